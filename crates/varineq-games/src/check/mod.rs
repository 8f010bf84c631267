//! What holds around a point that meets the optimality conditions: whether a player can do better, whether there are
//! other such points, and how it moves with the parameters.

mod curvature;
mod descent;
mod deviations;
mod isolation;
mod linearisation;
mod multipliers;
mod own_block;
mod own_problem;
mod reduced;
mod replies;
mod sensitivity;

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_core::Deadline;

pub(crate) use self::deviations::Deviations;
pub(crate) use self::linearisation::Linearisation;
use self::reduced::Reduced;
pub(crate) use self::replies::take_turns;
pub(crate) use self::sensitivity::Quantity;
use crate::conditions::Conditions;
use crate::error::Result;

/// That of least squares on the normals of constraints. It lets them repeat each other.
const DAMPING: f64 = 1e-14;

/// What is known of a point that meets the optimality conditions.
pub(crate) struct Findings {
    /// The largest residual, as a share of its own terms.
    pub(crate) error: f64,
    pub(crate) deviations: Deviations,
    /// At an equilibrium, the variables that can move to others nearby, if there was time and memory to find out.
    pub(crate) free_variables: Option<Vec<usize>>,
}

/// Checks such a point, and gives it the least multipliers if it has a choice of them.
pub(crate) fn examine(
    conditions: &Arc<Conditions>,
    bounds: &[[f64; 2]],
    point: &mut [f64],
    deadline: &Deadline,
) -> Result<Findings> {
    let mut at = Linearisation::new(conditions, bounds, point);
    let can_move: Vec<_> = (0..bounds.len()).map(|j| !at.is_held(j)).collect();
    let is_regular = Reduced::new(&at, &can_move, deadline).is_ok_and(|reduced| reduced.matrix.is_regular);
    if !is_regular && let Ok(Some(least)) = at.with_multipliers_nearest(|| 0.0, deadline) {
        let multipliers = conditions.layout.multipliers();
        point[multipliers.clone()].copy_from_slice(&least.point[multipliers]);
        conditions.settle_totals(point);
        at = least;
    }
    let deviations = at.deviations(deadline)?;
    let free_variables =
        deviations.is_equilibrium().then(|| at.free_variables(is_regular, deadline).ok()).flatten();
    Ok(Findings { error: at.error, deviations, free_variables })
}

/// Seeded numbers of either sign, with sizes from a half to 1.
struct Shares(ChaCha8Rng);

impl Shares {
    fn new(seed: usize) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed as u64))
    }

    fn next(&mut self) -> f64 {
        let share: f64 = self.0.random_range(-0.5..0.5);
        share + 0.5f64.copysign(share)
    }

    fn vector(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.next()).collect()
    }
}
