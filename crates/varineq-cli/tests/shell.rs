//! The binary under a shell's limits and signals.
#![cfg(target_os = "linux")]

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A run that goes on until it is stopped, and logs once it has begun.
const ENDLESS: &str = "solve p.json --method pg --set step=5e-8 --tol 0 --max-evals 1e15 -v -o r.json";
const UNTIL_BEGUN: &str = "until grep -q running log; do sleep 0.02; done";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let slow = ("p.json", r#"{"version": 1, "problem": "affine", "matrix": [[1]], "offset": [-1]}"#);
    [slow]
        .iter()
        .chain(files)
        .for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
    folder
}

/// The standard output and standard error of a script, in which `$V` is the command.
fn shell(folder: &TempDir, script: &str) -> (String, String) {
    let mut command = Command::new("sh");
    command.args(["-c", script]).env("V", env!("CARGO_BIN_EXE_varineq")).current_dir(folder);
    let Output { stdout, stderr, .. } = command.output().unwrap();
    (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

fn status(folder: &TempDir) -> Value {
    serde_json::from_slice::<Value>(&fs::read(folder.path().join("r.json")).unwrap()).unwrap()["status"]
        .clone()
}

#[test]
fn nohup_keeps_a_solve_going() {
    let folder = folder(&[]);
    shell(
        &folder,
        &format!("nohup $V {ENDLESS} --time-limit 1 >log 2>&1 & {UNTIL_BEGUN}; kill -HUP $!; wait"),
    );
    assert_eq!(status(&folder), "time_limit");
}

#[test]
fn two_signals_at_once_are_one_request() {
    let folder = folder(&[]);
    shell(&folder, &format!("$V {ENDLESS} >log 2>&1 & {UNTIL_BEGUN}; kill -TERM $!; kill -INT $!; wait"));
    assert_eq!(status(&folder), "interrupted");
}

#[test]
fn the_time_limit_covers_a_reading_that_never_ends() {
    let folder = folder(&[]);
    let (printed, _) =
        shell(&folder, "mkfifo slow.json; $V solve slow.json --time-limit 0.1 -o r.json; echo exit $?");
    assert!(printed.contains("being read") && printed.ends_with("exit 1\n"));
    assert_eq!(status(&folder), "time_limit");
}

#[test]
fn a_trace_into_a_closed_pipe_is_no_error() {
    let script =
        "$V solve p.json --method pg --set step=1e-9 --max-evals 20000 --trace /dev/stdout | head -n 1";
    assert_eq!(shell(&folder(&[]), script).1, "");
}

#[test]
fn what_would_not_fit_is_refused_with_the_amount() {
    let empty_rows = r#"{"rows": 100000000, "columns": 2, "entries": [[0, 0, 1]]}"#;
    let tall = format!(r#"{{"version": 1, "problem": "matrix_game", "payoff": {empty_rows}}}"#);
    let folder = folder(&[("tall.json", &tall)]);
    for arguments in ["solve tall.json --threads 1", "example grid_lcp --size 20000000"] {
        let (printed, message) = shell(&folder, &format!("ulimit -v 1000000; $V {arguments}; echo exit $?"));
        assert!(printed == "exit 2\n" && message.contains("GB of memory"), "{arguments}: {message}");
    }
}

#[test]
fn features_that_no_sample_has_keep_their_places() {
    let problem = r#"{"version": 1, "problem": "logistic", "data": {"file": "d.svm"}, "l1": 0.25}"#;
    let folder = folder(&[("wide.json", problem), ("d.svm", "1 5000:1\n-1 2:1\n")]);
    let (printed, _) =
        shell(&folder, "$V solve wide.json -o r.json >log && $V solve wide.json --start r.json --json");
    let result: Value = serde_json::from_str(&printed).unwrap();
    let x: Vec<f64> = serde_json::from_value(result["x"].clone()).unwrap();
    assert!(x.len() == 5000 && (x[4999] - 3f64.ln()).abs() < 1e-5 && (x[1] + x[4999]).abs() < 1e-9);
    assert_eq!(result["iterations"], 0);
}

#[test]
fn names_cannot_steer_the_terminal() {
    let program = "NAME\nROWS\n N cost\nCOLUMNS\n a\u{202e}b\u{9b}c\u{1b}d cost 1\nENDATA\n";
    let (printed, _) = shell(&folder(&[("n.mps", program)]), "$V solve n.mps; $V solve n.mps --json");
    assert!(printed.contains("a b c d") && !printed.contains(['\u{202e}', '\u{9b}', '\u{1b}']), "{printed}");
}
