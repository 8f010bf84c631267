use rand::Rng;
use varineq_core::Monotonicity;
use varineq_io::{ProblemFile, Result, SolForm, Solution, read_problem};
use varineq_solvers::Solver;
use varineq_solvers::methods::Anderson;

use crate::support::{assert_refused, generators, read};

/// A file of `[variables, constraints, objectives]`, with one defined variable.
fn file([variables, constraints, objectives]: [usize; 3], body: &str) -> String {
    let head = format!("g3 1 1 0\t# test\n {variables} {constraints} {objectives} 0 0\n 0 0\n 0 0\n 0 0 0\n");
    format!("{head} 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 1 0 0 0\n{}\n", body.replace("; ", "\n"))
}

fn model(content: impl AsRef<[u8]>) -> Result<ProblemFile> {
    read("model.nl", content, read_problem)
}

fn solve(file: &ProblemFile) -> Vec<f64> {
    let report =
        Solver::default().solve(&file.instance.problem().unwrap(), file.start.as_ref().unwrap()).unwrap();
    assert!(report.is_solved(), "{report:?}");
    Solution::new(file, &report).x().to_vec()
}

/// `x0 >= 0 ⟂ w`, `w = e^2 - 9` with `e = 2 x0 - 1`, and a free x1 with `3 - x1 x0 = 0`.
fn sample() -> String {
    let hints = "S0 1 hint; 0 7; S5 1 scale; 1 2.5; d1; 0 1.0; x2; 0 1.0; 1 1.0; k2; 1; 2";
    let bodies = "V3 1 0; 0 2.0; s-1; C0; o16; o5; v3; l2; C1; o2; v1; v0; C2; n0.0; O0 0; n5.0";
    file(
        [3, 3, 1],
        &format!("{hints}; {bodies}; r; 4 -9.0; 4 3.0; 5 1 1; b; 2 0.0; 3; 3; J0 1; 2 1.0; J2 1; 2 1.0"),
    )
}

/// The binary form of a file whose floats all have a point.
fn binary(text: &str, is_big_endian: bool) -> Vec<u8> {
    let lines: Vec<&str> = text.lines().collect();
    let order = if is_big_endian { " 0 0 2 1\n" } else { " 0 0 1 1\n" };
    let mut bytes = format!("b{}\n", &lines[..10].join("\n")[1..]).replace(" 0 0 0 1\n", order).into_bytes();
    let mut is_in_bounds = false;
    for line in &lines[10..] {
        let has_letter = line.starts_with(char::is_alphabetic);
        is_in_bounds = if has_letter { ["r", "b"].contains(line) } else { is_in_bounds };
        let (tag, rest) = line.split_at(usize::from(has_letter || is_in_bounds));
        bytes.extend(tag.bytes());
        for word in rest.split_whitespace() {
            let (mut number, name) = match (word.parse::<i32>(), word.parse::<f64>()) {
                (Ok(short), _) if tag == "s" => ((short as i16).to_le_bytes().to_vec(), ""),
                (Ok(whole), _) => (whole.to_le_bytes().to_vec(), ""),
                (_, Ok(float)) => (float.to_le_bytes().to_vec(), ""),
                _ => ((word.len() as i32).to_le_bytes().to_vec(), word),
            };
            if is_big_endian {
                number.reverse();
            }
            bytes.extend(number.into_iter().chain(name.bytes()));
        }
    }
    bytes
}

#[test]
fn text_and_binary_give_the_same_model_without_its_auxiliary() {
    let text = sample();
    for content in [text.replace('\n', "\r\n").into_bytes(), binary(&text, false), binary(&text, true)] {
        let file = model(content).unwrap();
        assert_eq!(file.instance.problem().unwrap().dimension(), 2);
        assert!(solve(&file).iter().zip([2.0, 1.5, 0.0]).all(|(x, known)| (x - known).abs() < 1e-6));
    }
}

