//! How many evaluations may be spent on anything but the undisturbed aGRAAL sequence.

/// The loan at the start, what each halving of the merit adds to it, and its limit.
const FIRST_LOAN: f64 = 50.0;
const LOAN_PER_HALVING: f64 = 10.0;
pub(super) const LARGEST_LOAN: f64 = 150.0;

/// Each evaluation of the undisturbed sequence pays for one other, and a bounded loan lets a good run do without it.
pub(super) struct Budget {
    earned: u64,
    loan: f64,
}

impl Budget {
    pub(super) fn new() -> Self {
        Self { earned: 0, loan: FIRST_LOAN }
    }

    pub(super) fn earn(&mut self, evaluations: u64) {
        self.earned += evaluations;
    }

    pub(super) fn reward(&mut self, old_merit: f64, new_merit: f64) {
        if new_merit < old_merit {
            let halvings = varineq_linalg::elementary::ln(old_merit / new_merit) / std::f64::consts::LN_2;
            self.loan = LARGEST_LOAN.min(self.loan + LOAN_PER_HALVING * halvings);
        }
    }

    /// Whether a run with this many evaluations in all has used it up.
    pub(super) fn is_spent(&self, evaluations: u64) -> bool {
        evaluations >= 2 * self.earned + self.loan as u64
    }
}
