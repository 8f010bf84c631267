//! Whether Newton's method applies, and when it promises to finish sooner than Anderson's.

use varineq_core::{Backend, Monotonicity};

use crate::methods::newton::{Plan, Structure};
use crate::{Oracle, SolveError, Stop};

/// Newton's method runs at once if it costs no more than this many steps of Anderson's.
const FEW_STEPS: f64 = 30.0;
/// The same for an affine problem that is small, where an exact answer with multipliers is worth a millisecond.
const STEPS_FOR_EXACTNESS: f64 = 1000.0;
const SMALL: usize = 2000;
/// Up to this many steps, it is not worth a search for better units to avoid Newton's method.
const AFFORDABLE: f64 = 2000.0;
/// Anderson's pace is first judged after this share of what Newton's method would cost.
const TRIAL_SHARE: f64 = 0.4;
/// The most unknowns for which a Jacobian is taken by differences without a sparsity pattern.
const MOST_DIFFERENCES: usize = 2000;

pub(super) struct Choice {
    /// What the plan is made from, after as many evaluations as that would cost.
    structure: Option<(Structure, u64)>,
    plan: Option<Plan>,
    /// Without a Jacobian or its pattern, it waits for the end of the opening.
    pub(super) may_go_first: bool,
    /// Whether it is due without a trial of Anderson's method.
    is_at_once: bool,
    /// Whether the user named Newton's method.
    is_named: bool,
}

impl Choice {
    pub(super) fn named(plan: Plan) -> Self {
        Self { structure: None, plan: Some(plan), may_go_first: true, is_at_once: true, is_named: true }
    }

    pub(super) fn new(oracle: &mut Oracle<'_>) -> Self {
        let (problem, operator) = (oracle.problem(), oracle.problem().operator());
        let is_declared = operator.affine().is_some()
            || operator.jacobian_plan().is_some()
            || operator.jacobian_sparsity().is_some()
            || problem.extended_form().is_some();
        let mut choice =
            Self { structure: None, plan: None, may_go_first: false, is_at_once: false, is_named: false };
        if problem.backend() != Backend::Auto {
            warn_of_unused_jacobian(oracle, "only first-order methods use the backend that was chosen");
        } else if is_declared || problem.dimension() <= MOST_DIFFERENCES {
            let Some(structure) = Structure::find(oracle) else {
                warn_of_unused_jacobian(oracle, "Newton's method cannot take the PSD cone or a custom prox");
                return choice;
            };
            choice.may_go_first = is_declared || needs_newton(oracle) || structure.has_dear_cones();
            let delay = if needs_newton(oracle) { 0 } else { structure.cost_of_analysis(problem) };
            choice.structure = Some((structure, delay));
        }
        choice
    }

    /// The plan, which is made on first need. There is none if Newton's method cannot run.
    pub(super) fn plan(&mut self, oracle: &mut Oracle<'_>) -> Result<Option<&mut Plan>, Stop> {
        if let Some((structure, _)) = self.structure.take() {
            match oracle.with_best(|oracle, x| structure.plan(oracle, x)) {
                Ok(plan) => {
                    tracing::debug!(cost = plan.cost, "newton, in steps of anderson");
                    let cheap = if plan.is_exact() && oracle.problem().dimension() <= SMALL {
                        STEPS_FOR_EXACTNESS
                    } else {
                        FEW_STEPS
                    };
                    self.is_at_once = plan.cost <= cheap || needs_newton(oracle);
                    self.plan = Some(plan);
                }
                Err(Stop::Invalid(SolveError::Unsuitable(_))) => {
                    warn_of_unused_jacobian(oracle, "its factors would not fit in memory")
                }
                Err(stop) => return Err(stop),
            }
        }
        Ok(self.plan.as_mut())
    }

    /// Whether Newton's method is cheap, or Anderson's has had its trial and is not on course to finish for less.
    pub(super) fn is_due(&mut self, oracle: &mut Oracle<'_>) -> Result<bool, Stop> {
        if self.structure.as_ref().is_some_and(|&(_, delay)| oracle.evaluations() < delay) {
            return Ok(false);
        }
        let Some(&mut Plan { cost, evaluations, .. }) = self.plan(oracle)? else { return Ok(false) };
        let spent = oracle.evaluations() as f64;
        // Finite differences may at most double what Anderson's method would have spent.
        let has_had_trial = spent >= (TRIAL_SHARE * cost).max(evaluations.min(cost));
        let is_on_course = || spent < (1.0 + TRIAL_SHARE) * cost * oracle.record.share_done();
        Ok(self.is_at_once || (has_had_trial && !is_on_course()))
    }

    /// Whether Newton's method would cost less than so many evaluations. If so, it is due from here on.
    pub(super) fn takes_over_at(&mut self, oracle: &mut Oracle<'_>, evaluations: f64) -> Result<bool, Stop> {
        let is_cheaper = self.plan(oracle)?.is_some_and(|plan| plan.cost <= evaluations);
        self.is_at_once |= is_cheaper;
        Ok(is_cheaper)
    }

    pub(super) fn is_affordable(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.cost <= AFFORDABLE)
    }

    /// The plan, if other starts are worth their cost. The KKT engine has tried its own.
    pub(super) fn plan_for_new_starts(&mut self, oracle: &Oracle<'_>) -> Option<&mut Plan> {
        let is_wanted =
            oracle.problem().has_newton_first() || (oracle.has_shown_no_monotonicity && self.is_affordable());
        self.plan.as_mut().filter(|plan| is_wanted && !plan.is_exact())
    }

    /// Whether first-order steps have nothing to add once Newton's method has failed.
    pub(super) fn has_last_word(&self, oracle: &Oracle<'_>) -> bool {
        let problem = oracle.problem();
        // F magnifies the rounding in x past the tolerance, so that only its extended form can be solved.
        let needs_extended_form = || {
            let rounding = f64::EPSILON * oracle.scales.largest(&oracle.record.best.x).max(1.0);
            problem.operator().lipschitz().is_none_or(|slope| slope * rounding > oracle.record.target())
        };
        oracle.has_tried("newton")
            && (is_convex_program(oracle)
                || (self.is_named && self.plan.as_ref().is_some_and(Plan::is_exhaustive))
                || (problem.extended_form().is_some() && needs_extended_form()))
    }
}

fn needs_newton(oracle: &Oracle<'_>) -> bool {
    oracle.problem().has_newton_first() || is_convex_program(oracle)
}

/// Its measure of error is the duality gap, which needs multipliers.
fn is_convex_program(oracle: &Oracle<'_>) -> bool {
    let problem = oracle.problem();
    problem.has_scaled_kkt() && problem.operator().monotonicity() != Monotonicity::NotMonotone
}

/// Whoever wrote a Jacobian should know that it goes unused. Built-in operators bring theirs unasked.
fn warn_of_unused_jacobian(oracle: &mut Oracle<'_>, reason: &str) {
    let (problem, operator) = (oracle.problem(), oracle.problem().operator());
    if operator.jacobian_plan().is_some() && !problem.has_relative_error() && operator.affine().is_none() {
        oracle.warn(format!("the Jacobian was ignored, since {reason}"));
    }
}
