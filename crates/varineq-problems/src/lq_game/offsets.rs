//! References, linear costs and the disturbance. They add constants to F and to the dynamics, and change no matrix.

use varineq_core::{DenseMatrix, ProblemError};
use varineq_linalg::vector;

use super::sweeps::{add_product, add_transposed_product};
use super::{LqGame, Player, Varying};

type Signal = Option<Varying<Vec<f64>>>;

/// Adds `scale` times a signal's value at `t`, if there is a signal.
pub(super) fn add_signal(sum: &mut [f64], scale: f64, signal: &Signal, t: usize) {
    signal.iter().for_each(|signal| vector::add_scaled(sum, scale, signal.at(t)));
}

/// The gradient at 0 of `(z - reference).weight (z - reference) / 2 + linear.z`.
fn slope(weight: &DenseMatrix, reference: &Signal, linear: &Signal, t: usize) -> Vec<f64> {
    let mut slope = vec![0.0; weight.rows()];
    if let Some(reference) = reference {
        add_product(weight, reference.at(t), &mut slope);
        add_transposed_product(weight, reference.at(t), &mut slope);
        vector::scale(&mut slope, -0.5);
    }
    add_signal(&mut slope, 1.0, linear, t);
    slope
}

impl Player {
    /// The gradient at 0 of what the player pays for the state at a time from 0 to the horizon.
    pub(super) fn state_slope(&self, t: usize, horizon: usize) -> Vec<f64> {
        slope(self.weight(t, horizon), &self.state_reference, &self.linear_state_cost, t)
    }

    /// The same for the player's own input.
    pub(super) fn input_slope(&self, t: usize) -> Vec<f64> {
        slope(self.input_cost.at(t), &self.input_reference, &self.linear_input_cost, t)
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

    /// F at inputs of 0 from a state of 0.
    pub(super) fn constant_term(&self) -> Vec<f64> {
        let mut states = vec![vec![0.0; self.initial_state.len()]; self.horizon + 1];
        for t in 0..self.horizon {
            let (past, future) = states.split_at_mut(t + 1);
            self.dynamics.at(t).apply(&past[t], &mut future[0]);
            add_signal(&mut future[0], 1.0, &self.disturbance, t);
        }
        let mut value = vec![0.0; self.horizon * self.inputs()];
        for (i, player) in self.players.iter().enumerate() {
            self.add_slopes(i, &mut value, |t| {
                let mut slope = player.state_slope(t, self.horizon);
                add_product(player.weight(t, self.horizon), &states[t], &mut slope);
                slope
            });
        }
        value
    }

    /// Adds to a player's part of `value` the input slopes, and the effect of paying `state_slope(t)` for the state at
    /// each time from 1 on.
    pub(super) fn add_slopes(&self, i: usize, value: &mut [f64], state_slope: impl Fn(usize) -> Vec<f64>) {
        let (player, mut later) = (&self.players[i], Vec::new());
        for t in (0..self.horizon).rev() {
            let mut costate = state_slope(t + 1);
            if t + 1 < self.horizon {
                add_transposed_product(self.dynamics.at(t + 1), &later, &mut costate);
            }
            let own = &mut value[self.place(i, t)];
            add_transposed_product(player.input_matrix.at(t), &costate, own);
            vector::add_scaled(own, 1.0, &player.input_slope(t));
            later = costate;
        }
    }
}
