//! A polyhedral set at each step, as numbered limits: first those on its rows, then those on its entries.

use varineq_core::{ProblemError, Set, Term};
use varineq_prox::Polyhedral;

use super::Varying;

/// A limit that is passed by less than this share of its terms holds, up to rounding.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(super) struct Limits {
    sets: Varying<Polyhedral>,
    /// The limits that become rows of a problem, in order. They include all that have a bound.
    kept: Varying<Vec<usize>>,
}

impl Limits {
    /// Those of a set, if there is one.
    ///
    /// Where the `old` limits have the rows that these need, they are kept as they were. If not, bounds come and go, so a
    /// limit that has one at any step gets a row at every step.
    pub(super) fn of(
        field: &str,
        set: Option<&Varying<Set>>,
        size: usize,
        old: Option<&Self>,
    ) -> Result<Option<Self>, ProblemError> {
        let Some(set) = set else { return Ok(None) };
        let polyhedral = |set: &Set| {
            let cause = "must be polyhedral, such as a box or a polyhedron";
            Term::from(set.clone()).polyhedral(size).ok_or_else(|| ProblemError::invalid(field, cause))
        };
        let sets = set.try_map(polyhedral)?;
        let kept = sets.map(|set| (0..count(set)).filter(|&k| is_bounded(set, k)).collect());
        let mut limits = Self { sets, kept };
        let Some(old) = old.filter(|old| limits.has_normals_of(old)) else { return Ok(Some(limits)) };
        let is_covered = |t: usize| limits.kept(t).iter().all(|k| old.kept(t).binary_search(k).is_ok());
        if limits.steps_with(old).all(is_covered) {
            limits.kept = old.kept.clone();
        } else if limits.sets.values().iter().all(|set| count(set) == count(limits.sets.at(0))) {
            let mut all = [limits.kept.values(), old.kept.values()].concat().concat();
            all.sort_unstable();
            all.dedup();
            limits.kept = all.into();
        }
        Ok(Some(limits))
    }

    /// The steps at which either has data of its own. Their games must have one horizon.
    fn steps_with(&self, other: &Self) -> std::ops::Range<usize> {
        0..self.steps().max(other.steps())
    }

    fn steps(&self) -> usize {
        self.sets.values().len().max(self.kept.values().len())
    }

    fn has_normals_of(&self, other: &Self) -> bool {
        self.steps_with(other).all(|t| self.sets.at(t).matrix == other.sets.at(t).matrix)
    }

    /// Whether both give a problem the same rows, whatever their bounds.
    pub(super) fn are_alike(first: Option<&Self>, second: Option<&Self>) -> bool {
        match (first, second) {
            (Some(a), Some(b)) => a.has_normals_of(b) && a.steps_with(b).all(|t| a.kept(t) == b.kept(t)),
            (first, second) => first.is_none() && second.is_none(),
        }
    }

    pub(super) fn kept(&self, t: usize) -> &[usize] {
        self.kept.at(t)
    }

    pub(super) fn bounds(&self, t: usize, k: usize) -> (f64, f64) {
        bounds(self.sets.at(t), k)
    }

    /// Visits the entries of a limit's normal that are not 0.
    pub(super) fn for_each_entry(&self, t: usize, k: usize, mut visit: impl FnMut(usize, f64)) {
        let matrix = &self.sets.at(t).matrix;
        match k.checked_sub(matrix.rows()) {
            Some(j) => visit(j, 1.0),
            None => matrix.row(k).entries().for_each(|(j, value)| visit(j, value)),
        }
    }

    pub(super) fn activity(&self, t: usize, k: usize, point: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.for_each_entry(t, k, |j, value| sum += value * point[j]);
        sum
    }

    /// By how much a point breaks each limit, bounded or not.
    pub(super) fn violations(&self, t: usize, point: &[f64]) -> Vec<f64> {
        let violation = |k: usize| {
            let ((lower, upper), activity, mut terms) = (self.bounds(t, k), self.activity(t, k, point), 0.0);
            self.for_each_entry(t, k, |j, value| terms += (value * point[j]).abs());
            let excess = (activity - upper).max(lower - activity);
            if excess > ROUNDING * terms { excess } else { 0.0 }
        };
        (0..count(self.sets.at(t))).map(violation).collect()
    }
}

fn count(set: &Polyhedral) -> usize {
    set.row_lower.len() + set.lower.len()
}

fn bounds(set: &Polyhedral, k: usize) -> (f64, f64) {
    match k.checked_sub(set.row_lower.len()) {
        Some(j) => (set.lower[j], set.upper[j]),
        None => (set.row_lower[k], set.row_upper[k]),
    }
}

fn is_bounded(set: &Polyhedral, k: usize) -> bool {
    let (lower, upper) = bounds(set, k);
    lower.is_finite() || upper.is_finite()
}
