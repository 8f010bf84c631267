//! Nodes and links, and the rules on how routes may pass through them.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use varineq_core::ProblemError;

use super::graph::NONE;

/// Directed links between nodes, which are known by numbers or by names.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub(super) nodes: Names,
    pub(super) tails: Vec<u32>,
    pub(super) heads: Vec<u32>,
    /// For each node, whether routes may only begin and end there.
    pub(super) is_closed: Vec<bool>,
    turns: Vec<Turn>,
    positions: Vec<Option<[f64; 2]>>,
    link_names: Option<Vec<String>>,
}

/// What it costs to go from one link on to another, in units of time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Turn {
    /// The index of the link that leads in.
    pub from: usize,
    /// The index of the link that leads out.
    pub to: usize,
    /// Infinity bans the turn.
    pub penalty: f64,
}

/// Names, numbered in the order in which they first came.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Names {
    pub(super) list: Vec<String>,
    indices: FxHashMap<String, u32>,
}

impl Names {
    /// The index of a label, which is new if its name is. `seen` saves spelling a label out more than once.
    pub(super) fn add<N: ToString + Hash + Eq>(&mut self, label: N, seen: &mut FxHashMap<N, u32>) -> u32 {
        *seen.entry(label).or_insert_with_key(|label| {
            *self.indices.entry(label.to_string()).or_insert_with_key(|name| {
                self.list.push(name.clone());
                self.list.len() as u32 - 1
            })
        })
    }

    pub(super) fn find(&self, name: &str) -> Option<u32> {
        self.indices.get(name).copied()
    }
}

impl Network {
    /// The network of these `(tail, head)` links. The number 7 and the name `"7"` are the same node.
    pub fn new<N: ToString + Hash + Eq>(
        links: impl IntoIterator<Item = (N, N)>,
    ) -> Result<Self, ProblemError> {
        let (mut nodes, mut seen) = (Names::default(), FxHashMap::default());
        let (tails, heads): (Vec<_>, Vec<_>) = links
            .into_iter()
            .map(|(tail, head)| (nodes.add(tail, &mut seen), nodes.add(head, &mut seen)))
            .unzip();
        if tails.is_empty() {
            return Err(ProblemError::invalid("links", "must not be empty"));
        }
        let (is_closed, positions) = (vec![false; nodes.list.len()], vec![None; nodes.list.len()]);
        Ok(Self { nodes, tails, heads, is_closed, turns: Vec::new(), positions, link_names: None })
    }

    /// Lets routes begin and end at these nodes, but not pass through them.
    pub fn with_closed_zones(
        mut self,
        zones: impl IntoIterator<Item = impl ToString>,
    ) -> Result<Self, ProblemError> {
        for zone in zones.into_iter().map(|zone| zone.to_string()) {
            let unknown =
                || ProblemError::invalid("closed_zones", format!("the network has no node `{zone}`"));
            self.is_closed[self.nodes.find(&zone).ok_or_else(unknown)? as usize] = true;
        }
        Ok(self)
    }

    /// [Closes](Self::with_closed_zones) each node whose number is smaller than this one.
    pub fn with_first_through_node(mut self, first: i64) -> Result<Self, ProblemError> {
        for (name, is_closed) in self.nodes.list.iter().zip(&mut self.is_closed) {
            let number: i64 = name.parse().map_err(|_| {
                let cause =
                    format!("needs nodes with numbers, but one is `{name}`; list `closed_zones` instead");
                ProblemError::invalid("first_through_node", cause)
            })?;
            *is_closed |= number < first;
        }
        Ok(self)
    }

