use varineq_io::{Program, Result, read_program};

use crate::support::{assert_refused, entries, generators, random_rows, read, rows_of};

const INF: f64 = f64::INFINITY;

/// A program in x and y with one constraint r, and then `rest`.
fn with(rest: &str) -> Result<Program> {
    read("p.qps", format!("NAME\nROWS\n N c\n L r\nCOLUMNS\n x r 1\n y c 1\n{rest}\nENDATA\n"), read_program)
}

#[test]
fn the_fixed_form_allows_spaces_and_blank_names() {
    let text = "\
* A comment
NAME          two words
OBJSENSE
    MAX
ROWS
 E  row 1
 N  gain
  N spare
 G  2
COLUMNS
    col 1     row 1            1.5D0   gain                2.
              spare                9   $ ignored
    7         2                  -.5
RHS
              gain                 4   row 1                3
RANGES
    rng 1     row 1               -1   2                   -2
BOUNDS
 UP           col 1               10
ENDATA
";
    let program = read("p.mps", text, read_program).unwrap();
    assert_eq!((&*program.name, program.maximise, program.constant), ("two words", true, -4.0));
    assert_eq!([program.row_names, program.column_names], [["row 1", "2"], ["col 1", "7"]]);
    assert_eq!(rows_of(program.constraints), [[1.5, 0.0], [0.0, -0.5]]);
    assert_eq!([program.cost, program.row_lower, program.row_upper], [[2.0, 0.0], [2.0, 0.0], [3.0, 2.0]]);
    assert_eq!([program.lower, program.upper], [[0.0, 0.0], [10.0, INF]]);
}

#[test]
fn every_bound_is_read_with_or_without_a_set_name() {
    for (lines, bounds) in [
        (" UP B x 4", (0.0, 4.0)),
        (" UP B x -4", (-INF, -4.0)),
        (" LO B x 0\n UP B x -4", (0.0, -4.0)),
        (" LO B x -1e30\n UP B x 1D+30", (-INF, INF)),
        (" LO B x -1e20\n UP B x 1e20", (-INF, INF)),
        (" LO B x 1e20", (1e20, INF)),
        (" FX B x 1e25", (1e25, 1e25)),
        (" UP B x 4 $at most", (0.0, 4.0)),
        (" fx B x 2", (2.0, 2.0)),
        (" FR B x", (-INF, INF)),
        (" UP B x 3\n MI B x 0", (-INF, 3.0)),
        (" UP B x 3\n PL B x", (0.0, INF)),
    ] {
        for lines in [lines.to_owned(), lines.replace(" B ", " ")] {
            let program = with(&format!("BOUNDS\n{lines}")).unwrap();
            assert_eq!((program.lower[0], program.upper[0]), bounds, "{lines}");
        }
    }
}

#[test]
fn ranges_and_senses_are_read_in_free_form() {
    let program = with("RHS\nRHS r 5\nRANGES\n r -2\nOBJSENSE MAXIMIZE").unwrap();
    assert_eq!((program.row_lower, program.row_upper, program.maximise), (vec![3.0], vec![5.0], true));
}

#[test]
fn every_quadratic_section_gives_the_full_matrix() {
    for section in ["QUADOBJ\n x x 2\n y x 3", "QSECTION c\n x x 2 y 3", "QMATRIX\n x x 2\n x y 3\n y x 3"] {
        assert_eq!(rows_of(with(section).unwrap().quadratic), [[2.0, 3.0], [3.0, 0.0]], "{section}");
    }
}

#[test]
fn huge_sides_and_ranges_are_infinite() {
    for (rest, upper) in [("RHS\n r 1e20", INF), ("RHS\n r 1e9\nRANGES\n r 1e20", 1e9)] {
        let program = with(rest).unwrap();
        assert_eq!((program.row_lower, program.row_upper), (vec![-INF], vec![upper]));
    }
}

