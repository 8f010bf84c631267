"""Solve variational inequalities: find x with <F(x), y - x> + g(y) - g(x) >= 0 for all y.

Start with `Model` for a game by its costs, with `solve` for a function of your own, with a class such as `MatrixGame`
or `Mdp`, or with `load` for a file. `root` solves plain equations.
"""

from . import _native
from ._classes import (
    ByTime,
    Contact,
    Cournot,
    Feasibility,
    Logistic,
    LqGame,
    MatrixGame,
    Mdp,
    NonMonotone,
    Player,
    QuadraticProgram,
)
from ._compare import Comparison, compare
from ._conditions import Constraint
from ._controller import Controller, Plan
from ._data_file import DataFile
from ._expression import Expression
from ._functions import WarmSolver, root, sensitivity, solve
from ._model import Model
from ._model_result import ModelResult
from ._native import NoDerivative
from ._operators import Affine, LowRank
from ._penalties import L1, L2, ElasticNet, GroupLasso, Huber, Penalty
from ._problem import Problem, example, load
from ._projector import Active, Projector
from ._result import History, Multipliers, Progress, Result, SolverWarning
from ._sets import (
    AffineSet,
    Ball,
    Box,
    CustomSet,
    Free,
    Halfspace,
    Intersection,
    L1Ball,
    Nonnegative,
    Polyhedron,
    Preimage,
    Product,
    PsdCone,
    SecondOrderCone,
    Set,
    Simplex,
    Slab,
)
from ._settings import Method, methods
from ._traffic import Traffic, Vehicles
from ._traffic_result import Route, TrafficResult

__version__ = _native.VERSION

__all__ = [
    "L1", "L2", "Active", "Affine", "AffineSet", "Ball", "Box", "ByTime", "Comparison", "Constraint", "Contact",
    "Controller", "Cournot", "CustomSet", "DataFile", "ElasticNet", "Expression", "Feasibility", "Free", "GroupLasso",
    "Halfspace", "History", "Huber", "Intersection", "L1Ball", "Logistic", "LowRank", "LqGame", "MatrixGame", "Mdp",
    "Method", "Model", "ModelResult", "Multipliers", "NoDerivative", "NonMonotone", "Nonnegative", "Penalty", "Plan",
    "Player", "Polyhedron", "Preimage", "Problem", "Product", "Progress", "Projector", "PsdCone", "QuadraticProgram",
    "Result", "Route", "SecondOrderCone", "Set", "Simplex", "Slab", "SolverWarning", "Traffic", "TrafficResult",
    "Vehicles", "WarmSolver", "compare", "example", "load", "methods", "root", "sensitivity", "solve",
]  # fmt: skip
