//! A system's values and slopes, and the domain in which they may be taken.

use varineq_core::{Jacobian, Matrix, Partner, SparseMatrix};
use varineq_linalg::{Deadline, LinalgError, memory, vector};

use super::super::derivatives::{Derivatives, to_dense};
use super::super::differences::Differences;
use crate::random::Random;
use crate::scales::PROBE;
use crate::scales::rows::terms;
use crate::{Oracle, Point, SolveError, Stop};

/// A step that would pass a bound leaves at most this share of the distance to it.
const FRACTION_LEFT: f64 = 0.1;
/// How far a start is moved off a bound, as a share of the bound or of 1.
const OFF_BOUND: f64 = 0.01;
/// A Jacobian is wrong if it misses the change of a row by this share of its terms.
const MISMATCH: f64 = 0.1;
/// The most entries of a Jacobian by differences that stands in for a declared one.
const MOST_DIFFERENCES: usize = 4_000_000;
/// The memory that an entry of a dense Jacobian takes in all, with its scaled copy and its factors.
const BYTES_PER_ENTRY: f64 = 64.0;

/// What a run needs to work on the equations of its problem. The points have a value for each row.
///
/// A problem on a box that has none is a system of pairs, with a row for each unknown.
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
        let (problem, operator) = (oracle.problem(), oracle.operator_of_rows());
        let n = problem.dimension();
        let domain = (problem.term().separable(n)).ok_or_else(|| {
            SolveError::Unsuitable("the problem is not a system of equations on a box".into())
        })?;
        let bounds: Vec<_> = (0..n).map(|j| domain.bounds(j)).collect();
        let own_partner = |(unknown, &(lower, upper))| Some(Partner { unknown, lower, upper });
        let partners = match problem.equations() {
            Some(equations) => equations.partners().to_vec(),
            None => bounds.iter().enumerate().map(own_partner).collect(),
        };
        let rows = partners.len();
        let derivatives =
            Derivatives::new(operator, rows, bounds.iter().copied()).map_err(SolveError::from)?;
        if operator.jacobian_plan().is_none() && operator.jacobian_sparsity().is_none() {
            memory::reserve(BYTES_PER_ENTRY * rows as f64 * n as f64).map_err(|error| {
                SolveError::Unsuitable(format!(
                    "the Jacobian is too large to be dense: {error}; give it, or its sparsity"
                ))
            })?;
        }
        Ok(Self { partners, bounds, derivatives })
    }

    /// Whether any row may be other than 0 at a solution, but for those of fixed unknowns.
    pub(crate) fn has_pairs(&self) -> bool {
        let can_switch = |partner: &Partner| {
            partner.lower < partner.upper && (partner.lower.is_finite() || partner.upper.is_finite())
        };
        self.partners.iter().flatten().any(can_switch)
    }

    pub(super) fn evaluations_of_jacobian(&self) -> usize {
        self.derivatives.evaluations()
    }

    /// The point with its values.
    pub(crate) fn at(&self, oracle: &mut Oracle<'_>, x: Vec<f64>) -> Result<Point, Stop> {
        let mut value = vec![0.0; self.partners.len()];
        oracle.evaluate_with(oracle.operator_of_rows(), &x, &mut value)?;
        Ok(Point { x, value })
    }

    /// The same, or `None` where a row is undefined.
    pub(crate) fn try_at(&self, oracle: &mut Oracle<'_>, x: Vec<f64>) -> Result<Option<Point>, Stop> {
        if !vector::all_finite(&x) {
            return Ok(None);
        }
        match self.at(oracle, x) {
            Err(Stop::Domain) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// The Jacobian at a point. Where a declared one cannot be used, differences take over if they can.
    pub(crate) fn slopes(&mut self, oracle: &mut Oracle<'_>, at: &Point) -> Result<Slopes, Stop> {
        if self.evaluations_of_jacobian() > 0 && !oracle.scales.has_start() {
            oracle.make_room();
            oracle.scales.set_start(&at.leading());
        }
        match self.derivatives.at(oracle, oracle.operator_of_rows(), at) {
            Err(Stop::Stalled(_)) if self.turn_to_differences(oracle) => self.slopes(oracle, at),
            jacobian => {
                Ok(Slopes { x: at.x.clone(), matrix: entries(jacobian?, at.x.len(), oracle.deadline())? })
            }
        }
    }

    /// Holds a user's Jacobian against one central difference, and turns to differences if it is far off.
    ///
    /// Returns whether it has done so.
    pub(crate) fn drop_wrong_jacobian(
        &mut self,
        oracle: &mut Oracle<'_>,
        at: &Point,
        sizes: &[f64],
    ) -> Result<bool, Stop> {
        if !oracle.problem().is_root() || self.evaluations_of_jacobian() > 0 {
            return Ok(false);
        }
        let (slopes, mut random) = (self.slopes(oracle, at)?, Random(0));
        let step: Vec<f64> = sizes.iter().map(|size| size * random.long_share()).collect();
        let ahead = self.at(oracle, self.moved(&at.x, PROBE, &step))?;
        let behind = self.at(oracle, self.moved(&at.x, -PROBE, &step))?;
        let (mut chord, mut expected) = (ahead.x.clone(), at.value.clone());
        vector::add_scaled(&mut chord, -1.0, &behind.x);
        slopes.matrix.apply(&chord, &mut expected);
        let is_wrong = terms(&slopes.matrix, sizes).iter().enumerate().any(|(i, terms)| {
            (ahead.value[i] - behind.value[i] - expected[i]).abs()
                > MISMATCH * PROBE * (terms + at.value[i].abs())
        });
        let is_dropped = is_wrong && self.turn_to_differences(oracle);
        if is_wrong {
            let remedy = if is_dropped { ", so finite differences were used" } else { "" };
            oracle.warn(format!("the Jacobian does not match F at the start{remedy}"));
        }
        Ok(is_dropped)
    }

    /// Returns whether a declared Jacobian was in use, and differences are affordable.
    fn turn_to_differences(&mut self, oracle: &Oracle<'_>) -> bool {
        let entries = self.partners.len().saturating_mul(self.bounds.len());
        let turns =
            oracle.problem().is_root() && self.evaluations_of_jacobian() == 0 && entries <= MOST_DIFFERENCES;
        if turns {
            self.derivatives =
                Derivatives::Differences(Differences::new(None, self.partners.len(), self.bounds.clone()));
        }
        turns
    }

    /// The point with each entry that is on a bound moved a little inside.
    pub(crate) fn off_bounds(&self, x: &[f64]) -> Vec<f64> {
        let entry = |(&x, &(lower, upper)): (&f64, &(f64, f64))| {
            let step = OFF_BOUND * x.abs().max(1.0).min(upper - lower);
            x + step * (f64::from(x == lower) - f64::from(x == upper))
        };
        x.iter().zip(&self.bounds).map(entry).collect()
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

fn entries(jacobian: Jacobian, n: usize, deadline: &Deadline) -> Result<SparseMatrix, LinalgError> {
    let dense = match jacobian {
        Jacobian::Matrix(Matrix::Sparse(sparse)) => return Ok(sparse),
        Jacobian::Matrix(dense) => dense,
        unformed => {
            memory::reserve(BYTES_PER_ENTRY * (n as f64).powi(2))?;
            to_dense(&unformed, n, deadline)?.into()
        }
    };
    Ok(dense.to_sparse()?.into_owned())
}
