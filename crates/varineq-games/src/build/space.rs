//! The graph that a game shares with its expressions.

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

#[derive(Debug)]
pub(crate) struct Space {
    /// It tells games apart. A stored copy keeps it, so its outcomes can read the expressions of the original.
    pub(crate) identity: u64,
    graph: Mutex<Graph>,
}

impl Space {
    pub(crate) fn new() -> Arc<Self> {
        Self::restored(unique_number(), Graph::default())
    }

    pub(crate) fn restored(identity: u64, graph: Graph) -> Arc<Self> {
        Arc::new(Self { identity, graph: Mutex::new(graph) })
    }

    pub(crate) fn graph(&self) -> MutexGuard<'_, Graph> {
        self.graph.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails unless there is memory for so many more entries and terms.
    pub(crate) fn reserve(entries: f64, terms: f64) -> Result<()> {
        Ok(memory::reserve(BYTES_PER_ENTRY * entries + BYTES_PER_TERM * terms)?)
    }
}
