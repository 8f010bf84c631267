//! The constrained open-loop linear-quadratic dynamic game.

mod banded;
mod condense;
mod generate;
mod layout;
mod monotonicity;
mod play;
mod prepare;
mod projection;
mod sweeps;

pub use play::Trajectory;
pub use prepare::{Condensed, PreparedGame};
use varineq_core::{Affine, DenseMatrix, Matrix, Operator, ProblemError, Set, Term};
use varineq_linalg::vector;

use crate::check;

/// Data that is the same at all times, or given for each of the horizon's steps.
#[derive(Clone, Debug, PartialEq)]
pub enum Varying<T> {
    /// One value throughout.
    Constant(T),
    /// One value a step.
    ByTime(Vec<T>),
}

impl<T> From<T> for Varying<T> {
    fn from(value: T) -> Self {
        Self::Constant(value)
    }
}

impl<T> Varying<T> {
    /// The value at the first step, if there is one.
    pub fn first(&self) -> Option<&T> {
        match self {
            Self::Constant(value) => Some(value),
            Self::ByTime(values) => values.first(),
        }
    }

    /// The value at a step of a horizon that has been checked.
    fn at(&self, t: usize) -> &T {
        match self {
            Self::Constant(value) => value,
            Self::ByTime(values) => &values[t],
        }
    }

    /// The one value, or that of each step.
    fn values(&self) -> &[T] {
        match self {
            Self::Constant(value) => std::slice::from_ref(value),
            Self::ByTime(values) => values,
        }
    }

    fn check(
        &self,
        field: &str,
        horizon: usize,
        check: impl Fn(&str, &T) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        match self {
            Self::Constant(value) => check(field, value),
            Self::ByTime(values) if values.len() != horizon => Err(ProblemError::invalid(
                field,
                format!("has {} steps, but the horizon is {horizon}", values.len()),
            )),
            Self::ByTime(values) => values
                .iter()
                .enumerate()
                .try_for_each(|(t, value)| check(&format!("{field}.by_time[{t}]"), value)),
        }
    }
}

/// A player of an [`LqGame`], who pays
/// `sum_t (x.Q x/2 + u.R u/2 + sum_j u.S_j u_j) + x_T.P x_T/2` over the steps t from 0 to T - 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Player {
    /// B, which maps the player's input u to the next state.
    pub input_matrix: Varying<DenseMatrix>,
    /// Q, positive semidefinite.
    pub state_cost: Varying<DenseMatrix>,
    /// R, positive definite.
    pub input_cost: Varying<DenseMatrix>,
    /// P, positive semidefinite. The default is the last Q.
    pub terminal_cost: Option<DenseMatrix>,
    /// Where the player's input must lie at each step.
    pub input_set: Option<Varying<Set>>,
    /// S_j for each player j, with `None` for the player's own place. An empty list is no coupling.
    pub coupling: Vec<Option<Varying<DenseMatrix>>>,
}

impl Player {
    /// A player without constraints or coupling.
    pub fn new(
        input_matrix: impl Into<Varying<DenseMatrix>>,
        state_cost: impl Into<Varying<DenseMatrix>>,
        input_cost: impl Into<Varying<DenseMatrix>>,
    ) -> Self {
        let (input_matrix, state_cost, input_cost) =
            (input_matrix.into(), state_cost.into(), input_cost.into());
        Self {
            input_matrix,
            state_cost,
            input_cost,
            terminal_cost: None,
            input_set: None,
            coupling: Vec::new(),
        }
    }

    /// The length of the player's input at one step.
    pub fn inputs(&self) -> usize {
        self.input_matrix.first().map_or(0, DenseMatrix::columns)
    }

    /// The weight on the state at a time from 0 to the horizon.
    fn weight(&self, t: usize, horizon: usize) -> &DenseMatrix {
        self.terminal_cost
            .as_ref()
            .filter(|_| t == horizon)
            .unwrap_or_else(|| self.state_cost.at(t.min(horizon - 1)))
    }

    fn couplings(&self) -> impl Iterator<Item = (usize, &Varying<DenseMatrix>)> {
        self.coupling.iter().enumerate().filter_map(|(j, matrix)| Some((j, matrix.as_ref()?)))
    }
}

