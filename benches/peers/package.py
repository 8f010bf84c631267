"""The Python package beside SciPy, for `cargo xtask bench peers`. It prints a JSON object of seconds."""

import json
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

import numpy as np
import varineq as vq
from numpy.typing import NDArray
from scipy import optimize

Vector = NDArray[np.float64]

CALLS = 20_000
TURNS = 5


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


def call_overhead() -> float:
    """What a whole step of a plain method costs beyond F itself, with ten unknowns."""
    start = np.ones(10)

    def operator(x: Vector) -> Vector:
        return x - 2

    def alone() -> None:
        for _ in range(CALLS):
            operator(start)

    def solve() -> None:
        result = vq.solve(operator, start, method="pg", options={"step": 1e-9}, max_evals=CALLS)
        if result.nfev != CALLS:
            raise RuntimeError("the run ended early")

    inside, outside = np.min([(seconds(solve), seconds(alone)) for _ in range(TURNS)], axis=0)
    return float(inside - outside) / CALLS


def cournot(seed: int) -> dict[str, float]:
    """A market of 1000 firms. SciPy gets the natural residual, and its only method that ever converges."""
    random = np.random.default_rng(seed)
    cost, scale, beta = (random.uniform(low, high, 1000) for low, high in ((1.0, 100), (0.5, 5), (0.5, 2)))
    start, answers = np.ones(1000), dict[str, Vector]()

    def operator(x: Vector) -> Vector:
        price = (5000 / x.sum()) ** (1 / 1.1)
        value: Vector = cost + (scale * x) ** (1 / beta) + price / (1.1 * x.sum()) * x - price
        return value

    def natural(x: Vector) -> Vector:
        gap: Vector = np.minimum(x, operator(np.maximum(x, 0)))
        return gap

    def ours() -> None:
        answers["ours"] = vq.solve(operator, start, vq.Nonnegative()).x

    def theirs() -> None:
        options = {"fatol": 1e-6, "tol_norm": np.linalg.norm, "maxiter": 500}
        answers["theirs"] = optimize.root(natural, start, method="krylov", options=options).x

    own, other = np.min([(seconds(ours), seconds(theirs)) for _ in range(TURNS)], axis=0)
    residuals = {f"{side}_residual": float(np.linalg.norm(natural(x))) for side, x in answers.items()}
    return {"ours": float(own), "theirs": float(other)} | residuals


def first_cournot_that_scipy_solves() -> dict[str, float]:
    for seed in range(20):
        with suppress(ValueError), np.errstate(all="ignore"):
            if (figures := cournot(seed))["theirs_residual"] <= 1e-6:
                return figures
    raise RuntimeError("SciPy solved none of the markets")


if __name__ == "__main__":
    print(json.dumps({"overhead": call_overhead()} | first_cournot_that_scipy_solves()))
