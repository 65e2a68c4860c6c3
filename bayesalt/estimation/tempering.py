"""Draws from a density that is known up to a constant, by sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006).

The draws begin in a simple *reference* distribution, and the target is that times a *factor*. Each stage raises the
factor to a higher power, until that is 1: it weights the draws, resamples them, and parts the copies by Metropolis
moves. Importance weights alone would leave few distinct draws where the target is far from the reference.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesalt.base.errors import FitError
from bayesalt.life.backend import Array, quiet

LogDensity = Callable[[Array], Array]  # of each point in a stack, less any constant

_KEPT = 0.5  # the effective sample size that each stage's weights leave, as a share of the draws
_MOST_STAGES = 100  # each halves the effective sample size, so a factor that needs more leaves next to no room
_TAIL_DEGREES = 4  # of the t distribution in which draws about a peak begin, whose tails must be the heavier
_NO_ROOM = "No parameters could be drawn: next to none have any probability.", "Use the posterior."


def tempered_draws(
    points: Array,
    log_reference: LogDensity,
    log_factor: LogDensity,
    moves: tuple[int, int],
    rng: np.random.Generator,
    most_copies: float = np.inf,
) -> Array:
    """From `points` that were drawn from the reference, as many draws of the target, in random order.

    `moves` are the fewest and the most Metropolis moves in a stage: between those, one more than the copies
    that the first weights would make of a typical draw. Past `most_copies` it gives up. A factor that is not finite
    counts as zero.
    """

    def factor_at(stack: Array) -> Array:
        values = log_factor(stack)
        return np.where(np.isfinite(values), values, -np.inf)

    factors, power = factor_at(points), 0.0
    if np.isfinite(factors).all() and not np.ptp(factors):
        return rng.permutation(points)
    if not np.isfinite(factors).any():
        raise FitError(*_NO_ROOM)
    copies = len(points) * (special.softmax(factors) ** 2).sum()  # the draws over their effective sample size
    if copies > most_copies:
        raise FitError(*_NO_ROOM)
    moves_in_stage = int(np.clip(copies + 1, *moves))
    for _ in range(_MOST_STAGES):
        rise = _rise(factors[np.isfinite(factors)], 1 - power)
        power += rise
        chosen = _resample(special.softmax(rise * factors), rng)
        points, factors = points[chosen], factors[chosen]
        for _ in range(moves_in_stage):
            proposed = _propose(points, rng)
            new_factors = factor_at(proposed)
            gain = log_reference(proposed) - log_reference(points) + power * (new_factors - factors)
            taken = gain > -rng.standard_exponential(len(points))
            points[taken], factors[taken] = proposed[taken], new_factors[taken]
        if power >= 1 - 1e-12:
            return rng.permutation(points)
    raise FitError(*_NO_ROOM)


def draws_about_peak(
    log_density: LogDensity,
    shape: tuple[int, int],
    rng: np.random.Generator,
    moves: tuple[int, int],
    most_copies: float = np.inf,
) -> Array:
    """`tempered_draws` from a t distribution. Each point is a step from the density's peak, in standard errors."""
    number, size = shape

    def log_t(steps: Array) -> Array:
        return -(_TAIL_DEGREES + size) / 2 * np.log1p((steps**2).sum(axis=1) / _TAIL_DEGREES)

    from_t = np.sqrt(_TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (number, 1))) * rng.standard_normal(shape)
    with quiet():
        return tempered_draws(from_t, log_t, lambda steps: log_density(steps) - log_t(steps), moves, rng, most_copies)


def _propose(points: Array, rng: np.random.Generator) -> Array:
    """Each point moves along the difference of two others, as in differential evolution. That needs no tuning, and
    follows long tails and curved ridges better than a normal proposal does.
    """
    count, size = points.shape
    return points + rng.uniform(0, 2 / np.sqrt(size), (count, 1)) * (rng.permutation(points) - rng.permutation(points))


def _resample(weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling: the position of each draw, as often as its weight says."""
    evenly = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.minimum(np.searchsorted(weights.cumsum(), evenly), len(weights) - 1)


def _rise(log_factors: Array, most: float) -> float:
    """The largest rise in the factor's power, up to `most`, that keeps the effective sample size at `_KEPT`."""
    from scipy.optimize import brentq  # its import would be a tenth of a command that fits an MLE

    def excess(log_rise: float) -> float:
        return 1 / (special.softmax(np.exp(log_rise) * log_factors) ** 2).sum() - _KEPT * len(log_factors)

    # A log factor may be as low as -1e300, and such draws are simply lost.
    least = np.log(1e-12 * most)
    if excess(np.log(most)) >= 0:
        return most
    return float(np.exp(least if excess(least) <= 0 else brentq(excess, least, np.log(most), xtol=1e-3)))
