"""Estimate, standard error and limits of any function of the parameters, whatever the estimator."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from bayesalt.base.errors import DataError, require_choice, require_probability
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.problem import Problem
from bayesalt.limits.lots import critical_values
from bayesalt.limits.profile import profile_limit

Quantities = Callable[[Array], Array]  # a stack of thetas -> (stack, quantities), on the scale of their link
_STEP = 1e-3  # of a standard error
_NUDGE = 1e-4  # of an entry of theta, to see whether a quantity depends on it
_UNMOVED = 1e-12  # a smaller change from such a nudge is rounding
_ROUNDING = 1e-10  # all the spread that is left of an assumed quantity
_KINDS = {None: "Wald", "wald": "Wald", "profile": "profile-likelihood"}


@dataclass(frozen=True)
class Limits:
    """The limits that were asked for."""

    level: float = 0.95
    side: str = "two"
    interval: str | None = None

    def __post_init__(self) -> None:
        require_probability("level", self.level)
        require_choice("side", self.side, ("two", "lower", "upper"))
        if self.interval is not None:
            require_choice("interval", self.interval, ("wald", "profile"))

    @property
    def outside(self) -> float:
        """The probability beyond each closed limit."""
        return (1 - self.level) / (2 if self.side == "two" else 1)

    def kind(self, estimate: Estimate) -> str:
        """What the limits are called."""
        if self.interval == "profile" and (estimate.method != "mle" or estimate.root is None):
            raise DataError("interval='profile' is for a maximum-likelihood fit. Use model.mle(), or leave it out.")
        if estimate.draws is not None:
            return {"posterior": "credible", "prior": "prior"}.get(estimate.method, "bootstrap")
        return _KINDS[self.interval]

    def are_wald(self, estimate: Estimate) -> bool:
        """On whatever scale."""
        return estimate.draws is None and self.interval != "profile"

    @property
    def closed(self) -> tuple[int, ...]:
        """The ends that have a limit: -1 for the lower, 1 for the upper."""
        return {"two": (-1, 1), "lower": (-1,), "upper": (1,)}[self.side]

    def opened(self, rows: Array, low: float, high: float) -> Array:
        """Rows of estimate, se, lower and upper, with an end that has no limit set to that of the quantity's range."""
        if self.side == "upper":
            rows[:, 2] = low
        if self.side == "lower":
            rows[:, 3] = high
        return rows


def is_regular(estimate: Estimate) -> bool:
    """Wald's theory holds for predictions: the estimate has a covariance, and lies at no corner of a bound on life."""
    return estimate.root is not None and not np.isfinite(estimate.theta[list(estimate.irregular)]).any()


def percentiles(values: Array, probabilities: list[float]) -> Array:
    """NumPy's quantiles along the first axis, which may hold infinities."""
    ordered, position = np.sort(values, axis=0), np.array(probabilities) * (len(values) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    share = (position % 1).reshape(-1, *[1] * (values.ndim - 1))
    result = np.where(below == above, below, below * (1 - share) + above * share)
    return np.where(np.isnan(ordered[-1]), np.nan, result)


def linearised(estimate: Estimate, quantities: Quantities) -> tuple[Array, Array]:
    """The quantities at the estimate, and their slope along each column of its root; NaN where Wald's theory fails."""
    theta = estimate.theta
    if estimate.root is None:
        center = quantities(theta[None])[0]
        return center, np.full((1, len(center)), np.nan)
    steps = _STEP * estimate.root.T
    nudges = -_NUDGE * np.eye(len(theta))[list(estimate.irregular)]
    values = quantities(np.concatenate([theta[None], theta + steps, theta - steps, theta + nudges]))
    center, ahead, behind, nudged = np.split(values, np.cumsum([1, len(steps), len(steps)]))
    slopes = np.where(ahead == behind, 0.0, ahead - behind) / (2 * _STEP)
    irregular = (np.abs(nudged - center) > _UNMOVED).any(axis=0)
    if not len(slopes):  # every parameter is assumed
        slopes = np.zeros_like(center)
    return center[0], np.where(irregular, np.nan, slopes)


def margin(problem: Problem, estimate: Estimate, slopes: Array, outside: float) -> Array:
    """How far a Wald limit lies from the estimate, for quantities with these slopes."""
    return critical_values(problem, estimate, slopes, outside, profile=False) * np.linalg.norm(slopes, axis=0)


def summarise(problem: Problem, estimate: Estimate, quantities: Quantities, link: Link, limits: Limits) -> Array:
    """A row for each quantity: estimate, se, lower and upper."""
    limits.kind(estimate)  # refuses a profile of what is no likelihood
    with backend.quiet():
        if estimate.draws is not None:
            rows = _from_draws(estimate, quantities, link, limits)
        else:
            rows = _from_curvature(problem, estimate, quantities, link, limits)
    return limits.opened(rows, link.low, link.high)


def _from_draws(estimate: Estimate, quantities: Quantities, link: Link, limits: Limits) -> Array:
    values = link.inverse(backend, quantities(estimate.thetas))
    point, lower, upper = percentiles(values, [0.5, limits.outside, 1 - limits.outside])
    if estimate.is_bootstrap:
        point = link.inverse(backend, quantities(estimate.theta[None])[0])
    se = np.where(np.isinf(values).any(axis=0), np.inf, (values - values[0]).std(axis=0, ddof=1))
    return np.column_stack([point, se, lower, upper])


def _from_curvature(problem: Problem, estimate: Estimate, quantities: Quantities, link: Link, limits: Limits) -> Array:
    """Wald limits on the scale of the link, or the profile limits that are sought from them."""
    center, slopes = linearised(estimate, quantities)
    point = link.inverse(backend, center)
    spread = np.linalg.norm(slopes, axis=0)
    spread[spread < _ROUNDING * (np.abs(center) if link is IDENTITY else 1.0)] = 0.0
    spread[np.isinf(point)] = np.nan
    profile = limits.interval == "profile"
    critical = critical_values(problem, estimate, slopes, limits.outside, profile)
    ends = {end: center + end * critical * spread for end in (-1, 1)}
    if profile:
        for k, end in product(np.flatnonzero(spread > 0).tolist(), limits.closed):
            ends[end][k] = profile_limit(problem, estimate, _one_of(quantities, k), spread[k], end * critical[k])
    lower, upper = (link.inverse(backend, ends[end]) for end in (-1, 1))
    return np.column_stack([point, spread * link.slope(point), lower, upper])


def _one_of(quantities: Quantities, column: int) -> Quantities:
    return lambda theta: quantities(theta)[:, column]
