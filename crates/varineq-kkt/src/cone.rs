//! The axes of the second-order cone, on which both its projection and its barrier have a diagonal derivative.
//!
//! A vector is a head and a tail. For a unit tail u, the ray `(1, u)/√2` runs along the cone's surface, and the normal
//! `(-1, u)/√2` points out of it. All directions across those two behave alike. Cones are mostly short, so these are
//! plain loops.

use std::f64::consts::FRAC_1_SQRT_2;

/// One value for each kind of axis.
#[derive(Clone, Copy, Default)]
pub(crate) struct ByAxis<T> {
    pub(crate) ray: T,
    pub(crate) normal: T,
    pub(crate) across: T,
}

/// A vector's components along the two single axes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Along {
    pub(crate) ray: f64,
    pub(crate) normal: f64,
}

/// The axes of a unit tail. The head's place is not read.
#[derive(Clone, Copy)]
pub(crate) struct Axes<'a>(pub(crate) &'a [f64]);

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn tail_length(v: &[f64]) -> f64 {
    dot(&v[1..], &v[1..]).sqrt()
}

/// Scales the tail to unit length, or picks a direction for it if it is 0. Returns the length that it had.
pub(crate) fn normalise_tail(v: &mut [f64]) -> f64 {
    let length = tail_length(v);
    if length > 1e-150 {
        v[1..].iter_mut().for_each(|entry| *entry /= length);
    } else {
        v[1] = 1.0;
    }
    length
}

impl Axes<'_> {
    /// Leaves the part across the axes in `v`, and returns the rest.
    pub(crate) fn split(self, v: &mut [f64]) -> Along {
        let (head, outward) = (std::mem::take(&mut v[0]), dot(&self.0[1..], &v[1..]));
        v[1..].iter_mut().zip(&self.0[1..]).for_each(|(v, u)| *v -= outward * u);
        Along { ray: (outward + head) * FRAC_1_SQRT_2, normal: (outward - head) * FRAC_1_SQRT_2 }
    }

    /// Adds components along the axes to `v`.
    pub(crate) fn add(self, v: &mut [f64], Along { ray, normal }: Along) {
        v[0] += (ray - normal) * FRAC_1_SQRT_2;
        v[1..].iter_mut().zip(&self.0[1..]).for_each(|(v, u)| *v += (ray + normal) * FRAC_1_SQRT_2 * u);
    }

    /// Multiplies `v` by the matrix with these eigenvalues.
    pub(crate) fn stretch(self, v: &mut [f64], factors: ByAxis<f64>) {
        let Along { ray, normal } = self.split(v);
        v.iter_mut().for_each(|entry| *entry *= factors.across);
        self.add(v, Along { ray: factors.ray * ray, normal: factors.normal * normal });
    }

    pub(crate) fn ray(self, i: usize) -> f64 {
        FRAC_1_SQRT_2 * if i == 0 { 1.0 } else { self.0[i] }
    }

    pub(crate) fn normal(self, i: usize) -> f64 {
        FRAC_1_SQRT_2 * if i == 0 { -1.0 } else { self.0[i] }
    }
}

impl ByAxis<f64> {
    pub(crate) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { ray: change(self.ray), normal: change(self.normal), across: change(self.across) }
    }
}
