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


def beside_surpyval(process, law, units):
    from surpyval import degradation

    keywords = {"start": 0, "process": process, "random": []}
    formula, truth = (FORMULA, LAW) if law == "Arrhenius" else ("value ~ 1", {"Intercept": 4.8})
    data = simulated(units, truth | {"process_sigma": 0.3}, formula, **keywords)
    columns, peer = data[["hours", "value", "unit"]].to_numpy().T, getattr(degradation, f"{process.title()}Process")
    at, term = {}, {}
    if law == "Arrhenius":  # life is asked for at the stress of the first row
        at, term = {"temperature": 85}, {"Z": 11604.518 / (data[["temperature"]].to_numpy() + 273.15)}
    ours, fit = cpu(lambda: ba.Degradation(formula, data, **KEYWORDS, **keywords).mle(), 20)
    theirs, other = cpu(lambda: peer.fit(*columns, threshold=10, **term), 20)
    their_life = other.qf(0.1, **{name: values[0] for name, values in term.items()})
    lives = fit.quantile(0.1, at or None)["estimate"].item(), float(np.ravel(their_life)[0])
    return [process, law, units, f"{1000 * ours:.1f}", f"{1000 * theirs:.1f}", *(f"{life:.2f}" for life in lives)]


def peers():
    try:
        from surpyval import __version__
    except ImportError:
        return ["SurPyval is not installed, so it was not timed."]
    rows = [beside_surpyval(*case) for case in product(("wiener", "gamma"), ("Arrhenius", "none"), SIZES)]
    header = ["process", "law", "units", "bayesalt (ms)", "SurPyval (ms)", "B10, bayesalt", "B10, SurPyval"]
    about = (
        f"The MLE beside SurPyval {__version__}, on processes with no unit effects, which both fit. The target is to "
        "be the quicker. bayesalt's time includes reading the table and checking the fit. SurPyval is given arrays, "
        "and has a closed form for a Wiener process with no law."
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
        "by posterior, for which the target is at most 12.",
        table([f"other models of {SIZES[0]} units", "MLE (s)"], other_models()),
        *peers(),
    )
