//! The solver's methods, limits and proofs on a stated game.

use std::ops::ControlFlow;
use std::time::Duration;

use varineq_games::methods::{Agraal, Hybrid1, Hybrid2};
use varineq_games::{Game, GameError, Goal, Solver, Status, Variable};

use crate::{assert_near, linear_market, solve};

#[test]
fn the_papers_methods_run_on_the_polyhedron() -> Result<(), GameError> {
    let (mut game, output, _) = linear_market(&[1.0, 2.0, 3.0], 10.0);
    let quota = output.sum().at_most(4.5);
    game.shared(&quota)?;
    let problem = game.case()?.problem()?;
    assert!(problem.dimension() == 3 && problem.operator().affine().is_some());
    for solver in
        [Solver::new(Agraal::default()), Solver::new(Hybrid1::default()), Solver::new(Hybrid2::default())]
    {
        let (outcome, alone) = (game.solve(&solver)?, solver.solve(&problem, &[0.0; 3])?);
        assert!(outcome.report.is_solved() && outcome.report.warnings.is_empty());
        assert_eq!((&outcome.report.x, outcome.report.iterations), (&alone.x, alone.iterations));
        assert_near(&outcome.report.x, &[2.5, 1.5, 0.5], 1e-5);
        assert_near(&outcome.multiplier(&quota)?, &[2.0], 1e-5);
    }
    Ok(())
}

#[test]
fn on_a_curved_set_they_run_on_the_conditions_and_say_so() -> Result<(), GameError> {
    let (mut game, output, _) = linear_market(&[1.0, 1.0], 10.0);
    game.shared(output.square().sum().at_most(2.0))?;
    assert!(game.case()?.problem().unwrap_err().to_string().contains("not linear"));
    let report = game.solve(&Solver::new(Hybrid2::default()))?.report;
    assert!(report.is_solved() && report.warnings[0].contains("optimality conditions"));
    assert_near(&report.x, &[1.0, 1.0], 1e-5);
    Ok(())
}

#[test]
fn an_affine_game_without_an_equilibrium_has_a_proof() -> Result<(), GameError> {
    for firms in [2, 200] {
        let (mut game, output, _) = linear_market(&vec![1.0; firms], 10.0);
        game.shared(output.sum().at_most(-1.0))?;
        let report = game.solve(&Solver::default())?.report;
        assert!(report.status == Status::Infeasible && report.certificate.is_some(), "{report:?}");
    }
    Ok(())
}

#[test]
fn a_total_of_many_players_gives_the_closed_form() -> Result<(), GameError> {
    let costs: Vec<_> = (0..2000).map(|i| 1.0 + 1e-4 * f64::from(i).sin()).collect();
    let (game, output, cost) = linear_market(&costs, 10.0);
    let (outcome, price) = (solve(&game), (10.0 + costs.iter().sum::<f64>()) / 2001.0);
    assert_near(&outcome.report.x, &costs.iter().map(|cost| price - cost).collect::<Vec<_>>(), 1e-9);
    assert_near(outcome.derivative(&output.sum(), &cost)?.values(), &[-1.0 / 2001.0; 2000], 1e-9);
    Ok(())
}

#[test]
fn limits_and_observers_are_for_the_whole_search() -> Result<(), GameError> {
    let mut game = Game::new();
    let x = game.variable(Variable::new("x", 2))?;
    game.players("player", &x, Goal::Minimize((x.square() - 1.0).square()), [x.at_most(5.0)])?;
    let mut seen = Vec::new();
    let whole = game.case()?.solve_with(&Solver::default(), |progress| {
        seen.push((progress.operator_evaluations, progress.iterate.x.len()));
        ControlFlow::Continue(())
    })?;
    assert!(whole.report.is_solved() && seen.is_sorted() && seen.iter().all(|seen| seen.1 == 2));
    for limit in 1..whole.report.operator_evaluations {
        let report = game.solve(&Solver::default().max_evaluations(limit))?.report;
        assert!(
            report.operator_evaluations <= limit && report.status == Status::EvaluationLimit,
            "{limit}: {report:?}"
        );
    }
    assert_eq!(game.solve(&Solver::default().time_limit(Duration::ZERO))?.report.status, Status::TimeLimit);
    assert_eq!(
        game.case()?.solve_with(&Solver::default(), |_| ControlFlow::Break(()))?.report.status,
        Status::Interrupted
    );
    Ok(())
}