    /// Sets the turns that have a penalty, each as `(link in, link out, penalty)`. Infinity bans a turn. All others are free,
    /// U-turns too.
    pub fn with_turns(
        mut self,
        turns: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, ProblemError> {
        self.turns = turns.into_iter().map(|(from, to, penalty)| Turn { from, to, penalty }).collect();
        let mut places = FxHashMap::default();
        for (i, turn) in self.turns.iter().enumerate() {
            let repeated = || Some(format!("repeats turns[{}]", places.insert((turn.from, turn.to), i)?));
            if let Some(cause) = self.fault_of(turn).or_else(repeated) {
                return Err(ProblemError::invalid(format!("turns[{i}]"), cause));
            }
        }
        Ok(self)
    }

    fn fault_of(&self, &Turn { from, to, penalty }: &Turn) -> Option<String> {
        if from.max(to) >= self.links() {
            Some(format!("has link {}, but the links are 0 to {}", from.max(to), self.links() - 1))
        } else if self.heads[from] != self.tails[to] {
            let (head, tail) = (self.head(from), self.tail(to));
            Some(format!("link {from} ends at node `{head}`, but link {to} begins at node `{tail}`"))
        } else if penalty.is_nan() || penalty < 0.0 {
            Some(format!("the penalty must be at least 0, but is {penalty}"))
        } else {
            None
        }
    }

    /// Gives nodes their `[x, y]` on a map. A node that is on no link is passed over.
    pub fn with_positions(
        mut self,
        positions: impl IntoIterator<Item = (impl ToString, [f64; 2])>,
    ) -> Result<Self, ProblemError> {
        for (node, position) in positions {
            let name = node.to_string();
            if !position.iter().all(|coordinate| coordinate.is_finite()) {
                return Err(ProblemError::invalid(
                    "positions",
                    format!("that of node `{name}` must be finite"),
                ));
            }
            if let Some(node) = self.nodes.find(&name) {
                self.positions[node as usize] = Some(position);
            }
        }
        Ok(self)
    }

    /// Gives each link a name for tables.
    pub fn with_link_names(self, names: Vec<String>) -> Result<Self, ProblemError> {
        if names.len() != self.links() {
            let cause = format!("has {} entries, but needs {}", names.len(), self.links());
            return Err(ProblemError::invalid("link_names", cause));
        }
        Ok(Self { link_names: Some(names), ..self })
    }

    /// The number of links.
    pub fn links(&self) -> usize {
        self.tails.len()
    }

    /// The names of the nodes, in the order in which the links first mention them.
    pub fn nodes(&self) -> &[String] {
        &self.nodes.list
    }

    /// The node at which a link begins. It is empty if there is no such link.
    pub fn tail(&self, link: usize) -> &str {
        self.tails.get(link).map_or("", |&node| self.name(node))
    }

    /// The node at which a link ends, likewise.
    pub fn head(&self, link: usize) -> &str {
        self.heads.get(link).map_or("", |&node| self.name(node))
    }

    /// The nodes of a route along these links, from its first to its last.
    #[doc(hidden)]
    pub fn nodes_along(&self, links: &[usize]) -> Vec<&str> {
        let first = links.first().map(|&link| self.tail(link));
        first.into_iter().chain(links.iter().map(|&link| self.head(link))).collect()
    }

    /// The nodes that no route passes through.
    #[doc(hidden)]
    pub fn closed_zones(&self) -> impl Iterator<Item = &str> {
        self.nodes().iter().zip(&self.is_closed).filter(|(_, is_closed)| **is_closed).map(|(name, _)| &**name)
    }

    /// The turns with a penalty.
    #[doc(hidden)]
    pub fn turns(&self) -> &[Turn] {
        &self.turns
    }

    /// Where a node is on the map, if that is known.
    #[doc(hidden)]
    pub fn position(&self, node: &str) -> Option<[f64; 2]> {
        self.positions[self.nodes.find(node)? as usize]
    }

    /// The names from [`with_link_names`](Self::with_link_names).
    #[doc(hidden)]
    pub fn link_names(&self) -> Option<&[String]> {
        self.link_names.as_deref()
    }

    pub(super) fn name(&self, node: u32) -> &str {
        &self.nodes.list[node as usize]
    }

    /// Finds links by the names of their ends. Of parallel ones it takes that of the given index, or else the first.
    pub(super) fn link_finder(&self) -> impl Fn(&str, &str, usize) -> u32 {
        let first: FxHashMap<_, _> =
            (0..self.links()).rev().map(|i| ((self.tail(i), self.head(i)), i as u32)).collect();
        move |tail, head, index| {
            let is_it = index < self.links() && (self.tail(index), self.head(index)) == (tail, head);
            if is_it { index as u32 } else { first.get(&(tail, head)).copied().unwrap_or(NONE) }
        }
    }
}
