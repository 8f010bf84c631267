use serde::{Deserialize, Serialize};

use crate::ProxError;

/// One number for all entries, or one for each. With serde it is a number or a list.
///
/// It converts from a number, from slices, arrays and vectors, from the vectors of nalgebra and faer, and from those of
/// ndarray with the feature `ndarray`. Any iterator of numbers collects into it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number or a list of numbers")]
pub enum Values {
    /// The same number everywhere.
    Same(f64),
    /// A number for each entry.
    Each(Vec<f64>),
}

impl Values {
    /// The number for entry `i`, or NaN past the end of a list.
    #[inline]
    pub fn at(&self, i: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) => values.get(i).copied().unwrap_or(f64::NAN),
        }
    }

    /// The first `len` numbers.
    pub fn to_vec(&self, len: usize) -> Vec<f64> {
        (0..len).map(|i| self.at(i)).collect()
    }

    /// Takes a number for each entry, in the storage that it has.
    pub(crate) fn assign(&mut self, new: &[f64]) {
        match self {
            Self::Each(values) => new.clone_into(values),
            Self::Same(value) if new.iter().all(|&other| other == new[0]) => {
                *value = new.first().copied().unwrap_or(*value)
            }
            Self::Same(_) => *self = new.into(),
        }
    }

    pub(crate) fn stored(&self) -> &[f64] {
        match self {
            Self::Same(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub(crate) fn stored_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Same(value) => std::slice::from_mut(value),
            Self::Each(values) => values,
        }
    }

    pub(crate) fn check(&self, field: &str, len: usize, rule: Rule) -> Result<(), ProxError> {
        match self {
            Self::Same(value) => rule.check(field, *value),
            Self::Each(values) => rule.check_each(field, values, len),
        }
    }
}

impl Default for Values {
    fn default() -> Self {
        Self::Same(0.0)
    }
}

impl From<f64> for Values {
    fn from(value: f64) -> Self {
        Self::Same(value)
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self::Each(values)
    }
}

/// What a number in a description may be.
#[derive(Clone, Copy)]
pub(crate) enum Rule {
    Finite,
    Nonnegative,
    Positive,
    Slope,
    Lower,
    Upper,
}

impl Rule {
    fn allows(self, value: f64) -> bool {
        match self {
            Self::Finite => value.is_finite(),
            Self::Nonnegative => value.is_finite() && value >= 0.0,
            Self::Positive => value.is_finite() && value > 0.0,
            // Its square must be a number too.
            Self::Slope => (0.0..=1e100).contains(&value),
            Self::Lower => value < f64::INFINITY,
            Self::Upper => value > f64::NEG_INFINITY,
        }
    }

    pub(crate) fn check(self, field: &str, value: f64) -> Result<(), ProxError> {
        let wanted = match self {
            _ if self.allows(value) => return Ok(()),
            Self::Finite => "a finite number",
            Self::Nonnegative => "finite and at least 0",
            Self::Positive => "finite and above 0",
            Self::Slope => "between 0 and 1e100",
            Self::Lower => "a number or minus infinity",
            Self::Upper => "a number or plus infinity",
        };
        Err(ProxError::invalid(field, format!("must be {wanted}, but is {value}")))
    }

    pub(crate) fn check_each(self, field: &str, values: &[f64], len: usize) -> Result<(), ProxError> {
        if values.len() != len {
            return Err(ProxError::invalid(field, format!("has {} entries, but needs {len}", values.len())));
        }
        let broken = values.iter().position(|value| !self.allows(*value));
        broken.map_or(Ok(()), |i| self.check(&format!("{field}[{i}]"), values[i]))
    }
}

/// JSON has no infinity, so a bound that does not bind is `null`.
pub(crate) mod bound {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::Values;

    #[derive(Serialize, Deserialize)]
    #[serde(untagged, expecting = "expected a number, null or a list of them")]
    enum Nullable {
        Same(Option<f64>),
        Each(Vec<Option<f64>>),
    }

    pub(crate) fn write<S: Serializer>(values: &Values, serializer: S) -> Result<S::Ok, S::Error> {
        let finite = |value: &f64| Some(*value).filter(|value| value.is_finite());
        match values {
            Values::Same(value) => Nullable::Same(finite(value)),
            Values::Each(values) => Nullable::Each(values.iter().map(finite).collect()),
        }
        .serialize(serializer)
    }

    fn read<'de, D: Deserializer<'de>>(deserializer: D, absent: f64) -> Result<Values, D::Error> {
        Ok(match Nullable::deserialize(deserializer)? {
            Nullable::Same(value) => Values::Same(value.unwrap_or(absent)),
            Nullable::Each(values) => {
                Values::Each(values.iter().map(|value| value.unwrap_or(absent)).collect())
            }
        })
    }

    pub(crate) mod lower {
        pub(crate) use super::write as serialize;
        use super::{Deserializer, Values};

        pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Values, D::Error> {
            super::read(deserializer, f64::NEG_INFINITY)
        }

        pub(crate) fn none() -> Values {
            Values::Same(f64::NEG_INFINITY)
        }
    }

    pub(crate) mod upper {
        pub(crate) use super::write as serialize;
        use super::{Deserializer, Values};

        pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Values, D::Error> {
            super::read(deserializer, f64::INFINITY)
        }

        pub(crate) fn none() -> Values {
            Values::Same(f64::INFINITY)
        }
    }
}
