//! Logistic regression with an intercept, with weights, and on wide data.

use varineq::prelude::*;
use varineq::problems::Logistic;

use crate::solve;

#[test]
fn an_intercept_alone_is_the_log_odds() {
    let features = Matrix::from_rows(&[[1.0], [2.0], [3.0], [2.0]]).unwrap();
    let model = Logistic::new(features, vec![1.0, -1.0, 1.0, 1.0], Some(50.0)).unwrap();
    let model = model.with_weights(vec![1.0, 2.0, 3.0, 4.0]).unwrap().with_intercept().unwrap();
    let x = solve(&model.problem().unwrap()).x;
    let fit = model.fit(&x).unwrap();
    assert!(x[0] == 0.0 && (fit.intercept.unwrap() - 4f64.ln()).abs() < 1e-9);
    assert!(fit.duality_gap < 1e-9 && fit.accuracy == 0.8 && fit.nonzeros == 0);
    assert!(model.fit(&[0.0, 0.0]).unwrap().duality_gap >= 10.0 * 2f64.ln() - fit.objective - 1e-12);
}

#[test]
fn a_weight_counts_like_copies_and_an_intercept_absorbs_any_shift() {
    let base = Logistic::random(40, 3, 1).unwrap();
    let fitted = |samples: Vec<usize>, weights: Vec<f64>, shift: f64| {
        let entry = |i: usize, j: usize| base.features().row(samples[i]).values()[j] + shift;
        let labels = samples.iter().map(|&i| base.labels()[i]).collect();
        let model = Logistic::new(DenseMatrix::from_fn(samples.len(), 3, entry), labels, None).unwrap();
        let model = model.with_intercept().unwrap().with_weights(weights).unwrap();
        let report = Solver::default().solve(&model.problem().unwrap(), &[0.0; 4]).unwrap();
        assert!(report.is_solved());
        report.x
    };
    let weighted = fitted((0..40).collect(), (0..40).map(|i| f64::from(i % 3)).collect(), 2000.0);
    let copies: Vec<usize> = (0..40).flat_map(|i| vec![i; i % 3]).collect();
    let copied = fitted(copies.clone(), vec![1.0; copies.len()], 0.0);
    assert!((0..3).all(|j| (weighted[j] - copied[j]).abs() < 1e-6), "{weighted:?} {copied:?}");
}

#[test]
fn one_class_has_no_intercept() {
    let model = Logistic::new(DenseMatrix::identity(2), vec![1.0, -1.0], None).unwrap();
    assert!(model.with_weights(vec![1.0, 0.0]).unwrap().with_intercept().is_err());
}

#[test]
fn wide_data_takes_few_steps_without_a_hessian() {
    for seed in 0..6 {
        let data = if seed % 2 == 0 {
            Logistic::documents(400, 3000, 20, seed)
        } else {
            Logistic::random(30, 800, seed)
        };
        let data = data.unwrap();
        let model =
            Logistic::new(data.features().clone(), data.labels().to_vec(), Some(10.0 * data.l1())).unwrap();
        let model = if seed < 3 { model } else { model.with_intercept().unwrap() };
        assert_eq!(model.jacobian_plan().unwrap().form, JacobianForm::Gram);
        let report = solve(&model.problem().unwrap());
        let fit = model.fit(&report.x).unwrap();
        assert!(report.method == "newton" && report.iterations < 30, "seed {seed}: {}", report.iterations);
        assert!(fit.nonzeros > 3 && fit.duality_gap < 1e-8 * fit.objective);
    }
    let small = Logistic::random(10, 150, 0).unwrap();
    assert!(varineq::jacobian_error(&small, &[0.01; 150]).unwrap() < 1e-5);
}

#[test]
fn columns_far_from_centred_reach_the_objective_of_centred_ones() {
    for seed in 0..40 {
        let base = Logistic::random(200, 20, seed).unwrap();
        let objective = |shift: f64| {
            let unit = |j: usize| 10f64.powi(j as i32 % 4);
            let entry =
                |i: usize, j: usize| unit(j) * (base.features().row(i).values()[j] + shift * (j + 1) as f64);
            let model =
                Logistic::new(DenseMatrix::from_fn(200, 20, entry), base.labels().to_vec(), Some(20.0));
            let model = model.unwrap().with_intercept().unwrap();
            let report = Solver::default().solve(&model.problem().unwrap(), &[0.0; 21]).unwrap();
            assert!(report.is_solved(), "{seed}: {report:?}");
            model.fit(&report.x).unwrap().objective
        };
        assert!((objective(500.0) - objective(0.0)).abs() < 1e-3, "{seed}");
    }
}