/// Players who steer one state, `x+ = A x + sum_i B_i u_i`, each at a quadratic cost of their own.
///
/// The unknowns are the inputs by player, then by time. With shared constraints, the solution is the variational
/// equilibrium, in which all players face the same prices. Different state costs can make F non-monotone.
///
/// ```
/// use varineq_problems::{DenseMatrix, LqGame, Player};
///
/// let one = || DenseMatrix::identity(1);
/// let game = LqGame::new(1, one(), vec![3.0], vec![Player::new(one(), one(), one()); 2]).prepare()?;
/// assert_eq!(game.problem()?.residual(&[-1.0, -1.0])?, 0.0);
/// assert_eq!(game.trajectory(&[-1.0, -1.0])?.states, [[3.0], [1.0]]);
/// # Ok::<(), varineq_problems::ProblemError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LqGame {
    /// T, the number of steps.
    pub horizon: usize,
    /// A.
    pub dynamics: Varying<DenseMatrix>,
    /// The state at time 0.
    pub initial_state: Vec<f64>,
    /// The players.
    pub players: Vec<Player>,
    /// A set for the states at the times 1 to T.
    pub state_set: Option<Varying<Set>>,
    /// A set for all players' inputs of one step, in the players' order.
    pub shared_input_set: Option<Varying<Set>>,
}

impl LqGame {
    /// A game without shared constraints. [`prepare`](Self::prepare) checks the data.
    pub fn new(
        horizon: usize,
        dynamics: impl Into<Varying<DenseMatrix>>,
        initial_state: Vec<f64>,
        players: Vec<Player>,
    ) -> Self {
        Self {
            horizon,
            dynamics: dynamics.into(),
            initial_state,
            players,
            state_set: None,
            shared_input_set: None,
        }
    }

    /// The inputs of all players in one step.
    fn inputs(&self) -> usize {
        self.players.iter().map(Player::inputs).sum()
    }

    /// Where a player's input at a time stands among the unknowns.
    fn place(&self, player: usize, t: usize) -> std::ops::Range<usize> {
        let own = self.players[player].inputs();
        let first = self.horizon * self.players[..player].iter().map(Player::inputs).sum::<usize>() + t * own;
        first..first + own
    }

    /// The players, grouped by their state costs. Those of one group have the same costate.
    fn cost_groups(&self) -> Vec<Vec<usize>> {
        let costs =
            |i: usize| (&self.players[i].state_cost, self.players[i].weight(self.horizon, self.horizon));
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for i in 0..self.players.len() {
            match groups.iter_mut().find(|group| costs(group[0]) == costs(i)) {
                Some(group) => group.push(i),
                None => groups.push(vec![i]),
            }
        }
        groups
    }

    fn has_coupling(&self) -> bool {
        self.players.iter().any(|player| player.couplings().next().is_some())
    }

    /// A positive lower bound on the eigenvalues of all input costs.
    fn least_input_cost(&self) -> f64 {
        let modulus = |cost: &DenseMatrix| {
            Affine::new(cost.clone(), vec![0.0; cost.rows()]).ok()?.strong_monotonicity()
        };
        let costs = self.players.iter().flat_map(|player| player.input_cost.values());
        costs.map(|cost| modulus(cost).unwrap_or(f64::MIN_POSITIVE)).fold(f64::INFINITY, f64::min)
    }

    /// The product of the players' own sets.
    fn input_set(&self) -> Set {
        let set_at = |set: &Option<Varying<Set>>, t| set.as_ref().map_or(Set::Free, |set| set.at(t).clone());
        let blocks = self
            .players
            .iter()
            .flat_map(|player| (0..self.horizon).map(|t| (player.inputs(), set_at(&player.input_set, t))));
        flat_product(blocks, self.horizon * self.inputs())
    }

