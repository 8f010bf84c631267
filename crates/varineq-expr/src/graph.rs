//! Building expressions.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use varineq_linalg::{LinalgError, memory};

use crate::operation::{Binary, Unary};

/// About what a node takes in a graph, and in the functions that are compiled from it.
const BYTES_PER_NODE: f64 = 400.0;

/// An expression in the [`Graph`] that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Expr(pub(crate) usize);

impl Expr {
    /// Its place in the graph, for a language that keeps expressions in arrays of its own.
    #[doc(hidden)]
    pub fn index(self) -> usize {
        self.0
    }
}

/// A number that is compared by its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Number(u64);

impl Number {
    pub(crate) fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub(crate) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Node {
    Variable(usize),
    /// A constant plus weighted terms, of which there may be none.
    Sum(Number, Box<[(Number, Expr)]>),
    Unary(Unary, Expr),
    Binary(Binary, [Expr; 2]),
    /// A condition, and the values where it is true and false.
    Select([Expr; 3]),
}

impl Node {
    pub(crate) fn arguments(&self) -> impl Iterator<Item = Expr> {
        let (terms, others): (&[_], &[_]) = match self {
            Self::Variable(_) => (&[], &[]),
            Self::Sum(_, terms) => (terms, &[]),
            Self::Unary(_, argument) => (&[], std::slice::from_ref(argument)),
            Self::Binary(_, arguments) => (&[], arguments),
            Self::Select(arguments) => (&[], arguments),
        };
        terms.iter().map(|term| term.1).chain(others.iter().copied())
    }
}

/// Expressions in numbered variables. Equal ones are stored once, and constants are worked out at once.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// Arguments come before their uses.
    pub(crate) nodes: Vec<Node>,
    index: HashTable<Slot>,
    /// Whether new nodes are added without a search for equal ones.
    is_copy: bool,
}

/// A node's place with its hash, so that the table grows without a look at the nodes.
#[derive(Clone, Copy, Debug)]
struct Slot {
    node: u32,
    hash: u32,
}

fn short_hash(node: &Node) -> u32 {
    FxBuildHasher.hash_one(node) as u32
}

/// The table reads both ends of a hash.
fn long_hash(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Serialize for Graph {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(&self.nodes)
    }
}

impl<'de> Deserialize<'de> for Graph {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut graph = Self::default();
        for (index, node) in Vec::<Node>::deserialize(deserializer)?.into_iter().enumerate() {
            if node.arguments().any(|argument| argument.0 >= index) || graph.add(node).0 != index {
                return Err(de::Error::custom(format!("the node {index} is repeated or out of order")));
            }
        }
        Ok(graph)
    }
}

impl Graph {
    fn add(&mut self, node: Node) -> Expr {
        if let (false, Ok(place)) = (self.is_copy, u32::try_from(self.nodes.len())) {
            let hash = short_hash(&node);
            if let Some(found) = self.find(&node, hash) {
                return found;
            }
            self.index
                .insert_unique(long_hash(hash), Slot { node: place, hash }, |slot| long_hash(slot.hash));
        }
        self.nodes.push(node);
        Expr(self.nodes.len() - 1)
    }

    fn find(&self, node: &Node, hash: u32) -> Option<Expr> {
        let is_it = |slot: &Slot| slot.hash == hash && self.nodes[slot.node as usize] == *node;
        self.index.find(long_hash(hash), is_it).map(|slot| Expr(slot.node as usize))
    }

    /// A graph for a copy of one that has about so many nodes. Those are distinct already, and in a large graph the search
    /// for equal ones would miss the cache every time.
    pub(crate) fn for_copy(nodes: usize) -> Self {
        Self { nodes: Vec::with_capacity(nodes), index: HashTable::new(), is_copy: true }
    }

    /// The variable of this number.
    pub fn variable(&mut self, number: usize) -> Expr {
        self.add(Node::Variable(number))
    }

    /// The number of an expression that is a variable.
    #[doc(hidden)]
    pub fn as_variable(&self, expr: Expr) -> Option<usize> {
        match self.nodes.get(expr.0)? {
            Node::Variable(number) => Some(*number),
            _ => None,
        }
    }

    /// The expression with this [`index`](Expr::index), if there is one.
    #[doc(hidden)]
    pub fn at(&self, index: usize) -> Option<Expr> {
        (index < self.nodes.len()).then_some(Expr(index))
    }

    /// Fails if there would be no room for the graph to double. It asks the system only once it has doubled since it had
    /// `checked` nodes.
    #[doc(hidden)]
    pub fn check_room(&self, checked: &mut usize) -> Result<(), LinalgError> {
        if self.nodes.len() < 2 * *checked {
            return Ok(());
        }
        memory::reserve(2.0 * BYTES_PER_NODE * self.nodes.len() as f64)?;
        *checked = self.nodes.len();
        Ok(())
    }

    /// Whether [`variable`](Self::variable) has been called with this number.
    pub fn has_variable(&self, number: usize) -> bool {
        let node = Node::Variable(number);
        if self.is_copy { self.nodes.contains(&node) } else { self.find(&node, short_hash(&node)).is_some() }
    }

    /// The numbers of the variables that some expressions use. There are none if one is from another graph.
    #[doc(hidden)]
    pub fn variables_in(&self, expressions: &[Expr]) -> Vec<usize> {
        let needed = self.nodes.iter().zip(self.needed(expressions).unwrap_or_default());
        let number = |(node, is_needed): (&Node, bool)| match node {
            Node::Variable(number) if is_needed => Some(*number),
            _ => None,
        };
        needed.filter_map(number).collect()
    }

