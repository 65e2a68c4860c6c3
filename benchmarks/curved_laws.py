"""Coverage of limits on life when the life-stress law has a constant to estimate."""

import numpy as np
from common import publish, table
from scipy import special

import bayesalt as ba

RUNS = 120
SIGMA = 0.5
LEVELS = np.array([270.0, 290, 330, 380])
X0 = np.exp(np.log(LEVELS).mean())
# Each law's true parameters, its term, and the stresses in use.
LAWS = {
    "fatigue_limit": (
        {"Intercept": 30.0, "fatigue_limit(x)": -5.0, "limit": 210.0},
        lambda x: np.log(x - 210) if x > 210 else -np.inf,
        (250, 220, 200),
    ),
    "boxcox": ({"Intercept": 7.0, "boxcox(x)": -15.0, "power": -2.0}, lambda x: special.boxcox(x / X0, -2), (200,)),
}
KINDS = ("constant typed in", "Wald", "MLE", "posterior")


def limits_of(model, constant, at, seed):
    """The limits of each kind on B10; None where the likelihood has no maximum."""
    try:
        fit = model.mle()
    except ba.FitError:
        return None
    typed = model.replace(priors={constant: ba.fixed(fit.summary().loc[constant, "estimate"])}).mle()
    tables = (
        typed.quantile(0.1, at),
        fit.quantile(0.1, at, interval="wald"),
        fit.quantile(0.1, at),
        model.sample(500, 2, seed, progress=False).quantile(0.1, at),
    )
    return [own[["lower", "upper"]].to_numpy() for own in tables]


def rows(law):
    truth, term, stresses = LAWS[law]
    (intercept, coef, _), (*_, constant) = truth.values(), truth
    scenario = ba.Scenario(
        f"time ~ {law}(x)",
        {"x": LEVELS, "count": 15},
        "lognormal",
        parameters=truth | {"sigma": SIGMA},
        censoring=ba.censoring.type1(20_000),
    )
    runs = (limits_of(scenario.model(scenario.simulate(seed)), constant, {"x": stresses}, seed) for seed in range(RUNS))
    found = np.array([run for run in runs if run is not None])  # (runs, kinds, stresses, ends)
    for k, x in enumerate(stresses):
        life = np.exp(intercept + coef * term(x) + SIGMA * special.ndtri(0.1))
        lower, upper = found[:, :, k, 0], found[:, :, k, 1]
        covered, too_long = ((lower <= life) & (life <= upper)).mean(axis=0), (lower > life).mean(axis=0)
        cells = (f"{100 * own:.1f} ({100 * unsafe:.1f})" for own, unsafe in zip(covered, too_long, strict=True))
        yield [law, x, f"{life:.2g}", len(found), *cells]


if __name__ == "__main__":
    publish(
        "Laws with an estimated constant",
        "Coverage (%) of 95% limits on B10 and, in brackets, how often the lower limit was too high (2.5% if exact). "
        f"Each of {RUNS} tests (Monte Carlo error 2 points) has 15 lognormal units at each of 270, 290, 330 and 380, "
        "and stops at 20,000. The true fatigue limit is 210, and the true power is -2. Tests with no MLE are left out. "
        "The first kind fixes the constant at its estimate, as typing it into the term does. It and the MLE have the "
        "default limits. Wald's are blank where the estimated life is infinite, which counts as a miss.",
        table(["law", "stress in use", "true B10", "tests", *KINDS], [row for law in LAWS for row in rows(law)]),
    )
