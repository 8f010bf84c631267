//! A custom backend's word is not enough for `solved`: the term's own prox has to agree.

use varineq_prox::ProxError;

use crate::{Oracle, Stop};

/// Two proxes that are both right may differ by this factor in a residual or an error that is mostly rounding.
const LEEWAY: f64 = 10.0;

impl Oracle<'_> {
    /// Fails if the term's own prox finds a point unsolved that has this `residual` and `error` by a custom backend.
    pub(super) fn ask_referee(
        &mut self,
        x: &[f64],
        value: &[f64],
        residual: f64,
        error: f64,
    ) -> Result<(), Stop> {
        if self.workspace.proxes(self.problem())?.referee.is_none() {
            return Ok(());
        }
        self.workspace.proxes(self.problem())?.swap_referee();
        let found = self.natural_residual(x, value).and_then(|residual| {
            Ok((
                residual,
                if self.yardstick.made_at.is_some() { self.estimated_error(x, value)? } else { 0.0 },
            ))
        });
        self.workspace.proxes(self.problem())?.swap_referee();
        let (true_residual, true_error) = match found {
            // No built-in backend can project this point.
            Err(Stop::Backend(_)) => return Ok(()),
            found => found?,
        };
        let is_waived = !self.record.passes(residual, 1.0) && true_residual <= LEEWAY * residual;
        if (self.record.passes(true_residual, 1.0) || is_waived)
            && true_error <= self.record.allowance().max(LEEWAY * error)
        {
            return Ok(());
        }
        let best = &mut self.record.best;
        best.x.copy_from_slice(x);
        value.clone_into(&mut best.value);
        (best.residual, best.kkt) = (true_residual, None);
        Err(Stop::Backend(ProxError::Failed(format!(
            "the custom backend is not the prox of the term: it gives a residual of {residual:.0e} where a built-in one gives \
             {true_residual:.0e}"
        ))))
    }
}
