"""Importing libraries that will not work unless they may write under the user's home."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from bayesalt.base.errors import BayesaltError
from bayesalt.base.output import is_writable


@contextmanager
def importing(library: str, folder: str, remedy: str) -> Iterator[None]:
    """Wrap the import of a library that keeps files in this `folder` of the home, and fixes that path on import.

    If that is read-only, the library is given a temporary home, which goes when the process ends.
    """
    try:
        with _environment({} if is_writable(Path(os.path.expanduser("~"), folder)) else _in_temporary_home()):
            yield
    except (OSError, ValueError) as error:  # PyTensor reports a folder that it cannot write to as a ValueError
        # Its half-imported modules would make the next try fail in some other way, even once the cause is mended.
        for name in [name for name in sys.modules if name.partition(".")[0] == library]:
            del sys.modules[name]
        raise cannot_start(library, error, remedy) from None


@cache
def _temporary_home() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bayesalt-", ignore_cleanup_errors=True)


def is_temporary(folder: Path) -> bool:
    """Whether a folder lies in the temporary home."""
    return _temporary_home.cache_info().currsize > 0 and folder.is_relative_to(_temporary_home().name)


def _in_temporary_home() -> dict[str, str]:
    """The variables that move the home, but not the user's settings for PyTensor."""
    home = _temporary_home().name
    settings = os.environ.get("PYTENSORRC", os.path.expanduser("~/.pytensorrc"))
    return {"HOME": home, "XDG_CACHE_HOME": home, "PYTENSORRC": settings}


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def cannot_start(library: str, error: Exception, remedy: str) -> BayesaltError:
    """Not a FitError, which would mean that the data have no such fit, so that a study would go on without it."""
    cause = f"This needs {library}, which could not start: {str(error).rstrip('.')}."
    return BayesaltError(cause, f"If it has nowhere to keep its files, {remedy}.")
