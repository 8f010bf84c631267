use varineq::io::Solution;
use varineq::methods::by_name;

use crate::arguments::Solve;
use crate::job::Job;
use crate::{Failure, console, summary};

/// Returns whether the problem was solved.
pub(crate) fn run(arguments: &Solve) -> Result<bool, Failure> {
    let parameters: Vec<_> = arguments.parameters.iter().map(|(key, value)| (&**key, &**value)).collect();
    let method = by_name(&arguments.method, &parameters)?;
    let mut job = Job::open(&arguments.common)?;
    let output = job.output(arguments.output.as_deref())?;
    let solver = job.solver().method(method);
    let solver = if arguments.average { solver.ergodic_average() } else { solver };
    let (report, recording) = job.solve(&arguments.method, &solver).map_err(|error| job.blame(&error))?;

    let solution = Solution::new(&job.file, &report);
    solution.warnings().iter().for_each(|warning| console::note("warning", warning));
    let json = if arguments.json || output.is_some() { solution.to_json() } else { String::new() };
    // Each output is tried, so that the failure of one loses no other.
    let saved = output.map_or(Ok(()), |file| file.commit(&json));
    let printed =
        console::print(&if arguments.json { json } else { summary::of(&job.file, &report, &solution) });
    job.write_histories(recording.as_slice())?;
    saved?;
    printed.map(|()| report.is_solved())
}
