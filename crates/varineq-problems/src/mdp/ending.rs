//! A process without a discount, which runs until it ends: the stochastic shortest path problem.
//!
//! Where free actions can circle for ever, Bellman's equation has false solutions. So the states of such a loop form a
//! group, and all take the value of its best way out (de Alfaro, 1997).

use varineq_core::{DenseMatrix, Matrix, ProblemError};
use varineq_linalg::vector;

use super::graph::Graph;

/// The sweeps that are spent on the start.
const SWEEPS: usize = 100;

/// What an action does in a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Unavailable,
    /// It ends the process.
    Stop,
    /// It moves within the state's group, for free.
    Circle,
    Move,
}

#[derive(Clone, Debug)]
pub(super) struct Ending {
    /// The role of each row.
    pub(super) roles: Vec<Role>,
    /// For each state, the state that stands for its group.
    pub(super) leaders: Vec<usize>,
    /// The least that a move loses. If it is positive, the values bound the number of moves.
    pub(super) least_loss: f64,
    /// A guess at the values, in rewards.
    pub(super) start: Vec<f64>,
}

impl Ending {
    /// Fails if some state cannot end, or plainly gains without bound. `field` names the rewards.
    pub(super) fn new(
        field: &str,
        rewards: &DenseMatrix,
        transitions: &Matrix,
    ) -> Result<Self, ProblemError> {
        let (graph, actions, rewards) = (Graph::new(transitions), rewards.columns(), rewards.values());
        let (stops, ways) = stops_and_ways(&graph, rewards, actions)?;

        let mut loops: Vec<bool> = rewards.iter().map(|reward| reward.is_finite()).collect();
        let gains = |marked: &[bool]| (0..rewards.len()).find(|&row| marked[row] && rewards[row] > 0.0);
        if gains(&loops).is_some() {
            graph.keep_loops(&mut loops);
        }
        let mut harmless: Vec<bool> =
            (0..rewards.len()).map(|row| loops[row] && rewards[row] >= 0.0).collect();
        if gains(&harmless).is_some() {
            graph.keep_loops(&mut harmless);
        }
        if let Some(row) = gains(&harmless) {
            return Err(ProblemError::invalid(
                format!("{field}[{}][{}]", row / actions, row % actions),
                "can be gained again and again at no loss, so with a discount of 1 the values are unbounded",
            ));
        }

        let mut circles: Vec<bool> =
            (0..rewards.len()).map(|row| rewards[row] == 0.0 && !stops[row]).collect();
        let leaders = graph.keep_loops(&mut circles);
        let role = |row: usize| match rewards[row].is_finite() {
            false => Role::Unavailable,
            true if stops[row] => Role::Stop,
            true if circles[row] => Role::Circle,
            true => Role::Move,
        };
        let roles: Vec<Role> = (0..rewards.len()).map(role).collect();
        let losses = (0..rewards.len()).filter(|&row| roles[row] == Role::Move).map(|row| -rewards[row]);
        Ok(Self {
            least_loss: losses.fold(f64::INFINITY, f64::min),
            start: guess(rewards, transitions, &roles, &ways, gains(&loops).is_some()),
            roles,
            leaders,
        })
    }
}

/// Which rows end the process, and each state's way there. Staying put for free ends it in an absorbing state, and in any
/// state that can reach none.
fn stops_and_ways(
    graph: &Graph<'_>,
    rewards: &[f64],
    actions: usize,
) -> Result<(Vec<bool>, Vec<usize>), ProblemError> {
    let (states, is_available) = (rewards.len() / actions, |row: usize| rewards[row].is_finite());
    let rows_of = |state: usize| state * actions..(state + 1) * actions;
    let mut may_stop: Vec<bool> =
        (0..states).map(|state| rows_of(state).all(|row| graph.stays_put(row))).collect();
    let mut stranded = 0;
    for _ in 0..2 {
        let is_stop = |row: usize| may_stop[row / actions] && rewards[row] == 0.0 && graph.stays_put(row);
        let stops: Vec<bool> = (0..rewards.len()).map(is_stop).collect();
        let ways = graph.ways_to(|row| stops[row], is_available);
        let mut can_end = vec![false; states];
        ways.iter().for_each(|row| can_end[row / actions] = true);
        match can_end.iter().position(|can_end| !can_end) {
            Some(state) => stranded = state,
            None => return Ok((stops, ways)),
        }
        may_stop.iter_mut().zip(can_end).for_each(|(may_stop, can_end)| *may_stop |= !can_end);
    }
    Err(ProblemError::invalid(
        "discount",
        format!(
            "is 1, but the process never ends from state {stranded}; give it a way to an absorbing state whose reward \
             or cost is 0, or use a discount below 1"
        ),
    ))
}

/// Gauss-Seidel sweeps outward from the ends. From values of 0, news of the end would travel only one state a step.
///
/// A loop whose gains and losses cancel has false solutions above the true one, so it is approached `from_below`.
fn guess(
    rewards: &[f64],
    transitions: &Matrix,
    roles: &[Role],
    ways: &[usize],
    from_below: bool,
) -> Vec<f64> {
    let actions = rewards.len() / ways.len();
    let mut values = vec![f64::NAN; ways.len()];
    for sweep in 0..SWEEPS {
        let mut has_changed = false;
        for state in ways.iter().map(|row| row / actions) {
            // A step to a state without a value counts as staying, and the action is repeated until it leads on.
            let worth = |row: usize| {
                let known = transitions
                    .row(row)
                    .entries()
                    .filter(|&(next, _)| next != state && !values[next].is_nan());
                let (chance, future) =
                    known.fold((0.0, 0.0), |sums, (next, p)| (sums.0 + p, sums.1 + p * values[next]));
                match roles[row] {
                    Role::Stop => 0.0,
                    _ if chance > 0.0 => (rewards[row] + future) / chance,
                    _ => f64::NEG_INFINITY,
                }
            };
            let best = (state * actions..(state + 1) * actions).map(worth).fold(f64::NEG_INFINITY, f64::max);
            has_changed |= std::mem::replace(&mut values[state], best) != best;
        }
        if from_below && sweep == 0 {
            let stakes: f64 = ways.iter().map(|&row| rewards[row].abs()).sum();
            let margin = 10.0 * (vector::max_abs(&values) + stakes);
            values.iter_mut().for_each(|value| *value -= margin);
        }
        if !has_changed {
            break;
        }
    }
    if vector::all_finite(&values) { values } else { vec![0.0; ways.len()] }
}
