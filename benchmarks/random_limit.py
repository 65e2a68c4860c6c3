"""A random fatigue limit: how often its lower confidence limits hold, and how long its posterior takes."""

import subprocess
import sys
import warnings

import numpy as np
from common import publish, table
from scipy import optimize, stats

import bayesalt as ba

RUNS, POSTERIOR_RUNS = 300, 150
FORMULA = "time ~ random_limit(stress)"
NAMES = "Intercept", "random_limit(stress)", "limit", "limit_sigma", "sigma"
# The family, its law of Z and V, the true parameters, the stresses, the units at each, the runout, and a stress in use.
DESIGNS = {
    "laminate": ("lognormal", stats.norm, (30.27, -5.1, 214, 0.031, 0.29), [270, 280, 300, 340, 380], 8, 20_000, 260),
    "steel": ("weibull", stats.gumbel_l, (16.5, -2.3, 200, 0.05, 0.25), [195, 210, 240, 280, 340], 10, 50_000, 220),
}
TIMED = """
import time, warnings, bayesalt as ba
from random_limit import FORMULA, scenario
warnings.simplefilter("ignore")
data = scenario("laminate", 25).simulate(1)
for seed in range(6):
    start = time.process_time()
    ba.Model(FORMULA.replace("random_limit", {law!r}), data, "lognormal").sample(seed=seed, progress=False)
    print(time.process_time() - start)
"""


def scenario(name, units=None):
    family, _, truth, stresses, usual, runout, _ = DESIGNS[name]
    cells, parameters = {"stress": stresses, "count": units or usual}, dict(zip(NAMES, truth, strict=True))
    return ba.Scenario(FORMULA, cells, family, parameters=parameters, censoring=ba.censoring.type1(runout))


def true_points(name):
    """Two stresses and their true B10 lives: the stress in use, and the 10% strength at the runout."""
    _, law, (intercept, slope, limit, limit_sigma, sigma), _, _, runout, use = DESIGNS[name]
    limits = limit * np.exp(limit_sigma * law.ppf((np.arange(200_000) + 0.5) / 200_000))

    def miss(stress, log_life):
        excess = stress - limits[limits < stress]
        return law.cdf((log_life - intercept - slope * np.log(excess)) / sigma).sum() / len(limits) - 0.1

    strength = optimize.brentq(miss, 100, 400, args=(np.log(runout),))
    return [use, strength], np.array([np.exp(optimize.brentq(lambda y: miss(use, y), 0, 30)), runout])


def rows(name):
    design, (stresses, lives) = scenario(name), true_points(name)
    held = {"MLE": [], "Wald": [], "posterior": []}

    def holds(fit, **options):
        lower = fit.quantile(0.1, {"stress": stresses}, side="lower", **options)["lower"].to_numpy()
        return lower <= lives  # a blank limit is a miss

    for seed in range(RUNS):
        model = design.model(design.simulate(seed))
        if seed < POSTERIOR_RUNS:
            held["posterior"].append(holds(model.sample(500, 2, seed, progress=False)))
        try:
            fit = model.mle()
        except ba.FitError:
            continue
        held["MLE"].append(holds(fit))
        held["Wald"].append(holds(fit, interval="wald"))
    return [
        [name, kind, len(each), *(f"{100 * share:.1f}" for share in np.mean(each, axis=0))]
        for kind, each in held.items()
    ]


def seconds(law):
    """The CPU time of the first posterior in a process whose compiled code is on disk, and the median of later ones."""
    for _ in range(2):  # the first run may compile
        run = subprocess.run(
            [sys.executable, "-c", TIMED.format(law=law)], capture_output=True, check=True, cwd=sys.path[0]
        )
    first, *later = map(float, run.stdout.split())
    return np.array([first, np.median(later)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    coverage = [row for name in DESIGNS for row in rows(name)]
    fixed, random = seconds("fatigue_limit"), seconds("random_limit")
    each = zip(("the first in a process", "each later one"), fixed, random, strict=True)
    publish(
        "A random fatigue limit",
        "How often (%) one-sided 95% lower limits hold. The laminate is lognormal, with the estimates of Pascual and "
        "Meeker (1999) and 40 units, all well above the fatigue limit. The steel is Weibull, with 50 units, of which "
        "the mildest ten are under most units' limit. The 10% strength is at the runout. Its limit holds just when "
        "that on B10 at the true strength does, which is what is counted. Tests with no MLE are left out of its rows. "
        f"The Monte Carlo error is 1.3 points for {RUNS} tests, and 1.8 for {POSTERIOR_RUNS}.",
        table(["design", "limits", "tests", "B10", "10% strength"], coverage),
        "CPU seconds for a default posterior of 125 units of the laminate. Each unit's likelihood is an integral of 16 "
        "nodes or more, where a fixed limit's is one formula.",
        table(
            ["posterior", "fixed limit", "random limit", "ratio"],
            [[which, f"{one:.2g}", f"{other:.2g}", f"{other / one:.1f}"] for which, one, other in each],
        ),
    )
