/// The caller has asked to stop.
pub(crate) struct Stopped;

/// Asks the caller whether to go on, between factorisations.
pub(crate) struct Watch<'a>(pub(crate) &'a dyn Fn() -> bool);

impl Watch<'_> {
    pub(crate) fn checkpoint(&self) -> Result<(), Stopped> {
        if (self.0)() { Err(Stopped) } else { Ok(()) }
    }
}
