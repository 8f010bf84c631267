use serde::{Deserialize, Serialize};

use crate::{Penalty, ProxError, Set};

/// The convex function g that a prox stands for: a penalty on a set, and infinite outside it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Term {
    /// Where g is finite.
    pub set: Set,
    /// Its value there; zero if `None`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub penalty: Option<Penalty>,
}

impl Term {
    /// A penalty on a set. Their prox is the joint one, not one after the other.
    pub fn new(set: Set, penalty: impl Into<Option<Penalty>>) -> Self {
        Self { set, penalty: penalty.into() }
    }

    /// Checks that this describes a function of `dimension` variables. An empty set passes.
    pub fn validate(&self, dimension: usize) -> Result<(), ProxError> {
        validate(&self.set, self.penalty.as_ref(), dimension)
    }
}

pub(crate) fn validate(set: &Set, penalty: Option<&Penalty>, dimension: usize) -> Result<(), ProxError> {
    if dimension == 0 {
        return Err(ProxError::invalid("size", "must be at least 1"));
    }
    set.validate(dimension).map_err(|error| error.within("set"))?;
    penalty.map_or(Ok(()), |penalty| penalty.validate(dimension).map_err(|error| error.within("penalty")))
}

impl From<Set> for Term {
    fn from(set: Set) -> Self {
        Self::new(set, None)
    }
}

impl From<Penalty> for Term {
    fn from(penalty: Penalty) -> Self {
        Self::new(Set::Free, penalty)
    }
}
