//! Replanning along closed loops, from scratch and from the last plan.

use varineq::problems::LqGame;
use varineq::{Controller, Problem, Solver};
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, median, timed, times};

/// One step of a closed loop.
pub(crate) struct Step {
    state: Vec<f64>,
    pub(crate) problem: Problem<'static>,
    pub(crate) plan: Vec<f64>,
    /// The least time that the plan took in five runs of the loop.
    pub(crate) seconds: f64,
}

pub(crate) fn closed_loop(game: &LqGame, steps: usize) -> Outcome<Vec<Step>> {
    let mut history: Vec<Step> = Vec::new();
    for _ in 0..5 {
        let (mut controller, mut state) =
            (Controller::new(game.clone(), Solver::default())?, game.initial_state.clone());
        for k in 0..steps {
            let (plan, seconds) = timed(|| controller.plan(&state));
            let plan = Some(plan?.report).filter(|report| report.is_solved()).ok_or("a plan failed")?.x;
            let next = controller.game().trajectory(&plan)?.states.swap_remove(1);
            match history.get_mut(k) {
                Some(step) => step.seconds = step.seconds.min(seconds),
                None => history.push(Step { state, problem: controller.game().problem()?, plan, seconds }),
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

pub(crate) fn run() -> Outcome {
    let mut table =
        Table::new(["game", "cold", "cold, solve only", "warm", "against cold", "against its solve"]);
    for (name, game, steps) in games()? {
        let mut seconds: [Vec<f64>; 3] = Default::default();
        // The first plan has nothing to start from.
        for Step { state, seconds: warm, .. } in closed_loop(&game, steps)?.split_off(1) {
            let mut solve_only = f64::INFINITY;
            let cold = measure::least(5, || {
                let (plan, seconds) = timed(|| -> Outcome<_> {
                    Ok(Controller::new(game.clone(), Solver::default())?.plan(&state)?)
                });
                solve_only = solve_only.min(plan?.report.elapsed.as_secs_f64());
                Ok(seconds)
            })?;
            seconds.iter_mut().zip([cold, solve_only, warm]).for_each(|(all, time)| all.push(time));
        }
        let medians = seconds.clone().map(median);
        let cells = seconds.into_iter().zip(medians).map(|(all, median)| {
            format!("{} / {}", duration(median), duration(all.into_iter().fold(0.0, f64::max)))
        });
        table.push(
            [name.into()].into_iter().chain(cells).chain([0, 1].map(|k| times(medians[k] / medians[2]))),
        );
    }
    measure::publish(
        "replan",
        "Median / worst time of a plan. Cold is a new controller, which condenses the game and solves:",
        &table,
    )
}
