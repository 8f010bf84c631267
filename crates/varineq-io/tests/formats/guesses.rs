//! Rows and columns of numbers that may not be data.

use varineq_io::{DataFile, ProblemFile, Result, problem_json, read_problem};

use crate::npy;
use crate::support::{Rows, assert_refused, read, rows_of};

const GAME: [[f64; 2]; 2] = [[4.0, -1.0], [-2.5, 3.0]];

fn guess(text: &str) -> (Rows, String) {
    let reading = read("m.csv", text, |path| {
        let mut file = DataFile::new(path);
        Ok((rows_of(file.matrix()?), file.warnings().join("\n")))
    });
    reading.unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

/// A problem with these fields, beside `text` as `m.csv`.
fn problem(fields: &str, text: impl AsRef<[u8]>) -> Result<ProblemFile> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.csv"), text).unwrap();
    std::fs::write(folder.path().join("p.json"), format!(r#"{{"version": 1, {fields}}}"#)).unwrap();
    read_problem(folder.path().join("p.json"))
}

fn game(settings: &str, text: &str) -> Result<ProblemFile> {
    problem(&format!(r#""problem": "matrix_game", "payoff": {{"file": "m.csv"{settings}}}"#), text)
}

#[test]
fn row_names_may_have_symbols_and_get_a_warning_if_they_could_be_amounts() {
    for header in ["", "plan,north,south\n"] {
        for (names, is_guess) in [
            (["**raise**", "hold"], false),
            (["hold", "(fold)"], false),
            (["_a", "→b"], false),
            (["young", "65+"], true),
            (["$5", "free"], true),
            (["2nd", "first"], true),
        ] {
            let (rows, warnings) = guess(&format!("{header}{},4,-1\n{},-2.5,3\n", names[0], names[1]));
            assert_eq!(rows, GAME, "{header}{names:?}");
            assert_eq!(warnings.contains("names of the rows"), is_guess, "{header}{names:?}: {warnings}");
        }
    }
    assert_refused(game("", "price,a\n$5,1\n$6,2\nunknown,3\n"), "`$5` is not a number");
}

#[test]
fn clear_files_get_no_warning() {
    for text in [
        "4,-1\n-2.5,3\n",
        "a,b\n4,-1\n-2.5,3\n",
        "up,4,-1\ndown,-2.5,3\n",
        ",5,7\nup,4,-1\ndown,-2.5,3\n",
        ",0E+00,1\n0,4.0E+00,-1\n1,-2.5E+00,3\n",
        "\"5\",\"7\"\n4,-1\n-2.5,3\n",
        "\"bid\",\"5\",\"7\"\n\"up\",4,-1\n\"down\",-2.5,3\n",
        "\"5\" \"7\"\n\"up\" 4 -1\n\"down\" -2.5 3\n",
        "\"1\" 4 -1\n\"2\" -2.5 3\n",
    ] {
        assert_eq!(guess(text), (GAME.map(Vec::from).into(), String::new()), "{text:?}");
    }
    for text in [
        "1,2,3\n4,5,6\n7,8,9\n",
        "1,0\n0,1\n1,1\n",
        "2,2,2\n2,2,2\n2,2,2\n",
        "r,0,-1,1\np,1,0,-1\ns,-1,1,0\n",
    ] {
        assert_eq!(guess(text).1, "", "{text:?}");
    }
}

#[test]
fn likely_margins_are_left_out_with_a_warning() {
    for (text, words) in [
        (
            "bid,5,7\nup,4.0,-1.0\ndown,-2.5,3.0\n",
            "m.csv, line 1, column 5: this row is left out as a header",
        ),
        ("5,7\n4.0,-1.0\n-2.5,3.0\n", "`header`"),
        ("0,1\n4.0,-1.0\n-2.5,3.0\n", "`header`"),
        ("bid,5,7\n2,4.0,-1.0\n9,-2.5,3.0\n", "`index`"),
        (",a,b\nup,4,-1\ndown,-2.5,3\nSum,1.5,2\n", "`total_row`"),
        ("a,b,Total\n4,-1,3\n-2.5,3,0.5\n", "`total_column`"),
        ("bid,5,7,All\nup,4,-1,1\ndown,-2.5,3,1\nAll,1,1,1\n", "`total_column`"),
        ("bid,5,7,All\n2,4,-1,1.5\n9,-2.5,3,0.25\nAll,0.75,1,0.875\n", "`total_row`"),
        ("a,note,b,when\n4,fine,-1,2020-01-02\n-2.5,,3,2020-01-03\n", "`note` holds text"),
    ] {
        let (rows, warnings) = guess(text);
        assert_eq!(rows, GAME, "{text:?}");
        assert!(warnings.contains(words), "{text:?}: {warnings}");
    }
}

#[test]
fn possible_margins_are_kept_with_a_warning() {
    for (text, shape, field) in [
        ("bid,5,7\nup,4,-1\ndown,-2,3\n", (3, 2), "`header`"),
        ("bid,0.5,0.7\nup,4.0,-1.0\ndown,-2.5,3.0\n", (3, 2), "`header`"),
        ("5,7\n4.5,-1.5\n-2.5,3.5\n", (3, 2), "`header`"),
        ("5,10,15\n4,-1,8\n-2,3,0\n", (3, 3), "`header`"),
        ("bid,a,b\n5,4.0,-1.0\n7,-2.5,3.0\n", (2, 3), "`index`"),
        ("4,-1\n-2.5,3\n1.5,2\n", (3, 2), "`total_row`"),
        ("4,-1,1,1.33\n-2.5,3,2,0.83\n", (2, 4), "`total_column`"),
        (",a,b\nfold,4,-1\ncall,-2.5,3\nall,7,-9\n", (3, 2), "`total_row`"),
    ] {
        let (rows, warnings) = guess(text);
        assert_eq!((rows.len(), rows[0].len()), shape, "{text:?}");
        assert!(warnings.contains("read as data") && warnings.contains(field), "{text:?}: {warnings}");
    }
}

#[test]
fn fields_settle_the_reading() {
    for (settings, text, strategies) in [
        (r#", "header": true"#, "Bids\n0,1,2\n4,5,6\n7,8,9\n", 5),
        (r#", "header": true"#, "a,b,c\n4,5,6\n7,8,9\n", 5),
        (r#", "header": false"#, "0,1,2\n4.5,5.5,7.5\n7.5,8.5,0.5\n", 6),
        (r#", "header": true, "index": true"#, "0,5,7\n2,4,-1\n9,-2,3\n", 4),
        (r#", "header": true"#, ",5,7\n2,4,-1\n9,-2,3\n", 4),
        (r#", "index": false"#, "id,a\n1,4\n2,3\n", 4),
        (r#", "total_row": true, "total_column": true"#, "4,-1,0\n-2,3,0\n0,0,0\n", 4),
        (r#", "total_column": false"#, "a,b,Total\n4,-1,3\n-2.5,3,0.5\n", 5),
    ] {
        let file = game(settings, text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!((file.columns().unwrap(), file.warnings), (strategies, vec![]), "{text:?}");
    }
    assert_refused(game(r#", "header": 0"#, "1\n"), "field `payoff.header`: expected true or false");
    assert_refused(game(r#", "index": true"#, "1\n2\n"), "only one column");
    assert_refused(
        game(r#", "index": true"#, "%%MatrixMarket matrix array real general\n1 1\n2\n"),
        "only CSV",
    );
}

#[test]
fn the_other_fields_overrule_a_guess() {
    let text = "1,2\n0.5,1.0\n2.0,3.5\n";
    let mdp = |states: usize| {
        let transitions = vec![vec![1.0 / states as f64; states]; 2 * states];
        let fields = r#""problem": "mdp", "discount": 0.5, "rewards": {"file": "m.csv"}, "transitions""#;
        problem(&format!("{fields}: {transitions:?}"), text)
    };
    assert_eq!([2, 3].map(|states| mdp(states).unwrap().warnings.len()), [1, 0]);
    assert_refused(mdp(4), "left out as a header");
}

#[test]
fn an_mdp_leaves_out_a_header_or_says_that_it_has_none() {
    let mdp = |transitions: &str, content: &[u8]| {
        let fields = r#""problem": "mdp", "discount": 0.5, "rewards": [[1], [2]], "transitions""#;
        let file = problem(&format!("{fields}: {transitions}"), content).unwrap();
        (problem_json(&file.instance).unwrap(), file.warnings)
    };
    let (known, _) = mdp("[[0, 1], [1, 0]]", b"");
    let (whole, by_action) =
        (r#"{"file": "m.csv", "header": true}"#, r#"[{"file": "m.csv", "header": true}]"#);
    let market = b"%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n0\n";
    let three_axes = npy::file("|u1", "False", "(1, 2, 2)", [0, 1, 1, 0]);
    for (transitions, content, has_header) in [
        (whole, &b"5,7\n0,1\n1,0\n"[..], true),
        (by_action, b"5,7\n0,1\n1,0\n", true),
        (whole, market, false),
        (by_action, market, false),
        (whole, &three_axes, false),
    ] {
        let (read, warnings) = mdp(transitions, content);
        assert_eq!(
            (&read, warnings.len()),
            (&known, usize::from(!has_header)),
            "{transitions}: {warnings:?}"
        );
        assert!(warnings.iter().all(|warning| warning.contains("m.csv: only CSV")), "{warnings:?}");
    }
}

#[test]
fn samples_and_starts_pass_their_warnings_on() {
    let fields = r#""problem": "logistic", "data": {"file": "m.csv", "index": true}"#;
    let mut file = problem(fields, "key,a,b,total,note,label\n8,1,2,3,new,0\n3,4,1,5,old,1\n").unwrap();
    assert_eq!((file.columns().unwrap(), file.warnings.len()), (3, 1));

    let start = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&start, "name,x\na,1\nb,2\nc,4\nTotal,7\n").unwrap();
    file.start_from(&start).unwrap();
    assert_eq!((file.start, file.warnings.len()), (Some(vec![1.0, 2.0, 4.0]), 2));
}
