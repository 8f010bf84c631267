//! What the routes of a result say in a planner's terms.

use std::fmt;
use std::sync::Arc;

use varineq_core::{ColumnSet, Columns, Deadline, DomainError, ProblemError};
use varineq_linalg::vector;

use super::graph::NONE;
use super::routes::{Bill, Routes, add_to_links, bill_of, gap_of};
use super::search::Search;
use super::tree::Tree;
use super::{Network, Traffic, Vehicles};

/// A [`Traffic`] problem at the routes of a result.
#[derive(Clone)]
#[non_exhaustive]
pub struct Assignment {
    /// The share of its cost that a class would save if each trip took its cheapest route, for the class where that is
    /// largest.
    pub relative_gap: f64,
    /// The flow on each link, in which each vehicle counts with its weight.
    pub flows: Vec<f64>,
    /// The time of each link, without tolls.
    pub times: Vec<f64>,
    /// The same on an empty network.
    #[doc(hidden)]
    pub free_times: Vec<f64>,
    /// For each class, its vehicles on each link.
    pub class_flows: Vec<Vec<f64>>,
    /// The cost of each trip's cheapest route with its tolls and penalties, as listed, class after class. A trip without
    /// demand may have no route, and then its cost is infinite.
    pub trip_costs: Vec<f64>,
    /// The time that all vehicles spend on links.
    pub total_time: f64,
    /// Beckmann's objective, with the tolls and penalties, if the times have a potential.
    pub objective: Option<f64>,
    /// The number of routes in use.
    pub routes_in_use: usize,
    routes: Arc<Routes>,
    arc_costs: Vec<Vec<f64>>,
}

/// A route in use.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Route<'a> {
    /// The index of its class of vehicles.
    pub class: usize,
    /// The node at which it begins.
    pub origin: &'a str,
    /// The node at which it ends.
    pub destination: &'a str,
    /// The indices of its links, in the order of travel.
    pub links: Vec<usize>,
    /// Its vehicles.
    pub flow: f64,
    /// Its time, with its tolls and penalties.
    pub cost: f64,
}

impl Traffic {
    /// Reads the `columns` of a report on this problem.
    pub fn assignment(&self, columns: &Columns) -> Result<Assignment, ProblemError> {
        let (routes, layout) = (self.own_routes(columns)?, &*self.layout);
        let times = self.times_at(routes.x())?;
        let (arc_costs, unknown) = (layout.arc_costs(&times)?, vec![f64::NAN; times.len()]);
        let (bills, trip_costs) = cost_trips(&routes, &arc_costs)?;

        let mut arc_flows = vec![vec![0.0; layout.graph.heads.len()]; layout.classes.len()];
        for (origin, tree) in layout.origins.iter().zip(&routes.trees) {
            tree.add_flows(&mut arc_flows[origin.class]);
        }
        let paid = arc_flows.iter().flatten().zip(layout.fixed_costs.iter().flatten());
        let paid: f64 = paid.filter(|(flow, _)| **flow > 0.0).map(|(flow, cost)| flow * cost).sum();
        let mut class_flows = vec![vec![0.0; times.len()]; layout.classes.len()];
        for ((flows, arc_flows), class) in class_flows.iter_mut().zip(&arc_flows).zip(&layout.classes) {
            add_to_links(layout, arc_flows, flows);
            flows.iter_mut().for_each(|flow| *flow /= class.weight());
        }
        Ok(Assignment {
            relative_gap: gap_of(layout, &bills).relative,
            total_time: class_flows.iter().map(|flows| vector::dot(flows, &times)).sum(),
            objective: self.operator().potential(routes.x()).map(|potential| potential + paid),
            routes_in_use: routes.trees.iter().flat_map(Tree::in_use).count(),
            flows: routes.x().to_vec(),
            free_times: self.times_at(&vec![0.0; times.len()]).unwrap_or(unknown),
            times,
            class_flows,
            trip_costs,
            routes,
            arc_costs,
        })
    }

