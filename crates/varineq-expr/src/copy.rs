//! Copies of expressions in another graph, with changes on the way.

use rustc_hash::FxHashMap;

use crate::graph::{Expr, Graph, Node};
use crate::usage::Sketch;

/// A node gets a variable of its own if the sketches of its unknowns and of its outputs both count this many.
const WIDE: u32 = 40;

/// Expressions in which each total has become a variable.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Lifted {
    pub graph: Graph,
    pub outputs: Vec<Expr>,
    pub totals: Vec<Total>,
}

/// What such a variable stands for.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Total {
    /// In the first graph.
    pub original: Expr,
    /// In the new one, where it may use the totals before it.
    pub definition: Expr,
}

impl Graph {
    /// Copies expressions of `source`, each variable as `variable` says. It visits only what they use.
    ///
    /// There is no copy if one of them is not from `source`.
    #[doc(hidden)]
    pub fn copy_from(
        &mut self,
        source: &Self,
        outputs: &[Expr],
        mut variable: impl FnMut(&mut Self, usize) -> Expr,
    ) -> Option<Vec<Expr>> {
        let (mut copies, mut stack) = (FxHashMap::<Expr, Expr>::default(), outputs.to_vec());
        while let Some(&expression) = stack.last() {
            let (node, height) = (source.nodes.get(expression.0)?, stack.len());
            if copies.contains_key(&expression) {
                stack.pop();
                continue;
            }
            if node.arguments().any(|argument| argument >= expression) {
                return None;
            }
            stack.extend(node.arguments().filter(|argument| !copies.contains_key(argument)));
            if stack.len() == height {
                let copy = match node {
                    Node::Variable(number) => variable(self, *number),
                    _ => self.add_like(node, |argument| copies[&argument]),
                };
                copies.insert(expression, copy);
            }
        }
        Some(outputs.iter().map(|output| copies[output]).collect())
    }

    /// The same in a new graph, by one sweep over this one. That is faster for most of a large graph.
    #[doc(hidden)]
    pub fn with_variables_replaced(
        &self,
        outputs: &[Expr],
        mut variable: impl FnMut(&mut Self, usize) -> Expr,
    ) -> Option<(Self, Vec<Expr>)> {
        let (needed, mut copies) = (self.needed(outputs)?, vec![Expr(0); self.nodes.len()]);
        let mut graph = Self::for_copy(self.nodes.len());
        for (index, node) in self.nodes.iter().enumerate().filter(|(index, _)| needed[*index]) {
            copies[index] = match node {
                Node::Variable(number) => variable(&mut graph, *number),
                _ => graph.add_like(node, |argument| copies[argument.0]),
            };
        }
        Some((graph, outputs.iter().map(|output| copies[output.0]).collect()))
    }

    /// The same operation on other arguments.
    pub(crate) fn add_like(&mut self, node: &Node, argument: impl Fn(Expr) -> Expr) -> Expr {
        match *node {
            Node::Variable(number) => self.variable(number),
            Node::Sum(constant, ref terms) => {
                self.sum(constant.get(), terms.iter().map(|&(weight, term)| (weight.get(), argument(term))))
            }
            Node::Unary(operation, a) => self.unary(operation, argument(a)),
            Node::Binary(operation, [a, b]) => self.binary(operation, argument(a), argument(b)),
            Node::Select([condition, then, otherwise]) => {
                self.select(argument(condition), argument(then), argument(otherwise))
            }
        }
    }

    /// Gives a variable to each node that depends on many unknowns and that many outputs use, if there are any. Such a
    /// total would fill a block of the Jacobian, and as a variable takes a row and a column.
    ///
    /// The unknowns are the variables with numbers below `unknowns`, and the totals get the next numbers. The outputs
    /// must be this graph's.
    #[doc(hidden)]
    pub fn with_totals_lifted(&self, outputs: &[Expr], unknowns: usize) -> Option<Lifted> {
        if unknowns < WIDE as usize {
            return None;
        }
        let usage = self.usage(outputs);
        let used = || self.nodes.iter().enumerate().filter(|(index, _)| usage[*index].readers > 0);
        let (mut supports, mut totals) = (vec![Sketch::default(); self.nodes.len()], Vec::new());
        for (index, node) in used() {
            supports[index] = match node {
                Node::Variable(number) if *number < unknowns => Sketch::of(*number),
                Node::Binary(operation, _) if operation.is_stepwise() => Sketch::default(),
                _ => node.arguments().fold(Sketch::default(), |all, argument| all.with(supports[argument.0])),
            };
            // A long sum is the best total. Of a chain of short ones, only one that others read is.
            let is_candidate = usage[index].readers > 1 || node.arguments().count() >= WIDE as usize;
            if is_candidate && supports[index].count().min(usage[index].outputs.count()) >= WIDE {
                supports[index] = Sketch::of(unknowns + totals.len());
                totals.push(Total { original: Expr(index), definition: Expr(index) });
            }
        }
        if totals.is_empty() {
            return None;
        }
        let (mut graph, mut copies, mut done) =
            (Self::for_copy(used().count() + totals.len()), vec![Expr(0); self.nodes.len()], 0);
        for (index, node) in used() {
            copies[index] = graph.add_like(node, |argument| copies[argument.0]);
            if let Some(total) = totals.get_mut(done).filter(|total| total.original.0 == index) {
                total.definition = std::mem::replace(&mut copies[index], graph.variable(unknowns + done));
                done += 1;
            }
        }
        Some(Lifted { graph, outputs: outputs.iter().map(|output| copies[output.0]).collect(), totals })
    }
}
