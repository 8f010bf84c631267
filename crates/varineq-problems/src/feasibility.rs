use varineq_core::{DenseMatrix, DomainError, Monotonicity, Operator, Problem, ProblemError, Set};
use varineq_linalg::{fuse, vector};

use crate::check;
use crate::random::Random;

/// Find a point in all of several balls: `F = Id - (the mean of the projections onto them)`.
///
/// If they have no common point, F vanishes at the least-squares compromise. [`distance`](Self::distance) tells which.
#[derive(Clone, Debug, PartialEq)]
pub struct Feasibility {
    centers: DenseMatrix,
    radii: Vec<f64>,
}

impl Feasibility {
    /// Balls with one centre a row.
    pub fn new(centers: DenseMatrix, radii: Vec<f64>) -> Result<Self, ProblemError> {
        check::dense("centers", &centers, (centers.rows(), centers.columns()))?;
        check::each("radii", &radii, centers.rows(), |radius| radius >= 0.0, "at least 0")?;
        Ok(Self { centers, radii })
    }

    /// Centres around a random point, both with a deviation of 100, and radii that pass that point by 1.
    pub fn random(dimension: usize, balls: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(dimension.max(balls), 20_000)?;
        let mut random = Random::new(seed);
        let (common, mut centers) =
            (random.normals(1, dimension, 100.0), random.normals(balls, dimension, 100.0));
        let radii = (0..balls).map(|i| vector::norm(centers.row(i)) + 1.0).collect();
        (0..balls).for_each(|i| vector::add_scaled(centers.row_mut(i), 1.0, common.values()));
        Self::new(centers, radii)
    }

    /// The centres.
    pub fn centers(&self) -> &DenseMatrix {
        &self.centers
    }

    /// The radii.
    pub fn radii(&self) -> &[f64] {
        &self.radii
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let reach = |i| self.radii[i] + vector::distance(self.centers.row(i), self.centers.row(0));
        let size = (0..self.radii.len()).map(reach).fold(0.0, f64::max);
        let pull = move |_: &[f64], value: &[f64]| if size > 0.0 { vector::norm(value) / size } else { 0.0 };
        let problem = Problem::borrowing(self.centers.columns(), self, Set::Free)?.with_relative_error(pull);
        // The terms of F are distances from the centres, however near the origin the common point happens to be.
        let terms = self.radii.iter().copied().fold(f64::INFINITY, f64::min) / self.radii.len() as f64;
        if terms.is_normal() {
            problem.with_f_scale(vec![terms; self.centers.columns()])
        } else {
            Ok(problem)
        }
    }

    /// The distance from `x` to the farthest ball, which is 0 at a common point.
    pub fn distance(&self, x: &[f64]) -> Result<f64, ProblemError> {
        ProblemError::check_vector("x", x, self.centers.columns())?;
        Ok(self.excesses(x).fold(0.0, f64::max))
    }

    fn excesses(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        self.radii
            .iter()
            .enumerate()
            .map(|(i, radius)| (vector::distance(x, self.centers.row(i)) - radius).max(0.0))
    }
}

impl Operator for Feasibility {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        (x.len() == self.centers.columns() && vector::all_finite(x)).then_some(()).ok_or(DomainError)?;
        value.fill(0.0);
        for (i, excess) in self.excesses(x).enumerate().filter(|(_, excess)| *excess > 0.0) {
            let share = excess / (excess + self.radii[i]) / self.radii.len() as f64;
            fuse([x, self.centers.row(i)], [value], move |[x, center], [sum]| {
                ([sum + share * (x - center)], [])
            });
        }
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.centers.columns())
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(1.0)
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Monotone
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        Some(self.excesses(x).map(|excess| excess * excess).sum::<f64>() / (2 * self.radii.len()) as f64)
    }
}
