//! Substituting the dynamics, which leaves an affine variational inequality in the inputs.

use std::sync::Arc;

use varineq_core::{Affine, DenseMatrix, Matrix, Problem, ProblemError, Set, Term};
use varineq_linalg::{fuse, vector};
use varineq_prox::Values;

use super::limits::Limits;
use super::prepare::SAFE_GROWTH;
use super::shift::{Timeline, Timelines};
use super::{LqGame, add_block, symmetric_part};

/// The most entries in any of the dense matrices of a condensed game.
const MAX_ENTRIES: f64 = 2e8;

/// A checked [`LqGame`] as an affine problem in the inputs. A new initial state changes only its offset and bounds.
#[derive(Clone, Debug)]
pub(super) struct DenseForm {
    matrices: Arc<Matrices>,
    shared: SharedLimits,
    /// The offset, and the bounds of the rows, at an initial state of 0.
    constant: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The operator and the term, with room for those of any initial state.
    operator: Affine,
    term: Term,
    pub(super) timelines: Timelines,
}

/// What references, linear costs, the disturbance and bounds leave as it is.
#[derive(Debug)]
struct Matrices {
    operator: Affine,
    rows: Arc<Matrix>,
    /// What the initial state adds to the offset and to the rows.
    offset_gain: DenseMatrix,
    row_gain: DenseMatrix,
    is_unstable: bool,
}

/// The rows of each step are those of the state after it, and then those of its inputs.
#[derive(Clone, Debug)]
struct SharedLimits {
    of_states: Option<Limits>,
    of_inputs: Option<Limits>,
}

impl SharedLimits {
    fn new(game: &LqGame, old: Option<&Self>) -> Result<Self, ProblemError> {
        let (old_states, old_inputs) =
            old.map_or((None, None), |old| (old.of_states.as_ref(), old.of_inputs.as_ref()));
        Ok(Self {
            of_states: Limits::of(
                "state_set",
                game.state_set.as_ref(),
                game.initial_state.len(),
                old_states,
            )?,
            of_inputs: Limits::of(
                "shared_input_set",
                game.shared_input_set.as_ref(),
                game.inputs(),
                old_inputs,
            )?,
        })
    }

    fn are_like(&self, other: &Self) -> bool {
        Limits::are_alike(self.of_states.as_ref(), other.of_states.as_ref())
            && Limits::are_alike(self.of_inputs.as_ref(), other.of_inputs.as_ref())
    }

    fn rows_at(&self, t: usize) -> usize {
        self.of_states.iter().chain(&self.of_inputs).map(|limits| limits.kept(t).len()).sum()
    }
}

fn check_size(field: &str, entries: f64) -> Result<(), ProblemError> {
    if entries <= MAX_ENTRIES {
        return Ok(());
    }
    let cause = format!(
        "the condensed game would have a matrix of {entries:.1e} entries, past the limit of {MAX_ENTRIES:e}"
    );
    Err(ProblemError::invalid(field, cause))
}

/// The columns that belong to the inputs, and the others.
fn split_columns(matrix: &DenseMatrix, inputs: usize) -> [DenseMatrix; 2] {
    [(0, inputs), (inputs, matrix.columns() - inputs)]
        .map(|(first, len)| DenseMatrix::from_fn(matrix.rows(), len, |i, j| matrix[(i, first + j)]))
}

impl Matrices {
    fn new(game: &LqGame, shared: &SharedLimits) -> Result<Self, ProblemError> {
        let (n, horizon) = (game.initial_state.len(), game.horizon);
        let (size, row_count) =
            (horizon * game.inputs(), (0..horizon).map(|t| shared.rows_at(t)).sum::<usize>());
        let (width, field) =
            (size + n, if shared.of_states.is_some() { "state_set" } else { "shared_input_set" });
        check_size(field, row_count as f64 * width as f64)?;
        // All map (u, x0): to the present state, to F and to the rows.
        let mut state = DenseMatrix::from_fn(n, width, |i, j| f64::from(j == size + i));
        let (mut gradients, mut rows) =
            (DenseMatrix::zeros(size, width), DenseMatrix::zeros(row_count, width));
        let mut next_rows = rows.values_mut().chunks_mut(width);
        for t in 0..horizon {
            state = game.dynamics.at(t).times(&state);
            for (i, player) in game.players.iter().enumerate() {
                add_block(&mut state, 0, game.place(i, t).start, player.input_matrix.at(t));
            }
            (0..game.players.len()).for_each(|i| game.add_gradient(i, t, &state, &mut gradients));
            if let Some(limits) = &shared.of_states {
                for (&k, row) in limits.kept(t).iter().zip(&mut next_rows) {
                    limits.for_each_entry(t, k, |j, value| vector::add_scaled(row, value, state.row(j)));
                }
            }
            if let Some(limits) = &shared.of_inputs {
                let places: Vec<usize> = (0..game.players.len()).flat_map(|i| game.place(i, t)).collect();
                for (&k, row) in limits.kept(t).iter().zip(&mut next_rows) {
                    limits.for_each_entry(t, k, |j, value| row[places[j]] = value);
                }
            }
        }
        check_states(gradients.values()).and(check_states(rows.values()))?;
        let ([matrix, offset_gain], [rows, row_gain]) =
            (split_columns(&gradients, size), split_columns(&rows, size));
        Ok(Self {
            operator: Affine::new(matrix, vec![0.0; size])?,
            rows: Arc::new(rows.into()),
            offset_gain,
            row_gain,
            is_unstable: game.grows_past(SAFE_GROWTH),
        })
    }
}

