"""Operators that are sums over data on a Dask cluster. It needs the extra `dask`."""

import concurrent.futures
import functools
import operator
import threading
import uuid
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays

try:
    import dask
    import dask.array
    from distributed import Client, Future
except ImportError as error:
    raise ImportError("varineq.distributed needs Dask: pip install 'dask[array,distributed]'") from error

__all__ = ["ShardedSum", "row_shards", "sharded_sum"]

_TERMS_A_TASK = 16
_SECONDS_BETWEEN_CHECKS = 0.5
_GONE = "a shard is gone for good: it was cancelled, or it was scattered to a worker that is now lost"


def _same(value: Any) -> Any:
    return value


def _together(*blocks: Any) -> tuple[Any, ...]:
    return blocks


def _term(function: Callable[..., Any], arguments: tuple[Any, ...], shard: Any) -> Any:
    x, *args = arguments
    # The threads of one worker share x, and may share a buffer that the function returns.
    value = function(x.copy(), shard, *args)
    is_with_jacobian = isinstance(value, tuple) and len(value) == 2 and np.ndim(value[1]) > np.ndim(value[0])
    return tuple(map(_doubles, value)) if is_with_jacobian else _doubles(value)


def _doubles(value: Any) -> Any:
    convert = _arrays.widened if _arrays.is_sparse(value) else _arrays.returned_array
    return convert(value, "the value of function").copy()


def _add(*terms: Any) -> Any:
    if all(isinstance(term, tuple) for term in terms):
        return tuple(_add(*parts) for parts in zip(*terms, strict=True))
    shapes = {term.shape for term in terms}
    if len(shapes) > 1:
        raise ValueError(f"function: returned different shapes for different shards: {sorted(shapes)}")
    return functools.reduce(operator.add, terms)


def _collecting(total: Any) -> "concurrent.futures.Future[Any]":
    """The value of a Dask future, fetched by another thread. A time-out in Dask would also break off the transfer."""
    outcome: concurrent.futures.Future[Any] = concurrent.futures.Future()

    def collect() -> None:
        try:
            outcome.set_result(total.result())
        except BaseException as error:
            outcome.set_exception(RuntimeError(_GONE) if total.cancelled() else error)

    threading.Thread(target=collect, daemon=True).start()
    return outcome


