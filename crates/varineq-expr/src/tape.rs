//! The part of a graph that some outputs need, laid out for evaluation.

use std::ops::Range;

use rustc_hash::FxHashMap;
use varineq_core::ProblemError;

use crate::graph::{Expr, Graph, Node};
use crate::operation::{Binary, Unary, finite_or_nan};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Input,
    Sum(f64),
    Unary(Unary),
    Binary(Binary),
    Select,
}

/// Steps in order, the inputs first. An edge joins a step to one of its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    pub(crate) inputs: usize,
    pub(crate) steps: Vec<Step>,
    first_edges: Vec<usize>,
    /// The step that each edge reads.
    pub(crate) arguments: Vec<usize>,
    /// The weight of each edge of a sum.
    pub(crate) weights: Vec<f64>,
    pub(crate) outputs: Vec<usize>,
}

impl Tape {
    pub(crate) fn new(graph: &Graph, outputs: &[Expr], inputs: &[usize]) -> Result<Self, ProblemError> {
        let needed = graph
            .needed(outputs)
            .ok_or_else(|| ProblemError::invalid("outputs", "hold an expression of another graph"))?;
        let input_places: FxHashMap<usize, usize> = inputs.iter().copied().zip(0..).collect();
        let mut tape = Self {
            inputs: inputs.len(),
            steps: vec![Step::Input; inputs.len()],
            first_edges: vec![0; inputs.len() + 1],
            arguments: Vec::new(),
            weights: Vec::new(),
            outputs: Vec::new(),
        };
        let mut places = vec![0; needed.len()];
        for (index, node) in graph.nodes.iter().enumerate().filter(|(index, _)| needed[*index]) {
            let step = match node {
                Node::Variable(number) => {
                    let missing = || ProblemError::invalid("inputs", format!("lack the variable {number}"));
                    places[index] = *input_places.get(number).ok_or_else(missing)?;
                    continue;
                }
                Node::Sum(constant, terms) => {
                    tape.weights.extend(terms.iter().map(|term| term.0.get()));
                    Step::Sum(constant.get())
                }
                Node::Unary(operation, _) => Step::Unary(*operation),
                Node::Binary(operation, _) => Step::Binary(*operation),
                Node::Select(_) => Step::Select,
            };
            places[index] = tape.steps.len();
            tape.steps.push(step);
            tape.arguments.extend(node.arguments().map(|argument| places[argument.0]));
            tape.weights.resize(tape.arguments.len(), 0.0);
            tape.first_edges.push(tape.arguments.len());
        }
        tape.outputs = outputs.iter().map(|output| places[output.0]).collect();
        Ok(tape)
    }

    pub(crate) fn edges(&self, step: usize) -> Range<usize> {
        self.first_edges[step]..self.first_edges[step + 1]
    }

    pub(crate) fn is_constant(&self, step: usize) -> bool {
        step >= self.inputs && self.edges(step).is_empty()
    }

    /// Whether a step only adds up multiples of its arguments.
    pub(crate) fn is_affine(&self, step: usize) -> bool {
        match self.steps[step] {
            Step::Input | Step::Sum(_) => true,
            Step::Binary(Binary::Quotient) => self.is_constant(self.arguments[self.edges(step).end - 1]),
            _ => false,
        }
    }

    /// Writes the value of every step.
    pub(crate) fn evaluate(&self, x: &[f64], values: &mut [f64]) {
        values[..self.inputs].copy_from_slice(x);
        for (index, &step) in self.steps.iter().enumerate().skip(self.inputs) {
            let edges = self.edges(index);
            let argument = |k: usize| values[self.arguments[edges.start + k]];
            values[index] = match step {
                Step::Input => continue,
                // An infinite constant is a number like any other, as in `min(x, Inf)`.
                Step::Sum(constant) if edges.is_empty() => constant,
                Step::Sum(constant) => {
                    let terms = self.weights[edges.clone()].iter().zip(&self.arguments[edges]);
                    finite_or_nan(terms.fold(constant, |sum, (weight, &term)| sum + weight * values[term]))
                }
                Step::Binary(Binary::Product) => finite_or_nan(argument(0) * argument(1)),
                Step::Unary(operation) => operation.value(argument(0)),
                Step::Binary(operation) => operation.value(argument(0), argument(1)),
                Step::Select if argument(0).is_nan() => f64::NAN,
                Step::Select => argument(branch(argument(0))),
            };
        }
    }

    /// The edges of a step along which its value can have a slope.
    pub(crate) fn sloping_edges(&self, step: usize) -> Range<usize> {
        let Range { start, end } = self.edges(step);
        match self.steps[step] {
            Step::Unary(operation) if operation.is_stepwise() => end..end,
            Step::Binary(operation) if operation.is_stepwise() => end..end,
            Step::Select => start + 1..end,
            _ => start..end,
        }
    }

    /// The slope of a step along one of its edges.
    #[inline]
    pub(crate) fn slope(&self, step: usize, edge: usize, values: &[f64]) -> f64 {
        let first = self.first_edges[step];
        let argument = |k: usize| values[self.arguments[first + k]];
        match self.steps[step] {
            Step::Input | Step::Sum(_) => self.weights[edge],
            Step::Binary(Binary::Product) => argument(first + 1 - edge),
            Step::Unary(operation) => operation.slope(argument(0), values[step]),
            Step::Binary(operation) if edge == first => {
                operation.first_slope(argument(0), argument(1), values[step])
            }
            Step::Binary(operation) => operation.second_slope(argument(0), argument(1), values[step]),
            Step::Select => f64::from(edge - first == branch(argument(0))),
        }
    }

    /// The step at which an undefined value arose.
    pub(crate) fn origin_of_nan(&self, mut step: usize, values: &[f64]) -> usize {
        loop {
            let arguments = &self.arguments[self.edges(step)];
            let undefined = match self.steps[step] {
                Step::Select if !values[arguments[0]].is_nan() => {
                    Some(&arguments[branch(values[arguments[0]])])
                }
                _ => arguments.iter().find(|&&argument| values[argument].is_nan()),
            };
            match undefined {
                Some(&argument) => step = argument,
                None => return step,
            }
        }
    }
}

fn branch(condition: f64) -> usize {
    if condition == 0.0 { 2 } else { 1 }
}
