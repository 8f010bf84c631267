//! A class's trips: in a file, as a list, as three columns or as a matrix.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use varineq_problems::Vehicles;

use super::companions;
use super::labels::{self, Label};
use crate::error::quote;
use crate::files::json::{Data, Field, Origin};
use crate::formats::roads::{Demand, Roads};
use crate::formats::shape::Expected;
use crate::{Error, Matrix, Result, limits};

/// The trips of each file that has been read, since classes often share one.
pub(super) type Files = HashMap<PathBuf, Demand>;

/// The trips of a field, or else those beside the network's file.
pub(super) fn read(
    origin: &Origin<'_>,
    field: Option<Field<'_>>,
    network: Option<&Path>,
    roads: &Roads,
    files: &mut Files,
) -> Result<Demand> {
    let path = match field {
        Some(field) if field.has("file") => field.file_path()?,
        Some(field) => return place(listed(&field, roads)?, roads).map_err(|error| field.place(error)),
        None => network.and_then(|path| companions::beside(path, companions::TRIPS)).ok_or_else(|| {
            Error::invalid(
                "the trips are missing; name them in the field `trips` of a problem file, or put NAME_trips.tntp beside \
                 NAME_net.tntp, or demand.csv beside link.csv",
            )
        })?,
    };
    if !files.contains_key(&path) {
        let demand =
            place(companions::read_trips(origin, &path)?, roads).map_err(|error| error.in_file(&path))?;
        files.insert(path.clone(), demand);
    }
    Ok(files[&path].clone())
}

/// Finds the ends of the trips on the network. The problem checks its nodes too, but cannot name the file.
fn place(mut demand: Demand, roads: &Roads) -> Result<Demand> {
    if !roads.zones.is_empty() && !demand.is_between_nodes {
        let unknown = |zone: &str| Error::invalid(format!("no node has the `zone_id` {}", quote(zone)));
        demand.vehicles =
            demand.vehicles.at_nodes(|zone| roads.zones.get(zone).cloned().ok_or_else(|| unknown(zone)))?;
    }
    let nodes: HashSet<_> = roads.links.iter().flat_map(|link| [&*link.tail, &*link.head]).collect();
    if demand.vehicles.nodes().iter().all(|node| nodes.contains(&**node)) {
        return Ok(demand);
    }
    for (origin, destination, _) in
        demand.vehicles.trips_between_nodes().filter(|trip| trip.2 > 0.0 && trip.0 != trip.1)
    {
        if let Some(node) = [origin, destination].into_iter().find(|end| !nodes.contains(end)) {
            let [origin, destination, node] = [origin, destination, node].map(quote);
            return Err(Error::invalid(format!(
                "a trip goes from {origin} to {destination}, but the network has no node {node}"
            )));
        }
    }
    Ok(demand)
}

fn listed(field: &Field<'_>, roads: &Roads) -> Result<Demand> {
    let trip = |[from, to, demand]: [Field<'_>; 3]| {
        Ok((labels::one(&from)?.to_string(), labels::one(&to)?.to_string(), demand.number()?))
    };
    Ok(match field.node {
        Data::Object(_) if field.has("matrix") => matrix(field, roads)?.into(),
        Data::Object(_) if field.has("o_node_id") => {
            Demand { is_between_nodes: true, ..columns(field, ["o_node_id", "d_node_id", "demand"])?.into() }
        }
        Data::Object(_) => columns(field, ["origin", "destination", "demand"])?.into(),
        _ => Vehicles::new(field.triples("[origin, destination, demand]", trip)?).into(),
    })
}

fn columns(field: &Field<'_>, keys: [&str; 3]) -> Result<Vehicles> {
    let object = field.object(&keys)?;
    let [origins, destinations, demands] = keys.map(|key| object.required(key));
    let (origins, destinations) = (labels::list(&origins?)?, labels::list(&destinations?)?);
    let demands = demands?.vector(Some(origins.len()))?;
    if [destinations.len(), demands.len()] != [origins.len(); 2] {
        return Err(field.invalid("the three columns must have the same length"));
    }
    Ok(Vehicles::new((0..origins.len()).map(|i| (origins[i], destinations[i], demands[i]))))
}

fn matrix(field: &Field<'_>, roads: &Roads) -> Result<Vehicles> {
    let object = field.object(&["matrix", "zones"])?;
    let (field, zones) = (object.required("matrix")?, object.read("zones", labels::list)?);
    let matrix = field.matrix(Expected::Square)?;
    let has_zero = match roads.zones.is_empty() {
        true => roads.links.iter().any(|link| link.tail == "0" || link.head == "0"),
        false => roads.zones.contains_key("0"),
    };
    let zones =
        zones.unwrap_or_else(|| (i64::from(!has_zero)..).take(matrix.rows()).map(Label::Number).collect());
    let (rows, columns, n) =
        (matrix.rows(), matrix.columns(), zones.iter().map(Label::to_string).collect::<HashSet<_>>().len());
    if [rows, columns, zones.len()] != [n; 3] {
        return Err(field.invalid(format!(
            "is {rows} x {columns}, but needs a row and a column for each of {n} different zones"
        )));
    }
    limits::check_memory(128.0 * matrix.values().len() as f64)?;
    // The zeros of a dense matrix are listed too, so that the costs of the trips fill a matrix again.
    Ok(match &matrix {
        Matrix::Dense(dense) => {
            Vehicles::new((0..n * n).map(|k| (zones[k / n], zones[k % n], dense[(k / n, k % n)])))
        }
        sparse => Vehicles::new(sparse.entries().map(|(i, j, demand)| (zones[i], zones[j], demand))),
    })
}
