use varineq_io::read_game;

use crate::support::{assert_refused, entries, generators, random_rows, read, rows_of};

#[test]
fn outcomes_come_with_names() {
    let text = r#"NFG 1 R "A \"fair\" game" { "Ann" "Bo" } { { "up" "down" } { "l" "{m}" "r" } } "a note"
        { { "win" 3/2, -1.5 } { "" -1 1 } } 1 2 0 1 2 2"#;
    let game = read("g.nfg", text, read_game).unwrap();
    assert_eq!((&*game.title, game.constant), ("A \"fair\" game", 0.0));
    assert_eq!(game.players, ["Ann", "Bo"]);
    assert_eq!(game.strategies, [vec!["up", "down"], vec!["l", "{m}", "r"]]);
    assert_eq!(rows_of(game.payoff), [[1.5, 0.0, -1.0], [-1.0, 1.5, -1.0]]);
}

#[test]
fn rounding_does_not_spoil_a_constant_sum() {
    let game = read("g.nfg", r#"NFG 1 D "" {"a" "b"} {3 1} 0.1 0.2 0.3 0 1000.1 -999.8"#, read_game).unwrap();
    assert!((game.constant - 0.3).abs() < 1e-16);
}

#[test]
fn faults_are_refused() {
    for (text, words) in [
        (r#"{"a" "b"} {2 1} 1 1 1 1.000001"#, "only zero-sum and constant-sum"),
        (r#"{"a" "b"} {1 1} 1e308 1e308"#, "too large"),
        (r#"{"a" "b" "c"} {1 1 1} 0 0 0"#, "2 players"),
        (r#"{"a" "b"} {2 2} 1 -1"#, "call for 4 outcomes"),
        (r#"{"a" "b"} {90000 90000}"#, "limit"),
        (r#"{"a" "b"} {1 1} 1/0 0"#, "`1/0` is not a number"),
        (r#"{"a" "b"} {1 1} { {"" 1 -1} } 2"#, "from 0 to 1"),
        (r#"{"a" "b"#, "never closed"),
    ] {
        assert_refused(read("g.nfg", format!("NFG 1 R \"\" {text}"), read_game), words);
    }
}

#[test]
fn random_games_round_trip() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        let mut text = format!(r#"NFG 1 R "" {{ "a" "b" }} {{ {} {} }}"#, rows.len(), rows[0].len());
        text.extend(entries(&rows).map(|(_, _, x)| format!(" {x} {}", -x)));
        assert_eq!(rows_of(read("g.nfg", text, read_game).unwrap().payoff), rows);
    }
}
