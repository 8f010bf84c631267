use std::time::Duration;

use varineq_core::ProblemError;
use varineq_linalg::vector;
use varineq_problems::{LqGame, Player, PreparedGame};
use varineq_solvers::{Report, SolveError, Solver, Status, WarmSolver};

/// Before any update shows otherwise, a game's matrices are taken to serve this many plans.
const USUAL_PLANS: f64 = 100.0;
/// Inputs that move by less than this share of their length are the same up to rounding.
const ROUNDING: f64 = 1e-13;

/// A receding-horizon controller: at each measured state it solves the game again, and gives the first inputs.
///
/// Each plan starts from the last, shifted by a step, whether that was finished or not. Anything may be
/// [updated](Self::update) between plans. Time-varying data is relative to the present, and does not shift.
///
/// ```
/// use varineq::problems::{LqGame, Player};
/// use varineq::{Controller, DenseMatrix, Solver};
///
/// let one = || DenseMatrix::identity(1);
/// let game = LqGame::new(5, one(), vec![0.0], vec![Player::new(one(), one(), one()); 2]);
/// let mut controller = Controller::new(game, Solver::default())?;
/// let mut state = 8.0;
/// controller.update(|game| game.players.iter_mut().for_each(|player| player.state_reference = Some(vec![2.0].into())))?;
/// for _ in 0..10 {
///     let plan = controller.plan(&[state])?;
///     assert!(plan.report.is_solved());
///     state += plan.inputs[0][0] + plan.inputs[1][0];
/// }
/// assert!((state - 2.0).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Controller {
    game: PreparedGame,
    rules: Solver,
    solver: WarmSolver,
    /// The last plan one step on, or zeros if there is none.
    guess: Vec<f64>,
    has_plan: bool,
    /// The plans so far, and how often the matrices were new.
    plans: u64,
    renewals: u64,
}

/// A clone has the last plan to start from, and a set-up of its own.
impl Clone for Controller {
    fn clone(&self) -> Self {
        let (game, rules, solver) = (self.game.clone(), self.rules.clone(), self.solver.clone());
        let mut twin = Self { game, rules, solver, guess: self.guess.clone(), ..*self };
        twin.set_up();
        twin
    }
}

/// The outcome of one replanning.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Each player's input for the present step. Whatever the report's status, it is the best that is known, and lies
    /// in the player's own set.
    pub inputs: Vec<Vec<f64>>,
    /// The solve. Its `x` is the whole plan, which [`PreparedGame::solved_trajectory`] plays out.
    pub report: Report,
    /// By how much the plan breaks each soft limit, as in a [`Trajectory`](varineq_problems::Trajectory::violations).
    pub violations: Vec<Vec<f64>>,
}

impl Controller {
    /// Checks the game, and does the set-up that its plans share. The initial state gives only the number of states.
    pub fn new(game: LqGame, solver: Solver) -> Result<Self, ProblemError> {
        let game = game.prepare_for_plans(USUAL_PLANS)?;
        let guess = resized(&[], game.game());
        let (rules, solver) = (solver.clone(), WarmSolver::new(solver));
        let mut controller = Self { game, rules, solver, guess, has_plan: false, plans: 0, renewals: 0 };
        controller.set_up();
        Ok(controller)
    }

    /// Changes the game for all later plans. If the new one is refused, nothing changes.
    ///
    /// References, linear costs, the disturbance and bounds keep every factorisation. For new matrices the set-up is
    /// done again here, so change all of a tick's in one call. The last plan stays the start of the next.
    pub fn update(&mut self, change: impl FnOnce(&mut LqGame)) -> Result<(), ProblemError> {
        let mut game = self.game.game().clone();
        change(&mut game);
        self.game.expect_plans((USUAL_PLANS + self.plans as f64) / (1 + self.renewals) as f64);
        let new = self.game.with_game(game)?;
        let old = std::mem::replace(&mut self.game, new);
        if !self.game.shares_matrices_with(&old) {
            let widths =
                |game: &PreparedGame| game.game().players.iter().map(Player::inputs).collect::<Vec<_>>();
            self.has_plan &= widths(&old) == widths(&self.game);
            self.guess = resized(if self.has_plan { &self.guess } else { &[] }, self.game.game());
            self.renewals += 1;
            self.set_up();
        }
        Ok(())
    }

