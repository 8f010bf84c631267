//! Published games, with their published or closed-form equilibria.

use varineq_games::{Expression, Game, GameError, Goal, Matrix, Variable};

use crate::{assert_near, solve};

/// Harker (1991). The equilibria are (5, 9) and the line from (9, 6) to (10, 5), and the first is the variational one.
#[test]
fn harkers_game() -> Result<(), GameError> {
    for is_shared in [true, false] {
        let mut game = Game::new();
        let x = game.variable(Variable::new("x", 2).lower(0.0).upper(10.0).start([9.5, 5.5]))?;
        let costs = x.square() + [8.0 / 3.0, 1.25] * x.at(0) * x.at(1) - [34.0, 24.25] * &x;
        let limit = x.sum().at_most(15.0);
        game.players("player", &x, Goal::Minimize(costs), (!is_shared).then(|| limit.clone()))?;
        if is_shared {
            game.shared(&limit)?;
        }
        let outcome = solve(&game);
        let (x, multipliers) = (&outcome.report.x, outcome.multiplier(&limit)?);
        if is_shared || outcome.is_isolated() == Some(true) {
            assert_near(x, &[5.0, 9.0], 1e-8);
        } else {
            assert!((x[0] + x[1] - 15.0).abs() < 1e-8 && x[0] > 9.0 - 1e-8, "{x:?}");
            assert_near(&multipliers[1..], &[24.25 - 1.25 * x[0] - 2.0 * x[1]], 1e-7);
        }
    }
    Ok(())
}

/// Rosen (1965). With the weights r, the normalised equilibrium is (1, 0) if r0 <= r1, and otherwise moves along the limit.
#[test]
fn rosens_normalised_equilibria() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 2).lower(0.0))?;
    let weights = game.parameter("weights", [1.0, 1.0])?;
    let costs = [0.5, 1.0] * x.square() + [-1.0, 1.0] * x.at(0) * x.at(1);
    game.players("player", &x, Goal::Minimize(&weights * costs), [])?;
    game.shared(x.sum().at_least(1.0))?;
    for r in [[2.0, 1.0], [1.0, 3.0], [4.0, 1.0_f64]] {
        game.set_parameter(&weights, r)?;
        // r0 (x0 - x1) = r1 (2 x1 + x0) on the limit.
        let expected = ((r[0] + 2.0 * r[1]) / (2.0 * r[0] + r[1])).min(1.0);
        assert_near(&solve(&game).report.x, &[expected, 1.0 - expected], 1e-8);
    }
    Ok(())
}

/// Tullock's contest with unequal prizes, by Hillman and Riley (1989). The weakest player stays out.
#[test]
fn tullocks_contest() -> Result<(), GameError> {
    let (prizes, mut game) = ([10.0, 8.0, 7.0, 2.0], Game::new());
    let effort = game.variable(Variable::new("effort", 4).lower(0.0))?;
    game.players("rival", &effort, Goal::Maximize(prizes * &effort / effort.sum() - &effort), [])?;
    let total = 2.0 / prizes[..3].iter().map(|prize| 1.0 / prize).sum::<f64>();
    assert_near(&solve(&game).report.x, &prizes.map(|prize| (total * (1.0 - total / prize)).max(0.0)), 1e-8);
    Ok(())
}

/// Bergstrom, Blume and Varian (1986). Only the rich contribute, and moving wealth between them changes nothing.
#[test]
fn the_private_provision_of_a_public_good() -> Result<(), GameError> {
    let mut game = Game::new();
    let wealth = game.parameter("wealth", [12.0, 9.0, 3.0])?;
    let gift = game.variable(Variable::new("gift", 3).lower(0.0).start(1.0))?;
    let private = game.variable(Variable::new("private", 3).lower(0.0).start(1.0))?;
    let budgets: Vec<_> = (0..3).map(|i| (gift.at(i) + private.at(i)).at_most(wealth.at(i))).collect();
    for (i, budget) in budgets.iter().enumerate() {
        let (own, utility) =
            (Expression::concatenate([gift.at(i), private.at(i)]), (private.at(i) * gift.sum()).ln());
        game.player(format!("household {i}"), &own, Goal::Maximize(utility), [budget.clone()])?;
    }
    let outcome = solve(&game);
    assert_near(&outcome.value(&gift)?, &[5.0, 2.0, 0.0], 1e-7);
    assert_near(&outcome.multiplier(&budgets[2])?, &[1.0 / 3.0], 1e-8);
    assert_near(outcome.derivative(&gift.sum(), &wealth)?.values(), &[1.0 / 3.0, 1.0 / 3.0, 0.0], 1e-7);
    Ok(())
}

/// Mathiesen's economy (1987): one activity turns two goods into a third. The second good is the numeraire.
#[test]
fn mathiesens_economy() -> Result<(), GameError> {
    let mut game = Game::new();
    let lower = [0.0, 1.0, 0.0];
    let prices = game.variable(
        Variable::new("price", 3).lower(lower).upper([f64::INFINITY, 1.0, f64::INFINITY]).start(1.0),
    )?;
    let activity = game.variable(Variable::scalar("activity").lower(0.0))?;
    let demand = game.variable(Variable::new("demand", 2).lower(0.0).start(1.0))?;
    let (technology, endowment) = ([1.0, -1.0, -1.0], [0.0, 5.0, 3.0]);
    game.player("producer", &activity, Goal::Maximize(prices.dot(technology) * &activity), [])?;
    let budget = prices.slice(0..2).dot(&demand).at_most(prices.dot(endowment));
    game.player("consumer", &demand, Goal::Maximize(demand.ln().dot([0.9, 0.1])), [budget])?;
    let consumed = Expression::concatenate([demand.clone(), 0.0.into()]);
    game.complements(&(technology * &activity + endowment - consumed), &prices)?;
    assert_near(&solve(&game).report.x, &[6.0, 1.0, 5.0, 3.0, 3.0, 2.0], 1e-7);
    Ok(())
}

/// Shapley's game (1964), around whose only equilibrium best replies circle for ever.
#[test]
fn shapleys_game() -> Result<(), Box<dyn std::error::Error>> {
    let mut game = Game::new();
    let beats = Matrix::from_rows(&[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])?;
    let row = game.variable(Variable::new("row", 3).lower(0.0).start([1.0, 0.0, 0.0]))?;
    let column = game.variable(Variable::new("column", 3).lower(0.0))?;
    for (name, own, other) in [("first", &row, &column), ("second", &column, &row)] {
        game.player(name, own, Goal::Maximize(own.dot(&beats * other)), [own.sum().equals(1.0)])?;
    }
    assert_near(&solve(&game).report.x, &[1.0 / 3.0; 6], 1e-8);
    Ok(())
}
