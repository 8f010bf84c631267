//! A game as text.

use std::fmt::{self, Write};

use varineq_expr::{Expr, Graph, short_number};

use super::{Expression, Game};
use crate::error::Result;
use crate::statement::{Kind, Named, Relation, Role};

/// Of a longer list, so many items are shown.
const SHOWN_ENTRIES: usize = 5;
const SHOWN_LINES: usize = 30;

/// The first items, and how many are left out.
fn listed(count: usize, item: impl Fn(usize) -> String) -> String {
    let mut items: Vec<_> = (0..count.min(SHOWN_ENTRIES)).map(item).collect();
    if count > SHOWN_ENTRIES {
        items.push(format!("and {} more", count - SHOWN_ENTRIES));
    }
    items.join(", ")
}

fn heading(array: &Named) -> String {
    let lengths: Vec<_> = array.shape.iter().map(usize::to_string).collect();
    if lengths.is_empty() { array.name.clone() } else { format!("{} ({})", array.name, lengths.join(" x ")) }
}

/// An array is shown by its first entry.
fn lead(array: &Named) -> &'static str {
    if array.len() > 1 { "the first: " } else { "" }
}

impl Game {
    fn formula(&self, graph: &Graph, expression: Expr) -> String {
        graph.formula(expression, &|number| self.statement.symbol_name(number))
    }

    /// The first entries of an expression, with the names of this game.
    #[doc(hidden)]
    pub fn describe(&self, expression: &Expression) -> Result<String> {
        let entries = expression.entries_in(&self.space, "an expression")?;
        Ok(listed(entries.len(), |i| self.formula(&self.space.lock().graph, entries[i])))
    }

    fn variable_line(&self, graph: &Graph, array: &Named) -> String {
        let entries = &self.statement.entries[array.range()];
        let mut line = heading(array);
        let lower: Vec<_> = entries.iter().map(|entry| entry.lower).collect();
        let upper: Vec<_> = entries.iter().map(|entry| entry.upper).collect();
        for (word, mut bounds) in [("at least", lower), ("at most", upper)] {
            if bounds.iter().all(|&bound| bound == bounds[0]) {
                bounds.truncate(1);
            }
            if !bounds.iter().all(|&bound| graph.as_constant(bound).is_some_and(f64::is_infinite)) {
                _ = write!(line, "; {word} {}", listed(bounds.len(), |i| self.formula(graph, bounds[i])));
            }
        }
        line
    }

    fn variables_with(&self, has_role: impl Fn(Role) -> bool) -> String {
        let entries = &self.statement.entries;
        let numbers: Vec<_> = (0..entries.len()).filter(|&j| has_role(entries[j].role)).collect();
        listed(numbers.len(), |i| self.statement.symbol_name(numbers[i]))
    }

    fn group_line(&self, graph: &mut Graph, number: usize) -> String {
        let (group, statement) = (&self.statement.groups[number], &self.statement);
        let (players, cost) = (&group.players, statement.costs[group.players.first]);
        let (verb, goal) =
            if group.maximizes { ("maximize", graph.sum(0.0, [(-1.0, cost)])) } else { ("minimize", cost) };
        let owned = self.variables_with(|role| role == Role::OwnedBy(players.first));
        format!(
            "{}; {}chooses {owned} to {verb} {}",
            heading(players),
            lead(players),
            self.formula(graph, goal)
        )
    }

    fn relation_line(&self, graph: &Graph, number: usize) -> String {
        let Relation { array, kind, is_equality, bodies, .. } = &self.statement.relations[number];
        let Some(&first) = bodies.first() else { return heading(array) };
        let ending = match kind {
            Kind::Complement => {
                format!(
                    "complements {}",
                    self.variables_with(|role| role == Role::Complements { relation: number, entry: 0 })
                )
            }
            _ if *is_equality => "== 0".into(),
            _ => "<= 0".into(),
        };
        format!("{}; {}{} {ending}", heading(array), lead(array), self.formula(graph, first))
    }
}

fn section(text: &mut Vec<String>, title: &str, count: usize, line: impl FnMut(usize) -> String) {
    text.extend((count > 0).then(|| format!("{title}:")));
    text.extend((0..count.min(SHOWN_LINES)).map(line).map(|line| format!("  {line}")));
    text.extend((count > SHOWN_LINES).then(|| format!("  and {} more", count - SHOWN_LINES)));
}

/// Each part of the statement on a line. Long lists and formulas are cut short.
impl fmt::Display for Game {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (statement, graph, mut text) = (&self.statement, &mut self.space.lock().graph, Vec::new());
        let (variables, parameters) = (&statement.variables, &statement.parameters);
        section(&mut text, "variables", variables.len(), |i| self.variable_line(graph, &variables[i]));
        section(&mut text, "parameters", parameters.len(), |i| {
            let values = &self.parameter_values[parameters[i].range()];
            format!("{} = {}", heading(&parameters[i]), listed(values.len(), |i| short_number(values[i])))
        });
        section(&mut text, "players", statement.groups.len(), |i| self.group_line(graph, i));
        let title = |kind| match kind {
            Kind::Own(_) => "own constraints",
            Kind::Shared => "shared constraints",
            Kind::Complement => "complements",
            Kind::Equation => "equations",
        };
        for wanted in [Kind::Own(0), Kind::Shared, Kind::Complement, Kind::Equation].map(title) {
            let numbers =
                (0..statement.relations.len()).filter(|&i| title(statement.relations[i].kind) == wanted);
            let numbers: Vec<_> = numbers.collect();
            section(&mut text, wanted, numbers.len(), |i| self.relation_line(graph, numbers[i]));
        }
        f.write_str(&if text.is_empty() { "an empty game".into() } else { text.join("\n") })
    }
}
