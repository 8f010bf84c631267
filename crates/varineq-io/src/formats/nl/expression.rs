//! Expressions in prefix notation, read with a stack of our own so that depth is no limit.

use varineq_expr::{Binary, Expr, Graph, Unary};

use super::tokens::Tokens;
use crate::{Error, Result};

#[derive(Debug)]
enum Operation {
    Unary(Unary),
    /// Applied from left to right, to any number of arguments.
    Binary(Binary),
    /// With the arguments swapped.
    Reversed(Binary),
    Sum,
    Difference,
    Negative,
    /// `max(a - b, 0)`.
    Excess,
    WholeQuotient,
    Unequal,
    Equivalent,
    If,
    /// Slopes and breakpoints in turn, of a continuous function that is 0 at 0.
    Piecewise(Vec<f64>),
}

struct Pending {
    operation: Operation,
    arity: usize,
    /// Where its arguments start on the stack.
    first: usize,
}

/// The graph so far, and the defined variables, which are numbered after the model's own.
pub(super) struct Expressions {
    pub(super) graph: Graph,
    pub(super) variables: usize,
    pub(super) defined: Vec<Option<Expr>>,
}

impl Expressions {
    pub(super) fn variable(&mut self, tokens: &mut Tokens<'_>) -> Result<Expr> {
        let number = tokens.index(self.variables + self.defined.len(), "variable")?;
        let Some(place) = number.checked_sub(self.variables) else { return Ok(self.graph.variable(number)) };
        self.defined[place]
            .ok_or_else(|| Error::invalid(format!("the variable {number} is used before it is defined")))
    }

    pub(super) fn read(&mut self, tokens: &mut Tokens<'_>) -> Result<Expr> {
        let (mut pending, mut arguments) = (Vec::<Pending>::new(), Vec::new());
        loop {
            let mut value = match tokens.tag()? {
                b'o' => {
                    let (operation, arity) = operation(tokens)?;
                    pending.push(Pending { operation, arity, first: arguments.len() });
                    continue;
                }
                b'v' => self.variable(tokens)?,
                b'f' | b'h' => {
                    return Err(Error::unsupported("it calls an external function or holds a string"));
                }
                tag => self.graph.constant(constant(tag, tokens)?),
            };
            loop {
                arguments.push(value);
                match pending.pop_if(|top| arguments.len() - top.first == top.arity) {
                    Some(Pending { operation, first, .. }) => {
                        value = apply(&mut self.graph, &operation, &arguments[first..]);
                        arguments.truncate(first);
                    }
                    None if pending.is_empty() => return Ok(value),
                    None => break,
                }
            }
        }
    }
}

fn constant(tag: u8, tokens: &mut Tokens<'_>) -> Result<f64> {
    match tag {
        b'n' => tokens.number(),
        b's' => tokens.short_integer().map(|value| value as f64),
        b'l' => tokens.integer().map(|value| value as f64),
        _ => Err(Error::invalid(format!("`{}` does not start an expression", tag.escape_ascii()))),
    }
}

