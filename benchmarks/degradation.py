"""Degradation fits against the number of units, and beside SurPyval, if that is installed."""

import time
from itertools import product

import numpy as np
import pandas as pd
from common import publish, table

import bayesalt as ba

FORMULA, KEYWORDS = "value ~ arrhenius(temperature)", {"time": "hours", "unit": "unit", "threshold": 10}
LAW = {"Intercept": -15.6, "arrhenius(temperature)": 0.7}
UNIT_EFFECTS = {"start": 0.0, "rate_sigma": 0.5, "start_sigma": 0.5, "correlation": 0.3, "sigma": 0.3}
SIZES, READINGS = (60, 600), 20


def cpu(work, repeats):
    """The least CPU time that `work` takes over all its threads, in seconds, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def simulated(units, truth, formula=FORMULA, **keywords):
    rows = [
        (unit, 85 + 20 * (unit % 3), hours) for unit, hours in product(range(units), np.linspace(0, 1000, READINGS))
    ]
    plan = pd.DataFrame(rows, columns=["unit", "temperature", "hours"])
    return ba.Degradation.simulate(formula, plan, truth, seed=1, **KEYWORDS, **keywords)


def scaling(units):
    data = simulated(units, LAW | UNIT_EFFECTS)
    by_mle, _ = cpu(lambda: ba.Degradation(FORMULA, data, **KEYWORDS).mle(), 3)
    by_posterior, fit = cpu(lambda: ba.Degradation(FORMULA, data, **KEYWORDS).sample(seed=1), 1)
    summary, stats = fit.summary(), fit.estimate.stats
    health = f"{summary['r_hat'].max():.3f}", f"{summary['ess_bulk'].min():,.0f}", int(stats["diverging"].sum())
    return [units, by_mle, by_posterior, f"{stats['n_steps'].mean():.1f}", *health]


def other_models():
    """The MLE of the smaller test, where each unit's readings cannot be summed up once for all its rates."""
    plateau = {"plateau": 13.0, "rate_sigma": 0.5, "plateau_sigma": 1.0, "correlation": 0.3, "sigma": 0.3}
    models = {
        "a gamma process with a random rate": ({"rate_sigma": 0.5, "process_sigma": 0.3}, {"process": "gamma"}),
        "a saturating path with a random rate and plateau": (
            plateau,
            {"path": "saturating", "random": ["rate", "plateau"]},
        ),
    }
    for name, (truth, keywords) in models.items():
        data = simulated(SIZES[0], LAW | truth, start=0, **keywords)
        yield [name, f"{cpu(ba.Degradation(FORMULA, data, start=0, **KEYWORDS, **keywords).mle, 1)[0]:.2f}"]


def beside_surpyval(process, units):
    from surpyval import degradation

    keywords = {"start": 0, "process": process, "random": []}
    data = simulated(units, {"Intercept": 4.8, "process_sigma": 0.3}, "value ~ 1", **keywords)
    columns, peer = data[["hours", "value", "unit"]].to_numpy().T, getattr(degradation, f"{process.title()}Process")
    ours, fit = cpu(lambda: ba.Degradation("value ~ 1", data, **KEYWORDS, **keywords).mle(), 5)
    theirs, other = cpu(lambda: peer.fit(*columns, threshold=10), 5)
    lives = fit.quantile(0.1)["estimate"].item(), float(np.ravel(other.qf(0.1))[0])
    return [process, units, f"{1000 * ours:.1f}", f"{1000 * theirs:.1f}", *(f"{life:.2f}" for life in lives)]


def peers():
    try:
        from surpyval import __version__
    except ImportError:
        return ["SurPyval is not installed, so it was not timed."]
    rows = [beside_surpyval(process, units) for process, units in product(("wiener", "gamma"), SIZES)]
    header = ["process", "units", "bayesalt (ms)", "SurPyval (ms)", "B10, bayesalt", "B10, SurPyval"]
    about = (
        f"The MLE beside SurPyval {__version__}, on processes with no stress and no unit effects, which both fit. "
        "bayesalt's time includes reading the table and checking the fit."
    )
    return [about, table(header, rows)]


if __name__ == "__main__":
    ba.Degradation(FORMULA, simulated(6, LAW | UNIT_EFFECTS), **KEYWORDS).sample(100, 2, seed=1)  # compiles
    small, large = rows = [scaling(units) for units in SIZES]
    header = ["units", "MLE (s)", "posterior (s)", "steps a draw", "largest r_hat", "least bulk ESS", "divergences"]
    publish(
        "Degradation tests",
        f"A linear path under the Arrhenius law with a random rate and start, and {READINGS} readings a unit. Times "
        "are CPU time, added up over the threads, from the table to the fit. The posterior has four chains of 1,000 "
        "draws, once compiled. The targets for 60 units are 1 s and 20 s.",
        table(header, [[row[0], f"{row[1]:.2f}", f"{row[2]:.1f}", *row[3:]] for row in rows]),
        f"Ten times the units take {large[1] / small[1]:.1f} times as long by MLE, and {large[2] / small[2]:.1f} times "
        "by posterior.",
        table([f"other models of {SIZES[0]} units", "MLE (s)"], other_models()),
        *peers(),
    )
