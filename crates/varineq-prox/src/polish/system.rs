//! The multiplier estimates at a point, and the Newton system that their derivative gives.

use varineq_linalg::{LinalgError, SparseFactor, SparseMatrix, vector};

use super::model::Model;
use super::piece::Derivative;

/// The multiplier estimates of all pieces, and their derivative D.
#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) duals: Vec<f64>,
    stiffness: f64,
    diagonal: Vec<f64>,
    directions: [Vec<f64>; 2],
    weights: Vec<[f64; 2]>,
}

impl Estimate {
    pub(super) fn new(model: &Model) -> Self {
        let zeros = || vec![0.0; model.rows.rows()];
        let weights = vec![[0.0; 2]; model.pieces.len()];
        Self { duals: zeros(), stiffness: 0.0, diagonal: zeros(), directions: [zeros(), zeros()], weights }
    }

    /// Evaluates at the rows' `values` and the multipliers `y`.
    pub(super) fn evaluate(&mut self, model: &Model, values: &[f64], y: &[f64], step: f64, stiffness: f64) {
        self.stiffness = stiffness;
        vector::combine(&mut self.duals, 1.0, values, 1.0 / stiffness, y);
        let margin = f64::EPSILON * vector::norm(values);
        for ((piece, rows), weights) in model.pieces.iter().zip(&mut self.weights) {
            let [first, second] = &mut self.directions;
            let directions = [&mut first[rows.clone()], &mut second[rows.clone()]];
            let derivative =
                Derivative { margin, diagonal: &mut self.diagonal[rows.clone()], directions, weights };
            piece.estimate(&mut self.duals[rows.clone()], step, stiffness, derivative);
        }
    }

    /// Each term of rank one in `stiffness * D`, as its weight, first row and vector.
    fn rank_ones<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (f64, usize, &'a [f64])> {
        let pieces = model.pieces.iter().zip(&self.weights).skip(model.scales.len() + model.rows.columns());
        let terms = pieces.flat_map(move |((_, rows), weights)| {
            [0, 1].map(|k| (self.stiffness * weights[k], rows.start, &self.directions[k][rows.clone()]))
        });
        terms.filter(|term| term.0.abs() > f64::EPSILON)
    }

    /// The rows with a share in the diagonal of D, other than those that pick a variable.
    fn active_rows(&self, model: &Model) -> impl Iterator<Item = usize> {
        (0..model.picking.start)
            .chain(model.picking.end..model.rows.rows())
            .filter(|&i| self.diagonal[i] > 0.0)
    }
}

/// `I + stiffness Bᵀ D B` for the model's rows B, with an extra unknown for each active row and each term of rank
/// one, which keeps it sparse.
pub(super) struct System {
    matrix: SparseMatrix,
    factor: SparseFactor,
    /// The stiffness and diagonal that were factorised, if they describe all of D.
    key: Option<(f64, Vec<f64>)>,
    solution: Vec<f64>,
    residual: Vec<f64>,
}

impl System {
    /// The system at `estimate`, with as much of `old` as still holds.
    pub(super) fn at(model: &Model, estimate: &Estimate, old: Option<Self>) -> Result<Self, LinalgError> {
        let is_diagonal = estimate.rank_ones(model).next().is_none();
        let fits =
            |key: &(f64, Vec<f64>)| is_diagonal && key.0 == estimate.stiffness && key.1 == estimate.diagonal;
        let old = match old {
            Some(old) if old.key.as_ref().is_some_and(fits) => return Ok(old),
            old => old,
        };
        let matrix = assemble(model, estimate)?;
        let mut factor = match old {
            Some(old)
                if old.matrix.parts().0 == matrix.parts().0 && old.matrix.parts().1 == matrix.parts().1 =>
            {
                old.factor
            }
            // The symmetric factor takes the pivots' signs from the diagonal, and a mapped cone can change them.
            _ => SparseFactor::analyse(&matrix, !model.has_mapped_second_order_cone())?,
        };
        factor.factorise(&matrix)?;
        let key = is_diagonal.then(|| (estimate.stiffness, estimate.diagonal.clone()));
        Ok(Self {
            solution: vec![0.0; matrix.rows()],
            residual: vec![0.0; matrix.rows()],
            matrix,
            factor,
            key,
        })
    }

    /// Writes the Newton step `dx` for `gradient`, and the multipliers that the linear model predicts after it.
    pub(super) fn solve(
        &mut self,
        model: &Model,
        estimate: &Estimate,
        gradient: &[f64],
        dx: &mut [f64],
        y: &mut [f64],
    ) {
        self.solution.fill(0.0);
        self.residual.fill(0.0);
        // The factor is made without pivoting, so its solution is refined once.
        for pass in 0..2 {
            if pass > 0 {
                self.matrix.apply(&self.solution, &mut self.residual);
            }
            vector::add_scaled(&mut self.residual[..dx.len()], 1.0, gradient);
            self.factor.solve(&mut self.residual);
            vector::add_scaled(&mut self.solution, -1.0, &self.residual);
        }
        dx.copy_from_slice(&self.solution[..dx.len()]);
        y.copy_from_slice(&estimate.duals);
        let mut extra = self.solution[dx.len()..].iter();
        estimate.active_rows(model).zip(extra.by_ref()).for_each(|(i, change)| y[i] += change);
        for ((_, first, direction), &change) in estimate.rank_ones(model).zip(extra) {
            vector::add_scaled(&mut y[first..][..direction.len()], change, direction);
        }
        for i in model.picking.clone() {
            y[i] += estimate.stiffness * estimate.diagonal[i] * dx[model.rows.row(i).0[0]];
        }
    }
}

fn assemble(model: &Model, estimate: &Estimate) -> Result<SparseMatrix, LinalgError> {
    let (mut size, picked) = (model.rows.columns(), |i: usize| model.rows.row(i).0[0]);
    let mut entries: Vec<_> = (0..size).map(|j| (j, j, 1.0)).collect();
    for i in model.picking.clone() {
        entries.push((picked(i), picked(i), estimate.stiffness * estimate.diagonal[i]));
    }
    let mut border = |weight: f64, row: &mut dyn Iterator<Item = (usize, f64)>| {
        entries.extend(row.flat_map(|(j, value)| [(size, j, value), (j, size, value)]));
        entries.push((size, size, -1.0 / weight));
        size += 1;
    };
    for i in estimate.active_rows(model) {
        border(estimate.stiffness * estimate.diagonal[i], &mut model.entries(i));
    }
    for (weight, first, direction) in estimate.rank_ones(model) {
        let shares = (first..).zip(direction);
        border(weight, &mut shares.flat_map(|(i, share)| model.entries(i).map(move |(j, v)| (j, share * v))));
    }
    SparseMatrix::from_triplets(size, size, &entries)
}
