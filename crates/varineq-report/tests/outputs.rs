//! Names from users stay text, and odd data still draws.

use varineq_core::{Problem, Set};
use varineq_report::{Axis, Chart, Page, Recording, Table, duration, traces_csv};
use varineq_solvers::Solver;
use varineq_solvers::methods::Hybrid1;

fn recording(label: &str) -> Recording {
    let spiral = |x: &[f64], f: &mut [f64]| f.copy_from_slice(&[0.1 * x[0] + x[1], 0.1 * x[1] - x[0]]);
    let problem = Problem::new(2, spiral, Set::Free).unwrap();
    Recording::of(label, &Solver::new(Hybrid1::default()), &problem, &[3.0, 4.0], |_| {}).unwrap()
}

#[test]
fn markup_in_names_is_escaped() {
    let name = "<script>&\u{1b}[2J";
    let runs = [recording(name)];
    let mut page = Page::new(name);
    page.heading(name);
    page.paragraph(name);
    page.table(&Table::of_runs(&runs));
    page.chart(&Chart::convergence(name, &runs)).unwrap();
    let html = page.to_html();
    assert!(!html.contains("<script") && !html.contains('\u{1b}'));
    assert_eq!(html.matches("&lt;script&gt;&amp;").count(), 7);
}

#[test]
fn a_name_in_csv_is_one_cell_and_no_formula() {
    let run = recording("=SUM(1,\"2\")");
    let csv = traces_csv(std::slice::from_ref(&run));
    assert!(csv.lines().skip(1).all(|line| line.starts_with("\"'=SUM(1,\"\"2\"\")\",")));
    assert_eq!(csv.lines().count() as u64, run.report.iterations + 2);
    assert_eq!(csv.lines().last().unwrap().rsplit(',').nth(2).unwrap().parse(), Ok(run.report.residual));
}

#[test]
fn switches_are_marked() {
    let svg = Chart::switches("", &recording("hybrid1"), 100).to_svg().unwrap();
    assert!(svg.matches("<circle").count() > 1 && svg.matches("<polygon").count() > 1);
}

#[test]
fn empty_flat_and_extreme_series_draw() {
    let extreme = vec![(0.0, 0.0), (1e-300, f64::NAN), (1.0, 1e299), (f64::INFINITY, -1.0)];
    for points in [vec![], vec![(1.0, 1.0)], vec![(1.0, 5.0), (2.0, 5.0)], extreme] {
        for axis in [Axis::linear, Axis::log] {
            let mut chart = Chart::new("", axis("x"), axis("y"));
            (0..20).for_each(|_| chart.line("line", points.clone()));
            assert!(!chart.to_svg().unwrap().contains("NaN"));
        }
    }
}

#[test]
fn times_have_three_digits() {
    assert_eq!(
        [1.234e-6, 0.9996e-3, 0.0456, 123.4].map(duration),
        ["1.23 µs", "1.00 ms", "45.6 ms", "123 s"]
    );
}
