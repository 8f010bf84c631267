//! Markov decision processes.

mod duration;
mod ending;
mod graph;

use varineq_core::{
    DenseMatrix, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem, ProblemError,
    Set,
};
use varineq_linalg::elementary::ln;
use varineq_linalg::vector;

use self::ending::{Ending, Role};
use crate::check;
use crate::random::Random;
use crate::scratch::Scratch;

/// How far a row of probabilities may be from summing to 1.
const SUM_TOLERANCE: f64 = 1e-6;

/// A Markov decision process. x is the state values, and `F = Id - T` for the Bellman operator T.
///
/// T contracts in the maximum norm only, so F need not be monotone.
#[derive(Clone, Debug)]
pub struct Mdp {
    discount: f64,
    rewards: DenseMatrix,
    /// 1 if x is in rewards, and -1 if it is in costs.
    sign: f64,
    transitions: Matrix,
    /// What a discount of 1 needs.
    ending: Option<Ending>,
    scratch: Scratch,
}

/// The greedy policy of an [`Mdp`] at given state values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The action for each state, counting from 0.
    pub actions: Vec<usize>,
    /// No state's value is further than this from the optimal one. With a discount of 1 it is the residual times the
    /// policy's expected number of steps, and infinite if no greedy policy ends.
    pub value_error: f64,
    /// With a discount of 1, a state in which circling for free for ever would beat every policy that ends.
    pub better_never_ending: Option<usize>,
}

impl Mdp {
    /// A process with S x A rewards, to maximise. Row `s A + a` of `transitions` is the distribution of the next state.
    ///
    /// A reward of minus infinity makes an action unavailable, and its row is ignored. With a discount of 1, every state
    /// needs a way to an absorbing state with a reward of 0, and the values are those of the best policy that gets there.
    pub fn new(
        discount: f64,
        rewards: DenseMatrix,
        transitions: impl Into<Matrix>,
    ) -> Result<Self, ProblemError> {
        Self::checked(discount, rewards, 1.0, transitions.into())
    }

    /// [`new`](Self::new) with costs to minimise, so that x is in costs. An infinite cost makes an action unavailable.
    pub fn from_costs(
        discount: f64,
        mut costs: DenseMatrix,
        transitions: impl Into<Matrix>,
    ) -> Result<Self, ProblemError> {
        vector::scale(costs.values_mut(), -1.0);
        Self::checked(discount, costs, -1.0, transitions.into())
    }

