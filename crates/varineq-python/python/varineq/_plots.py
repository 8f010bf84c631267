"""The residuals of runs, drawn with Matplotlib as the command draws them."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from ._result import Result

Against: TypeAlias = Literal["nfev", "nit", "seconds"]

_AXIS_LABELS = {"nfev": "operator evaluations", "nit": "iteration", "seconds": "seconds"}
#: Those of Okabe and Ito, which stay distinct under colour blindness, without their yellow.
_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000"]
_LINE_STYLES = ["solid", "dashed", "dotted"]
_REMARKS = dict.fromkeys(["domain_error", "diverged", "backend_failure"], " (failed)") | {"infeasible": " (infeasible)"}
#: An exact zero is drawn at this share of the first residual, which is the level of rounding error.
_FLOOR = 1e-17
#: A run with no more points than this gets a mark at each.
_FEW_POINTS = 15
_INCHES = (8.0, 4.4)


def plot(runs: Mapping[str, "Result"], ax: Any, against: Against, path: str | os.PathLike[str] | None) -> Any:
    """Adds a line for each run to the axes, or to new ones, and returns them."""
    if against not in _AXIS_LABELS:
        raise ValueError(f"against: must be one of {', '.join(map(repr, _AXIS_LABELS))}, but is {against!r}")
    histories = {label: run.history for label, run in runs.items() if run.history is not None}
    if len(histories) < len(runs):
        raise ValueError("history: the run kept none; solve with history=True")
    if ax is None:
        ax = _new_axes()
    for label, history in histories.items():
        first = history.residual[0] if len(history.residual) else 0
        cycle, colour = divmod(len(ax.lines), len(_COLOURS))
        ax.plot(
            getattr(history, against),
            np.maximum(history.residual, _FLOOR * (first or 1)),
            label=label + _REMARKS.get(runs[label].status, ""),
            color=_COLOURS[colour],
            linestyle=_LINE_STYLES[cycle % len(_LINE_STYLES)],
            marker="." if len(history.residual) <= _FEW_POINTS else None,
        )
    ax.set(xlabel=_AXIS_LABELS[against], ylabel="residual")
    # Matplotlib cannot draw a logarithmic axis without a point.
    if any(len(line.get_xdata()) for line in ax.lines):
        ax.set(xscale="linear" if against == "nit" else "log", yscale="log")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    if path is not None:
        # That of a subfigure is the whole one.
        ax.figure.figure.savefig(path, bbox_inches="tight")
    return ax


def _new_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=_INCHES, layout="constrained")[1]
