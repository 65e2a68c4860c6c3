"""One message for libraries that cannot be imported unless they may write under the user's home."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bayesalt.errors import FitError


@contextmanager
def importing(library: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:  # PyTensor reports a folder that it cannot write to as a ValueError
        # Its half-imported modules would make the next try fail in some other way, even once the cause is mended.
        for name in [name for name in sys.modules if name.partition(".")[0] == library]:
            del sys.modules[name]
        raise cannot_start(library, error, remedy) from None


def cannot_start(library: str, error: Exception, remedy: str) -> FitError:
    cause = f"This needs {library}, which could not start: {str(error).rstrip('.')}."
    return FitError(cause, f"It keeps files under your home folder. If that is read-only, {remedy}.")
