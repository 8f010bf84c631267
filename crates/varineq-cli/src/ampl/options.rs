//! Options as `key=value`, from the environment and then from the arguments.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

use clap::Parser;
use varineq::methods::catalogue;

use crate::Failure;
use crate::arguments::{Arguments, Command, Solve};

/// The flags of `solve` that take a value.
const FLAGS: [&str; 11] = [
    "method",
    "backend",
    "tol",
    "rel_tol",
    "max_evals",
    "max_iterations",
    "time_limit",
    "start",
    "threads",
    "trace",
    "plot",
];
/// PATH's names for them.
const ALIASES: [(&str, &str); 3] = [
    ("convergence_tolerance", "tol"),
    ("major_iteration_limit", "max_iterations"),
    ("timelimit", "time_limit"),
];

#[derive(Debug, Default)]
pub(super) struct Options {
    flags: BTreeMap<String, String>,
    parameters: BTreeMap<String, String>,
    verbosity: usize,
    pub(super) is_quiet: bool,
    pub(super) warnings: Vec<String>,
}

impl Options {
    pub(super) fn new(arguments: &[OsString]) -> Self {
        let environment = std::env::var_os("varineq_options").unwrap_or_default();
        let mut options = Self::default();
        options.take(words(&environment.to_string_lossy()));
        // An argument is one option, even with blanks in its value.
        options.take(arguments.iter().flat_map(|argument| {
            let text = argument.to_string_lossy();
            let is_one =
                text.split_once('=').is_some_and(|(key, value)| !key.contains(' ') && !value.contains('='));
            if is_one { vec![text.replace(['"', '\''], "")] } else { words(&text) }
        }));
        options
    }

    /// Takes `key=value`, `key = value`, `key value` and a bare key.
    fn take(&mut self, words: impl IntoIterator<Item = String>) {
        let mut words = words.into_iter().peekable();
        while let Some(mut word) = words.next() {
            if !word.contains('=') {
                word.extend(words.next_if(|next| next.starts_with('=')));
            }
            let (key, mut value) =
                word.split_once('=').map_or((&*word, String::new()), |(key, value)| (key, value.into()));
            let key = key.trim_start_matches('-').to_lowercase().replace('-', "_");
            let key = ALIASES.iter().find(|alias| alias.0 == key).map_or(&*key, |alias| alias.1);
            if value.is_empty() {
                let is_value = |next: &String| match key {
                    "set" => true,
                    _ if FLAGS.contains(&key) => !next.contains('='),
                    _ => next.parse::<f64>().is_ok() || ["yes", "no"].contains(&&**next),
                };
                value = words.next_if(is_value).unwrap_or_default();
            }
            self.set(key, value);
        }
    }

    fn set(&mut self, key: &str, value: String) {
        let is_off = ["no", "0", "false", "off"].contains(&&*value.to_lowercase());
        let is_parameter =
            catalogue().iter().flat_map(|method| method.parameters).any(|known| known.0 == key);
        match (key, value.split_once('=')) {
            _ if FLAGS.contains(&key) => drop(self.flags.insert(key.into(), value)),
            _ if is_parameter => drop(self.parameters.insert(key.into(), value)),
            ("set", Some((key, value))) => drop(self.parameters.insert(key.into(), value.into())),
            ("verbose", _) => self.verbosity = value.parse().unwrap_or(usize::from(!is_off)).min(2),
            // For PATH this is a switch, and for `solve` a file.
            ("output", _) if is_off || ["yes", "1", "true", "on", ""].contains(&&*value.to_lowercase()) => {
                self.is_quiet = is_off
            }
            ("output", _) => drop(self.flags.insert(key.into(), value)),
            // The answer is always written.
            ("wantsol", _) => {}
            _ => {
                let warning = format!("the option `{key}` was ignored; varineq takes {}", FLAGS.join(", "));
                if !self.warnings.contains(&warning) {
                    self.warnings.push(warning);
                }
            }
        }
    }

    /// The arguments of `varineq solve` that say the same.
    pub(super) fn arguments(&self, model: &Path) -> Result<Solve, Failure> {
        let mut words = vec!["varineq".to_owned(), "solve".to_owned()];
        words.extend(self.flags.iter().map(|(key, value)| format!("--{}={value}", key.replace('_', "-"))));
        words.extend(self.parameters.iter().map(|(key, value)| format!("--set={key}={value}")));
        words.extend(vec!["--verbose".to_owned(); self.verbosity]);
        let words = words.into_iter().map(OsString::from).chain(["--".into(), model.into()]);
        match Arguments::try_parse_from(words).map(|arguments| arguments.command) {
            Ok(Command::Solve(arguments)) => Ok(arguments),
            Ok(_) => Err("the options are not those of `solve`".into()),
            Err(error) => {
                let text = error.to_string();
                Err(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().into())
            }
        }
    }
}

/// Splits at blanks outside quotes, and drops the quotes.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for c in text.chars() {
        match (c, quote) {
            ('"' | '\'', None) => quote = Some(c),
            _ if Some(c) == quote => quote = None,
            (_, None) if c.is_whitespace() => words.push(String::new()),
            _ => words.last_mut().into_iter().for_each(|word| word.push(c)),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_taken_and_the_last_wins() {
        let mut options = Options::default();
        options.take(words(
            "tol = 1e-3 convergence_tolerance 1e-9 crash_method=none lemke 5 trace='a b.csv' bare memory= 4",
        ));
        options.take(words("output no Major_Iteration_Limit=7 set=phi=1.5"));
        let arguments = options.arguments(Path::new("-m.nl")).unwrap();
        assert_eq!((arguments.common.tol, arguments.common.max_iterations), (Some(1e-9), Some(7)));
        assert_eq!(arguments.common.trace.unwrap(), Path::new("a b.csv"));
        assert_eq!(arguments.parameters, [("memory".into(), "4".into()), ("phi".into(), "1.5".into())]);
        assert!(options.is_quiet);
        assert_eq!(options.warnings.len(), 3);
    }
}
