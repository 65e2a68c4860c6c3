"""What is believed of the parameters before a test, and how precise a design would then be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.bayes.priors.vocabulary import Statement
from bayesalt.data.conditions import At, conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life
from bayesalt.limits import measures
from bayesalt.limits.regression import Regression
from bayesalt.planning.scenario import Scenario

_DRAWS = 40  # over which the variance is averaged
_STEP = 1e-5  # of central differences
_HAZARDS = (1e-200, 25.0)  # outside these no more information is gathered
PlanningValues = Fit | Mapping[str, float | Statement]


def draws_of(values: PlanningValues, formula: str, family: str, cells: Any) -> tuple[Scenario, Array]:
    """A scenario at the central values, and thetas that stand for their uncertainty."""
    if isinstance(values, Fit):
        life = values.model.problem.life
        _require_plain_law(life)
        if Shortcut.ONE_LAW not in life.allows or life.mode.sigma_terms:
            raise DataError(
                "plan is for one population with one shape, so it cannot take a fit with groups=, modes=, defective= "
                "or a changing sigma.",
                "Give a dict of planning values and formula=.",
            )
        if values.estimate.draws is None:
            values = dict(zip(life.names, life.natural(values.estimate.theta).tolist(), strict=True))
    believed = Scenario(formula, cells, family, parameters=values)
    life = believed.problem.life
    _require_plain_law(life)
    central = dict(zip(life.names, life.natural(believed.theta).tolist(), strict=True))
    scenario = Scenario(formula, cells, family, parameters=central)
    scenario.warnings += [] if isinstance(values, Fit) else believed.warnings
    return scenario, believed.truth.thetas[:_DRAWS]


def _require_plain_law(life: Life) -> None:
    """Two or three levels, as a plan has, are placed for a straight law and one size of unit."""
    if life.constants:
        raise DataError(
            f"plan and a law with a constant to estimate ({listed(life.names[k] for k in life.constants)}) cannot be "
            "combined.",
            "Write its value into the term, or compare designs of your own with ba.Scenario and ba.monte_carlo.",
        )
    if life.weakest_link is not None:
        raise DataError("plan and size= cannot be combined.", "Fit one size without size=, and plan for that.")


@dataclass(frozen=True)
class Precision:
    """Large-sample variances of the log life quantile at use conditions, averaged over the planning values."""

    scenario: Scenario
    thetas: Array
    time: float
    gradients: Array  # of the log quantile, for each theta

    @classmethod
    def for_quantile(cls, scenario: Scenario, thetas: Array, time: float, at: At, p: float) -> "Precision":
        use, life = conditions(scenario.test, at), scenario.problem.life
        if len(use) > 1:
            raise DataError("A plan is for one use condition. Give at= a single value.")
        model, quantile = Regression(scenario.test, scenario.problem), measures.MeasureOfLife(measures.QUANTILE, p, use)
        if not np.isfinite(quantile.value(model, np.vstack([scenario.theta, thetas]))).all():
            raise DataError(f"Under the planning values the profile may end before B{100 * p:g}. {measures.EXTEND}")

        def gradient(theta: Array) -> Array:
            log_life, steps = quantile.smoothed(model, np.arange(1), Estimate("mle", theta)), _STEP * np.eye(life.size)
            return (log_life(theta + steps) - log_life(theta - steps))[:, 0] / (2 * _STEP)

        with backend.quiet():
            return cls(scenario, thetas, time, np.array([gradient(theta) for theta in thetas]))

    def information(self, at: At, times: Array | None = None) -> tuple[Array, Array]:
        """One unit's expected information (thetas, conditions, k, k), and its mean chance of failing by `times`."""
        where, life = conditions(self.scenario.test, at), self.scenario.problem.life
        paths, matrices, chances = np.arange(where.schedule.paths), [], []
        times = np.full(len(where), self.time) if times is None else times
        with backend.quiet():
            for theta in self.thetas:
                lives = Lifetimes(life, theta, where.schedule)
                top = np.clip(-lives.log_sf(paths, np.full(len(paths), self.time)), *_HAZARDS)
                nodes = hazard_nodes(lives, paths, np.zeros_like(top), top, np.ones_like(top))
                scores = slopes(lives, theta, np.eye(life.size), "log_hazard", nodes.path, nodes.time)
                weighted = scores * (nodes.weight * np.exp(-nodes.hazard))[:, None]
                products = weighted[:, :, None] * scores[:, None, :]
                matrices.append(np.add.reduceat(products, np.searchsorted(nodes.path, paths))[where.path])
                chances.append(np.exp(lives.log_cdf(where.path, times)))
        return np.array(matrices), np.mean(chances, axis=0)

    def variance(self, information: Array) -> Array:
        """For total information (thetas, ..., k, k)."""
        gradient = self.gradients.reshape(len(self.thetas), *[1] * (information.ndim - 3), -1)
        # A plan that cannot tell the parameters apart gets a huge variance in place of an error.
        ridge = 1e-13 * np.trace(information, axis1=-2, axis2=-1) + 1e-200
        solved = np.linalg.solve(information + ridge[..., None, None] * np.eye(gradient.shape[-1]), gradient[..., None])
        return (gradient * solved[..., 0]).sum(axis=-1).mean(axis=0)
