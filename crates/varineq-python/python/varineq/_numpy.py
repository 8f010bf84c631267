"""NumPy's functions on expressions."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import _arrays, _native
from ._expression import Expression, apply, game_of, operand, places, reserve

Axes = int | tuple[int, ...] | None

_NATIVE = """absolute add arccos arccosh arcsin arcsinh arctan arctan2 arctanh cos cosh divide exp expit expm1 log log10
    log1p maximum minimum multiply power sin sinh sqrt subtract tan tanh""".split()

#: These only move the entries of their first argument. Any zeros that they add are right, since 0 has the place 0.
_MOVING = {
    *"""array_split atleast_1d atleast_2d atleast_3d broadcast_to copy delete diag diagflat diagonal expand_dims flip
    fliplr flipud hsplit matrix_transpose moveaxis ravel repeat reshape resize roll rot90 split squeeze swapaxes take
    take_along_axis tile transpose tril triu vsplit""".split()
}
_JOINING = {"column_stack", "concatenate", "dstack", "hstack", "stack", "vstack"}


def _expression(value: Any, game: _native.Game) -> Expression:
    return Expression(game, places(value, game))


def _rows(a: Expression, axis: Axes, keepdims: bool) -> tuple[Expression, tuple[int, ...]]:
    """A matrix with a row for each result of a reduction, and the shape of those results."""
    axes = range(a.ndim) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(a._places, axes, range(-len(axes), 0))
    kept = moved.shape[: a.ndim - len(axes)]
    rows = moved.reshape(math.prod(kept), math.prod(moved.shape[len(kept) :]))
    if keepdims:
        reduced = {number % a.ndim for number in axes}
        kept = tuple(1 if k in reduced else n for k, n in enumerate(a.shape))
    return Expression(a._game, rows), kept


def _sum(a: Expression, axis: Axes = None, dtype: Any = None, *, keepdims: bool = False) -> Expression:
    if axis is None and not keepdims:
        return Expression(a._game, a._game.sums(a._places, 1, False).reshape(()))
    rows, shape = _rows(a, axis, keepdims)
    return Expression(a._game, a._game.sums(rows._places, len(rows), False).reshape(shape))


def _reduce(ufunc: np.ufunc, a: Expression, axis: Axes = None, *, keepdims: bool = False) -> Any:
    """By halves, so that the loop in Python is short."""
    rows, shape = _rows(a, axis, keepdims)
    if not rows.shape[1]:
        return _expression(ufunc.reduce(np.empty(rows.shape), axis=1), a._game).reshape(shape)
    while half := rows.shape[1] // 2:
        paired = ufunc(rows[:, :half], rows[:, half : 2 * half])
        rows = Expression(a._game, np.hstack([paired._places, rows._places[:, 2 * half :]]))
    return rows.reshape(shape)


def _cumsum(a: Expression, axis: int | None = None, dtype: Any = None) -> Expression:
    moved = a._places.ravel() if axis is None else np.moveaxis(a._places, axis, -1)
    sums = a._game.sums(moved, math.prod(moved.shape[:-1]), True).reshape(moved.shape)
    return Expression(a._game, np.moveaxis(sums, -1, axis or 0))


def _mean(a: Expression, axis: Axes = None, dtype: Any = None, *, keepdims: bool = False, ddof: int = 0) -> Expression:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (a.size // max(total.size, 1) - ddof)


def _var(a: Expression, axis: Axes = None, *, ddof: int = 0, keepdims: bool = False) -> Expression:
    return _mean((a - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims, ddof=ddof)


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    game = game_of(a, prepend, append)
    middle = np.moveaxis(places(a, game), axis, 0)
    parts = [places(part, game) for part in (prepend, a, append) if part is not None]
    edge = (1, *middle.shape[1:])
    rows = [np.moveaxis(part, axis, 0) if part.ndim else np.broadcast_to(part, edge) for part in parts]
    result = Expression(game, np.concatenate(rows))
    for _ in range(n):
        result = result[1:] - result[:-1]
    return Expression(game, np.moveaxis(result._places, 0, axis))


def _norm(x: Expression, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Any:
    is_of_matrix = x.ndim == 2 if axis is None else np.ndim(axis) > 0 and np.size(axis) == 2
    if ord is None or ord == ("fro" if is_of_matrix else 2):
        return apply("sqrt", _sum(x**2, axis, keepdims=keepdims))
    if is_of_matrix or isinstance(ord, str) or ord < 1:
        raise TypeError(f"it has no norm {ord!r} of that; it has Frobenius' of a matrix, and those from 1 of a vector")
    if ord == math.inf:
        return _reduce(np.maximum, abs(x), axis, keepdims=keepdims)
    return _sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for ufunc, bounds in ((np.maximum, (a_min, min)), (np.minimum, (a_max, max))):
        for bound in bounds:
            a = a if bound is None else ufunc(a, bound)
    return a


def _where(condition: Any, a: Any, b: Any) -> Expression:
    """A condition on the variables goes to its own class."""
    game = game_of(condition, a, b)
    if isinstance(condition, Expression):
        raise TypeError("its condition must be a comparison, such as x > 0")
    return Expression(game, np.where(condition, places(a, game), places(b, game)))


def _times_rows(matrix: Any, rows: Expression) -> Expression:
    """The product of a matrix of numbers with each vector along the last axis."""
    native, count = _arrays.matrix(matrix, "@"), math.prod(rows.shape[:-1])
    return Expression(
        rows._game, rows._game.products(native, rows._places, count).reshape(*rows.shape[:-1], native.shape[0])
    )


def matmul(a: Any, b: Any) -> Expression:
    game = game_of(a, b)

    def factor(value: Any) -> Any:
        if _arrays.is_sparse(value):
            return value if len(value.shape) == 2 else value.toarray()
        given = operand(value, game, "@")
        return Expression(game, given) if given.dtype == np.uintp else given

    a, b = factor(a), factor(b)
    if not a.shape or not b.shape or a.shape[-1] != b.shape[-min(len(b.shape), 2)]:
        raise ValueError(f"@: the shapes {a.shape} and {b.shape} do not fit")
    if not isinstance(b, Expression) and len(b.shape) == 2:
        return _times_rows(b.T, a)
    if not isinstance(a, Expression) and len(a.shape) == 2:
        columns = _times_rows(a, b if b.ndim == 1 else b.swapaxes(-1, -2))
        return columns if b.ndim == 1 else Expression(game, columns._places.swapaxes(-1, -2))
    if b.ndim == 1:
        return _sum(a * b, -1 if a.ndim > 1 else None)
    return _sum(a[..., None] * (b if a.ndim == 1 else b[..., None, :, :]), -2)


def _dot(a: Any, b: Any) -> Any:
    a, b = (_expression(value, game_of(a, b)) if isinstance(value, list | tuple) else value for value in (a, b))
    if not np.ndim(a) or not np.ndim(b):
        return apply("multiply", a, b)
    return matmul(a, b) if np.ndim(b) <= 2 else _on_objects(np.dot, game_of(a, b), (a, b), {})


def _outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = (_expression(value, game_of(a, b)) for value in (a, b))
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Expression:
    game = game_of(a, fill_value)
    return Expression(game, np.full(np.shape(a) if shape is None else shape, places(fill_value, game)))


def _fill_diagonal(a: Expression, val: Any) -> None:
    a[np.diag_indices(min(a.shape), a.ndim)] = val


def _logaddexp(a: Any, b: Any) -> Any:
    """Each side is exact, and is taken where it cannot overflow."""
    for own, other in ((a, b), (b, a)):
        if isinstance(other, float) and other == -math.inf:
            return +own
    gap = apply("subtract", a, b)
    return np.where(gap > 0, a + np.log1p(np.exp(-gap)), b + np.log1p(np.exp(gap)))  # type: ignore[call-overload]


def _compare(relation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    # As with a plain number on the left, whose `==` Python turns round.
    if relation is operator.eq and not isinstance(a, Expression):
        a, b = b, a
    return relation(_expression(a, game_of(a, b)), b)


_UFUNCS: dict[str, Callable[..., Any]] = {name: partial(apply, name) for name in _NATIVE} | {
    "cbrt": lambda a: apply("signed_power", a, 1 / 3),
    "conjugate": operator.pos,
    "deg2rad": lambda a: a * (math.pi / 180),
    "degrees": lambda a: a * (180 / math.pi),
    "equal": partial(_compare, operator.eq),
    "exp2": lambda a: 2.0**a,
    "fabs": abs,
    "float_power": partial(apply, "power"),
    "fmax": partial(apply, "maximum"),
    "fmin": partial(apply, "minimum"),
    "greater": partial(_compare, operator.gt),
    "greater_equal": partial(_compare, operator.ge),
    "hypot": lambda a, b: np.sqrt(np.square(a) + np.square(b)),
    "less": partial(_compare, operator.lt),
    "less_equal": partial(_compare, operator.le),
    "log2": lambda a: np.log(a) / math.log(2),
    "log_expit": lambda a: -_logaddexp(0.0, -a),
    "logaddexp": _logaddexp,
    "logaddexp2": lambda a, b: _logaddexp(np.multiply(a, math.log(2)), np.multiply(b, math.log(2))) / math.log(2),
    "logit": lambda a: np.log(a / (1 - a)),
    "matmul": matmul,
    "negative": operator.neg,
    "not_equal": partial(_compare, operator.ne),
    "positive": operator.pos,
    "rad2deg": lambda a: a * (180 / math.pi),
    "radians": lambda a: a * (math.pi / 180),
    "reciprocal": lambda a: 1.0 / a,
    "square": lambda a: a**2,
    "true_divide": partial(apply, "divide"),
    "vecdot": lambda a, b, axis=-1: _sum(apply("multiply", a, b), axis),
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "amax": partial(_reduce, np.maximum),
    "amin": partial(_reduce, np.minimum),
    "append": lambda arr, values, axis=None: np.concatenate([arr, values], axis=axis),
    "clip": _clip,
    "cumsum": _cumsum,
    "diff": _diff,
    "dot": _dot,
    "empty_like": lambda a, *rest, **keywords: _full_like(a, 0.0, *rest, **keywords),
    "fill_diagonal": _fill_diagonal,
    "full_like": _full_like,
    "max": partial(_reduce, np.maximum),
    "mean": _mean,
    "min": partial(_reduce, np.minimum),
    "ndim": lambda a: a.ndim,
    "norm": _norm,
    "ones_like": lambda a, *rest, **keywords: _full_like(a, 1.0, *rest, **keywords),
    "outer": lambda a, b: _outer(np.multiply, np.ravel(a), np.ravel(b)),
    "prod": partial(_reduce, np.multiply),
    "shape": lambda a: a.shape,
    "size": lambda a, axis=None: np.size(a._places, axis),
    "std": lambda *arguments, **keywords: apply("sqrt", _var(*arguments, **keywords)),
    "sum": _sum,
    "var": _var,
    "where": _where,
    "zeros_like": lambda a, *rest, **keywords: _full_like(a, 0.0, *rest, **keywords),
}


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name not in _UFUNCS:
        raise TypeError(
            f"{name} cannot be followed on an expression; a game needs functions with slopes, so write it with "
            "arithmetic, exp, log, abs, maximum, where and their kin"
        )
    (out,) = keywords.pop("out", (None,))
    if out is not None:
        return _written(call_ufunc(ufunc, method, inputs, keywords), out, inputs[0], name)
    if method == "__call__":
        return _UFUNCS[name](*inputs, **keywords)
    if method == "outer":
        return _outer(ufunc, *inputs, **keywords)
    keywords = {"axis": 0} | {key: value for key, value in keywords.items() if key != "dtype"}
    if method == "reduce" and name in ("add", "logaddexp", "maximum", "minimum", "multiply"):
        return _sum(*inputs, **keywords) if name == "add" else _reduce(ufunc, *inputs, **keywords)
    if method == "accumulate" and name == "add":
        return _cumsum(*inputs, **keywords)
    raise TypeError(f"{name}.{method} cannot be followed on an expression; write it as a loop")


def _written(result: Expression, out: Any, first: Any, name: str) -> Any:
    if isinstance(out, Expression) or out.dtype == object:
        out[...] = result if isinstance(out, Expression) else np.asarray(result)
        return out
    if out is not first or out.base is not None or out.dtype.kind != "f" or out.shape != result.shape:
        raise TypeError(f"{name} cannot write an expression into an array of numbers; begin with np.zeros_like(x)")
    # `total += x` can only give the name a new value. Any other name for the array must not pass for the sum.
    out.fill(np.nan)
    return result


def call_function(function: Any, game: _native.Game, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = function.__name__
    try:
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*arguments, **keywords)
        is_first_alone = arguments and not any(isinstance(v, Expression) for v in (*arguments[1:], *keywords.values()))
        if name in _MOVING and is_first_alone:
            moved = function(places(arguments[0], game), *arguments[1:], **keywords)
        elif name in _JOINING and is_first_alone:
            moved = function([places(part, game) for part in arguments[0]], *arguments[1:], **keywords)
        else:
            return _on_objects(function, game, arguments, keywords)
    except TypeError as error:
        raise TypeError(f"np.{name} cannot be followed on an expression: {error}") from error
    if isinstance(moved, list):
        return [Expression(game, part) for part in moved]
    reserve(moved.shape)
    return Expression(game, moved)


def _on_objects(function: Any, game: _native.Game, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """Any other function runs as NumPy has it, on arrays of scalar expressions. Its loops are then in Python."""

    def unpacked(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(unpacked, value))
        if isinstance(value, Expression):
            # It is a copy, so a function that writes to it would do nothing.
            value = np.asarray(value)
            value.flags.writeable = False
        return value

    def packed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(packed, value))
        return _expression(value, game) if isinstance(value, np.ndarray) and value.dtype == object else value

    try:
        return packed(function(*unpacked(arguments), **{key: unpacked(value) for key, value in keywords.items()}))
    except (AttributeError, ValueError) as error:
        raise TypeError(f"{error.__cause__ or error}; write it with arithmetic and indexing") from error
