"""Comparisons of expressions."""

import os
from typing import Any, NamedTuple, NoReturn

from . import _native
from ._arrays import Shape
from ._expression import Expression, Operand, apply, broadcast, game_of, operand, places


class Stated(NamedTuple):
    """A constraint as the native module takes it."""

    left: Operand
    right: Operand
    is_equality: bool
    serial: int
    shape: Shape
    name: str | None


class Condition:
    """Truth values that depend on the variables, for `np.where`. They combine by `&`, `|` and `~`."""

    # NumPy then leaves `mask & condition` to this class.
    __array_ufunc__ = None

    def __init__(self, truth: Expression) -> None:
        self._truth = truth

    def _indicator(self) -> Expression:
        """1 where it holds, and 0 elsewhere."""
        return self._truth

    def _joined(self, name: str, other: Any) -> "Condition":
        right = other._indicator() if isinstance(other, Condition) else other
        return Condition(apply(name, self._indicator(), right))

    def __and__(self, other: Any) -> "Condition":
        return self._joined("logical_and", other)

    def __or__(self, other: Any) -> "Condition":
        return self._joined("logical_or", other)

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Condition":
        return Condition(apply("logical_not", self._indicator()))

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function.__name__ != "where" or len(arguments) != 3 or arguments[0] is not self:
            raise TypeError(f"np.{function.__name__} cannot take a comparison of expressions; use np.where(c, a, b)")
        return apply("where", self._indicator(), *arguments[1:])

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a comparison of expressions is neither true nor false until it is solved; use np.where(x >= 0, a, b) for "
            "`if`, np.maximum for max, np.stack for np.array, and bounds or two constraints for `0 <= x <= 1`"
        )


class Constraint(Condition):
    """Inequalities or equations, one for each entry, from `<=`, `>=` or `==` between expressions."""

    def __init__(self, left: Any, right: Any, is_equality: bool) -> None:
        game = game_of(left, right)
        sides = [Expression(game, places(side, game).copy()) for side in (left, right)]
        _, self.shape = broadcast([side._places for side in sides], "==" if is_equality else "<=")
        (self._left, self._right), self._is_equality = sides, is_equality
        # Two players can state the same constraint, and each has a multiplier of its own.
        self._serial = int.from_bytes(os.urandom(8), "little")

    def _indicator(self) -> Expression:
        return apply("equal" if self._is_equality else "less_equal", self._left, self._right)

    def _stated(self, game: _native.Game, name: str | None) -> Stated:
        sides = [operand(side, game, name or "a constraint") for side in (self._left, self._right)]
        (left, right), _ = broadcast(sides, "a constraint")
        return Stated(left, right, self._is_equality, self._serial, self.shape, name)

    def __repr__(self) -> str:
        left, right = (side._game.describe(side._places) for side in (self._left, self._right))
        return f"<Constraint: {left} {'==' if self._is_equality else '<='} {right}>"
