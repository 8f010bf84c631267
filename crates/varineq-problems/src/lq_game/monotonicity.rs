//! Whether F is monotone, by a Riccati recursion.
//!
//! Let z_g be the states that the inputs of group g alone cause, and x their sum. Then `u . M u` is the sum over time of
//! the input terms and each `z_g . Q_g x`. That is the cost of a control problem with the state z, so it is positive
//! definite exactly if every pivot of its Riccati recursion is positive.

use varineq_core::{DenseMatrix, Monotonicity};
use varineq_linalg::vector;

use super::{LqGame, add_block, symmetric_part};

/// The most that the recursion may cost. Its steps so far can still show that F is not monotone.
const MAX_FLOPS: f64 = 1e9;
/// Pivots this small, relative to the largest entry, have no sign.
const ROUNDING: f64 = 1e-12;

pub(super) fn of(game: &LqGame, groups: &[Vec<usize>]) -> Monotonicity {
    if groups.len() == 1 && !game.has_coupling() {
        return if game.least_input_cost().is_some() { Monotonicity::Strong } else { Monotonicity::Monotone };
    }
    let (n, m) = (game.initial_state.len(), game.inputs());
    let size = n * groups.len();
    let affordable = (MAX_FLOPS / (4.0 * ((size + m) as f64).powi(3))) as usize;
    if affordable == 0 {
        return Monotonicity::Unknown;
    }
    let mut cost_to_go = DenseMatrix::zeros(size, size);
    for t in (0..game.horizon).rev().take(affordable) {
        for (g, group) in groups.iter().enumerate() {
            let weight = game.players[group[0]].weight(t + 1, game.horizon);
            (0..groups.len()).for_each(|other| add_block(&mut cost_to_go, g * n, other * n, weight));
        }
        let (step, mut cost) = stage(game, groups, t);
        cost.add_transpose_product(1.0, &step, &cost_to_go.times(&step));
        let mut cost = symmetric_part(&cost);
        let rounding = ROUNDING * vector::max_abs(cost.values());
        for k in 0..m {
            let row = cost.row(k).to_vec();
            if row[k] < -rounding {
                return Monotonicity::NotMonotone;
            } else if row[k] <= rounding || !vector::all_finite(&row) {
                return Monotonicity::Unknown;
            }
            (k + 1..m + size).for_each(|i| vector::add_scaled(cost.row_mut(i), -row[i] / row[k], &row));
        }
        cost_to_go = DenseMatrix::from_fn(size, size, |i, j| cost[(m + i, m + j)]);
    }
    if affordable >= game.horizon { Monotonicity::Strong } else { Monotonicity::Unknown }
}

/// Over the inputs at `t` followed by z: the map to the next z, and the input terms.
fn stage(game: &LqGame, groups: &[Vec<usize>], t: usize) -> (DenseMatrix, DenseMatrix) {
    let (n, m) = (game.initial_state.len(), game.inputs());
    let (size, first_input) = (n * groups.len(), |i: usize| game.place(i, 0).start / game.horizon);
    let (mut step, mut cost) = (DenseMatrix::zeros(size, m + size), DenseMatrix::zeros(m + size, m + size));
    for (g, group) in groups.iter().enumerate() {
        add_block(&mut step, g * n, m + g * n, game.dynamics.at(t));
        for &i in group {
            let (player, own) = (&game.players[i], first_input(i));
            add_block(&mut step, g * n, own, player.input_matrix.at(t));
            add_block(&mut cost, own, own, player.input_cost.at(t));
            player.couplings().for_each(|(j, s)| add_block(&mut cost, own, first_input(j), s.at(t)));
        }
    }
    (step, cost)
}
