//! The projection onto the inputs that keep the shared constraints, as a sparse program with the states in it. With soft
//! limits it is the prox of their cost.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex, PoisonError};

use varineq_core::{Matrix, Monotonicity, Set, Term};
use varineq_kkt::{Engine, Model, Options, Outcome};
use varineq_linalg::{Deadline, SparseMatrix, vector};
use varineq_prox::{Conic, Prox, ProxError};

/// The least and the most accuracy that is asked of the engine, as shares of the data's length.
const COARSEST: f64 = 1e-10;
const FINEST: f64 = 1e-13;

pub(super) struct Projection {
    /// The feasible plays, in `unknowns` entries of which the first are the inputs.
    plays: Arc<Set>,
    inputs: usize,
    unknowns: usize,
    /// The length of the first state without inputs.
    drift: f64,
    /// The unknowns by which soft limits are broken, and what a unit of each costs.
    slacks: Range<usize>,
    violation_cost: f64,
    tolerance: f64,
    deadline: Deadline,
    /// Built on first use, since Newton's method never projects. The lock is there only to be `Sync`.
    program: Mutex<Option<Program>>,
}

struct Program {
    engine: Engine,
    matrix: Arc<Matrix>,
    set: Conic,
}

impl Projection {
    pub(super) fn new(plays: Set, inputs: usize, unknowns: usize, drift: f64) -> Self {
        Self {
            plays: plays.into(),
            inputs,
            unknowns,
            drift,
            slacks: 0..0,
            violation_cost: 0.0,
            tolerance: 0.0,
            deadline: Deadline::default(),
            program: Mutex::default(),
        }
    }

    pub(super) fn with_slacks(self, slacks: Range<usize>, violation_cost: f64) -> Self {
        Self { slacks, violation_cost, ..self }
    }
}

impl Clone for Projection {
    fn clone(&self) -> Self {
        Self {
            plays: self.plays.clone(),
            slacks: self.slacks.clone(),
            deadline: self.deadline.clone(),
            program: Mutex::default(),
            ..*self
        }
    }
}

impl Program {
    fn new(plays: &Set, inputs: usize, unknowns: usize) -> Result<Self, ProxError> {
        let diagonal: Vec<_> = (0..inputs).map(|k| (k, k, 1.0)).collect();
        let matrix = SparseMatrix::from_triplets(unknowns, unknowns, &diagonal).map_err(failed)?;
        let set =
            Term::from(plays.clone()).conic(unknowns).ok_or_else(|| failed("the set has no conic form"))?;
        Ok(Self { engine: Engine::default(), matrix: Arc::new(matrix.into()), set })
    }
}

impl Prox for Projection {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        if let Some(found) = [input.len(), output.len()].into_iter().find(|&len| len != self.inputs) {
            return Err(ProxError::Dimension { expected: self.inputs, found });
        }
        vector::all_finite(input).then_some(()).ok_or(ProxError::NotFinite)?;
        let Program { engine, matrix, set } =
            match self.program.get_mut().unwrap_or_else(PoisonError::into_inner) {
                Some(program) => program,
                empty => empty.insert(Program::new(&self.plays, self.inputs, self.unknowns)?),
            };
        let mut offset = vec![0.0; self.unknowns];
        offset.iter_mut().zip(input).for_each(|(offset, input)| *offset = -input);
        even_out(&mut offset, set);
        offset[self.slacks.clone()].iter_mut().for_each(|offset| *offset += step * self.violation_cost);
        let model = Model::new(matrix.clone(), &offset, set.clone()).map_err(failed)?;
        let length =
            Some(vector::norm(input).hypot(self.drift)).filter(|&length| length > 0.0).unwrap_or(1.0);
        let tolerance = self.tolerance.min(COARSEST * length).max(FINEST * length);
        let options = Options::new(tolerance).with_monotonicity(Monotonicity::Monotone);
        engine.set_deadline(&self.deadline);
        let point = match engine.solve(model, None, options, |_| ControlFlow::Continue(())).map_err(failed)? {
            Outcome::Solved(point) => point,
            Outcome::Failed(Some(point)) if point.residual() <= COARSEST * length => point,
            Outcome::NoSolution(_) => return Err(ProxError::Infeasible),
            _ => {
                self.deadline.check()?;
                return Err(failed("no accurate point was found"));
            }
        };
        output.copy_from_slice(&point.x[..self.inputs]);
        Ok(())
    }

    fn backend(&self) -> &str {
        "kkt"
    }

    fn is_expensive(&self) -> bool {
        true
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance;
    }

    fn set_deadline(&mut self, deadline: &Deadline) {
        self.deadline.clone_from(deadline);
    }
}

/// Adds multiples of the equations to the offset, which moves only their multipliers. Plans decay along the horizon, and
/// the engine would otherwise take its units from their tiny tails.
fn even_out(offset: &mut [f64], set: &Conic) {
    let (rows, level) = (&set.polyhedron, vector::max_abs(offset));
    for i in (0..set.own_rows).filter(|&i| rows.row_lower[i] == rows.row_upper[i]) {
        let (row, largest) = (rows.matrix.row(i), vector::max_abs(rows.matrix.row(i).values()));
        row.entries()
            .filter(|&(_, value)| value != 0.0)
            .for_each(|(j, value)| offset[j] += level * value / largest);
    }
}

fn failed(cause: impl ToString) -> ProxError {
    ProxError::Failed(cause.to_string())
}
