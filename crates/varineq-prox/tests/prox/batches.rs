//! A product of many small blocks behaves like its blocks, one by one.

use varineq_linalg::vector;
use varineq_prox::{Backend, Penalty, Projector, Prox, ProxError, Set, Term};

use crate::support::*;

const KINDS: [usize; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];

fn block(kind: usize, size: usize, scale: f64, random: &mut Random) -> (usize, Term) {
    let number = scale * (1.0 + random.vector(1, 1.0)[0]);
    let term = match kind {
        0 => Set::ball(number).into(),
        1 => Set::Ball { radius: number, center: random.vector(size, scale).into() }.into(),
        2 => Set::SecondOrderCone.into(),
        3 => Penalty::L2 { weight: number }.into(),
        4 => Set::Simplex { total: number }.into(),
        5 => Set::bounds(-number, scale).into(),
        6 => Set::L1Ball { radius: number }.into(),
        7 => Set::cone(number / scale).into(),
        8 => Set::cone(0.0).into(),
        _ => Set::ball(0.0).into(),
    };
    (size, term)
}

/// `count` blocks, whose kinds take turns.
fn blocks(kinds: &[usize], count: usize, size: usize, scale: f64, random: &mut Random) -> Vec<(usize, Term)> {
    kinds.iter().cycle().take(count).map(|&kind| block(kind, size, scale, random)).collect()
}

fn product(blocks: &[(usize, Term)]) -> (Term, usize) {
    (Set::product(blocks.to_vec()).into(), blocks.iter().map(|block| block.0).sum())
}

fn build(blocks: &[(usize, Term)]) -> Box<dyn Prox> {
    let (term, dimension) = product(blocks);
    Backend::Auto.build(&term, dimension).unwrap()
}

#[track_caller]
fn assert_like_blocks(prox: &mut dyn Prox, blocks: &[(usize, Term)], scale: f64, random: &mut Random) {
    let mut input = random.vector(product(blocks).1, 2.0 * scale);
    input[..blocks[0].0].fill(0.0);
    let (output, mut first) = (apply(prox, &input, 0.7), 0);
    for (size, term) in blocks {
        let expected = apply(&mut *Backend::Auto.build(term, *size).unwrap(), &input[first..][..*size], 0.7);
        assert_near(&output[first..][..*size], &expected, 1e-14 * scale, &format!("{term:?}"));
        first += size;
    }
}

#[test]
fn runs_and_mixtures_match_their_blocks_at_any_scale() {
    let random = &mut Random::new(1);
    for kinds in KINDS.chunks(1).chain([&KINDS[..], &KINDS[..6], &[0, 0, 0, 4, 4, 2], &[2, 7, 8]]) {
        for size in (1..=9).chain([12, 13]) {
            for scale in [1.0, 1e200, 1e-200, 1e154, 1e-140] {
                let blocks = blocks(kinds, 77, size, scale, random);
                let mut prox = build(&blocks);
                assert_like_blocks(&mut *prox, &blocks, scale, random);
                assert_eq!(prox.backend(), "closed-form");
            }
        }
    }
}

#[test]
fn a_product_large_enough_for_threads_matches_its_blocks() {
    let random = &mut Random::new(2);
    let blocks = [blocks(&[1], 30_001, 2, 1.0, random), blocks(&[2], 20_001, 3, 1.0, random)].concat();
    assert_like_blocks(&mut *build(&blocks), &blocks, 1.0, random);
}

#[test]
fn derivatives_and_multipliers_match_those_of_the_blocks() {
    let random = &mut Random::new(7);
    for kinds in KINDS.chunks(1).chain([&KINDS[..]]) {
        let blocks = blocks(kinds, 40, 3, 1.0, random);
        let (input, direction) = (random.vector(120, 2.0), random.vector(120, 1.0));
        let describe = |term: Term, entries: std::ops::Range<usize>| {
            let (mut projector, mut change) =
                (Projector::new(term, entries.len()).unwrap(), vec![0.0; entries.len()]);
            apply(&mut projector, &input[entries.clone()], 0.7);
            projector.derivative_along(&direction[entries], &mut change).unwrap();
            let found = projector.last_multipliers().unwrap();
            [
                change,
                found.rows().to_vec(),
                found.bounds().to_vec(),
                found.cones().flatten().copied().collect(),
            ]
        };
        let alone: Vec<_> =
            blocks.iter().enumerate().map(|(k, block)| describe(block.1.clone(), 3 * k..3 * k + 3)).collect();
        for (k, found) in describe(product(&blocks).0, 0..120).iter().enumerate() {
            let expected: Vec<_> = alone.iter().flat_map(|block| block[k].clone()).collect();
            assert_eq!(found.len(), expected.len(), "{kinds:?}");
            assert_near(found, &expected, 1e-13, &format!("{kinds:?}"));
        }
    }
}

#[test]
fn input_that_is_not_finite_is_an_error() {
    let random = &mut Random::new(3);
    for kinds in KINDS.chunks(1) {
        let mut prox = build(&blocks(kinds, 50, 2, 1.0, random));
        for (place, bad) in [(0, f64::NAN), (41, INF), (99, -INF)] {
            let mut input = random.vector(100, 1.0);
            input[place] = bad;
            assert_eq!(prox.apply(&input, 1.0, &mut [0.0; 100]), Err(ProxError::NotFinite));
        }
    }
}

#[test]
fn simplices_and_boxes_keep_their_multipliers() {
    let random = &mut Random::new(4);
    let blocks = blocks(&[4, 4, 5], 900, 3, 1.0, random);
    let ((term, dimension), mut prox) = (product(&blocks), build(&blocks));
    let input = random.vector(dimension, 2.0);
    let mut sum = apply(&mut *prox, &input, 1.0);
    let ((rows, bounds), mut pull) = (prox.multipliers().unwrap(), vec![0.0; dimension]);
    term.polyhedral(dimension).unwrap().matrix.apply_transpose(rows, &mut pull);
    vector::add_scaled(&mut sum, 1.0, &pull);
    vector::add_scaled(&mut sum, 1.0, bounds);
    assert_near(&sum, &input, 1e-12, "multipliers");
}

#[test]
fn an_update_may_change_numbers_formulas_and_blocks() {
    let random = &mut Random::new(5);
    let mut prox = build(&blocks(&[0], 1500, 2, 1.0, random));
    for kinds in [&[0][..], &[1, 2], &[0, 6, 4], &[3]] {
        let blocks = blocks(kinds, 1500, 2, 1.0, random);
        prox.update(&product(&blocks).0).unwrap();
        assert_like_blocks(&mut *prox, &blocks, 1.0, random);
    }
    let resized = blocks(&[7], 1000, 3, 1.0, random);
    prox.update(&product(&resized).0).unwrap();
    assert_like_blocks(&mut *prox, &resized, 1.0, random);
}

#[test]
fn a_projection_allocates_nothing() {
    let random = &mut Random::new(6);
    let mut prox = build(&blocks(&KINDS[..6], 3000, 2, 1.0, random));
    let input = random.vector(6000, 2.0);
    let mut output = apply(&mut *prox, &input, 1.0);
    assert_eq!(allocation_counter::measure(|| prox.apply(&input, 1.0, &mut output).unwrap()).count_total, 0);
}
