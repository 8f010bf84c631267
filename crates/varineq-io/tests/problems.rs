//! Problem and result files.

use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use varineq_core::{Affine, Backend, DenseMatrix, Matrix, Penalty, Set, Term};
use varineq_io::{ProblemFile, Solution, problem_json, read_problem, read_start};
use varineq_problems::{AffineProblem, Family, Instance};
use varineq_prox::Block;
use varineq_solvers::{SolveError, Solver};

fn read(text: impl AsRef<[u8]>) -> varineq_io::Result<ProblemFile> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("problem.json"), text).unwrap();
    std::fs::write(folder.path().join("m.csv"), "0,1\n-1,0\n").unwrap();
    read_problem(folder.path().join("problem.json"))
}

fn affine(fields: &str) -> String {
    format!(r#"{{"version": 1, "problem": "affine", "matrix": [[0, 1], [-1, 0]], "offset": [1, 2]{fields}}}"#)
}

fn normalised(text: impl AsRef<[u8]>) -> String {
    problem_json(&read(text).unwrap().instance).unwrap()
}

#[test]
fn every_family_survives_a_round_trip() {
    for (family, seed) in Family::ALL.iter().flat_map(|family| (0..4).map(move |seed| (family, seed))) {
        let instance = family.generate(1 + seed as usize, seed).unwrap();
        let text = problem_json(&instance).unwrap();
        assert_eq!(normalised(&text), text, "{}", family.name);
        let x = vec![0.3; instance.problem().unwrap().dimension()];
        assert_eq!(
            read(&text).unwrap().instance.problem().unwrap().residual(&x),
            instance.problem().unwrap().residual(&x)
        );
    }
}

#[test]
fn every_set_and_penalty_reads_as_serde_writes_it() {
    let (normal, matrix) = (vec![1.0, 2.0, 3.0, 4.0], Matrix::from_triplets(1, 4, &[(0, 2, 1.5)]).unwrap());
    let sets = [
        Set::Free,
        Set::Nonnegative,
        Set::bounds([0.0, f64::NEG_INFINITY, 1.0, 2.0], f64::INFINITY),
        Set::Simplex { total: 3.0 },
        Set::Ball { radius: 2.0, center: normal.clone().into() },
        Set::L1Ball { radius: 2.0 },
        Set::Halfspace { normal: normal.clone(), upper: 1.0 },
        Set::Slab { normal: normal.clone(), lower: -1.0, upper: 1.0 },
        Set::Affine { matrix: matrix.clone().into(), rhs: [2.0].into() },
        Set::preimage(matrix.clone(), [0.5], Set::Ball { radius: 2.0, center: [1.0].into() }),
        Set::intersection([Set::polyhedron(matrix, 0.0, [1.0]), Set::SecondOrderCone]),
        Set::PsdCone,
        Set::Product {
            blocks: vec![
                Block::new(1, Penalty::l1(1.0)),
                Block::new(3, Set::simplex()).with_backend(Backend::ActiveSet),
            ],
        },
    ];
    let penalties = [
        Penalty::l1(normal),
        Penalty::L2 { weight: 1.0 },
        Penalty::GroupLasso { groups: vec![vec![0, 3], vec![1]], weight: [1.0, 2.0].into() },
        Penalty::ElasticNet { l1: 1.0.into(), l2: 2.0.into() },
        Penalty::Huber { weight: 1.0.into(), delta: 0.5 },
    ];
    for term in sets.into_iter().map(Term::from).chain(penalties.map(Term::from)) {
        let class =
            AffineProblem::new(Affine::new(DenseMatrix::identity(4), vec![0.0; 4]).unwrap(), term.clone())
                .unwrap();
        let file = read(problem_json(&Instance::Affine(class)).unwrap()).unwrap();
        assert_eq!(file.instance.problem().unwrap().term(), &term);
    }
}

#[test]
fn files_from_other_programs_read_like_clean_ones() {
    let clean = normalised(affine(r#", "set": {"type": "box", "lower": [0, null], "upper": 3}"#));
    for set in [
        r#"{"type": "box", "lower": [0, -Infinity], "upper": 3}"#,
        r#"{"type": ["Box"], "lower": [[0], ["-Inf"]], "upper": 3.0e0}"#,
        r#"{"type": "box", "lower": [[0, -Inf]], "upper": 3}, "comment": "Inf \" NaN""#,
    ] {
        let text = affine(&format!(", \"set\": {set}"));
        assert_eq!(normalised(&text), clean, "{set}");
        let utf16: Vec<u8> =
            format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(normalised(utf16), clean);
    }
    let beside = affine("").replace("[[0, 1], [-1, 0]]", r#"{"file": ".\\m.csv"}"#);
    assert_eq!(normalised(&beside), normalised(affine("")));
    assert_eq!(read(beside).unwrap().sources.len(), 2);
}

#[test]
fn faults_name_the_file_the_place_and_the_cause() {
    for (text, words) in [
        (affine(r#", "sett": {}"#), "did you mean `set`?"),
        (affine(r#", "offset": [1, 2]"#), "`offset` appears twice"),
        (affine(r#", "start": [1, NaN]"#), "field `start[1]`: expected a number, but found the text `NaN`"),
        (affine(r#", "start": [1]"#), "field `start`: has 1 entries, but needs 2"),
        (affine(r#", "set": {"type": "simplx"}"#), "did you mean `simplex`?"),
        (affine(r#", "set": {"type": "ball", "radius": -1}"#), "field `set.radius`"),
        (affine(r#", "set": {"type": "product", "blocks": [{"size": 2.5}]}"#), "field `set.blocks[0].size`"),
        (affine(",\n,"), "line 2, column 1"),
        (affine("").replace("[-1, 0]", "[-1]"), "field `matrix`: row 1 has 1 entries"),
        (affine("").replace("\"version\": 1", "\"version\": 2, \"new\": 0"), "upgrade varineq"),
        (
            affine("").replace("[[0, 1], [-1, 0]]", r#"{"rows": 4e9, "columns": 4e9, "entries": []}"#),
            "field `matrix.rows`",
        ),
        (
            affine("").replace("[[0, 1], [-1, 0]]", r#"{"rows": 2, "columns": 2, "entries": [[0, 2, 1]]}"#),
            "field `matrix`: the entry (0, 2) lies outside 2 x 2",
        ),
        ("[".repeat(100_000), "nesting"),
    ] {
        let message = read(&text).unwrap_err().to_string();
        assert!(message.contains("problem.json") && message.contains(words), "{message}");
    }
}

/// The solution of a problem with these fields, which must survive a round trip.
fn solution(class: &str, fields: &str) -> varineq_io::Result<Vec<f64>> {
    let file = read(format!(r#"{{"version": 1, "problem": "{class}", {fields}}}"#))?;
    let text = problem_json(&file.instance)?;
    let copy = read(&text)?;
    assert_eq!(problem_json(&copy.instance)?, text);
    let problem = copy.instance.problem()?;
    let report = Solver::default().tolerance(1e-10).solve(&problem, &problem.default_start()).unwrap();
    assert!(report.is_solved(), "{fields}");
    Ok(report.x.iter().map(|x| (1e6 * x).round() / 1e6).collect())
}

#[test]
fn an_mdp_reads_alike_in_every_layout() {
    // Action 0 stays. Action 1 leads from state 0 to state 1, which lacks it.
    for transitions in [
        "[[1, 0], [0, 1], [0, 1], [0, 0]]",
        r#"[[1, 0], [0, 1], [0, 1], [NaN, "junk", null]]"#,
        r#"{"rows": 4, "columns": 2, "entries": [[0, 0, 1], [1, 1, 1], [2, 1, 1], [3, 0, NaN]]}"#,
        r#"[[[1, 0], [0, 1]], [[0, 1], null]], "transition_order": "state_first""#,
        r#"[[[1, 0], [0, 1]], {"file": "m.csv"}], "transition_order": "action_first""#,
    ] {
        let solve = |table: &str| {
            solution("mdp", &format!(r#""discount": 0.5, {table}, "transitions": {transitions}"#))
        };
        for mark in ["null", "-Infinity", r#""-inf""#] {
            assert_eq!(solve(&format!(r#""rewards": [[1, 0], [3, {mark}]]"#)).unwrap(), [3.0, 6.0]);
        }
        assert_eq!(solve(r#""costs": [[4, 1], [3, null]]"#).unwrap(), [4.0, 6.0]);
    }
}

#[test]
fn the_order_of_three_axes_is_never_guessed() {
    let solve = |more: &str| {
        let fields = r#""discount": 0.5, "rewards": [[0, 0], [1, 1]], "transitions": [[[1, 0], [1, 0]], [[0, 1], [0, 1]]]"#;
        solution("mdp", &format!("{fields}{more}"))
    };
    assert!(solve("").unwrap_err().to_string().contains("transition_order"));
    assert_eq!(solve(r#", "transition_order": "state_first""#).unwrap(), [0.0, 2.0]);
    assert_eq!(solve(r#", "transition_order": "action_first""#).unwrap(), [1.0, 2.0]);
}

#[test]
fn limits_and_references_are_read_and_written() {
    let market = r#""intercept": 10, "slope": 1, "cost": [1, 1, 2], "capacity": [1, null, null],
        "shared_set": {"type": "halfspace", "normal": [1, 1, 1], "upper": 6}"#;
    assert_eq!(solution("cournot", market).unwrap(), [1.0, 3.0, 2.0]);
    // The player minimises (u + 1 - 8)²/2 + 2 (u + 1) + (u - 4)²/2 + u.
    let game = r#""horizon": 1, "dynamics": 1, "initial_state": 0, "disturbance": {"by_time": [1]}, "players": [{
        "input_matrix": 1, "state_cost": 1, "input_cost": 1, "state_reference": {"by_time": [[0], [8]]},
        "input_reference": [4], "linear_state_cost": 2, "linear_input_cost": 1}]"#;
    assert_eq!(solution("lq_game", game).unwrap(), [4.0]);
}

/// Replaces one value somewhere inside `value`.
fn mutate(value: &mut Value, rng: &mut ChaCha8Rng) {
    let children: Vec<&mut Value> = match value {
        Value::Array(items) if rng.random_bool(0.8) => items.iter_mut().collect(),
        Value::Object(fields) if rng.random_bool(0.95) => fields.values_mut().collect(),
        _ => {
            let odd = json!([null, 0, -1, 1e308, 1e-320, 1e7, "Inf", "", [], [[]], [0], {}, {"by_time": []}, {"file": ""}, true]);
            return *value = odd[rng.random_range(0..15)].clone();
        }
    };
    let chosen = rng.random_range(0..children.len().max(1));
    children.into_iter().nth(chosen).into_iter().for_each(|child| mutate(child, rng));
}

#[test]
fn a_damaged_file_is_refused_or_solved_without_a_false_claim() {
    let rounds = std::env::var("VARINEQ_FUZZ_ROUNDS").map_or(60, |rounds| rounds.parse().unwrap());
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    for family in Family::ALL {
        let original: Value =
            serde_json::from_str(&problem_json(&family.generate(2, 0).unwrap()).unwrap()).unwrap();
        for _ in 0..rounds {
            let mut damaged = original.clone();
            (0..rng.random_range(1..3)).for_each(|_| mutate(&mut damaged, rng));
            let Ok(file) = read(damaged.to_string()) else { continue };
            let problem = file.instance.problem().unwrap();
            let report =
                match Solver::default().max_evaluations(200).solve(&problem, &problem.default_start()) {
                    // Only a solve finds a trip without a route.
                    Err(SolveError::Problem(_)) if family.name == "traffic" => continue,
                    outcome => outcome.unwrap(),
                };
            assert!(!report.is_solved() || problem.residual(&report.x).unwrap_or(0.0) <= 2e-6, "{damaged}");
            assert!(serde_json::from_str::<Value>(&Solution::new(&file, &report).to_json()).is_ok());
        }
    }
}

#[test]
fn any_float_survives_a_result_file() {
    let file = read(affine("")).unwrap();
    let mut report = Solver::default().solve(&file.instance.problem().unwrap(), &[0.0; 2]).unwrap();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    report.x = (0..5000)
        .map(|_| f64::from_bits(rng.next_u64()))
        .filter(|x| x.is_finite())
        .chain([-0.0, 5e-324])
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result");
    std::fs::write(&path, Solution::new(&file, &report).to_json()).unwrap();
    let bits = |x: &[f64]| x.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
    assert_eq!(bits(&read_start(&path, report.x.len()).unwrap()), bits(&report.x));
    assert!(read_start(&path, 3).unwrap_err().to_string().contains("needs 3"));
}

#[test]
fn any_two_labels_are_two_classes_inline_and_in_files() {
    let folder = tempfile::tempdir().unwrap();
    let fitted = |data: Value| -> varineq_io::Result<_> {
        let path = folder.path().join("problem.json");
        let fields = json!({"version": 1, "problem": "logistic", "data": data, "intercept": true, "weights": [1, 2, 1, 3]});
        std::fs::write(&path, fields.to_string()).unwrap();
        let file = read(problem_json(&read_problem(path)?.instance)?)?;
        let report = Solver::default().solve(&file.instance.problem()?, &[0.0; 2]).unwrap();
        let result: Value = serde_json::from_str(&Solution::new(&file, &report).to_json()).unwrap();
        Ok((report.x, result["classes"].clone()))
    };
    let inline = |labels: Value| fitted(json!({"features": [[1], [2], [3], [4]], "labels": labels}));
    let in_file = |content: &str| {
        std::fs::write(folder.path().join("data"), content).unwrap();
        fitted(json!({"file": "data"})).unwrap()
    };
    let (known, _) = inline(json!([-1, 1, -1, 1])).unwrap();
    for ((x, classes), names) in [
        (inline(json!([3, 8, 3, 8])).unwrap(), Value::Null),
        (inline(json!([false, true, false, true])).unwrap(), json!(["false", "true"])),
        (inline(json!(["ham", "spam", "ham", "spam"])).unwrap(), json!(["ham", "spam"])),
        (in_file("label,size\nham,1.0\nspam,2.0\nham,3.0\nspam,4.0\n"), json!(["ham", "spam"])),
        (in_file("ham 1:1\nspam 1:2\nham 1:3\nspam 1:4\n"), json!(["ham", "spam"])),
    ] {
        assert!(known[0] > 0.0 && varineq_linalg::vector::distance(&x, &known) < 1e-6);
        assert_eq!(classes, names);
    }
    assert!(inline(json!(["a", "b", "c", "a"])).unwrap_err().to_string().contains("`c` is a third label"));
}

#[test]
fn fields_that_take_long_give_way_to_a_deadline_with_a_warning() {
    for (family, size) in [("cournot", 70_000), ("platoon", 30)] {
        let file = varineq_io::ProblemFile::from(Family::named(family).unwrap().generate(size, 0).unwrap());
        let problem = file.instance.problem().unwrap();
        let report = Solver::default().solve(&problem, &problem.default_start()).unwrap();
        let has_gain = |solution: &Solution<'_>| solution.reading().any(|(name, _)| name == "deviation_gain");
        let hurried =
            Solution::until(&file, &report, &varineq_core::Deadline::after(std::time::Duration::ZERO));
        assert!(has_gain(&Solution::new(&file, &report)) && !has_gain(&hurried), "{family}");
        assert!(hurried.warnings().iter().any(|warning| warning.contains("no time left")), "{family}");
    }
}
