use osqp::{CscMatrix, Problem, Settings, Status};
use varineq_linalg::{SparseMatrix, vector};

use super::lifted::Lifted;
use crate::Backend;
use crate::polish::{Call, Guess, Model};

/// What OSQP takes for an absent bound.
const INFINITY: f64 = 1e30;

#[derive(Default)]
pub(super) struct Osqp {
    lifted: Lifted,
    columns: Option<SparseMatrix>,
    /// The factorised problem, with the diagonal of its Hessian.
    problem: Option<(Problem, Vec<f64>)>,
    /// The last variables and multipliers, which warm-start a new set-up.
    last: (Vec<f64>, Vec<f64>),
}

impl Osqp {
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
        let settings = Settings::default().verbose(false).polish(false).adaptive_rho_interval(Some(50));
        let (lower, upper) = self.bounds();
        let mut problem = Problem::new(hessian, linear, matrix, &lower, &upper, &settings).ok()?;
        if (self.last.0.len(), self.last.1.len()) == (size, rows) {
            problem.warm_start(&self.last.0, &self.last.1);
        }
        Some(problem)
    }
}

impl Guess for Osqp {
    const BACKEND: Backend = Backend::Osqp;

    fn guess(&mut self, call: Call, x: &mut [f64], y: &mut [f64]) -> bool {
        let Some((diagonal, linear)) = self.lifted.objective(call) else { return false };
        // Only a penalty with squares makes the Hessian depend on the step.
        let kept = self.problem.take().filter(|(_, factorised)| *factorised == diagonal).map(|kept| kept.0);
        let Some(mut problem) = kept.or_else(|| self.set_up(&diagonal, &linear)) else { return false };
        // The guess only has to tell the active constraints from the others.
        let accuracy = call.tolerance.clamp(1e-6, 1e-4);
        problem.update_eps_abs(accuracy);
        problem.update_eps_rel(accuracy);
        problem.update_lin_cost(&linear);
        self.last = match problem.solve() {
            Status::Solved(found) | Status::SolvedInaccurate(found) | Status::MaxIterationsReached(found)
                if vector::all_finite(found.x()) && vector::all_finite(found.y()) =>
            {
                (found.x().to_vec(), found.y().to_vec())
            }
            // The problem is dropped, since its iterates would poison the next warm start.
            _ => return false,
        };
        if call.is_dwarfed_by(&self.last.0, &self.last.1) {
            problem.warm_start_y(&vec![0.0; self.last.1.len()]);
        }
        self.problem = Some((problem, diagonal));
        x.copy_from_slice(&self.last.0[..x.len()]);
        for (row, dual) in self.lifted.rows.iter().zip(&self.last.1) {
            if let Some(i) = row.source {
                y[i] += dual;
            }
        }
        true
    }

    fn refresh(&mut self, model: &Model) {
        let old = std::mem::replace(&mut self.lifted, Lifted::of(model));
        let same_rows =
            old.rows.iter().map(|row| row.source).eq(self.lifted.rows.iter().map(|row| row.source));
        if self.columns.is_none() || !same_rows || old.variables() != self.lifted.variables() {
            self.columns = self.lifted.columns(model, self.lifted.rows.iter().map(|row| (1.0, row)));
            self.problem = None;
        }
        let (lower, upper) = self.bounds();
        if let Some((problem, _)) = &mut self.problem {
            problem.update_bounds(&lower, &upper);
        }
    }
}
