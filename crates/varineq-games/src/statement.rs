//! What has been stated of a game, and the names of its parts.

use serde::{Deserialize, Serialize};
use varineq_expr::Expr;

/// In a graph, the entries of the variables have the numbers from 0, and those of the parameters from here.
pub(crate) const FIRST_PARAMETER: usize = 1 << 31;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Statement {
    pub(crate) variables: Vec<Named>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) parameters: Vec<Named>,
    pub(crate) groups: Vec<Group>,
    /// What each player minimises.
    pub(crate) costs: Vec<Expr>,
    pub(crate) relations: Vec<Relation>,
}

/// An array whose entries have the numbers from `first` on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Named {
    pub(crate) name: String,
    pub(crate) shape: Vec<usize>,
    pub(crate) first: usize,
    /// It tells the array from others in the same place: those of another game, or an equal constraint.
    pub(crate) serial: u64,
}

/// One entry of a variable. Its bounds may hold parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) lower: Expr,
    pub(crate) upper: Expr,
    pub(crate) start: f64,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// The equations have to determine it.
    Open,
    OwnedBy(usize),
    Complements {
        relation: usize,
        entry: usize,
    },
}

/// Players that were stated together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) players: Named,
    pub(crate) maximizes: bool,
}

/// An array of constraints, complements or equations. An inequality keeps its body at or below 0.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Relation {
    pub(crate) array: Named,
    pub(crate) kind: Kind,
    pub(crate) is_equality: bool,
    pub(crate) bodies: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// The players of this group have equal shares of the entries, in order.
    Own(usize),
    Shared,
    Complement,
    Equation,
}

/// Whether some finite number lies between two bounds.
pub(crate) fn has_room([lower, upper]: [f64; 2]) -> bool {
    lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
}

impl Relation {
    /// Whether its entries have multipliers.
    pub(crate) fn is_priced(&self) -> bool {
        matches!(self.kind, Kind::Own(_) | Kind::Shared)
    }
}

impl Named {
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub(crate) fn range(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.len()
    }

    /// Like `output[2, 0]`.
    pub(crate) fn entry(&self, number: usize) -> String {
        let (mut rest, mut index) = (number - self.first, vec![String::new(); self.shape.len()]);
        for (place, length) in index.iter_mut().zip(&self.shape).rev() {
            (*place, rest) = ((rest % length).to_string(), rest / length);
        }
        if index.is_empty() { self.name.clone() } else { format!("{}[{}]", self.name, index.join(", ")) }
    }
}

impl Statement {
    pub(crate) fn parameter_count(&self) -> usize {
        self.parameters.last().map_or(0, |last| last.range().end)
    }

    /// The variable or parameter that has this number in the graph.
    pub(crate) fn symbol(&self, number: usize) -> Option<&Named> {
        let arrays = if number < FIRST_PARAMETER { &self.variables } else { &self.parameters };
        arrays.get(arrays.partition_point(|array| array.range().end <= number % FIRST_PARAMETER))
    }

    pub(crate) fn symbol_name(&self, number: usize) -> String {
        self.symbol(number).map_or_else(|| "?".into(), |array| array.entry(number % FIRST_PARAMETER))
    }

    pub(crate) fn player_name(&self, player: usize) -> String {
        let group = self.groups.partition_point(|group| group.players.range().end <= player);
        self.groups[group].players.entry(player)
    }

    /// The player who has an entry of a relation as its own constraint.
    pub(crate) fn holder(&self, relation: &Relation, entry: usize) -> Option<usize> {
        let Kind::Own(group) = relation.kind else { return None };
        let players = &self.groups[group].players;
        Some(players.first + entry / (relation.bodies.len() / players.len()))
    }
}
