"""A game that is stated by its players' costs."""

import copy
import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Shape
from ._conditions import Condition, Constraint, Stated
from ._expression import Expression, Operand, operand, places, reserve
from ._model_result import ModelResult
from ._result import Result, result_of
from ._settings import Callback, Rules, Runner

if TYPE_CHECKING:
    from typing_extensions import Unpack

Formula: TypeAlias = Expression | ArrayLike
Variables: TypeAlias = Expression | Sequence[Expression]
Constraints: TypeAlias = Constraint | Iterable[Constraint] | Mapping[str, Constraint]
#: Values by the names of variables or parameters, or by those themselves.
Values: TypeAlias = Mapping[Any, ArrayLike]
Start: TypeAlias = Result | Values | ArrayLike | None


class Model:
    """Variables, the players who own them, and the conditions on them.

    Each entry of a variable is owned by one player, or complements an expression, or is left to the equations.
    `model["name"]` is a variable or parameter, as after pickling.
    """

    def __init__(self) -> None:
        self._game = _native.Game()
        # The number 0 gets the place 0, so that NumPy's functions that fill in zeros do the right thing.
        places(0.0, self._game)
        self._variables: dict[str, Expression] = {}
        self._parameters: dict[str, Expression] = {}
        self._constraints: dict[str, Constraint] = {}

    def variable(
        self,
        name: str,
        shape: int | Sequence[int] = (),
        lower: Formula | None = None,
        upper: Formula | None = None,
        start: ArrayLike | None = None,
    ) -> Expression:
        """Adds an array of unknowns, and returns it.

        The bounds and the start broadcast to its shape, and the bounds may hold parameters. The start is 0 by default,
        and is moved within the bounds.
        """
        axes = _shape(shape, _name(name))
        reserve(axes)
        parts = [
            self._fitted(_arrays.without_none(given, absent), axes, f"the {what} of `{name}`")
            for what, given, absent in (
                ("lower bound", lower, -np.inf),
                ("upper bound", upper, np.inf),
                ("start", start, 0.0),
            )
        ]
        self._variables[name] = self._symbol(self._game.variable(name, axes, parts), axes)
        return self._variables[name]

    def parameter(self, name: str, value: ArrayLike) -> Expression:
        """Adds a number or an array that `solve` can give other values, and returns it."""
        numbers = _arrays.array(value, f"`{_name(name)}`")
        self._parameters[name] = self._symbol(self._game.parameter(name, numbers.shape, numbers), numbers.shape)
        return self._parameters[name]

    def player(
        self,
        name: str,
        variables: Variables,
        minimize: Formula | None = None,
        maximize: Formula | None = None,
        constraints: Constraints = (),
    ) -> None:
        """Adds a player who chooses some variables or slices of them, and takes all others as given.

        Its constraints may hold the others' variables, and their multipliers are its own. In a dict they have names.
        """
        goal = self._goal(_name(name), minimize, maximize)
        if goal.size != 1:
            raise ValueError(
                f"`{name}`: its goal must be a scalar, but has the shape {goal.shape}; add it up with .sum(), or use "
                "`players` for one player an entry"
            )
        owned = np.concatenate([part.ravel() for part in self._owned(name, variables)])
        self._add_players(name, False, owned, goal, maximize is not None, _named(constraints, name))

    def players(
        self,
        name: str,
        variables: Variables,
        minimize: Formula | None = None,
        maximize: Formula | None = None,
        constraints: Constraints = (),
    ) -> None:
        """Adds a player for each entry of the first axis of the variables, the goal and the constraints.

        If the goal or a constraint is a scalar, each player gets a copy of it.
        """
        goal, parts = self._goal(_name(name), minimize, maximize), self._owned(name, variables)
        if len(counts := {part.shape[:1] for part in parts}) != 1 or () in counts:
            shapes = " and ".join(str(part.shape) for part in parts)
            raise ValueError(f"`{name}`: its variables need a first axis, of one length, but have the shape {shapes}")
        (count,), named = counts.pop(), _named(constraints, name)
        if goal.shape not in ((), (count,), (count, 1)):
            raise ValueError(
                f"`{name}`: needs a scalar goal for each of {count} players, but has the shape {goal.shape}"
            )
        for _, constraint in named:
            if constraint.shape[:1] not in ((), (count,)):
                raise ValueError(f"`{name}`: has {count} players, but a constraint of the shape {constraint.shape}")
        owned = np.hstack([part.reshape(count, -1 if count else 0) for part in parts])
        self._add_players(name, True, owned, np.broadcast_to(goal.ravel(), count), maximize is not None, named)

    def shared(self, constraint: Constraint, name: str | None = None) -> Constraint:
        """Adds a constraint that binds all players at one price, and returns it."""
        self._game.shared(self._stated(constraint, name, "shared"))
        self._keep([(name, constraint)])
        return constraint

    def complements(self, expression: Formula, variable: Expression, name: str | None = None) -> None:
        """Makes the expression the variable's entry of F, as supply less demand is a price's in a market that clears.

        It is 0 between the variable's bounds, at least 0 at the lower one, and at most 0 at the upper one.
        """
        label = "complements" if name is None else f"`{_name(name)}`"
        if isinstance(expression, Condition):
            raise TypeError(f"{label}: takes an expression, so write `supply - demand` for `supply >= demand`")
        partner = operand(variable, self._game, label)
        self._game.complements(name, self._fitted(expression, partner.shape, label), partner)

    def equation(self, equation: Constraint, name: str | None = None) -> None:
        """Adds `left == right`, to determine variables that no one owns. Their bounds exert no force."""
        self._game.equation(self._stated(equation, name, "equation"))

    def solve(
        self,
        parameters: Values | None = None,
        start: Start = None,
        *,
        callback: Callback | None = None,
        history: bool = False,
        progress: bool = False,
        **rules: "Unpack[Rules]",
    ) -> ModelResult:
        """Seeks an equilibrium. The keywords choose a method and stop it, as in `varineq.solve`.

        Args:
            parameters: Values for this solve alone, by name.
            start: An earlier result, values for some variables by name, or an array like a result's x.
        """
        if unknown := rules.keys() - Rules.__annotations__.keys():
            name = unknown.pop()
            raise TypeError(f"{name}: is no argument of solve, which takes parameters=, start= and the stopping rules")
        return self._run(Runner(**rules), self._case(parameters, start), callback, history, progress)

    def _run(
        self, runner: Runner, case: _native.Case, callback: Callback | None, history: bool, progress: bool
    ) -> ModelResult:
        shape = (sum(variable.size for variable in self._variables.values()),)
        parts = runner.observe(partial(runner.native.solve_game, case), shape, callback, history, progress)
        return result_of(ModelResult, parts | {"_model": self}, stacklevel=3)

    def _case(self, parameters: Values | None, start: Start) -> _native.Case:
        earlier, starts = None, []
        if isinstance(start, ModelResult):
            earlier = start._outcome
        elif isinstance(start, Mapping):
            starts = self._assignments(start, self._variables, "start", "variable")
        elif start is not None and self._variables:
            every = np.concatenate([variable._places.ravel() for variable in self._variables.values()])
            given = _arrays.array(start.x if isinstance(start, Result) else start, "start")
            starts = [[every, self._fitted(given.ravel(), every.shape, "start")]]
        if not isinstance(parameters, Mapping | None):
            raise TypeError(f"parameters: expected a dict, but found {type(parameters).__name__}")
        changes = self._assignments(parameters or {}, self._parameters, "parameters", "parameter")
        return self._game.case(changes, earlier, starts)

    def _assignments(
        self, values: Values, known: dict[str, Expression], argument: str, kind: str
    ) -> list[list[Operand]]:
        pairs = []
        for key, value in values.items():
            if not isinstance(key, Expression) and key not in known:
                raise ValueError(f"{argument}: `{key}` is no {kind}; the model has {', '.join(known) or 'none'}")
            label = argument if isinstance(key, Expression) else f"`{key}`"
            entries = operand(key if isinstance(key, Expression) else known[key], self._game, argument)
            pairs.append([entries, self._fitted(_arrays.array(value, label), entries.shape, label)])
        return pairs

    def _symbol(self, entries: Operand, shape: Shape) -> Expression:
        entries.flags.writeable = False
        return Expression(self._game, entries.reshape(shape))

    def _fitted(self, value: Any, shape: Shape, name: str) -> Operand:
        given = operand(value, self._game, name)
        try:
            return given if given.size == 1 or given.shape == shape else np.broadcast_to(given, shape)
        except ValueError:
            raise ValueError(f"{name}: has the shape {given.shape}, which does not broadcast to {shape}") from None

    def _goal(self, name: str, minimize: Any, maximize: Any) -> Operand:
        if (minimize is None) == (maximize is None):
            raise ValueError(f"`{name}`: needs one of minimize= and maximize=")
        if callable(goal := maximize if minimize is None else minimize):
            raise TypeError(f"`{name}`: its goal must be an expression, so call the function on the variables")
        return operand(goal, self._game, f"the goal of `{name}`")

    def _owned(self, name: str, variables: Any) -> list[Operand]:
        parts = (
            [variables] if isinstance(variables, Expression) or not isinstance(variables, Iterable) else [*variables]
        )
        if not parts or not all(isinstance(part, Expression) for part in parts):
            raise TypeError(f"`{name}`: must own a variable, a slice of one, or a list of those")
        return [operand(part, self._game, f"a variable of `{name}`") for part in parts]

    def _add_players(
        self,
        name: str,
        is_group: bool,
        owned: Operand,
        goal: Operand,
        maximizes: bool,
        named: list[tuple[Any, Constraint]],
    ) -> None:
        stated = [self._stated(constraint, label, f"`{name}`") for label, constraint in named]
        self._game.add_players(name, is_group, owned, goal, maximizes, stated)
        self._keep(named)

    def _stated(self, constraint: Any, name: str | None, user: str) -> Stated:
        if name is not None and self._constraints.get(_name(name), constraint) is not constraint:
            raise ValueError(f"`{name}`: there is a constraint of this name already")
        return _constraint(constraint, user)._stated(self._game, name)

    def _keep(self, named: list[tuple[str | None, Constraint]]) -> None:
        self._constraints |= {name: constraint for name, constraint in named if name is not None}

    def __getitem__(self, name: str) -> Expression:
        if (found := self._variables.get(name, self._parameters.get(name))) is None:
            known = ", ".join([*self._variables, *self._parameters]) or "none"
            raise KeyError(f"`{name}` is no variable or parameter; the model has {known}")
        return found

    def __contains__(self, name: object) -> bool:
        return name in self._variables or name in self._parameters

    __iter__ = None

    def __copy__(self) -> "Model":
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return str(self._game)


