//! Games against answers that are known without varineq.

mod equilibria;
mod literature;
mod methods;
mod mistakes;
mod outcomes;

use varineq_games::{Expression, Game, Goal, Outcome, Solver, Variable};

fn solve(game: &Game) -> Outcome {
    let outcome = game.solve(&Solver::default().tolerance(1e-9)).unwrap();
    assert!(outcome.report.is_solved(), "{:?}", outcome.report);
    outcome
}

#[track_caller]
fn assert_near(got: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{got:?} is not {expected:?}");
}

/// Firms with these marginal costs, at the price `intercept - total`.
fn linear_market(costs: &[f64], intercept: f64) -> (Game, Expression, Expression) {
    let mut game = Game::new();
    let output = game.variable(Variable::new("output", costs.len()).lower(0.0)).unwrap();
    let cost = game.parameter("cost", costs).unwrap();
    game.players("firm", &output, Goal::Maximize((intercept - output.sum() - &cost) * &output), []).unwrap();
    (game, output, cost)
}
