use varineq_linalg::{DenseMatrix, LinalgError, fuse, vector};

/// Added to the diagonal of the Gram matrix, against rounding.
const REGULARISATION: f64 = 1e-10;

/// The weight of a move against the change of residual that it brings. Without it, the fit would build long moves on
/// changes that are noise.
const CAUTION: f64 = 3e-5;

/// The latest differences of a fixed-point iteration, and the least-squares problem on them.
///
/// The Cholesky factor of the Gram matrix gains and loses one column a step, in O(memory²).
pub(crate) struct History {
    /// Differences of residuals and of images, scaled so that the regularised Gram matrix has a unit diagonal.
    /// The rows form a ring.
    residuals: DenseMatrix,
    images: DenseMatrix,
    window: usize,
    oldest: usize,
    len: usize,
    previous_image: Vec<f64>,
    previous_residual: Vec<f64>,
    has_previous: bool,
    /// The lower triangular factor, from the oldest column to the newest.
    factor: DenseMatrix,
    /// Small vectors in the order of the ring, and in the order of the factor.
    by_slot: Vec<f64>,
    by_age: Vec<f64>,
}

impl History {
    pub(crate) fn new(memory: usize, dimension: usize) -> Result<Self, LinalgError> {
        Ok(Self {
            residuals: DenseMatrix::try_zeros(memory, dimension)?,
            images: DenseMatrix::try_zeros(memory, dimension)?,
            window: memory,
            oldest: 0,
            len: 0,
            previous_image: vec![0.0; dimension],
            previous_residual: vec![0.0; dimension],
            has_previous: false,
            factor: DenseMatrix::zeros(memory, memory),
            by_slot: vec![0.0; memory],
            by_age: vec![0.0; memory],
        })
    }

    /// Forgets everything, and keeps up to `window` differences from now on.
    pub(crate) fn clear(&mut self, window: usize) {
        self.window = window.min(self.by_slot.len());
        (self.oldest, self.len, self.has_previous) = (0, 0, false);
    }

    /// Takes in the map's latest image and residual.
    pub(crate) fn push(&mut self, image: &[f64], residual: &[f64]) {
        let length = vector::distance(residual, &self.previous_residual)
            .hypot(CAUTION * vector::distance(image, &self.previous_image));
        if self.has_previous && length.is_normal() {
            if self.len == self.window {
                self.drop_oldest();
            }
            let slot = (self.oldest + self.len) % self.window;
            vector::combine(self.images.row_mut(slot), 1.0, image, -1.0, &self.previous_image);
            vector::scale(self.images.row_mut(slot), 1.0 / length);
            let row = self.residuals.row_mut(slot);
            fuse([residual, &self.previous_residual], [row], move |[new, old], _| {
                ([(new - old) * (1.0 / length)], [])
            });
            self.append_to_factor(slot);
        }
        self.previous_image.copy_from_slice(image);
        self.previous_residual.copy_from_slice(residual);
        self.has_previous = true;
    }

    /// Finds the combination of differences nearest to `residual`, and returns the distance that is left.
    pub(crate) fn fit(&mut self, residual: &[f64]) -> Option<f64> {
        let len = self.len;
        self.residuals.apply_block(residual, &mut self.by_slot[..len]);
        let explained = self.forward_substitute();
        for age in (0..len).rev() {
            let (row, slot) = (self.factor.row(age), (self.oldest + age) % self.window);
            let weight = self.by_age[age] / row[age];
            self.by_age[..age].iter_mut().zip(row).for_each(|(entry, l)| *entry -= weight * l);
            self.by_slot[slot] = -weight;
        }
        (len > 0).then(|| (vector::dot(residual, residual) - explained).max(0.0).sqrt())
    }

    /// Subtracts the fitted combination of image differences.
    pub(crate) fn correct(&self, image: &mut [f64]) {
        self.images.add_block_transpose(&self.by_slot[..self.len], image);
    }

    /// Solves `factor by_age = by_slot`, and returns the square of the result's length.
    fn forward_substitute(&mut self) -> f64 {
        let mut square = 0.0;
        for age in 0..self.len {
            let (row, slot) = (self.factor.row(age), (self.oldest + age) % self.window);
            self.by_age[age] =
                (self.by_slot[slot] - vector::dot(&row[..age], &self.by_age[..age])) / row[age];
            square += self.by_age[age] * self.by_age[age];
        }
        square
    }

    fn append_to_factor(&mut self, slot: usize) {
        let len = self.len;
        self.residuals.apply_block(self.residuals.row(slot), &mut self.by_slot[..=len]);
        let square = self.forward_substitute();
        let row = self.factor.row_mut(len);
        row[..len].copy_from_slice(&self.by_age[..len]);
        row[len] = (1.0 + REGULARISATION - square).max(REGULARISATION).sqrt();
        self.len += 1;
    }

    /// Removes the factor's first row, and rotates what is left back into a triangle.
    fn drop_oldest(&mut self) {
        let (cosines, sines) = (&mut self.by_slot, &mut self.by_age);
        let (size, stride) = (self.len, self.factor.columns());
        for i in 1..size {
            let (above, below) = self.factor.values_mut().split_at_mut(i * stride);
            let (target, source) = (&mut above[(i - 1) * stride..], &below[..=i]);
            let mut spare = source[0];
            for k in 0..i - 1 {
                target[k] = cosines[k] * source[k + 1] + sines[k] * spare;
                spare = cosines[k] * spare - sines[k] * source[k + 1];
            }
            target[i - 1] = (source[i] * source[i] + spare * spare).sqrt();
            (cosines[i - 1], sines[i - 1]) = (source[i] / target[i - 1], spare / target[i - 1]);
        }
        (self.oldest, self.len) = ((self.oldest + 1) % size, size - 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_history_that_has_wrapped_fits_like_a_fresh_one() {
        let vector_at =
            |k: usize| (0..9).map(|i| ((i * i + 3) as f64 * (k + 1) as f64).sin()).collect::<Vec<_>>();
        let [wrapped, fresh] = [0, 26].map(|first| {
            let mut history = History::new(4, 9).unwrap();
            (first..=30).for_each(|k| history.push(&vector_at(100 + k), &vector_at(k)));
            let mut image = vec![history.fit(&vector_at(30)).unwrap(); 9];
            history.correct(&mut image);
            image
        });
        assert!(vector::distance(&wrapped, &fresh) < 1e-12);
    }
}
