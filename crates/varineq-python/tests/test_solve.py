import copy
import logging
import pickle
import signal
import threading
import time
from _thread import interrupt_main

import numpy as np
import pytest
import varineq as vq
from scipy import sparse

MATRIX = np.array([[2.0, 1, 0], [-1, 3, 1], [0, -1, 1]])
OFFSET = np.array([-2.0, 3, -1])
SOLUTION = [1, 0, 1]


def linear(x):
    return MATRIX @ x + OFFSET


@pytest.mark.parametrize("method", vq.methods())
def test_every_method_solves(method):
    result = vq.solve(vq.Affine(MATRIX, OFFSET), np.ones(3), vq.Nonnegative(), method=method, tol=1e-3)
    assert result.success and np.allclose(result.x, SOLUTION, atol=1e-2)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        lambda m: m.tolist(),
        lambda m: m.astype(">f4"),
        lambda m: m.astype(int),
        lambda m: m[::-1].copy()[::-1],
        *(lambda m, kind=kind: sparse.coo_array(m).asformat(kind) for kind in "csr csc coo lil dok dia bsr".split()),
        lambda m: sparse.csr_matrix((np.tile(m[:, ::-1] / 2, 2).ravel(), [2, 1, 0] * 6, [0, 6, 12, 18])),
    ],
)
def test_matrices_come_in_any_layout(form):
    assert np.allclose(vq.Affine(form(MATRIX), OFFSET)([1, 2, 3]), linear(np.array([1, 2, 3])))
    result = vq.solve(linear, [0, 0, 0], vq.Nonnegative(), jac=lambda x: form(MATRIX), method="newton")
    assert result.method == "newton" and result.njev <= 4 and np.allclose(result.x, SOLUTION)


def test_a_function_may_keep_and_change_its_argument_and_reuse_its_buffer():
    buffer, seen = np.empty(3), []

    def operator(x):
        seen.append(x)
        buffer[:] = linear(x)
        x[:] = len(seen)
        return buffer

    result = vq.solve(operator, np.zeros(3), vq.Nonnegative())
    assert np.allclose(result.x, SOLUTION, atol=1e-5)
    assert [x[0] for x in seen] == list(range(1, result.nfev + 1))


def test_a_jacobian_is_only_called_in_the_set():
    def jac(x):
        assert x[0] >= 1
        return 1 / x

    assert np.isclose(vq.solve(lambda x: np.log(x) - 1, -5, vq.Box(1), jac=jac).x[0], np.e)


def test_low_rank_jacobians_and_patterns():
    def market(x):
        return x**3 + x.sum() - np.arange(50)

    expected = vq.solve(market, np.zeros(50), vq.Nonnegative(), tol=1e-9).x
    low_rank = vq.solve(market, np.zeros(50), vq.Box(0), jac=lambda x: vq.LowRank(3 * x**2, np.ones(50), np.ones(50)))
    assert low_rank.method == "newton" and np.allclose(low_rank.x, expected, atol=1e-5)
    separate = vq.solve(lambda x: x**3 + x - 2, np.zeros(500), jac_sparsity=np.eye(500, dtype=bool), method="newton")
    assert separate.nfev < 30 and np.allclose(separate.x, 1)


class Mine(Exception):
    pass


def fail(*_):
    raise Mine("as it was")


@pytest.mark.parametrize(
    "keywords",
    [
        {"F": fail},
        {"jac": fail},
        {"prox": fail},
        {"callback": fail},
        {"set": vq.Product([(1, vq.Free()), (2, vq.CustomSet(fail))])},
        {"potential": fail, "method": "newton"},
    ],
)
def test_exceptions_come_back_unchanged(keywords):
    with pytest.raises(Mine, match="as it was"):
        vq.solve(**{"F": linear, "x0": np.zeros(3)} | keywords)


