//! The units of the players' goals.
//!
//! A goal in huge units has huge multipliers, beside which the variables pass for rounding errors. So the conditions of
//! a goal whose slopes are far from 1 are divided by their size, and its multipliers with them.

use std::ops::Range;

use varineq_solvers::sizes_of_system;

use crate::conditions::Conditions;

/// The slopes of the median player are left as they are at these sizes. Smaller ones are brought to 1, and larger ones to
/// a size at which the default tolerance still asks for nine digits.
const ORDINARY: Range<f64> = 1e-3..1e6;
const LARGE: f64 = 1e3;
/// Sizes with a ratio in this range are alike. A player who is not like the median is brought to its size.
const ALIKE: Range<f64> = 1e-3..1e3;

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
        let median = sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
        let common = match median {
            _ if ORDINARY.contains(&median) => 1.0,
            ..1.0 => power_of_2(1.0 / median),
            _ => power_of_2(LARGE / median),
        };
        let shared = conditions.layout.shared.clone();
        for (own, size) in conditions.players.iter().zip(sizes) {
            // A shared price ties the players' units together.
            let is_alike = ALIKE.contains(&(size / median)) || !shared.is_empty();
            let factor = if is_alike { common } else { common * power_of_2(median / size) };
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
        self.factors.iter().zip(&other.factors).any(|(own, other)| !ALIKE.contains(&(own / other)))
    }

    /// Whether some goal is held to less than the tolerance in its own units.
    pub(super) fn loosen_the_tolerance(&self) -> bool {
        self.factors.iter().any(|&factor| factor < 1.0)
    }
}

/// The nearest, which rounds nothing that it multiplies.
fn power_of_2(factor: f64) -> f64 {
    if factor.is_normal() { factor.log2().round().clamp(-300.0, 300.0).exp2() } else { 1.0 }
}
