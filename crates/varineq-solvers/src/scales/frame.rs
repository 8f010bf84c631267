//! A first-order method in units of the problem's own. A separable prox is as cheap in any of them.

use varineq_core::{Operator, OperatorError};
use varineq_linalg::fuse;
use varineq_prox::Separable;

use super::{Within, median};
use crate::{Iterate, Oracle, Point, State, Stop};

/// Probes for each measurement of the terms. An entry that seems flatter than it is would hold all others back.
const PROBES: usize = 4;
/// Each pass of the equilibration halves the logarithm of the imbalance.
const MAX_PASSES: usize = 12;
/// A method copes with slopes that are within this factor of their median.
const MIXED_UNITS: f64 = 1e3;
/// The equilibration ends within this factor, since probes are only so exact.
const BALANCED: f64 = 30.0;

/// Where the units of a [`Frame`] come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Units {
    /// The sizes of x as the user or the start gives them, and the terms of F for those.
    Given,
    /// Those in which all slopes are near 1, with the same factor for an unknown and its entry of F.
    Equilibrated,
}

/// The problem for `x / x_units`, with the operator `F / f_units`. The units are powers of two, so nothing is rounded.
pub(crate) struct Frame {
    x_units: Vec<f64>,
    f_units: Vec<f64>,
    pub(crate) prox: Separable,
    /// The last x, in the problem's units.
    x: Vec<f64>,
}

impl Frame {
    /// `None` if the prox is not separable, or if the problem's own units are about as good.
    pub(crate) fn new(oracle: &mut Oracle<'_>, at: &Point, units: Units) -> Result<Option<Self>, Stop> {
        let Some(separable) = oracle.separable()? else { return Ok(None) };
        let (n, range) = (at.x.len(), oracle.scales.range(&at.x));
        let mut x_units: Vec<f64> =
            (0..n).map(|j| oracle.scales.typical(j, range).max(at.x[j].abs())).collect();
        let measure = |oracle: &mut Oracle<'_>, sizes: &[f64]| {
            oracle.scales.x.copy_from_slice(sizes);
            oracle.scales.f.fill(0.0);
            (oracle.scales.measured_at, oracle.yardstick.made_at) = (None, None);
            oracle.probe_at_random(at, Within::Bounds(&|x| separable.clamp(x)), PROBES)?;
            Ok::<_, Stop>(oracle.scales.f.clone())
        };
        let f_units = match (units, oracle.scales.given_f) {
            (Units::Given, Some(given)) => given.to_vec(),
            (Units::Given, None) => measure(oracle, &x_units)?,
            (Units::Equilibrated, _) => {
                for pass in 0..MAX_PASSES {
                    let mut products = measure(oracle, &x_units)?;
                    // The probes stay local if the terms are about as large as F was at the start.
                    let shares =
                        products.iter().zip(&oracle.scales.start.value).map(|(terms, f)| terms / f.abs());
                    let common =
                        median(shares.filter(|share| share.is_normal()), &mut vec![0.0; n]).unwrap_or(1.0);
                    fuse([&x_units], [&mut products], |[size], [terms]| ([size * terms], []));
                    let excess = over_median(&products);
                    if is_within(if pass == 0 { MIXED_UNITS } else { BALANCED }, &excess) {
                        break;
                    }
                    fuse([&excess], [&mut x_units], move |[excess], [size]| {
                        ([size / (common * excess).sqrt()], [])
                    });
                }
                x_units.iter().map(|size| 1.0 / size).collect()
            }
        };
        let (x_units, f_units) = (over_median(&x_units), over_median(&f_units));
        let slopes: Vec<f64> = f_units.iter().zip(&x_units).map(|(f, x)| f / x).collect();
        if is_within(MIXED_UNITS, &slopes) && is_within(MIXED_UNITS, &x_units) {
            return Ok(None);
        }
        Ok(separable.in_units(&x_units, &f_units).map(|prox| Self {
            x_units,
            f_units,
            prox,
            x: vec![0.0; n],
        }))
    }

    /// F in these units, at an x in these units.
    pub(crate) fn evaluate(
        &mut self,
        operator: &dyn Operator,
        x: &[f64],
        value: &mut [f64],
    ) -> Result<(), OperatorError> {
        multiply(x, &self.x_units, &mut self.x);
        operator.try_evaluate(&self.x, value)?;
        fuse([&self.f_units], [value], |[unit], [f]| ([f / unit], []));
        Ok(())
    }
}

/// Each size over the median, as a power of two. A size of 0 counts as the median.
fn over_median(sizes: &[f64]) -> Vec<f64> {
    let median = median(sizes.iter().copied().filter(|size| size.is_normal()), &mut sizes.to_vec());
    let ratio = |size: &f64| median.map(|median| size / median).filter(|ratio| ratio.is_normal());
    sizes.iter().map(|size| ratio(size).unwrap_or(1.0).log2().round().exp2()).collect()
}

fn is_within(factor: f64, ratios: &[f64]) -> bool {
    ratios.iter().all(|ratio| (1.0 / factor..=factor).contains(ratio))
}

fn multiply(values: &[f64], units: &[f64], products: &mut [f64]) {
    fuse([values, units], [products], |[value, unit], _| ([value * unit], []));
}

/// A method that sees the problem through a [`Frame`], and shows its iterates in the problem's units.
pub(crate) struct Rescaled {
    state: Box<dyn State>,
    /// The oracle holds it during a step.
    frame: Option<Frame>,
    shown: Point,
}

impl Rescaled {
    pub(crate) fn start(
        oracle: &mut Oracle<'_>,
        frame: Frame,
        shown: Point,
        start: impl FnOnce(&mut Oracle<'_>, Point) -> Result<Box<dyn State>, Stop>,
    ) -> Result<Self, Stop> {
        let mut point = shown.clone();
        fuse(
            [&frame.x_units, &frame.f_units],
            [&mut point.x, &mut point.value],
            |[x_unit, f_unit], [x, f]| ([x / x_unit, f / f_unit], []),
        );
        oracle.frame = Some(frame);
        let state = start(oracle, point);
        let frame = oracle.frame.take();
        Ok(Self { state: state?, frame, shown })
    }
}

impl State for Rescaled {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        oracle.frame = self.frame.take();
        let outcome = self.state.step(oracle);
        self.frame = oracle.frame.take();
        if let (Some(frame), Iterate { x, value: Some(value), .. }) = (&self.frame, self.state.iterate()) {
            multiply(x, &frame.x_units, &mut self.shown.x);
            multiply(value, &frame.f_units, &mut self.shown.value);
        }
        outcome
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate { x: &self.shown.x, value: Some(&self.shown.value), ..self.state.iterate() }
    }
}
