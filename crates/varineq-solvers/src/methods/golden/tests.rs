//! Theorem II.1, which needs the averaged point that only the state knows.

use varineq_core::{Problem, Set};
use varineq_linalg::vector::{distance, dot};

use super::{Golden, Hybrid2, StepRule};
use crate::settings::Settings;
use crate::{Oracle, State};

const SOLUTION: [f64; 3] = [1.0, 0.0, 2.0];
const VALUE_AT_SOLUTION: [f64; 3] = [0.0, 0.5, 0.0];

/// Monotone, with a large skew part and a cubic term, and the orthant binds at the solution.
fn operator(x: &[f64], f: &mut [f64]) {
    let [a, b, c] = [0, 1, 2].map(|i| x[i] - SOLUTION[i]);
    f.copy_from_slice(&[0.1 * a + 2.0 * b - c + a.powi(3), 0.5 - 2.0 * a + 3.0 * c, a - 3.0 * b + 0.05 * c]);
}

struct Snapshot {
    x: Vec<f64>,
    anchor: Vec<f64>,
    step: f64,
    theta: f64,
    /// The momentum of the step that led here.
    phi: f64,
}

fn snapshot(golden: &Golden, phi: f64) -> Snapshot {
    Snapshot {
        x: golden.point.x.clone(),
        anchor: golden.anchor.clone(),
        step: golden.step,
        theta: golden.theta,
        phi,
    }
}

/// Snapshot k holds x_{k+1}, x̄_k, λ_k, θ_k and φ_k.
fn assert_inequality_four(history: &[Snapshot]) {
    let square = |a: &[f64], b: &[f64]| distance(a, b).powi(2);
    for window in history.windows(4) {
        let [older, old, now, next] = window else { unreachable!() };
        let (before, x, after) = (&older.x, &old.x, &now.x);
        let (weight, ratio) = (next.phi / (next.phi - 1.0), now.step / old.step * now.phi);
        let merit = dot(&VALUE_AT_SOLUTION, x) - dot(&VALUE_AT_SOLUTION, &SOLUTION);
        let left = weight * square(&next.anchor, &SOLUTION)
            + now.theta / 2.0 * square(after, x)
            + 2.0 * now.step * merit;
        let right = weight * square(&now.anchor, &SOLUTION) + old.theta / 2.0 * square(x, before)
            - ratio * square(x, &now.anchor)
            + (ratio - 1.0 - 1.0 / next.phi) * square(after, &now.anchor)
            - (ratio - now.theta) * square(after, x);
        assert!(left <= right + 1e-12, "{left} > {right}");
    }
}

fn with_golden(test: impl FnOnce(Golden, &mut Oracle<'_>)) {
    let (problem, start) = (Problem::new(3, operator, Set::Nonnegative).unwrap(), [4.0, 3.0, 0.5]);
    let settings = Settings { tolerance: Some(0.0), ..Settings::default() };
    let mut oracle = Oracle::new(&problem, settings, Default::default(), &start);
    let point = oracle.first_point(&start).unwrap();
    test(Golden::start(StepRule::default(), &mut oracle, point).unwrap(), &mut oracle);
}

#[test]
fn agraal_keeps_inequality_four() {
    with_golden(|mut golden, oracle| {
        let step = |_| golden.step(oracle).map(|()| snapshot(&golden, 1.5)).unwrap();
        assert_inequality_four(&(0..300).map(step).collect::<Vec<_>>());
    });
}

#[test]
fn algorithm_two_keeps_inequality_four_across_switches() {
    for phi_large in [2.0, 5.0, 1e3] {
        with_golden(|golden, oracle| {
            let mut state = Hybrid2::default().with_phi_large(phi_large).unwrap().state(golden);
            let step = |_| {
                state.step(oracle).unwrap();
                snapshot(&state.golden, if state.iterate().fast { phi_large } else { 1.5 })
            };
            let history: Vec<_> = (0..300).map(step).collect();
            assert!(history.windows(2).any(|pair| pair[0].phi != pair[1].phi), "no switch at {phi_large}");
            assert_inequality_four(&history);
        });
    }
}
