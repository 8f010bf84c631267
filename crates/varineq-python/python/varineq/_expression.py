"""Arrays of formulas, which act like NumPy's arrays.

An expression is an array of places in its model's graph. NumPy indexes, reshapes and joins that array as it would any
other, and the native module does the arithmetic.
"""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _arrays, _native
from ._arrays import Shape

Places: TypeAlias = NDArray[np.uintp]
#: Places, or plain numbers.
Operand: TypeAlias = NDArray[Any]

#: Below this many entries, it is not worth asking whether there is memory for them.
_FEW = 10_000


def _method(name: str) -> Callable[..., Any]:
    """NumPy's function of this name as a method."""
    function = getattr(np, name)
    return lambda self, *arguments, **keywords: function(self, *arguments, **keywords)


def _operator(name: str) -> tuple[Callable[["Expression", Any], "Expression"], ...]:
    """The operator, its reflection, and its form in place."""

    def in_place(self: "Expression", other: Any) -> "Expression":
        # As in NumPy, a scalar is replaced and an array is changed. A variable must stay what it is.
        if not self.ndim or not self._places.flags.writeable:
            return apply(name, self, other)
        self[...] = apply(name, self, other)
        return self

    return (lambda self, other: apply(name, self, other)), (lambda self, other: apply(name, other, self)), in_place


