"""Arguments as they are now, whatever later becomes of the objects, the working folder or the files."""

import copy
import dataclasses
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _arrays
from ._data_file import DataFile

_IMMUTABLE = {float, int, bool, str, type(None)}
_CHUNK_BYTES = 1 << 20


def snapshot(value: Any) -> Any:
    """A copy with NumPy's arrays, lists for generators, and absolute paths. Functions stay themselves."""
    if type(value) is np.ndarray:
        return value.copy()
    if type(value) in _IMMUTABLE or callable(value) or isinstance(value, Snapshot):
        return value
    if _arrays.is_sparse(value):
        return value.copy()
    if hasattr(value, "__array__") or isinstance(value, memoryview):
        return value if isinstance(value, np.generic) else np.array(_arrays.loaded(value), subok=True)
    if isinstance(value, DataFile):
        return dataclasses.replace(value, path=Path(value).absolute())
    if isinstance(value, os.PathLike):
        return Path(value).absolute()
    # These have no order, so they must not pass for a list.
    if isinstance(value, set | frozenset):
        return frozenset(value)
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        return copy.deepcopy(value)
    items = [item if type(item) in _IMMUTABLE else snapshot(item) for item in value]
    return tuple(items) if isinstance(value, tuple) else items


class Snapshot:
    """A frozen dataclass that takes in its arguments once, when it is made."""

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            if type(value) not in _IMMUTABLE:
                fields[name] = snapshot(value)


def named_files(description: Any) -> Iterator[str]:
    """The data files in the fields of a problem file."""
    if isinstance(description, dict):
        if "file" in description:
            yield description["file"]
        description = list(description.values())
    if isinstance(description, list | tuple):
        for item in description:
            if type(item) not in _IMMUTABLE:
                yield from named_files(item)


def checksum(path: str | Path) -> int | None:
    """It tells whether a file has changed. A pipe has none."""
    if not os.path.isfile(path):
        return None
    total = 0
    with open(path, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            total = zlib.crc32(chunk, total)
    return total
