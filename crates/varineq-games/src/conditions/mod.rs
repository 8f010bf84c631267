//! The optimality conditions of all players, as one system.
//!
//! Its unknowns are the variables, the multipliers of the own and then of the shared constraints, a share for each kink,
//! and the totals. Each has a row that it is complementary to, and the plain equations come last.

mod mistakes;
mod rows;

use std::ops::Range;
use std::sync::Arc;

use varineq_expr::{Evaluator, Expr, Functions, Graph, Lifted};

use self::mistakes::{check_roles, check_shared};
use self::rows::{paired_rows, priced};
use crate::build::Space;
use crate::error::Result;
use crate::statement::{FIRST_PARAMETER, Kind, Role, Statement};

/// A point is on a kink if its pieces differ by less than this share of their terms.
const ON_KINK: f64 = 1e-8;

/// An entry of an own or shared constraint.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Priced {
    pub(crate) relation: usize,
    pub(crate) entry: usize,
    pub(crate) body: Expr,
    pub(crate) is_equality: bool,
    pub(crate) holder: Option<usize>,
}

/// The numbers of a player's unknowns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Own {
    pub(crate) variables: Vec<usize>,
    pub(crate) multipliers: Vec<usize>,
}

/// Where each kind of unknown is, after the variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) variables: usize,
    pub(crate) shared: Range<usize>,
    pub(crate) kinks: Range<usize>,
    pub(crate) totals: Range<usize>,
}

impl Layout {
    pub(crate) fn multipliers(&self) -> Range<usize> {
        self.variables..self.shared.end
    }
}

#[derive(Debug)]
pub(crate) struct Conditions {
    pub(crate) space: Arc<Space>,
    pub(crate) statement: Statement,
    pub(crate) layout: Layout,
    pub(crate) owners: Vec<Option<usize>>,
    pub(crate) players: Vec<Own>,
    /// In the order of their multipliers.
    pub(crate) constraints: Vec<Priced>,
    /// The statement's graph with the derivatives, and the rows in it, for which no total is an unknown.
    pub(crate) graph: Graph,
    pub(crate) plain_rows: Vec<Expr>,
    lifted_graph: Option<Graph>,
    pub(crate) rows: Vec<Expr>,
    /// The rows, as functions of the unknowns and then the parameters.
    pub(crate) functions: Functions,
    /// The costs and the totals as functions of the same, and the variables' bounds as functions of the parameters.
    goals: Evaluator,
    totals: Evaluator,
    pub(crate) bounds: Evaluator,
    /// Whether a cost or a constraint chooses between formulas.
    pub(crate) has_choices: bool,
}

impl Conditions {
    pub(crate) fn new(space: Arc<Space>, mut graph: Graph, statement: Statement) -> Result<Self> {
        let variables = statement.entries.len();
        let owner = |role| if let Role::OwnedBy(player) = role { Some(player) } else { None };
        let owners: Vec<_> = statement.entries.iter().map(|entry| owner(entry.role)).collect();
        let constraints = priced(&statement);
        let mut players = vec![Own::default(); statement.costs.len()];
        for (j, owner) in owners.iter().enumerate() {
            owner.iter().for_each(|&player| players[player].variables.push(j));
        }
        for (k, constraint) in constraints.iter().enumerate() {
            constraint.holder.iter().for_each(|&player| players[player].multipliers.push(variables + k));
        }
        let mut plain_rows = paired_rows(&mut graph, &statement, &owners, &players, &constraints)?;
        let first_shared = variables + constraints.partition_point(|constraint| constraint.holder.is_some());
        let kinks = variables + constraints.len()..plain_rows.len();
        let equations = statement.relations.iter().filter(|relation| relation.kind == Kind::Equation);
        plain_rows.extend(equations.flat_map(|relation| &relation.bodies));
        check_roles(&graph, &statement, &plain_rows, kinks.end)?;
        check_shared(&graph, &statement, &constraints, &plain_rows[..variables])?;
        let has_choices =
            graph.has_choices(&[&statement.costs[..], &plain_rows[variables..kinks.start]].concat());

        let (mut lifted_graph, mut rows, mut originals) = (None, plain_rows.clone(), Vec::new());
        if let Some(Lifted { mut graph, outputs, totals }) = graph.with_totals_lifted(&plain_rows, kinks.end)
        {
            let definitions = totals.iter().enumerate().map(|(k, total)| {
                let unknown = graph.variable(kinks.end + k);
                graph.sum(0.0, [(1.0, unknown), (-1.0, total.definition)])
            });
            rows = outputs;
            rows.splice(kinks.end..kinks.end, definitions.collect::<Vec<_>>());
            (lifted_graph, originals) = (Some(graph), totals.iter().map(|total| total.original).collect());
        }
        let totals = kinks.end..kinks.end + originals.len();
        let parameters: Vec<_> = (FIRST_PARAMETER..).take(statement.parameter_count()).collect();
        let inputs: Vec<_> = (0..totals.end).chain(parameters.iter().copied()).collect();
        let bounds: Vec<_> = statement.entries.iter().flat_map(|entry| [entry.lower, entry.upper]).collect();
        Ok(Self {
            functions: Functions::new(lifted_graph.as_ref().unwrap_or(&graph), &rows, &inputs)?,
            totals: Evaluator::new(&graph, &originals, &inputs)?,
            bounds: Evaluator::new(&graph, &bounds, &parameters)?,
            layout: Layout { variables, shared: first_shared..kinks.start, kinks, totals },
            goals: Evaluator::new(&graph, &statement.costs, &inputs)?,
            has_choices,
            space,
            statement,
            owners,
            players,
            constraints,
            graph,
            plain_rows,
            lifted_graph,
            rows,
        })
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.layout.totals.end
    }

