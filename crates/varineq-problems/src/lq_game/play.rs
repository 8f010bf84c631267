//! Reading a solution as inputs, states and costs.

use varineq_core::{Affine, DenseMatrix, Operator, ProblemError};
use varineq_linalg::vector;

use super::Condensed;

/// What follows from the inputs of an [`LqGame`](super::LqGame).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The inputs by player, then by time.
    pub inputs: Vec<Vec<Vec<f64>>>,
    /// The states at the times 0 to T.
    pub states: Vec<Vec<f64>>,
    /// What each player pays.
    pub costs: Vec<f64>,
}

fn product(matrix: &DenseMatrix, x: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; matrix.rows()];
    matrix.apply(x, &mut image);
    image
}

impl Condensed {
    fn check_inputs(&self, x: &[f64]) -> Result<(), ProblemError> {
        ProblemError::check_vector("x", x, self.game.horizon * self.game.inputs())
    }

    /// Plays the inputs `x` through the dynamics.
    pub fn trajectory(&self, x: &[f64]) -> Result<Trajectory, ProblemError> {
        self.check_inputs(x)?;
        let (game, horizon) = (&self.game, self.game.horizon);
        let input = |i: usize, t: usize| &x[game.place(i, t)];
        let mut states = vec![game.initial_state.clone()];
        for t in 0..horizon {
            let mut next = product(game.dynamics.at(t), &states[t]);
            for (i, player) in game.players.iter().enumerate() {
                vector::add_scaled(&mut next, 1.0, &product(player.input_matrix.at(t), input(i, t)));
            }
            states.push(next);
        }
        let form =
            |left: &[f64], matrix: &DenseMatrix, right: &[f64]| vector::dot(left, &product(matrix, right));
        let cost = |(i, player): (usize, &super::Player)| {
            let of_states =
                states.iter().enumerate().map(|(t, x)| form(x, player.weight(t, horizon), x) / 2.0);
            let of_inputs = (0..horizon).map(|t| {
                let coupled: f64 =
                    player.couplings().map(|(j, s)| form(input(i, t), s.at(t), input(j, t))).sum();
                coupled + form(input(i, t), player.input_cost.at(t), input(i, t)) / 2.0
            });
            of_states.chain(of_inputs).sum()
        };
        let costs = game.players.iter().enumerate().map(cost).collect();
        let inputs =
            (0..game.players.len()).map(|i| (0..horizon).map(|t| input(i, t).to_vec()).collect()).collect();
        Ok(Trajectory { inputs, states, costs })
    }

    /// A bound on what any one player can save by changing their inputs alone, at feasible inputs `x`. It is 0 at the
    /// equilibrium, and costs one projection.
    pub fn deviation_gain(&self, x: &[f64]) -> Result<f64, ProblemError> {
        self.check_inputs(x)?;
        let problem = self.problem()?;
        let [mut value, mut shifted, mut image] = [(); 3].map(|()| vec![0.0; x.len()]);
        problem.operator().evaluate(x, &mut value)?;
        vector::combine(&mut shifted, 1.0, x, -1.0, &value);
        problem.prox()?.apply(&shifted, 1.0, &mut image)?;
        // With r = x - image, -F = normal - r. A feasible move d saves at most -normal.r + |r||d| - modulus |d|²/2.
        vector::add_scaled(&mut shifted, -1.0, &image);
        vector::combine(&mut value, 1.0, x, -1.0, &image);
        let costs = self
            .game
            .players
            .iter()
            .flat_map(|player| (0..self.game.horizon).map(|t| player.input_cost.at(t)));
        let modulus = |cost: &DenseMatrix| {
            Affine::new(cost.clone(), vec![0.0; cost.rows()]).ok()?.strong_monotonicity()
        };
        let least =
            costs.map(|cost| modulus(cost).unwrap_or(f64::MIN_POSITIVE)).fold(f64::INFINITY, f64::min);
        Ok((-vector::dot(&shifted, &value)).max(0.0) + vector::dot(&value, &value) / (2.0 * least))
    }

    /// Each player's input at time 0.
    pub fn first_inputs(&self, x: &[f64]) -> Result<Vec<Vec<f64>>, ProblemError> {
        self.check_inputs(x)?;
        Ok((0..self.game.players.len()).map(|i| x[self.game.place(i, 0)].to_vec()).collect())
    }

    /// The inputs `x` one step later, with each player's last input repeated: a guess for the next plan.
    pub fn shifted(&self, x: &[f64]) -> Result<Vec<f64>, ProblemError> {
        self.check_inputs(x)?;
        let (game, last) = (&self.game, self.game.horizon - 1);
        let steps =
            (0..game.players.len()).flat_map(|i| (0..=last).map(move |t| game.place(i, (t + 1).min(last))));
        Ok(steps.flat_map(|place| &x[place]).copied().collect())
    }
}
