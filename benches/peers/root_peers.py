"""Ways to solve a system of equations with CasADi and SciPy, and `vq.root` on the functions that SciPy gets.

The peers get the square system, without any equation to spare. Only Ipopt takes the bounds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import scipy.optimize
import scipy.sparse
import varineq as vq

from casadi_peer import QUIET, Array, Problem, Solve, ipopt
from modelling import Expr

Approaches = dict[str, Callable[[Problem], Solve]]
Function = Callable[[Array], Array]
Jacobian = Callable[[Array], Any]

# Absolute tolerances cannot suit every system's units, so each approach runs with both.
TOLERANCES = (1e-6, 1e-12)


def square(problem: Problem) -> Expr:
    return problem.f[: len(problem.start)]


def rootfinder(plugin: str, options: dict[str, Any], tolerance: float, problem: Problem) -> Solve:
    system = ca.Function("system", [problem.x], [square(problem)])
    solver = ca.rootfinder(plugin, plugin, system, QUIET | {"abstol": tolerance, "max_iter": 500} | options)
    return lambda: solver(problem.start)


def feasibility(tolerance: float, problem: Problem) -> Solve:
    solver = ipopt({"x": problem.x, "f": 0, "g": square(problem)}, tolerance)
    return lambda: solver(x0=problem.start, lbx=problem.lower, ubx=problem.upper, lbg=0, ubg=0)["x"]


def compiled(problem: Problem, expression: Expr) -> Function:
    """The stored entries of an expression as a function of an array, without CasADi's conversions."""
    buffer, evaluate = ca.Function("f", [problem.x], [expression]).buffer()
    x, entries = problem.start.copy(), np.zeros(expression.nnz())
    buffer.set_arg(0, x.data)
    buffer.set_res(0, entries.data)

    def function(point: Array, _keep: object = buffer) -> Array:
        x[:] = point
        evaluate()
        return entries.copy()

    return function


def functions(problem: Problem, rows: Expr, is_sparse: bool) -> tuple[Function, Jacobian]:
    """F and its Jacobian, as Python functions."""
    jacobian = ca.jacobian(rows, problem.x)
    entries, (starts, places) = compiled(problem, jacobian), map(np.array, jacobian.sparsity().get_ccs())
    columns = np.repeat(np.arange(len(problem.start)), np.diff(starts))

    def dense(x: Array) -> Array:
        matrix = np.zeros(jacobian.shape)
        matrix[places, columns] = entries(x)
        return matrix

    def sparse(x: Array) -> object:
        return scipy.sparse.csc_array((entries(x), places, starts), jacobian.shape)

    return compiled(problem, ca.densify(rows)), sparse if is_sparse else dense


def scipy_root(method: str, tolerance: float, problem: Problem) -> Solve:
    f, jacobian = functions(problem, square(problem), is_sparse=False)
    jac = jacobian if method in ("hybr", "lm") else None
    return lambda: scipy.optimize.root(f, problem.start, jac=jac, method=method, tol=tolerance).x


def our_root(problem: Problem) -> Solve:
    f, jacobian = functions(problem, problem.f, is_sparse=len(problem.start) > 200)
    bounds = vq.Box(problem.lower, problem.upper)
    return lambda: vq.root(f, problem.start, bounds, jac=jacobian).x


def at_each_tolerance(approaches: dict[str, Callable[[float, Problem], Solve]]) -> Approaches:
    return {
        f"{name}, {tolerance:.0e}": partial(approach, tolerance)
        for name, approach in approaches.items()
        for tolerance in TOLERANCES
    }


CASADI = at_each_tolerance(
    {
        "Newton": partial(rootfinder, "newton", {"line_search": True, "linear_solver": "csparse"}),
        "full Newton": partial(rootfinder, "newton", {"line_search": False, "linear_solver": "csparse"}),
        "fast Newton": partial(rootfinder, "fast_newton", {}),
        "KINSOL": partial(
            rootfinder,
            "kinsol",
            {
                "strategy": "linesearch",
                "linear_solver_type": "user_defined",
                "disable_internal_warnings": True,
            },
        ),
        "Ipopt": feasibility,
    }
)
SCIPY = at_each_tolerance(
    {method: partial(scipy_root, method) for method in ("hybr", "lm", "krylov", "df-sane")}
)
