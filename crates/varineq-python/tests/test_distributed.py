import os
from contextlib import contextmanager

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
import varineq as vq
from distributed import Client, Future, KilledWorker, LocalCluster, wait
from varineq.distributed import row_shards, sharded_sum

RANDOM = np.random.default_rng(0)
FEATURES = RANDOM.normal(size=(1800, 12))
LABELS = np.sign(FEATURES[:, :3].sum(axis=1) + RANDOM.normal(size=1800))
WEIGHT = 40


@contextmanager
def new_client():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    workers = {"n_workers": 2, "threads_per_worker": 1, "silence_logs": 50}
    # The workers import this file's functions.
    path = os.pathsep.join([os.path.dirname(__file__), os.environ.get("PYTHONPATH", "")])
    with LocalCluster(env={"PYTHONPATH": path}, **workers, **loopback) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def client():
    with new_client() as client:
        yield client


@pytest.fixture
def shards(client):
    return row_shards(client, da.from_array(FEATURES, chunks=(100, 5)), da.from_array(LABELS, chunks=700))


def gradient(x, shard):
    features, labels = shard
    return -features.T @ (labels / (1 + np.exp(labels * (features @ x))))


def hessian(x, shard):
    features, _ = shard
    chance = 1 / (1 + np.exp(features @ x))
    return features.T @ (features * (chance * (1 - chance))[:, None])


def on_one_machine():
    return vq.solve(lambda x: gradient(x, (FEATURES, LABELS)), np.zeros(12), penalty=vq.L1(WEIGHT), tol=1e-9).x


def test_sums_repeat_and_shards_stay(client, shards):
    wait(shards)
    homes, x = client.who_has(shards), np.linspace(-1, 1, 12)
    operator = sharded_sum(client, gradient, shards)
    values = [operator(x) for _ in range(4)]
    assert np.allclose(values[0], gradient(x, (FEATURES, LABELS)))
    assert all(np.array_equal(value, values[0]) for value in values)
    assert client.who_has(shards) == homes and operator.rounds == 4


def test_newton_takes_few_rounds(client, shards):
    operator, jacobian = sharded_sum(client, gradient, shards), sharded_sum(client, hessian, shards)
    result = vq.solve(operator, np.zeros(12), penalty=vq.L1(WEIGHT), jac=jacobian, method="newton")
    assert result.success and np.allclose(result.x, on_one_machine(), atol=1e-6)
    assert operator.rounds <= 10 and jacobian.rounds <= 10


def test_a_lost_worker_does_not_change_the_answer(client, shards):
    def solve(callback):
        operator = sharded_sum(client, gradient, shards)
        return vq.solve(operator, np.zeros(12), penalty=vq.L1(WEIGHT), method="anderson", callback=callback)

    restarts = []

    def lose_a_worker(progress):
        if progress.nit >= 3 and not restarts:
            restarts.append(client.restart_workers(list(client.who_has(shards[:1])[shards[0].key])))

    disturbed = solve(lose_a_worker)
    assert restarts and disturbed.success and np.array_equal(disturbed.x, solve(None).x)


def test_scattered_data_cannot_be_made_again(client):
    shards = client.scatter([np.ones(3), np.arange(3.0)])
    operator = sharded_sum(client, lambda x, shard: x - shard, shards)
    assert np.array_equal(operator(np.zeros(3)), [-1, -2, -3])
    client.restart_workers(list(client.who_has(shards[:1])[shards[0].key]))
    with pytest.raises(RuntimeError, match="gone for good"):
        operator(np.zeros(3))


def test_an_exception_on_a_worker_reaches_the_caller(client, shards):
    def broken(x, shard):
        raise KeyError("no such column")

    with pytest.raises(KeyError, match="no such column"):
        vq.solve(sharded_sum(client, broken, shards), np.zeros(12))
    with pytest.raises(ZeroDivisionError):
        sharded_sum(client, gradient, [client.submit(divmod, 1, 0)])(np.zeros(12))


def test_terms_may_be_numbers_or_sparse_but_must_match(client):
    shards = client.map(int, [1, 2, 3])
    assert sharded_sum(client, lambda x, k: k * x[0], shards)([2]) == 12
    assert sharded_sum(client, lambda x, k: k * scipy.sparse.eye(2), shards)([0, 0]).diagonal().tolist() == [6, 6]
    with pytest.raises(ValueError, match="different shapes"):
        sharded_sum(client, lambda x, k: np.ones(k), shards)([0])


def test_bad_arguments_are_named(client):
    with pytest.raises(TypeError, match="shards"):
        sharded_sum(client, gradient, [FEATURES])
    with pytest.raises(ValueError, match="shards"):
        sharded_sum(client, gradient, [])
    with pytest.raises(TypeError, match="client"):
        sharded_sum(None, gradient, [])
    with pytest.raises(ValueError, match="numbers of rows"):
        row_shards(client, da.ones((4, 2)), da.ones(5))


def test_terms_are_added_as_doubles_and_masks_become_nan(client):
    shards = client.map(int, [1, 2, 3])
    for term, total in (np.full(1, 100, "u1"), 300), (np.ones(1, bool), 3), (np.full(1, 6e4, "f2"), 18e4):
        assert sharded_sum(client, lambda x, k, term=term: term, shards)([0]) == total
    narrow = scipy.sparse.coo_array((np.full(2, 100, "i1"), ([0, 0], [0, 0])))
    assert sharded_sum(client, lambda x, k: narrow, shards)([0]).sum() == 600
    total = sharded_sum(client, lambda x, k: np.ma.log(x - k), shards)([2.5, 4])
    assert np.isnan(total[0]) and np.isclose(total[1], np.log(6))


def test_arrays_from_one_shuffled_table_keep_their_rows_together(client):
    def shuffled(block):
        return np.random.default_rng().permutation(block)

    table = da.from_array(np.arange(400.0)[:, None] * [1, 2], chunks=(100, 2)).map_blocks(shuffled)
    for features, labels in client.gather(row_shards(client, table[:, :1] + 1, table[:, 1].rechunk(150))):
        assert np.array_equal(2 * (features[:, 0] - 1), labels)


def test_a_term_may_take_args_and_bring_its_jacobian_in_the_same_round(client):
    def both(x, k, weight):
        return x - weight * k, np.eye(2)

    operator = sharded_sum(client, both, client.map(int, [1, 2, 3]))
    result = vq.solve(operator, [0, 0], args=(5,), jac=True, method="newton")
    assert np.allclose(result.x, 10) and operator.rounds == result.nfev


def test_the_client_need_not_be_the_default_one(client):
    with Client(client.scheduler.address, set_as_default=False) as other:
        shards = row_shards(other, da.ones(6, chunks=2))
        assert sharded_sum(other, lambda x, shard: x * shard[0].sum(), shards)([2]) == 12


def test_a_term_that_kills_its_workers_is_given_up():
    # Dask does not always replace a worker that has died, so no other test may depend on these.
    with new_client() as client, pytest.raises(KilledWorker):
        sharded_sum(client, lambda x, k: os._exit(1), client.map(int, [1]))([0])


def test_a_worker_may_be_lost_just_before_its_sum_is_collected(client, monkeypatch):
    collect, restarts = Future.result, []

    def lose_the_worker_first(total):
        if not restarts:
            total.exception()
            restarts.append(client.restart_workers(list(client.who_has([total])[total.key])))
        return collect(total)

    operator = sharded_sum(client, np.multiply, client.map(int, [7]))
    monkeypatch.setattr(Future, "result", lose_the_worker_first)
    assert operator([2]) == 14 and restarts
    assert operator([3]) == 21
