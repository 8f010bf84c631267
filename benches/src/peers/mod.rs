//! Races against other solvers. The scripts in `peers` run theirs, and both answers get the same check here.

mod discs;
mod generate;
mod programs;
mod reading;
mod series;
mod solves;

use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::Value;
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, times};

const REPEATS: usize = 5;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    /// Cournot markets, narrow logistic regression, matrix games and dense affine problems
    Solves,
    /// L1 logistic regression with 47,000 sparse features
    Documents,
    /// Sparse quadratic, linear and infeasible programs
    Programs,
    /// Replanning and warm projections
    Series,
    /// Projecting onto many discs
    Discs,
    /// Reading large data files
    Reading,
    /// The Python package
    Package,
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A LIBSVM file, such as a9a, to race on beside the generated data
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    /// A folder of MPS and QPS files, plain or compressed, to race on instead of the generated programs
    #[arg(long, value_name = "FOLDER")]
    programs: Option<PathBuf>,
    /// Run only these sections, separated by commas
    #[arg(long, value_name = "SECTIONS", value_delimiter = ',')]
    only: Vec<Section>,
    /// Takes one measurement: the name of its program
    #[arg(long, hide = true)]
    one: Option<String>,
}

/// One side's seconds, and the largest natural residual of its answers if there are any.
type Entry = (f64, Option<f64>);

struct Races(Table);

impl Races {
    fn add(&mut self, work: &str, peer: &str, (ours, theirs): (Entry, Entry)) {
        eprintln!("{work}: {} times faster than {peer}", times(theirs.0 / ours.0));
        let residuals = [ours.1, theirs.1]
            .map(|residual| residual.map_or_else(String::new, |residual| format!("{residual:.0e}")));
        let figures = [duration(ours.0), duration(theirs.0), times(theirs.0 / ours.0)];
        self.0.push([work.into(), peer.into()].into_iter().chain(figures).chain(residuals));
    }
}

/// The peer's seconds and answer for each problem of a job.
fn ask(peer: &str, job: &Value) -> Outcome<Vec<(f64, Vec<f64>)>> {
    let job = measure::write("peers/job.json", job.to_string())?;
    let printed = measure::python("peers.py", &[peer.as_ref(), job.as_os_str()])?;
    Ok(serde_json::from_str(&printed).map_err(|_| format!("the peer {peer} failed"))?)
}

/// The Python package, with F in NumPy. Returns the cost of a call of F.
fn package(races: &mut Races) -> Outcome<f64> {
    let figures: Value = serde_json::from_str(&measure::python("package.py", &[])?)?;
    let figure = |name: &str| figures[name].as_f64().ok_or("the package's script left out a figure");
    let entries = (
        (figure("ours")?, Some(figure("ours_residual")?)),
        (figure("theirs")?, Some(figure("theirs_residual")?)),
    );
    races.add("Cournot, n = 1000, F in NumPy", "scipy.optimize.root", entries);
    Ok(figure("overhead")?)
}

/// Runs `work` where the library has one thread, like the peer.
fn on_one_thread(work: impl FnOnce() -> Outcome + Send) -> Outcome {
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(work)
}

pub(crate) fn run(options: &Options) -> Outcome {
    if let Some(name) = &options.one {
        return on_one_thread(|| programs::solve_here(options.programs.as_deref(), name));
    }
    let mut races =
        Races(Table::new(["work", "peer", "ours", "theirs", "times faster", "our residual", "theirs"]));
    let mut overhead = None;
    let is_wanted = |section: &&Section| options.only.is_empty() || options.only.contains(section);
    for section in Section::value_variants().iter().filter(is_wanted) {
        match section {
            Section::Solves => solves::run(&mut races, options.data.as_deref())?,
            Section::Documents => on_one_thread(|| solves::documents(&mut races))?,
            Section::Programs => on_one_thread(|| programs::run(&mut races, options.programs.as_deref()))?,
            Section::Series => series::run(&mut races)?,
            Section::Discs => on_one_thread(|| discs::run(&mut races))?,
            Section::Reading => reading::run(&mut races)?,
            Section::Package => overhead = Some(duration(package(&mut races)?)),
        }
    }
    measure::publish(
        "peers",
        "The least of several runs, or the first for programs, set-up included:",
        &races.0,
    )?;
    if let Some(overhead) = overhead {
        println!("A step with a Python F of ten unknowns costs {overhead} beyond F itself.");
    }
    Ok(())
}
