//! Runs, each from a better start than the last, until one ends at an equilibrium.
//!
//! A run finds a point at which the optimality conditions hold. If some players can do better there, they move to their
//! best replies. If a run finds no such point, or the moves lead nowhere, all players take turns at best replies, from
//! the start.

use varineq_core::prox::Multipliers;
use varineq_solvers::{Solver, Status};

use super::runs::{Ending, Observer, Runs, Steps};
use super::units::Units;
use super::{Case, diagnosis};
use crate::error::Result;
use crate::{Outcome, check};

/// The most times in a row that players move off a point that is no equilibrium. Each time, one more round of replies follows.
const MOST_MOVES: usize = 4;
/// The rounds of best replies that make each new start.
const ROUNDS: [usize; 2] = [2, 10];
/// From this share of its own terms, a residual calls for a second run.
const DOUBTFUL: f64 = 1e-5;

pub(super) fn search(case: &Case, solver: &Solver, observer: &mut Observer<'_>) -> Result<Outcome> {
    let (mut runs, mut start) = (Runs::new(case, solver, observer)?, case.point.clone());
    start.iter_mut().zip(&runs.bounds).for_each(|(x, &[lower, upper])| *x = x.clamp(lower, upper));
    let ending = best_ending(&mut runs, &start)?;
    Ok(outcome(runs, ending))
}

fn best_ending(runs: &mut Runs<'_, '_>, given: &[f64]) -> Result<Ending> {
    let (mut moves, mut new_starts, mut best) = (0, ROUNDS.into_iter(), None::<Ending>);
    let mut ending = attempt(runs, given, Steps::Fastest)?;
    loop {
        let mut start = given.to_vec();
        let rounds = match &ending.findings {
            Some(findings) if findings.deviations.is_equilibrium() => return Ok(ending),
            None if !ending.has_failed() => return Ok(ending),
            Some(findings) if moves < MOST_MOVES && findings.deviations.can_move() => {
                start.clone_from(&ending.point);
                findings.deviations.apply(&mut start, moves);
                moves += 1;
                Some(moves - 1)
            }
            _ => {
                moves = 0;
                new_starts.next().filter(|_| runs.may_help)
            }
        };
        let has_tried_given = best.is_some() || ending.was_local;
        let mut kept = best.filter(|best| !ending.is_better_than(best)).unwrap_or(ending);
        let Some(rounds) = rounds else { return Ok(kept) };
        if !runs.has_budget() {
            kept.stop(Status::EvaluationLimit);
            return Ok(kept);
        }
        if let Err(error) =
            check::take_turns(&runs.case.conditions, &runs.bounds, &mut start, rounds, &runs.deadline)
        {
            return kept.stop_for(error).map(|()| kept);
        }
        if start == given && has_tried_given {
            return Ok(kept);
        }
        (best, ending) = (Some(kept), attempt(runs, &start, Steps::Local)?);
    }
}

/// A run, and a second from its end if the first has judged that by the wrong sizes: by those of other rows, as the test
/// on pairs can, or by units that fitted only the start.
fn attempt(runs: &mut Runs<'_, '_>, start: &[f64], steps: Steps) -> Result<Ending> {
    let mut ending = runs.run(start, steps)?;
    let is_doubtful =
        !ending.was_local && ending.findings.as_ref().is_some_and(|findings| findings.error > DOUBTFUL);
    let units_matter =
        ending.has_failed() || (ending.report.is_solved() && ending.units.loosen_the_tolerance());
    let are_stale = || ending.units.differ_from(&Units::at(&runs.case.conditions, &ending.point));
    if !(runs.may_help && (is_doubtful || (units_matter && are_stale()))) {
        return Ok(ending);
    }
    if !runs.has_budget() {
        ending.findings = None;
        ending.stop(Status::EvaluationLimit);
        return Ok(ending);
    }
    runs.run(&ending.point, Steps::Local)
}

fn outcome(mut runs: Runs<'_, '_>, Ending { mut report, point, findings, .. }: Ending) -> Outcome {
    let (conditions, variables) = (&runs.case.conditions, runs.case.conditions.layout.variables);
    let (deviations, moving) =
        findings.map(|findings| (findings.deviations, findings.free_variables)).unzip();
    let moving = moving.flatten();
    match &deviations {
        Some(deviations) if deviations.is_equilibrium() => {}
        Some(deviations) if report.is_solved() => {
            report.status = Status::Stalled;
            report.message = Some(diagnosis::not_an_equilibrium(conditions, deviations));
        }
        _ => report.message = diagnosis::failure(conditions, &runs.bounds, &point, &report, runs.may_help),
    }
    // The conditions of a game with constraints are seldom monotone, and the default does not need them to be.
    report.warnings.retain(|warning| !(runs.may_help && warning.contains("not monotone")));
    report.warnings.append(&mut runs.warnings);
    if let Some(moving) = moving.as_ref().filter(|moving| !moving.is_empty()) {
        report.warnings.push(diagnosis::not_isolated(conditions, moving));
    }
    (report.x, report.kkt) = (point[..variables].to_vec(), None);
    report.average.iter_mut().for_each(|average| average.truncate(variables));
    if let Some(value) = &mut report.value {
        let forces = conditions.functions.values(&point);
        let of_bound = |j: usize| if runs.bounds[j].contains(&point[j]) { -forces[j] } else { 0.0 };
        let rows = point[conditions.layout.multipliers()].to_vec();
        report.multipliers = Some(Multipliers::without_cones(rows, (0..variables).map(of_bound).collect()));
        *value = conditions.functions.values(&conditions.without_multipliers(&point));
        value.truncate(variables);
    }
    (report.iterations, report.elapsed) = (runs.spent.iterations, runs.elapsed());
    report.operator_evaluations = runs.spent.operator_evaluations;
    report.prox_evaluations = runs.spent.prox_evaluations;
    let gains = deviations.map(|deviations| deviations.gains);
    let is_isolated = moving.map(|moving| moving.is_empty());
    Outcome { report, case: Case { point, ..runs.case.clone() }, gains, is_isolated }
}
