use std::sync::Arc;

use osqp::{CscMatrix, Problem, Settings, Status};
use varineq_linalg::{Deadline, SparseMatrix, Stopped, vector};

use super::lifted::Lifted;
use super::{Library, longest_stretch};
use crate::Backend;
use crate::polish::{Composite, Task};

/// What OSQP takes for an absent bound.
const INFINITY: f64 = 1e30;
/// OSQP has no way to be stopped, so it runs in stretches of so many iterations, each from the last.
const STRETCH: u32 = 200;
const STRETCHES: usize = 20;

#[derive(Default)]
pub(super) struct Osqp {
    lifted: Arc<Lifted>,
    columns: Option<Arc<SparseMatrix>>,
    /// Whether those two are of the present model.
    is_current: bool,
    /// The factorised problem, with the diagonal of its Hessian.
    problem: Option<(Problem, Vec<f64>)>,
    /// The last variables and multipliers, which warm-start a new set-up.
    last: (Vec<f64>, Vec<f64>),
}

/// A clone sets its problem up again, from the same warm start.
impl Clone for Osqp {
    fn clone(&self) -> Self {
        Self {
            lifted: self.lifted.clone(),
            columns: self.columns.clone(),
            problem: None,
            last: self.last.clone(),
            ..*self
        }
    }
}

impl Osqp {
    fn refresh(&mut self, model: &Composite) {
        let old = std::mem::replace(&mut self.lifted, Lifted::of(model).into());
        let same_rows =
            old.rows.iter().map(|row| row.source).eq(self.lifted.rows.iter().map(|row| row.source));
        if self.columns.is_none() || !same_rows || old.variables() != self.lifted.variables() {
            self.columns =
                self.lifted.columns(model, self.lifted.rows.iter().map(|row| (1.0, row))).map(Arc::new);
            self.problem = None;
        }
        let (lower, upper) = self.bounds();
        if let Some((problem, _)) = &mut self.problem {
            problem.update_bounds(&lower, &upper);
        }
        self.is_current = true;
    }

    fn bounds(&self) -> (Vec<f64>, Vec<f64>) {
        self.lifted.rows.iter().map(|row| (row.lower.max(-INFINITY), row.upper.min(INFINITY))).unzip()
    }

    fn set_up(&self, diagonal: &[f64], linear: &[f64]) -> Option<Problem> {
        let (size, rows) = (diagonal.len(), self.lifted.rows.len());
        let (offsets, indices, values) = self.columns.as_ref()?.parts();
        let matrix = CscMatrix {
            nrows: rows,
            ncols: size,
            indptr: offsets.into(),
            indices: indices.into(),
            data: values.into(),
        };
        let (indptr, indices) = ((0..=size).collect(), (0..size).collect());
        let hessian = CscMatrix { nrows: size, ncols: size, indptr, indices, data: diagonal.into() };
        // Without a fixed interval rho adapts by the clock, and runs differ. OSQP's own polishing can go wrong unseen.
        let settings = Settings::default()
            .verbose(false)
            .polish(false)
            .adaptive_rho_interval(Some(50))
            .max_iter(STRETCH);
        let (lower, upper) = self.bounds();
        let mut problem = Problem::new(hessian, linear, matrix, &lower, &upper, &settings).ok()?;
        if (self.last.0.len(), self.last.1.len()) == (size, rows) {
            problem.warm_start(&self.last.0, &self.last.1);
        }
        Some(problem)
    }

    /// Leaves its answer in `last`. Without one the problem is dropped, since its iterates would poison the next warm start.
    fn solve(
        &mut self,
        diagonal: Vec<f64>,
        linear: &[f64],
        accuracy: f64,
        deadline: &Deadline,
    ) -> Option<()> {
        // Only a penalty with squares makes the Hessian depend on the step.
        let kept = self.problem.take().filter(|(_, factorised)| *factorised == diagonal).map(|kept| kept.0);
        let mut problem = kept.or_else(|| self.set_up(&diagonal, linear))?;
        problem.update_eps_abs(accuracy);
        problem.update_eps_rel(accuracy);
        problem.update_lin_cost(linear);
        for _ in 0..STRETCHES {
            let (found, is_solved) = match problem.solve() {
                Status::Solved(found) => (found, true),
                Status::SolvedInaccurate(found) | Status::MaxIterationsReached(found) => (found, false),
                _ => return None,
            };
            (vector::all_finite(found.x()) && vector::all_finite(found.y())).then_some(())?;
            self.last = (found.x().to_vec(), found.y().to_vec());
            if is_solved || deadline.check().is_err() {
                break;
            }
        }
        self.problem = Some((problem, diagonal));
        Some(())
    }
}

impl Library for Osqp {
    fn backend(&self) -> Backend {
        Backend::Osqp
    }

    fn guess(
        &mut self,
        task @ Task { model, call }: Task,
        x: &mut [f64],
        y: &mut [f64],
    ) -> Result<bool, Stopped> {
        if !self.is_current {
            self.refresh(model);
        }
        let Some((diagonal, linear)) = self.lifted.objective(call) else { return Ok(false) };
        // The guess only has to tell the active constraints from the others.
        let (accuracy, mut solver) = (call.tolerance.clamp(1e-6, 1e-4), std::mem::take(self));
        let solve = move |deadline: &Deadline| (solver.solve(diagonal, &linear, accuracy, deadline), solver);
        let outcome;
        (outcome, *self) = call.deadline.wait_for(longest_stretch(model), solve)?;
        let (Some(()), Some((problem, _))) = (outcome, &mut self.problem) else { return Ok(false) };
        if task.is_dwarfed_by(&self.last.0, &self.last.1) {
            problem.warm_start_y(&vec![0.0; self.last.1.len()]);
        }
        x.copy_from_slice(&self.last.0[..x.len()]);
        for (row, dual) in self.lifted.rows.iter().zip(&self.last.1) {
            if let Some(i) = row.source {
                y[i] += dual;
            }
        }
        Ok(true)
    }

    fn expire(&mut self, has_new_rows: bool) {
        self.is_current = false;
        self.columns.take_if(|_| has_new_rows);
    }
}
