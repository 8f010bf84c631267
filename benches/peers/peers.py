"""The other side of `cargo xtask bench peers`.

`peers.py PEER JOB.json` prints a JSON list with the seconds and the answer for each problem of the job.
Only the peer's own calls are timed, with its data already in the form that it takes.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import daqp
import numpy as np
from numpy.typing import NDArray
from scipy import io, optimize, sparse
from sklearn import datasets, linear_model

Vector = NDArray[np.float64]
Job = dict[str, Any]
Answer = tuple[float, list[float]]

REPEATS = 5
# Seconds after which a slow peer is not run again.
PATIENCE = 5.0
DAQP_INFINITY = 1e30


def fastest(work: Callable[[], Vector]) -> list[Answer]:
    runs = []
    for _ in range(REPEATS):
        began = perf_counter()
        answer = work()
        runs.append((perf_counter() - began, answer.tolist()))
        if sum(seconds for seconds, _ in runs) > PATIENCE:
            break
    return [min(runs)]


def agraal(job: Job) -> list[Answer]:
    """aGRAAL on a Cournot market, with varineq's start, parameters and tolerance."""
    cost, scale, start = (np.array(job[key]) for key in ("cost", "scale", "start"))
    power, gamma, phi = 1 / np.array(job["beta"]), job["gamma"], 1.5

    def operator(x: Vector) -> Vector:
        total = x.sum()
        price = (job["demand"] / total) ** (1 / gamma)
        value: Vector = cost + (scale * x) ** power + (price / (gamma * total)) * x - price
        return value

    def solve() -> Vector:
        f = operator(start)
        x: Vector = np.maximum(start - 1e-6 / np.linalg.norm(f) * f, 0)
        moved, changed = x - start, operator(x) - f
        f, anchor, theta = f + changed, x, 1.0
        step = phi / 2 * float(np.sqrt(moved @ moved / (changed @ changed)))
        while (gap := np.minimum(x, f)) @ gap > 1e-12:
            local = phi * theta / (4 * step) * float(moved @ moved / (changed @ changed))
            previous, step = step, min((1 / phi + 1 / phi**2) * step, local, 1e6)
            theta, anchor = phi * step / previous, x + (anchor - x) / phi
            following = np.maximum(anchor - step * f, 0)
            value = operator(following)
            moved, changed, x, f = following - x, value - f, following, value
        return x

    return fastest(solve)


def liblinear(job: Job) -> list[Answer]:
    stored, labels = job["data"]["features"], np.array(job["data"]["labels"])
    rows, columns, values = np.array(stored["entries"]).T
    places = rows.astype(np.int32), columns.astype(np.int32)
    features = sparse.csr_matrix((values, places), shape=(stored["rows"], stored["columns"]))
    model = linear_model.LogisticRegression(
        solver="liblinear", l1_ratio=1, C=1 / job["l1"], fit_intercept=False, tol=1e-8
    )
    return fastest(lambda: np.asarray(model.fit(features, labels).coef_[0]))


def highs(job: Job) -> list[Answer]:
    """The column player's linear program, whose multipliers are the row player's strategy."""
    payoff = np.array(job["payoff"])
    m, n = payoff.shape
    cost, rows = np.append(np.zeros(n), 1), np.hstack([payoff, -np.ones((m, 1))])

    def solve() -> Vector:
        result = optimize.linprog(cost, rows, np.zeros(m), [1 - cost], [1], method="highs")
        return np.concatenate([-result.ineqlin.marginals, result.x[:n]])

    return fastest(solve)


def daqp_series(job: Job) -> list[Answer]:
    """Sets DAQP up for the first problem, and updates it, warm, for each later one."""
    matrix, rows = np.array(job["matrix"]), np.array(job["rows"])
    is_symmetric = np.array_equal(matrix, matrix.T)
    # DAQP takes bounds on the variables before those of the rows, and is quicker without any.
    first = job["steps"][0]
    has_bounds = any(b is not None for key in ("lower", "upper") for b in first[key][: len(matrix)])
    skipped = 0 if has_bounds else len(matrix)

    def bounds(values: list[float | None], absent: float) -> Vector:
        return np.array([absent if value is None else value for value in values[skipped:]])

    steps = [
        (
            np.array(step["offset"]),
            bounds(step["upper"], DAQP_INFINITY),
            bounds(step["lower"], -DAQP_INFINITY),
        )
        for step in job["steps"]
    ]

    def run() -> list[Answer]:
        model, answers = daqp.Model(), list[Answer]()
        model.settings = {"primal_tol": 1e-9}
        for offset, upper, lower in steps:
            began = perf_counter()
            if answers:
                model.update(f=offset, bupper=upper, blower=lower)
            else:
                model.setup(matrix, offset, rows, upper, lower, is_avi=not is_symmetric)
            x, _, flag, _ = model.solve()
            answers.append((perf_counter() - began, x.tolist()))
            if flag < 1:
                raise RuntimeError(f"DAQP ended with flag {flag}")
        return answers

    return [min(answers) for answers in zip(*(run() for _ in range(REPEATS)), strict=True)]


def reading(read: Callable[[str], Any]) -> Callable[[Job], list[Answer]]:
    return lambda job: fastest(lambda: np.array([read(job["path"]).data.sum()]))


PEERS = {
    "agraal": agraal,
    "liblinear": liblinear,
    "highs": highs,
    "daqp": daqp_series,
    "libsvm": reading(lambda path: datasets.load_svmlight_file(path)[0]),
    "mtx": reading(io.mmread),
}

if __name__ == "__main__":
    print(json.dumps(PEERS[sys.argv[1]](json.loads(Path(sys.argv[2]).read_text()))))
