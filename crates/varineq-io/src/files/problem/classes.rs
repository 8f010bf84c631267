//! The fields of each class.

use std::time::{Duration, Instant};

use varineq_core::{Affine, Matrix};
use varineq_problems::{AffineProblem, Contact, Feasibility, Instance, MatrixGame, NonMonotone};

use super::sizes::{inline_length, shape};
use super::term::{term, variant};
use super::{cournot, logistic, lq_game, mdp, traffic};
use crate::Result;
use crate::files::json::{Field, Object};
use crate::formats::shape::Expected;

const CLASSES: &[(&str, &[&str])] = &[
    ("affine", &["matrix", "offset", "set", "penalty"]),
    (
        "cournot",
        &["gamma", "demand", "intercept", "slope", "cost", "scale", "beta", "capacity", "shared_set"],
    ),
    ("logistic", &["data", "l1", "weights", "intercept"]),
    ("matrix_game", &["payoff"]),
    ("mdp", &["discount", "rewards", "costs", "transitions", "transition_order"]),
    ("nonmonotone", &["a", "b"]),
    ("feasibility", &["centers", "radii"]),
    ("lq_game", &lq_game::GAME_FIELDS),
    ("traffic", traffic::FIELDS),
    ("contact", &["matrix", "offset", "friction"]),
];

fn matrix_and_offset(object: &Object<'_>) -> Result<(Matrix, Vec<f64>)> {
    let expected = inline_length(object, "offset").map_or(Expected::Square, |n| shape(n, n));
    let matrix = object.required("matrix")?.matrix(expected)?;
    let offset = object.required("offset")?.vector(Some(matrix.rows()))?;
    Ok((matrix, offset))
}

pub(super) fn read(root: &Field<'_>, setup: &mut Duration) -> Result<Instance> {
    let (class, object) = variant(root, "problem", &["version", "start", "comment"], CLASSES)?;
    let field = |key| object.required(key);
    Ok(match class {
        "affine" => {
            let (matrix, offset) = matrix_and_offset(&object)?;
            let operator = Affine::new(matrix, offset)?;
            let term = term(&object, operator.offset().len())?;
            Instance::Affine(AffineProblem::new(operator, term)?)
        }
        "contact" => {
            let (matrix, offset) = matrix_and_offset(&object)?;
            Instance::Contact(Contact::new(matrix, offset, field("friction")?.vector(None)?)?)
        }
        "cournot" => Instance::Cournot(cournot::read(&object)?),
        "logistic" => Instance::Logistic(logistic::read(&object)?),
        "matrix_game" => {
            Instance::MatrixGame(MatrixGame::new(field("payoff")?.matrix(Expected::ANY_MATRIX)?)?)
        }
        "mdp" => Instance::Mdp(mdp::read(&object)?),
        "nonmonotone" => Instance::NonMonotone(NonMonotone::new(
            field("a")?.matrix(Expected::Square)?,
            field("b")?.matrix(Expected::Square)?,
        )?),
        "feasibility" => {
            let centers = field("centers")?.dense_matrix(shape(inline_length(&object, "radii"), None))?;
            let radii = field("radii")?.vector(Some(centers.rows()))?;
            Instance::Feasibility(Feasibility::new(centers, radii)?)
        }
        "traffic" => Instance::Traffic(traffic::read(&object, None)?.into()),
        _ => {
            let (game, began) = (lq_game::read(&object)?, Instant::now());
            let prepared = game.prepare()?;
            *setup = began.elapsed();
            Instance::LqGame(Box::new(prepared))
        }
    })
}
