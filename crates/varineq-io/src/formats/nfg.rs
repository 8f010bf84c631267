//! Gambit's format for games in strategic form.

use std::path::Path;

use varineq_linalg::DenseMatrix;

use crate::error::quote;
use crate::text::scan::{bad_number, number};
use crate::text::source;
use crate::{Error, Result, limits};

/// A game of two players whose payoffs always add up to the same constant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StrategicGame {
    /// The title in the file.
    pub title: String,
    /// The names of the row player and the column player.
    pub players: [String; 2],
    /// The names of each player's strategies: `1`, `2` and so on if the file only counts them.
    pub strategies: [Vec<String>; 2],
    /// What the row player receives. The column player receives `constant` minus this.
    pub payoff: DenseMatrix,
    /// The sum of the two payoffs, which is 0 in a zero-sum game.
    pub constant: f64,
}

/// Reads a zero-sum or constant-sum game from Gambit's `.nfg`, as a list of payoffs or of outcomes.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("pennies.nfg");
/// std::fs::write(&path, r#"NFG 1 R "Pennies" { "Even" "Odd" } { 2 2 }  1 0  0 1  1/4 3/4  1 0"#)?;
/// let game = varineq_io::read_game(&path)?;
/// assert_eq!((game.payoff.row(0), game.constant), (&[1.0, 0.25][..], 1.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_game(path: impl AsRef<Path>) -> Result<StrategicGame> {
    let text = source::read_text(path.as_ref())?;
    Parser { file: &text, rest: &text }.game().map_err(|error| error.in_file(path.as_ref()))
}

#[derive(Clone, Copy)]
struct Outcome<'a> {
    payoffs: [f64; 2],
    place: &'a str,
}

struct Parser<'a> {
    file: &'a str,
    rest: &'a str,
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ','
}

impl<'a> Parser<'a> {
    fn game(mut self) -> Result<StrategicGame> {
        self.signature()?;
        let title = self.string()?;
        let place = self.ahead();
        let players = <[String; 2]>::try_from(self.strings()?).map_err(|players| {
            let cause = format!(
                "only zero-sum and constant-sum games of 2 players are supported, not of {}",
                players.len()
            );
            Error::unsupported(cause).at(self.file, place)
        })?;

        let place = self.ahead();
        self.expect('{')?;
        let names =
            if self.ahead().starts_with('{') { Some([self.strings()?, self.strings()?]) } else { None };
        let [rows, columns] = match &names {
            Some([rows, columns]) => [rows.len(), columns.len()],
            None => [self.count("a number of strategies")?, self.count("a number of strategies")?],
        };
        self.expect('}')?;
        let size = limits::dense_entries(rows, columns).map_err(|error| error.at(self.file, place))?;
        if self.ahead().starts_with('"') {
            let _comment = self.string()?;
        }

        let cells = self.cells()?;
        if cells.len() != size {
            let cause = format!(
                "{rows} x {columns} strategies call for {size} outcomes, but the file has {}",
                cells.len()
            );
            return Err(Error::invalid(cause).at(self.file, cells.get(size).map_or(place, |cell| cell.place)));
        }
        let constant = self.constant_sum(&cells)?;
        // The row player's strategy varies fastest.
        let payoff = DenseMatrix::from_fn(rows, columns, |i, j| cells[j * rows + i].payoffs[0]);
        let numbered = |count: usize| (1..=count).map(|k| k.to_string()).collect();
        let strategies = names.unwrap_or_else(|| [rows, columns].map(numbered));
        Ok(StrategicGame { title, players, strategies, payoff, constant })
    }

    fn signature(&mut self) -> Result<()> {
        let [format, version, precision] = [self.word(), self.word(), self.word()];
        if format.eq_ignore_ascii_case("EFG") {
            let cause = "this game is in extensive form; export its strategic form from Gambit as .nfg";
            Err(Error::unsupported(cause).at(self.file, format))
        } else if !format.eq_ignore_ascii_case("NFG") {
            Err(self.unexpected("`NFG 1 R`", format))
        } else if version != "1" {
            Err(self.unexpected("the format version 1", version))
        } else if !matches!(precision, "R" | "D" | "r" | "d") {
            Err(self.unexpected("`R` or `D`", precision))
        } else {
            Ok(())
        }
    }

