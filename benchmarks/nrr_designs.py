"""The simulated tests of nrr.py. Their lives and readings are drawn here, and not by the package.

Each design is a function of a random generator and of `wrong`. It returns a model, which is the true one unless
`wrong`. Most are Weibull with a shape of 2 at three levels of stress, and are wrong when the lives are lognormal.
"""

from functools import partial

import numpy as np
import pandas as pd

import bayesalt as ba

SIGMA = 0.5
STEPS = {"start": [0, 50, 75], "end": [50, 75, np.inf], "x": [0, 1, 2]}
AGES = np.array([0.5, 1, 2, 3, 4, 5])


def extreme(rng, size):
    return np.log(rng.standard_exponential(size))


def normal(rng, size):
    """With the mean and the variance of `extreme`."""
    return rng.normal(-np.euler_gamma, np.pi / np.sqrt(6), size)


def two_groups(rng, size):
    """For a model that is flexible enough to pass for a lognormal."""
    return rng.choice([-1.8, 0.6], size) + 0.4 * rng.standard_normal(size)


def lives(rng, x, is_other, mu=5.0, slope=-0.5, other=normal):
    return np.exp(mu + slope * x + SIGMA * (other if is_other else extreme)(rng, len(x)))


def levels(units):
    return np.arange(units) % 3


def stopped(life, stop, **columns):
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": (life <= stop) * 1, **columns})


def inspected(life, times, **columns):
    """`times` has the readouts; a unit that outlives the last is a survivor."""
    edges, at = np.concatenate([[0.0], times, [np.inf]]), np.searchsorted(times, life)
    return pd.DataFrame({"time": edges[at], "upper": edges[at + 1], **columns})


def timed(rng, wrong, units=90, stop=110, family="weibull"):
    x = levels(units)
    return ba.Model("time ~ x", stopped(lives(rng, x, wrong != (family == "lognormal")), stop, x=x), family)


def gamma(rng, wrong):
    x = levels(90)
    life = lives(rng, x, True) if wrong else rng.gamma(3.0, 45 * np.exp(-0.5 * x))
    return ba.Model("time ~ x", stopped(life, 130, x=x), "gamma")


def lomax(rng, wrong):
    life = np.exp(rng.normal(-1.3, 1.1, 60)) if wrong else rng.pareto(4.0, 60)
    return ba.Model("time ~ 1", stopped(life, np.sort(life)[39]), "lomax")


def threshold(rng, wrong):
    x = levels(90)
    life = 30 * np.exp(-0.5 * x) + lives(rng, x, wrong, other=two_groups)
    return ba.Model("time ~ x", stopped(life, 200, x=x), "weibull_threshold")


def fatigue(rng, wrong):
    x = np.array([300, 340, 400, 500])[np.arange(88) % 4]
    life = lives(rng, np.log(x - 240), not wrong, 21.0, -2.0)
    return ba.Model("time ~ fatigue_limit(x)", stopped(life, 4e5, x=x), "lognormal")


def type_two(rng, wrong):
    x = levels(90)
    life = lives(rng, x, wrong)
    stops = np.array([np.sort(life[x == level])[19] for level in range(3)])
    return ba.Model("time ~ x", stopped(life, stops[x], x=x))


def random_censoring(rng, wrong):
    x = levels(90)
    return ba.Model("time ~ x", stopped(lives(rng, x, wrong), rng.uniform(20, 300, 90), x=x))


def late_entry(rng, wrong):
    x, entry = levels(120), rng.choice([0.0, 30.0, 60.0], 120)
    life = lives(rng, x, wrong)
    return ba.Model("time ~ x", stopped(life, 150, x=x, entry=entry)[life > entry])


def truncated(rng, wrong):
    x, age = levels(110), rng.uniform(100, 300, 110)
    life = lives(rng, x, wrong)
    return ba.Model("time ~ x", pd.DataFrame({"time": life, "x": x, "truncation": age})[life <= age])


def readouts(rng, wrong, units=231, times=(25, 50, 75, 100)):
    x = levels(units)
    return ba.Model("time ~ x", inspected(lives(rng, x, wrong), times, x=x))


def warranty(rng, wrong):
    """24 monthly shipments, of which about 0.3% have come back. When wrong, a few more units fail early."""
    age, ends = np.arange(1, 25), np.arange(25.0)
    cdf = -np.expm1(-((ends / 650) ** 1.5)) + wrong * 1e-3 * -np.expm1(-ends / 2)
    rows = []
    for last in age:
        counts = rng.multinomial(4000, np.diff(cdf[: last + 1], append=1.0))
        rows.append(pd.DataFrame({"time": ends[: last + 1], "upper": [*ends[1 : last + 1], np.inf], "count": counts}))
    table = pd.concat(rows, ignore_index=True)
    return ba.Model("time ~ 1", table[table["count"] > 0])


