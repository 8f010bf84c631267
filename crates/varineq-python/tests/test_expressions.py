"""An expression against NumPy, on the same function."""

import math

import numpy as np
import pytest
import varineq as vq
from scipy import sparse, special

RNG = np.random.default_rng(0)
POINT, A, B = RNG.uniform(0.2, 0.9, (3, 4)), RNG.normal(size=(5, 3)), RNG.normal(size=(4, 2))


def filled(x):
    out = np.zeros_like(x)
    out[0] = x[1]
    out[1:, ::2] += 2 * x[:2, 1::2]
    return out


def accumulated(x):
    total = np.ones(4)
    for row in x:
        total += row**2
    return total


def changed_in_place(x):
    square = x[:, :3].copy()
    np.fill_diagonal(square, 0)
    twin, alias = +square, square
    for row in square:
        row *= 2
    np.exp(twin, out=twin)
    return alias + twin


FUNCTIONS = [
    lambda x: 2 - x / [1, 2, 3, 4] + np.float64(3) * x[:, :1] ** x[0] - 2**-x,
    lambda x: x[[2, 0], 1:] * x[POINT > 0.5].sum() + x[..., None, -1].T,
    lambda x: x.reshape(2, -1).T.ravel()[::-3] + x.flatten("F")[:4],
    lambda x: x.sum(0) + x.mean(axis=1, keepdims=True) + np.sum(x, axis=(0, 1)) + x[:0].sum(),
    lambda x: x.prod(1) + x.var(1, ddof=1) + x.std() + x.max(1) - np.min(x),
    lambda x: x.cumsum(0) + np.cumsum(x, -1) + np.cumsum(x)[-1] + np.cumprod(x, axis=1),
    lambda x: np.diff(x, prepend=0) + np.diff(x, 2, axis=0),
    lambda x: A @ x @ B + A @ x[:, 0] @ np.ones(5) + (x[0] @ B) + np.dot(x[:, 0], x[:, 1]),
    lambda x: x @ x.T + x @ x[0] + x[:, 0] @ x[:, :3] + np.outer(x[:, 0], [1, 2, 3]),
    lambda x: A @ np.stack([x, x**2]) @ x.T,
    lambda x: sparse.csr_array(A) @ x + (sparse.coo_matrix(A) @ x[:, 0])[:, None] + (x @ sparse.csc_array(B)).sum(),
    lambda x: np.concatenate([x, np.ones((1, 4))]) + np.vstack([x[0], [1, 2, 3, 4], x[1:]]),
    lambda x: np.column_stack([x[0], np.roll(x[1], 1)]) + np.append(x[0, :1], 1) + np.diag(x[0]).sum(0)[:, None],
    lambda x: np.where((x > 0.5) & ~(x >= 0.8), np.log(x - 0.5), x**2) + np.where(POINT < 0.4, x, 1),
    lambda x: np.linalg.norm(x) + np.linalg.norm(x, axis=0) + np.linalg.norm(x[0] - 0.5, 1) + np.linalg.norm(x[1], 3),
    lambda x: np.clip(x, 0.4, 0.7) + np.maximum(x - 0.5, 0) ** 2 + abs(x - 0.5) ** 1.5 + np.minimum(x, np.inf),
    lambda x: np.log1p(x) + np.expm1(x) + np.log2(x) + np.cbrt(-x) + np.hypot(x, 2) + np.arctan2(x, x[0]),
    lambda x: np.logaddexp(1000 * x, 500) + special.expit(x) + special.logit(x) + np.tanh(x) + np.arcsin(x),
    lambda x: np.einsum("ij,kj->ik", x, x) + np.kron(x[0, :1], np.eye(3)) + np.trace(x) + np.polyval([1, 2], x[0, 0]),
    lambda x: np.exp(np.array([x[0, 0], x[1, 1]])) + np.asarray(x)[0, :2] + x[0, :2] * [x[2, 2], 1.0] + sum(x[0]),
    filled,
    accumulated,
    changed_in_place,
]


@pytest.fixture(scope="module")
def solved():
    model = vq.Model()
    x, target = model.variable("x", POINT.shape), model.parameter("target", POINT)
    model.equation(x == target)
    return x, target, model.solve(tol=1e-14)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_slopes_are_numpys(solved, function):
    x, target, result = solved
    with np.errstate(invalid="ignore"):
        expected, step = function(POINT), 1e-6 * RNG.normal(size=POINT.shape)
        change = (function(POINT + step) - function(POINT - step)) / 2
    expression = function(x)
    assert np.shape(result.value(expression)) == np.shape(expected)
    np.testing.assert_allclose(result.value(expression), expected, rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(np.tensordot(result.derivative(expression, target), step), change, atol=1e-11)


@pytest.mark.parametrize(
    ("attempt", "way_out"),
    [
        (lambda x: math.exp(x[0]), "np.exp"),
        (lambda x: 1 if x[0] >= 0 else 2, "np.where"),
        (lambda x: 0 <= x <= 1, "two constraints"),
        (lambda x: max(x[0], 0), "np.maximum"),
        (lambda x: (x > 0) * x, "np.where"),
        (lambda x: x[x > 0], "np.where"),
        (lambda x: np.floor(x), "floor"),
        (lambda x: np.sort(x), "np.sort"),
        (lambda x: np.asarray(x, dtype=float), "zeros_like"),
        (lambda x: sparse.eye(3) * x, "@"),
        (lambda x: np.put(x.copy(), 0, 1), "np.put"),
        (lambda x: x * sparse.eye(3).todense(), "np.matrix"),
        (lambda x: x.__setitem__(0, 1), "copy"),
    ],
)
def test_what_cannot_be_followed_says_the_way_out(attempt, way_out):
    with pytest.raises(TypeError, match=way_out):
        attempt(vq.Model().variable("x", 3))


def test_shapes_and_models_must_fit():
    x = vq.Model().variable("x", 3)
    with pytest.raises(ValueError, match=r"\(3,\) and \(2,\) do not broadcast"):
        x + [1, 2]
    with pytest.raises(ValueError, match=r"\(3,\) and \(5, 3\) do not fit"):
        x @ A
    with pytest.raises(ValueError, match="another model"):
        x + vq.Model().variable("x", 3)


def test_what_is_too_large_is_refused_before_it_is_built():
    model = vq.Model()
    with pytest.raises(MemoryError):
        model.variable("huge", (10**6, 10**6))
    x = model.variable("x", 1000)
    with pytest.raises(MemoryError):
        x[:, None, None, None] * np.broadcast_to(x, (1000, 1000, 1000))
