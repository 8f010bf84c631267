"""Ways to solve a mixed complementarity problem with CasADi, which has no solver for one as such."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from modelling import Expr

# Setting up and differentiating happen before this is called, so that they go untimed.
Solve = Callable[[], Any]
Solver = Any
Array = NDArray[np.float64]

OPERATORS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: sum(terms),
    "prod": operator.mul,
    "mon": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "neg": operator.neg,
    "abs": ca.fabs,
    "exp": ca.exp,
    "log": ca.log,
    "sqrt": ca.sqrt,
    "sin": ca.sin,
    "cos": ca.cos,
}
QUIET = {"show_eval_warnings": False, "error_on_fail": False}


class Problem:
    """Pyomo's variables, and expressions in them, in CasADi's terms."""

    def __init__(self, variables: list[Expr], rows: list[Expr]) -> None:
        self.x = ca.SX.sym("x", len(variables))
        self.lower = np.array([x.lb if x.has_lb() else -np.inf for x in variables], dtype=float)
        self.upper = np.array([x.ub if x.has_ub() else np.inf for x in variables], dtype=float)
        self.start = np.clip([x.value or 0 for x in variables], self.lower, self.upper)
        known = {id(x): self.x[i] for i, x in enumerate(variables)}

        def convert(node: Expr) -> Expr:
            if isinstance(node, int | float) or not node.is_potentially_variable():
                return pyo.value(node)
            if id(node) not in known:
                parts = [convert(part) for part in node.args]
                named = node.is_named_expression_type()
                known[id(node)] = parts[0] if named else OPERATORS[node.getname()](*parts)
            return known[id(node)]

        self.f = ca.vertcat(*(convert(row) for row in rows))

    def equations(self, least: Callable[[Expr, Expr], Expr]) -> Expr:
        """The natural residual, with `least` standing in for the smaller of two numbers."""
        rows = []
        for i, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            row = self.f[i] if upper == np.inf else -least(upper - self.x[i], -self.f[i])
            rows.append(row if lower == -np.inf else least(self.x[i] - lower, row))
        return ca.vertcat(*rows)


def fischer_burmeister(a: Expr, b: Expr) -> Expr:
    # The constant keeps the slope finite at the origin.
    return a + b - ca.sqrt(a * a + b * b + 1e-20)


def newton(least: Callable[[Expr, Expr], Expr], search: bool, problem: Problem) -> Solve:
    system = ca.Function("system", [problem.x], [problem.equations(least)])
    options = {"abstol": 1e-6, "max_iter": 500, "line_search": search, "linear_solver": "csparse"}
    solver = ca.rootfinder("newton", "newton", system, QUIET | options)
    return lambda: solver(problem.start)


def ipopt(program: dict[str, Any], tolerance: float) -> Solver:
    # By default Ipopt relaxes bounds by more than badly scaled models can bear.
    settings = {"print_level": 0, "sb": "yes", "tol": tolerance, "bound_relax_factor": 0}
    settings["constr_viol_tol"] = 1e-6
    return ca.nlpsol("ipopt", "ipopt", program, QUIET | {"print_time": False, "ipopt": settings})


def ipopt_equations(problem: Problem) -> Solve:
    solver = ipopt({"x": problem.x, "f": 0, "g": problem.equations(fischer_burmeister)}, 1e-6)
    return lambda: solver(x0=problem.start, lbg=0, ubg=0)["x"]


def ipopt_products(tolerance: float, problem: Problem) -> Solve:
    """Splits F into a slack for each bound, and minimises the sum of slack times distance."""
    rows, slacks, gap = ca.SX(problem.f), [], ca.SX(0)
    for sign, bounds in ((1, problem.lower), (-1, problem.upper)):
        for i in np.flatnonzero(np.isfinite(bounds)).tolist():
            slacks.append(ca.SX.sym("slack"))
            rows[i] -= sign * slacks[-1]
            gap += sign * (problem.x[i] - bounds[i]) * slacks[-1]
    solver = ipopt({"x": ca.vertcat(problem.x, *slacks), "f": gap, "g": rows}, tolerance)
    zeros = np.zeros(len(slacks))
    start, lower, upper = (
        np.r_[problem.start, zeros],
        np.r_[problem.lower, zeros],
        np.r_[problem.upper, zeros + np.inf],
    )
    return lambda: solver(x0=start, lbx=lower, ubx=upper, lbg=0, ubg=0)["x"][: len(problem.start)]


APPROACHES: dict[str, Callable[[Problem], Solve]] = {
    "Newton, Fischer-Burmeister": partial(newton, fischer_burmeister, True),
    "full Newton, Fischer-Burmeister": partial(newton, fischer_burmeister, False),
    "Newton, min": partial(newton, ca.fmin, True),
    "full Newton, min": partial(newton, ca.fmin, False),
    "Ipopt, products": partial(ipopt_products, 1e-8),
    "tight Ipopt, products": partial(ipopt_products, 1e-12),
    "Ipopt, Fischer-Burmeister": ipopt_equations,
}
