//! Removing the rows and variables of a model that are settled before it is solved.
//!
//! That makes each step cheaper. It also takes away bounds that hold at every feasible point, on which an interior-point
//! method spends many steps.

mod propagation;
mod restore;
mod rules;

use std::sync::Arc;

use varineq_linalg::{Matrix, SparseMatrix};

use self::restore::Undo;
use self::rules::Rules;
use crate::model::{Model, Pair};
use crate::scaling::Units;

/// A smaller model, and the way back from its solutions.
pub(crate) struct Reduction {
    pub(crate) model: Model,
    /// The original number of each row and variable that is left.
    kept_rows: Vec<usize>,
    kept_columns: Vec<usize>,
    /// The value of each fixed variable.
    x: Vec<f64>,
    undo: Undo,
}

pub(crate) enum Presolved {
    Reduced(Arc<Reduction>),
    /// Multipliers of the rows that should prove the set empty.
    Contradiction(Vec<f64>),
    Unchanged,
}

/// The model must have no cones.
pub(crate) fn presolve(model: &Model) -> Presolved {
    let (Matrix::Sparse(rows), Matrix::Sparse(matrix)) = (&*model.rows, &*model.matrix) else {
        return Presolved::Unchanged;
    };
    let columns = rows.transpose();
    let mut rules = Rules::new(model, rows, &columns);
    let contradiction = rules.apply().err().map(|found| (found, rules.undo.clone()));
    if let Some(((row, multiplier), undo)) = contradiction.or_else(|| propagation::contradiction(&rules)) {
        let mut y = vec![0.0; rows.rows()];
        y[row] = multiplier;
        undo.restore_proof(model, &mut y);
        return Presolved::Contradiction(y);
    }
    let Rules { has_row, has_column, lower, upper, mut costs, x, undo, .. } = rules;
    let kept = |flags: Vec<bool>| -> Vec<usize> { (0..flags.len()).filter(|&k| flags[k]).collect() };
    let (kept_rows, kept_columns, m) = (kept(has_row), kept(has_column), rows.rows());
    let mut place_of = vec![None; x.len()];
    kept_columns.iter().enumerate().for_each(|(place, &j)| place_of[j] = Some(place));
    let parts = (submatrix(rows, &kept_rows, &place_of), submatrix(matrix, &kept_columns, &place_of));
    let ((Some(rows), Some(matrix)), false) = (parts, kept_columns.is_empty()) else {
        return Presolved::Unchanged;
    };
    kept_columns.iter().for_each(|&j| costs[j] += model.matrix.row(j).dot(&x));
    let constraints = || kept_rows.iter().copied().chain(kept_columns.iter().map(|j| m + j));
    let model = Model {
        matrix,
        offset: kept_columns.iter().map(|&j| costs[j]).collect(),
        rows,
        lower: constraints().map(|c| lower[c]).collect(),
        upper: constraints().map(|c| upper[c]).collect(),
        cones: Vec::new(),
        is_relaxed: model.is_relaxed,
        kinks: Default::default(),
    };
    Presolved::Reduced(Arc::new(Reduction { model, kept_rows, kept_columns, x, undo }))
}

fn submatrix(matrix: &SparseMatrix, rows: &[usize], place_of: &[Option<usize>]) -> Option<Arc<Matrix>> {
    let (mut offsets, mut entries) = (vec![0], (Vec::new(), Vec::new()));
    for &i in rows {
        entries.extend(matrix.row_entries(i).filter_map(|(j, value)| Some((place_of[j]?, value))));
        offsets.push(entries.0.len());
    }
    let matrix = SparseMatrix::new(place_of.iter().flatten().count(), offsets, entries.0, entries.1).ok()?;
    Some(Arc::new(matrix.into()))
}

impl Reduction {
    /// A point of the original model. The variables' multipliers are left at 0.
    pub(crate) fn restore(&self, original: &Model, reduced: &Pair) -> Pair {
        let mut pair = Pair { x: self.x.clone(), y: self.spread(&reduced.y, original.lower.len()) };
        self.kept_columns.iter().zip(&reduced.x).for_each(|(&j, &value)| pair.x[j] = value);
        self.undo.restore_solution(original, &mut pair);
        pair
    }

    /// The multipliers of the original rows in a proof that the set is empty.
    pub(crate) fn restore_proof(&self, original: &Model, reduced: &[f64]) -> Vec<f64> {
        let mut y = self.spread(reduced, original.shape().0);
        self.undo.restore_proof(original, &mut y);
        y
    }

    /// The natural size of each original row and entry of F. What was removed gets the least of its kind.
    pub(crate) fn restore_units(&self, original: &Model, units: Units) -> Units {
        let (m, n) = original.shape();
        let spread = |units: &[f64], kept: &[usize], count: usize| {
            let mut all = vec![units.iter().copied().fold(1.0, f64::min); count];
            kept.iter().zip(units).for_each(|(&k, &unit)| all[k] = unit);
            all
        };
        Units {
            rows: spread(&units.rows, &self.kept_rows, m),
            variables: spread(&units.variables, &self.kept_columns, n),
            gradient: spread(&units.gradient, &self.kept_columns, n),
            ..units
        }
    }

    fn spread(&self, multipliers: &[f64], length: usize) -> Vec<f64> {
        let mut y = vec![0.0; length];
        self.kept_rows.iter().zip(multipliers).for_each(|(&i, &value)| y[i] = value);
        y
    }
}
