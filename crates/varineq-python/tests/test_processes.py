"""Forks, threads, signals and the garbage collector."""

import copy
import gc
import logging
import multiprocessing
import signal
import sys
import threading
import time
import weakref

import numpy as np
import pytest
import varineq as vq
from scipy import io, sparse

needs_unix = pytest.mark.skipif(sys.platform == "win32", reason="it has neither fork nor timer signals")
#: Tests that hang fail after this many seconds.
PATIENCE = 120


def in_forked_child(work):
    def run():
        sys.exit(0 if work() else 1)

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    child.join(PATIENCE)
    child.kill()
    return child.exitcode == 0


def twisted(n, entries_a_row=None):
    """A strongly monotone operator, which is sparse with much fill if `entries_a_row` is given."""
    random = np.random.default_rng(n)
    twist = random.normal(size=(n, n)) if entries_a_row is None else scattered(n, entries_a_row)
    return vq.Affine(twist - twist.T + sparse.eye_array(n), random.normal(size=n))


def scattered(n, entries_a_row):
    random, count = np.random.default_rng(n), n * entries_a_row
    return sparse.csr_array((random.normal(size=count), random.integers(n, size=(2, count))), shape=(n, n))


@needs_unix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_and_its_own_child_solve_and_read(tmp_path):
    io.mmwrite(tmp_path / "large.mtx", scattered(50_000, 8))

    def work():
        has_read = len(vq.MatrixGame(tmp_path / "large.mtx").start) == 100_000
        return has_read and vq.solve(twisted(800), np.zeros(800), vq.Nonnegative(), method="newton").success

    assert work()
    assert in_forked_child(lambda: work() and in_forked_child(work))


@needs_unix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("F", [twisted(1800), twisted(2500, 4)], ids=["dense", "sparse"])
def test_a_forked_child_does_not_wait_for_a_factorisation_that_its_parent_left_running(F):
    # The limit is too short for the factorisations, but leaves a slow machine time for its passes over the matrix.
    solver, start = vq.WarmSolver(method="newton", time_limit=0.08), np.zeros(len(F))
    for _ in range(4):
        solver.solve(F, start)
        assert in_forked_child(lambda: any(solver.solve(F, start).success for _ in range(2000)))


class Alarm(BaseException):
    pass


@pytest.fixture
def alarm():
    def ring(*_):
        raise Alarm

    previous = signal.signal(signal.SIGALRM, ring)
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, previous)


@needs_unix
def test_a_signal_is_seen_while_other_threads_project_the_blocks_of_a_product(alarm):
    halves = vq.Product([(3000, vq.Polyhedron(scattered(3000, 8), upper=0.1))] * 2)
    project = vq.Projector(halves, 6000)
    alarm(0.01)
    with pytest.raises(Alarm):
        project(np.full(6000, 9.0))
    # Had the signal waited for the end, there would be an answer.
    assert project.multipliers is None


def test_the_time_limit_is_heeded_between_custom_projections():
    calls = []

    def slowly(v):
        calls.append(time.sleep(0.02))
        return v

    result = vq.solve(lambda x: x - 3, np.zeros(50), vq.Product([(1, vq.CustomSet(slowly))] * 50), time_limit=0.01)
    with pytest.raises(TimeoutError):
        vq.Projector(vq.CustomSet(slowly), 1, time_limit=0.01)(np.ones((50, 1)))
    assert result.status == "time_limit" and len(calls) <= 2


@pytest.mark.parametrize("kind", [SystemExit, KeyboardInterrupt, TimeoutError])
def test_an_exception_during_logging_ends_the_run(kind, caplog):
    def fail(record):
        raise kind

    logger, steps = logging.getLogger("varineq"), []
    logger.addFilter(fail)
    try:
        with caplog.at_level(1, "varineq"), pytest.raises(kind):
            vq.example("matrix_game", 20).solve(method="agraal", callback=steps.append)
    finally:
        logger.removeFilter(fail)
    assert not steps


