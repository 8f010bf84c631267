//! The game with its states as unknowns, which is sparse and as well conditioned as the controlled system.

use std::iter::repeat_n;
use std::ops::Range;
use std::sync::Arc;

use varineq_core::{Affine, DenseMatrix, Matrix, Penalty, Problem, ProblemError, Set, Term};
use varineq_linalg::{memory, vector};

use super::condense::check_states;
use super::layout::{Group, Layout};
use super::limits::Limits;
use super::offsets::add_signal;
use super::projection::Projection;
use super::shift::Timelines;
use super::sweeps::{Sweeps, SweptOperator};
use super::{LqGame, Varying};

/// What the form and a solver's copies of it take, beside the factors.
const BYTES_PER_UNKNOWN: f64 = 600.0;
const BYTES_PER_ENTRY: f64 = 100.0;

#[derive(Clone, Debug)]
pub(super) struct BandedForm {
    matrices: Arc<Matrices>,
    pub(super) soft: Option<Limits>,
    slacks: Range<usize>,
    /// What references, linear costs and the disturbance add to F.
    constant: Option<Arc<[f64]>>,
    operator: Affine,
    input_set: Set,
    /// The sets of the inputs, the states, the copies and the slacks.
    sets: Set,
    has_conic_form: bool,
    pub(super) timelines: Timelines,
}

/// What references, linear costs, the disturbance and bounds leave as it is.
#[derive(Debug)]
struct Matrices {
    sweeps: Arc<Sweeps>,
    groups: Vec<Group>,
    operator: Affine,
    /// What the operator has multiplied each player's costs by, if they are in different units.
    weights: Option<Vec<f64>>,
    /// The equations of the states and the copies.
    equations: Arc<Matrix>,
    has_copies: bool,
    soft_rows: Arc<Matrix>,
}

impl Matrices {
    fn new(game: &LqGame, soft: Option<&Limits>) -> Result<Self, ProblemError> {
        memory::reserve(game.banded_bytes()).map_err(|error| ProblemError::invalid("horizon", error))?;
        let (sweeps, weights) = (Arc::new(Sweeps::new(game)), game.cost_weights());
        let weighted = weights.as_ref().map(|weights| sweeps.game.weighted(weights));
        let layout = Layout::of(weighted.as_ref().unwrap_or(&sweeps.game), soft);
        let groups = layout.groups();
        let matrix = layout.operator(&groups)?;
        let zeros = vec![0.0; matrix.rows()];
        Ok(Self {
            operator: Affine::new(matrix, zeros)?,
            equations: Arc::new(layout.equations()?),
            has_copies: game.shared_input_set.is_some(),
            soft_rows: Arc::new(layout.soft_rows()?),
            groups,
            weights,
            sweeps,
        })
    }
}

impl BandedForm {
    /// `old` is the form of a game with the same matrices, if there is one.
    pub(super) fn new(game: &LqGame, old: Option<&Self>) -> Result<Self, ProblemError> {
        let (old_soft, n) = (old.and_then(|old| old.soft.as_ref()), game.initial_state.len());
        let soft_set = game.state_set.as_ref().filter(|_| game.has_soft_limits());
        let soft = Limits::of("state_set", soft_set, n, old_soft)?;
        let has_conic_form = game.check_conic()?;
        let fits = |old: &&Self| {
            Limits::are_alike(soft.as_ref(), old_soft)
                && old.matrices.has_copies == game.shared_input_set.is_some()
                && old.matrices.weights == game.cost_weights()
        };
        let matrices = match old.filter(fits) {
            Some(old) => old.matrices.clone(),
            None => Arc::new(Matrices::new(game, soft.as_ref())?),
        };
        let layout = Layout::of(game, soft.as_ref());
        let offset = layout.offset(&matrices.groups, matrices.weights.as_deref());
        if !vector::all_finite(&offset) {
            return Err(ProblemError::invalid(
                "dynamics",
                "the players' pulls on the state overflow within the horizon",
            ));
        }
        Ok(Self {
            slacks: layout.slacks(),
            constant: game.has_offsets().then(|| game.constant_term(&game.drift()).into()),
            operator: matrices.operator.with_offset(offset)?,
            input_set: game.input_set(),
            sets: layout.sets(&matrices.soft_rows),
            has_conic_form,
            timelines: layout.timelines(&matrices.groups),
            matrices,
            soft,
        })
    }

