use varineq::io::Solution;
use varineq::methods::by_name;
use varineq_report::Recording;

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
    let deliver = |mut run: Recording| {
        run.label.clone_from(&run.report.method);
        let solution = Solution::new(&job.file, &run.report);
        solution.warnings().iter().for_each(|warning| console::note("warning", warning));
        // Each output is tried, so that the failure of one loses no other.
        let saved = output.write(|| Ok(solution.to_json()));
        let printed = console::print(&if arguments.json {
            solution.to_json()
        } else {
            summary::of(&job.file, &run.report, &solution)
        });
        saved
            .and(printed)
            .and(job.write_histories(std::slice::from_ref(&run)))
            .map(|()| run.report.is_solved())
    };
    deliver(job.run(&arguments.method, &solver, deliver).map_err(|error| job.blame(&error))?)
}
