//! The intervals that rows and columns stand for.

/// A bound of this size or more is no bound, as in HiGHS and CPLEX.
const NO_BOUND: f64 = 1e20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    Free,
    Equal,
    AtMost,
    AtLeast,
}

pub(super) struct Row<'a> {
    pub(super) name: &'a str,
    pub(super) relation: Relation,
    pub(super) rhs: Option<f64>,
    pub(super) range: Option<f64>,
}

pub(super) struct Column<'a> {
    pub(super) name: &'a str,
    pub(super) lower: Option<f64>,
    pub(super) upper: Option<f64>,
}

impl Row<'_> {
    pub(super) fn bounds(&self) -> (f64, f64) {
        let rhs = self.rhs.unwrap_or(0.0);
        let width = |range: f64| if range.abs() >= NO_BOUND { f64::INFINITY } else { range.abs() };
        widened(match (self.relation, self.range) {
            (Relation::Free, _) => (f64::NEG_INFINITY, f64::INFINITY),
            (Relation::Equal, None) => (rhs, rhs),
            (Relation::AtMost, None) => (f64::NEG_INFINITY, rhs),
            (Relation::AtLeast, None) => (rhs, f64::INFINITY),
            (Relation::Equal, Some(range)) if range < 0.0 => (rhs - width(range), rhs),
            (Relation::AtMost, Some(range)) => (rhs - width(range), rhs),
            (Relation::Equal | Relation::AtLeast, Some(range)) => (rhs, rhs + width(range)),
        })
    }
}

impl Column<'_> {
    /// By an old convention, a negative upper bound lifts the default lower bound of 0.
    pub(super) fn lifts_lower_bound(&self) -> bool {
        self.lower.is_none() && self.upper.is_some_and(|upper| upper < 0.0)
    }

    pub(super) fn bounds(&self) -> (f64, f64) {
        let default = if self.lifts_lower_bound() { f64::NEG_INFINITY } else { 0.0 };
        widened((self.lower.unwrap_or(default), self.upper.unwrap_or(f64::INFINITY)))
    }
}

/// Only a bound that gets looser is made infinite, since no point could meet the others.
fn widened((lower, upper): (f64, f64)) -> (f64, f64) {
    if lower == upper {
        return (lower, upper);
    }
    (
        if lower <= -NO_BOUND { f64::NEG_INFINITY } else { lower },
        if upper >= NO_BOUND { f64::INFINITY } else { upper },
    )
}