@pytest.mark.parametrize(
    ("keywords", "kind", "name"),
    [
        ({"F": 3}, TypeError, "F"),
        ({"F": lambda x: x[1:]}, ValueError, "F"),
        ({"F": lambda x: x[:, None]}, ValueError, "F"),
        ({"F": lambda x: None}, TypeError, "F"),
        ({"F": lambda x: x * 1j}, TypeError, "F"),
        ({"F": vq.Affine([[1]], [1])}, ValueError, "x0"),
        ({"x0": [0, np.nan, 0]}, ValueError, "x0"),
        ({"x0": []}, ValueError, "x0"),
        ({"x0": "abc"}, TypeError, "x0"),
        ({"set": vq.Nonnegative}, TypeError, "set"),
        ({"set": vq.Box([0, 0], 1)}, ValueError, "set.lower"),
        ({"set": vq.Ball(-1)}, ValueError, "set.radius"),
        ({"set": vq.Ball(np.nan)}, ValueError, "set.radius"),
        ({"set": vq.Polyhedron([[1, 2], [3]])}, ValueError, "set.matrix"),
        ({"set": vq.Product([(2, vq.Simplex())])}, ValueError, "set.blocks"),
        ({"set": vq.Product([vq.Simplex()])}, TypeError, "set.blocks"),
        ({"penalty": vq.L1(-1)}, ValueError, "penalty.weight"),
        ({"set": vq.Free(), "prox": lambda v, step: v}, ValueError, "prox"),
        ({"jac": lambda x: np.eye(2)}, ValueError, "jac"),
        ({"jac_sparsity": np.eye(2)}, ValueError, "jac_sparsity"),
        ({"method": "none"}, ValueError, "method"),
        ({"options": {"phi": 1}}, ValueError, "phi"),
        ({"backend": "none"}, ValueError, "backend"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_evals": 0}, ValueError, "max_evals"),
        ({"time_limit": "1"}, TypeError, "time_limit"),
    ],
)
def test_bad_input_names_its_argument(keywords, kind, name):
    with pytest.raises(kind, match=name):
        vq.solve(**{"F": linear, "x0": np.zeros(3)} | keywords)


def test_a_run_that_fails_gives_a_result_with_advice():
    result = vq.solve(linear, np.zeros(3), method="agraal", max_evals=5)
    assert not result.success and result.status == "evaluation_limit" and "raise the limit" in repr(result)
    empty = vq.solve(vq.Affine(MATRIX, OFFSET), np.zeros(3), vq.Polyhedron([[1, 1, 1]] * 2, [1, None], [None, 0]))
    assert empty.status == "infeasible" and np.allclose(empty.certificate[:2], [-1, 1])


def test_callback_history_and_progress_bar(capsys):
    steps = []
    result = vq.solve(linear, np.zeros(3), method="agraal", callback=steps.append, history=True, progress=True)
    assert [step.nit for step in steps] == list(range(result.nit + 1)) == list(result.history.nit)
    assert result.history.residual[-1] == result.residual and result.history.nfev[-1] == result.nfev
    assert "#" * 24 in capsys.readouterr().err
    assert vq.solve(linear, np.zeros(3), method="agraal", callback=lambda step: step.nit == 2).status == "interrupted"


def test_logs_and_warnings_go_to_python(caplog):
    with caplog.at_level(logging.DEBUG, "varineq"), pytest.warns(vq.SolverWarning, match="not monotone") as caught:
        vq.solve(vq.Affine([[0, 1], [4, -2]], [-3, -2]), [0, 0], vq.Nonnegative())
    assert caught[0].filename == __file__
    assert {record.levelname for record in caplog.records} == {"DEBUG", "INFO"}


def test_another_thread_runs_during_a_native_solve_and_can_interrupt_it():
    timer, previous = threading.Timer(0.05, interrupt_main), signal.signal(signal.SIGINT, signal.default_int_handler)
    began = time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            vq.example("affine", 300).solve(method="pg", options={"step": 1e-12}, max_evals=1e12, time_limit=600)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - began < 600


def test_results_and_operators_can_be_pickled():
    operator = pickle.loads(pickle.dumps(vq.Affine(sparse.csc_array(MATRIX), OFFSET)))
    result = pickle.loads(pickle.dumps(vq.solve(operator, np.zeros(3), vq.Nonnegative(), history=True)))
    assert np.allclose(result.x, SOLUTION) and np.allclose(result.multipliers.bounds, [0, -3, 0])


def test_a_warm_solver_gives_the_cold_answers():
    solver, operator = vq.WarmSolver(), vq.Affine(MATRIX, OFFSET)
    for shift in np.linspace(-3, 3, 7):
        moved, box = operator.with_offset(OFFSET + shift), vq.Box(0, 2 + shift / 2)
        assert np.allclose(solver.solve(moved, set=box).x, vq.solve(moved, np.zeros(3), box).x)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_of_a_warm_solver_goes_on_from_it_and_works_beside_it(duplicate):
    solver, box = vq.WarmSolver(method="hybrid1"), vq.Nonnegative()
    first = solver.solve(linear, np.zeros(3), box)
    twin, results = duplicate(solver), []
    solver.solve(linear, np.ones(3), box, callback=lambda _: results.append(twin.solve(linear, set=box)) or True)
    assert results[0].success and results[0].nfev < first.nfev and np.allclose(results[0].x, SOLUTION, atol=1e-5)


def test_the_derivative_of_a_solution():
    derivative = vq.sensitivity(linear, SOLUTION, vq.Nonnegative())
    assert np.allclose(derivative @ np.eye(3), [[-0.5, 0, 0], [0, 0, 0], [0, 0, -1]], atol=1e-6)
    free = vq.sensitivity(vq.Affine(MATRIX, OFFSET), np.linalg.solve(MATRIX, -OFFSET))
    assert np.allclose(free.T @ np.eye(3), -np.linalg.inv(MATRIX).T)
    with pytest.raises(vq.NoDerivative, match="kink"):
        vq.sensitivity(lambda x: x, [0], vq.Nonnegative())


def test_huge_units_are_solved_unless_a_tolerance_is_given():
    def huge(x):
        return 1e12 * (x * x - 2)

    assert vq.solve(huge, [1]).success
    result = vq.solve(huge, [1], tol=1e-6)
    assert result.status == "stalled" and result.nfev < 200 and "rounding" in result.message


def test_sizes_are_numbers_or_vectors():
    result = vq.solve(lambda x: [1e9 * x[0] - 1, x[1] - 1e6], [0, 0], x_scale=[1e-9, 1e6], f_scale=1)
    assert result.success and np.allclose(result.x, [1e-9, 1e6], rtol=1e-5, atol=0)
    with pytest.raises(ValueError, match=r"x_scale\[0\]"):
        vq.solve(lambda x: x, [1, 1], x_scale=0)
    with pytest.raises(ValueError, match="f_scale"):
        vq.solve(lambda x: x, [1, 1], f_scale=[1, 2, 3])