    pub(super) fn shares_matrices_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.matrices, &other.matrices)
    }

    pub(super) fn problem(&self, game: &LqGame) -> Result<Problem<'static>, ProblemError> {
        let (Matrices { sweeps, equations, weights, .. }, state) = (&*self.matrices, &game.initial_state);
        let (inputs, constrained) = (game.horizon * game.inputs(), equations.columns());
        let mut rhs = vec![0.0; equations.rows()];
        game.dynamics.at(0).apply(state, &mut rhs[..state.len()]);
        for (t, rhs) in rhs.chunks_mut(state.len()).take(game.horizon).enumerate() {
            add_signal(rhs, 1.0, &game.disturbance, t);
        }
        check_states(&rhs)?;
        let length = vector::norm(&rhs);
        let equations = Set::Affine { matrix: equations.clone(), rhs: rhs.into() };
        let plays = Set::intersection([equations, self.sets.clone()]);
        let term: Term = if game.has_shared_sets() {
            let projection = Projection::new(plays.clone(), inputs, constrained, length)
                .with_slacks(self.slacks.clone(), game.violation_cost.unwrap_or(0.0));
            Penalty::from_prox(projection).into()
        } else {
            self.input_set.clone().into()
        };
        let problem =
            Problem::new(inputs, SweptOperator::new(sweeps.clone(), self.constant.clone(), state), term)?;
        if !self.has_conic_form {
            return Ok(problem);
        }
        let size = self.operator.offset().len();
        let blocks = [(constrained, plays), (size - constrained, Set::Free)];
        let set = Set::product(blocks.into_iter().filter(|&(size, _)| size > 0));
        let extended = Problem::new(size, self.operator.clone(), set)?;
        let Some(weights) = weights else { return problem.with_extended_form(extended) };
        let players = game.players.iter().zip(weights);
        let of_inputs =
            players.flat_map(|(player, &weight)| repeat_n(weight, game.horizon * player.inputs()));
        problem.with_weighted_extended_form(extended, of_inputs.collect())
    }
}

impl LqGame {
    pub(super) fn has_shared_sets(&self) -> bool {
        self.state_set.is_some() || self.shared_input_set.is_some()
    }

    /// Every set, with its field and its size.
    pub(super) fn sets(&self) -> impl Iterator<Item = (String, &Varying<Set>, usize)> {
        let shared = [
            ("state_set".into(), &self.state_set, self.initial_state.len()),
            ("shared_input_set".into(), &self.shared_input_set, self.inputs()),
        ];
        let players = self.players.iter().enumerate();
        let own = players
            .map(|(i, player)| (format!("players[{i}].input_set"), &player.input_set, player.inputs()));
        shared.into_iter().chain(own).filter_map(|(field, set, size)| Some((field, set.as_ref()?, size)))
    }

    /// Whether all sets have a conic form. Shared sets tie them into one projection, which the KKT engine must be able to
    /// take, so then they must.
    pub(super) fn check_conic(&self) -> Result<bool, ProblemError> {
        let lacks_it = |set: &Set, size| Term::from(set.clone()).conic(size).is_none();
        match self.sets().find(|(_, sets, size)| sets.values().iter().any(|set| lacks_it(set, *size))) {
            Some((field, ..)) if self.has_shared_sets() => Err(ProblemError::invalid(
                field,
                "must not be the PSD cone or a custom set in a game with shared constraints that keeps its states",
            )),
            found => Ok(found.is_none()),
        }
    }

    /// An estimate from the first step.
    fn banded_bytes(&self) -> f64 {
        let nonzeros = |matrix: &DenseMatrix| matrix.values().iter().filter(|&&value| value != 0.0).count();
        let (groups, n, m) = (self.cost_groups(), self.initial_state.len(), self.inputs());
        let of_group = |group: &Vec<usize>| {
            nonzeros(self.dynamics.at(0)) + 2 * nonzeros(self.players[group[0]].state_cost.at(0))
        };
        let of_sets = self.sets().filter_map(|(_, set, size)| Term::from(set.at(0).clone()).conic(size));
        let entries = groups.iter().map(of_group).sum::<usize>()
            + self.players.iter().map(|player| 2 * nonzeros(player.input_matrix.at(0))).sum::<usize>()
            + of_sets.map(|conic| conic.polyhedron.matrix.nonzeros()).sum::<usize>()
            + m * m;
        let unknowns = 2 * m + (groups.len() + if self.has_soft_limits() { 4 } else { 1 }) * n;
        self.horizon as f64 * (BYTES_PER_UNKNOWN * unknowns as f64 + BYTES_PER_ENTRY * entries as f64)
    }
}
