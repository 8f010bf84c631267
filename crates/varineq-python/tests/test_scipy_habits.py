import pickle
import warnings

import numpy as np
import pytest
import varineq as vq
from scipy import optimize, sparse

TARGET = np.array([3.0, -1])
TABLE = np.array([[3.0, -1, 0.5], [-2, 4, 1]])


def cubic(x, target, weight=1):
    return weight * (x**3 + x - target**3 - target)


def slopes(x, target, weight=1):
    return np.diag(weight * (3 * x.ravel() ** 2 + 1))


def test_args_reach_f_its_jacobian_and_its_potential():
    seen = []

    def potential(x, target, weight):
        seen.append(weight)
        return weight * np.sum(x**4 / 4 + x**2 / 2 - (target**3 + target) * x)

    result = vq.solve(cubic, [0, 0], args=(TARGET, 2), jac=slopes, potential=potential, method="newton")
    assert np.allclose(result.x, TARGET) and result.njev and set(seen) == {2}
    assert np.allclose(vq.WarmSolver().solve(cubic, [0, 0], args=TARGET).x, TARGET)
    assert np.allclose(vq.sensitivity(cubic, TARGET, args=(TARGET,)) @ np.ones(2), [-1 / 28, -1 / 4])


@pytest.mark.parametrize(
    ("allowed", "solution"),
    [
        (optimize.Bounds(0, 2), [2, 0]),
        (optimize.Bounds([0, None], [1, np.inf]), [1, -1]),
        (optimize.Bounds(), TARGET),
        (optimize.LinearConstraint([1, 1], 0, 0), [2, -2]),
        (optimize.LinearConstraint(sparse.eye_array(2), ub=[1, 5]), [1, -1]),
        ([vq.Nonnegative(), optimize.LinearConstraint([[1, 1]], ub=1)], [1, 0]),
        ((), TARGET),
        (vq.Nonnegative() & vq.Ball(2) & optimize.Bounds(ub=1), [1, 0]),
        (optimize.Bounds(ub=1) & vq.Nonnegative(), [1, 0]),
        (vq.Product([(1, optimize.Bounds(0, 1)), (1, [vq.Nonnegative(), vq.Box(1)])]), [1, 1]),
    ],
)
def test_scipys_constraints_and_lists_are_sets(allowed, solution):
    assert np.allclose(vq.solve(lambda x: x - TARGET, [0, 0], allowed).x, solution, atol=1e-5)
    assert np.allclose(vq.QuadraticProgram(np.eye(2), -TARGET, allowed).solve().x, solution, atol=1e-5)
    assert np.allclose(pickle.loads(pickle.dumps(vq.Projector(allowed, 2)))(TARGET), solution)


def test_what_only_looks_like_a_set_is_refused():
    for wrong in [(0, 1), (0, 1)], optimize.NonlinearConstraint(np.sum, 0, 1), [vq.Nonnegative(), vq.L1(1)]:
        with pytest.raises(TypeError, match="^set"):
            vq.solve(lambda x: x, [0, 0], wrong)
    with pytest.raises(TypeError, match="ByTime"):
        vq.LqGame(2, [[1]], [1], [vq.Player([[1]], [[1]], [[1]], input_set=[vq.Box(0, 1), vq.Box(0, 2)])])


@pytest.mark.parametrize("method", ["auto", "newton", "agraal"])
def test_f_may_return_its_jacobian_too(method):
    points = []

    def both(x, target):
        points.append(x)
        return cubic(x, target), slopes(x, target)

    result = vq.solve(both, [0, 0], args=(TARGET,), jac=True, method=method)
    apart = vq.solve(cubic, [0, 0], args=(TARGET,), jac=slopes, method=method)
    assert result.success and np.array_equal(result.x, apart.x)
    assert result.nfev == len(points) <= apart.nfev + 1
    with pytest.raises(TypeError, match="pair"):
        vq.solve(lambda x: x, [1, 1], jac=True)


@pytest.mark.parametrize("jac", [np.eye(2), [[1, 0], [0, 1]], sparse.eye_array(2), vq.LowRank([1, 1], [0, 0], [0, 0])])
def test_a_jacobian_may_be_constant(jac):
    result = vq.solve(lambda x: x - TARGET, [0, 0], jac=jac, method="newton")
    assert np.allclose(result.x, TARGET) and result.njev and result.nfev < 12


