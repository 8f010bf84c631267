//! An affine F is its own linearisation, so one solve of the KKT engine is the whole run.

use varineq_core::Operator;
use varineq_kkt::{Candidate, Event, Finality, Measure, Model, Options, Proof};

use crate::stop::EMPTY_SET;
use crate::termination::KktPoint;
use crate::{Iterate, Kkt, Oracle, SolveError, State, Stop};

pub(super) fn options_for(oracle: &Oracle<'_>) -> Options {
    let problem = oracle.problem();
    let operator = problem.extended_form().unwrap_or(problem).operator();
    let options = Options::new(oracle.record.floor()).with_monotonicity(operator.monotonicity());
    if !problem.has_scaled_kkt() {
        return options;
    }
    let constant = operator.affine().and_then(|affine| affine.potential(&vec![0.0; affine.offset().len()]));
    options.with_measure(Measure::Relative { constant })
}

pub(super) struct AffineRun {
    x: Vec<f64>,
    own_rows: usize,
    has_cheap_prox: bool,
}

impl AffineRun {
    pub(super) fn start(
        oracle: &mut Oracle<'_>,
        model: Model,
        own_rows: usize,
        has_cheap_prox: bool,
        start: &[f64],
    ) -> Result<Self, Stop> {
        let (problem, mut run) = (oracle.problem(), Self { x: start.to_vec(), own_rows, has_cheap_prox });
        // A relative tolerance must mean what it does for other methods.
        let needs_first_point = oracle.settings().relative_tolerance > 0.0 && !problem.has_scaled_kkt();
        if needs_first_point && problem.extended_form().is_none() {
            oracle.first_point(start)?;
        }
        let (options, guess) = (options_for(oracle), (start != problem.default_start()).then_some(start));
        let engine = oracle.engine();
        engine.begin(model, guess, options).map_err(|error| SolveError::Unsuitable(error.to_string()))?;
        if !engine.is_nearly_done() && oracle.record.measurements == 0 {
            if has_cheap_prox {
                oracle.project(start, &mut run.x)?;
            }
            if let Some(point) = oracle.engine().measure(&run.x, None) {
                run.show(oracle, point, Finality::Interim)?;
            }
        }
        Ok(run)
    }

    fn show(&mut self, oracle: &mut Oracle<'_>, point: Candidate, finality: Finality) -> Result<(), Stop> {
        oracle.charge_evaluation()?;
        let n = self.x.len();
        // Smoothing comes to a cone from both sides.
        if self.has_cheap_prox && finality != Finality::Interim && point.row_multipliers.len() > self.own_rows
        {
            oracle.project(&point.x[..n], &mut self.x)?;
        } else {
            self.x.copy_from_slice(&point.x[..n]);
        }
        let named = oracle.problem().extended_form().map_or(n, |extended| extended.dimension());
        let (kkt, has_cheap_prox) = (Kkt::new(&point, n..named, self.own_rows), self.has_cheap_prox);
        oracle.check_affine(&KktPoint { x: &self.x, candidate: &point, kkt, finality, has_cheap_prox })
    }
}

impl State for AffineRun {
    fn step(&mut self, oracle: &mut Oracle<'_>) -> Result<(), Stop> {
        let (proof, reason) = match oracle.engine().advance(|| false) {
            Event::Point(point, finality) => return self.show(oracle, point, finality),
            Event::NoSolution(Proof::EmptySet(multipliers)) => (Some(multipliers), EMPTY_SET),
            Event::NoSolution(Proof::Escape(direction)) => (
                Some(direction),
                "there is no solution: F pushes without end along a direction in which the set is unbounded"
                    .into(),
            ),
            Event::NoSolution(_) => (None, EMPTY_SET),
            _ => {
                oracle.checkpoint()?;
                let reason = "Newton's method found neither a solution nor a proof that there is none";
                return Err(Stop::Stalled(reason.into()));
            }
        };
        oracle.set_certificate(proof);
        Err(Stop::Infeasible(reason))
    }

    fn has_average(&self) -> bool {
        false
    }

    fn iterate(&self) -> Iterate<'_> {
        Iterate::new(&self.x, 1.0).with_fast(true)
    }
}
