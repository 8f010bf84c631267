"""Receding-horizon control of a dynamic game."""

from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array
from ._classes import GAME_FIELDS, PLAYER_FIELDS, describe
from ._problem import Problem
from ._result import Result, result_of
from ._settings import Rules, Runner

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Plan(NamedTuple):
    """Each player's input for the present step, and the solve.

    Whatever `result.status` says, the inputs are the best that are known, and lie in the players' own sets. With soft
    limits, `result.fields["violations"]` says by how much the plan breaks each.
    """

    inputs: list[Array]
    result: Result


def _solver(rules: Rules) -> _native.Solver:
    if rules.get("backend", "auto") != "auto":
        raise ValueError("backend: a controller chooses its own")
    return Runner(**rules).native


class Controller:
    """Solves an `LqGame` again at each measured state, from its last plan, finished or not.

    The keywords are the stopping rules of `varineq.solve`, and hold for each plan.
    """

    def __init__(self, game: Problem, **rules: "Unpack[Rules]") -> None:
        if not isinstance(game, Problem):
            raise TypeError(f"game: expected an LqGame, but found {type(game).__name__}")
        self._rules, self._solver = rules, _solver(rules)
        # The game and the updates that may be in force, by their fields, keep the functions of custom sets alive.
        self._game = game
        self._updates: dict[tuple[object, ...], tuple[object, ...]] = {}
        self._native = _native.Controller(game._native, self._solver)

    def update(self, *, player: int | None = None, **fields: Any) -> None:
        """Replaces fields of the `LqGame` and of one `Player`, by their names. None removes one that is optional.

        References, linear costs, the disturbance and bounds keep every factorisation. For new matrices the set-up is
        done again here, so give all of a tick's in one call. An update that is refused changes nothing.
        """
        for name in fields:
            if name in PLAYER_FIELDS and player is None:
                raise TypeError(f"{name}: is a field of a player, so say which, as in update(player=0, {name}=...)")
            if name not in PLAYER_FIELDS and name not in GAME_FIELDS:
                raise TypeError(f"{name}: is no field of an LqGame or a Player")
        changes: list[tuple[int | None, dict[str, Any]]] = []
        if of_game := describe(GAME_FIELDS, fields):
            changes.append((None, of_game))
        if player is not None:
            number = _arrays.count(player, "player", least=0)
            changes.append((number, describe(PLAYER_FIELDS, fields, f"players[{number}].")))
        key = (player, *fields)
        self._updates[key] = (*self._updates.get(key, ()), changes)
        self._native.update(changes)
        self._updates[key] = (changes,)

    def plan(self, state: ArrayLike, **rules: "Unpack[Rules]") -> Plan:
        """Solves the game from this state. Rules hold for this plan only, such as the tick's rest as `time_limit`."""
        solver = self._solver
        if rules:
            kept = self._rules.copy()
            if rules.get("method", kept.get("method")) != kept.get("method"):
                kept.pop("options", None)
            solver = _solver(kept | rules)
        inputs, parts = self._native.plan(_arrays.vector(state, "state"), solver)
        return Plan(inputs, result_of(Result, parts, stacklevel=2))

    def __copy__(self) -> "Controller":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _native=self._native.copy(), _updates=self._updates.copy())
        return twin

    def __deepcopy__(self, memo: object) -> "Controller":
        return self.__copy__()
