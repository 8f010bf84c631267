"""Pyomo's pairs and systems of equations, beside CasADi and SciPy, for `cargo xtask bench models`.

The group `games` is in games.py.

Every solver is timed on its solve call from Python, after any reading and differentiating. A peer is credited
with the fastest of its approaches that is accurate on each model.
"""

import argparse
import math
import multiprocessing
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import perf_counter

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import varineq as vq

import economies
import games
import mechanics
import root_peers
import systems
from casadi_peer import APPROACHES, Array, Problem, Solve
from modelling import Builder

PAIRS = economies.MODELS | mechanics.MODELS
MODELS = PAIRS | systems.MODELS

ACCURACY = 1e-5
SECONDS = 10
SETUP_SECONDS = 60
# A quick solve is repeated, and its best time counts.
REPEATS, QUICK_SECONDS = 5, 0.5

Judge = Callable[[Array], float]


@dataclass(frozen=True)
class Timing:
    approach: str = "none"
    seconds: float = math.inf

    def __str__(self) -> str:
        return f"{1000 * self.seconds:.3f}" if math.isfinite(self.seconds) else "-"


def natural_residual(problem: Problem) -> Judge:
    """The error of a complementarity model, in the max norm."""
    residual = ca.Function("residual", [problem.x], [problem.equations(ca.fmin), problem.f])

    def error(x: Array) -> float:
        gaps, values = (part.full() for part in residual(x))
        return float(np.abs(gaps).max()) if np.isfinite(values).all() else math.inf

    return error


def relative_error(problem: Problem) -> Judge:
    """The largest entry of F as a share of the terms that it adds up, at a point within the bounds."""
    terms = ca.fabs(ca.jacobian(problem.f, problem.x)) @ ca.fabs(problem.x)
    shares = ca.Function("shares", [problem.x], [ca.fabs(problem.f) / (terms + 1e-300)])
    return (
        lambda x: float(shares(x).full().max())
        if all((problem.lower <= x) & (x <= problem.upper))
        else math.inf
    )


def write(name: str, folder: Path) -> Builder:
    """Writes the .nl file that Pyomo would hand to a solver, with the names of its columns and rows."""
    built = MODELS[name]()
    pyo.TransformationFactory("mpec.nl").apply_to(built.model)
    built.model.write(str(folder / f"{name}.nl"), io_options={"symbolic_solver_labels": True})
    return built


def from_file(path: Path, names: list[str], _: Problem) -> Solve:
    """Each repeat has a model of its own, so that none gains from what an earlier one has worked out."""
    loaded, solved = [vq.load(path) for _ in range(REPEATS)], []
    columns = {name: column for column, name in enumerate(path.with_suffix(".col").read_text().splitlines())}
    order = np.array([columns[name] for name in names])

    def solve() -> Array:
        solved.append(loaded.pop())
        result = solved[-1].solve()
        return result.x[order] if result.success else np.full(len(order), np.nan)

    return solve


