//! The Python package: its wheel, its lints and its tests.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::shell::{Outcome, program, root, run, target};
use crate::tools::python_with;

const PACKAGE: &str = "crates/varineq-python";
const CHECKERS: [&str; 9] = [
    "ruff==0.14.*",
    "mypy==1.18.*",
    "pytest",
    "numpy",
    "scipy",
    "dask[array,distributed]",
    "matplotlib",
    "pyomo",
    "typing_extensions",
];

/// maturin, for the package.
pub(crate) fn maturin(task: &str) -> Outcome<Command> {
    let python = python_with("maturin", &["maturin>=1.9.4,<2"])?;
    let mut command = program(python.with_file_name(format!("maturin{}", std::env::consts::EXE_SUFFIX)));
    command.args(task.split(' ')).current_dir(root().join(PACKAGE));
    Ok(command)
}

/// Builds the wheel, and returns its path.
pub(crate) fn wheel() -> Outcome<PathBuf> {
    let folder = target().join("wheels");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    run(maturin("build --release --locked --strip --out")?.arg(&folder))?;
    Ok(fs::read_dir(folder)?.next().ok_or("maturin wrote no wheel")??.path())
}

/// The interpreter of a private environment with these packages, and with ours as it is now.
pub(crate) fn with_wheel(name: &str, packages: &[&str]) -> Outcome<PathBuf> {
    let python = python_with(name, packages)?;
    run(Command::new(&python)
        .args("-m pip install --quiet --force-reinstall --no-deps".split(' '))
        .arg(wheel()?))?;
    Ok(python)
}

pub(crate) fn bench_cluster(options: &[&str]) -> Outcome {
    run(script(&with_wheel("cluster", &["dask-glm", "dask[array,distributed]"])?, "cluster").args(options))
}

/// NashOpt imports qpsolvers without asking for it.
pub(crate) fn bench_models(options: &[&str]) -> Outcome {
    run(script(
        &with_wheel("models", &["pyomo", "casadi", "nashopt", "qpsolvers", "numpy", "scipy"])?,
        "models",
    )
    .args(options))
}

fn script(python: &Path, suite: &str) -> Command {
    let mut command = Command::new(python);
    command.arg(root().join(format!("benches/peers/{suite}.py")));
    command.env("PYTHONDONTWRITEBYTECODE", "1").env("OPENBLAS_NUM_THREADS", "1");
    command
}

fn path_after(first: &Path) -> Outcome<OsString> {
    let others = std::env::var_os("PATH").unwrap_or_default();
    Ok(std::env::join_paths([first.to_owned()].into_iter().chain(std::env::split_paths(&others)))?)
}

fn checker(task: &str, folder: &str) -> Outcome<Command> {
    let mut command = Command::new(python_with("checks", &CHECKERS)?);
    command.arg("-m").args(task.split(' ')).current_dir(root().join(folder));
    Ok(command)
}

pub(crate) fn lint() -> Outcome {
    for folder in [PACKAGE, "benches/peers"] {
        for task in ["ruff format --check", "ruff check", "mypy"] {
            run(&mut checker(task, folder)?)?;
        }
    }
    Ok(())
}

/// Tests the package with the native module and the command of the debug build, which the Rust tests share.
pub(crate) fn test() -> Outcome {
    let (built, staged) = (target().join("debug"), target().join("python"));
    copy_files(&root().join(PACKAGE).join("python/varineq"), &staged.join("varineq"))?;
    let module = if cfg!(windows) { "varineq/_native.pyd" } else { "varineq/_native.abi3.so" };
    fs::copy(built.join(format!("{DLL_PREFIX}varineq_native{DLL_SUFFIX}")), staged.join(module))?;
    run(checker("pytest --quiet", PACKAGE)?.env("PYTHONPATH", staged).env("PATH", path_after(&built)?))
}

fn copy_files(source: &Path, folder: &Path) -> Outcome {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)?;
    for entry in fs::read_dir(source)? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            fs::copy(entry.path(), folder.join(entry.file_name()))?;
        }
    }
    Ok(())
}
