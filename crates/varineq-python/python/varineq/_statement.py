"""A problem with an operator of your own, from the arguments of `solve` or `root`."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._adapters import CalledAhead, Prox, ValueAndJacobian, of_vector, with_flat_value
from ._arrays import MatrixLike, Shape
from ._operators import Affine, Jacobian, Operator, facts
from ._penalties import Penalty
from ._result import Result
from ._sets import SetLike, describe_term


class Declarations(TypedDict, total=False):
    """The keywords that describe g and F further. `solve` describes them."""

    args: Any
    penalty: Penalty | None
    prox: Prox | None
    jac: Jacobian
    jac_sparsity: MatrixLike | None
    potential: Callable[..., float] | None
    lipschitz: float | None
    strong_monotonicity: float | None
    x_scale: ArrayLike | None
    f_scale: ArrayLike | None


class Statement:
    """The native problem, whose functions live as long as this does, and the point `x` in the user's shape."""

    def __init__(
        self,
        F: Operator,
        x: ArrayLike | None,
        x_name: str,
        set: SetLike,
        penalty: Penalty | None = None,
        prox: Prox | None = None,
        args: Any = (),
        is_root: bool = False,
        **declared: Any,
    ) -> None:
        self.x = _arrays.point(x, x_name)
        shape, size = self.x.shape, self.x.size
        args = args if isinstance(args, tuple) else (args,)
        self._both: ValueAndJacobian | None = None
        term = describe_term(set, penalty, prox, shape=shape)
        self.value_shape: Shape = shape
        operator: object
        if isinstance(F, Affine):
            if size != len(F):
                raise ValueError(f"{x_name}: has {size} entries, but needs {len(F)}")
            if args:
                raise TypeError("args: an Affine takes none")
            operator = F._native
            declared.pop("jac", None)
        elif not callable(F):
            raise TypeError(f"F: expected a function of x or an Affine, but found {type(F).__name__}")
        else:
            value = of_vector(F, shape, args)
            if hasattr(jac := declared.get("jac"), "matvec"):
                raise TypeError("jac: Newton's method needs the entries, so give a matrix and not a LinearOperator")
            if callable(jac):
                declared["jac"] = of_vector(jac, shape, args)
            elif jac is True or jac is np.True_:
                self._both = ValueAndJacobian(value)
                value, declared["jac"] = self._both.value, self._both.jacobian
            if is_root:
                value = ahead = CalledAhead(value, _native.Problem.within_domain(term, self.x.ravel()))
                self.value_shape = ahead.first.shape
            operator = with_flat_value(value, self.value_shape)
        if callable(potential := declared.get("potential")):
            declared["potential"] = of_vector(potential, shape, args)
        known = facts(shape, self.value_shape if is_root else None, **declared) if declared or is_root else None
        self._functions = operator, term, known
        self.native = _native.Problem.from_operator(operator, size, term, known)

    def counted(self, result: Result) -> Result:
        """The result with all calls of F, also those that were made for its Jacobian alone."""
        return result if self._both is None else dataclasses.replace(result, nfev=self._both.calls)
