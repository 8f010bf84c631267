//! Result files.

use std::borrow::Cow;

use serde_json::{Value, json};
use varineq_core::{Deadline, Monotonicity, ProblemError, ProxError};
use varineq_problems::{Assignment, ContactState, Instance, Motion};
use varineq_solvers::{Report, Status};

use crate::files::diagnosis;
use crate::files::json::{VERSION, layout_with, merged};
use crate::{Error, ErrorKind, ProblemFile, Result};

/// The gain from deviating needs a projection, which on a long game with its states takes longer than the solve.
const MOST_INPUTS_FOR_GAIN: usize = 5000;

/// A report together with its reading in the problem's own terms.
///
/// ```
/// use varineq_io::{ProblemFile, Solution};
///
/// let file = ProblemFile::from(varineq_problems::Family::named("matrix_game")?.generate(3, 0)?);
/// let problem = file.instance.problem()?;
/// let report = varineq_solvers::Solver::default().solve(&problem, &problem.default_start())?;
/// assert!(Solution::new(&file, &report).to_json().contains("duality_gap"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Solution<'a> {
    report: &'a Report,
    file: Option<&'a ProblemFile>,
    message: Option<String>,
    reading: Value,
    assignment: Option<Assignment>,
    warnings: Vec<String>,
}

impl<'a> Solution<'a> {
    /// Reads the report's point. A point that has no meaning in the class, as after a domain error, gets no reading.
    pub fn new(file: &'a ProblemFile, report: &'a Report) -> Self {
        Self::until(file, report, &Deadline::default())
    }

    /// [`new`](Self::new), which leaves out fields that take long, with a warning, if the deadline passes first.
    #[doc(hidden)]
    pub fn until(file: &'a ProblemFile, report: &'a Report, deadline: &Deadline) -> Self {
        let mut warnings = [&file.warnings[..], &report.warnings].concat();
        let is_meaningful = report.status != Status::Infeasible;
        let reading =
            is_meaningful.then(|| read(&file.instance, report, deadline, &mut warnings).ok()).flatten();
        let assignment = match &file.instance {
            Instance::Traffic(class) => class.assignment(&report.columns).ok(),
            _ => None,
        };
        let reading = merged(reading.into_iter().chain(assignment.as_ref().map(read_assignment)));
        let message = report.message.as_ref().map(|advice| match &file.instance {
            Instance::Model(model) => diagnosis::of(model, report)
                .map_or_else(|| advice.clone(), |cause| format!("{cause}; {advice}")),
            Instance::Contact(_) if report.status != Status::Interrupted => {
                format!("{advice}; if bodies are wedged or overlap, there may be no solution")
            }
            _ => advice.clone(),
        });
        Self { report, file: Some(file), message, reading, assignment, warnings }
    }

    /// A report alone, as of a run that ended before its file was read.
    pub fn without_problem(report: &'a Report) -> Self {
        let (message, warnings) = (report.message.clone(), report.warnings.clone());
        Self { report, file: None, message, reading: Value::Null, assignment: None, warnings }
    }

    /// The report.
    pub fn report(&self) -> &'a Report {
        self.report
    }

    /// The problem.
    pub fn file(&self) -> Option<&'a ProblemFile> {
        self.file
    }

    /// The report's point, with a model's auxiliaries in their places.
    pub fn x(&self) -> Cow<'a, [f64]> {
        self.columns(&self.report.x)
    }

    fn columns(&self, unknowns: &'a [f64]) -> Cow<'a, [f64]> {
        self.file.map_or(unknowns.into(), |file| file.to_columns(unknowns))
    }

    /// The report's advice. For a model, it first names the constraints at fault.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    /// Fails if a model has equations to spare, and the run has found no point at which they all hold.
    pub fn check_square(&self) -> Result<()> {
        let complaint = match self.file.map(|file| &file.instance) {
            Some(Instance::Model(model)) => diagnosis::surplus_equations(model, self.report),
            _ => None,
        };
        complaint.map_or(Ok(()), |cause| Err(Error::new(ErrorKind::NotSquare, cause)))
    }

    /// The time spent on set-up and solving.
    pub fn seconds(&self) -> f64 {
        (self.file.map(|file| file.setup).unwrap_or_default() + self.report.elapsed).as_secs_f64()
    }

    /// The warnings of the reading, the report and the class.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The name and value of each field that the class adds.
    pub fn reading(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.reading.as_object().into_iter().flatten().map(|(name, value)| (&**name, value))
    }

    /// The flows, costs and routes of a traffic problem.
    #[doc(hidden)]
    pub fn assignment(&self) -> Option<&Assignment> {
        self.assignment.as_ref()
    }

    /// The text of a result file. Floats read back exactly.
    pub fn to_json(&self) -> String {
        let report = self.report;
        let head = json!({
            "version": VERSION, "status": report.status.name(), "message": self.message,
            "warnings": (!self.warnings.is_empty()).then_some(&self.warnings),
            "method": report.method, "backend": report.backend, "residual": report.residual.min(f64::MAX),
            "iterations": report.iterations, "operator_evaluations": report.operator_evaluations,
            "prox_evaluations": report.prox_evaluations, "seconds": self.seconds(),
        });
        let kkt = report.kkt.as_ref().map(|kkt| {
            json!({
                "kkt": {
                    "primal": kkt.primal, "dual": kkt.dual, "complementarity": kkt.complementarity,
                    "scaled": kkt.scaled, "is_residual": kkt.is_residual,
                },
                "multipliers": {"rows": kkt.row_multipliers, "bounds": kkt.bound_multipliers},
            })
        });
        let point = json!({
            "x": [], "names": self.file.map(|file| &file.names),
            "average": report.average.as_ref().map(|average| self.columns(average)), "certificate": report.certificate,
        });
        let mut result = merged([head, self.reading.clone(), point].into_iter().chain(kkt));
        if !report.residual.is_finite() {
            result["residual"] = Value::Null;
        }
        layout_with(&result, &[("x", &self.x())])
    }
}

