use std::time::Duration;

use varineq_linalg::Deadline;

const DEFAULT_TOLERANCE: f64 = 1e-6;
const DEFAULT_EVALUATIONS: u64 = 1_000_000;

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
    /// The interrupt, and any end that does not depend on when the run begins.
    pub(crate) deadline: Deadline,
    pub(crate) average: bool,
    pub(crate) value_and_multipliers: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: None,
            relative_tolerance: 0.0,
            max_evaluations: DEFAULT_EVALUATIONS,
            max_iterations: u64::MAX,
            time_limit: None,
            patience: 100_000,
            deadline: Deadline::default(),
            average: false,
            value_and_multipliers: false,
        }
    }
}

impl Settings {
    pub(crate) fn tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// Whether the user has set a limit.
    pub(crate) fn may_be_cut_short(&self) -> bool {
        self.time_limit.is_some()
            || self.max_evaluations < DEFAULT_EVALUATIONS
            || self.max_iterations < u64::MAX
    }

    /// The deadline of a run that begins now.
    pub(crate) fn start_clock(&self) -> Deadline {
        self.deadline.clone().within(self.time_limit)
    }
}
