use rand::Rng;
use varineq_io::{read_matrix, read_vector};
use varineq_linalg::Matrix;

use crate::support::{assert_refused, entries, generators, random_rows, read, read_rows};

fn file(rest: &str) -> String {
    format!("%%MatrixMarket matrix {rest}")
}

#[test]
fn every_real_variant_is_read() {
    for (text, rows) in [
        ("coordinate real general\n% note\n\n2 2 3\n2 1 1D0\n\n 1\t2 4\n2 1 .5", [[0.0, 4.0], [1.5, 0.0]]),
        ("Coordinate Pattern Symmetric\n2 2 2\n1 1\n2 1\n", [[1.0, 1.0], [1.0, 0.0]]),
        ("coordinate integer skew-symmetric\n2 2 1\n2 1 3\n", [[0.0, -3.0], [3.0, 0.0]]),
        ("coordinate real general\n2 2 0", [[0.0; 2]; 2]),
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1.0, 2.0], [2.0, 3.0]]),
        ("array double skew-symmetric\n2 2\n5\n", [[0.0, -5.0], [5.0, 0.0]]),
    ] {
        assert_eq!(read_rows("unnamed", file(text)).unwrap(), rows, "{text}");
    }
    let sparse = file("coordinate real general\n3 1 1\n2 1 -inf\n");
    assert_eq!(read("v.MTX", sparse, read_vector).unwrap(), [0.0, f64::NEG_INFINITY, 0.0]);
}

#[test]
fn faults_are_refused() {
    for (text, words) in [
        ("coordinate complex general\n1 1 1\n1 1 1 0\n", "complex"),
        ("array real general\n4000000000 4000000000\n1\n", "limit"),
        ("array real general\n30000 30000\n1\n", "cut short"),
        ("array real general\n2 2\n1 2\n3 4\n", "column after column"),
        ("coordinate real general\n2 2 1\n0 1 5\n", "line 3, column 1: expected a row number from 1 to 2"),
        ("coordinate real general\n2 2 1\n18446744073709551617 1 5\n", "row number"),
        ("coordinate real general\n2 2 1\n1 1 2,5\n", "decimal point"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "NaN"),
        ("coordinate real general\n2 2 1\n1 1\n", "missing"),
        ("coordinate pattern general\n2 2 1\n1 1 5\n", "one word more"),
        ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n", "one triangle"),
        ("coordinate real symmetric\n2 3 0\n", "square"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 5\n", "zero diagonal"),
    ] {
        assert_refused(read_rows("m.mtx", file(text)), words);
    }
    assert_refused(read_rows("m.mtx", "2 2 1\n1 1 5\n"), "banner");
}

#[test]
fn random_matrices_round_trip() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        let (m, n) = (rows.len(), rows[0].len());
        let mut array = file(&format!("array real general\n{m} {n}\n"));
        let mut coordinate = file(&format!("coordinate real general\n{m} {n} {}\n", m * n));
        for (i, j, value) in entries(&rows) {
            array += &format!("{value}\n");
            coordinate += &format!("{} {} {value:e}\n", i + 1, j + 1);
        }
        assert_eq!(read_rows("m.mtx", array).unwrap(), rows);
        assert_eq!(read_rows("m.mtx", coordinate).unwrap(), rows);
    }
}

#[test]
fn large_files_are_read_in_chunks_with_true_line_numbers() {
    let mut rng = generators().next().unwrap();
    let mut entry = |_| (rng.random_range(0..1000), rng.random_range(0..300), rng.random::<f64>());
    let triplets: Vec<_> = (0..90_000).map(&mut entry).collect();
    let mut coordinate = file("coordinate real general\n% note\n1000 300 90000\n");
    coordinate.extend(triplets.iter().map(|(i, j, value)| format!("{} {} {value}\n", i + 1, j + 1)));
    let mut array = file("array real general\n450 200\n");
    array.extend(triplets.iter().map(|entry| format!("{}\n", entry.2)));
    let dense = varineq_linalg::DenseMatrix::from_fn(450, 200, |i, j| triplets[450 * j + i].2);

    for (text, matrix) in
        [(&coordinate, Matrix::from_triplets(1000, 300, &triplets).unwrap()), (&array, dense.into())]
    {
        for ending in ["\n", "\r\n", "\r"] {
            assert!(read("m.mtx", text.replace('\n', ending), read_matrix).unwrap() == matrix, "{ending:?}");
        }
    }
    assert_refused(read("m.mtx", coordinate + "1 1 x\n", read_matrix), "line 90004, column 5");
}

#[test]
fn no_break_spaces_separate_words() {
    let text = "%%MatrixMarket matrix coordinate real general\n1 2 1\n1 2 0.5\n".replace(' ', "\u{a0}");
    assert_eq!(read_rows("m.mtx", text).unwrap(), [[0.0, 0.5]]);
}
