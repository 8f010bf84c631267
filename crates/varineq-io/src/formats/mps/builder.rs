//! Gives the records of an MPS file their meaning.

use std::collections::{HashMap, HashSet};

use varineq_linalg::SparseMatrix;

use super::program::Program;
use super::record::{Record, Section, not_continuous};
use crate::error::{quote, suggestion};
use crate::text::scan::{bad_number, number};
use crate::{Error, Result, limits};

/// Bounds and right-hand sides of this size or more are infinite.
const INFINITE: f64 = 1e30;

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Free,
    Equal,
    AtMost,
    AtLeast,
}

struct Row<'a> {
    name: &'a str,
    relation: Relation,
    rhs: Option<f64>,
    range: Option<f64>,
}

struct Column<'a> {
    name: &'a str,
    lower: Option<f64>,
    upper: f64,
}

struct Coefficient<'a> {
    place: (usize, usize),
    value: f64,
    word: &'a str,
}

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
    skipped_sets: HashSet<Section>,
    previous_name: &'a str,
    linear: Vec<Coefficient<'a>>,
    quadratic: Vec<Coefficient<'a>>,
    both_triangles: bool,
    warnings: Vec<String>,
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
        if first != name && self.skipped_sets.insert(section) {
            let cause = format!(
                "only the first set of this section, {}, is used; delete it to use {}",
                quote(first),
                quote(name)
            );
            self.warnings.push(Error::ambiguous(cause).at(self.file, name).to_string());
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
            self.quadratic.push(Coefficient { place, value: self.finite(word)?, word });
            return Ok(());
        }
        let row = self.find("row", &self.row_numbers, other)?;
        if section == Section::Columns {
            let place = (row, self.declare_column(name)?);
            self.linear.push(Coefficient { place, value: self.finite(word)?, word });
            return Ok(());
        }
        let is_rhs = section == Section::Rhs;
        let is_constant = is_rhs && self.rows[row].relation == Relation::Free;
        let value = if is_constant { self.finite(word)? } else { self.bound(word)? };
        let row = &mut self.rows[row];
        let slot = if is_rhs { &mut row.rhs } else { &mut row.range };
        if slot.replace(value).is_some_and(|old| old != value) {
            return Err(Error::ambiguous(format!("the row {} has a value already; keep one", quote(other))));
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
            self.columns.push(Column { name, lower: None, upper: f64::INFINITY });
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
        (column.lower, column.upper) = (lower.or(column.lower), upper.unwrap_or(column.upper));
        Ok(())
    }

    fn finite(&self, word: &str) -> Result<f64> {
        number(word).filter(|value| value.is_finite()).ok_or_else(|| bad_number(word).at(self.file, word))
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

    pub(super) fn finish(mut self) -> Result<Program> {
        let size = self.columns.len();
        if size == 0 {
            return Err(Error::invalid("the program has no variables: COLUMNS is missing or empty"));
        }
        limits::check_dimensions(self.rows.len(), size)?;
        sort_distinct(&mut self.linear, self.file)?;
        sort_distinct(&mut self.quadratic, self.file)?;

        let objective = self.objective()?;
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
            quadratic: self.symmetric_matrix()?,
            cost,
            constant: 0.0 - objective.and_then(|i| self.rows[i].rhs).unwrap_or(0.0),
            constraints: SparseMatrix::from_triplets(kept.len(), size, &entries).map_err(Error::linalg)?,
            row_lower,
            row_upper,
            lower,
            upper,
            warnings: self.warnings,
        })
    }

    /// Q from its sorted coefficients.
    fn symmetric_matrix(&self) -> Result<SparseMatrix> {
        let mut entries = Vec::with_capacity(2 * self.quadratic.len());
        for &Coefficient { place: (i, j), value, word } in &self.quadratic {
            let mirror = self.quadratic.binary_search_by_key(&(j, i), |other| other.place);
            match mirror.ok().map(|k| self.quadratic[k].value) {
                Some(mirror) if mirror == value || self.both_triangles => {
                    entries.push((i, j, value.midpoint(mirror)))
                }
                None if !self.both_triangles || value == 0.0 => {
                    entries.extend([(i, j, value), (j, i, value)])
                }
                _ => {
                    let cause = "this entry of Q does not match the one across the diagonal; QUADOBJ takes one \
                                 triangle, and QMATRIX takes both";
                    return Err(Error::ambiguous(cause).at(self.file, word));
                }
            }
        }
        entries.retain(|entry| entry.2 != 0.0);
        SparseMatrix::from_triplets(self.columns.len(), self.columns.len(), &entries).map_err(Error::linalg)
    }
}

/// Solvers disagree on whether a repeated coefficient adds or replaces.
fn sort_distinct(coefficients: &mut [Coefficient<'_>], file: &str) -> Result<()> {
    coefficients.sort_by_key(|coefficient| coefficient.place);
    match coefficients.windows(2).find(|pair| pair[0].place == pair[1].place) {
        Some(pair) => {
            Err(Error::ambiguous("this coefficient is given twice; keep one").at(file, pair[1].word))
        }
        None => Ok(()),
    }
}

impl Row<'_> {
    fn bounds(&self) -> (f64, f64) {
        let rhs = self.rhs.unwrap_or(0.0);
        match (self.relation, self.range) {
            (Relation::Free, _) => (f64::NEG_INFINITY, f64::INFINITY),
            (Relation::Equal, None) => (rhs, rhs),
            (Relation::AtMost, None) => (f64::NEG_INFINITY, rhs),
            (Relation::AtLeast, None) => (rhs, f64::INFINITY),
            (Relation::Equal, Some(range)) if range < 0.0 => (rhs + range, rhs),
            (Relation::AtMost, Some(range)) => (rhs - range.abs(), rhs),
            (Relation::Equal | Relation::AtLeast, Some(range)) => (rhs, rhs + range.abs()),
        }
    }
}

impl Column<'_> {
    fn bounds(&self) -> (f64, f64) {
        // By convention, a negative upper bound lifts the default lower bound of 0.
        (self.lower.unwrap_or(if self.upper < 0.0 { f64::NEG_INFINITY } else { 0.0 }), self.upper)
    }
}
