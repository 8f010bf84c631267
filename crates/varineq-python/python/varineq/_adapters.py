"""A user's functions as functions of one flat vector."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Shape

Prox: TypeAlias = Callable[[Array, float], ArrayLike]


def of_vector(function: Callable[..., Any], shape: Shape, args: tuple[Any, ...]) -> Callable[[Array], Any]:
    """The function of x in the start's shape and of `args`."""
    if len(shape) == 1 and not args:
        return function
    return lambda x: function(x.reshape(shape), *args)


def with_flat_value(function: Callable[[Array], Any], shape: Shape) -> Callable[[Array], Any]:
    if len(shape) == 1:
        return function
    return lambda x: _arrays.returned_vector(function(x), "F", shape)


class CalledAhead:
    """An F that has been called once, to see its shape. That call serves a first request at the same point."""

    def __init__(self, function: Callable[[Array], Any], x: Array) -> None:
        self._function = function
        self._point: bytes | None = x.tobytes()
        self.first = np.atleast_1d(_arrays.returned_array(function(x), "the value of F")).copy()

    def __call__(self, x: Array) -> Any:
        if self._point is None:
            return self._function(x)
        point, self._point = self._point, None
        return self.first if x.tobytes() == point else self._function(x)


class ValueAndJacobian:
    """An F that returns both. One call serves a request for each at the same point, in either order."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._function = function
        self._point: bytes | None = None
        self._value: Any = None
        self._jacobian: Any = None
        self.calls = 0

    def value(self, x: Array) -> Any:
        if self._value is None or x.tobytes() != self._point:
            self._call(x)
        value, self._value = self._value, None
        return value

    def jacobian(self, x: Array) -> Any:
        if x.tobytes() != self._point:
            self._call(x)
        return self._jacobian

    def _call(self, x: Array) -> None:
        self.calls += 1
        self._point = x.tobytes()
        pair = self._function(x)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError("F: with jac=True it must return a pair, its value and its Jacobian")
        self._value, self._jacobian = pair


@dataclass(frozen=True, eq=False)
class OwnProx:
    """A user's `prox(v, step)` or `project(v)`, as the native module calls it.

    That module refers to it only weakly, so whoever hands it over must keep it for as long as it may be called.
    """

    function: Callable[..., ArrayLike]
    shape: Shape
    takes_step: bool = True

    def __call__(self, v: Array, step: float) -> ArrayLike:
        has_axes = len(self.shape) > 1
        if has_axes:
            v = v.reshape(self.shape)
        image = self.function(v, step) if self.takes_step else self.function(v)
        return _arrays.returned_vector(image, "prox", self.shape) if has_axes else image

    def __deepcopy__(self, memo: object) -> "OwnProx":
        return self
