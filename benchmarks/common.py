"""What the benchmarks share: timing, the machine's description, and where results go."""

import os
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

import bayesalt as ba
from bayesalt.base.output import write_text
from bayesalt.reporting.document import markdown_table as table

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
__all__ = ["HERE", "ROOT", "fastest", "machine", "publish", "stopped_at", "table"]


def fastest(work, repeats=5):
    """The least time that `work` takes, in seconds, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def machine():
    return f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}, PyMC {version('pymc')}"


def publish(title, *paragraphs):
    """Rewrite the running script's page under results/."""
    name = Path(sys.argv[0]).stem
    text = "\n\n".join([f"# {title}", f"Rewritten by `python benchmarks/{name}.py` ({machine()}).", *paragraphs]) + "\n"
    write_text(HERE / "results" / f"{name}.md", text)
    print(text)


def stopped_at(censored, formula, units, family, parameters):
    """A scenario with one stop time, at which that share of the units is expected to be running still."""
    scenario = ba.Scenario(formula, units, family, parameters=parameters)
    if not censored:
        return scenario
    lives = np.concatenate([scenario.simulate(seed)["time"] for seed in range(50)])
    return ba.Scenario(
        formula, units, family, parameters=parameters, censoring=ba.censoring.type1(np.quantile(lives, 1 - censored))
    )
