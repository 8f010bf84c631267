//! Neighbouring small blocks of a product as one prox, with a single loop for each run of like blocks.

use std::ops::Range;

use varineq_linalg::{vector, with_simd};

use super::{derivative, small};
use crate::algorithm::Call;
use crate::{Backend, Block, Multipliers, Penalty, Set};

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
    /// The slope.
    SlopedCone,
    /// The weight.
    L2,
    /// The total.
    Simplex,
    /// The lower and the upper bound of each entry.
    Box,
}

/// Blocks of one kind and size.
#[derive(Clone)]
struct Run {
    kind: Kind,
    size: usize,
    count: usize,
    /// Where its numbers begin.
    numbers: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Batch {
    runs: Vec<Run>,
    numbers: Vec<f64>,
    dimension: usize,
    is_polyhedral: bool,
    row_multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
}

impl Batch {
    /// The batch of as many of the first valid `blocks` as fit, and their number. There is none if the first does not.
    pub(crate) fn leading(blocks: &[Block], default: Backend) -> Option<(Self, usize)> {
        let mut batch = Self::default();
        let taken = batch.refill(blocks, default);
        (taken > 0).then_some((batch, taken))
    }

    /// Makes this the batch of as many of the first valid `blocks` as fit, in the storage that it has. Returns their number.
    pub(crate) fn refill(&mut self, blocks: &[Block], default: Backend) -> usize {
        self.runs.clear();
        self.numbers.clear();
        self.dimension = 0;
        let taken = blocks.iter().map_while(|block| self.push(block, default)).count();
        let simplices = self.runs.iter().filter(|run| run.kind == Kind::Simplex).map(|run| run.count).sum();
        self.is_polyhedral = self.runs.iter().all(|run| matches!(run.kind, Kind::Simplex | Kind::Box));
        self.row_multipliers.resize(simplices, 0.0);
        if self.is_polyhedral || simplices > 0 {
            self.bound_multipliers.resize(self.dimension, 0.0);
        }
        taken
    }

    fn push(&mut self, block: &Block, default: Backend) -> Option<()> {
        let (size, numbers) = (block.size, self.numbers.len());
        let takes_formulas =
            block.backend.unwrap_or(default).takes_formulas() && !block.term().names_a_backend();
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
            (&Set::SlopedCone { slope }, None) => (Kind::SlopedCone, Some(slope)),
            (Set::Free, &Some(Penalty::L2 { weight })) => (Kind::L2, Some(weight)),
            (&Set::Simplex { total }, None) => (Kind::Simplex, Some(total)),
            (set, None)
                if entries.clone().all(|i| bounds(set, i).is_some_and(|[lower, upper]| lower <= upper)) =>
            {
                numbers.extend(entries.filter_map(|i| bounds(set, i)).flatten());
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
                    small::cone(1.0, input, output);
                }
            }
            Kind::SlopedCone => {
                for ((input, output), &slope) in blocks.zip(numbers) {
                    small::cone(slope, input, output);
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

/// The lower and upper bound of an entry, if the set is a box.
fn bounds(set: &Set, i: usize) -> Option<[f64; 2]> {
    const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    match set {
        Set::Free => Some(FREE),
        Set::Nonnegative => Some([0.0, f64::INFINITY]),
        Set::Box { lower, upper } => Some([lower.at(i), upper.at(i)]),
        Set::Intersection { sets } => sets.iter().try_fold(FREE, |[lower, upper], set| {
            bounds(set, i).map(|[least, most]| [lower.max(least), upper.min(most)])
        }),
        _ => None,
    }
}

/// One block of a batch.
struct Member<'a> {
    kind: Kind,
    entries: Range<usize>,
    /// Its numbers, and all later ones.
    numbers: &'a [f64],
}

/// As in [`Algorithm`](crate::algorithm::Algorithm).
impl Batch {
    pub(crate) fn apply(&mut self, call: Call, output: &mut [f64]) {
        with_simd(
            #[inline(always)]
            || self.sweep(call.input, call.step, output),
        );
    }

    pub(crate) fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.is_polyhedral.then_some((&self.row_multipliers, &self.bound_multipliers))
    }

    pub(crate) fn derivative(&self, call: Call, direction: &[f64], change: &mut [f64]) {
        for Member { kind, entries, numbers } in self.members() {
            let (input, direction, change) =
                (&call.input[entries.clone()], &direction[entries.clone()], &mut change[entries.clone()]);
            match kind {
                Kind::Ball => derivative::ball(numbers[0], |i| input[i], direction, change),
                Kind::ShiftedBall => {
                    derivative::ball(numbers[0], |i| input[i] - numbers[1 + i], direction, change)
                }
                Kind::Cone => derivative::cone(1.0, input, direction, change),
                Kind::SlopedCone => derivative::cone(numbers[0], input, direction, change),
                Kind::L2 => {
                    derivative::shorten(call.step * numbers[0], 0..input.len(), input, direction, change)
                }
                Kind::Simplex => {
                    derivative::simplex(numbers[0], &self.bound_multipliers[entries], direction, change)
                }
                Kind::Box => {
                    for (i, [lower, upper]) in (0..input.len()).zip(numbers.as_chunks().0) {
                        change[i] = if *lower < input[i] && input[i] < *upper { direction[i] } else { 0.0 };
                    }
                }
            }
        }
    }

    pub(crate) fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) {
        multipliers.push_rows(self.row_multipliers.iter().copied());
        for Member { kind, entries, .. } in self.members() {
            match kind {
                Kind::L2 => multipliers.push_free(entries.len()),
                Kind::Simplex => multipliers.push_bounds(entries.map(|i| self.bound_multipliers[i])),
                Kind::Box => multipliers.push_bounds(entries.map(|i| call.input[i] - output[i])),
                _ => multipliers.push_lone_cone(&call.input[entries.clone()], &output[entries]),
            }
        }
    }

    fn members(&self) -> impl Iterator<Item = Member<'_>> {
        let blocks = self.runs.iter().flat_map(|run| (0..run.count).map(move |k| (run, k)));
        blocks.scan(0, |end, (run, k)| {
            let stride = match run.kind {
                Kind::Cone => 0,
                Kind::ShiftedBall => 1 + run.size,
                Kind::Box => 2 * run.size,
                _ => 1,
            };
            *end += run.size;
            Some(Member {
                kind: run.kind,
                entries: *end - run.size..*end,
                numbers: &self.numbers[run.numbers + k * stride..],
            })
        })
    }
}
