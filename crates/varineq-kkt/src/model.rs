use std::sync::Arc;

use varineq_linalg::{DenseMatrix, LinalgError, Matrix, Pool, fuse, vector};
use varineq_prox::{Cone, Conic, Kink};

use crate::error::KktError;
use crate::tuning::LEAST_MULTIPLIER;

/// Bounds this large are usually meant as infinite, and would ruin the scaling.
const INFINITE: f64 = 1e20;
/// A point meets a bound if it is within this share of its own size.
const TIGHT: f64 = 1e-9;

/// `F(x) = matrix x + offset` on `lower <= C x <= upper`, where C is the rows above the identity, and with
/// some of the rows in cones.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) matrix: Arc<Matrix>,
    pub(crate) offset: Vec<f64>,
    pub(crate) rows: Arc<Matrix>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) cones: Vec<Cone>,
    /// Whether a huge bound was dropped, so that an unbounded direction proves nothing.
    pub(crate) is_relaxed: bool,
    /// Only a model as given has them, and none that is scaled or reduced.
    pub(crate) kinks: Arc<[Kink]>,
}

/// A point with one multiplier for each row of C, positive at an upper bound and negative at a lower one.
#[derive(Clone, Default)]
pub(crate) struct Pair {
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
}

impl Pair {
    pub(crate) fn zeros(model: &Model) -> Self {
        Self { x: vec![0.0; model.offset.len()], y: vec![0.0; model.lower.len()] }
    }
}

/// Which bound of a constraint is held.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    /// The sign of the multiplier.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }

    pub(crate) fn opposite(self) -> Self {
        if self == Self::Upper { Self::Lower } else { Self::Upper }
    }

    /// The side that this becomes when its constraint is multiplied by `factor`.
    pub(crate) fn times(self, factor: f64) -> Self {
        if factor > 0.0 { self } else { self.opposite() }
    }
}

impl Model {
    /// The model of a square matrix and an offset on a set. Any extra variables of the set follow x.
    pub fn new(matrix: Arc<Matrix>, offset: &[f64], set: Conic) -> Result<Self, KktError> {
        Self::reusing(None, &matrix, offset, &set)
    }

    /// [`new`](Self::new), in the storage of an old model.
    #[doc(hidden)]
    pub fn reusing(
        old: Option<Self>,
        matrix: &Arc<Matrix>,
        offset: &[f64],
        set: &Conic,
    ) -> Result<Self, KktError> {
        check(matrix, offset, set)?;
        let Conic { polyhedron: set, cones, costs, kinks, .. } = set;
        let kinks = kinks.iter().filter(|kink| {
            kink.rows.end <= set.row_lower.len()
                && kink.variables.iter().chain([&kink.bound]).all(|&j| j < set.lower.len())
        });
        let kinks = if kinks.clone().next().is_some() { kinks.cloned().collect() } else { Arc::default() };
        let [mut all_offsets, mut lower, mut upper] =
            old.map(|old| [old.offset, old.lower, old.upper]).unwrap_or_default();
        offset.clone_into(&mut all_offsets);
        let mut offset = all_offsets;
        offset.resize(set.lower.len(), 0.0);
        costs.iter().for_each(|cost| offset[cost.variable] += cost.linear);
        let curved = costs.iter().filter(|cost| cost.curvature != 0.0);
        let diagonal: Vec<_> = curved.map(|cost| (cost.variable, cost.variable, cost.curvature)).collect();
        let matrix = padded(matrix, offset.len(), &diagonal)?;
        join([&set.row_lower, &set.lower], &mut lower);
        join([&set.row_upper, &set.upper], &mut upper);
        let [huge_bounds] = fuse([], [&mut lower, &mut upper], |[], [lower, upper]| {
            let is_huge = |bound: f64| (INFINITE..f64::INFINITY).contains(&bound.abs());
            let relaxed = [
                if lower <= -INFINITE { f64::NEG_INFINITY } else { lower },
                if upper >= INFINITE { f64::INFINITY } else { upper },
            ];
            (relaxed, [f64::from(is_huge(lower) | is_huge(upper))])
        });
        let (rows, cones, is_relaxed) = (set.matrix.clone(), cones.clone(), huge_bounds > 0.0);
        Ok(Self { matrix, offset, rows, lower, upper, cones, is_relaxed, kinks })
    }

