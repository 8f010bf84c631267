//! Interior-point steps for a nonlinear F on a product of cones, with a new Jacobian at each.
//!
//! Such a problem has no rows: x is the slack, and F(x) the multiplier. So a step solves one system of the size of x, where
//! the engine would solve a whole linearised problem on a larger one.

use std::ops::Range;

use varineq_linalg::{Deadline, LinalgError, SparseFactor, SparseMatrix, fuse, memory, vector};

use super::cones::{ConeBarriers, ConeMove};
use super::mehrotra::second_order_share;

/// The range of the centering parameter. The path bends, so bolder steps leave it.
const LEAST_CENTERING: f64 = 0.1;
const MOST_CENTERING: f64 = 0.6;
const FRACTION_TO_BOUNDARY: f64 = 0.9;
/// A step shorter than this is tried without the predictor's second-order term too.
const AMPLE_STEP: f64 = 0.5;
/// A step or a predictor shorter than this has met a fold in the path, as there are where F is not monotone.
const SHORT_STEP: f64 = 0.1;
/// Damping makes a step one of the proximal point method, whose path is straighter. It grows at a fold, and then fades.
const LEAST_DAMPING: f64 = 1e-10;
const ESCALATION: f64 = 10.0;
const RELAXATION: f64 = 3.0;

/// The central path of a complementarity problem on second-order cones with slopes.
#[doc(hidden)]
pub struct ConePath {
    /// What the slacks are multiplied by to give x. In the slacks, each cone has a slope of 1 and F slopes of about 1.
    scales: Vec<f64>,
    /// The size of x in those units, which is divided out.
    size: f64,
    barriers: ConeBarriers,
    /// That of the last step, whose ordering may serve again.
    factor: Option<SparseFactor>,
    damping: f64,
}

/// A direction, and the longest step along it that stays inside the cones.
struct Move {
    changes: ConeMove,
    max_step: f64,
}

impl ConePath {
    /// Starts on the path near `x`, further inside the cones the larger `margin` and the residual there are.
    ///
    /// Each cone is its entries and its slope. Its step is the inverse of F's slope on those entries.
    pub fn start(
        cones: &[(Range<usize>, f64)],
        steps: &[f64],
        x: &[f64],
        value: &[f64],
        margin: f64,
    ) -> Self {
        let mut scales = Vec::with_capacity(x.len());
        for ((entries, slope), step) in cones.iter().zip(steps) {
            scales.extend((0..entries.len()).map(|k| step.sqrt() * if k == 0 { 1.0 } else { *slope }));
        }
        let mut slack: Vec<f64> =
            x.iter().zip(&scales).map(|(x, &scale)| if scale > 0.0 { x / scale } else { 0.0 }).collect();
        let mut position: Vec<f64> = value.iter().zip(&scales).map(|(value, scale)| scale * value).collect();
        let root_of_count = (cones.len() as f64).sqrt();
        let size = vector::norm(&slack).hypot(vector::norm(&position)) / root_of_count;
        fuse([], [&mut slack, &mut position], move |[], [x, f]| ([x / size, (x - f) / size], []));
        let centered = |smoothing: f64| {
            ConeBarriers::centered(
                cones.iter().map(|(entries, _)| entries.clone()).collect(),
                &position,
                smoothing,
            )
        };
        let residual = vector::distance(&slack, &centered(0.0).slack) / root_of_count;
        let barriers = centered((margin * residual.sqrt()).min(1.0));
        Self { scales, size, barriers, factor: None, damping: LEAST_DAMPING }
    }

    /// Writes the present x.
    pub fn write_point(&self, x: &mut [f64]) {
        for ((x, slack), scale) in x.iter_mut().zip(&self.barriers.slack).zip(&self.scales) {
            *x = self.size * scale * slack;
        }
    }

    /// The mean product of the slacks and their multipliers, which has no units and falls to 0 along the path.
    pub fn gap(&self) -> f64 {
        self.barriers.sum_of_products(None) / self.barriers.len() as f64
    }

