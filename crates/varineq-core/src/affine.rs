use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use varineq_linalg::{Deadline, Matrix, Stopped, parallel, vector};

use crate::{DomainError, Jacobian, JacobianForm, JacobianPlan, Monotonicity, Operator, ProblemError};

/// The most that a question about the spectrum may cost.
const MAX_FLOPS: f64 = 3e9;
/// Past this many entries, even ordering a sparse matrix for factorisation is too dear for such a question.
const MAX_SPARSE_ENTRIES: usize = 1_000_000;
/// Above this size, it is not worth a factorisation to tell monotone from strongly monotone.
const LARGE: usize = 1000;
/// Eigenvalues this small, relative to the largest entry, count as zero.
const ROUNDING: f64 = 1e-9;

/// `F(x) = matrix x + offset`. Clones share the matrix, and what has been computed about it.
///
/// ```
/// use varineq_core::{Affine, Matrix, Monotonicity, Operator};
///
/// let rotation = Affine::new(Matrix::from_rows(&[[0.0, 1.0], [-1.0, 0.0]])?, vec![1.0, 0.0])?;
/// assert_eq!(rotation.monotonicity(), Monotonicity::Monotone);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Affine {
    matrix: Arc<Matrix>,
    offset: Vec<f64>,
    constant: Option<f64>,
    spectrum: Arc<Spectrum>,
}

#[derive(Debug, Default)]
struct Spectrum {
    norm: OnceLock<f64>,
    monotonicity: OnceLock<Monotonicity>,
    modulus: OnceLock<Option<f64>>,
}

impl Affine {
    /// The operator of a square matrix and an offset of its size.
    pub fn new(matrix: impl Into<Matrix>, offset: Vec<f64>) -> Result<Self, ProblemError> {
        let matrix = matrix.into();
        let (rows, columns) = (matrix.rows(), matrix.columns());
        if rows != columns || rows == 0 {
            return Err(ProblemError::invalid(
                "matrix",
                format!("must be square and not empty, but is {rows} x {columns}"),
            ));
        }
        matrix.check_finite().map_err(|error| ProblemError::invalid("matrix", error))?;
        ProblemError::check_vector("offset", &offset, rows)?;
        Ok(Self { matrix: Arc::new(matrix), offset, constant: None, spectrum: Arc::default() })
    }

    /// The gradient of `x . matrix x / 2 + offset . x + constant`, which it declares as its potential.
    pub fn gradient(
        matrix: impl Into<Matrix>,
        offset: Vec<f64>,
        constant: f64,
    ) -> Result<Self, ProblemError> {
        let operator = Self::new(matrix, offset)?;
        if !operator.matrix.is_symmetric() {
            return Err(ProblemError::invalid("matrix", "must be symmetric"));
        }
        if !constant.is_finite() {
            return Err(ProblemError::invalid("constant", "must be finite"));
        }
        Ok(Self { constant: Some(constant), ..operator })
    }

    /// The same matrix with another offset.
    pub fn with_offset(&self, offset: Vec<f64>) -> Result<Self, ProblemError> {
        ProblemError::check_vector("offset", &offset, self.offset.len())?;
        Ok(Self {
            matrix: self.matrix.clone(),
            offset,
            constant: self.constant,
            spectrum: self.spectrum.clone(),
        })
    }

    /// The matrix.
    pub fn matrix(&self) -> &Arc<Matrix> {
        &self.matrix
    }

    /// The offset.
    pub fn offset(&self) -> &[f64] {
        &self.offset
    }

    /// The offset to change in place. It must stay finite.
    #[doc(hidden)]
    pub fn offset_mut(&mut self) -> &mut [f64] {
        &mut self.offset
    }

    /// [`Operator::monotonicity`], which may take a factorisation the first time, unless the deadline passes first.
    pub(crate) fn learn_monotonicity(&self, deadline: &Deadline) -> Result<Monotonicity, Stopped> {
        if let Some(&known) = self.spectrum.monotonicity.get() {
            return Ok(known);
        }
        let operator = self.clone();
        deadline.wait_for(parallel::dense_seconds((self.offset.len() as f64).powi(3)), move |_| {
            operator.monotonicity()
        })
    }