    /// The graph of [`rows`](Self::rows).
    pub(crate) fn graph_of_rows(&self) -> &Graph {
        self.lifted_graph.as_ref().unwrap_or(&self.graph)
    }

    /// The numbers in the graph of the entries of a point: the unknowns, and then the parameters.
    pub(crate) fn inputs(&self) -> Vec<usize> {
        (0..self.unknowns()).chain((FIRST_PARAMETER..).take(self.statement.parameter_count())).collect()
    }

    /// The constraint whose multiplier is this unknown.
    pub(crate) fn constraint(&self, unknown: usize) -> Option<&Priced> {
        self.constraints.get(unknown.checked_sub(self.layout.variables)?)
    }

    /// Whether an unknown is left to the equations, and so has no row.
    pub(crate) fn is_open(&self, unknown: usize) -> bool {
        self.statement.entries.get(unknown).is_some_and(|entry| entry.role == Role::Open)
    }

    /// The lower and upper bound of each unknown.
    pub(crate) fn bounds(&self, parameters: &[f64]) -> Vec<[f64; 2]> {
        let of_variables = self.bounds.values(parameters);
        let mut bounds: Vec<_> = of_variables.as_chunks().0.to_vec();
        let least = |constraint: &Priced| if constraint.is_equality { f64::NEG_INFINITY } else { 0.0 };
        bounds.extend(self.constraints.iter().map(|constraint| [least(constraint), f64::INFINITY]));
        bounds.resize(self.layout.kinks.end, [0.0, 1.0]);
        bounds.resize(self.unknowns(), [f64::NEG_INFINITY, f64::INFINITY]);
        bounds
    }

    /// Gives each total of a point the value that it stands for, where it has one.
    pub(crate) fn settle_totals(&self, point: &mut [f64]) {
        let values = self.totals.values(point);
        for (total, value) in point[self.layout.totals.clone()].iter_mut().zip(values) {
            *total = if value.is_finite() { value } else { *total };
        }
    }

    /// [`settle_totals`](Self::settle_totals), after giving each kink that the point is not on the slope of its side.
    pub(crate) fn settle_kinks(&self, point: &mut [f64]) {
        self.settle_totals(point);
        if !self.layout.kinks.is_empty() {
            let (values, terms) = (self.functions.values(point), self.functions.magnitudes(point));
            for k in self.layout.kinks.clone().filter(|&k| values[k].abs() > ON_KINK * terms[k]) {
                point[k] = f64::from(values[k] < 0.0);
            }
            self.settle_totals(point);
        }
    }

    /// The point at which the variables' rows are the players' own gradients.
    pub(crate) fn without_multipliers(&self, point: &[f64]) -> Vec<f64> {
        let mut unpriced = point.to_vec();
        unpriced[self.layout.multipliers()].fill(0.0);
        self.settle_totals(&mut unpriced);
        unpriced
    }

    /// The first player whose goal has no value at a point. Its slopes may have one all the same.
    pub(crate) fn undefined_goal(&self, point: &[f64]) -> Option<usize> {
        self.goals.values(point).iter().position(|cost| !cost.is_finite())
    }

    /// What a row says, in the user's words.
    pub(crate) fn row_name(&self, row: usize) -> String {
        let statement = &self.statement;
        let entry_name =
            |relation: usize, entry| format!("`{}`", statement.relations[relation].array.entry(entry));
        if let Some(constraint) = self.constraint(row) {
            return entry_name(constraint.relation, constraint.entry);
        }
        match statement.entries.get(row).map(|entry| entry.role) {
            Some(Role::OwnedBy(player)) => {
                format!(
                    "the choice of `{}` by `{}`",
                    statement.symbol_name(row),
                    statement.player_name(player)
                )
            }
            Some(Role::Complements { relation, entry }) => entry_name(relation, entry),
            Some(Role::Open) => format!("`{}`", statement.symbol_name(row)),
            None if self.layout.kinks.contains(&row) => "a kink of abs, min or max".into(),
            None if self.layout.totals.contains(&row) => "a total that many players use".into(),
            None => {
                let equations =
                    statement.relations.iter().enumerate().filter(|(_, r)| r.kind == Kind::Equation);
                let mut entries =
                    equations.flat_map(|(number, r)| (0..r.bodies.len()).map(move |entry| (number, entry)));
                entries
                    .nth(row - self.unknowns())
                    .map(|(relation, entry)| entry_name(relation, entry))
                    .unwrap_or_default()
            }
        }
    }
}
