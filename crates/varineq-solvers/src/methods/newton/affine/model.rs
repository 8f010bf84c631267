use std::sync::Arc;

use varineq_core::Affine;
use varineq_linalg::{Matrix, vector};
use varineq_prox::Polyhedral;

/// Bounds this large are usually meant as infinite, and would ruin the scaling.
const INFINITE: f64 = 1e20;

/// `F(x) = matrix x + offset` on `lower <= C x <= upper`, where C is the rows above the identity.
#[derive(Clone)]
pub(super) struct Model {
    pub(super) matrix: Arc<Matrix>,
    pub(super) offset: Vec<f64>,
    pub(super) rows: Arc<Matrix>,
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// Whether a huge bound was dropped, so that an unbounded direction proves nothing.
    pub(super) is_relaxed: bool,
}

/// A point with one multiplier for each row of C, positive at an upper bound and negative at a lower one.
#[derive(Clone, Default)]
pub(super) struct Pair {
    pub(super) x: Vec<f64>,
    pub(super) y: Vec<f64>,
}

/// Which bound of a constraint is held.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Lower,
    Upper,
}

impl Side {
    /// The sign of the multiplier.
    pub(super) fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }
}

impl Model {
    pub(super) fn new(operator: &Affine, set: Polyhedral) -> Self {
        let mut lower = [set.row_lower, set.lower].concat();
        let mut upper = [set.row_upper, set.upper].concat();
        let is_relaxed =
            lower.iter().chain(&upper).any(|bound| (INFINITE..f64::INFINITY).contains(&bound.abs()));
        for (lower, upper) in lower.iter_mut().zip(&mut upper) {
            *lower = if *lower <= -INFINITE { f64::NEG_INFINITY } else { *lower };
            *upper = if *upper >= INFINITE { f64::INFINITY } else { *upper };
        }
        Self {
            matrix: operator.matrix().clone(),
            offset: operator.offset().to_vec(),
            rows: set.matrix,
            lower,
            upper,
            is_relaxed,
        }
    }

    /// The numbers of rows and of variables.
    pub(super) fn shape(&self) -> (usize, usize) {
        (self.rows.rows(), self.offset.len())
    }

    pub(super) fn bound(&self, c: usize, side: Side) -> f64 {
        if side == Side::Upper { self.upper[c] } else { self.lower[c] }
    }

    pub(super) fn is_equality(&self, c: usize) -> bool {
        self.lower[c] == self.upper[c]
    }

    pub(super) fn is_bounded(&self, c: usize) -> bool {
        self.lower[c].is_finite() || self.upper[c].is_finite()
    }

    /// `C x`.
    pub(super) fn levels(&self, x: &[f64], levels: &mut [f64]) {
        let (rows, variables) = levels.split_at_mut(self.rows.rows());
        self.rows.apply(x, rows);
        variables.copy_from_slice(x);
    }

    /// `F(x) + Cᵀ y`. A `y` with only the rows' multipliers leaves out those of the variables.
    pub(super) fn stationarity(&self, x: &[f64], y: &[f64], residual: &mut [f64]) {
        let (rows, variables) = y.split_at(self.rows.rows());
        self.matrix.apply(x, residual);
        vector::add_scaled(residual, 1.0, &self.offset);
        add_transpose_product(&self.rows, rows, residual);
        if !variables.is_empty() {
            vector::add_scaled(residual, 1.0, variables);
        }
    }

    /// For each constraint, the bound that `x` meets to within rounding.
    pub(super) fn tight_sides(&self, x: &[f64], row_norms: &[f64]) -> Vec<Option<Side>> {
        let mut levels = vec![0.0; self.lower.len()];
        self.levels(x, &mut levels);
        let size = 1e-9 * vector::max_abs(x);
        let meets = |c: usize, side| {
            (levels[c] - self.bound(c, side)).abs() <= size * row_norms.get(c).unwrap_or(&1.0)
        };
        (0..levels.len())
            .map(|c| [Side::Lower, Side::Upper].into_iter().find(|&side| meets(c, side)))
            .collect()
    }
}

/// `sum += Aᵀ y`, without reading the rows where y is 0.
pub(super) fn add_transpose_product(matrix: &Matrix, y: &[f64], sum: &mut [f64]) {
    match matrix {
        Matrix::Dense(dense) => dense.add_block_transpose(y, sum),
        Matrix::Sparse(_) => {
            y.iter().enumerate().filter(|(_, y)| **y != 0.0).for_each(|(i, &y)| matrix.row(i).add_to(y, sum));
        }
    }
}
