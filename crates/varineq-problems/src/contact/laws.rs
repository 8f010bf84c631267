//! Signorini's and Coulomb's laws at one contact.

use varineq_linalg::vector;

/// A force or a slip below this share of the problem's speed counts as none.
const NEGLIGIBLE: f64 = 1e-5;

/// What the bodies do at a contact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ContactState {
    /// It carries no force.
    Open,
    /// It carries a force, and does not slip.
    Sticking,
    /// It slips, against all the friction that it has.
    Sliding,
}

impl ContactState {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Sticking => "sticking",
            Self::Sliding => "sliding",
        }
    }
}

pub(super) struct OneContact<'a> {
    pub(super) force: &'a [f64],
    pub(super) normal_velocity: f64,
    pub(super) slip: &'a [f64],
    pub(super) friction: f64,
    /// The velocity that a unit of its force brings about, by which the two can be compared.
    pub(super) mobility: f64,
}

pub(super) fn length(entries: &[f64]) -> f64 {
    vector::length(|scale| entries.iter().map(|v| (scale * v).powi(2)).sum())
}

impl OneContact<'_> {
    /// Of a force and the velocity that it rules out, the smaller is the error of the solve.
    pub(super) fn state(&self, speed: f64) -> ContactState {
        let spare_friction = self.friction * self.force[0] - length(&self.force[1..]);
        if self.mobility * self.force[0] <= self.normal_velocity.max(NEGLIGIBLE * speed) {
            ContactState::Open
        } else if length(self.slip) <= (self.mobility * spare_friction).max(NEGLIGIBLE * speed) {
            ContactState::Sticking
        } else {
            ContactState::Sliding
        }
    }

    /// How far a force in the cone is from meeting both laws, as a velocity.
    pub(super) fn breach(&self) -> f64 {
        let (load, slip) = (self.mobility * self.force[0], length(self.slip));
        let signorini = load.min(self.normal_velocity).abs();
        let unopposed = |k: usize| self.force[1 + k] + self.friction * self.force[0] * (self.slip[k] / slip);
        let unopposed =
            vector::length(|scale| (0..self.slip.len()).map(|k| (scale * unopposed(k)).powi(2)).sum());
        let coulomb = if slip > 0.0 { slip.min(self.mobility * unopposed) } else { 0.0 };
        // Forces that have run off along a null direction of the matrix drown the offset in their rounding.
        signorini.max(coulomb) + f64::EPSILON * load
    }
}
