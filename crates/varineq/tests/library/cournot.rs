//! Markets with a linear demand, capacities or shared limits.

use varineq::linalg::vector;
use varineq::problems::Cournot;
use varineq::{CustomBackend, Set};

use crate::solve;

/// The price `10 - Q` and constant marginal costs, with money and quantities in the given units.
fn linear(cost: &[f64], money: f64, quantity: f64) -> Cournot {
    let (firms, cost) = (cost.len(), cost.iter().map(|cost| money * cost).collect());
    Cournot::linear(10.0 * money, money / quantity, cost, vec![0.0; firms], vec![1.0; firms]).unwrap()
}

fn quota(firms: usize, upper: f64) -> Set {
    Set::Halfspace { normal: vec![1.0; firms], upper }
}

#[test]
fn linear_markets_match_the_textbook_in_any_unit() {
    for (money, quantity) in [(1.0, 1.0), (1e-10, 1.0), (1.0, 1e-10), (1e3, 1e3)] {
        let duopoly = || linear(&[1.0, 4.0], money, quantity);
        for (market, expected) in [
            (duopoly(), [4.0, 1.0]),
            (duopoly().with_capacity(vec![2.0 * quantity, f64::INFINITY]).unwrap(), [2.0, 2.0]),
            // With one price for the quota, the quantities differ as the costs do.
            (duopoly().with_shared_set(quota(2, 4.0 * quantity)).unwrap(), [3.5, 0.5]),
            (linear(&[11.0, 12.0], money, quantity), [0.0, 0.0]),
        ] {
            let x = solve(&market.problem().unwrap()).x;
            assert!(
                vector::distance(&x, &expected.map(|x| quantity * x)) < 1e-6 * quantity,
                "{market:?} {x:?}"
            );
            assert!(market.market(&x).unwrap().deviation_gain < 1e-6 * money * quantity);
        }
    }
}

#[test]
fn a_deviation_keeps_to_the_limits() {
    let gain = |market: Cournot| market.market(&[1.0, 1.0]).unwrap().deviation_gain;
    let market = || linear(&[1.0, 1.0], 1.0, 1.0);
    assert!((gain(market()) - 9.0).abs() < 1e-9);
    assert_eq!(gain(market().with_capacity(vec![2.0; 2]).unwrap()), 5.0);
    assert_eq!(gain(market().with_shared_set(quota(2, 4.0)).unwrap()), 8.0);
}

#[test]
fn equal_firms_share_a_quota_equally() {
    let market = Cournot::new(1.1, 5000.0, vec![1.0; 4], vec![0.1; 4], vec![2.0; 4]).unwrap();
    let market =
        market.with_capacity(vec![1.0, 9.0, 9.0, 9.0]).unwrap().with_shared_set(quota(4, 10.0)).unwrap();
    assert!(vector::distance(&solve(&market.problem().unwrap()).x, &[1.0, 3.0, 3.0, 3.0]) < 1e-7);
}

#[test]
fn a_custom_backend_keeps_newtons_method() {
    let market =
        Cournot::new(1.1, 5000.0, vec![10.0, 8.0, 6.0, 4.0, 2.0], vec![0.2; 5], vec![1.0; 5]).unwrap();
    let clip = CustomBackend::from_fn(|v, _, x| x.iter_mut().zip(v).for_each(|(x, v)| *x = v.max(0.0)));
    let plain = solve(&market.problem().unwrap());
    let custom = solve(&market.problem().unwrap().with_custom_backend(clip));
    assert_eq!(
        (&*custom.method, &*custom.backend, custom.operator_evaluations),
        ("newton", "custom", plain.operator_evaluations)
    );
    assert!(vector::distance(&custom.x, &plain.x) < 1e-9);
}

#[test]
fn the_one_firm_that_gains_is_found_anywhere_in_a_large_market() {
    const FIRMS: usize = 70_000;
    for cheap in [0, 40_000, FIRMS - 1] {
        let cost: Vec<f64> = (0..FIRMS).map(|firm| if firm == cheap { 4.0 } else { 11.0 }).collect();
        let market = linear(&cost, 1.0, 1.0);
        // A monopolist sells 3 units at a price of 7.
        assert!((market.market(&vec![0.0; FIRMS]).unwrap().deviation_gain - 9.0).abs() < 1e-9, "{cheap}");
    }
}
