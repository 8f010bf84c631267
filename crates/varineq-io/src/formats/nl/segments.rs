//! The body of an `.nl` file: segments in any order, each opened by a letter.

use varineq_expr::{Expr, Graph};
use varineq_problems::{Model, Relation};

use super::expression::Expressions;
use super::header::Header;
use super::tokens::{Tokens, cut_short};
use crate::error::quote;
use crate::{Error, Result};

/// A bound of this size stands for none.
const INFINITE: f64 = 1e20;

/// A name for each variable, and for each constraint and then each objective.
pub(super) struct Names {
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<String>,
}

struct Reader<'a> {
    header: &'a Header,
    names: &'a Names,
    tokens: Tokens<'a>,
    expressions: Expressions,
    bounds: Vec<(f64, f64)>,
    starts: Vec<f64>,
    relations: Vec<Relation>,
    linear: Vec<Vec<(usize, f64)>>,
    nonlinear: Vec<Option<Expr>>,
    objectives: Vec<Objective>,
    functions: Vec<String>,
}

/// The sum of an expression and of multiples of variables.
#[derive(Clone, Default)]
struct Objective {
    linear: Vec<(usize, f64)>,
    rest: Option<Expr>,
}

pub(super) fn read(file: &[u8], header: &Header, names: &Names, warnings: &mut Vec<String>) -> Result<Model> {
    let defined = vec![None; header.defined_variables];
    let mut reader = Reader {
        header,
        names,
        tokens: Tokens::new(file, header.length, header.encoding),
        expressions: Expressions { graph: Graph::default(), variables: header.variables, defined },
        bounds: Vec::new(),
        starts: vec![0.0; header.variables],
        relations: Vec::new(),
        linear: vec![Vec::new(); header.constraints],
        nonlinear: vec![None; header.constraints],
        objectives: vec![Objective::default(); header.objectives],
        functions: Vec::new(),
    };
    while !reader.tokens.is_at_end() {
        reader.segment().map_err(|error| reader.tokens.blame(error))?;
    }
    reader.finish(warnings)
}

