"""The model as its definition states it: one unit at a time, on SciPy's distributions, sharing no code with ours."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import stats

NODE, WEIGHT = np.polynomial.legendre.leggauss(32)
FACTORS = {
    "Intercept": lambda at: 1.0,
    "arrhenius(t)": lambda at: 11604.518 / (at["t"] + 273.15),
    "eyring(t)": lambda at: 11604.518 / (at["t"] + 273.15),
    "log(v)": lambda at: np.log(at["v"]),
    "v": lambda at: at["v"],
    "I(v**2)": lambda at: at["v"] ** 2,
}
LAWS = {  # each as SciPy's distribution and its arguments, given mu and the sigma or shape
    "exponential": lambda mu, _: (stats.expon, 0, np.exp(mu)),
    "weibull": lambda mu, sigma: (stats.weibull_min, 1 / sigma, 0, np.exp(mu)),
    "lognormal": lambda mu, sigma: (stats.lognorm, sigma, 0, np.exp(mu)),
    "loglogistic": lambda mu, sigma: (stats.fisk, 1 / sigma, 0, np.exp(mu)),
    "gamma": lambda mu, shape: (stats.gamma, shape, 0, np.exp(mu)),
    "lomax": lambda mu, shape: (stats.lomax, shape, 0, np.exp(mu)),
}


def column(name, at):
    level = re.compile(r"maker\[(?:T\.)?(\w)\]")
    factors = (
        at["maker"] == found[1] if (found := level.fullmatch(part)) else FACTORS[part](at) for part in name.split(":")
    )
    return np.prod(np.broadcast_arrays(*factors), axis=0)


def integral(function, low, high):
    """Along the last axis. The nodes crowd at `low`, where a hazard may be infinite."""
    share = (NODE + 1) / 2
    return function(low + (high - low) * share**4) @ (2 * WEIGHT * share**3) * (high - low)


@dataclass
class Unit:
    """One unit under one failure mode. `effect` is a column of its lot's possible effects."""

    family: str
    values: dict  # the mode's parameters by name
    own: dict  # the unit's row
    segments: list  # of its profile, as dicts
    rule: str  # "cumulative", "tampered", "chss" or "hazard"
    effect: np.ndarray

    def law(self, segment, time):
        """The distribution under the stress of that moment, and the factor on its hazard."""
        share = (time - segment["start"]) / (segment["end"] - segment["start"])
        ramped = {
            name: segment[name] + share * (segment[f"{name}_end"] - segment[name]) for name in "tv" if name in segment
        }
        at, values = self.own | ramped, dict(self.values)
        spread = values.pop("sigma", None) or values.pop("shape", None)
        if of_sigma := [name for name in values if name.startswith("log_sigma:")]:
            spread = np.exp(sum(values.pop(name) * column(name.partition(":")[2], at) for name in of_sigma))
        intercept = values.pop("Intercept")
        eta = self.effect + sum(coef * column(name, at) for name, coef in values.items())
        eta = eta - np.log(at["t"] + 273.15) * ("eyring(t)" in values)
        return (intercept, spread, np.exp(-eta)) if self.rule == "hazard" else (intercept + eta, spread, 1.0)

    def formula(self, name, time, mu, spread):
        distribution, *arguments = LAWS[self.family](mu, spread)
        return getattr(distribution, name)(time, *arguments)

    def rate(self, segment, time):
        mu, spread, factor = self.law(segment, time)
        return factor * np.exp(self.formula("logpdf", time, mu, spread) - self.formula("logsf", time, mu, spread))

    def hazards(self, time):
        """The cumulative hazard, and the hazard."""
        total = 0.0 * self.effect
        for segment in (segment for segment in self.segments if segment["start"] < time):
            start, end = segment["start"], min(segment["end"], time)
            mu, spread, factor = self.law(segment, end)
            if self.rule == "tampered":
                total = total + integral(lambda time, own=segment: self.rate(own, time), start, end)[:, None]
                rate = self.rate(segment, end)
                continue
            # A survivor goes on from the age at which as many would have failed at this stress.
            age = self.formula("isf", np.exp(-total), mu, spread) if start else 0.0
            slowing = integral(lambda time, own=segment: np.exp(-self.law(own, time)[0]) + 0 * time, start, end)
            age = age + np.exp(mu) * np.reshape(slowing, (-1, 1))
            total = -factor * self.formula("logsf", age, mu, spread)
            rate = factor * np.exp(self.formula("logpdf", age, mu, spread) - self.formula("logsf", age, mu, spread))
        return total[:, 0], rate[:, 0]


def survival(modes, fraction, time):
    return 1 - fraction * -np.expm1(-sum(unit.hazards(time)[0] for unit in modes.values())) if time else 1.0


def density(modes, fraction, time, mode):
    found = {label: unit.hazards(time) for label, unit in modes.items()}
    rate = sum(own[1] for label, own in found.items() if mode in (label, None))
    return fraction * rate * np.exp(-sum(own[0] for own in found.values()))


def likelihood(modes, fraction, row):
    """Of one row of a table, for each of its lot's effects."""
    time, status, mode = row["time"], row["status"], row.get("mode")
    low, high = (row["entry"], time) if status == "left" else (time, row["upper"])
    if status == "failed":
        chance = density(modes, fraction, time, mode)
    elif status == "right":
        chance = survival(modes, fraction, time)
    elif mode is None:
        chance = survival(modes, fraction, low) - survival(modes, fraction, high)
    else:
        changes = [own["start"] for own in modes[mode].segments if low < own["start"] < high]

        def at_each(times):
            return np.column_stack([density(modes, fraction, own, mode) for own in times])

        chance = sum(integral(at_each, a, b) for a, b in pairwise([low, *changes, high]))
    entered = survival(modes, fraction, row["entry"])
    return (chance / entered) ** row["count"] * (survival(modes, fraction, time) / entered) ** row["removed"]
