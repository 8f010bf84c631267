use serde::Serialize;
use serde_json::{Value, json, to_value};
use varineq_core::{DenseMatrix, Set};
use varineq_linalg::vector;
use varineq_problems::{Cournot, Instance, LqGame, Mdp, Player, Varying};

use crate::files::json::{VERSION, layout, merged};
use crate::{Error, Result};

/// The text of a self-contained problem file. A quadratic program or a custom set or penalty has none.
///
/// ```
/// let instance = varineq_problems::Family::named("matrix_game")?.generate(2, 0)?;
/// assert!(varineq_io::problem_json(&instance)?.contains(r#""problem": "matrix_game""#));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn problem_json(instance: &Instance) -> Result<String> {
    let (class, fields) = match instance {
        Instance::Affine(class) => {
            let (operator, term) = (class.operator(), class.term());
            let (set, penalty) = (describe(&term.set)?, describe(&term.penalty)?);
            (
                "affine",
                json!({"matrix": operator.matrix(), "offset": operator.offset(), "set": set, "penalty": penalty}),
            )
        }
        Instance::Cournot(class) => ("cournot", cournot(class)?),
        Instance::Logistic(class) => ("logistic", super::logistic::write(class)),
        Instance::MatrixGame(class) => ("matrix_game", json!({"payoff": class.payoff()})),
        Instance::Mdp(class) => ("mdp", mdp(class)),
        Instance::NonMonotone(class) => {
            ("nonmonotone", json!({"a": class.matrices().0, "b": class.matrices().1}))
        }
        Instance::Feasibility(class) => {
            ("feasibility", json!({"centers": rows(class.centers()), "radii": class.radii()}))
        }
        Instance::LqGame(class) => ("lq_game", lq_game(class.game())?),
        Instance::Traffic(class) => ("traffic", super::traffic::write(class)?),
        Instance::Contact(class) => (
            "contact",
            json!({"matrix": class.matrix(), "offset": class.offset(), "friction": class.friction()}),
        ),
        _ => return Err(Error::unsupported("this class has no JSON form")),
    };
    Ok(layout(&merged([json!({"version": VERSION, "problem": class}), fields])))
}

fn describe(description: &impl Serialize) -> Result<Value> {
    to_value(description).map_err(|_| Error::unsupported("a custom set or a custom penalty has no JSON form"))
}

fn rows(matrix: &DenseMatrix) -> Value {
    (0..matrix.rows()).map(|i| matrix.row(i)).collect()
}

fn matrices(data: &Varying<DenseMatrix>) -> Value {
    match data {
        Varying::Constant(matrix) => rows(matrix),
        Varying::ByTime(matrices) => json!({"by_time": matrices.iter().map(rows).collect::<Value>()}),
    }
}

fn sets(data: &Option<Varying<Set>>) -> Result<Value> {
    match data {
        None => Ok(Value::Null),
        Some(Varying::Constant(set)) => describe(set),
        Some(Varying::ByTime(sets)) => Ok(json!({"by_time": describe(sets)?})),
    }
}

fn signal(data: &Option<Varying<Vec<f64>>>) -> Value {
    match data {
        None => Value::Null,
        Some(Varying::Constant(vector)) => json!(vector),
        Some(Varying::ByTime(vectors)) => json!({"by_time": vectors}),
    }
}

fn cournot(market: &Cournot) -> Result<Value> {
    let demand = match market.linear_demand() {
        Some(linear) => json!({"intercept": linear.intercept, "slope": linear.slope}),
        None => json!({"gamma": market.gamma(), "demand": market.demand()}),
    };
    let firms = json!({
        "cost": market.cost(), "scale": market.scale(), "beta": market.beta(),
        "capacity": market.capacity(), "shared_set": describe(&market.shared_set())?,
    });
    Ok(merged([demand, firms]))
}

/// The infinity of an unavailable action is written as `null`.
fn mdp(process: &Mdp) -> Value {
    let mut table = process.rewards().clone();
    let (name, sign) = if process.is_in_costs() { ("costs", -1.0) } else { ("rewards", 1.0) };
    vector::scale(table.values_mut(), sign);
    json!({"discount": process.discount(), name: rows(&table), "transitions": process.transitions()})
}

fn lq_game(game: &LqGame) -> Result<Value> {
    let player = |player: &Player| {
        let coupling = player.coupling.iter().map(|matrix| matrix.as_ref().map(matrices));
        Ok(merged([json!({
            "input_matrix": matrices(&player.input_matrix),
            "state_cost": matrices(&player.state_cost),
            "input_cost": matrices(&player.input_cost),
            "terminal_cost": player.terminal_cost.as_ref().map(rows),
            "input_set": sets(&player.input_set)?,
            "coupling": (coupling.len() > 0).then(|| coupling.collect::<Value>()),
            "state_reference": signal(&player.state_reference),
            "input_reference": signal(&player.input_reference),
            "linear_state_cost": signal(&player.linear_state_cost),
            "linear_input_cost": signal(&player.linear_input_cost),
        })]))
    };
    Ok(json!({
        "horizon": game.horizon,
        "dynamics": matrices(&game.dynamics),
        "initial_state": game.initial_state,
        "players": game.players.iter().map(player).collect::<Result<Value>>()?,
        "state_set": sets(&game.state_set)?,
        "shared_input_set": sets(&game.shared_input_set)?,
        "disturbance": signal(&game.disturbance),
        "violation_cost": game.violation_cost,
    }))
}
