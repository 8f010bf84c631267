//! The choice between the two forms of a game.

use varineq_core::{DenseMatrix, Problem, ProblemError};
use varineq_linalg::vector;

use super::LqGame;
use super::banded::BandedForm;
use super::condense::DenseForm;

/// The condition of a condensed game goes with the square of the states' growth, so condensing is safe up to this.
pub(super) const SAFE_GROWTH: f64 = 1e2;
/// Past this growth, rounding in the inputs swamps an F that is found by simulation.
const HOPELESS_GROWTH: f64 = 1e4;
/// Condensing is faster up to this many inputs over the horizon, or this many for each unknown in a step of the band.
const FEW_INPUTS: f64 = 400.0;
const INPUTS_PER_BAND_WIDTH: f64 = 3.0;

/// A checked [`LqGame`] as a problem in the inputs. A new initial state changes none of its matrices.
#[derive(Clone, Debug)]
pub struct PreparedGame {
    pub(super) game: LqGame,
    form: Form,
}

/// What [`LqGame::condense`] gives.
pub type Condensed = PreparedGame;

#[derive(Clone, Debug)]
enum Form {
    Dense(DenseForm),
    Banded(BandedForm),
}

impl LqGame {
    /// Checks the data. It then [condenses](Self::condense) a game with a short horizon whose states grow little, and
    /// [keeps the states](Self::keep_states) of any other.
    pub fn prepare(self) -> Result<PreparedGame, ProblemError> {
        self.validate()?;
        let condenses = (self.is_short() && !self.grows_past(SAFE_GROWTH)) || self.check_conic().is_err();
        // Each form takes some sets that the other does not.
        let form = match condenses.then(|| self.dense_form()) {
            Some(Ok(dense)) => Form::Dense(dense),
            _ => Form::Banded(BandedForm::new(&self)?),
        };
        Ok(PreparedGame { game: self, form })
    }

    /// Checks the data, and eliminates the states. That leaves a dense affine problem, whose memory goes with the square
    /// of the horizon. The shared sets must be polyhedral.
    pub fn condense(self) -> Result<Condensed, ProblemError> {
        self.validate()?;
        Ok(PreparedGame { form: Form::Dense(self.dense_form()?), game: self })
    }

    /// Checks the data, and keeps the states as unknowns of an [extended form](Problem::with_extended_form). Time and
    /// memory are linear in the horizon, and Newton's method takes unstable dynamics.
    pub fn keep_states(self) -> Result<PreparedGame, ProblemError> {
        self.validate()?;
        Ok(PreparedGame { form: Form::Banded(BandedForm::new(&self)?), game: self })
    }

    fn is_short(&self) -> bool {
        let band_width = self.inputs() + self.initial_state.len() * (self.cost_groups().len() + 1);
        self.horizon as f64 * self.inputs() as f64
            <= FEW_INPUTS.max(INPUTS_PER_BAND_WIDTH * band_width as f64)
    }

    /// Whether the dynamics alone magnify some state by more than `limit` within the horizon.
    pub(super) fn grows_past(&self, limit: f64) -> bool {
        let identity = DenseMatrix::identity(self.initial_state.len());
        let mut transition = identity.clone();
        (0..self.horizon).any(|t| {
            transition = self.dynamics.at(t).times(&transition);
            let growth = vector::max_abs(transition.values());
            // Early decay must not hide later growth, since inputs and rounding enter at every step.
            if growth < 0.1 {
                transition.clone_from(&identity);
            }
            growth > limit
        })
    }
}

impl PreparedGame {
    /// The game that was prepared.
    pub fn game(&self) -> &LqGame {
        &self.game
    }

    /// Whether the states were eliminated.
    pub fn is_condensed(&self) -> bool {
        matches!(self.form, Form::Dense(_))
    }

    /// Whether the game keeps its states, and they grow so much that a simulation of the inputs is mostly rounding. Only
    /// Newton's method can solve it then.
    pub fn outgrows_simulation(&self) -> bool {
        !self.is_condensed() && self.game.grows_past(HOPELESS_GROWTH)
    }

    /// Moves the game to another initial state.
    pub fn set_initial_state(&mut self, state: &[f64]) -> Result<(), ProblemError> {
        ProblemError::check_vector("initial_state", state, self.game.initial_state.len())?;
        self.game.initial_state.copy_from_slice(state);
        Ok(())
    }

    /// The problem at the present initial state. All such problems share their matrices, so a solver can reuse its
    /// set-up from one to the next.
    pub fn problem(&self) -> Result<Problem<'static>, ProblemError> {
        match &self.form {
            Form::Dense(form) => form.problem(&self.game.initial_state),
            Form::Banded(form) => form.problem(&self.game.initial_state),
        }
    }
}
