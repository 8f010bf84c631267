//! What every prox obeys, over every set, penalty and backend.

use varineq_linalg::vector::{dot, norm};
use varineq_prox::{ProxError, Term};

use crate::support::*;

fn check_laws(name: &str, term: &Term, sizes: &[f64], random: &mut Random) {
    let inputs: Vec<_> = sizes.iter().map(|&size| random.vector(DIMENSION, size)).collect();
    let (step, mut first) = (0.7, None);
    for mut prox in proxes(term, DIMENSION) {
        let label = format!("{name}, {:?}, {}", term.penalty, prox.backend());
        let outputs: Vec<_> = inputs.iter().map(|input| apply(&mut *prox, input, step)).collect();
        let reference = first.get_or_insert_with(|| outputs.clone());
        for ((v, x), agreed) in inputs.iter().zip(&outputs).zip(reference) {
            let ((excess, value), noise) = (measure(term, x), 1e-10 + 1e-13 * norm(v));
            // Rows on the PSD cone hold only to the rounding of the input.
            let allowed = if is_cut_psd_cone(name) { noise } else { 1e-11 * (1.0 + norm(x)) };
            assert!(excess <= allowed, "{label}: outside by {excess:e}");
            assert_near(x, agreed, noise, &label);
            for (w, u) in inputs.iter().zip(&outputs) {
                let (apart, slack) = (minus(u, x), (noise + 1e-13 * norm(w)) * (1.0 + norm(v) + norm(w)));
                assert!(dot(&apart, &apart) <= dot(&apart, &minus(w, v)) + slack, "{label}: not firm");
                assert!(
                    dot(&minus(v, x), &apart) <= step * (measure(term, u).1 - value) + slack,
                    "{label}: not optimal"
                );
            }
            if term.penalty.is_none() && name != "product" {
                assert_near(&apply(&mut *prox, x, 1.0), x, 10.0 * allowed, &label);
            }
        }
    }
}

#[test]
fn projections() {
    for seed in 0..4 {
        let mut random = Random::new(seed);
        for (name, set) in sets(&mut random) {
            check_laws(
                name,
                &set.into(),
                &[0.0, 1e-9, 0.1, 1.0, 1.0, 3.0, 3.0, 1e2, 1e5, 1e8, 1.0],
                &mut random,
            );
        }
    }
}

#[test]
fn joint_proxes() {
    for seed in 0..2 {
        let mut random = Random::new(seed);
        for (name, set) in sets(&mut random) {
            for penalty in penalties() {
                check_laws(
                    name,
                    &Term::new(set.clone(), penalty),
                    &[0.0, 0.3, 1.0, 3.0, 1e3, 1e8],
                    &mut random,
                );
            }
        }
    }
}

#[test]
fn multipliers_certify_polyhedral_projections() {
    let mut random = Random::new(5);
    for (_, set) in sets(&mut random) {
        let term = Term::from(set);
        let Some(standard) = term.polyhedral(DIMENSION) else { continue };
        for mut prox in proxes(&term, DIMENSION).into_iter().filter(|prox| prox.separable().is_none()) {
            assert!(prox.multipliers().is_none());
            for size in [0.1, 3.0, 1e8] {
                let input = random.vector(DIMENSION, size);
                let output = apply(&mut *prox, &input, 1.0);
                assert_certified(&*prox, &standard, &input, &output);
            }
        }
    }
}

#[test]
fn bad_calls_are_errors_and_leave_no_trace() {
    let mut random = Random::new(6);
    for (name, set) in sets(&mut random) {
        for mut prox in proxes(&set.into(), DIMENSION) {
            let (input, mut output) = (random.vector(DIMENSION, 2.0), [0.0; DIMENSION]);
            let before = apply(&mut *prox, &input, 1.0);
            for (value, step) in [(f64::NAN, 1.0), (INF, 1.0), (1.0, 0.0), (1.0, f64::NAN)] {
                assert_eq!(prox.apply(&[value; DIMENSION], step, &mut output), Err(ProxError::NotFinite));
            }
            assert!(matches!(prox.apply(&[1.0], 1.0, &mut output), Err(ProxError::Dimension { .. })));
            for size in [1e12, 1e17, 1e150, 1e307] {
                match prox.apply(&random.vector(DIMENSION, size), 1.0, &mut output) {
                    Ok(()) => assert!(output.iter().all(|v| v.is_finite()), "{name}"),
                    Err(error) => assert!(
                        (size > 1e12 || is_cut_psd_cone(name)) && matches!(error, ProxError::Failed(_)),
                        "{name}, {}, {size:e}: {error}",
                        prox.backend()
                    ),
                }
            }
            assert_near(&apply(&mut *prox, &input, 1.0), &before, 1e-10, name);
        }
    }
}

fn is_cut_psd_cone(name: &str) -> bool {
    name.starts_with("psd") && name != "psd cone"
}
