//! Private copies of tools, installed from PyPI under `target/`.

use std::path::PathBuf;
use std::process::Command;

use crate::shell::{Outcome, run, succeeds, target};

/// A Python that can make virtual environments with pip in them.
pub(crate) fn system_python() -> Option<&'static str> {
    ["python3", "python"]
        .into_iter()
        .find(|python| succeeds(Command::new(python).args(["-c", "import venv, ensurepip"])))
}

pub(crate) fn has_cmake() -> bool {
    std::env::var_os("CMAKE").is_some() || succeeds(Command::new("cmake").arg("--version"))
}

/// The interpreter of a virtual environment that has the packages.
pub(crate) fn python_with(name: &str, packages: &[&str]) -> Outcome<PathBuf> {
    let folder = target().join("tools").join(name);
    let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    let (stamp, wanted) = (folder.join("installed"), packages.join(" "));
    if !(python.exists() && std::fs::read_to_string(&stamp).is_ok_and(|installed| installed == wanted)) {
        eprintln!("Installing {wanted} into {}", folder.display());
        let system = system_python().ok_or_else(|| format!("Python 3 is needed to install {wanted}"))?;
        run(Command::new(system).args(["-m", "venv", "--clear"]).arg(&folder))?;
        run(Command::new(&python).args(["-m", "pip", "install", "--quiet"]).args(packages))?;
        std::fs::write(stamp, wanted)?;
    }
    Ok(python)
}

/// Lets a cargo command find CMake, which OSQP builds with.
pub(crate) fn provide_cmake(command: &mut Command) -> Outcome {
    if !has_cmake() {
        let cmake = python_with("cmake", &["cmake"])?
            .with_file_name(format!("cmake{}", std::env::consts::EXE_SUFFIX));
        eprintln!("CMake is not on the PATH, so OSQP builds with {}", cmake.display());
        command.env("CMAKE", cmake);
    }
    Ok(())
}
