#![doc = include_str!("../README.md")]

mod certificate;
mod cone;
mod derivative;
mod engine;
mod error;
mod homotopy;
mod interior;
mod linear;
mod measure;
mod model;
mod options;
mod pivot;
mod polish;
mod presolve;
mod scaling;
mod setup;
mod smoothing;
mod watch;

pub use certificate::Proof;
pub use derivative::Derivative;
pub use engine::{Engine, Event, Outcome, Ripeness};
pub use error::KktError;
pub use measure::{Candidate, Measure};
pub use model::Model;
pub use options::Options;
pub use varineq_linalg::{Matrix, Monotonicity};
pub use varineq_prox::{Conic, Set, Term};

pub(crate) fn tune(name: &str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("T_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    all.iter().find(|entry| entry.0 == name).map_or(default, |entry| entry.1)
}
