"""Starts for a mixture: many ways to split the units in two, and a rough fit of each part."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayesalt.estimation.newton import Optimum, best, from_values, maximize
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.objective import climb
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import unit_loglik
from bayesalt.life.weakest_link import with_size

# Each is the part of the failures, in order of life, that goes to one population: the first so many, or a band.
# The most unlike come first.
_WINDOWS = (
    *((0.0, 0.2), (0.0, 0.7), (0.0, 0.04), (0.35, 0.65), (0.0, 0.5), (0.0, 0.9)),
    *((0.0, 0.1), (0.0, 0.35), (0.1, 0.4), (0.6, 0.9), (0.1, 0.9)),
)
_MOST_CROSSED = 2  # terms in which the two laws are tried as crossing
_DOUBT = 0.003  # each unit counts this much for the other population too, so that every part has a fit
_ROUGH = 1.0  # squared standard errors from the fit of a part: near enough for a start


def one_population(problem: LifeProblem) -> tuple[Optimum, Array]:
    """The better fit of either population alone, and a theta at which each is at its own such fit."""
    life, fraction = problem.life, problem.life.index("fraction")
    theta, fits = starts.starts(problem)[0], []
    early, late = ({life.index(parameter.name) for parameter in mode.parameters(0)} for mode in life.modes)
    for entries, other, logit in ((early, late, np.inf), (late, early, -np.inf)):
        alone = problem.holding({index: theta[index] for index in other - entries} | {fraction: logit})
        fits.append(climb(alone, alone.with_fixed_values(theta)))
        if fits[-1].outcome == "maximum":
            theta[alone.free] = fits[-1].theta[alone.free]
    return best(fits), theta


def splits(problem: LifeProblem, pooled: Array) -> Iterator[Array]:
    """Ways to say which rows are early, from how soon they failed beside the fit of one population."""
    seen, failed = problem.seen, ~problem.seen.right
    order = np.argsort(problem.lives(pooled).log_cdf(seen.path, seen.typical), kind="stable")
    weight = (seen.count * failed)[order] / max(seen.failures, 1)
    rank = np.empty(len(seen))
    rank[order] = np.cumsum(weight) - weight / 2
    candidates = [failed & (rank >= low) & (rank <= high) for low, high in _WINDOWS]
    if not problem.life.population.shares_law:
        terms = problem.schedule.terms[0].x[problem.schedule.segment_at(seen.path, seen.typical)]
        for term in terms.T[:_MOST_CROSSED]:
            high = term > np.average(term, weights=seen.count)
            candidates += [failed & (((rank < 0.5) & high) | ((rank > 0.5) & ~high))]
            candidates += [failed & (((rank < 0.2) & side) | ((rank > 0.8) & ~side)) for side in (high, ~high)]
    yield from {early.tobytes(): early * 1.0 for early in candidates if early.any()}.values()


def fit_parts(problem: LifeProblem, pooled: Array, early: Array) -> Array:
    """Theta with each population fitted to its part, where `early` is the share of each row that is early."""
    life, count, fraction = problem.life, problem.seen.count, problem.life.index("fraction")
    share = np.clip(count @ early / count.sum(), 0.5 / count.sum(), 1 - 0.5 / count.sum())
    early = early + _DOUBT * (share - early)
    held = problem.holding({fraction: problem.fixed.get(fraction, float(special.logit(share)))})

    def loglik(stack: Array) -> Array:
        modes = life.mode_distributions(backend, life.split(stack), problem.schedule.segments)
        sized = (with_size(backend, mode, problem.schedule.terms[0].log_size) for mode in modes)
        each = zip(sized, (count * early, count * (1 - early)), strict=True)
        return np.sum([unit_loglik(backend, mode, problem.rows) @ weight for mode, weight in each], axis=0)

    start, basis = held.with_fixed_values(pooled), starts.basis(held)
    optimum = maximize(from_values(loglik, start, basis), start, basis, starts.bounds(held), _ROUGH)
    return optimum.theta
