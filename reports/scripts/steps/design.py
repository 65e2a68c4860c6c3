"""The three tests of Lantiéri, Guérin and Voiculescu (2009): their truth, what the paper prints, and our fits."""

import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from pages import number
from scipy import stats

import bayesalt as ba

PAPER = tomllib.loads((Path(__file__).parents[1] / "printed" / "step_stress.toml").read_text(encoding="utf-8"))
METHODS = {"lse": "least squares", "mle": "MLE", "posterior": "posterior"}
USE = {"voltage": 20}
LEVEL = 0.9  # of the paper's intervals
FINER = 20  # times a design's units, in the ideal sample that gives its information


@dataclass(frozen=True)
class Design:
    """One of the paper's tests: its truth, our sample of it by each method, and our simulation."""

    steps: int
    fits: dict
    study: pd.DataFrame

    @classmethod
    def run(cls, run, steps):
        results = run(f"step-stress-{steps}")
        return cls(steps, {fit.method: fit for fit in results.fits}, *results.simulations.values())

    @property
    def model(self):
        return self.fits["mle"].model

    @property
    def units(self):
        return int(self.model.data["count"].sum())

    @property
    def names(self):
        return [f"{name}[{k + 1}]" for k in range(self.steps) for name in ("scale", "shape")]

    def printed(self, key):
        return pd.Series(PAPER[str(self.steps)].get(key, np.nan), self.names)

    def simulated(self, column):
        """A row for each parameter and a column for each method."""
        return self.study[column].unstack("method").rename(columns={"wald": "mle"}).loc[self.names, list(METHODS)]

    @cached_property
    def truth(self):
        return self.simulated("truth")["mle"]

    @cached_property
    def true_steps(self):
        """Each step's start, end, scale and shape, with the shift and the cumulative hazards of equation 4."""
        steps = self.model.profiles.assign(scale=self.truth.to_numpy()[::2], shape=self.truth.to_numpy()[1::2])
        hazard, rows = 0.0, []
        for step in steps.itertuples():
            shift = step.scale * hazard ** (1 / step.shape) - step.start
            rows.append({"shift": shift, "before": hazard, "after": ((step.end + shift) / step.scale) ** step.shape})
            hazard = rows[-1]["after"]
        return steps.join(pd.DataFrame(rows))

    @cached_property
    def scenario(self):
        units, options = {"count": [self.units]}, {"profiles": self.model.profiles, "exposure": "chss"}
        return ba.Scenario(self.model.formula, units, parameters=self.truth, **options)

    @cached_property
    def expected(self):
        """The units that fail in each step on average."""
        return self.units * (np.exp(-self.true_steps["before"]) - np.exp(-self.true_steps["after"]))

    @cached_property
    def failures(self):
        """Our sample's, each with its step and its height on Weibull paper."""
        time = np.sort(self.model.data.query("status == 'failed'")["time"])
        rank = (np.arange(1, len(time) + 1) - 0.3) / (self.units + 0.4)
        step = np.searchsorted(self.true_steps["end"], time)
        return pd.DataFrame({"time": time, "step": step, "height": np.log(-np.log1p(-rank))})

    @cached_property
    def first_stage(self):
        return pd.DataFrame(self.fits["lse"].settings["first_stage"])

    @cached_property
    def least_variation(self):
        """The large-sample standard error of each log parameter, which no unbiased estimator can beat."""
        sample = ideal_sample(self.true_steps, self.units)
        return variation(self.model.replace(data=sample.assign(profile="A")))[self.names]


def ideal_sample(steps, units):
    """Lives at evenly spaced quantiles of the true law. Their observed information is the expected one."""
    hazard = -np.log1p(-(np.arange(FINER * units) + 0.5) / (FINER * units))
    own = steps.iloc[np.searchsorted(steps["before"], hazard) - 1]
    time, end = (own["scale"] * hazard ** (1 / own["shape"]) - own["shift"]).to_numpy(), steps["end"].max()
    return pd.DataFrame({"time": np.minimum(time, end), "status": np.where(time < end, "failed", "right")})


def variation(model):
    """From an ideal sample, each parameter's relative standard error in a real one. The Intercept is a log already."""
    rows = model.mle().summary()
    return np.sqrt(FINER) * rows["se"] / rows["estimate"].where(rows.index != "Intercept", 1)


def interval_factor(relative_error):
    """The upper limit over the lower."""
    return np.exp(2 * stats.norm.ppf((1 + LEVEL) / 2) * relative_error)


def as_printed(value):
    return "" if np.isnan(value) else f"{value:g}"


def listed(values, digits=3):
    return ", ".join(number(value, digits) for value in values)
