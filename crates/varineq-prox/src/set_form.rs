//! How serde reads a set. It has one type of second-order cone, with or without a slope, where [`Set`] has two variants.

use std::sync::Arc;

use serde::{Deserialize, Deserializer};
use varineq_linalg::Matrix;

use crate::values::bound::{lower, upper};
use crate::{Block, Set, Values};

#[derive(Deserialize)]
#[serde(remote = "Set", tag = "type", rename_all = "snake_case", deny_unknown_fields)]
enum SetForm {
    #[serde(deserialize_with = "no_fields")]
    Free,
    #[serde(deserialize_with = "no_fields")]
    Nonnegative,
    Box {
        #[serde(with = "lower", default = "lower::none")]
        lower: Values,
        #[serde(with = "upper", default = "upper::none")]
        upper: Values,
    },
    Simplex {
        #[serde(default = "one")]
        total: f64,
    },
    Ball {
        radius: f64,
        #[serde(default)]
        center: Values,
    },
    L1Ball {
        radius: f64,
    },
    Halfspace {
        normal: Vec<f64>,
        upper: f64,
    },
    Slab {
        normal: Vec<f64>,
        lower: f64,
        upper: f64,
    },
    Affine {
        matrix: Arc<Matrix>,
        rhs: Values,
    },
    Polyhedron {
        matrix: Arc<Matrix>,
        #[serde(with = "lower", default = "lower::none")]
        lower: Values,
        #[serde(with = "upper", default = "upper::none")]
        upper: Values,
    },
    #[serde(rename = "second_order_cone")]
    SlopedCone {
        #[serde(default = "one")]
        slope: f64,
    },
    #[serde(deserialize_with = "no_fields")]
    PsdCone,
    Product {
        blocks: Vec<Block>,
    },
    Intersection {
        sets: Vec<Set>,
    },
    Preimage {
        matrix: Arc<Matrix>,
        #[serde(default)]
        offset: Values,
        set: Box<Set>,
    },
}

impl<'de> Deserialize<'de> for Set {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match SetForm::deserialize(deserializer)? {
            Self::SlopedCone { slope } => Self::cone(slope),
            set => set,
        })
    }
}

/// `deny_unknown_fields` does not reach unit variants.
fn no_fields<'de, D: Deserializer<'de>>(deserializer: D) -> Result<(), D::Error> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct NoFields {}
    NoFields::deserialize(deserializer).map(|_| ())
}

fn one() -> f64 {
    1.0
}
