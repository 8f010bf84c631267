//! [`Values`] from the slices and vectors that users hold.

use faer::{Col, ColRef};
use nalgebra_sparse::na::{self, Dim, RawStorage};

use crate::Values;

impl FromIterator<f64> for Values {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self::Each(values.into_iter().collect())
    }
}

/// Converts each type, given with its generic parameters, by its `iter`.
macro_rules! from_entries {
    ($([$($generics:tt)*] $source:ty),* $(,)?) => {$(
        impl<$($generics)*> From<$source> for Values {
            fn from(values: $source) -> Self {
                values.iter().copied().collect()
            }
        }
    )*};
}

from_entries! {
    [] &[f64],
    [] &mut [f64],
    [] &Vec<f64>,
    [] Box<[f64]>,
    [const N: usize] [f64; N],
    [const N: usize] &[f64; N],
    [] Col<f64>,
    [] &Col<f64>,
    [] ColRef<'_, f64>,
    [R: Dim, S: RawStorage<f64, R>] na::Vector<f64, R, S>,
    [R: Dim, S: RawStorage<f64, R>] &na::Vector<f64, R, S>,
}

#[cfg(feature = "ndarray")]
from_entries! {
    [S: ndarray::Data<Elem = f64>] ndarray::ArrayBase<S, ndarray::Ix1>,
    [S: ndarray::Data<Elem = f64>] &ndarray::ArrayBase<S, ndarray::Ix1>,
}
