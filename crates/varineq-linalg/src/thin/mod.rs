//! `L D U` for sparse matrices whose factors are thin, as those of most LPs, QPs and dynamic games are.
//!
//! There faer spends most of its time finding out where each update goes, or calling dense kernels on tiny blocks. This
//! factorisation works those places out once, and keeps them. It also keeps its values, and computes a supernode again
//! only if something that it depends on has changed. So a few new entries cost little, and work that a deadline has
//! stopped goes on where it was.

mod pattern;
mod products;
mod solve;

use std::ops::Range;

pub(crate) use self::pattern::Pattern;
use self::pattern::{Load, Supernode, Update};
use self::products::{Finished, WIDTH, room_for, subtract};
use crate::frontal::{LOST_PIVOT, SPARE_PIVOT};
use crate::{Deadline, Stopped, with_simd};

/// A supernode whose values move by less than this share keeps its old ones, so a change that fades spreads no further.
const UNCHANGED: f64 = 4.0 * f64::EPSILON;
/// With more new entries than one for so many supernodes, hardly any of those would stay as it is.
const NODES_PER_CHANGE: usize = 8;
/// The scattered updates between two looks at the clock, which take some tens of microseconds.
const TARGETS_PER_CHECK: u32 = 10_000;
/// Entries and flags are looked through in groups of this many, which is quick where nothing is new.
const GROUP: usize = 16;

pub(crate) struct ThinFactors {
    pattern: Pattern,
    is_symmetric: bool,
    /// The entries of the matrix that was last given.
    entries: Vec<f64>,
    /// Whether each supernode has to be computed again. One more stands for the entries that are not read.
    is_stale: Vec<bool>,
    /// The columns of L, and unless it is the same those of Uᵀ, each with its pivot in place of the 1.
    values: Vec<f64>,
    inverse_pivots: Vec<f64>,
    has_lost_pivot: bool,
    work: Vec<f64>,
    block: Vec<f64>,
    old_values: Vec<f64>,
}

impl ThinFactors {
    /// `is_symmetric` must be as it was for the pattern.
    pub(crate) fn new(pattern: Pattern, is_symmetric: bool) -> Self {
        let size = pattern.node_of_column.len();
        let longest =
            pattern.nodes.iter().map(|node| node.columns.len() + node.below.len()).max().unwrap_or(0);
        Self {
            is_symmetric,
            entries: vec![0.0; pattern.node_of_entry.len()],
            is_stale: vec![true; pattern.nodes.len() + 1],
            values: vec![0.0; pattern.entries() * if is_symmetric { 1 } else { 2 }],
            inverse_pivots: vec![0.0; size],
            has_lost_pivot: false,
            work: vec![0.0; size],
            block: vec![0.0; room_for(longest)],
            old_values: Vec::new(),
            pattern,
        }
    }

    pub(crate) fn entries(&self) -> usize {
        self.values.len()
    }

    /// Whether each pivot of a symmetric matrix has the sign of its diagonal entry.
    pub(crate) fn keeps_signs(&mut self, entries: &[f64]) -> bool {
        self.is_stale.fill(true);
        self.has_lost_pivot = false;
        self.factorise(entries, &Deadline::default()).is_ok() && !self.has_lost_pivot
    }

    /// Replaces any pivot that cancellation has taken, or in a symmetric matrix has given the wrong sign.
    pub(crate) fn factorise(&mut self, entries: &[f64], deadline: &Deadline) -> Result<(), Stopped> {
        let changes = self.take_entries(entries);
        self.follow(changes, deadline)
    }

    /// The same for the last entries with some new ones, each given with its place.
    pub(crate) fn refactorise(
        &mut self,
        new: impl Iterator<Item = (usize, f64)>,
        deadline: &Deadline,
    ) -> Result<(), Stopped> {
        let mut changes = 0;
        for (at, entry) in new {
            (self.entries[at], self.is_stale[self.pattern.node_of_entry[at] as usize]) = (entry, true);
            changes += 1;
        }
        self.follow(changes, deadline)
    }

