//! Gradients as expressions, by reverse sweeps.
//!
//! In a game each player differentiates its own cost by its own variables. One sweep for each would cross a total of all
//! the variables once for each player. So a large node that many costs share gets one sweep of its own, and the players'
//! sweeps take its slopes from there.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use varineq_core::LinalgError;

use crate::graph::{Expr, Graph, Node, Number};
use crate::operation::Binary;
use crate::slopes::{KinkShare, Multiple};
use crate::usage::{ByOwner, Owners};

/// A node is a total if about so many costs use it, and a sweep would cross more than so many edges below it.
const MANY_COSTS: u32 = 8;
const MANY_EDGES: u32 = 48;

/// Part of the slope of a sweep's root in a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Adjoint {
    node: Expr,
    factor: Expr,
    weight: Number,
    /// Whether a condition can make it 0, in which case the slopes below may be undefined.
    is_conditional: bool,
}

struct Sweeps<'a, 'b> {
    graph: &'a mut Graph,
    share: &'a mut KinkShare<'b>,
    owners: Vec<Owners>,
    /// The slopes of each total in the variables, and in the totals just below it.
    totals: FxHashMap<Expr, ByOwner<Adjoint>>,
    one: Expr,
    /// The latest node comes first, so all that adds to its slope is there by then.
    pending: BinaryHeap<Adjoint>,
    parts: Vec<Multiple>,
}

impl Graph {
    /// The derivative of an expression by each of some variables. That of another graph's expression is NaN.
    ///
    /// At a kink it is the slope of one side. Compile it into [`Functions`](crate::Functions), and their Jacobian is the
    /// exact, sparse Hessian.
    ///
    /// ```
    /// use varineq_expr::{Binary, Functions, Graph, Unary};
    ///
    /// // x² y
    /// let mut graph = Graph::default();
    /// let (x, y) = (graph.variable(0), graph.variable(1));
    /// let square = graph.unary(Unary::Square, x);
    /// let cost = graph.binary(Binary::Product, square, y);
    /// let gradient = graph.gradient(cost, &[0, 1]);
    /// let functions = Functions::new(&graph, &gradient, &[0, 1])?;
    /// assert_eq!(functions.values(&[3.0, 5.0]), [30.0, 9.0]);
    /// let hessian: Vec<_> = functions.slopes(&[3.0, 5.0]).unwrap().stored().collect();
    /// assert_eq!(hessian, [(0, 0, 10.0), (0, 1, 6.0), (1, 0, 6.0)]);
    /// # Ok::<(), varineq_expr::ProblemError>(())
    /// ```
    pub fn gradient(&mut self, expression: Expr, variables: &[usize]) -> Vec<Expr> {
        if self.needed(&[expression]).is_none() {
            return vec![self.constant(f64::NAN); variables.len()];
        }
        let leaves: Vec<_> = variables.iter().map(|&number| self.variable(number)).collect();
        let owners = self.owners(|_| Some(0));
        let share = &mut Self::share_by_side;
        let slopes: FxHashMap<_, _> = (Sweeps::new(self, owners, share).sweep(expression, Some(0)).iter())
            .map(|adjoint| (adjoint.node, (adjoint.weight.get(), adjoint.factor)))
            .collect();
        leaves.iter().map(|leaf| self.sum(0.0, slopes.get(leaf).copied())).collect()
    }

    /// For each variable, the derivative by it of its owner's cost, or 0 if it has no owner.
    ///
    /// The work is in proportion to the size of the costs, however much they share. They must be this graph's.
    #[doc(hidden)]
    pub fn own_derivatives(
        &mut self,
        costs: &[Expr],
        owners: &[Option<usize>],
        share: &mut KinkShare<'_>,
    ) -> Result<Vec<Expr>, LinalgError> {
        let mut derivatives = vec![self.constant(0.0); owners.len()];
        let owner_of = |number: usize| *owners.get(number)?;
        let (totals, of_nodes) = (self.totals_in(costs), self.owners(owner_of));
        let mut sweeps = Sweeps::new(self, of_nodes, share);
        for total in totals {
            let slopes = sweeps.sweep(total, None);
            let slopes = ByOwner::new(slopes.into_iter().map(|slope| (sweeps.owners[slope.node.0], slope)));
            sweeps.totals.insert(total, slopes);
        }
        let mut checked = 0;
        for (owner, &cost) in costs.iter().enumerate() {
            for Adjoint { node, factor, weight, .. } in sweeps.sweep(cost, Some(owner)) {
                if let Some(number) = sweeps.graph.as_variable(node).filter(|&j| owner_of(j) == Some(owner)) {
                    derivatives[number] = sweeps.graph.sum(0.0, [(weight.get(), factor)]);
                }
            }
            sweeps.graph.check_room(&mut checked)?;
        }
        Ok(derivatives)
    }

