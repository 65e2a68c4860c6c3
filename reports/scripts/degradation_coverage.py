"""Do the limits on B10 in use cover, when they come from a degradation test?"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

import bayesalt as ba
from bayesalt.base.parallel import local_pool, run_replicates
from bayesalt.reporting.document import markdown_table

REPLICATES = 300
SEED = 20263
DRAWS, CHAINS = 500, 2
FORMULA, USE = "value ~ arrhenius(temperature)", {"temperature": 55}
KEYWORDS = {"time": "hours", "threshold": 10, "unit": "unit"}
HOURS, TEMPERATURES, ENERGY = np.linspace(0, 1000, 9), (85, 105, 125), 0.7
METHODS = ("MLE", "posterior", "pseudo-failure times")


@dataclass(frozen=True)
class Design:
    """A linear drift from 0. `scatter` has the true parameters besides the law's, and `keywords` the kind of model."""

    name: str
    scatter: dict
    units: int = 5  # at each temperature; in a destructive test, the specimens for each temperature and time
    drift: float = 8.0  # of the median unit at the hottest, by the end
    keywords: dict = field(default_factory=dict)
    hours: tuple = tuple(HOURS)

    @property
    def parameters(self):
        intercept = np.log(HOURS[-1] / self.drift) - ENERGY * 11604.518 / (TEMPERATURES[-1] + 273.15)
        return {"Intercept": intercept, "arrhenius(temperature)": ENERGY, **self.scatter}

    def data(self, seed):
        units = enumerate(np.repeat(TEMPERATURES, self.units))
        rows = [(*unit, time) for unit, time in product(units, self.hours)]
        plan = pd.DataFrame(rows, columns=["unit", "temperature", "hours"])
        return ba.Degradation.simulate(FORMULA, plan, self.parameters, seed, **KEYWORDS | self.keywords)

    def model(self, data, priors=None):
        return ba.Degradation(FORMULA, data, priors=priors, **KEYWORDS | self.keywords)

    def true_life(self):
        priors = {name: ba.fixed(value) for name, value in self.parameters.items()}
        return self.model(self.data(0), priors).mle().quantile(0.1, USE).iloc[0, 0]

    @property
    def methods(self):
        """A specimen that is read once has no line of its own."""
        return METHODS if self.keywords.get("unit", True) else METHODS[:2]

    def __call__(self, rng):
        """The limits by each method; NaN where it has none."""
        data, seed = self.data(int(rng.integers(2**31))), int(rng.integers(2**31))
        model = self.model(data)
        fits = (model.mle, lambda: model.sample(DRAWS, CHAINS, seed), lambda: pseudo_failures(data))
        each = list(zip(fits, (None, None, "wald"), strict=True))
        return np.array([limits(fit, interval) for fit, interval in each[: len(self.methods)]])


def noisy_lines(sigma, rate_sigma=0.5, correlation=0.0):
    return {"start": 0.0, "rate_sigma": rate_sigma, "start_sigma": 0.5, "correlation": correlation, "sigma": sigma}


def process(kind, rate_sigma=None):
    """Nine units that drift by random steps, and share one rate unless it has a spread."""
    name = f"{kind.capitalize()} process, 9 units, " + (f"rate_sigma {rate_sigma}" if rate_sigma else "one rate")
    scatter = {"process_sigma": 0.4} | ({"rate_sigma": rate_sigma} if rate_sigma else {})
    keywords = {"process": kind, "start": 0, "random": ["rate"] if rate_sigma else []}
    return Design(name, scatter, units=3, keywords=keywords)


def limits(make, interval):
    """The two-sided 95% limits, and then the one-sided ones."""
    try:
        fit = make()
    except ba.BayesaltError:
        return np.full(4, np.nan)
    return np.ravel(
        [fit.quantile(0.1, USE, level=level, interval=interval)[["lower", "upper"]] for level in (0.95, 0.9)]
    )


