use std::collections::HashSet;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use varineq_linalg::SparseMatrix;
use varineq_prox::Penalty;

use crate::error::quote;
use crate::{Error, Result, limits};

/// The content of a problem file: JSON values, and what another language can hand over without spelling it out.
#[derive(Debug)]
#[non_exhaustive]
pub enum Data {
    /// No value.
    Null,
    /// True or false.
    Bool(bool),
    /// A number.
    Number(f64),
    /// Text.
    Text(Box<str>),
    /// A list.
    List(Box<[Data]>),
    /// Fields by name.
    Object(Box<[(String, Data)]>),
    /// Numbers in any number of axes, from [`Data::array`].
    #[non_exhaustive]
    Array(Box<(Vec<usize>, Vec<f64>)>),
    /// A sparse matrix.
    Sparse(Box<SparseMatrix>),
    /// A ready penalty, such as a custom one. In the place of a set, it is that set's indicator function.
    Penalty(Box<Penalty>),
}

impl Data {
    /// An array of this shape, with the last axis varying fastest.
    pub fn array(shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self::Array(Box::new((shape, values)))
    }

    /// Unlike serde_json's own values, this refuses a repeated key, which would silently lose data.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let count = |byte: u8| memchr::memchr_iter(byte, text.as_bytes()).count() as f64;
        limits::check_memory(2.0 * size_of::<Self>() as f64 * (count(b',') + count(b'[')))?;
        serde_json::from_str(text).or_else(|_| serde_json::from_str(&quote_infinities(text))).map_err(
            |error| {
                let message = error.to_string();
                let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
                match cause {
                    "recursion limit exceeded" => {
                        Error::too_large("the nesting is past the limit of 127 levels")
                    }
                    _ => Error::invalid(format!("this is not valid JSON: {cause}")),
                }
                .at_line(error.line().max(1), error.column().max(1))
            },
        )
    }

    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "true or false",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::List(_) => "a list",
            Self::Object(_) => "an object",
            Self::Array(_) => "an array",
            Self::Sparse(_) => "a sparse matrix",
            Self::Penalty(_) => "a function",
        }
    }
}

/// Python and MATLAB write `Infinity`, `Inf` and `NaN` bare. As text, they get read or refused by field.
fn quote_infinities(text: &str) -> String {
    let (mut result, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(first) = rest.chars().next() {
        let word_end =
            || rest.find(|c: char| !(c.is_ascii_alphanumeric() || "+-.".contains(c))).unwrap_or(rest.len());
        let mut escaped = false;
        let mut closes = |c: char| {
            !std::mem::replace(&mut escaped, false) && {
                escaped = c == '\\';
                c == '"'
            }
        };
        let len = match first {
            '"' => rest[1..].find(&mut closes).map_or(rest.len(), |at| at + 2),
            _ => word_end().max(first.len_utf8()),
        };
        let token;
        (token, rest) = rest.split_at(len);
        let is_special = token.ends_with(char::is_alphabetic) && token.parse::<f64>().is_ok();
        result.extend(if is_special { ["\"", token, "\""] } else { ["", token, ""] });
    }
    result
}

impl<'de> Deserialize<'de> for Data {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyData)
    }
}

struct AnyData;

impl<'de> Visitor<'de> for AnyData {
    type Value = Data;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Data, E> {
        Ok(Data::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Data, E> {
        Ok(Data::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Data, E> {
        Ok(Data::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Data, E> {
        Ok(Data::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Data, E> {
        Ok(Data::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Data, E> {
        Ok(Data::Text(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Data, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Data::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Data, A::Error> {
        let (mut fields, mut seen) = (Vec::new(), HashSet::new());
        while let Some(key) = entries.next_key::<String>()? {
            if !seen.insert(key.clone()) {
                return Err(A::Error::custom(format!("the field {} appears twice", quote(&key))));
            }
            fields.push((key, entries.next_value()?));
        }
        Ok(Data::Object(fields.into()))
    }
}
