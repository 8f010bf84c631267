"""PIQP and HiGHS on one program, for `cargo xtask bench peers`.

`programs.py PEER JOB.json` prints the seconds, whether the peer says that there is no solution, and its
solution if it has one. Set-up and solve are timed, with the data already in the form that the peer takes.
"""

import json
import multiprocessing
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import highspy
import numpy as np
import piqp
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Job = dict[str, Any]
Claim = tuple[float, bool, list[float] | None]

# Seconds beyond the limit, for starting a process and converting the data.
GRACE = 3.0


def matrix(entries: list[list[float]], shape: tuple[int, int]) -> sparse.csc_matrix:
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    return sparse.csc_matrix((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)


def bounds(job: Job, prefix: str) -> tuple[Vector, Vector]:
    """JSON has null for a bound that does not bind."""
    lower = np.array([-np.inf if value is None else value for value in job[prefix + "lower"]])
    return lower, np.array([np.inf if value is None else value for value in job[prefix + "upper"]])


def run_piqp(job: Job) -> Claim:
    cost, (lower, upper), box = np.array(job["cost"]), bounds(job, "row_"), bounds(job, "")
    quadratic = matrix(job["quadratic"], (len(cost), len(cost)))
    rows, is_equation = matrix(job["rows"], (len(lower), len(cost))), lower == upper
    equations = rows[is_equation], lower[is_equation]
    inequalities = rows[~is_equation], lower[~is_equation], upper[~is_equation]
    solver = piqp.SparseSolver()
    began = perf_counter()
    solver.setup(quadratic, cost, *equations, *inequalities, *box)
    status = solver.solve()
    seconds = perf_counter() - began
    has_none = status in (piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE)
    return seconds, has_none, solver.result.x.tolist() if status == piqp.PIQP_SOLVED else None


def run_highs(job: Job) -> Claim:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = shape = len(job["row_lower"]), len(job["cost"])
    lp.col_cost_ = np.array(job["cost"])
    lp.col_lower_, lp.col_upper_ = bounds(job, "")
    lp.row_lower_, lp.row_upper_ = bounds(job, "row_")
    rows = matrix(job["rows"], shape)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = rows.indptr, rows.indices, rows.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("time_limit", job["limit"])
    began = perf_counter()
    solver.passModel(lp)
    solver.run()
    seconds = perf_counter() - began
    status, known = solver.getModelStatus(), highspy.HighsModelStatus
    has_none = status in (known.kInfeasible, known.kUnbounded, known.kUnboundedOrInfeasible)
    return seconds, has_none, list(solver.getSolution().col_value) if status == known.kOptimal else None


PEERS = {"PIQP": run_piqp, "HiGHS": run_highs}


def within_limit(peer: str, job: Job) -> Claim:
    """PIQP has no time limit, so the peer runs in a process that can be ended."""
    too_slow = job["limit"], False, None
    with multiprocessing.Pool(1) as pool:
        try:
            claim = pool.apply_async(PEERS[peer], (job,)).get(job["limit"] + GRACE)
        except multiprocessing.TimeoutError:
            return too_slow
    return claim if claim[0] <= job["limit"] else too_slow


if __name__ == "__main__":
    print(json.dumps(within_limit(sys.argv[1], json.loads(Path(sys.argv[2]).read_text()))))
