//! Frictional contact in stacks of boxes, by the default and by each of its parts.

use std::time::Duration;

use varineq::Solver;
use varineq::methods::by_name;
use varineq::problems::Contact;
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure;

const BOXES: [usize; 4] = [9, 25, 64, 144];
const METHODS: [&str; 4] = ["auto", "sweep", "newton", "anderson"];
const SEEDS: usize = 3;
const TOLERANCE: f64 = 1e-8;
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// The median time, and how many stacks were solved if not all were.
fn cell(method: &str, stacks: &[Contact]) -> Outcome<String> {
    let solver = Solver::new(by_name(method, &[])?)
        .tolerance(0.0)
        .relative_tolerance(TOLERANCE)
        .time_limit(TIME_LIMIT);
    let mut times = Vec::new();
    for stack in stacks {
        let problem = stack.problem()?;
        let report = solver.solve(&problem, &problem.default_start())?;
        times.push(if report.is_solved() { report.elapsed.as_secs_f64() } else { f64::INFINITY });
    }
    let solved = times.iter().filter(|time| time.is_finite()).count();
    let median = measure::median(times);
    let time = if median.is_finite() { duration(median) } else { "-".into() };
    Ok(if solved == SEEDS { time } else { format!("{time}, {solved}/{SEEDS}") })
}

pub(crate) fn run() -> Outcome {
    measure::join_pool(1)?;
    let mut table = Table::new(["boxes", "contacts"].into_iter().chain(METHODS));
    for boxes in BOXES {
        let stacks =
            (0..SEEDS as u64).map(|seed| Contact::stack(boxes, seed)).collect::<Result<Vec<_>, _>>()?;
        let mut row = vec![boxes.to_string(), stacks[0].friction().len().to_string()];
        for method in METHODS {
            row.push(cell(method, &stacks)?);
        }
        table.push(row);
    }
    measure::publish(
        "contact",
        "Median time on one thread to a relative residual of 1e-8, within 5 s:",
        &table,
    )
}
