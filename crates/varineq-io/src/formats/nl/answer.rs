//! The `.sol` file that answers an `.nl` file.

use std::path::Path;

use super::header::Header;
use crate::Result;

/// AMPL's library refuses an answer with fewer than three options, and Pyomo one without any. These are the usual ones.
const LEAST_OPTIONS: [i64; 3] = [1, 1, 0];

/// What a `.sol` file must repeat of its model. It is known even of a model that is refused.
#[derive(Clone, Debug)]
pub struct SolForm(Header);

impl SolForm {
    /// Reads the header of an `.nl` file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        super::open(path.as_ref()).map(|(_, header)| Self(header))
    }

    /// The text of the file, with AMPL's result code. The values are left out unless there is one for each variable.
    pub fn filled(&self, message: &str, code: u16, values: &[f64]) -> String {
        let Header { options, bound_tolerance, variables, constraints, .. } = &self.0;
        let values = if values.len() == *variables { values } else { &[] };
        let mut options = options.clone();
        options.extend(LEAST_OPTIONS.iter().skip(options.len()));
        // A blank line ends the message.
        let mut lines: Vec<String> =
            message.lines().filter(|line| !line.trim().is_empty()).map(String::from).collect();
        lines.extend(["".into(), "Options".into()]);
        lines.push((options.len() + 2 * usize::from(bound_tolerance.is_some())).to_string());
        lines.extend(options.iter().map(i64::to_string));
        lines.extend([*constraints, 0, *variables, values.len()].map(|count| count.to_string()));
        lines.extend(bound_tolerance.iter().chain(values).map(|value| format!("{value:e}")));
        lines.push(format!("objno 0 {code}\n"));
        lines.join("\n")
    }
}