def steps(rng, wrong, exposure="cumulative", other=normal):
    ends = np.array([0, 50, 75, 1e4])
    spent = np.append(0.0, np.cumsum(np.diff(ends) * np.exp(0.5 * np.arange(3))))
    life = np.interp(lives(rng, np.zeros(90), wrong, other=other), spent, ends)
    return ba.Model("time ~ x", stopped(life, 100), profiles=STEPS, exposure=exposure)


def lots(rng, wrong, times=None):
    x, lot = levels(90), np.arange(90) // 15
    life = lives(rng, x, wrong) * np.exp(rng.normal(0, 0.3, 6))[lot]
    table = stopped(life, 110, x=x, lot=lot) if times is None else inspected(life, times, x=x, lot=lot)
    return ba.Model("time ~ x", table, groups="lot")


def modes(rng, wrong, times=None):
    """Only the first mode is ever wrong. With readouts, a tenth of the failures have no known mode."""
    x = levels(120)
    first, second = lives(rng, x, wrong), lives(rng, x, False, 5.0, -0.3)
    life, mode = np.minimum(first, second), np.where(first < second, "a", "b").astype(object)
    mode[(life > 100) | (rng.random(120) < 0.1 * (times is not None))] = None
    table = stopped(life, 100, x=x, mode=mode) if times is None else inspected(life, times, x=x, mode=mode)
    return ba.Model("time ~ x", table, modes="mode")


def defective(rng, wrong):
    x = levels(180)
    life = np.where(rng.random(180) < 0.4, lives(rng, x, wrong), np.inf)
    return ba.Model("time ~ x", stopped(life, 300, x=x), defective=True)


def mixture(rng, wrong):
    x = levels(150)
    life = lives(rng, x, wrong) * np.where(rng.random(150) < 0.3, 0.05, 1.0)
    return ba.Model("time ~ x", stopped(life, 200, x=x), mixture="shared")


def errors(rng, shape, wrong):
    """Of variance 1; when wrong, from Student's t on 3 degrees of freedom."""
    return rng.standard_t(3, shape) / np.sqrt(3) if wrong else rng.standard_normal(shape)


def degradation(values, x, **keywords):
    unit, age = np.indices(values.shape)
    table = {"value": values.ravel(), "age": AGES[age.ravel()], "x": x[unit.ravel()], "unit": unit.ravel()}
    return ba.Degradation("value ~ x", pd.DataFrame(table), time="age", threshold=40, **{"unit": "unit"} | keywords)


def random_rates(rng, wrong):
    x = levels(18)
    rate = np.exp(0.5 * x + rng.normal(0, 0.2, 18))
    return degradation(10 + np.outer(rate, AGES) + 0.2 * errors(rng, (18, 6), wrong), x, start=10)


def destructive(rng, wrong):
    x = levels(12)
    values = 10 + np.outer(np.exp(0.5 * x), AGES) + 0.5 * errors(rng, (12, 6), wrong)
    return degradation(values, x, unit=False, random=[])


def process(rng, wrong, kind):
    """Wrong increments are those of the other process."""
    x = levels(18)
    mean = np.outer(np.exp(0.5 * x), np.diff(AGES, prepend=0.0))
    if kind == "wiener":
        increments = rng.gamma(mean / 0.3, 0.3) if wrong else rng.normal(mean, np.sqrt(0.3 * mean))
    else:
        increments = mean * np.exp(0.6 * errors(rng, mean.shape, True)) if wrong else rng.gamma(mean / 0.3, 0.3)
    return degradation(10 + increments.cumsum(axis=1), x, start=10, random=[], process=kind)


DESIGNS = {
    "Weibull, type I": timed,
    "Weibull, type I, small": partial(timed, units=24),
    "Weibull, type I, large": partial(timed, units=900, stop=25),
    "lognormal, type I": partial(timed, family="lognormal"),
    "gamma, type I": gamma,
    "Lomax, type II, one sample": lomax,
    "Weibull with a threshold": threshold,
    "fatigue limit": fatigue,
    "type II": type_two,
    "random censoring": random_censoring,
    "late entry": late_entry,
    "right truncation": truncated,
    "4 readouts": readouts,
    "2 readouts, small": partial(readouts, units=60, times=(25, 50)),
    "warranty returns": warranty,
    "3 steps": steps,
    "3 steps, a shape for each": partial(steps, exposure="chss", other=two_groups),
    "6 lots": lots,
    "6 lots, 4 readouts": partial(lots, times=(25, 50, 75, 100)),
    "2 modes": modes,
    "2 modes, 4 readouts, some blank": partial(modes, times=(25, 50, 75, 100)),
    "defective fraction": defective,
    "mixture": mixture,
    "degradation, random rates": random_rates,
    "degradation, destructive": destructive,
    "Wiener process": partial(process, kind="wiener"),
    "gamma process": partial(process, kind="gamma"),
}