class ShardedSum:
    """The function `x -> sum of function(x, shard)`. `sharded_sum` makes one.

    Attributes:
        rounds: How often it has been evaluated.
    """

    def __init__(self, client: Any, function: Callable[..., Any], shards: Iterable[Any]) -> None:
        if not isinstance(client, Client):
            raise TypeError(f"client: expected a Dask Client, but found {type(client).__name__}")
        if not callable(function):
            raise TypeError(f"function: expected a function of x and a shard, but found {type(function).__name__}")
        if isinstance(shards, dask.array.Array):
            raise TypeError("shards: expected a list of futures; row_shards makes one from Dask arrays")
        self._client = client
        self._shards = [self._future(shard) for shard in shards]
        if not self._shards:
            raise ValueError("shards: there are none")
        # Unlike scattered data, a task's result can be made again when its worker is lost.
        self._function = client.submit(_same, function, pure=False)
        self._homes: list[str] | None = None
        self.rounds = 0

    def __call__(self, x: ArrayLike, *args: Any) -> Any:
        point = _arrays.array(x, "x").copy(), *args
        self.rounds += 1
        if self._homes is None:
            self._homes = self._locate()
        total = self._sum(point, self._homes)
        if total is None:
            # Untied, the terms are Dask's to run again wherever it can, and to give up if they keep killing workers.
            self._homes = None
            total = self._sum(point, None)
        return total

    def __repr__(self) -> str:
        return f"<ShardedSum over {len(self._shards)} shards, after {self.rounds} rounds>"

    def _future(self, shard: Any) -> Any:
        if isinstance(shard, Future):
            return shard
        if dask.is_dask_collection(shard):
            return self._client.compute(shard)
        raise TypeError(f"shards: expected Dask futures or delayed values, but found {type(shard).__name__}")

    def _holders(self) -> list[set[str]]:
        holders = self._client.who_has(self._shards)
        return [set(holders.get(shard.key, ())) for shard in self._shards]

    def _locate(self) -> list[str]:
        """A worker for each shard, once all of them exist."""
        while True:
            for shard in self._shards:
                # This waits with the shard's own client. Dask's `wait` takes the default one.
                shard.exception()
                if shard.cancelled():
                    raise RuntimeError(_GONE)
                if shard.status == "error":
                    shard.result()
            if all(holders := self._holders()):
                return [min(workers) for workers in holders]

    def _sum(self, point: tuple[Any, ...], homes: list[str] | None) -> Any:
        """One try at a round. It gives None if a shard leaves its home before the sum has arrived here."""
        total = self._submit(point, homes)
        outcome = _collecting(total)
        try:
            while not concurrent.futures.wait([outcome], timeout=_SECONDS_BETWEEN_CHECKS).done:
                if homes and any(home not in workers for home, workers in zip(homes, self._holders(), strict=True)):
                    return None
            return outcome.result()
        finally:
            if not outcome.done():
                total.cancel()

    def _submit(self, point: tuple[Any, ...], homes: list[str] | None) -> Any:
        """A term is tied to its home, or idle workers would steal its shard. The order of the additions is fixed."""
        submit, name = self._client.submit, uuid.uuid4().hex
        sent = submit(_same, point, key=f"point-{name}")
        terms = [
            submit(_term, self._function, sent, shard, key=(f"term-{name}", number), workers=homes and [homes[number]])
            for number, shard in enumerate(self._shards)
        ]
        while len(terms) > 1:
            groups = [terms[first : first + _TERMS_A_TASK] for first in range(0, len(terms), _TERMS_A_TASK)]
            terms = [submit(_add, *group, pure=False) for group in groups]
        return terms[0]


def sharded_sum(client: Any, function: Callable[..., Any], shards: Iterable[Any]) -> ShardedSum:
    """The operator `x -> sum of function(x, shard)`, over shards that stay on their workers.

    Each call is one round: x goes out once, and the terms are added in a fixed order, so results repeat to the bit.
    An exception on a worker is raised here. The shards of a lost worker are computed again, unless they were scattered.
    A term that keeps killing its workers raises Dask's `KilledWorker`. Terms are added as doubles, and a masked entry
    counts as NaN.

    Args:
        client: A `distributed.Client`.
        function: Gives a vector for `F`, a dense or sparse matrix for `jac`, a number for `potential`, or
            the first two as a pair for `jac=True`. Any `args` of the solve follow the shard.
        shards: Futures or delayed values, as from `client.map` or `row_shards`.
    """
    return ShardedSum(client, function, shards)


def row_shards(client: Any, *arrays: Any) -> list[Any]:
    """Cuts Dask arrays along the first one's row chunks. Each future holds a tuple with one block of each array."""
    if not arrays or not all(isinstance(array, dask.array.Array) and array.ndim for array in arrays):
        raise TypeError("arrays: expected one or more Dask arrays")
    lengths = [array.shape[0] for array in arrays]
    if np.isnan(lengths).any():
        raise ValueError("arrays: their chunk sizes are unknown; call compute_chunk_sizes() first")
    if len(set(lengths)) > 1:
        raise ValueError(f"arrays: have different numbers of rows: {lengths}")
    rows = arrays[0].chunks[0]
    # Optimised apart, arrays from one table would each compute a table of their own, which differ if it is shuffled.
    blocks = [array.rechunk((rows, *array.shape[1:])).to_delayed(optimize_graph=False).ravel() for array in arrays]
    return list(client.compute([dask.delayed(_together)(*parts) for parts in zip(*blocks, strict=True)]))
