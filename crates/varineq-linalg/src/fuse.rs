//! One pass over several vectors, compiled for each instruction set.

use std::array::from_fn;

use crate::parallel::{HEAVY_GRAIN, LIGHT_GRAIN, join, shares_light_pass};

/// Sums are kept in this many lanes whatever the hardware, which fixes the order of additions.
const LANES: usize = 16;
/// Terms wait in a buffer of this length, so that the loop that makes them has no sum in it to stop SIMD.
const BLOCK: usize = 256;

/// Runs `work` compiled for the widest instruction set of this processor.
///
/// Only code inlined into the closure benefits, so mark it `#[inline(always)]`.
#[inline]
pub fn with_simd<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Calls `entry(inputs[i], outputs[i])` for each index, stores its first result in the outputs and returns the sums
/// of its second.
///
/// A branch-free `entry` becomes SIMD code, and long vectors are shared between threads. If the lengths differ,
/// every output and sum is NaN.
#[inline]
pub fn fuse<const I: usize, const O: usize, const S: usize>(
    inputs: [&[f64]; I],
    outputs: [&mut [f64]; O],
    entry: impl Fn([f64; I], [f64; O]) -> ([f64; O], [f64; S]) + Copy + Send + Sync,
) -> [f64; S] {
    run::<LIGHT_GRAIN, I, O, S>(inputs, outputs, entry)
}

/// [`fuse`] for an `entry` that calls [`elementary`](crate::elementary) functions, where threads pay sooner.
///
/// Mark the closure `#[inline(always)]`, or it is too large to become SIMD code.
#[inline]
pub fn fuse_heavy<const I: usize, const O: usize, const S: usize>(
    inputs: [&[f64]; I],
    outputs: [&mut [f64]; O],
    entry: impl Fn([f64; I], [f64; O]) -> ([f64; O], [f64; S]) + Copy + Send + Sync,
) -> [f64; S] {
    run::<HEAVY_GRAIN, I, O, S>(inputs, outputs, entry)
}

fn run<const GRAIN: usize, const I: usize, const O: usize, const S: usize>(
    inputs: [&[f64]; I],
    mut outputs: [&mut [f64]; O],
    entry: impl Fn([f64; I], [f64; O]) -> ([f64; O], [f64; S]) + Copy + Send + Sync,
) -> [f64; S] {
    let len = inputs.first().map(|v| v.len()).or(outputs.first().map(|v| v.len())).unwrap_or(0);
    if inputs.iter().any(|v| v.len() != len) || outputs.iter().any(|v| v.len() != len) {
        outputs.iter_mut().for_each(|v| v.fill(f64::NAN));
        return [f64::NAN; S];
    }
    if len < 2 * GRAIN {
        return with_simd(
            #[inline(always)]
            move || {
                if O == 0 && GRAIN == LIGHT_GRAIN {
                    reduce(inputs, len, entry)
                } else {
                    sweep(inputs, outputs, len, entry)
                }
            },
        );
    }
    let middle = (len / 2).next_multiple_of(BLOCK);
    let heads = outputs.each_mut().map(|v| {
        let (head, tail) = std::mem::take(v).split_at_mut(middle);
        *v = tail;
        head
    });
    let left = || run::<GRAIN, I, O, S>(inputs.map(|v| &v[..middle]), heads, entry);
    let right = || run::<GRAIN, I, O, S>(inputs.map(|v| &v[middle..]), outputs, entry);
    // The halves are the same either way, and so is the order of the additions.
    let (left, right) =
        if GRAIN == HEAVY_GRAIN || shares_light_pass(len) { join(left, right) } else { (left(), right()) };
    from_fn(|s| left[s] + right[s])
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "the vectoriser needs plain counted loops")]
#[allow(
    unsafe_code,
    reason = "bounds checks survive in long bodies and stop SIMD, which made `pow` 7 times slower"
)]
fn sweep<const I: usize, const O: usize, const S: usize>(
    inputs: [&[f64]; I],
    outputs: [&mut [f64]; O],
    mut len: usize,
    entry: impl Fn([f64; I], [f64; O]) -> ([f64; O], [f64; S]),
) -> [f64; S] {
    inputs.iter().for_each(|v| len = len.min(v.len()));
    outputs.iter().for_each(|v| len = len.min(v.len()));
    let (mut lanes, mut buffers) = ([[0.0; LANES]; S], [[0.0; BLOCK]; S]);
    let mut begin = 0;
    while begin < len {
        let width = if S == 0 { len } else { BLOCK.min(len - begin) };
        for i in 0..width {
            let (mut read, mut old) = ([0.0; I], [0.0; O]);
            // SAFETY: `begin + i < len`, and no slice is shorter than `len`. With sums, `i < BLOCK`.
            unsafe {
                for k in 0..I {
                    read[k] = *inputs[k].get_unchecked(begin + i);
                }
                for k in 0..O {
                    old[k] = *outputs[k].get_unchecked(begin + i);
                }
                let (new, terms) = entry(read, old);
                for k in 0..O {
                    *outputs[k].get_unchecked_mut(begin + i) = new[k];
                }
                for s in 0..S {
                    *buffers[s].get_unchecked_mut(i) = terms[s];
                }
            }
        }
        for s in 0..S {
            add_to_lanes(&mut lanes[s], &mut buffers[s], width);
        }
        begin += width;
    }
    let mut sums = [0.0; S];
    for s in 0..S {
        sums[s] = fold_lanes(&lanes[s]);
    }
    sums
}

/// [`sweep`] for a short body without outputs, whose sums can stay in registers.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "the vectoriser needs plain counted loops")]
fn reduce<const I: usize, const O: usize, const S: usize>(
    inputs: [&[f64]; I],
    len: usize,
    entry: impl Fn([f64; I], [f64; O]) -> ([f64; O], [f64; S]),
) -> [f64; S] {
    let mut lanes = [[0.0; LANES]; S];
    for g in 0..len / LANES {
        let mut groups = [[0.0; LANES]; I];
        for k in 0..I {
            groups[k] = inputs[k].as_chunks().0[g];
        }
        for lane in 0..LANES {
            let mut read = [0.0; I];
            for k in 0..I {
                read[k] = groups[k][lane];
            }
            let terms = entry(read, [0.0; O]).1;
            for s in 0..S {
                lanes[s][lane] += terms[s];
            }
        }
    }
    let (lanes, mut sums) = (std::hint::black_box(lanes), [0.0; S]);
    for s in 0..S {
        sums[s] = fold_lanes(&lanes[s]);
    }
    for i in len / LANES * LANES..len {
        let terms = entry(from_fn(|k| inputs[k][i]), [0.0; O]).1;
        for s in 0..S {
            sums[s] += terms[s];
        }
    }
    sums
}

#[inline(always)]
fn add_to_lanes(lanes: &mut [f64; LANES], buffer: &mut [f64; BLOCK], width: usize) {
    let padded = width.next_multiple_of(LANES);
    buffer[width..padded].fill(0.0);
    let mut sums = *lanes;
    for group in buffer[..padded].as_chunks::<LANES>().0 {
        for k in 0..LANES {
            sums[k] += group[k];
        }
    }
    // The barrier keeps the optimiser from splitting the lanes into scalars.
    *lanes = std::hint::black_box(sums);
}

/// Adds a whole number of groups of eight lanes, in an order that SIMD registers can follow.
#[inline(always)]
pub(crate) fn fold_lanes(lanes: &[f64]) -> f64 {
    let mut s = [0.0; 8];
    for group in lanes.as_chunks::<8>().0 {
        for k in 0..8 {
            s[k] += group[k];
        }
    }
    ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
}
