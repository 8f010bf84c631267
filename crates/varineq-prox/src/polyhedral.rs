use std::sync::Arc;

use varineq_linalg::{DenseMatrix, Matrix};

use crate::{Set, Term};

/// A polyhedral set in one standard form: `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`.
///
/// The rows come in the order of the description. Boxes and orthants add none, and a simplex adds one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Polyhedral {
    /// The rows. A description with a single matrix shares it.
    pub matrix: Arc<Matrix>,
    /// The lower bounds of the rows.
    pub row_lower: Vec<f64>,
    /// The upper bounds of the rows.
    pub row_upper: Vec<f64>,
    /// The lower bounds of the variables.
    pub lower: Vec<f64>,
    /// The upper bounds of the variables.
    pub upper: Vec<f64>,
}

impl Term {
    /// The standard form, if this is a valid polyhedral set without a penalty. An L1 ball does not count, since it
    /// needs extra variables.
    pub fn polyhedral(&self, dimension: usize) -> Option<Polyhedral> {
        if self.penalty.is_some() || self.validate(dimension).is_err() {
            return None;
        }
        let mut parts = Parts::new(dimension);
        parts.add(&self.set, 0, dimension)?;
        parts.finish()
    }
}

struct Parts {
    /// Each matrix with the variable that its first column stands for.
    matrices: Vec<(Arc<Matrix>, usize)>,
    row_lower: Vec<f64>,
    row_upper: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Parts {
    fn new(dimension: usize) -> Self {
        let (lower, upper) = (vec![f64::NEG_INFINITY; dimension], vec![f64::INFINITY; dimension]);
        Self { matrices: Vec::new(), row_lower: Vec::new(), row_upper: Vec::new(), lower, upper }
    }

    fn add(&mut self, set: &Set, first: usize, size: usize) -> Option<()> {
        match set {
            Set::Free => {}
            Set::Nonnegative => self.tighten(first, size, |_| (0.0, f64::INFINITY)),
            Set::Box { lower, upper } => self.tighten(first, size, |i| (lower.at(i), upper.at(i))),
            Set::Simplex { total } => {
                self.add(&Set::Nonnegative, first, size)?;
                self.add_row(&vec![1.0; size], first, *total, *total);
            }
            Set::Halfspace { normal, upper } => self.add_row(normal, first, f64::NEG_INFINITY, *upper),
            Set::Slab { normal, lower, upper } => self.add_row(normal, first, *lower, *upper),
            Set::Affine { matrix, rhs } => self.add_rows(matrix.clone(), first, |i| (rhs.at(i), rhs.at(i))),
            Set::Polyhedron { matrix, lower, upper } => {
                self.add_rows(matrix.clone(), first, |i| (lower.at(i), upper.at(i)));
            }
            Set::Product { blocks } => {
                let mut first = first;
                for block in blocks {
                    block.penalty.is_none().then_some(())?;
                    self.add(&block.set, first, block.size)?;
                    first += block.size;
                }
            }
            Set::Intersection { sets } => sets.iter().try_for_each(|set| self.add(set, first, size))?,
            Set::Ball { .. } | Set::L1Ball { .. } | Set::SecondOrderCone | Set::PsdCone => return None,
        }
        Some(())
    }

    fn tighten(&mut self, first: usize, size: usize, bounds: impl Fn(usize) -> (f64, f64)) {
        for i in 0..size {
            let (lower, upper) = bounds(i);
            self.lower[first + i] = self.lower[first + i].max(lower);
            self.upper[first + i] = self.upper[first + i].min(upper);
        }
    }

    fn add_row(&mut self, normal: &[f64], first: usize, lower: f64, upper: f64) {
        let row = DenseMatrix::from_fn(1, normal.len(), |_, j| normal[j]);
        self.add_rows(Arc::new(row.into()), first, |_| (lower, upper));
    }

    fn add_rows(&mut self, matrix: Arc<Matrix>, first: usize, bounds: impl Fn(usize) -> (f64, f64)) {
        for (lower, upper) in (0..matrix.rows()).map(bounds) {
            self.row_lower.push(lower);
            self.row_upper.push(upper);
        }
        self.matrices.push((matrix, first));
    }

    fn finish(self) -> Option<Polyhedral> {
        let Self { matrices, row_lower, row_upper, lower, upper } = self;
        let matrix = match &matrices[..] {
            [(only, _)] if only.columns() == lower.len() => only.clone(),
            _ => Arc::new(stack(&matrices, row_lower.len(), lower.len())?),
        };
        Some(Polyhedral { matrix, row_lower, row_upper, lower, upper })
    }
}

/// The matrices below one another, dense if they fill a quarter of the result.
fn stack(matrices: &[(Arc<Matrix>, usize)], rows: usize, columns: usize) -> Option<Matrix> {
    let stored: usize = matrices.iter().map(|(matrix, _)| matrix.values().len()).sum();
    let all_rows =
        matrices.iter().flat_map(|(matrix, first)| (0..matrix.rows()).map(|i| (matrix.row(i), *first)));
    let entries =
        all_rows.enumerate().flat_map(|(i, (row, first))| row.entries().map(move |(j, v)| (i, first + j, v)));
    if 4 * stored < rows.saturating_mul(columns) {
        return Matrix::from_triplets(rows, columns, &entries.collect::<Vec<_>>()).ok();
    }
    let mut dense = DenseMatrix::zeros(rows, columns);
    entries.for_each(|(i, j, value)| dense[(i, j)] = value);
    Some(dense.into())
}
