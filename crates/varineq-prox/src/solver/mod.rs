//! A term without a formula, as one problem for the active-set method, the augmented Lagrangian or both.

mod abilities;
mod choice;

use varineq_linalg::{Matrix, memory};

use self::choice::{Choice, Method};
use crate::active_set::ActiveSet;
use crate::algorithm::{Algorithm, Call};
use crate::meter::Meter;
use crate::parts::Parts;
use crate::polish::Polished;
use crate::term::TermRef;
use crate::{Backend, Multipliers, ProxError, Set};

/// An affine subspace whose sparse matrix has more places than this is not given a dense basis.
const LARGEST_DENSE: usize = 1 << 16;

#[derive(Clone)]
pub(crate) struct Solver {
    parts: Parts,
    backend: Backend,
    /// Each is set up on first need.
    active_set: Option<ActiveSet>,
    polished: Option<Polished>,
    /// The method that answered last, and that begins the next call.
    leader: Method,
    /// `None` unless both methods may be used.
    choice: Option<Choice>,
    /// Those of the rows and of the bounds, as given.
    multipliers: Vec<f64>,
}

impl Solver {
    /// The solver of a backend that takes the parts. For `closed-form` they are an affine subspace. Without inequalities, the
    /// active-set method is a pivoted orthogonalisation of the rows, and the other is iterative refinement.
    pub(crate) fn new(parts: Parts, backend: Backend) -> Result<Self, ProxError> {
        let (set, has_basis) = (&parts.polyhedron, Backend::ActiveSet.expresses(&parts));
        let mut is_dense = true;
        if let Matrix::Sparse(rows) = &*set.matrix {
            // A library's copies of the data and its vectors. The fill of its factors is not known here.
            let bytes = 200.0 * rows.parts().2.len() as f64 + 800.0 * set.constraints() as f64;
            memory::reserve(bytes).map_err(|error| {
                ProxError::Unsupported(format!("the set is too large to project onto: {error}"))
            })?;
            is_dense =
                rows.rows().saturating_mul(rows.columns()) <= LARGEST_DENSE.max(8 * rows.parts().2.len());
        }
        let leader = match backend {
            Backend::ActiveSet | Backend::Auto if has_basis => Method::ActiveSet,
            Backend::ClosedForm if has_basis && is_dense => Method::ActiveSet,
            _ => Method::Lagrangian,
        };
        let choice = (backend == Backend::Auto && has_basis).then(|| Choice::new(set));
        let multipliers = vec![0.0; set.constraints()];
        let mut solver =
            Self { parts, backend, active_set: None, polished: None, leader, choice, multipliers };
        solver.set_up_leader().map(|()| solver)
    }

    fn set_up_leader(&mut self) -> Result<(), ProxError> {
        match self.leader {
            Method::ActiveSet if self.active_set.is_none() => {
                self.active_set = Some(ActiveSet::new(&self.parts.polyhedron)?)
            }
            Method::Lagrangian if self.polished.is_none() => {
                let mut starts = match self.backend {
                    Backend::Auto => vec![Backend::Lagrangian, Backend::Clarabel, Backend::Osqp],
                    Backend::ClosedForm => vec![Backend::Lagrangian],
                    named => vec![named],
                };
                starts.retain(|start| start.expresses(&self.parts));
                self.polished = Some(Polished::new(&self.parts, &starts)?);
            }
            _ => {}
        }
        Ok(())
    }

    /// Lets the leader work. Returns `false` if it has paused at the meter's budget.
    fn run_leader(&mut self, call: Call, output: &mut [f64], meter: &mut Meter) -> Result<bool, ProxError> {
        self.set_up_leader()?;
        match (self.leader, &mut self.active_set, &mut self.polished) {
            (Method::ActiveSet, Some(method), _) => {
                method.project(call.input, output, &mut self.multipliers, meter)
            }
            (_, _, Some(method)) => method.apply(&self.parts, call, output, &mut self.multipliers, meter),
            _ => Err(ProxError::NoAnswer),
        }
    }

    /// Makes the other method the leader, and gives it the present point and multipliers.
    fn change_over(&mut self, x: &[f64]) -> Result<(), ProxError> {
        self.leader = self.leader.other();
        self.set_up_leader()?;
        match (self.leader, &mut self.active_set, &mut self.polished) {
            (Method::ActiveSet, Some(method), _) => method.start_from(&self.multipliers),
            (_, _, Some(method)) => method.start_from(x, &self.multipliers),
            _ => {}
        }
        Ok(())
    }

