//! What the default method tries, in order. An attempt that does not apply is skipped.

use self::Attempt::*;
use self::Budget::*;
use self::Middle::Times;
use crate::methods::newton::equations::Rule;
use crate::scales::Units;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attempt {
    /// Sweeps from the best point, if F is not affine and gives one block at a time.
    Sweep,
    /// Anderson's method from the start, or from where it last paused.
    Anderson,
    /// The same from the best point in other units, if the prox is separable and the units are far apart.
    RescaledAnderson(Units),
    /// Newton's steps along the central path of a product of cones, from beside the best point, with this margin from
    /// their surfaces. Where F is not monotone the path can fold, and another margin leads along another path.
    CentralPath(f64),
    /// Newton's method from the best point.
    Newton,
    /// The steps for equations from the given start, for an F on a box that gets new starts. They scale each row on its
    /// own, so a few slopes without bound, as of a power at 0, do not cost the other rows their digits.
    AsEquations,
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
    /// Once its latest pace would not finish for the cost of Newton's method.
    WhileQuick,
    UntilItStalls,
}

pub(super) const DEFAULT: &[(Attempt, Budget)] = &[
    (Sweep, WhileQuick),
    (Anderson, Opening),
    (RescaledAnderson(Units::Given), WhileGaining),
    (RescaledAnderson(Units::Equilibrated), WhileGaining),
    (Anderson, WhileCheaper),
    (CentralPath(10.0), UntilItStalls),
    (Sweep, WhileQuick),
    (CentralPath(1.0), UntilItStalls),
    (Sweep, WhileQuick),
    (CentralPath(30.0), UntilItStalls),
    (Sweep, WhileQuick),
    (CentralPath(3.0), UntilItStalls),
    (Sweep, WhileQuick),
    (CentralPath(100.0), UntilItStalls),
    (Sweep, WhileQuick),
    (CentralPath(f64::INFINITY), UntilItStalls),
    (Sweep, WhileQuick),
    (Newton, UntilItStalls),
    (AsEquations, UntilItStalls),
    (NewStart(Centre::Ones, 0.01), UntilItStalls),
    (NewStart(Centre::Given, 0.1), UntilItStalls),
    (NewStart(Centre::Given, 1.0), UntilItStalls),
    (NewStart(Centre::Given, 3.0), UntilItStalls),
    (NewStart(Centre::Given, 10.0), UntilItStalls),
    (NewStart(Centre::Given, 30.0), UntilItStalls),
    (Anderson, UntilItStalls),
];

/// An attempt on a system of equations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum OnEquations {
    /// Steps by a rule, until so many of them in a row have failed to halve the merit.
    Steps(Rule, Origin, usize),
    /// The first attempt again by finite differences, if the user's Jacobian proves to be wrong.
    ByDifferences,
    /// Newton's method for pairs, with each equation given to an unknown. It applies if there are pairs, on which it can
    /// pivot, or if F is affine, where it can prove that there is no solution.
    AsPairs,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Given,
    /// Where the interior-point steps ended, which are slow to settle the bounds that hold.
    EndOfInterior,
    /// For an economy that was given no start, and so has begun with all its prices at 0.
    Ones,
    /// A new start, with each entry moved at random by up to `spread` times its size.
    Scattered {
        centre: Middle,
        spread: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Middle {
    /// This multiple of the given start.
    Times(f64),
    /// Many economies have their benchmark here.
    Ones,
}

const fn new_start(centre: Middle, spread: f64) -> OnEquations {
    OnEquations::Steps(Rule::Marquardt, Origin::Scattered { centre, spread }, 12)
}

pub(super) const FIRST_PATIENCE: usize = 6;
pub(super) const FIRST: OnEquations = OnEquations::Steps(Rule::Damped, Origin::Given, FIRST_PATIENCE);

pub(super) const EQUATIONS: &[OnEquations] = &[
    FIRST,
    OnEquations::ByDifferences,
    OnEquations::Steps(Rule::Interior, Origin::Given, 10),
    OnEquations::Steps(Rule::Damped, Origin::EndOfInterior, 4),
    OnEquations::AsPairs,
    OnEquations::Steps(Rule::Marquardt, Origin::Given, 20),
    OnEquations::Steps(Rule::Full, Origin::Given, 100),
    OnEquations::Steps(Rule::Damped, Origin::Ones, FIRST_PATIENCE),
    new_start(Times(1.0), 0.3),
    new_start(Middle::Ones, 0.01),
    new_start(Times(1.0), 0.9),
    new_start(Times(0.1), 0.5),
    new_start(Times(10.0), 0.5),
    new_start(Times(-1.0), 0.5),
    new_start(Times(1.0), 3.0),
    new_start(Times(0.01), 0.9),
    new_start(Times(1.0), 0.6),
    new_start(Times(0.3), 2.0),
    new_start(Times(1.0), 10.0),
    new_start(Times(0.001), 2.0),
    new_start(Times(1.0), 100.0),
    new_start(Times(1e-8), 0.5),
    new_start(Times(1e8), 0.5),
    new_start(Times(1e16), 0.5),
];
