//! Reading data files, against scikit-learn and SciPy.

use std::fmt::Write;
use std::path::Path;

use serde_json::json;
use varineq::io::{read_labelled, read_matrix};
use varineq::linalg::{Matrix, vector};
use varineq::problems::AffineProblem;

use super::{REPEATS, Races, ask};
use crate::Outcome;
use crate::measure::{self, least, timed};

/// Files of about 100 MB. Both sides must find the same sum of values.
pub(super) fn run(races: &mut Races) -> Outcome {
    let pattern = AffineProblem::grid(700_000, 0)?;
    let (pattern, value) = (pattern.operator().matrix(), |i: usize, j: usize| ((3 * i + j) as f64).sin());
    let mut market = format!(
        "%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n",
        pattern.rows(),
        pattern.nonzeros()
    );
    pattern
        .entries()
        .try_for_each(|(i, j, _)| writeln!(market, "{} {} {:.12}", i + 1, j + 1, value(i, j)))?;
    let mut libsvm = String::new();
    for i in 0..pattern.rows() {
        libsvm.push_str(["-1", "+1"][i % 2]);
        pattern.row(i).entries().try_for_each(|(j, _)| write!(libsvm, " {}:{:.17}", j + 1, value(i, j)))?;
        libsvm.push('\n');
    }
    type Reader = fn(&Path) -> varineq::io::Result<Matrix>;
    let formats: [(_, _, _, Reader); 2] = [
        ("libsvm", "scikit-learn", libsvm, |path| read_labelled(path).map(|data| data.features)),
        ("mtx", "SciPy", market, |path| read_matrix(path)),
    ];
    for (format, peer, text, read) in formats {
        let path = measure::write(&format!("peers/large.{format}"), &text)?;
        let (their_seconds, their_sum) =
            ask(format, &json!({"path": path}))?.pop().ok_or("the peer gave no answer")?;
        let seconds = least(REPEATS, || match timed(|| read(&path)) {
            (Ok(matrix), _) if (vector::sum(matrix.values()) - their_sum[0]).abs() > 1e-6 => {
                Err("the readers disagree".into())
            }
            (matrix, seconds) => Ok(matrix.map(|_| seconds)?),
        })?;
        let work = format!("reading {} MB of .{format}", text.len() / 1_000_000);
        races.add(&work, peer, ((seconds, None), (their_seconds, None)));
        std::fs::remove_file(path)?;
    }
    Ok(())
}
