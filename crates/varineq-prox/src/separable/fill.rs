//! The separable form of a term, written over that of another without an allocation.

use std::ops::Range;

use super::{FREE, Separable};
use crate::term::TermRef;
use crate::{Penalty, Set, Values};

/// The places of the fields in an entry.
const LOWER: usize = 0;
const UPPER: usize = 1;
const L1: usize = 2;
const CURVATURE: usize = 3;
const CAP: usize = 4;

impl Separable {
    /// The separable form of a valid term, if it has one.
    pub(crate) fn of(term: TermRef, dimension: usize) -> Option<Self> {
        let mut result = Self::from_fields(dimension, FREE.map(Values::Same));
        result.refill(term).map(|()| result)
    }

    pub(super) fn refill(&mut self, term: TermRef) -> Option<()> {
        (0..FREE.len()).for_each(|field| self.make_same(field, FREE[field]));
        self.add(term, 0..self.dimension)?;
        // The vectorised passes take both bounds as numbers, or both as lists.
        let has_even_bounds = [LOWER, UPPER].into_iter().all(|field| self.common_value(field).is_some());
        for field in 0..FREE.len() {
            match self.common_value(field) {
                _ if field <= UPPER && !has_even_bounds => _ = self.list(field),
                Some(value) => self.make_same(field, value),
                None => {}
            }
        }
        Some(())
    }

    fn add(&mut self, term: TermRef, entries: Range<usize>) -> Option<()> {
        match term.set {
            Set::Free => {}
            Set::Nonnegative => self.merge(LOWER, &entries, &Values::Same(0.0), f64::max),
            Set::Box { lower, upper } => {
                self.merge(LOWER, &entries, lower, f64::max);
                self.merge(UPPER, &entries, upper, f64::min);
            }
            Set::Product { blocks } => {
                let mut first = entries.start;
                for block in blocks {
                    self.add(block.term(), first..first + block.size)?;
                    first += block.size;
                }
            }
            Set::Intersection { sets } => {
                sets.iter().try_for_each(|set| self.add(TermRef::of(set), entries.clone()))?
            }
            _ => return None,
        }
        let (sum, is_all) =
            (|a, b| a + b, |values: &Values, value| entries.clone().all(|i| values.at(i) == value));
        match term.penalty {
            None => {}
            Some(Penalty::L1 { weight }) => self.merge(L1, &entries, weight, sum),
            Some(Penalty::ElasticNet { l1, l2 }) if is_all(&self.cap, FREE[CAP]) => {
                self.merge(L1, &entries, l1, sum);
                self.merge(CURVATURE, &entries, l2, sum);
            }
            Some(Penalty::Huber { weight, delta }) if is_all(&self.curvature, 0.0) => {
                self.merge(CAP, &entries, weight, |_, weight| weight * delta);
                self.merge(CURVATURE, &entries, weight, sum);
            }
            Some(_) => return None,
        }
        Some(())
    }

    /// Joins the `new` values to those that some entries of a field have.
    fn merge(&mut self, field: usize, entries: &Range<usize>, new: &Values, join: impl Fn(f64, f64) -> f64) {
        let is_whole = entries.len() == self.dimension;
        if let (Values::Same(old), Values::Same(new), true) = (self.field(field).0, new, is_whole) {
            *old = join(*old, *new);
            return;
        }
        for (i, old) in self.list(field)[entries.clone()].iter_mut().enumerate() {
            *old = join(*old, new.at(i));
        }
    }

    fn field(&mut self, field: usize) -> (&mut Values, &mut Vec<f64>) {
        let values = match field {
            LOWER => &mut self.lower,
            UPPER => &mut self.upper,
            L1 => &mut self.l1,
            CURVATURE => &mut self.curvature,
            _ => &mut self.cap,
        };
        (values, &mut self.spare[field])
    }

    fn common_value(&mut self, field: usize) -> Option<f64> {
        let stored = self.field(field).0.stored();
        stored.first().copied().filter(|&first| stored.iter().all(|&value| value == first))
    }

    fn make_same(&mut self, field: usize, value: f64) {
        let (values, spare) = self.field(field);
        if let Values::Each(list) = std::mem::replace(values, Values::Same(value)) {
            *spare = list;
            spare.clear();
        }
    }

    /// The field as a number for each entry.
    fn list(&mut self, field: usize) -> &mut [f64] {
        let dimension = self.dimension;
        let (values, spare) = self.field(field);
        if let Values::Same(value) = *values {
            spare.resize(dimension, value);
            *values = Values::Each(std::mem::take(spare));
        }
        values.stored_mut()
    }
}