def _name(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name: expected a string, but found {type(name).__name__}")
    return name


def _shape(shape: Any, name: str) -> Shape:
    try:
        axes = tuple(map(operator.index, shape if isinstance(shape, Iterable) else [shape]))
    except TypeError:
        raise TypeError(f"`{name}`: its shape must be a whole number or a tuple of them, but is {shape!r}") from None
    if any(length < 1 for length in axes):
        raise ValueError(f"`{name}`: needs some entries, but has the shape {axes}")
    return axes


def _constraint(value: object, user: str) -> Constraint:
    if isinstance(value, Constraint):
        return value
    if isinstance(value, Condition):
        raise TypeError(f"{user}: a constraint needs <=, >= or ==; state the two sides of & apart, and write <= for <")
    hint = "; it compares plain numbers" if isinstance(value, bool | np.bool_ | np.ndarray) else ""
    raise TypeError(f"{user}: expected a constraint such as `x <= 1`, but found {type(value).__name__}{hint}")


def _named(constraints: Any, player: str) -> list[tuple[str | None, Constraint]]:
    if isinstance(constraints, Mapping):
        return [(name, _constraint(item, f"`{player}`")) for name, item in constraints.items()]
    items = (
        constraints if isinstance(constraints, Iterable) and not isinstance(constraints, Expression) else [constraints]
    )
    return [(None, _constraint(item, f"`{player}`")) for item in items]
