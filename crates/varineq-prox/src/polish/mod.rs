//! The augmented Lagrangian method, from the last answer or from a library's guess. It returns a point only once that passes the
//! optimality conditions.

mod answer;
mod composite;
mod elastic;
mod estimate;
mod full_steps;
mod newton;
mod piece;
mod steps;
mod stiffness;
mod system;

use varineq_linalg::vector;

pub(crate) use self::composite::Composite;
use self::composite::Fit;
use self::elastic::Elastic;
pub(crate) use self::newton::Task;
use self::newton::{Newton, Patience};
pub(crate) use self::piece::Piece;
use crate::algorithm::Call;
use crate::library::{self, Library};
use crate::meter::Meter;
use crate::parts::{Changes, Parts};
use crate::rounding::DWARFING;
use crate::{Backend, Multipliers, ProxError};

/// How many times longer the method waits after each loss to a library.
const BACKOFF: u32 = 4;

#[derive(Clone)]
pub(crate) struct Polished {
    model: Composite,
    newton: Newton,
    /// The last answer.
    x: Vec<f64>,
    /// The length of its input.
    input_size: f64,
    /// Whether the method tries alone first. Otherwise each call begins with a library.
    goes_first: bool,
    libraries: Vec<Box<dyn Library>>,
    /// After the method has lost to a library from far away, it leaves it this many far starts, and the second number next time.
    backoff: (u32, u32),
    /// The form that the set has needed, if a ball or cone only touches the rest.
    elastic: Option<Box<Elastic>>,
    answered_by: Backend,
}

impl Polished {
    /// The solver whose starts come from these backends, in turn.
    pub(crate) fn new(parts: &Parts, backends: &[Backend]) -> Result<Self, ProxError> {
        let model = Composite::new(parts, Fit::Exact)?;
        Ok(Self {
            newton: Newton::new(&model),
            x: vec![0.0; parts.dimension()],
            goes_first: backends[0] == Backend::Lagrangian,
            libraries: backends.iter().copied().filter_map(library::of).collect(),
            input_size: 0.0,
            backoff: (0, 1),
            elastic: None,
            answered_by: backends[0],
            model,
        })
    }

    /// Takes the numbers of parts of the same form, and keeps the last answer as the next start.
    pub(crate) fn load(&mut self, parts: &Parts, changes: Changes) -> Result<(), ProxError> {
        self.elastic = None;
        let mut has_new_rows = false;
        if changes.matrix || changes.pieces {
            let old = std::mem::replace(&mut self.model, Composite::new(parts, Fit::Exact)?);
            has_new_rows = old.rows != self.model.rows;
            if !self.model.has_layout_of(&old) {
                let old = std::mem::replace(&mut self.newton, Newton::new(&self.model));
                let bounded = self.model.lower.len();
                self.newton.y[..bounded].copy_from_slice(&old.y[..bounded]);
            }
        }
        self.libraries.iter_mut().for_each(|library| library.expire(has_new_rows));
        self.model.set_bounds(parts)
    }

    /// Starts the next call from another solver's point, and its multipliers of the rows and bounds as given.
    pub(crate) fn start_from(&mut self, x: &[f64], multipliers: &[f64]) {
        self.x.copy_from_slice(x);
        self.input_size = 0.0;
        self.newton.y.copy_from_slice(multipliers);
        for (y, &scale) in self.newton.y.iter_mut().zip(&self.model.scales) {
            *y = if scale > 0.0 { *y / scale } else { 0.0 };
        }
    }

    pub(crate) fn answered_by(&self) -> Backend {
        self.answered_by
    }

    /// The work of a Newton step with a new factorisation, once there has been one.
    pub(crate) fn step_cost(&self) -> Option<f64> {
        self.newton.step_cost(&self.model)
    }

