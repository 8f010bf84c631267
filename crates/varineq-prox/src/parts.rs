//! A nested description, taken apart.

use std::ops::Range;
use std::sync::Arc;

use varineq_linalg::{DenseMatrix, LinalgError, Matrix};

use crate::mapped_cone::MappedCone;
use crate::{Penalty, Polyhedral, ProxError, Set, Term, Values};

/// A term as one polyhedron and a list of all else, each with the variables that it covers.
pub(crate) struct Parts<'a> {
    pub(crate) polyhedron: Polyhedral,
    /// Balls, cones and custom sets.
    pub(crate) other_sets: Vec<(&'a Set, Range<usize>)>,
    /// The balls and cones inside preimages.
    pub(crate) mapped_cones: Vec<MappedCone>,
    pub(crate) penalties: Vec<(&'a Penalty, Range<usize>)>,
}

impl<'a> Parts<'a> {
    /// The parts of a valid term.
    pub(crate) fn of(term: &'a Term, dimension: usize) -> Result<Self, ProxError> {
        let mut found = Collector {
            lower: vec![f64::NEG_INFINITY; dimension],
            upper: vec![f64::INFINITY; dimension],
            penalties: term.penalty.iter().map(|penalty| (penalty, 0..dimension)).collect(),
            ..Collector::default()
        };
        found.add(&term.set, 0, dimension);
        let Collector { matrices, row_lower, row_upper, lower, upper, other_sets, mapped_cones, penalties } =
            found;
        let matrix = match &matrices[..] {
            [Slice { matrix, rows, .. }] if matrix.columns() == dimension && matrix.rows() == rows.len() => {
                matrix.clone()
            }
            _ => Arc::new(stack(&matrices, row_lower.len(), dimension).map_err(ProxError::failed)?),
        };
        Ok(Self {
            polyhedron: Polyhedral { matrix, row_lower, row_upper, lower, upper },
            other_sets,
            mapped_cones,
            penalties,
        })
    }

    pub(crate) fn is_polyhedral(&self) -> bool {
        self.other_sets.is_empty() && self.mapped_cones.is_empty() && self.penalties.is_empty()
    }

    pub(crate) fn into_polyhedral(self) -> Option<Polyhedral> {
        self.is_polyhedral().then_some(self.polyhedron)
    }
}

impl Term {
    /// The standard form, if this is a valid polyhedral set without a penalty. An L1 ball does not count, since it
    /// needs extra variables.
    pub fn polyhedral(&self, dimension: usize) -> Option<Polyhedral> {
        self.validate(dimension).ok()?;
        Parts::of(self, dimension).ok()?.into_polyhedral()
    }
}

#[derive(Default)]
struct Collector<'a> {
    matrices: Vec<Slice>,
    row_lower: Vec<f64>,
    row_upper: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    other_sets: Vec<(&'a Set, Range<usize>)>,
    mapped_cones: Vec<MappedCone>,
    penalties: Vec<(&'a Penalty, Range<usize>)>,
}

impl<'a> Collector<'a> {
    fn add(&mut self, set: &'a Set, first: usize, size: usize) {
        match set {
            Set::Free => {}
            Set::Nonnegative => self.tighten(first, size, |_| (0.0, f64::INFINITY)),
            Set::Box { lower, upper } => self.tighten(first, size, |i| (lower.at(i), upper.at(i))),
            Set::Simplex { total } => {
                self.add(&Set::Nonnegative, first, size);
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
                    self.penalties.extend(block.penalty.iter().map(|p| (p, first..first + block.size)));
                    self.add(&block.set, first, block.size);
                    first += block.size;
                }
            }
            Set::Intersection { sets } => sets.iter().for_each(|set| self.add(set, first, size)),
            Set::Preimage { matrix, offset, set } => {
                self.add_preimage(&AffineMap { matrix, offset, first }, 0..matrix.rows(), set);
            }
            Set::Ball { .. } | Set::L1Ball { .. } | Set::SecondOrderCone | Set::PsdCone | Set::Custom(_) => {
                self.other_sets.push((set, first..first + size))
            }
        }
    }

    /// Puts some `rows` of the map into `set`.
    fn add_preimage(&mut self, map: &AffineMap, rows: Range<usize>, set: &Set) {
        match set {
            Set::Nonnegative => self.add_preimage(map, rows, &Set::bounds(0.0, f64::INFINITY)),
            Set::Box { lower, upper } => {
                let offset = |i| map.offset.at(rows.start + i);
                let bounds = |i| (lower.at(i) - offset(i), upper.at(i) - offset(i));
                self.add_row_range(map.matrix.clone(), rows.clone(), map.first, bounds);
            }
            Set::Ball { radius, center } => self.mapped_cones.push(map.cone(rows, center, Some(*radius))),
            Set::SecondOrderCone => self.mapped_cones.push(map.cone(rows, &Values::default(), None)),
            Set::Product { blocks } => {
                let mut start = rows.start;
                for block in blocks {
                    self.add_preimage(map, start..start + block.size, &block.set);
                    start += block.size;
                }
            }
            // Validation leaves only the whole space.
            _ => {}
        }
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
        self.add_row_range(matrix.clone(), 0..matrix.rows(), first, bounds);
    }

    fn add_row_range(
        &mut self,
        matrix: Arc<Matrix>,
        rows: Range<usize>,
        first: usize,
        bounds: impl Fn(usize) -> (f64, f64),
    ) {
        for (lower, upper) in (0..rows.len()).map(bounds) {
            self.row_lower.push(lower);
            self.row_upper.push(upper);
        }
        self.matrices.push(Slice { matrix, rows, first });
    }
}

/// Some rows of a matrix whose first column stands for the variable `first`.
struct Slice {
    matrix: Arc<Matrix>,
    rows: Range<usize>,
    first: usize,
}

/// `matrix x[first..] + offset`.
struct AffineMap<'a> {
    matrix: &'a Arc<Matrix>,
    offset: &'a Values,
    first: usize,
}

impl AffineMap<'_> {
    fn cone(&self, rows: Range<usize>, center: &Values, radius: Option<f64>) -> MappedCone {
        let center = rows.clone().enumerate().map(|(k, i)| center.at(k) - self.offset.at(i)).collect();
        let nonzeros = |i| self.matrix.row(i).entries().filter(|&(_, value)| value != 0.0);
        let rows = rows.map(|i| nonzeros(i).map(|(j, value)| (self.first + j, value)).collect()).collect();
        MappedCone { rows, center, radius }.normalised()
    }
}

/// The matrices below one another, dense if they fill a quarter of the result.
fn stack(matrices: &[Slice], rows: usize, columns: usize) -> Result<Matrix, LinalgError> {
    let all_rows =
        matrices.iter().flat_map(|slice| slice.rows.clone().map(|i| (slice.matrix.row(i), slice.first)));
    let stored: usize = all_rows.clone().map(|(row, _)| row.values().len()).sum();
    let entries =
        all_rows.enumerate().flat_map(|(i, (row, first))| row.entries().map(move |(j, v)| (i, first + j, v)));
    if 4 * stored < rows.saturating_mul(columns) {
        return Matrix::from_triplets(rows, columns, &entries.collect::<Vec<_>>());
    }
    let mut dense = DenseMatrix::zeros(rows, columns);
    entries.for_each(|(i, j, value)| dense[(i, j)] = value);
    Ok(dense.into())
}
