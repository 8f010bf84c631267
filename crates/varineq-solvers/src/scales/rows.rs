//! Sizes for a system of equations, from its Jacobian. They follow any change of units, and ignore signs and order.

use varineq_core::SparseMatrix;

use super::LEAST_SIZE;
use crate::Point;

/// How often sizes spread to unknowns and rows that are all 0. Further along a chain they would grow exponentially.
const SPREADS: usize = 3;
/// Where F is flat, only a huge move would matter. So a size is at most this many times the largest so far.
const LARGEST_GROWTH: f64 = 10.0;

/// A size for each unknown, and for each row.
pub(crate) struct Sizes {
    pub(crate) x: Vec<f64>,
    pub(crate) rows: Vec<f64>,
}

/// `|J| sizes`, the terms that each row adds up.
pub(crate) fn terms(jacobian: &SparseMatrix, sizes: &[f64]) -> Vec<f64> {
    let of_row = |(columns, slopes): (&[usize], &[f64])| {
        columns.iter().zip(slopes).map(|(&j, slope)| slope.abs() * sizes[j]).sum::<f64>().min(f64::MAX)
    };
    (0..jacobian.rows()).map(|i| of_row(jacobian.row(i))).collect()
}

/// The sizes of the unknowns and of the rows of a system at a solution, where an entry near 0 has the size at which it
/// would matter.
#[doc(hidden)]
pub fn sizes_of_system(jacobian: &SparseMatrix, x: &[f64], values: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let at = Point { x: x.to_vec(), value: values.to_vec() };
    let Sizes { x, rows } = Sizes::new(jacobian, &at, &vec![0.0; x.len()], &vec![f64::INFINITY; x.len()]);
    (x, rows)
}

impl Sizes {
    /// An unknown's size is the least move that changes some row by as much as its terms, so one that passes through 0
    /// keeps a size. It is at least its magnitude, and its entry of `least`. `peaks` are the largest sizes so far, or 0.
    pub(crate) fn new(jacobian: &SparseMatrix, at: &Point, least: &[f64], peaks: &[f64]) -> Self {
        let with_value = |sizes: &[f64]| -> Vec<f64> {
            terms(jacobian, sizes).iter().zip(&at.value).map(|(terms, value)| terms + value.abs()).collect()
        };
        let own: Vec<f64> = at.x.iter().zip(least).map(|(x, least)| x.abs().max(*least)).collect();
        let mut x = moves_that_matter(jacobian, &with_value(&own));
        for j in 0..x.len() {
            let known = own[j].max(peaks[j]);
            if known > 0.0 {
                x[j] = x[j].min(LARGEST_GROWTH * known).max(own[j]);
            }
        }
        for _ in 0..SPREADS {
            if !x.contains(&0.0) {
                break;
            }
            let found = moves_that_matter(jacobian, &with_value(&x));
            x.iter_mut().zip(found).filter(|(size, _)| **size == 0.0).for_each(|(size, found)| *size = found);
        }
        if x.contains(&0.0) {
            let known = || x.iter().filter(|&&size| size > 0.0);
            let mean = (known().map(|size| size.ln()).sum::<f64>() / known().count().max(1) as f64).exp();
            x.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = mean);
        }
        x.iter_mut().for_each(|size| *size = size.clamp(LEAST_SIZE, 1.0 / LEAST_SIZE));
        let rows = with_value(&x).into_iter().map(|size| if size.is_normal() { size } else { 1.0 }).collect();
        Self { x, rows }
    }
}

/// For each unknown, the least move that changes some row by its size. It is 0 if no row with a size responds.
fn moves_that_matter(jacobian: &SparseMatrix, rows: &[f64]) -> Vec<f64> {
    let mut responses = vec![0f64; jacobian.columns()];
    for (i, &size) in rows.iter().enumerate().filter(|(_, size)| size.is_normal()) {
        let (columns, slopes) = jacobian.row(i);
        columns
            .iter()
            .zip(slopes)
            .for_each(|(&j, slope)| responses[j] = responses[j].max(slope.abs() / size));
    }
    responses.into_iter().map(|response| if response.is_normal() { 1.0 / response } else { 0.0 }).collect()
}
