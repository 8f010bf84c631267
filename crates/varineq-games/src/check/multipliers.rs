//! Other multipliers, where constraints leave a choice.
//!
//! If two constraints oppose each other, both multipliers can grow together without limit. They then overstate what a
//! player would gain from either, and make a constraint that merely touches look as if it held the point in place.

use varineq_core::{Deadline, LinalgError, Projector, Prox, Set, SparseMatrix};

use super::Linearisation;

/// A multiplier that falls to this share of its size is 0.
const ROUNDING: f64 = 1e-12;
/// New multipliers may leave this relative error, or twice that of the old ones.
const LEAST_ERROR: f64 = 1e-7;

impl Linearisation {
    /// The same with multipliers that balance the same forces, if they are found. They are the nearest to a target, which
    /// gives a multiple of its size for each.
    pub(super) fn with_multipliers_nearest(
        &self,
        target: impl FnMut() -> f64,
        deadline: &Deadline,
    ) -> Result<Option<Self>, LinalgError> {
        let layout = &self.conditions.layout;
        let priced = layout.multipliers().filter(|&k| !self.is_held(k));
        // A total may hold multipliers. It then moves with them, by its own row.
        let unknowns: Vec<_> = priced.chain(layout.totals.clone()).collect();
        let multipliers = unknowns.len() - layout.totals.len();
        if multipliers == 0 {
            return Ok(None);
        }
        let given: Vec<_> = unknowns.iter().map(|&k| self.point[k] / self.sizes[k]).collect();
        let (mut entries, mut lower, mut upper) = (Vec::new(), Vec::new(), Vec::new());
        for row in (0..layout.variables).chain(layout.totals.clone()) {
            let ((columns, slopes), size, mut level) =
                (self.slopes.jacobian.row(row), self.row_sizes[row], 0.0);
            let stored = entries.len();
            for (column, slope) in columns.iter().zip(slopes) {
                if let Ok(place) = unknowns.binary_search(column) {
                    let slope = slope * self.sizes[*column] / size;
                    entries.push((lower.len(), place, slope));
                    level += slope * given[place];
                }
            }
            if entries.len() > stored {
                // A bound can take up more of the force, or give up what it has.
                let released = level - self.slopes.values[row] / size;
                let (least, most) = match self.standings[row].side() {
                    _ if self.bounds[row][0] == self.bounds[row][1] => (f64::NEG_INFINITY, f64::INFINITY),
                    Some(0) => (released.min(level), f64::INFINITY),
                    Some(_) => (f64::NEG_INFINITY, released.max(level)),
                    None => (level, level),
                };
                lower.push(least);
                upper.push(most);
            }
        }
        let matrix = SparseMatrix::from_triplets(lower.len(), unknowns.len(), &entries)?;
        let floors: Vec<_> = unknowns.iter().map(|&k| self.bounds[k][0]).collect();
        let set =
            Set::intersection([Set::bounds(floors, f64::INFINITY), Set::polyhedron(matrix, lower, upper)]);
        let (mut origin, mut least) = (given.clone(), given.clone());
        origin[..multipliers].fill_with(target);
        let projected = Projector::new(set, unknowns.len()).and_then(|mut projector| {
            projector.set_deadline(deadline);
            projector.project(&origin, &mut least)
        });
        deadline.check()?;
        if projected.is_err() {
            return Ok(None);
        }
        let mut point = self.point.clone();
        for (&k, least) in unknowns.iter().zip(least).take(multipliers) {
            point[k] =
                if least.abs() <= ROUNDING { 0.0 } else { (least * self.sizes[k]).max(self.bounds[k][0]) };
        }
        self.conditions.settle_totals(&mut point);
        Ok(Some(Self::new(&self.conditions, &self.bounds, &point))
            .filter(|least| least.error <= LEAST_ERROR.max(2.0 * self.error)))
    }
}
