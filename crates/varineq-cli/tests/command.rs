//! The binary, from outside.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_varineq"));
    command.args(arguments.split(' ')).current_dir(folder);
    command
}

/// The standard output and standard error of a run that must end with `code`.
fn run(folder: impl AsRef<Path>, arguments: &str, code: i32) -> (String, String) {
    let Output { status, stdout, stderr } = command(folder.as_ref(), arguments).output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(status.code(), Some(code), "{arguments}: {stderr}");
    (stdout, stderr)
}

fn result(folder: impl AsRef<Path>, arguments: &str, code: i32) -> Value {
    serde_json::from_str(&run(folder, &format!("solve {arguments} --json"), code).0).unwrap()
}

/// A folder with an example in `p.json`.
fn example(arguments: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("p.json"), run(&folder, &format!("example {arguments}"), 0).0).unwrap();
    folder
}

#[test]
fn every_example_solves_and_is_summarised_in_its_own_terms() {
    let words = [
        "price",
        "price",
        "objective",
        "duality gap",
        "policy",
        "policy",
        "x",
        "trivial",
        "inputs",
        "states",
        "distance",
        "KKT",
        "x",
        "relative gap",
        "sliding",
    ];
    assert_eq!(words.len(), varineq::problems::Family::ALL.len());
    for (family, word) in varineq::problems::Family::ALL.iter().zip(words) {
        let (summary, _) = run(example(family.name), "solve p.json", 0);
        assert!(summary.lines().any(|line| line.starts_with(word)), "{summary}");
    }
}

/// Whether `new` has all that `old` has, with numbers within 1e-5.
fn covers(new: &Value, old: &Value) -> bool {
    const MAY_CHANGE: [&str; 8] = [
        "seconds",
        "iterations",
        "operator_evaluations",
        "prox_evaluations",
        "method",
        "backend",
        "kkt",
        "multipliers",
    ];
    match (new, old) {
        (Value::Object(_), Value::Object(old)) => {
            old.iter().all(|(key, old)| MAY_CHANGE.contains(&&**key) || covers(&new[key], old))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| covers(new, old))
        }
        _ => new.as_f64().zip(old.as_f64()).map_or(new == old, |(new, old)| (new - old).abs() < 1e-5),
    }
}

#[test]
fn files_of_version_one_still_open() {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
    let names = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let problems: Vec<_> = names.filter_map(|name| name.strip_suffix(".result").map(String::from)).collect();
    assert!(problems.len() >= 10);
    for name in problems {
        let saved: Value =
            serde_json::from_slice(&fs::read(folder.join(format!("{name}.result"))).unwrap()).unwrap();
        assert!(covers(&result(&folder, &format!("{name} --start {name}.result"), 0), &saved), "{name}");
    }
}

#[test]
fn an_unsolved_run_exits_with_one_and_restarts_from_its_result() {
    let folder = example("cournot");
    let first = result(&folder, "p.json --method agraal --max-evals 3e1 --output r.json", 1);
    assert!(
        first["status"] == "evaluation_limit"
            && first["operator_evaluations"] == 30
            && first["message"].is_string()
    );
    let again = result(&folder, "p.json --method agraal --max-evals 1 --start r.json", 1);
    assert_eq!((&again["x"], &again["residual"]), (&first["x"], &first["residual"]));
    result(&folder, "p.json --start r.json", 0);
}

#[test]
fn traces_plots_and_comparisons_are_written() {
    let folder = example("affine");
    let steps = result(
        &folder,
        "p.json --method hybrid1 --set rule=relative --trace t.csv --plot p.svg --threads 1",
        0,
    )["iterations"]
        .clone();
    assert_eq!(fs::read_to_string(folder.path().join("t.csv")).unwrap().lines().count() - 2, steps);
    let (table, _) = run(&folder, "compare p.json --methods agraal,popov --plot p.svg", 0);
    let plot = fs::read_to_string(folder.path().join("p.svg")).unwrap();
    assert!(["agraal", "popov"].iter().all(|name| table.contains(name) && plot.contains(name)));
}