    /// Adds `leftᵀ right` to the matrix. Each rank takes one more variable, so a sparse model stays sparse.
    pub fn plus_low_rank(mut self, left: &DenseMatrix, right: &DenseMatrix) -> Result<Self, KktError> {
        let ((m, n), rank) = (self.shape(), left.rows());
        if (right.rows(), right.columns()) != (rank, left.columns()) || left.columns() > n {
            return Err(KktError::Invalid(
                "the factors must have one shape, and no more columns than x".into(),
            ));
        }
        let mut entries = Vec::new();
        for (k, sum) in (n..n + rank).enumerate() {
            // The equation of the sum gets the units of F, or it would dwarf the others or vanish beside them.
            let unit = vector::max_abs(left.row(k)) / vector::max_abs(right.row(k));
            let unit = if unit.is_normal() { unit } else { 1.0 };
            entries.extend(left.row(k).iter().enumerate().map(|(i, &value)| (i, sum, value)));
            entries.extend(right.row(k).iter().enumerate().map(|(j, &value)| (sum, j, -unit * value)));
            entries.push((sum, sum, unit));
        }
        self.matrix = padded(&self.matrix, n + rank, &entries)?;
        self.rows = Arc::new(Matrix::from_triplets(m, n + rank, &self.rows.entries().collect::<Vec<_>>())?);
        self.offset.resize(n + rank, 0.0);
        self.lower.resize(m + n + rank, f64::NEG_INFINITY);
        self.upper.resize(m + n + rank, f64::INFINITY);
        Ok(self)
    }

    pub(crate) fn has_crossed_bounds(&self) -> bool {
        fuse([&self.lower, &self.upper], [], |[lower, upper], []| ([], [f64::from(lower > upper)]))[0] > 0.0
    }

    /// Whether 0 is in the set, and F vanishes there.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.driven_constraints().next().is_none()
    }

    /// The rows of C that drive x from 0, by their bounds, their cone or their variable's offset. Some may come twice.
    pub(crate) fn driven_constraints(&self) -> impl Iterator<Item = usize> {
        let (m, n) = self.shape();
        let by_offset = (m..m + n).filter(move |&c| self.offset[c - m] != 0.0);
        let by_bounds = (0..m + n).filter(|&c| self.lower[c] > 0.0 || self.upper[c] < 0.0);
        let cones = self.cones.iter().filter(|cone| vector::norm(&cone.vertex[1..]) > -cone.vertex[0]);
        by_offset.chain(by_bounds).chain(cones.flat_map(|cone| cone.rows.clone()))
    }

    /// The variables that only pay for breaking one row, in a model that is not linear. Their cost is a cap on that row's
    /// multiplier. Users set it far above any that they expect, so it says little about sizes.
    pub(crate) fn penalty_slacks(&self) -> Vec<usize> {
        let (m, n) = self.shape();
        let is_priced =
            |j: usize| self.offset[j] > 0.0 && (self.lower[m + j], self.upper[m + j]) == (0.0, f64::INFINITY);
        let mut slacks: Vec<usize> =
            (0..n).filter(|&j| is_priced(j) && self.matrix.row(j).entries().next().is_none()).collect();
        if slacks.is_empty() || self.matrix.entries().next().is_none() {
            return Vec::new();
        }
        let mut rows_of = vec![0_usize; n];
        self.rows.entries().for_each(|(_, j, _)| rows_of[j] += 1);
        slacks.retain(|&j| rows_of[j] == 1);
        slacks
    }

    /// The numbers of rows and of variables.
    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.rows.rows(), self.offset.len())
    }

    pub(crate) fn bound(&self, c: usize, side: Side) -> f64 {
        if side == Side::Upper { self.upper[c] } else { self.lower[c] }
    }

    /// The bound that a multiplier, or a move, of this sign presses against.
    pub(crate) fn bound_towards(&self, c: usize, sign: f64) -> f64 {
        if sign > 0.0 { self.upper[c] } else { self.lower[c] }
    }

    /// The side on which an activity outside the bounds lies.
    pub(crate) fn side_passed(&self, c: usize, activity: f64) -> Side {
        if activity > self.upper[c] { Side::Upper } else { Side::Lower }
    }

    pub(crate) fn is_equality(&self, c: usize) -> bool {
        self.lower[c] == self.upper[c]
    }

    pub(crate) fn has_barrier(&self, c: usize, side: Side) -> bool {
        self.bound(c, side).is_finite() && !self.is_equality(c)
    }

    pub(crate) fn is_bounded(&self, c: usize) -> bool {
        self.lower[c].is_finite() || self.upper[c].is_finite()
    }

    /// `C x`.
    pub(crate) fn activities(&self, x: &[f64], activities: &mut [f64]) {
        let (rows, variables) = activities.split_at_mut(self.rows.rows());
        self.rows.apply(x, rows);
        variables.copy_from_slice(x);
    }

    /// `F(x) + Cᵀ y`. A `y` with only the rows' multipliers leaves out those of the variables.
    pub(crate) fn stationarity(&self, x: &[f64], y: &[f64], residual: &mut [f64]) {
        let (rows, variables) = y.split_at(self.rows.rows());
        self.matrix.apply(x, residual);
        vector::add_scaled(residual, 1.0, &self.offset);
        add_transpose_product(&self.rows, rows, residual);
        if !variables.is_empty() {
            vector::add_scaled(residual, 1.0, variables);
        }
    }

    /// Writes for each constraint the bound that `x` meets to within rounding.
    pub(crate) fn write_tight_sides(
        &self,
        x: &[f64],
        row_norms: &[f64],
        pool: &Pool,
        sides: &mut Vec<Option<Side>>,
    ) {
        let mut activities = pool.zeros(self.lower.len());
        self.activities(x, &mut activities);
        let size = TIGHT * vector::max_abs(x);
        let meets = |c: usize, side| {
            (activities[c] - self.bound(c, side)).abs() <= size * row_norms.get(c).unwrap_or(&1.0)
        };
        sides.clear();
        sides.extend((0..activities.len()).map(|c| Side::BOTH.into_iter().find(|&side| meets(c, side))));
    }

    /// Writes for each constraint the bound that its multiplier presses against.
    pub(crate) fn write_pressed_sides(&self, y: &[f64], sides: &mut Vec<Option<Side>>) {
        let floor = LEAST_MULTIPLIER * vector::max_abs(y);
        sides.clear();
        sides.extend(y.iter().zip(self.lower.iter().zip(&self.upper)).map(|(&y, (lower, upper))| {
            if y > floor && upper.is_finite() {
                Some(Side::Upper)
            } else {
                (y < -floor && lower.is_finite()).then_some(Side::Lower)
            }
        }));
    }
}

