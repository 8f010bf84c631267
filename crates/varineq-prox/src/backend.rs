use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::active_set::ActiveSet;
use crate::auto::Fallback;
use crate::parts::Parts;
use crate::product::{self, Product};
use crate::{Penalty, Prox, ProxError, Separable, Set, Term, closed_form};

/// What turns a description into a [`Prox`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backend {
    /// Picks one of the others by structure, size and density.
    #[default]
    Auto,
    /// Formulas.
    ClosedForm,
    /// An exact dual active-set method for small and medium polyhedra.
    ActiveSet,
    /// The OSQP solver, behind the feature `osqp`.
    Osqp,
    /// The Clarabel solver, behind the default feature `clarabel`.
    Clarabel,
}

impl Backend {
    /// Every backend, compiled in or not.
    pub const ALL: &[Self] = &[Self::Auto, Self::ClosedForm, Self::ActiveSet, Self::Osqp, Self::Clarabel];

    /// The name in files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::ClosedForm => "closed-form",
            Self::ActiveSet => "active-set",
            Self::Osqp => "osqp",
            Self::Clarabel => "clarabel",
        }
    }

    /// Whether this build of the crate contains the backend.
    pub fn is_available(self) -> bool {
        (self != Self::Osqp || cfg!(feature = "osqp"))
            && (self != Self::Clarabel || cfg!(feature = "clarabel"))
    }

    /// Builds the prox of `term` for vectors with `dimension` entries.
    ///
    /// An empty set is [`ProxError::Infeasible`], here or from the first call of the prox.
    pub fn build(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        term.validate(dimension)?;
        self.build_valid(term, dimension)
    }

    pub(crate) fn build_valid(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        let takes_formulas = matches!(self, Self::Auto | Self::ClosedForm);
        if takes_formulas
            && !product::names_a_solver(&term.set)
            && let Some(separable) = Separable::of(&term.set, term.penalty.as_ref(), dimension)
        {
            return if separable.is_empty() { Err(ProxError::Infeasible) } else { Ok(Box::new(separable)) };
        }
        if let Some(blocks) = product::split(term) {
            return Ok(Box::new(Product::new(blocks, self)?));
        }
        if takes_formulas && let Some(prox) = closed_form::build(term, dimension)? {
            return Ok(prox);
        }
        match self {
            Self::Auto => Ok(Box::new(Fallback::new(term, dimension)?)),
            _ => self.build_solver(term, dimension),
        }
    }

    /// The term as one problem for this backend's solver.
    pub(crate) fn build_solver(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        let parts = Parts::of(term, dimension)?;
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
                sets.all(|set| matches!(set, Set::L1Ball { .. })) && penalties.all(Penalty::is_separable)
            }
            Self::Clarabel => {
                sets.all(|set| *set != Set::PsdCone) && !penalties.any(|p| matches!(p, Penalty::Custom(_)))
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
        let cause = match self {
            _ if others.is_empty() && !self.expresses(parts) => {
                let custom = parts.penalties.iter().any(|part| matches!(part.0, Penalty::Custom(_)));
                let what = if custom { "a custom penalty" } else { "the PSD cone" };
                return ProxError::Unsupported(format!(
                    "no backend combines {what} with another set or penalty; `closed-form` takes it alone or as a \
                     block of a product"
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

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Backend {
    type Err = ProxError;

    fn from_str(name: &str) -> Result<Self, ProxError> {
        Self::ALL.iter().copied().find(|backend| backend.name() == name).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|backend| backend.name()).collect();
            ProxError::invalid(
                "backend",
                format!("`{name}` is unknown; the backends are {}", known.join(", ")),
            )
        })
    }
}
