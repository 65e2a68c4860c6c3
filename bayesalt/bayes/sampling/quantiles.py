"""The posterior of a failure rate alone, drawn without Monte Carlo error.

Its upper limit is a figure that an auditor recomputes from chi-squared, and NUTS would miss that by several percent.
So the density is integrated on a grid, and the draws are its evenly spaced quantiles in a random order.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from bayesalt.base.errors import FitError
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_posterior
from bayesalt.bayes.sampling import diagnostics
from bayesalt.bayes.variables import free_name
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.problem import Problem

_GRID = np.sinh(np.linspace(-9.0, 9.0, 241))  # in widths of the peak: close at its top, and 4,000 out for a long tail
_PEAK = 1.0  # the fall in log density that marks the peak's width
_LEAST_IN_PEAK = 12  # nodes; a spline through so many gives quantiles to about five digits
_NEGLIGIBLE = 20.0  # a fall in log density that leaves a probability of about 1e-9 beyond it
_MOST_ZOOMS = 20  # each narrows the grid some twenty times
_STEEP = 0.15  # a change in log density over one step, past which the spline may miss its shape
_MOST_HALVINGS = 12  # of a steep step, to 1/4000 of it; a wall that is still steep then holds next to no probability
_PARTS = 64  # into which each step of the grid is cut for integration


def applies(problem: Problem, prior: JointPrior) -> bool:
    return prior.defaults.factor == "rate" and len(problem.free) == 1


def posterior(problem: Problem, prior: JointPrior, draws: int, chains: int, seed: int) -> Estimate:
    intercept = problem.life.intercept()

    def thetas(intercepts: Array) -> Array:
        stack = np.tile(start, (len(intercepts), 1))
        stack[:, intercept] = intercepts
        return stack

    def log_density(intercepts: Array) -> Array:
        heights = log_posterior(problem, prior, thetas(intercepts))
        return np.where(np.isfinite(heights), heights, -np.inf)

    with quiet():
        start = search_for(problem).starts()[0]
        spline = _interpolate(log_density, start[intercept], problem.location_and_spread[1])
    ordered = _quantiles(spline, _probabilities(draws * chains))
    intercepts = np.random.default_rng(seed).permutation(ordered).reshape(chains, draws)
    theta = thetas(intercepts.ravel()).reshape(chains, draws, -1)
    name = free_name(problem.life, prior, "Intercept")
    return Estimate(
        "posterior",
        np.median(theta, axis=(0, 1)),
        draws=theta,
        stats={"diverging": np.zeros((chains, draws), dtype=bool), "lp": spline(intercepts)},
        variables={name: intercepts},
        convergence=diagnostics.convergence(problem.life.natural(theta)[..., problem.free]),
        warnings=tuple(diagnostics.exact_draw_warnings(draws * chains)),
        settings={
            "seed": seed,
            "draws": draws,
            "chains": chains,
            "tune": 0,
            "target_accept": 1.0,
            "thin": 1,
            "sampler": "quantiles",
            "dims": {name: []},
        },
    )


def _probabilities(count: int) -> Array:
    """Where percentiles take sorted draws to lie. The first and the last are moved in to the middle of their share."""
    half_share = 0.5 / (count - 1)
    return np.clip(np.linspace(0.0, 1.0, count), half_share / 2, 1 - half_share / 2)


def _interpolate(log_density: Callable[[Array], Array], center: float, width: float) -> PchipInterpolator:
    """The log density wherever it is not negligible, from a grid that closes in on its one peak."""
    for _ in range(_MOST_ZOOMS):
        nodes = center + width * _GRID
        heights = log_density(nodes)
        # Once the density has fallen away from the middle, any rise farther out is rounding error.
        below, above = _around(heights, len(nodes) // 2, _NEGLIGIBLE)
        nodes, heights = nodes[below : above + 1], heights[below : above + 1]
        below, above = _around(heights, int(heights.argmax()), _PEAK)
        if above - below > _LEAST_IN_PEAK:
            return _refined(log_density, nodes, heights)
        center, width = nodes[heights.argmax()], (nodes[above] - nodes[below]) / 4
    raise FitError("The posterior of the Intercept has no peak that could be found.", "Give the Intercept a prior.")


def _refined(log_density: Callable[[Array], Array], nodes: Array, heights: Array) -> PchipInterpolator:
    """Halve the steps that are steep. A wide interval and a small sigma give a level top between two walls."""
    for _ in range(_MOST_HALVINGS):
        below, above = _around(heights, int(heights.argmax()), _NEGLIGIBLE)
        nodes, heights = nodes[below : above + 1], heights[below : above + 1]
        steep = np.flatnonzero(np.abs(np.diff(heights)) > _STEEP)
        if not len(steep):
            break
        middles = (nodes[steep] + nodes[steep + 1]) / 2
        nodes, heights = np.insert(nodes, steep + 1, middles), np.insert(heights, steep + 1, log_density(middles))
    finite = np.isfinite(heights)
    return PchipInterpolator(nodes[finite], heights[finite])


def _around(heights: Array, node: int, fall: float) -> tuple[int, int]:
    """The nearest node on each side of this one that is lower by `fall`, or else the grid's end."""
    low = np.flatnonzero(heights < heights[node] - fall)
    return int(low[low < node].max(initial=0)), int(low[low > node].min(initial=len(heights) - 1))


def _quantiles(log_density: PchipInterpolator, probabilities: Array) -> Array:
    nodes = log_density.x
    fine = np.append(np.linspace(nodes[:-1], nodes[1:], _PARTS, endpoint=False, axis=1), nodes[-1])
    heights = log_density(fine)
    cdf = cumulative_trapezoid(np.exp(heights - heights.max()), fine, initial=0.0)
    return np.interp(probabilities, cdf / cdf[-1], fine)
