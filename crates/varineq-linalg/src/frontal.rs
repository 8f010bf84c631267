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
use crate::{Deadline, LinalgError, SparseMatrix, Stopped, parallel, with_simd};

/// A pivot smaller than this has been lost to cancellation.
pub(crate) const LOST_PIVOT: f64 = 1e-20;
/// What stands in for such a pivot. Iterative refinement makes up the difference.
pub(crate) const SPARE_PIVOT: f64 = 1e-7;

/// Pivots that are eliminated together, in one dense matrix stored by columns.
struct Front {
    /// The unknowns of its rows and columns, pivots first.
    unknowns: Vec<usize>,
    pivots: usize,
    /// For each entry of the matrix that starts here: its place among the values, and among the front's factors.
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
    /// Room for Schur complements.
    spare: Vec<Vec<f64>>,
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
                front.entries.push((at, front.place_among_factors(place(front, row), place(front, column))));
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
        Ok(Self { fronts, factors: try_filled(0.0, Some(total))?, work: Vec::new(), spare: Vec::new() })
    }

    pub(crate) fn factorise(&mut self, values: &[f64], deadline: &Deadline) -> Result<(), Stopped> {
        let mut updates: Vec<Vec<f64>> = vec![Vec::new(); self.fronts.len()];
        for (s, front) in self.fronts.iter().enumerate() {
            let (size, pivots) = (front.unknowns.len(), front.pivots);
            let rest = size - pivots;
            let factors = &mut self.factors[front.offset..][..pivots * (size + rest)];
            factors.fill(0.0);
            front.entries.iter().for_each(|&(at, place)| factors[place] = values[at]);
            let (columns, rows) = factors.split_at_mut(size * pivots);
            let children = || {
                front.children.iter().map(|&child| (&self.fronts[child].places_in_parent, &updates[child]))
            };
            for (places, update) in children() {
                let among_pivots = places.partition_point(|&i| i < pivots);
                for (&j, column) in places.iter().zip(update.chunks_exact(places.len())) {
                    match j.checked_sub(pivots) {
                        None => scatter(column, places, 0, &mut columns[j * size..]),
                        Some(j) => scatter(column, &places[..among_pivots], 0, &mut rows[j * pivots..]),
                    }
                }
            }
            let mut update = self.spare.pop().unwrap_or_default();
            // The product overwrites it, so it need not be cleared.
            update.resize(update.len().max(rest * rest), 0.0);
            let (corner, below) =
                MatMut::from_column_major_slice_mut(columns, size, pivots).split_at_row_mut(pivots);
            let right = MatMut::from_column_major_slice_mut(rows, pivots, rest);
            let schur = MatMut::from_column_major_slice_mut(&mut update[..rest * rest], rest, rest);
            eliminate([corner, right, below, schur], Accum::Replace, deadline)?;
            for (places, child_update) in children() {
                let first = places.partition_point(|&i| i < pivots);
                for (&j, column) in places.iter().zip(child_update.chunks_exact(places.len())).skip(first) {
                    scatter(&column[first..], &places[first..], pivots, &mut update[(j - pivots) * rest..]);
                }
            }
            self.spare.extend(front.children.iter().map(|&child| std::mem::take(&mut updates[child])));
            updates[s] = update;
        }
        Ok(())
    }

    pub(crate) fn solve(&mut self, b: &mut [f64]) {
        with_simd(
            #[inline(always)]
            || self.substitute(b),
        );
    }

    #[inline(always)]
    fn substitute(&mut self, b: &mut [f64]) {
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
    fn place_among_factors(&self, row: usize, column: usize) -> usize {
        let size = self.unknowns.len();
        match column.checked_sub(self.pivots) {
            None => column * size + row,
            Some(later) => (size + later) * self.pivots + row,
        }
    }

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

fn scatter(values: &[f64], places: &[usize], first_place: usize, target: &mut [f64]) {
    places.iter().zip(values).for_each(|(&i, value)| target[i - first_place] += value);
}

/// Leaves L and U in the corner, right of it and below it. What that takes from the rest goes there as `accumulation` says.
fn eliminate(
    [mut corner, mut right, mut below, rest]: [MatMut<'_, f64>; 4],
    accumulation: Accum,
    deadline: &Deadline,
) -> Result<(), Stopped> {
    deadline.check()?;
    let pivots = corner.nrows();
    let par = parallel::for_flops(2.0 * ((pivots + rest.nrows()) as f64).powi(2) * pivots as f64);
    if pivots <= 16 {
        eliminate_small(corner.rb_mut());
    } else {
        let (first, beside, under, mut last) = corner.rb_mut().split_at_mut(pivots / 2, pivots / 2);
        eliminate([first, beside, under, last.rb_mut()], Accum::Add, deadline)?;
        let size = last.nrows();
        eliminate(last.split_at_mut(size, size).into(), Accum::Add, deadline)?;
    }
    if rest.nrows() > 0 {
        solve_unit_lower_triangular_in_place(corner.rb(), right.rb_mut(), par);
        solve_lower_triangular_in_place(corner.rb().transpose(), below.rb_mut().transpose_mut(), par);
        matmul(rest, accumulation, below.rb(), right.rb(), -1.0, par);
    }
    Ok(())
}

fn eliminate_small(mut front: MatMut<'_, f64>) {
    let size = front.nrows();
    for k in 0..size {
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
