//! The units of each block of a product.

use std::ops::Range;

use varineq_linalg::Matrix;

/// For each block, the inverse of F's slope along the block's own entries, or else along all entries.
pub(crate) fn block_steps(jacobian: &Matrix, blocks: impl Iterator<Item = Range<usize>>) -> Vec<f64> {
    let step_of = |block: Range<usize>| {
        let (mut own, mut whole) = (0f64, 0f64);
        for i in block.clone() {
            let (mut own_sum, mut sum) = (0.0, 0.0);
            jacobian.row(i).for_each(|j, entry| {
                own_sum += if block.contains(&j) { entry.abs() } else { 0.0 };
                sum += entry.abs();
            });
            (own, whole) = (own.max(own_sum), whole.max(sum));
        }
        [1.0 / own, 1.0 / whole].into_iter().find(|step| step.is_normal()).unwrap_or(1.0)
    };
    blocks.map(step_of).collect()
}
