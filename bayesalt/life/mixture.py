"""Telling the two populations of a mixture apart: which is the early one, and which units each accounts for."""

from dataclasses import replace

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.likelihood import arrange, unit_loglik
from bayesalt.life.mode import Values
from bayesalt.life.schedule import Points, Segments
from bayesalt.life.structure import Life

_SAMPLE_SIZE = 32  # units; enough to order two populations, and few enough to cost a sampler little
_QUARTILES = -np.log([0.75, 0.25])  # as cumulative hazards


def _sample_rows(problem: LifeProblem) -> Array:
    """The rows of some units, spread evenly over the test's stresses and times."""
    seen = problem.seen
    order = np.lexsort((seen.typical, seen.path))
    return order[
        np.searchsorted(np.cumsum(seen.count[order]), (np.arange(_SAMPLE_SIZE) + 0.5) / _SAMPLE_SIZE * seen.units)
    ]


def ages_in_test(problem: LifeProblem) -> Points:
    """The ages at which an even sample of the units failed or left the test."""
    rows = _sample_rows(problem)
    return problem.schedule.locate(problem.seen.path[rows], problem.seen.typical[rows])


def lead(xp: Backend, life: Life, values: Values, segments: Segments, ages: Points) -> Tensor:
    """log(F_early / F_late), with each F summed over these ages. It is above 0 where the labels are in order.

    This settles label switching. With no censoring, an early unit then fails before a late one more often than not.
    Unlike an order of Intercepts, it holds for any families, and looks only where there are data.
    """
    modes = life.mode_distributions(xp, values, segments._replace(lot=None))
    early, late = (xp.log(xp.exp(mode.log_cdf(ages)).sum(axis=-1) + 1e-100) for mode in modes)
    return early - late


def is_in_order(problem: LifeProblem, theta: Array) -> bool:
    """Is the population that is labelled early the earlier one?"""
    life = problem.life
    return bool(lead(backend, life, life.split(theta), problem.schedule.segments, ages_in_test(problem)) > 0)


def memberships(problem: LifeProblem, theta: Array) -> Array:
    """For each population, the chance that a unit of each row is of it, given when it failed or left."""
    rows = problem.rows
    if rows.entry is not None or rows.windows is not None:  # the chance of being in the table cancels
        rows = arrange(replace(problem.seen, entry=None, truncation=None), problem.schedule)
    kinds = problem.lives(theta).kinds
    early, late = (weight + unit_loglik(backend, lives.distribution, rows) for weight, lives in kinds)
    return np.nan_to_num(backend.expit(np.array([early - late, late - early])), nan=0.5)


def failures(problem: LifeProblem, theta: Array) -> Array:
    """The expected number of the failures that belong to each population."""
    return memberships(problem, theta) @ (problem.seen.count * ~problem.seen.right)


def narrowness(problem: LifeProblem, theta: Array) -> Array:
    """For each population, the ratio of its interquartile range to the other's, at the stress where that is least."""
    path = np.unique(problem.seen.path[_sample_rows(problem)])
    both = Lifetimes(problem.life, theta, problem.schedule.at_first_stress)
    early, late = (
        np.subtract(*(problem.life.axis.forward(lives.quantile(path, np.full(len(path), h))) for h in _QUARTILES))
        for _, lives in both.kinds
    )
    return np.array([np.abs(early / late).min(), np.abs(late / early).min()])
