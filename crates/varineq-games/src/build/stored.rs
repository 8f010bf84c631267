//! A game as bytes, for Python's pickles.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use varineq_expr::Graph;
use varineq_linalg::memory;

use super::Game;
use crate::error::{GameError, Result};
use crate::statement::{Kind, Named, Role, Statement};

/// Released pickles hold this form, with the names of its fields and variants.
const VERSION: u32 = 1;
/// What a game takes while it is read, for each byte of this form.
const BYTES_PER_BYTE: f64 = 5.0;

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored<'a> {
    version: u32,
    graph: Cow<'a, Graph>,
    statement: Cow<'a, Statement>,
    parameters: Cow<'a, [f64]>,
}

impl<'a> Stored<'a> {
    pub(crate) fn new(graph: &'a Graph, statement: &'a Statement, parameters: &'a [f64]) -> Self {
        let (graph, statement) = (Cow::Borrowed(graph), Cow::Borrowed(statement));
        Self { version: VERSION, graph, statement, parameters: parameters.into() }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }

    /// Whether every number that refers to something is in range.
    fn is_sound(&self) -> bool {
        let Statement { variables, entries, parameters, groups, costs, relations } = &*self.statement;
        let covers = |arrays: Vec<&Named>, total: usize| {
            let end = arrays.into_iter().try_fold(0_usize, |first, array| {
                let length = array.shape.iter().try_fold(1_usize, |all, &length| all.checked_mul(length))?;
                (array.first == first && length > 0).then_some(first.checked_add(length)?)
            });
            end == Some(total)
        };
        let bounds = entries.iter().flat_map(|entry| [&entry.lower, &entry.upper]);
        let mut expressions =
            bounds.chain(costs).chain(relations.iter().flat_map(|relation| &relation.bodies));
        covers(variables.iter().collect(), entries.len())
            && covers(parameters.iter().collect(), self.parameters.len())
            && covers(groups.iter().map(|group| &group.players).collect(), costs.len())
            && expressions.all(|expression| self.graph.at(expression.index()).is_some())
            && entries.iter().all(|entry| match entry.role {
                Role::Open => true,
                Role::OwnedBy(player) => player < costs.len(),
                Role::Complements { relation, entry } => {
                    relations.get(relation).is_some_and(|r| entry < r.bodies.len())
                }
            })
            && relations.iter().all(|relation| {
                let count = relation.bodies.len();
                let is_shared_out = match relation.kind {
                    Kind::Own(group) => {
                        groups.get(group).is_some_and(|g| count.is_multiple_of(g.players.len()))
                    }
                    _ => true,
                };
                is_shared_out && (count == 0 || covers(vec![&relation.array], count))
            })
    }
}

impl Game {
    /// The whole statement. Its expressions keep their [indices](Self::indices_of).
    #[doc(hidden)]
    pub fn to_bytes(&self) -> Vec<u8> {
        Stored::new(&self.space.lock().graph, &self.statement, &self.parameter_values).to_bytes()
    }

    /// The reverse of [`to_bytes`](Self::to_bytes).
    #[doc(hidden)]
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        memory::reserve(BYTES_PER_BYTE * bytes.len() as f64)?;
        let refusal = |cause: String| GameError::invalid("the stored game", cause);
        let stored: Stored<'_> = serde_json::from_slice(bytes).map_err(|error| refusal(error.to_string()))?;
        if stored.version != VERSION || !stored.is_sound() {
            return Err(refusal("is damaged, or from a later version".into()));
        }
        let Stored { graph, statement, parameters, .. } = stored;
        Ok(Self::from_parts(graph.into_owned(), statement.into_owned(), parameters.into_owned()))
    }
}