    fn apply_either(&mut self, choice: &mut Choice, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        if let Some(last) = choice.take_change_over() {
            self.change_over(last)?;
        }
        let meter = &mut Meter::new(call.deadline);
        meter.set_budget(choice.first_budget(self.leader));
        let mut began = 0.0;
        let mut outcome = self.run_leader(call, output, meter);
        while outcome == Ok(false) {
            let (next, budget) = match (self.leader, &self.active_set) {
                (Method::ActiveSet, Some(method)) => {
                    choice.after_active_set_paused(method.activity(), meter.spent())
                }
                _ => choice.after_lagrangian_paused(
                    meter.spent() - began,
                    self.polished.as_ref().and_then(Polished::step_cost),
                ),
            };
            if next != self.leader {
                (self.leader, began) = (next, meter.spent());
                choice.note_change_over();
                self.set_up_leader()?;
                self.polished.iter_mut().for_each(|method| method.start_from(output, &self.multipliers));
            }
            meter.set_budget(budget);
            outcome = self.run_leader(call, output, meter);
        }
        meter.set_budget(f64::INFINITY);
        if let Err(ProxError::Failed(_)) = outcome {
            self.leader = self.leader.other();
            // If neither method answers, the input is to blame and the leader stays.
            match self.run_leader(call, output, meter) {
                Err(ProxError::Failed(_)) => self.leader = self.leader.other(),
                other => {
                    choice.note_failure(self.leader.other());
                    outcome = other;
                }
            }
        }
        outcome?;
        match (self.leader, &self.active_set, &self.polished) {
            (Method::ActiveSet, Some(method), _) => {
                choice.review_active_set(meter.spent(), method.activity(), output)
            }
            (_, _, Some(method)) => {
                choice.review_lagrangian(meter.spent() - began, method.step_cost(), &self.multipliers, output)
            }
            _ => {}
        }
        Ok(())
    }
}

impl Algorithm for Solver {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        let Some(mut choice) = self.choice.take() else {
            return self.run_leader(call, output, &mut Meter::new(call.deadline)).map(drop);
        };
        let outcome = self.apply_either(&mut choice, call, output);
        self.choice = Some(choice);
        outcome
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let changes = self.parts.refill(term)?;
        let set = &self.parts.polyhedron;
        let needs_basis = self.active_set.is_some() || self.choice.is_some();
        let is_expressed =
            self.backend != Backend::ClosedForm || matches!(term.plain_set(), Some(Set::Affine { .. }));
        if changes.form || !is_expressed || (needs_basis && !ActiveSet::fits(set)) {
            return Ok(false);
        }
        // Both get the numbers even if one refuses them, since the next update tells only what differs from these.
        let first = self.active_set.as_mut().map_or(Ok(()), |method| method.load(set, changes.matrix));
        let second = self.polished.as_mut().map_or(Ok(()), |method| method.load(&self.parts, changes));
        self.choice.iter_mut().for_each(|choice| choice.note_update(set, changes.matrix));
        first.and(second).map(|()| true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        match (self.leader, &mut self.active_set, &mut self.polished) {
            (Method::ActiveSet, Some(method), _) => method.derivative(direction, change),
            (_, _, Some(method)) => method.derivative(call, direction, change)?,
            _ => return Err(ProxError::NoAnswer),
        }
        Ok(())
    }

    fn append_multipliers(&self, _: Call, _: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        let (rows, bounds) = self.multipliers.split_at(self.parts.polyhedron.row_lower.len());
        multipliers.push_polyhedral(rows, bounds);
        self.polished.iter().for_each(|method| method.append_cone_multipliers(multipliers));
        Some(())
    }

    fn polyhedral_multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.parts.is_polyhedral().then(|| self.multipliers.split_at(self.parts.polyhedron.row_lower.len()))
    }

    fn backend(&self) -> &str {
        match (self.backend, self.leader, &self.polished) {
            (Backend::Auto, Method::Lagrangian, Some(method)) => method.answered_by().name(),
            (Backend::Auto, ..) => Backend::ActiveSet.name(),
            (named, ..) => named.name(),
        }
    }

    fn is_expensive(&self) -> bool {
        true
    }
}
