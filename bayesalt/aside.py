"""One job of a command, done on a second core while this process goes on with the rest."""

import gc
import importlib
import multiprocessing
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Self, TypeVar

from bayesalt.processes import cores, interrupts_held

Result = TypeVar("Result")


class Aside:
    """It only saves time. Until `start` is called, or if the other process fails in any way, the job is done here.

    Use it in a `with` block, at whose end the other process is gone. Only a command may start it: the new process
    imports the main module again, which would run a user's script twice.
    """

    def __init__(self, may_start: bool = True) -> None:
        self._may_start = may_start and cores() > 1
        self._process: Any = None
        self._pipe: Connection | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()

    def start(self, *modules: str) -> None:
        """Start the other process, and have it import these modules while it waits for its job."""
        if not self._may_start:
            return
        with suppress(OSError), interrupts_held():
            ours, theirs = multiprocessing.Pipe()
            process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs, modules), daemon=True)
            process.start()
            theirs.close()
            self._process, self._pipe = process, ours

    def begin(self, job: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Hand over the job, with its arguments as they are now. Return a function that waits for its result."""
        pipe, self._pipe = self._pipe, None

        def result() -> Result:
            if pipe is not None:
                with suppress(EOFError, OSError):
                    return pipe.recv()
            return job(*arguments)

        if pipe is not None:
            try:
                pipe.send((job, arguments))
            except Exception:  # the other process has gone, or pickle refused, which it may do with any error
                pipe = None
        return result


def _serve(pipe: Connection, modules: tuple[str, ...]) -> None:
    """If the job raises, end without a word. The first process then does it, and reports the error as its own."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.disable()  # the process is short-lived, and searching the libraries' objects for garbage takes time
        for module in modules:
            importlib.import_module(module)
        job, arguments = pipe.recv()
        pipe.send(job(*arguments))
    finally:
        os._exit(0)
