//! What one search leaves for the next to start from.

use crate::measure::Candidate;
use crate::model::{Model, Pair};

#[derive(Clone, Default)]
pub(crate) struct WarmStart {
    /// The last solution.
    last: Option<Pair>,
    /// Where the active set stood when a later search was cut short.
    pub(crate) unfinished: Option<Pair>,
    /// Whether the factors for that were under way.
    pub(crate) awaits_factors: bool,
    /// Whether the caller has moved `last`, which then counts for more than any guess of x alone.
    is_moved: bool,
    /// Whether pivoting's working set is that of `last`.
    pub(crate) is_working_set: bool,
}

impl WarmStart {
    pub(crate) fn last(&self) -> Option<&Pair> {
        self.last.as_ref()
    }

    /// Whether there is a last solution, which has been moved or is this start.
    pub(crate) fn outranks(&self, start: Option<&[f64]>) -> bool {
        self.last().is_some_and(|last| self.is_moved || start.is_none_or(|start| last.x == start))
    }

    pub(crate) fn set_solution(&mut self, point: &Candidate) {
        point.write_pair(self.last.get_or_insert_default());
        (self.unfinished, self.is_moved, self.is_working_set) = (None, false, false);
        self.awaits_factors = false;
    }

    /// Lets the caller move the latest point, solved or not: x, and the multipliers of the rows and of x.
    pub(crate) fn move_latest(&mut self, change: impl FnOnce(&mut [f64], &mut [f64], &mut [f64])) {
        self.last = self.unfinished.take().or(self.last.take());
        (self.is_moved, self.is_working_set) = (true, false);
        let Some(Pair { x, y }) = &mut self.last else { return };
        // Factors that take longer than each time limit would never be done if their active set moved on.
        let kept = std::mem::take(&mut self.awaits_factors).then(|| y.clone());
        let rows = y.len() - x.len();
        let (of_rows, of_variables) = y.split_at_mut(rows);
        change(x, of_rows, of_variables);
        if let Some(kept) = kept {
            *y = kept;
        }
    }

    /// What still holds for a model with other matrices.
    pub(crate) fn for_new_matrices(self, model: &Model) -> Self {
        let fits = |last: &Pair| (last.x.len(), last.y.len()) == (model.shape().1, model.lower.len());
        Self { last: self.last.filter(fits), is_moved: self.is_moved, ..Self::default() }
    }

    /// Appends to the first variables the last solution's values of the others.
    pub(crate) fn complete(&self, model: &Model, x: &mut Vec<f64>) {
        match &self.last {
            Some(last) => x.extend_from_slice(&last.x[x.len()..]),
            None => x.resize(model.shape().1, 0.0),
        }
    }

    /// The start if there is one, with the multipliers of the last solution.
    pub(crate) fn guess(&self, model: &Model, start: Option<&[f64]>) -> Pair {
        let last = self.last.clone().unwrap_or_else(|| Pair::zeros(model));
        Pair { x: start.map_or(last.x, <[f64]>::to_vec), y: last.y }
    }
}
