"""Operators that are sums over data on a Dask cluster. It needs the extra `dask`."""

import asyncio
import functools
import operator
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

try:
    import dask
    import dask.array
    from distributed import Client, Future, wait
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


def _term(function: Callable[[Any, Any], Any], x: Any, shard: Any) -> Any:
    # The threads of one worker share x, and may share a buffer that the function returns.
    value = function(x.copy(), shard)
    return value.copy() if hasattr(value, "tocsr") else np.array(value)


def _add(*terms: Any) -> Any:
    shapes = {term.shape for term in terms}
    if len(shapes) > 1:
        raise ValueError(f"function: returned different shapes for different shards: {sorted(shapes)}")
    return functools.reduce(operator.add, terms)


class ShardedSum:
    """The function `x -> sum of function(x, shard)`. `sharded_sum` makes one.

    Attributes:
        rounds: How often it has been evaluated.
    """

    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shards: Iterable[Any]) -> None:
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

    def __call__(self, x: ArrayLike) -> Any:
        point = np.array(x, dtype=float)
        self.rounds += 1
        while True:
            if self._homes is None:
                self._homes = self._locate()
            total = self._submit(point, self._homes)
            if self._finishes(total, self._homes):
                return total.result()
            total.cancel()
            self._homes = None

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
            try:
                wait(self._shards)
            except CancelledError as error:
                raise RuntimeError(_GONE) from error
            for shard in self._shards:
                if shard.status == "error":
                    shard.result()
            if all(holders := self._holders()):
                return [min(workers) for workers in holders]

    def _submit(self, x: Any, homes: list[str]) -> Any:
        """Each term is tied to its shard's worker. The order of the additions depends on the list alone."""
        submit, name = self._client.submit, uuid.uuid4().hex
        point = submit(_same, x, key=f"point-{name}")
        terms = [
            submit(_term, self._function, point, shard, key=(f"term-{name}", number), workers=[home])
            for number, (shard, home) in enumerate(zip(self._shards, homes, strict=True))
        ]
        while len(terms) > 1:
            groups = [terms[first : first + _TERMS_A_TASK] for first in range(0, len(terms), _TERMS_A_TASK)]
            terms = [submit(_add, *group, pure=False) for group in groups]
        return terms[0]

    def _finishes(self, total: Any, homes: list[str]) -> bool:
        """Waits for the sum, unless a shard leaves the worker that its term is waiting for."""
        while True:
            try:
                wait([total], timeout=_SECONDS_BETWEEN_CHECKS)
                return True
            except CancelledError as error:
                raise RuntimeError(_GONE) from error
            except (TimeoutError, asyncio.TimeoutError):
                if any(home not in workers for home, workers in zip(homes, self._holders(), strict=True)):
                    return False


def sharded_sum(client: Any, function: Callable[[Any, Any], Any], shards: Iterable[Any]) -> ShardedSum:
    """The operator `x -> sum of function(x, shard)`, over shards that stay on their workers.

    Each call is one round: x goes out once, and the terms are added in a fixed order, so results repeat to the bit.
    An exception on a worker is raised here. The shards of a lost worker are computed again, unless they were scattered.

    Args:
        client: A `distributed.Client`.
        function: Gives a vector for `F`, a dense or sparse matrix for `jac`, or a number for `potential`.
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
    blocks = [array.rechunk((rows, *array.shape[1:])).to_delayed().ravel() for array in arrays]
    return list(client.compute([dask.delayed(_together)(*parts) for parts in zip(*blocks, strict=True)]))
