//! Checks on what the builds depend on.

use std::collections::BTreeSet;

use crate::shell::{Outcome, cargo, output};

/// The packages of the lints without the optional backends.
pub(crate) const WITHOUT_BACKENDS: &str =
    "--workspace --exclude varineq-benches --exclude varineq-python --no-default-features";

/// Each package of a selection, as its name, version and features.
fn packages(selection: &str) -> Outcome<BTreeSet<String>> {
    let tree = output(&mut cargo(&format!("tree --locked --prefix none --format {{p}}:{{f}} {selection}")))?;
    Ok(tree.lines().map(|line| line.trim_end_matches(" (*)").to_owned()).collect())
}

/// faer takes minutes to build, and does so again whenever a crate below it has other features.
pub(crate) fn check_one_faer() -> Outcome {
    let name = |package: &str| package.split(':').next().map(String::from);
    let below_faer: BTreeSet<_> =
        packages("--package faer --edges normal,build")?.iter().map(|package| name(package)).collect();
    let everything = packages("--workspace --all-features")?;
    for selection in ["", "--package varineq-benches", "--package varineq-python", WITHOUT_BACKENDS] {
        let own = packages(format!("--edges normal,build {selection}").trim_end())?;
        if let Some(package) = own.difference(&everything).find(|package| below_faer.contains(&name(package)))
        {
            return Err(format!(
                "`cargo build {selection}` has only {package}; add the other features to xtask/same-features"
            )
            .into());
        }
    }
    Ok(())
}

pub(crate) fn check_backends_are_optional() -> Outcome {
    let packages = packages("--package varineq-prox --no-default-features --edges normal")?;
    match ["clarabel", "osqp"]
        .into_iter()
        .find(|solver| packages.iter().any(|package| package.contains(solver)))
    {
        Some(solver) => Err(format!("varineq-prox pulls in {solver} without being asked").into()),
        None => Ok(()),
    }
}
