"""PyMC and PyTensor, and the settings that they are run under. The rest of the package takes them from here."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from bayesalt.bayes.compat import importing

OTHER_FOLDER = "set the environment variable PYTENSOR_FLAGS to base_compiledir=<a writable folder>"

with importing("pytensor", ".pytensor", OTHER_FOLDER):
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

__all__ = ["INTERPRETED", "ONE_THREAD", "OTHER_FOLDER", "pm", "pt", "pytensor", "safe_settings"]

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="merge")  # needs no compiler, and writes no cache
ONE_THREAD = threading.RLock()  # PyTensor's settings are global, and a function keeps its working values in itself


@contextmanager
def safe_settings() -> Iterator[None]:
    """Whatever the user's configuration, the tails of the likelihood need double precision.

    With fast maths a new compilation and its cached copy would round differently, and a seed give other draws.
    Nothing is compiled unless we ask, and never as C, so PyTensor's cache of C modules is neither read nor written.
    """
    with ONE_THREAD, pytensor.config.change_flags(floatX="float64", numba__fastmath=False, mode=INTERPRETED, cxx=""):
        yield
