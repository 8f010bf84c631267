use varineq_core::{Affine, Operator};
use varineq_solvers::{Problem, Set};

use crate::{monotone, random, seeded, solver};

#[test]
fn it_evaluates_feasible_points_only() {
    let rng = &mut seeded(1);
    let (matrix, offset) = (monotone(rng, 30, 5, 1.0), random(rng, 1, 30));
    let operator = Affine::new(matrix, offset.values().to_vec()).unwrap();
    for set in [Set::bounds(0.0, 1.0), Set::simplex()] {
        let is_simplex = set == Set::simplex();
        let guarded = |x: &[f64], f: &mut [f64]| {
            assert!(
                x.iter().all(|x| (0.0..=1.0).contains(x))
                    && (!is_simplex || (x.iter().sum::<f64>() - 1.0).abs() < 1e-12)
            );
            operator.evaluate(x, f).unwrap();
        };
        let report =
            solver("anderson", &[]).solve(&Problem::new(30, guarded, set).unwrap(), &[-3.0; 30]).unwrap();
        assert!(report.is_solved() && report.operator_evaluations > 15);
    }
}

#[test]
fn its_iterates_do_not_depend_on_the_units_of_f() {
    let rng = &mut seeded(2);
    let operator = Affine::new(monotone(rng, 30, 5, 1.0), random(rng, 1, 30).values().to_vec()).unwrap();
    // Powers of two scale without rounding, so the iterates must agree exactly.
    let [small, plain, large] = [2f64.powi(-40), 1.0, 2f64.powi(40)].map(|unit| {
        let scaled = |x: &[f64], f: &mut [f64]| {
            operator.evaluate(x, f).unwrap();
            f.iter_mut().for_each(|f| *f *= unit);
        };
        let problem = Problem::new(30, scaled, Set::bounds(-1.0, 1.0)).unwrap();
        let mut run = solver("anderson", &[]).tolerance(0.0).start(&problem, &[0.0; 30]).unwrap();
        assert_eq!((0..100).find_map(|_| run.step()), None);
        run.progress().iterate.x.to_vec()
    });
    assert_eq!((&small, &large), (&plain, &plain));
}

#[test]
fn it_solves_a_rotation_in_about_twice_its_dimension() {
    let rng = &mut seeded(3);
    let operator = Affine::new(monotone(rng, 20, 0, 1.0), random(rng, 1, 20).values().to_vec()).unwrap();
    let report =
        solver("anderson", &[]).solve(&Problem::new(20, operator, Set::Free).unwrap(), &[0.0; 20]).unwrap();
    assert!(report.is_solved() && report.operator_evaluations < 100, "{report:?}");
}

#[test]
fn its_metric_evens_out_slopes_of_very_different_sizes() {
    let uneven = |x: &[f64], f: &mut [f64]| {
        let mean = x.iter().sum::<f64>() / 200.0;
        f.iter_mut().enumerate().for_each(|(i, f)| *f = 1.07f64.powi(i as i32) * x[i] + mean - 1.0);
    };
    let report = solver("anderson", &[])
        .solve(&Problem::new(200, uneven, Set::Nonnegative).unwrap(), &[0.0; 200])
        .unwrap();
    assert!(report.is_solved() && report.operator_evaluations < 200, "{}", report.operator_evaluations);
}

#[test]
fn any_memory_converges() {
    let rng = &mut seeded(4);
    let operator = Affine::new(monotone(rng, 12, 12, 0.5), random(rng, 1, 12).values().to_vec()).unwrap();
    let problem = Problem::new(12, operator, Set::ball(0.5)).unwrap();
    for memory in ["1", "2", "5", "1000"] {
        assert!(
            solver("anderson", &[("memory", memory)]).solve(&problem, &[0.0; 12]).unwrap().is_solved(),
            "{memory}"
        );
    }
}
