/// The most passes, and how far from 1 a largest entry may stay.
const MOST_PASSES: usize = 20;
const BALANCED: std::ops::Range<f64> = 0.8..1.25;

/// Scales the `(row, column, value)` entries of a matrix by Ruiz's iteration, until the largest of each row and column is
/// near 1. Returns the factors of the rows and of the columns, which are the same for a symmetric matrix.
#[doc(hidden)]
pub fn equilibrate(entries: &mut [(usize, usize, f64)], rows: usize, columns: usize) -> [Vec<f64>; 2] {
    let mut factors = [vec![1f64; rows], vec![1.0; columns]];
    let mut pass = factors.clone();
    for _ in 0..MOST_PASSES {
        let [in_row, in_column] = &mut pass;
        in_row.fill(0.0);
        in_column.fill(0.0);
        for &(i, j, value) in &*entries {
            (in_row[i], in_column[j]) = (in_row[i].max(value.abs()), in_column[j].max(value.abs()));
        }
        for largest in in_row.iter_mut().chain(&mut *in_column) {
            *largest = if largest.is_normal() { 1.0 / largest.sqrt() } else { 1.0 };
        }
        if in_row.iter().chain(&*in_column).all(|factor| BALANCED.contains(&(factor * factor))) {
            break;
        }
        entries.iter_mut().for_each(|(i, j, value)| *value *= in_row[*i] * in_column[*j]);
        factors.iter_mut().flatten().zip(pass.iter().flatten()).for_each(|(whole, factor)| *whole *= factor);
    }
    factors
}
