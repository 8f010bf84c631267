"""The result of a stated game, in the game's own terms."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _native
from ._arrays import Array, Shape
from ._conditions import Constraint
from ._expression import Expression, Operand, game_of, operand
from ._result import Result

if TYPE_CHECKING:
    from ._model import Formula, Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelResult(Result):
    """The `Result` of a `Model`. Its x has the entries of all variables, in their order.

    Its fields are "deviation_gain", the most that any one player gains by a local best reply, "deviation_gains", the
    same for each player, and "isolated". Unless the optimality conditions hold, there is only the first, which is NaN.

    A variable, a parameter or a named constraint can be given by its name. A scalar comes back as a number.
    """

    _outcome: _native.Outcome = field()
    _model: "Model" = field()

    def value(self, expression: "Formula | str") -> Any:
        """The value of an expression, in its shape."""
        game, entries = self._entries(expression, "expression")
        return _shaped(self._outcome.value(game, entries), entries.shape)

    def multiplier(self, constraint: Constraint | str) -> Any:
        """What the constraint's owner would gain for each unit by which it is relaxed, in its shape.

        That of an inequality is never negative. For `left == right` it is the gain as the right side rises. If several
        players were given the same constraint, a new first axis has the multiplier of each.
        """
        if isinstance(constraint, str):
            if constraint not in (known := self._model._constraints):
                raise ValueError(f"`{constraint}`: is no constraint; those with names are {', '.join(known) or 'none'}")
            constraint = known[constraint]
        if not isinstance(constraint, Constraint):
            raise TypeError(f"constraint: expected a constraint or its name, but found {type(constraint).__name__}")
        game = constraint._left._game
        values = self._outcome.multiplier(game, constraint._stated(game, None))
        stacked = values.reshape(-1 if values.size else 1, *constraint.shape)
        return _shaped(values, constraint.shape) if len(stacked) == 1 else stacked

    def derivative(self, expression: "Formula | str", parameter: Expression | str) -> Any:
        """How an expression changes along the equilibrium. Its shape is the expression's and then the parameter's.

        Raises:
            NoDerivative: If the equilibrium has a kink there, or leaves the expression undetermined.
        """
        of, by = self._entries(expression, "expression"), self._entries(parameter, "parameter")
        return _shaped(self._outcome.derivative(of, by), of[1].shape + by[1].shape)

    def _entries(self, value: Any, name: str) -> tuple[_native.Game, Operand]:
        # The expression may be of another copy of the model, as after a solve in another process.
        value = self._model[value] if isinstance(value, str) else value
        game = game_of(value, Expression(self._model._game, ()))
        return game, operand(value, game, name)


def _shaped(values: Array, shape: Shape) -> Any:
    return values.reshape(shape)[()]
