//! Which backend's solver takes which terms.

use crate::active_set::ActiveSet;
use crate::parts::Parts;
use crate::term::TermRef;
use crate::{Backend, Penalty, ProxError, Set, closed_form};

impl Backend {
    /// Whether this backend has a solver for the parts, compiled in or not.
    pub(super) fn expresses(self, parts: &Parts) -> bool {
        let mut sets = parts.shapes.iter().map(|shape| &shape.set);
        let mut penalties = parts.penalties.iter().map(|part| &part.0);
        match self {
            Self::ClosedForm => false,
            Self::ActiveSet => parts.is_polyhedral() && ActiveSet::fits(&parts.polyhedron),
            Self::Osqp => {
                sets.all(|set| matches!(set, Set::L1Ball { .. })) && penalties.all(Penalty::is_separable)
            }
            Self::Auto | Self::Clarabel | Self::Lagrangian => {
                sets.all(|set| !matches!(set, Set::PsdCone | Set::Custom(_)))
                    && !penalties.any(|p| matches!(p, Penalty::Custom(_)))
            }
        }
    }

    /// Fails unless this backend's solver takes the term, and says which would.
    pub(crate) fn check_takes(self, term: TermRef, parts: &Parts) -> Result<(), ProxError> {
        if self.is_available() && self.expresses(parts) { Ok(()) } else { Err(self.refusal(term, parts)) }
    }

    fn refusal(self, term: TermRef, parts: &Parts) -> ProxError {
        let able = |other: &Self| match other {
            Self::Auto => false,
            Self::ClosedForm => closed_form::exists(term, parts),
            _ => *other != self && other.expresses(parts),
        };
        let label = |other: Self| match other.is_available() {
            true => format!("`{other}`"),
            false => format!("`{other}` (build with the feature `{other}`)"),
        };
        let others: Vec<_> = Self::ALL.iter().copied().filter(able).map(label).collect();
        let cause = match self {
            _ if others.is_empty() && !self.expresses(parts) => {
                let what = if parts.penalties.iter().any(|part| matches!(part.0, Penalty::Custom(_))) {
                    "a custom penalty"
                } else if parts.shapes.iter().any(|shape| matches!(shape.set, Set::Custom(_))) {
                    "a custom set"
                } else {
                    return ProxError::Unsupported(
                        "the PSD cone can be cut by rows and bounds, but no backend combines it with a penalty, a preimage of a \
                         ball or cone, or another ball or cone on the same entries"
                            .into(),
                    );
                };
                return ProxError::Unsupported(format!(
                    "no backend combines {what} with another set or penalty; `closed-form` takes it alone or as a \
                     block of a product"
                ));
            }
            _ if term.is_custom() && closed_form::exists(term, parts) => {
                return ProxError::Unsupported(format!(
                    "`{self}` cannot be chosen, since this problem brings its own projection, as a custom set or \
                     penalty does, or a long dynamic game with shared constraints; leave the backend at `auto`"
                ));
            }
            _ if !self.is_available() => {
                format!("`{self}` is not compiled in (it needs the feature `{self}`)")
            }
            Self::ActiveSet if parts.is_polyhedral() => format!("this polyhedron is too large for `{self}`"),
            _ => format!("`{self}` cannot express this term"),
        };
        let advice = if others.is_empty() { String::new() } else { format!("; use {}", others.join(" or ")) };
        ProxError::Unsupported(cause + &advice)
    }
}
