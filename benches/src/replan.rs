//! Replanning along closed loops, from scratch and from the last plan.

use varineq::problems::LqGame;
use varineq::{Controller, Problem, Solver};
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, median, timed, times};

/// Each step of a closed loop: its problem, the plan and the least time that the plan took in five runs.
pub(crate) fn closed_loop(game: &LqGame, steps: usize) -> Outcome<Vec<(Problem<'static>, Vec<f64>, f64)>> {
    let mut history: Vec<(Problem<'static>, Vec<f64>, f64)> = Vec::new();
    for _ in 0..5 {
        let (mut controller, mut state) =
            (Controller::new(game.clone(), Solver::default())?, game.initial_state.clone());
        for step in 0..steps {
            let (plan, seconds) = timed(|| controller.plan(&state));
            let report = Some(plan?.report).filter(|report| report.is_solved()).ok_or("a plan failed")?;
            state = controller.game().trajectory(&report.x)?.states.swap_remove(1);
            match history.get_mut(step) {
                Some(entry) => entry.2 = entry.2.min(seconds),
                None => history.push((controller.game().problem()?, report.x, seconds)),
            }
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
        Table::new(["game", "cold median", "cold worst", "warm median", "warm worst", "times faster"]);
    for (name, game, steps) in games()? {
        // The first plan has nothing to start from.
        let history = closed_loop(&game, steps)?.split_off(1);
        let from_scratch = |problem: &Problem<'_>| {
            measure::least(5, || {
                Ok(measure::solve(&Solver::default(), problem, &problem.default_start())?
                    .elapsed
                    .as_secs_f64())
            })
        };
        let cold = history.iter().map(|(problem, ..)| from_scratch(problem)).collect::<Outcome<Vec<_>>>()?;
        let warm: Vec<f64> = history.iter().map(|entry| entry.2).collect();
        let [cold, warm] =
            [cold, warm].map(|seconds| [median(seconds.clone()), seconds.into_iter().fold(0.0, f64::max)]);
        table.push(
            [name.into()]
                .into_iter()
                .chain(cold.into_iter().chain(warm).map(duration))
                .chain([times(cold[0] / warm[0])]),
        );
    }
    measure::publish(
        "replan",
        "One plan. Cold is a new solver on the game that is already condensed:",
        &table,
    )
}
