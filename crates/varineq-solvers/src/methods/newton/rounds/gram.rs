//! The linearised problem of a Jacobian `Aᵀ W A` with a separable prox, without ever forming that matrix.
//!
//! Only the entries that would move at the base take part. Coordinate descent finds which of them are free, and conjugate
//! gradients solve for those.

use varineq_linalg::{Deadline, Matrix, fuse, vector};
use varineq_prox::Separable;

use crate::methods::newton::linearisation::Linearisation;
use crate::{Oracle, Stop};

const MAX_ROUNDS: usize = 30;
const MAX_GRADIENTS: usize = 200;
/// Conjugate gradients take over once a sweep leaves more than this share of the last one's residual.
const SLOW: f64 = 0.45;
/// The active set may still change, so they gain no more than this in one round.
const FINEST_GRADIENTS: f64 = 0.03;
/// The shares of their step that are tried.
const LENGTHS: [f64; 5] = [1.0, 0.5, 0.2, 0.05, 0.01];

pub(crate) struct Gram<'a> {
    separable: &'a Separable,
    linear: &'a Linearisation<'a>,
    columns: &'a Matrix,
    weights: &'a [f64],
    working_set: Vec<usize>,
    x: Vec<f64>,
    /// `W A (x - base)`.
    weighted_image: Vec<f64>,
}

impl<'a> Gram<'a> {
    pub(crate) fn new(
        separable: &'a Separable,
        linear: &'a Linearisation<'a>,
        columns: &'a Matrix,
        weights: &'a [f64],
    ) -> Self {
        let (x, weighted_image) = (linear.base.x.clone(), vec![0.0; weights.len()]);
        let mut gram =
            Self { separable, linear, columns, weights, working_set: Vec::new(), x, weighted_image };
        let may_move = |&j: &usize| {
            let (image, slope) = gram.prox(j, linear.base.value[j]);
            slope > 0.0 || image != gram.x[j]
        };
        gram.working_set = (0..gram.x.len()).filter(may_move).collect();
        gram
    }

    /// A feasible point that lowers the model, and whose residual is usually within `accuracy` of the first.
    pub(crate) fn solve(mut self, oracle: &mut Oracle<'_>, accuracy: f64) -> Result<Vec<f64>, Stop> {
        let mut last = self.sweep();
        let goal = accuracy * last;
        for _ in 0..MAX_ROUNDS {
            oracle.checkpoint()?;
            oracle.count_prox();
            let residual = self.sweep();
            if residual <= goal {
                break;
            }
            if residual > SLOW * std::mem::replace(&mut last, residual) {
                self.newton_step((0.5 * goal / residual).max(FINEST_GRADIENTS), oracle.deadline())?;
            }
        }
        Ok(self.x)
    }

    /// The inverse of the metric's weight, which is at least the diagonal.
    fn step(&self, j: usize) -> f64 {
        1.0 / (self.linear.weights[j] + self.linear.damping[j])
    }

    fn gradient(&self, j: usize) -> f64 {
        let base = self.linear.base;
        base.value[j]
            + self.columns.row(j).dot(&self.weighted_image)
            + self.linear.damping[j] * (self.x[j] - base.x[j])
    }

    fn prox(&self, j: usize, gradient: f64) -> (f64, f64) {
        self.separable.entry(j, self.x[j] - self.step(j) * gradient, self.step(j))
    }

    /// One pass of coordinate descent. Returns the length of its moves.
    fn sweep(&mut self) -> f64 {
        let mut square = 0.0;
        for &j in &self.working_set {
            let image = self.prox(j, self.gradient(j)).0;
            let change = image - std::mem::replace(&mut self.x[j], image);
            if change != 0.0 {
                square += change * change / self.step(j);
                add_weighted(self.columns, j, change, self.weights, &mut self.weighted_image);
            }
        }
        square.sqrt()
    }

    /// `A d` for a direction on some entries.
    fn image(&self, entries: &[usize], direction: &[f64], image: &mut [f64]) {
        image.fill(0.0);
        entries
            .iter()
            .zip(direction)
            .filter(|(_, d)| **d != 0.0)
            .for_each(|(&j, &d)| self.columns.row(j).add_to(d, image));
    }