fn read(
    instance: &Instance,
    report: &Report,
    deadline: &Deadline,
    warnings: &mut Vec<String>,
) -> Result<Value, ProblemError> {
    let x = &report.x;
    let mut warn =
        |applies: bool, text: &str| warnings.extend((applies && report.is_solved()).then(|| text.into()));
    Ok(match instance {
        Instance::Cournot(class) => {
            let is_too_inelastic =
                class.gamma() * class.cost().len() as f64 <= 1.0 && class.shared_set().is_none();
            if is_too_inelastic && !report.is_solved() && class.cost().iter().all(|&cost| cost >= 0.0) {
                warnings.push(
                    "gamma times the number of firms is at most 1, so the largest firm always gains by producing less, \
                     and there is no equilibrium"
                        .into(),
                );
            }
            let market =
                class.market_until(x, deadline).inspect_err(|error| warn_if_stopped(error, warnings))?;
            json!({
                "price": market.price, "total": market.total,
                "deviation_gain": market.deviation_gain, "profits": market.profits,
            })
        }
        Instance::Logistic(class) => {
            let fit = class.fit(x)?;
            json!({
                "objective": fit.objective, "duality_gap": fit.duality_gap,
                "l1": class.l1(), "nonzeros": fit.nonzeros, "accuracy": fit.accuracy,
                "intercept": fit.intercept, "classes": class.class_names(),
            })
        }
        Instance::MatrixGame(class) => {
            let outcome = class.outcome(x)?;
            json!({
                "value": outcome.value, "duality_gap": outcome.duality_gap,
                "row_strategy": outcome.row_strategy, "column_strategy": outcome.column_strategy,
            })
        }
        Instance::Mdp(class) => {
            let policy = class.policy(x)?;
            if let Some(state) = policy.better_never_ending {
                let text = format!(
                    "from state {state}, circling for free for ever would be better than ending; x and the policy are the \
                     best among those that end"
                );
                warn(true, &text);
            }
            if policy.value_error.is_infinite() && class.discount() == 1.0 {
                warnings.push(
                    "the greedy policy never ends; if a loop of actions gains on average, the values are unbounded".into(),
                );
            }
            json!({"value_error": policy.value_error, "policy": policy.actions})
        }
        Instance::NonMonotone(class) => {
            warn(class.is_trivial(x), "this is the trivial root at 0; try another start");
            json!({"trivial": class.is_trivial(x)})
        }
        Instance::Feasibility(class) => {
            // Where the balls meet, the distance vanishes with the residual. Far above it, the point is a compromise.
            let (distance, largest) = (class.distance(x)?, varineq_linalg::vector::max_abs(class.radii()));
            let is_apart = distance > 1e3 * class.radii().len() as f64 * report.residual + 1e-9 * largest;
            warn(is_apart, "the balls seem to have no common point; x is their least-squares compromise");
            json!({"distance": distance})
        }
        Instance::LqGame(class) => {
            let solved_states = report.kkt.as_ref().map_or(&[][..], |kkt| &kkt.extra_variables);
            let is_noisy = || class.problem().is_ok_and(|problem| problem.noise() > 1e-9);
            if !report.is_solved() && (class.outgrows_simulation() || is_noisy()) {
                warnings.push(match report.kkt {
                    Some(_) => "the dynamics magnify rounding over this horizon; shorten it, or stabilise the dynamics by feedback",
                    None => "the dynamics magnify rounding over this horizon, which first-order methods cannot bear; use newton",
                }.into());
            }
            let play = class.solved_trajectory(x, solved_states)?;
            let is_affordable = solved_states.is_empty() || x.len() <= MOST_INPUTS_FOR_GAIN;
            let gain = (report.is_solved() && is_affordable).then(|| class.deviation_gain_until(x, deadline));
            let gain = gain.and_then(|gain| gain.inspect_err(|error| warn_if_stopped(error, warnings)).ok());
            let violations = (!play.violations.is_empty()).then_some(play.violations);
            json!({"deviation_gain": gain, "costs": play.costs, "inputs": play.inputs, "states": play.states, "violations": violations})
        }
        Instance::Program(class) => {
            let is_convex = class.problem()?.operator().monotonicity() != Monotonicity::NotMonotone;
            warn(
                !is_convex,
                "the program is not convex, so x is a stationary point and may not be an optimum",
            );
            warn(
                report.kkt.is_none(),
                "x meets the natural residual, which depends on the units; newton also bounds the duality gap",
            );
            json!({"objective": class.objective(x)?})
        }
        Instance::Contact(class) => {
            let Motion { velocities, states, .. } = class.motion(x)?;
            let count = |wanted| states.iter().filter(|&&state| state == wanted).count();
            json!({
                "open": count(ContactState::Open), "sticking": count(ContactState::Sticking),
                "sliding": count(ContactState::Sliding),
                "states": states.iter().map(|state| state.name()).collect::<Value>(), "velocities": velocities,
            })
        }
        _ => Value::Null,
    })
}

fn read_assignment(found: &Assignment) -> Value {
    json!({
        "relative_gap": found.relative_gap, "objective": found.objective, "total_time": found.total_time,
        "routes_in_use": found.routes_in_use, "times": found.times, "class_flows": found.class_flows,
        "trip_costs": found.trip_costs,
    })
}

fn warn_if_stopped(error: &ProblemError, warnings: &mut Vec<String>) {
    if let ProblemError::Prox(ProxError::Stopped(_)) = error {
        warnings.push("there was no time left for all the fields of the result".into());
    }
}
