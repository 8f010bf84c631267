use varineq_core::{
    DenseMatrix, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem, ProblemError,
    Set,
};
use varineq_linalg::elementary::ln;
use varineq_linalg::vector;

use crate::check;
use crate::random::Random;
use crate::scratch::Scratch;

/// How far a row of probabilities may be from summing to 1.
const SUM_TOLERANCE: f64 = 1e-6;

/// A discounted Markov decision process. x is the state values, and `F = Id - T` for the Bellman operator T.
///
/// T contracts in the maximum norm only, so F need not be monotone.
#[derive(Clone, Debug)]
pub struct Mdp {
    discount: f64,
    rewards: DenseMatrix,
    transitions: Matrix,
    scratch: Scratch,
}

/// The greedy policy of an [`Mdp`] at given state values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The action for each state, counting from 0.
    pub actions: Vec<usize>,
    /// No state's value is further than this from the optimal one.
    pub value_error: f64,
}

impl Mdp {
    /// A process with S x A rewards, to maximise. Row `s A + a` of `transitions` is the distribution of the next state.
    pub fn new(
        discount: f64,
        rewards: DenseMatrix,
        transitions: impl Into<Matrix>,
    ) -> Result<Self, ProblemError> {
        let (transitions, states, actions) = (transitions.into(), rewards.rows(), rewards.columns());
        check::number("discount", discount, (0.0..1.0).contains(&discount), "at least 0 and below 1")?;
        check::dense("rewards", &rewards, (states, actions))?;
        check::matrix("transitions", &transitions, Some(states * actions), Some(states))?;
        for i in 0..states * actions {
            let row = transitions.row(i).values();
            let sum = vector::sum(row);
            let fault = match row.iter().find(|p| **p < 0.0) {
                Some(p) => format!("include {p}"),
                None if (sum - 1.0).abs() > SUM_TOLERANCE => format!("sum to {sum}, not 1"),
                None => continue,
            };
            let cause =
                format!("the probabilities of state {} and action {} {fault}", i / actions, i % actions);
            return Err(ProblemError::invalid(format!("transitions[{i}]"), cause));
        }
        Ok(Self { discount, rewards, transitions, scratch: Scratch::default() })
    }

    /// A Garnet process: 5 actions, up to 10 successors with uniformly random probabilities, and rewards from U(0, 1).
    pub fn garnet(states: usize, discount: f64, seed: u64) -> Result<Self, ProblemError> {
        check::size(states, 2_000_000)?;
        let (random, actions, mut entries) = (&mut Random::new(seed), 5, Vec::new());
        for row in 0..states * actions {
            let first = entries.len();
            while entries.len() < first + states.min(10) {
                let next = random.below(states);
                if entries[first..].iter().all(|&(_, other, _)| other != next) {
                    entries.push((row, next, -ln(random.uniform(f64::EPSILON, 1.0))));
                }
            }
            let total: f64 = entries[first..].iter().map(|entry| entry.2).sum();
            entries[first..].iter_mut().for_each(|entry| entry.2 /= total);
        }
        let transitions = Matrix::from_triplets(states * actions, states, &entries)
            .map_err(|e| ProblemError::invalid("size", e))?;
        Self::new(
            discount,
            DenseMatrix::from_fn(states, actions, |_, _| random.uniform(0.0, 1.0)),
            transitions,
        )
    }

    /// The discount factor.
    pub fn discount(&self) -> f64 {
        self.discount
    }

    /// The rewards, by state and action.
    pub fn rewards(&self) -> &DenseMatrix {
        &self.rewards
    }

    /// The transition probabilities.
    pub fn transitions(&self) -> &Matrix {
        &self.transitions
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let problem = Problem::borrowing(self.rewards.rows(), self, Set::Free)?;
        Ok(problem.with_relative_error(|x, value| self.relative_error(x, value)))
    }

    /// The bound on the error of the values, relative to the largest of them or of the states' best rewards.
    fn relative_error(&self, x: &[f64], value: &[f64]) -> f64 {
        let best_reward = |state| self.rewards.row(state).iter().copied().fold(f64::MIN, f64::max).abs();
        let reward = (0..x.len()).map(best_reward).fold(0.0, f64::max);
        // If no state offers more than 0, all values are 0, and only the other rewards have a size.
        let reward = if reward > 0.0 { reward } else { vector::max_abs(self.rewards.values()) };
        if reward == 0.0 {
            return 0.0;
        }
        vector::max_abs(value) / (1.0 - self.discount) / vector::max_abs(x).max(reward)
    }

    /// The greedy policy at the state values `x`.
    pub fn policy(&self, x: &[f64]) -> Result<Policy, ProblemError> {
        ProblemError::check_vector("x", x, self.rewards.rows())?;
        let mut policy = Policy { actions: vec![0; x.len()], value_error: 0.0 };
        self.greedy(x, |state, action, value| {
            policy.actions[state] = action;
            policy.value_error = policy.value_error.max((x[state] - value).abs() / (1.0 - self.discount));
        });
        Ok(policy)
    }

    /// Calls `found(state, action, value)` with each state's best action.
    fn greedy(&self, x: &[f64], mut found: impl FnMut(usize, usize, f64)) {
        self.scratch.with(self.transitions.rows(), |futures| {
            self.transitions.apply(x, futures);
            for (state, futures) in futures.chunks_exact(self.rewards.columns()).enumerate() {
                let values = futures
                    .iter()
                    .zip(self.rewards.row(state))
                    .map(|(future, reward)| reward + self.discount * future);
                let best = values.enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best });
                best.into_iter().for_each(|(action, value)| found(state, action, value));
            }
        });
    }
}

impl Operator for Mdp {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        ([x.len(), value.len()] == [self.rewards.rows(); 2]).then_some(()).ok_or(DomainError)?;
        self.greedy(x, |state, _, best| value[state] = x[state] - best);
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.rewards.rows())
    }

    /// By Jensen's inequality, `|T(x) - T(y)|²` is at most `discount² |x - y|²` times the largest column sum.
    fn lipschitz(&self) -> Option<f64> {
        let mut sums = vec![0.0; self.rewards.rows()];
        self.transitions.apply_transpose(&vec![1.0; self.transitions.rows()], &mut sums);
        Some(1.0 + self.discount * vector::max_abs(&sums).sqrt())
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let form = if matches!(self.transitions, Matrix::Dense(_)) {
            JacobianForm::Dense
        } else {
            JacobianForm::Sparse
        };
        let flops = 2.0 * self.transitions.values().len() as f64;
        Some(JacobianPlan::new(form).with_flops(flops, 2.0 * flops))
    }

    /// `I - discount P` for the greedy policy, so that Newton's method is policy iteration.
    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let (actions, n) = (self.policy(x).ok()?.actions, x.len());
        let row_of = |state: usize| state * self.rewards.columns() + actions[state];
        Some(Jacobian::Matrix(match &self.transitions {
            Matrix::Dense(all) => {
                DenseMatrix::from_fn(n, n, |i, j| f64::from(i == j) - self.discount * all[(row_of(i), j)])
                    .into()
            }
            sparse => {
                let row =
                    |i: usize| sparse.row(row_of(i)).entries().map(move |(j, p)| (i, j, -self.discount * p));
                let entries: Vec<_> = (0..n).flat_map(|i| row(i).chain([(i, i, 1.0)])).collect();
                Matrix::from_triplets(n, n, &entries).ok()?
            }
        }))
    }
}
