//! Sets and penalties. The forms are those of their serde descriptions, and any matrix or vector may be a file.

use std::sync::Arc;

use varineq_prox::{Block, Custom, Penalty, Set, Term, Values};

use super::sizes::shape;
use crate::Result;
use crate::files::json::{Data, Field, Object};

/// Each type with its fields.
const SETS: &[(&str, &[&str])] = &[
    ("free", &[]),
    ("nonnegative", &[]),
    ("box", &["lower", "upper"]),
    ("simplex", &["total"]),
    ("ball", &["radius", "center"]),
    ("l1_ball", &["radius"]),
    ("halfspace", &["normal", "upper"]),
    ("slab", &["normal", "lower", "upper"]),
    ("affine", &["matrix", "rhs"]),
    ("polyhedron", &["matrix", "lower", "upper"]),
    ("second_order_cone", &["slope"]),
    ("psd_cone", &[]),
    ("product", &["blocks"]),
    ("intersection", &["sets"]),
    ("preimage", &["matrix", "offset", "set"]),
];
const PENALTIES: &[(&str, &[&str])] = &[
    ("l1", &["weight"]),
    ("l2", &["weight"]),
    ("group_lasso", &["groups", "weight"]),
    ("elastic_net", &["l1", "l2"]),
    ("huber", &["weight", "delta"]),
];

/// The variant that the field `tag` names, whatever its letter case, and the object with that variant's fields.
pub(super) fn variant<'a>(
    field: &Field<'a>,
    tag: &str,
    common: &[&str],
    variants: &[(&'static str, &[&str])],
) -> Result<(&'static str, Object<'a>)> {
    let tag_field = field.any_object()?.required(tag)?;
    let name = tag_field.text()?.trim();
    match variants.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some((name, own)) => Ok((name, field.object(&[&[tag], *own, common].concat())?)),
        None => {
            Err(tag_field.unknown(tag, name, &variants.iter().map(|variant| variant.0).collect::<Vec<_>>()))
        }
    }
}

pub(super) fn values(field: &Field<'_>, length: usize, absent: Option<f64>) -> Result<Values> {
    match field.node {
        Data::List(_) | Data::Object(_) | Data::Array(_) => {
            field.vector_with(Some(length), absent).map(Values::Each)
        }
        _ => field.number().map(Values::Same),
    }
}

/// The `set` and `penalty` of an object, with its `backend` if that is a function, for vectors with `n` entries.
pub(super) fn term(object: &Object<'_>, n: usize) -> Result<Term> {
    let set = object.read("set", |field| set(field, n))?.unwrap_or(Set::Free);
    let term = Term::new(set, object.read("penalty", |field| penalty(field, n))?);
    let backend = object.read("backend", |field| Ok(custom(field).cloned()))?.flatten();
    Ok(backend.into_iter().fold(term, |term, own| term.with_backend(own.into())))
}

pub(super) fn set(field: &Field<'_>, n: usize) -> Result<Set> {
    if let Some(projection) = custom(field) {
        return Ok(Set::Custom(projection.clone()));
    }
    let (name, object) = variant(field, "type", &[], SETS)?;
    let number = |key| object.required(key)?.number();
    let bound = |key, length, absent: f64| -> Result<Values> {
        Ok(object.read(key, |field| values(field, length, Some(absent)))?.unwrap_or(absent.into()))
    };
    let (lower, upper) =
        (|length| bound("lower", length, f64::NEG_INFINITY), |length| bound("upper", length, f64::INFINITY));
    let normal = || object.required("normal")?.vector(Some(n));
    let matrix = || object.required("matrix")?.matrix(shape(None, n)).map(Arc::new);
    Ok(match name {
        "free" => Set::Free,
        "nonnegative" => Set::Nonnegative,
        "box" => Set::Box { lower: lower(n)?, upper: upper(n)? },
        "simplex" => Set::Simplex { total: object.read("total", Field::number)?.unwrap_or(1.0) },
        "ball" => {
            let center = object.read("center", |field| values(field, n, None))?.unwrap_or_default();
            Set::Ball { radius: number("radius")?, center }
        }
        "l1_ball" => Set::L1Ball { radius: number("radius")? },
        "halfspace" => Set::Halfspace { normal: normal()?, upper: number("upper")? },
        "slab" => Set::Slab { normal: normal()?, lower: number("lower")?, upper: number("upper")? },
        "affine" => {
            let matrix = matrix()?;
            Set::Affine { rhs: values(&object.required("rhs")?, matrix.rows(), None)?, matrix }
        }
        "polyhedron" => {
            let matrix = matrix()?;
            Set::Polyhedron { lower: lower(matrix.rows())?, upper: upper(matrix.rows())?, matrix }
        }
        "second_order_cone" => Set::cone(object.read("slope", Field::number)?.unwrap_or(1.0)),
        "psd_cone" => Set::PsdCone,
        "product" => Set::Product { blocks: object.required("blocks")?.list(block)? },
        "preimage" => {
            let matrix = matrix()?;
            let offset =
                object.read("offset", |field| values(field, matrix.rows(), None))?.unwrap_or_default();
            Set::Preimage { offset, set: Box::new(set(&object.required("set")?, matrix.rows())?), matrix }
        }
        _ => Set::Intersection { sets: object.required("sets")?.list(|field| set(field, n))? },
    })
}

fn block(field: &Field<'_>) -> Result<Block> {
    let object = field.object(&["size", "set", "penalty", "backend"])?;
    let size = object.required("size")?.count()?;
    let backend = object.read("backend", |field| match custom(field) {
        Some(_) => Ok(None),
        None => field.text()?.parse().map(Some).map_err(|error| field.invalid(format!("{error}"))),
    })?;
    Ok(backend.flatten().into_iter().fold(Block::new(size, term(&object, size)?), Block::with_backend))
}

/// A function, which only data that comes from no file can hold.
pub(super) fn custom<'a>(field: &Field<'a>) -> Option<&'a Custom> {
    let Data::Penalty(penalty) = field.node else { return None };
    if let Penalty::Custom(function) = &**penalty { Some(function) } else { None }
}

fn penalty(field: &Field<'_>, n: usize) -> Result<Penalty> {
    if let Data::Penalty(penalty) = field.node {
        return Ok(Penalty::clone(penalty));
    }
    let (name, object) = variant(field, "type", &[], PENALTIES)?;
    let weights = |key, length| values(&object.required(key)?, length, None);
    Ok(match name {
        "l1" => Penalty::L1 { weight: weights("weight", n)? },
        "l2" => Penalty::L2 { weight: object.required("weight")?.number()? },
        "group_lasso" => {
            let groups = object.required("groups")?.list(|group| group.list(Field::count))?;
            Penalty::GroupLasso { weight: weights("weight", groups.len())?, groups }
        }
        "elastic_net" => Penalty::ElasticNet { l1: weights("l1", n)?, l2: weights("l2", n)? },
        _ => Penalty::Huber { weight: weights("weight", n)?, delta: object.required("delta")?.number()? },
    })
}
