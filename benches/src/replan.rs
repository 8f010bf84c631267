//! Replanning along closed loops, and series of warm solves against their peers.

use serde_json::Value;
use varineq::linalg::vector;
use varineq::problems::LqGame;
use varineq::{Controller, Problem, Solver};
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, timed, times};

/// Each plan counts with its least time in so many runs of its loop.
const TURNS: usize = 5;
const TICKS: usize = 60;

/// One step of a closed loop.
pub(crate) struct Step {
    pub(crate) problem: Problem<'static>,
    pub(crate) plan: Vec<f64>,
    pub(crate) seconds: f64,
}

pub(crate) fn closed_loop(game: &LqGame, steps: usize) -> Outcome<Vec<Step>> {
    let mut history: Vec<Step> = Vec::new();
    for _ in 0..TURNS {
        let (mut controller, mut state) =
            (Controller::new(game.clone(), Solver::default())?, game.initial_state.clone());
        for k in 0..steps {
            let (plan, seconds) = timed(|| controller.plan(&state));
            let plan = Some(plan?.report).filter(|report| report.is_solved()).ok_or("a plan failed")?.x;
            let next = controller.game().trajectory(&plan)?.states.swap_remove(1);
            match history.get_mut(k) {
                Some(step) => step.seconds = step.seconds.min(seconds),
                None => history.push(Step { problem: controller.game().problem()?, plan, seconds }),
            }
            state = next;
        }
    }
    Ok(history)
}

/// The games, each with the steps for which its constraints bind.
pub(crate) fn games() -> Outcome<[(&'static str, LqGame, usize); 3]> {
    Ok([
        ("random, 60 inputs, 480 rows", LqGame::random(10, 0)?, 10),
        ("platoon, 100 inputs, 200 rows", LqGame::platoon(5, 20, 1)?, 30),
        ("platoon, 300 inputs, 600 rows", LqGame::platoon(10, 30, 1)?, 40),
    ])
}

/// What changes before each plan, given the first game and a number that swings between -1 and 1.
type Change = fn(&mut LqGame, &LqGame, f64);

fn move_target(game: &mut LqGame, _: &LqGame, swing: f64) {
    game.players[0].state_reference = Some(vec![0.5 * swing; game.initial_state.len()].into());
}

fn change_dynamics(game: &mut LqGame, first: &LqGame, swing: f64) {
    if let Some(mut dynamics) = first.dynamics.first().cloned() {
        vector::scale(dynamics.values_mut(), 1.0 - 1e-4 * swing * swing);
        game.dynamics = dynamics.into();
    }
}

/// The seconds of the set-up, and then those of each update with its plan.
fn changing_loop(game: &LqGame, change: Change) -> Outcome<Vec<f64>> {
    let mut least = vec![f64::INFINITY; 1 + TICKS];
    for _ in 0..TURNS {
        let (controller, seconds) = timed(|| Controller::new(game.clone(), Solver::default()));
        let (mut controller, mut state) = (controller?, game.initial_state.clone());
        least[0] = least[0].min(seconds);
        for tick in 0..TICKS {
            let (plan, seconds) = timed(|| -> Outcome<_> {
                controller.update(|present| change(present, game, (tick as f64 / 8.0).sin()))?;
                Ok(controller.plan(&state)?.report)
            });
            let plan = Some(plan?).filter(|report| report.is_solved()).ok_or("a plan failed")?.x;
            state = controller.game().trajectory(&plan)?.states.swap_remove(1);
            least[1 + tick] = least[1 + tick].min(seconds);
        }
    }
    Ok(least)
}

fn mean(seconds: &[f64]) -> f64 {
    vector::sum(seconds) / seconds.len() as f64
}

fn mean_and_worst(seconds: &[f64]) -> String {
    format!("{} / {}", duration(mean(seconds)), duration(vector::max_abs(seconds)))
}

fn platoons() -> Outcome {
    let mut table =
        Table::new(["horizon", "limits", "form", "set-up", "first plan", "a moving target", "new dynamics"]);
    for (horizon, violation_cost) in [(20, None), (20, Some(1e3)), (100, None), (300, None), (1000, None)] {
        let mut game = LqGame::platoon(5, horizon, 1)?;
        game.violation_cost = violation_cost;
        let is_condensed = Controller::new(game.clone(), Solver::default())?.game().is_condensed();
        let (tracking, changing) =
            (changing_loop(&game, move_target)?, changing_loop(&game, change_dynamics)?);
        table.push([
            horizon.to_string(),
            if violation_cost.is_some() { "soft" } else { "hard" }.into(),
            if is_condensed { "condensed" } else { "with states" }.into(),
            duration(tracking[0]),
            duration(tracking[1]),
            mean_and_worst(&tracking[2..]),
            mean_and_worst(&changing[2..]),
        ]);
    }
    measure::publish(
        "replan",
        "A platoon of five. Mean / worst time of an update with its plan, after the first:",
        &table,
    )
}

fn races() -> Outcome {
    let mut table = Table::new(["series", "peer", "ours", "theirs", "times faster"]);
    for race in serde_json::from_str::<Vec<Value>>(&measure::python("replan.py", &[])?)? {
        let text = |key: &str| race[key].as_str().unwrap_or_default().to_owned();
        let seconds = |key: &str| serde_json::from_value::<Vec<f64>>(race[key].clone());
        let (ours, theirs) = (seconds("ours")?, seconds("theirs")?);
        table.push([
            text("work"),
            text("peer"),
            mean_and_worst(&ours),
            mean_and_worst(&theirs),
            times(mean(&theirs) / mean(&ours)),
        ]);
    }
    measure::publish(
        "replan_peers",
        "Mean / worst time of a step, with both sides called from Python:",
        &table,
    )
}

pub(crate) fn run() -> Outcome {
    races()?;
    platoons()
}
