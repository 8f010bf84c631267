use varineq_core::{DomainError, Jacobian, JacobianForm, JacobianPlan, Operator, Problem, ProblemError, Set};
use varineq_linalg::elementary::{exp, ln};
use varineq_linalg::{DenseMatrix, vector};

use crate::random::Random;
use crate::scratch::Scratch;

const DIMENSIONS: [usize; 8] = [1, 2, 3, 5, 10, 20, 50, 100];

/// What makes an [`Awkward`] operator hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Difficulty {
    /// The slope at the start is many powers of ten above that at the solution.
    Steep,
    /// The slope vanishes far away, or at the solution.
    Flat,
    /// The slopes along the variables differ by up to 1e4, and F has units from 1e-3 to 1e6.
    BadlyScaled,
}

impl Difficulty {
    /// Every difficulty.
    pub const ALL: [Self; 3] = [Self::Steep, Self::Flat, Self::BadlyScaled];
}

/// A smooth monotone operator on which no single step size suits, for testing methods.
///
/// It is `Aᵀ G(A (x - c)) + S (x - c)`, where G is the gradient of a convex function and S is skew or zero.
#[derive(Clone, Debug)]
pub struct Awkward {
    curve: Curve,
    /// Whether G bends the length of its argument, or else each entry.
    is_radial: bool,
    mixing: DenseMatrix,
    mixing_transposed: DenseMatrix,
    skew: DenseMatrix,
    centre: Vec<f64>,
    unit: f64,
    set: Set,
    start: Vec<f64>,
    has_jacobian: bool,
    scratch: Scratch,
}

impl Awkward {
    /// The seed also draws the shape, the set, the start and a dimension from 1 to 100.
    pub fn random(difficulty: Difficulty, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let n = DIMENSIONS[random.below(DIMENSIONS.len())];
        let (curves, distance) = match difficulty {
            Difficulty::Steep => ([Curve::ExpSquare, Curve::Sinh, Curve::Ninth], random.uniform(2.0, 6.0)),
            Difficulty::Flat => {
                ([Curve::Saturating, Curve::Cube, Curve::Log], power_of_ten(&mut random, 0.0, 3.0))
            }
            Difficulty::BadlyScaled => {
                ([Curve::Line, Curve::Saturating, Curve::Sinh], random.uniform(1.0, 4.0))
            }
        };
        let (curve, is_radial) = (curves[random.below(curves.len())], random.below(2) == 0);
        let (decades, unit) = match difficulty {
            Difficulty::BadlyScaled => (random.uniform(0.5, 2.0), power_of_ten(&mut random, -3.0, 6.0)),
            _ => (0.0, 1.0),
        };
        let scales: Vec<_> = (0..n).map(|_| power_of_ten(&mut random, -decades, 0.0)).collect();
        let coupling = [0.0, 0.4][random.below(2)] / (n as f64).sqrt();
        let mixing = DenseMatrix::from_fn(n, n, |i, j| {
            scales[j] * if i == j { 1.0 } else { coupling * random.normal() }
        });
        let rotation = [0.0, 0.0, 0.3, 3.0][random.below(4)] / (n as f64).sqrt();
        let half = random.normals(n, n, rotation);
        let skew =
            DenseMatrix::from_fn(n, n, |i, j| scales[i] * scales[j] * (half.row(i)[j] - half.row(j)[i]));
        let spread = if is_radial { (n as f64).sqrt() } else { 1.0 };
        let centre = random.uniforms(n, -0.5 / spread, 1.5 / spread);
        let start = centre.iter().map(|c| c + distance / spread * random.uniform(-0.5, 1.0)).collect();
        let set = match random.below(6) {
            0 => Set::Nonnegative,
            1 => Set::bounds(0.0, distance),
            2 => Set::ball(distance),
            3 if n > 1 => Set::simplex(),
            _ => Set::Free,
        };
        Self {
            curve,
            is_radial,
            mixing_transposed: DenseMatrix::from_fn(n, n, |i, j| mixing.row(j)[i]),
            mixing,
            skew,
            centre,
            unit,
            set,
            start,
            has_jacobian: false,
            scratch: Scratch::default(),
        }
    }

