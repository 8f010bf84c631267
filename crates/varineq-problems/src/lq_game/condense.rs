//! Substituting the dynamics, which leaves an affine variational inequality in the inputs.

use std::sync::Arc;

use varineq_core::{Affine, DenseMatrix, Matrix, Problem, ProblemError, Set, Term};
use varineq_linalg::vector;
use varineq_prox::Polyhedral;

use super::offsets::add_signal;
use super::prepare::SAFE_GROWTH;
use super::{LqGame, add_block, symmetric_part};

/// The most entries in any of the dense matrices of a condensed game.
const MAX_ENTRIES: f64 = 2e8;

/// A checked [`LqGame`] as an affine problem in the inputs. A new initial state changes only its offset and bounds.
#[derive(Clone, Debug)]
pub(super) struct DenseForm {
    operator: Affine,
    /// The offset is this times (x0, 1).
    offset_gain: DenseMatrix,
    input_set: Set,
    shared: Shared,
    is_unstable: bool,
}

/// `lower <= rows u + gain (x0, 1) <= upper`.
#[derive(Clone, Debug)]
struct Shared {
    rows: Arc<Matrix>,
    gain: DenseMatrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// Constraint rows over the inputs followed by the initial state and 1.
#[derive(Default)]
struct Rows {
    values: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Rows {
    /// Requires `map (u, x0, 1)` to lie in the set.
    fn add(&mut self, field: &str, set: &Set, map: &DenseMatrix) -> Result<(), ProblemError> {
        let Polyhedral { matrix, row_lower, row_upper, lower, upper, .. } =
            Term::from(set.clone()).polyhedral(map.rows()).ok_or_else(|| {
                ProblemError::invalid(field, "must be polyhedral, such as a box or a polyhedron")
            })?;
        check_size(field, (self.lower.len() + matrix.rows() + map.rows()) as f64 * map.columns() as f64)?;
        let combined = matrix.to_dense().map_err(|error| ProblemError::invalid(field, error))?.times(map);
        for (rows, lower, upper) in [(&combined, row_lower, row_upper), (map, lower, upper)] {
            for i in (0..rows.rows()).filter(|&i| lower[i].is_finite() || upper[i].is_finite()) {
                self.values.extend_from_slice(rows.row(i));
                self.lower.push(lower[i]);
                self.upper.push(upper[i]);
            }
        }
        Ok(())
    }
}

fn check_size(field: &str, entries: f64) -> Result<(), ProblemError> {
    let cause = || {
        format!(
            "the condensed game would have a matrix of {entries:.1e} entries, past the limit of {MAX_ENTRIES:e}"
        )
    };
    (entries <= MAX_ENTRIES).then_some(()).ok_or_else(|| ProblemError::invalid(field, cause()))
}

/// The columns that belong to the inputs, and the others.
fn split_columns(values: &[f64], inputs: usize, others: usize) -> [DenseMatrix; 2] {
    let width = inputs + others;
    [(0, inputs), (inputs, others)].map(|(first, len)| {
        DenseMatrix::from_fn(values.len() / width, len, |i, j| values[i * width + first + j])
    })
}

/// Adds to the last column, from the row `first` on.
fn add_constants(map: &mut DenseMatrix, first: usize, constants: &[f64]) {
    let last = map.columns() - 1;
    constants.iter().enumerate().for_each(|(k, constant)| map[(first + k, last)] += constant);
}

impl LqGame {
    pub(super) fn dense_form(&self) -> Result<DenseForm, ProblemError> {
        let (n, horizon) = (self.initial_state.len(), self.horizon);
        check_size("horizon", (horizon as f64 * self.inputs() as f64 + n as f64).powi(2))?;
        let size = horizon * self.inputs();
        let width = size + n + 1;
        // Both map (u, x0, 1): to the present state, and to F.
        let mut state = DenseMatrix::from_fn(n, width, |i, j| f64::from(j == size + i));
        let (mut gradients, mut rows) = (DenseMatrix::zeros(size, width), Rows::default());
        for t in 0..horizon {
            state = self.dynamics.at(t).times(&state);
            for (i, player) in self.players.iter().enumerate() {
                add_block(&mut state, 0, self.place(i, t).start, player.input_matrix.at(t));
            }
            let mut disturbance = vec![0.0; n];
            add_signal(&mut disturbance, 1.0, &self.disturbance, t);
            add_constants(&mut state, 0, &disturbance);
            (0..self.players.len()).for_each(|i| self.add_gradient(i, t, &state, &mut gradients));
            if let Some(set) = &self.state_set {
                rows.add("state_set", set.at(t), &state)?;
            }
            if let Some(set) = &self.shared_input_set {
                let places: Vec<usize> = (0..self.players.len()).flat_map(|i| self.place(i, t)).collect();
                let selection = DenseMatrix::from_fn(places.len(), width, |k, j| f64::from(j == places[k]));
                rows.add("shared_input_set", set.at(t), &selection)?;
            }
        }
        if !(vector::all_finite(gradients.values()) && vector::all_finite(&rows.values)) {
            return Err(ProblemError::invalid("dynamics", "the states overflow within the horizon"));
        }
        let [matrix, offset_gain] = split_columns(gradients.values(), size, n + 1);
        let [matrix_of_rows, gain] = split_columns(&rows.values, size, n + 1);
        let shared =
            Shared { rows: Arc::new(matrix_of_rows.into()), gain, lower: rows.lower, upper: rows.upper };
        let operator = Affine::new(matrix, vec![0.0; size])?;
        Ok(DenseForm {
            input_set: self.input_set(),
            operator,
            offset_gain,
            shared,
            is_unstable: self.grows_past(SAFE_GROWTH),
        })
    }

