"""The built-in classes, from arrays. Their arguments are the fields of a problem file, and any array may be a Path."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import MatrixLike, Sparse
from ._problem import Problem
from ._sets import Set, SetLike, describe_set
from ._snapshot import Snapshot

T = TypeVar("T")


def _fields(**values: object) -> dict[str, Any]:
    return {name: _arrays.data(value, name) for name, value in values.items()}


class _Class(Problem):
    def _build(self, name: str, fields: dict[str, Any]) -> None:
        Problem.__init__(self, "from_data", {"problem": name} | fields)


class Cournot(_Class):
    """Firms that choose quantities and sell at the price `(demand / total) ** (1 / gamma)`.

    With `intercept` and `slope` in place of `gamma` and `demand`, the price is `intercept - slope * total`. Firm i has
    the marginal cost `cost[i] + (scale[i] * x[i]) ** (1 / beta[i])`, or `cost[i]` without `scale` and `beta`. It
    produces at most `capacity[i]`, and x lies in the polyhedral `shared_set`. The result's fields are "price",
    "total", "profits" and "deviation_gain".
    """

    def __init__(
        self,
        gamma: float | None = None,
        cost: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        beta: ArrayLike | None = None,
        demand: float | None = None,
        *,
        intercept: float | None = None,
        slope: float | None = None,
        capacity: ArrayLike | Sequence[float | None] | None = None,
        shared_set: SetLike = None,
    ) -> None:
        prices = _fields(gamma=gamma, demand=demand, intercept=intercept, slope=slope)
        limits = {
            "capacity": _arrays.bound(capacity, "capacity", np.inf),
            "shared_set": None if shared_set is None else describe_set(shared_set, "shared_set"),
        }
        self._build("cournot", prices | _fields(cost=cost, scale=scale, beta=beta) | limits)


class Logistic(_Class):
    """Logistic regression with an L1 penalty, from one sample a row, or from the Path of a LIBSVM or CSV file.

    The labels are any two numbers or words, of which the later is the positive class. An intercept has no penalty, and
    is the last entry of x. The result's fields are "objective", "duality_gap", "l1", "nonzeros", "accuracy" and, where
    they apply, "intercept" and "classes".
    """

    def __init__(
        self,
        features: MatrixLike,
        labels: ArrayLike | None = None,
        l1: float | None = None,
        *,
        weights: ArrayLike | None = None,
        intercept: bool = False,
    ) -> None:
        if _arrays.has_masked(labels):
            raise ValueError("labels: has masked entries")
        if isinstance(features, os.PathLike) and labels is None:
            data = _arrays.data(features, "features")
        elif np.ndim(words := np.asarray(labels)) == 1 and all(isinstance(word, str) for word in words):
            data = _fields(features=features) | {"labels": words.tolist()}
        else:
            data = _fields(features=features, labels=labels)
        self._build("logistic", {"data": data, "intercept": bool(intercept)} | _fields(l1=l1, weights=weights))


class MatrixGame(_Class):
    """A two-player zero-sum game, whose payoff the row player maximises.

    The result's fields are "value", "duality_gap", "row_strategy" and "column_strategy".
    """

    def __init__(self, payoff: MatrixLike) -> None:
        self._build("matrix_game", _fields(payoff=payoff))


class Mdp(_Class):
    """A Markov decision process with S x A `rewards` to maximise, or `costs` to minimise.

    None, a reward of -inf or a cost of inf makes an action unavailable, and its transitions are ignored. With a
    discount of 1, a free absorbing state ends the process. x is the state values, and the result's fields are "policy"
    and "value_error".

    Args:
        transitions: An A x S x S or S x A x S array, a list of matrices that may be sparse, or one matrix whose row
            `s * A + a` is where action a leads from s.
        transition_order: Which of the three axes comes first. It is needed if A = S.
    """

    def __init__(
        self,
        discount: float,
        rewards: MatrixLike | None = None,
        transitions: MatrixLike | None = None,
        *,
        costs: MatrixLike | None = None,
        transition_order: Literal["action_first", "state_first"] | None = None,
    ) -> None:
        tables = {"rewards": rewards, "costs": costs, "transitions": transitions}
        fields = {name: _arrays.ragged(value, name) for name, value in tables.items()}
        self._build("mdp", _fields(discount=discount) | fields | {"transition_order": transition_order})


class NonMonotone(_Class):
    """The equation `u * (u @ x) + v * (v @ x) = 0`, with `u = a @ sin(x)` and `v = b @ exp(x)`."""

    def __init__(self, a: MatrixLike, b: MatrixLike) -> None:
        self._build("nonmonotone", _fields(a=a, b=b))


class Feasibility(_Class):
    """A common point of balls, with one centre a row. The result's field "distance" is that to the farthest ball."""

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        self._build("feasibility", _fields(centers=centers, radii=radii))


