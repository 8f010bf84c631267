"""Solving with an operator of your own."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._adapters import Prox
from ._arrays import Array, MatrixLike
from ._derivative import linear_operator
from ._operators import Affine, Jacobian, Operator
from ._penalties import Penalty
from ._result import Result
from ._sets import SetLike
from ._settings import Callback, Rules, Runner
from ._statement import Declarations, Statement

if TYPE_CHECKING:
    from typing_extensions import Unpack


def solve(
    F: Operator,
    x0: ArrayLike,
    set: SetLike = None,
    *,
    args: Any = (),
    penalty: Penalty | None = None,
    prox: Prox | None = None,
    jac: Jacobian = None,
    jac_sparsity: MatrixLike | None = None,
    potential: Callable[..., float] | None = None,
    lipschitz: float | None = None,
    strong_monotonicity: float | None = None,
    x_scale: ArrayLike | None = None,
    f_scale: ArrayLike | None = None,
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    backend: str | Prox = "auto",
    tol: float | None = None,
    rel_tol: float | None = None,
    max_evals: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    history: bool = False,
    progress: bool = False,
    average: bool = False,
) -> Result:
    """Finds x in the set with `F(x) @ (y - x) + penalty(y) - penalty(x) >= 0` for all y in it.

    Args:
        F: A function of a NumPy array, or an `Affine`. It may keep its argument and reuse what it returns. Outside its
            domain it returns NaN or masked entries; an exception ends the run and is raised here unchanged.
        x0: The start, which need not be feasible. If it has several axes, your functions and the result keep them,
            bounds and weights broadcast to them, and matrices act on `x.ravel()`.
        set: Where x must lie; the whole space by default. SciPy's `Bounds` and `LinearConstraint` are sets too, and
            a list of sets is their intersection.
        args: Further arguments of F, `jac` and `potential`, after x.
        penalty: A convex function such as `L1(0.1)`.
        prox: In place of a set and a penalty, their prox as a function `prox(v, step)`.
        jac: The Jacobian of F, which is dense, SciPy sparse or `LowRank`, or a function that gives it. With True, F
            returns the pair of its value and its Jacobian.
        jac_sparsity: Without `jac`, a matrix that marks where the Jacobian may be other than 0.
        potential: A function whose gradient is F, which helps Newton's method to choose its steps.
        lipschitz, strong_monotonicity: Constants of F, from which the fixed-step methods take their step.
        x_scale, f_scale: The typical size of each unknown, and of the terms in each entry of F, or one for all.
            A smaller entry is held only to the accuracy of one of that size. They are seldom needed.
        method, options: A name from `methods()`, and a dict of its parameters.
        backend: What projects: "auto", "closed-form", "active-set", "lagrangian", "clarabel", or your own function
            `prox(v, step)` for the given set and penalty. Unlike `prox`, that keeps them, and so Newton's method.
        tol: The residual that counts as solved: 1e-6 by default, or 0 with `rel_tol`. Only the default gives way
            where rounding puts it out of reach.
        rel_tol: The share of the first residual that counts as solved.
        max_evals, time_limit: The most calls of F, a million by default, and the most seconds.
        callback: Gets a `Progress` after each step. If it returns something true, the run ends as "interrupted".
        history: Whether to keep each residual in `result.history`.
        progress: Whether to show a progress bar.
        average: Whether to keep the step-weighted average of the iterates.

    Returns:
        The result, whatever its status; check `result.success`. Only bad input raises.
    """
    statement = Statement(
        F, x0, "x0", set, penalty, prox, args, jac=jac, jac_sparsity=jac_sparsity, potential=potential,
        lipschitz=lipschitz, strong_monotonicity=strong_monotonicity, x_scale=x_scale, f_scale=f_scale,
    )  # fmt: skip
    runner = Runner(method, options, backend, tol, rel_tol, max_evals, time_limit, average)
    return statement.counted(runner.run(statement.native, statement.x, callback, history, progress))


def root(
    F: Operator,
    x0: ArrayLike,
    set: SetLike = None,
    *,
    args: Any = (),
    jac: Jacobian = None,
    jac_sparsity: MatrixLike | None = None,
    x_scale: ArrayLike | None = None,
    f_scale: ArrayLike | None = None,
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    tol: float | None = None,
    rel_tol: float | None = None,
    max_evals: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Finds x with `F(x) == 0`. The order, the signs and the units of the equations do not matter.

    The other arguments are those of `solve`.

    Args:
        F: A function of a NumPy array, or an `Affine`. It may return more entries than x has, in any shape, as long as
            they all vanish together. `jac`, `jac_sparsity` and `f_scale` then have a row for each.
        x0: The start, which need not be within the bounds.
        set: Bounds on x, such as `Nonnegative()` or a `Box`. They keep x where F is defined and choose among roots, but
            exert no force: a point on a bound is a root only if F is 0 there.

    Returns:
        The result, whatever its status; check `result.success`. If there is no root, its message names the entries of F
        that are furthest from 0.
    """
    runner = Runner(method, options, tol=tol, rel_tol=rel_tol, max_evals=max_evals, time_limit=time_limit)
    statement = Statement(
        F, x0, "x0", set, args=args, is_root=True, jac=jac, jac_sparsity=jac_sparsity, x_scale=x_scale, f_scale=f_scale
    )
    result = runner.run(statement.native, statement.x, callback, history, progress, statement.value_shape)
    return statement.counted(result)


class WarmSolver:
    """Solves a series of related problems, and keeps the factors and the solution of each for the next.

    The keywords are the stopping rules of `solve`.
    """

    def __init__(self, **rules: "Unpack[Rules]") -> None:
        self._runner = Runner(**rules)
        self._last: Array | None = None

    def solve(
        self,
        F: Operator,
        x0: ArrayLike | None = None,
        set: SetLike = None,
        *,
        callback: Callback | None = None,
        history: bool = False,
        progress: bool = False,
        **declared: "Unpack[Declarations]",
    ) -> Result:
        """Like `solve`. Without `x0` it starts from the last result or, for a first `Affine`, from 0."""
        if x0 is None and self._last is None and not isinstance(F, Affine):
            raise ValueError("x0: is needed for the first solve")
        if x0 is None:
            x0 = [0.0] * len(F) if self._last is None and isinstance(F, Affine) else self._last
        statement = Statement(F, x0, "x0", set, **declared)
        result = statement.counted(self._runner.run(statement.native, statement.x, callback, history, progress))
        self._last = result.x.copy()
        return result

    def __copy__(self) -> "WarmSolver":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _runner=self._runner.copy())
        return twin

    def __deepcopy__(self, memo: object) -> "WarmSolver":
        return self.__copy__()


def sensitivity(F: Operator, x: ArrayLike, set: SetLike = None, **declared: "Unpack[Declarations]") -> Any:
    """The derivative dx/dq at a solution x, for the operator `F + q`, as a SciPy `LinearOperator`.

    `D @ dq` is the change of x. `D.T @ w` is the gradient by q of a loss whose gradient by x is w. Without `jac`, the
    Jacobian of F is taken by finite differences. If x has several axes, D acts on flat vectors.

    Raises:
        NoDerivative: If x is not an isolated solution, or a constraint holds there with a multiplier of 0.
    """
    statement = Statement(F, x, "x", set, **declared)
    return linear_operator(statement.native, statement.x.ravel())
