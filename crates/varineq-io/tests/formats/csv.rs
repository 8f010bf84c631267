use varineq_io::read_vector;

use crate::support::{assert_refused, generators, random_rows, read, read_rows};

#[test]
fn ordinary_files_give_the_same_matrix() {
    for text in [
        "2.5,1\n-1,3.25",
        "2.5, 1\n\n-1, 3.25\n,\n",
        "2,5;1\n-1;3,25\n",
        "2,5\t1\n-1\t3,25\n",
        "2,5 1\n-1 3,25\n",
        "\"2,5\",\"1\"\n\"-1\",\"3,25\"\n",
        "sep=;\n2.5;1\n−1;3.25\n",
        "2.5|1\n-1|3.25\n",
        ",,,\n,2.5,1,\n,-1,3.25,\n",
        "   2.5000000e+00   1.0000000e+00\n  -1.0000000e+00   3.2500000e+00\n",
        "# row major\n2.5 1\n-1 3.25\n",
        "Index matrix\n2.5 1\n-1 3.25\n",
        "Cost matrix\nnorth,south\n2.5,1\n-1,3.25\n",
        "Costs; 2024 edition,\nExported 2024-01-31\n\n\"north\nside\",south\n-,kg\n2.5,1\n-1,3.25\n",
        "Costs for 2024\n2.5 1\n-1 3.25\n",
        ",0,1\n0,2.5,1.0\n1,-1.0,3.25\n",
        ",0,1\n7,2.5,1.0\n4,-1.0,3.25\n",
        ",Unnamed: 0,a,b\n0,0,2.5,1\n1,1,-1,3.25\n",
        "0,1\n2.5,1.0\n-1.0,3.25\n",
        "name,0,1\nx,2.5,1.0\ny,-1.0,3.25\n",
        ",2023,2024\nx,2.5,1\ny,-1,3.25\n",
        "day,a,b\n2024-01-30,2.5,1\n2024-01-31,-1,3.25\n",
        "#,a,b\n1,2.5,1\n2,-1,3.25\n",
        "\"\",\"V1\",\"V2\"\n\"1\",2.5,1\n\"2\",-1,3.25\n",
        "\"V1\" \"V2\"\n\"1\" 2.5 1\n\"2\" -1 3.25\n",
        "a\tb\nx\t2.5\t1\ny\t-1\t3.25\n",
        "x,2.5,TRUE\ny,-1,3.25\n",
    ] {
        let rows = read_rows("m.csv", text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(rows, [[2.5, 1.0], [-1.0, 3.25]], "{text:?}");
    }
}

#[test]
fn thousands_separators_are_read_where_the_file_proves_them() {
    for text in ["\"1,234.5\",\"2,000\"", "1.234,5;2.000", "1 234,5;2 000", "1'234.5\t2'000"] {
        assert_eq!(read_rows("m.csv", text).unwrap(), [[1234.5, 2000.0]], "{text:?}");
    }
}

#[test]
fn small_integer_matrices_are_not_taken_for_indices() {
    assert_eq!(read_rows("m.csv", "1,2\n2,1\n").unwrap(), [[1.0, 2.0], [2.0, 1.0]]);
    assert_eq!(read_rows("m.csv", "a,b\n0,1\n1,0\n").unwrap(), [[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!(read_rows("m.csv", "0.0,1\n1,0\n").unwrap(), [[0.0, 1.0], [1.0, 0.0]]);
}

#[test]
fn faults_and_ambiguities_are_refused() {
    for (text, words) in [
        ("", "no numbers"),
        ("a,b\n", "no row of numbers"),
        ("2.5,1\n-1,\n", "line 2, column 4: this cell is empty"),
        (",1\n2,3\n", "line 1, column 1: this cell is empty"),
        ("a,b\n1,\n2,\n", "line 2, column 3: this cell is empty"),
        (",a,b\nx,,\ny,1,2\n", "line 2, column 3: this cell is empty"),
        (",0\n0,3\n", "line 1, column 1: this cell is empty"),
        ("1,2\n3\n", "line 2"),
        ("2.5,1o\n-1,3\n", "`1o` is not a number"),
        ("x,1\n-1,3\n", "`x` is not a number"),
        ("O.5\n1\n2\n", "`O.5` is not a number"),
        ("NA,NA\n1,2\n", "NaN"),
        ("#N/A,1\n1,2\n", "NaN"),
        ("inf,1\n", "infinite"),
        ("5%,1\n6%,2\n", "`5%` is not a number"),
        ("m,1\nf,2\nm,3\n", "`m` is not a number"),
        ("1,\"2\n", "never closed"),
        ("price\n2,5\n7,25\n", "decimal commas"),
        ("0,1,2\n4,5,6\n7,8,9\n", "header=False"),
        ("0,2.5\n1,3.5\n", "count the rows"),
        ("a,b\n1,5,6\n2,7,8\n", "the header has 2 cells"),
        ("name,2023,2024\nx,1,2\ny,3,4\n", "may be numbers"),
        ("1.234;2\n", "thousands separator"),
        ("1,234\t2\n", "thousands separator"),
        ("1,000\n2,500\n", "thousands separator"),
        ("1,000.5,7\n2,500.5,8\n", "thousands separator"),
        ("1,5;2.5\n", "different decimal marks"),
    ] {
        assert_refused(read_rows("m.csv", text), words);
    }
}

#[test]
fn vectors_are_one_row_or_one_column() {
    for text in [
        "2.5,-1,Inf",
        "2.5\n-1\ninf\n",
        "2,5\n-1\nInf\n",
        "2,5;\n-1;\nInf;\n",
        "Bounds\n\"\"\nupper\n2.5\n-1\ninf\n",
        ",0\n0,2.5\n1,-1.0\n2,inf\n",
        "0,2.5\n1,-1.0\n2,inf\n",
        "\"x\"\n\"1\" 2.5\n\"2\" -1\n\"3\" Inf\n",
    ] {
        let values = read("v.txt", text, read_vector).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(values, [2.5, -1.0, f64::INFINITY], "{text:?}");
    }
    assert_eq!(read("v.csv", "price\n2,5\n7,25\n", read_vector).unwrap(), [2.5, 7.25]);
    for (text, words) in [
        ("2,5\n3,25\n", "decimal commas"),
        ("x\n1,5\n2,25\n", "decimal commas"),
        ("upper\nabout 2.5\n1\n", "line"),
        ("0\n1.5\n2.5\n", "pandas"),
        ("x\n1\n\"\"\n2\n", "line 3"),
        ("1\nnan\n", "NaN"),
        ("2.5,1\n7,3\n", "2 x 2"),
    ] {
        assert_refused(read("v.csv", text, read_vector), words);
    }
}

#[test]
fn random_matrices_round_trip_in_every_dialect() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        for (delimiter, mark) in [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")] {
            let line =
                |row: &Vec<f64>| row.iter().map(|x| format!("{x:?}").replace('.', mark)).collect::<Vec<_>>();
            let text: String = rows.iter().map(|row| line(row).join(delimiter) + "\r\n").collect();
            assert_eq!(read_rows("m.csv", &text).unwrap(), rows, "{text}");
        }
    }
}
