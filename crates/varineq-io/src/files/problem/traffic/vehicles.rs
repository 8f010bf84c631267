//! The classes of vehicles: those of `vehicles`, or the one that the problem's own fields state.

use std::path::Path;

use varineq_problems::Vehicles;

use super::{labels, links, trips};
use crate::Result;
use crate::files::json::{Field, Object};
use crate::formats::roads::{Demand, Factors, Link, Roads};

const CLASS_FIELDS: [&str; 7] =
    ["trips", "demand_factor", "weight", "tolls", "toll_weight", "distance_weight", "uses"];
/// What GMNS files call cars in `allowed_uses`.
const CARS: [&str; 3] = ["auto", "car", "sov"];

/// `network` is the file of the links, if there is one.
pub(super) fn read(problem: &Object<'_>, network: Option<&Path>, roads: &Roads) -> Result<Vec<Vehicles>> {
    let mut files = trips::Files::new();
    let mut class = |own: Option<&Object<'_>>| Class { own, problem, network, roads }.read(&mut files);
    match problem.optional("vehicles") {
        Some(list) => match list.list(|field| class(Some(&field.object(&CLASS_FIELDS)?)))? {
            none if none.is_empty() => Err(list.invalid("must not be empty")),
            classes => Ok(classes),
        },
        None => Ok(vec![class(None)?]),
    }
}

struct Class<'a> {
    /// Its entry in `vehicles`, if there is such a list.
    own: Option<&'a Object<'a>>,
    problem: &'a Object<'a>,
    network: Option<&'a Path>,
    roads: &'a Roads,
}

impl Class<'_> {
    /// The class's own field, or else the problem's.
    fn field(&self, key: &str) -> Option<Field<'_>> {
        self.own.and_then(|own| own.optional(key)).or_else(|| self.problem.optional(key))
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let finite = |field: Field<'_>| match field.number()? {
            number if (0.0..f64::INFINITY).contains(&number) => Ok(number),
            number => Err(field.invalid(format!("must be finite and at least 0, but is {number}"))),
        };
        self.field(key).map(finite).transpose()
    }

    fn read(&self, files: &mut trips::Files) -> Result<Vehicles> {
        let Demand { vehicles, factors, .. } =
            trips::read(self.problem.origin(), self.field("trips"), self.network, self.roads, files)?;
        let (toll, distance) = (self.number("toll_weight")?, self.number("distance_weight")?);
        let factors = Factors { toll, distance, demand: None }.or(factors).or(self.roads.factors);
        let growth = factors.demand.unwrap_or(1.0) * self.number("demand_factor")?.unwrap_or(1.0);
        Ok(vehicles
            .scaled(growth)
            .with_weight(self.number("weight")?.unwrap_or(1.0))
            .with_tolls(self.tolls(factors)?))
    }

    /// What a vehicle pays on each link, in units of time.
    fn tolls(&self, factors: Factors) -> Result<Vec<f64>> {
        let (links, uses) = (&self.roads.links, self.uses()?);
        if factors.toll.is_none() && links.iter().any(|link| link.toll != 0.0) {
            self.problem.origin().warn(
                "the links have tolls, which count for nothing until `toll_weight` gives their worth in time",
            );
        }
        if factors.distance.is_some_and(|weight| weight > 0.0) && links.iter().all(|link| link.length == 0.0)
        {
            self.problem.origin().warn("`distance_weight` has no effect, since no link has a `length`");
        }
        let mut own = vec![0.0; links.len()];
        for field in [self.problem].into_iter().chain(self.own).filter_map(|object| object.optional("tolls"))
        {
            own = links::values(&field, links, own, Some(f64::INFINITY))?;
        }
        let toll = |(link, own): (&Link, f64)| {
            let is_allowed = link.uses.is_empty()
                || uses.as_ref().is_none_or(|uses| link.uses.iter().any(|name| uses.contains(name)));
            match is_allowed && link.free_time != f64::INFINITY {
                true => {
                    own + factors.toll.unwrap_or(0.0) * link.toll
                        + factors.distance.unwrap_or(0.0) * link.length
                }
                false => f64::INFINITY,
            }
        };
        Ok(links.iter().zip(own).map(toll).collect())
    }

    /// The names in `allowed_uses` that admit the class, unless that column is of no account.
    fn uses(&self) -> Result<Option<Vec<String>>> {
        let is_listed =
            |name: &str| self.roads.links.iter().any(|link| link.uses.iter().any(|own| own == name));
        let warn = |text| self.problem.origin().warn(text);
        let mut uses: Vec<_> = match self.field("uses") {
            Some(field) => {
                let uses: Vec<_> =
                    labels::list(&field)?.iter().map(|name| name.to_string().to_lowercase()).collect();
                if !uses.iter().any(|name| is_listed(name)) {
                    warn("no link has any of a class's `uses` among its `allowed_uses`");
                }
                uses
            }
            None if self.roads.links.iter().flat_map(|link| &link.uses).all(|name| name == "all") => {
                return Ok(None);
            }
            None if CARS.into_iter().chain(["all"]).any(is_listed) => {
                warn(
                    "vehicles without `uses` are taken as cars, and keep to the links whose `allowed_uses` admit those",
                );
                CARS.map(String::from).into()
            }
            None => {
                warn("`allowed_uses` is ignored, since it names no cars; give the vehicles their `uses`");
                return Ok(None);
            }
        };
        uses.push("all".into());
        Ok(Some(uses))
    }
}
