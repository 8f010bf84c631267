//! A system's values and slopes, and the domain in which they may be taken.

use varineq_core::{DenseMatrix, Equations, Jacobian, Matrix, Partner, SparseMatrix};
use varineq_linalg::{LinalgError, memory};

use super::super::derivatives::Derivatives;
use crate::{Oracle, Point, SolveError, Stop};

/// A step that would pass a bound leaves at most this share of the distance to it.
const FRACTION_LEFT: f64 = 0.1;
/// The memory that an entry of a dense Jacobian takes in all, with its scaled copy and its factors.
const BYTES_PER_ENTRY: f64 = 64.0;

/// What a run needs to work on the [`Equations`] of its problem. The points have a value for each row.
pub(crate) struct System {
    pub(crate) partners: Vec<Option<Partner>>,
    /// The domain of each unknown.
    pub(crate) bounds: Vec<(f64, f64)>,
    derivatives: Derivatives,
}

/// A Jacobian, with the point that it was taken at.
pub(crate) struct Slopes {
    pub(crate) x: Vec<f64>,
    pub(crate) matrix: SparseMatrix,
}

impl System {
    pub(crate) fn new(oracle: &Oracle<'_>) -> Result<Self, Stop> {
        let (problem, equations) = (oracle.problem(), equations(oracle)?);
        let (n, rows) = (problem.dimension(), equations.partners().len());
        let domain = problem.term().separable(n).ok_or_else(not_equations)?;
        let bounds: Vec<_> = (0..n).map(|j| domain.bounds(j)).collect();
        let derivatives =
            Derivatives::new(equations.operator(), rows, bounds.iter().copied()).map_err(SolveError::from)?;
        if equations.operator().jacobian_plan().is_none()
            && equations.operator().jacobian_sparsity().is_none()
        {
            memory::reserve(BYTES_PER_ENTRY * rows as f64 * n as f64).map_err(|error| {
                SolveError::Unsuitable(format!(
                    "the Jacobian is too large to be dense: {error}; give it, or its sparsity"
                ))
            })?;
        }
        Ok(Self { partners: equations.partners().to_vec(), bounds, derivatives })
    }

    /// Whether any row may be other than 0 at a solution, but for those of fixed unknowns.
    pub(crate) fn has_pairs(&self) -> bool {
        let can_switch = |partner: &Partner| {
            partner.lower < partner.upper && (partner.lower.is_finite() || partner.upper.is_finite())
        };
        self.partners.iter().flatten().any(can_switch)
    }

    pub(crate) fn evaluations_of_jacobian(&self) -> usize {
        self.derivatives.evaluations()
    }

    /// The point with its values.
    pub(crate) fn at(&self, oracle: &mut Oracle<'_>, x: Vec<f64>) -> Result<Point, Stop> {
        let mut value = vec![0.0; self.partners.len()];
        oracle.evaluate_with(equations(oracle)?.operator(), &x, &mut value)?;
        Ok(Point { x, value })
    }

    /// The same, or `None` where a row is undefined.
    pub(crate) fn try_at(&self, oracle: &mut Oracle<'_>, x: Vec<f64>) -> Result<Option<Point>, Stop> {
        if !varineq_linalg::vector::all_finite(&x) {
            return Ok(None);
        }
        match self.at(oracle, x) {
            Err(Stop::Domain) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(crate) fn slopes(&mut self, oracle: &mut Oracle<'_>, at: &Point) -> Result<Slopes, Stop> {
        let jacobian = self.derivatives.at(oracle, equations(oracle)?.operator(), at)?;
        Ok(Slopes { x: at.x.clone(), matrix: entries(jacobian, at.x.len())? })
    }

    /// `x + length * step`, with each entry that would leave the domain held back on its own.
    ///
    /// Such an entry stays inside, since F is often undefined on a bound. One that only just passes the bound is
    /// mirrored in it, which keeps the convergence to a root on the bound fast.
    pub(crate) fn moved(&self, x: &[f64], length: f64, step: &[f64]) -> Vec<f64> {
        let entry = |((&x, &step), &(lower, upper)): ((&f64, &f64), &(f64, f64))| {
            let target = x + length * step;
            let inside = |distance: f64, overshoot: f64| {
                overshoot.min(FRACTION_LEFT * distance).max(f64::EPSILON * distance)
            };
            if target <= lower {
                lower + inside(x - lower, lower - target)
            } else if target >= upper {
                upper - inside(upper - x, target - upper)
            } else {
                target
            }
        };
        x.iter().zip(step).zip(&self.bounds).map(entry).collect()
    }
}

fn equations<'a>(oracle: &Oracle<'a>) -> Result<&'a Equations<'a>, Stop> {
    oracle.problem().equations().ok_or_else(not_equations)
}

fn not_equations() -> Stop {
    SolveError::Unsuitable("the problem is not a system of equations on a box".into()).into()
}

fn entries(jacobian: Jacobian, n: usize) -> Result<SparseMatrix, LinalgError> {
    let dense = match jacobian {
        Jacobian::Matrix(Matrix::Sparse(sparse)) => return Ok(sparse),
        Jacobian::Matrix(dense) => dense,
        unformed => {
            memory::reserve(BYTES_PER_ENTRY * (n as f64).powi(2))?;
            let (mut columns, mut unit) = (DenseMatrix::try_zeros(n, n)?, vec![0.0; n]);
            for j in 0..n {
                unit[j] = 1.0;
                unformed.apply(&unit, columns.row_mut(j));
                unit[j] = 0.0;
            }
            columns.transpose().into()
        }
    };
    Ok(dense.to_sparse()?.into_owned())
}
