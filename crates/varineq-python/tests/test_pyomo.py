"""Pyomo calls the `varineq` command, which must be on the PATH."""

import math
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
import varineq as vq
from pyomo.mpec import Complementarity, complements


def solve(model, **options):
    results = pyo.SolverFactory("asl:varineq").solve(
        model, load_solutions=False, options=options, symbolic_solver_labels=True
    )
    if pyo.check_optimal_termination(results):
        model.solutions.load_from(results)
    return results.solver.id, results.solver.message.replace("\\x3a", ":")


def variables(**arguments):
    model = pyo.ConcreteModel()
    for name, (start, *bounds) in arguments.items():
        setattr(model, name, pyo.Var(initialize=start, bounds=tuple(bounds) or None))
    return model


def market():
    m = variables(price=(None,), output=(None,))
    m.profit = Complementarity(expr=complements(1 + m.output**2 - m.price >= 0, m.output >= 0))
    m.clearing = Complementarity(expr=complements(m.output - 10 / m.price >= 0, m.price >= 0))
    return m


def test_a_market_from_an_undefined_start():
    m = market()
    code, message = solve(m, convergence_tolerance=1e-10, crash_method="none")
    assert code == 0 and (m.output(), m.price()) == pytest.approx((2, 5), abs=1e-9)
    assert "`crash_method` was ignored" in message and "undefined at the given start" in message


def test_the_interface_for_path():
    m = market()
    assert pyo.check_optimal_termination(pyo.SolverFactory("path", executable=shutil.which("varineq")).solve(m))
    assert m.price() == pytest.approx(5)


@pytest.mark.parametrize(
    "pair, answer",
    [
        (lambda x: (x >= 1, x**3 + 8 >= 0), 1),
        (lambda x: (x**3 >= 8, x >= 1), 2),
        (lambda x: (x**3 <= 8, x <= 1), 1),
        (lambda x: (8 - x**3 >= 0, 6 - 2 * x >= 0), 2),
        (lambda x: (2 * x - 1 >= 0, x**3 - 8 >= 0), 2),
        (lambda x: (pyo.exp(x) - 1 >= 0, x**3 + 8 >= 0), 0),
        (lambda x: (8 - x**3 == 0, x), 2),
    ],
)
def test_every_spelling_of_a_pair(pair, answer):
    m = variables(x=(0.5,))
    m.pair = Complementarity(expr=complements(*pair(m.x)))
    assert solve(m)[0] == 0 and m.x() == pytest.approx(answer, abs=1e-6)


@pytest.mark.parametrize("start", [-3, 0, 0.1, 3])
def test_side_bounds_choose_a_root_and_are_never_an_excuse(start):
    m = variables(x=(None, 0, None), y=(start,))
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 2)
    m.line = pyo.Constraint(expr=m.x + m.y == 0)
    assert solve(m)[0] == 0 and (m.x(), m.y()) == pytest.approx((1, -1), abs=1e-6)
    m.x.setlb(2)
    assert solve(m)[0] >= 200


def test_a_plain_inequality_chooses_a_root():
    m = variables(x=(-3,), y=(-3,))
    m.square = pyo.Constraint(expr=m.x**2 == 4)
    m.same = pyo.Constraint(expr=m.x == m.y)
    m.positive = pyo.Constraint(expr=m.x + m.y >= 1)
    assert solve(m)[0] == 0 and m.y() == pytest.approx(2)


def test_a_fixed_variable_may_keep_an_equation_that_follows_from_the_others():
    m = variables(wage=(1,), price=(1,))
    m.wage.fix()
    m.goods = pyo.Constraint(expr=(m.wage + 3 * m.price) / (2 * m.price) == 3)
    m.labour = pyo.Constraint(expr=(m.wage + 3 * m.price) / (2 * m.wage) == 1)
    assert solve(m)[0] == 0 and m.price() == pytest.approx(1 / 3)
    m.labour.set_value(m.price**2 == 4)
    code, message = solve(m)
    assert code == 504 and "not square" in message and ("`labour`" in message or "`goods`" in message)


