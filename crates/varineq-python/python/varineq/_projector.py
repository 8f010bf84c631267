"""Projections and proxes alone."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._adapters import OwnProx, Prox
from ._arrays import Array
from ._penalties import Penalty
from ._result import Multipliers
from ._sets import SetLike, describe_term
from ._snapshot import snapshot


class Active(NamedTuple):
    """For each row, variable and cone, whether the answer presses against it. The multiplier's sign tells the side."""

    rows: NDArray[np.bool_]
    bounds: NDArray[np.bool_]
    cones: NDArray[np.bool_]


class Projector:
    """The projection onto a set in n dimensions, or the prox of a penalty on it. Each call starts from the last.

    The backend is "auto", "closed-form", "active-set", "lagrangian", "clarabel" or a function `prox(v, step)` of your
    own. An empty set raises ValueError, here or in a call. A call that passes `time_limit`, in seconds, raises
    TimeoutError, and the projector stays usable.
    """

    def __init__(
        self,
        set: "SetLike | Penalty",
        n: int,
        backend: str | Prox = "auto",
        *,
        penalty: Penalty | None = None,
        time_limit: float | None = None,
    ):
        self._set, self._penalty, self._n, self._backend = snapshot(set), penalty, _arrays.count(n, "n"), backend
        if time_limit is not None:
            time_limit = _arrays.number(time_limit, "time_limit", may_be_infinite=True)
        self._time_limit = time_limit
        name = "auto" if callable(backend) else str(backend)
        # The terms that may be in force keep their functions alive.
        self._terms = [self._describe(self._set, penalty)]
        self._native = _native.Projector(self._terms[0], self._n, name, time_limit)
        self._shape: tuple[int, ...] = (self._n,)

    def _describe(self, set: object, penalty: object) -> dict[str, Any]:
        term = describe_term(set, penalty, shape=(self._n,))
        if callable(self._backend):
            term["backend"] = OwnProx(self._backend, (self._n,))
        return term

    def __call__(self, v: ArrayLike, step: float = 1.0) -> Array:
        """The point u that minimises `step * penalty(u) + norm(u - v) ** 2 / 2` in the set.

        If v has two axes, each of its rows is projected.
        """
        if not _arrays.number(step, "step"):
            raise ValueError("step: must be above 0")
        rows = _arrays.vector_or_rows(v, "v", self._n)
        self._shape = rows.shape
        return self._native.apply(rows.ravel(), step).reshape(rows.shape)

    def update(self, set: "SetLike | Penalty", penalty: Penalty | None = None) -> None:
        """Replaces the set and the penalty. New numbers, matrix entries included, keep the warm start.

        After an error, the projector is that of the old ones.
        """
        set = snapshot(set)
        self._terms.append(self._describe(set, penalty))
        self._native.update(self._terms[-1])
        del self._terms[:-1]
        self._set, self._penalty = set, penalty

    def derivative(self, w: ArrayLike) -> Array:
        """How the last answer changes as its input moves along w. At a kink, it is one of the limits there.

        It is symmetric, so it serves backward passes too. After a call on a vector, each row of w is a direction. After
        one on a matrix, w has a row for each of its rows.
        """
        rows = _arrays.vector_or_rows(w, "w", self._n)
        if len(self._shape) == 2 and rows.shape != self._shape:
            raise ValueError(f"w: has the shape {rows.shape}, but the last call had {self._shape}")
        return self._native.derivative(rows.ravel()).reshape(rows.shape) if rows.size else rows.copy()

    @property
    def multipliers(self) -> Multipliers | None:
        """Those of the last call, with `v - x` in the place of `-F(x)`. After a matrix, each has a row for each input.

        There are none after an error or an update, or from a function of your own.
        """
        if not (found := self._native.multipliers()):
            return None
        rows, bounds, *cones = found[0] if len(self._shape) == 1 else map(np.array, zip(*found, strict=True))
        return Multipliers(rows, bounds, cones)

    @property
    def active(self) -> Active | None:
        """The constraints whose multipliers are not 0."""
        if (found := self.multipliers) is None:
            return None
        cones = np.zeros((*self._shape[:-1], len(found.cones or ())), dtype=bool)
        for k, cone in enumerate(found.cones or ()):
            cones[..., k] = cone.any(axis=-1)
        return Active(found.rows != 0, found.bounds != 0, cones)

    @property
    def backend(self) -> str:
        """The backend that answered the last call, or that will begin the first."""
        return self._native.backend()

    def __reduce__(self) -> tuple[Callable[..., "Projector"], tuple[object, ...]]:
        keywords = partial(Projector, penalty=self._penalty, time_limit=self._time_limit)
        return keywords, (self._set, self._n, self._backend)
