"""The data against replicates of the test: a check that serves every kind of censoring and model."""

import numpy as np
import pandas as pd

from bayesalt.checks.curves import cells
from bayesalt.checks.result import Result, require_fit, spread_draws
from bayesalt.data.paths import describe
from bayesalt.errors import require_whole
from bayesalt.fit import Fit
from bayesalt.life.backend import Array
from bayesalt.life.nonparametric import survival_at
from bayesalt.life.observations import Observations
from bayesalt.parallel import choose_seed
from bayesalt.results.tables import table
from bayesalt.results.uncertainty import Limits
from bayesalt.sizes import LARGEST

MOST_CELLS = 12  # more than this are pooled, as each would hold too few units to show anything


def groups(fit: Fit) -> dict[str, Array]:
    """The rows of each stress cell by name, or of all together if the cells are many."""
    if fit.model.test.paths.cell.max() >= MOST_CELLS:
        return {"all units": np.arange(len(fit.model.problem.seen))}
    return {describe(condition): rows for condition, rows in cells(fit.model)}


def _times(seen: Observations) -> Array:
    """Where to compare curves: at the inspections if no failure was timed, since nothing is known between them."""
    if seen.inspected.any() and not seen.exact.any():
        return np.unique(np.quantile(seen.last_seen, np.linspace(0, 1, 40), method="nearest"))
    first, last = seen.time.min(), seen.last_seen.max()
    return np.geomspace(first / 1.5, last, 40) if first > 0 else np.linspace(first, last, 40)


def predictive_check(fit: Fit, seed: int | None = None, *, replicates: int = 300, level: float = 0.95) -> Result:
    """Run the test again from a posterior's draws (or at a classical estimate), and see if the data stand out.

    `table` has each cell's failures beside their replicates. `curves` has its Kaplan-Meier or Turnbull curve within
    their band. The statistic is the curves' mean squared distance from the replicates' mean, in standard deviations.
    The data chose the fit, so the p-value errs on the large side: a small one is strong evidence.
    """
    simulator, rng, tail = (
        require_fit(fit).model.simulator,
        np.random.default_rng(choose_seed(seed)),
        Limits(level).outside,
    )
    replicates = require_whole("replicates", replicates, 20, LARGEST["replicates"])
    thetas = (
        spread_draws(fit, replicates) if fit.method == "posterior" else np.tile(fit.estimate.theta, (replicates, 1))
    )
    seen, named = fit.model.problem.seen, groups(fit)
    units = [np.isin(seen.row_of_unit, rows) for rows in named.values()]
    times = [_times(seen.select(rows)) for rows in named.values()]

    def measured(run: Observations) -> Array:
        parts = [run.select(own).merged() for own in units]
        return np.concatenate([[part.failures for part in parts], *map(survival_at, parts, times)])

    observed, simulated = measured(simulator.units), np.array([measured(simulator.run(theta, rng)) for theta in thetas])
    lower, middle, upper = np.quantile(simulated, [tail, 0.5, 1 - tail], axis=0)
    counts, curves = slice(len(named)), slice(len(named), None)
    tails = np.minimum((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    everything = np.vstack([observed, simulated])[:, curves]
    distance = (((everything - everything.mean(axis=0)) / np.maximum(everything.std(axis=0), 0.03)) ** 2).mean(axis=1)
    failures = {
        "units": [own.sum() for own in units],
        "failures": observed[counts].astype(int),
        "expected": simulated.mean(axis=0)[counts],
        "lower": lower[counts],
        "upper": upper[counts],
        "pvalue": np.minimum(2 * (1 + tails[counts]) / (1 + replicates), 1.0),
    }
    index = pd.MultiIndex.from_arrays(
        [np.repeat(list(named), list(map(len, times))), np.concatenate(times)], names=["cell", "time"]
    )
    bands = {"observed": observed[curves], "median": middle[curves], "lower": lower[curves], "upper": upper[curves]}
    return Result(
        "Posterior-predictive check" if fit.method == "posterior" else "Predictive check",
        float(distance[0]),
        None,
        float((distance >= distance[0]).mean()),
        table(failures, fit.warnings, pd.Index(named, name="cell")),
        list(fit.warnings),
        [fit.model.censoring_note],
        distance[1:],
        curves=table(bands, fit.warnings, index, level=level),
    )
