use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::lifted::{Lifted, Row};
use crate::Backend;
use crate::polish::{Call, Guess, Model};

/// Each call gets a new solver: `update_q` would keep the scaling of the first, and then fail on far inputs.
#[derive(Default)]
pub(super) struct Clarabel(Option<Program>);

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
    fn of(model: &Model) -> Option<Self> {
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
}

impl Guess for Clarabel {
    const BACKEND: Backend = Backend::Clarabel;

    fn guess(&mut self, call: Call, x: &mut [f64], y: &mut [f64]) -> bool {
        let Some(program) = &self.0 else { return false };
        let Some((diagonal, linear)) = program.lifted.objective(call) else { return false };
        let size = diagonal.len();
        let hessian = CscMatrix::new(size, size, (0..=size).collect(), (0..size).collect(), diagonal);
        // The guess only has to tell the active constraints from the others.
        let accuracy = call.tolerance.clamp(1e-9, 1e-7);
        let settings = DefaultSettings {
            verbose: false,
            presolve_enable: false,
            max_threads: 1,
            tol_gap_abs: accuracy,
            tol_gap_rel: accuracy,
            tol_feas: accuracy,
            ..DefaultSettings::default()
        };
        let solver =
            DefaultSolver::new(&hessian, &linear, &program.matrix, &program.rhs, &program.cones, settings);
        let Ok(mut solver) = solver else { return false };
        solver.solve();
        x.copy_from_slice(&solver.solution.x[..x.len()]);
        for (&(sign, source), dual) in program.sources.iter().zip(&solver.solution.z) {
            if let Some(i) = source {
                y[i] += sign * dual;
            }
        }
        matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
    }

    fn refresh(&mut self, model: &Model) {
        self.0 = Program::of(model);
    }
}
