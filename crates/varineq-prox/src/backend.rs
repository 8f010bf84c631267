use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::product::Product;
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

    /// Builds the prox of `term` for vectors with `dimension` entries.
    pub fn build(self, term: &Term, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
        term.validate(dimension)?;
        build(&term.set, term.penalty.as_ref(), dimension)
    }
}

fn build(set: &Set, penalty: Option<&Penalty>, dimension: usize) -> Result<Box<dyn Prox>, ProxError> {
    if let Some(separable) = Separable::of(set, penalty, dimension) {
        return if separable.is_empty() { Err(ProxError::Infeasible) } else { Ok(Box::new(separable)) };
    }
    if let (Set::Product { blocks }, None) = (set, penalty) {
        let blocks = blocks.iter().map(|b| Ok((b.size, build(&b.set, b.penalty.as_ref(), b.size)?)));
        return Ok(Box::new(Product { blocks: blocks.collect::<Result<_, ProxError>>()? }));
    }
    closed_form::build(set, penalty, dimension).ok_or_else(|| ProxError::Unsupported("no closed form".into()))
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
