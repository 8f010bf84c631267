//! Forward and back substitution.

use std::ops::Range;

use super::ThinFactors;
use super::pattern::{Link, Stretch, Supernode};
use crate::with_simd;

impl ThinFactors {
    pub(crate) fn solve(&mut self, b: &mut [f64]) {
        self.work.iter_mut().zip(&self.pattern.order).for_each(|(x, &unknown)| *x = b[unknown as usize]);
        with_simd(
            #[inline(always)]
            || self.substitute(),
        );
        self.work.iter().zip(&self.pattern.order).for_each(|(x, &unknown)| b[unknown as usize] = *x);
    }

    #[inline(always)]
    fn substitute(&mut self) {
        let (x, pattern) = (&mut self.work[..], &self.pattern);
        let of = |values| Factor { starts: &pattern.starts, rows: &pattern.rows, values };
        let (lower, upper) = (of(&self.values), of(&self.values[self.values.len() - pattern.entries()..]));
        let (nodes, room) = (&pattern.nodes[..], &mut self.block[..]);
        for stretch in &pattern.stretches {
            match stretch {
                Stretch::Chain(chain) => {
                    // Each entry waits for the one before, which would take three times as long by way of memory.
                    let (x, columns) = lower.chain(&nodes[chain.clone()], x);
                    let mut last = x[0];
                    for (x, [_, entry]) in x[1..].iter_mut().zip(columns) {
                        last = entry.mul_add(-last, *x);
                        *x = last;
                    }
                }
                Stretch::Short(links) => {
                    for &Link { row, column, place } in &pattern.links[links.clone()] {
                        x[row as usize] -= lower.values[place as usize] * x[column as usize];
                    }
                }
                Stretch::Long(long) => {
                    for node in &nodes[long.clone()] {
                        lower.forward(node, x, room);
                    }
                }
            }
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, inverse)| *x *= inverse);
        for stretch in pattern.stretches.iter().rev() {
            match stretch {
                Stretch::Chain(chain) => {
                    let (x, columns) = upper.chain(&nodes[chain.clone()], x);
                    let mut last = x[columns.len()];
                    for (x, [_, entry]) in x[..columns.len()].iter_mut().zip(columns).rev() {
                        last = entry.mul_add(-last, *x);
                        *x = last;
                    }
                }
                Stretch::Short(links) => {
                    for &Link { row, column, place } in pattern.links[links.clone()].iter().rev() {
                        x[column as usize] -= upper.values[place as usize] * x[row as usize];
                    }
                }
                Stretch::Long(long) => {
                    for node in nodes[long.clone()].iter().rev() {
                        upper.backward(node, x, room);
                    }
                }
            }
        }
    }
}

/// The columns of L or of Uᵀ.
#[derive(Clone, Copy)]
struct Factor<'a> {
    starts: &'a [usize],
    rows: &'a [u32],
    values: &'a [f64],
}

impl<'a> Factor<'a> {
    /// A chain's part of x with the entry after it, and the pivot and the one entry of each of its columns.
    #[inline(always)]
    fn chain(self, chain: &[Supernode], x: &'a mut [f64]) -> (&'a mut [f64], &'a [[f64; 2]]) {
        let (first, len) = (chain[0].columns.start, chain.len());
        (&mut x[first..first + len + 1], self.values[self.starts[first]..][..2 * len].as_chunks().0)
    }

    #[inline(always)]
    fn column(self, j: usize) -> &'a [f64] {
        &self.values[self.starts[j] + 1..self.starts[j + 1]]
    }

    #[inline(always)]
    fn forward(self, Supernode { columns, below }: &Supernode, x: &mut [f64], room: &mut [f64]) {
        let (rows, first) = (&self.rows[below.clone()], columns.start);
        if columns.len() == 1 {
            let scale = x[first];
            return rows
                .iter()
                .zip(self.column(first))
                .for_each(|(&i, entry)| x[i as usize] -= scale * entry);
        }
        let local = gather(x, columns, rows, room);
        for (k, j) in columns.clone().enumerate() {
            let scale = local[k];
            local[k + 1..].iter_mut().zip(self.column(j)).for_each(|(x, entry)| *x -= scale * entry);
        }
        x[columns.clone()].copy_from_slice(&local[..columns.len()]);
        rows.iter().zip(&local[columns.len()..]).for_each(|(&i, &value)| x[i as usize] = value);
    }

    #[inline(always)]
    fn backward(self, Supernode { columns, below }: &Supernode, x: &mut [f64], room: &mut [f64]) {
        let (rows, first) = (&self.rows[below.clone()], columns.start);
        if columns.len() == 1 {
            x[first] -=
                rows.iter().zip(self.column(first)).map(|(&i, entry)| x[i as usize] * entry).sum::<f64>();
            return;
        }
        let local = gather(x, columns, rows, room);
        for (k, j) in columns.clone().enumerate().rev() {
            local[k] -= dot(&local[k + 1..], self.column(j));
            x[j] = local[k];
        }
    }
}

#[inline(always)]
fn gather<'a>(x: &[f64], columns: &Range<usize>, rows: &[u32], room: &'a mut [f64]) -> &'a mut [f64] {
    let local = &mut room[..columns.len() + rows.len()];
    local[..columns.len()].copy_from_slice(&x[columns.clone()]);
    local[columns.len()..].iter_mut().zip(rows).for_each(|(local, &i)| *local = x[i as usize]);
    local
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|k| sums[k] += a[k] * b[k]));
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7])) + rest
}
