//! Compiled expressions as an operator.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use varineq_core::{Affine, DomainError, Jacobian, JacobianForm, JacobianPlan, Operator, ProblemError};
use varineq_linalg::SparseMatrix;

use crate::gradients::Gradients;
use crate::graph::{Expr, Graph};
use crate::operation::{Unary, finite_or_nan};
use crate::tape::{Step, Tape};

/// Some expressions as functions of some variables. With as many of each, they are an [`Operator`].
///
/// A value that overflows is undefined. Where a slope is infinite, as for the square root at 0, the Jacobian has that of
/// a short chord.
#[derive(Debug)]
pub struct Functions {
    tape: Tape,
    gradients: Gradients,
    work: Mutex<Work>,
}

#[derive(Debug)]
struct Work {
    /// The value of every step at the last point, which comes first among them.
    values: Vec<f64>,
    has_point: bool,
    last_fault: Option<Fault>,
}

/// An operation that is undefined or overflows. It displays as, say, `log(-2)`.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    output: usize,
    step: Step,
    arguments: [f64; 2],
}

impl Fault {
    /// The output that needed the operation.
    pub fn output(&self) -> usize {
        self.output
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b] = self.arguments.map(|value| match value.abs() {
            0.0 | 1e-4..1e6 => format!("{value:.6}").trim_end_matches('0').trim_end_matches('.').to_owned(),
            _ => format!("{value:.3e}"),
        });
        match self.step {
            Step::Unary(Unary::LogSlope) => write!(f, "log({a})"),
            Step::Unary(operation) => f.write_str(&format!("{operation:?}({a})").to_lowercase()),
            Step::Binary(operation) => f.write_str(&operation.describe(&a, &b)),
            _ => f.write_str("a sum or a variable that is not finite"),
        }
    }
}

impl Functions {
    /// The `outputs` as functions of the variables with the numbers in `inputs`, which must include all that they use.
    pub fn new(graph: &Graph, outputs: &[Expr], inputs: &[usize]) -> Result<Self, ProblemError> {
        let tape = Tape::new(graph, outputs, inputs)?;
        let gradients = Gradients::new(&tape).map_err(|error| ProblemError::invalid("Jacobian", error))?;
        let work =
            Mutex::new(Work { values: vec![0.0; tape.steps.len()], has_point: false, last_fault: None });
        Ok(Self { tape, gradients, work })
    }

