//! Runs of the solver, each from a better start than the last, until one ends at an equilibrium.
//!
//! A run finds a point at which the optimality conditions hold. If some players can do better there, they move to their
//! best replies. If a run finds no such point, or the moves lead nowhere, all players take turns at best replies, from the start.

use std::ops::ControlFlow;
use std::time::Instant;

use varineq_core::prox::Multipliers;
use varineq_core::{Deadline, Problem, Stopped};
use varineq_solvers::{Progress, Report, SolveError, Solver, Status};

use super::{Case, diagnosis, forms};
use crate::Outcome;
use crate::check::{self, Findings};
use crate::error::{GameError, Result};

/// The most times in a row that players move off a point that is no equilibrium. Each time, one more round of replies follows.
const MOST_MOVES: usize = 4;
/// The evaluations without progress that end a run. Best replies gain more than first-order steps on these conditions.
const PATIENCE: u64 = 300;
/// From this share of its own terms, a residual calls for a second opinion.
const DOUBTFUL: f64 = 1e-5;
/// The rounds of best replies that make each new start.
const ROUNDS: [usize; 2] = [2, 10];

type Observer<'a> = dyn FnMut(&Progress<'_>) -> ControlFlow<()> + 'a;

pub(super) struct Search<'a, 'b> {
    case: &'a Case,
    bounds: &'a [[f64; 2]],
    /// The problem of the first run, and that of the others.
    first: &'a Problem<'a>,
    later: &'a Problem<'a>,
    /// Whether the method is ours to help, and not one that the user wants to see as it is.
    may_help: bool,
    solver: Solver,
    observer: &'a mut Observer<'b>,
    began: Instant,
    deadline: Deadline,
    /// The counts of all runs so far.
    spent: Report,
}

/// Where a run has ended.
struct Ending {
    report: Report,
    point: Vec<f64>,
    /// There are some if the optimality conditions hold.
    findings: Option<Findings>,
}

impl Search<'_, '_> {
    pub(super) fn run(case: &Case, solver: &Solver, observer: &mut Observer<'_>) -> Result<Outcome> {
        let (began, deadline, bounds) = (Instant::now(), solver.deadline(), &case.bounds()?);
        let may_help = matches!(solver.method_name(), "auto" | "newton") && !case.has_backend();
        let mut start = case.point.clone();
        start.iter_mut().zip(bounds).for_each(|(x, &[lower, upper])| *x = x.clamp(lower, upper));
        case.conditions.settle_totals(&mut start);
        let (model, mut warnings) = (forms::model(case, bounds, &start)?, Vec::new());
        let (mut first, mut solver) = (model.problem()?, solver.clone());
        start[..bounds.len()].copy_from_slice(&first.default_start());
        let mut later = first.clone();
        if may_help {
            // The steps for equations stay near their start, which pivoting and interior points do not. They are also the
            // faster ones along nonlinear dynamics.
            (later, solver) = (model.problem_as_equations()?, solver.patience(PATIENCE));
            let has_equalities = case.conditions.constraints.iter().any(|constraint| constraint.is_equality);
            if has_equalities && first.equations().is_none() && first.operator().affine().is_none() {
                first = later.clone();
            }
        } else {
            match forms::inequality(case) {
                Ok(inequality) => {
                    (first, later, solver) = (inequality.clone(), inequality, solver.value_and_multipliers())
                }
                Err(GameError::Solve(SolveError::Unsuitable(reason))) if !case.has_backend() => {
                    warnings.push(format!("{reason}, so the method ran on its optimality conditions"));
                }
                Err(error) => return Err(error),
            }
        }
        let (first, later, spent) = (&first, &later, Report::at_start("", &[]));
        let mut search =
            Search { case, bounds, first, later, may_help, solver, observer, began, deadline, spent };
        let mut ending = search.best_ending(start)?;
        ending.report.warnings.append(&mut warnings);
        Ok(search.outcome(ending))
    }