def pseudo_failures(data):
    """A lognormal MLE of the times at which each unit's own line meets the threshold. One that never does survives."""
    rows = []
    for (_, temperature), own in data.groupby(["unit", "temperature"]):
        slope, start = np.polyfit(own["hours"], own["value"], 1)
        crosses = slope > 0
        rows.append((temperature, (KEYWORDS["threshold"] - start) / slope if crosses else HOURS[-1], int(crosses)))
    lives = pd.DataFrame(rows, columns=["temperature", "time", "failed"])
    return ba.Model("time ~ arrhenius(temperature)", lives, "lognormal").mle()


DESIGNS = (
    Design("15 units, sigma 0.1", noisy_lines(0.1)),
    Design("15 units, sigma 0.6", noisy_lines(0.6)),
    Design("9 units, sigma 0.3, correlation 0.5", noisy_lines(0.3, correlation=0.5), units=3),
    Design("24 units, sigma 0.6, a drift of 4, rate_sigma 0.25", noisy_lines(0.6, 0.25), units=8, drift=4.0),
    process("wiener"),
    process("wiener", rate_sigma=0.5),
    process("gamma"),
    process("gamma", rate_sigma=0.5),
    Design(
        "Destructive, 24 specimens at four times, sigma 0.6",
        {"start": 0.0, "sigma": 0.6},
        units=2,
        keywords={"unit": False},
        hours=(0, 250, 500, 1000),
    ),
)


def simulate(design, seed, replicates, executor):
    """For each method: how often it has limits, how often those cover, and their width."""
    runs, life = dict(run_replicates(design, seed, range(replicates), executor, design.name)), design.true_life()
    lower, upper, at_least, at_most = np.array([runs[number] for number in range(replicates)]).transpose(2, 0, 1)
    answered = (~np.isnan(lower)).sum(axis=0)
    held = {"lower": at_least <= life, "upper": life <= at_most, "two": (lower <= life) & (life <= upper)}
    with np.errstate(divide="ignore"):
        width = np.nanmedian(upper / lower, axis=0)
    coverages = {side: 100 * tests.sum(axis=0) / answered for side, tests in held.items()}
    return pd.DataFrame({"answered": answered, "width": width} | coverages, design.methods)


def text(results, n):
    lacking = sum(int((n - rows["answered"]).sum()) for rows in results.values())
    yield "# Degradation tests"
    yield (
        f"Each design of `reports/scripts/degradation_coverage.py` is simulated {n:,} times. Units at 85, 105 and "
        "125 °C are read nine times, and drift linearly with 0.7 eV towards a threshold of 10. Unless the table says "
        "otherwise the median unit drifts by 8 at the hottest, and `rate_sigma` and `start_sigma` are 0.5. A process "
        "has a known start and a `process_sigma` of 0.4, and destructive specimens differ by `sigma` alone. The "
        f"MLE has its default limits, and the posterior the default priors and {DRAWS * CHAINS:,} draws. "
        "Pseudo-failure times are where each unit's own line meets the threshold, fitted as lognormal lives with Wald "
        "limits. The information factor of the default prior was tried on the destructive design, with other seeds. "
        "Nothing else was tuned on these designs."
    )
    yield (
        "The targets are [those of life tests](calibration.md#against-the-target), and the Monte Carlo error is "
        f"{100 * np.sqrt(0.95 * 0.05 / n):.1f} points. Fits with no answer, which are left out: {lacking}."
    )
    yield (
        "Coverage (%) of 95% limits on B10 at 55 °C, as lower / upper / two-sided. In brackets is the median of the "
        "upper over the lower of the two-sided limits."
    )
    cells = {
        name: [f"{row.lower:.1f} / {row.upper:.1f} / {row.two:.1f} ({row.width:.3g})" for row in rows.itertuples()]
        for name, rows in results.items()
    }
    body = [[name, *row, *["–"] * (len(METHODS) - len(row))] for name, row in cells.items()]
    yield markdown_table(["design", *METHODS], body)


def paragraphs(run, figures):
    n = run.capped(REPLICATES)
    with local_pool(run.workers) as executor:
        results = {own.name: simulate(own, SEED + k, n, executor) for k, own in enumerate(DESIGNS)}
    yield from text(results, n)
