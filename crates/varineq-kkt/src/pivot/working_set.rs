use varineq_linalg::{DenseMatrix, vector, with_simd};

use crate::model::Side;

/// The constraints that pivoting holds as equalities, with the inverse of `G = A_W M⁻¹ A_Wᵀ` kept up to date.
#[derive(Clone)]
pub(super) struct WorkingSet {
    pub(super) members: Vec<(usize, Side)>,
    pub(super) multipliers: Vec<f64>,
    /// Row k holds member k's normal a, and M⁻¹a.
    pub(super) normals: DenseMatrix,
    pub(super) responses: DenseMatrix,
    inverse: DenseMatrix,
    scratch: [Vec<f64>; 2],
}

impl WorkingSet {
    /// Independent constraints are at most as many as the `n` variables.
    pub(super) fn new(n: usize) -> Self {
        Self {
            members: Vec::with_capacity(n),
            multipliers: Vec::with_capacity(n),
            normals: DenseMatrix::zeros(n, n),
            responses: DenseMatrix::zeros(n, n),
            inverse: DenseMatrix::zeros(n, n),
            scratch: [vec![0.0; n], vec![0.0; n]],
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.members.len() == self.inverse.rows()
    }

    pub(super) fn clear(&mut self) {
        self.members.clear();
        self.multipliers.clear();
    }

    /// Moves `x` until each member's activity is its `target`, and writes the change of multipliers that does so.
    pub(super) fn restore(
        &mut self,
        x: &mut [f64],
        target: impl Fn(usize, Side) -> f64,
        change: &mut Vec<f64>,
    ) {
        let len = self.members.len();
        let [excess, negated] = self.scratch.each_mut().map(|v| &mut v[..len]);
        self.normals.apply_block(x, excess);
        excess.iter_mut().zip(&self.members).for_each(|(activity, &(c, side))| *activity -= target(c, side));
        change.resize(len, 0.0);
        self.inverse.apply_block(excess, change);
        negated.iter_mut().zip(&*change).for_each(|(negated, change)| *negated = -change);
        self.responses.add_block_transpose(negated, x);
    }

    /// Adds a constraint, given `column = G⁻¹ A_W response` and the Schur complement `curvature` of its entry.
    pub(super) fn add(
        &mut self,
        member: (usize, Side),
        multiplier: f64,
        [normal, response]: [&[f64]; 2],
        column: &[f64],
        curvature: f64,
    ) {
        let len = self.members.len();
        let [overlaps, row] = self.scratch.each_mut().map(|v| &mut v[..len]);
        self.responses.apply_block(normal, overlaps);
        row.fill(0.0);
        self.inverse.add_block_transpose(overlaps, row);
        vector::scale(row, -1.0 / curvature);
        subtract_outer_product(&mut self.inverse, column, row);
        column.iter().enumerate().for_each(|(k, entry)| self.inverse[(k, len)] = -entry / curvature);
        self.inverse.row_mut(len)[..len].copy_from_slice(row);
        self.inverse[(len, len)] = 1.0 / curvature;
        self.normals.row_mut(len).copy_from_slice(normal);
        self.responses.row_mut(len).copy_from_slice(response);
        self.members.push(member);
        self.multipliers.push(multiplier);
    }

    /// Removes member `k`. The last member takes its place.
    pub(super) fn remove(&mut self, k: usize) {
        let len = self.members.len();
        let [column, row] = self.scratch.each_mut().map(|v| &mut v[..len]);
        row.copy_from_slice(&self.inverse.row(k)[..len]);
        column.iter_mut().enumerate().for_each(|(i, entry)| *entry = self.inverse[(i, k)] / row[k]);
        subtract_outer_product(&mut self.inverse, column, row);
        for matrix in [&mut self.inverse, &mut self.normals, &mut self.responses] {
            let width = matrix.columns();
            matrix.values_mut().copy_within((len - 1) * width..len * width, k * width);
        }
        (0..len - 1).for_each(|i| self.inverse[(i, k)] = self.inverse[(i, len - 1)]);
        self.members.swap_remove(k);
        self.multipliers.swap_remove(k);
    }
}

fn subtract_outer_product(matrix: &mut DenseMatrix, column: &[f64], row: &[f64]) {
    with_simd(
        #[inline(always)]
        || {
            for (i, &scale) in column.iter().enumerate() {
                matrix
                    .row_mut(i)
                    .iter_mut()
                    .zip(row)
                    .for_each(|(entry, r)| *entry = r.mul_add(-scale, *entry));
            }
        },
    );
}
