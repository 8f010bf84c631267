//! Reading a solution as inputs, states and costs.

use varineq_core::{Backend, Deadline, DenseMatrix, ProblemError, Term};
use varineq_linalg::vector;

use super::offsets::add_signal;
use super::{Player, PreparedGame, Varying};

/// What follows from the inputs of an [`LqGame`](super::LqGame).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The inputs by player, then by time.
    pub inputs: Vec<Vec<Vec<f64>>>,
    /// The states at the times 0 to T.
    pub states: Vec<Vec<f64>>,
    /// What each player pays, for broken limits too.
    pub costs: Vec<f64>,
    /// For the times 1 to T, by how much the state breaks each row of a soft `state_set`, and then the bounds of each
    /// entry. It is empty if the limits are hard.
    pub violations: Vec<Vec<f64>>,
}

fn product(matrix: &DenseMatrix, x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; matrix.rows()];
    matrix.apply(x, &mut image);
    image
}

/// `(z - reference).weight (z - reference) / 2 + linear.z` at the time `t`.
fn stage_cost(
    z: &[f64],
    weight: &DenseMatrix,
    reference: &Option<Varying<Vec<f64>>>,
    linear: &Option<Varying<Vec<f64>>>,
    t: usize,
) -> f64 {
    let mut error = z.to_vec();
    add_signal(&mut error, -1.0, reference, t);
    vector::dot(&error, &product(weight, &error)) / 2.0
        + linear.as_ref().map_or(0.0, |linear| vector::dot(linear.at(t), z))
}

impl PreparedGame {
    fn check_inputs(&self, x: &[f64]) -> Result<(), ProblemError> {
        ProblemError::check_vector("x", x, self.game.horizon * self.game.inputs())
    }

    /// Plays the inputs `x` through the dynamics. Unstable dynamics magnify the rounding in `x` at every step, so read a
    /// long plan with [`solved_trajectory`](Self::solved_trajectory).
    pub fn trajectory(&self, x: &[f64]) -> Result<Trajectory, ProblemError> {
        self.solved_trajectory(x, &[])
    }

    /// The trajectory with the states that Newton's method solved for, given the `extra_variables` of its report's `kkt`.
    /// If there are none, as in a condensed game, this is [`trajectory`](Self::trajectory).
    pub fn solved_trajectory(&self, x: &[f64], extra_variables: &[f64]) -> Result<Trajectory, ProblemError> {
        Ok(self.with_costs(x, self.states(x, extra_variables)?))
    }

    /// The violations of [`solved_trajectory`](Self::solved_trajectory), at no cost if the limits are hard.
    #[doc(hidden)]
    pub fn violations(&self, x: &[f64], extra_variables: &[f64]) -> Result<Vec<Vec<f64>>, ProblemError> {
        match self.soft_limits() {
            Some(_) => Ok(self.violations_at(&self.states(x, extra_variables)?)),
            None => Ok(Vec::new()),
        }
    }

    fn violations_at(&self, states: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let Some(limits) = self.soft_limits() else { return Vec::new() };
        states[1..].iter().enumerate().map(|(t, state)| limits.violations(t, state)).collect()
    }

    fn cost_of(&self, violations: &[Vec<f64>]) -> f64 {
        self.game.violation_cost.unwrap_or(0.0) * violations.iter().flatten().sum::<f64>()
    }

    fn states(&self, x: &[f64], extra_variables: &[f64]) -> Result<Vec<Vec<f64>>, ProblemError> {
        self.check_inputs(x)?;
        let (game, horizon, n) = (&self.game, self.game.horizon, self.game.initial_state.len());
        let mut states = vec![game.initial_state.clone()];
        if !extra_variables.is_empty() {
            let solved = extra_variables.get(..horizon * n).unwrap_or(extra_variables);
            ProblemError::check_vector("extra_variables", solved, horizon * n)?;
            states.extend(solved.chunks(n).map(<[f64]>::to_vec));
            return Ok(states);
        }
        for t in 0..horizon {
            let mut next = product(game.dynamics.at(t), &states[t]);
            for (i, player) in game.players.iter().enumerate() {
                vector::add_scaled(&mut next, 1.0, &product(player.input_matrix.at(t), &x[game.place(i, t)]));
            }
            add_signal(&mut next, 1.0, &game.disturbance, t);
            states.push(next);
        }
        Ok(states)
    }

