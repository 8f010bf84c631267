"""Closed convex sets. A set gets its dimension from the x that it is used with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, MatrixLike
from ._penalties import Described, Penalty

Prox: TypeAlias = Callable[[Array, float], ArrayLike]


class Set(Described):
    """A closed convex set. A bound is a number or one for each entry, and None or infinity does not bind."""

    def _field(self, name: str, path: str) -> Any:
        if name in ("lower", "upper"):
            return _arrays.bound(getattr(self, name), path, -math.inf if name == "lower" else math.inf)
        return super()._field(name, path)


def describe_set(set: object, path: str) -> dict[str, Any]:
    if not isinstance(set, Set):
        raise TypeError(f"{path}: expected a set such as Box(0, 1) or Nonnegative(), but found {set!r}")
    return set._describe(path)


def checked_backend(backend: Any, name: str) -> Any:
    if not (isinstance(backend, str) or callable(backend)):
        raise TypeError(f"{name}: expected a name or a function prox(v, step), but found {type(backend).__name__}")
    return backend


def describe_term(set: object, penalty: object = None, prox: Prox | None = None, path: str = "") -> dict[str, Any]:
    """The fields `set` and `penalty`. A penalty may stand in the set's place."""
    if isinstance(set, Penalty) and penalty is None:
        set, penalty = None, set
    if prox is not None:
        if not callable(prox):
            raise TypeError(f"prox: expected a function prox(v, step), but found {type(prox).__name__}")
        if set is not None or penalty is not None:
            raise ValueError("prox: stands for the whole of g, so it cannot be combined with a set or a penalty")
        return {"penalty": prox}
    if not isinstance(penalty, Penalty | None):
        raise TypeError(f"{path}penalty: expected a penalty such as L1(0.1), but found {penalty!r}")
    return {
        "set": None if set is None else describe_set(set, f"{path}set"),
        "penalty": None if penalty is None else penalty._describe(f"{path}penalty"),
    }


@dataclass(frozen=True, eq=False)
class Free(Set):
    """The whole space."""

    _type = "free"


@dataclass(frozen=True, eq=False)
class Nonnegative(Set):
    """`x >= 0`."""

    _type = "nonnegative"


@dataclass(frozen=True, eq=False)
class Box(Set):
    """`lower <= x <= upper`."""

    _type = "box"
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Simplex(Set):
    """`x >= 0` with `sum(x) == total`."""

    _type = "simplex"
    total: float = 1


@dataclass(frozen=True, eq=False)
class Ball(Set):
    """`norm(x - center) <= radius`."""

    _type = "ball"
    radius: float
    center: ArrayLike = 0


@dataclass(frozen=True, eq=False)
class L1Ball(Set):
    """`sum(abs(x)) <= radius`."""

    _type = "l1_ball"
    radius: float


@dataclass(frozen=True, eq=False)
class Halfspace(Set):
    """`normal @ x <= upper`."""

    _type = "halfspace"
    normal: ArrayLike
    upper: float


@dataclass(frozen=True, eq=False)
class Slab(Set):
    """`lower <= normal @ x <= upper`."""

    _type = "slab"
    normal: ArrayLike
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class AffineSet(Set):
    """`matrix @ x == rhs`. The rows may be dependent."""

    _type = "affine"
    matrix: MatrixLike
    rhs: ArrayLike


@dataclass(frozen=True, eq=False)
class Polyhedron(Set):
    """`lower <= matrix @ x <= upper`."""

    _type = "polyhedron"
    matrix: MatrixLike
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class SecondOrderCone(Set):
    """`norm(x[1:]) <= slope * x[0]`, with `x[0] >= 0` even if the slope is 0."""

    _type = "second_order_cone"
    slope: float = 1


@dataclass(frozen=True, eq=False)
class PsdCone(Set):
    """The symmetric positive semidefinite matrices, with x holding all entries, row after row."""

    _type = "psd_cone"


@dataclass(frozen=True, eq=False)
class Preimage(Set):
    """`matrix @ x + offset` lies in a ball, a cone or a box. With a ball it is an ellipsoid."""

    _type = "preimage"
    matrix: MatrixLike
    offset: ArrayLike
    set: Set

    def _field(self, name: str, path: str) -> Any:
        return describe_set(self.set, path) if name == "set" else super()._field(name, path)


@dataclass(frozen=True, eq=False)
class Product(Set):
    """Consecutive blocks of x, each given as `(size, set)`, `(size, penalty)` or `(size, set, penalty)`.

    In `(size, set, penalty, backend)`, the penalty may be None. The backend is a name or a function `prox(v, step)`.
    """

    _type = "product"
    blocks: Sequence[tuple[int, Set | Penalty] | tuple[int, Set, Penalty] | tuple[int, Set, Penalty | None, str | Prox]]

    def _field(self, name: str, path: str) -> Any:
        return [self._block(block, f"{path}[{i}]") for i, block in enumerate(self.blocks)]

    @staticmethod
    def _block(block: Any, path: str) -> dict[str, Any]:
        if not isinstance(block, tuple | list) or len(block) not in (2, 3, 4):
            raise TypeError(f"{path}: expected (size, set), but found {block!r}")
        term = describe_term(block[1], block[2] if len(block) > 2 else None, path=f"{path}.")
        if len(block) == 4:
            term["backend"] = checked_backend(block[3], f"{path}.backend")
        return {"size": _arrays.count(block[0], f"{path}.size")} | term


@dataclass(frozen=True, eq=False)
class Intersection(Set):
    """The points that lie in all of the sets."""

    _type = "intersection"
    sets: Sequence[Set]

    def _field(self, name: str, path: str) -> Any:
        if isinstance(self.sets, Set):
            raise TypeError(f"{path}: expected a list of sets")
        return [describe_set(part, f"{path}[{i}]") for i, part in enumerate(self.sets)]


@dataclass(frozen=True, eq=False)
class CustomSet(Set):
    """A set known by its projection, `project(v)`. It stands alone or as a block of a `Product`."""

    project: Callable[[Array], ArrayLike]

    def _describe(self, path: str) -> Any:
        if not callable(self.project):
            raise TypeError(f"{path}.project: expected a function, but found {type(self.project).__name__}")
        return lambda v, _step: self.project(v)