class Expression:
    """An array of formulas in the variables and parameters of a `Model`.

    It takes NumPy's arithmetic, indexing and functions. `<=`, `>=` and `==` make a `Constraint`.
    """

    __slots__ = ("_game", "_places")
    # With these, pandas and `np.matrix` leave an operation to the expression.
    __pandas_priority__ = __array_priority__ = 10_000

    def __init__(self, game: _native.Game, places: Any) -> None:
        self._game = game
        self._places: Places = np.asarray(places)

    @property
    def shape(self) -> Shape:
        return self._places.shape

    @property
    def ndim(self) -> int:
        return self._places.ndim

    @property
    def size(self) -> int:
        return self._places.size

    @property
    def T(self) -> "Expression":
        return Expression(self._game, self._places.T)

    @property
    def mT(self) -> "Expression":
        return Expression(self._game, self._places.swapaxes(-1, -2))

    @property
    def dtype(self) -> np.dtype[np.object_]:
        """An array of this type can hold its entries."""
        return np.dtype(object)

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator["Expression"]:
        return (Expression(self._game, row) for row in self._places)

    def __getitem__(self, index: Any) -> "Expression":
        return Expression(self._game, self._places[_checked_index(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self._places.flags.writeable:
            raise TypeError("a variable or parameter cannot be assigned to; assign to its .copy()")
        self._places[_checked_index(index)] = places(value, game_of(self, value))

    def reshape(self, *shape: Any, **keywords: Any) -> "Expression":
        return Expression(self._game, self._places.reshape(*shape, **keywords))

    def transpose(self, *axes: Any) -> "Expression":
        return Expression(self._game, self._places.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Expression":
        return Expression(self._game, self._places.flatten(order))

    def item(self) -> "Expression":
        return self.reshape(())

    def astype(self, dtype: Any, copy: bool = True) -> "Expression":
        if np.dtype(dtype).kind not in "fO":
            raise TypeError(f"astype: an expression cannot become {np.dtype(dtype)}, since its variables are real")
        return self.__copy__()

    def tolist(self) -> Any:
        return [row.tolist() for row in self] if self.ndim else self

    clip, copy, cumprod, cumsum, diagonal, dot = map(_method, "clip copy cumprod cumsum diagonal dot".split())
    max, mean, min, prod, ravel, repeat = map(_method, "max mean min prod ravel repeat".split())
    squeeze, std, sum, swapaxes, take, trace, var = map(_method, "squeeze std sum swapaxes take trace var".split())

    __add__, __radd__, __iadd__ = _operator("add")
    __sub__, __rsub__, __isub__ = _operator("subtract")
    __mul__, __rmul__, __imul__ = _operator("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _operator("divide")
    __pow__, __rpow__, __ipow__ = _operator("power")

    def __neg__(self) -> "Expression":
        return apply("multiply", self, -1.0)

    def __copy__(self) -> "Expression":
        return Expression(self._game, self._places.copy())

    __pos__ = __copy__

    def __abs__(self) -> "Expression":
        return apply("absolute", self)

    def __matmul__(self, other: Any) -> "Expression":
        return _numpy.matmul(self, other)

    def __rmatmul__(self, other: Any) -> "Expression":
        return _numpy.matmul(other, self)

    def __le__(self, other: Any) -> "_conditions.Constraint":
        return _conditions.Constraint(self, other, is_equality=False)

    def __ge__(self, other: Any) -> "_conditions.Constraint":
        return _conditions.Constraint(other, self, is_equality=False)

    def __eq__(self, other: Any) -> "_conditions.Constraint":  # type: ignore[override]
        if other is None or isinstance(other, str):
            return NotImplemented
        return _conditions.Constraint(self, other, is_equality=True)

    def __lt__(self, other: Any) -> "_conditions.Condition":
        return _conditions.Condition(apply("less", self, other))

    def __gt__(self, other: Any) -> "_conditions.Condition":
        return _conditions.Condition(apply("less", other, self))

    def __ne__(self, other: Any) -> "_conditions.Condition":  # type: ignore[override]
        return NotImplemented if (equal := self.__eq__(other)) is NotImplemented else ~equal

    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _numpy.call_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return _numpy.call_function(function, self._game, arguments, keywords)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[np.object_]:
        """An array of scalar expressions."""
        if dtype is not None and dtype != np.dtype(object):
            self.__float__()
        # A sparse matrix leaves `A @ x` to x only if this array has no axes.
        is_for_scipy = sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse._")
        entries = np.empty(() if is_for_scipy else self.shape, object)
        if not is_for_scipy:
            for index in np.ndindex(self.shape):
                entries[index] = self[index]
        return entries

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # On an array of objects, `np.exp` calls the method `exp` of each.
        if isinstance(getattr(np, name, None), np.ufunc):
            return lambda *others: getattr(np, name)(self, *others)
        raise AttributeError(f"an expression has no attribute {name!r}")

    def __float__(self) -> NoReturn:
        raise TypeError(
            "an expression has no value until it is solved; use NumPy's functions, such as np.exp for math.exp, "
            "np.zeros_like(x) for an array to fill, and result.value(x) for the number"
        )

    __int__ = __complex__ = __round__ = __float__

    def __bool__(self) -> NoReturn:
        raise TypeError("an expression is neither true nor false until it is solved; use np.where for a choice")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Expression":
        """It stays with its model, unless that has been copied with it."""
        return Expression(memo.get(id(self._game), self._game), self._places.copy())

    def __repr__(self) -> str:
        text = self._game.describe(self._places)
        return f"<Expression of the shape {self.shape}: {text}>" if self.ndim else f"<Expression: {text}>"


def _checked_index(index: Any) -> Any:
    if type(index) not in (int, slice):
        for part in index if isinstance(index, tuple) else (index,):
            if isinstance(part, Expression | _conditions.Condition):
                raise TypeError("an index cannot depend on the variables; use np.where(condition, a, b)")
    return index


def _holds_objects(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)


def _games_in(value: Any) -> Iterator[_native.Game]:
    if isinstance(value, Expression):
        yield value._game
    elif _holds_objects(value):
        for item in value.flat if isinstance(value, np.ndarray) else value:
            if type(item) is not float:
                yield from _games_in(item)


def game_of(*values: Any) -> _native.Game:
    """The game of the first expression among some values, or in their lists."""
    return next(_games_in(values))


def operand(value: Any, game: _native.Game, name: str = "an operand") -> Operand:
    """The places of an expression or of a list of them, or else the numbers."""
    if isinstance(value, Expression):
        if value._game is not game:
            raise ValueError(f"{name}: is an expression of another model")
        return value._places
    if type(value) is float or type(value) is int:
        return np.array(value, np.float64)
    if isinstance(value, _conditions.Condition):
        raise TypeError(f"{name}: is a comparison, and not a number; use np.where(condition, a, b) for a choice")
    if _arrays.is_sparse(value):
        raise TypeError(f"{name}: is a sparse matrix, which goes with an expression only through @")
    if _holds_objects(value) and any(True for _ in _games_in(value)):
        if isinstance(value, np.ndarray) and not value.ndim:
            return operand(value.item(), game, name)
        rows = [places(item, game, name) for item in value]
        if any(row.shape != rows[0].shape for row in rows):
            raise ValueError(f"{name}: must have rows of equal length; np.concatenate joins others")
        return np.array(rows)
    return _arrays.array(value, name)


def places(value: Any, game: _native.Game, name: str = "an operand") -> Places:
    """Like `operand`, where numbers get places too."""
    given = operand(value, game, name)
    return given if given.dtype == np.uintp else game.constants(given).reshape(given.shape)


def broadcast(operands: list[Operand], name: str) -> tuple[list[Operand], Shape]:
    """The operands with one shape, but for those with one entry, which the native module spreads itself."""
    shapes = {part.shape for part in operands} - {()}
    if len(shapes) < 2:
        return operands, shapes.pop() if shapes else ()
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(str(part.shape) for part in operands)
        raise ValueError(f"{name}: the shapes {listed} do not broadcast") from None
    reserve(shape)
    return [part if part.size == 1 else np.broadcast_to(part, shape) for part in operands], shape


def reserve(shape: Shape) -> None:
    """Raises MemoryError if an expression of this shape would not fit."""
    if (size := math.prod(shape)) > _FEW:
        _native.Game.reserve(float(size))


def apply(name: str, *values: Any) -> Expression:
    """An operation of the native module on each entry."""
    if name == "multiply" and any(isinstance(value, np.matrix) for value in values):
        raise TypeError("*: is ambiguous with an np.matrix; use @ for its product, or np.asarray for its entries")
    game = values[0]._game if type(values[0]) is Expression else game_of(*values)
    operands, shape = broadcast([operand(value, game) for value in values], name)
    reserve(shape)
    return Expression(game, game.apply(name, operands).reshape(shape))


from . import _conditions, _numpy  # noqa: E402  (they build on the class)
