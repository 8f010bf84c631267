//! The constrained open-loop linear-quadratic dynamic game.

mod banded;
mod condense;
mod effort;
mod generate;
mod layout;
mod limits;
mod monotonicity;
mod offsets;
mod play;
mod prepare;
mod projection;
mod shift;
mod sweeps;
mod validate;
mod weights;

pub use play::Trajectory;
pub use prepare::{Condensed, PreparedGame};
use varineq_core::{Affine, DenseMatrix, Operator, ProblemError, Set, Term};
use varineq_linalg::vector;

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

    fn values_mut(&mut self) -> &mut [T] {
        match self {
            Self::Constant(value) => std::slice::from_mut(value),
            Self::ByTime(values) => values,
        }
    }

    fn map<U>(&self, change: impl Fn(&T) -> U) -> Varying<U> {
        match self {
            Self::Constant(value) => Varying::Constant(change(value)),
            Self::ByTime(values) => Varying::ByTime(values.iter().map(change).collect()),
        }
    }

    fn try_map<U>(&self, change: impl Fn(&T) -> Result<U, ProblemError>) -> Result<Varying<U>, ProblemError> {
        Ok(match self {
            Self::Constant(value) => Varying::Constant(change(value)?),
            Self::ByTime(values) => Varying::ByTime(values.iter().map(change).collect::<Result<_, _>>()?),
        })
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
///
/// References shift x and u in the terms with Q, P and R, and linear costs add to the sum.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Player {
    /// B, which maps the player's input u to the next state.
    pub input_matrix: Varying<DenseMatrix>,
    /// Q, positive semidefinite.
    pub state_cost: Varying<DenseMatrix>,
    /// R, positive semidefinite.
    pub input_cost: Varying<DenseMatrix>,
    /// P, positive semidefinite. The default is the last Q.
    pub terminal_cost: Option<DenseMatrix>,
    /// Where the player's input must lie at each step.
    pub input_set: Option<Varying<Set>>,
    /// S_j for each player j, with `None` for the player's own place. An empty list is no coupling.
    pub coupling: Vec<Option<Varying<DenseMatrix>>>,
    /// The state that the player wants. By time, it has T + 1 values, for the times 0 to T.
    pub state_reference: Option<Varying<Vec<f64>>>,
    /// The input that the player wants.
    pub input_reference: Option<Varying<Vec<f64>>>,
    /// The price of the state. By time, it has T + 1 values, for the times 0 to T.
    pub linear_state_cost: Option<Varying<Vec<f64>>>,
    /// The price of the player's input.
    pub linear_input_cost: Option<Varying<Vec<f64>>>,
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
            state_reference: None,
            input_reference: None,
            linear_state_cost: None,
            linear_input_cost: None,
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

/// Players who steer one state, `x+ = A x + sum_i B_i u_i + w`, each at a quadratic cost of their own.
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
    /// w, which is known to all.
    pub disturbance: Option<Varying<Vec<f64>>>,
    /// Makes a polyhedral `state_set` soft: each player pays this for each unit by which a state breaks a row or a bound.
    pub violation_cost: Option<f64>,
}

static FREE: Varying<Set> = Varying::Constant(Set::Free);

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
            disturbance: None,
            violation_cost: None,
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

    fn has_soft_limits(&self) -> bool {
        self.violation_cost.is_some() && self.state_set.is_some()
    }

    /// Whether the two differ at most in their vectors and sets.
    fn has_matrices_of(&self, other: &Self) -> bool {
        let alike = |(a, b): (&Player, &Player)| {
            (&a.input_matrix, &a.state_cost, &a.input_cost, &a.terminal_cost, &a.coupling)
                == (&b.input_matrix, &b.state_cost, &b.input_cost, &b.terminal_cost, &b.coupling)
        };
        (self.horizon, self.initial_state.len(), self.players.len(), &self.dynamics)
            == (other.horizon, other.initial_state.len(), other.players.len(), &other.dynamics)
            && self.players.iter().zip(&other.players).all(alike)
    }

    fn has_coupling(&self) -> bool {
        self.players.iter().any(|player| player.couplings().next().is_some())
    }

    /// A positive lower bound on the eigenvalues of all input costs, if they are clearly definite.
    fn least_input_cost(&self) -> Option<f64> {
        let modulus = |cost: &DenseMatrix| {
            Affine::new(cost.clone(), vec![0.0; cost.rows()]).ok()?.strong_monotonicity()
        };
        let costs = self.players.iter().flat_map(|player| player.input_cost.values());
        costs.map(modulus).try_fold(f64::INFINITY, |least, modulus| Some(least.min(modulus?)))
    }

    /// Each player's own set, with its size.
    fn own_sets(&self) -> impl Iterator<Item = (usize, &Varying<Set>)> + Clone {
        self.players.iter().map(|player| (player.inputs(), player.input_set.as_ref().unwrap_or(&FREE)))
    }

    /// The product of the players' own sets.
    fn input_set(&self) -> Set {
        self.product_over_time(self.own_sets())
    }

    /// The product of each set of some size over all steps in turn, as one box where it is one.
    fn product_over_time<'a>(&self, sets: impl Iterator<Item = (usize, &'a Varying<Set>)> + Clone) -> Set {
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for (size, set) in sets.clone() {
            let boxes = set
                .map(|set| Term::from(set.clone()).polyhedral(size).filter(|flat| flat.matrix.rows() == 0));
            for t in 0..self.horizon {
                let Some(flat) = boxes.at(t) else {
                    let steps = |(size, set): (usize, &'a Varying<Set>)| {
                        (0..self.horizon).map(move |t| (size, set.at(t).clone()))
                    };
                    return Set::product(sets.flat_map(steps));
                };
                lower.extend_from_slice(&flat.lower);
                upper.extend_from_slice(&flat.upper);
            }
        }
        Set::bounds(lower, upper)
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
