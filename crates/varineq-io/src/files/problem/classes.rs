//! The fields of each class.

use std::time::{Duration, Instant};

use varineq_core::Affine;
use varineq_problems::{
    AffineProblem, Feasibility, Instance, LqGame, MatrixGame, NonMonotone, Player, Varying,
};

use super::term::{set, term, variant};
use super::{cournot, logistic, mdp};
use crate::Result;
use crate::files::json::{Data, Field, Object};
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
    (
        "lq_game",
        &["horizon", "dynamics", "initial_state", "players", "state_set", "shared_input_set", "disturbance"],
    ),
];

pub(super) fn shape(rows: impl Into<Option<usize>>, columns: impl Into<Option<usize>>) -> Expected {
    Expected::Matrix { rows: rows.into(), columns: columns.into() }
}

/// The length of a vector that is written out in the problem file, which helps to read the files beside it.
pub(super) fn inline_length(object: &Object<'_>, key: &str) -> Option<usize> {
    object.optional(key).filter(|field| !field.has("file"))?.vector(None).ok().map(|vector| vector.len())
}

pub(super) fn read(root: &Field<'_>, setup: &mut Duration) -> Result<Instance> {
    let (class, object) = variant(root, "problem", &["version", "start", "comment"], CLASSES)?;
    let field = |key| object.required(key);
    Ok(match class {
        "affine" => {
            let matrix = field("matrix")?
                .matrix(inline_length(&object, "offset").map_or(Expected::Square, |n| shape(n, n)))?;
            let n = matrix.rows();
            let operator = Affine::new(matrix, field("offset")?.vector(Some(n))?)?;
            Instance::Affine(AffineProblem::new(operator, term(&object, n)?)?)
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
        _ => {
            let (game, began) = (lq_game(&object)?, Instant::now());
            let prepared = game.prepare()?;
            *setup = began.elapsed();
            Instance::LqGame(Box::new(prepared))
        }
    })
}

fn varying<T>(field: &Field<'_>, read: impl Fn(&Field<'_>) -> Result<T>) -> Result<Varying<T>> {
    match field.has("by_time") {
        true => field.object(&["by_time"])?.required("by_time")?.list(|item| read(item)).map(Varying::ByTime),
        false => read(field).map(Varying::Constant),
    }
}

/// An optional vector of `len` entries, constant or by time.
fn signal(object: &Object<'_>, key: &str, len: usize) -> Result<Option<Varying<Vec<f64>>>> {
    object.read(key, |field| {
        if !field.has("by_time") {
            return field.vector(Some(len)).map(Varying::Constant);
        }
        let steps = field.object(&["by_time"])?.required("by_time")?;
        if let Data::List(_) = steps.node {
            return steps.list(|step| step.vector(Some(len))).map(Varying::ByTime);
        }
        let table = steps.dense_matrix(shape(None, len))?;
        Ok(Varying::ByTime((0..table.rows()).map(|t| table.row(t).to_vec()).collect()))
    })
}

fn lq_game(object: &Object<'_>) -> Result<LqGame> {
    let dynamics = varying(&object.required("dynamics")?, |field| field.dense_matrix(Expected::Square))?;
    let states = dynamics.first().map(|first| first.rows());
    let initial_state = object.required("initial_state")?.vector(states)?;
    let players = object.required("players")?.list(|field| player(field, initial_state.len()))?;
    let mut game = LqGame::new(object.required("horizon")?.count()?, dynamics, initial_state, players);
    let sets = |key, size| object.read(key, |field| varying(field, |field| set(field, size)));
    game.state_set = sets("state_set", game.initial_state.len())?;
    game.shared_input_set = sets("shared_input_set", game.players.iter().map(Player::inputs).sum())?;
    game.disturbance = signal(object, "disturbance", game.initial_state.len())?;
    Ok(game)
}

fn player(field: &Field<'_>, n: usize) -> Result<Player> {
    let object = field.object(&[
        "input_matrix",
        "state_cost",
        "input_cost",
        "terminal_cost",
        "input_set",
        "coupling",
        "state_reference",
        "input_reference",
        "linear_state_cost",
        "linear_input_cost",
    ])?;
    let matrices = |field: &Field<'_>, expected| varying(field, |field| field.dense_matrix(expected));
    let mut player = Player::new(
        matrices(&object.required("input_matrix")?, shape(n, None))?,
        matrices(&object.required("state_cost")?, shape(n, n))?,
        matrices(&object.required("input_cost")?, Expected::Square)?,
    );
    let m = player.inputs();
    player.terminal_cost = object.read("terminal_cost", |field| field.dense_matrix(shape(n, n)))?;
    player.input_set = object.read("input_set", |field| varying(field, |field| set(field, m)))?;
    let coupling =
        |field: &Field<'_>| (!field.is_null()).then(|| matrices(field, shape(m, None))).transpose();
    player.coupling = object.read("coupling", |field| field.list(coupling))?.unwrap_or_default();
    player.state_reference = signal(&object, "state_reference", n)?;
    player.input_reference = signal(&object, "input_reference", m)?;
    player.linear_state_cost = signal(&object, "linear_state_cost", n)?;
    player.linear_input_cost = signal(&object, "linear_input_cost", m)?;
    Ok(player)
}
