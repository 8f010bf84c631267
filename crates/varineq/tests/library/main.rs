//! The classes and the methods together.

mod allocation;
mod awkward;
mod classes;
mod contact;
mod control;
mod cournot;
mod grid;
mod invariance;
mod logistic;
mod lq_game;
mod mdp;
mod tracking;
mod traffic;
mod units;

use varineq::{Problem, Report, Solver};

fn solve(problem: &Problem<'_>) -> Report {
    let report = Solver::default().tolerance(1e-9).solve(problem, &problem.default_start()).unwrap();
    assert!(report.is_solved(), "{report:?}");
    report
}
