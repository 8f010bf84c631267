//! The weight of a cone is a matrix. One more row and one more variable for each cone make all weights numbers.
//!
//! The cone's rows get the weight that holds across its axes. The extra row lies along the normal and adds the rest of
//! the weight there. The extra variable lets the rows slide along the ray, where the weight is less. Nothing is
//! subtracted, so the system stays quasi-definite, and it stays sparse however large the cone is.

use std::sync::Arc;

use varineq_linalg::{LinalgError, Matrix, SparseMatrix};

use super::refined::{Direction, REGULARISATION};
use crate::cone::{Along, Axes, ByAxis};
use crate::model::{Model, padded};

/// The axes of a cone's weight, and its eigenvalues. They rise from the ray to the normal.
pub(crate) struct ConeWeights<'a> {
    pub(crate) axes: Axes<'a>,
    pub(crate) weights: ByAxis<f64>,
}

/// The model with the extra rows and variables, and without cones.
pub(super) struct Expansion {
    pub(super) model: Model,
    rows: SparseMatrix,
    /// The normal's entry for each row of a cone.
    normals: Vec<f64>,
}

impl Expansion {
    pub(super) fn new(model: &Model) -> Result<Self, LinalgError> {
        let (m, n) = model.shape();
        let rows = model.rows.to_sparse()?.into_owned();
        let (mut entries, variables): (Vec<_>, _) = (rows.stored().collect(), n + model.cones.len());
        for (k, cone) in model.cones.iter().enumerate() {
            for i in cone.rows.clone() {
                entries.extend(rows.row(i).0.iter().map(|&j| (m + k, j, 1.0)));
                entries.push((i, n + k, 1.0));
            }
        }
        let expand = |bounds: &[f64], none: f64| {
            [&bounds[..m], &vec![none; model.cones.len()], &bounds[m..], &vec![none; variables - n]].concat()
        };
        let expanded = Model {
            matrix: padded(&model.matrix, variables, &[])?,
            offset: vec![0.0; variables],
            rows: Arc::new(Matrix::from_triplets(m + model.cones.len(), variables, &entries)?),
            lower: expand(&model.lower, f64::NEG_INFINITY),
            upper: expand(&model.upper, f64::INFINITY),
            cones: Vec::new(),
            is_relaxed: false,
            kinks: Default::default(),
        };
        Ok(Self { model: expanded, rows, normals: vec![0.0; m] })
    }

    /// Turns the extra rows and columns to the cones' axes, and returns the weights of the expanded model.
    pub(super) fn align<'a>(
        &mut self,
        model: &Model,
        mut weights: Vec<f64>,
        cones: impl Iterator<Item = ConeWeights<'a>>,
    ) -> Vec<f64> {
        let (m, n) = model.shape();
        let mut of_variables = weights.split_off(m);
        let Matrix::Sparse(expanded) = Arc::make_mut(&mut self.model.rows) else { return weights };
        let (offsets, columns, values) = expanded.parts_mut();
        let mut sum = vec![0.0; n];
        for (k, (cone, ConeWeights { axes, weights: own })) in model.cones.iter().zip(cones).enumerate() {
            let ByAxis { ray, normal, across } =
                own.map(|weight| weight.clamp(REGULARISATION * REGULARISATION, 1.0 / REGULARISATION));
            weights[cone.rows.clone()].fill(across);
            weights.push((normal - across).max(REGULARISATION * REGULARISATION));
            // In series with the rows, this gives the weight along the ray.
            of_variables.push(1.0 / (1.0 / ray - 1.0 / across).max(REGULARISATION));
            for (place, i) in cone.rows.clone().enumerate() {
                let (indices, row) = self.rows.row(i);
                (self.normals[i], values[offsets[i + 1] - 1]) = (axes.normal(place), -axes.ray(place));
                indices.iter().zip(row).for_each(|(&j, value)| sum[j] += axes.normal(place) * value);
            }
            (offsets[m + k]..offsets[m + k + 1])
                .for_each(|at| values[at] = std::mem::take(&mut sum[columns[at]]));
        }
        weights.append(&mut of_variables);
        weights
    }

    /// The targets of the expanded model, from those across the cones' axes and those along their normals and rays.
    pub(super) fn targets(&self, model: &Model, mut targets: Vec<f64>, along_axes: &[Along]) -> Vec<f64> {
        let mut of_variables = targets.split_off(model.shape().0);
        for (cone, &Along { ray, normal }) in model.cones.iter().zip(along_axes) {
            cone.rows.clone().for_each(|i| targets[i] += normal * self.normals[i]);
            targets.push(normal);
            of_variables.push(ray);
        }
        targets.append(&mut of_variables);
        targets
    }

    /// A direction of the expanded model as one of the model itself.
    pub(super) fn contract(
        &self,
        model: &Model,
        Direction { mut x, mut y, mut activities }: Direction,
    ) -> Direction {
        let (m, n) = model.shape();
        for (k, cone) in model.cones.iter().enumerate() {
            cone.rows.clone().for_each(|i| y[i] += y[m + k] * self.normals[i]);
        }
        y.drain(m..m + model.cones.len());
        x.truncate(n);
        y.truncate(m + n);
        activities.truncate(m + n);
        model.activities(&x, &mut activities);
        Direction { x, y, activities }
    }
}
