use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::stop::Stop;

const DEFAULT_TOLERANCE: f64 = 1e-6;

/// The stopping rules.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// `None` is the default, which gives way where rounding puts it out of reach.
    pub(crate) tolerance: Option<f64>,
    pub(crate) relative_tolerance: f64,
    pub(crate) max_evaluations: u64,
    pub(crate) max_iterations: u64,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) patience: u64,
    pub(crate) interrupt: Option<Interrupt>,
    pub(crate) average: bool,
}

/// The question whether to stop.
#[derive(Clone)]
pub(crate) struct Interrupt(pub(crate) Arc<dyn Fn() -> bool + Send + Sync>);

impl fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Interrupt")
    }
}

impl Settings {
    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// Fails once the time is up or the interrupt flag is set.
    pub(crate) fn checkpoint(&self, began: Instant) -> Result<(), Stop> {
        if self.interrupt.as_ref().is_some_and(|interrupt| interrupt.0()) {
            return Err(Stop::Interrupted);
        }
        if self.time_limit.is_some_and(|limit| began.elapsed() >= limit) {
            return Err(Stop::TimeLimit);
        }
        Ok(())
    }
}
