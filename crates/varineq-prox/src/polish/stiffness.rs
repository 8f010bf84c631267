//! The weight of the squares in the augmented Lagrangian.
//!
//! More weight converges faster, but resolves the multipliers' signs less finely and strains the factorisation. It
//! moves in coarse steps, so that consecutive calls can share a factor.

/// Where an approach from far away begins.
pub(super) const GENTLE: f64 = 2.0;
/// The least for the last digits.
pub(super) const LEAST: f64 = 1e4;
/// What equations and far inputs start with.
pub(super) const FAR: f64 = 1e8;
const MOST: f64 = 1e14;
const STEP: f64 = 100.0;

pub(super) fn stiffer(weight: f64) -> f64 {
    (STEP * weight).min(MOST)
}

pub(super) struct Stiffness {
    pub(super) input_size: f64,
    /// Equations have no signs to resolve, so their weight never falls.
    pub(super) only_equations: bool,
}

impl Stiffness {
    /// The weight to start with at a point of this `size`, after a call that ended with `last`.
    pub(super) fn first(&self, last: f64, size: f64) -> f64 {
        match size {
            _ if self.only_equations => last.max(FAR),
            0.0 => LEAST,
            _ => self.floor(size),
        }
    }

    pub(super) fn next(&self, current: f64, size: f64, is_slow: bool, is_feasible: bool) -> f64 {
        let wanted = match (is_slow, is_feasible) {
            (true, false) => current * STEP,
            (true, true) if !self.only_equations => current / STEP,
            _ => current,
        };
        // The multipliers of a far input have further to go.
        let floor = self.floor(size);
        wanted.clamp(floor, if floor > LEAST { MOST * STEP } else { MOST })
    }

    /// Multipliers are as large as the input, and divided by this they no longer drown the point.
    fn floor(&self, size: f64) -> f64 {
        [LEAST, LEAST * STEP].into_iter().find(|weight| weight * size >= self.input_size).unwrap_or(FAR)
    }
}