    fn work(&self) -> MutexGuard<'_, Work> {
        self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The value of every step, unless x has the wrong length.
    fn work_at(&self, x: &[f64]) -> Option<MutexGuard<'_, Work>> {
        let mut work = (x.len() == self.tape.inputs).then(|| self.work())?;
        // A Jacobian is mostly wanted where the values have just been.
        if !(work.has_point && x.iter().zip(&work.values).all(|(new, old)| new.to_bits() == old.to_bits())) {
            self.tape.evaluate(x, &mut work.values);
            work.has_point = true;
        }
        Some(work)
    }

    /// The value of each output, or NaN where it is undefined.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let work = self.work_at(x);
        let value =
            |&output: &usize| work.as_ref().map_or(f64::NAN, |work| finite_or_nan(work.values[output]));
        self.tape.outputs.iter().map(value).collect()
    }

    /// For each output, the sum of the sizes of the terms that it adds up. Rounding errors are in proportion to it.
    pub fn magnitudes(&self, x: &[f64]) -> Vec<f64> {
        let Some(work) = self.work_at(x) else { return vec![f64::NAN; self.tape.outputs.len()] };
        let (tape, mut sizes) = (&self.tape, Vec::<f64>::with_capacity(work.values.len()));
        for (index, step) in tape.steps.iter().enumerate() {
            let terms = tape.edges(index).map(|edge| tape.weights[edge].abs() * sizes[tape.arguments[edge]]);
            sizes.push(match step {
                Step::Sum(constant) => constant.abs() + terms.sum::<f64>(),
                _ => work.values[index].abs(),
            });
        }
        tape.outputs.iter().map(|&output| sizes[output]).collect()
    }

    /// For each output, a bound on the error that rounding has left in it, to first order. It takes x as exact.
    #[doc(hidden)]
    pub fn rounding_errors(&self, x: &[f64]) -> Vec<f64> {
        let Some(work) = self.work_at(x) else { return vec![f64::NAN; self.tape.outputs.len()] };
        let (tape, values, mut errors) = (&self.tape, &work.values, vec![0.0; self.tape.inputs]);
        for step in tape.inputs..tape.steps.len() {
            // A sum rounds each of its partial sums, and each term whose weight changes its digits.
            let (mut inherited, mut partial, mut rounded) = (0.0, 0.0, values[step].abs());
            if let Step::Sum(constant) = tape.steps[step] {
                (partial, rounded) = (constant, 0.0);
            }
            for edge in tape.sloping_edges(step) {
                let (slope, argument) = (tape.slope(step, edge, values), tape.arguments[edge]);
                inherited += if slope == 0.0 { 0.0 } else { slope.abs() * errors[argument] };
                if let Step::Sum(_) = tape.steps[step] {
                    partial += slope * values[argument];
                    rounded += partial.abs()
                        + if slope.abs() == 1.0 { 0.0 } else { (slope * values[argument]).abs() };
                }
            }
            errors.push(inherited + f64::EPSILON * rounded);
        }
        tape.outputs.iter().map(|&output| errors[output]).collect()
    }

    /// The Jacobian, with a row for each output and the same pattern at every point. Undefined outputs get zeros.
    pub fn slopes(&self, x: &[f64]) -> Option<SparseMatrix> {
        Some(self.gradients.jacobian(&self.tape, &self.work_at(x)?.values))
    }

    /// Whether the functions only add up multiples of the variables.
    #[doc(hidden)]
    pub fn is_affine(&self) -> bool {
        (0..self.tape.steps.len()).all(|step| self.tape.is_affine(step))
    }

    /// The functions as a matrix and an offset, if they are square and affine.
    pub fn to_affine(&self) -> Option<Affine> {
        self.is_affine().then_some(())?;
        let origin = vec![0.0; self.tape.inputs];
        Affine::new(self.slopes(&origin)?, self.values(&origin)).ok()
    }

    /// Why the first output that is undefined at x is so.
    pub fn fault_at(&self, x: &[f64]) -> Option<Fault> {
        self.find_fault(&self.work_at(x)?.values)
    }

    /// Why [`Operator::evaluate`] failed, when it last did.
    pub fn last_fault(&self) -> Option<Fault> {
        self.work().last_fault
    }

    fn find_fault(&self, values: &[f64]) -> Option<Fault> {
        let tape = &self.tape;
        let output = tape.outputs.iter().position(|&output| !values[output].is_finite())?;
        let origin = tape.origin_of_nan(tape.outputs[output], values);
        let argument = |k| tape.edges(origin).nth(k).map_or(0.0, |edge| values[tape.arguments[edge]]);
        Some(Fault { output, step: tape.steps[origin], arguments: [argument(0), argument(1)] })
    }
}

impl Operator for Functions {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        let mut work =
            self.work_at(x).filter(|_| value.len() == self.tape.outputs.len()).ok_or(DomainError)?;
        value.iter_mut().zip(&self.tape.outputs).for_each(|(value, &output)| *value = work.values[output]);
        match self.find_fault(&work.values) {
            Some(fault) => {
                work.last_fault = Some(fault);
                Err(DomainError)
            }
            None => Ok(()),
        }
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.tape.inputs)
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let evaluation = 10.0 * self.tape.arguments.len() as f64;
        let jacobian = 3.0 * evaluation + 4.0 * self.gradients.entries() as f64;
        Some(JacobianPlan::new(JacobianForm::Sparse).with_flops(evaluation, jacobian))
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        Some(Jacobian::Matrix(self.slopes(x)?.into()))
    }
}
