//! Neighbouring small blocks of a product as one prox, with a single loop for each run of like blocks.

use varineq_linalg::{vector, with_simd};

use super::small;
use crate::product::names_a_solver;
use crate::prox::check_call;
use crate::{Backend, Block, Penalty, Prox, ProxError, Separable, Set};

/// A larger block fills SIMD registers by itself.
const LARGEST_BLOCK: usize = 12;
/// A batch stays in the cache between its passes, and a large product has several to share between threads.
const MOST_ENTRIES: usize = 2048;

/// A formula, and the numbers that it keeps for each block.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The radius.
    Ball,
    /// The radius, then the centre.
    ShiftedBall,
    Cone,
    /// The weight.
    L2,
    /// The total.
    Simplex,
    /// The lower and the upper bound of each entry.
    Box,
}

/// Blocks of one kind and size.
struct Run {
    kind: Kind,
    size: usize,
    count: usize,
    /// Where its numbers begin.
    numbers: usize,
}

#[derive(Default)]
pub(crate) struct Batch {
    runs: Vec<Run>,
    numbers: Vec<f64>,
    dimension: usize,
    is_polyhedral: bool,
    has_answered: bool,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Batch {
    /// The batch of as many of the first valid `blocks` as fit, and their number. There is none if the first does not.
    pub(crate) fn leading(blocks: &[Block], default: Backend) -> Option<(Self, usize)> {
        let mut batch = Self::default();
        let taken = blocks.iter().map_while(|block| batch.push(block, default)).count();
        let simplices = batch.runs.iter().filter(|run| run.kind == Kind::Simplex).map(|run| run.count).sum();
        batch.is_polyhedral = batch.runs.iter().all(|run| matches!(run.kind, Kind::Simplex | Kind::Box));
        batch.row_multipliers = vec![0.0; simplices];
        if batch.is_polyhedral || simplices > 0 {
            batch.bound_multipliers = vec![0.0; batch.dimension];
        }
        (taken > 0).then_some((batch, taken))
    }

    fn push(&mut self, block: &Block, default: Backend) -> Option<()> {
        let (size, numbers) = (block.size, self.numbers.len());
        let takes_formulas = matches!(block.backend.unwrap_or(default), Backend::Auto | Backend::ClosedForm);
        if !takes_formulas || size > LARGEST_BLOCK || self.dimension + size > MOST_ENTRIES {
            return None;
        }
        let kind = self.store(block)?;
        match self.runs.last_mut() {
            Some(run) if (run.kind, run.size) == (kind, size) => run.count += 1,
            _ => self.runs.push(Run { kind, size, count: 1, numbers }),
        }
        self.dimension += size;
        Some(())
    }

    /// Stores the numbers of a block, if it is of a known kind.
    fn store(&mut self, block: &Block) -> Option<Kind> {
        let (entries, numbers) = (0..block.size, &mut self.numbers);
        let (kind, first) = match (block.set.alone(), &block.penalty) {
            (Set::Ball { radius, center }, None) if center.stored().iter().any(|&v| v != 0.0) => {
                numbers.push(*radius);
                numbers.extend(entries.map(|i| center.at(i)));
                (Kind::ShiftedBall, None)
            }
            (&Set::Ball { radius, .. }, None) => (Kind::Ball, Some(radius)),
            (Set::SecondOrderCone, None) => (Kind::Cone, None),
            (Set::Free, &Some(Penalty::L2 { weight })) => (Kind::L2, Some(weight)),
            (&Set::Simplex { total }, None) => (Kind::Simplex, Some(total)),
            (set, None) => {
                let bounds = Separable::of(set, None, block.size)
                    .filter(|bounds| bounds.is_box() && !bounds.is_empty())
                    .filter(|_| !names_a_solver(set))?;
                numbers.extend(entries.flat_map(|i| <[f64; 2]>::from(bounds.bounds(i))));
                (Kind::Box, None)
            }
            _ => return None,
        };
        numbers.extend(first);
        Some(kind)
    }

    #[inline(always)]
    fn sweep(&mut self, input: &[f64], step: f64, output: &mut [f64]) {
        let (mut first, mut rows) = (0, self.row_multipliers.iter_mut());
        for run in &self.runs {
            let entries = first..first + run.size * run.count;
            first = entries.end;
            let (input, output) = (&input[entries.clone()], &mut output[entries.clone()]);
            let numbers = &self.numbers[run.numbers..];
            match (run.kind, run.size) {
                (Kind::Box, _) => {
                    for ((x, v), [lower, upper]) in output.iter_mut().zip(input).zip(numbers.as_chunks().0) {
                        *x = v.max(*lower).min(*upper);
                    }
                    if self.is_polyhedral {
                        vector::combine(&mut self.bound_multipliers[entries], 1.0, input, -1.0, output);
                    }
                }
                (Kind::Simplex, size) => {
                    let bounds = &mut self.bound_multipliers[entries];
                    for (k, row) in (0..run.count).zip(&mut rows) {
                        let at = k * size..(k + 1) * size;
                        *row = small::simplex(
                            numbers[k],
                            &input[at.clone()],
                            &mut output[at.clone()],
                            &mut bounds[at],
                        );
                    }
                }
                // With a constant size the inner loops unroll, and SIMD runs across the blocks.
                (_, 2) => run.rescale(2, numbers, input, step, output),
                (_, 3) => run.rescale(3, numbers, input, step, output),
                (_, 4) => run.rescale(4, numbers, input, step, output),
                (_, 5) => run.rescale(5, numbers, input, step, output),
                (_, 6) => run.rescale(6, numbers, input, step, output),
                (_, 7) => run.rescale(7, numbers, input, step, output),
                (_, 8) => run.rescale(8, numbers, input, step, output),
                (_, size) => run.rescale(size, numbers, input, step, output),
            }
        }
    }
}

impl Run {
    /// Applies the kinds that are made of the Euclidean norm.
    #[inline(always)]
    fn rescale(&self, size: usize, numbers: &[f64], input: &[f64], step: f64, output: &mut [f64]) {
        let blocks = input.chunks_exact(size).zip(output.chunks_exact_mut(size));
        match self.kind {
            Kind::Ball => {
                for ((input, output), &radius) in blocks.zip(numbers) {
                    small::ball(radius, input, output);
                }
            }
            Kind::ShiftedBall => {
                for ((input, output), own) in blocks.zip(numbers.chunks_exact(size + 1)) {
                    small::shifted_ball(own[0], &own[1..], input, output);
                }
            }
            Kind::Cone => {
                for (input, output) in blocks {
                    small::cone(input, output);
                }
            }
            Kind::L2 => {
                for ((input, output), weight) in blocks.zip(numbers) {
                    small::shorten(step * weight, input, output);
                }
            }
            Kind::Simplex | Kind::Box => {}
        }
    }
}

impl Prox for Batch {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_call(self.dimension, input, step, output)?;
        self.has_answered = true;
        with_simd(
            #[inline(always)]
            || self.sweep(input, step, output),
        );
        Ok(())
    }

    fn backend(&self) -> &str {
        Backend::ClosedForm.name()
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        (self.is_polyhedral && self.has_answered).then_some((&self.row_multipliers, &self.bound_multipliers))
    }
}