    fn find_monotonicity(&self) -> Monotonicity {
        let matrix = self.balanced();
        if is_large_and_dominant(&matrix) {
            return Monotonicity::Monotone;
        }
        match exceeds(&matrix, rounding(&matrix)) {
            None => Monotonicity::Unknown,
            // The methods that rely on a modulus work in the given units, where it may be below rounding.
            Some(true) if matches!(matrix, Cow::Borrowed(_)) => Monotonicity::Strong,
            Some(true) => Monotonicity::Monotone,
            Some(false) => match exceeds(&matrix, -rounding(&matrix)) {
                None => Monotonicity::Unknown,
                Some(true) => Monotonicity::Monotone,
                Some(false) => Monotonicity::NotMonotone,
            },
        }
    }

    /// The matrix for unknowns in units that make its diagonal 1, if its own are so mixed that small entries would pass
    /// for rounding errors.
    fn balanced(&self) -> Cow<'_, Matrix> {
        let Some(factors) = self.matrix.balancing_factors() else { return Cow::Borrowed(&self.matrix) };
        let mut balanced = Matrix::clone(&self.matrix);
        balanced.scale(&factors, &factors);
        Cow::Owned(balanced)
    }
}

/// Whether the symmetric part's eigenvalues all exceed `bound`, if that is affordable.
fn exceeds(matrix: &Matrix, bound: f64) -> Option<bool> {
    if matches!(matrix, Matrix::Sparse(_)) && matrix.values().len() > MAX_SPARSE_ENTRIES {
        return None;
    }
    matrix.symmetric_part_exceeds(bound, MAX_FLOPS).ok()
}

/// Whether the matrix is large and sparse, and Gershgorin's discs show it to be monotone without a factorisation.
fn is_large_and_dominant(matrix: &Matrix) -> bool {
    if matches!(matrix, Matrix::Dense(_)) || matrix.rows() <= LARGE {
        return false;
    }
    let mut margins = vec![rounding(matrix); matrix.rows()];
    matrix.entries().for_each(|(i, j, value)| match i == j {
        true => margins[i] += value,
        false => [i, j].into_iter().for_each(|k| margins[k] -= value.abs() / 2.0),
    });
    margins.iter().all(|&margin| margin >= 0.0)
}

fn rounding(matrix: &Matrix) -> f64 {
    (ROUNDING * vector::max_abs(matrix.values())).max(f64::MIN_POSITIVE)
}

impl Operator for Affine {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.matrix.apply(x, value);
        vector::add_scaled(value, 1.0, &self.offset);
        Ok(())
    }

    #[inline]
    fn evaluate_block(&self, x: &[f64], entries: Range<usize>, value: &mut [f64]) -> bool {
        let fits = x.len() == self.offset.len() && entries.end <= x.len() && entries.len() == value.len();
        if fits {
            entries.zip(value).for_each(|(i, value)| *value = self.matrix.row(i).dot(x) + self.offset[i]);
        }
        fits
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.offset.len())
    }

    fn lipschitz(&self) -> Option<f64> {
        // The estimate comes from below.
        Some(*self.spectrum.norm.get_or_init(|| 1.02 * self.matrix.norm_estimate()))
    }

    fn strong_monotonicity(&self) -> Option<f64> {
        *self.spectrum.modulus.get_or_init(|| {
            exceeds(&self.matrix, rounding(&self.matrix))?.then_some(())?;
            let (mut low, mut high) = (rounding(&self.matrix), self.lipschitz()?.min(f64::MAX / 2.0));
            while high > 1.1 * low {
                let middle = low.sqrt() * high.sqrt();
                *(if exceeds(&self.matrix, middle)? { &mut low } else { &mut high }) = middle;
            }
            Some(low)
        })
    }

    fn monotonicity(&self) -> Monotonicity {
        // No lock is held meanwhile. The work may be left to another thread, whose lock a forked child would never get.
        let found = self.spectrum.monotonicity.get().copied().unwrap_or_else(|| self.find_monotonicity());
        *self.spectrum.monotonicity.get_or_init(|| found)
    }

    fn affine(&self) -> Option<&Affine> {
        Some(self)
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let form =
            if matches!(*self.matrix, Matrix::Dense(_)) { JacobianForm::Dense } else { JacobianForm::Sparse };
        let stored = self.matrix.values().len() as f64;
        Some(JacobianPlan::new(form).with_flops(2.0 * stored, stored))
    }

    fn jacobian(&self, _: &[f64]) -> Option<Jacobian> {
        Some(Jacobian::Matrix(Matrix::clone(&self.matrix)))
    }

    fn potential(&self, x: &[f64]) -> Option<f64> {
        let constant = self.constant?;
        let mut product = vec![0.0; self.offset.len()];
        self.matrix.apply(x, &mut product);
        Some(constant + vector::dot(x, &self.offset) + vector::dot(x, &product) / 2.0)
    }
}
