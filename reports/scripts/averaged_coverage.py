"""Do the limits of an average cover when the law and the family are not known?"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

import bayesalt as ba
from bayesalt.base.messages import listed
from bayesalt.base.parallel import local_pool, run_replicates
from bayesalt.reporting.document import markdown_table

REPLICATES = 150  # each fits eight posteriors
SEED = 20262
P = (0.01, 0.1)
DRAWS, CHAINS = 500, 2
LAWS = {"log(x)": np.log, "x": lambda x: x, "I(1/x)": lambda x: 1 / x, "sqrt(x)": np.sqrt}
FAMILIES = ("weibull", "lognormal")
METHODS = ("true model", "best by AIC", "averaged MLEs", "averaged posteriors")
TARGETS = {"lower limit": (93.5, 100), "upper limit": (92.5, 100), "two-sided limits": (93, 98)}  # in percent


@dataclass(frozen=True)
class Design:
    """Every truth has the same `scales` (exp(mu)) at the lowest and the highest level of x, and the same sigma."""

    name: str
    cells: dict
    use: dict
    scales: tuple
    sigma: float
    censoring: object = None
    energy: float | None = None  # in eV, if the cells have temperatures; the scales are at the lowest
    truths: dict = field(default_factory=lambda: LAWS)
    true_families: tuple = FAMILIES

    def formula(self, law):
        return f"time ~ {law}" + (" + arrhenius(T)" if self.energy else "")

    def truth(self, rng):
        law, family = rng.choice(list(self.truths)), rng.choice(self.true_families)
        ends = self.truths[law](np.array([min(self.cells["x"]), max(self.cells["x"])], dtype=float))
        slope, intercept = np.polyfit(ends, np.log(self.scales), 1)
        parameters = {"Intercept": intercept, str(law): slope, "sigma": self.sigma}
        if self.energy:
            parameters["arrhenius(T)"] = self.energy
            parameters["Intercept"] -= self.energy * 11604.518 / (min(self.cells["T"]) + 273.15)
        return ba.Scenario(self.formula(law), self.cells, str(family), parameters=parameters, censoring=self.censoring)

    def __call__(self, rng):
        """For each method and each of P: the true life, its two-sided limits and its one-sided ones; or else NaN."""
        truth = self.truth(rng)
        data, seed = truth.simulate(int(rng.integers(2**31))), int(rng.integers(2**31))
        values = truth.parameters.items()
        known = ba.Model(truth.formula, data, truth.family, priors={name: ba.fixed(own) for name, own in values})
        lives = known.mle().quantile(P, self.use)["estimate"].to_numpy()
        models = [ba.Model(self.formula(law), data, family) for law, family in product(LAWS, FAMILIES)]
        posteriors = ba.average([model.sample(DRAWS, CHAINS, seed) for model in models])
        is_a_candidate = self.truths.keys() == LAWS.keys()
        answers = {
            "true model": known.replace(priors=None).sample(DRAWS, CHAINS, seed) if is_a_candidate else None,
            "best by AIC": posteriors.fits[posteriors.weights.idxmax()],
            "averaged MLEs": averaged_mles(models),
            "averaged posteriors": posteriors,
        }
        found = np.full((len(METHODS), len(P), 5), np.nan)
        for k, method in enumerate(METHODS):
            if answers[method] is not None:
                tables = (answers[method].quantile(P, self.use, level=level) for level in (0.95, 0.9))
                found[k] = np.column_stack([lives, *(table[["lower", "upper"]] for table in tables)])
        return found


def averaged_mles(models):
    try:
        return ba.average([model.mle() for model in models])
    except ba.FitError:
        return None


THREE_LEVELS = {"x": [7, 8.5, 10], "count": [24, 16, 12]}
DESIGNS = (
    Design("7, 8.5, 10 → 5; 52 units, type I", THREE_LEVELS, {"x": 5}, (2500, 90), 0.6, ba.censoring.type1(2000)),
    Design("9 to 12 in four → 6; 60 units, complete", {"x": [9, 10, 11, 12], "count": 15}, {"x": 6}, (4e4, 30), 0.9),
    Design(
        "30, 45, 60 → 20; 24 units, type II",
        {"x": [30, 45, 60], "count": 8},
        {"x": 20},
        (900, 40),
        0.45,
        ba.censoring.type2(5),
    ),
    Design(
        "65, 75, 85 → 40, with temperature; 75 units, type I",
        {"x": [65, 85, 65, 75, 85], "T": [85, 85, 110, 110, 110], "count": 15},
        {"x": 40, "T": 45},
        (3000, 900),
        0.5,
        ba.censoring.type1(1500),
        energy=0.7,
    ),
)
OUTSIDE = Design(
    "7, 8.5, 10 → 5; truth in x⁴, loglogistic",
    THREE_LEVELS,
    {"x": 5},
    (2500, 90),
    0.35,
    ba.censoring.type1(2000),
    truths={"I(x**4)": lambda x: x**4},
    true_families=("loglogistic",),
)


def simulate(design, seed, replicates, executor):
    """A row for each method and life: how often each kind of limit covers, and the width of the two-sided ones."""
    runs = dict(run_replicates(design, seed, range(replicates), executor, design.name))
    found, rows = np.array([runs[number] for number in range(replicates)]), {}
    for (k, method), (j, p) in product(enumerate(METHODS), enumerate(P)):
        life, lower, upper, at_least, at_most = found[~np.isnan(found[:, k, j]).any(axis=1), k, j].T
        if len(life):
            held = at_least <= life, life <= at_most, (lower <= life) & (life <= upper)
            rows[method, f"B{100 * p:g}"] = *(100 * np.mean(held, axis=1)), np.median(upper / lower)
    return pd.DataFrame(rows, index=[*TARGETS, "width"]).T


def misses(results, replicates):
    """The averages' coverages that miss their target by more than two Monte Carlo errors."""
    for (name, rows), (side, (low, high)) in product(results.items(), TARGETS.items()):
        below, above = (2 * np.sqrt(percent * (100 - percent) / replicates) for percent in (low, high))
        for (method, life), coverage in rows[side].items():
            if method.startswith("averaged") and not low - below <= coverage <= high + above:
                yield f"*{name}* ({method}, {side} on {life}, {coverage:.1f}%)"