    fn follow(&mut self, changes: usize, deadline: &Deadline) -> Result<(), Stopped> {
        let (are_few, clock) =
            (changes * NODES_PER_CHANGE <= self.pattern.nodes.len(), &mut Clock { deadline, work: 0 });
        with_simd(
            #[inline(always)]
            || match (are_few, self.is_symmetric) {
                (true, true) => self.renew_stale::<true>(clock),
                (true, false) => self.renew_stale::<false>(clock),
                (false, true) => self.renew_all::<true>(clock),
                (false, false) => self.renew_all::<false>(clock),
            },
        )
    }

    /// Marks the supernodes of the entries that are new, and counts those until they are many.
    fn take_entries(&mut self, entries: &[f64]) -> usize {
        let mut changes = 0;
        let groups = self.entries.chunks_mut(GROUP).zip(entries.chunks(GROUP));
        for ((old, new), nodes) in groups.zip(self.pattern.node_of_entry.chunks(GROUP)) {
            if old.iter().zip(new).fold(0, |bits, (old, new)| bits | (old.to_bits() ^ new.to_bits())) == 0 {
                continue;
            }
            for ((old, &new), &node) in old.iter_mut().zip(new).zip(nodes) {
                let differs = std::mem::replace(old, new) != new;
                self.is_stale[node as usize] |= differs;
                changes += usize::from(differs);
            }
            if changes * NODES_PER_CHANGE > self.pattern.nodes.len() {
                self.entries.copy_from_slice(entries);
                break;
            }
        }
        changes
    }

    /// Each supernode hands on its updates while its values are at hand, which is faster than to fetch them later.
    #[inline(always)]
    fn renew_all<const SYMMETRIC: bool>(&mut self, clock: &mut Clock<'_>) -> Result<(), Stopped> {
        self.is_stale.fill(true);
        self.values.fill(0.0);
        self.load::<SYMMETRIC>(0..self.pattern.loads.len(), 0..self.pattern.order.len());
        let mut targets = 0;
        for s in 0..self.pattern.nodes.len() {
            clock.check()?;
            let Supernode { columns, below } = &self.pattern.nodes[s];
            let (j, longest) = (columns.start, below.len() as u32);
            let scattered = match if SYMMETRIC && columns.len() == 1 { longest } else { 0 } {
                1 => self.eliminate_short::<1>(j, targets),
                2 => self.eliminate_short::<2>(j, targets),
                3 => self.eliminate_short::<3>(j, targets),
                4 => self.eliminate_short::<4>(j, targets),
                5 => self.eliminate_short::<5>(j, targets),
                6 => self.eliminate_short::<6>(j, targets),
                7 => self.eliminate_short::<7>(j, targets),
                8 => self.eliminate_short::<8>(j, targets),
                _ => {
                    self.eliminate::<SYMMETRIC>(s);
                    self.apply::<SYMMETRIC>(Update { source: s as u32, longest, shortest: 1, targets })
                }
            };
            self.is_stale[s] = false;
            (targets, clock.work) = (targets + scattered, clock.work + scattered + 1);
        }
        Ok(())
    }

    /// [`eliminate`](Self::eliminate) and [`apply`](Self::apply) for a lone column of a symmetric matrix, with `N` entries
    /// below its pivot. Most columns of an LP are such, and loops of unknown length would take most of their time.
    #[inline(always)]
    fn eliminate_short<const N: usize>(&mut self, j: usize, targets: u32) -> u32 {
        let ((pivot, inverse), values) = (self.settle_pivot::<true>(j), &mut self.values[..]);
        let column = &mut values[self.pattern.starts[j]..][..N + 1];
        column[0] = pivot;
        let tail: [f64; N] = std::array::from_fn(|i| column[1 + i] * inverse);
        column[1..].copy_from_slice(&tail);
        let (places, mut scattered) = (&self.pattern.targets[targets as usize..][..N * (N + 1) / 2], 0);
        for head in 0..N {
            for entry in &tail[head..] {
                values[places[scattered] as usize] -= pivot * tail[head] * entry;
                scattered += 1;
            }
        }
        scattered as u32
    }

