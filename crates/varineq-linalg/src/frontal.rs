//! A multifrontal LU factorisation on faer's supernodes and dense kernels.
//!
//! faer's own sparse LU orders the pattern of AᵀA, which one dense row fills completely, and does not tell its
//! size beforehand. KKT matrices have such rows, and need no pivoting.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};
use faer::{Accum, MatMut};

use crate::error::try_filled;
use crate::{LinalgError, SparseMatrix, parallel};

/// A pivot smaller than this has been lost to cancellation.
pub(crate) const LOST_PIVOT: f64 = 1e-20;
/// What stands in for such a pivot. Iterative refinement makes up the difference.
pub(crate) const SPARE_PIVOT: f64 = 1e-7;

/// Pivots that are eliminated together, in one dense matrix stored by columns.
struct Front {
    /// The unknowns of its rows and columns, pivots first.
    unknowns: Vec<usize>,
    pivots: usize,
    /// For each entry of the matrix that starts here: its place among the values, and in the front.
    entries: Vec<(usize, usize)>,
    children: Vec<usize>,
    /// Where each unknown after the pivots stands in the parent.
    places_in_parent: Vec<usize>,
    /// The start of its factors: the pivot columns, then the rest of the pivot rows.
    offset: usize,
}

pub(crate) struct Frontal {
    fronts: Vec<Front>,
    factors: Vec<f64>,
    work: Vec<f64>,
}

impl Frontal {
    pub(crate) fn new(
        symbolic: &SymbolicCholesky<usize>,
        matrix: &SparseMatrix,
    ) -> Result<Self, LinalgError> {
        let (SymbolicCholeskyRaw::Supernodal(nodes), Some(order)) = (symbolic.raw(), symbolic.perm()) else {
            return Self::without_fill(matrix);
        };
        let (unknown_at, rank_of) = order.arrays();
        let mut fronts = Vec::with_capacity(nodes.n_supernodes());
        let mut front_of = vec![0; matrix.rows()];
        for s in 0..nodes.n_supernodes() {
            let ranks = nodes.supernode_begin()[s]..nodes.supernode_end()[s];
            front_of[ranks.clone()].fill(s);
            let mut all: Vec<usize> =
                ranks.clone().chain(nodes.supernode(s).pattern().iter().copied()).collect();
            all.sort_unstable();
            fronts.push(Front::new(all, ranks.len()));
        }
        // Until the last loop, the fronts hold ranks in the elimination order, sorted.
        let place = |front: &Front, rank: usize| front.unknowns.partition_point(|&other| other < rank);
        for s in 0..fronts.len() {
            let rest = &fronts[s].unknowns[fronts[s].pivots..];
            if let Some(parent) = rest.first().map(|&rank| front_of[rank]) {
                fronts[s].places_in_parent = rest.iter().map(|&rank| place(&fronts[parent], rank)).collect();
                fronts[parent].children.push(s);
            }
        }
        let (offsets, indices, _) = matrix.parts();
        for (i, range) in offsets.windows(2).enumerate() {
            for at in range[0]..range[1] {
                let (row, column) = (rank_of[i], rank_of[indices[at]]);
                let front = &mut fronts[front_of[row.min(column)]];
                front.entries.push((at, place(front, row) + front.unknowns.len() * place(front, column)));
            }
        }
        for front in &mut fronts {
            front.unknowns.iter_mut().for_each(|rank| *rank = unknown_at[*rank]);
        }
        Self::allocate(fronts)
    }

    /// faer makes no supernodes for a matrix with nothing to eliminate, which is a diagonal one.
    fn without_fill(matrix: &SparseMatrix) -> Result<Self, LinalgError> {
        let (offsets, indices, _) = matrix.parts();
        let single = |i: usize| match &indices[offsets[i]..offsets[i + 1]] {
            [j] if *j == i => Ok(Front { entries: vec![(offsets[i], 0)], ..Front::new(vec![i], 1) }),
            _ => Err(LinalgError::Singular),
        };
        Self::allocate((0..matrix.rows()).map(single).collect::<Result<_, _>>()?)
    }

    fn allocate(mut fronts: Vec<Front>) -> Result<Self, LinalgError> {
        let mut total = 0;
        for front in &mut fronts {
            front.offset = total;
            total += front.pivots * (2 * front.unknowns.len() - front.pivots);
        }
        Ok(Self { fronts, factors: try_filled(0.0, Some(total))?, work: Vec::new() })
    }

