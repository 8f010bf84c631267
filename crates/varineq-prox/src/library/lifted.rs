//! A model as a conic quadratic program, with extra variables for its penalties and L1 balls.

use std::ops::Range;

use varineq_linalg::{SparseMatrix, vector};

use crate::algorithm::Call;
use crate::polish::{Composite, Piece};

/// Both libraries take numbers not far above this for infinite, and may panic on ones that overflow.
const HUGE: f64 = 1e18;
const INFINITY: f64 = f64::INFINITY;

/// `lower <= model row + extra terms <= upper`. In a cone, the entry is that sum less `lower`.
#[derive(Clone)]
pub(super) struct Row {
    pub(super) source: Option<usize>,
    extra: Vec<(usize, f64)>,
    pub(super) lower: f64,
    pub(super) upper: f64,
}

#[derive(Clone, Default)]
pub(super) struct Lifted {
    dimension: usize,
    /// The quadratic and linear cost of each extra variable, for a step of 1.
    costs: Vec<(f64, f64)>,
    pub(super) rows: Vec<Row>,
    pub(super) cones: Vec<Vec<Row>>,
}

impl Lifted {
    pub(super) fn of(model: &Composite) -> Self {
        let mut lifted = Self { dimension: model.rows.columns(), ..Self::default() };
        (0..model.lower.len()).for_each(|i| lifted.row(Some(i), vec![], model.lower[i], model.upper[i]));
        model.pieces.iter().for_each(|(piece, rows)| lifted.add(piece, rows.clone()));
        lifted
    }

    fn add(&mut self, piece: &Piece, rows: Range<usize>) {
        let entry = |source, extra, offset| Row { source, extra, lower: offset, upper: offset };
        let first = rows.start;
        match *piece {
            Piece::HalfLine { lower } => self.row(Some(first), vec![], lower, INFINITY),
            Piece::Absolute { weight } => _ = self.magnitude(first, None, weight),
            Piece::Huber { curvature, cap } => {
                let smooth = (self.variable(curvature, 0.0), -1.0);
                if cap.is_finite() {
                    self.magnitude(first, Some(smooth), cap);
                } else {
                    self.row(Some(first), vec![smooth], 0.0, 0.0);
                }
            }
            Piece::L1Ball { radius } => {
                let sum = rows.map(|i| (self.magnitude(i, None, 0.0), 1.0)).collect();
                self.row(None, sum, -INFINITY, radius);
            }
            Piece::Norm { weight } => {
                let head = entry(None, vec![(self.variable(0.0, weight), 1.0)], 0.0);
                self.cones
                    .push([head].into_iter().chain(rows.map(|i| entry(Some(i), vec![], 0.0))).collect());
            }
            Piece::Ball { ref center, radius } if radius.max(vector::max_abs(center)) < HUGE => {
                let tail = rows.zip(center).map(|(i, &center)| entry(Some(i), vec![], center));
                self.cones.push([entry(None, vec![], -radius)].into_iter().chain(tail).collect());
            }
            Piece::Cone { ref vertex } if vector::max_abs(vertex) < HUGE => {
                self.cones
                    .push(rows.zip(vertex).map(|(i, &vertex)| entry(Some(i), vec![], vertex)).collect());
            }
            Piece::Ball { .. } | Piece::Cone { .. } => {}
        }
    }

    fn variable(&mut self, quadratic: f64, linear: f64) -> usize {
        self.costs.push((quadratic, linear));
        self.variables() - 1
    }

    /// A new variable with a linear `cost` that bounds the magnitude of a model row plus `shift`.
    fn magnitude(&mut self, source: usize, shift: Option<(usize, f64)>, cost: f64) -> usize {
        let bound = self.variable(0.0, cost);
        let terms = |sign| shift.into_iter().chain([(bound, sign)]).collect();
        self.row(Some(source), terms(-1.0), -INFINITY, 0.0);
        self.row(Some(source), terms(1.0), 0.0, INFINITY);
        bound
    }

    /// Huge bounds are left to the polishing.
    fn row(&mut self, source: Option<usize>, extra: Vec<(usize, f64)>, lower: f64, upper: f64) {
        let lower = if lower.abs() < HUGE { lower } else { -INFINITY };
        let upper = if upper.abs() < HUGE { upper } else { INFINITY };
        if lower.is_finite() || upper.is_finite() {
            self.rows.push(Row { source, extra, lower, upper });
        }
    }

    pub(super) fn variables(&self) -> usize {
        self.dimension + self.costs.len()
    }

    /// The Hessian's diagonal and the linear cost of a call, unless they are too large for a library.
    pub(super) fn objective(&self, call: Call) -> Option<(Vec<f64>, Vec<f64>)> {
        let extra = self.costs.iter().map(|(quadratic, linear)| (call.step * quadratic, call.step * linear));
        let both: (Vec<_>, Vec<_>) = call.input.iter().map(|v| (1.0, -v)).chain(extra).unzip();
        (vector::max_abs(&both.0) < HUGE && vector::max_abs(&both.1) < HUGE).then_some(both)
    }

    /// The transpose of the matrix with these signed rows, so that its compressed rows are the libraries' columns.
    pub(super) fn columns<'a>(
        &self,
        model: &Composite,
        rows: impl Iterator<Item = (f64, &'a Row)>,
    ) -> Option<SparseMatrix> {
        let (mut entries, mut count) = (Vec::new(), 0);
        for (sign, row) in rows {
            let (columns, values) = row.source.map(|i| model.rows.row(i)).unwrap_or_default();
            let terms = columns.iter().copied().zip(values.iter().copied()).chain(row.extra.iter().copied());
            entries.extend(terms.map(|(j, value)| (j, count, sign * value)));
            count += 1;
        }
        SparseMatrix::from_triplets(self.variables(), count, &entries).ok()
    }
}
