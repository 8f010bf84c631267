//! The serde forms of a [`Matrix`].

use std::fmt;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Matrix;

/// Rows cost memory even when empty, so a few bytes of input could otherwise claim all of it.
const MAX_SIDE: usize = 200_000_000;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Triplets {
    rows: usize,
    columns: usize,
    entries: Vec<(usize, usize, f64)>,
}

impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Dense(a) if a.rows() > 0 => serializer.collect_seq((0..a.rows()).map(|i| a.row(i))),
            _ => Triplets { rows: self.rows(), columns: self.columns(), entries: self.entries().collect() }
                .serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Matrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = Matrix;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of rows, or an object with rows, columns and entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, rows: A) -> Result<Matrix, A::Error> {
        Matrix::from_rows(&Vec::<Vec<f64>>::deserialize(SeqAccessDeserializer::new(rows))?)
            .map_err(Error::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Matrix, A::Error> {
        let Triplets { rows, columns, entries } = Triplets::deserialize(MapAccessDeserializer::new(fields))?;
        if rows.max(columns) > MAX_SIDE {
            return Err(Error::custom(format!("{rows} x {columns} is past the limit of {MAX_SIDE} a side")));
        }
        Matrix::from_triplets(rows, columns, &entries).map_err(Error::custom)
    }
}
