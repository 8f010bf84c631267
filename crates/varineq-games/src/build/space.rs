//! The graph that a game shares with its expressions.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use varineq_expr::Graph;
use varineq_linalg::memory;

use crate::error::Result;

/// About what an operation on one entry takes by the time that the game is solved, and the same for a term of a sum.
const BYTES_PER_ENTRY: f64 = 1000.0;
const BYTES_PER_TERM: f64 = 300.0;

/// A number that no other call gives, in this process or another, but by a remote chance.
pub(super) fn unique_number() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

#[derive(Debug, Default)]
pub(crate) struct Space(Mutex<Contents>);

#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub(crate) graph: Graph,
    /// The serial of each variable and parameter, by its first number in the graph. A stored copy keeps them, so either
    /// can read the other's expressions in what they have in common.
    pub(super) serials: BTreeMap<usize, u64>,
    /// The nodes that the graph had when it was last known to have room.
    pub(super) checked: usize,
}

impl Space {
    pub(super) fn with_graph(graph: Graph) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Contents { graph, ..Contents::default() })))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails unless there is memory for so many more entries and terms.
    pub(crate) fn reserve(entries: f64, terms: f64) -> Result<()> {
        Ok(memory::reserve(BYTES_PER_ENTRY * entries + BYTES_PER_TERM * terms)?)
    }
}
