//! The Jacobian of the conditions that hold as equations, in the unknowns that can move.

use varineq_core::{Deadline, LinalgError, SparseMatrix};
use varineq_linalg::{LeastSquares, equilibrate, vector};

use super::{Linearisation, Shares};

/// A singular value counts as 0 below this multiple of the point's error, within these limits.
const BLUR: f64 = 10.0;
const LEAST_SINGULAR: f64 = 1e-9;
const MOST_SINGULAR: f64 = 1e-6;
/// The passes of a damped solve. Each removes most of what the damping has left.
const PASSES: usize = 4;
/// A random vector has a part that the matrix ignores if this much is left of some entry.
const NULL_SHARE: f64 = 1e-5;

pub(super) struct Reduced {
    /// The rows and the unknowns that it has, each with the factor that balances it.
    pub(super) rows: Vec<(usize, f64)>,
    pub(super) columns: Vec<(usize, f64)>,
    pub(super) matrix: Factorised,
}

/// A matrix with entries up to about 1, which may be singular.
pub(super) struct Factorised {
    matrix: SparseMatrix,
    factors: LeastSquares,
    singular: f64,
    pub(super) is_regular: bool,
}

impl Reduced {
    pub(super) fn new(
        at: &Linearisation,
        can_move: &[bool],
        deadline: &Deadline,
    ) -> Result<Self, LinalgError> {
        let is_equation =
            |&row: &usize| can_move.get(row).is_none_or(|&can_move| can_move && !at.conditions.is_open(row));
        let rows = (0..at.slopes.values.len()).filter(is_equation);
        let mut rows: Vec<_> = rows.map(|row| (row, 1.0 / at.row_sizes[row])).collect();
        let mut columns: Vec<_> =
            (0..can_move.len()).filter(|&j| can_move[j]).map(|j| (j, at.sizes[j])).collect();
        let (mut places, mut entries) = (vec![None; at.point.len()], Vec::new());
        columns.iter().enumerate().for_each(|(place, &(j, _))| places[j] = Some(place));
        for (i, &(row, factor)) in rows.iter().enumerate() {
            let (unknowns, slopes) = at.slopes.jacobian.row(row);
            let scaled = |(&j, slope): (&usize, &f64)| Some((i, places[j]?, factor * slope * at.sizes[j]));
            entries.extend(unknowns.iter().zip(slopes).filter_map(scaled));
        }
        let factors = equilibrate(&mut entries, rows.len(), columns.len());
        for (lines, factors) in [&mut rows, &mut columns].into_iter().zip(factors) {
            lines.iter_mut().zip(factors).for_each(|(line, factor)| line.1 *= factor);
        }
        let matrix = SparseMatrix::from_triplets(rows.len(), columns.len(), &entries)?;
        let singular = (BLUR * at.error).clamp(LEAST_SINGULAR, MOST_SINGULAR);
        Ok(Self { rows, columns, matrix: Factorised::new(matrix, singular, deadline)? })
    }

    /// A scaled vector as a move of a point with so many entries.
    pub(super) fn unscaled(&self, scaled: &[f64], length: usize) -> Vec<f64> {
        let mut all = vec![0.0; length];
        self.columns.iter().zip(scaled).for_each(|(&(j, factor), entry)| all[j] = factor * entry);
        all
    }
}

impl Factorised {
    fn new(matrix: SparseMatrix, singular: f64, deadline: &Deadline) -> Result<Self, LinalgError> {
        let (mut factors, size) = (LeastSquares::default(), matrix.columns());
        let mut is_regular = size == 0;
        if size > 0 && matrix.rows() == size {
            match factors.factorise(&matrix, 0.0, deadline) {
                Ok(()) => {
                    let image = factors.solve(&Shares::new(0).vector(size));
                    is_regular = vector::all_finite(&image) && singular * vector::max_abs(&image) <= 0.1;
                }
                Err(LinalgError::Singular) => {}
                Err(error) => return Err(error),
            }
        }
        if !is_regular && matrix.rows() > 0 {
            factors.factorise(&matrix, singular * singular, deadline)?;
        }
        Ok(Self { matrix, factors, singular, is_regular })
    }

    pub(super) fn transposed(&self, deadline: &Deadline) -> Result<Self, LinalgError> {
        Self::new(self.matrix.transpose(), self.singular, deadline)
    }

    /// The shortest x that comes closest to `A x = b`, and the largest entry of what is left of b.
    pub(super) fn solve(&mut self, b: &[f64]) -> (Vec<f64>, f64) {
        let (mut x, mut left) = (vec![0.0; self.matrix.columns()], b.to_vec());
        let passes = if x.is_empty() || b.is_empty() {
            0
        } else if self.is_regular {
            1
        } else {
            PASSES
        };
        for _ in 0..passes {
            vector::add_scaled(&mut x, 1.0, &self.factors.solve(&left));
            self.matrix.apply(&x, &mut left);
            left.iter_mut().zip(b).for_each(|(left, b)| *left = b - *left);
        }
        (x, vector::max_abs(&left))
    }

    /// A random direction that the matrix ignores, if there is one, with a largest entry of 1.
    pub(super) fn null_direction(&mut self) -> Option<Vec<f64>> {
        if self.is_regular {
            return None;
        }
        let (mut direction, mut image) =
            (Shares::new(1).vector(self.matrix.columns()), vec![0.0; self.matrix.rows()]);
        self.matrix.apply(&direction, &mut image);
        vector::add_scaled(&mut direction, -1.0, &self.solve(&image).0);
        let largest = Some(vector::max_abs(&direction)).filter(|&largest| largest > NULL_SHARE)?;
        vector::scale(&mut direction, 1.0 / largest);
        Some(direction)
    }
}
