//! The price as a function of the total quantity.

use varineq_linalg::elementary::pow;

/// The price `intercept - slope Q` for a total quantity Q.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LinearDemand {
    /// The price at which nothing sells.
    pub intercept: f64,
    /// What one more unit takes off the price.
    pub slope: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Demand {
    Isoelastic { gamma: f64, level: f64 },
    Linear(LinearDemand),
}

/// The price at a total quantity, and its derivatives.
pub(super) struct Quote {
    pub(super) price: f64,
    /// Minus the first derivative.
    pub(super) slope: f64,
    /// The second derivative.
    pub(super) bend: f64,
}

impl Demand {
    pub(super) fn is_defined_at(self, total: f64) -> bool {
        total > 0.0 || matches!(self, Self::Linear(_))
    }

    pub(super) fn at(self, total: f64) -> Quote {
        match self {
            Self::Isoelastic { gamma, level } => {
                let price = pow(level / total, 1.0 / gamma);
                let slope = price / (gamma * total);
                Quote { price, slope, bend: slope * (1.0 + 1.0 / gamma) / total }
            }
            Self::Linear(LinearDemand { intercept, slope }) => {
                Quote { price: intercept - slope * total, slope, bend: 0.0 }
            }
        }
    }

    /// A price to compare errors with. A linear demand's own price may be 0.
    pub(super) fn typical_price(self, total: f64) -> f64 {
        match self {
            Self::Isoelastic { .. } => self.at(total).price,
            Self::Linear(LinearDemand { intercept, .. }) => intercept,
        }
    }

    /// The total at which the price reaches 0, if it does.
    pub(super) fn saturation(self) -> Option<f64> {
        match self {
            Self::Isoelastic { .. } => None,
            Self::Linear(LinearDemand { intercept, slope }) => Some(intercept / slope),
        }
    }
}
