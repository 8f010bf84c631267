"""Operators with structure, and what can be declared of a function."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, MatrixLike, Shape, Sparse


class Affine:
    """The operator `matrix @ x + offset`, which is solved without calling back into Python. It copies its data."""

    def __init__(self, matrix: MatrixLike, offset: ArrayLike) -> None:
        self._matrix = copy.deepcopy(_arrays.finite_matrix(matrix, "matrix"))
        self._offset = _arrays.vector(offset, "offset").copy()
        self._native = _native.Affine(self._matrix, self._offset)

    def with_offset(self, offset: ArrayLike) -> "Affine":
        """The same matrix with another offset. A `WarmSolver` keeps its factors from one to the next."""
        other = object.__new__(Affine)
        other._matrix, other._offset = self._matrix, _arrays.vector(offset, "offset").copy()
        other._native = self._native.with_offset(other._offset)
        return other

    def __len__(self) -> int:
        return len(self._offset)

    def __call__(self, x: ArrayLike) -> Array:
        problem = _native.Problem.from_operator(self._native, len(self), {}, None)
        point = _arrays.array(x, "x")
        return problem.evaluate(_arrays.vector(point.ravel(), "x", len(self))).reshape(point.shape or 1)

    def __getstate__(self) -> tuple[_arrays.NativeMatrix, Array]:
        return self._matrix, self._offset

    def __setstate__(self, state: tuple[_arrays.NativeMatrix, Array]) -> None:
        # The buffers of a pickle may lie at odd addresses, and may be used again.
        self._matrix, self._offset = copy.deepcopy(state)
        self._native = _native.Affine(self._matrix, self._offset)

    def __repr__(self) -> str:
        return f"<Affine, {'sparse' if isinstance(self._matrix, Sparse) else 'dense'}, {len(self)} x {len(self)}>"


@dataclass(frozen=True, eq=False)
class LowRank:
    """The Jacobian `diag(diagonal) + left.T @ right`, as in aggregative games. The factors have a row for each rank."""

    diagonal: ArrayLike
    left: ArrayLike
    right: ArrayLike


#: A function of x and of any `args`. With `jac=True` it returns its Jacobian too.
Operator: TypeAlias = Affine | Callable[..., Any]
Jacobian: TypeAlias = Callable[..., MatrixLike | LowRank] | MatrixLike | LowRank | bool | None

_VALUE_OF_JAC = "the value of jac"


def _native_jacobian(value: Any, shape: Shape, value_shape: Shape) -> Any:
    n, rows = math.prod(shape), math.prod(value_shape)
    if isinstance(value, LowRank):
        left, right = (_arrays.returned_array(factor, _VALUE_OF_JAC) for factor in (value.left, value.right))
        if rows != n:
            raise ValueError(f"jac: returned a LowRank, which is square, but must return ({rows}, {n})")
        if left.shape != right.shape or not {left.shape, left.shape[1:]} & {(n,), shape}:
            raise ValueError(f"jac: returned factors of the shapes {left.shape} and {right.shape}, not (rank, {n})")
        return [_arrays.returned_vector(value.diagonal, "jac", shape), left.reshape(-1, n), right.reshape(-1, n)]
    if not _arrays.is_sparse(value):
        value = _arrays.returned_array(value, _VALUE_OF_JAC)
        if n == 1 or value.shape == value_shape + shape:
            value = value.reshape(-1, n)
    matrix = _arrays.matrix(value, _VALUE_OF_JAC)
    if matrix.shape != (rows, n):
        raise ValueError(f"jac: returned the shape {matrix.shape}, but must return ({rows}, {n})")
    return None if isinstance(matrix, Sparse) and not _arrays.is_finite(matrix) else matrix


def _jacobian_function(jac: Any, shape: Shape, value_shape: Shape) -> Callable[[Array], Any] | None:
    if jac is None or jac is False or jac is np.False_:
        return None
    if callable(jac):
        return lambda x: _native_jacobian(jac(x), shape, value_shape)
    if isinstance(jac, str):
        raise TypeError(f"jac: expected a function, a matrix or True, but found {jac!r}; without it, differences serve")
    constant = _native_jacobian(jac, shape, value_shape)
    return lambda _: constant


def _sizes(value: ArrayLike | None, name: str, shape: Shape) -> list[float] | None:
    """One size for each entry, from an array or from one number for all."""
    if value is None:
        return None
    sizes, n = _arrays.array(value, name), math.prod(shape)
    if sizes.ndim == 0:
        return [float(sizes)] * n
    return list(_arrays.vector(_arrays.per_entry(sizes, name, shape), name, n))


def facts(
    shape: Shape,
    equations: Shape | None,
    jac: Jacobian = None,
    jac_sparsity: MatrixLike | None = None,
    potential: Callable[[Array], float] | None = None,
    lipschitz: float | None = None,
    strong_monotonicity: float | None = None,
    x_scale: ArrayLike | None = None,
    f_scale: ArrayLike | None = None,
) -> dict[str, Any]:
    """What is declared of F, as the native module takes it. The functions are those of a flat x.

    `equations` is the shape of F's value, if the problem is to find its root.
    """
    if potential is not None and not callable(potential):
        raise TypeError(f"potential: expected a function of x, but found {type(potential).__name__}")
    value_shape = equations or shape
    n, rows = math.prod(shape), math.prod(value_shape)
    pattern = None if jac_sparsity is None else _arrays.pattern(jac_sparsity, "jac_sparsity")
    if pattern is not None and pattern.shape != (rows, n):
        raise ValueError(f"jac_sparsity: has the shape {pattern.shape}, but needs ({rows}, {n})")
    constants = {"lipschitz": lipschitz, "strong_monotonicity": strong_monotonicity}
    return {
        "jac": _jacobian_function(jac, shape, value_shape),
        "jac_sparsity": pattern,
        "potential": potential,
        "x_scale": _sizes(x_scale, "x_scale", shape),
        "f_scale": _sizes(f_scale, "f_scale", value_shape),
        "equations": None if equations is None else rows,
    } | {name: None if value is None else _arrays.number(value, name) for name, value in constants.items()}
