//! The game with its states as unknowns, which is sparse and as well conditioned as the controlled system.

use std::iter::repeat_n;
use std::sync::Arc;

use varineq_core::{Affine, DenseMatrix, Matrix, Penalty, Problem, ProblemError, Set, Term};
use varineq_linalg::{memory, vector};

use super::layout::Layout;
use super::offsets::add_signal;
use super::projection::Projection;
use super::sweeps::{Sweeps, SweptOperator};
use super::{LqGame, Varying};

/// What the form and a solver's copies of it take, beside the factors.
const BYTES_PER_UNKNOWN: f64 = 600.0;
const BYTES_PER_ENTRY: f64 = 100.0;

#[derive(Clone, Debug)]
pub(super) struct BandedForm {
    sweeps: Arc<Sweeps>,
    input_set: Set,
    operator: Affine,
    /// What the operator has multiplied each entry of F by, if the players' costs are in different units.
    weights: Option<Vec<f64>>,
    /// The equations of the states and the copies.
    equations: Arc<Matrix>,
    /// The product of the sets of the inputs, the states and the copies.
    sets: Set,
}

impl BandedForm {
    pub(super) fn new(game: &LqGame) -> Result<Self, ProblemError> {
        game.check_conic()?;
        memory::reserve(game.banded_bytes()).map_err(|error| ProblemError::invalid("horizon", error))?;
        let sweeps = Arc::new(Sweeps::new(game));
        let weights = game.cost_weights();
        let weighted = weights.as_ref().map(|weights| sweeps.game.weighted(weights));
        let weighted = weighted.as_ref().unwrap_or(&sweeps.game);
        let (layout, groups, input_set) = (Layout::of(weighted), weighted.cost_groups(), game.input_set());
        let matrix = layout.operator(&groups)?;
        let offset = if game.has_offsets() { layout.offset(&groups) } else { vec![0.0; matrix.rows()] };
        let weights = weights.map(|weights| {
            let players = game.players.iter().zip(weights);
            players.flat_map(|(player, weight)| repeat_n(weight, game.horizon * player.inputs())).collect()
        });
        if !vector::all_finite(&offset) {
            return Err(ProblemError::invalid(
                "dynamics",
                "the players' pulls on the state overflow within the horizon",
            ));
        }
        let (equations, sets) = (Arc::new(layout.equations()?), layout.sets(input_set.clone()));
        Ok(Self { operator: Affine::new(matrix, offset)?, weights, equations, sets, input_set, sweeps })
    }

    pub(super) fn problem(&self, state: &[f64]) -> Result<Problem<'static>, ProblemError> {
        let game = &self.sweeps.game;
        let (inputs, constrained) = (game.horizon * game.inputs(), self.equations.columns());
        let mut rhs = vec![0.0; self.equations.rows()];
        game.dynamics.at(0).apply(state, &mut rhs[..state.len()]);
        for (t, rhs) in rhs.chunks_mut(state.len()).take(game.horizon).enumerate() {
            add_signal(rhs, 1.0, &game.disturbance, t);
        }
        if !vector::all_finite(&rhs) {
            return Err(ProblemError::invalid("dynamics", "the states overflow within the horizon"));
        }
        let length = vector::norm(&rhs);
        let equations = Set::Affine { matrix: self.equations.clone(), rhs: rhs.into() };
        let plays = Set::intersection([equations, self.sets.clone()]);
        let term: Term = match game.has_shared_sets() {
            true => Penalty::from_prox(Projection::new(plays.clone(), inputs, constrained, length)).into(),
            false => self.input_set.clone().into(),
        };
        let problem = Problem::new(inputs, SweptOperator::new(self.sweeps.clone(), state), term)?;
        if game.set_without_conic_form().is_some() {
            return Ok(problem);
        }
        let size = self.operator.offset().len();
        let blocks = [(constrained, plays), (size - constrained, Set::Free)];
        let set = Set::product(blocks.into_iter().filter(|&(size, _)| size > 0));
        let extended = Problem::new(size, self.operator.clone(), set)?;
        match &self.weights {
            Some(weights) => problem.with_weighted_extended_form(extended, weights.clone()),
            None => problem.with_extended_form(extended),
        }
    }
}

impl LqGame {
    pub(super) fn has_shared_sets(&self) -> bool {
        self.state_set.is_some() || self.shared_input_set.is_some()
    }

    /// Every set, with its field and its size.
    fn sets(&self) -> impl Iterator<Item = (String, &Varying<Set>, usize)> {
        let shared = [
            ("state_set".into(), &self.state_set, self.initial_state.len()),
            ("shared_input_set".into(), &self.shared_input_set, self.inputs()),
        ];
        let players = self.players.iter().enumerate();
        let own = players
            .map(|(i, player)| (format!("players[{i}].input_set"), &player.input_set, player.inputs()));
        shared.into_iter().chain(own).filter_map(|(field, set, size)| Some((field, set.as_ref()?, size)))
    }

    fn set_without_conic_form(&self) -> Option<String> {
        let lacks_it = |set: &Set, size| Term::from(set.clone()).conic(size).is_none();
        let found = self.sets().find(|(_, sets, size)| sets.values().iter().any(|set| lacks_it(set, *size)));
        found.map(|(field, ..)| field)
    }

    /// Shared sets tie all sets into one projection, which the KKT engine must be able to take.
    pub(super) fn check_conic(&self) -> Result<(), ProblemError> {
        match self.set_without_conic_form().filter(|_| self.has_shared_sets()) {
            Some(field) => Err(ProblemError::invalid(
                field,
                "must not be the PSD cone or a custom set in a game with shared constraints that keeps its states",
            )),
            None => Ok(()),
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
        let unknowns = 2 * m + (groups.len() + 1) * n;
        self.horizon as f64 * (BYTES_PER_UNKNOWN * unknowns as f64 + BYTES_PER_ENTRY * entries as f64)
    }
}
