"""Seeded replicates, run in batches on any executor. Results depend on the seed alone."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import Any

import numpy as np

from bayesalt.errors import require_whole
from bayesalt.processes import cluster, local_pool
from bayesalt.progress import progress

__all__ = ["choose_seed", "cluster", "generator", "local_pool", "run_replicates"]  # with the executors that it runs on

Replicate = Callable[[np.random.Generator], Any]
_IN_FLIGHT = 128  # batches submitted at once: enough to keep a cluster busy, and few to cancel


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a new one that the result records."""
    return secrets.randbelow(2**31) if seed is None else require_whole("seed", seed, 0, 2**63 - 1)


def generator(seed: int, replicate: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def _run_batch(work: Replicate, seed: int, numbers: Sequence[int]) -> list[tuple[int, Any]]:
    return [(number, work(generator(seed, number))) for number in numbers]


def run_replicates(
    work: Replicate, seed: int, numbers: Sequence[int], executor: Executor | None, label: str, batch: int = 20
) -> Iterator[tuple[int, Any]]:
    """Yield (number, result) as replicates finish, in any order. With no executor they run in this process."""
    batches = (numbers[start : start + batch] for start in range(0, len(numbers), batch))
    if executor is None:
        finished: Iterator[list[tuple[int, Any]]] = (_run_batch(work, seed, part) for part in batches)
    else:
        finished = _as_completed(executor, work, seed, batches)
    with progress(label, len(numbers)) as advance:
        for results in finished:
            yield from results
            advance(len(results))


def _as_completed(
    executor: Executor, work: Replicate, seed: int, batches: Iterator[Sequence[int]]
) -> Iterator[list[tuple[int, Any]]]:
    running: set[Future[list[tuple[int, Any]]]] = set()
    try:
        while True:
            fresh = islice(batches, _IN_FLIGHT - len(running))
            running |= {executor.submit(_run_batch, work, seed, part) for part in fresh}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                yield future.result()
    finally:
        # Our own pool is killed as a whole, and loky trips over futures that were cancelled before that.
        if not type(executor).__module__.startswith("loky"):
            for future in running:
                future.cancel()
