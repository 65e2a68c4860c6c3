"""Seeded replicates, run in batches in this process, on the local cores or on a Dask cluster, with a progress bar.

Results depend on the seed alone.
"""

import html
import io
import logging
import multiprocessing
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any

import loky
import numpy as np

from bayesalt.base.errors import BayesaltError, DataError, require_whole

Replicate = Callable[[np.random.Generator], Any]
_LONGEST_WAIT = 0.2  # seconds, for which Ctrl-C may be put off
_LOG = logging.getLogger("bayesalt")  # with no handler of the user's, Python prints its warnings to stderr
_QUIET_WAIT = 5.0  # seconds without a result, after which a cluster is asked whether it has workers
_IN_FLIGHT = 128  # batches submitted at once: enough to keep a cluster busy, and few to cancel


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a new one that the result records."""
    return secrets.randbelow(2**31) if seed is None else require_whole("seed", seed, 0, 2**63 - 1)


def generator(seed: int, replicate: int) -> np.random.Generator:
    """The random numbers of one replicate, which are independent of every other's."""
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
    work = loky.wrap_non_picklable_objects(work, keep_wrapper=False)  # a user's family may be made of lambdas
    watch = _ClusterWatch(executor)
    try:
        while True:
            fresh = islice(batches, _IN_FLIGHT - len(running))
            # Ctrl-C within these could leave a future's lock held, and the pool would then never shut down.
            with _interrupts_held():
                running |= {executor.submit(_run_batch, work, seed, part) for part in fresh}
                done, running = wait(running, _LONGEST_WAIT, FIRST_COMPLETED)
            if not done and not running:
                return
            watch.look(has_results=bool(done))
            for future in done:
                yield future.result()
    except Exception as error:
        if not (isinstance(error, CancelledError | BrokenExecutor) or watch.is_closed):
            raise
        raise BayesaltError(
            "The workers stopped before the work was done: the cluster closed, or a process was killed, as for want of "
            "memory.",
            "Start them again and repeat the call. A simulation that keeps its progress in a file will resume.",
        ) from error
    finally:
        # Our own pool is killed as a whole, and loky trips over futures that were cancelled before that.
        if not type(executor).__module__.startswith("loky") and not watch.is_closed:
            for future in running:
                future.cancel()


class _ClusterWatch:
    """Looks after the client of a Dask executor, whose futures just wait if it has no workers. Any other has none."""

    def __init__(self, executor: Executor) -> None:
        self.client = (
            getattr(executor, "_client", None) if type(executor).__module__.startswith("distributed") else None
        )
        self.heard_at, self.has_told = time.monotonic(), False

    @property
    def is_closed(self) -> bool:
        return self.client is not None and self.client.status != "running"

    def look(self, has_results: bool) -> None:
        """A cluster may get its workers later, as from a queue of jobs, so having none is no error."""
        if has_results:
            self.heard_at, self.has_told = time.monotonic(), False
        elif self.is_closed:
            raise CancelledError
        elif self.client is not None and not self.has_told and time.monotonic() - self.heard_at > _QUIET_WAIT:
            self.heard_at, self.has_told = time.monotonic(), not self.client.nthreads()
            if self.has_told:
                address = self.client.scheduler.address
                _LOG.warning(f"The Dask cluster has no workers. Waiting for one, as from `dask worker {address}`.")


def cores() -> int:
    """The number of cores that this process may use, within any quota of its container."""
    return int(loky.cpu_count())


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed.

    Only the parent holds the other end of `lifeline`, and it sends nothing, so a read ends when the parent does.
    That holds on Windows too, where an orphan's `os.getppid()` never changes.
    """

    def watch() -> None:
        try:
            lifeline.recv_bytes()
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C until the block ends. Processes started in it never get the signal."""
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # starting it later would let the signal through again
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))  # another thread may receive it
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if caught:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Executor | None]:
    """Worker processes on the local cores, all gone when the block ends. One worker means this process."""
    workers = cores() if workers is None else require_whole("workers", workers, 1, 1024)
    if workers == 1:
        yield None
        return
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    env = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}  # loky would take loading PyMC for a leak, and restart
    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    # Unlike the standard library's pool, loky does not run the user's script again in each worker.
    pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(lifeline,), env=env)
    try:
        # loky flushes both streams whenever it starts a worker, and a program with no console has neither.
        with redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
            with _interrupts_held():  # the workers start here
                pool.submit(int)
            yield pool
    finally:
        pool.shutdown(kill_workers=True)
        lifeline.close()
        our_end.close()


def executor_for(
    executor: Executor | None, workers: int | None, is_long: bool
) -> AbstractContextManager[Executor | None]:
    """The user's executor, or else local workers: as many as they ask for, or all cores if the work `is_long`."""
    return nullcontext(executor) if executor else local_pool(workers or (None if is_long else 1))


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise DataError("A scheduler needs Dask.", "Install bayesalt with its 'cluster' extra.") from None
    try:
        # Dask's default client outlives a lost cluster in its settings, and xarray could then save no fit.
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.") from None
    # If the scheduler goes, Dask logs a traceback of its tries to reconnect, which would bury the error that says so.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        yield client.get_executor(pure=False)


# The progress bar, in a terminal or a notebook

_REDRAW = 0.5  # seconds between a notebook's bars, and before the first, so that quick work shows none


def _in_notebook() -> bool:
    """A kernel has imported IPython, and its shell is the only one to have a `kernel`."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def is_watched() -> bool:
    """Is there a terminal or a notebook in which progress would be seen?"""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()  # under pythonw there is no such stream
    return (is_terminal or _in_notebook()) and multiprocessing.parent_process() is None


@contextmanager
def _notebook_progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar in plain HTML, since Rich's would need ipywidgets in a notebook."""
    from IPython.display import HTML, DisplayHandle

    handle, done, drawn_at, shown = DisplayHandle(), 0, time.monotonic(), False

    def advance(steps: int) -> None:
        nonlocal done, drawn_at, shown
        done += steps
        if time.monotonic() - drawn_at >= _REDRAW:
            bar = HTML(f'{html.escape(label)} <progress value="{done}" max="{total}"></progress> {done:,} of {total:,}')
            (handle.update if shown else handle.display)(bar)
            drawn_at, shown = time.monotonic(), True

    try:
        yield advance
    finally:
        if shown:
            handle.update(HTML(""))


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with each number of steps done. The bar goes when the work ends."""
    if not is_watched():
        yield lambda steps: None
        return
    if _in_notebook():
        with _notebook_progress(label, total) as advance:
            yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda steps: bar.advance(task, steps)
