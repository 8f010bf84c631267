use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::ProxError;

/// What turns a description into a [`Prox`](crate::Prox).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backend {
    /// Picks one of the others by the structure of the term, and by the work that the calls take.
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
    /// An augmented Lagrangian method with sparse Newton steps and a warm start, for large polyhedra, cones and penalties.
    Lagrangian,
}

impl Backend {
    /// Every backend, compiled in or not.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::ClosedForm, Self::ActiveSet, Self::Osqp, Self::Clarabel, Self::Lagrangian];

    /// The name in files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::ClosedForm => "closed-form",
            Self::ActiveSet => "active-set",
            Self::Osqp => "osqp",
            Self::Clarabel => "clarabel",
            Self::Lagrangian => "lagrangian",
        }
    }

    /// Whether this build of the crate contains the backend.
    pub fn is_available(self) -> bool {
        (self != Self::Osqp || cfg!(feature = "osqp"))
            && (self != Self::Clarabel || cfg!(feature = "clarabel"))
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
