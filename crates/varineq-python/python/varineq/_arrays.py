"""Arguments of any layout and type as the plain arrays that the native module takes."""

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._data_file import DataFile

Array: TypeAlias = NDArray[np.float64]
#: An array with two axes, nested lists, or a SciPy sparse matrix in any format.
MatrixLike: TypeAlias = ArrayLike | Any
#: That of x, or () where it is not known.
Shape: TypeAlias = tuple[int, ...]

_REAL = np.dtype(np.float64)
_PLAIN_NUMBERS = {float, int, bool, np.float64}


class Sparse(NamedTuple):
    """A matrix in compressed rows, with sorted columns."""

    columns: int
    offsets: NDArray[np.uintp]
    indices: NDArray[np.uintp]
    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offsets) - 1, self.columns


NativeMatrix: TypeAlias = Array | Sparse


def is_sparse(value: object) -> bool:
    return hasattr(value, "tocsr")


def _is_ready(value: NDArray[Any]) -> bool:
    """Whether an array needs no conversion. In a series of small solves, the full checks would rival the solve."""
    return value.dtype is _REAL and value.flags.carray


def loaded(value: Any) -> Any:
    """An array that is read or computed on demand as one of NumPy's, with any mask. Other values stay as they are."""
    if isinstance(value, np.ndarray) or not hasattr(value, "__array__"):
        return value
    # Dask's own conversion drops the mask.
    return np.asanyarray(value.compute() if hasattr(value, "__dask_graph__") else value)


def _has_rows(value: object) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | memoryview)


def has_masked(value: Any) -> bool:
    """Whether an entry is masked, also in the rows of a list, whose masks NumPy would drop."""
    if type(value) is np.ndarray and value.dtype == object:
        value = value.ravel().tolist()
    if _has_rows(value):
        return not _PLAIN_NUMBERS.issuperset(map(type, value)) and any(map(has_masked, value))
    return bool(np.ma.is_masked(loaded(value)))


def array(value: object, name: str) -> Array:
    """Real numbers in C order. It may share its memory with `value`."""
    if type(value) is np.ndarray and _is_ready(value):
        return value
    if has_masked(given := loaded(value)):
        raise ValueError(f"{name}: has masked entries")
    try:
        given = np.asarray(given)
    except ValueError as error:
        raise ValueError(f"{name}: must have rows of equal length") from error
    is_real = given.dtype.kind in "biuf" or (
        given.dtype.kind == "O" and all(isinstance(entry, numbers.Real) for entry in given.flat)
    )
    if not is_real:
        found = "complex ones" if given.dtype.kind == "c" else type(value).__name__
        raise TypeError(f"{name}: expected real numbers, but found {found}")
    return np.require(given, np.float64, ["C", "A"])


def returned_array(value: Any, name: str) -> Array:
    """Like `array`, for what a user's function returned. A masked entry is outside the domain, as NaN is."""
    if isinstance(value := loaded(value), np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, array(value.filled(0), name))
    if _has_rows(value) and has_masked(value):
        value = [returned_array(item, name) for item in value]
    return array(value, name)


def vector(value: object, name: str, length: int | None = None) -> Array:
    """A finite vector, where a number counts as one entry."""
    if not (result := array(value, name)).ndim:
        result = result.reshape(1)
    if result.ndim != 1 or not result.size:
        raise ValueError(f"{name}: must have one axis and some entries, but has the shape {result.shape}")
    if length is not None and len(result) != length:
        raise ValueError(f"{name}: has {len(result)} entries, but needs {length}")
    if not _native.all_finite(result):
        raise ValueError(f"{name}: must be finite, but entry {np.argmin(np.isfinite(result))} is not")
    return result


def point(value: object, name: str) -> Array:
    """Like `vector`, with any number of axes."""
    result = array(value, name)
    return vector(result, name) if result.ndim < 2 else vector(result.ravel(), name).reshape(result.shape)


def per_entry(value: Any, name: str, shape: Shape) -> Any:
    """A number for each entry of x as a flat array. If x has several axes, an array broadcasts to them."""
    if len(shape) < 2 or not isinstance(value, np.ndarray) or value.shape == (math.prod(shape),):
        return value
    try:
        return np.broadcast_to(value, shape).flatten()
    except ValueError:
        raise ValueError(f"{name}: has the shape {value.shape}, which does not fit x with {shape}") from None


def vector_or_rows(value: object, name: str, length: int) -> Array:
    """A finite vector of this length, or a matrix with such rows."""
    if (result := array(value, name)).ndim < 2:
        return vector(result, name, length)
    if result.shape[1:] != (length,):
        raise ValueError(f"{name}: has the shape {result.shape}, but needs ({length},) or (rows, {length})")
    if not np.isfinite(result).all():
        raise ValueError(f"{name}: must be finite, but row {np.argmin(np.isfinite(result).all(axis=1))} is not")
    return result


