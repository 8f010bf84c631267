"""What a solve gives back."""

import os
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _plots, _tables
from ._arrays import Array, Shape
from ._plots import Against

Kind = TypeVar("Kind", bound="Result")


class SolverWarning(UserWarning):
    """Something to know about a result, whatever its status."""


class Progress(NamedTuple):
    """A run after a step, as a callback sees it. The callback may keep `x`."""

    nit: int
    nfev: int
    #: The residual of this step or, if the step checked none, the least so far.
    residual: float
    seconds: float
    x: Array


class History(NamedTuple):
    """A run at each of its residual checks, for plotting."""

    nit: NDArray[np.int64]
    nfev: NDArray[np.int64]
    residual: Array
    seconds: Array


class _RowsAndBounds(NamedTuple):
    rows: Array
    bounds: Array


class Multipliers(_RowsAndBounds):
    """On a polyhedron, `F(x) + A.T @ rows + bounds == 0`. Each is positive at an upper bound, negative at a lower.

    It unpacks as `rows, bounds`. Those of a `Projector` also have `cones`: for each ball, L1 ball and cone in turn, an
    outward normal that joins the sum, through the matrix of its `Preimage` if it has one. A result has them too, but
    after Newton's method only for a set whose projection has a closed form.
    """

    cones: list[Array] | None = None

    def __new__(cls, rows: Array, bounds: Array, cones: list[Array] | None = None) -> "Multipliers":
        multipliers = super().__new__(cls, rows, bounds)
        multipliers.cones = cones
        return multipliers


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve.

    Attributes:
        x: The best point that was checked.
        fun: F(x), or None if no point could be checked. An auxiliary variable of a model has a 0.
        status: "solved", or why the run ended: "evaluation_limit", "time_limit", "stalled", "diverged", "infeasible",
            "domain_error", "backend_failure" or "interrupted".
        message: What went wrong, and what to try.
        residual: `norm(x - prox(x - F(x)))`, or the KKT residual where Newton's method certifies by that. For
            `root` it is `norm(F(x))`.
        method, backend: What ran last.
        nit, nfev, nprox: The steps, and all calls of F and of the prox.
        njev: The calls of `jac`.
        fields: What the problem's class adds, such as "objective" or "policy".
        names: The names of the entries of x, if the file has them.
        multipliers: Those of the constraints. A `prox`, a `CustomSet` and `root` have none, nor may a run that ran out
            of time.
        certificate: The proof of "infeasible", from Newton's method.
        average, history: Present if they were asked for.
    """

    x: Array
    status: str
    message: str
    residual: float
    method: str
    backend: str
    nit: int
    nfev: int
    nprox: int
    seconds: float
    fields: dict[str, Any]
    warnings: list[str]
    names: list[str] | None
    multipliers: Multipliers | None
    certificate: Array | None
    average: Array | None
    njev: int = 0
    history: History | None = None
    fun: Array | None = None

    @property
    def success(self) -> bool:
        """Whether the status is "solved"."""
        return self.status == "solved"

    def plot(
        self,
        ax: Any = None,
        *,
        against: Against = "nfev",
        label: str | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """Draws the residuals of a run with `history=True`, and returns the Matplotlib axes.

        Args:
            ax: Axes to draw on, such as those of another run. By default there is a new figure.
            against: What runs across: "nfev", "nit" or "seconds".
            label: The name in the legend, which is the method's by default.
            path: A file to save the figure to.
        """
        return _plots.plot({self.method if label is None else label: self}, ax, against, path)

    def _summary(self) -> list[tuple[str, str]]:
        lines: dict[str, Any] = {"status": self.status} | ({} if self.success else {"message": self.message})
        lines["method"] = self.method
        lines["work"] = f"{self.nit} iterations, {self.nfev} evaluations, {self.seconds:.2g} s"
        lines |= {"residual": f"{self.residual:.2g}"} | self.fields | {"x": self.x}
        return [(name, _brief(value)) for name, value in lines.items()]

    def __repr__(self) -> str:
        lines = self._summary()
        width = max(len(name) for name, _ in lines)
        return "\n".join(f"{name:>{width}}: {text}" for name, text in lines)

    def _repr_html_(self) -> str:
        return _tables.as_html(self._summary(), words=2)


def _brief(value: Any) -> str:
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return _brief(np.array(value))
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"an array of the shape {value.shape}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=8, max_line_width=200, suppress_small=False)
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _stacked(value: Any) -> Any:
    """Lists of vectors become matrices. Lists of those stay lists, since players' inputs differ in length."""
    if not isinstance(value, list):
        return value
    if all(isinstance(item, np.ndarray) and item.shape == value[0].shape for item in value):
        return np.array(value)
    return [_stacked(item) for item in value]


def result_of(
    kind: type[Kind], parts: dict[str, Any], stacklevel: int, shape: Shape = (), value_shape: Shape | None = None
) -> Kind:
    """The result of the native module's parts. Its warnings are issued `stacklevel` frames above the caller."""
    has_axes = len(shape) > 1
    if has_axes:
        parts |= {name: parts[name].reshape(shape) for name in ("x", "average") if parts[name] is not None}
    if len(value_shape := value_shape or shape) > 1 and parts["fun"] is not None:
        parts["fun"] = parts["fun"].reshape(value_shape)
    if parts["multipliers"] is not None:
        rows, bounds, *cones = parts["multipliers"]
        parts["multipliers"] = Multipliers(rows, bounds.reshape(shape) if has_axes else bounds, cones or None)
    if parts.get("history") is not None:
        nit, nfev, residual, seconds = parts["history"].reshape(-1, 4).T
        parts["history"] = History(nit.astype(np.int64), nfev.astype(np.int64), residual, seconds)
    parts["fields"] = {name: _stacked(value) for name, value in parts["fields"].items()}
    for text in parts["warnings"]:
        warnings.warn(text, SolverWarning, stacklevel=stacklevel + 1)
    # A frozen class sets its fields one by one, which takes a tenth of a small warm solve.
    result = object.__new__(kind)
    vars(result).update(parts)
    return result