    fn best_ending(&mut self, given: Vec<f64>) -> Result<Ending> {
        let (mut start, mut moves, mut new_starts) = (given.clone(), 0, ROUNDS.into_iter());
        let mut ending = self.first_attempt(&mut start)?;
        let mut best = None::<Ending>;
        loop {
            let has_failed =
                matches!(ending.report.status, Status::Stalled | Status::Diverged | Status::DomainError);
            let rounds = match &ending.findings {
                Some(findings) if findings.deviations.is_equilibrium() => return Ok(ending),
                None if !has_failed => return Ok(ending),
                Some(findings) if moves < MOST_MOVES && findings.deviations.can_move() => {
                    start.clone_from(&ending.point);
                    findings.deviations.apply(&mut start, moves);
                    moves += 1;
                    Some(moves - 1)
                }
                _ => {
                    (start, moves) = (given.clone(), 0);
                    new_starts.next().filter(|_| self.may_help)
                }
            };
            let is_first = best.is_none();
            let mut kept = best.filter(|best| !ending.is_better_than(best)).unwrap_or(ending);
            let has_budget = self.solver.after(&self.spent, self.began.elapsed()).is_some();
            let Some(rounds) = rounds.filter(|_| has_budget) else { return Ok(kept) };
            if let Err(error) =
                check::take_turns(&self.case.conditions, self.bounds, &mut start, rounds, &self.deadline)
            {
                return kept.stop_for(error).map(|()| kept);
            }
            // The same run from the same start would end the same way.
            if start == given && (!is_first || self.first.equations().is_some()) {
                return Ok(kept);
            }
            (best, ending) = (Some(kept), self.attempt(self.later, &mut start)?);
        }
    }

    /// A player whose cost is in tiny units can hide below the others in a test on pairs. That on equations sees each row.
    fn first_attempt(&mut self, start: &mut [f64]) -> Result<Ending> {
        let mut ending = self.attempt(self.first, start)?;
        let is_doubtful = ending.findings.as_ref().is_some_and(|findings| findings.error > DOUBTFUL);
        if is_doubtful && self.first.equations().is_none() && self.later.equations().is_some() {
            return self.attempt(self.later, &mut ending.point);
        }
        Ok(ending)
    }

    /// One run, with the check of its end.
    fn attempt(&mut self, problem: &Problem<'_>, start: &mut [f64]) -> Result<Ending> {
        let conditions = &self.case.conditions;
        conditions.settle_totals(start);
        let (spent, variables, before) = (&self.spent, conditions.layout.variables, self.began.elapsed());
        let solver = self.solver.after(spent, before).unwrap_or_else(|| self.solver.clone());
        let mut report = solver.solve_with(problem, &start[..problem.dimension()], |progress| {
            let mut whole = *progress;
            whole.iteration += spent.iterations;
            whole.operator_evaluations += spent.operator_evaluations;
            whole.prox_evaluations += spent.prox_evaluations;
            whole.elapsed += before;
            whole.iterate.x = &whole.iterate.x[..variables];
            whole.iterate.value = whole.iterate.value.map(|value| &value[..variables]);
            (self.observer)(&whole)
        })?;
        self.spent.iterations += report.iterations;
        self.spent.operator_evaluations += report.operator_evaluations;
        self.spent.prox_evaluations += report.prox_evaluations;

        let mut point = start.to_vec();
        point[..report.x.len()].copy_from_slice(&report.x);
        if let Some(multipliers) = report.multipliers.take().filter(|_| report.x.len() == variables) {
            let unknowns = point[variables..].iter_mut().zip(&self.bounds[variables..]);
            unknowns
                .zip(multipliers.rows())
                .for_each(|((unknown, bounds), row)| *unknown = row.max(bounds[0]));
        }
        conditions.settle_totals(&mut point);
        let mut ending = Ending { report, point, findings: None };
        if ending.report.is_solved() {
            match check::examine(conditions, self.bounds, &mut ending.point, &self.deadline) {
                Ok(findings) => ending.findings = Some(findings),
                Err(error) => ending.stop_for(error)?,
            }
        }
        Ok(ending)
    }

