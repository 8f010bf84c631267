//! Mistakes are errors that use the game's own names, and change nothing.

use varineq_games::{Expression, Game, GameError, Goal, Matrix, Solver, Variable};

use crate::{assert_near, solve};

#[track_caller]
fn assert_says<T>(result: Result<T, GameError>, words: &str) {
    let Err(error) = result else { panic!("no error that says {words}") };
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn a_variable_needs_one_role() -> Result<(), GameError> {
    let mut game = Game::new();
    let hours = game.variable(Variable::with_shape("hours", &[2, 2]))?;
    let cost = |i: usize| Goal::Minimize((hours.at(i) - 1.0).square());
    game.player("worker", &hours.slice(0..3), Goal::Minimize(hours.square().sum()), [])?;
    assert_says(game.solve(&Solver::default()), "`hours[1, 1]`: has no owner");
    assert_says(game.player("boss", &hours.slice(2..4), cost(3), []), "`hours[1, 0]`: belongs to `worker`");
    assert_says(game.complements(&hours.at(3), &hours.pick([3, 3])), "twice");
    assert_says(game.player("boss", &(2.0 * hours.at(3)), cost(3), []), "`boss`: needs variables");
    game.player("boss", &hours.at(3), cost(3), [])?;
    assert_near(&solve(&game).report.x, &[0.0, 0.0, 0.0, 1.0], 1e-9);
    Ok(())
}

#[test]
fn a_mistake_in_an_expression_comes_out_where_that_is_used() -> Result<(), Box<dyn std::error::Error>> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 3))?;
    let foreign = Game::new().variable(Variable::scalar("y"))?;
    let mistakes: [(Expression, &str); 6] = [
        (x.square(), "`firm`: its goal must be a scalar"),
        ((&x + [1.0, 2.0]).exp().sum(), "+: the lengths 3 and 2"),
        (x.at(3), "3 is past the last"),
        (&Matrix::from_rows(&[[1.0, 2.0]])? * &x, "2 columns"),
        (x.sum() * foreign, "another game"),
        (x.sum() * f64::NAN, "NaN"),
    ];
    for (cost, words) in mistakes {
        assert_says(game.player("firm", &x, Goal::Minimize(cost), []), words);
    }
    assert_says(game.equation(x.at_most(1.0)), "is an inequality");
    Ok(())
}

#[test]
fn declarations_are_checked() -> Result<(), GameError> {
    let mut game = Game::new();
    let capacity = game.parameter("capacity", 1.0)?;
    let x = game.variable(Variable::scalar("x").lower(0.0).upper(&capacity))?;
    assert_says(game.variable(Variable::scalar("capacity")), "already");
    assert_says(game.variable(Variable::new("y", 2).lower([0.0, 2.0]).upper(1.0)), "`y[1]`: no number lies");
    assert_says(game.variable(Variable::new("y", 2).start([0.0; 3])), "the start of `y`: has 3 entries");
    assert_says(game.variable(Variable::scalar("y").upper(&x)), "holds the variable `x`");
    assert_says(game.variable(Variable::with_shape("y", &[usize::MAX, 4])), "too large");
    assert_says(game.set_parameter(&x, 1.0), "must be a parameter");
    game.player("owner", &x, Goal::Maximize(x.clone()), [])?;
    assert_says(
        game.case()?.with_parameter(&capacity, -1.0)?.solve(&Solver::default()),
        "`x`: no number lies",
    );
    Ok(())
}

#[test]
fn a_shared_constraint_needs_a_player() -> Result<(), GameError> {
    let mut game = Game::new();
    let price = game.variable(Variable::scalar("price"))?;
    game.complements(&(&price - 2.0), &price)?;
    game.shared(price.at_most(1.0).named("cap"))?;
    assert_says(game.solve(&Solver::default()), "`cap`: holds no player's variable");
    Ok(())
}

#[test]
fn a_failure_names_the_condition_at_fault() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::scalar("x").upper(-1.0))?;
    game.player("owner", &x, Goal::Maximize(x.sqrt()), [])?;
    let message = game.solve(&Solver::default())?.report.message.unwrap();
    assert!(message.contains("`x` by `owner`") && message.contains("sqrt(-1)"), "{message}");
    Ok(())
}
