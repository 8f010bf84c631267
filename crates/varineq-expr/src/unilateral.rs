//! Expressions as one owner sees them, who takes all other variables as given.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use varineq_core::ProblemError;

use crate::evaluator::Evaluator;
use crate::graph::{Expr, Graph, Node};
use crate::usage::{ByOwner, Owners};

/// A sum with more terms than this is indexed by their owners.
const LONG_SUM: usize = 64;

/// A graph at a point, from which each owner can take its part without visiting the others' parts.
#[doc(hidden)]
pub struct Unilateral<'a> {
    graph: &'a Graph,
    owner_of: &'a [Option<usize>],
    owners: Vec<Owners>,
    long_sums: FxHashMap<Expr, ByOwner<(f64, Expr)>>,
    /// The nodes that the outputs use, and the value of each node of the graph.
    used: Vec<Expr>,
    evaluator: Evaluator,
    values: Vec<f64>,
}

impl<'a> Unilateral<'a> {
    /// For some `outputs`, the numbers of all their variables, and the owner of each variable that has one.
    pub fn new(
        graph: &'a Graph,
        outputs: &[Expr],
        inputs: &[usize],
        owner_of: &'a [Option<usize>],
    ) -> Result<Self, ProblemError> {
        let needed = graph.needed(outputs).unwrap_or_default();
        let used: Vec<_> = (0..needed.len()).filter(|&index| needed[index]).map(Expr).collect();
        let (owners, mut long_sums) = (graph.owners(|number| *owner_of.get(number)?), FxHashMap::default());
        for &sum in &used {
            if let Node::Sum(_, terms) = &graph.nodes[sum.0]
                && terms.len() > LONG_SUM
            {
                let terms = terms.iter().map(|&(weight, term)| (owners[term.0], (weight.get(), term)));
                long_sums.insert(sum, ByOwner::new(terms));
            }
        }
        let (evaluator, values) = (Evaluator::new(graph, &used, inputs)?, vec![f64::NAN; needed.len()]);
        Ok(Self { graph, owner_of, owners, long_sums, used, evaluator, values })
    }

    /// Sets the value of each input.
    pub fn move_to(&mut self, x: &[f64]) {
        for (node, value) in self.used.iter().zip(self.evaluator.values(x)) {
            self.values[node.0] = value;
        }
    }

    /// False only if one of the outputs has none of an owner's variables.
    pub fn may_depend(&self, output: Expr, owner: usize) -> bool {
        self.owners[output.0].may_hold(owner)
    }

    /// Some of the outputs in a graph of their own, in which the owner's variables are the only ones.
    pub fn seen_by(&self, owner: usize, outputs: &[Expr]) -> (Graph, Vec<Expr>) {
        let (mut pending, mut nodes) = (BinaryHeap::from(outputs.to_vec()), Vec::new());
        while let Some(node) = pending.pop() {
            if nodes.last() == Some(&node) {
                continue;
            }
            nodes.push(node);
            match self.long_sums.get(&node) {
                _ if !self.may_depend(node, owner) => {}
                Some(terms) => pending.extend(terms.of(owner).map(|term| term.1)),
                None => pending.extend(self.graph.nodes[node.0].arguments()),
            }
        }
        let (mut graph, mut copies) = (Graph::default(), FxHashMap::<Expr, Expr>::default());
        for node in nodes.into_iter().rev() {
            let (value, operation) = (self.values[node.0], &self.graph.nodes[node.0]);
            let is_given = match operation {
                Node::Variable(number) => self.owner_of.get(*number) != Some(&Some(owner)),
                _ => !self.may_depend(node, owner),
            };
            let copy = match self.long_sums.get(&node) {
                _ if is_given => graph.constant(value),
                Some(terms) => {
                    let own: f64 = terms.of(owner).map(|(weight, term)| weight * self.values[term.0]).sum();
                    graph.sum(value - own, terms.of(owner).map(|(weight, term)| (weight, copies[&term])))
                }
                None => graph.add_like(operation, |argument| copies[&argument]),
            };
            copies.insert(node, copy);
        }
        (graph, outputs.iter().map(|output| copies[output]).collect())
    }
}
