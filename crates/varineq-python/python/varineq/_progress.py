"""A progress bar on standard error, which works in terminals and notebooks."""

import math
import sys

from ._result import Progress

WIDTH = 24
REDRAW_SECONDS = 0.1


class ProgressBar:
    """Fills with the digits that the residual has gained, out of those that the tolerance asks for."""

    def __init__(self, tol: float, rel_tol: float) -> None:
        self._tol, self._rel_tol = tol, rel_tol
        self._first = self._best = math.inf
        self._next_redraw = 0.0
        self._last: Progress | None = None

    def update(self, progress: Progress) -> None:
        self._last, self._best = progress, min(self._best, progress.residual)
        if math.isinf(self._first):
            self._first = self._best
        if progress.seconds >= self._next_redraw:
            self._next_redraw = progress.seconds + REDRAW_SECONDS
            self._draw(progress, end="")

    def close(self) -> None:
        if self._last is not None:
            self._draw(self._last, end="\n")

    def _draw(self, progress: Progress, end: str) -> None:
        target = max(self._tol, self._rel_tol * self._first, 1e-16 * self._first)
        share = 0.0 if math.isinf(self._best) else 1.0
        if target < self._best < math.inf:
            share = math.log(self._first / self._best) / math.log(self._first / target)
        bar = "#" * int(WIDTH * share)
        line = f"[{bar:{WIDTH}}] residual {self._best:.1e}, {progress.nfev} evaluations, {progress.seconds:.1f} s"
        print(f"\r{line}", end=end, file=sys.stderr, flush=True)
