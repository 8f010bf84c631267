//! Projecting onto many discs, against the loop that one would write by hand.

use std::hint::black_box;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq::linalg::vector;
use varineq::{Backend, Set, Term};
use varineq_report::duration;

use super::{REPEATS, Races};
use crate::Outcome;
use crate::measure::{least, per_call, timed};

const DISCS: usize = 16_384;

fn plain(input: &[f64], output: &mut [f64]) {
    for (v, x) in input.chunks_exact(2).zip(output.chunks_exact_mut(2)) {
        let length = (v[0] * v[0] + v[1] * v[1]).sqrt();
        let shrink = if length > 1.0 { 1.0 / length } else { 1.0 };
        (x[0], x[1]) = (shrink * v[0], shrink * v[1]);
    }
}

pub(super) fn run(races: &mut Races) -> Outcome {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let input: Vec<f64> = (0..2 * DISCS).map(|_| random.random_range(-1.5..1.5)).collect();
    let term = Term::from(Set::product(vec![(2, Set::ball(1.0)); DISCS]));
    let build = || Backend::Auto.build(&term, input.len());
    let set_up = least(REPEATS, || Ok(timed(build).1))?;
    let (mut prox, mut found, mut expected) = (build()?, input.clone(), input.clone());
    let mut outcome = Ok(());
    let ours = per_call(|| outcome = prox.apply(black_box(&input), 1.0, &mut found));
    let theirs = per_call(|| plain(black_box(&input), black_box(&mut expected)));
    outcome?;
    if !(0.0..1e-12).contains(&vector::distance(&found, &expected)) {
        return Err("the projections onto discs disagree".into());
    }
    let work = format!("{DISCS} discs, after {} of set-up", duration(set_up));
    races.add(&work, "a plain loop", ((ours, None), (theirs, None)));
    Ok(())
}
