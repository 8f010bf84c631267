//! The fields of a logistic regression.

use serde_json::{Value, json};
use varineq_problems::Logistic;

use super::sizes::{inline_length, shape};
use crate::files::json::{Data, Field, Object};
use crate::formats::samples::{LabelledData, Labels};
use crate::{DataFile, Result};

pub(super) fn read(object: &Object<'_>) -> Result<Logistic> {
    let LabelledData { features, labels, class_names } = samples(&object.required("data")?)?;
    let mut model = Logistic::new(features, labels, object.read("l1", Field::number)?)?;
    if let Some(weights) = object.read("weights", |field| field.vector(Some(model.labels().len())))? {
        model = model.with_weights(weights)?;
    }
    if object.read("intercept", Field::truth)? == Some(true) {
        model = model.with_intercept()?;
    }
    Ok(class_names.into_iter().fold(model, Logistic::with_class_names))
}

fn samples(data: &Field<'_>) -> Result<LabelledData> {
    if data.has("file") {
        return data.file(DataFile::labelled);
    }
    let object = data.object(&["file", "features", "labels"])?;
    let features = object.required("features")?.matrix(shape(inline_length(&object, "labels"), None))?;
    let field = object.required("labels")?;
    let labels = match field.node {
        Data::List(items) if matches!(items.first(), Some(Data::Text(_) | Data::Bool(_))) => {
            Labels::Words(field.list(|item| match item.node {
                Data::Bool(truth) => Ok(if *truth { "true" } else { "false" }),
                _ => item.text(),
            })?)
        }
        _ => Labels::Numbers(field.vector(Some(features.rows()))?),
    };
    LabelledData::new(features, labels).map_err(|(_, error)| field.place(error))
}

pub(super) fn write(class: &Logistic) -> Value {
    let labels: Value = match class.class_names() {
        Some(names) => class.labels().iter().map(|&label| &*names[usize::from(label > 0.0)]).collect(),
        None => class.labels().into(),
    };
    json!({
        "l1": class.l1(),
        "intercept": class.has_intercept().then_some(true),
        "weights": class.weights().iter().any(|&weight| weight != 1.0).then_some(class.weights()),
        "data": {"features": class.features(), "labels": labels},
    })
}
