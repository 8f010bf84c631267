use varineq_io::{read_matrix, read_problem};

use crate::support::{assert_refused, read};

#[test]
fn other_formats_are_named_with_the_way_out() {
    let lp = "Minimize\n cost: 2 a\nSubject To\n need: a >= 1\nEnd\n";
    for (name, text, words) in [
        ("model.LP", "anything", "write it as MPS"),
        ("model.txt", lp, "write it as MPS"),
        ("model.mps", lp, "write it as MPS"),
        ("model", "Variable z;\nSolve m using lp minimizing z;\n", "GAMS"),
        ("model.mod", "param n;\n", "AMPL"),
        ("tree.nfg", "EFG 2 R \"\" { \"A\" \"B\" }\n", ".nfg"),
        ("book.xlsx", "PK\x03\x04", "CSV"),
        ("model.txt", "ROWS\n N c\nCOLUMNS\n x c 1\nENDATA\n", "ends in .mps"),
        ("model.lp", "{\"version\": 1}", "`problem` is missing"),
    ] {
        assert_refused(read(name, text, read_problem), words);
    }
    assert_refused(read("table.parquet", "PAR1\0", read_matrix), "CSV");
    assert!(read("matrix.mat", "1 2\n4 3\n", read_matrix).is_ok());
}
