//! Series of related affine problems, against DAQP.

use serde_json::{Value, json};
use varineq::linalg::DenseMatrix;
use varineq::{Affine, Backend, Problem};

use super::{Races, ask};
use crate::{Outcome, projections, replan};

/// A series of affine problems that share their matrices.
pub(super) fn affine_job(problems: &[&Problem<'_>]) -> Outcome<Value> {
    let (mut job, mut steps) = (Value::Null, Vec::new());
    for problem in problems {
        let (operator, set) = problem
            .operator()
            .affine()
            .zip(problem.term().polyhedral(problem.dimension()))
            .ok_or("not affine")?;
        if job.is_null() {
            job = json!({"matrix": operator.matrix(), "rows": set.matrix});
        }
        let (lower, upper) = ([set.lower, set.row_lower].concat(), [set.upper, set.row_upper].concat());
        steps.push(json!({"offset": operator.offset(), "lower": lower, "upper": upper}));
    }
    job["steps"] = steps.into();
    Ok(job)
}

fn worst_residual<'a>(
    problems: &[&Problem<'_>],
    answers: impl IntoIterator<Item = &'a Vec<f64>>,
) -> Outcome<Option<f64>> {
    let mut worst = 0f64;
    for (problem, x) in problems.iter().zip(answers) {
        worst = worst.max(problem.residual(x)?);
    }
    Ok(Some(worst))
}

pub(super) fn run(races: &mut Races) -> Outcome {
    let later_mean = |answers: &[(f64, Vec<f64>)]| {
        answers[1..].iter().map(|answer| answer.0).sum::<f64>() / (answers.len() - 1) as f64
    };
    for (name, game, steps) in replan::games()? {
        let history = replan::closed_loop(&game, steps)?;
        let problems: Vec<_> = history.iter().map(|step| &step.problem).collect();
        let plans: Vec<_> = history.iter().map(|step| (step.seconds, step.plan.clone())).collect();
        let entry = |answers: &[(f64, Vec<f64>)]| {
            worst_residual(&problems, answers.iter().map(|answer| &answer.1))
                .map(|worst| (later_mean(answers), worst))
        };
        let entries = (entry(&plans)?, entry(&ask("daqp", &affine_job(&problems)?)?)?);
        races.add(&format!("replanning, {name}"), "DAQP, warm", entries);
    }
    for size in [60, 200, 600] {
        let (term, points) = (projections::dense_polyhedron(size)?, projections::settling_points(size, 30));
        let identity = Affine::new(DenseMatrix::identity(size), vec![0.0; size])?;
        let as_problem = |point: &Vec<f64>| {
            Problem::new(size, identity.with_offset(point.iter().map(|v| -v).collect())?, term.clone())
        };
        let problems = points.iter().map(as_problem).collect::<Result<Vec<_>, _>>()?;
        let problems: Vec<_> = problems.iter().collect();
        let (timing, answers) =
            (projections::time(Backend::Auto, &term, &points)?, ask("daqp", &affine_job(&problems)?)?);
        let residuals = (
            worst_residual(&problems, &timing.images)?,
            worst_residual(&problems, answers.iter().map(|answer| &answer.1))?,
        );
        let cold = ((timing.cold, residuals.0), (answers[0].0, residuals.1));
        let warm = ((timing.warm, residuals.0), (later_mean(&answers), residuals.1));
        races.add(&format!("projection, n = {size}, cold"), "DAQP", cold);
        races.add(&format!("projection, n = {size}, warm"), "DAQP, warm", warm);
    }
    Ok(())
}
