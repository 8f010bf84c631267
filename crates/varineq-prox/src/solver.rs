//! Which backend's solver takes which terms.

use varineq_linalg::{Matrix, memory};

use crate::active_set::ActiveSet;
use crate::parts::Parts;
use crate::{Backend, Penalty, Prox, ProxError, Set, Term, closed_form};

impl Backend {
    /// The term as one problem for this backend's solver.
    pub(crate) fn build_solver(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        let parts = Parts::of(term, dimension)?;
        if let Matrix::Sparse(rows) = &*parts.polyhedron.matrix {
            // A library's copies of the data and its vectors. The fill of its factors is not known here.
            let bytes = 200.0 * rows.parts().2.len() as f64 + 800.0 * (rows.rows() + dimension) as f64;
            memory::reserve(bytes).map_err(|error| {
                ProxError::Unsupported(format!("the set is too large to project onto: {error}"))
            })?;
        }
        match self {
            _ if !self.expresses(&parts) => Err(self.refusal(term, &parts)),
            Self::ActiveSet => Ok(Box::new(ActiveSet::new(parts.polyhedron)?)),
            #[cfg(feature = "osqp")]
            Self::Osqp => crate::library::osqp(&parts),
            #[cfg(feature = "clarabel")]
            Self::Clarabel => crate::library::clarabel(&parts),
            _ => Err(self.refusal(term, &parts)),
        }
    }

    /// Whether this backend has a solver for the parts, compiled in or not.
    pub(crate) fn expresses(self, parts: &Parts) -> bool {
        let mut sets = parts.other_sets.iter().map(|part| part.0);
        let mut penalties = parts.penalties.iter().map(|part| part.0);
        match self {
            Self::Auto | Self::ClosedForm => false,
            Self::ActiveSet => parts.is_polyhedral() && ActiveSet::fits(&parts.polyhedron),
            Self::Osqp => {
                parts.mapped_cones.is_empty()
                    && sets.all(|set| matches!(set, Set::L1Ball { .. }))
                    && penalties.all(Penalty::is_separable)
            }
            Self::Clarabel => {
                sets.all(|set| !matches!(set, Set::PsdCone | Set::Custom(_)))
                    && !penalties.any(|p| matches!(p, Penalty::Custom(_)))
            }
        }
    }

    /// Says why this backend does not take the term, and which would.
    pub(crate) fn refusal(self, term: &Term, parts: &Parts) -> ProxError {
        let dimension = parts.polyhedron.lower.len();
        let able = |other: &Self| match other {
            Self::ClosedForm => closed_form::exists(term, dimension),
            _ => *other != self && other.expresses(parts),
        };
        let label = |other: Self| match other.is_available() {
            true => format!("`{other}`"),
            false => format!("`{other}` (build with the feature `{other}`)"),
        };
        let others: Vec<_> = Self::ALL.iter().copied().filter(able).map(label).collect();
        let has_own_prox =
            matches!(term.set, Set::Custom(_)) || matches!(term.penalty, Some(Penalty::Custom(_)));
        let cause = match self {
            _ if others.is_empty() && !self.expresses(parts) => {
                let what = if parts.penalties.iter().any(|part| matches!(part.0, Penalty::Custom(_))) {
                    "a custom penalty"
                } else if parts.other_sets.iter().any(|part| matches!(part.0, Set::Custom(_))) {
                    "a custom set"
                } else {
                    "the PSD cone"
                };
                return ProxError::Unsupported(format!(
                    "no backend combines {what} with another set or penalty; `closed-form` takes it alone or as a \
                     block of a product"
                ));
            }
            _ if has_own_prox && closed_form::exists(term, dimension) => {
                return ProxError::Unsupported(format!(
                    "`{self}` cannot be chosen, since this problem brings its own projection, as a custom set or \
                     penalty does, or a long dynamic game with shared constraints; leave the backend at `auto`"
                ));
            }
            Self::Auto => "no backend in this build can express this term".into(),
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
