//! Installs and depends on the crates as a user would, from a folder outside the checkout.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::python;
use crate::shell::{Outcome, cargo, output, program, root, run, target};
use crate::tools::system_python;

/// Each crate with a program that depends on it alone.
const PROGRAMS: [(&str, &str, &str); 3] = [
    (
        "varineq-prox",
        "default-features = false",
        "use varineq_prox::{LinalgError, Matrix, Projector, Set, SparseMatrix};
        fn main() -> Result<(), LinalgError> {
            let sum: Matrix = SparseMatrix::from_triplets(1, 2, &[(0, 0, 1.0), (0, 1, 1.0)])?.into();
            let set = Set::intersection([Set::affine(sum, 0.0), Set::ball(2f64.sqrt())]);
            let mut x = [0.0; 2];
            Projector::new(set, 2).unwrap().project(&[5.0, 0.0], &mut x).unwrap();
            assert!((x[0] - 1.0).abs() < 1e-9);
            Ok(())
        }",
    ),
    (
        "varineq-solvers",
        "features = [\"clarabel\"]",
        "use varineq_solvers::{DomainError, Problem, Set, Solver, try_from_fn};
        fn main() {
            let cube = try_from_fn(|x: &[f64], f: &mut [f64]| Ok::<_, DomainError>(f[0] = x[0].powi(3) - 8.0));
            let problem = Problem::new(1, cube, Set::Nonnegative).unwrap();
            assert!((Solver::default().solve(&problem, &[0.0]).unwrap().x[0] - 2.0).abs() < 1e-6);
        }",
    ),
    (
        "varineq",
        "",
        "fn main() {
            let instance = varineq::problems::Family::named(\"lq_game\").unwrap().generate(5, 0).unwrap();
            let problem = instance.problem().unwrap();
            assert!(varineq::Solver::default().solve(&problem, &problem.default_start()).unwrap().is_solved());
        }",
    ),
];

/// A folder that is removed afterwards.
struct Outside(PathBuf);

impl Drop for Outside {
    fn drop(&mut self) {
        // A folder that is left over harms nothing.
        let _ = fs::remove_dir_all(&self.0);
    }
}

impl Outside {
    /// All checks share one build folder, so the dependencies compile once.
    fn cargo(&self, arguments: &str) -> Command {
        let mut command = cargo(arguments);
        command.current_dir(&self.0).env("CARGO_TARGET_DIR", target().join("install"));
        command
    }

    fn install_and_solve(&self, name: &str, source: &[&str]) -> Outcome {
        let prefix = self.0.join(name);
        run(self.cargo("install --root").arg(&prefix).args(source))?;
        let (binary, problem) = (prefix.join("bin/varineq"), self.0.join("problem.json"));
        fs::write(&problem, output(Command::new(&binary).args(["example", "cournot"]))?)?;
        run(Command::new(&binary).arg("solve").arg(problem))
    }

    /// Unpacks the packaged crates, and makes them stand in for their published versions.
    fn unpack(&self) -> Outcome<PathBuf> {
        run(cargo("package --workspace --exclude xtask --exclude same-features --exclude varineq-benches --exclude varineq-python --no-verify --allow-dirty --target-dir").arg(&self.0))?;
        let mut patches = String::from("[patch.crates-io]\n");
        for entry in fs::read_dir(root().join("crates"))? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            if name == "varineq-python" {
                continue;
            }
            let package = format!("{name}-{}", env!("CARGO_PKG_VERSION"));
            run(Command::new("tar")
                .args(["-xzf", &format!("package/{package}.crate")])
                .current_dir(&self.0))?;
            // The packaged lock file pins the sibling crates to a registry, which the patches replace.
            fs::copy(root().join("Cargo.lock"), self.0.join(&package).join("Cargo.lock"))?;
            patches += &format!("{name} = {{ path = {:?} }}\n", self.0.join(package));
        }
        write(&self.0.join(".cargo/config.toml"), &patches)?;
        Ok(self.0.join(format!("varineq-cli-{}", env!("CARGO_PKG_VERSION"))))
    }

    /// Installs the Python package into a new environment, and uses both it and its command.
    fn pip_install_and_solve(&self, name: &str, source: &str) -> Outcome {
        let (system, folder) = (system_python().ok_or("Python 3 is needed")?, self.0.join(name));
        run(Command::new(system).args(["-m", "venv"]).arg(&folder))?;
        let scripts = folder.join(if cfg!(windows) { "Scripts" } else { "bin" });
        let mut pip = program(scripts.join("pip"));
        run(pip
            .args(["install", "--quiet", source])
            .current_dir(&self.0)
            .env("CARGO_TARGET_DIR", target().join("install")))?;
        let solve =
            "import varineq as vq; assert abs(vq.solve(lambda x: x**3 - 8, 0, vq.Box(0)).x[0] - 2) < 1e-6";
        run(Command::new(scripts.join("python")).args(["-c", solve]).current_dir(&self.0))?;
        run(Command::new(scripts.join("varineq")).arg("solve").arg(root().join("docs/examples/cournot.json")))
    }

    fn check_python(&self) -> Outcome {
        run(python::maturin("sdist --out")?.arg(&self.0))?;
        let sdist = self.0.join(format!("varineq-{}.tar.gz", env!("CARGO_PKG_VERSION")));
        // An older pip refuses `name @ URL` when the URL has no host.
        let url = format!("git+file://{}#subdirectory=crates/varineq-python", root().display());
        self.pip_install_and_solve("pip-checkout", &root().join("crates/varineq-python").to_string_lossy())?;
        self.pip_install_and_solve("pip-sdist", &sdist.to_string_lossy())?;
        self.pip_install_and_solve("pip-git", &url)
    }

    fn run_program(&self, (dependency, options, source): (&str, &str, &str)) -> Outcome {
        let folder = self.0.join(format!("uses-{dependency}"));
        let package = format!("[package]\nname = \"uses-{dependency}\"\nedition = \"2024\"\n");
        let version = env!("CARGO_PKG_VERSION");
        write(
            &folder.join("Cargo.toml"),
            &format!("{package}[dependencies.{dependency}]\nversion = \"{version}\"\n{options}\n"),
        )?;
        write(&folder.join("src/main.rs"), source)?;
        fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
        run(self.cargo("run --release").current_dir(folder))
    }
}

fn write(path: &Path, text: &str) -> Outcome {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    Ok(fs::write(path, text)?)
}

/// The git check sees only what is committed.
pub(crate) fn check() -> Outcome {
    let outside = Outside(std::env::temp_dir().join(format!("varineq-install-{}", std::process::id())));
    fs::create_dir(&outside.0)?;
    outside.install_and_solve(
        "from-git",
        &["varineq-cli", "--locked", "--git", &format!("file://{}", root().display())],
    )?;
    let packaged = outside.unpack()?;
    outside.install_and_solve("from-package", &["--path", &packaged.to_string_lossy()])?;
    PROGRAMS.into_iter().try_for_each(|program| outside.run_program(program))?;
    println!("The command installs from git and from its package, and each library works alone.");
    if system_python().is_none() {
        eprintln!("Skipped: the Python package, which needs Python 3.");
        return Ok(());
    }
    outside.check_python()?;
    println!("The Python package installs from the checkout, from its sdist and from git.");
    Ok(())
}
