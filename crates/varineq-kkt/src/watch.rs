use varineq_linalg::Deadline;

/// The caller has asked to stop.
pub(crate) struct Stopped;

/// Asks the caller whether to go on, between factorisations. The deadline also reaches into them.
pub(crate) struct Watch<'a> {
    pub(crate) should_stop: &'a dyn Fn() -> bool,
    pub(crate) deadline: &'a Deadline,
}

impl Watch<'_> {
    pub(crate) fn checkpoint(&self) -> Result<(), Stopped> {
        if (self.should_stop)() || self.deadline.check().is_err() { Err(Stopped) } else { Ok(()) }
    }
}
