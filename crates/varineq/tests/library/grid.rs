//! Every method on every family that meets its assumptions.

use varineq::methods::{by_name, catalogue};
use varineq::problems::Family;
use varineq::{Backend, Monotonicity, SolveError, Solver};

#[test]
fn every_method_solves_what_it_is_meant_for() {
    let mut runs = 0;
    for family in Family::ALL {
        let instance = family.generate(6, 1).unwrap();
        let problem = instance.problem().unwrap();
        let is_monotone =
            matches!(problem.operator().monotonicity(), Monotonicity::Strong | Monotonicity::Monotone);
        for name in catalogue().iter().map(|method| method.name) {
            // Monotonicity is not enough for sweeps.
            if name == "sweep"
                && !["logistic", "mdp", "grid_lcp", "traffic", "contact"].contains(&family.name)
            {
                continue;
            }
            let is_adaptive = ["auto", "anderson", "newton", "hybrid1", "hybrid2", "agraal"].contains(&name);
            // The anchored methods converge like 1/k, and without momentum Algorithm 1 crawls on games.
            let is_slow =
                ["eag", "arg", "fogda"].contains(&name) || (name, family.name) == ("hybrid1", "matrix_game");
            let solver =
                Solver::new(by_name(name, &[]).unwrap()).relative_tolerance(if is_slow { 1e-3 } else { 0.0 });
            match (is_monotone || is_adaptive).then(|| solver.solve(&problem, &problem.default_start())) {
                None | Some(Err(SolveError::Unsuitable(_))) => {}
                Some(outcome) => {
                    let report = outcome.unwrap();
                    assert!(
                        report.is_solved(),
                        "{name} on {}: {} at {}",
                        family.name,
                        report.status,
                        report.residual
                    );
                    assert!(
                        problem.residual(&report.x).unwrap() <= report.residual + 1e-10,
                        "{name} on {}",
                        family.name
                    );
                    runs += 1;
                }
            }
        }
    }
    assert!(runs >= 150, "only {runs} pairs applied");
}

#[test]
fn every_backend_gives_the_same_solution() {
    for name in ["affine", "polyhedral", "lq_game", "cournot"] {
        let instance = Family::named(name).unwrap().generate(4, 2).unwrap();
        let exact = crate::solve(&instance.problem().unwrap());
        for backend in [Backend::ActiveSet, Backend::Osqp, Backend::Clarabel]
            .into_iter()
            .filter(|backend| backend.is_available())
        {
            let report = crate::solve(&instance.problem().unwrap().with_backend(backend));
            assert_eq!(report.backend, backend.name());
            assert!(varineq::linalg::vector::distance(&report.x, &exact.x) < 1e-7, "{backend} on {name}");
        }
    }
}

#[test]
fn anderson_needs_a_fraction_of_the_evaluations_of_agraal() {
    for family in &Family::ALL[..8] {
        let instance = family.generate(family.standard_size.min(200), 0).unwrap();
        let problem = instance.problem().unwrap();
        let run = |name, limit| {
            Solver::new(by_name(name, &[]).unwrap())
                .max_evaluations(limit)
                .solve(&problem, &problem.default_start())
                .unwrap()
        };
        let fast = run("anderson", 10_000);
        assert!(
            fast.is_solved() && !run("agraal", 3 * fast.operator_evaluations).is_solved(),
            "{}",
            family.name
        );
    }
}

#[test]
fn anderson_leaps_over_plateaus() {
    // Nearly degenerate instances, on which aGRAAL drifts for thousands of steps at one residual.
    for (name, size, seed) in [("matrix_game", 50, 43), ("matrix_game", 50, 61), ("logistic", 20, 19)] {
        let instance = Family::named(name).unwrap().generate(size, seed).unwrap();
        let problem = instance.problem().unwrap();
        let solver = Solver::new(by_name("anderson", &[]).unwrap()).max_evaluations(7000);
        assert!(solver.solve(&problem, &problem.default_start()).unwrap().is_solved(), "{name}, {seed}");
    }
}

#[test]
fn auto_leaves_a_dear_factorisation_until_first_order_steps_have_had_their_chance() {
    use varineq::{Penalty, Problem};

    let easy = Family::named("mdp").unwrap().generate(1500, 0).unwrap();
    assert_eq!(crate::solve(&easy.problem().unwrap()).method, "anderson");

    // Diffusion along a long line, for which first-order methods need thousands of steps.
    let entries: Vec<_> = (0..3000)
        .flat_map(|i| [(i, i, 2.0), (i, (i + 1).min(2999), -1.0), ((i + 1).min(2999), i, -1.0)])
        .chain([(2999, 2999, 2.0)])
        .collect();
    let operator = varineq::Affine::new(
        varineq::Matrix::from_triplets(3000, 3000, &entries).unwrap(),
        vec![-1e-3; 3000],
    )
    .unwrap();
    let report = crate::solve(&Problem::new(3000, operator, Penalty::l1(1e-4)).unwrap());
    assert!(
        report.method == "newton" && report.operator_evaluations < 400,
        "{}: {}",
        report.method,
        report.operator_evaluations
    );
}
