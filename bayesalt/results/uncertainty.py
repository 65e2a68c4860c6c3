"""Estimate, standard error and limits of any function of the parameters, whatever the estimator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesalt.classical.profile import profile_limit
from bayesalt.errors import DataError, require_choice, require_probability
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.problem import Estimate, Problem

Quantities = Callable[[Array], Array]  # a stack of thetas -> (stack, quantities), on the scale of their link
WALD_ONLY = "wald-limits"  # the code of a warning that is about Wald limits alone
_STEP = 1e-3  # of a standard error


@dataclass(frozen=True)
class Limits:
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
            return "credible" if estimate.method == "posterior" else "bootstrap"
        return "profile-likelihood" if self.interval == "profile" else "Wald"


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
    steps, nudges = _STEP * estimate.root.T, -1e-4 * np.eye(len(theta))[list(estimate.irregular)]
    values = quantities(np.concatenate([theta[None], theta + steps, theta - steps, theta + nudges]))
    center, ahead, behind, nudged = np.split(values, np.cumsum([1, len(steps), len(steps)]))
    slopes = np.where(ahead == behind, 0.0, ahead - behind) / (2 * _STEP)
    irregular = (np.abs(nudged - center) > 1e-12).any(axis=0)
    return center[0], np.where(irregular, np.nan, np.concatenate([slopes, np.zeros_like(center)]))


def summarise(
    problem: Problem, estimate: Estimate, quantities: Quantities, link: Link, limits: Limits, df: float = np.inf
) -> Array:
    """A row for each quantity: estimate, se, lower and upper. Wald limits use Student's t on `df` degrees of
    freedom.
    """
    kind = limits.kind(estimate)
    with backend.quiet():
        if estimate.draws is not None:
            values = link.inverse(backend, quantities(estimate.draws.reshape(-1, len(estimate.theta))))
            point, lower, upper = percentiles(values, [0.5, limits.outside, 1 - limits.outside])
            if estimate.method != "posterior":
                point = link.inverse(backend, quantities(estimate.theta[None])[0])
            se = np.where(np.isinf(values).any(axis=0), np.inf, (values - values[0]).std(axis=0, ddof=1))
        else:
            center, slopes = linearised(estimate, quantities)
            point, spread = link.inverse(backend, center), np.sqrt((slopes**2).sum(axis=0))
            rounding = 1e-10 * (np.abs(center) if link is IDENTITY else 1.0)  # all that is left of an assumed quantity
            spread = np.where(np.isinf(point), np.nan, np.where(spread < rounding, 0.0, spread))
            z = -(special.ndtri(limits.outside) if np.isinf(df) else special.stdtrit(df, limits.outside))
            ends = np.array([center - z * spread, center + z * spread])
            if kind == "profile-likelihood":
                for k in np.flatnonzero(spread > 0):
                    for end in {"two": (0, 1), "lower": (0,), "upper": (1,)}[limits.side]:
                        one: Quantities = lambda theta, k=k: quantities(theta)[:, k]  # type: ignore[misc]  # noqa: E731
                        ends[end, k] = profile_limit(problem, estimate, one, spread[k], z if end else -z)
            se, (lower, upper) = spread * link.slope(point), link.inverse(backend, ends)
    lower = np.full_like(point, link.low) if limits.side == "upper" else lower
    upper = np.full_like(point, link.high) if limits.side == "lower" else upper
    return np.column_stack([point, se, lower, upper])
