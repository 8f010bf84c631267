//! SIMD kernels and elementary functions against scalar code.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::elementary::{exp, ln, ln_1p, pow};
use varineq_linalg::{fuse, fuse_heavy, vector};

fn random(seed: u64, len: usize) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..len).map(|_| rng.random_range(-1.0..1.0)).collect()
}

fn ulps(got: f64, want: f64) -> f64 {
    if got == want { 0.0 } else { (got - want).abs() / (want.abs().next_up() - want.abs()) }
}

#[test]
fn kernels_match_scalar_loops_at_awkward_lengths() {
    for len in (0..=130).chain([1023, 131_071, 300_001]) {
        let (x, mut y) = (random(1, len), random(2, len));
        let dot: f64 = x.iter().zip(&y).map(|(x, y)| x * y).sum();
        assert!((vector::dot(&x, &y) - dot).abs() <= 1e-14 * len as f64, "length {len}");
        assert_eq!(vector::max_abs(&x), x.iter().fold(0.0, |most: f64, x| most.max(x.abs())));
        let want: Vec<f64> = x.iter().zip(&y).map(|(x, y)| pow(x.abs(), *y)).collect();
        fuse_heavy(
            [&x],
            [&mut y],
            #[inline(always)]
            |[x], [y]| ([pow(x.abs(), y)], []),
        );
        assert_eq!(y, want, "length {len}");
    }
}

#[test]
fn sums_do_not_depend_on_the_thread_count() {
    let x = random(3, 1_000_003);
    let sum_on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| vector::sum(&x))
    };
    assert_eq!(sum_on(1).to_bits(), sum_on(3).to_bits());
}

#[test]
fn norms_survive_extreme_scales() {
    for scale in [1e-300, 1e-170, 1.0, 1e170, 1e300] {
        assert!((vector::norm(&[3.0 * scale, 4.0 * scale]) / scale - 5.0).abs() < 1e-14);
        assert!((vector::distance(&[3.0 * scale, 0.0], &[0.0, 4.0 * scale]) / scale - 5.0).abs() < 1e-14);
    }
    assert!(vector::max_abs(&[1.0, f64::NAN, f64::INFINITY]).is_nan());
    assert!(!vector::all_finite(&[0.0, f64::INFINITY]) && vector::all_finite(&[f64::MAX, f64::MAX]));
}

#[test]
fn unequal_lengths_give_nan() {
    let mut y = [0.0; 3];
    let [sum] = fuse([&[1.0, 2.0]], [&mut y], |[x], _| ([x], [x]));
    assert!(sum.is_nan() && y.iter().all(|y| y.is_nan()));
}

#[test]
fn elementary_functions_keep_their_stated_accuracy() {
    for (u, v) in random(4, 200_000).into_iter().zip(random(5, 200_000)) {
        for x in [u, 30.0 * u, 727.0 * u - 18.0] {
            assert!(ulps(exp(x), x.exp()) <= 2.0, "exp({x})");
            for z in [x.exp(), 1.0 + u * v.powi(8)] {
                assert!(ulps(ln(z), z.ln()) <= 2.0, "ln({z})");
                assert!(ulps(ln_1p(z), z.ln_1p()) <= 3.0, "ln_1p({z})");
            }
        }
        let (x, y) = ((30.0 * u).exp(), 4.0 * v);
        assert!(ulps(pow(x, y), x.powf(y)) <= 2.0 + 3.0 * (y * x.ln()).abs(), "pow({x}, {y})");
    }
}

#[test]
fn elementary_functions_handle_special_values() {
    let inf = f64::INFINITY;
    assert_eq!([exp(-inf), exp(-800.0), exp(0.0), exp(709.8), exp(inf)], [0.0, 0.0, 1.0, inf, inf]);
    assert_eq!([ln(0.0), ln(1.0), ln(inf), ln_1p(-1.0), ln_1p(inf)], [-inf, 0.0, inf, -inf, inf]);
    assert_eq!([pow(0.0, 0.5), pow(0.0, -0.5), pow(1.0, 7.0)], [0.0, inf, 1.0]);
    assert!([exp(f64::NAN), ln(f64::NAN), ln(-1.0), pow(-1.0, 0.5)].iter().all(|v| v.is_nan()));
}
