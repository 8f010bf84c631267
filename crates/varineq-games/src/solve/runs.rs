//! Runs of the solver on a game, under one set of limits.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use varineq_core::{Deadline, Problem, Stopped};
use varineq_solvers::{Progress, Report, SolveError, Solver, Status};

use super::units::Units;
use super::{Case, forms};
use crate::check::{self, Findings};
use crate::error::{GameError, Result};

/// The default's last resorts on pairs are random starts and first-order steps, which gain less on these conditions than
/// best replies do. So such a run ends after this many evaluations.
const LONGEST_ON_PAIRS: u64 = 120;
/// A start whose residual is below this solves the conditions already.
const EXACT: f64 = 1e-12;

pub(super) type Observer<'a> = dyn FnMut(&Progress<'_>) -> ControlFlow<()> + 'a;

/// The steps that the default takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Steps {
    /// Those that suit the game.
    Fastest,
    /// Those for equations. They stay near their start, which pivoting and interior points do not.
    Local,
}

pub(super) struct Runs<'a, 'b> {
    pub(super) case: &'a Case,
    pub(super) bounds: Vec<[f64; 2]>,
    /// Whether the method is ours to help, and not one that the user wants to see as it is.
    pub(super) may_help: bool,
    pub(super) deadline: Deadline,
    pub(super) warnings: Vec<String>,
    /// The counts of all runs so far.
    pub(super) spent: Report,
    /// What such a method runs on, if the game has that form.
    inequality: Option<Problem<'static>>,
    solver: Solver,
    observer: &'a mut Observer<'b>,
    began: Instant,
}

/// Where a run has ended.
pub(super) struct Ending {
    pub(super) report: Report,
    pub(super) point: Vec<f64>,
    pub(super) units: Units,
    /// Whether it had the steps for equations, and their test of `solved`.
    pub(super) was_local: bool,
    /// There are some if the optimality conditions hold.
    pub(super) findings: Option<Findings>,
}

impl<'a, 'b> Runs<'a, 'b> {
    pub(super) fn new(case: &'a Case, solver: &Solver, observer: &'a mut Observer<'b>) -> Result<Self> {
        let (began, deadline, bounds) = (Instant::now(), solver.deadline(), case.bounds()?);
        let may_help = matches!(solver.method_name(), "auto" | "newton") && !case.has_backend();
        let (mut inequality, mut solver, mut warnings) = (None, solver.clone(), Vec::new());
        match (!may_help).then(|| forms::inequality(case)) {
            None => {}
            Some(Ok(problem)) => (inequality, solver) = (Some(problem), solver.value_and_multipliers()),
            Some(Err(GameError::Solve(SolveError::Unsuitable(reason)))) if !case.has_backend() => {
                warnings.push(format!("{reason}, so the method ran on its optimality conditions"));
            }
            Some(Err(error)) => return Err(error),
        }
        let spent = Report::at_start("", &[]);
        Ok(Self { case, bounds, may_help, deadline, warnings, spent, inequality, solver, observer, began })
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }

    pub(super) fn has_budget(&self) -> bool {
        self.solver.after(&self.spent, Duration::ZERO).is_some()
    }

