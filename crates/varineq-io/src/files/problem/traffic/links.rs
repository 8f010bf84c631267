//! The links: those of a file or of `tail` and `head`, with the fields that change them.

use std::collections::HashMap;
use std::path::Path;

use super::{companions, labels};
use crate::files::json::{Data, Field, Object};
use crate::formats::roads::{Link, Roads};
use crate::{Error, Result};

/// A field with a number for each link, where that goes, and what `null` stands for.
type Quantity = (&'static str, fn(&mut Link) -> &mut f64, Option<f64>);

const QUANTITIES: [Quantity; 6] = [
    ("free_time", |link| &mut link.free_time, Some(f64::INFINITY)),
    ("capacity", |link| &mut link.capacity, Some(f64::INFINITY)),
    ("b", |link| &mut link.b, None),
    ("power", |link| &mut link.power, None),
    ("length", |link| &mut link.length, None),
    ("toll", |link| &mut link.toll, None),
];

pub(super) fn read(object: &Object<'_>, path: Option<&Path>) -> Result<Roads> {
    let nodes = object.optional("nodes");
    let nodes_file = nodes.as_ref().filter(|nodes| nodes.has("file")).map(Field::file_path).transpose()?;
    let mut roads = match (path, object.optional("tail").or(object.optional("head"))) {
        (Some(_), Some(ends)) => return Err(ends.invalid("the links come from `network` already")),
        (Some(path), None) => {
            if path.with_file_name("movement.csv").exists() && !object.names("turns") {
                object.origin().warn(
                    "movement.csv is not read, so all turns are free; list penalties and bans in `turns`",
                );
            }
            companions::read_network(object.origin(), path, nodes_file)?
        }
        (None, Some(_)) => {
            let positions =
                nodes_file.map(|path| companions::read_positions(object.origin(), &path)).transpose()?;
            Roads { links: listed(object)?, positions: positions.unwrap_or_default(), ..Roads::default() }
        }
        (None, None) => {
            return Err(Error::invalid("the field `network` is missing, or else `tail` and `head` are"));
        }
    };
    if let Some(nodes) = nodes.filter(|nodes| !nodes.has("file")) {
        let position =
            |[node, x, y]: [Field<'_>; 3]| Ok((labels::one(&node)?.to_string(), [x.number()?, y.number()?]));
        roads.positions = nodes.triples("[node, x, y]", position)?;
    }
    for (key, place, absent) in QUANTITIES {
        let Some(field) = object.optional(key) else { continue };
        let old = roads.links.iter_mut().map(|link| *place(link)).collect();
        let new = values(&field, &roads.links, old, absent)?;
        roads.links.iter_mut().zip(new).for_each(|(link, value)| *place(link) = value);
    }
    if let Some(field) = object.optional("link_names") {
        let names = one_a_link(&field, labels::list(&field)?, roads.links.len())?;
        roads.links.iter_mut().zip(names).for_each(|(link, name)| link.name = Some(name.to_string()));
    }
    Ok(roads)
}

fn listed(object: &Object<'_>) -> Result<Vec<Link>> {
    let (tails, field) = (labels::list(&object.required("tail")?)?, object.required("head")?);
    let heads = one_a_link(&field, labels::list(&field)?, tails.len())?;
    for key in ["free_time", "capacity"] {
        if let Some(partial) = Some(object.required(key)?).filter(|field| field.has("links")) {
            return Err(
                partial.invalid("needs a number for every link, since there is no `network` to change")
            );
        }
    }
    Ok(tails
        .into_iter()
        .zip(heads)
        .map(|(tail, head)| Link::new(tail.to_string(), head.to_string()))
        .collect())
}

fn one_a_link<T>(field: &Field<'_>, entries: Vec<T>, links: usize) -> Result<Vec<T>> {
    match entries.len() {
        count if count == links => Ok(entries),
        count => {
            Err(field.invalid(format!("has {count} entries, but needs one for each of the {links} links")))
        }
    }
}

/// A number for each link: one for all, a vector, or `{"links": [[tail, head, value], ...]}` to change some `old` ones.
pub(super) fn values(
    field: &Field<'_>,
    links: &[Link],
    old: Vec<f64>,
    absent: Option<f64>,
) -> Result<Vec<f64>> {
    let values = match field.node {
        Data::Object(_) if field.has("links") => return changed(field, links, old, absent),
        Data::List(_) | Data::Object(_) | Data::Array(_) => field.vector_with(Some(links.len()), absent)?,
        _ => vec![field.number()?; links.len()],
    };
    match values.iter().position(|value| value.is_nan()) {
        Some(i) => Err(field.invalid(format!("entry {i} is NaN"))),
        None => one_a_link(field, values, links.len()),
    }
}

fn changed(field: &Field<'_>, links: &[Link], mut values: Vec<f64>, absent: Option<f64>) -> Result<Vec<f64>> {
    let mut by_ends = HashMap::<_, Vec<usize>>::new();
    for (i, link) in links.iter().enumerate() {
        by_ends.entry([link.tail.clone(), link.head.clone()]).or_default().push(i);
    }
    field.object(&["links"])?.required("links")?.triples("[tail, head, value]", |[tail, head, value]| {
        let ends = [labels::one(&tail)?, labels::one(&head)?].map(|node| node.to_string());
        let unknown = || tail.invalid(format!("no link leads from `{}` to `{}`", ends[0], ends[1]));
        let value = value.number_with(absent)?;
        for &i in by_ends.get(&ends).ok_or_else(unknown)? {
            values[i] = value;
        }
        Ok(())
    })?;
    Ok(values)
}