#[test]
fn operators_have_their_values() {
    let at_seven = [
        ("o1; v0; n2", 5.0),
        ("o3; n14; v0", 2.0),
        ("o4; v0; n4", 3.0),
        ("o6; n3; v0", 0.0),
        ("o6; v0; n3", 4.0),
        ("o11; 3; n9; v0; n8", 7.0),
        ("o12; 2; v0; n8", 8.0),
        ("o55; v0; n-2", -3.0),
        ("o77; v0", 49.0),
        ("o78; n2; v0", 128.0),
        ("o35; o28; v0; n7; n1; n2", 1.0),
        ("o35; o29; v0; n7; n1; n2", 2.0),
        ("o35; o30; v0; n7; o43; n-1; n2", 2.0),
        ("o59; 2; o22; n1; v0; o24; v0; n7", 2.0),
        ("o35; o70; 3; o23; v0; n7; o34; n0; o73; n1; v0; n1; n2", 1.0),
        ("o64; 3; n1; n-2; n2; n5; n10; v0", 30.0),
        ("o64; 3; n1; n8; n2; n9; n10; v0", 7.0),
        ("o48; n0; v0", 0.0),
        ("o54; 3; v0; v0; o13; n1.5", 15.0),
        ("o13; o3; o77; v0; n49", 1.0),
        ("o79; o1; v0; n7", 0.5),
        ("o79; o2; v0; n-1000", 0.0),
        ("o80; o16; v0; n2", -49.0),
        ("o11; 2; v0; nInf", 7.0),
        ("o35; o22; n-Inf; v0; n1; nInf", 1.0),
        // Ties go to even, and 2.675 is a little less than it looks.
        ("o57; o1; v0; n4.5; n0", 2.0),
        ("o57; o3; v0; n56; n2", 0.12),
        ("o57; n2.675; o1; v0; n5", 2.67),
        ("o57; n1250; o1; n5; v0", 1200.0),
        ("o57; v0; n-1", 10.0),
        ("o57; v0; n-2", 0.0),
        ("o58; n0.29; o1; v0; n5", 0.29),
        ("o58; o3; v0; n-9; n2", -0.77),
        ("o56; o3; v0; n3; n0", 7.0 / 3.0),
        ("o56; o2; v0; n50; n1", 400.0),
    ];
    for (expression, known) in at_seven {
        let (file, mut value) =
            (model(file([1, 1, 0], &format!("C0; {expression}; r; 5 0 1; b; 3"))).unwrap(), [0.0]);
        file.instance.problem().unwrap().operator().evaluate(&[7.0], &mut value).unwrap();
        assert_eq!(value, [known], "{expression}");
    }
}

#[test]
fn a_deep_sum_is_read_and_found_affine() {
    let body =
        format!("C0; {}n-200000; r; 5 1 1; b; 2 0", "o0; v0; ".repeat(99_999) + "o0; o3; o2; n3; v0; n3; ");
    let file = model(file([1, 1, 0], &body)).unwrap();
    assert!(file.instance.problem().unwrap().operator().affine().is_some());
    assert_eq!(solve(&file), [2.0]);
}

#[test]
fn a_partner_that_names_the_force_is_swapped_back() {
    // x0 in [0, 10] ⟂ v >= 6, with v = 2 x0.
    let file =
        model(file([2, 2, 0], "C0; n0; C1; n0; r; 4 0; 5 1 2; b; 0 0 10; 2 6; J0 2; 0 2; 1 -1; J1 1; 0 1"))
            .unwrap();
    assert_eq!((file.instance.problem().unwrap().dimension(), solve(&file)), (1, vec![3.0, 6.0]));
}

#[test]
fn first_order_methods_get_shuffled_and_negated_equations_monotone_again() {
    for mut rng in generators() {
        // The optimality conditions of a sparse convex program: 4 bounded and 8 free variables, and 5 multipliers.
        let (mut matrix, turn) = ([[0.0; 17]; 17], rng.random_range(0..17));
        (0..12).for_each(|i| matrix[i][i] = rng.random_range(4.0..6.0));
        for (i, j) in (12..17).flat_map(|i| [(i, i - 12), (i, 5 + (i * i + turn) % 7)]) {
            matrix[i][j] = rng.random_range(0.5..2.0);
            matrix[j][i] = -matrix[i][j];
        }
        let (mut body, mut relations) = (String::new(), String::new());
        for (place, i) in (0..17).map(|place| (place, (5 * place + turn) % 17)) {
            let sign = if i >= 4 && rng.random() { -1.0 } else { 1.0 };
            let terms =
                (0..17).filter(|&j| matrix[i][j] != 0.0).map(|j| format!("{j} {}; ", sign * matrix[i][j]));
            body +=
                &format!("C{place}; n1; J{place} {}; {}", terms.clone().count(), terms.collect::<String>());
            relations += &if i < 4 { format!("5 1 {}; ", i + 1) } else { "4 0; ".into() };
        }
        let bounds = "2 0; ".repeat(4) + &"3; ".repeat(13);
        let file = model(file([17, 17, 0], &format!("{body}r; {relations}b; {bounds}"))).unwrap();
        let problem = file.instance.problem().unwrap();
        assert_eq!(problem.operator().monotonicity(), Monotonicity::Monotone);
        let first_order =
            Solver::new(Anderson::default()).tolerance(1e-8).solve(&problem, &[0.0; 17]).unwrap();
        assert!(
            first_order.is_solved()
                && first_order.x.iter().zip(solve(&file)).all(|(a, b)| (a - b).abs() < 1e-4)
        );
    }
}

