//! The optimality conditions at a point, with their Jacobian, their sizes and the bounds that hold.

use std::sync::Arc;

use varineq_core::SparseMatrix;
use varineq_solvers::sizes_of_system;

use crate::conditions::Conditions;

/// A distance or a force counts as 0 up to this multiple of the point's own error, and within these shares of its size.
const BLUR: f64 = 10.0;
const LEAST_BLUR: f64 = 1e-9;
const MOST_BLUR: f64 = 1e-3;
/// An entry hardly counts in a row up to this share of the row's size.
const NOISE: f64 = 1e-6;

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

impl Standing {
    /// That of the bound that it is at.
    pub(super) fn side(self) -> Option<usize> {
        match self {
            Self::Free => None,
            Self::Held { side } | Self::Touching { side } => Some(side),
        }
    }
}

/// The rows and their slopes at a point.
pub(super) struct Slopes {
    pub(super) values: Vec<f64>,
    pub(super) jacobian: SparseMatrix,
    pub(super) transposed: SparseMatrix,
}

pub(crate) struct Linearisation {
    pub(super) conditions: Arc<Conditions>,
    pub(super) point: Vec<f64>,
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
    /// An entry whose answer is 0 may hold the noise of the rows in which it hardly counts. That noise is all there is in
    /// a row such as `x >= 0`, which then looks far from holding. So the point is also tried with such entries at 0.
    pub(crate) fn new(conditions: &Arc<Conditions>, bounds: &[[f64; 2]], point: &[f64]) -> Self {
        let given = Self::exactly_at(conditions, bounds, point);
        if given.error <= NOISE {
            return given;
        }
        let (mut is_in_failing_row, mut hardly_counts) = (vec![false; point.len()], vec![false; point.len()]);
        for (row, j, slope) in
            given.slopes.jacobian.stored().filter(|entry| entry.1 < bounds.len() && entry.2 != 0.0)
        {
            is_in_failing_row[j] |= given.residual(row) > NOISE;
            hardly_counts[j] |= (slope * point[j]).abs() <= NOISE * given.row_sizes[row];
        }
        let mut rounded = point.to_vec();
        for j in (0..bounds.len()).filter(|&j| is_in_failing_row[j] && hardly_counts[j]) {
            rounded[j] = 0f64.clamp(bounds[j][0], bounds[j][1]);
        }
        conditions.settle_totals(&mut rounded);
        let rounded = (rounded != point).then(|| Self::exactly_at(conditions, bounds, &rounded));
        rounded.filter(|rounded| rounded.error < given.error).unwrap_or(given)
    }

    fn exactly_at(conditions: &Arc<Conditions>, bounds: &[[f64; 2]], point: &[f64]) -> Self {
        let (conditions, slopes) = (conditions.clone(), Slopes::at(conditions, point));
        // A total whose terms cancel still has their size.
        let mut magnitudes = point.to_vec();
        for total in conditions.layout.totals.clone() {
            let (columns, values) = slopes.jacobian.row(total);
            let terms = columns.iter().zip(values).map(|(&j, slope)| (slope * magnitudes[j]).abs());
            magnitudes[total] = terms.sum::<f64>() / 2.0;
        }
        let (mut sizes, row_sizes) = sizes_of_system(&slopes.jacobian, &magnitudes, &slopes.values);
        for (size, [lower, upper]) in sizes.iter_mut().zip(bounds).filter(|(_, bounds)| bounds[0] < bounds[1])
        {
            *size = size.min(lower.abs().max(upper.abs()));
        }
        let (point, bounds) = (point.to_vec(), bounds.to_vec());
        let mut at =
            Self { conditions, point, bounds, slopes, sizes, row_sizes, standings: Vec::new(), error: 0.0 };
        let errors = (0..at.row_sizes.len()).map(|row| at.residual(row));
        at.error = errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max);
        at.standings = (0..at.bounds.len()).map(|j| at.standing(j)).collect();
        at
    }

    /// The value of a row as a share of its size, and the side of the bound that it pushes towards.
    fn force(&self, row: usize) -> (f64, usize) {
        let value = self.slopes.values[row];
        (value.abs() / self.row_sizes[row], usize::from(value < 0.0))
    }

    fn distance(&self, j: usize, side: usize) -> f64 {
        (self.point[j] - self.bounds[j][side]).abs() / self.sizes[j]
    }

    fn residual(&self, row: usize) -> f64 {
        let (force, side) = self.force(row);
        if row < self.bounds.len() && !force.is_nan() { force.min(self.distance(row, side)) } else { force }
    }

    fn standing(&self, j: usize) -> Standing {
        let ((force, side), nearest) =
            (self.force(j), usize::from(self.distance(j, 1) < self.distance(j, 0)));
        if self.bounds[j][0] == self.bounds[j][1] || force > self.blur().max(self.distance(j, side)) {
            Standing::Held { side }
        } else if self.distance(j, nearest) <= self.blur() && !self.conditions.is_open(j) {
            Standing::Touching { side: nearest }
        } else {
            Standing::Free
        }
    }

    /// The share of its size up to which a distance or a force counts as 0.
    pub(super) fn blur(&self) -> f64 {
        (BLUR * self.error).clamp(LEAST_BLUR, MOST_BLUR)
    }

    /// The largest move along a direction, as a share of its entry's size.
    pub(super) fn reach(&self, direction: &[f64]) -> f64 {
        direction.iter().zip(&self.sizes).fold(0.0, |most, (entry, size)| most.max(entry.abs() / size))
    }

    pub(super) fn is_free(&self, unknown: usize) -> bool {
        self.standings[unknown] == Standing::Free
    }

    pub(super) fn is_held(&self, unknown: usize) -> bool {
        matches!(self.standings[unknown], Standing::Held { .. })
    }
}
