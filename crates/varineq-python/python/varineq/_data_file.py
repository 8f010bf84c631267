"""A data file with a stated layout."""

import os
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class DataFile:
    """Stands for an array as a Path does, and says which parts of a CSV file are not data.

    `header` and `index` tell whether the first row and the first column hold names, and `total_row` and
    `total_column` whether there are totals to leave out. What is None is judged from the file.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    header: bool | None = None
    index: bool | None = None
    total_row: bool | None = None
    total_column: bool | None = None

    def __fspath__(self) -> str:
        return os.fspath(self.path)
