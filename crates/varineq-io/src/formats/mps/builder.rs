//! Gives the records of an MPS file their meaning.

use std::collections::HashMap;
use std::path::Path;

use varineq_linalg::SparseMatrix;

use super::bounds::{Column, Relation, Row};
use super::coefficients::{self, Coefficient};
use super::program::Program;
use super::record::{Record, Section, not_continuous};
use crate::error::{quote, suggestion};
use crate::text::scan::{bad_number, finite_number, number};
use crate::warnings::Warnings;
use crate::{Error, Result, limits};

/// Numbers of this size or more are infinite, even where no point can meet them.
const INFINITE: f64 = 1e30;

#[derive(Default)]
pub(super) struct Builder<'a> {
    file: &'a str,
    name: &'a str,
    pub(super) maximise: bool,
    objective_name: Option<&'a str>,
    rows: Vec<Row<'a>>,
    columns: Vec<Column<'a>>,
    row_numbers: HashMap<&'a str, usize>,
    column_numbers: HashMap<&'a str, usize>,
    set_names: HashMap<Section, &'a str>,
    previous_name: &'a str,
    linear: Vec<Coefficient<'a>>,
    quadratic: Vec<Coefficient<'a>>,
    both_triangles: bool,
    warnings: Warnings,
}

impl<'a> Builder<'a> {
    pub(super) fn new(file: &'a str) -> Self {
        Self { file, ..Self::default() }
    }

    pub(super) fn has_column(&self, name: &str) -> bool {
        self.column_numbers.contains_key(name)
    }

