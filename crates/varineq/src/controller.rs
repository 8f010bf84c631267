use varineq_core::ProblemError;
use varineq_problems::{LqGame, PreparedGame};
use varineq_solvers::{Report, SolveError, Solver, WarmSolver};

/// A receding-horizon controller: at each measured state it solves the game again, and gives the first inputs.
///
/// The matrices and their factorisation are made once, and each plan starts from the last, shifted by a step.
/// Time-varying data is relative to the present, and does not shift.
///
/// ```
/// use varineq::problems::{LqGame, Player};
/// use varineq::{Controller, DenseMatrix, Solver};
///
/// let one = || DenseMatrix::identity(1);
/// let game = LqGame::new(5, one(), vec![0.0], vec![Player::new(one(), one(), one()); 2]);
/// let mut controller = Controller::new(game, Solver::default())?;
/// let mut state = 8.0;
/// for _ in 0..10 {
///     let plan = controller.plan(&[state])?;
///     assert!(plan.report.is_solved());
///     state += plan.inputs[0][0] + plan.inputs[1][0];
/// }
/// assert!(state.abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Controller {
    game: PreparedGame,
    solver: WarmSolver,
    guess: Option<Vec<f64>>,
}

/// The outcome of one replanning.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Each player's input for the present step. Check the report's status before you apply them.
    pub inputs: Vec<Vec<f64>>,
    /// The solve. Its `x` is the whole plan, which [`PreparedGame::solved_trajectory`] plays out.
    pub report: Report,
}

impl Controller {
    /// Checks and [prepares](LqGame::prepare) the game. Its initial state gives only the number of states.
    pub fn new(game: LqGame, solver: Solver) -> Result<Self, ProblemError> {
        Ok(Self { game: game.prepare()?, solver: WarmSolver::new(solver), guess: None })
    }

    /// Solves the game from `state`.
    pub fn plan(&mut self, state: &[f64]) -> Result<Plan, SolveError> {
        self.game.set_initial_state(state)?;
        let problem = self.game.problem()?;
        let report = match &self.guess {
            Some(guess) => self.solver.solve_from(&problem, guess)?,
            None => self.solver.solve_from(&problem, &problem.default_start())?,
        };
        self.guess = report.is_solved().then(|| self.game.shifted(&report.x)).transpose()?;
        Ok(Plan { inputs: self.game.first_inputs(&report.x)?, report })
    }

    /// The game at the last state.
    pub fn game(&self) -> &PreparedGame {
        &self.game
    }
}
