//! Frictional contact against answers from mechanics, and against Coulomb's law itself.

use varineq::linalg::vector;
use varineq::methods::{Newton, Sweep};
use varineq::problems::{Contact, ContactState};
use varineq::{Declared, JacobianForm, Matrix, Operator, Problem, Solver, jacobian_error};

use crate::solve;

/// The largest breach of Signorini's and Coulomb's laws, for forces and velocities of about 1.
fn breach(class: &Contact, forces: &[f64]) -> f64 {
    let velocities = class.motion(forces).unwrap().velocities;
    let size = forces.len() / class.friction().len();
    let mut worst = 0f64;
    for ((r, u), mu) in forces.chunks(size).zip(velocities.chunks(size)).zip(class.friction()) {
        let dissipation = -vector::dot(&r[1..], &u[1..]);
        let most_dissipation = mu * r[0] * vector::norm(&u[1..]);
        let breaches =
            [-r[0], -u[0], r[0].min(u[0]), vector::norm(&r[1..]) - mu * r[0], most_dissipation - dissipation];
        worst = breaches.into_iter().fold(worst, f64::max);
    }
    worst
}

#[test]
fn a_point_mass_leaves_sticks_or_slides_as_worked_out_by_hand() {
    // Four masses of 2, of which the last has no friction.
    let matrix = Matrix::from_triplets(12, 12, &(0..12).map(|i| (i, i, 0.5)).collect::<Vec<_>>()).unwrap();
    let offset = [[1.0, 3.0, 4.0], [-1.0, 0.3, 0.0], [-1.0, 3.0, 4.0], [-1.0, 3.0, 4.0]].concat();
    let class = Contact::new(matrix, offset, vec![0.5, 0.5, 0.5, 0.0]).unwrap();
    let known = [[0.0; 3], [2.0, -0.6, 0.0], [2.0, -0.6, -0.8], [2.0, 0.0, 0.0]].concat();
    for solver in [Solver::default(), Solver::new(Sweep::default()), Solver::new(Newton)] {
        let report = solver.tolerance(1e-10).solve(&class.problem().unwrap(), &[0.0; 12]).unwrap();
        assert!(report.is_solved() && vector::distance(&report.x, &known) < 1e-9, "{report:?}");
        let states = class.motion(&report.x).unwrap().states;
        assert_eq!(
            states,
            [ContactState::Open, ContactState::Sticking, ContactState::Sliding, ContactState::Sliding]
        );
    }
}

#[test]
fn a_box_on_a_slope_holds_up_to_the_angle_of_friction() {
    // A flat box of unit mass and inertia in the plane, on its two ends. Gravity leans by 0.4.
    let rows = [[2.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 1.0], [0.0, 0.0, 2.0, 0.0], [0.0, 1.0, 0.0, 1.0]];
    for (mu, speed, state) in [(0.5, 0.0, ContactState::Sticking), (0.3, 0.1, ContactState::Sliding)] {
        let class =
            Contact::new(Matrix::from_rows(&rows).unwrap(), vec![-1.0, 0.4, -1.0, 0.4], vec![mu; 2]).unwrap();
        let motion = class.motion(&solve(&class.problem().unwrap()).x).unwrap();
        assert!(vector::distance(&motion.velocities, &[0.0, speed, 0.0, speed]) < 1e-8);
        assert_eq!(motion.states, [state; 2]);
    }
}

#[test]
fn stacks_obey_the_laws_of_contact_by_each_method() {
    for (boxes, seed) in [(1, 0), (2, 1), (6, 2), (12, 3), (16, 4), (25, 0)] {
        let class = Contact::stack(boxes, seed).unwrap();
        let problem = class.problem().unwrap();
        for solver in [Solver::default(), Solver::new(Newton)] {
            let report = solver.tolerance(1e-8).solve(&problem, &problem.default_start()).unwrap();
            assert!(report.is_solved() && report.operator_evaluations < 3000, "{boxes}: {report:?}");
            assert!(breach(&class, &report.x) < 1e-7, "{boxes}");
        }
    }
}

#[test]
fn units_change_neither_the_laws_nor_the_work() {
    let class = Contact::stack(9, 0).unwrap();
    for (mass, speed) in [(1e-9, 1.0), (1e6, 1.0), (1.0, 1e-8), (1e-3, 1e7), (1e40, 1e-40)] {
        let (mut matrix, n) = (class.matrix().clone(), class.offset().len());
        matrix.scale(&vec![1.0 / mass; n], &vec![1.0; n]);
        let offset = class.offset().iter().map(|velocity| speed * velocity).collect();
        let scaled = Contact::new(matrix, offset, class.friction().to_vec()).unwrap();
        let mut report = Solver::default().solve(&scaled.problem().unwrap(), &vec![0.0; n]).unwrap();
        assert!(report.is_solved() && report.operator_evaluations < 1000, "{mass} {speed}: {report:?}");
        vector::scale(&mut report.x, 1.0 / (mass * speed));
        assert!(breach(&class, &report.x) < 1e-5, "{mass} {speed}");
    }
}

