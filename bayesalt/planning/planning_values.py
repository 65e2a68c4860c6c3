"""What is believed of the parameters before a test, and how precise a design would then be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.priors import statements
from bayesalt.bayes.priors.earlier_fit import reference_size
from bayesalt.bayes.priors.vocabulary import Between, Fixed, Statement
from bayesalt.data.conditions import At, conditions
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.lifetest import LifeDesign
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.families.record import location_for_quantile
from bayesalt.life.information import hazard_nodes, slopes
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life
from bayesalt.limits import measures
from bayesalt.limits.regression import Regression
from bayesalt.planning.scenario import Scenario
from bayesalt.sheets.reading import as_table

_DRAWS = 40  # over which the variance is averaged
_STEP = 1e-5  # of central differences
_HAZARDS = (1e-200, 25.0)  # outside these no more information is gathered
PlanningValues = Fit | Mapping[str, float | Statement]


def draws_of(values: PlanningValues, formula: str, family: str, cells: Any) -> tuple[Scenario, Array]:
    """A scenario at the central values, and thetas that stand for their uncertainty."""
    warnings: Sequence[Notice] = ()
    if isinstance(values, Fit):
        life, estimate = values.model.problem.life, values.estimate
        _require_plain_law(life)
        if Shortcut.ONE_LAW not in life.allows or life.mode.sigma_terms:
            raise DataError(
                "plan is for one population with one shape, so it cannot take a fit with groups=, modes=, defective= "
                "or a changing sigma.",
                "Give a dict of planning values and formula=.",
            )
        draws = estimate.spread_thetas(min(_DRAWS, len(estimate.thetas)))
        natural = life.natural(np.vstack([estimate.theta, draws]))
    else:
        life, natural, warnings = _from_statements(values, formula, family, cells)
    named = [dict(zip(life.names, row.tolist(), strict=True)) for row in natural]
    scenario = Scenario(formula, cells, family, parameters=named[0])
    scenario.warnings += warnings
    return scenario, np.array([scenario.theta_of(row) for row in named[1:]])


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


def _from_statements(
    values: Mapping[str, Any], formula: str, family: str, cells: Any
) -> tuple[Life, Array, Sequence[Notice]]:
    """The central values and then draws, as they are reported; and the warnings of any earlier fit among them."""
    # A number is a range of no width, so that a life quantile can stand for the Intercept as it does in priors.
    numbers = {name: given.value if isinstance(given, Fixed) else given for name, given in values.items()}
    ranges: dict[str, Any] = {
        name: Between(float(given), float(given)) if isinstance(given, Real) else given
        for name, given in numbers.items()
    }
    definition = LifeDefinition(formula=formula, family=family, reference_size=reference_size(ranges))
    design = LifeDesign(definition, as_table(cells, "units"), stated=statements.stated_names(ranges))
    matched = statements.match(ranges, design)
    life, stated = design.problem.life, matched.stated
    _require_plain_law(life)
    if missing := [name for index, name in enumerate(life.names) if index not in stated]:
        raise DataError(
            f"The planning values give no number or prior for {listed(map(repr, missing))}. "
            "A life such as 'B50 at x=1' can stand for the Intercept."
        )
    rng, even = np.random.default_rng(0), special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    scores = np.column_stack([np.append(0.0, rng.permutation(even)) for _ in range(life.size)])
    theta = np.column_stack([stated[k].at_scores(scores[:, k]) for k in range(life.size)])
    if (joint := matched.earlier) is not None:  # an earlier fit's parameters are drawn together
        misses = scores[:, joint.entries] - (theta - joint.center) @ joint.whiten.T
        theta[:, joint.entries] += np.linalg.solve(joint.whiten[:, joint.entries], misses.T).T
    if not np.ptp(theta, axis=0).any():  # nothing is uncertain, so one draw will do
        theta = theta[:2]
    if (quantile := stated[life.intercept()].life) is not None:
        hazard, terms = quantile
        mu, *rest = life.mode.local(backend, life.split(theta) | {"Intercept": 0.0}, terms, None)
        theta[:, :1] = location_for_quantile(life.mode.law, hazard, theta[:, :1], *rest) - mu
    return life, life.natural(theta), matched.earlier_warnings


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
