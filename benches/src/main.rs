//! The benchmark suites. Every comparison is a ratio of times or counts from one run.

mod cones;
mod contact;
mod horizons;
mod kernels;
mod measure;
mod methods;
mod paper;
mod peers;
mod projections;
mod replan;
mod scale;
mod traffic;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const SCRIPTS: &str = "\
Suites in Python:
  cluster      Logistic regression on a local Dask cluster, against dask-glm
  models       Models from Pyomo against CasADi and SciPy, and stated games against NashOpt";

/// Without a suite, runs the paper's experiment. Results go to target/bench/
#[derive(Parser)]
#[command(name = "cargo xtask bench", bin_name = "cargo xtask bench", args_conflicts_with_subcommands = true)]
#[command(after_help = SCRIPTS)]
struct Arguments {
    #[command(subcommand)]
    suite: Option<Suite>,
    #[command(flatten)]
    paper: paper::Options,
}

#[derive(Subcommand)]
enum Suite {
    /// A performance profile of all methods over the library
    Methods,
    /// Problems on cones and balls, against Clarabel
    Cones,
    /// Projections by backend and size, the choice of `auto`, warm starts and updates
    Projections,
    /// SIMD kernels and an aGRAAL iteration beside scalar code
    Kernels,
    /// Closed loops of dynamic games, and warm solves against OSQP and SciPy
    Replan,
    /// Dynamic games over growing horizons, condensed and with their states
    Horizons,
    /// Time and memory up to ten million unknowns, on one thread and on two
    Scale(scale::Options),
    /// Traffic equilibrium on generated cities or on your own networks, alone or against TAP-B
    Traffic(traffic::Options),
    /// Frictional contact in stacks of boxes
    Contact,
    /// Races against NumPy, LIBLINEAR, HiGHS, PIQP, DAQP, scikit-learn and SciPy
    Peers(peers::Options),
}

fn main() -> ExitCode {
    let Arguments { suite, paper } = Arguments::parse();
    let outcome = match suite {
        Some(Suite::Scale(options)) => scale::run(&options),
        Some(Suite::Traffic(options)) => traffic::run(&options),
        Some(Suite::Contact) => contact::run(),
        suite => measure::join_pool(0).and_then(|()| match suite {
            Some(Suite::Methods) => methods::run(),
            Some(Suite::Cones) => cones::run(),
            Some(Suite::Projections) => projections::run(),
            Some(Suite::Kernels) => kernels::run(),
            Some(Suite::Replan) => replan::run(),
            Some(Suite::Horizons) => horizons::run(),
            Some(Suite::Peers(options)) => peers::run(&options),
            _ => paper::run(&paper),
        }),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}