    fn outcome(self, Ending { mut report, point, findings }: Ending) -> Outcome {
        let (conditions, variables) = (&self.case.conditions, self.case.conditions.layout.variables);
        let (deviations, moving) =
            findings.map(|findings| (findings.deviations, findings.free_variables)).unzip();
        let moving = moving.flatten();
        report
            .warnings
            .extend(moving.as_ref().and_then(|moving| diagnosis::not_isolated(conditions, moving)));
        match &deviations {
            Some(deviations) if deviations.is_equilibrium() => {}
            Some(deviations) => {
                report.status = if report.is_solved() { Status::Stalled } else { report.status };
                report.message = Some(diagnosis::not_an_equilibrium(conditions, deviations));
            }
            None => report.message = diagnosis::failure(conditions, self.bounds, &point, &report),
        }
        // The conditions of a game with constraints are seldom monotone, and the default does not need them to be.
        report.warnings.retain(|warning| !(self.may_help && warning.contains("not monotone")));
        (report.x, report.kkt) = (point[..variables].to_vec(), None);
        report.average.iter_mut().for_each(|average| average.truncate(variables));
        if report.value.is_some() {
            let (value, multipliers) = self.value_and_multipliers(&point);
            (report.value, report.multipliers) = (Some(value), Some(multipliers));
        }
        (report.iterations, report.elapsed) = (self.spent.iterations, self.began.elapsed());
        (report.operator_evaluations, report.prox_evaluations) =
            (self.spent.operator_evaluations, self.spent.prox_evaluations);
        let gains = deviations.map(|deviations| deviations.gains);
        Outcome::new(
            report,
            Case { point, ..self.case.clone() },
            gains,
            moving.map(|moving| moving.is_empty()),
        )
    }

    /// The players' own gradients, and the multipliers of the constraints and of the bounds that balance them.
    fn value_and_multipliers(&self, point: &[f64]) -> (Vec<f64>, Multipliers) {
        let conditions = &self.case.conditions;
        let (variables, priced) =
            (conditions.layout.variables, conditions.layout.variables..conditions.layout.shared.end);
        let forces = conditions.functions.values(point);
        let of_bound = |j: usize| if self.bounds[j].contains(&point[j]) { -forces[j] } else { 0.0 };
        let multipliers = Multipliers::without_cones(
            point[priced.clone()].to_vec(),
            (0..variables).map(of_bound).collect(),
        );
        let mut unpriced = point.to_vec();
        unpriced[priced].fill(0.0);
        conditions.settle_totals(&mut unpriced);
        let mut value = conditions.functions.values(&unpriced);
        value.truncate(variables);
        (value, multipliers)
    }
}

impl Ending {
    /// A point at which the conditions hold comes first, and among those the one where the least can be gained.
    fn is_better_than(&self, other: &Self) -> bool {
        let rank = |ending: &Self| match &ending.findings {
            Some(findings) => (false, varineq_linalg::vector::max_abs(&findings.deviations.gains)),
            None => (true, ending.report.residual),
        };
        rank(self) < rank(other)
    }

    /// Takes its status from a deadline that has passed, and passes any other error on.
    fn stop_for(&mut self, error: GameError) -> Result<()> {
        let GameError::Stopped(reason) = error else { return Err(error) };
        (self.report.status, self.report.message) = match reason {
            Stopped::TimeLimit => (
                Status::TimeLimit,
                Some("the time ran out in the players' best replies; raise the limit".into()),
            ),
            _ => (Status::Interrupted, Some("the run was stopped; start from this point to go on".into())),
        };
        Ok(())
    }
}
