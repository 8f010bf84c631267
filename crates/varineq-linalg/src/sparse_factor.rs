use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::{Conj, MatMut, Par, Side};

use crate::error::try_filled;
use crate::frontal::{Frontal, LOST_PIVOT, SPARE_PIVOT};
use crate::{LinalgError, SparseMatrix, parallel};

/// A sparse factorisation in a fill-reducing order that is fixed beforehand, so that its cost is known.
///
/// It does not pivot. That suits matrices with entries near 1 that have a positive definite symmetric part once some
/// rows are negated, such as regularised KKT systems. Check and refine its solutions.
///
/// ```
/// use varineq_linalg::{SparseFactor, SparseMatrix};
///
/// let a = SparseMatrix::from_triplets(2, 2, &[(0, 0, 1.0), (0, 1, 1.0), (1, 0, -1.0), (1, 1, 1.0)])?;
/// let mut factor = SparseFactor::analyse(&a, false)?;
/// factor.factorise(&a)?;
/// let mut x = [3.0, 1.0];
/// factor.solve(&mut x);
/// assert_eq!(x, [1.0, 2.0]);
/// # Ok::<(), varineq_linalg::LinalgError>(())
/// ```
pub struct SparseFactor {
    symbolic: SymbolicCholesky<usize>,
    pattern: (Vec<usize>, Vec<usize>),
    symmetric: bool,
    flops: f64,
    factors: Factors,
}

enum Factors {
    None,
    Ldl(Vec<f64>, MemBuffer),
    Lu(Frontal),
}

impl SparseFactor {
    /// Orders the pattern of `matrix`, which must be square. With `symmetric`, only its lower triangle is ever read.
    pub fn analyse(matrix: &SparseMatrix, symmetric: bool) -> Result<Self, LinalgError> {
        let size = matrix.rows();
        if size != matrix.columns() {
            return Err(LinalgError::Shape("only a square matrix can be factorised".into()));
        }
        let mut params = CholeskySymbolicParams::default();
        let mut folded = None;
        if !symmetric {
            params.supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SUPERNODAL;
            let lower = |i: usize| matrix.row(i).0.iter().map(move |&j| (i.max(j), i.min(j), 1.0));
            folded = Some(SparseMatrix::from_triplets(
                size,
                size,
                &(0..size).flat_map(lower).collect::<Vec<_>>(),
            )?);
        }
        let pattern = folded.as_ref().unwrap_or(matrix).transposed_view().symbolic();
        let symbolic = factorize_symbolic_cholesky(pattern, Side::Upper, SymmetricOrdering::Amd, params)
            .map_err(|_| LinalgError::TooLarge)?;
        let flops = cholesky_flops(&symbolic) * if symmetric { 1.0 } else { 2.0 };
        let pattern = (matrix.parts().0.to_vec(), matrix.parts().1.to_vec());
        Ok(Self { symbolic, pattern, symmetric, flops, factors: Factors::None })
    }

    /// The floating-point operations in one factorisation.
    pub fn flops(&self) -> f64 {
        self.flops
    }

    /// About how many bytes a factorisation needs. They are not allocated before it starts.
    pub fn bytes(&self) -> f64 {
        self.symbolic.len_val() as f64 * if self.symmetric { 12.0 } else { 32.0 }
    }

    /// Factorises a matrix with the pattern that was analysed.
    pub fn factorise(&mut self, matrix: &SparseMatrix) -> Result<(), LinalgError> {
        if (matrix.parts().0, matrix.parts().1) != (&self.pattern.0[..], &self.pattern.1[..]) {
            return Err(LinalgError::Shape("the pattern differs from the one that was analysed".into()));
        }
        let old = std::mem::replace(&mut self.factors, Factors::None);
        if !self.symmetric {
            let mut frontal = match old {
                Factors::Lu(frontal) => frontal,
                _ => Frontal::new(&self.symbolic, matrix)?,
            };
            frontal.factorise(matrix.parts().2);
            self.factors = Factors::Lu(frontal);
            return Ok(());
        }
        let (mut values, mut buffer) = match old {
            Factors::Ldl(values, buffer) => (values, buffer),
            _ => self.allocate()?,
        };
        let sign = |i: usize| {
            let (indices, values) = matrix.row(i);
            if indices.binary_search(&i).is_ok_and(|at| values[at] < 0.0) { -1 } else { 1 }
        };
        let signs: Vec<i8> = (0..matrix.rows()).map(sign).collect();
        let guard = LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
            dynamic_regularization_delta: SPARE_PIVOT,
            dynamic_regularization_epsilon: LOST_PIVOT,
        };
        let (view, stack) = (matrix.transposed_view(), MemStack::new(&mut buffer));
        self.symbolic
            .factorize_numeric_ldlt(
                &mut values,
                view,
                Side::Upper,
                guard,
                self.par(),
                stack,
                Default::default(),
            )
            .map_err(|_| LinalgError::Singular)?;
        self.factors = Factors::Ldl(values, buffer);
        Ok(())
    }

    /// Replaces `b` by the solution of `A x = b`, or by NaN if there are no factors of its size.
    pub fn solve(&mut self, b: &mut [f64]) {
        let size = self.symbolic.nrows();
        match &mut self.factors {
            Factors::Ldl(values, buffer) if b.len() == size => {
                let (b, stack) = (MatMut::from_column_major_slice_mut(b, size, 1), MemStack::new(buffer));
                LdltRef::new(&self.symbolic, values).solve_in_place_with_conj(Conj::No, b, Par::Seq, stack);
            }
            Factors::Lu(frontal) if b.len() == size => frontal.solve(b),
            _ => b.fill(f64::NAN),
        }
    }

    pub(crate) fn is_positive_definite(&mut self, matrix: &SparseMatrix) -> Result<bool, LinalgError> {
        let (mut values, mut buffer) = self.allocate()?;
        let (view, stack, par) = (matrix.transposed_view(), MemStack::new(&mut buffer), self.par());
        let (guard, params) = Default::default();
        Ok(self
            .symbolic
            .factorize_numeric_llt(&mut values, view, Side::Upper, guard, par, stack, params)
            .is_ok())
    }

    fn allocate(&self) -> Result<(Vec<f64>, MemBuffer), LinalgError> {
        let scratch = (self.symbolic.factorize_numeric_ldlt_scratch::<f64>(self.par(), Default::default()))
            .or(self.symbolic.factorize_numeric_llt_scratch::<f64>(self.par(), Default::default()))
            .or(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let buffer = MemBuffer::try_new(scratch).map_err(|_| LinalgError::TooLarge)?;
        Ok((try_filled(0.0, Some(self.symbolic.len_val()))?, buffer))
    }

    /// Most supernodes are small, so threads pay much later than for one dense matrix.
    fn par(&self) -> Par {
        parallel::for_flops(self.flops / 100.0)
    }
}

fn cholesky_flops(symbolic: &SymbolicCholesky<usize>) -> f64 {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(columns) => {
            columns.col_ptr().windows(2).map(|range| ((range[1] - range[0]) as f64).powi(2)).sum()
        }
        SymbolicCholeskyRaw::Supernodal(nodes) => (0..nodes.n_supernodes())
            .map(|s| {
                let below = nodes.supernode(s).pattern().len() as f64;
                let width = (nodes.supernode_end()[s] - nodes.supernode_begin()[s]) as f64;
                ((below + width).powi(3) - below.powi(3)) / 3.0
            })
            .sum(),
    }
}