    /// The outcome of each pair of strategies, to the end of the file.
    fn cells(&mut self) -> Result<Vec<Outcome<'a>>> {
        let mut cells = Vec::new();
        if !self.take('{') {
            while !self.ahead().is_empty() {
                cells.push(self.outcome()?);
            }
            return Ok(cells);
        }
        // The outcome 0 pays nothing.
        let mut outcomes = vec![[0.0; 2]];
        while !self.take('}') {
            self.expect('{')?;
            let _name = self.string()?;
            outcomes.push(self.outcome()?.payoffs);
            self.expect('}')?;
        }
        let wanted = format!("an outcome from 0 to {}", outcomes.len() - 1);
        while !self.ahead().is_empty() {
            let place = self.word();
            let payoffs = place.parse().ok().and_then(|k: usize| outcomes.get(k));
            cells.push(Outcome { payoffs: *payoffs.ok_or_else(|| self.unexpected(&wanted, place))?, place });
        }
        Ok(cells)
    }

    fn constant_sum(&self, cells: &[Outcome<'_>]) -> Result<f64> {
        let sum = |cell: &Outcome<'_>| cell.payoffs[0] + cell.payoffs[1];
        let size = |cell: &Outcome<'_>| cell.payoffs[0].abs().max(cell.payoffs[1].abs());
        // The smallest payoffs give the sum with the least rounding.
        let Some(reference) = cells.iter().min_by(|a, b| size(a).total_cmp(&size(b))) else { return Ok(0.0) };
        let constant = sum(reference);
        if constant.is_infinite() {
            return Err(
                Error::invalid("these payoffs are too large to add up").at(self.file, reference.place)
            );
        }
        let agrees = |cell: &&Outcome<'_>| (sum(cell) - constant).abs() <= 1e-12 * size(cell);
        let Some(other) = cells.iter().find(|cell| !agrees(cell)) else { return Ok(constant) };
        let cause = format!(
            "the payoffs add up to {} here and to {constant} elsewhere, so this is a general-sum game; only zero-sum \
             and constant-sum games are supported",
            sum(other)
        );
        Err(Error::unsupported(cause).at(self.file, other.place))
    }

    fn outcome(&mut self) -> Result<Outcome<'a>> {
        Ok(Outcome { place: self.ahead(), payoffs: [self.payoff()?, self.payoff()?] })
    }

    fn payoff(&mut self) -> Result<f64> {
        let word = self.word();
        let value = match word.split_once('/') {
            Some((above, below)) => {
                number(above).zip(number(below).filter(|b| b.is_finite())).map(|(a, b)| a / b)
            }
            None => number(word),
        };
        value.filter(|value| value.is_finite()).ok_or_else(|| bad_number(word).at(self.file, word))
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        let word = self.word();
        word.parse().map_err(|_| self.unexpected(what, word))
    }

    fn strings(&mut self) -> Result<Vec<String>> {
        self.expect('{')?;
        let mut strings = Vec::new();
        while !self.take('}') {
            strings.push(self.string()?);
        }
        Ok(strings)
    }

    fn string(&mut self) -> Result<String> {
        let start = self.ahead();
        self.expect('"')?;
        let (mut string, mut characters) = (String::new(), self.rest.chars());
        while let Some(c) = characters.next() {
            match c {
                '"' => {
                    self.rest = characters.as_str();
                    return Ok(string);
                }
                '\\' if characters.as_str().starts_with(['"', '\\']) => string.extend(characters.next()),
                _ => string.push(c),
            }
        }
        Err(Error::invalid("this quotation mark is never closed").at(self.file, start))
    }

    /// The text from the next token on.
    fn ahead(&mut self) -> &'a str {
        self.rest = self.rest.trim_start_matches(is_separator);
        self.rest
    }

    /// The next bare word, or else one punctuation mark. It is empty at the end of the file.
    fn word(&mut self) -> &'a str {
        let ahead = self.ahead();
        let end = ahead.find(|c| is_separator(c) || matches!(c, '{' | '}' | '"'));
        let (word, rest) = ahead.split_at(end.map_or(ahead.len(), |end| end.max(1)));
        self.rest = rest;
        word
    }

    fn take(&mut self, mark: char) -> bool {
        self.ahead().strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, mark: char) -> Result<()> {
        if self.take(mark) {
            return Ok(());
        }
        let found = self.word();
        Err(self.unexpected(&format!("`{mark}`"), found))
    }

    fn unexpected(&self, wanted: &str, found: &str) -> Error {
        let shown = if found.is_empty() { "the end of the file".into() } else { quote(found) };
        Error::invalid(format!("expected {wanted}, but found {shown}")).at(self.file, found)
    }
}
