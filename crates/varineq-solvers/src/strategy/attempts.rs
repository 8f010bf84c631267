//! What the default method tries, in order. An attempt that does not apply is skipped.

use self::Attempt::*;
use self::Budget::*;
use crate::scales::Units;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attempt {
    /// Anderson's method from the start, or from where it last paused.
    Anderson,
    /// The same from the best point in other units, if the prox is separable and the units are far apart.
    RescaledAnderson(Units),
    /// Newton's method from the best point.
    Newton,
    /// Newton's method from a point at random, within this many times the size of the centre from it. It is for an F
    /// that has shown that it is not monotone, and whose merit can therefore have false minima.
    NewStart(Centre, f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Centre {
    Given,
    /// Many models have their benchmark here.
    Ones,
}

/// When an attempt ends, if it has not failed before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Budget {
    /// After the few evaluations that an easy problem takes. It is skipped if Newton's method is cheap.
    Opening,
    /// Once Newton's method promises to finish sooner.
    WhileCheaper,
    /// The same, or once it has gone without progress for as long as its progress took.
    WhileGaining,
    UntilItStalls,
}

pub(super) const DEFAULT: &[(Attempt, Budget)] = &[
    (Anderson, Opening),
    (RescaledAnderson(Units::Given), WhileGaining),
    (RescaledAnderson(Units::Equilibrated), WhileGaining),
    (Anderson, WhileCheaper),
    (Newton, UntilItStalls),
    (NewStart(Centre::Ones, 0.01), UntilItStalls),
    (NewStart(Centre::Given, 0.1), UntilItStalls),
    (NewStart(Centre::Given, 1.0), UntilItStalls),
    (NewStart(Centre::Given, 3.0), UntilItStalls),
    (NewStart(Centre::Given, 10.0), UntilItStalls),
    (NewStart(Centre::Given, 30.0), UntilItStalls),
    (Anderson, UntilItStalls),
];