    pub(crate) fn factorise(&mut self, values: &[f64]) {
        let mut updates: Vec<Vec<f64>> = vec![Vec::new(); self.fronts.len()];
        for (s, front) in self.fronts.iter().enumerate() {
            let (size, pivots, dense) = (front.unknowns.len(), front.pivots, &mut self.work);
            dense.clear();
            dense.resize(size * size, 0.0);
            front.entries.iter().for_each(|&(at, place)| dense[place] = values[at]);
            for &child in &front.children {
                let (places, update) =
                    (&self.fronts[child].places_in_parent, std::mem::take(&mut updates[child]));
                for (&j, column) in places.iter().zip(update.chunks_exact(places.len())) {
                    let target = &mut dense[j * size..][..size];
                    places.iter().zip(column).for_each(|(&i, value)| target[i] += value);
                }
            }
            if size <= 24 {
                eliminate_small(MatMut::from_column_major_slice_mut(dense, size, size), pivots);
            } else {
                eliminate(MatMut::from_column_major_slice_mut(dense, size, size), pivots);
            }
            let (columns, rows) = self.factors[front.offset..].split_at_mut(size * pivots);
            columns.copy_from_slice(&dense[..size * pivots]);
            updates[s].reserve_exact((size - pivots).pow(2));
            for (column, row) in dense[size * pivots..].chunks_exact(size).zip(rows.chunks_exact_mut(pivots))
            {
                row.copy_from_slice(&column[..pivots]);
                updates[s].extend_from_slice(&column[pivots..]);
            }
        }
    }

    pub(crate) fn solve(&mut self, b: &mut [f64]) {
        let subtract = |x: &mut [f64], scale: f64, column: &[f64]| {
            x.iter_mut().zip(column).for_each(|(x, value)| *x -= scale * value);
        };
        let local = &mut self.work;
        for front in &self.fronts {
            local.clear();
            local.extend(front.unknowns.iter().map(|&i| b[i]));
            let columns = self.factors[front.offset..].chunks_exact(local.len());
            for (k, column) in columns.take(front.pivots).enumerate() {
                let scale = local[k];
                subtract(&mut local[k + 1..], scale, &column[k + 1..]);
            }
            front.unknowns.iter().zip(&*local).for_each(|(&i, value)| b[i] = *value);
        }
        for front in self.fronts.iter().rev() {
            let (size, (pivots, rest)) = (front.unknowns.len(), front.unknowns.split_at(front.pivots));
            let (columns, rows) = self.factors[front.offset..].split_at(size * pivots.len());
            local.clear();
            local.extend(pivots.iter().map(|&i| b[i]));
            rest.iter().zip(rows.chunks_exact(pivots.len())).for_each(|(&j, row)| subtract(local, b[j], row));
            for (k, column) in columns.chunks_exact(size).enumerate().rev() {
                b[pivots[k]] = local[k] / column[k];
                subtract(&mut local[..k], b[pivots[k]], column);
            }
        }
    }
}

impl Front {
    fn new(unknowns: Vec<usize>, pivots: usize) -> Self {
        Self {
            unknowns,
            pivots,
            entries: Vec::new(),
            children: Vec::new(),
            places_in_parent: Vec::new(),
            offset: 0,
        }
    }
}

/// Leaves L and U in the first `pivots` columns and rows, and the Schur complement in the rest.
fn eliminate(front: MatMut<'_, f64>, pivots: usize) {
    let par = parallel::for_flops(2.0 * (front.nrows() as f64).powi(2) * pivots as f64);
    let (mut corner, mut right, mut below, rest) = front.split_at_mut(pivots, pivots);
    if pivots <= 16 {
        eliminate_small(corner.rb_mut(), pivots);
    } else {
        let half = pivots / 2;
        eliminate(corner.rb_mut(), half);
        eliminate(corner.rb_mut().get_mut(half.., half..), pivots - half);
    }
    if rest.nrows() > 0 {
        solve_unit_lower_triangular_in_place(corner.rb(), right.rb_mut(), par);
        solve_lower_triangular_in_place(corner.rb().transpose(), below.rb_mut().transpose_mut(), par);
        matmul(rest, Accum::Add, below.rb(), right.rb(), -1.0, par);
    }
}

fn eliminate_small(mut front: MatMut<'_, f64>, pivots: usize) {
    let size = front.nrows();
    for k in 0..pivots {
        if front[(k, k)].abs() < LOST_PIVOT {
            front[(k, k)] = SPARE_PIVOT;
        }
        let pivot = front[(k, k)];
        (k + 1..size).for_each(|i| front[(i, k)] /= pivot);
        for j in k + 1..size {
            let scale = front[(k, j)];
            (k + 1..size).for_each(|i| front[(i, j)] -= scale * front[(i, k)]);
        }
    }
}