    /// Solves for the free entries, and goes as far towards that as lowers the model.
    fn newton_step(&mut self, accuracy: f64, deadline: &Deadline) -> Result<(), Stop> {
        let (mut free, mut gradients, mut residual, mut added) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for &j in &self.working_set {
            let gradient = self.gradient(j);
            let (image, slope) = self.prox(j, gradient);
            if slope > 0.0 {
                let curvature_of_prox = 1.0 / (slope * self.step(j));
                free.push(j);
                gradients.push(gradient);
                residual.push((image - self.x[j]) * curvature_of_prox);
                added.push(self.linear.damping[j] + (1.0 - slope) * curvature_of_prox);
            }
        }
        // With more free entries than A has rows the equations are singular, and only more sweeps can help.
        if free.len() >= self.weighted_image.len() {
            return Ok(());
        }
        let direction = self.conjugate_gradients(&free, &added, residual, accuracy, deadline)?;
        let (penalty, mut image) = (self.separable.penalty(&self.x), vec![0.0; self.weighted_image.len()]);
        for length in LENGTHS {
            let mut trial = self.x.clone();
            for (&j, d) in free.iter().zip(&direction) {
                let moved = self.x[j] + length * d;
                let crosses_kink = moved * self.x[j] < 0.0 && self.separable.entry(j, 0.0, 1.0).1 == 0.0;
                trial[j] = if crosses_kink { 0.0 } else { moved };
            }
            self.separable.clamp(&mut trial);
            let moves: Vec<f64> = free.iter().map(|&j| trial[j] - self.x[j]).collect();
            self.image(&free, &moves, &mut image);
            let [curvature] = fuse([&image, self.weights], [], |[v, weight], []| ([], [weight * v * v]));
            let damping: f64 = free.iter().zip(&moves).map(|(&j, d)| self.linear.damping[j] * d * d).sum();
            let increase = vector::dot(&gradients, &moves) + (curvature + damping) / 2.0;
            if increase + self.separable.penalty(&trial) <= (1.0 + super::ROUNDING) * penalty {
                fuse([&image, self.weights], [&mut self.weighted_image], |[v, weight], [weighted_image]| {
                    ([weighted_image + weight * v], [])
                });
                self.x = trial;
                break;
            }
        }
        Ok(())
    }

    /// Solves `(Aᵀ W A + diag(added)) d = residual` on the free entries, preconditioned by the diagonal.
    fn conjugate_gradients(
        &self,
        free: &[usize],
        added: &[f64],
        mut residual: Vec<f64>,
        accuracy: f64,
        deadline: &Deadline,
    ) -> Result<Vec<f64>, Stop> {
        let steps: Vec<f64> = free.iter().map(|&j| self.step(j)).collect();
        let [mut solution, mut search, mut product] = [(); 3].map(|()| vec![0.0; free.len()]);
        let mut image = vec![0.0; self.weighted_image.len()];
        let size_of =
            |residual: &[f64]| fuse([residual, &steps], [], |[r, step], []| ([], [r * r * step]))[0];
        let (mut size, mut carried) = (size_of(&residual), 0.0);
        let goal = accuracy * accuracy * size;
        for _ in 0..MAX_GRADIENTS {
            deadline.check()?;
            fuse([&residual, &steps], [&mut search], move |[r, step], [p]| ([r * step + carried * p], []));
            self.image(free, &search, &mut image);
            fuse([self.weights], [&mut image], |[weight], [v]| ([weight * v], []));
            (0..free.len())
                .for_each(|k| product[k] = self.columns.row(free[k]).dot(&image) + added[k] * search[k]);
            let length = size / vector::dot(&search, &product);
            if !length.is_normal() {
                break;
            }
            vector::add_scaled(&mut solution, length, &search);
            vector::add_scaled(&mut residual, -length, &product);
            let before = std::mem::replace(&mut size, size_of(&residual));
            if size <= goal {
                break;
            }
            carried = size / before;
        }
        Ok(solution)
    }
}

/// `sum += scale * W * column`.
fn add_weighted(columns: &Matrix, j: usize, scale: f64, weights: &[f64], sum: &mut [f64]) {
    match columns {
        Matrix::Dense(dense) => {
            _ = fuse([dense.row(j), weights], [sum], move |[a, weight], [sum]| {
                ([sum + scale * a * weight], [])
            })
        }
        Matrix::Sparse(sparse) => {
            let (indices, values) = sparse.row(j);
            indices.iter().zip(values).for_each(|(&i, a)| sum[i] += scale * a * weights[i]);
        }
    }
}
