//! Every format through the public interface.

mod atomic;
mod csv;
mod encodings;
mod labelled;
mod matrix_market;
mod mps;
mod nfg;
mod npy;
mod support;
