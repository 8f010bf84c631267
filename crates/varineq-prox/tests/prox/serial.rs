//! The JSON forms.

use serde_json::{from_str, to_string};
use varineq_prox::{Backend, Penalty, ProxError, Set, Term};

use crate::support::*;

#[test]
fn descriptions_survive_a_round_trip_and_refuse_unknown_fields() {
    let sets = sets(&mut Random::new(1)).into_iter().map(|(_, set)| Term::from(set));
    for term in sets.chain(penalties().into_iter().map(Term::from)) {
        let text = to_string(&term).unwrap();
        assert_eq!(from_str::<Term>(&text).unwrap(), term);
        for (at, _) in text.match_indices('{') {
            let misspelt = format!("{}\"typo\":1,{}", &text[..=at], &text[at + 1..]);
            assert!(from_str::<Term>(&misspelt).is_err(), "{misspelt}");
        }
    }
}

#[test]
fn absent_fields_have_defaults() {
    let read = |text| from_str::<Set>(text).unwrap();
    assert_eq!(read(r#"{"type": "simplex"}"#), Set::simplex());
    assert_eq!(read(r#"{"type": "second_order_cone"}"#), Set::SecondOrderCone);
    assert_eq!(read(r#"{"type": "second_order_cone", "slope": 0.5}"#), Set::cone(0.5));
    assert_eq!(read(r#"{"type": "ball", "radius": 2}"#), Set::ball(2.0));
    assert_eq!(read(r#"{"type": "box", "upper": [1, null]}"#), Set::bounds(-INF, [1.0, INF]));
}

#[test]
fn backends_have_one_name_everywhere() {
    for &backend in Backend::ALL {
        assert_eq!(to_string(&backend).unwrap(), format!("\"{backend}\""));
        assert_eq!(backend.name().parse(), Ok(backend));
    }
}

#[test]
fn errors_name_the_field() {
    let field = |term: Term| match term.validate(2) {
        Err(ProxError::Invalid { field, .. }) => field,
        other => panic!("{other:?}"),
    };
    assert_eq!(
        field(Set::product([(1, Set::Free), (1, Set::ball(-1.0))]).into()),
        "set.blocks[1].set.radius"
    );
    assert_eq!(field(Penalty::l1([1.0, f64::NAN]).into()), "penalty.weight[1]");
}