class Contact(_Class):
    """Frictional contact: forces r in Coulomb's cones, with the velocities `matrix @ r + offset`.

    Each contact has a normal entry, then one or two tangential ones, and its own coefficient in `friction`. x is the
    forces. The result's fields are "velocities", "states", and the counts "open", "sticking" and "sliding".
    """

    def __init__(self, matrix: MatrixLike, offset: ArrayLike, friction: ArrayLike) -> None:
        self._build("contact", _fields(matrix=matrix, offset=offset, friction=friction))


class QuadraticProgram(Problem):
    """Minimises `x @ quadratic @ x / 2 + cost @ x + constant` over a set. With None for `quadratic` it is an LP.

    The result's field is "objective".
    """

    def __init__(
        self,
        quadratic: MatrixLike | None,
        cost: ArrayLike,
        set: SetLike = None,
        constant: float = 0,
        *,
        maximise: bool = False,
    ) -> None:
        cost = _arrays.vector(cost, "cost")
        zero = Sparse(len(cost), np.zeros(len(cost) + 1, np.uintp), np.zeros(0, np.uintp), np.zeros(0))
        matrix = zero if quadratic is None else _arrays.finite_matrix(quadratic, "quadratic")
        if matrix.shape != zero.shape:
            raise ValueError(f"quadratic: has the shape {matrix.shape}, but needs {zero.shape}")
        term = {"set": None if set is None else describe_set(set, "set", cost.shape)}
        arguments = matrix, cost, float(_arrays.vector(constant, "constant", 1)[0]), term, bool(maximise)
        super().__init__("from_program", *arguments)


@dataclass(frozen=True, eq=False)
class ByTime(Snapshot, Generic[T]):
    """Data of a dynamic game that changes over the horizon, with one value for each step."""

    values: Iterable[T]


def _listed(values: Any, name: str) -> list[Any]:
    try:
        items = iter(values)
    except TypeError:
        raise TypeError(f"{name}: expected a list, but found {type(values).__name__}") from None
    return list(items)


def _varying(value: Any, name: str, describe: Callable[[Any, str], Any] = _arrays.data) -> Any:
    if isinstance(value, ByTime):
        return {"by_time": [describe(item, f"{name}[{t}]") for t, item in enumerate(_listed(value.values, name))]}
    return None if value is None else describe(value, name)


@dataclass(frozen=True, eq=False)
class Player(Snapshot):
    """A player of an `LqGame`, who pays `x @ state_cost @ x / 2 + u @ input_cost @ u / 2` at each step.

    Attributes:
        input_matrix: Maps the player's input u to the next state.
        terminal_cost: The weight of the last state, `state_cost` by default.
        coupling: For each player j, a matrix S or None. This player also pays `u @ S @ u_j`.
        state_reference: The state that the player wants. `ByTime` takes T + 1 of them, for the times 0 to T.
        input_reference: The input that the player wants.
        linear_state_cost: The player also pays this times x. `ByTime` takes T + 1 of them.
        linear_input_cost: The player also pays this times u.
    """

    input_matrix: ArrayLike | ByTime[ArrayLike]
    state_cost: ArrayLike | ByTime[ArrayLike]
    input_cost: ArrayLike | ByTime[ArrayLike]
    terminal_cost: ArrayLike | None = None
    input_set: Set | ByTime[Set] | None = None
    coupling: Sequence[ArrayLike | ByTime[ArrayLike] | None] = ()
    state_reference: ArrayLike | ByTime[ArrayLike] | None = None
    input_reference: ArrayLike | ByTime[ArrayLike] | None = None
    linear_state_cost: ArrayLike | ByTime[ArrayLike] | None = None
    linear_input_cost: ArrayLike | ByTime[ArrayLike] | None = None


