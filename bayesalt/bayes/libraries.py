"""PyMC and PyTensor. The rest of the package takes them from here, so that they are always imported in this order."""

from bayesalt.bayes import compat  # noqa: F401 (PyMC 5 imports ArviZ itself, and `compat` has done that safely)

# isort: split
import pymc as pm
import pytensor
import pytensor.tensor as pt

__all__ = ["INTERPRETED", "pm", "pt", "pytensor"]

INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="merge")  # needs no compiler, and writes no cache
