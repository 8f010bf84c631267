use varineq_linalg::{LinalgError, SparseFactor, SparseMatrix};

use super::model::Model;

/// The KKT matrix `[0 A; Aᵀ M]` plus a diagonal, in compressed rows.
pub(super) struct SparseKkt {
    matrix: SparseMatrix,
    /// The place of each diagonal entry among the values, and what M has there.
    diagonal: Vec<(usize, f64)>,
    pub(super) factor: SparseFactor,
}

impl SparseKkt {
    pub(super) fn new(model: &Model) -> Result<Self, LinalgError> {
        let (m, n) = model.shape();
        let symmetric = model.matrix.is_symmetric();
        let operator = model.matrix.entries().map(|(i, j, value)| (m + i, m + j, value));
        let rows = model.rows.entries().flat_map(|(i, j, value)| [(i, m + j, value), (m + j, i, value)]);
        let all = operator.chain(rows).chain((0..m + n).map(|i| (i, i, 0.0)));
        let entries: Vec<_> = all.filter(|&(i, j, _)| !symmetric || j <= i).collect();
        let matrix = SparseMatrix::from_triplets(m + n, m + n, &entries)?;
        let (offsets, _, values) = matrix.parts();
        let places = (0..m + n).map(|i| offsets[i] + matrix.row(i).0.partition_point(|&j| j < i));
        let diagonal = places.map(|at| (at, values[at])).collect();
        Ok(Self { factor: SparseFactor::analyse(&matrix, symmetric)?, diagonal, matrix })
    }

    pub(super) fn factorise(&mut self, added: &[f64]) -> Result<(), LinalgError> {
        let values = self.matrix.parts_mut().2;
        self.diagonal.iter().zip(added).for_each(|(&(at, own), added)| values[at] = own + added);
        self.factor.factorise(&self.matrix)
    }
}