/// Writes the values of the rows, then those of the variables.
pub(crate) fn join([of_rows, of_variables]: [&[f64]; 2], all: &mut Vec<f64>) {
    of_rows.clone_into(all);
    all.extend_from_slice(of_variables);
}

/// The fields of a conic form are public, so they may have been changed.
fn check(
    matrix: &Matrix,
    offset: &[f64],
    Conic { polyhedron: set, cones, costs, .. }: &Conic,
) -> Result<(), KktError> {
    let (m, n) = (set.matrix.rows(), set.matrix.columns());
    let is_cone =
        |cone: &Cone| cone.rows.end <= m && cone.rows.len() == cone.vertex.len() && cone.rows.len() > 1;
    let fault =
        if [matrix.rows(), matrix.columns()] != [offset.len(); 2] || offset.is_empty() || offset.len() > n {
            "the matrix must be square, with the size of the offset and of the set"
        } else if [set.row_lower.len(), set.row_upper.len(), set.lower.len(), set.upper.len()] != [m, m, n, n]
            || !cones.iter().all(is_cone)
            || !cones.is_sorted_by(|a, b| a.rows.end <= b.rows.start)
            || costs.iter().any(|cost| cost.variable >= n)
        {
            "the parts of the set do not fit together"
        } else if !vector::all_finite(offset) {
            "the offset must be finite"
        } else {
            return Ok(());
        };
    Err(KktError::Invalid(fault.into()))
}

/// The matrix in the corner of a square of this size, plus some entries.
pub(crate) fn padded(
    matrix: &Arc<Matrix>,
    size: usize,
    added: &[(usize, usize, f64)],
) -> Result<Arc<Matrix>, LinalgError> {
    let mut entries = added.to_vec();
    match &**matrix {
        _ if size == matrix.rows() && added.is_empty() => return Ok(matrix.clone()),
        Matrix::Dense(dense) if 4 * size <= 5 * dense.rows() => {
            let mut larger = DenseMatrix::try_zeros(size, size)?;
            (0..dense.rows()).for_each(|i| larger.row_mut(i)[..dense.rows()].copy_from_slice(dense.row(i)));
            added.iter().for_each(|&(i, j, value)| larger[(i, j)] += value);
            return Ok(Arc::new(larger.into()));
        }
        Matrix::Dense(_) => entries.extend(matrix.entries()),
        Matrix::Sparse(sparse) => entries.extend(sparse.stored()),
    }
    Matrix::from_triplets(size, size, &entries).map(Arc::new)
}

/// `sum += Aᵀ y`, without reading the rows where y is 0.
pub(crate) fn add_transpose_product(matrix: &Matrix, y: &[f64], sum: &mut [f64]) {
    match matrix {
        Matrix::Dense(dense) => dense.add_block_transpose(y, sum),
        Matrix::Sparse(sparse) => {
            let (offsets, indices, values) = sparse.parts();
            for (range, &y) in offsets.windows(2).zip(y).filter(|(_, y)| **y != 0.0) {
                let row = indices[range[0]..range[1]].iter().zip(&values[range[0]..range[1]]);
                row.for_each(|(&j, value)| sum[j] += y * value);
            }
        }
    }
}
