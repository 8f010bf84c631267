"""Closed convex sets. A set gets its dimension from the x that it is used with."""

import functools
import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._adapters import OwnProx, Prox
from ._arrays import Array, MatrixLike, Shape
from ._penalties import Described, Penalty
from ._result import SolverWarning

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint

Kind = TypeVar("Kind", bound=type)
#: A set, SciPy's `Bounds` or `LinearConstraint`, a list of them that must all hold, or None for the whole space.
SetLike: TypeAlias = "Set | Bounds | LinearConstraint | Sequence[SetLike] | None"


class Set(Described):
    """A closed convex set, with a copy of its data. `a & b` is the intersection of two.

    A bound is a number or one for each entry, and None or infinity does not bind.
    """

    def __and__(self, other: "SetLike") -> "Intersection":
        return Intersection([*_parts(self), *_parts(as_set(other, "&"))])

    def __rand__(self, other: "SetLike") -> "Intersection":
        return as_set(other, "&") & self

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        if name in ("lower", "upper"):
            return _arrays.bound(getattr(self, name), path, -math.inf if name == "lower" else math.inf)
        return super()._field(name, path, shape)


def _parts(set: Set) -> Iterable["SetLike"]:
    return set.sets if isinstance(set, Intersection) else [set]


def as_set(value: Any, path: str) -> Set:
    if isinstance(value, Set):
        return value
    if isinstance(value, list | tuple):
        if value and all(part is None or isinstance(part, numbers.Real) for part in value):
            raise TypeError(f"{path}: expected a set, but found {value!r}; write bounds as Box(lower, upper)")
        parts = [as_set(part, f"{path}[{i}]") for i, part in enumerate(value)]
        if len(parts) == 1:
            return parts[0]
        return Intersection(parts) if parts else Free()
    # Whoever has one of SciPy's objects has imported it.
    if optimize := sys.modules.get("scipy.optimize"):
        if isinstance(value, optimize.Bounds):
            return Box(_number_if_alone(value.lb), _number_if_alone(value.ub))
        if isinstance(value, optimize.LinearConstraint):
            return Polyhedron(value.A, _number_if_alone(value.lb), _number_if_alone(value.ub))
        if isinstance(value, optimize.NonlinearConstraint):
            raise TypeError(f"{path}: a NonlinearConstraint is no set here; use a Ball, a Preimage or a CustomSet")
    raise TypeError(f"{path}: expected a set such as Box(0, 1) or Nonnegative(), but found {value!r}")


def _number_if_alone(bound: Any) -> Any:
    """SciPy keeps one bound for all entries in an array of one."""
    return np.ravel(bound)[0] if np.size(bound) == 1 else bound


def describe_set(set: object, path: str, shape: Shape = ()) -> dict[str, Any]:
    return as_set(set, path)._describe(path, shape)


def checked_backend(backend: Any, name: str) -> Any:
    if not (isinstance(backend, str) or callable(backend)):
        raise TypeError(f"{name}: expected a name or a function prox(v, step), but found {type(backend).__name__}")
    return backend


def describe_term(
    set: object, penalty: object = None, prox: Prox | None = None, *, path: str = "", shape: Shape
) -> dict[str, Any]:
    """The fields `set` and `penalty`. A penalty may stand in the set's place."""
    if isinstance(set, Penalty) and penalty is None:
        set, penalty = None, set
    if prox is not None:
        if not callable(prox):
            raise TypeError(f"prox: expected a function prox(v, step), but found {type(prox).__name__}")
        if set is not None or penalty is not None:
            raise ValueError("prox: stands for the whole of g, so it cannot be combined with a set or a penalty")
        return {"penalty": OwnProx(prox, shape)}
    if not isinstance(penalty, Penalty | None):
        raise TypeError(f"{path}penalty: expected a penalty such as L1(0.1), but found {penalty!r}")
    return {
        "set": None if set is None else describe_set(set, f"{path}set", shape),
        "penalty": None if penalty is None else penalty._describe(f"{path}penalty", shape),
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
    _per_entry = ("lower", "upper")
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
    _per_entry = ("center",)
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
    _per_entry = ("normal",)
    normal: ArrayLike
    upper: float


@dataclass(frozen=True, eq=False)
class Slab(Set):
    """`lower <= normal @ x <= upper`."""

    _type = "slab"
    _per_entry = ("normal",)
    normal: ArrayLike
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class AffineSet(Set):
    """`matrix @ x == rhs`. The rows may be dependent."""

    _type = "affine"
    matrix: MatrixLike
    rhs: ArrayLike


def _warning_of_an_unnamed_bound(kind: Kind) -> Kind:
    """Only around the constructor can a bound by position be told from a named one."""
    construct: Any = vars(kind)["__init__"]

    @functools.wraps(construct)
    def warn_and_construct(self: Set, *arguments: Any, **keywords: Any) -> None:
        if len(arguments) == 2 and arguments[1] is not None and "upper" not in keywords:
            text = "Polyhedron(A, b) means A @ x >= b; write lower=b for that, or upper=b for A @ x <= b"
            warnings.warn(text, SolverWarning, stacklevel=2)
        construct(self, *arguments, **keywords)

    type.__setattr__(kind, "__init__", warn_and_construct)
    return kind


@_warning_of_an_unnamed_bound
@dataclass(frozen=True, eq=False)
class Polyhedron(Set):
    """`lower <= matrix @ x <= upper`. Name a bound that stands alone, as in `Polyhedron(A, upper=b)`."""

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
    set: SetLike

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        return describe_set(self.set, path) if name == "set" else super()._field(name, path, shape)


@dataclass(frozen=True, eq=False)
class Product(Set):
    """Consecutive blocks of x, each given as `(size, set)`, `(size, penalty)` or `(size, set, penalty)`.

    In `(size, set, penalty, backend)`, the penalty may be None. The backend is a name or a function `prox(v, step)`.
    """

    _type = "product"
    blocks: Iterable[
        "tuple[int, SetLike | Penalty] | tuple[int, SetLike, Penalty] | tuple[int, SetLike, Penalty | None, str | Prox]"
    ]

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        return [self._block(block, f"{path}[{i}]") for i, block in enumerate(self.blocks)]

    @staticmethod
    def _block(block: Any, path: str) -> dict[str, Any]:
        if not isinstance(block, tuple | list) or len(block) not in (2, 3, 4):
            raise TypeError(f"{path}: expected (size, set), but found {block!r}")
        size = _arrays.count(block[0], f"{path}.size")
        term = describe_term(block[1], block[2] if len(block) > 2 else None, path=f"{path}.", shape=(size,))
        if len(block) == 4:
            backend = checked_backend(block[3], f"{path}.backend")
            term["backend"] = OwnProx(backend, (size,)) if callable(backend) else backend
        return {"size": size} | term


@dataclass(frozen=True, eq=False)
class Intersection(Set):
    """The points that lie in all of the sets."""

    _type = "intersection"
    sets: Iterable[SetLike]

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        if isinstance(self.sets, Set):
            raise TypeError(f"{path}: expected a list of sets")
        return [describe_set(part, f"{path}[{i}]", shape) for i, part in enumerate(self.sets)]


@dataclass(frozen=True, eq=False)
class CustomSet(Set):
    """A set known by its projection, `project(v)`. It stands alone or as a block of a `Product`."""

    project: Callable[[Array], ArrayLike]

    def _describe(self, path: str, shape: Shape) -> Any:
        if not callable(self.project):
            raise TypeError(f"{path}.project: expected a function, but found {type(self.project).__name__}")
        return OwnProx(self.project, shape, takes_step=False)