    fn validate(&self) -> Result<(), ProblemError> {
        let (horizon, n) = (self.horizon, self.initial_state.len());
        check::number("horizon", horizon as f64, horizon > 0, "at least 1")?;
        check::shape("initial_state", (n, 1), (n, 1))?;
        check::shape("players", (self.players.len(), 1), (self.players.len(), 1))?;
        ProblemError::check_vector("initial_state", &self.initial_state, n)?;
        self.dynamics.check("dynamics", horizon, |field, a| check::dense(field, a, (n, n)))?;
        for (i, player) in self.players.iter().enumerate() {
            let field = format!("players[{i}].input_matrix");
            player
                .input_matrix
                .check(&field, horizon, |field, b| check::dense(field, b, (n, player.inputs())))?;
        }
        (0..self.players.len()).try_for_each(|i| self.validate_player(i))?;
        for (field, set, size) in
            [("state_set", &self.state_set, n), ("shared_input_set", &self.shared_input_set, self.inputs())]
        {
            set.iter()
                .try_for_each(|set| set.check(field, horizon, |field, set| check_set(field, set, size)))?;
        }
        Ok(())
    }

    fn validate_player(&self, i: usize) -> Result<(), ProblemError> {
        let (player, horizon, n) = (&self.players[i], self.horizon, self.initial_state.len());
        let (field, m) = (|name: &str| format!("players[{i}].{name}"), player.inputs());
        player.state_cost.check(&field("state_cost"), horizon, |field, q| check_cost(field, q, n, false))?;
        player.input_cost.check(&field("input_cost"), horizon, |field, r| check_cost(field, r, m, true))?;
        player.terminal_cost.iter().try_for_each(|p| check_cost(&field("terminal_cost"), p, n, false))?;
        let input_set = field("input_set");
        player
            .input_set
            .iter()
            .try_for_each(|set| set.check(&input_set, horizon, |field, set| check_set(field, set, m)))?;
        if ![0, self.players.len()].contains(&player.coupling.len()) {
            return Err(ProblemError::invalid(field("coupling"), "needs one matrix or null for each player"));
        }
        player.couplings().try_for_each(|(j, matrix)| match field(&format!("coupling[{j}]")) {
            field if j == i => {
                Err(ProblemError::invalid(field, "must be null: the player's own term is input_cost"))
            }
            field => matrix
                .check(&field, horizon, |field, s| check::dense(field, s, (m, self.players[j].inputs()))),
        })
    }
}

/// The product of sets with `size` entries in all, as one box where it is one.
fn flat_product(blocks: impl Iterator<Item = (usize, Set)>, size: usize) -> Set {
    let product = Term::from(Set::product(blocks));
    match product.polyhedral(size) {
        Some(flat) if flat.matrix.rows() == 0 => Set::bounds(flat.lower, flat.upper),
        _ => product.set,
    }
}

fn symmetric_part(matrix: &DenseMatrix) -> DenseMatrix {
    DenseMatrix::from_fn(matrix.rows(), matrix.rows(), |i, j| (matrix[(i, j)] + matrix[(j, i)]) / 2.0)
}

fn add_block(target: &mut DenseMatrix, row: usize, column: usize, block: &DenseMatrix) {
    (0..block.rows()).for_each(|i| {
        vector::add_scaled(&mut target.row_mut(row + i)[column..][..block.columns()], 1.0, block.row(i))
    });
}

fn check_set(field: &str, set: &Set, size: usize) -> Result<(), ProblemError> {
    set.validate(size).map_err(|error| match error.into() {
        ProblemError::Invalid { field: inner, cause } => {
            ProblemError::invalid(format!("{field}.{inner}"), cause)
        }
        other => other,
    })
}

fn check_cost(field: &str, cost: &DenseMatrix, size: usize, definite: bool) -> Result<(), ProblemError> {
    check::dense(field, cost, (size, size))?;
    let bound = if definite { 0.0 } else { -(1e-9 * vector::max_abs(cost.values())).max(f64::MIN_POSITIVE) };
    match Matrix::from(cost.clone()).symmetric_part_exceeds(bound, f64::INFINITY) {
        Ok(true) => Ok(()),
        _ => Err(ProblemError::invalid(
            field,
            format!("must be positive {}definite", if definite { "" } else { "semi" }),
        )),
    }
}