    fn set_up(&mut self) {
        self.solver.set_solver(self.rules.clone());
        // Whatever fails here fails again in the next plan, which reports it.
        _ = self.game.with_problem(|problem| self.solver.prepare(problem));
    }

    /// Solves the game from `state`.
    pub fn plan(&mut self, state: &[f64]) -> Result<Plan, SolveError> {
        self.plan_with(state, self.rules.clone())
    }

    /// [`plan`](Self::plan) with another time limit for this plan only, such as what is left of the tick.
    pub fn plan_within(&mut self, state: &[f64], limit: Duration) -> Result<Plan, SolveError> {
        self.plan_with(state, self.rules.clone().time_limit(limit))
    }

    /// [`plan`](Self::plan) with another method or other stopping rules for this plan only.
    pub fn plan_with(&mut self, state: &[f64], rules: Solver) -> Result<Plan, SolveError> {
        ProblemError::check_vector("state", state, self.game.game().initial_state.len())?;
        self.game.set_initial_state(state)?;
        self.solver.set_solver(rules);
        let mut report = self.game.with_problem(|problem| self.solver.solve_from(problem, &self.guess))??;
        if !report.is_solved() {
            self.make_usable(&mut report);
        }
        // The states of an unfinished solve do not follow from its inputs.
        let solved = report.kkt.as_ref().filter(|_| report.is_solved());
        let violations = self.game.violations(&report.x, solved.map_or(&[], |kkt| &kkt.extra_variables))?;
        let inputs = self.game.first_inputs(&report.x)?;
        self.plans += 1;
        self.carry_over(&report);
        Ok(Plan { inputs, report, violations })
    }

    /// Puts the best inputs that are known into the report of an unsolved plan.
    fn make_usable(&self, report: &mut Report) {
        // Where there is no solution, a small residual says nothing for a point.
        let best = if report.status == Status::Infeasible && self.has_plan { &self.guess } else { &report.x };
        let x = self.game.within_own_sets(best).unwrap_or_else(|_| best.clone());
        if vector::distance(&x, &report.x) > ROUNDING * vector::norm(&x) {
            (report.residual, report.kkt) = (f64::INFINITY, None);
            (report.value, report.multipliers) = (None, None);
        }
        report.x = x;
    }

    fn carry_over(&mut self, report: &Report) {
        self.has_plan |= report.status != Status::Infeasible;
        if self.has_plan {
            self.guess.copy_from_slice(&report.x);
            self.game.shift_unknowns(&mut self.guess);
        }
        self.solver.move_warm_start(|x, of_rows, of_bounds| {
            self.game.shift_unknowns(x);
            self.game.shift_rows(of_rows);
            self.game.shift_unknowns(of_bounds);
        });
    }

    /// The game at the last state.
    pub fn game(&self) -> &PreparedGame {
        &self.game
    }
}

/// A plan for the same players over any horizon, cut short or with its last inputs repeated. An empty one gives zeros.
fn resized(plan: &[f64], game: &LqGame) -> Vec<f64> {
    let inputs: usize = game.players.iter().map(Player::inputs).sum();
    let Some(last) = (plan.len() / inputs).checked_sub(1) else { return vec![0.0; game.horizon * inputs] };
    let (mut new, mut rest) = (Vec::new(), plan);
    for width in game.players.iter().map(Player::inputs) {
        (0..game.horizon).for_each(|t| new.extend_from_slice(&rest[t.min(last) * width..][..width]));
        rest = &rest[(last + 1) * width..];
    }
    new
}
