"""Projections and proxes alone."""

from collections.abc import Callable
from functools import partial

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array
from ._penalties import Penalty
from ._sets import Set, describe_term


class Projector:
    """The projection onto a set in n dimensions, or the prox of a penalty on it. Each call starts from the last.

    The backend is "auto", "closed-form", "active-set" or "clarabel". An empty set raises ValueError, here or in a call.
    """

    def __init__(self, set: Set | Penalty | None, n: int, backend: str = "auto", *, penalty: Penalty | None = None):
        self._arguments, self._penalty = (set, _arrays.count(n, "n"), backend), penalty
        self._native = _native.Projector(describe_term(set, penalty), self._arguments[1], str(backend))

    def __call__(self, v: ArrayLike, step: float = 1.0) -> Array:
        """The point u that minimises `step * penalty(u) + norm(u - v) ** 2 / 2` in the set."""
        if not _arrays.number(step, "step"):
            raise ValueError("step: must be above 0")
        return self._native.apply(_arrays.vector(v, "v", self._arguments[1]), step)

    @property
    def backend(self) -> str:
        """The backend that does the work."""
        return self._native.backend()

    def __reduce__(self) -> tuple[Callable[..., "Projector"], tuple[object, ...]]:
        return partial(Projector, penalty=self._penalty), self._arguments
