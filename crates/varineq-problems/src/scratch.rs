use std::sync::{Mutex, PoisonError};

/// Work space for operators, which evaluate through `&self`. Each thread that evaluates at once gets a buffer, and
/// later calls allocate nothing.
#[derive(Debug, Default)]
pub(crate) struct Scratch(Mutex<Vec<Vec<f64>>>);

impl Scratch {
    pub(crate) fn with<R>(&self, len: usize, work: impl FnOnce(&mut [f64]) -> R) -> R {
        let pool = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffer = pool().pop().unwrap_or_default();
        buffer.resize(len, 0.0);
        let result = work(&mut buffer);
        pool().push(buffer);
        result
    }
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::default()
    }
}
