//! `solved` means that no player can do better nearby.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_games::{Expression, Game, GameError, Goal, Solver, Status, Variable};

use crate::{assert_near, linear_market, solve};

/// The choice of a single player within [-2, 2].
fn choice(start: &[f64], cost: impl FnOnce(&Expression) -> Expression) -> Vec<f64> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", start.len()).lower(-2.0).upper(2.0).start(start)).unwrap();
    game.player("only", &x, Goal::Minimize(cost(&x)), []).unwrap();
    solve(&game).report.x.iter().map(|x| x.abs()).collect()
}

#[test]
fn a_player_leaves_a_maximum_a_saddle_an_inflection_and_a_ridge() {
    assert_near(&choice(&[0.0], |x| (x.square() - 1.0).square()), &[1.0], 1e-8);
    assert_near(&choice(&[0.0], |x| -x.pow(4.0)), &[2.0], 0.0);
    assert_near(&choice(&[0.0, 0.0], |x| x.at(0) * x.at(1)), &[2.0, 2.0], 0.0);
    assert_near(&choice(&[0.0; 3], |x| x.at(0) * x.at(1) * x.at(2)), &[2.0; 3], 0.0);
    assert_near(&choice(&[1.5], |x| (x - 1.0).pow(3.0)), &[2.0], 0.0);
    assert_near(&choice(&[0.0], |x| x.square() - x.abs()), &[0.5], 1e-8);
}

#[test]
fn a_flat_minimum_and_a_convex_kink_are_equilibria() {
    assert_near(&choice(&[1.0], |x| x.pow(4.0)), &[0.0], 1e-3);
    assert_near(&choice(&[1.0, 1.0], |x| ((x - [0.4, 1.5]).square() + x.abs()).sum()), &[0.0, 1.0], 1e-8);
    assert_near(&choice(&[0.0], |x| (x - 1.0).max(3.0 - 3.0 * x) - 0.1 * x.square()), &[1.0], 1e-8);
}

#[test]
fn curvature_counts_along_a_constraint_and_not_across_it() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 2).start([1.0, 0.0]))?;
    let circle = x.square().sum().equals(1.0);
    game.player("walker", &x, Goal::Minimize(x.at(0) - 5.0 * x.square().sum()), [circle.clone()])?;
    let outcome = solve(&game);
    assert_near(&outcome.report.x, &[-1.0, 0.0], 1e-8);
    assert_near(&outcome.multiplier(&circle)?, &[5.5], 1e-7);
    Ok(())
}

#[test]
fn a_cost_without_a_minimum_is_named() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::scalar("x"))?;
    game.player("greedy", &x, Goal::Maximize(x.square()), [])?;
    let outcome = game.solve(&Solver::default())?;
    assert_eq!(outcome.report.status, Status::Stalled);
    assert!(outcome.report.message.as_ref().unwrap().contains("`greedy` gains without limit"));
    Ok(())
}

#[test]
fn many_players_who_share_a_total_leave_their_maxima() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 300))?;
    // The total alone makes each cost concave at 0.
    game.players("player", &x, Goal::Minimize(x.pow(4.0) + 0.5 * x.square() - &x * x.sum()), [])?;
    let x = solve(&game).report.x;
    let total: f64 = x.iter().sum();
    assert!(x.iter().all(|x| (4.0 * x.powi(3) - total).abs() < 1e-7 && 12.0 * x * x > 1.0), "{x:?}");
    Ok(())
}

/// Facchinei and Kanzow's A.8, whose equilibria are (a, 1 - a, 1.5 a) for a from 1/2 to 2/3.
#[test]
fn the_units_of_each_cost_change_nothing() -> Result<(), GameError> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for _ in 0..30 {
        let (mut game, units) = (Game::new(), [(); 3].map(|()| 10f64.powi(random.random_range(-9..=9))));
        let x = game.variable(Variable::new("x", 3).lower(0.0).upper([9.0, 9.0, 2.0]))?;
        let [a, b, c] = [0, 1, 2].map(|j| x.at(j));
        let limits = [(&a + &b).at_most(1.0), c.at_most(&a + &b)];
        game.player("a", &a, Goal::Maximize(units[0] * &a), limits.clone())?;
        game.player("b", &b, Goal::Minimize(units[1] * (&b - 0.5).square()), limits)?;
        game.player("c", &c, Goal::Minimize(units[2] * (&c - 1.5 * &a).square()), [])?;
        let report = game.solve(&Solver::default())?.report;
        assert!(report.is_solved(), "{units:?}: {report:?}");
        let a = report.x[0].clamp(0.5, 2.0 / 3.0);
        assert_near(&report.x, &[a, 1.0 - a, 1.5 * a], 1e-4);
    }
    Ok(())
}

