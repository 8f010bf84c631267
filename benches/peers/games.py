"""Games by their players' costs, beside NashOpt, for `cargo xtask bench models games`.

The small ones are those of Facchinei and Kanzow's library (SIAM J. Optim. 20, 2010) whose constraints all
players share, since NashOpt takes no others. Both solvers get the same functions, and seek the variational
equilibrium. Each runs in a new process, whose imports are not timed.
"""

import math
import multiprocessing
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import varineq as vq
from scipy import optimize, sparse

from casadi_peer import Array

#: An array of NumPy or JAX, or an expression.
Point: TypeAlias = Any
Outcome = TypeVar("Outcome")

ACCURACY = 1e-5
REPEATS = 10
CROWDS = (5_000, 50_000)


@dataclass(frozen=True)
class Game:
    """Player i minimises `cost(i, x)`, and all are bound by `rows @ x <= limits`."""

    sizes: list[int]
    cost: Callable[[int, Point], Point]
    lower: float
    start: float
    rows: Any = ()
    limits: Any = ()

    def shares(self) -> list[slice]:
        return [slice(end - size, end) for size, end in zip(self.sizes, np.cumsum(self.sizes), strict=True)]

    def excess(self, x: Point) -> Point:
        return np.reshape(self.rows, (-1, sum(self.sizes))).astype(float) @ x - np.array(self.limits, float)


def river_basin(i: int, x: Point) -> Point:
    return x[i] * ((0.1, 0.12, 0.15)[i] + (0.01, 0.05, 0.01)[i] * x[i] - 3 + 0.01 * x.sum())


def five_firms(i: int, x: Point) -> Point:
    cost, power = (10, 8, 6, 4, 2)[i], 1 + 1 / (1.2, 1.1, 1, 0.9, 0.8)[i]
    return (cost - (5000 / x.sum()) ** (1 / 1.1)) * x[i] + 5 / power * (x[i] / 5) ** power


def two_quadratics(i: int, x: Point) -> Point:
    own = x[2] ** 2 - 25 * x[2] if i else x[0] ** 2 + x[0] * x[1] + x[1] ** 2 - 25 * x[0] - 38 * x[1]
    return own + (x[0] + x[1]) * x[2]


def electricity() -> Game:
    """Two firms with two plants each sell at three nodes, whose prices may differ by 1 at most."""
    intercepts, slopes = np.array([40.0, 35, 32]), np.array([40 / 500, 35 / 400, 32 / 600])
    at_nodes, at_plants = np.tile(np.eye(3), 4), np.kron(np.eye(4), np.ones(3))
    gaps = np.array([np.eye(3)[a] - np.eye(3)[b] for a in range(3) for b in range(3) if a != b])

    def cost(i: int, x: Point) -> Point:
        prices = intercepts - slopes * (at_nodes @ x)
        return ((15 - prices) * (at_nodes[:, :6] @ x[6 * i : 6 * i + 6])).sum()

    rows = np.vstack([at_plants, -gaps * slopes @ at_nodes])
    return Game([6, 6], cost, 0, 1, rows, np.r_[100, 50, 100, 50, 1 - gaps @ intercepts])


SMALL: dict[str, Game] = {
    "A.11": Game([1, 1], lambda i, x: (x[i] - (1, 0.5)[i]) ** 2, -math.inf, 0, [1, 1], [1]),
    "A.12": Game([1, 1], lambda i, x: x[i] * (x.sum() - 16), -10, 0),
    "A.13": Game([1] * 3, river_basin, 0, 0, [3.25, 1.25, 4.125, 2.2915, 1.5625, 2.8125], [100, 100]),
    "A.14": Game([1] * 10, lambda i, x: -x[i] / x.sum() * (1 - x.sum()), 0.01, 0.01, [1] * 10, [1]),
    "A.16a": Game([1] * 5, five_firms, 0, 10, [1] * 5, [75]),
    "A.16d": Game([1] * 5, five_firms, 0, 10, [1] * 5, [200]),
    "A.17": Game([2, 1], two_quadratics, 0, 0, [1, 2, -1, 3, 2, 1], [14, 30]),
    "A.18": electricity(),
}


class Times(NamedTuple):
    """The seconds to build and solve, the least for a further solve, and the answer."""

    first: float
    repeated: float
    x: Array


def ours(name: str) -> Times:
    game, began = SMALL[name], perf_counter()
    model = vq.Model()
    x = model.variable("x", sum(game.sizes), lower=game.lower, start=game.start)
    for i, share in enumerate(game.shares()):
        model.player(f"player {i}", x[share], minimize=game.cost(i, x))
    model.shared(game.excess(x) <= 0)
    times = []
    for _ in range(1 + REPEATS):
        result = model.solve()
        times.append(perf_counter() - began)
        began = perf_counter()
    return Times(times[0], min(times[1:]), result.x if result.success else np.nan * result.x)


