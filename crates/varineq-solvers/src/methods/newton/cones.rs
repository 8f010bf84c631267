//! Newton's steps along the central path, for a nonlinear F on a product of cones.

use std::ops::Range;

use varineq_core::{Jacobian, Matrix};
use varineq_kkt::ConePath;
use varineq_linalg::{LinalgError, fuse};

use super::derivatives::Derivatives;
use crate::scales::block_steps;
use crate::{Iterate, Oracle, Point, State, Stop};

/// Steps in a row that may fail to halve the gap.
const PATIENCE: usize = 5;
/// A smaller gap than this is within the rounding of the cones' surfaces.
const LEAST_GAP: f64 = 1e-30;

pub(super) struct OnCones {
    path: ConePath,
    /// The point on the path, which is strictly inside the cones.
    inner: Point,
    /// A projected step from there, which lands on the faces that the path only nears.
    projected: Point,
    /// The length of that step for each entry.
    steps: Vec<f64>,
    length: f64,
    /// The steps since the gap last halved, and what it was then.
    idle: usize,
    mark: f64,
}

impl OnCones {
    pub(super) fn start(
        oracle: &mut Oracle<'_>,
        cones: &[(Range<usize>, f64)],
        start: &[f64],
        margin: f64,
    ) -> Result<Self, Stop> {
        let projected = oracle.first_point(start)?;
        let blocks = || cones.iter().map(|(entries, _)| entries.clone());
        let steps = block_steps(&jacobian(oracle, &projected)?, blocks());
        let path = ConePath::start(cones, &steps, &projected.x, &projected.value, margin);
        let mut inner = projected.clone();
        path.write_point(&mut inner.x);
        oracle.evaluate(&inner.x, &mut inner.value)?;
        let steps = blocks().zip(steps).flat_map(|(entries, step)| entries.map(move |_| step)).collect();
        Ok(Self { mark: path.gap(), path, inner, projected, steps, length: 1.0, idle: 0 })
    }

    fn advance(&mut self, jacobian: &Matrix, oracle: &Oracle<'_>) -> Result<(), LinalgError> {
        self.length = self.path.step(&self.inner.value, &*jacobian.to_sparse()?, oracle.deadline())?;
        self.path.write_point(&mut self.inner.x);
        Ok(())
    }
}

fn jacobian(oracle: &mut Oracle<'_>, at: &Point) -> Result<Matrix, Stop> {
    match Derivatives::Declared.at(oracle, oracle.problem().operator(), at)? {
        Jacobian::Matrix(matrix) => Ok(matrix),
        _ => Err(Stop::Stalled("the Jacobian is not a plain matrix".into())),
    }
}

impl State for OnCones {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let jacobian = jacobian(oracle, &self.inner)?;
        let outcome = self.advance(&jacobian, oracle);
        oracle.checkpoint()?;
        outcome.map_err(|_| Stop::Stalled("the central path has been lost".into()))?;
        let Self { inner, projected, steps, .. } = self;
        oracle.evaluate(&inner.x, &mut inner.value)?;
        fuse([&inner.x, &inner.value, steps], [&mut projected.value], |[x, f, step], _| ([x - step * f], []));
        oracle.project(&projected.value, &mut projected.x)?;
        oracle.evaluate(&projected.x, &mut projected.value)?;
        oracle.screen(&projected.x, &projected.value, true)?;
        self.idle += 1;
        if self.path.gap() < self.mark / 2.0 {
            (self.idle, self.mark) = (0, self.path.gap());
        }
        if self.idle > PATIENCE || self.mark < LEAST_GAP {
            return Err(Stop::Stalled("the steps along the central path have stopped gaining".into()));
        }
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.projected.iterate(self.length).with_fast(true)
    }

    fn has_average(&self) -> bool {
        false
    }
}
