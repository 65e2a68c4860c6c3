"""Fatigue coupons with a limit of their own, drawn and integrated here with nothing of bayesalt's."""

import numpy as np
import pandas as pd
from scipy import stats

import bayesalt as ba

FORMULA = "time ~ random_limit(x)"
NAMES = ["Intercept", "random_limit(x)", "limit", "limit_sigma", "sigma"]
TRUTH = 16.0, -2.2, 200.0, 0.06, 0.3
LAWS = {
    "lognormal": stats.norm,
    "weibull": stats.gumbel_l,
    "loglogistic": stats.logistic,
    "inverse_weibull": stats.gumbel_r,
}
RUNOUT = 50_000.0


def lives(family, parameters, stresses, shares, units, seed):
    """Miner's rule, unit by unit. With one stress, that is just its life there."""
    intercept, slope, limit, limit_sigma, sigma = parameters
    v, z = LAWS[family].rvs(size=(2, units, 1), random_state=seed)
    excess = np.maximum(np.array(stresses) - limit * np.exp(limit_sigma * v), 0.0)
    with np.errstate(divide="ignore"):
        return 1 / (np.exp(-intercept - sigma * z) * excess**-slope @ shares)


def table(family, parameters=TRUTH, seed=1):
    stresses = [200.0, 220, 260, 330, 450]
    time = np.concatenate([lives(family, parameters, [x], [1.0], 12, seed * 10 + k) for k, x in enumerate(stresses)])
    status = np.where(time > RUNOUT, "right", "failed")
    return pd.DataFrame({"x": np.repeat(stresses, 12), "time": time.clip(max=RUNOUT), "status": status})


def model(family, parameters=TRUTH, seed=1, **options):
    return ba.Model(FORMULA, table(family, parameters, seed), family, **options)


def assumed(family, parameters, **options):
    return model(family, priors=dict(zip(NAMES, map(ba.fixed, parameters), strict=True)), **options).mle()


def integrated(family, parameters, x, time, nodes=4001):
    """The density, F and S, by even steps in Z: a unit with that Z has failed if its limit is under some g."""
    (intercept, slope, limit, limit_sigma, sigma), law = parameters, LAWS[family]
    z = np.linspace(law.ppf(1e-14), law.isf(1e-14), nodes)
    excess = np.exp((np.log(time)[..., None] - intercept - sigma * z) / slope)
    g, weight = np.maximum(np.asarray(x)[..., None] - excess, 1e-100), law.pdf(z) * (z[1] - z[0])
    v = np.log(g / limit) / limit_sigma
    with np.errstate(over="ignore", under="ignore"):
        density = law.pdf(v.clip(-600, 600)) / (limit_sigma * g) * excess / -slope @ weight / time
        return density, law.cdf(v) @ weight, law.sf(v) @ weight


def loglik(family, parameters, data, nodes=801):
    density, _, surviving = integrated(family, parameters, data["x"], data["time"].to_numpy(), nodes)
    return np.log(np.where(data["status"] == "failed", density, surviving)).sum()
