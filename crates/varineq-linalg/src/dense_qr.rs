//! Damped least squares by the QR factorisation of `[A; s I]`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch, recommended_block_size};
use faer::linalg::qr::no_pivoting::solve::{solve_lstsq_in_place, solve_lstsq_in_place_scratch};
use faer::{Mat, MatMut, Par};

use crate::{Deadline, LinalgError, SparseMatrix, memory, parallel};

/// faer skips a column that is left with under 16 roundings for each row. The shift is at least this many.
const ROUNDINGS: f64 = 32.0;

pub(crate) struct DenseQr {
    factors: Mat<f64>,
    reflections: Mat<f64>,
}

impl DenseQr {
    pub(crate) fn new(a: &SparseMatrix, shift: f64, deadline: &Deadline) -> Result<Self, LinalgError> {
        let (rows, columns) = (a.rows() + a.columns(), a.columns());
        memory::reserve(8.0 * rows as f64 * columns as f64)?;
        let mut factors = Mat::zeros(rows, columns);
        a.stored().for_each(|(i, j, value)| factors[(i, j)] = value);
        let longest = factors.col_iter().map(|column| column.norm_l2()).fold(0.0, f64::max);
        let shift = shift.max(ROUNDINGS * rows as f64 * f64::EPSILON * longest);
        (0..columns).for_each(|j| factors[(a.rows() + j, j)] = shift);
        let flops = 2.0 * rows as f64 * (columns as f64).powi(2);
        let factorise = move |_: &Deadline| {
            let (block, par) = (recommended_block_size::<f64>(rows, columns), parallel::for_flops(flops));
            let mut reflections = Mat::zeros(block, columns);
            let mut buffer =
                MemBuffer::new(qr_in_place_scratch::<f64>(rows, columns, block, par, Default::default()));
            qr_in_place(
                factors.as_mut(),
                reflections.as_mut(),
                par,
                MemStack::new(&mut buffer),
                Default::default(),
            );
            Self { factors, reflections }
        };
        Ok(deadline.wait_for(parallel::dense_seconds(flops), factorise)?)
    }

    /// The solution for a right-hand side with an entry for each row of A.
    pub(crate) fn solve(&self, b: &[f64]) -> Vec<f64> {
        let ((rows, columns), mut x) = (self.factors.shape(), b.to_vec());
        x.resize(rows, 0.0);
        let scratch =
            solve_lstsq_in_place_scratch::<f64>(rows, columns, self.reflections.nrows(), 1, Par::Seq);
        solve_lstsq_in_place(
            self.factors.as_ref(),
            self.reflections.as_ref(),
            self.factors.get(..columns, ..),
            MatMut::from_column_major_slice_mut(&mut x, rows, 1),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
        );
        x.truncate(columns);
        x
    }
}
