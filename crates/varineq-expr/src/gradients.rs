//! Sparse Jacobians by automatic differentiation.
//!
//! Inputs, outputs and steps with several uses are hubs, and every other step lies in a tree below one hub. A reverse
//! sweep finds the slope of each hub in the hubs at the leaves of its tree. A forward sweep over the hubs then adds up
//! their sparse gradients, so that a shared expression is differentiated once.

use std::ops::Range;

use varineq_linalg::{LinalgError, SparseMatrix, memory};

use crate::tape::Tape;

/// Entries are cut to this size, so that their squares stay finite.
const STEEPEST: f64 = 1e150;

/// All that does not depend on the point.
#[derive(Clone, Debug)]
pub(crate) struct Gradients {
    is_hub: Vec<bool>,
    is_constant: Vec<bool>,
    /// `(hub, edge)` for each edge from a hub's tree to another hub, in order.
    leaves: Vec<(usize, usize)>,
    /// The places of each hub's gradient among the columns.
    spans: Vec<Range<usize>>,
    columns: Vec<usize>,
}

impl Gradients {
    pub(crate) fn new(tape: &Tape) -> Result<Self, LinalgError> {
        let count = tape.steps.len();
        let is_constant: Vec<bool> =
            (0..count).map(|step| step >= tape.inputs && tape.edges(step).is_empty()).collect();
        let mut uses = vec![0_usize; count];
        (0..tape.inputs).chain(tape.outputs.iter().copied()).for_each(|hub| uses[hub] = 2);
        let sloping = |step| tape.sloping_edges(step).filter(|&edge| !is_constant[tape.arguments[edge]]);
        for step in (0..count).rev() {
            if uses[step] > 0 {
                sloping(step).for_each(|edge| uses[tape.arguments[edge]] += 1);
            }
        }
        let (mut hubs, mut leaves): (Vec<usize>, _) = ((0..count).collect(), Vec::new());
        for step in (0..count).rev().filter(|&step| uses[step] > 0) {
            for edge in sloping(step) {
                match tape.arguments[edge] {
                    argument if uses[argument] > 1 => leaves.push((hubs[step], edge)),
                    argument => hubs[argument] = hubs[step],
                }
            }
        }
        leaves.sort_unstable();
        let is_hub = uses.iter().map(|&uses| uses > 1).collect();
        let mut gradients =
            Self { is_hub, is_constant, leaves, spans: vec![0..0; count], columns: Vec::new() };
        gradients.find_pattern(tape)?;
        Ok(gradients)
    }

    fn find_pattern(&mut self, tape: &Tape) -> Result<(), LinalgError> {
        self.columns.extend(0..tape.inputs);
        (0..tape.inputs).for_each(|input| self.spans[input] = input..input + 1);
        let (mut last_hub, mut found) = (vec![usize::MAX; tape.inputs], Vec::new());
        for leaves in self.leaves.chunk_by(|a, b| a.0 == b.0) {
            let hub = leaves[0].0;
            for &(_, edge) in leaves {
                let columns = &self.columns[self.spans[tape.arguments[edge]].clone()];
                found.extend(columns.iter().filter(|&&j| std::mem::replace(&mut last_hub[j], hub) != hub));
            }
            found.sort_unstable();
            let span = self.columns.len()..self.columns.len() + found.len();
            if span.end > self.columns.capacity() {
                // A short formula can have a huge Jacobian.
                memory::reserve(64.0 * span.end as f64)?;
            }
            self.spans[hub] = span;
            self.columns.append(&mut found);
        }
        Ok(())
    }

    /// The entries that a Jacobian stores.
    pub(crate) fn entries(&self, tape: &Tape) -> usize {
        tape.outputs.iter().map(|&output| self.spans[output].len()).sum()
    }

    /// The Jacobian, given the value of every step. Its pattern is the same at every point.
    pub(crate) fn jacobian(&self, tape: &Tape, values: &[f64]) -> Result<SparseMatrix, LinalgError> {
        let slopes = self.slopes_of_hubs(tape, values);
        let (mut entries, mut sum) = (vec![1.0; self.columns.len()], vec![0.0; tape.inputs]);
        for leaves in self.leaves.chunk_by(|a, b| a.0 == b.0) {
            // A branch that is not taken has no slope, and its gradient may be undefined.
            for &(_, edge) in leaves.iter().filter(|leaf| slopes[leaf.1] != 0.0) {
                let span = self.spans[tape.arguments[edge]].clone();
                for (&column, entry) in self.columns[span.clone()].iter().zip(&entries[span]) {
                    sum[column] += slopes[edge] * entry;
                }
            }
            for place in self.spans[leaves[0].0].clone() {
                entries[place] = bounded(std::mem::take(&mut sum[self.columns[place]]));
            }
        }
        let (mut offsets, mut columns, mut stored) = (vec![0], Vec::new(), Vec::new());
        for &output in &tape.outputs {
            columns.extend_from_slice(&self.columns[self.spans[output].clone()]);
            stored.extend_from_slice(&entries[self.spans[output].clone()]);
            offsets.push(columns.len());
        }
        SparseMatrix::new(tape.inputs, offsets, columns, stored)
    }

    /// For each edge, the slope along it of the hub above.
    fn slopes_of_hubs(&self, tape: &Tape, values: &[f64]) -> Vec<f64> {
        let mut adjoints: Vec<f64> = self.is_hub.iter().map(|&is_hub| f64::from(is_hub)).collect();
        let mut slopes = vec![0.0; tape.arguments.len()];
        for step in (tape.inputs..tape.steps.len()).rev() {
            if adjoints[step] == 0.0 || values[step].is_nan() {
                continue;
            }
            for edge in tape.sloping_edges(step).filter(|&edge| !self.is_constant[tape.arguments[edge]]) {
                slopes[edge] = bounded(adjoints[step] * tape.slope(step, edge, values));
                if !self.is_hub[tape.arguments[edge]] {
                    adjoints[tape.arguments[edge]] = slopes[edge];
                }
            }
        }
        slopes
    }
}

fn bounded(slope: f64) -> f64 {
    slope.clamp(-STEEPEST, STEEPEST)
}
