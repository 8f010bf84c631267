import copy
import pickle

import numpy as np
import pytest
import varineq as vq
from scipy import optimize, sparse

RNG = np.random.default_rng(1)
ROWS = RNG.normal(size=(7, 4))
POLYHEDRON = vq.Intersection([vq.Polyhedron(ROWS, upper=1), vq.Box(-1, 1)])
TERMS = [vq.Simplex(), vq.SecondOrderCone(0.3), vq.PsdCone(), vq.L1(0.5), POLYHEDRON]
TERMS.append(vq.Intersection([POLYHEDRON, vq.Ball(1)]))


def ordered(n):
    return vq.Polyhedron(sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n)), lower=0)


@pytest.mark.parametrize("term", TERMS)
def test_each_row_of_a_matrix_has_its_own_answer_derivative_and_multipliers(term):
    project, (inputs, directions) = vq.Projector(term, 4), 2 * np.random.default_rng(2).normal(size=(2, 5, 4))
    differences = (project(inputs + 1e-6 * directions) - project(inputs - 1e-6 * directions)) / 2e-6
    answers = project(np.asfortranarray(inputs))
    assert np.allclose(project.derivative(directions), differences, atol=1e-5)
    together = project.multipliers
    for k, v in enumerate(inputs):
        assert np.allclose(project(v), answers[k])
        assert np.allclose(project.multipliers.bounds, together.bounds[k])
        assert all(np.allclose(a, b[k]) for a, b in zip(project.multipliers.cones, together.cones, strict=True))
    jacobian = project.derivative(np.eye(4))
    assert np.allclose(jacobian, jacobian.T)
    assert project(np.empty((0, 4))).shape == (0, 4)


def test_multipliers_balance_the_move_and_show_what_is_active():
    project, v = vq.Projector(TERMS[-1], 4), np.array([9.0, -3, 2, 5])
    x, found = project(v), project.multipliers
    rows, bounds = found
    assert np.allclose(v - x, ROWS.T @ rows + bounds + found.cones[0])
    assert np.array_equal(project.active.rows, np.isclose(ROWS @ x, 1))
    assert project.active.cones.tolist() == [np.isclose(x @ x, 1)]
    for twin in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert np.array_equal(twin.cones, found.cones)


def test_an_update_takes_new_rows_and_a_refused_one_changes_nothing():
    project = vq.Projector(vq.Polyhedron([[1, 1]], upper=1), 2)
    project.update(vq.Polyhedron([[1, 0]], upper=2))
    assert project.multipliers is None
    with pytest.raises(ValueError, match="no last projection"):
        project.derivative([1, 0])
    with pytest.raises(ValueError, match="matrix"):
        project.update(vq.Polyhedron([[1, 0, 0]], upper=2))
    for twin in (project, pickle.loads(pickle.dumps(project))):
        assert np.allclose(twin([3, 4]), [2, 4])


def test_a_large_sparse_polyhedron_agrees_with_isotonic_regression():
    project, v = vq.Projector(ordered(3000), 3000), np.random.default_rng(3).normal(size=3000)
    for shift in (0, 1e-3, 1):
        moved = v + shift * np.sin(np.arange(3000))
        assert np.allclose(project(moved), optimize.isotonic_regression(moved).x, atol=1e-10)
    assert project.backend == "lagrangian"


def test_a_projector_survives_its_time_limit():
    project = vq.Projector(ordered(3000), 3000, time_limit=1e-9)
    with pytest.raises(TimeoutError):
        project(np.sin(np.arange(3000)))
    project.update(vq.Nonnegative())
    assert not project(-np.ones(3000)).any()


def test_a_function_is_a_backend_for_a_projector_a_problem_or_a_block():
    def clip(v, _step):
        return np.maximum(v, 0)

    assert vq.Projector(vq.Nonnegative(), 2, clip)([-1, 2]).tolist() == [0, 2]
    whole = vq.solve(lambda x: x**3 + x - [2, -2], [5, 5], vq.Nonnegative(), backend=clip, method="newton")
    blocks = vq.Product([(1, vq.Box(0, 9)), (1, vq.Nonnegative(), None, clip)])
    for result in (whole, vq.solve(lambda x: x - [1, -2], [5, 5], blocks)):
        assert result.status == "solved" and np.allclose(result.x, [1, 0]) and "custom" in result.backend


def test_the_exception_of_a_backend_comes_back_unchanged():
    error = KeyError("offline")

    def broken(_v, _step):
        raise error

    with pytest.raises(KeyError) as from_call:
        vq.Projector(vq.Nonnegative(), 1, broken)([1])
    with pytest.raises(KeyError) as from_solve:
        vq.solve(lambda x: x, [1], vq.Nonnegative(), backend=broken, method="hybrid2")
    assert from_call.value is error and from_solve.value is error
