//! Expressions as formulas for people to read.

use crate::graph::{Expr, Graph, Node};
use crate::operation::{Binary, Unary};

/// A formula shows so many terms of a sum, and about so many operations in all.
const MOST_TERMS: usize = 6;
const MOST_OPERATIONS: usize = 60;

/// How tightly a formula holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

/// A number with up to six digits.
#[doc(hidden)]
pub fn short_number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 | 1e-4..1e9 => format!("{}", rounded + 0.0),
        _ => format!("{rounded:e}"),
    }
}

struct Printer<'a> {
    graph: &'a Graph,
    name: &'a dyn Fn(usize) -> String,
    operations: usize,
}

impl Graph {
    /// An expression with the names of its variables. A long one is cut short.
    #[doc(hidden)]
    pub fn formula(&self, expression: Expr, name: &dyn Fn(usize) -> String) -> String {
        Printer { graph: self, name, operations: 0 }.text(expression, Binding::Comparison)
    }
}

impl Printer<'_> {
    fn text(&mut self, expression: Expr, least: Binding) -> String {
        self.operations += 1;
        let (text, binding) = match self.graph.nodes.get(expression.0) {
            Some(Node::Variable(number)) => ((self.name)(*number), Binding::Atom),
            Some(node) if self.operations <= MOST_OPERATIONS || node.arguments().next().is_none() => {
                self.operation(node)
            }
            _ => ("...".into(), Binding::Atom),
        };
        if binding < least { format!("({text})") } else { text }
    }

    fn operation(&mut self, node: &Node) -> (String, Binding) {
        use Binding::*;
        let mut infix = |a, sign: &str, b, [left, whole, right]: [Binding; 3]| {
            (format!("{}{sign}{}", self.text(a, left), self.text(b, right)), whole)
        };
        let function = match *node {
            Node::Sum(constant, ref terms) => {
                let terms: Vec<_> =
                    terms.iter().take(MOST_TERMS + 1).map(|term| (term.0.get(), term.1)).collect();
                return self.sum(constant.get(), &terms);
            }
            Node::Unary(Unary::Square, a) => return (format!("{}^2", self.text(a, Atom)), Power),
            Node::Binary(Binary::Product, [a, b]) => return infix(a, " * ", b, [Product; 3]),
            Node::Binary(Binary::Quotient, [a, b]) => return infix(a, " / ", b, [Product, Product, Power]),
            Node::Binary(Binary::Power, [a, b]) => return infix(a, "^", b, [Atom, Power, Atom]),
            Node::Binary(Binary::Less, [a, b]) => return infix(a, " < ", b, [Sum, Comparison, Sum]),
            Node::Binary(Binary::AtMost, [a, b]) => return infix(a, " <= ", b, [Sum, Comparison, Sum]),
            Node::Unary(operation, _) => format!("{operation:?}"),
            Node::Binary(operation, _) => format!("{operation:?}"),
            Node::Variable(_) | Node::Select(_) => "where".into(),
        };
        let arguments: Vec<_> = node.arguments().map(|argument| self.text(argument, Comparison)).collect();
        (format!("{}({})", function.to_lowercase(), arguments.join(", ")), Atom)
    }

    fn sum(&mut self, constant: f64, terms: &[(f64, Expr)]) -> (String, Binding) {
        let mut parts = Vec::new();
        for (place, &(weight, term)) in terms.iter().enumerate() {
            parts.push(match weight {
                _ if place == MOST_TERMS => (false, "...".into()),
                1.0 => (false, self.text(term, if place == 0 { Binding::Sum } else { Binding::Product })),
                -1.0 => (true, self.text(term, Binding::Product)),
                _ => (
                    weight < 0.0,
                    format!("{} * {}", short_number(weight.abs()), self.text(term, Binding::Product)),
                ),
            });
        }
        if constant != 0.0 || terms.is_empty() {
            let place = if parts.first().is_some_and(|first| first.0) { 0 } else { parts.len() };
            parts.insert(place, (constant < 0.0, short_number(constant.abs())));
        }
        let binding = match parts[..] {
            [(false, _)] if terms.is_empty() => Binding::Atom,
            [(false, _)] => Binding::Product,
            _ => Binding::Sum,
        };
        let mut text = String::new();
        for (is_negative, part) in parts {
            text += match (text.is_empty(), is_negative) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            text += &part;
        }
        (text, binding)
    }
}