    fn checked(
        discount: f64,
        rewards: DenseMatrix,
        sign: f64,
        mut transitions: Matrix,
    ) -> Result<Self, ProblemError> {
        let (field, states, actions) =
            (if sign > 0.0 { "rewards" } else { "costs" }, rewards.rows(), rewards.columns());
        check::number("discount", discount, (0.0..=1.0).contains(&discount), "from 0 to 1")?;
        check_rewards(field, &rewards, sign)?;
        check::shape("transitions", (transitions.rows(), transitions.columns()), (states * actions, states))?;
        for (i, reward) in rewards.values().iter().enumerate() {
            let row = row_mut(&mut transitions, i);
            let sum = vector::sum(row);
            let fault = match row.iter().find(|p| **p < 0.0 || !p.is_finite()) {
                _ if reward.is_infinite() => {
                    row.fill(0.0);
                    continue;
                }
                Some(p) => format!("include {p}"),
                None if (sum - 1.0).abs() > SUM_TOLERANCE => format!("sum to {sum}, not 1"),
                None => continue,
            };
            let cause =
                format!("the probabilities of state {} and action {} {fault}", i / actions, i % actions);
            return Err(ProblemError::invalid(format!("transitions[{i}]"), cause));
        }
        let ending = (discount == 1.0).then(|| Ending::new(field, &rewards, &transitions)).transpose()?;
        Ok(Self { discount, rewards, sign, transitions, ending, scratch: Scratch::default() })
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

    /// The rewards, by state and action. Costs count as negative rewards.
    pub fn rewards(&self) -> &DenseMatrix {
        &self.rewards
    }

    /// Whether the process came [from costs](Self::from_costs).
    pub fn is_in_costs(&self) -> bool {
        self.sign < 0.0
    }

    /// The transition probabilities.
    pub fn transitions(&self) -> &Matrix {
        &self.transitions
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let problem = Problem::borrowing(self.rewards.rows(), self, Set::Free)?;
        let problem = problem.with_relative_error(|x, value| self.relative_error(x, value));
        match &self.ending {
            Some(ending) => {
                problem.with_own_start(ending.start.iter().map(|value| self.sign * value + 0.0).collect())
            }
            None => Ok(problem),
        }
    }

    /// The bound on the error of the values, relative to the largest of them or of the states' best rewards.
    fn relative_error(&self, x: &[f64], value: &[f64]) -> f64 {
        let best_reward = |state| self.rewards.row(state).iter().copied().fold(f64::MIN, f64::max).abs();
        let reward = (0..x.len()).map(best_reward).fold(0.0, f64::max);
        // If no state offers more than 0, all values are 0, and only the other rewards have a size.
        let available = || self.rewards.values().iter().filter(|reward| reward.is_finite());
        let reward =
            if reward > 0.0 { reward } else { available().fold(0.0, |most, reward| reward.abs().max(most)) };
        let (residual, largest) = (vector::max_abs(value), vector::max_abs(x));
        match &self.ending {
            _ if reward == 0.0 => 0.0,
            // A large penalty that the best policy avoids must not loosen the test.
            Some(ending) if largest > f64::EPSILON * reward => {
                self.undiscounted_error(ending, x, residual, largest)
            }
            Some(ending) => self.undiscounted_error(ending, x, residual, f64::EPSILON * reward),
            None => residual / (1.0 - self.discount) / largest.max(reward),
        }
    }

    /// The greedy policy at the state values `x`.
    pub fn policy(&self, x: &[f64]) -> Result<Policy, ProblemError> {
        ProblemError::check_vector("x", x, self.rewards.rows())?;
        let (mut actions, mut residual) = (vec![0; x.len()], 0.0f64);
        self.greedy(x, |state, row, value| {
            actions[state] = row % self.rewards.columns();
            residual = residual.max((x[state] - value).abs());
        });
        Ok(match &self.ending {
            Some(ending) => self.ending_policy(ending, x, residual),
            None => {
                Policy { actions, value_error: residual / (1.0 - self.discount), better_never_ending: None }
            }
        })
    }

    /// Writes what each row is worth, in rewards, if `x` holds from the next state on.
    fn write_worths(&self, x: &[f64], worths: &mut [f64]) {
        self.transitions.apply(x, worths);
        let factor = self.sign * self.discount;
        worths
            .iter_mut()
            .zip(self.rewards.values())
            .for_each(|(worth, reward)| *worth = reward + factor * *worth);
        for (worth, role) in worths.iter_mut().zip(self.ending.iter().flat_map(|ending| &ending.roles)) {
            match role {
                Role::Stop => *worth = 0.0,
                Role::Circle => *worth = f64::NEG_INFINITY,
                Role::Move | Role::Unavailable => {}
            }
        }
    }

    /// Calls `found(state, row, value)` with each state's best row. In a free loop, that may be another state's.
    fn greedy(&self, x: &[f64], mut found: impl FnMut(usize, usize, f64)) {
        let (rows, actions) = (self.transitions.rows(), self.rewards.columns());
        self.scratch.with(rows + x.len(), |work| {
            let (worths, group_rows) = work.split_at_mut(rows);
            self.write_worths(x, worths);
            let better = |best: usize, next: usize| if worths[next] > worths[best] { next } else { best };
            let own_best =
                |state: usize| (state * actions + 1..(state + 1) * actions).fold(state * actions, better);
            let mut report = |state: usize, row: usize| found(state, row, self.sign * worths[row]);
            let Some(Ending { leaders, .. }) = &self.ending else {
                return (0..x.len()).for_each(|state| report(state, own_best(state)));
            };
            // The scratch space holds floats, in which row numbers are exact.
            group_rows.iter_mut().enumerate().for_each(|(state, row)| *row = (state * actions) as f64);
            for (state, &leader) in leaders.iter().enumerate() {
                group_rows[leader] = better(group_rows[leader] as usize, own_best(state)) as f64;
            }
            leaders
                .iter()
                .enumerate()
                .for_each(|(state, &leader)| report(state, group_rows[leader] as usize));
        });
    }
}

fn check_rewards(field: &str, rewards: &DenseMatrix, sign: f64) -> Result<(), ProblemError> {
    let shape = (rewards.rows(), rewards.columns());
    check::shape(field, shape, shape)?;
    for state in 0..rewards.rows() {
        let row = rewards.row(state);
        if let Some(action) = row.iter().position(|&reward| reward.is_nan() || reward == f64::INFINITY) {
            let (mark, found) = (-sign * f64::INFINITY, sign * row[action]);
            let cause = format!("must be finite, or {mark} for an unavailable action, but is {found}");
            return Err(ProblemError::invalid(format!("{field}[{state}][{action}]"), cause));
        }
        if row.iter().all(|reward| reward.is_infinite()) {
            let cause = format!(
                "state {state} has no available action; to end there, give it one that stays for free"
            );
            return Err(ProblemError::invalid(format!("{field}[{state}]"), cause));
        }
    }
    Ok(())
}

fn row_mut(matrix: &mut Matrix, i: usize) -> &mut [f64] {
    match matrix {
        Matrix::Dense(dense) => dense.row_mut(i),
        Matrix::Sparse(sparse) => {
            let (offsets, _, values) = sparse.parts_mut();
            &mut values[offsets[i]..offsets[i + 1]]
        }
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
        // Each state of a group repeats the group's best row.
        let leaders = self.ending.iter().flat_map(|ending| ending.leaders.iter().enumerate());
        let repeats = 1 + leaders.filter(|&(state, &leader)| state != leader).count();
        Some(1.0 + self.discount * (repeats as f64 * vector::max_abs(&sums)).sqrt())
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
        ProblemError::check_vector("x", x, self.rewards.rows()).ok()?;
        let (mut rows, n) = (vec![0; x.len()], x.len());
        self.greedy(x, |state, row, _| rows[state] = row);
        let stops =
            |state: usize| self.ending.as_ref().is_some_and(|ending| ending.roles[rows[state]] == Role::Stop);
        let discount = |state: usize| if stops(state) { 0.0 } else { self.discount };
        Some(Jacobian::Matrix(match &self.transitions {
            Matrix::Dense(all) => {
                DenseMatrix::from_fn(n, n, |i, j| f64::from(i == j) - discount(i) * all[(rows[i], j)]).into()
            }
            sparse => {
                let row =
                    |i: usize| sparse.row(rows[i]).entries().map(move |(j, p)| (i, j, -discount(i) * p));
                let entries: Vec<_> = (0..n).flat_map(|i| row(i).chain([(i, i, 1.0)])).collect();
                Matrix::from_triplets(n, n, &entries).ok()?
            }
        }))
    }
}
