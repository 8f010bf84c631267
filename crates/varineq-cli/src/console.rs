//! Standard output and standard error, neither of which may panic when it is closed.

use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use indicatif::ProgressBar;
use varineq::Progress;

use crate::Failure;

const REDRAW: Duration = Duration::from_millis(150);

/// A reader that has gone, as `head` does, is not an error.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    match stdout().write_all(text.as_bytes()).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}").into())
        }
        _ => Ok(()),
    }
}

pub(crate) fn note(kind: &str, text: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(stderr(), "{kind}: {}", varineq_report::printable(text));
}

pub(crate) fn start_logging(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => tracing::Level::DEBUG,
        _ => tracing::Level::TRACE,
    };
    let logs = tracing_subscriber::fmt().with_max_level(level).with_writer(stderr).log_internal_errors(false);
    logs.with_target(false).with_timer(tracing_subscriber::fmt::time::uptime()).init();
}

/// One line of progress on a terminal, which a quick solve never shows.
pub(crate) struct Display {
    bar: Option<ProgressBar>,
    next_redraw: Duration,
}

impl Display {
    pub(crate) fn new(is_logging: bool) -> Self {
        Self {
            bar: (stderr().is_terminal() && !is_logging).then(ProgressBar::new_spinner),
            next_redraw: REDRAW,
        }
    }

    pub(crate) fn update(&mut self, label: &str, progress: &Progress<'_>) {
        if let Some(bar) = self.bar.as_ref().filter(|_| progress.elapsed >= self.next_redraw) {
            self.next_redraw = progress.elapsed + REDRAW;
            let (evaluations, residual, seconds) =
                (progress.operator_evaluations, progress.best_residual, progress.elapsed.as_secs_f64());
            bar.set_message(format!(
                "{label}: {evaluations} evaluations, residual {residual:.1e}, {seconds:.1} s"
            ));
            bar.tick();
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