pub(super) fn check_states(values: &[f64]) -> Result<(), ProblemError> {
    let overflow = || ProblemError::invalid("dynamics", "the states overflow within the horizon");
    vector::all_finite(values).then_some(()).ok_or_else(overflow)
}

impl LqGame {
    /// Adds the gradient of what player `i` pays for the input at `t` and for the state after it.
    fn add_gradient(&self, i: usize, t: usize, state: &DenseMatrix, gradients: &mut DenseMatrix) {
        let (player, first, now) = (&self.players[i], self.place(i, 0).start, self.place(i, t));
        let influence = DenseMatrix::from_fn(now.end - first, state.rows(), |k, s| state[(s, first + k)]);
        let weighted = influence.times(&symmetric_part(player.weight(t + 1, self.horizon)));
        add_block(gradients, first, 0, &weighted.times(state));
        add_block(gradients, now.start, now.start, &symmetric_part(player.input_cost.at(t)));
        player.couplings().for_each(|(j, coupling)| {
            add_block(gradients, now.start, self.place(j, t).start, coupling.at(t))
        });
    }
}

impl DenseForm {
    /// `old` is the form of a game with the same matrices, if there is one.
    pub(super) fn new(game: &LqGame, old: Option<&Self>) -> Result<Self, ProblemError> {
        if game.has_soft_limits() {
            return Err(ProblemError::invalid(
                "violation_cost",
                "a game with soft limits must keep its states",
            ));
        }
        check_size(
            "horizon",
            (game.horizon as f64 * game.inputs() as f64 + game.initial_state.len() as f64).powi(2),
        )?;
        let shared = SharedLimits::new(game, old.map(|old| &old.shared))?;
        let matrices = match old.filter(|old| shared.are_like(&old.shared)) {
            Some(old) => old.matrices.clone(),
            None => Arc::new(Matrices::new(game, &shared)?),
        };
        let (drift, mut lower, mut upper) = (game.drift(), Vec::new(), Vec::new());
        let constant = game.constant_term(&drift);
        check_states(&constant).and(check_states(drift.values()))?;
        for t in 0..game.horizon {
            for (limits, is_of_state) in [(&shared.of_states, true), (&shared.of_inputs, false)] {
                let Some(limits) = limits else { continue };
                for &k in limits.kept(t) {
                    let used = if is_of_state { limits.activity(t, k, drift.row(t)) } else { 0.0 };
                    let (least, most) = limits.bounds(t, k);
                    lower.push(least - used);
                    upper.push(most - used);
                }
            }
        }
        let mut set = game.input_set();
        if !lower.is_empty() {
            let (matrix, lower, upper) = (matrices.rows.clone(), lower.clone().into(), upper.clone().into());
            set = Set::intersection([set, Set::Polyhedron { matrix, lower, upper }]);
        }
        let mut rows = Timeline::new(game.horizon);
        game.push_rows_of_input_sets(&mut rows);
        rows.push_by_time(|t| shared.rows_at(t));
        let timelines = Timelines { unknowns: game.timeline_of_inputs(), rows };
        Ok(Self {
            operator: matrices.operator.clone(),
            term: set.into(),
            matrices,
            shared,
            constant,
            lower,
            upper,
            timelines,
        })
    }

    pub(super) fn shares_matrices_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.matrices, &other.matrices)
    }

    pub(super) fn problem(&self, state: &[f64]) -> Result<Problem<'static>, ProblemError> {
        let mut form = self.clone();
        let noise = form.move_to(state)?;
        Ok(Problem::new(form.constant.len(), form.operator, form.term)?.with_noise(noise))
    }

    /// Does work on the [`problem`](Self::problem), which allocates nothing this way.
    pub(super) fn with_problem<T>(
        &mut self,
        state: &[f64],
        work: impl FnOnce(&Problem<'_>) -> T,
    ) -> Result<T, ProblemError> {
        let (noise, size) = (self.move_to(state)?, self.constant.len());
        // A problem that is refused would take the term with it.
        self.term.validate(size)?;
        let term = std::mem::replace(&mut self.term, Set::Free.into());
        let problem = Problem::borrowing(size, &self.operator, term)?.with_noise(noise);
        let outcome = work(&problem);
        self.term = problem.into_term();
        Ok(outcome)
    }

    /// Writes the offset and the bounds at an initial state, and returns the error that F then carries.
    fn move_to(&mut self, state: &[f64]) -> Result<f64, ProblemError> {
        let offset = self.operator.offset_mut();
        self.matrices.offset_gain.apply(state, offset);
        vector::add_scaled(offset, 1.0, &self.constant);
        check_states(offset)?;
        if let Set::Intersection { sets } = &mut self.term.set
            && let [_, Set::Polyhedron { lower: Values::Each(lower), upper: Values::Each(upper), .. }] =
                &mut sets[..]
        {
            self.matrices.row_gain.apply(state, lower);
            check_states(lower)?;
            fuse([&self.lower, &self.upper], [lower, upper], |[least, most], [used, _]| {
                ([least - used, most - used], [])
            });
        }
        // With unstable dynamics, F is a small difference of terms as large as the offset, which have all been rounded.
        Ok(if self.matrices.is_unstable { 4.0 * f64::EPSILON * vector::norm(offset) } else { 0.0 })
    }
}