    fn with_costs(&self, x: &[f64], states: Vec<Vec<f64>>) -> Trajectory {
        let (game, horizon) = (&self.game, self.game.horizon);
        let input = |i: usize, t: usize| &x[game.place(i, t)];
        let form =
            |left: &[f64], matrix: &DenseMatrix, right: &[f64]| vector::dot(left, &product(matrix, right));
        let violations = self.violations_at(&states);
        let of_violations = self.cost_of(&violations);
        let cost = |(i, player): (usize, &Player)| {
            let Player { state_reference, linear_state_cost, input_reference, linear_input_cost, .. } =
                player;
            let of_states = states.iter().enumerate().map(|(t, x)| {
                stage_cost(x, player.weight(t, horizon), state_reference, linear_state_cost, t)
            });
            let of_inputs = (0..horizon).map(|t| {
                let u = input(i, t);
                let coupled: f64 = player.couplings().map(|(j, s)| form(u, s.at(t), input(j, t))).sum();
                coupled + stage_cost(u, player.input_cost.at(t), input_reference, linear_input_cost, t)
            });
            of_states.chain(of_inputs).sum::<f64>() + of_violations
        };
        let costs = game.players.iter().enumerate().map(cost).collect();
        let inputs =
            (0..game.players.len()).map(|i| (0..horizon).map(|t| input(i, t).to_vec()).collect()).collect();
        Trajectory { inputs, states, costs, violations }
    }

    /// A bound on what any one player can save by changing their inputs alone, at feasible inputs `x`. It is 0 at the
    /// equilibrium, and costs one projection.
    ///
    /// It fails for a game that keeps its states if they grow so much that the inputs alone do not settle them,
    /// and where an input cost is singular and the inputs have no bounds.
    pub fn deviation_gain(&self, x: &[f64]) -> Result<f64, ProblemError> {
        self.deviation_gain_until(x, &Deadline::default())
    }

    /// [`deviation_gain`](Self::deviation_gain), whose projection gives up at the deadline.
    #[doc(hidden)]
    pub fn deviation_gain_until(&self, x: &[f64], deadline: &Deadline) -> Result<f64, ProblemError> {
        self.check_inputs(x)?;
        if self.outgrows_simulation() {
            return Err(ProblemError::invalid("dynamics", "magnify rounding too much to bound the gain"));
        }
        let problem = self.problem()?;
        let [mut value, mut shifted, mut image] = [(); 3].map(|()| vec![0.0; x.len()]);
        problem.operator().evaluate(x, &mut value)?;
        vector::combine(&mut shifted, 1.0, x, -1.0, &value);
        let mut prox = problem.prox()?;
        prox.set_deadline(deadline);
        prox.apply(&shifted, 1.0, &mut image)?;
        // With r = x - image, -F = normal - r. A feasible move d saves at most -normal.r + |r||d| - modulus |d|²/2,
        // and what soft limits cost more at x than at the image.
        vector::add_scaled(&mut shifted, -1.0, &image);
        vector::combine(&mut value, 1.0, x, -1.0, &image);
        let of_residual = match self.game.least_input_cost() {
            Some(least) => vector::dot(&value, &value) / (2.0 * least),
            None => self.gain_within_bounds(&value)?,
        };
        let of_limits =
            self.cost_of(&self.violations(x, &[])?) - self.cost_of(&self.violations(&image, &[])?);
        Ok((of_limits - vector::dot(&shifted, &value)).max(0.0) + of_residual)
    }

    /// The most that `residual.d` can be for a move d between the bounds of the inputs.
    fn gain_within_bounds(&self, residual: &[f64]) -> Result<f64, ProblemError> {
        let bounds = Term::from(self.game.input_set()).polyhedral(residual.len());
        let width =
            |k: usize| bounds.as_ref().map_or(f64::INFINITY, |bounds| bounds.upper[k] - bounds.lower[k]);
        let gain: f64 =
            (0..residual.len()).filter(|&k| residual[k] != 0.0).map(|k| residual[k].abs() * width(k)).sum();
        let cause = "have a singular input cost and unbounded inputs, so the gain has no bound";
        gain.is_finite().then_some(gain).ok_or_else(|| ProblemError::invalid("players", cause))
    }

    /// Each player's input at time 0.
    pub fn first_inputs(&self, x: &[f64]) -> Result<Vec<Vec<f64>>, ProblemError> {
        self.check_inputs(x)?;
        Ok((0..self.game.players.len()).map(|i| x[self.game.place(i, 0)].to_vec()).collect())
    }

    /// The inputs `x` one step later, with each player's last input repeated: a guess for the next plan.
    pub fn shifted(&self, x: &[f64]) -> Result<Vec<f64>, ProblemError> {
        self.check_inputs(x)?;
        let mut shifted = x.to_vec();
        self.shift_unknowns(&mut shifted);
        Ok(shifted)
    }

    /// The nearest inputs that lie in the players' own sets.
    #[doc(hidden)]
    pub fn within_own_sets(&self, x: &[f64]) -> Result<Vec<f64>, ProblemError> {
        let mut nearest = x.to_vec();
        Backend::Auto.build(&self.game.input_set().into(), x.len())?.apply(x, 1.0, &mut nearest)?;
        Ok(nearest)
    }
}
