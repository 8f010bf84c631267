use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Backend, Block, CustomBackend, Penalty, ProxError, Set};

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
    #[serde(skip)]
    pub(crate) custom_backend: Option<CustomBackend>,
}

impl Term {
    /// A penalty on a set. Their prox is the joint one, not one after the other.
    pub fn new(set: Set, penalty: impl Into<Option<Penalty>>) -> Self {
        Self { set, penalty: penalty.into(), custom_backend: None }
    }

    /// The same term, with its prox computed by your own backend in place of any built-in one. It can be the whole of a
    /// problem's term or one block of a product. Serde leaves the backend out.
    pub fn with_backend(self, backend: CustomBackend) -> Self {
        Self { custom_backend: Some(backend), ..self }
    }

    /// The same term for the built-in backends alone, if it or a block has a [custom](Self::with_backend) one.
    #[doc(hidden)]
    pub fn without_custom_backends(&self) -> Option<Self> {
        fn strip(set: &mut Set) {
            match set {
                Set::Product { blocks } => {
                    for block in blocks {
                        block.custom_backend = None;
                        strip(&mut block.set);
                    }
                }
                Set::Intersection { sets } => sets.iter_mut().for_each(strip),
                _ => {}
            }
        }
        let mut term = self.as_ref().has_custom_backend().then(|| self.as_ref().without_backend())?;
        strip(&mut term.set);
        Some(term)
    }

    /// Whether it or a block is known only by a user's prox.
    #[doc(hidden)]
    pub fn has_custom_prox(&self) -> bool {
        self.as_ref().is_custom() || any_block(&self.set, &|block| block.term().is_custom())
    }

    /// The size, the term and any backend of each block of a product. Any other term is one block of `dimension` entries.
    #[doc(hidden)]
    pub fn factors(&self, dimension: usize) -> Vec<(usize, Self, Option<Backend>)> {
        let factor = |block: &Block| {
            let term =
                Self { custom_backend: block.custom_backend.clone(), ..block.term().without_backend() };
            (block.size, term, block.backend)
        };
        match self.as_ref().plain_set() {
            Some(Set::Product { blocks }) if self.custom_backend.is_none() => {
                blocks.iter().map(factor).collect()
            }
            _ => vec![(dimension, self.clone(), None)],
        }
    }

    /// The entries and the slope of each cone, if the term is a product of second-order cones of two or more entries.
    #[doc(hidden)]
    pub fn cones(&self) -> Option<Vec<(Range<usize>, f64)>> {
        let Set::Product { blocks } = self.as_ref().plain_set()? else { return None };
        let mut end = 0;
        let cone = |block: &Block| {
            end += block.size;
            Some((end - block.size..end, block.term().plain_set()?.slope().filter(|_| block.size > 1)?))
        };
        blocks.iter().map(cone).collect()
    }

    /// Checks that this describes a function of `dimension` variables. An empty set passes.
    pub fn validate(&self, dimension: usize) -> Result<(), ProxError> {
        self.as_ref().validate(dimension)
    }

    pub(crate) fn as_ref(&self) -> TermRef<'_> {
        TermRef {
            set: &self.set,
            penalty: self.penalty.as_ref(),
            custom_backend: self.custom_backend.as_ref(),
        }
    }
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

/// A term or a block, borrowed.
#[derive(Clone, Copy)]
pub(crate) struct TermRef<'a> {
    pub(crate) set: &'a Set,
    pub(crate) penalty: Option<&'a Penalty>,
    pub(crate) custom_backend: Option<&'a CustomBackend>,
}

impl<'a> TermRef<'a> {
    pub(crate) fn of(set: &'a Set) -> Self {
        Self { set, penalty: None, custom_backend: None }
    }

    pub(crate) fn validate(self, dimension: usize) -> Result<(), ProxError> {
        if dimension == 0 {
            return Err(ProxError::invalid("size", "must be at least 1"));
        }
        self.set.validate(dimension).map_err(|error| error.within("set"))?;
        self.penalty
            .map_or(Ok(()), |penalty| penalty.validate(dimension).map_err(|error| error.within("penalty")))
    }

    pub(crate) fn without_backend(self) -> Term {
        Term::new(self.set.clone(), self.penalty.cloned())
    }

    /// The set, if there is no penalty.
    pub(crate) fn plain_set(self) -> Option<&'a Set> {
        self.penalty.is_none().then(|| self.set.alone())
    }

    /// The penalty, if it is on the whole space.
    pub(crate) fn plain_penalty(self) -> Option<&'a Penalty> {
        self.penalty.filter(|_| matches!(self.set.alone(), Set::Free))
    }

    /// Whether its own set or penalty is known only by a user's prox.
    pub(crate) fn is_custom(self) -> bool {
        matches!(self.set, Set::Custom(_)) || matches!(self.penalty, Some(Penalty::Custom(_)))
    }

    /// Whether it or some block asks for a backend other than a formula.
    pub(crate) fn names_a_backend(self) -> bool {
        self.has_custom_backend()
            || any_block(self.set, &|block| !block.backend.is_none_or(Backend::takes_formulas))
    }

    pub(crate) fn has_custom_backend(self) -> bool {
        self.custom_backend.is_some() || any_block(self.set, &|block| block.custom_backend.is_some())
    }
}

fn any_block(set: &Set, test: &impl Fn(&Block) -> bool) -> bool {
    match set {
        Set::Product { blocks } => blocks.iter().any(|block| test(block) || any_block(&block.set, test)),
        Set::Intersection { sets } => sets.iter().any(|set| any_block(set, test)),
        _ => false,
    }
}
