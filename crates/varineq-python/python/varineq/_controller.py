"""Receding-horizon control of a dynamic game."""

from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array
from ._problem import Problem
from ._result import Result, result_of
from ._settings import Rules, Runner

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Plan(NamedTuple):
    """Each player's input for the present step, and the solve. Check `result.success` before you apply them."""

    inputs: list[Array]
    result: Result


class Controller:
    """Solves an `LqGame` again at each measured state, from its last plan and with the same factors.

    The keywords are the stopping rules of `varineq.solve`, and hold for each plan.
    """

    def __init__(self, game: Problem, **rules: "Unpack[Rules]") -> None:
        if not isinstance(game, Problem):
            raise TypeError(f"game: expected an LqGame, but found {type(game).__name__}")
        if rules.get("backend", "auto") != "auto":
            raise ValueError("backend: a controller chooses its own")
        self._native = _native.Controller(game._native, Runner(**rules).native)

    def plan(self, state: ArrayLike) -> Plan:
        """Solves the game from this state."""
        inputs, parts = self._native.plan(_arrays.vector(state, "state"))
        return Plan(inputs, result_of(parts, stacklevel=2))

    def __copy__(self) -> "Controller":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _native=self._native.copy())
        return twin

    def __deepcopy__(self, memo: object) -> "Controller":
        return self.__copy__()
