//! References, linear costs and the disturbance. They add constants to F and to the dynamics, and change no matrix.

use std::ops::Range;

use varineq_core::{DenseMatrix, ProblemError};
use varineq_linalg::vector;

use super::{LqGame, Player, Varying};

type Signal = Option<Varying<Vec<f64>>>;

/// Adds `scale` times a signal's value at `t`, if there is a signal.
pub(super) fn add_signal(sum: &mut [f64], scale: f64, signal: &Signal, t: usize) {
    signal.iter().for_each(|signal| vector::add_scaled(sum, scale, signal.at(t)));
}

/// Adds `scale` times the symmetric part of `weight`, times `z`.
fn add_weighted(sum: &mut [f64], scale: f64, weight: &DenseMatrix, z: &[f64], room: &mut [f64]) {
    weight.apply(z, room);
    weight.add_block_transpose(z, room);
    vector::add_scaled(sum, scale / 2.0, room);
}

/// For each of the times, a row with the gradient at 0 of `(z - reference).weight (z - reference) / 2 + linear.z`.
fn slopes<'a>(
    times: Range<usize>,
    weight: impl Fn(usize) -> &'a DenseMatrix,
    reference: &Signal,
    linear: &Signal,
) -> DenseMatrix {
    let size = weight(times.start).rows();
    let (mut slopes, mut room) = (DenseMatrix::zeros(times.len(), size), vec![0.0; size]);
    for (slope, t) in slopes.values_mut().chunks_mut(size).zip(times) {
        if let Some(reference) = reference {
            add_weighted(slope, -1.0, weight(t), reference.at(t), &mut room);
        }
        add_signal(slope, 1.0, linear, t);
    }
    slopes
}

impl Player {
    /// For each step, the gradient at 0 of what the player pays for the state after it.
    pub(super) fn state_slopes(&self, horizon: usize) -> DenseMatrix {
        slopes(1..horizon + 1, |t| self.weight(t, horizon), &self.state_reference, &self.linear_state_cost)
    }

    /// The same for the player's own input at it.
    pub(super) fn input_slopes(&self, horizon: usize) -> DenseMatrix {
        slopes(0..horizon, |t| self.input_cost.at(t), &self.input_reference, &self.linear_input_cost)
    }

    fn signals(&self) -> [(&'static str, &Signal); 4] {
        [
            ("state_reference", &self.state_reference),
            ("linear_state_cost", &self.linear_state_cost),
            ("input_reference", &self.input_reference),
            ("linear_input_cost", &self.linear_input_cost),
        ]
    }
}

impl LqGame {
    pub(super) fn has_offsets(&self) -> bool {
        self.disturbance.is_some()
            || self.players.iter().flat_map(Player::signals).any(|(_, signal)| signal.is_some())
    }

    pub(super) fn validate_offsets(&self) -> Result<(), ProblemError> {
        let (horizon, n) = (self.horizon, self.initial_state.len());
        let check = |field: &str, signal: &Signal, times: usize, len: usize| match signal {
            Some(Varying::ByTime(values)) if times > horizon && values.len() != times => {
                Err(ProblemError::invalid(
                    field,
                    format!("has {} steps, but needs {times}, for the times 0 to {horizon}", values.len()),
                ))
            }
            Some(signal) => {
                signal.check(field, times, |field, value| ProblemError::check_vector(field, value, len))
            }
            None => Ok(()),
        };
        for (i, player) in self.players.iter().enumerate() {
            let signals = player.signals().map(|(name, signal)| (format!("players[{i}].{name}"), signal));
            let (of_states, of_inputs) = signals.split_at(2);
            of_states
                .iter()
                .try_for_each(|(field, signal)| check(field, signal, horizon.saturating_add(1), n))?;
            of_inputs
                .iter()
                .try_for_each(|(field, signal)| check(field, signal, horizon, player.inputs()))?;
        }
        check("disturbance", &self.disturbance, horizon, n)
    }

    /// For each step, the state after it that the disturbance alone causes.
    pub(super) fn drift(&self) -> DenseMatrix {
        let n = self.initial_state.len();
        let mut states = DenseMatrix::zeros(self.horizon, n);
        let Some(disturbance) = &self.disturbance else { return states };
        for t in 0..self.horizon {
            let (past, future) = states.values_mut().split_at_mut(t * n);
            if t > 0 {
                self.dynamics.at(t).apply(&past[(t - 1) * n..], &mut future[..n]);
            }
            vector::add_scaled(&mut future[..n], 1.0, disturbance.at(t));
        }
        states
    }

    /// F at inputs of 0 from a state of 0, given the [`drift`](Self::drift).
    pub(super) fn constant_term(&self, drift: &DenseMatrix) -> Vec<f64> {
        let (mut value, mut room) = (Vec::new(), vec![0.0; drift.columns()]);
        for player in &self.players {
            let (mut of_states, mut of_inputs) =
                (player.state_slopes(self.horizon), player.input_slopes(self.horizon));
            if self.disturbance.is_some() {
                for t in 0..self.horizon {
                    let weight = player.weight(t + 1, self.horizon);
                    add_weighted(of_states.row_mut(t), 1.0, weight, drift.row(t), &mut room);
                }
            }
            self.add_effect(player, of_states, &mut of_inputs);
            value.extend_from_slice(of_inputs.values());
        }
        value
    }

    /// Adds to the slopes of a player's inputs what follows from those of the states.
    pub(super) fn add_effect(
        &self,
        player: &Player,
        mut of_states: DenseMatrix,
        of_inputs: &mut DenseMatrix,
    ) {
        let n = of_states.columns();
        if vector::max_abs(of_states.values()) == 0.0 {
            return;
        }
        for t in (0..self.horizon).rev() {
            let (costate, later) = of_states.values_mut()[t * n..].split_at_mut(n);
            if t + 1 < self.horizon {
                self.dynamics.at(t + 1).add_block_transpose(&later[..n], costate);
            }
            player.input_matrix.at(t).add_block_transpose(costate, of_inputs.row_mut(t));
        }
    }
}
