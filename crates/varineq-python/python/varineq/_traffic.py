"""Traffic equilibrium on a network of roads."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array
from ._problem import Problem
from ._traffic_result import Node, node_of
from ._trips import describe_trips, label, labels

if TYPE_CHECKING:
    from typing_extensions import Self

#: One number for all links, one for each, or `{(tail, head): number}` for some.
PerLink: TypeAlias = ArrayLike | Mapping[tuple[Node, Node], float]
Times: TypeAlias = Callable[[Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class Vehicles:
    """A class of vehicles.

    Attributes:
        trips: In any form that `Traffic` takes. None stands for the trips beside a network's file.
        weight: How much each vehicle counts in a link's flow.
        tolls: What a vehicle pays on each link, in units of time. Infinity bans it from the link.
        zones: The node of each row of a matrix of trips.
        demand_factor: What each trip's demand is multiplied by.
        toll_weight, distance_weight: What a unit of a file's toll and of its length cost, in units of time.
        uses: The names in GMNS' `allowed_uses` that admit the class.
    """

    trips: Any = None
    weight: float = 1
    tolls: PerLink = 0
    _: KW_ONLY
    zones: Sequence[Node] | None = None
    demand_factor: float | None = None
    toll_weight: float | None = None
    distance_weight: float | None = None
    uses: str | Sequence[str] | None = None

    def _fields(self, nodes: Any, path: str) -> dict[str, Any]:
        numbers = ["weight", "demand_factor", "toll_weight", "distance_weight"]
        return {name: _arrays.data(getattr(self, name), path + name) for name in numbers} | {
            "trips": describe_trips(self.trips, self.zones, nodes, path + "trips"),
            "tolls": _per_link(self.tolls, path + "tolls"),
            "uses": self.uses if self.uses is None or isinstance(self.uses, str) else list(self.uses),
        }


class _SharedTimes:
    """A user's function, which a copy of the problem's arguments shares."""

    def __init__(self, function: Times) -> None:
        self.function = function

    def __call__(self, flows: Array) -> ArrayLike:
        return self.function(flows)

    def __deepcopy__(self, memo: object) -> "Self":
        return self


class Traffic(Problem):
    """Trips that spread over routes until no route in use costs more than another between the same nodes.

    x is the flow on each link, `tol` bounds the relative gap, and the result is a `TrafficResult`. An earlier result as
    the start of `solve` lends its routes, also after a change to the demand or to the links.

    Args:
        tail, head: Each link's nodes, as numbers or names.
        trips: `(origin, destination, demand)` triples, a data frame or a dict of them, a square matrix, the path of a
            table, or a list of `Vehicles`.
        free_time, capacity, b, power: A link's time is `free_time * (1 + b * (flow / capacity) ** power)`.
        times: In their place, a function from all link flows to all link times. It need have no potential.
        first_through_node: No route passes through a node with a smaller number.
        closed_zones: Nor through these nodes.
        turns: `(link in, link out, penalty)` triples, with links counted from 0. Infinity bans the turn.
        zones: The node of each row of a matrix. By default they count from 1, or from 0 if there is a node 0.
        positions: `{node: (x, y)}`, for a map.
    """

    def __init__(
        self,
        tail: Sequence[Node] | ArrayLike,
        head: Sequence[Node] | ArrayLike,
        trips: Any,
        *,
        free_time: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        b: ArrayLike = 0.15,
        power: ArrayLike = 4,
        first_through_node: int | None = None,
        times: Times | None = None,
        turns: Iterable[tuple[int, int, float]] | None = None,
        closed_zones: Iterable[Node] | None = None,
        zones: Sequence[Node] | None = None,
        positions: Mapping[Node, tuple[float, float]] | None = None,
    ) -> None:
        if times is None and (free_time is None or capacity is None):
            raise TypeError("Traffic needs free_time and capacity, or else times")
        if times is not None:
            if free_time is not None or capacity is not None:
                raise TypeError("times: takes the place of free_time and capacity, so give only one or the other")
            free_time, capacity = 0, 1
        ends = {"tail": labels(tail, "tail"), "head": labels(head, "head")}
        curves = _curves(free_time=free_time, capacity=capacity, b=b, power=power)
        rules = _rules(first_through_node, closed_zones, turns, positions)
        nodes = None if any(isinstance(end, dict) for end in ends.values()) else ends.values()
        self._build(ends | curves | rules | _demand(trips, zones, nodes), times)

    @classmethod
    def from_files(
        cls,
        network: str | os.PathLike[str],
        trips: Any = None,
        *,
        toll_weight: float | None = None,
        distance_weight: float | None = None,
        free_time: PerLink | None = None,
        capacity: PerLink | None = None,
        b: PerLink | None = None,
        power: PerLink | None = None,
        first_through_node: int | None = None,
        times: Times | None = None,
        turns: Iterable[tuple[int, int, float]] | None = None,
        closed_zones: Iterable[Node] | None = None,
        positions: Mapping[Node, tuple[float, float]] | None = None,
    ) -> "Self":
        """The problem of `NAME_net.tntp` or GMNS' `link.csv`, with the trips beside it unless others are given.

        The other arguments change what the files say. A dict such as `capacity={(10, 15): 5000}` changes single links.
        """
        weights = {"toll_weight": toll_weight, "distance_weight": distance_weight}
        fields = {"network": {"file": str(Path(network).absolute())}}
        fields |= {name: _arrays.data(value, name) for name, value in weights.items()}
        fields |= _curves(free_time=free_time, capacity=capacity, b=b, power=power)
        problem = object.__new__(cls)
        problem._build(fields | _rules(first_through_node, closed_zones, turns, positions) | _demand(trips), times)
        return problem

    @property
    def links(self) -> list[tuple[Node, Node]]:
        """The tail and the head of each link, in the order of x."""
        return [(node_of(tail), node_of(head)) for tail, head in self._native.links()]

    def _build(self, fields: dict[str, Any], times: Times | None) -> None:
        if not (times is None or callable(times)):
            raise TypeError(f"times: expected a function, but found {type(times).__name__}")
        given = {name: value for name, value in fields.items() if value is not None}
        shared = None if times is None else _SharedTimes(times)
        Problem.__init__(self, "from_traffic", {"problem": "traffic"} | given, shared)


def _per_link(values: Any, name: str) -> Any:
    if getattr(getattr(values, "index", None), "nlevels", 1) == 2:
        values = dict(values.items())
    if not isinstance(values, Mapping):
        return _arrays.bound(values, name, np.inf)
    if not all(isinstance(ends, tuple) and len(ends) == 2 for ends in values):
        raise ValueError(f"{name}: the keys must be (tail, head)")
    return {
        "links": [[label(a, name), label(b, name), _arrays.ragged(value, name)] for (a, b), value in values.items()]
    }


def _curves(**curves: PerLink | None) -> dict[str, Any]:
    return {name: _per_link(values, name) for name, values in curves.items()}


def _rules(first_through_node: Any, closed_zones: Any, turns: Any, positions: Any) -> dict[str, Any]:
    return {
        "first_through_node": _arrays.data(first_through_node, "first_through_node"),
        "closed_zones": None if closed_zones is None else labels(closed_zones, "closed_zones"),
        "turns": None if turns is None else _arrays.array(_rows(turns), "turns").tolist(),
        "nodes": None if positions is None else [_position(*entry) for entry in dict(positions).items()],
    }


def _rows(table: Any) -> Any:
    return table if hasattr(table, "__array__") else list(table)


def _position(node: Node, position: ArrayLike) -> list[Any]:
    return [label(node, "positions"), *_arrays.vector(position, f"positions[{node!r}]", 2).tolist()]


def _demand(trips: Any, zones: Any = None, nodes: Any = None) -> dict[str, Any]:
    classes = [trips] if isinstance(trips, Vehicles) else trips
    if not (isinstance(classes, list | tuple) and any(isinstance(item, Vehicles) for item in classes)):
        return {"trips": describe_trips(trips, zones, nodes, "trips")}
    if not all(isinstance(item, Vehicles) for item in classes):
        raise TypeError("trips: with classes, each item must be a Vehicles")
    if zones is not None:
        raise TypeError("zones: with classes, give each Vehicles its own")
    return {"vehicles": [item._fields(nodes, f"vehicles[{i}].") for i, item in enumerate(classes)]}
