//! Seeded data sets.

use varineq_core::{ProblemError, SparseMatrix};
use varineq_linalg::elementary::{exp, ln};

use super::Logistic;
use crate::check;
use crate::random::Random;

impl Logistic {
    /// Standard normal features with random labels.
    pub fn random(samples: usize, features: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(samples.max(features), 20_000)?;
        let random = &mut Random::new(seed);
        let matrix = random.normals(samples, features, 1.0);
        Self::new(matrix, (0..samples).map(|_| [-1.0, 1.0][random.below(2)]).collect(), None)
    }

    /// One-hot features for `groups` categorical variables with `levels` unevenly common levels each, and labels drawn
    /// from a logistic model. Such features are sparse and collinear, as in census data.
    pub fn categorical(
        samples: usize,
        groups: usize,
        levels: usize,
        seed: u64,
    ) -> Result<Self, ProblemError> {
        check::size(samples.saturating_mul(groups), 200_000_000)?;
        check::size(groups.saturating_mul(levels), 10_000_000)?;
        let random = &mut Random::new(seed);
        let truth = random.normals(1, groups * levels, 0.5);
        let (mut indices, mut labels) = (Vec::new(), Vec::new());
        for _ in 0..samples {
            let mut margin = 0.0;
            for group in 0..groups {
                let common = random.below(levels) + 1;
                indices.push(group * levels + random.below(common));
                margin += truth[(0, indices[indices.len() - 1])];
            }
            labels.push(draw_label(random, margin));
        }
        let (offsets, ones) = ((0..=samples).map(|i| i * groups).collect(), vec![1.0; indices.len()]);
        let features = SparseMatrix::new(groups * levels, offsets, indices, ones);
        Self::new(features.map_err(|error| ProblemError::invalid("size", error))?, labels, None)
    }

    /// Texts of about `length` words each, drawn by Zipf's law, as rows of unit length. One word in twenty matters.
    pub fn documents(samples: usize, words: usize, length: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(samples.saturating_mul(length), 20_000_000)?;
        check::size(words, 10_000_000)?;
        let random = &mut Random::new(seed);
        let truth: Vec<f64> =
            (0..words).map(|_| f64::from(random.below(20) == 0) * 40.0 * random.normal()).collect();
        let (mut entries, mut labels, ranks) = (Vec::new(), Vec::new(), ln(words as f64 / 10.0 + 1.0));
        for sample in 0..samples {
            let mut word = |_| ((10.0 * exp(random.uniform(0.0, ranks)) - 10.0) as usize).min(words - 1);
            let mut text: Vec<usize> = (0..length).map(&mut word).collect();
            text.sort_unstable();
            let counts = || text.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64));
            let norm = counts().map(|(_, count)| count * count).sum::<f64>().sqrt();
            entries.extend(counts().map(|(word, count)| (sample, word, count / norm)));
            labels.push(draw_label(random, counts().map(|(word, count)| truth[word] * count / norm).sum()));
        }
        let features = SparseMatrix::from_triplets(samples, words, &entries);
        Self::new(features.map_err(|error| ProblemError::invalid("size", error))?, labels, None)
    }
}

fn draw_label(random: &mut Random, margin: f64) -> f64 {
    if random.uniform(0.0, 1.0) * (1.0 + exp(-margin)) < 1.0 { 1.0 } else { -1.0 }
}
