"""Plain equations."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import varineq as vq


def circle_and_lines(x, radius=5):
    return [np.hypot(*x) - radius, x[1] - x[0] - radius / 5, x[0] + x[1] - 1.4 * radius]


def slopes(x, radius=5):
    return np.array([x / np.hypot(*x), [-1, 1], [1, 1]])


@pytest.mark.parametrize(
    "declared",
    [
        {},
        {"jac": slopes},
        {"jac": lambda x, _: scipy.sparse.csr_array(slopes(x))},
        {"jac_sparsity": np.ones((3, 2))},
        {"x_scale": 10, "f_scale": [1, 2, 3]},
    ],
)
def test_more_equations_than_unknowns(declared):
    result = vq.root(circle_and_lines, [1, 1], args=10, **declared)
    assert result.success and result.x == pytest.approx([6, 8]) and result.multipliers is None
    assert list(result.fun) == circle_and_lines(result.x, 10) and (result.njev > 0) == ("jac" in declared)


@pytest.mark.parametrize("with_jacobian", [False, True])
def test_every_call_is_counted_and_within_the_bounds(with_jacobian):
    points = []

    def f(x):
        points.append(x.copy())
        return (circle_and_lines(x), slopes(x)) if with_jacobian else circle_and_lines(x)

    result = vq.root(f, [-5, 20], vq.Box(1, 10), jac=with_jacobian)
    assert result.success and result.nfev == len(points) and 1 <= np.min(points) and np.max(points) <= 10
    points.clear()
    assert vq.root(f, [9, 1], jac=with_jacobian, max_evals=2).status == "evaluation_limit" and len(points) == 2


def test_x_and_f_keep_their_own_shapes():
    square = np.array([[5.0, 4.0], [4.0, 5.0]])
    result = vq.root(lambda x: np.stack([x @ x - square, x - x.T]), np.eye(2))
    assert result.x == pytest.approx(np.array([[2, 1], [1, 2]])) and result.fun.shape == (2, 2, 2)
    assert vq.root(lambda x: x[0] ** 3 - 8, 1).x == pytest.approx([2])
    assert vq.root(vq.Affine([[0, -2], [3, 0]], [4, -3]), [0, 0]).x == pytest.approx([1, 2])


def test_an_acid_against_bisection():
    def species(h):
        return np.array([h, 1e-14 / h, 0.1 * h / (h + 2e-5), 0.1 * 2e-5 / (h + 2e-5)])

    def f(x):
        h, oh, acid, anion = x
        return [h * oh - 1e-14, h * anion - 2e-5 * acid, acid + anion - 0.1, h + 0.15 - oh - anion]

    known = species(10 ** scipy.optimize.brentq(lambda t: f(species(10**t))[-1], -15, 0, xtol=1e-14))
    assert vq.root(f, np.ones(4), vq.Nonnegative()).x == pytest.approx(known, rel=1e-5, abs=0)


def test_a_contradiction_is_named():
    result = vq.root(lambda x: [x[0] - 1, x[1] ** 2 + 3], [0, 1], history=True)
    assert result.status == "stalled" and result.message.startswith("the largest residuals are in F[1] (3.0e0)")
    assert result.history.residual.min() == result.residual


def test_bad_input_names_its_argument():
    with pytest.raises(ValueError, match="F: needs an entry for each of the 3 unknowns, but has 2"):
        vq.root(lambda x: x[:2], [1, 2, 3])
    with pytest.raises(ValueError, match="set: the domain"):
        vq.root(circle_and_lines, [1, 1], vq.Ball(1))
    with pytest.raises(ValueError, match=r"jac: returned the shape \(2, 2\), but must return \(3, 2\)"):
        vq.root(circle_and_lines, [1, 1], jac=lambda x: np.eye(2))
    with pytest.raises(ZeroDivisionError):
        vq.root(lambda x: [1 / 0], [1])
