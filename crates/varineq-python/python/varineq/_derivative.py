"""The derivative of a solution as a SciPy operator."""

from typing import Any

from . import _arrays, _native
from ._arrays import Array


def linear_operator(problem: _native.Problem, x: Array) -> Any:
    try:
        from scipy.sparse.linalg import LinearOperator
    except ImportError as error:
        raise ImportError("the derivative of a solution is a SciPy operator; install SciPy to use it") from error
    native = _native.Sensitivity(problem, x)

    def product(vector: Any, transposed: bool) -> Array:
        return native.apply(_arrays.vector(_arrays.array(vector, "vector").ravel(), "vector", len(x)), transposed)

    return LinearOperator(
        (len(x), len(x)), matvec=lambda v: product(v, False), rmatvec=lambda v: product(v, True), dtype=x.dtype
    )
