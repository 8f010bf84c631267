//! Compiled expressions without their Jacobian.

use std::sync::{Mutex, PoisonError};

use varineq_core::{DomainError, Operator, ProblemError};

use crate::graph::{Expr, Graph};
use crate::tape::Tape;

/// Like [`Functions`](crate::Functions), for values alone. Its size is that of the formulas, even if their Jacobian is dense.
#[doc(hidden)]
#[derive(Debug)]
pub struct Evaluator {
    tape: Tape,
    work: Mutex<Vec<f64>>,
}

impl Evaluator {
    /// As [`Functions::new`](crate::Functions::new).
    pub fn new(graph: &Graph, outputs: &[Expr], inputs: &[usize]) -> Result<Self, ProblemError> {
        let tape = Tape::new(graph, outputs, inputs)?;
        Ok(Self { work: Mutex::new(vec![0.0; tape.steps.len()]), tape })
    }

    /// The value of each output, or NaN where it is undefined.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.tape.outputs.len()];
        _ = self.evaluate(x, &mut values);
        values
    }

    /// The slope of each output along a direction, with the size of the terms that add up to it.
    pub fn slopes_along(&self, x: &[f64], direction: &[f64]) -> Vec<(f64, f64)> {
        let (tape, mut values) = (&self.tape, vec![0.0; self.tape.steps.len()]);
        if [x.len(), direction.len()] != [tape.inputs; 2] {
            return vec![(f64::NAN, f64::NAN); tape.outputs.len()];
        }
        tape.evaluate(x, &mut values);
        let mut slopes: Vec<_> = direction.iter().map(|&entry| (entry, entry.abs())).collect();
        for step in tape.inputs..tape.steps.len() {
            let mut whole = (0.0, 0.0);
            for edge in tape.sloping_edges(step) {
                let (factor, (slope, size)) = (tape.slope(step, edge, &values), slopes[tape.arguments[edge]]);
                // The side of a condition that is not taken may be undefined.
                if factor != 0.0 && size != 0.0 {
                    whole = (whole.0 + factor * slope, whole.1 + factor.abs() * size);
                }
            }
            slopes.push(if values[step].is_nan() { (f64::NAN, f64::NAN) } else { whole });
        }
        tape.outputs.iter().map(|&output| slopes[output]).collect()
    }
}

impl Operator for Evaluator {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        if x.len() != self.tape.inputs {
            return Err(DomainError);
        }
        let mut work = self.work.lock().unwrap_or_else(PoisonError::into_inner);
        self.tape.evaluate(x, &mut work);
        value.iter_mut().zip(&self.tape.outputs).for_each(|(value, &output)| *value = work[output]);
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.tape.inputs)
    }
}