    pub(super) fn open(&mut self, section: Section, argument: &'a str) -> Result<()> {
        self.previous_name = "";
        match section {
            Section::Unsupported(what) => {
                return Err(Error::unsupported(format!("{what} are not supported")));
            }
            Section::FullMatrix => self.both_triangles = true,
            _ if argument.is_empty() => {}
            Section::Name => self.name = argument,
            Section::ObjectiveName => self.objective_name = Some(argument),
            Section::Sense => {
                self.maximise = match &*argument.to_ascii_uppercase() {
                    "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
                    "MIN" | "MINIMIZE" | "MINIMISE" => false,
                    _ => {
                        return Err(Error::invalid(format!(
                            "expected MIN or MAX, but found {}",
                            quote(argument)
                        )));
                    }
                }
            }
            Section::Triangle
                if Some(self.find("row", &self.row_numbers, argument)?) != self.objective()? =>
            {
                return Err(Error::unsupported("quadratic constraints are not supported"));
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn add(&mut self, section: Section, record: &Record<'a>) -> Result<()> {
        // The fixed form may leave out a name that repeats.
        let name = if record.name.is_empty() { self.previous_name } else { record.name };
        self.previous_name = name;
        if matches!(section, Section::Rhs | Section::Ranges | Section::Bounds)
            && !self.is_first_set(section, name)
        {
            return Ok(());
        }
        match section {
            Section::Rows => self.add_row(record.code, name),
            Section::Bounds => self.add_bound(record.code, record.pairs[0]),
            _ => {
                let mut pairs = record.pairs.into_iter().filter(|pair| !pair.0.is_empty());
                pairs.try_for_each(|pair| self.add_pair(section, name, pair))
            }
        }
    }

    fn is_first_set(&mut self, section: Section, name: &'a str) -> bool {
        if name.is_empty() {
            return true;
        }
        let first = *self.set_names.entry(section).or_insert(name);
        if first != name {
            let cause = format!(
                "only the first set of this section, {}, is used; delete it to use the next",
                quote(first)
            );
            self.warnings.add(self.file, name, &cause);
        }
        first == name
    }

    fn add_row(&mut self, code: &str, name: &'a str) -> Result<()> {
        let relation = match code {
            "N" | "n" => Relation::Free,
            "E" | "e" => Relation::Equal,
            "L" | "l" => Relation::AtMost,
            "G" | "g" => Relation::AtLeast,
            _ => {
                return Err(Error::invalid(format!(
                    "{} is not one of the row types N, E, L and G",
                    quote(code)
                )));
            }
        };
        if self.row_numbers.insert(name, self.rows.len()).is_some() {
            return Err(
                Error::invalid(format!("the row {} is declared twice", quote(name))).at(self.file, name)
            );
        }
        self.rows.push(Row { name, relation, rhs: None, range: None });
        Ok(())
    }

    fn add_pair(&mut self, section: Section, name: &'a str, (other, word): (&str, &'a str)) -> Result<()> {
        if matches!(section, Section::Triangle | Section::FullMatrix) {
            let place = (self.column(name)?, self.column(other)?);
            self.quadratic.push(Coefficient { place, value: finite_number(self.file, word)?, word });
            return Ok(());
        }
        let row = self.find("row", &self.row_numbers, other)?;
        if section == Section::Columns {
            let place = (row, self.declare_column(name)?);
            self.linear.push(Coefficient { place, value: finite_number(self.file, word)?, word });
            return Ok(());
        }
        let is_rhs = section == Section::Rhs;
        let is_constant = is_rhs && self.rows[row].relation == Relation::Free;
        let value = if is_constant { finite_number(self.file, word)? } else { self.bound(word)? };
        let row = &mut self.rows[row];
        let slot = if is_rhs { &mut row.rhs } else { &mut row.range };
        if *slot.get_or_insert(value) != value {
            self.warnings.add(
                self.file,
                word,
                "this row has a value already, and the first is used; give only one",
            );
        }
        let (lower, upper) = row.bounds();
        if lower < f64::INFINITY && upper > f64::NEG_INFINITY {
            return Ok(());
        }
        Err(Error::invalid(format!("no point meets an infinite right-hand side in the row {}", quote(other))))
    }

    fn declare_column(&mut self, name: &'a str) -> Result<usize> {
        if name.is_empty() {
            return Err(Error::invalid("the name of the column is missing"));
        }
        Ok(*self.column_numbers.entry(name).or_insert_with(|| {
            self.columns.push(Column { name, lower: None, upper: None });
            self.columns.len() - 1
        }))
    }

    fn add_bound(&mut self, code: &str, (name, word): (&str, &str)) -> Result<()> {
        let (lower, upper) = match &*code.to_ascii_uppercase() {
            "LO" => (Some(self.bound(word)?), None),
            "UP" => (None, Some(self.bound(word)?)),
            "FX" => (Some(self.bound(word)?), Some(self.bound(word)?)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            "BV" | "LI" | "UI" => {
                return Err(not_continuous(&format!("the bound {code} declares an integer variable")));
            }
            "SC" | "SI" => {
                return Err(not_continuous(&format!(
                    "the bound {code} declares a semi-continuous or semi-integer variable"
                )));
            }
            _ => {
                let cause =
                    format!("{} is not one of the bound types LO, UP, FX, FR, MI and PL", quote(code));
                return Err(Error::invalid(cause));
            }
        };
        if lower == Some(f64::INFINITY) || upper == Some(f64::NEG_INFINITY) {
            return Err(
                Error::invalid("no point meets this infinite bound; check its sign").at(self.file, word)
            );
        }
        let column = self.column(name)?;
        let column = &mut self.columns[column];
        for (slot, new) in [(&mut column.lower, lower), (&mut column.upper, upper)] {
            if slot.zip(new).is_some_and(|(old, new)| old.is_finite() && old != new) {
                let cause =
                    "this bound replaces an earlier one; other readers keep the first, so give only one";
                self.warnings.add(self.file, name, cause);
            }
            *slot = new.or(*slot);
        }
        Ok(())
    }

    fn bound(&self, word: &str) -> Result<f64> {
        let value = number(word).ok_or_else(|| bad_number(word).at(self.file, word))?;
        Ok(if value.abs() >= INFINITE { f64::INFINITY.copysign(value) } else { value })
    }

    fn column(&self, name: &str) -> Result<usize> {
        self.find("column", &self.column_numbers, name)
    }

    fn find(&self, what: &str, numbers: &HashMap<&str, usize>, name: &str) -> Result<usize> {
        numbers.get(name).copied().ok_or_else(|| {
            let hint = suggestion(name, numbers.keys().copied());
            Error::invalid(format!("the {what} {} is not declared{hint}", quote(name))).at(self.file, name)
        })
    }

    fn objective(&self) -> Result<Option<usize>> {
        let Some(name) = self.objective_name else {
            return Ok(self.rows.iter().position(|row| row.relation == Relation::Free));
        };
        let row = self.find("row", &self.row_numbers, name)?;
        if self.rows[row].relation != Relation::Free {
            return Err(Error::invalid("the objective must be a row of type N").at(self.file, name));
        }
        Ok(Some(row))
    }

    pub(super) fn finish(mut self, path: &Path) -> Result<Program> {
        let size = self.columns.len();
        if size == 0 {
            return Err(Error::invalid("the program has no variables: COLUMNS is missing or empty"));
        }
        limits::check_dimensions(self.rows.len(), size)?;
        coefficients::merge(&mut self.linear, self.file, &mut self.warnings);
        coefficients::merge(&mut self.quadratic, self.file, &mut self.warnings);
        let quadratic = coefficients::symmetric_matrix(
            &self.quadratic,
            size,
            self.both_triangles,
            self.file,
            &mut self.warnings,
        )?;
        if let Some(column) = self.columns.iter().find(|column| column.lifts_lower_bound()) {
            let cause = format!(
                "{} has a negative upper bound and no lower one, and such variables are taken as unbounded below; \
                 other readers keep the bound of 0, so add an MI or LO line",
                quote(column.name)
            );
            self.warnings.add(self.file, column.name, &cause);
        }

        let objective = self.objective()?;
        let constant = objective.map_or(0.0, |row| self.constant(row));
        let (mut kept, mut renumbered) = (Vec::new(), Vec::new());
        for row in &self.rows {
            let is_constraint = row.relation != Relation::Free;
            renumbered.push(is_constraint.then_some(kept.len()));
            kept.extend(is_constraint.then_some(row));
        }
        let (mut cost, mut entries) = (vec![0.0; size], Vec::new());
        for &Coefficient { place: (i, j), value, .. } in &self.linear {
            match renumbered[i] {
                Some(i) if value != 0.0 => entries.push((i, j, value)),
                None if Some(i) == objective => cost[j] = value,
                _ => {}
            }
        }
        let (row_lower, row_upper) = kept.iter().map(|row| row.bounds()).unzip();
        let (lower, upper) = self.columns.iter().map(Column::bounds).unzip();
        Ok(Program {
            name: self.name.to_owned(),
            column_names: self.columns.iter().map(|column| column.name.to_owned()).collect(),
            row_names: kept.iter().map(|row| row.name.to_owned()).collect(),
            maximise: self.maximise,
            quadratic,
            cost,
            constant,
            constraints: SparseMatrix::from_triplets(kept.len(), size, &entries).map_err(Error::linalg)?,
            row_lower,
            row_upper,
            lower,
            upper,
            warnings: self.warnings.in_file(path),
        })
    }

    fn constant(&mut self, objective: usize) -> f64 {
        let Some(rhs) = self.rows[objective].rhs.filter(|&rhs| rhs != 0.0) else { return 0.0 };
        let Some(banner) = glpk_banner(self.file) else { return -rhs };
        let cause = format!(
            "GLPK wrote this file, so the objective's constant is taken as {rhs}; other readers take {}, as \
             varineq does without this line",
            -rhs
        );
        self.warnings.add(self.file, banner, &cause);
        rhs
    }
}

/// The line that gives GLPK away, among the comments that it opens a file with.
fn glpk_banner(file: &str) -> Option<&str> {
    let mut comments =
        file.lines().map(str::trim).take_while(|line| line.is_empty() || line.starts_with('*'));
    comments.find(|line| {
        let format = line.strip_prefix("* Format:").map(str::trim);
        matches!(format, Some("Free MPS" | "Fixed MPS"))
    })
}
