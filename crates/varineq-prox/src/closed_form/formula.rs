use crate::ProxError;

/// A closed form, called with checked arguments.
pub(super) trait Formula: Send {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError>;

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        None
    }

    fn is_expensive(&self) -> bool {
        false
    }
}
