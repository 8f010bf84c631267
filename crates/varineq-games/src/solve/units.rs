//! The units of the players' goals.
//!
//! A goal in huge units has huge multipliers, beside which the variables pass for rounding errors. So the conditions of
//! a goal whose slopes are far from 1 are divided by their size, and its multipliers with them.

use std::ops::Range;

use varineq_solvers::sizes_of_system;

use crate::conditions::Conditions;

/// Slopes of these sizes are left as they are.
const ORDINARY: Range<f64> = 1e-3..1e4;

/// For a variable the factor of its row, and for a multiplier its own. Each is a power of 2.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Units {
    variables: usize,
    factors: Vec<f64>,
}

impl Units {
    pub(super) fn given(conditions: &Conditions) -> Self {
        Self { variables: conditions.layout.variables, factors: vec![1.0; conditions.unknowns()] }
    }

    /// By the slopes at a point. Players get the same factor where they can, which keeps a monotone game so.
    pub(super) fn at(conditions: &Conditions, point: &[f64]) -> Self {
        let (mut units, unpriced) = (Self::given(conditions), conditions.without_multipliers(point));
        let (values, Some(jacobian)) =
            (conditions.functions.values(&unpriced), conditions.functions.slopes(&unpriced))
        else {
            return units;
        };
        let (_, rows) = sizes_of_system(&jacobian, &unpriced, &values);
        let size_of = |variables: &[usize]| variables.iter().map(|&j| rows[j]).fold(0.0, f64::max);
        let sizes: Vec<_> = conditions.players.iter().map(|own| size_of(&own.variables)).collect();
        let mut sorted = sizes.clone();
        sorted.sort_by(f64::total_cmp);
        let common = sorted.get(sorted.len() / 2).map_or(1.0, |&median| factor(median));
        let shared = conditions.layout.shared.clone();
        for (own, size) in conditions.players.iter().zip(sizes) {
            let factor = if shared.is_empty() { common * factor(common * size) } else { common };
            own.variables.iter().chain(&own.multipliers).for_each(|&j| units.factors[j] = factor);
        }
        units.factors[shared].fill(common);
        units
    }

    pub(super) fn of_row(&self, row: usize) -> f64 {
        if row < self.variables { self.factors[row] } else { 1.0 }
    }

    /// What the solver's unknown is, as a multiple of the game's.
    pub(super) fn of_unknown(&self, unknown: usize) -> f64 {
        if unknown < self.variables { 1.0 } else { self.factors[unknown] }
    }

    /// Whether some factor is far from the other's.
    pub(super) fn differ_from(&self, other: &Self) -> bool {
        self.factors.iter().zip(&other.factors).any(|(own, other)| !ORDINARY.contains(&(own / other)))
    }

    /// Whether some goal is held to less than the tolerance in its own units.
    pub(super) fn loosen_the_tolerance(&self) -> bool {
        self.factors.iter().any(|&factor| factor < 1.0)
    }
}

fn factor(size: f64) -> f64 {
    if ORDINARY.contains(&size) || !size.is_normal() {
        1.0
    } else {
        (-size.log2().round().clamp(-300.0, 300.0)).exp2()
    }
}