def returned_vector(value: object, function: str, shape: Shape) -> Array:
    """What a user's function returned for an x of this shape, in that shape or flat."""
    result = np.atleast_1d(returned_array(value, f"the value of {function}"))
    if result.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"{function}: returned the shape {result.shape}, but must return {shape}")
    return result.ravel()


def widened(sparse: Any, name: str) -> Any:
    """A sparse matrix of doubles. SciPy's own conversions add up repeated entries in the narrow type."""
    if sparse.dtype == np.float64:
        return sparse
    listed = sparse.tocoo(copy=True)
    listed.data = array(listed.data, name)
    return listed


def matrix(value: Any, name: str) -> NativeMatrix:
    """A dense or sparse matrix, whose entries need not be finite."""
    if len(shape := value.shape if is_sparse(value) else (value := array(value, name)).shape) != 2:
        raise ValueError(f"{name}: must have two axes, but has the shape {shape}")
    if not is_sparse(value):
        return array(value, name)
    rows = widened(value, name).tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    stored = rows.indptr[-1]
    offsets, indices = rows.indptr.astype(np.uintp), rows.indices[:stored].astype(np.uintp)
    return Sparse(int(shape[1]), offsets, indices, array(rows.data[:stored], name))


def is_finite(value: NativeMatrix) -> bool:
    return bool(np.isfinite(value.values if isinstance(value, Sparse) else value).all())


def finite_matrix(value: object, name: str) -> NativeMatrix:
    if not is_finite(result := matrix(value, name)):
        raise ValueError(f"{name}: must be finite")
    return result


def pattern(value: object, name: str) -> Sparse:
    """The places that a sparse matrix stores, or where a dense one is not 0."""
    if isinstance(given := matrix(value, name), Sparse):
        return given._replace(values=np.ones(len(given.values)))
    offsets, columns = np.r_[0, np.cumsum(np.count_nonzero(given, axis=1))], np.nonzero(given)[1]
    return Sparse(given.shape[1], offsets.astype(np.uintp), columns.astype(np.uintp), np.ones(len(columns)))


def data(value: object, name: str) -> Any:
    """A number, an array, a sparse matrix or the path of a data file, as a field of a problem file."""
    if value is None or type(value) is float or (type(value) is np.ndarray and value.ndim and _is_ready(value)):
        return value
    if isinstance(value, os.PathLike):
        fields = vars(value) if isinstance(value, DataFile) else {}
        return {"file": str(Path(value).absolute())} | {key: stated for key, stated in fields.items() if key != "path"}
    if is_sparse(value):
        return finite_matrix(value, name)
    result = array(value, name)
    return result if result.ndim else float(result)


def ragged(value: Any, name: str) -> Any:
    """Like `data`, where lists may hold None, matrices and paths, and no entry need be finite."""
    if is_sparse(value):
        if is_finite(rows := matrix(value, name)):
            return rows
        listed = widened(value, name).tocoo()
        entries = np.column_stack([listed.row, listed.col, listed.data]).tolist()
        return {"rows": rows.shape[0], "columns": rows.shape[1], "entries": entries}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        try:
            return data(value, name)
        except (TypeError, ValueError):
            return [ragged(item, f"{name}[{i}]") for i, item in enumerate(value)]
    return data(value, name)


def bound(value: Any, name: str, absent: float) -> Any:
    """Like `data`, where None stands for no bound, in a list too."""
    return None if value is None else data(without_none(value, absent), name)


def without_none(value: Any, absent: float) -> Any:
    if type(value) is np.ndarray and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [entry if type(entry) is float else without_none(entry, absent) for entry in value]
    return absent if value is None else value


def number(value: object, name: str, *, may_be_infinite: bool = False) -> float:
    """A number that is at least 0."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name}: expected a number, but found {type(value).__name__}")
    result = float(value)
    if not result >= 0 or (math.isinf(result) and not may_be_infinite):
        raise ValueError(f"{name}: must be finite and at least 0, but is {value}")
    return result


def _whole(value: Any, name: str, least: int) -> int:
    """It may be written like 1e6. An integer does not pass through a float, which would round it."""
    if (isinstance(value, numbers.Integral) or number(value, name).is_integer()) and value >= least:
        return int(value)
    raise ValueError(f"{name}: must be a whole number of at least {least}, but is {value}")


def count(value: object, name: str, least: int = 1) -> int:
    return min(_whole(value, name, least), 2**63)


def seed(value: object) -> int:
    """A seed of 64 bits. A longer one, such as NumPy's entropy, is hashed so that all its bits count."""
    if (whole := _whole(value, "seed", 0)) < 2**64:
        return whole
    # It loads OpenSSL, which would slow down every start.
    import hashlib

    return int.from_bytes(hashlib.blake2b(hex(whole).encode(), digest_size=8).digest(), "little")