def tabulated(results, columns, shown):
    rows = [
        [
            name,
            life,
            *(shown.format(*own.loc[(method, life), columns]) if method in own.index else "–" for method in METHODS),
        ]
        for name, own in results.items()
        for life in own.index.unique(1)
    ]
    return markdown_table(["levels → use; test", "life", *METHODS], rows)


def paragraphs(run, figures):
    n = run.capped(REPLICATES)
    with local_pool(run.workers) as executor:
        results = {own.name: simulate(own, SEED + k, n, executor) for k, own in enumerate((*DESIGNS, OUTSIDE))}
    among = {design.name: results[design.name] for design in DESIGNS}
    outside = results[OUTSIDE.name].loc["averaged posteriors"]
    by_method = pd.concat(among.values()).groupby(level=0)[list(TARGETS)].agg(["mean", "min", "max"])
    yield "# When the model is not known"
    yield (
        f"Each design of `reports/scripts/averaged_coverage.py` is simulated {n:,} times. In the first four, each "
        "test's truth is drawn evenly from eight candidates: log life straight in log x, x, 1/x or √x, and a Weibull "
        "or a lognormal life. All eight are fitted and averaged by `ba.average`. The true model and the best by AIC "
        f"are posteriors too, each of {DRAWS * CHAINS:,} draws. Nothing was tuned on these designs."
    )
    yield (
        "Here is the mean coverage (%) of 95% limits at the use conditions, over those four designs and both lives, "
        "with the least and the most. The Monte Carlo error of a single one is "
        f"{100 * np.sqrt(0.95 * 0.05 / n):.1f} points."
    )
    cell = "{:.1f} ({:.1f} to {:.1f})".format
    body = [[method, *(cell(*by_method.loc[method, side]) for side in TARGETS)] for method in METHODS]
    yield markdown_table(["", *TARGETS], body)
    yield (
        "The targets for an average are [those of a single model](calibration.md#against-the-target). These miss "
        f"theirs by more than two Monte Carlo errors: {listed(misses(among, n)) or 'none'}."
    )
    yield "Coverage (%) in each design, as lower / upper / two-sided:"
    yield tabulated(results, list(TARGETS), "{:.1f} / {:.1f} / {:.1f}")
    yield "Width, as the median of the upper over the lower of the two-sided limits:"
    yield tabulated(results, ["width"], "{:.3g}")
    yield (
        "In the last design the truth is none of the candidates: life in use is shorter than any of their laws would "
        "make it. The lower limit of the averaged posteriors then holds "
        f"B1 {outside.loc['B1', 'lower limit']:.0f}% and B10 {outside.loc['B10', 'lower limit']:.0f}% of the time. "
        "An average allows for the models that it is given and "
        "for no others, so include the least favourable law that the physics allows, or `boxcox(x)`."
    )