#[test]
fn what_cannot_be_solved_is_refused_by_name() {
    assert_refused(model(sample().replace("n5.0", "v1")), "the objective `o0`");
    assert_refused(model(sample() + "G0 1\n1 2.0\n"), "the objective `o0`");
    assert_refused(model(sample().replace(" 0 0 0 0 0\n", " 0 1 0 0 0\n")), "`v2` is an integer");
    assert_refused(model(sample().replace("hint", "sosno")), "`v0` is in a special ordered set");
    assert_refused(model(sample().replace("4 3.0", "1 3.0")), "`v1` is left over");
    assert_refused(model(sample().replace("4 3.0", "5 1 1")), "`v0` complements `c2`");
    let call = file([1, 1, 0], "F0 1 -1 bessel; C0; f0 1; v0; r; 4 0; b; 3");
    assert_refused(model(&call), "the constraint `c0`");
    assert_refused(model(&call), "`bessel`");
    assert_refused(model(sample().replace("o16", "o74")), "line 27, column 2");
    assert_refused(model(&sample()[..sample().find("\nr\n").unwrap()]), "cut short");
}

#[test]
fn an_objective_is_ignored_only_where_the_equations_leave_no_choice() {
    // The utility x2 = x0 x1, where x0 = 2 x1 and x0 + x1 = 6.
    let rows = "C0; o2; v0; v1; C1; n0; C2; n0; J0 1; 2 -1; J1 2; 0 1; 1 -2; J2 2; 0 1; 1 1";
    let text = file([4, 3, 1], &format!("{rows}; O0 1; n0; G0 1; 2 1; r; 4 0; 4 0; 4 6; b; 3; 3; 3; 2 5"));
    let square = model(&text).unwrap();
    assert!(square.warnings[0].contains("the objective `o0` was ignored"));
    assert!(solve(&square).iter().zip([4.0, 2.0, 8.0, 5.0]).all(|(x, known)| (x - known).abs() < 1e-6));
    assert_refused(model(text.replace("4 6", "1 6")), "the objective `o0`");
    assert_refused(model(text.replace("G0 1\n2 1", "G0 1\n3 1")), "the objective `o0`");
}

#[test]
fn a_redundant_equation_does_not_make_a_transport_problem_square() {
    let sums = "J0 2; 0 1; 1 1; J1 2; 2 1; 3 1; J2 2; 0 1; 2 1; J3 2; 1 1; 3 1";
    let with_costs = |costs: &str| {
        let rows = format!("C0; n0; C1; n0; C2; n0; C3; n0; {sums}; r; 4 5; 4 5; 4 5; 4 5");
        model(file([4, 4, 1], &format!("{rows}; O0 0; n0; G0 4; {costs}; b; 2 0; 2 0; 2 0; 2 0")))
    };
    assert_refused(with_costs("0 1; 1 9; 2 9; 3 1"), "the objective `o0`");
    // Every plan costs the same here.
    assert!(with_costs("0 1; 1 1; 2 2; 3 2").is_ok());
}

#[test]
fn conditions_are_judged_in_their_own_units() {
    let is_solved = |size: [usize; 3], body: &str| {
        let file = model(file(size, body)).unwrap();
        let problem = file.instance.problem().unwrap();
        Solver::default().solve(&problem, file.start.as_ref().unwrap()).unwrap().is_solved()
    };
    // x0 = 1e-9 and x1 = 1e-9, with a limit on their sum.
    let limited = "C0; v0; C1; v1; C2; o0; v0; v1; b; 3; 3; r; 4 1e-9; 4 1e-9";
    assert!(is_solved([2, 3, 0], &format!("{limited}; 1 2e-9")));
    assert!(!is_solved([2, 3, 0], &format!("{limited}; 1 1e-9")));
    // x0 is negative, beside a huge x1.
    assert!(!is_solved([2, 2, 0], "C0; v0; C1; v1; b; 2 0; 2 0; r; 4 -1e-3; 4 2.5e19"));
    // What Pyomo leaves of an equation whose variables are all fixed.
    assert!(is_solved([1, 2, 0], "C0; v0; C1; n0; b; 3; r; 4 2; 4 4.4e-16"));
    assert!(!is_solved([1, 2, 0], "C0; v0; C1; n0; b; 3; r; 4 2; 4 0.1"));
}

#[test]
fn fixed_and_unused_variables_keep_their_values() {
    // x0 is fixed at 2, nothing uses x1, and x2 x0 = 6.
    let file = model(file([3, 1, 0], "C0; o2; v0; v2; x1; 1 7; r; 4 6; b; 4 2; 2 0; 3")).unwrap();
    assert!(solve(&file).iter().zip([2.0, 7.0, 3.0]).all(|(x, known)| (x - known).abs() < 1e-9));
}