#[test]
fn a_continuum_is_told_from_constraints_that_merely_repeat() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 2))?;
    game.players("player", &x, Goal::Minimize((&x - 1.0).square()), [x.sum().at_most(1.0)])?;
    let outcome = solve(&game);
    assert_eq!(outcome.is_isolated(), Some(false));
    assert!(outcome.report.warnings[0].contains("`shared`"));

    let (mut game, output, _) = linear_market(&[1.0, 2.0], 10.0);
    let limits = [output.sum().at_most(3.0), (2.0 * output.sum()).at_most(6.0), output.sum().at_least(3.0)];
    limits.iter().try_for_each(|limit| game.shared(limit))?;
    let outcome = solve(&game);
    assert_eq!((outcome.is_isolated(), outcome.multiplier(&limits[2])?), (Some(true), vec![0.0]));
    assert_near(
        &[outcome.multiplier(&limits[0])?[0] + 2.0 * outcome.multiplier(&limits[1])?[0]],
        &[4.0],
        1e-7,
    );
    Ok(())
}

#[test]
fn a_step_across_a_tie_or_a_choice_counts() -> Result<(), GameError> {
    // At 0 the side that is taken is flat.
    assert_near(&choice(&[0.0], |x| x.at_most(0.0).select(0.0, -x) + x.square()), &[0.5], 1e-8);
    // Nothing sells above a price of 1.
    assert_near(&choice(&[1.9], |price| -price * (1.0 - price).max(0.0)), &[0.5], 1e-8);

    // Hirshleifer's best-shot public good, which one player provides alone.
    let mut game = Game::new();
    let effort = game.variable(Variable::new("effort", 6).lower(0.0))?;
    let best = (1..6).fold(effort.at(0), |best, i| best.max(effort.at(i)));
    game.players("player", &effort, Goal::Maximize(4.0 * (1.0 + best).ln() - &effort), [])?;
    let mut efforts = solve(&game).report.x;
    efforts.sort_by(f64::total_cmp);
    assert_near(&efforts, &[0.0, 0.0, 0.0, 0.0, 0.0, 3.0], 1e-7);
    Ok(())
}

#[test]
fn a_start_on_a_line_of_equilibria_is_kept() -> Result<(), GameError> {
    let mut game = Game::new();
    let effort = game.variable(Variable::new("effort", 2).lower(0.0).upper(1.0).start(0.9))?;
    game.players("player", &effort, Goal::Maximize(2.0 * effort.at(0).min(effort.at(1)) - &effort), [])?;
    let outcome = solve(&game);
    assert_eq!((outcome.is_isolated(), outcome.report.x), (Some(false), vec![0.9; 2]));
    Ok(())
}

#[test]
fn a_goal_holds_only_where_it_is_defined() {
    assert_near(&choice(&[0.0], |x| x - 0.5 * (x - 1.0).ln()), &[1.5], 1e-8);
    assert_near(&choice(&[1.5], |x| -2.0 * x - (1.0 - x).ln()), &[0.5], 1e-8);
}

#[test]
fn only_the_total_is_determined_if_players_care_for_nothing_else() -> Result<(), GameError> {
    for players in [5, 200] {
        let mut game = Game::new();
        let (gift, worth) =
            (game.variable(Variable::new("gift", players).lower(0.0))?, game.parameter("worth", 10.0)?);
        game.players("giver", &gift, Goal::Maximize(&worth * gift.sum().ln() - &gift), [])?;
        let outcome = solve(&game);
        assert_eq!(outcome.is_isolated(), Some(false));
        assert_near(outcome.derivative(&gift.sum(), &worth)?.values(), &[1.0], 1e-7);
    }
    Ok(())
}