    /// Which nodes the outputs use, unless one of them is not the graph's.
    pub(crate) fn needed(&self, outputs: &[Expr]) -> Option<Vec<bool>> {
        let mut needed = vec![false; self.nodes.len()];
        for output in outputs {
            *needed.get_mut(output.0)? = true;
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if needed[index] {
                for argument in node.arguments() {
                    *needed[..index].get_mut(argument.0)? = true;
                }
            }
        }
        Some(needed)
    }

    /// A number.
    pub fn constant(&mut self, value: f64) -> Expr {
        self.sum(value, [])
    }

    /// The value of an expression that is a number.
    pub fn as_constant(&self, expr: Expr) -> Option<f64> {
        match self.nodes.get(expr.0)? {
            Node::Sum(constant, terms) if terms.is_empty() => Some(constant.get()),
            _ => None,
        }
    }

    /// A constant plus terms, each with its weight first.
    pub fn sum(&mut self, mut constant: f64, terms: impl IntoIterator<Item = (f64, Expr)>) -> Expr {
        let mut kept = Vec::new();
        for (weight, term) in terms {
            match self.as_constant(term) {
                Some(value) => constant += weight * value,
                None if weight == 0.0 => {}
                None => kept.push(self.merged(weight, term)),
            }
        }
        match kept[..] {
            [(weight, term)] if weight.get() == 1.0 && constant == 0.0 => term,
            _ => self.add(Node::Sum(Number::new(constant), kept.into())),
        }
    }

    /// A multiple of a multiple as one, where a weight of 1 or -1 makes that exact.
    fn merged(&self, weight: f64, term: Expr) -> (Number, Expr) {
        if let Some(Node::Sum(constant, terms)) = self.nodes.get(term.0)
            && let (0.0, [(inner, term)]) = (constant.get(), &terms[..])
            && (weight.abs() == 1.0 || inner.get().abs() == 1.0)
        {
            return (Number::new(weight * inner.get()), *term);
        }
        (Number::new(weight), term)
    }

    /// A function of one expression.
    pub fn unary(&mut self, operation: Unary, a: Expr) -> Expr {
        match self.as_constant(a).map(|a| operation.value(a)) {
            Some(value) if value.is_finite() => self.constant(value),
            _ => self.add(Node::Unary(operation, a)),
        }
    }

    /// A function of two expressions.
    pub fn binary(&mut self, operation: Binary, a: Expr, b: Expr) -> Expr {
        match (operation, self.as_constant(a), self.as_constant(b)) {
            (_, Some(a), Some(b)) if operation.value(a, b).is_finite() => {
                self.constant(operation.value(a, b))
            }
            (Binary::Product | Binary::Masked, Some(factor), None) => self.sum(0.0, [(factor, b)]),
            (Binary::Product, None, Some(factor)) => self.sum(0.0, [(factor, a)]),
            (Binary::Power, None, Some(1.0)) => a,
            (Binary::Power, None, Some(2.0)) => self.unary(Unary::Square, a),
            _ => self.add(Node::Binary(operation, [a, b])),
        }
    }

    /// [`Binary::Power`], written without a kink where the power smooths one away, as in `max(a, 0)²` or a squared norm.
    #[doc(hidden)]
    pub fn smooth_power(&mut self, base: Expr, exponent: Expr) -> Expr {
        let Some(power) = self.as_constant(exponent) else {
            return self.binary(Binary::Power, base, exponent);
        };
        let zero = self.constant(0.0);
        let base = match self.nodes.get(base.0) {
            Some(&Node::Unary(Unary::Sqrt, a)) if power == 2.0 && self.is_sum_of_squares(a) => return a,
            Some(&Node::Unary(Unary::Abs, a)) if power == 2.0 => a,
            Some(&Node::Unary(Unary::Abs, a)) if power > 1.0 => {
                let (is_negative, opposite) =
                    (self.binary(Binary::Less, a, zero), self.sum(0.0, [(-1.0, a)]));
                self.select(is_negative, opposite, a)
            }
            Some(&Node::Binary(operation @ (Binary::Min | Binary::Max), [a, b]))
                if power > 1.0 && (a == zero || b == zero) =>
            {
                let a_is_less = self.binary(Binary::Less, a, b);
                if operation == Binary::Min {
                    self.select(a_is_less, a, b)
                } else {
                    self.select(a_is_less, b, a)
                }
            }
            _ => base,
        };
        self.binary(Binary::Power, base, exponent)
    }

    fn is_sum_of_squares(&self, expr: Expr) -> bool {
        let is_square = |expr: Expr| matches!(self.nodes.get(expr.0), Some(Node::Unary(Unary::Square, _)));
        match self.nodes.get(expr.0) {
            Some(Node::Sum(constant, terms)) => {
                constant.get() >= 0.0
                    && terms.iter().all(|&(weight, term)| weight.get() >= 0.0 && is_square(term))
            }
            _ => is_square(expr),
        }
    }

    /// Whether some expressions use [`select`](Self::select), or another operation that jumps.
    #[doc(hidden)]
    pub fn has_choices(&self, expressions: &[Expr]) -> bool {
        let is_choice = |node: &Node| match node {
            Node::Unary(operation, _) => operation.is_stepwise(),
            Node::Binary(operation, _) => operation.is_stepwise(),
            other => matches!(other, Node::Select(_)),
        };
        let needed = || self.nodes.iter().zip(self.needed(expressions).unwrap_or_default());
        self.nodes.iter().any(is_choice) && needed().any(|(node, is_needed)| is_needed && is_choice(node))
    }

    /// `then` where the condition is other than 0, and `otherwise` elsewhere. The branch not taken may be undefined.
    pub fn select(&mut self, condition: Expr, then: Expr, otherwise: Expr) -> Expr {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(truth) if truth.is_finite() => then,
            _ => self.add(Node::Select([condition, then, otherwise])),
        }
    }
}
