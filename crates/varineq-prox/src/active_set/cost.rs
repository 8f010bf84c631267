//! What the steps of the active-set method cost, in the units of a [`Meter`](crate::meter::Meter).

use varineq_linalg::Matrix;

use crate::Polyhedral;

/// To read an entry of a dense matrix and of a sparse one, and to look at a constraint.
const DENSE_ENTRY: f64 = 0.25;
const SPARSE_ENTRY: f64 = 1.5;
const CONSTRAINT: f64 = 2.0;
/// The passes over one vector that go with any step, counted as rows of the basis.
const OVERHEAD: f64 = 8.0;
/// The passes over the basis that a projection takes with its multipliers, an entry, and a removal for each later row.
const PROJECTION: f64 = 3.0;
const ENTRY: f64 = 1.7;
const REMOVAL: f64 = 2.0;
/// A call from far away costs this many times its final basis, since some constraints leave again.
const DETOURS: f64 = 1.3;

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// That of one row of the basis, of a product with the matrix, and of a look at each constraint.
    row: f64,
    product: f64,
    scan: f64,
}

impl Cost {
    pub(crate) fn of(set: &Polyhedral) -> Self {
        let entry = if matches!(*set.matrix, Matrix::Dense(_)) { DENSE_ENTRY } else { SPARSE_ENTRY };
        Self {
            row: DENSE_ENTRY * set.lower.len() as f64,
            product: entry * set.matrix.values().len() as f64,
            scan: CONSTRAINT * set.constraints() as f64,
        }
    }

    /// A search for violated constraints that reads this share of the rows.
    pub(super) fn search(self, share: f64) -> f64 {
        self.scan + share * self.product
    }

    fn pass(self, rows: usize) -> f64 {
        self.row * (rows as f64 + OVERHEAD)
    }

    pub(super) fn projection(self, active: usize) -> f64 {
        PROJECTION * self.pass(active)
    }

    /// One more constraint beside these.
    pub(super) fn entry(self, active: usize) -> f64 {
        ENTRY * self.pass(active)
    }

    /// The removal of a constraint with this many after it.
    pub(super) fn removal(self, later: usize) -> f64 {
        REMOVAL * self.pass(later)
    }

    /// The basis of a known working set.
    pub(crate) fn basis(self, active: usize) -> f64 {
        active as f64 * self.entry(active / 2)
    }

    /// A call from far away that ends with a working set of this size.
    pub(crate) fn cold(self, active: usize) -> f64 {
        DETOURS * self.basis(active) + (1.0 + active as f64).sqrt() * self.search(1.0)
    }

    /// The same for a call in which only so many constraints enter or leave.
    pub(crate) fn warm(self, active: usize, changes: usize) -> f64 {
        let searches = (1.0 + changes as f64).sqrt() * (self.search(1.0) + self.projection(active));
        (searches + changes as f64 * self.entry(active)).min(self.cold(active))
    }
}