def nashopt(name: str, solver: str) -> Times:
    import jax
    from nashopt import GNEP

    # JAX's own start-up is not the game's.
    jax.jit(lambda x: x + 1)(1.0).block_until_ready()
    game, began = SMALL[name], perf_counter()
    costs, size = [partial(game.cost, i) for i in range(len(game.sizes))], sum(game.sizes)
    shared = {"g": game.excess, "ng": len(game.limits), "variational": True} if len(game.limits) else {}
    problem = GNEP(game.sizes, costs, lb=np.full(size, float(game.lower)), **shared)
    times: list[float] = []
    for _ in range(1 + REPEATS):
        solution = problem.solve(np.full(size, float(game.start)), solver=solver or None, verbose=0)
        # A further solve is credited with any time that it spends on compiling again.
        times.append(perf_counter() - began - (solution.stats.jax_jit_time if times else 0))
        began = perf_counter()
    return Times(times[0], min(times[1:]), np.asarray(solution.x))


def is_equilibrium(game: Game, x: Array) -> bool:
    """By SciPy's best replies."""

    def of_own(function: Callable[[Array], Point], share: slice, own: Array) -> Point:
        return function(np.concatenate([x[: share.start], own, x[share.stop :]]))

    if not (np.all(x >= game.lower - ACCURACY) and np.all(game.excess(x) <= ACCURACY)):
        return False
    for i, share in enumerate(game.shares()):
        slack = {"type": "ineq", "fun": partial(of_own, lambda y: -game.excess(y), share)}
        reply = optimize.minimize(
            partial(of_own, partial(game.cost, i), share),
            x[share],
            method="SLSQP",
            bounds=optimize.Bounds(game.lower),
            constraints=[slack] * bool(len(game.limits)),
        )
        if reply.success and reply.fun < game.cost(i, x) - ACCURACY * (1 + abs(reply.fun)):
            return False
    return True


def in_new_process(work: Callable[..., Outcome], *arguments: object) -> Outcome:
    with multiprocessing.get_context("spawn").Pool(1, warnings.simplefilter, ("ignore",)) as pool:
        return pool.apply(work, arguments)


def race(row: Callable[..., None]) -> None:
    """NashOpt is credited with the faster of its default and of Levenberg-Marquardt, where that is right."""
    titles = [f"{solver}{run}, ms" for run in ("", " again") for solver in ("varineq", "NashOpt")]
    row("game", "variables", *titles[:2], "times faster", *titles[2:], "times faster")
    row(*["---"] * 8)
    ratios = []
    for name, game in SMALL.items():
        runs = [[in_new_process(ours, name)], [in_new_process(nashopt, name, way) for way in ("", "lm")]]
        right = [[run[:2] for run in own if is_equilibrium(game, run.x)] or [(math.nan,) * 2] for own in runs]
        we, they = (np.min(times, axis=0) for times in right)
        ratios.append(they / we)
        cells = [(f"{1000 * we[k]:.2f}", f"{1000 * they[k]:.2f}", f"{ratios[-1][k]:.1f}") for k in (0, 1)]
        row(name, sum(game.sizes), *cells[0], *cells[1])
    both = [ratio for ratio in ratios if np.isfinite(ratio).all()]
    first, repeated = (geometric_mean(column) for column in zip(*both, strict=True))
    print(
        f"\nOn the {len(both)} of {len(SMALL)} that both solve, varineq is {first:.0f} times as fast", end=" "
    )
    print(f"from the costs, and {repeated:.1f} times on a further solve (geometric means).\n")


def peak_megabytes() -> float:
    """It is known on Linux only. The figure of `getrusage` would include the peak of the parent process."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else math.nan


def crowd(kind: str, players: int) -> tuple[float, float]:
    """The seconds and the megabytes that it takes to build and solve."""
    began, before = perf_counter(), peak_megabytes()
    model, cost = vq.Model(), np.linspace(1, 9, players)
    x = model.variable("x", players, lower=0, start=1)
    if kind == "neighbours":
        ring = sparse.diags_array([0.2, 0.3, 0.1], offsets=[-1, 1, 2], shape=(players, players))
        model.players("household", x, maximize=cost * np.log(0.1 + x + ring @ x) - x)
    else:
        model.players("firm", x, maximize=(10 * x.mean() ** -0.9 - cost) * x - x**2)
    if kind == "one market with a quota":
        model.shared(x.sum() <= players / 2)
    seconds = perf_counter() - began if model.solve().success else math.nan
    return seconds, peak_megabytes() - before


def growth(row: Callable[..., None]) -> None:
    row("game", *(f"{players:,} players" for players in CROWDS), "times the time", "times the memory")
    row(*["---"] * 5)
    for kind in ("one market", "one market with a quota", "neighbours"):
        runs = np.array([in_new_process(crowd, kind, players) for players in CROWDS])
        cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in runs]
        row(kind, *cells, *(f"{ratio:.1f}" for ratio in runs[1] / runs[0]))
