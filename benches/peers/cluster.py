"""L1 logistic regression on a local Dask cluster, beside dask-glm, for `cargo xtask bench cluster`."""

import argparse
import logging
import os
import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from unittest.mock import patch

import dask.array as da
import numpy as np
import varineq as vq
from dask_glm import algorithms
from distributed import Client, LocalCluster, wait
from numpy.typing import NDArray
from scipy.special import expit
from varineq.distributed import row_shards, sharded_sum

Vector = NDArray[np.float64]
Function = Callable[[Vector], Vector]
Stop = Callable[[vq.Progress], bool] | None

ADMM_ITERATIONS = 30


def gradient(x: Vector, shard: tuple[Vector, Vector]) -> Vector:
    features, labels = shard
    return np.asarray(features.T @ (expit(features @ x) - labels))


def hessian(x: Vector, shard: tuple[Vector, Vector]) -> Vector:
    features, _ = shard
    chance = expit(features @ x)
    return np.asarray(features.T @ (features * (chance * (1 - chance))[:, None]))


def generate(samples: int, width: int) -> tuple[Vector, Vector]:
    """Correlated features, of which a fifth matter."""
    random = np.random.default_rng(0)
    features = random.normal(size=(samples, width)) + 0.5 * random.normal(size=(samples, 1))
    weights = random.normal(size=width) * (random.random(width) < 0.2)
    return features, (random.random(samples) < expit(features @ weights)).astype(float)


class Race:
    def __init__(self, client: Client, features: Vector, labels: Vector) -> None:
        self.client, self.data = client, (features, labels)
        self.weight = 0.01 * float(np.abs(features.T @ (labels - 0.5)).max())
        rows = len(labels) // 8
        arrays = [da.from_array(features, chunks=(rows, -1)), da.from_array(labels, chunks=rows)]
        self.arrays = client.persist(arrays)
        self.shards = row_shards(client, *self.arrays)
        wait(self.shards)
        self.best = self.objective(self.solve("newton", self.local(gradient), self.local(hessian)).x)

    def local(self, function: Callable[[Vector, tuple[Vector, Vector]], Vector]) -> Function:
        return lambda x: function(x, self.data)

    def solve(self, method: str, operator: Function, jac: Function, stop: Stop = None) -> vq.Result:
        start, penalty = np.zeros(self.data[0].shape[1]), vq.L1(self.weight)
        return vq.solve(operator, start, penalty=penalty, jac=jac, method=method, callback=stop)

    def objective(self, x: Vector) -> float:
        features, labels = self.data
        scores = features @ x
        return float(np.logaddexp(0, scores).sum() - labels @ scores + self.weight * np.abs(x).sum())

    def error(self, x: Vector) -> float:
        return abs(self.objective(x) / self.best - 1)

    def row(self, name: str, rounds: int, began: float, x: Vector) -> float:
        seconds, error = perf_counter() - began, self.error(x)
        print(f"| {name} | {rounds} | {seconds:.2f} | {error:.0e} |", flush=True)
        return error

    def theirs(self, name: str, solver: Callable[..., Vector], **options: int) -> float:
        """Runs dask-glm, and returns its error. Each graph that it sends is a round."""
        with patch.object(self.client, "get", wraps=self.client.get) as get:
            began = perf_counter()
            # By default it standardises the features, which would change the objective.
            x = solver(*self.arrays, regularizer="l1", lamduh=self.weight, normalize=False, **options)
            return self.row(f"dask-glm, {name}", get.call_count, began, np.asarray(x))

    def ours(self, method: str, accuracy: float) -> None:
        """A local run finds the step that reaches the accuracy, so that the timed runs need not check."""
        local = self.local(gradient), self.local(hessian)
        steps = self.solve(method, *local, lambda progress: self.error(progress.x) <= accuracy).nit
        operator, jac = (sharded_sum(self.client, function, self.shards) for function in (gradient, hessian))
        remote: tuple[Function, Function] = operator, jac
        for name, (first, second) in {method: remote, f"{method}, in one process": local}.items():
            iterates, began = list[Vector](), perf_counter()
            self.solve(method, first, second, partial(keep_until, steps, iterates))
            self.row(name, operator.rounds + jac.rounds, began, iterates[-1])


def keep_until(steps: int, iterates: list[Vector], progress: vq.Progress) -> bool:
    iterates.append(progress.x)
    return progress.nit >= steps


def compare(race: Race) -> None:
    print("| solver | rounds | seconds | relative error of the objective |\n| --- | --- | --- | --- |")
    accuracy = min(
        race.theirs("proximal gradient", algorithms.proximal_grad),
        race.theirs("ADMM", algorithms.admm, max_iter=ADMM_ITERATIONS),
    )
    for method in ("anderson", "newton"):
        race.ours(method, accuracy)
        race.ours(method, 1e-10)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench cluster", description=__doc__)
    parser.add_argument("--samples", type=int, default=200_000)
    parser.add_argument("--features", type=int, default=50)
    options = parser.parse_args()
    # dask-glm overflows in its line search, on the workers too.
    warnings.simplefilter("ignore")
    os.environ["PYTHONWARNINGS"] = "ignore"
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **loopback) as cluster:
        with Client(cluster) as client:
            compare(Race(client, *generate(options.samples, options.features)))


if __name__ == "__main__":
    main()
