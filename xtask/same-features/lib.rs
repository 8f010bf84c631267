//! Only the manifest matters. `cargo xtask ci` says when it needs another line.
