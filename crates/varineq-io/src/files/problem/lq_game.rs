//! The fields of a dynamic game, for a new one or as changes to another.

use varineq_core::DenseMatrix;
use varineq_problems::{LqGame, Player, Varying};

use super::sizes::shape;
use super::term::set;
use crate::files::json::{Data, Field, Object, with_data};
use crate::formats::shape::Expected;
use crate::{Error, Result};

/// Both lists are in the order of reading, in which a field may take its sizes from those before it.
pub(super) const GAME_FIELDS: [&str; 8] = [
    "horizon",
    "dynamics",
    "initial_state",
    "players",
    "state_set",
    "shared_input_set",
    "disturbance",
    "violation_cost",
];
const PLAYER_FIELDS: [&str; 10] = [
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
];

pub(super) fn read(object: &Object<'_>) -> Result<LqGame> {
    let mut game = LqGame::new(0, Varying::ByTime(Vec::new()), Vec::new(), Vec::new());
    GAME_FIELDS.into_iter().try_for_each(|key| read_field(&mut game, object, key))?;
    Ok(game)
}

/// A dynamic game with some of its fields replaced or, for a `player`, some of that player's. They have the forms of a
/// problem file, and `null` removes one that is optional. It also returns the guesses that their data files needed, and
/// leaves the game as a whole unchecked.
#[doc(hidden)]
pub fn changed_game(game: &LqGame, player: Option<usize>, fields: &Data) -> Result<(LqGame, Vec<String>)> {
    let (n, count) = (game.initial_state.len(), game.players.len());
    with_data(fields, |root| {
        let mut game = game.clone();
        match player {
            None => {
                let object = root.object(&GAME_FIELDS)?;
                for key in GAME_FIELDS.into_iter().filter(|key| object.names(key)) {
                    read_field(&mut game, &object, key)?;
                }
            }
            Some(i) if i < count => {
                let object = root.at_path(format!("players[{i}]")).object(&PLAYER_FIELDS)?;
                for key in PLAYER_FIELDS.into_iter().filter(|key| object.names(key)) {
                    read_player_field(&mut game.players[i], &object, key, n)?;
                }
            }
            Some(i) => {
                let cause = format!("is {i}, but must be below {count}, the number of players");
                return Err(Error::invalid(cause).at_field("player"));
            }
        }
        Ok(game)
    })
}

fn read_field(game: &mut LqGame, object: &Object<'_>, key: &str) -> Result<()> {
    let n = game.initial_state.len();
    let sets = |size| object.read(key, |field| varying(field, |field| set(field, size)));
    match key {
        "horizon" => game.horizon = object.required(key)?.count()?,
        "dynamics" => game.dynamics = matrices(&object.required(key)?, Expected::Square)?,
        "initial_state" => {
            game.initial_state = object.required(key)?.vector(game.dynamics.first().map(DenseMatrix::rows))?
        }
        "players" => game.players = object.required(key)?.list(|field| player(field, n))?,
        "state_set" => game.state_set = sets(n)?,
        "shared_input_set" => game.shared_input_set = sets(game.players.iter().map(Player::inputs).sum())?,
        "disturbance" => game.disturbance = signal(object, key, n)?,
        _ => game.violation_cost = object.read(key, Field::number)?,
    }
    Ok(())
}

fn player(field: &Field<'_>, n: usize) -> Result<Player> {
    let (object, none) = (field.object(&PLAYER_FIELDS)?, || Varying::ByTime(Vec::new()));
    let mut player = Player::new(none(), none(), none());
    PLAYER_FIELDS.into_iter().try_for_each(|key| read_player_field(&mut player, &object, key, n))?;
    Ok(player)
}

fn read_player_field(player: &mut Player, object: &Object<'_>, key: &str, n: usize) -> Result<()> {
    let m = player.inputs();
    let coupling =
        |field: &Field<'_>| (!field.is_null()).then(|| matrices(field, shape(m, None))).transpose();
    match key {
        "input_matrix" => player.input_matrix = matrices(&object.required(key)?, shape(n, None))?,
        "state_cost" => player.state_cost = matrices(&object.required(key)?, shape(n, n))?,
        "input_cost" => player.input_cost = matrices(&object.required(key)?, Expected::Square)?,
        "terminal_cost" => {
            player.terminal_cost = object.read(key, |field| field.dense_matrix(shape(n, n)))?
        }
        "input_set" => player.input_set = object.read(key, |field| varying(field, |field| set(field, m)))?,
        "coupling" => player.coupling = object.read(key, |field| field.list(coupling))?.unwrap_or_default(),
        "state_reference" => player.state_reference = signal(object, key, n)?,
        "input_reference" => player.input_reference = signal(object, key, m)?,
        "linear_state_cost" => player.linear_state_cost = signal(object, key, n)?,
        _ => player.linear_input_cost = signal(object, key, m)?,
    }
    Ok(())
}

fn varying<T>(field: &Field<'_>, read: impl Fn(&Field<'_>) -> Result<T>) -> Result<Varying<T>> {
    match field.has("by_time") {
        true => field.object(&["by_time"])?.required("by_time")?.list(|item| read(item)).map(Varying::ByTime),
        false => read(field).map(Varying::Constant),
    }
}

fn matrices(field: &Field<'_>, expected: Expected) -> Result<Varying<DenseMatrix>> {
    varying(field, |field| field.dense_matrix(expected))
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