    fn own_routes(&self, columns: &Columns) -> Result<Arc<Routes>, ProblemError> {
        let is_own =
            |routes: &Arc<Routes>| Arc::ptr_eq(&routes.layout, &self.layout) && !routes.x().is_empty();
        let cause = "are not those of a run on this problem that got as far as its first flows";
        columns.downcast().filter(is_own).ok_or_else(|| ProblemError::invalid("columns", cause))
    }

    fn times_at(&self, x: &[f64]) -> Result<Vec<f64>, ProblemError> {
        let mut times = vec![0.0; x.len()];
        self.operator().try_evaluate(x, &mut times)?;
        Ok(vector::all_finite(&times).then_some(times).ok_or(DomainError)?)
    }
}

impl Assignment {
    /// The problem's network.
    pub fn network(&self) -> &Network {
        &self.routes.layout.network
    }

    /// The problem's classes of vehicles.
    pub fn classes(&self) -> &[Vehicles] {
        &self.routes.layout.classes
    }

    /// The routes in use, by class and origin.
    ///
    /// An equilibrium can usually be split into routes in many ways, of which this is one.
    pub fn routes(&self) -> impl Iterator<Item = Route<'_>> {
        let (routes, layout) = (&*self.routes, &*self.routes.layout);
        layout.origins.iter().zip(&routes.trees).flat_map(move |(origin, tree)| {
            let costs = &self.arc_costs[origin.class];
            tree.in_use().map(move |leaf| {
                let mut arcs: Vec<_> = tree.arcs_back(leaf.end).collect();
                arcs.reverse();
                let links = arcs.iter().map(|&arc| layout.graph.links[arc]).filter(|&link| link != NONE);
                Route {
                    class: origin.class,
                    origin: layout.network.name(origin.node),
                    destination: layout.network.name(origin.destinations[leaf.destination as usize].node),
                    links: links.map(|link| link as usize).collect(),
                    flow: leaf.flow / layout.classes[origin.class].weight(),
                    cost: arcs.iter().map(|&arc| costs[arc]).sum(),
                }
            })
        })
    }

    /// The columns that it was read from.
    #[doc(hidden)]
    pub fn columns(&self) -> Columns {
        Columns::new(self.routes.clone())
    }
}

impl fmt::Debug for Assignment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Assignment")
            .field("relative_gap", &self.relative_gap)
            .field("flows", &self.flows)
            .finish_non_exhaustive()
    }
}

/// Each origin's bill, and each trip's cost.
fn cost_trips(routes: &Routes, costs: &[Vec<f64>]) -> Result<(Vec<Bill>, Vec<f64>), ProblemError> {
    let (layout, deadline) = (&*routes.layout, Deadline::default());
    let mut found = vec![(Bill::default(), Vec::new()); layout.origins.len()];
    layout.in_parts(&mut found, &deadline, |first, found| {
        let mut search = Search::new(&layout.graph, costs);
        for (index, (bill, trip_costs)) in (first..).zip(found) {
            let (origin, tree) = (&layout.origins[index], &routes.trees[index]);
            search.reach_all(origin, tree, &costs[origin.class]);
            *bill = bill_of(origin, tree, &search);
            trip_costs.extend(origin.trips.iter().map(|&trip| {
                let zone = layout.classes[origin.class].trips[trip as usize].destination;
                let node = layout.zone_nodes[origin.class][zone as usize];
                search.distances[layout.graph.arrivals[node as usize] as usize]
            }));
        }
        Ok(())
    })?;
    let mut by_class: Vec<_> =
        layout.classes.iter().map(|class| vec![f64::INFINITY; class.trips.len()]).collect();
    for (origin, (_, costs)) in layout.origins.iter().zip(&found) {
        for (&trip, &cost) in origin.trips.iter().zip(costs) {
            by_class[origin.class][trip as usize] = cost;
        }
    }
    let trips = layout.classes.iter().flat_map(|class| &class.trips);
    let trip_costs = trips
        .zip(by_class.concat())
        .map(|(trip, cost)| if trip.origin == trip.destination { 0.0 } else { cost });
    Ok((found.iter().map(|(bill, _)| *bill).collect(), trip_costs.collect()))
}