    /// Sets whether the operator declares its Jacobian, which it does not by default.
    pub fn with_jacobian(self, has_jacobian: bool) -> Self {
        Self { has_jacobian, ..self }
    }

    /// The problem to solve, with a start of its own.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        Problem::borrowing(self.centre.len(), self, self.set.clone())?.with_own_start(self.start.clone())
    }
}

impl Operator for Awkward {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.scratch.with(2 * x.len(), |work| {
            let (offset, mixed) = work.split_at_mut(x.len());
            vector::combine(offset, 1.0, x, -1.0, &self.centre);
            self.mixing.apply(offset, mixed);
            match self.is_radial {
                true => vector::scale(mixed, self.curve.chord_and_slope(vector::norm(mixed)).0),
                false => mixed.iter_mut().for_each(|y| *y *= self.curve.chord_and_slope(y.abs()).0),
            }
            self.mixing_transposed.apply(mixed, value);
            self.skew.apply(offset, mixed);
            vector::add_scaled(value, 1.0, mixed);
            vector::scale(value, self.unit);
        });
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.centre.len())
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        self.has_jacobian.then(|| JacobianPlan::new(JacobianForm::Dense))
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let (n, columns) = (x.len(), &self.mixing_transposed);
        let offset: Vec<_> = x.iter().zip(&self.centre).map(|(x, c)| x - c).collect();
        let mut mixed = vec![0.0; n];
        self.mixing.apply(&offset, &mut mixed);
        // The derivative of G is a diagonal, plus a multiple of the outer product of its argument if it is radial.
        let (diagonal, outer) = if self.is_radial {
            let length = vector::norm(&mixed);
            let (chord, slope) = self.curve.chord_and_slope(length);
            (vec![chord; n], if length > 0.0 { (slope - chord) / (length * length) } else { 0.0 })
        } else {
            (mixed.iter().map(|y| self.curve.chord_and_slope(y.abs()).1).collect(), 0.0)
        };
        let weighted = DenseMatrix::from_fn(n, n, |i, k| columns.row(i)[k] * diagonal[k]);
        let mut pulled = vec![0.0; n];
        columns.apply(&mixed, &mut pulled);
        let matrix = DenseMatrix::from_fn(n, n, |i, j| {
            let symmetric = vector::dot(weighted.row(i), columns.row(j)) + outer * pulled[i] * pulled[j];
            self.unit * (symmetric + self.skew.row(i)[j])
        });
        Some(Jacobian::Matrix(matrix.into()))
    }
}

/// An odd, increasing function f.
#[derive(Clone, Copy, Debug)]
enum Curve {
    Line,
    /// t exp(t²).
    ExpSquare,
    /// sinh(4t)/4.
    Sinh,
    /// t + t⁹.
    Ninth,
    /// t/√(1 + t²).
    Saturating,
    Cube,
    /// asinh(t).
    Log,
}

impl Curve {
    /// f(t)/t and f'(t), for t ≥ 0.
    fn chord_and_slope(self, t: f64) -> (f64, f64) {
        let (square, root) = (t * t, (1.0 + t * t).sqrt());
        match self {
            Self::Line => (1.0, 1.0),
            Self::ExpSquare => (exp(square), (1.0 + 2.0 * square) * exp(square)),
            // Near 0 the closed forms cancel.
            Self::Sinh if t < 1e-4 => (1.0 + 8.0 / 3.0 * square, 1.0 + 8.0 * square),
            Self::Log if t < 1e-4 => (1.0 - square / 6.0, 1.0 / root),
            Self::Sinh => ((exp(4.0 * t) - exp(-4.0 * t)) / (8.0 * t), (exp(4.0 * t) + exp(-4.0 * t)) / 2.0),
            Self::Log => (ln(t + root) / t, 1.0 / root),
            Self::Ninth => (1.0 + square.powi(4), 1.0 + 9.0 * square.powi(4)),
            Self::Saturating => (1.0 / root, 1.0 / root.powi(3)),
            Self::Cube => (square, 3.0 * square),
        }
    }
}

fn power_of_ten(random: &mut Random, low: f64, high: f64) -> f64 {
    exp(std::f64::consts::LN_10 * random.uniform(low, high))
}
