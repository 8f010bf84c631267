use varineq_core::{Affine, JacobianForm, Matrix};
use varineq_linalg::vector::{add_scaled, combine, distance, dot};
use varineq_solvers::{Problem, Sensitivity, Set, SolveError};

use crate::nonlinear::{Cubic, SIZE, terms};
use crate::{random, seeded, solver};

#[test]
fn derivatives_agree_with_differences_of_solutions() {
    for (seed, cubic, form) in [(0, 0.0, None), (1, 4.0, None), (2, 4.0, Some(JacobianForm::LowRank))] {
        let (operator, vectors) = (Cubic::random(seed, cubic), random(&mut seeded(seed), 2, SIZE));
        let (change, gradient) = (vectors.row(0), vectors.row(1));
        for term in terms(seed).iter().filter(|term| operator.problem(None, term).prox().is_ok()) {
            let solution = |shift: f64| {
                let mut moved = operator.clone();
                add_scaled(&mut moved.offset, shift, change);
                solver("newton", &[])
                    .tolerance(1e-11)
                    .solve(&moved.problem(form, term), &[0.0; SIZE])
                    .unwrap()
                    .x
            };
            let mut secant = vec![0.0; SIZE];
            combine(&mut secant, 0.5e5, &solution(1e-5), -0.5e5, &solution(-1e-5));
            let sensitivity = Sensitivity::new(&operator.problem(form, term), &solution(0.0));
            let mut sensitivity = sensitivity.unwrap_or_else(|error| panic!("{seed}, {term:?}: {error}"));
            let (forward, backward) =
                (sensitivity.apply(change).unwrap(), sensitivity.apply_transpose(gradient).unwrap());
            assert!(distance(&forward, &secant) < 1e-4, "{seed}, {term:?}: {forward:?} {secant:?}");
            assert!((dot(&forward, gradient) - dot(&backward, change)).abs() < 1e-8, "{seed}, {term:?}");
        }
    }
}

fn sensitivity(rows: [[f64; 2]; 2], offset: [f64; 2], set: Set, x: [f64; 2]) -> Result<Vec<f64>, SolveError> {
    let operator = Affine::new(Matrix::from_rows(&rows).unwrap(), offset.to_vec()).unwrap();
    Sensitivity::new(&Problem::new(2, operator, set).unwrap(), &x)?.apply(&[1.0, 1.0])
}

const IDENTITY: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];

#[test]
fn a_kink_or_a_line_of_solutions_has_no_derivative() {
    let has_none = |outcome| matches!(outcome, Err(SolveError::NoDerivative(_)));
    assert!(has_none(sensitivity(IDENTITY, [-1.0, 0.0], Set::Nonnegative, [1.0, 0.0])));
    assert!(has_none(sensitivity(IDENTITY, [-0.6, -0.8], Set::ball(1.0), [0.6, 0.8])));
    assert!(has_none(sensitivity([[1.0, 1.0], [1.0, 1.0]], [-1.0, -1.0], Set::Free, [0.5, 0.5])));
    assert!(
        sensitivity(IDENTITY, [-1.0, 1.0], Set::Nonnegative, [3.0, 0.0])
            .unwrap_err()
            .to_string()
            .contains("not a solution")
    );
}

#[test]
fn a_repeated_constraint_is_no_kink() {
    let twice =
        Set::polyhedron(Matrix::from_rows(&[[1.0, 0.0], [2.0, 0.0]]).unwrap(), f64::NEG_INFINITY, [1.0, 2.0]);
    assert!(distance(&sensitivity(IDENTITY, [-3.0, -1.0], twice, [1.0, 1.0]).unwrap(), &[0.0, -1.0]) < 1e-9);
}
