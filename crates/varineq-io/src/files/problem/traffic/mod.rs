//! The fields of the class `traffic`.

mod companions;
mod labels;
mod links;
mod trips;
mod vehicles;
mod write;

use std::path::Path;

use varineq_problems::{Bpr, Network, Traffic};

pub(super) use self::companions::gmns_links;
pub(super) use self::write::write;
use crate::files::json::{Field, Object};
use crate::formats::roads::{Link, Roads};
use crate::{Error, Result};

pub(super) const FIELDS: &[&str] = &[
    "network",
    "tail",
    "head",
    "link_names",
    "free_time",
    "capacity",
    "b",
    "power",
    "length",
    "toll",
    "nodes",
    "first_through_node",
    "closed_zones",
    "turns",
    "vehicles",
    "trips",
    "demand_factor",
    "weight",
    "tolls",
    "toll_weight",
    "distance_weight",
    "uses",
];

/// `network` stands in for the field of that name.
pub(super) fn read(object: &Object<'_>, network: Option<&Path>) -> Result<Traffic> {
    let named = object.read("network", Field::file_path)?.map(|path| gmns_links(&path).unwrap_or(path));
    let path = network.or(named.as_deref());
    let mut roads = links::read(object, path)?;
    let classes = vehicles::read(object, path, &roads)?;
    for (i, link) in roads.links.iter_mut().enumerate().filter(|(_, link)| !link.free_time.is_finite()) {
        if classes.iter().any(|class| class.tolls().at(i).is_finite()) {
            return Err(Error::invalid(format!(
                "link {i}, from `{}` to `{}`, has no time; give it a `free_time`, or in GMNS a `length` and a `free_speed`",
                link.tail, link.head
            )));
        }
        link.free_time = 0.0;
    }
    let column = |value: fn(&Link) -> f64| roads.links.iter().map(value).collect::<Vec<_>>();
    let times = Bpr::new(column(|link| link.free_time), column(|link| link.capacity))
        .with_shape(column(|link| link.b), column(|link| link.power));
    Ok(Traffic::new(build_network(object, roads)?, times, classes)?)
}

fn build_network(object: &Object<'_>, roads: Roads) -> Result<Network> {
    let Roads { links, closed_zones, positions, .. } = roads;
    let mut network =
        Network::new(links.iter().map(|link| (&link.tail, &link.head)))?.with_positions(positions)?;
    network = match object.read("closed_zones", labels::list)? {
        Some(own) => network.with_closed_zones(own)?,
        None => network.with_closed_zones(closed_zones)?,
    };
    let first = object.read("first_through_node", |field| field.number().map(|node| node.ceil() as i64))?;
    if let Some(first) = first.or(roads.first_through_node) {
        network = network.with_first_through_node(first)?;
    }
    if links.iter().any(|link| link.name.is_some()) {
        network =
            network.with_link_names(links.into_iter().map(|link| link.name.unwrap_or_default()).collect())?;
    }
    let turn = |[from, to, penalty]: [Field<'_>; 3]| {
        Ok((from.count()?, to.count()?, penalty.number_with(Some(f64::INFINITY))?))
    };
    let turns = object.read("turns", |field| field.triples("[link in, link out, penalty]", turn))?;
    Ok(network.with_turns(turns.unwrap_or_default())?)
}
