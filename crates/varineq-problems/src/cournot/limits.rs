//! The capacities of the firms, and the limits that they share.

use std::sync::{Mutex, PoisonError};

use varineq_core::{ProblemError, Set, Term};
use varineq_linalg::vector;
use varineq_prox::{Polyhedral, Prox};

use super::Cournot;
use crate::check;

impl Cournot {
    /// Limits each firm's quantity. An infinite capacity is no limit.
    pub fn with_capacity(self, capacity: Vec<f64>) -> Result<Self, ProblemError> {
        let finite: Vec<f64> =
            capacity.iter().map(|&most| if most == f64::INFINITY { 1.0 } else { most }).collect();
        check::each("capacity", &finite, self.cost.len(), |most| most >= 0.0, "at least 0")?;
        if self.linear_demand().is_none() && vector::max_abs(&finite) == 0.0 {
            return Err(ProblemError::invalid("capacity", "is 0 for every firm, so the price is undefined"));
        }
        Ok(Self { capacity: Some(capacity), ..self })
    }

    /// Keeps the quantities in a polyhedral set, such as a cap on emissions. The solution is then the variational
    /// equilibrium, in which all firms face the same price for each limit.
    pub fn with_shared_set(self, set: Set) -> Result<Self, ProblemError> {
        check::set("shared_set", &set, self.cost.len())?;
        let market = Self { shared_set: Some(set), ..self };
        market.polyhedron()?;
        Ok(market)
    }

    /// The capacities, if there are any.
    pub fn capacity(&self) -> Option<&[f64]> {
        self.capacity.as_deref()
    }

    /// The set from [`with_shared_set`](Self::with_shared_set).
    pub fn shared_set(&self) -> Option<&Set> {
        self.shared_set.as_ref()
    }

    pub(super) fn capacity_of(&self, firm: usize) -> f64 {
        self.capacity.as_ref().map_or(f64::INFINITY, |capacity| capacity[firm])
    }

    /// The feasible quantities.
    pub(super) fn set(&self) -> Set {
        let own = self.capacity.clone().map_or(Set::Nonnegative, |capacity| Set::bounds(0.0, capacity));
        match &self.shared_set {
            Some(shared) => Set::intersection([own, shared.clone()]),
            None => own,
        }
    }

    fn polyhedron(&self) -> Result<Polyhedral, ProblemError> {
        Term::from(self.set()).polyhedral(self.cost.len()).ok_or_else(|| {
            ProblemError::invalid("shared_set", "must be polyhedral, such as a halfspace or a polyhedron")
        })
    }

    /// The least and the most that each firm can produce while the others keep to `x`.
    pub(super) fn ranges(&self, x: &[f64]) -> Result<(Vec<f64>, Vec<f64>), ProblemError> {
        let Polyhedral { matrix, row_lower, row_upper, mut lower, mut upper, .. } = self.polyhedron()?;
        for k in 0..matrix.rows() {
            let level = matrix.row(k).dot(x);
            // A limit that rounding has broken forces nobody to move.
            let (down, up) = ((row_lower[k] - level).min(0.0), (row_upper[k] - level).max(0.0));
            for (i, weight) in matrix.row(k).entries().filter(|&(_, weight)| weight != 0.0) {
                let (less, more) = if weight > 0.0 { (down, up) } else { (up, down) };
                lower[i] = lower[i].max(x[i] + less / weight);
                upper[i] = upper[i].min(x[i] + more / weight);
            }
        }
        Ok((lower, upper))
    }
}

/// The projection that the relative error needs under shared limits. It is built on first use.
#[derive(Default)]
pub(super) struct Gauge(Mutex<Option<Projector>>);

struct Projector {
    prox: Box<dyn Prox>,
    shifted: Vec<f64>,
    image: Vec<f64>,
}

impl Gauge {
    /// The most that a quantity changes in a projected step from `x` against `value`.
    pub(super) fn largest_move(&self, market: &Cournot, x: &[f64], step: f64, value: &[f64]) -> Option<f64> {
        let mut held = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Projector { prox, shifted, image } = match &mut *held {
            Some(parts) => parts,
            empty => empty.insert(Projector {
                prox: market.problem().ok()?.prox().ok()?,
                shifted: x.to_vec(),
                image: x.to_vec(),
            }),
        };
        vector::combine(shifted, 1.0, x, -step, value);
        prox.apply(shifted, 1.0, image).ok()?;
        vector::add_scaled(image, -1.0, x);
        Some(vector::max_abs(image))
    }
}
