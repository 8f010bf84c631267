//! Values, multipliers and derivatives.

use varineq_games::{Expression, Game, GameError, Goal, Variable};

use crate::{assert_near, linear_market, solve};

#[test]
fn derivatives_by_either_mode_match_the_closed_form() -> Result<(), GameError> {
    let (game, output, cost) = linear_market(&[1.0, 2.0, 9.0], 10.0);
    let outcome = solve(&game);
    let expected = [-2.0, 1.0, 0.0, 1.0, -2.0, 0.0, 0.0, 0.0, 0.0].map(|entry| entry / 3.0);
    assert_near(outcome.derivative(&output, &cost)?.values(), &expected, 1e-10);
    // The first firm's spending, c0 x0, with x0 = 10/3.
    assert_near(
        outcome.derivative(&(&cost * &output).at(0), &cost)?.values(),
        &[8.0 / 3.0, 1.0 / 3.0, 0.0],
        1e-10,
    );
    Ok(())
}

#[test]
fn there_is_no_derivative_at_a_kink_or_along_a_continuum() -> Result<(), GameError> {
    // The second firm is just about to enter.
    let (game, output, cost) = linear_market(&[2.0, 6.0], 10.0);
    assert!(matches!(solve(&game).derivative(&output, &cost), Err(GameError::NoDerivative(_))));

    let mut game = Game::new();
    let (x, limit) = (game.variable(Variable::new("x", 2))?, game.parameter("limit", 1.0)?);
    game.players("player", &x, Goal::Minimize((&x - 1.0).square()), [x.sum().at_most(&limit)])?;
    let outcome = solve(&game);
    assert!(matches!(outcome.derivative(&x, &limit), Err(GameError::NoDerivative(_))));
    assert_near(outcome.derivative(&x.sum(), &limit)?.values(), &[1.0], 1e-8);
    Ok(())
}

#[test]
fn equal_constraints_of_two_players_keep_their_own_multipliers() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 2).start(0.5))?;
    let limits = [x.sum().at_most(1.0), x.sum().at_most(1.0)];
    for (i, limit) in limits.iter().enumerate() {
        game.player(
            format!("player {i}"),
            &x.at(i),
            Goal::Maximize([2.0, 7.0][i] * x.at(i)),
            [limit.clone()],
        )?;
    }
    let outcome = solve(&game);
    assert_near(
        &[outcome.multiplier(&limits[0])?, outcome.multiplier(&limits[1])?].concat(),
        &[2.0, 7.0],
        1e-8,
    );
    assert_near(&outcome.multiplier(&x.sum().at_most(1.0))?, &[2.0, 7.0], 1e-8);
    assert!(outcome.multiplier(&x.sum().at_most(2.0)).is_err());
    Ok(())
}

#[test]
fn an_equation_determines_a_price_that_it_does_not_hold() -> Result<(), GameError> {
    let mut game = Game::new();
    let (price, demand) =
        (game.variable(Variable::scalar("price").lower(0.0))?, game.parameter("demand", 6.0)?);
    let output = game.variable(Variable::new("output", 2).lower(0.0))?;
    game.players("plant", &output, Goal::Maximize(&price * &output - [1.0, 0.5] * output.square()), [])?;
    game.equation(output.sum().equals(&demand))?;
    let outcome = solve(&game);
    assert_near(&outcome.report.x, &[4.0, 2.0, 4.0], 1e-8);
    assert_near(outcome.derivative(&price, &demand)?.values(), &[2.0 / 3.0], 1e-8);
    Ok(())
}

#[test]
fn a_stored_game_is_the_same_game_and_damage_is_refused() -> Result<(), GameError> {
    let (mut game, output, _) = linear_market(&[1.0, 2.0], 10.0);
    game.shared(output.sum().at_most(3.0).named("quota"))?;
    let bytes = game.to_bytes();
    let copy = Game::from_bytes(&bytes)?;
    assert_eq!(copy.to_string(), game.to_string());
    assert_eq!(solve(&copy).value(&output)?, solve(&game).report.x);
    for place in (0..bytes.len()).filter(|&place| bytes[place].is_ascii_digit()) {
        let mut damaged = bytes.clone();
        damaged[place] = if bytes[place] == b'9' { b'0' } else { b'9' };
        // Any answer will do, but for a panic.
        _ = Game::from_bytes(&damaged).and_then(|game| Ok((game.to_string(), game.case()?.problem()?)));
    }
    assert!(Game::from_bytes(&bytes[..bytes.len() / 2]).is_err());
    Ok(())
}

#[test]
fn a_kink_in_a_parameter_or_in_the_expression_leaves_no_derivative() -> Result<(), GameError> {
    let mut game = Game::new();
    let [cap, tax, shift] = ["cap", "tax", "shift"].map(|name| game.parameter(name, 1.0).unwrap());
    let x =
        game.variable(Variable::new("x", 2).upper(Expression::concatenate([cap.min(1.0), 9.0.into()])))?;
    game.players("player", &x, Goal::Minimize((&x - 2.0 - &shift).square() + tax.max(1.0) * &x), [])?;
    let (outcome, gap) = (solve(&game), x.at(1) - 2.5);
    for (expression, parameter) in [(&x, &cap), (&x, &tax), (&gap.abs(), &shift)] {
        assert!(matches!(outcome.derivative(expression, parameter), Err(GameError::NoDerivative(_))));
    }
    assert_near(outcome.derivative(&gap.max(0.0).square(), &shift)?.values(), &[0.0], 1e-9);
    Ok(())
}

#[test]
fn copies_that_have_diverged_share_only_what_came_before() -> Result<(), GameError> {
    let (mut game, output, _) = linear_market(&[1.0, 2.0], 10.0);
    let mut copy = Game::from_bytes(&game.to_bytes())?;
    let (own, other) = (game.parameter("a", 1.0)?, copy.parameter("b", 7.0)?);
    let outcome = solve(&copy);
    assert!(outcome.value(&output).is_ok() && outcome.value(&own).is_err());
    assert_eq!(outcome.value(&other)?, [7.0]);
    Ok(())
}