def attempt(approach: Callable[[Problem], Solve], problem: Problem, pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    solve = approach(problem)
    pipe.send("ready")
    # KINSOL prints its failures whatever its options say.
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    for _ in range(REPEATS):
        began = perf_counter()
        try:
            point = solve()
        except (RuntimeError, ArithmeticError, ValueError):  # as for a singular Jacobian
            return
        seconds = perf_counter() - began
        pipe.send((seconds, point.full().ravel() if isinstance(point, ca.DM) else point))
        if seconds > QUICK_SECONDS:
            return


def fastest(approaches: Mapping[str, Callable[[Problem], Solve]], problem: Problem, judge: Judge) -> Timing:
    """The fastest accurate approach. Each runs in its own process, as a rootfinder has no time limit."""
    best = Timing()
    for name, approach in approaches.items():
        receiver, sender = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(target=attempt, args=(approach, problem, sender))
        child.start()
        sender.close()
        if not receiver.poll(SETUP_SECONDS):
            child.kill()
        receiver.recv()  # raises if the setup failed, which must not pass for a loss
        runs = []
        try:
            while receiver.poll(min(SECONDS, best.seconds + 0.1)):
                runs.append(receiver.recv())
        except EOFError:
            pass
        child.kill()
        child.join()
        for seconds, point in runs:
            if seconds < best.seconds and judge(point) <= ACCURACY:
                best = Timing(name, seconds)
    return best


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def times_faster(ours: Timing, theirs: Timing) -> str:
    return f"{theirs.seconds / ours.seconds:.2f}" if math.isfinite(ours.seconds + theirs.seconds) else "-"


def summarise(we: str, peer: str, timings: list[tuple[Timing, Timing]]) -> None:
    ours, theirs = (sum(math.isfinite(pair[side].seconds) for pair in timings) for side in (0, 1))
    ratios = [
        their.seconds / our.seconds for our, their in timings if math.isfinite(our.seconds + their.seconds)
    ]
    summary = f"Of {len(timings)}, {we} solves {ours} and {peer} {theirs}."
    if ratios:
        summary += f" On the {len(ratios)} that both solve, it is {geometric_mean(ratios):.2f} times as fast"
        summary += " (geometric mean)."
    print(summary)


def compare_pairs(names: list[str], folder: Path) -> None:
    row("model", "unknowns", "varineq, ms", "CasADi, ms", "its best approach", "times faster")
    row(*["---"] * 6)
    timings = []
    for name in names:
        built = write(name, folder)
        problem = Problem([x for x, _ in built.pairs], [f for _, f in built.pairs])
        loaded, judge = (
            partial(from_file, folder / f"{name}.nl", [x.name for x, _ in built.pairs]),
            natural_residual(problem),
        )
        ours, casadi = (fastest(approaches, problem, judge) for approaches in ({"": loaded}, APPROACHES))
        timings.append((ours, casadi))
        row(name, len(problem.start), ours, casadi, casadi.approach, times_faster(ours, casadi))
    print()
    summarise("varineq", "CasADi", timings)


def compare_systems(names: list[str], folder: Path) -> None:
    row(
        "system",
        "unknowns",
        "varineq, ms",
        "CasADi, ms",
        "by",
        "SciPy, ms",
        "by",
        "times faster",
        "vq.root, ms",
    )
    row(*["---"] * 9)
    timings = []
    for name in names:
        built = write(name, folder)
        unknowns = list(built.model.x.values())
        problem = Problem(unknowns, built.equations)
        loaded, judge = (
            partial(from_file, folder / f"{name}.nl", [x.name for x in unknowns]),
            relative_error(problem),
        )
        ours, casadi, scipy, root = (
            fastest(approaches, problem, judge)
            for approaches in ({"": loaded}, root_peers.CASADI, root_peers.SCIPY, {"": root_peers.our_root})
        )
        better = min(casadi, scipy, key=lambda timing: timing.seconds)
        timings.append(
            {"ours": ours, "CasADi": casadi, "SciPy": scipy, "the better peer": better, "root": root}
        )
        row(
            name,
            len(unknowns),
            ours,
            casadi,
            casadi.approach,
            scipy,
            scipy.approach,
            times_faster(ours, better),
            root,
        )
    print()
    for peer in ("CasADi", "SciPy", "the better peer"):
        summarise("varineq", peer, [(timing["ours"], timing[peer]) for timing in timings])
    summarise("vq.root", "SciPy", [(timing["root"], timing["SciPy"]) for timing in timings])


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench models", description=__doc__)
    groups = {"pairs": list(PAIRS), "systems": list(systems.MODELS), "games": []}
    parser.add_argument("names", nargs="*", metavar="MODEL", help=f"any of {', '.join([*groups, *MODELS])}")
    parser.add_argument("--write", type=Path, metavar="DIR", help="only write the .nl, .col and .row files")
    options = parser.parse_args()
    names = [name for word in options.names or groups for name in groups.get(word, [word])]
    if unknown := [name for name in names if name not in MODELS]:
        parser.error(f"no such model: {', '.join(unknown)}")
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
        for name in names:
            write(name, options.write)
        return
    with TemporaryDirectory() as folder:
        for group, compare in (("pairs", compare_pairs), ("systems", compare_systems)):
            if chosen := [name for name in names if name in groups[group]]:
                compare(chosen, Path(folder))
                print()
    if "games" in (options.names or groups):
        games.race(row)
        games.growth(row)


if __name__ == "__main__":
    main()
