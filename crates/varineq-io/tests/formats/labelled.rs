use varineq_io::read_labelled;

use crate::support::{assert_refused, generators, random_rows, read, rows_of};

#[test]
fn every_convention_gives_the_same_data() {
    for text in [
        "-1 1:0.5 3:2\n+1 2:-1\n",
        "# two samples\n0 qid:1 0:0.5 2:2 # first\n\n1 qid:2 1:-1# second",
        "1 3:2\t1:0.5 \r\n2 2:-1\r\n",
        "a,Label,b,c\n0.5,0,0,2\n0,1,-1,0\n",
        ",label,a,b,c\n0,False,0.5,0,2\n1,True,0,-1,0\n",
        "# label a b c\n1 0.5 0 2\n2 0 -1 0\n",
        "0,1,2,label\n0.5,0,2,-1\n0,-1,0,1\n",
    ] {
        let data = read("data", text, read_labelled).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(data.labels, [-1.0, 1.0], "{text:?}");
        assert_eq!(rows_of(data.features), [[0.5, 0.0, 2.0], [0.0, -1.0, 0.0]], "{text:?}");
    }
}

#[test]
fn faults_are_refused() {
    for (text, words) in [
        ("1 1:1\n# note\n2 1:1\n3 1:1\n", "line 4, column 1: 3 is a third label"),
        ("1,2 1:1\n", "one number as the label"),
        ("1 1:1 1:2\n", "twice"),
        ("1 1:1 2\n", "line 1, column 7: expected `index:value`"),
        ("1 1:nan\n", "NaN"),
        ("1 4000000000:1\n", "limit"),
        ("a,lable\n1,1\n", "is it `lable`?"),
        ("label,a,label\n1,1,1\n", "second column"),
    ] {
        assert_refused(read("data", text, read_labelled), words);
    }
}

#[test]
fn random_samples_round_trip() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        let labels: Vec<f64> = rows.iter().map(|row| row[0].signum()).collect();
        let pairs = |row: &[f64]| (1..).zip(row).map(|(j, x)| format!(" {j}:{x:e}")).collect::<String>();
        let text: String =
            rows.iter().zip(&labels).map(|(row, label)| format!("{label}{}\n", pairs(row))).collect();
        let data = read("data.svm", text, read_labelled).unwrap();
        assert_eq!((rows_of(data.features), data.labels), (rows, labels));
    }
}

#[test]
fn chunks_agree_on_the_first_index_and_on_line_numbers() {
    let text = "1 1:0.25 2:0.5\n".repeat(100_000);
    let data = read("data", text.clone() + "0 0:7\n", read_labelled).unwrap();
    assert!(data.features.row(0).entries().eq([(1, 0.25), (2, 0.5)]));
    assert!(data.features.row(100_000).entries().eq([(0, 7.0)]));
    assert_refused(read("data", text + "0 1:x\n", read_labelled), "line 100001, column 5");
}
