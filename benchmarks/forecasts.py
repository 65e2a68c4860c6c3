"""How often a forecast's 95% limits hold the count that then comes, and what a forecast costs."""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import publish, table
from scipy import stats

import bayesalt as ba

RUNS = 400
LEAST_FAILURES = 10
HUGE, SMALL = 1_000_000, 200  # the units of the two fleets
AGES = np.array([0.0, 0.5, 1.0, 2.0])  # of their units, in horizons


class Design(NamedTuple):
    """Log life is 7 - 2·log(x) + sigma·Z. The fleets are at `use`."""

    family: str
    sigma: float
    cells: dict[float, int]  # units at each x
    stop: float
    use: float
    horizon: float
    readouts: int = 0


DESIGNS = {
    "Weibull field data: 1,000 units, 1% failed": Design("weibull", 0.5, {1: 1000}, 125, 1, 125),
    "Weibull, 3 stresses, 45 units": Design("weibull", 0.5, {1.5: 20, 2: 15, 3: 10}, 120, 1, 100),
    "Weibull, 3 stresses, 4 readouts": Design("weibull", 0.8, {1.5: 20, 2: 15, 3: 10}, 100, 1, 100, 4),
    "lognormal, 2 stresses, 12 units, all failed": Design("lognormal", 0.6, {2: 6, 3: 6}, np.inf, 1, 200),
}


def life(design, x):
    scale = np.exp(7) / np.asarray(x, dtype=float) ** 2
    if design.family == "weibull":
        return stats.weibull_min(1 / design.sigma, scale=scale)
    return stats.lognorm(design.sigma, scale=scale)


def one_test(design, rng):
    """A test with enough failures, and the failures among its survivors if it runs as long again."""
    x = np.repeat(list(design.cells), list(design.cells.values()))
    while ((lives := life(design, x).rvs(random_state=rng)) <= design.stop).sum() < LEAST_FAILURES:
        pass
    failed = lives <= design.stop
    data = pd.DataFrame({"x": x, "time": np.minimum(lives, design.stop), "status": np.where(failed, "failed", "right")})
    if design.readouts:
        gap = design.stop / design.readouts
        data["upper"] = np.where(failed, np.ceil(lives / gap) * gap, np.nan)
        data.loc[failed, "time"] = data["upper"] - gap
        data.loc[failed, "status"] = "interval"
    model = ba.Model("time ~ log(x)" if len(design.cells) > 1 else "time ~ 1", data, design.family)
    return model, (~failed & (lives <= 2 * design.stop)).sum()


def held(design, fit, later, rng):
    """Whether the limits hold the count of the survivors, of the small fleet and of the huge one."""
    age, in_use = AGES * design.horizon, life(design, design.use)
    chance = 1 - in_use.sf(age + design.horizon) / in_use.sf(age)
    cases = (
        [(ba.forecast(fit, design.stop), later)]
        if np.isfinite(design.stop) and fit.model.problem.seen.right.any()
        else []
    )
    for units in (SMALL, HUGE):
        fleet = {"age": age, "count": units // len(age), "x": design.use}
        cases.append((ba.forecast(fit, design.horizon, fleet), rng.binomial(units // len(age), chance).sum()))
    found = [limits["lower"].item() <= count <= limits["upper"].item() for limits, count in cases]
    return [np.nan] * (3 - len(found)) + found


def coverage(name):
    design, found, failures = DESIGNS[name], {"MLE": [], "posterior": []}, []
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        model, later = one_test(design, rng)
        failures.append(model.problem.seen.failures)
        with suppress(ba.FitError):
            found["MLE"].append(held(design, model.mle(), later, rng))
        found["posterior"].append(held(design, model.sample(1000, 1, seed, progress=False), later, rng))
    for method, rows in found.items():
        shares = ["–" if np.isnan(share) else f"{100 * share:.1f}" for share in pd.DataFrame(rows, dtype=float).mean()]
        yield [name, f"{np.mean(failures):.0f}", method, len(rows), *shares]


def costs():
    model, _ = one_test(DESIGNS["Weibull, 3 stresses, 45 units"], np.random.default_rng(0))
    rng, months = np.random.default_rng(0), np.arange(1.0, 37.0)
    fleets = {
        "5 million units of 500 ages, in whole months": {"age": np.arange(500.0), "count": 10_000, "x": 1},
        "5 million units of 500 uneven ages": {"age": rng.uniform(0, 500, 500), "count": 10_000, "x": 1},
        "a million units, a row and an age each": {"age": rng.uniform(0, 500, HUGE), "count": 1, "x": 1},
    }
    for name, fleet in fleets.items():
        seconds = []
        for fit in (model.mle(), model.sample(seed=0, progress=False)):
            start = time.process_time()
            ba.forecast(fit, months, fleet)
            seconds.append(f"{time.process_time() - start:.1f}")
        yield [name, *seconds]


if __name__ == "__main__":
    publish(
        "Forecasts of counts",
        "## Coverage (%) of 95% limits on the count",
        f"{RUNS} tests each (Monte Carlo error 1.1 points), all with {LEAST_FAILURES} or more failures. The target is "
        "93%. The survivors run as long again. The fleets have four ages, and are at a milder stress than any tested. "
        "Limits on a small count are whole numbers, and so hold it more often than they need to.",
        table(
            ["design", "mean failures", "by", "fits", "survivors", f"fleet of {SMALL}", f"fleet of {HUGE:,}"],
            [row for name in DESIGNS for row in coverage(name)],
        ),
        "## CPU seconds for 36 horizons",
        table(["fleet", "MLE", "posterior"], costs()),
    )
