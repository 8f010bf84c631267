use std::sync::Arc;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use varineq_linalg::{Deadline, Stopped};

use super::lifted::{Lifted, Row};
use super::{Library, longest_stretch};
use crate::Backend;
use crate::polish::{Composite, Task};

/// Each call gets a new solver: `update_q` would keep the scaling of the first, and then fail on far inputs.
#[derive(Clone, Default)]
pub(super) struct Clarabel(Option<Arc<Program>>);

/// `matrix x + slack = rhs` with the slack in `cones`.
struct Program {
    lifted: Lifted,
    matrix: CscMatrix<f64>,
    rhs: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// The sign and the model row behind each row.
    sources: Vec<(f64, Option<usize>)>,
}

impl Program {
    fn of(model: &Composite) -> Option<Self> {
        let lifted = Lifted::of(model);
        let (equations, inequalities): (Vec<&Row>, _) =
            lifted.rows.iter().partition(|row| row.lower == row.upper);
        let mut rows: Vec<_> = equations.iter().map(|&row| (1.0, row, row.upper)).collect();
        let sides = inequalities.iter().flat_map(|&row| [(1.0, row, row.upper), (-1.0, row, -row.lower)]);
        rows.extend(sides.filter(|side| side.2.is_finite()));
        let mut cones = vec![
            SupportedConeT::ZeroConeT(equations.len()),
            SupportedConeT::NonnegativeConeT(rows.len() - equations.len()),
        ];
        for cone in &lifted.cones {
            cones.push(SupportedConeT::SecondOrderConeT(cone.len()));
            rows.extend(cone.iter().map(|row| (-1.0, row, -row.lower)));
        }
        let columns = lifted.columns(model, rows.iter().map(|&(sign, row, _)| (sign, row)))?;
        let (offsets, indices, values) = columns.parts();
        let matrix =
            CscMatrix::new(rows.len(), columns.rows(), offsets.to_vec(), indices.to_vec(), values.to_vec());
        let (sources, rhs) = rows.iter().map(|&(sign, row, bound)| ((sign, row.source), bound)).unzip();
        Some(Self { lifted, matrix, rhs, cones, sources })
    }

    /// The variables and the multipliers, if Clarabel finds them.
    fn solve(
        &self,
        diagonal: Vec<f64>,
        linear: &[f64],
        accuracy: f64,
        deadline: &Deadline,
    ) -> Option<(Vec<f64>, Vec<f64>)> {
        let size = diagonal.len();
        let hessian = CscMatrix::new(size, size, (0..=size).collect(), (0..size).collect(), diagonal);
        let settings = DefaultSettings {
            verbose: false,
            presolve_enable: false,
            max_threads: 1,
            tol_gap_abs: accuracy,
            tol_gap_rel: accuracy,
            tol_feas: accuracy,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&hessian, linear, &self.matrix, &self.rhs, &self.cones, settings).ok()?;
        deadline.check().ok()?;
        let deadline = deadline.clone();
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| deadline.check().is_err());
        solver.solve();
        let solution = solver.solution;
        matches!(solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
            .then_some((solution.x, solution.z))
    }
}

impl Library for Clarabel {
    fn backend(&self) -> Backend {
        Backend::Clarabel
    }

    fn guess(&mut self, Task { model, call }: Task, x: &mut [f64], y: &mut [f64]) -> Result<bool, Stopped> {
        self.0 = self.0.take().or_else(|| Program::of(model).map(Arc::new));
        let Some(program) = &self.0 else { return Ok(false) };
        let Some((diagonal, linear)) = program.lifted.objective(call) else { return Ok(false) };
        // The guess only has to tell the active constraints from the others.
        let (accuracy, shared) = (call.tolerance.clamp(1e-9, 1e-7), program.clone());
        let solve = move |deadline: &Deadline| shared.solve(diagonal, &linear, accuracy, deadline);
        let Some((variables, duals)) = call.deadline.wait_for(longest_stretch(model), solve)? else {
            return call.deadline.check().map(|()| false);
        };
        x.copy_from_slice(&variables[..x.len()]);
        for (&(sign, source), dual) in program.sources.iter().zip(duals) {
            if let Some(i) = source {
                y[i] += sign * dual;
            }
        }
        Ok(true)
    }

    fn expire(&mut self, _: bool) {
        self.0 = None;
    }
}
