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
    /// The edges of the trees, each after the one above it.
    branches: Vec<Branch>,
    /// The branches that end in a hub, by the hub above.
    leaves: Vec<Leaf>,
    /// The places of each hub's gradient among the columns.
    spans: Vec<Range<usize>>,
    columns: Vec<usize>,
    pattern: SparseMatrix,
}

/// An edge along which a step has a slope.
#[derive(Clone, Copy, Debug)]
struct Branch {
    step: usize,
    edge: usize,
    /// The branch that leads to the step, unless that is a hub.
    above: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Leaf {
    hub: usize,
    branch: usize,
    /// The hub that it ends in.
    end: usize,
}

impl Gradients {
    pub(crate) fn new(tape: &Tape) -> Result<Self, LinalgError> {
        let count = tape.steps.len();
        let mut uses = vec![0_usize; count];
        (0..tape.inputs).chain(tape.outputs.iter().copied()).for_each(|hub| uses[hub] = 2);
        let sloping = |step| tape.sloping_edges(step).filter(|&edge| !tape.is_constant(tape.arguments[edge]));
        for step in (0..count).rev() {
            if uses[step] > 0 {
                sloping(step).for_each(|edge| uses[tape.arguments[edge]] += 1);
            }
        }
        let (mut hubs, mut above): (Vec<usize>, _) = ((0..count).collect(), vec![None; count]);
        let (mut branches, mut leaves) = (Vec::new(), Vec::new());
        for step in (0..count).rev().filter(|&step| uses[step] > 0) {
            for edge in sloping(step) {
                let (branch, argument) = (branches.len(), tape.arguments[edge]);
                branches.push(Branch { step, edge, above: above[step] });
                if uses[argument] > 1 {
                    leaves.push(Leaf { hub: hubs[step], branch, end: argument });
                } else {
                    (hubs[argument], above[argument]) = (hubs[step], Some(branch));
                }
            }
        }
        leaves.sort_unstable();
        let (spans, columns, pattern) = (vec![0..0; count], Vec::new(), SparseMatrix::zeros(0, 0));
        let mut gradients = Self { branches, leaves, spans, columns, pattern };
        gradients.find_pattern(tape)?;
        Ok(gradients)
    }

    fn find_pattern(&mut self, tape: &Tape) -> Result<(), LinalgError> {
        self.columns.extend(0..tape.inputs);
        (0..tape.inputs).for_each(|input| self.spans[input] = input..input + 1);
        let (mut last_hub, mut found) = (vec![usize::MAX; tape.inputs], Vec::new());
        for leaves in self.leaves.chunk_by(|a, b| a.hub == b.hub) {
            let hub = leaves[0].hub;
            for leaf in leaves {
                let columns = &self.columns[self.spans[leaf.end].clone()];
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
        memory::reserve(
            64.0 * tape.outputs.iter().map(|&output| self.spans[output].len() as f64).sum::<f64>(),
        )?;
        let (mut offsets, mut columns) = (vec![0], Vec::new());
        for &output in &tape.outputs {
            columns.extend_from_slice(&self.columns[self.spans[output].clone()]);
            offsets.push(columns.len());
        }
        let zeros = vec![0.0; columns.len()];
        self.pattern = SparseMatrix::new(tape.inputs, offsets, columns, zeros)?;
        Ok(())
    }

    /// The entries that a Jacobian stores.
    pub(crate) fn entries(&self) -> usize {
        self.pattern.parts().2.len()
    }

    /// The Jacobian, given the value of every step. Its pattern is the same at every point.
    pub(crate) fn jacobian(&self, tape: &Tape, values: &[f64]) -> SparseMatrix {
        let slopes = self.slopes_of_hubs(tape, values);
        let (mut entries, mut sum) = (vec![1.0; self.columns.len()], vec![0.0; tape.inputs]);
        for leaves in self.leaves.chunk_by(|a, b| a.hub == b.hub) {
            for &Leaf { branch, end, .. } in leaves {
                if end < tape.inputs {
                    sum[end] += slopes[branch];
                    continue;
                }
                let span = self.spans[end].clone();
                for (&column, entry) in self.columns[span.clone()].iter().zip(&entries[span]) {
                    sum[column] += slopes[branch] * entry;
                }
            }
            let span = self.spans[leaves[0].hub].clone();
            for (&column, entry) in self.columns[span.clone()].iter().zip(&mut entries[span]) {
                *entry = bounded(std::mem::take(&mut sum[column]));
            }
        }
        let mut jacobian = self.pattern.clone();
        let (offsets, _, stored) = jacobian.parts_mut();
        for (ends, &output) in offsets.windows(2).zip(&tape.outputs) {
            stored[ends[0]..ends[1]].copy_from_slice(&entries[self.spans[output].clone()]);
        }
        jacobian
    }

    /// For each branch, the slope along it of the hub above.
    fn slopes_of_hubs(&self, tape: &Tape, values: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.branches.len()];
        for (branch, &Branch { step, edge, above }) in self.branches.iter().enumerate() {
            let adjoint = above.map_or(1.0, |above| slopes[above]);
            // The side of a condition that is not taken has no slope, and may be undefined.
            if adjoint != 0.0 && !values[step].is_nan() {
                slopes[branch] = bounded(adjoint * tape.slope(step, edge, values));
            }
        }
        slopes
    }
}

fn bounded(slope: f64) -> f64 {
    if slope.is_nan() { 0.0 } else { slope.clamp(-STEEPEST, STEEPEST) }
}