    /// One run, with the check of its end.
    pub(super) fn run(&mut self, start: &[f64], steps: Steps) -> Result<Ending> {
        let (conditions, mut point) = (&self.case.conditions, start.to_vec());
        conditions.settle_kinks(&mut point);
        let units = if self.may_help { Units::at(conditions, &point) } else { Units::given(conditions) };
        let model = forms::model(self.case, &self.bounds, &point, &units)?;
        let mut problem = model.problem()?;
        let mut start = problem.default_start();
        let into_point = |unknowns: &[f64], point: &mut [f64]| {
            unknowns.iter().enumerate().for_each(|(j, unknown)| point[j] = unknown / units.of_unknown(j));
            conditions.settle_totals(point);
        };
        // The model has moved the start to where it is defined, and the totals have to follow.
        if start != model.stated_start() {
            into_point(&start, &mut point);
            start[conditions.layout.totals.clone()].copy_from_slice(&point[conditions.layout.totals.clone()]);
        }
        if let Some(inequality) = &self.inequality {
            problem = inequality.clone();
        } else if self.may_help && (steps == Steps::Local || self.suits_local_steps(&problem, &start)) {
            problem = model.problem_as_equations()?;
        }
        let mut report = self.solve(&problem, &start[..problem.dimension()])?;
        if let Some(multipliers) = report.multipliers.take().filter(|_| self.inequality.is_some()) {
            let bounds = &self.bounds[conditions.layout.variables..];
            report.x.extend(multipliers.rows().iter().zip(bounds).map(|(row, bounds)| row.max(bounds[0])));
        }
        // Players who meet one kink take the same slope there, so the proof would not cover every equilibrium.
        if report.status == Status::Infeasible
            && !conditions.layout.kinks.is_empty()
            && conditions.players.len() > 1
        {
            (report.status, report.certificate) = (Status::Stalled, None);
        }
        into_point(&report.x, &mut point);
        let mut ending =
            Ending { report, point, units, was_local: problem.equations().is_some(), findings: None };
        if ending.report.is_solved() && conditions.undefined_goal(&ending.point).is_some() {
            ending.report.status = Status::DomainError;
        } else if ending.report.is_solved() {
            match check::examine(conditions, &self.bounds, &mut ending.point, &self.deadline) {
                Ok(findings) => ending.findings = Some(findings),
                Err(error) => ending.stop_for(error)?,
            }
        }
        Ok(ending)
    }

    /// They are the faster ones along nonlinear dynamics, and they keep a start that is one of many solutions.
    fn suits_local_steps(&self, problem: &Problem<'_>, start: &[f64]) -> bool {
        match problem.operator().affine() {
            Some(_) => problem.residual(start).is_ok_and(|residual| residual <= EXACT),
            None => self.case.conditions.constraints.iter().any(|constraint| constraint.is_equality),
        }
    }

    fn solve(&mut self, problem: &Problem<'_>, start: &[f64]) -> Result<Report> {
        let (spent, variables, before) = (&self.spent, self.case.conditions.layout.variables, self.elapsed());
        let (solver, mut is_cut_short) =
            (self.solver.after(spent, before).unwrap_or_else(|| self.solver.clone()), false);
        let mut report = solver.solve_with(problem, start, |progress| {
            let mut whole = *progress;
            whole.iteration += spent.iterations;
            whole.operator_evaluations += spent.operator_evaluations;
            whole.prox_evaluations += spent.prox_evaluations;
            whole.elapsed += before;
            whole.iterate.x = &whole.iterate.x[..variables];
            whole.iterate.value = whole.iterate.value.map(|value| &value[..variables]);
            (self.observer)(&whole)?;
            is_cut_short = self.may_help
                && problem.equations().is_none()
                && progress.operator_evaluations > LONGEST_ON_PAIRS;
            if is_cut_short { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if is_cut_short && report.status == Status::Interrupted {
            report.status = Status::Stalled;
        }
        self.spent.iterations += report.iterations;
        self.spent.operator_evaluations += report.operator_evaluations;
        self.spent.prox_evaluations += report.prox_evaluations;
        Ok(report)
    }
}

impl Ending {
    /// Whether the run has ended by itself, without a solution or a proof.
    pub(super) fn has_failed(&self) -> bool {
        matches!(self.report.status, Status::Stalled | Status::Diverged | Status::DomainError)
    }

    /// A point at which the conditions hold comes first, and among those the one where the least can be gained.
    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        let rank = |ending: &Self| match &ending.findings {
            Some(findings) => (false, varineq_linalg::vector::max_abs(&findings.deviations.gains)),
            None => (true, ending.report.residual),
        };
        rank(self) < rank(other)
    }

    /// Takes its status from a deadline that has passed, and passes any other error on.
    pub(super) fn stop_for(&mut self, error: GameError) -> Result<()> {
        match error {
            GameError::Stopped(Stopped::TimeLimit) => self.stop(Status::TimeLimit),
            GameError::Stopped(_) => self.stop(Status::Interrupted),
            other => return Err(other),
        }
        Ok(())
    }

    pub(super) fn stop(&mut self, status: Status) {
        let advice = "the search was stopped before the players' best replies were done; raise any limit, or go on from here";
        (self.report.status, self.report.message) = (status, Some(advice.into()));
    }
}