    /// Each stale supernode fetches its updates. If it comes out changed, those that it updates become stale in turn.
    #[inline(always)]
    fn renew_stale<const SYMMETRIC: bool>(&mut self, clock: &mut Clock<'_>) -> Result<(), Stopped> {
        let mut next = 0;
        while let Some(s) = self.first_stale(next) {
            clock.check()?;
            self.remember(s);
            self.places(s).for_each(|places| self.values[places].fill(0.0));
            let (first, end) = (self.pattern.inputs[s], self.pattern.inputs[s + 1]);
            self.load::<SYMMETRIC>(
                first.loads as usize..end.loads as usize,
                self.pattern.nodes[s].columns.clone(),
            );
            for k in first.updates..end.updates {
                clock.work += self.apply::<SYMMETRIC>(self.pattern.updates[k as usize]);
            }
            self.eliminate::<SYMMETRIC>(s);
            (self.is_stale[s], next, clock.work) = (false, s + 1, clock.work + 1);
            if !self.restore_if_unchanged(s) {
                for &row in &self.pattern.rows[self.pattern.nodes[s].below.clone()] {
                    self.is_stale[self.pattern.node_of_column[row as usize] as usize] = true;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn first_stale(&self, mut from: usize) -> Option<usize> {
        let flags = &self.is_stale[..self.pattern.nodes.len()];
        while flags.get(from..from + GROUP).is_some_and(|group| group == [false; GROUP]) {
            from += GROUP;
        }
        (from..flags.len()).find(|&s| flags[s])
    }

    /// The places of a supernode's values, in L and in any U.
    #[inline(always)]
    fn places(&self, s: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let (columns, starts) = (&self.pattern.nodes[s].columns, &self.pattern.starts);
        let (first, end, shift) = (starts[columns.start], starts[columns.end], self.pattern.entries());
        (0..2 - usize::from(self.is_symmetric)).map(move |half| first + half * shift..end + half * shift)
    }

    #[inline(always)]
    fn remember(&mut self, s: usize) {
        self.old_values.clear();
        self.places(s).for_each(|places| self.old_values.extend_from_slice(&self.values[places]));
    }

    #[inline(always)]
    fn restore_if_unchanged(&mut self, s: usize) -> bool {
        let is_near = |(place, old): (usize, &f64)| (self.values[place] - old).abs() <= UNCHANGED * old.abs();
        let is_unchanged = self.places(s).flatten().zip(&self.old_values).all(is_near);
        if is_unchanged {
            self.places(s).flatten().zip(&self.old_values).for_each(|(place, &old)| self.values[place] = old);
        }
        is_unchanged
    }

    /// Writes entries of the matrix into these columns, and notes the sign that each pivot should have.
    #[inline(always)]
    fn load<const SYMMETRIC: bool>(&mut self, loads: Range<usize>, columns: Range<usize>) {
        let (values, entries) = (&mut self.values[..], &self.entries[..]);
        for &Load { entry, place } in &self.pattern.loads[loads] {
            values[place as usize] = entries[entry as usize];
        }
        if SYMMETRIC {
            for (sign, &start) in self.work[columns.clone()].iter_mut().zip(&self.pattern.starts[columns]) {
                *sign = if values[start] < 0.0 { -1.0 } else { 1.0 };
            }
        }
    }

    /// Returns how many numbers that has scattered.
    #[inline(always)]
    fn apply<const SYMMETRIC: bool>(&mut self, Update { source, longest, shortest, targets }: Update) -> u32 {
        let columns = &self.pattern.nodes[source as usize].columns;
        let starts = &self.pattern.starts[columns.start..columns.end + 1];
        let (later, mut scattered) = (starts[columns.len()], 0);
        let targets = &self.pattern.targets[targets as usize..];
        for_each_factor::<SYMMETRIC>(
            &mut self.values,
            starts,
            #[inline(always)]
            |finished, rest| {
                scattered = 0;
                finished.for_each_loss(
                    (shortest as usize, longest as usize),
                    &mut self.block,
                    #[inline(always)]
                    |scale, loss| {
                        let places = &targets[scattered..][..loss.len()];
                        places
                            .iter()
                            .zip(loss)
                            .for_each(|(&at, entry)| rest[at as usize - later] -= scale * entry);
                        scattered += loss.len();
                    },
                );
            },
        );
        scattered as u32
    }

    /// Factorises a supernode that has had all its updates, a few columns at a time.
    #[inline(always)]
    fn eliminate<const SYMMETRIC: bool>(&mut self, s: usize) {
        let columns = self.pattern.nodes[s].columns.clone();
        for first in columns.clone().step_by(WIDTH) {
            let (starts, end) = (&self.pattern.starts[..], columns.end.min(first + WIDTH));
            if first > columns.start {
                let lengths = (starts[end] - starts[end - 1], starts[first + 1] - starts[first]);
                for_each_factor::<SYMMETRIC>(
                    &mut self.values,
                    &starts[columns.start..first + 1],
                    #[inline(always)]
                    |finished, rest| {
                        let mut next = 0;
                        finished.for_each_loss(
                            lengths,
                            &mut self.block,
                            #[inline(always)]
                            |scale, loss| {
                                subtract(&mut rest[next..], scale, loss);
                                next += loss.len();
                            },
                        );
                    },
                );
            }
            for j in first..end {
                let (start, length) =
                    (self.pattern.starts[j], self.pattern.starts[j + 1] - self.pattern.starts[j]);
                for_each_factor::<SYMMETRIC>(
                    &mut self.values,
                    &self.pattern.starts[first..j + 1],
                    #[inline(always)]
                    |finished, rest| finished.subtract_from(&mut rest[..length]),
                );
                let (pivot, inverse) = self.settle_pivot::<SYMMETRIC>(j);
                for_each_factor::<SYMMETRIC>(
                    &mut self.values,
                    &[start],
                    #[inline(always)]
                    |_, column| {
                        column[0] = pivot;
                        column[1..length].iter_mut().for_each(|entry| *entry *= inverse);
                    },
                );
            }
        }
    }

    /// The pivot of a column that has had all its updates, or its replacement, and the inverse of that.
    #[inline(always)]
    fn settle_pivot<const SYMMETRIC: bool>(&mut self, j: usize) -> (f64, f64) {
        let mut pivot = self.values[self.pattern.starts[j]];
        let sign = if SYMMETRIC { self.work[j] } else { 1f64.copysign(pivot) };
        if pivot * sign <= LOST_PIVOT {
            (pivot, self.has_lost_pivot) = (SPARE_PIVOT * sign, true);
        }
        self.inverse_pivots[j] = 1.0 / pivot;
        (pivot, 1.0 / pivot)
    }
}

/// Shows the columns between `starts` with the values after them, for L and then for any U.
#[inline(always)]
fn for_each_factor<const SYMMETRIC: bool>(
    values: &mut [f64],
    starts: &[usize],
    mut visit: impl FnMut(Finished<'_>, &mut [f64]),
) {
    let end = starts[starts.len() - 1];
    if SYMMETRIC {
        let (own, rest) = values.split_at_mut(end);
        return visit(Finished { own, other: own, starts }, rest);
    }
    let (lower, upper) = values.split_at_mut(values.len() / 2);
    let ((lower, rest_of_lower), (upper, rest_of_upper)) = (lower.split_at_mut(end), upper.split_at_mut(end));
    visit(Finished { own: lower, other: upper, starts }, rest_of_lower);
    visit(Finished { own: upper, other: lower, starts }, rest_of_upper);
}

/// Looks at the deadline only after some work, so each call gets somewhere.
struct Clock<'a> {
    deadline: &'a Deadline,
    work: u32,
}

impl Clock<'_> {
    #[inline(always)]
    fn check(&mut self) -> Result<(), Stopped> {
        if self.work > TARGETS_PER_CHECK {
            self.work = 0;
            self.deadline.check()?;
        }
        Ok(())
    }
}