#[test]
fn the_jacobian_and_the_blocks_agree_with_the_operator() {
    let class = Contact::stack(4, 5).unwrap();
    let x: Vec<f64> = (0..class.offset().len()).map(|i| (i as f64).sin()).collect();
    assert!(jacobian_error(&class, &x).unwrap() < 1e-6);
    let (mut value, mut block) = (x.clone(), [0.0; 6]);
    class.evaluate(&x, &mut value).unwrap();
    assert!(class.evaluate_block(&x, 3..9, &mut block) && vector::distance(&block, &value[3..9]) < 1e-14);
    assert!(!class.evaluate_block(&x, 1..7, &mut block) && !class.evaluate_block(&x[1..], 3..9, &mut block));
}

#[test]
fn any_operator_with_a_jacobian_follows_the_central_path_on_cones() {
    let class = Contact::stack(9, 1).unwrap();
    let closure = Declared::new(|x: &[f64], value: &mut [f64]| class.evaluate(x, value).unwrap())
        .with_jacobian(JacobianForm::Sparse, |x| class.jacobian(x));
    let problem =
        Problem::new(class.offset().len(), closure, class.problem().unwrap().term().clone()).unwrap();
    let report = Solver::new(Newton).solve(&problem, &problem.default_start()).unwrap();
    assert!(report.is_solved() && report.iterations < 60 && breach(&class, &report.x) < 1e-5, "{report:?}");
}

#[test]
fn a_wedged_body_is_not_called_solved() {
    // Two walls close in on one point mass, so no force can keep both from entering it.
    let rows = [[1.0, 0.0, -1.0, 0.0], [0.0, 1.0, 0.0, 1.0], [-1.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 1.0]];
    for room in [-1.0, 0.99, 0.999, 0.9999] {
        let class = Contact::new(Matrix::from_rows(&rows).unwrap(), vec![-1.0, 0.0, room, 0.0], vec![0.5; 2])
            .unwrap();
        let report =
            Solver::default().max_evaluations(20_000).solve(&class.problem().unwrap(), &[0.0; 4]).unwrap();
        assert!(!report.is_solved() && report.message.is_some(), "{room}: {report:?}");
    }
}

#[test]
fn neither_a_fast_slip_nor_a_heavy_load_hides_a_state() {
    let fast = Contact::new(varineq::SparseMatrix::identity(2), vec![-1e-4, 10.0], vec![0.5]).unwrap();
    assert_eq!(fast.motion(&solve(&fast.problem().unwrap()).x).unwrap().states, [ContactState::Sliding]);
    // A unit mass slips without friction between the floor and a mass of a million.
    let (heavy, light) = (1e-6, 1.0);
    let rows = [
        [light, 0.0, -light, 0.0],
        [0.0, light, 0.0, -light],
        [-light, 0.0, light + heavy, 0.0],
        [0.0, -light, 0.0, light + heavy],
    ];
    let pressed =
        Contact::new(Matrix::from_rows(&rows).unwrap(), vec![-1.0, 0.1, 0.0, -0.1], vec![0.0; 2]).unwrap();
    let report = Solver::default().solve(&pressed.problem().unwrap(), &[0.0; 4]).unwrap();
    assert!(report.is_solved() && (report.x[0] - 1e6).abs() < 10.0, "{report:?}");
    assert_eq!(pressed.motion(&report.x).unwrap().states, [ContactState::Sliding; 2]);
}

#[test]
fn a_far_contact_hides_no_other_and_a_grazing_one_is_solved() {
    for (offset, force) in [([1e30, 0.0, -1.0, 0.0], 1.0), ([1.0, 0.0, -1e-17, 3.0], 0.0)] {
        let class = Contact::new(varineq::SparseMatrix::identity(4), offset.into(), vec![0.5; 2]).unwrap();
        let report = Solver::default().solve(&class.problem().unwrap(), &[0.0; 4]).unwrap();
        assert!(
            report.is_solved() && vector::distance(&report.x, &[0.0, 0.0, force, 0.0]) < 1e-5,
            "{report:?}"
        );
    }
}

#[test]
fn bad_friction_is_named() {
    for friction in [vec![], vec![0.3], vec![0.3, -0.1], vec![0.3, f64::NAN], vec![0.3; 6]] {
        let error = Contact::new(varineq::SparseMatrix::identity(6), vec![0.0; 6], friction).unwrap_err();
        assert!(error.to_string().starts_with("friction"), "{error}");
    }
}
