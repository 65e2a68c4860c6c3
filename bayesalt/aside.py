"""One job of a command, done on a second core while this process goes on with the rest."""

import gc
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout, suppress
from typing import Any, Self, TypeVar

from bayesalt.processes import cores

Result = TypeVar("Result")


class Aside:
    """It only saves time. Until `start` is called, or if the other process fails in any way, the job is done here.

    Use it in a `with` block, at whose end the other process is gone. That process is a new Python, and not one of
    `multiprocessing`'s, which would run the user's script again.
    """

    def __init__(self, may_start: bool = True) -> None:
        self._may_start = may_start and cores() > 1
        self._waiting: Any = None  # the other process, until it has its job
        self._at_end = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # from closing a pipe whose reader has gone
            self._at_end.close()

    def start(self, *modules: str) -> None:
        """Start the other process, and have it import these modules while it waits for its job."""
        if not self._may_start:
            return
        command = [sys.executable, "-P", "-m", __name__, *modules]
        same_packages = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with suppress(OSError):
            self._waiting = self._at_end.enter_context(subprocess.Popen(command, env=same_packages, **pipes))
            self._at_end.callback(self._waiting.kill)

    def begin(self, job: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Hand over the job, with its arguments as they are now. Return a function that waits for its result.

        A job that raises there is done again here, so its error is reported as this process's own.
        """
        other, self._waiting = self._waiting, None
        if other is not None:
            with suppress(Exception), other.stdin:  # it has gone, or pickle refused, which it may do with any error
                pickle.dump((job, arguments), other.stdin)

        def result() -> Result:
            if other is not None:
                with suppress(EOFError, pickle.UnpicklingError):
                    return pickle.load(other.stdout)
            return job(*arguments)

        return result


def _serve(modules: list[str]) -> None:
    gc.disable()  # the process is short-lived, and searching the libraries' objects for garbage takes time
    with redirect_stdout(sys.stderr):
        for module in modules:
            importlib.import_module(module)
        job, arguments = pickle.load(sys.stdin.buffer)
        result = job(*arguments)
    pickle.dump(result, sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    _serve(sys.argv[1:])
