"""Do the limits of an average cover when the law and the family are not known?"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

import bayesalt as ba
from bayesalt.base.messages import listed
from bayesalt.base.parallel import local_pool, run_replicates
from bayesalt.reporting.document import markdown_table

REPLICATES = 400  # each fits eight posteriors
SEED = 20262
P = (0.01, 0.1)
DRAWS, CHAINS = 500, 2
LAWS = {"log(x)": np.log, "x": lambda x: x, "I(1/x)": lambda x: 1 / x, "sqrt(x)": np.sqrt}
FAMILIES = ("weibull", "lognormal")
METHODS = ("true model", "best by AIC", "averaged MLEs", "averaged posteriors")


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
        """For each method and each of P: the true life, and the limits on it. NaN where a method has no answer."""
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
        found = np.full((len(METHODS), len(P), 3), np.nan)
        for k, method in enumerate(METHODS):
            if answers[method] is not None:
                found[k] = np.column_stack([lives, answers[method].quantile(P, self.use)[["lower", "upper"]]])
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
    """A row for each method and life: how often its limits cover, how often they are too high, and their width."""
    runs = dict(run_replicates(design, seed, range(replicates), executor, design.name))
    found, rows = np.array([runs[number] for number in range(replicates)]), {}
    for (k, method), (j, p) in product(enumerate(METHODS), enumerate(P)):
        life, lower, upper = found[~np.isnan(found[:, k, j]).any(axis=1), k, j].T
        if len(life):
            covered, too_high = (lower <= life) & (life <= upper), lower > life
            rows[method, f"B{100 * p:g}"] = 100 * covered.mean(), 100 * too_high.mean(), np.median(upper / lower)
    return pd.DataFrame(rows, index=["coverage", "too high", "width"]).T


def tabulated(results, column, shown):
    rows = [
        [
            name,
            life,
            *(shown.format(own.loc[(method, life), column]) if method in own.index else "–" for method in METHODS),
        ]
        for name, own in results.items()
        for life in own.index.unique(1)
    ]
    return markdown_table(["levels → use; test", "life", *METHODS], rows)


def paragraphs(run, figures):
    n = run.capped(REPLICATES)
    with local_pool(run.workers) as executor:
        results = {own.name: simulate(own, SEED + k, n, executor) for k, own in enumerate((*DESIGNS, OUTSIDE))}
    averaged = {name: own.loc["averaged posteriors"] for name, own in results.items()}
    outside = averaged.pop(OUTSIDE.name)
    missed = [f"*{name}*" for name, own in averaged.items() if not own["coverage"].between(93, 98).all()]
    yield "# When the model is not known"
    yield (
        f"Each design of `reports/scripts/averaged_coverage.py` is simulated {n:,} times. In the first four, each "
        "test's truth is drawn evenly from eight candidates: log life straight in log x, x, 1/x or √x, and a Weibull "
        "or a lognormal life. All eight are fitted and averaged by `ba.average`. The true model and the best by AIC "
        f"are posteriors too, each of {DRAWS * CHAINS:,} draws. Nothing was tuned on these designs."
    )
    yield (
        "The target for the averaged posteriors is 93 to 98%, and the Monte Carlo error is "
        f"{100 * np.sqrt(0.95 * 0.05 / n):.1f} points. Designs with a life outside it: {listed(missed) or 'none'}."
    )
    yield "Coverage (%) of two-sided 95% limits at the use conditions:"
    yield tabulated(results, "coverage", "{:.1f}")
    yield "Width, as the median of the upper limit over the lower:"
    yield tabulated(results, "width", "{:.3g}")
    yield (
        "In the last design the truth is none of the candidates: life in use is shorter than any of their laws would "
        f"make it. The averaged posteriors then cover B1 {outside.loc['B1', 'coverage']:.0f}% and B10 "
        f"{outside.loc['B10', 'coverage']:.0f}% of the time, and the lower limit on B10 is too high in "
        f"{outside.loc['B10', 'too high']:.0f}% of the tests. An average allows for the models that it is given and "
        "for no others, so include the least favourable law that the physics allows, or `boxcox(x)`."
    )
