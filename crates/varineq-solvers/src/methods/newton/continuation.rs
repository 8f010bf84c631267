//! A path from a start to a solution on a box, for an F on which Newton's steps get stuck.
//!
//! With P a smoothed projection, the path solves `F(P(z)) + W (z - P(z)) + λ W (z - anchor) = 0` as λ and the smoothing
//! go to 0. For almost every anchor it is a smooth curve, which reaches a solution if it stays bounded (Chow, Mallet-Paret
//! and Yorke 1978). It is followed by its length, since λ may have to rise on the way. F is needed only inside the box.

use varineq_core::Jacobian;
use varineq_linalg::{SparseFactor, SparseLu, SparseMatrix, vector};

use super::derivatives::Derivatives;
use super::steps::Steps;
use crate::{Iterate, Oracle, Point, State, Stop};

/// The logarithms of λ at which the path starts, and between which it is followed.
const FIRST_LEVEL: f64 = 5.0;
const LEVELS: std::ops::Range<f64> = -21.0..60.0;
/// The length of a change of 1 in that logarithm, beside a move as large as z.
const LEVEL_WEIGHT: f64 = 0.1;
/// The first smoothing, relative to the size of z.
const SMOOTHING: f64 = 0.3;
const STRIDES: std::ops::RangeInclusive<f64> = 1e-7..=0.4;
const MAX_CORRECTIONS: usize = 5;
const MAX_STEPS: usize = 600;
/// A step may turn the path by the angle of this cosine.
const LEAST_COSINE: f64 = 0.6;

/// The path, and Newton's steps from where it ends.
pub(super) struct Homotopy {
    path: Option<Continuation>,
    steps: Steps,
}

impl Homotopy {
    /// `None` unless the Jacobian is a matrix.
    pub(super) fn start(
        oracle: &mut Oracle<'_>,
        mut steps: Steps,
        bounds: Vec<(f64, f64)>,
    ) -> Result<Option<Self>, Stop> {
        let jacobian @ Jacobian::Matrix(_) = steps.derivatives.at(oracle, &steps.base)? else {
            return Ok(None);
        };
        let weights = oracle.scales.weights(&jacobian, &steps.base, false);
        let residual = steps.subproblem.merit(&steps.base, &weights);
        Ok(Some(Self { path: Some(Continuation::new(&steps.base.x, bounds, &weights, residual)), steps }))
    }
}

impl State for Homotopy {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let Some(mut path) = self.path.take() else { return self.steps.step(oracle) };
        if let Some(point) = path.step(oracle, &mut self.steps.derivatives)? {
            oracle.check(&point.x, &point.value)?;
            self.steps.move_to(oracle, point);
            self.path = Some(path);
        }
        Ok(())
    }

    fn iterate(&self) -> Iterate<'_> {
        self.steps.iterate()
    }
}

/// A place or a direction. z is scaled so that W is the identity.
#[derive(Clone)]
struct Place {
    z: Vec<f64>,
    level: f64,
}

struct Continuation {
    /// The roots of W.
    scales: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    anchor: Vec<f64>,
    /// The usual size of an entry of z.
    size: f64,
    place: Place,
    tangent: Place,
    stride: f64,
    smoothing: f64,
    steps: usize,
    has_begun: bool,
    factors: Factors,
}

/// One Newton correction: to `place - fix + t tangent` for any t.
struct Correction {
    point: Point,
    fix: Vec<f64>,
    tangent: Place,
}

impl Continuation {
    /// `residual` is the length of the natural residual at the start, in the metric of the weights.
    fn new(start: &[f64], bounds: Vec<(f64, f64)>, weights: &[f64], residual: f64) -> Self {
        let scales: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let anchor: Vec<f64> = start.iter().zip(&scales).map(|(x, scale)| x * scale).collect();
        Self {
            size: (vector::norm(&anchor).max(residual) / (start.len() as f64).sqrt()).max(f64::MIN_POSITIVE),
            place: Place { z: anchor.clone(), level: FIRST_LEVEL },
            tangent: Place { z: vec![0.0; start.len()], level: -1.0 / LEVEL_WEIGHT },
            stride: *STRIDES.end(),
            smoothing: SMOOTHING,
            steps: 0,
            has_begun: false,
            factors: Factors::default(),
            scales,
            bounds,
            anchor,
        }
    }

    /// The next point of the path, or `None` once it has ended or been lost.
    fn step(
        &mut self,
        oracle: &mut Oracle<'_>,
        derivatives: &mut Derivatives,
    ) -> Result<Option<Point>, Stop> {
        while STRIDES.contains(&self.stride) && LEVELS.contains(&self.place.level) && self.steps < MAX_STEPS {
            self.steps += 1;
            match self.try_stride(oracle, derivatives) {
                Ok(None) | Err(Stop::Domain) if self.has_begun => self.stride /= 3.0,
                // The path begins further from the anchor than Newton's method can find it.
                Ok(None) | Err(Stop::Domain) => {
                    (self.place.level, self.smoothing) = (self.place.level + 3.0, self.smoothing / 3.0)
                }
                outcome => return outcome,
            }
        }
        Ok(None)
    }

