//! The weight of a cone is a matrix. One more row and one more variable for each cone make all weights numbers.
//!
//! The cone's rows get the weight that holds across its axes. The extra row lies along the normal and adds the rest of
//! the weight there. The extra variable lets the rows slide along the ray, where the weight is less. Nothing is
//! subtracted, so the system stays quasi-definite, and it stays sparse however large the cone is.

use std::sync::Arc;

use varineq_linalg::{LinalgError, Matrix, SparseMatrix};

use super::refined::{Direction, SOFTNESS};
use crate::model::{Model, padded};

/// The weight across a cone's axes, and each axis with its own.
pub(crate) struct ConeWeights<'a> {
    pub(crate) across: f64,
    pub(crate) normal: (&'a [f64], f64),
    pub(crate) ray: Option<(&'a [f64], f64)>,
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
        let (mut entries, mut variables): (Vec<_>, _) = (rows.stored().collect(), n);
        for (k, cone) in model.cones.iter().enumerate() {
            for i in cone.rows.clone() {
                entries.extend(rows.row(i).0.iter().map(|&j| (m + k, j, 1.0)));
                entries.extend(cone.radius.is_none().then_some((i, variables, 1.0)));
            }
            variables += usize::from(cone.radius.is_none());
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
        for (k, (cone, ConeWeights { across, normal, ray })) in model.cones.iter().zip(cones).enumerate() {
            weights[cone.rows.clone()].fill(across);
            weights.push((normal.1 - across).max(SOFTNESS * SOFTNESS));
            self.normals[cone.rows.clone()].copy_from_slice(normal.0);
            for (i, entry) in cone.rows.clone().zip(normal.0) {
                let (indices, row) = self.rows.row(i);
                indices.iter().zip(row).for_each(|(&j, value)| sum[j] += entry * value);
            }
            (offsets[m + k]..offsets[m + k + 1])
                .for_each(|at| values[at] = std::mem::take(&mut sum[columns[at]]));
            if let Some((direction, along)) = ray {
                cone.rows.clone().zip(direction).for_each(|(i, entry)| values[offsets[i + 1] - 1] = -entry);
                // In series with the rows, this gives the weight along the ray.
                of_variables.push(1.0 / (1.0 / along - 1.0 / across).max(SOFTNESS));
            }
        }
        weights.append(&mut of_variables);
        weights
    }

    /// The targets of the expanded model, from those across the cones' axes and those along their normals and rays.
    pub(super) fn targets(&self, model: &Model, mut targets: Vec<f64>, along_axes: &[[f64; 2]]) -> Vec<f64> {
        let mut of_variables = targets.split_off(model.shape().0);
        for (cone, &[normal, ray]) in model.cones.iter().zip(along_axes) {
            cone.rows.clone().for_each(|i| targets[i] += normal * self.normals[i]);
            targets.push(normal);
            of_variables.extend(cone.radius.is_none().then_some(ray));
        }
        targets.append(&mut of_variables);
        targets
    }

    /// A direction of the expanded model as one of the model itself.
    pub(super) fn contract(
        &self,
        model: &Model,
        Direction { mut x, mut y, mut levels }: Direction,
    ) -> Direction {
        let (m, n) = model.shape();
        for (k, cone) in model.cones.iter().enumerate() {
            cone.rows.clone().for_each(|i| y[i] += y[m + k] * self.normals[i]);
        }
        y.drain(m..m + model.cones.len());
        x.truncate(n);
        y.truncate(m + n);
        levels.truncate(m + n);
        model.levels(&x, &mut levels);
        Direction { x, y, levels }
    }
}
