//! What the theory says of whole runs.

use std::ops::ControlFlow;

use varineq_core::{Affine, Matrix, Operator};
use varineq_solvers::{Problem, Set, Solver};

use crate::{monotone, random, seeded, solver};

fn iterates(solver: &Solver, problem: &Problem<'_>, start: &[f64]) -> Vec<(Vec<f64>, bool)> {
    let mut history = Vec::new();
    let observer = |progress: &varineq_solvers::Progress<'_>| {
        history.push((progress.iterate.x.to_vec(), progress.iterate.fast));
        if progress.iteration < 60 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    solver.solve_with(problem, start, observer).unwrap();
    history
}

#[test]
fn hybrid1_held_in_its_momentum_branch_is_agraal() {
    // With every residual below 1, the printed test `Jmin < J + 1/k` always holds.
    let rng = &mut seeded(1);
    let operator = Affine::new(monotone(rng, 8, 3, 1.0), random(rng, 1, 8).values().to_vec()).unwrap();
    let problem = Problem::new(8, operator, Set::bounds(-0.1, 0.1)).unwrap();
    let [held, plain, free] =
        [solver("hybrid1", &[("rule", "printed")]), solver("agraal", &[]), solver("hybrid1", &[])]
            .map(|solver| iterates(&solver.tolerance(0.0), &problem, &[0.0; 8]));
    assert_eq!(held, plain);
    assert_ne!(free, plain);
}

#[test]
fn only_the_relative_rule_is_free_of_the_scale_of_x() {
    let matrix = monotone(&mut seeded(2), 6, 1, 1.0);
    let problem = Problem::new(6, Affine::new(matrix, vec![0.0; 6]).unwrap(), Set::Free).unwrap();
    let modes = |rule, size: f64| {
        let history = iterates(
            &solver("hybrid1", &[("rule", rule), ("step", "0.2")]).tolerance(0.0),
            &problem,
            &[size; 6],
        );
        history.into_iter().map(|(_, fast)| fast).collect::<Vec<_>>()
    };
    assert_eq!(modes("relative", 1e-2), modes("relative", 1e2));
    assert_ne!(modes("described", 1e-2), modes("described", 1e2));
}

#[test]
fn the_gap_of_the_average_falls_like_one_over_k() {
    // On the box [-1, 1]^n, the gap of a skew operator at x is q.x + |F(x)|_1.
    let rng = &mut seeded(3);
    let operator =
        Affine::new(Matrix::from(monotone(rng, 20, 0, 1.0)), random(rng, 1, 20).values().to_vec()).unwrap();
    let problem = Problem::borrowing(20, &operator, Set::bounds(-1.0, 1.0)).unwrap();
    for name in ["agraal", "hybrid2"] {
        for steps in [100, 400, 1600, 6400] {
            let mut total_step = 0.0;
            let solver = solver(name, &[]).tolerance(0.0).ergodic_average();
            let observer = |progress: &varineq_solvers::Progress<'_>| {
                total_step += if progress.iteration > 0 { progress.iterate.step } else { 0.0 };
                if progress.iteration < steps { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let average = solver.solve_with(&problem, &[0.0; 20], observer).unwrap().average.unwrap();
            let mut value = [0.0; 20];
            operator.evaluate(&average, &mut value).unwrap();
            let gap: f64 = (0..20).map(|i| operator.offset()[i] * average[i] + value[i].abs()).sum();
            // Inequality (11), with phi/(phi - 1) <= 3 and |x - start|² <= 20, and steps that stay near 1/L.
            assert!(gap <= 3.0 * 20.0 / (2.0 * total_step), "{name}, {steps} steps: {gap}");
            assert!(total_step >= 0.3 * steps as f64 / operator.lipschitz().unwrap());
        }
    }
}

#[test]
fn runs_repeat_bit_for_bit() {
    let rng = &mut seeded(4);
    let operator = Affine::new(monotone(rng, 30, 10, 1.0), random(rng, 1, 30).values().to_vec()).unwrap();
    let problem = Problem::new(30, operator, Set::bounds(-1.0, 1.0)).unwrap();
    for name in ["hybrid2", "anderson", "newton"] {
        let [first, second] = [(); 2].map(|()| iterates(&solver(name, &[]), &problem, &[0.0; 30]));
        assert_eq!(first, second, "{name}");
    }
}
