use std::sync::Arc;

use varineq_core::{Monotonicity, Operator, Problem};
use varineq_linalg::{Matrix, vector};

use super::model::{Model, Pair, Side};
use super::pivot::Pivoting;
use super::scaling::Scaling;
use super::system::{System, is_dense};
use crate::{Oracle, SolveError, Stop};

/// Pivoting beats the interior-point method up to this many variables: for a matrix that is at least 5% full, and for any.
const PIVOTING_LIMITS: [usize; 2] = [700, 100];

/// The set-up of the last affine solve.
#[derive(Default)]
pub(crate) struct Cache(pub(super) Setup);

impl Cache {
    /// The set-up that was kept, if it is for the matrices of this model, or a new one.
    pub(super) fn prepare(&mut self, model: &Model) -> &mut Setup {
        let same = |a: &Arc<Matrix>, b: &Arc<Matrix>| Arc::ptr_eq(a, b) || a == b;
        if !self
            .0
            .matrices
            .as_ref()
            .is_some_and(|[matrix, rows]| same(matrix, &model.matrix) && same(rows, &model.rows))
        {
            let norm =
                |i| Some(vector::norm(model.rows.row(i).values())).filter(|&norm| norm > 0.0).unwrap_or(1.0);
            let matrices = Some([model.matrix.clone(), model.rows.clone()]);
            self.0 =
                Setup { matrices, row_norms: (0..model.rows.rows()).map(norm).collect(), ..Setup::default() };
        }
        &mut self.0
    }
}

/// What depends on the matrices alone, each part built on first need, and the last solution.
#[derive(Default)]
pub(super) struct Setup {
    matrices: Option<[Arc<Matrix>; 2]>,
    /// The rows' lengths, with 1 for a zero row.
    pub(super) row_norms: Vec<f64>,
    /// The natural sizes of the rows, then of the entries of F, if the problem has been scaled.
    pub(super) units: Vec<f64>,
    pivoting: Option<Pivoting>,
    scaled: Option<Scaled>,
    pub(super) last: Option<Pair>,
}

pub(super) struct Scaled {
    pub(super) scaling: Scaling,
    pub(super) system: System,
    style: Style,
}

/// How a model is scaled and factorised.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// Dense normal equations if the model is dense, and otherwise `Geometric`.
    Natural,
    /// Sparse factors, with geometric scaling.
    Geometric,
    /// Sparse factors, with equilibration only.
    Plain,
}

impl Setup {
    pub(super) fn suits_pivoting(&self, model: &Model, operator: &dyn Operator) -> bool {
        let n = model.offset.len();
        (self.pivoting.is_some()
            || n <= PIVOTING_LIMITS[1]
            || (n <= PIVOTING_LIMITS[0] && 20 * model.matrix.nonzeros() >= n * n))
            && operator.monotonicity() == Monotonicity::Strong
    }

    pub(super) fn scaled(&mut self, model: &Model, style: Style) -> Result<&mut Scaled, SolveError> {
        self.scaled.take_if(|scaled| scaled.style != style);
        match &mut self.scaled {
            Some(scaled) => Ok(scaled),
            empty => {
                let dense = style == Style::Natural && is_dense(model);
                let scaling = Scaling::new(model, !dense && style != Style::Plain, dense);
                if self.units.is_empty() {
                    self.units = scaling.units();
                }
                Ok(empty.insert(Scaled {
                    system: System::new(&scaling.apply(model), dense)?,
                    scaling,
                    style,
                }))
            }
        }
    }

    /// Pivots from the last working set or, if the caller has a guess of their own, from the bounds that it meets.
    pub(super) fn pivot(
        &mut self,
        model: &Model,
        start: &[f64],
        oracle: &Oracle<'_>,
    ) -> Result<Option<Pair>, Stop> {
        self.pivoting = self.pivoting.take().or_else(|| Pivoting::new(model));
        let Some(pivoting) = &mut self.pivoting else { return Ok(None) };
        if self.last.as_ref().is_some_and(|last| last.x != start) {
            pivoting.hold(model, &model.tight_sides(start, &self.row_norms));
        }
        pivoting.solve(model, &self.row_norms, oracle)
    }

    /// A point and the bounds to hold there, if the start looks like the solution of a nearby problem.
    pub(super) fn warm_guess(
        &self,
        model: &Model,
        start: &[f64],
        problem: &Problem<'_>,
    ) -> Option<(Pair, Vec<Option<Side>>)> {
        if let Some(last) = self.last.as_ref().filter(|last| last.x == start) {
            let floor = 1e-10 * vector::max_abs(&last.y);
            let is_held =
                |c: usize, side: Side| side.sign() * last.y[c] > floor && model.bound(c, side).is_finite();
            let sides = (0..last.y.len())
                .map(|c| [Side::Lower, Side::Upper].into_iter().find(|&side| is_held(c, side)));
            return Some((last.clone(), sides.collect()));
        }
        let sides = model.tight_sides(start, &self.row_norms);
        let meets_a_bound = sides.iter().enumerate().any(|(c, side)| side.is_some() && !model.is_equality(c));
        (meets_a_bound && start != problem.default_start())
            .then(|| (Pair { x: start.to_vec(), y: vec![0.0; sides.len()] }, sides))
    }
}
