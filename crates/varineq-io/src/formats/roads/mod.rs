//! Networks of roads and their demand, as files give them.

pub(crate) mod gmns;
pub(crate) mod routes;
pub(crate) mod tntp;

use std::collections::HashMap;

use varineq_problems::Vehicles;

use crate::{Error, Result};

/// A network, before a problem file has had its say.
#[derive(Default)]
pub(crate) struct Roads {
    pub(crate) links: Vec<Link>,
    pub(crate) first_through_node: Option<i64>,
    pub(crate) closed_zones: Vec<String>,
    pub(crate) positions: Vec<(String, [f64; 2])>,
    /// The node of each zone. Without any, zones are nodes.
    pub(crate) zones: HashMap<String, String>,
    pub(crate) factors: Factors,
}

#[derive(Clone)]
pub(crate) struct Link {
    pub(crate) name: Option<String>,
    pub(crate) tail: String,
    pub(crate) head: String,
    /// Infinite if no vehicle may use the link, and NaN if the file does not tell.
    pub(crate) free_time: f64,
    pub(crate) capacity: f64,
    pub(crate) b: f64,
    pub(crate) power: f64,
    pub(crate) length: f64,
    pub(crate) toll: f64,
    /// Who may use it, in lower case. Without any, all may.
    pub(crate) uses: Vec<String>,
}

/// Trips, before a problem file has had its say.
#[derive(Clone)]
pub(crate) struct Demand {
    pub(crate) vehicles: Vehicles,
    /// Whether their ends are nodes even if the network has zones.
    pub(crate) is_between_nodes: bool,
    pub(crate) factors: Factors,
}

impl From<Vehicles> for Demand {
    fn from(vehicles: Vehicles) -> Self {
        Self { vehicles, is_between_nodes: false, factors: Factors::default() }
    }
}

/// What a unit of toll and a unit of length cost in units of time, and what the demand is multiplied by.
#[derive(Clone, Copy, Default)]
pub(crate) struct Factors {
    pub(crate) toll: Option<f64>,
    pub(crate) distance: Option<f64>,
    pub(crate) demand: Option<f64>,
}

impl Factors {
    pub(crate) fn or(self, other: Self) -> Self {
        let (toll, distance) = (self.toll.or(other.toll), self.distance.or(other.distance));
        Self { toll, distance, demand: self.demand.or(other.demand) }
    }
}

impl Link {
    /// A link of no length and unlimited capacity, whose time is not known.
    pub(crate) fn new(tail: String, head: String) -> Self {
        let (free_time, capacity, uses) = (f64::NAN, f64::INFINITY, Vec::new());
        Self {
            name: None,
            tail,
            head,
            free_time,
            capacity,
            b: 0.15,
            power: 4.0,
            length: 0.0,
            toll: 0.0,
            uses,
        }
    }

    /// The checks that are worth a line number.
    fn check(&self) -> Result<()> {
        let named = [
            ("free time", self.free_time),
            ("capacity", self.capacity),
            ("b", self.b),
            ("power", self.power),
            ("length", self.length),
        ];
        if let Some((name, value)) = named.into_iter().find(|(_, value)| *value < 0.0) {
            return Err(Error::invalid(format!("this link's {name} must be at least 0, but is {value}")));
        }
        if self.capacity == 0.0 && (self.free_time * self.b * self.power).is_normal() {
            return Err(Error::invalid(
                "this link's time depends on its flow, but its capacity is 0; remove the link if it is closed, or give it \
                 a large capacity if it has no limit",
            ));
        }
        Ok(())
    }
}