def test_threads_that_share_a_problem_keep_their_own_exceptions():
    both_running, has_failed, outcomes = threading.Barrier(2, timeout=PATIENCE), threading.Event(), {}

    def project(v):
        if threading.current_thread().name == "failing":
            both_running.wait()
            raise KeyError
        if not has_failed.is_set():
            both_running.wait()
            has_failed.wait(0.2)
            has_failed.set()
        return np.maximum(v, 0)

    problem = vq.QuadraticProgram(np.eye(2), [-1, 1], vq.CustomSet(project))

    def run():
        try:
            outcomes[threading.current_thread().name] = problem.solve().status
        except KeyError:
            outcomes[threading.current_thread().name] = "raised"

    threads = [threading.Thread(target=run, name=name) for name in ("failing", "sound")]
    with pytest.warns(vq.SolverWarning):
        for step in threading.Thread.start, threading.Thread.join:
            for thread in threads:
                step(thread)
    assert outcomes == {"failing": "raised", "sound": "solved"}


def test_a_solve_inside_a_callback_keeps_its_exception_to_itself():
    game = vq.example("matrix_game", 5)

    def solve_and_fail(progress):
        with pytest.raises(KeyError):
            game.solve(callback=lambda progress: {}[0])

    assert game.solve(method="anderson", callback=solve_and_fail).success


def test_an_exception_comes_back_from_a_block_that_another_thread_projects():
    halves = vq.Product([(50_000, vq.CustomSet(lambda v: {}[0]))] * 2)
    with pytest.raises(KeyError):
        vq.Projector(halves, 100_000)(np.ones(100_000))
    with pytest.raises(KeyError):
        vq.solve(lambda x: x, np.ones(100_000), halves)


def game_within(limits):
    return vq.LqGame(2, [[1]], [-5], [vq.Player([[1]], [[1]], [[1]], input_set=limits)])


def updated_projector(owner):
    project = vq.Projector(vq.Free(), 2)
    project.update(vq.Product([(2, vq.Box(0, 1), None, owner.prox)]))
    return lambda: project([5, 5])


def updated_controller(owner):
    controller = vq.Controller(game_within(None))
    controller.update(player=0, input_set=vq.CustomSet(owner.nearest))
    twin = copy.copy(controller)
    controller.update(player=0, input_set=None)
    with pytest.raises(ValueError):
        twin.update(player=0, input_set=vq.Box([0] * 7))
    return lambda: twin.plan([-5]).result.x


def solving(solver, *arguments):
    return lambda: solver.solve(*arguments).x


def planning(controller):
    return lambda: controller.plan([-5]).result.x


@pytest.mark.filterwarnings("ignore::varineq.SolverWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda owner: vq.Projector(vq.CustomSet(owner.nearest), 2).__call__,
        lambda owner: vq.Projector(vq.Box(0, 1), 2, owner.prox).__call__,
        updated_projector,
        updated_controller,
        lambda owner: solving(vq.QuadraticProgram(np.eye(2), [-5, -5], vq.CustomSet(owner.nearest))),
        lambda owner: solving(vq.WarmSolver(backend=owner.prox), lambda x: x - 5, [0, 0], vq.Box(0, 1)),
        lambda owner: solving(vq.WarmSolver(), lambda x: x - 5, [0, 0], vq.CustomSet(owner.nearest)),
        lambda owner: planning(vq.Controller(game_within(vq.CustomSet(owner.nearest)))),
    ],
)
def test_an_object_may_hold_what_calls_its_methods_and_is_still_freed(make):
    class Owner:
        def nearest(self, v):
            return np.clip(v, 0, 1)

        def prox(self, v, step):
            return self.nearest(v)

    owner = Owner()
    owner.use = make(owner)
    gc.collect()
    is_projector = hasattr(owner.use, "__self__")
    assert np.allclose(owner.use([5, 5]) if is_projector else owner.use(), 1)
    watch = weakref.ref(owner)
    del owner
    gc.collect()
    assert watch() is None


def test_an_object_that_keeps_the_exception_of_its_own_f_is_freed():
    class Owner:
        def F(self, x):
            raise KeyError

        def run(self):
            try:
                vq.solve(self.F, [0], jac=self.F, potential=self.F)
            except KeyError as error:
                self.error = error
            return weakref.ref(self)

    watch = Owner().run()
    gc.collect()
    assert watch() is None