    /// Writes the prox, and the multipliers of the rows and bounds as given. Returns `false` if it gives up at the meter's budget.
    pub(crate) fn apply(
        &mut self,
        parts: &Parts,
        call: Call,
        output: &mut [f64],
        multipliers: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, ProxError> {
        let outcome = self.solve(parts, call, meter);
        self.input_size = vector::norm(call.input);
        // A call that ran out of time leaves a point that the next can go on from.
        if !matches!(outcome, Ok(true) | Err(ProxError::Stopped(_))) {
            self.x.fill(0.0);
            self.newton.y.fill(0.0);
        }
        if !outcome? {
            return Ok(false);
        }
        output.copy_from_slice(&self.x);
        let (model, y) = self.answer();
        multipliers.copy_from_slice(&y[..multipliers.len()]);
        multipliers.iter_mut().zip(&model.scales).for_each(|(y, scale)| *y *= scale);
        Ok(true)
    }

    fn solve(&mut self, parts: &Parts, call: Call, meter: &mut Meter) -> Result<bool, ProxError> {
        if let Some(elastic) = &mut self.elastic {
            match elastic.apply(call, &mut self.x, meter) {
                Err(ProxError::Failed(_)) => self.elastic = None,
                outcome => return outcome.map(|()| true),
            }
        }
        let failure = match self.try_each_start(call, meter) {
            Ok(()) => {
                self.newton.round(Task { model: &self.model, call }, &mut self.x);
                return Ok(true);
            }
            Err(ProxError::Failed(_)) if !meter.affords(0.0) => return Ok(false),
            Err(failure @ ProxError::Failed(_)) => failure,
            Err(other) => return Err(other),
        };
        // The rounding of a far input can hide that the set is empty.
        let origin = Task { model: &self.model, call: Call { input: &vec![0.0; self.x.len()], ..call } };
        if let Err(error @ (ProxError::Infeasible | ProxError::Stopped(_))) =
            self.newton.start_afresh(origin, &mut self.x, meter)
        {
            return Err(error);
        }
        if !self.model.pieces.iter().any(|(piece, _)| piece.is_curved_set()) {
            return Err(failure);
        }
        match self.elastic.insert(Elastic::new(parts)?.into()).apply(call, &mut self.x, meter) {
            Err(ProxError::Failed(_)) => {
                self.elastic = None;
                Err(failure)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// Polishes the last answer, then each library's guess, then the origin, until one of them gets to an answer.
    fn try_each_start(&mut self, call: Call, meter: &mut Meter) -> Result<(), ProxError> {
        if self.goes_first {
            match self.polish_last_answer(call, meter) {
                Err(ProxError::Failed(_)) if meter.affords(0.0) => {}
                outcome => return outcome,
            }
        }
        let Self { model, newton, x, .. } = self;
        let (task, mut work) = (Task { model, call }, 0.0);
        if self.goes_first && !self.libraries.is_empty() {
            let fill = newton.system.whole_fill(model, call.deadline, meter)?;
            work = newton.library_cost(model, fill.flops);
            // OSQP factorises once, and Clarabel at each of its fewer iterations.
            self.libraries.sort_by_key(|library| (library.backend() == Backend::Osqp) != fill.is_heavy);
        }
        for library in &mut self.libraries {
            if !meter.affords(work) {
                meter.set_budget(-1.0);
                break;
            }
            self.answered_by = library.backend();
            newton.y.fill(0.0);
            meter.count(work);
            if library.guess(task, x, &mut newton.y)?
                && vector::all_finite(x)
                && vector::all_finite(&newton.y)
            {
                if task.is_dwarfed_by(x, &newton.y) {
                    newton.y.fill(0.0);
                }
                // What the library has cost is spent, and its guess is the nearest start that there is.
                meter.set_budget(f64::INFINITY);
                match newton.polish(task, x, Patience::Full, meter) {
                    Err(ProxError::Failed(_)) => {}
                    outcome => return outcome,
                }
            }
        }
        newton.start_afresh(task, x, meter)
    }

    fn polish_last_answer(&mut self, call: Call, meter: &mut Meter) -> Result<(), ProxError> {
        // The rounding of a far input's multipliers would stay in a near answer. Those of equations save no step.
        if self.model.has_only_equations || self.input_size > DWARFING * vector::norm(call.input) {
            self.x.fill(0.0);
            self.newton.y.fill(0.0);
        }
        let patience = match self.backoff {
            _ if self.libraries.is_empty() => Patience::Full,
            (0, _) => Patience::AsForLibrary,
            _ => Patience::OnlyNearby,
        };
        self.answered_by = Backend::Lagrangian;
        let outcome = self.newton.polish(Task { model: &self.model, call }, &mut self.x, patience, meter);
        if self.newton.was_far {
            let (skips, next) = self.backoff;
            self.backoff = match outcome {
                _ if skips > 0 => (skips - 1, next),
                Err(ProxError::Failed(_)) => (next, next.saturating_mul(BACKOFF)),
                _ => (0, 1),
            };
        }
        outcome
    }

    /// The model of the last answer, and the multipliers of its rows.
    fn answer(&self) -> (&Composite, &[f64]) {
        self.elastic
            .as_ref()
            .map_or((&self.model, &self.newton.y), |elastic| (&elastic.model, &elastic.newton.y))
    }

    pub(crate) fn append_cone_multipliers(&self, multipliers: &mut Multipliers) {
        let (model, y) = self.answer();
        for entries in &model.shapes {
            multipliers.push_cone(entries.iter().map(|&(row, factor)| factor * y[row]));
        }
    }

    pub(crate) fn derivative(
        &mut self,
        call: Call,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        match &mut self.elastic {
            Some(elastic) => elastic.derivative(call, direction, change),
            None => self.newton.derivative(Task { model: &self.model, call }, direction, change),
        }
    }
}
