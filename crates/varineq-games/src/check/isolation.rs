//! Whether other solutions of the optimality conditions lie next to a point.

use varineq_core::{Deadline, LinalgError};

use super::linearisation::Standing;
use super::reduced::Reduced;
use super::{Linearisation, Shares};

/// An entry of a direction counts from this share of the largest.
const NOTICEABLE: f64 = 1e-4;
/// How often unknowns that touch a bound are put on its other side.
const MOST_SWITCHES: usize = 3;
/// So many corners are tried, by targets this many sizes away, in games with up to so many constraints.
const CORNERS: usize = 4;
const FAR: f64 = 30.0;
const MOST_CONSTRAINTS: usize = 1000;

impl Linearisation {
    /// The variables that move along a line on which the conditions hold to first order, those that move most first.
    /// Multipliers that can move alone do not count.
    ///
    /// `is_regular` says so of the Jacobian in the unknowns that no force holds. If it is not, other multipliers may fit
    /// the point too, and let go of a bound that these hold on to. So a few corners of their set are tried.
    pub(super) fn free_variables(
        &self,
        is_regular: bool,
        deadline: &Deadline,
    ) -> Result<Vec<usize>, LinalgError> {
        if let Some(moving) = self.on_a_common_kink() {
            return Ok(moving);
        }
        if is_regular && (0..self.standings.len()).all(|j| self.is_free(j) || self.is_held(j)) {
            return Ok(Vec::new());
        }
        let moving = self.moving_variables(deadline)?;
        if !moving.is_empty() || is_regular || self.conditions.constraints.len() > MOST_CONSTRAINTS {
            return Ok(moving);
        }
        let mut shares = Shares::new(3);
        for _ in 0..CORNERS {
            if let Some(corner) = self.with_multipliers_nearest(|| FAR * shares.next(), deadline)? {
                let moving = corner.moving_variables(deadline)?;
                if !moving.is_empty() {
                    return Ok(moving);
                }
            }
        }
        Ok(Vec::new())
    }

    /// Free variables of several players that sit on one kink. They share its slope here, but each may take any between
    /// those of the two sides, as with multipliers of their own.
    fn on_a_common_kink(&self) -> Option<Vec<usize>> {
        let (owners, kinks) = (&self.conditions.owners, self.conditions.layout.kinks.clone());
        kinks.filter(|&share| self.is_free(share)).find_map(|share| {
            let (rows, slopes) = self.slopes.transposed.row(share);
            let feels_it = |&(&j, &slope): &(&usize, &f64)| {
                slope != 0.0 && owners.get(j).is_some_and(Option::is_some) && self.is_free(j)
            };
            let moving: Vec<_> = rows.iter().zip(slopes).filter(feels_it).map(|(&j, _)| j).collect();
            moving.iter().any(|&j| owners[j] != owners[moving[0]]).then_some(moving)
        })
    }

    /// An unknown that touches a bound may leave it, or stay while a force builds up. The search begins with all of them
    /// doing the one, and then with all doing the other.
    fn moving_variables(&self, deadline: &Deadline) -> Result<Vec<usize>, LinalgError> {
        let touching = |(j, standing): (usize, &Standing)| match *standing {
            Standing::Touching { side } => Some((j, if side == 0 { 1.0 } else { -1.0 })),
            _ => None,
        };
        let touching: Vec<(usize, f64)> = self.standings.iter().enumerate().filter_map(touching).collect();
        for leaves in [true, false].into_iter().take(1 + usize::from(!touching.is_empty())) {
            let mut can_move: Vec<_> = (0..self.standings.len()).map(|j| self.is_free(j)).collect();
            touching.iter().for_each(|&(j, _)| can_move[j] = leaves);
            for _ in 0..=MOST_SWITCHES {
                let mut reduced = Reduced::new(self, &can_move, deadline)?;
                let Some(scaled) = reduced.matrix.null_direction() else { break };
                let moves = reduced.columns.iter().zip(&scaled).map(|(&(j, _), entry)| (j, entry.abs()));
                let mut moves: Vec<_> = moves
                    .filter(|&(j, size)| j < self.conditions.layout.variables && size > NOTICEABLE)
                    .collect();
                if moves.is_empty() {
                    break;
                }
                let direction = reduced.unscaled(&scaled, self.point.len());
                let offenders = self.offenders(&direction, &touching, &can_move);
                if offenders.is_empty() {
                    moves.sort_by(|a, b| b.1.total_cmp(&a.1));
                    return Ok(moves.into_iter().map(|(j, _)| j).collect());
                }
                offenders.into_iter().for_each(|j| can_move[j] = !can_move[j]);
            }
        }
        Ok(Vec::new())
    }

    /// The touching unknowns that a direction, or its opposite if they are fewer there, takes past a bound or pulls off
    /// one. Each comes with the sign that leads inside.
    fn offenders(&self, direction: &[f64], touching: &[(usize, f64)], can_move: &[bool]) -> Vec<usize> {
        let mut forces = vec![0.0; self.slopes.values.len()];
        self.slopes.jacobian.apply(direction, &mut forces);
        let largest = self.reach(direction);
        let change =
            |j: usize| if can_move[j] { direction[j] / self.sizes[j] } else { forces[j] / self.row_sizes[j] };
        let [ahead, behind] = [1.0, -1.0].map(|sign| -> Vec<usize> {
            let offends = |&&(j, inward): &&(usize, f64)| sign * inward * change(j) < -NOTICEABLE * largest;
            touching.iter().filter(offends).map(|&(j, _)| j).collect()
        });
        if ahead.len() <= behind.len() { ahead } else { behind }
    }
}