    /// Arguments come first.
    fn totals_in(&self, costs: &[Expr]) -> Vec<Expr> {
        let (usage, mut edges, mut totals) = (self.usage(costs), vec![0_u32; self.nodes.len()], Vec::new());
        for (index, node) in self.nodes.iter().enumerate().filter(|(index, _)| usage[*index].readers > 0) {
            let below =
                node.arguments().fold(0_u32, |sum, a| sum.saturating_add(edges[a.0]).saturating_add(1));
            if below > MANY_EDGES && usage[index].readers > 1 && usage[index].outputs.count() >= MANY_COSTS {
                totals.push(Expr(index));
            } else {
                edges[index] = below;
            }
        }
        totals
    }
}

impl<'a, 'b> Sweeps<'a, 'b> {
    fn new(graph: &'a mut Graph, owners: Vec<Owners>, share: &'a mut KinkShare<'b>) -> Self {
        let (one, totals) = (graph.constant(1.0), FxHashMap::default());
        Self { graph, share, owners, totals, one, pending: BinaryHeap::new(), parts: Vec::new() }
    }

    /// The slopes of a root in the variables that may be an owner's. Without one, the sweep is for all owners, and ends
    /// at totals too.
    fn sweep(&mut self, root: Expr, owner: Option<usize>) -> Vec<Adjoint> {
        let first = Adjoint { node: root, factor: self.one, weight: Number::new(1.0), is_conditional: false };
        self.pending.push(first);
        let mut ends = Vec::new();
        while let Some(adjoint) = self.next_adjoint() {
            match (self.totals.get(&adjoint.node), owner) {
                (Some(slopes), Some(owner)) => {
                    for slope in slopes.of(owner) {
                        let part = adjoint.times(self.graph, (slope.weight.get(), slope.factor));
                        let is_conditional = part.is_conditional || slope.is_conditional;
                        self.pending.push(Adjoint { node: slope.node, is_conditional, ..part });
                    }
                }
                (None, _) if self.graph.as_variable(adjoint.node).is_none() => self.pass_down(adjoint, owner),
                _ => ends.push(adjoint),
            }
        }
        ends
    }

    /// The whole slope in the latest node that is pending.
    fn next_adjoint(&mut self) -> Option<Adjoint> {
        let mut whole = self.pending.pop()?;
        self.parts.clear();
        while let Some(&part) = self.pending.peek().filter(|part| part.node == whole.node) {
            self.pending.pop();
            self.parts.push((part.weight.get(), part.factor));
            whole.is_conditional |= part.is_conditional;
        }
        if !self.parts.is_empty() {
            self.parts.push((whole.weight.get(), whole.factor));
            (whole.weight, whole.factor) =
                (Number::new(1.0), self.graph.sum(0.0, self.parts.iter().copied()));
        }
        Some(whole)
    }

    fn pass_down(&mut self, adjoint: Adjoint, owner: Option<usize>) {
        let Self { graph, share, owners, pending, .. } = self;
        let matters = |a: Expr| owner.map_or(!owners[a.0].is_empty(), |owner| owners[a.0].may_hold(owner));
        let value = adjoint.node;
        match graph.nodes[value.0] {
            Node::Variable(_) => {}
            Node::Sum(_, ref terms) => {
                for &(weight, node) in terms.iter().filter(|term| matters(term.1)) {
                    let weight = Number::new(weight.get() * adjoint.weight.get());
                    pending.push(Adjoint { node, weight, ..adjoint });
                }
            }
            Node::Unary(operation, node) => {
                let slope = matters(node).then(|| graph.unary_slope(operation, [node, value], share));
                pending.extend(slope.flatten().map(|slope| Adjoint { node, ..adjoint.times(graph, slope) }));
            }
            Node::Binary(operation, [a, b]) => {
                for (node, is_first) in [(a, true), (b, false)].into_iter().filter(|side| matters(side.0)) {
                    if let Some(slope) = graph.binary_slope(operation, [a, b, value], is_first, share) {
                        let part = adjoint.times(graph, slope);
                        let is_conditional = part.is_conditional || operation == Binary::Masked;
                        pending.push(Adjoint { node, is_conditional, ..part });
                    }
                }
            }
            Node::Select([condition, then, otherwise]) => {
                let zero = graph.constant(0.0);
                for (node, [a, b]) in [(then, [adjoint.factor, zero]), (otherwise, [zero, adjoint.factor])] {
                    if matters(node) {
                        let factor = graph.select(condition, a, b);
                        pending.push(Adjoint { node, factor, is_conditional: true, ..adjoint });
                    }
                }
            }
        }
    }
}

impl Adjoint {
    fn times(self, graph: &mut Graph, (weight, slope): Multiple) -> Self {
        let weight = weight * self.weight.get();
        let (weight, factor) = match (graph.as_constant(self.factor), graph.as_constant(slope)) {
            (_, Some(number)) => (weight * number, self.factor),
            (Some(number), None) => (weight * number, slope),
            (None, None) if self.is_conditional => (weight, graph.binary(Binary::Masked, self.factor, slope)),
            (None, None) => (weight, graph.binary(Binary::Product, self.factor, slope)),
        };
        Self { factor, weight: Number::new(weight), ..self }
    }
}
