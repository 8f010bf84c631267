//! The reading, scanning and writing of text that all formats share.

pub(crate) mod atomic;
pub(crate) mod lines;
pub(crate) mod scan;
pub(crate) mod source;
