use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::values::Rule;
use crate::{Custom, CustomBackend, Prox, ProxError, Values};

/// A convex penalty. With serde it is an object whose `type` is the variant's name in snake case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Penalty {
    /// `sum weight_i |x_i|`.
    L1 {
        /// The weights.
        weight: Values,
    },
    /// `weight |x|_2`, not squared.
    L2 {
        /// The weight.
        weight: f64,
    },
    /// `sum weight_k |x_group(k)|_2`.
    GroupLasso {
        /// Disjoint lists of indices, counting from 0. Entries in no group go free.
        groups: Vec<Vec<usize>>,
        /// The groups' weights.
        weight: Values,
    },
    /// `sum l1_i |x_i| + l2_i x_i^2 / 2`.
    ElasticNet {
        /// The weights of the absolute values.
        l1: Values,
        /// The weights of the half squares.
        l2: Values,
    },
    /// `sum weight_i h(x_i)`, where h(t) is `t^2 / 2` up to `|t| = delta` and `delta (|t| - delta / 2)` beyond.
    Huber {
        /// The weights.
        weight: Values,
        /// Where the square turns into a line.
        delta: f64,
    },
    /// A function known only by its prox, from [`Penalty::from_fn`] or [`Penalty::from_prox`]. It has no serde form.
    #[serde(skip)]
    Custom(Custom),
}

impl Penalty {
    /// A [`Penalty::L1`].
    pub fn l1(weight: impl Into<Values>) -> Self {
        Self::L1 { weight: weight.into() }
    }

    /// The function g for which `prox(input, step, output)` writes the prox of `step * g`. The output comes
    /// filled with zeros. For a projection, there is [`Set::from_projection`](crate::Set::from_projection).
    pub fn from_fn(prox: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::Custom(Custom(CustomBackend::from_fn(prox)))
    }

    /// [`from_fn`](Self::from_fn) for a closure that can fail. Its error comes back as [`ProxError::User`].
    pub fn try_from_fn<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        prox: impl Fn(&[f64], f64, &mut [f64]) -> Result<(), E> + Send + Sync + 'static,
    ) -> Self {
        Self::Custom(Custom(CustomBackend::try_from_fn(prox)))
    }

    /// The function behind your own [`Prox`], which is cloned for each use.
    pub fn from_prox(prox: impl Prox + Clone + Sync + 'static) -> Self {
        Self::Custom(Custom(CustomBackend::from_prox(prox)))
    }

    pub(crate) fn is_separable(&self) -> bool {
        matches!(self, Self::L1 { .. } | Self::ElasticNet { .. } | Self::Huber { .. })
    }

    /// The share of some entries in a separable penalty.
    pub(crate) fn restricted(&self, entries: Range<usize>) -> Option<Self> {
        let cut = |values: &Values| match values {
            Values::Same(_) => values.clone(),
            Values::Each(values) => values[entries.clone()].into(),
        };
        match self {
            Self::L1 { weight } => Some(Self::L1 { weight: cut(weight) }),
            Self::ElasticNet { l1, l2 } => Some(Self::ElasticNet { l1: cut(l1), l2: cut(l2) }),
            Self::Huber { weight, delta } => Some(Self::Huber { weight: cut(weight), delta: *delta }),
            _ => None,
        }
    }

    pub(crate) fn validate(&self, dimension: usize) -> Result<(), ProxError> {
        match self {
            Self::L1 { weight } => weight.check("weight", dimension, Rule::Nonnegative),
            Self::L2 { weight } => Rule::Nonnegative.check("weight", *weight),
            Self::GroupLasso { groups, weight } => {
                let mut taken = vec![false; dimension];
                for (k, &i) in
                    groups.iter().enumerate().flat_map(|(k, group)| group.iter().map(move |i| (k, i)))
                {
                    let cause = match taken.get_mut(i).map(|taken| std::mem::replace(taken, true)) {
                        Some(false) => continue,
                        Some(true) => format!("repeats the index {i}, but groups must be disjoint"),
                        None => format!("has the index {i}, but they run from 0 to {}", dimension - 1),
                    };
                    return Err(ProxError::invalid(&format!("groups[{k}]"), cause));
                }
                weight.check("weight", groups.len(), Rule::Nonnegative)
            }
            Self::ElasticNet { l1, l2 } => {
                l1.check("l1", dimension, Rule::Nonnegative).and(l2.check("l2", dimension, Rule::Nonnegative))
            }
            Self::Huber { weight, delta } => weight
                .check("weight", dimension, Rule::Nonnegative)
                .and(Rule::Positive.check("delta", *delta)),
            Self::Custom(_) => Ok(()),
        }
    }
}
