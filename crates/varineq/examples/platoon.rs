//! Five vehicles close up into a platoon, each replanning its own acceleration four times a second.
//!
//! `cargo run --release --example platoon` writes the closed loop to `platoon.svg`, or to the path that you give.

use varineq::problems::LqGame;
use varineq::{Controller, Solver};
use varineq_report::{Axis, Chart};

const VEHICLES: usize = 5;
const TICK: f64 = 0.25;
const DESIRED_GAP: f64 = 10.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let game = LqGame::platoon(VEHICLES, 20, 1)?;
    let mut history = vec![game.initial_state.clone()];
    let mut controller = Controller::new(game, Solver::default())?;
    let mut slowest = 0f64;
    for step in 0..120 {
        let plan = controller.plan(&history[step])?;
        if let Some(message) = plan.report.message {
            return Err(format!("no plan at step {step}: {message}").into());
        }
        slowest = slowest.max(plan.report.elapsed.as_secs_f64());
        let mut state = controller.game().trajectory(&plan.report.x)?.states.swap_remove(1);
        // From 15 s on, the leader brakes for three seconds, which no vehicle foresees.
        if (60..72).contains(&step) {
            state[1] -= 1.8 * TICK;
        }
        history.push(state);
    }

    let mut chart = Chart::new(
        "A platoon forms, and its leader brakes at 15 s",
        Axis::linear("time (s)"),
        Axis::linear("gap (m)"),
    );
    for k in 0..VEHICLES {
        let gaps =
            history.iter().enumerate().map(|(step, state)| (step as f64 * TICK, DESIRED_GAP + state[2 * k]));
        chart.line(&format!("vehicle {}", k + 1), gaps);
    }
    let path = std::env::args().nth(1).unwrap_or_else(|| "platoon.svg".into());
    std::fs::write(&path, chart.to_svg()?)?;
    println!("The slowest of 120 plans took {}. The plot is in {path}.", varineq_report::duration(slowest));
    Ok(())
}