    fn try_stride(
        &mut self,
        oracle: &mut Oracle<'_>,
        derivatives: &mut Derivatives,
    ) -> Result<Option<Point>, Stop> {
        let mut place = self.place.clone();
        place.add(self.stride, &self.tangent);
        let mut allowed = 0.7 * self.stride;
        for corrections in 0..MAX_CORRECTIONS {
            let Some(Correction { point, fix, mut tangent }) =
                self.correction(oracle, derivatives, &place)?
            else {
                return Ok(None);
            };
            let length = self.dot(&tangent, &tangent).sqrt().copysign(self.dot(&tangent, &self.tangent));
            vector::scale(&mut tangent.z, 1.0 / length);
            tangent.level /= length;
            let mut fix = Place { z: fix, level: 0.0 };
            fix.add(-self.dot(&fix, &tangent), &tangent);
            let error = self.dot(&fix, &fix).sqrt();
            if !(error <= allowed && self.dot(&tangent, &self.tangent) >= LEAST_COSINE) {
                return Ok(None);
            }
            place.add(-1.0, &fix);
            if error <= 0.02 * self.stride {
                tracing::debug!(level = place.level, stride = self.stride, corrections, "along the path");
                self.stride = (self.stride * [2.5, 1.7, 1.1, 0.8, 0.6][corrections]).min(*STRIDES.end());
                (self.place, self.tangent, self.has_begun) = (place, tangent, true);
                return Ok(Some(point));
            }
            allowed = 0.7 * error;
        }
        Ok(None)
    }

    fn dot(&self, a: &Place, b: &Place) -> f64 {
        let reach = vector::norm(&self.place.z).max(self.size * (a.z.len() as f64).sqrt());
        vector::dot(&a.z, &b.z) / reach / reach + LEVEL_WEIGHT.powi(2) * a.level * b.level
    }

    fn correction(
        &mut self,
        oracle: &mut Oracle<'_>,
        derivatives: &mut Derivatives,
        Place { z, level }: &Place,
    ) -> Result<Option<Correction>, Stop> {
        let (n, pull, scales) = (z.len(), level.exp(), &self.scales);
        let smoothing = self.smoothing * self.size * (pull / (1.0 + pull)).sqrt();
        let images: Vec<Image> =
            (0..n).map(|i| Image::of(z[i] / scales[i], self.bounds[i], smoothing / scales[i])).collect();
        let mut point = Point { x: images.iter().map(|image| image.x).collect(), value: vec![0.0; n] };
        oracle.evaluate(&point.x, &mut point.value)?;
        let Jacobian::Matrix(jacobian) = derivatives.at(oracle, &point)? else { return Ok(None) };
        let Ok(jacobian) = jacobian.to_sparse() else { return Ok(None) };

        let drifts: Vec<f64> = images.iter().map(|image| image.drift * 0.5 / (1.0 + pull)).collect();
        let (mut fix, mut tangent) = (vec![0.0; n], vec![0.0; n]);
        jacobian.apply(&drifts, &mut tangent);
        for i in 0..n {
            let spring = pull * (z[i] - self.anchor[i]);
            fix[i] = point.value[i] / scales[i] + z[i] - scales[i] * point.x[i] + spring;
            tangent[i] = scales[i] * drifts[i] - tangent[i] / scales[i] - spring;
        }
        let entries =
            jacobian.stored().map(|(i, j, value)| (i, j, value * images[j].slope / (scales[i] * scales[j])));
        let entries: Vec<_> = entries.chain((0..n).map(|i| (i, i, 1.0 - images[i].slope + pull))).collect();
        let is_solved = self.factors.solve(&entries, [&mut fix, &mut tangent]).is_some();
        Ok(is_solved.then_some(Correction { point, fix, tangent: Place { z: tangent, level: 1.0 } }))
    }
}

impl Place {
    fn add(&mut self, length: f64, direction: &Self) {
        vector::add_scaled(&mut self.z, length, &direction.z);
        self.level += length * direction.level;
    }
}

/// The smoothed projection of one entry, after Chen, Harker, Kanzow and Smale.
struct Image {
    x: f64,
    slope: f64,
    /// Its derivative by the logarithm of the smoothing.
    drift: f64,
}

impl Image {
    fn of(z: f64, (lower, upper): (f64, f64), smoothing: f64) -> Self {
        let mut image = Self { x: z.max(lower).min(upper), slope: 1.0, drift: 0.0 };
        for (sign, inside) in
            [(1.0, z - lower), (-1.0, upper - z)].into_iter().filter(|side| side.1.is_finite())
        {
            let root = inside.hypot(2.0 * smoothing);
            let lift = 2.0 * smoothing * (smoothing / (root + inside.abs()));
            image.x += sign * lift;
            image.slope -= if inside > 0.0 { lift / root } else { 1.0 - lift / root };
            image.drift += sign * 2.0 * smoothing * (smoothing / root);
        }
        Self { x: image.x.max(lower).min(upper), ..image }
    }
}

/// Factors in a fixed order, or with pivoting where those are too inexact.
#[derive(Default)]
struct Factors {
    fixed: Option<SparseFactor>,
    pivoted: SparseLu,
}

impl Factors {
    fn solve(&mut self, entries: &[(usize, usize, f64)], sides: [&mut [f64]; 2]) -> Option<()> {
        let n = sides[0].len();
        let matrix = SparseMatrix::from_triplets(n, n, entries).ok()?;
        if self.fixed.as_mut().is_none_or(|fixed| fixed.factorise(&matrix).is_err()) {
            let fixed = self.fixed.insert(SparseFactor::analyse(&matrix, false).ok()?);
            fixed.factorise(&matrix).ok()?;
        }
        let (fixed, mut image, mut has_pivoted) = (self.fixed.as_mut()?, vec![0.0; n], false);
        for side in sides {
            let mut solution = side.to_vec();
            fixed.solve(&mut solution);
            matrix.apply(&solution, &mut image);
            if vector::distance(&image, side) <= 1e-4 * vector::norm(side) {
                side.copy_from_slice(&solution);
                continue;
            }
            if !std::mem::replace(&mut has_pivoted, true) {
                self.pivoted.factorise(&matrix).ok()?;
            }
            self.pivoted.solve(side);
        }
        Some(())
    }
}