#[test]
fn the_sense_may_come_first_and_a_dollar_may_start_a_comment_or_a_name() {
    for text in [
        "OBJSENSE\n MAX\nNAME farm\nROWS\n N $c\nCOLUMNS\n $x $c 2\nENDATA",
        "*SENSE:Maximize\nNAME farm\nROWS\n N c\nCOLUMNS\n x c 2 $ gain\nENDATA",
        "$by hand\nNAME farm $ 1\nOBJSENSE MAX $up\nROWS $ one\n N c $gain\nCOLUMNS\n $ crops\n x c 2 $per ton\nENDATA",
    ] {
        let program = read("p.mps", text, read_program).unwrap();
        assert_eq!((&*program.name, program.maximise, program.cost), ("farm", true, vec![2.0]), "{text}");
        assert!(program.warnings.is_empty());
    }
}

#[test]
fn what_readers_differ_on_gets_one_warning() {
    let warned = |rest: &str, words: &str| {
        let program = with(rest).unwrap();
        assert!(matches!(&program.warnings[..], [only] if only.contains(words)), "{:?}", program.warnings);
        program
    };
    assert_eq!(warned(" y c 2\n y c 4", "line 8, column 6: this coefficient is given twice").cost[1], 7.0);
    assert_eq!(warned("RHS\n A r 1\n B r 2\n C r 3", "first set").row_upper, [1.0]);
    assert_eq!(warned("RHS\n r 1\n r 2", "first is used").row_upper, [1.0]);
    assert_eq!(warned("BOUNDS\n UP A x 1\n UP B y 2", "first set").upper, [1.0, INF]);
    assert_eq!(warned("BOUNDS\n UP A x 1\n UP A x 2", "replaces").upper[0], 2.0);
    assert_eq!(warned("BOUNDS\n UP A x -1", "negative upper bound").lower[0], -INF);
    assert_eq!(rows_of(warned("QUADOBJ\n x y 3\n y x 3", "both sides").quadratic), [[0.0, 3.0], [3.0, 0.0]]);
}

#[test]
fn glpk_writes_the_constant_with_the_other_sign() {
    for (banner, constant, warnings) in
        [("* Problem:\n* Format:     Free MPS\n", 6.0, 1), ("* by hand\n", -6.0, 0)]
    {
        let text = format!("{banner}NAME\nROWS\n N c\nCOLUMNS\n x c 1\nRHS\n RHS1 c 6\nENDATA\n");
        let program = read("p.mps", text, read_program).unwrap();
        assert_eq!((program.constant, program.warnings.len()), (constant, warnings));
    }
}

#[test]
fn faults_are_refused() {
    for (rest, words) in [
        (" M 'MARKER' 'INTORG'", "integer"),
        ("BOUNDS\n BV B x", "integer"),
        ("BOUNDS\n UI B x 3", "integer"),
        ("BOUNDS\n SC B x 3", "semi-continuous"),
        ("BOUNDS\n UP B x", "missing"),
        (" y rr 1", "line 8, column 4: the row `rr` is not declared; did you mean `r`?"),
        (" y r nan", "NaN"),
        ("BOUND", "did you mean `BOUNDS`?"),
        ("RHS\n r 1e30\nRANGES\n r 1e30", "infinite"),
        ("QMATRIX\n x y 1", "diagonal"),
        ("QSECTION r\n x x 1", "quadratic constraints"),
        ("ENDATA\nQUADOBJ\n x x 1", "follows ENDATA"),
    ] {
        assert_refused(with(rest), words);
    }
    assert_refused(read("p.mps", "ROWS\n N c\nCOLUMNS\n x c 1\n", read_program), "cut short");
}

#[test]
fn random_constraints_round_trip() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        let declared: String = (0..rows.len()).map(|i| format!(" E r{i}\n")).collect();
        let columns: String =
            entries(&rows).map(|(i, j, value)| format!("\tx{j}\tr{i}\t{value:e}\n")).collect();
        let program =
            read("p.mps", format!("ROWS\n{declared}COLUMNS\n{columns}ENDATA"), read_program).unwrap();
        assert_eq!(rows_of(program.constraints), rows);
    }
}