def test_a_trace_amount_is_resolved():
    m = variables(h=(1, 0, None), oh=(1, 0, None))
    m.water = pyo.Constraint(expr=m.h * m.oh == 1e-14)
    m.charge = pyo.Constraint(expr=m.oh - m.h == 0.1)
    assert solve(m, time_limit="inf")[0] == 0 and m.h() == pytest.approx(1e-13, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_pairs_and_equations_in_any_order_signs_and_units(seed):
    # The cheapest flow of 10 from node 0 to node 3. The balances add up to 0, and two routes cost the same.
    rng, cost = np.random.default_rng(seed), {(0, 1): 1, (1, 3): 2, (0, 2): 2, (2, 3): 1, (1, 2): 1, (0, 3): 4}
    m = pyo.ConcreteModel()
    m.flow, m.price, m.balance = pyo.Var(cost.keys()), pyo.Var(range(4), initialize=0), pyo.ConstraintList()
    m.price[0].fix()
    m.arc = Complementarity(
        cost.keys(), rule=lambda m, i, j: complements(cost[i, j] + m.price[i] - m.price[j] >= 0, m.flow[i, j] >= 0)
    )
    for node in rng.permutation(4).tolist():
        inflow = sum(m.flow[i, j] * ((j == node) - (i == node)) for i, j in cost)
        m.balance.add(float(rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)) * (inflow - [-10, 0, 0, 10][node]) == 0)
    assert solve(m)[0] == 0
    assert m.price[3]() == pytest.approx(3) and sum(cost[arc] * m.flow[arc]() for arc in cost) == pytest.approx(30)


def test_what_stands_in_the_way_is_named():
    m = market()
    m.kiln = pyo.Constraint(expr=m.output <= 1)
    assert "the inequality `kiln`" in (message := solve(m)[1]) and "give it a multiplier" in message
    m = variables(x=(1, 0, 2), y=(1,))
    m.same, m.cube = pyo.Constraint(expr=m.x == m.y), pyo.Constraint(expr=m.x**3 == 27)
    assert "the bound on `x`" in solve(m)[1]
    m.x.setub(None)
    m.budget = pyo.Constraint(expr=m.x + m.y <= 5)
    assert "the inequality `budget`" in solve(m)[1]


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_solved_is_true_in_any_units(unit):
    m = variables(x=(unit,))
    m.pair = Complementarity(expr=complements(unit * (pyo.exp(m.x / unit) - 20) >= 0, m.x >= 0))
    assert solve(m)[0] == 0 and m.x() / unit == pytest.approx(math.log(20), rel=1e-4)


def test_refusals_name_their_cause():
    m = market()
    m.welfare = pyo.Objective(expr=m.output)
    assert "objective `welfare`" in solve(m)[1]
    m = market()
    m.output.domain = pyo.Integers
    assert "`output` is an integer" in solve(m)[1]
    m = variables(x=(1,), y=(1,))
    m.only = pyo.Constraint(expr=m.x**2 + 0.1 * m.y == 3)
    code, message = solve(m)
    assert code == 504 and "`y` is left over" in message
    assert solve(market(), tol="small")[0] == 500


def test_failures_have_their_codes_and_name_the_equation():
    code, message = solve(market(), major_iteration_limit=1)
    assert code == 400 and "largest residuals" in message and "clearing" in message
    assert solve(market(), time_limit=0)[0] == 401
    m = variables(x=(1, 0, 5))
    m.logarithm = pyo.Constraint(expr=pyo.log(m.x - 9) == 1)
    code, message = solve(m)
    assert code == 503 and "`logarithm` is undefined, since it needs log(-8)" in message
    m = variables(x=(0,))
    m.pair = Complementarity(expr=complements(-m.x - 1 >= 0, m.x >= 0))
    assert solve(m)[0] == 201


def test_the_package_loads_a_model_with_its_auxiliaries(tmp_path):
    m = market()
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "market.nl"), io_options={"symbolic_solver_labels": True})
    problem = vq.load(tmp_path / "market.nl")
    result = problem.solve([1, 1, 0, 0])
    values = dict(zip(result.names, result.x, strict=True))
    assert len(values) == 4 and values["price"] == pytest.approx(5) and problem.residual(result.x) <= 1e-6


def test_f_and_the_derivative_of_a_loaded_model_follow_the_order_of_its_result(tmp_path):
    m = variables(output=(1, 0, None), idle=(1, 0, None))
    m.profit = Complementarity(expr=complements(m.output**2 - 4 >= 0, m.output >= 0))
    m.loss = Complementarity(expr=complements(m.idle + m.output**3 >= 0, m.idle >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
    problem = vq.load(tmp_path / "model.nl")
    result = problem.solve(tol=1e-10)
    unit = dict(zip(result.names, np.eye(len(result.x)), strict=True))
    assert result.fun == pytest.approx(8 * unit["idle"], abs=1e-8)
    assert result.multipliers.bounds == pytest.approx(-result.fun, abs=1e-8)
    # With q added, output^2 = 4 - q. Each auxiliary holds the left side of its condition, without q or constants.
    derivative = problem.sensitivity(result.x)
    change = -unit["output"] / 4 - unit["profit.bv"] - 3 * unit["loss.bv"]
    assert derivative @ unit["output"] == pytest.approx(change, abs=1e-8)
    identity = np.eye(len(result.x))
    assert derivative.T @ identity == pytest.approx((derivative @ identity).T, abs=1e-8)
