"""Convex penalties."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Shape
from ._snapshot import Snapshot


@functools.cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


class Described(Snapshot):
    """Something that a problem file holds as an object with a type, whose fields are those of the dataclass."""

    _type: ClassVar[str]
    #: The fields that may have a number for each entry of x.
    _per_entry: ClassVar[tuple[str, ...]] = ()

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        return _arrays.data(getattr(self, name), path)

    def _describe(self, path: str, shape: Shape) -> dict[str, Any]:
        described: dict[str, Any] = {"type": self._type}
        kind: type = type(self)
        for name in _field_names(kind):
            described[name] = self._field(name, f"{path}.{name}", shape)
        if len(shape) > 1:
            for name in self._per_entry:
                described[name] = _arrays.per_entry(described[name], f"{path}.{name}", shape)
        return described


class Penalty(Described):
    """A convex function that is added to the problem. A weight is a number, or one for each entry."""


@dataclass(frozen=True, eq=False)
class L1(Penalty):
    """The sum of `weight * abs(x)`."""

    _type = "l1"
    _per_entry = ("weight",)
    weight: ArrayLike


@dataclass(frozen=True, eq=False)
class L2(Penalty):
    """`weight * norm(x)`, not squared."""

    _type = "l2"
    weight: float


@dataclass(frozen=True, eq=False)
class GroupLasso(Penalty):
    """The weighted sum of the norms of disjoint groups of entries, each a list of indices or a boolean mask."""

    _type = "group_lasso"
    groups: Iterable[ArrayLike]
    weight: ArrayLike

    def _field(self, name: str, path: str, shape: Shape) -> Any:
        if name != "groups":
            return super()._field(name, path, shape)
        groups = self.groups.values() if isinstance(self.groups, Mapping) else self.groups
        return [_indices(group, f"{path}[{i}]", shape) for i, group in enumerate(groups)]


def _indices(group: ArrayLike, name: str, shape: Shape) -> Any:
    entries = _arrays.array(group, name)
    given = np.asarray(group)
    if not (given.size and all(isinstance(entry, bool | np.bool_) for entry in given.flat)):
        if len(shape) > 1 and entries.ndim > 1:
            raise ValueError(f"{name}: may be coordinates or flat indices; give a mask, or indices into x.ravel()")
        return entries.ravel().tolist()
    if shape and given.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"{name}: is a mask of the shape {given.shape}, but x has {shape}")
    return np.flatnonzero(entries).tolist()


@dataclass(frozen=True, eq=False)
class ElasticNet(Penalty):
    """The sum of `l1 * abs(x) + l2 * x**2 / 2`."""

    _type = "elastic_net"
    _per_entry = ("l1", "l2")
    l1: ArrayLike
    l2: ArrayLike


@dataclass(frozen=True, eq=False)
class Huber(Penalty):
    """The sum of `weight * x**2 / 2` up to `abs(x) = delta`, continued by straight lines."""

    _type = "huber"
    _per_entry = ("weight",)
    weight: ArrayLike
    delta: float