def _signal(value: Any, name: str) -> Any:
    """A vector, or one for each time. A table of them goes whole, which is quicker than row by row."""
    if isinstance(value, ByTime) and isinstance(value.values, np.ndarray) and value.values.ndim == 2:
        return {"by_time": _arrays.data(value.values, name)}
    return _varying(value, name)


def _sets(value: Any, name: str) -> Any:
    if isinstance(value, list | tuple):
        raise TypeError(f"{name}: a list is ambiguous here; write ByTime(sets) for one at each step, or a & b for all")
    return _varying(value, name, describe_set)


def _coupling(matrices: Any, name: str) -> Any:
    return None if matrices is None else [_varying(matrix, name) for matrix in _listed(matrices, name)]


def _players(players: Any, name: str) -> list[dict[str, Any]]:
    for i, player in enumerate(listed := _listed(players, name)):
        if not isinstance(player, Player):
            raise TypeError(f"{name}[{i}]: expected a Player, but found {type(player).__name__}")
    return [
        describe(PLAYER_FIELDS, {key: getattr(player, key) for key in PLAYER_FIELDS}, f"{name}[{i}].")
        for i, player in enumerate(listed)
    ]


#: For each field, what turns a value and its name into the form of a problem file.
Describers = Mapping[str, Callable[[Any, str], Any]]

PLAYER_FIELDS: Describers = {
    "input_matrix": _varying,
    "state_cost": _varying,
    "input_cost": _varying,
    "terminal_cost": _arrays.data,
    "input_set": _sets,
    "coupling": _coupling,
    "state_reference": _signal,
    "input_reference": _signal,
    "linear_state_cost": _signal,
    "linear_input_cost": _signal,
}
GAME_FIELDS: Describers = {
    "horizon": _arrays.data,
    "dynamics": _varying,
    "initial_state": _arrays.data,
    "players": _players,
    "state_set": _sets,
    "shared_input_set": _sets,
    "disturbance": _signal,
    "violation_cost": _arrays.data,
}


def describe(known: Describers, values: Mapping[str, object], path: str = "") -> dict[str, Any]:
    """Those of the values that are known, in the forms of a problem file."""
    return {name: known[name](value, path + name) for name, value in values.items() if name in known}


class LqGame(_Class):
    """Players who steer one state, `x+ = dynamics @ x + sum of input_matrix @ u + disturbance`, at quadratic costs.

    x is the inputs by player, then by time. The result's fields are "inputs", "states", "costs" and "deviation_gain".

    `violation_cost` makes a polyhedral `state_set` soft: each player pays it for each unit by which a state breaks a
    row or a bound. The field "violations" then has those amounts for the times 1 to T: the rows', then the bounds'.
    """

    def __init__(
        self,
        horizon: int,
        dynamics: ArrayLike | ByTime[ArrayLike],
        initial_state: ArrayLike,
        players: Sequence[Player],
        state_set: Set | ByTime[Set] | None = None,
        shared_input_set: Set | ByTime[Set] | None = None,
        disturbance: ArrayLike | ByTime[ArrayLike] | None = None,
        violation_cost: float | None = None,
    ) -> None:
        values = horizon, dynamics, initial_state, players, state_set, shared_input_set, disturbance, violation_cost
        self._build("lq_game", describe(GAME_FIELDS, dict(zip(GAME_FIELDS, values, strict=True))))