    /// Takes a step, given F and its Jacobian at the present x. Returns its share of Newton's step.
    pub fn step(
        &mut self,
        value: &[f64],
        jacobian: &SparseMatrix,
        deadline: &Deadline,
    ) -> Result<f64, LinalgError> {
        self.barriers.rescale().then_some(()).ok_or(LinalgError::Singular)?;
        let system = self.assemble(jacobian)?;
        let mut factor = match self.factor.take() {
            Some(factor) if factor.fits(&system) => factor,
            _ => {
                let factor = SparseFactor::analyse_until(&system, false, deadline)?;
                memory::reserve(factor.bytes())?;
                factor
            }
        };
        factor.factorise_until(&system, deadline)?;
        let multiplier = &self.barriers.multiplier;
        let residual: Vec<f64> =
            (0..value.len()).map(|i| self.scales[i] * value[i] / self.size - multiplier[i]).collect();
        let mut towards = |goals: &[f64]| self.newton(&mut factor, jacobian, &residual, goals);

        let predictor = towards(&self.barriers.no_goals());
        let predicted = predictor.max_step.min(1.0);
        let target = self.gap() * (1.0 - predicted).powi(3).clamp(LEAST_CENTERING, MOST_CENTERING);
        let mut step =
            towards(&self.barriers.goals(target, second_order_share(predicted), &predictor.changes));
        if step.max_step < AMPLE_STEP {
            let plain = towards(&self.barriers.goals(target, 0.0, &predictor.changes));
            if plain.max_step > step.max_step {
                step = plain;
            }
        }
        if !vector::all_finite(&step.changes.slack) {
            return Err(LinalgError::Singular);
        }
        let length = (FRACTION_TO_BOUNDARY * step.max_step).min(1.0);
        tracing::debug!(gap = self.gap(), predicted, length, damping = self.damping, "central path");
        self.barriers.advance(&step.changes, length);
        self.damping = if length.min(predicted) < SHORT_STEP {
            (ESCALATION * self.damping).max(self.gap().sqrt())
        } else {
            (self.damping / RELAXATION).max(LEAST_DAMPING)
        };
        self.factor = Some(factor);
        Ok(length)
    }

    /// The scaled Jacobian, with each cone's weight added to its block of the diagonal.
    fn assemble(&self, jacobian: &SparseMatrix) -> Result<SparseMatrix, LinalgError> {
        let stored = jacobian.parts().2.len() + self.scales.len();
        let (mut offsets, mut columns, mut values) =
            (vec![0], Vec::with_capacity(stored), Vec::with_capacity(stored));
        let (mut first, mut block_row) = (0, Vec::new());
        for weight in self.barriers.weights() {
            let block = first..first + weight.axes.0.len();
            for i in block.clone() {
                block_row.clear();
                block_row.extend(block.clone().map(|j| f64::from(j == i)));
                weight.axes.stretch(&mut block_row, weight.weights.map(|weight| weight + self.damping));
                let (indices, entries) = jacobian.row(i);
                let [begin, end] =
                    [block.start, block.end].map(|edge| indices.partition_point(|&j| j < edge));
                let scaled = |k: usize| self.scales[i] * entries[k] * self.scales[indices[k]];
                (begin..end).for_each(|k| block_row[indices[k] - first] += scaled(k));
                columns.extend(
                    indices[..begin]
                        .iter()
                        .copied()
                        .chain(block.clone())
                        .chain(indices[end..].iter().copied()),
                );
                values.extend(
                    (0..begin)
                        .map(scaled)
                        .chain(block_row.iter().copied())
                        .chain((end..indices.len()).map(scaled)),
                );
                offsets.push(columns.len());
            }
            first = block.end;
        }
        SparseMatrix::new(first, offsets, columns, values)
    }

    /// The Newton direction towards these products, and towards multipliers that equal F.
    fn newton(
        &self,
        factor: &mut SparseFactor,
        jacobian: &SparseMatrix,
        residual: &[f64],
        goals: &[f64],
    ) -> Move {
        let mut slack = self.barriers.combined_changes(goals);
        self.barriers.weigh(&mut slack);
        vector::add_scaled(&mut slack, -1.0, residual);
        factor.solve(&mut slack);
        let unscaled: Vec<f64> =
            slack.iter().zip(&self.scales).map(|(change, scale)| scale * change).collect();
        let mut multiplier = vec![0.0; slack.len()];
        jacobian.apply(&unscaled, &mut multiplier);
        for (i, change) in multiplier.iter_mut().enumerate() {
            *change = self.scales[i] * *change + self.damping * slack[i] + residual[i];
        }
        let changes = ConeMove { slack, multiplier };
        Move { max_step: 1.0 / self.barriers.fall(&changes), changes }
    }
}