/// The operation of a code, from Gay's "Writing .nl Files", and how many arguments follow.
fn operation(tokens: &mut Tokens<'_>) -> Result<(Operation, usize)> {
    use Binary::*;
    use Unary::*;
    #[rustfmt::skip]
    const UNARY: [(i64, Unary); 22] = [
        (13, Floor), (14, Ceil), (15, Abs), (34, Not), (37, Tanh), (38, Tan), (39, Sqrt), (40, Sinh), (41, Sin),
        (42, Log10), (43, Log), (44, Exp), (45, Cosh), (46, Cos), (47, Atanh), (49, Atan), (50, Asinh), (51, Asin),
        (52, Acosh), (53, Acos), (77, Square), (79, Logistic),
    ];
    #[rustfmt::skip]
    const BINARY: [(i64, Binary); 16] = [
        (2, Product), (3, Quotient), (4, Remainder), (5, Power), (20, Or), (21, And), (22, Less), (23, AtMost),
        (24, Equal), (48, Atan2), (56, Precision), (57, Round), (58, Truncate), (76, Power), (78, Power),
        (80, SignedPower),
    ];
    let code = tokens.integer()?;
    if let Some(&(_, operation)) = BINARY.iter().find(|entry| entry.0 == code) {
        return Ok((Operation::Binary(operation), 2));
    }
    if let Some(&(_, operation)) = UNARY.iter().find(|entry| entry.0 == code) {
        return Ok((Operation::Unary(operation), 1));
    }
    let mut count = || match tokens.count()? {
        0 => Err(Error::invalid("a list needs at least one item")),
        count => Ok(count),
    };
    Ok(match code {
        0 => (Operation::Sum, 2),
        1 => (Operation::Difference, 2),
        6 => (Operation::Excess, 2),
        11 => (Operation::Binary(Min), count()?),
        12 => (Operation::Binary(Max), count()?),
        16 => (Operation::Negative, 1),
        28 => (Operation::Reversed(AtMost), 2),
        29 => (Operation::Reversed(Less), 2),
        30 => (Operation::Unequal, 2),
        35 | 72 => (Operation::If, 3),
        // Counting is adding up truths.
        54 | 59 => (Operation::Sum, count()?),
        55 => (Operation::WholeQuotient, 2),
        64 => {
            let numbers = (0..2 * count()? - 1).map(|_| tokens.tag().and_then(|tag| constant(tag, tokens)));
            (Operation::Piecewise(numbers.collect::<Result<_>>()?), 1)
        }
        70 => (Operation::Binary(And), count()?),
        71 => (Operation::Binary(Or), count()?),
        73 => (Operation::Equivalent, 2),
        _ => {
            return Err(Error::unsupported(format!(
                "the operator o{code} is not one of a smooth or piecewise model"
            )));
        }
    })
}

fn apply(graph: &mut Graph, operation: &Operation, arguments: &[Expr]) -> Expr {
    let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
    let zero = graph.constant(0.0);
    match operation {
        Operation::Unary(operation) => graph.unary(*operation, a),
        Operation::Binary(operation) => {
            arguments[1..].iter().fold(a, |left, &right| graph.binary(*operation, left, right))
        }
        Operation::Reversed(operation) => graph.binary(*operation, b, a),
        Operation::Sum => graph.sum(0.0, arguments.iter().map(|&term| (1.0, term))),
        Operation::Difference => graph.sum(0.0, [(1.0, a), (-1.0, b)]),
        Operation::Negative => graph.sum(0.0, [(-1.0, a)]),
        Operation::Excess => {
            let difference = graph.sum(0.0, [(1.0, a), (-1.0, b)]);
            graph.binary(Binary::Max, difference, zero)
        }
        Operation::WholeQuotient => {
            let quotient = graph.binary(Binary::Quotient, a, b);
            graph.binary(Binary::Truncate, quotient, zero)
        }
        Operation::Unequal => {
            let equal = graph.binary(Binary::Equal, a, b);
            graph.unary(Unary::Not, equal)
        }
        Operation::Equivalent => {
            let [a, b] = [a, b].map(|truth| graph.unary(Unary::Not, truth));
            graph.binary(Binary::Equal, a, b)
        }
        Operation::If => graph.select(a, arguments[1], b),
        Operation::Piecewise(numbers) => {
            let (mut terms, mut at_zero) = (vec![(numbers[0], a)], 0.0);
            for piece in numbers.windows(3).step_by(2) {
                let (bend, breakpoint) = (piece[2] - piece[0], graph.constant(piece[1]));
                terms.push((bend, graph.binary(Binary::Max, a, breakpoint)));
                at_zero += bend * piece[1].max(0.0);
            }
            graph.sum(-at_zero, terms)
        }
    }
}
