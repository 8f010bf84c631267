//! The crate's behaviour, through its public interface.

mod allocation;
mod answers;
mod awkward;
mod batches;
mod choice;
mod custom;
mod deadlines;
mod known;
mod laws;
mod preimage;
mod separable;
mod serial;
mod support;
mod warm;
