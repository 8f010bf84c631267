"""Pyomo's complementarity models through `varineq -AMPL`, beside CasADi, for `cargo xtask bench models`.

varineq is timed as a whole process, reading included. CasADi is timed on the solve call alone, and is
credited with the fastest of its approaches that is accurate on each model.
"""

import argparse
import math
import multiprocessing
import subprocess
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import perf_counter

import pyomo.environ as pyo

import economies
import mechanics
from casadi_peer import APPROACHES, Problem
from modelling import Pairs

MODELS = economies.MODELS | mechanics.MODELS

ACCURACY = 1e-5
OUR_SECONDS = 20
PEER_SECONDS = 10
SETUP_SECONDS = 60


def residual(pairs: Pairs, point: list[float]) -> float:
    """The natural residual in the max norm, by Pyomo. It is infinite where the model is undefined."""
    for (x, _), value in zip(pairs, point, strict=True):
        x.set_value(value, skip_validation=True)
    worst = 0.0
    for x, f in pairs:
        try:
            error = float(f())
        except (ArithmeticError, TypeError, ValueError):
            return math.inf
        if not math.isfinite(error + x.value):
            return math.inf
        if x.has_ub():
            error = max(error, x.value - x.ub)
        if x.has_lb():
            error = min(error, x.value - x.lb)
        worst = max(worst, abs(error))
    return worst


def write(name: str, folder: Path) -> tuple[pyo.ConcreteModel, Pairs]:
    """Writes the .nl file that Pyomo would hand to a solver, with the names of its columns and rows."""
    model, pairs = MODELS[name]()
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(folder / f"{name}.nl"), io_options={"symbolic_solver_labels": True})
    return model, pairs


def ours(stub: Path, pairs: Pairs) -> tuple[str, float]:
    command = ["varineq", str(stub.with_suffix(".nl")), "-AMPL", f"time_limit={OUR_SECONDS}"]
    began = perf_counter()
    try:
        # Capturing spares the timed wait from polling, which would round the time up.
        code = subprocess.run(command, capture_output=True, timeout=2 * OUR_SECONDS).returncode
    except subprocess.TimeoutExpired:
        return "killed", perf_counter() - began
    seconds = perf_counter() - began
    if code or not stub.with_suffix(".sol").exists():
        return f"no answer (exit {code})", seconds
    columns = stub.with_suffix(".col").read_text().splitlines()
    before, _, after = stub.with_suffix(".sol").read_text().rpartition("objno")
    verdict = int(after.split()[1])
    if verdict >= 200:
        return f"failed ({verdict})", seconds
    values = dict(zip(columns, map(float, before.split()[-len(columns) :]), strict=True))
    error = residual(pairs, [values[x.name] for x, _ in pairs])
    return "solved" if error <= ACCURACY else f"inaccurate ({error:.0e})", seconds


def attempt(approach: str, problem: Problem, pipe: Connection) -> None:
    solve = APPROACHES[approach](problem)
    pipe.send("ready")
    began = perf_counter()
    try:
        point = solve()
    except RuntimeError:  # as for a singular Jacobian
        return
    seconds = perf_counter() - began
    pipe.send((seconds, point.elements()))


def theirs(pairs: Pairs) -> tuple[str, float]:
    """The fastest accurate approach. Each runs in its own process, as a rootfinder has no time limit."""
    problem, winner, best = Problem(pairs), "none", math.inf
    for approach in APPROACHES:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(target=attempt, args=(approach, problem, sender))
        child.start()
        sender.close()
        if not receiver.poll(SETUP_SECONDS):
            child.kill()
        receiver.recv()  # raises if the setup failed, which must not pass for a loss
        try:
            if receiver.poll(min(PEER_SECONDS, best + 0.1)):
                seconds, point = receiver.recv()
                if seconds < best and residual(pairs, point) <= ACCURACY:
                    winner, best = approach, seconds
        except EOFError:
            pass
        child.kill()
        child.join()
    return winner, best


def compare(names: list[str], folder: Path) -> None:
    print("| model | unknowns | varineq | seconds | CasADi's best approach | seconds | times faster |")
    print("| --- " * 7 + "|")
    our_count, their_count, ratios = 0, 0, []
    for name in names:
        # Variables lose their names once their model is collected.
        _model, pairs = write(name, folder)
        # The peer goes first because judging an answer overwrites the start.
        approach, their_seconds = theirs(pairs)
        status, seconds = ours(folder / name, pairs)
        peer, ratio = "-", "-"
        our_count += status == "solved"
        if math.isfinite(their_seconds):
            their_count += 1
            peer = f"{their_seconds:.4f}"
            if status == "solved":
                ratios.append(their_seconds / seconds)
                ratio = f"{ratios[-1]:.2f}"
        print(
            f"| {name} | {len(pairs)} | {status} | {seconds:.4f} | {approach} | {peer} | {ratio} |",
            flush=True,
        )
    summary = f"\nOf {len(names)} models varineq solves {our_count} and CasADi {their_count}."
    if ratios:
        summary += (
            f" On the {len(ratios)} that both solve, varineq is {geometric_mean(ratios):.2f} times as fast"
        )
        summary += " (geometric mean)."
    print(summary)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask bench models", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--write", type=Path, metavar="DIR", help="only write the .nl, .col and .row files")
    options = parser.parse_args()
    names = options.names or list(MODELS)
    if unknown := [name for name in names if name not in MODELS]:
        parser.error(f"no such model: {', '.join(unknown)}")
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
        for name in names:
            write(name, options.write)
    else:
        with TemporaryDirectory() as folder:
            compare(names, Path(folder))


if __name__ == "__main__":
    main()