    /// Adds the gradient of what player `i` pays for the input at `t` and for the state after it.
    fn add_gradient(&self, i: usize, t: usize, state: &DenseMatrix, gradients: &mut DenseMatrix) {
        let (player, first, now) = (&self.players[i], self.place(i, 0).start, self.place(i, t));
        let influence = DenseMatrix::from_fn(now.end - first, state.rows(), |k, s| state[(s, first + k)]);
        let weighted = influence.times(&symmetric_part(player.weight(t + 1, self.horizon)));
        add_block(gradients, first, 0, &weighted.times(state));
        let mut pull = vec![0.0; influence.rows()];
        influence.apply(&player.state_slope(t + 1, self.horizon), &mut pull);
        add_constants(gradients, first, &pull);
        add_constants(gradients, now.start, &player.input_slope(t));
        add_block(gradients, now.start, now.start, &symmetric_part(player.input_cost.at(t)));
        player.couplings().for_each(|(j, coupling)| {
            add_block(gradients, now.start, self.place(j, t).start, coupling.at(t))
        });
    }
}

impl DenseForm {
    pub(super) fn problem(&self, state: &[f64]) -> Result<Problem<'static>, ProblemError> {
        let (shared, state) = (&self.shared, &[state, &[1.0]].concat());
        let (mut offset, mut drift) = (vec![0.0; self.offset_gain.rows()], vec![0.0; shared.lower.len()]);
        self.offset_gain.apply(state, &mut offset);
        shared.gain.apply(state, &mut drift);
        let mut set = self.input_set.clone();
        if !drift.is_empty() {
            let moved = |bounds: &[f64]| {
                bounds.iter().zip(&drift).map(|(bound, drift)| bound - drift).collect::<Vec<_>>().into()
            };
            let rows = Set::Polyhedron {
                matrix: shared.rows.clone(),
                lower: moved(&shared.lower),
                upper: moved(&shared.upper),
            };
            set = Set::intersection([set, rows]);
        }
        // With unstable dynamics, F is a small difference of terms as large as the offset, which have all been rounded.
        let noise = if self.is_unstable { 4.0 * f64::EPSILON * vector::norm(&offset) } else { 0.0 };
        Ok(Problem::new(offset.len(), self.operator.with_offset(offset)?, set)?.with_noise(noise))
    }
}
