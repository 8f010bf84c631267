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
    /// A homotopy from the start, and Newton's steps from its end. This and the next are for an F that is not monotone.
    Homotopy,
    /// Newton's steps from the start, with so much damping that they follow `-F` past false minima of the merit.
    DampedNewton(f64),
    /// Newton's steps and then a homotopy from another start, for a problem that asks for Newton's method first.
    NewStart(Centre, f64),
}

/// A new start lies at random within some multiple of the size of this point.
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
    (Homotopy, UntilItStalls),
    (DampedNewton(1.0), UntilItStalls),
    (DampedNewton(100.0), UntilItStalls),
    (NewStart(Centre::Ones, 0.01), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 0.1), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 1.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 3.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Ones, 3.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 10.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 0.5), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Ones, 1.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (NewStart(Centre::Given, 30.0), UntilItStalls),
    (Homotopy, UntilItStalls),
    (Anderson, UntilItStalls),
];
