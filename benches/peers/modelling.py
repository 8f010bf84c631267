"""What the Pyomo models share.

A model is a list of pairs (x, F). At a solution F >= 0 where x is at its lower bound, F <= 0 where it is
at its upper bound, and F = 0 in between. A system is a list of plain equations, whose unknowns have
their bounds only as a domain.
"""

from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.mpec import ComplementarityList, complements

Expr = Any
Pairs = list[tuple[Expr, Expr]]
Recipe = Callable[[], "Builder"]


class Builder:
    """A Pyomo model under construction, with the seeded source of its data."""

    def __init__(self) -> None:
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.model.named = pyo.Expression(pyo.Any)
        self.model.conditions = ComplementarityList()
        self.model.laws = pyo.ConstraintList()
        self.pairs: Pairs = []
        self.equations: list[Expr] = []
        self.random = Random(0)

    def draw(self, count: int, low: float, high: float) -> list[float]:
        return [self.random.uniform(low, high) for _ in range(count)]

    def var(self, lower: float | None = 0, upper: float | None = None, start: float | None = None) -> Expr:
        x = self.model.x.add()
        x.bounds = (lower, upper)
        x.set_value(start, skip_validation=True)
        return x

    def vars(
        self, count: int, lower: float | None = 0, upper: float | None = None, start: float | None = None
    ) -> list[Expr]:
        return [self.var(lower, upper, start) for _ in range(count)]

    def name(self, expression: Expr) -> Expr:
        index = len(self.model.named)
        self.model.named[index] = expression
        return self.model.named[index]

    def pair(self, x: Expr, f: Expr) -> None:
        # Pyomo rejects a two-sided inequality here, but keeps the variable's own bounds.
        if x.has_lb():
            condition = complements(x >= x.lb, f >= 0)
        elif x.has_ub():
            condition = complements(x <= x.ub, f <= 0)
        else:
            condition = complements(f == 0, x)
        self.model.conditions.add(condition)
        self.pairs.append((x, f))

    def equate(self, *sides: Expr) -> None:
        """Adds a plain equation, `side == 0`, for each side."""
        for side in sides:
            self.model.laws.add(side == 0)
            self.equations.append(side)

    def minimise(
        self, cost: Expr, xs: list[Expr], nonnegative: Sequence[Expr] = (), zero: Sequence[Expr] = ()
    ) -> None:
        """Adds the Karush-Kuhn-Tucker conditions of a program."""
        terms = [cost]
        for lower, rows in ((0, nonnegative), (None, zero)):
            for row in rows:
                multiplier = self.var(lower)
                self.pair(multiplier, row)
                terms.append(-multiplier * row)
        slopes = differentiate(sum(terms), wrt_list=xs, mode=Modes.reverse_symbolic)
        for x, slope in zip(xs, slopes, strict=True):
            self.pair(x, slope)

    def network(self, nodes: int, chords: int) -> list[tuple[int, int]]:
        """Arcs that reach every node from node 0, then some that close loops."""
        arcs = [(self.random.randrange(max(0, j - 8), j), j) for j in range(1, nodes)]
        tails = [self.random.randrange(nodes - 9) for _ in range(chords)]
        return arcs + [(i, i + self.random.randint(2, 9)) for i in tails]


def dot(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    return sum(a * b for a, b in zip(left, right, strict=True))


def inflows(nodes: int, arcs: list[tuple[int, int]], flows: list[Expr]) -> list[Expr]:
    net: list[Expr] = [0] * nodes
    for (tail, head), flow in zip(arcs, flows, strict=True):
        net[tail], net[head] = net[tail] - flow, net[head] + flow
    return net


def recipes(*descriptions: Callable[[Builder], None]) -> dict[str, Recipe]:
    def build(describe: Callable[[Builder], None]) -> Builder:
        builder = Builder()
        describe(builder)
        return builder

    return {describe.__name__: partial(build, describe) for describe in descriptions}
