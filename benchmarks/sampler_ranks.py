"""Simulation-based calibration: with parameters drawn from the prior, the truth's rank among the draws is uniform."""

import numpy as np
from common import publish, table
from scipy import stats

import bayesalt as ba

RUNS, BINS = 400, 10
LAW = {"Intercept": ba.between(4, 6), "x": ba.between(-1.5, -0.5)}
MODELS = {
    "constant stress, Weibull": ({"x": [0, 1, 2], "count": 8}, "weibull", LAW | {"sigma": ba.between(0.3, 1)}, None),
    "three steps, Weibull": (
        {"count": [25]},
        "weibull",
        LAW | {"sigma": ba.between(0.3, 1)},
        {"start": [0, 60, 85], "end": [60, 85, 100], "x": [0, 1, 2]},
    ),
    "constant stress, Lomax": ({"x": [0, 1, 2], "count": 10}, "lomax", LAW | {"shape": ba.between(1, 6)}, None),
}


def drawn(name, prior, rng):
    forward, back = (np.log, np.exp) if name in ("sigma", "shape") else (float, float)
    lo, hi = forward(prior.lo), forward(prior.hi)
    return float(back(rng.normal((lo + hi) / 2, (hi - lo) / (2 * stats.norm.ppf(0.975)))))


def ranks(units, family, priors, profiles):
    for seed in range(RUNS):
        rng = np.random.default_rng([1, seed])
        truth = {name: drawn(name, prior, rng) for name, prior in priors.items()}
        scenario = ba.Scenario(
            "time ~ x",
            units,
            family,
            parameters=truth,
            profiles=profiles,
            priors=priors,
            censoring=ba.censoring.type1(100),
        )
        fit = scenario.model(scenario.simulate(seed)).sample(495, 1, seed, progress=False)
        draws = fit.model.parameters.natural(fit.draws)[0, ::5, : len(truth)]  # 99 nearly independent draws
        yield (draws < list(truth.values())).sum(axis=0)


if __name__ == "__main__":
    rows = []
    for label, (units, family, priors, profiles) in MODELS.items():
        for name, own in zip(priors, np.array(list(ranks(units, family, priors, profiles))).T, strict=True):
            counts = np.bincount(own * BINS // 100, minlength=BINS)
            rows.append([label, name, " ".join(map(str, counts)), f"{stats.chisquare(counts).pvalue:.2f}"])
    publish(
        "Simulation-based calibration of the sampler",
        f"{RUNS} tests a model, under explicit priors. A correct sampler puts {RUNS // BINS} ranks in each "
        "tenth, give or take 6.",
        table(["model", "parameter", "ranks by tenth", "p of uniformity"], rows),
    )