@pytest.mark.parametrize(
    ("keywords", "solution"),
    [
        ({}, TABLE),
        ({"set": vq.Box([[0], [-1]], [1, 2, 3])}, [[1, 0, 0.5], [-1, 2, 1]]),
        ({"set": optimize.Bounds(np.zeros((2, 3)), np.arange(6).reshape(2, 3))}, [[0, 0, 0.5], [0, 4, 1]]),
        ({"set": vq.Box(upper=np.arange(6))}, [[0, -1, 0.5], [-2, 4, 1]]),
        ({"set": vq.Halfspace([[1], [0]], 1)}, TABLE - [[0.5], [0]]),
        ({"penalty": vq.L1([[1], [2]])}, [[2, 0, 0], [0, 2, 0]]),
        ({"penalty": vq.GroupLasso([TABLE > 2], 2.5)}, [[1.5, -1, 0.5], [-2, 2, 1]]),
        ({"set": vq.CustomSet(np.triu)}, np.triu(TABLE)),
        ({"prox": lambda v, step: np.tril(v)}, np.tril(TABLE)),
        ({"set": vq.Box([[0], [-9]]), "backend": lambda v, step: np.maximum(v, [[0], [-9]])}, TABLE.clip([[0], [-9]])),
        ({"jac": lambda x: np.eye(6).reshape(x.shape * 2), "x_scale": [[1], [2]], "method": "newton"}, TABLE),
    ],
)
def test_a_start_keeps_its_axes(keywords, solution):
    steps = []
    result = vq.solve(lambda x: x - TABLE, np.ones((3, 2)).T, callback=steps.append, **keywords)
    assert result.success and np.allclose(result.x, solution, atol=1e-5)
    assert result.x.shape == result.fun.shape == steps[-1].x.shape == (2, 3)
    assert result.multipliers is None or result.multipliers.bounds.shape == (2, 3)


def test_a_matrix_stays_one_on_the_psd_cone_and_in_a_series():
    solver = vq.WarmSolver()
    solver.solve(lambda x: x - np.eye(2), np.zeros((2, 2)), vq.PsdCone())
    assert np.allclose(solver.solve(lambda x: x - np.diag([1, -1]), set=vq.PsdCone()).x, np.diag([1, 0]), atol=1e-6)


def test_shapes_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match=r"F: returned the shape \(3, 2\), but must return \(2, 3\)"):
        vq.solve(lambda x: x.T, TABLE)
    with pytest.raises(ValueError, match=r"set.upper: has the shape \(3, 2\)"):
        vq.solve(lambda x: x, TABLE, vq.Box(upper=TABLE.T))
    with pytest.raises(ValueError, match="coordinates"):
        vq.solve(lambda x: x, TABLE, penalty=vq.GroupLasso([np.nonzero(TABLE > 2)], 1))


ROWS = np.array([[1.0, 1, 0], [0, 1, -1]])


@pytest.mark.parametrize("method", ["auto", "anderson", "hybrid1", "fbf", "newton"])
@pytest.mark.parametrize(
    ("allowed", "rows"),
    [
        (None, np.zeros((0, 3))),
        (vq.Box(-0.5, 1), np.zeros((0, 3))),
        (vq.Simplex(), np.ones((1, 3))),
        (vq.Polyhedron(ROWS, lower=[-9, 0], upper=1) & vq.Box(upper=[9, 9, 0.1]), ROWS),
        (vq.Product([(2, vq.Simplex()), (1, vq.Box(upper=0))]), ROWS[:1]),
    ],
)
def test_every_method_gives_f_and_multipliers_that_balance_it(method, allowed, rows):
    for F in (lambda x: x + np.tanh(x) - TABLE[0], vq.Affine(np.eye(3), -TABLE[0])):
        result = vq.solve(F, np.zeros(3), allowed, method=method, lipschitz=2, tol=1e-9)
        assert result.success and np.allclose(result.fun, F(result.x), rtol=0, atol=1e-14)
        assert np.allclose(result.fun + rows.T @ result.multipliers.rows + result.multipliers.bounds, 0, atol=1e-7)


@pytest.mark.parametrize("method", ["anderson", "newton"])
@pytest.mark.parametrize("allowed", [vq.Ball(1), vq.L1Ball(1), vq.SecondOrderCone(0.1)])
def test_balls_and_cones_have_multipliers_too(method, allowed):
    result = vq.solve(vq.Affine(np.eye(3), -TABLE[0]), np.zeros(3), allowed, method=method, tol=1e-9)
    assert np.allclose(result.fun + result.multipliers.bounds + result.multipliers.cones[0], 0, atol=1e-7)


def test_an_unfinished_run_has_f_at_its_best_point_without_another_call():
    points = []
    result = vq.solve(lambda x: points.append(x) or cubic(x, TARGET), [9, 9], method="agraal", max_evals=7)
    assert len(points) == result.nfev == 7 and np.array_equal(result.fun, cubic(result.x, TARGET))
    assert vq.solve(lambda x: x * np.nan, [0]).fun is None


def test_a_bound_that_stands_alone_should_be_named():
    with pytest.warns(vq.SolverWarning, match="A @ x >= b") as seen:
        above = vq.Polyhedron([[1]], [2])
    assert seen[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert vq.Projector(pickle.loads(pickle.dumps(above)), 1)([0]) == 2
        vq.Polyhedron([[1]], lower=2), vq.Polyhedron([[1]], 2, 3), vq.Polyhedron([[1]], 2, upper=3)
