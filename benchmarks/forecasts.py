"""How often a forecast's 95% limits hold the count that then comes, and what a forecast costs."""

import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import publish, table
from scipy import stats

import bayesalt as ba

RUNS = 300
LEAST_FAILURES = 10
HUGE = 1_000_000  # the units of the fleet
AGES = np.array([0.0, 0.5, 1.0, 2.0])  # of its units, in horizons


class Design(NamedTuple):
    """Log life is 7 - 2·log(x) + sigma·Z. The fleet is at `use`."""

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
    """Whether the limits hold the count of the survivors, if there are any, and that of the fleet."""

    def holds(limits, count):
        return limits["lower"].item() <= count <= limits["upper"].item()

    age, in_use = AGES * design.horizon, life(design, design.use)
    fleet = pd.DataFrame({"age": age, "count": HUGE // len(age), "x": design.use})
    in_fleet = rng.binomial(fleet["count"], 1 - in_use.sf(age + design.horizon) / in_use.sf(age)).sum()
    of_survivors = holds(ba.forecast(fit, design.stop), later) if fit.model.problem.seen.right.any() else np.nan
    return of_survivors, holds(ba.forecast(fit, design.horizon, fleet), in_fleet)


def outcomes():
    """A row for each test and estimator."""
    for name, design in DESIGNS.items():
        for seed in range(RUNS):
            rng = np.random.default_rng(seed)
            model, later = one_test(design, rng)
            fits = [model.sample(1000, 1, seed, progress=False)]
            with suppress(ba.FitError):
                fits.append(model.mle())
            for fit in fits:
                yield name, fit.label, model.problem.seen.failures, *held(design, fit, later, rng)


def coverage():
    found = pd.DataFrame(outcomes(), columns=["design", "by", "failures", "survivors", "fleet"])
    for (name, by), rows in pd.concat([found, found.assign(design="all")]).groupby(["design", "by"], sort=False):
        shares = 100 * rows[["survivors", "fleet"]].astype(float).mean()
        shown = ("–" if np.isnan(share) else f"{share:.1f}" for share in shares)
        yield [name, by, len(rows), f"{rows['failures'].mean():.0f}", *shown]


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
        f"{RUNS} tests of each design (Monte Carlo error 1.3 points, and 0.6 for all), each with {LEAST_FAILURES} or "
        "more failures. The target is 93%. The survivors run as long again. The fleet has four ages and, in an "
        "accelerated test, a milder stress than any tested. Limits on a small count are whole numbers, and so hold it "
        "more often than they need to.",
        table(["design", "by", "fits", "mean failures", "survivors", f"fleet of {HUGE:,}"], coverage()),
        "## CPU seconds for 36 horizons",
        table(["fleet", "MLE", "posterior"], costs()),
    )
