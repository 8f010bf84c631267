use std::sync::OnceLock;

use varineq_core::{
    Affine, Deadline, DenseMatrix, DomainError, Matrix, Monotonicity, Operator, Problem, ProblemError, Set,
    Stopped,
};
use varineq_linalg::vector;

use crate::check;
use crate::random::Random;

/// With more strategies than this in all, or with as many payoffs as that would take, a game does not spell out its
/// affine form.
const MAX_AFFINE: usize = 6000;
/// About this many payoffs are enough to tell their typical size.
const SAMPLE: usize = 2003;

/// A two-player zero-sum game, whose payoff the row player maximises. x is the row strategy, then the column strategy.
#[derive(Clone, Debug)]
pub struct MatrixGame {
    payoff: Matrix,
    norm: OnceLock<f64>,
    affine: OnceLock<Option<Affine>>,
}

/// A [`MatrixGame`] at given strategies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The row player's expected payoff.
    pub value: f64,
    /// The row player's probabilities.
    pub row_strategy: Vec<f64>,
    /// The column player's probabilities.
    pub column_strategy: Vec<f64>,
    /// What both players together can gain by best replies. The game's value is within this of `value`.
    pub duality_gap: f64,
}

impl MatrixGame {
    /// The game of a payoff matrix.
    pub fn new(payoff: impl Into<Matrix>) -> Result<Self, ProblemError> {
        let payoff = payoff.into();
        check::matrix("payoff", &payoff, None, None)?;
        Ok(Self { payoff, norm: OnceLock::new(), affine: OnceLock::new() })
    }

    /// A square game with payoffs from U(0, 1).
    pub fn random(size: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(size, 20_000)?;
        let mut random = Random::new(seed);
        Self::new(DenseMatrix::from_fn(size, size, |_, _| random.uniform(0.0, 1.0)))
    }

    /// The payoff matrix.
    pub fn payoff(&self) -> &Matrix {
        &self.payoff
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let (m, n) = (self.payoff.rows(), self.payoff.columns());
        let problem =
            Problem::borrowing(m + n, self, Set::product([(m, Set::simplex()), (n, Set::simplex())]))?;
        let stake = self.stake();
        Ok(problem.with_relative_error(move |_, losses| duality_gap(losses, m) / stake))
    }

    /// How much payoffs typically differ from their median, which a few huge ones do not change.
    fn stake(&self) -> f64 {
        let median = |values: &mut [f64]| {
            (!values.is_empty()).then(|| *values.select_nth_unstable_by(values.len() / 2, f64::total_cmp).1)
        };
        let stored = self.payoff.values();
        let mut sample: Vec<f64> = stored.iter().copied().step_by(stored.len() / SAMPLE + 1).collect();
        let is_mostly_zero = stored.len() / self.payoff.rows() < self.payoff.columns() / 2;
        let middle = median(&mut sample).filter(|_| !is_mostly_zero).unwrap_or(0.0);
        sample.iter_mut().for_each(|payoff| *payoff = (*payoff - middle).abs());
        sample.retain(|&difference| difference > 0.0);
        // Differences in the last digits of the payoffs are rounding.
        median(&mut sample)
            .unwrap_or_else(|| vector::max_abs(stored))
            .max(1e-6 * middle.abs())
            .max(f64::MIN_POSITIVE)
    }

    /// The game at the strategies `x`.
    pub fn outcome(&self, x: &[f64]) -> Result<Outcome, ProblemError> {
        let m = self.payoff.rows();
        ProblemError::check_vector("x", x, m + self.payoff.columns())?;
        let mut losses = vec![0.0; x.len()];
        self.evaluate(x, &mut losses)?;
        Ok(Outcome {
            value: vector::dot(&x[m..], &losses[m..]),
            row_strategy: x[..m].to_vec(),
            column_strategy: x[m..].to_vec(),
            duality_gap: duality_gap(&losses, m),
        })
    }

    fn skew_matrix(&self) -> Option<Matrix> {
        let (m, size) = (self.payoff.rows(), self.payoff.rows() + self.payoff.columns());
        // A thin game fills little of the square.
        let fills = 12.0 * self.payoff.values().len() as f64 >= (size as f64).powi(2);
        let (Matrix::Dense(payoff), true) = (&self.payoff, fills) else {
            (self.payoff.values().len() <= MAX_AFFINE * MAX_AFFINE / 8).then_some(())?;
            let entries =
                self.payoff.entries().flat_map(|(i, j, value)| [(i, m + j, -value), (m + j, i, value)]);
            return Matrix::from_triplets(size, size, &entries.collect::<Vec<_>>()).ok();
        };
        if size > MAX_AFFINE {
            return None;
        }
        let (mut matrix, transpose) = (DenseMatrix::zeros(size, size), payoff.transpose());
        (0..m).for_each(|i| vector::add_scaled(&mut matrix.row_mut(i)[m..], -1.0, payoff.row(i)));
        (m..size).for_each(|i| matrix.row_mut(i)[..m].copy_from_slice(transpose.row(i - m)));
        Some(matrix.into())
    }
}

/// What best replies gain, given F and the number of rows.
fn duality_gap(losses: &[f64], rows: usize) -> f64 {
    let least = |losses: &[f64]| losses.iter().copied().fold(f64::INFINITY, f64::min);
    (-least(&losses[..rows]) - least(&losses[rows..])).max(0.0)
}

impl Operator for MatrixGame {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        let m = self.payoff.rows();
        let ((rows, columns), (by_row, by_column)) =
            x.split_at_checked(m).zip(value.split_at_mut_checked(m)).ok_or(DomainError)?;
        self.payoff.apply(columns, by_row);
        vector::scale(by_row, -1.0);
        self.payoff.apply_transpose(rows, by_column);
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.payoff.rows() + self.payoff.columns())
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(1.02 * self.norm.get_or_init(|| self.payoff.norm_estimate()))
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::Monotone
    }

    /// The affine form is four times the size of the payoffs, and a first-order method has no use for it.
    fn monotonicity_until(&self, _: &Deadline) -> Result<Monotonicity, Stopped> {
        Ok(self.monotonicity())
    }

    fn affine(&self) -> Option<&Affine> {
        let build =
            || self.skew_matrix().and_then(|matrix| Affine::new(matrix, vec![0.0; self.dimension()?]).ok());
        self.affine.get_or_init(build).as_ref()
    }
}
