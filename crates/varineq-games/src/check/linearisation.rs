//! The optimality conditions at a point, with their Jacobian, their sizes and the bounds that hold.

use std::sync::Arc;

use varineq_core::SparseMatrix;
use varineq_solvers::sizes_of_system;

use crate::conditions::Conditions;

/// A distance or a force counts as 0 up to this multiple of the point's own error, and within these shares of its size.
const BLUR: f64 = 10.0;
const LEAST_BLUR: f64 = 1e-9;
const MOST_BLUR: f64 = 1e-3;

/// How an unknown stands to its bounds. The bound of a multiplier is 0, so it is free where its constraint binds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    Free,
    /// A force holds it at the lower bound, with the side 0, or at the upper one, with the side 1.
    Held {
        side: usize,
    },
    /// It is at such a bound without a force.
    Touching {
        side: usize,
    },
}

/// The rows and their slopes at a point.
pub(super) struct Slopes {
    pub(super) values: Vec<f64>,
    pub(super) jacobian: SparseMatrix,
    pub(super) transposed: SparseMatrix,
}

pub(crate) struct Linearisation {
    pub(super) conditions: Arc<Conditions>,
    pub(crate) point: Vec<f64>,
    pub(super) bounds: Vec<[f64; 2]>,
    pub(super) slopes: Slopes,
    /// Of each entry of the point, and of each row.
    pub(super) sizes: Vec<f64>,
    pub(super) row_sizes: Vec<f64>,
    pub(super) standings: Vec<Standing>,
    /// The largest residual, as a share of its size.
    pub(super) error: f64,
}

impl Slopes {
    pub(super) fn at(conditions: &Conditions, point: &[f64]) -> Self {
        let values = conditions.functions.values(point);
        let jacobian = conditions.functions.slopes(point);
        let jacobian = jacobian.unwrap_or_else(|| SparseMatrix::zeros(values.len(), point.len()));
        Self { values, transposed: jacobian.transpose(), jacobian }
    }
}

impl Linearisation {
    pub(crate) fn new(conditions: &Arc<Conditions>, bounds: &[[f64; 2]], point: &[f64]) -> Self {
        let (conditions, slopes) = (conditions.clone(), Slopes::at(conditions, point));
        let (sizes, row_sizes) = sizes_of_system(&slopes.jacobian, point, &slopes.values);
        let force = |row: usize| slopes.values[row] / row_sizes[row];
        let distance = |j: usize, side: usize| (point[j] - bounds[j][side]).abs() / sizes[j];
        let pushed_side = |j: usize| usize::from(force(j) < 0.0);
        let residual = |row: usize| match row < bounds.len() {
            true => force(row).abs().min(distance(row, pushed_side(row))),
            false => force(row).abs(),
        };
        let error = (0..slopes.values.len()).map(residual).fold(0.0, f64::max);
        let blur = blur(error);
        let standing = |j: usize| {
            let (pushed, nearest) = (pushed_side(j), usize::from(distance(j, 1) < distance(j, 0)));
            if bounds[j][0] == bounds[j][1] || force(j).abs() > blur.max(distance(j, pushed)) {
                Standing::Held { side: pushed }
            } else if distance(j, nearest) <= blur && !conditions.is_open(j) {
                Standing::Touching { side: nearest }
            } else {
                Standing::Free
            }
        };
        let standings = (0..bounds.len()).map(standing).collect();
        Self {
            conditions,
            point: point.to_vec(),
            bounds: bounds.to_vec(),
            slopes,
            sizes,
            row_sizes,
            standings,
            error,
        }
    }

    /// The share of its size up to which a distance or a force counts as 0.
    pub(super) fn blur(&self) -> f64 {
        blur(self.error)
    }

    pub(super) fn is_free(&self, unknown: usize) -> bool {
        self.standings[unknown] == Standing::Free
    }

    pub(super) fn is_held(&self, unknown: usize) -> bool {
        matches!(self.standings[unknown], Standing::Held { .. })
    }
}

fn blur(error: f64) -> f64 {
    (BLUR * error).clamp(LEAST_BLUR, MOST_BLUR)
}