impl Reader<'_> {
    fn segment(&mut self) -> Result<()> {
        let (columns, rows) = (self.header.variables, self.header.constraints);
        match self.tokens.tag()? {
            b'C' => {
                let row = self.tokens.index(rows, "constraint")?;
                self.nonlinear[row] =
                    Some(self.expression(&format!("the constraint {}", quote(&self.names.rows[row])))?);
            }
            b'J' => {
                let row = self.tokens.index(rows, "constraint")?;
                self.linear[row] = self.entries(columns, "variable")?;
            }
            tag @ (b'O' | b'G') => self.objective(tag)?,
            b'V' => self.defined_variable()?,
            b'b' => {
                self.bounds = (0..columns)
                    .map(|_| self.tokens.tag().and_then(|kind| self.range(kind)))
                    .collect::<Result<_>>()?
            }
            b'r' => self.relations = (0..rows).map(|_| self.relation()).collect::<Result<_>>()?,
            b'x' => {
                self.entries(columns, "variable")?.into_iter().for_each(|(j, value)| self.starts[j] = value)
            }
            b'd' => drop(self.entries(rows, "constraint")?),
            b'k' | b'K' => (0..self.tokens.count()?).try_for_each(|_| self.tokens.integer().map(drop))?,
            b'S' => self.suffix()?,
            b'F' => {
                (0..3).try_for_each(|_| self.tokens.integer().map(drop))?;
                self.functions.push(quote(&self.tokens.name()?));
            }
            tag => return Err(Error::invalid(format!("`{}` does not start a segment", tag.escape_ascii()))),
        }
        Ok(())
    }

    fn expression(&mut self, owner: &str) -> Result<Expr> {
        self.expressions.read(&mut self.tokens).map_err(|error| {
            let functions = match self.functions.join(", ") {
                names if names.is_empty() => names,
                names => format!("; write the external function {names} as a formula"),
            };
            Error::new(error.kind(), format!("in {owner}: {}{functions}", error.message()))
        })
    }

    /// A count, and so many numbers with their places.
    fn entries(&mut self, places: usize, thing: &str) -> Result<Vec<(usize, f64)>> {
        (0..self.tokens.count()?)
            .map(|_| Ok((self.tokens.index(places, thing)?, self.tokens.number()?)))
            .collect()
    }

    fn objective(&mut self, tag: u8) -> Result<()> {
        let number = self.tokens.index(self.header.objectives, "objective")?;
        if tag == b'G' {
            self.objectives[number].linear = self.entries(self.header.variables, "variable")?;
        } else {
            let _sense = self.tokens.integer()?;
            let name = quote(&self.names.rows[self.header.constraints + number]);
            self.objectives[number].rest = Some(self.expression(&format!("the objective {name}"))?);
        }
        Ok(())
    }

    fn defined_variable(&mut self) -> Result<()> {
        let (own, defined) = (self.header.variables, self.header.defined_variables);
        let number = self.tokens.index(own + defined, "variable")?;
        let place = number
            .checked_sub(own)
            .ok_or_else(|| Error::invalid("only a defined variable can be defined"))?;
        let (count, _used_in) = (self.tokens.count()?, self.tokens.integer()?);
        let mut terms = Vec::new();
        for _ in 0..count {
            let variable = self.expressions.variable(&mut self.tokens)?;
            terms.push((self.tokens.number()?, variable));
        }
        terms.push((1.0, self.expression(&format!("the defined variable {number}"))?));
        self.expressions.defined[place] = Some(self.expressions.graph.sum(0.0, terms));
        Ok(())
    }

    fn range(&mut self, kind: u8) -> Result<(f64, f64)> {
        let (lower, upper) = match kind {
            b'0' => (self.tokens.number()?, self.tokens.number()?),
            b'1' => (-INFINITE, self.tokens.number()?),
            b'2' => (self.tokens.number()?, INFINITE),
            b'3' => (-INFINITE, INFINITE),
            b'4' => return self.tokens.number().map(|level| (level, level)),
            _ => return Err(Error::invalid(format!("`{}` is not a kind of bound", kind.escape_ascii()))),
        };
        Ok((
            if lower <= -INFINITE { f64::NEG_INFINITY } else { lower },
            if upper >= INFINITE { f64::INFINITY } else { upper },
        ))
    }

    fn relation(&mut self) -> Result<Relation> {
        match self.tokens.tag()? {
            b'5' => {
                // The variable's own bounds count, whichever of them this says that it has.
                let _sides = self.tokens.integer()?;
                let partner = self.tokens.index(self.header.variables + 1, "variable")?.checked_sub(1);
                partner
                    .map(Relation::Complements)
                    .ok_or_else(|| Error::invalid("a partner is counted from 1"))
            }
            kind => self.range(kind).map(|(lower, upper)| Relation::Between(lower, upper)),
        }
    }

    /// Suffixes are hints, but for those that declare special ordered sets.
    fn suffix(&mut self) -> Result<()> {
        let (kind, count, name) = (self.tokens.integer()?, self.tokens.count()?, self.tokens.name()?);
        for _ in 0..count {
            let place = self.tokens.integer()?;
            let value = if kind & 4 == 0 { self.tokens.integer()? as f64 } else { self.tokens.number()? };
            let column = usize::try_from(place).ok().and_then(|place| self.names.columns.get(place));
            if let Some(column) =
                column.filter(|_| kind & 3 == 0 && value != 0.0 && ["sos", "sosno"].contains(&&*name))
            {
                let column = quote(column);
                return Err(Error::unsupported(format!(
                    "the variable {column} is in a special ordered set, which is a discrete choice; in AMPL, set `option \
                     pl_linearize 0`"
                )));
            }
        }
        Ok(())
    }

    fn finish(mut self, warnings: &mut Vec<String>) -> Result<Model> {
        let has_all_terms = self.linear.iter().map(Vec::len).sum::<usize>() >= self.header.linear_terms;
        if self.bounds.len() < self.header.variables
            || self.relations.len() < self.header.constraints
            || !has_all_terms
        {
            return Err(cut_short());
        }
        let (graph, mut objectives) = (&mut self.expressions.graph, Vec::new());
        for (name, Objective { linear, rest }) in
            self.names.rows[self.header.constraints..].iter().zip(self.objectives)
        {
            let rest = rest.unwrap_or_else(|| graph.constant(0.0));
            // Some tools always write an objective, so a constant one is no fault.
            if graph.as_constant(rest).is_none() || linear.iter().any(|term| term.1 != 0.0) {
                objectives.push((quote(name), linear, rest));
            }
        }
        let mut model = Model::new(self.expressions.graph);
        for ((name, (lower, upper)), start) in self.names.columns.iter().zip(self.bounds).zip(self.starts) {
            model.add_variable(name, lower, upper, start);
        }
        let bodies = self.linear.into_iter().zip(self.nonlinear);
        for ((name, (linear, rest)), relation) in self.names.rows.iter().zip(bodies).zip(self.relations) {
            model.add_constraint(name, linear, rest.ok_or_else(cut_short)?, relation);
        }
        for (name, linear, rest) in objectives {
            if !model.leaves_no_choice(linear, rest) {
                return Err(Error::unsupported(format!(
                    "the model has the objective {name}, and varineq solves complementarity problems; remove the objective, \
                     or state its optimality conditions"
                )));
            }
            warnings.push(format!(
                "the objective {name} was ignored, since there is an equation for each variable; the answer is a root of \
                 those, and no other was compared with it"
            ));
        }
        Ok(model)
    }
}
