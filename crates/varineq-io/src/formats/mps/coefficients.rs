//! Coefficients that are listed twice, or on both sides of Q's diagonal.

use varineq_linalg::SparseMatrix;

use crate::warnings::Warnings;
use crate::{Error, Result};

pub(super) struct Coefficient<'a> {
    pub(super) place: (usize, usize),
    pub(super) value: f64,
    pub(super) word: &'a str,
}

/// Sorts the coefficients, and adds up those in one place.
pub(super) fn merge(coefficients: &mut Vec<Coefficient<'_>>, file: &str, warnings: &mut Warnings) {
    coefficients.sort_by_key(|coefficient| coefficient.place);
    coefficients.dedup_by(|next, first| {
        let is_repeat = next.place == first.place;
        if is_repeat {
            first.value += next.value;
            let cause = "this coefficient is given twice, and such values are added; other readers keep the \
                         first or refuse the file, so give each once";
            warnings.add(file, next.word, cause);
        }
        is_repeat
    });
}

/// Q from its merged coefficients.
pub(super) fn symmetric_matrix(
    coefficients: &[Coefficient<'_>],
    size: usize,
    both_triangles: bool,
    file: &str,
    warnings: &mut Warnings,
) -> Result<SparseMatrix> {
    let mut entries = Vec::with_capacity(2 * coefficients.len());
    for &Coefficient { place: (i, j), value, word } in coefficients {
        match coefficients.binary_search_by_key(&(j, i), |other| other.place) {
            Ok(mirror) => {
                if i != j && !both_triangles {
                    let cause = "this entry of Q is on both sides of the diagonal, and such pairs are averaged; \
                                 other readers add them, so list one triangle or call the section QMATRIX";
                    warnings.add(file, word, cause);
                }
                entries.push((i, j, value.midpoint(coefficients[mirror].value)));
            }
            Err(_) if !both_triangles || value == 0.0 => entries.extend([(i, j, value), (j, i, value)]),
            Err(_) => {
                let cause = "this entry of Q has none across the diagonal; QUADOBJ takes one triangle, and \
                             QMATRIX takes both";
                return Err(Error::ambiguous(cause).at(file, word));
            }
        }
    }
    entries.retain(|entry| entry.2 != 0.0);
    SparseMatrix::from_triplets(size, size, &entries).map_err(Error::linalg)
}