#[test]
fn a_fixed_variable_in_a_force_is_not_taken_for_its_partner() {
    // `x0 >= 0 ⟂ 1 - x1` with x1 fixed at -1, `x0 + x2 + x3 = 9` and `x2 = 2 x3`.
    let rows = "C0; n1; C1; n0; C2; n0; J0 1; 1 -1; J1 3; 0 1; 2 1; 3 1; J2 2; 2 1; 3 -2";
    let file = model(file([4, 3, 0], &format!("{rows}; r; 5 1 1; 4 9; 4 0; b; 2 0; 4 -1; 3; 3"))).unwrap();
    assert!(solve(&file).iter().zip([0.0, -1.0, 6.0, 3.0]).all(|(x, known)| (x - known).abs() < 1e-6));
}

#[test]
fn pairs_that_stall_josephys_method_get_the_steps_for_equations() {
    // Each force is a sum of powers, and 0 at `known`.
    let known = [0.0, 1.0, 100.0, 5.0];
    let rows = [
        [(-2.0, 2.0), (-2.0, 0.25), (-1.0, 0.5), (3.0, 2.0)],
        [(2.0, 2.0), (1.0, 1.0), (3.0, 2.0), (0.0, 1.0)],
        [(0.0, 1.0), (-2.0, 1.0), (0.0, 1.0), (1.0, 1.0)],
        [(-1.0, 1.0), (3.0, 1.0), (1.0, 1.0), (2.0, 0.25)],
    ];
    let sum = |row: &[(f64, f64); 4], x: &[f64]| -> f64 {
        row.iter().zip(x).map(|(&(weight, power), x)| weight * x.powf(power)).sum()
    };
    let mut body = String::new();
    for (i, row) in rows.iter().enumerate() {
        body += &format!("C{i}; o54; 5; n{}; ", -sum(row, &known));
        for (j, (weight, power)) in row.iter().enumerate() {
            body += &format!("o2; n{weight}; o5; v{j}; n{power}; ");
        }
    }
    body += "x4; 0 1; 1 1; 2 1; 3 1; r; 5 1 1; 5 1 2; 5 1 3; 5 1 4; b; 2 0; 2 0; 2 0; 2 0";
    let x = solve(&model(file([4, 4, 0], &body)).unwrap());
    assert!(rows.iter().zip(&x).all(|(row, entry)| entry.min(sum(row, &x) - sum(row, &known)).abs() < 1e-6));
}

#[test]
fn an_answer_has_at_least_three_options() {
    let form = read("model.nl", sample().replace("g3 1 1 0", "g"), SolForm::read).unwrap();
    assert!(form.filled("done", 0, &[]).starts_with("done\n\nOptions\n3\n1\n1\n0\n3\n"));
}

#[test]
fn the_answer_repeats_the_options_and_their_tolerance() {
    let form = read("model.nl", sample().replace("g3 1 1 0", "g3 1 3 0 0.5"), SolForm::read).unwrap();
    let lines = "done\nwell\n\nOptions\n5\n1\n3\n0\n3\n0\n3\n3\n5e-1\n2e0\n1.5e0\n0e0\nobjno 0 400\n";
    assert_eq!(form.filled("done\n\nwell", 400, &[2.0, 1.5, 0.0]), lines);
}

/// `VARINEQ_FUZZ_ROUNDS` makes it a long run.
#[test]
fn damaged_files_never_panic() {
    let rounds = std::env::var("VARINEQ_FUZZ_ROUNDS").map_or(25, |rounds| rounds.parse().unwrap());
    let (text, folder) = (sample(), tempfile::tempdir().unwrap());
    let (forms, path) = ([binary(&text, false), text.into_bytes()], folder.path().join("model.nl"));
    let mut read_files = 0;
    for mut rng in generators() {
        for round in 0..rounds {
            let mut bytes = forms[round % 2].clone();
            for _ in 0..rng.random_range(1..4) {
                let (at, from) = (rng.random_range(0..bytes.len()), rng.random_range(0..bytes.len()));
                match rng.random_range(0..5) {
                    0 => bytes[at] = rng.random(),
                    1 => bytes[at] = rng.random_range(b'0'..=b'9'),
                    2 => drop(bytes.remove(at)),
                    3 => {
                        drop(bytes.splice(at..at, format!("o{}\nv0\n", rng.random_range(0..82)).into_bytes()))
                    }
                    _ => drop(bytes.splice(at..at, bytes[from..bytes.len().min(from + 9)].to_vec())),
                }
            }
            std::fs::write(&path, bytes).unwrap();
            let Ok(file) = read_problem(&path) else { continue };
            let Ok(problem) = file.instance.problem() else { continue };
            let report = Solver::default().max_evaluations(60).solve(&problem, file.start.as_ref().unwrap());
            read_files +=
                usize::from(report.is_ok_and(|report| Solution::new(&file, &report).x().len() == 3));
        }
    }
    assert!(read_files > rounds);
}
