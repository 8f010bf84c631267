use varineq_linalg::{Deadline, LinalgError, Matrix, SparseFactor, SparseLu, SparseMatrix, fuse};

use super::factors::{Effort, Factors};
use crate::model::Model;

/// The KKT matrix in compressed rows. It is factorised in a fixed order, until that proves unstable.
pub(super) struct SparseKkt {
    assembly: Assembly,
    factor: SparseFactor,
    /// Whether that was analysed for the lower triangle alone.
    is_symmetric: bool,
    pivoted: Option<Pivoted>,
}

/// Partial pivoting goes by the size of entries, so unknowns with a huge diagonal are scaled down first.
#[derive(Default)]
struct Pivoted {
    lu: SparseLu,
    scales: Vec<f64>,
}

impl Pivoted {
    fn factorise(
        &mut self,
        matrix: &SparseMatrix,
        added: &[f64],
        deadline: &Deadline,
    ) -> Result<(), LinalgError> {
        self.scales = added.iter().map(|entry| 1.0 / entry.abs().max(1.0).sqrt()).collect();
        let mut scaled = Matrix::from(matrix.clone());
        scaled.scale(&self.scales, &self.scales);
        self.lu.factorise_until(&*scaled.to_sparse()?, deadline)
    }

    fn solve(&mut self, rhs: &mut [f64]) {
        fuse([&self.scales], [rhs], |[scale], [v]| ([scale * v], []));
        self.lu.solve(rhs);
        fuse([&self.scales], [rhs], |[scale], [v]| ([scale * v], []));
    }
}

struct Assembly {
    matrix: SparseMatrix,
    /// Whether only the lower triangle is stored.
    is_half: bool,
    /// The place of each diagonal entry among the values, and what M has there.
    diagonal: Vec<(usize, f64)>,
}

/// The entries that a row stores, zero or not, moved right by `first`.
fn line(matrix: &SparseMatrix, i: usize, first: usize) -> impl Iterator<Item = (usize, f64)> {
    let (indices, values) = matrix.row(i);
    indices.iter().zip(values).map(move |(j, &value)| (first + j, value))
}

impl Assembly {
    fn new(model: &Model, is_half: bool) -> Result<Self, LinalgError> {
        let (m, n) = model.shape();
        // With the rows' unknowns first, every line comes out in order.
        let (rows, operator) = (model.rows.to_sparse()?, model.matrix.to_sparse()?);
        let columns = rows.transpose();
        let (mut offsets, mut entries) = (vec![0], (Vec::new(), Vec::new()));
        for i in 0..m {
            entries.extend([(i, 0.0)]);
            entries.extend(line(&rows, i, m).filter(|_| !is_half));
            offsets.push(entries.0.len());
        }
        for j in 0..n {
            let (own, diagonal) = (|| line(&operator, j, m), m + j);
            entries.extend(line(&columns, j, 0).chain(own().take_while(|entry| entry.0 < diagonal)));
            entries.extend([own().find(|entry| entry.0 == diagonal).unwrap_or((diagonal, 0.0))]);
            entries.extend(own().filter(|entry| !is_half && entry.0 > diagonal));
            offsets.push(entries.0.len());
        }
        let matrix = SparseMatrix::new(m + n, offsets, entries.0, entries.1)?;
        let (offsets, _, values) = matrix.parts();
        let places = (0..m + n).map(|i| offsets[i] + matrix.row(i).0.partition_point(|&j| j < i));
        let diagonal = places.map(|at| (at, values[at])).collect();
        Ok(Self { matrix, is_half, diagonal })
    }
}

impl SparseKkt {
    pub(super) fn new(model: &Model, deadline: &Deadline) -> Result<Self, LinalgError> {
        let assembly = Assembly::new(model, model.matrix.is_symmetric())?;
        Ok(Self {
            factor: SparseFactor::analyse_until(&assembly.matrix, assembly.is_half, deadline)?,
            is_symmetric: assembly.is_half,
            assembly,
            pivoted: None,
        })
    }
}

impl Factors for SparseKkt {
    fn factorise(&mut self, _: &Model, added: &[f64], deadline: &Deadline) -> Result<(), LinalgError> {
        let Assembly { matrix, diagonal, .. } = &mut self.assembly;
        let values = matrix.parts_mut().2;
        diagonal.iter().zip(added).for_each(|(&(at, own), added)| values[at] = own + added);
        match &mut self.pivoted {
            Some(lu) => lu.factorise(matrix, added, deadline),
            None => self.factor.factorise_until(matrix, deadline),
        }
    }

    fn factorise_changed(
        &mut self,
        model: &Model,
        added: &[f64],
        changed: &[usize],
        deadline: &Deadline,
    ) -> Result<(), LinalgError> {
        if self.pivoted.is_some() {
            return self.factorise(model, added, deadline);
        }
        let Assembly { matrix, diagonal, .. } = &mut self.assembly;
        changed.iter().for_each(|&c| matrix.parts_mut().2[diagonal[c].0] = diagonal[c].1 + added[c]);
        self.factor.refactorise_until(matrix, changed.iter().map(|&c| diagonal[c].0), deadline)
    }

    fn solve(&mut self, rhs: &mut [f64]) {
        match &mut self.pivoted {
            Some(lu) => lu.solve(rhs),
            None => self.factor.solve(rhs),
        }
    }

    fn reload(&mut self, model: &Model) -> bool {
        if self.assembly.is_half && !model.matrix.is_symmetric() {
            return false;
        }
        match Assembly::new(model, self.assembly.is_half) {
            Ok(new) if new.matrix.has_pattern_of(&self.assembly.matrix) => {
                self.assembly = new;
                true
            }
            _ => false,
        }
    }

    fn reload_rows(&mut self, model: &Model) {
        let Matrix::Sparse(rows) = &*model.rows else { return };
        let (is_half, m) = (self.assembly.is_half, rows.rows());
        let (offsets, _, values) = self.assembly.matrix.parts_mut();
        // A row's entries follow its diagonal, and those of its transpose come first in the variables' rows.
        let mut next: Vec<usize> =
            offsets.iter().enumerate().map(|(i, at)| at + usize::from(i < m)).collect();
        for (i, j, value) in rows.stored() {
            for line in [m + j, i].into_iter().take(if is_half { 1 } else { 2 }) {
                values[next[line]] = value;
                next[line] += 1;
            }
        }
    }

    fn start_pivoting(&mut self, model: &Model) -> bool {
        let Some(Ok(assembly)) = self.pivoted.is_none().then(|| Assembly::new(model, false)) else {
            return false;
        };
        tracing::debug!("the fixed order is unstable, so the factors pivot");
        (self.assembly, self.pivoted) = (assembly, Some(Pivoted::default()));
        true
    }

    fn is_pivoting(&self) -> bool {
        self.pivoted.is_some()
    }

    fn stop_pivoting(&mut self) -> bool {
        !self.is_symmetric && self.pivoted.take().is_some()
    }

    fn flops(&self) -> f64 {
        self.factor.flops()
    }

    fn bytes(&self) -> f64 {
        self.factor.bytes()
    }

    fn effort(&self) -> Effort {
        Effort { corrections: 2, ample_step: 0.7, least_gain: 1.05, first_guess: 1e-7 }
    }
}
