"""Series of warm solves beside their peers, for `cargo xtask bench replan`. It prints a JSON list of races.

Both sides are called from Python, take turns at each step, and must agree.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
import osqp
import varineq as vq
from numpy.typing import NDArray
from scipy import linalg, sparse

Array = NDArray[np.float64]

TURNS = 5
MASSES, TICKS, TICK = 6, 60, 0.25
FORCE, WALL, INPUT_WEIGHT, NOISE = 0.5, 2.0, 0.1, 0.02
TIME_STEPS, STRIKE, TOP_PRICE, VOLATILITY, RATE = 200, 100.0, 300.0, 0.3, 0.05


class Step(NamedTuple):
    """The seconds that each side took."""

    ours: float
    theirs: float


def timed(work: Callable[[], Array]) -> tuple[Array, float]:
    began = perf_counter()
    return work(), perf_counter() - began


def compared(ours: Callable[[], Array], theirs: Callable[[], Array], tolerance: float) -> tuple[Array, Step]:
    (own, own_seconds), (other, other_seconds) = timed(ours), timed(theirs)
    if not np.allclose(own, other, rtol=0, atol=tolerance):
        raise RuntimeError("the two answers differ")
    return own, Step(own_seconds, other_seconds)


def springs() -> tuple[Array, Array]:
    """A and B for masses in a row between two walls. Every second one can be pushed."""
    stiffness = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(MASSES, MASSES)).toarray()
    rest, pushed = np.zeros((MASSES, MASSES)), np.eye(MASSES)[:, ::2]
    system = np.block([[rest, np.eye(MASSES), 0 * pushed], [stiffness, rest, pushed]])
    step = linalg.expm(TICK * np.vstack([system, np.zeros((pushed.shape[1], system.shape[1]))]))
    return step[: 2 * MASSES, : 2 * MASSES], step[: 2 * MASSES, 2 * MASSES :]


class WarmOsqp:
    """The usual sparse program, with the states before the inputs."""

    def __init__(self, a: Array, b: Array, horizon: int, walls: Array) -> None:
        n, m = b.shape
        steps, earlier = sparse.eye_array(horizon), sparse.eye_array(horizon, k=-1)
        dynamics = sparse.hstack(
            [sparse.kron(earlier, a) - sparse.eye_array(n * horizon), sparse.kron(steps, b)]
        )
        weights = sparse.diags_array(np.repeat([1.0, INPUT_WEIGHT], [n * horizon, m * horizon]))
        rows = sparse.vstack([dynamics, sparse.eye_array((n + m) * horizon)])
        self.upper = np.concatenate(
            [np.zeros(n * horizon), np.tile(walls, horizon), np.full(m * horizon, FORCE)]
        )
        self.lower, self.cost = -self.upper, np.zeros((n + m) * horizon)
        self.a, self.horizon, self.first_input = a, horizon, slice(n * horizon, n * horizon + m)
        self.solver = osqp.OSQP()
        problem = sparse.csc_matrix(weights), self.cost, sparse.csc_matrix(rows), self.lower, self.upper
        self.solver.setup(*problem, eps_abs=1e-6, eps_rel=1e-6, verbose=False)

    def plan(self, state: Array, target: Array) -> Array:
        self.lower[: len(state)] = self.upper[: len(state)] = -self.a @ state
        self.cost[: self.horizon * len(state)] = np.tile(-target, self.horizon)
        self.solver.update(q=self.cost, l=self.lower, u=self.upper)
        return np.asarray(self.solver.solve(raise_error=True).x[self.first_input])


def tracking(horizon: int) -> Iterator[Step]:
    (a, b), random = springs(), np.random.default_rng(0)
    places, walls = np.repeat([1.0, 0.0], MASSES), np.repeat([WALL, np.inf], MASSES)
    state = places * random.uniform(-1, 1, len(a))
    player = vq.Player(b, np.eye(len(a)), INPUT_WEIGHT * np.eye(b.shape[1]), input_set=vq.Box(-FORCE, FORCE))
    controller = vq.Controller(vq.LqGame(horizon, a, state, [player], vq.Box(-walls, walls)))
    peer = WarmOsqp(a, b, horizon, walls)

    def plan(state: Array, target: Array) -> Array:
        controller.update(player=0, state_reference=target)
        return controller.plan(state).inputs[0]

    for tick in range(TICKS):
        target = 0.8 * np.sin(tick / 8) * places
        push, step = compared(partial(plan, state, target), partial(peer.plan, state, target), 1e-3)
        yield step
        state = a @ state + b @ push + NOISE * random.normal(size=len(a))


class PolicyIteration:
    """Howard's method on SciPy's banded solver, from the last step's policy."""

    def __init__(self, matrix: sparse.dia_array, payoff: Array) -> None:
        self.matrix, self.payoff, self.exercises = matrix.tocsr(), payoff, payoff > 0
        self.below, self.diagonal, self.above = (matrix.diagonal(k) for k in (-1, 0, 1))

    def step(self, later: Array) -> Array:
        bands = np.zeros((3, len(later)))
        while True:
            waits = ~self.exercises
            bands[0, 1:], bands[2, :-1] = self.above * waits[:-1], self.below * waits[1:]
            bands[1] = np.where(waits, self.diagonal, 1.0)
            right = np.where(waits, later, self.payoff)
            value: Array = linalg.solve_banded((1, 1), bands, right, check_finite=False)
            self.exercises = value - self.payoff < self.matrix @ value - later
            if (self.exercises != waits).all():
                return value


def american_put(prices: int) -> Iterator[Step]:
    """Implicit steps of the Black-Scholes equation over one year."""
    node = np.arange(prices)
    diffusion, drift = (VOLATILITY * node) ** 2 / (2 * TIME_STEPS), RATE * node / (2 * TIME_STEPS)
    bands = [(drift - diffusion)[1:], 1 + 2 * diffusion + RATE / TIME_STEPS, (-drift - diffusion)[:-1]]
    matrix = sparse.diags_array(bands, offsets=[-1, 0, 1])
    value = payoff = np.maximum(STRIKE - TOP_PRICE * node / prices, 0)
    solver, operator, above = vq.WarmSolver(), vq.Affine(matrix, -payoff), vq.Box(payoff, None)
    peer = PolicyIteration(matrix, payoff)

    def step_back(later: Array) -> Array:
        return solver.solve(operator.with_offset(-later), later, above).x

    for _ in range(TIME_STEPS):
        value, step = compared(partial(step_back, value), partial(peer.step, value), 1e-6)
        yield step


def race(work: str, peer: str, series: Callable[[], Iterator[Step]], first: int) -> object:
    """Each step from the `first` on counts with its least time over some turns."""
    ours, theirs = np.min([list(series())[first:] for _ in range(TURNS)], axis=0).T
    return {"work": work, "peer": peer, "ours": ours.tolist(), "theirs": theirs.tolist()}


if __name__ == "__main__":
    races = [
        race(f"a moving target, {horizon} steps", "OSQP", partial(tracking, horizon), first=1)
        for horizon in (10, 30, 100, 300)
    ]
    races += [
        race(f"an American put, {prices} prices", "SciPy", partial(american_put, prices), first=0)
        for prices in (500, 5000)
    ]
    print(json.dumps(races))