#[test]
fn bad_usage_exits_with_two_and_loses_nothing() {
    let folder = example("cournot");
    let before = fs::read(folder.path().join("p.json")).unwrap();
    for (arguments, words) in [
        ("solve gone.json", "gone.json"),
        ("solve p.json --method hybird1", "hybrid1"),
        ("solve p.json --method agraal --set stpe=1", "phi, step, max_step"),
        ("solve p.json --method pg", "needs a step"),
        ("solve p.json --tol -1", "at least 0"),
        ("solve p.json --output p.json", "p.json"),
        ("solve p.json --trace no/such/t.csv", "t.csv"),
        ("solve p.json --trace same --plot ./same", "two outputs"),
        ("example cournot --size 0", "size"),
    ] {
        let (stdout, stderr) = run(&folder, arguments, 2);
        assert!(stdout.is_empty() && stderr.contains(words), "{arguments}: {stderr}");
    }
    assert_eq!(fs::read(folder.path().join("p.json")).unwrap(), before);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn the_ampl_flag_may_have_letters_after_it() {
    let folder = tempfile::tempdir().unwrap();
    let header = "g3 1 1 0\n 1 1 0 0 1\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n 1 0\n 0 0\n 0 0 0 0 0\n";
    fs::write(folder.path().join("m.nl"), format!("{header}C0\nn0\nr\n4 6\nb\n3\nJ0 1\n0 2\n")).unwrap();
    run(&folder, "m -AMPLn time_limit=inf", 0);
    assert!(fs::read_to_string(folder.path().join("m.sol")).unwrap().ends_with("3e0\nobjno 0 0\n"));
}

#[test]
fn methods_and_completions_are_listed() {
    assert!(run(".", "methods", 0).0.contains("phi_large"));
    assert!(run(".", "completions bash", 0).0.contains("--max-evals"));
}

#[test]
fn a_closed_pipe_is_not_a_failure() {
    let mut child = command(".".as_ref(), "example cournot --size 50000")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[cfg(unix)]
#[test]
fn ctrl_c_returns_the_best_point() {
    use std::io::{BufRead, BufReader};

    let folder = example("matrix_game --size 30");
    let mut child =
        command(folder.path(), "solve p.json --method eag --tol 0 --max-evals 1e15 --output r.json -v");
    let mut child = child.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    // The first line of the log shows that the handler is in place.
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    log.next();
    assert!(
        Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap().success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(fs::read_to_string(folder.path().join("r.json")).unwrap().contains("\"interrupted\""));
    result(&folder, "p.json --start r.json", 0);
}

#[test]
fn a_town_goes_from_its_files_to_a_map_and_a_toll() {
    let (folder, docs) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs"));
    for entry in fs::read_dir(docs.join("examples/town")).unwrap().flatten() {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    let text = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let free = result(
        &folder,
        "link.csv --tol 1e-10 --plot m.svg --flows f.csv --routes r.csv --trip-costs t.csv",
        0,
    );
    assert_eq!(text("m.svg"), fs::read_to_string(docs.join("town.svg")).unwrap().replace('\r', ""));
    assert!(
        text("f.csv")
            .contains(&format!("\n8,old bridge,Market,Quay,{},{},4.2\n", free["x"][8], free["times"][8]))
    );
    assert!(text("t.csv").contains(&format!("\n0,Heath,Campus,900.0,{}\n", free["trip_costs"][0])));
    assert_eq!(text("r.csv").lines().count() - 1, free["routes_in_use"]);
    assert_eq!(result(&folder, ". --start r.csv", 0)["iterations"], 0);

    let tolled = result(&folder, "toll.json --tol 1e-10 --start r.csv", 0);
    let figures = |result: &Value| {
        [&result["x"][8], &result["total_time"]].map(|figure| figure.as_f64().unwrap().round())
    };
    assert_eq!([figures(&free), figures(&tolled)], [[2476.0, 90597.0], [2322.0, 90222.0]]);
    assert!(run(&folder, "solve link.csv --flows demand.csv", 2).1.contains("demand.csv"));
    assert!(run(example("mdp"), "solve p.json --flows f.csv", 2).1.contains("needs a traffic problem"));
}

#[test]
fn traffic_repeats_bit_for_bit_on_any_number_of_threads() {
    let folder = example("traffic --size 24");
    let [one, three] =
        [1, 3].map(|threads| result(&folder, &format!("p.json --tol 1e-10 --threads {threads}"), 0));
    assert!(["x", "trip_costs", "relative_gap"].iter().all(|field| one[field] == three[field]));
}
