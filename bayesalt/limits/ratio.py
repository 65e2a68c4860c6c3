"""Acceleration factors: the ratio of a quantile of life at two sets of conditions, and how sure it is to be over 1."""

from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.base.sizes import require_within
from bayesalt.data.conditions import Conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import IDENTITY, LOG
from bayesalt.life.problem import Problem
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.limits import constants, directions, measures
from bayesalt.limits.quantity import Query
from bayesalt.limits.repairs import fatigue
from bayesalt.limits.repairs.ageing import Ageing
from bayesalt.limits.uncertainty import Limits, Quantities, is_regular, summarise

_OF_MEDIANS = Notice(
    "ratio-of-medians",
    "This model has no one acceleration factor for all quantiles: the figure is the ratio of the median lives.",
)
_OF_THOSE_FAILING = Notice("of-those-failing", "The lives that are compared are those of the units that can fail.")
_FARTHER = 1.5  # times the last score, until a limit passes 1
_SURE = 7.0  # a normal score past which a confidence is 1, to twelve digits


def _of_failing(lives: Lifetimes, path: Array, p: Array) -> Array:
    return lives.life.axis.forward(lives.failing.quantile(path, -np.log1p(-p)))


_QUANTILE = measures.Measure("quantile", _of_failing, argument="p")
_SCALE = measures.Measure("scale", lambda lives, path, _: lives.modes[0].in_segment(path)[0])


def query(
    problem: Problem, estimate: Estimate, at: Conditions, versus: Conditions, p: Array | None, mode: int | None
) -> Query:
    """A factor for each pair of conditions and, within that, each of `p`. Without `p`, that of the medians."""
    fractions = np.array([0.5]) if p is None else p
    pairs = len(at) * len(versus)
    require_within("predictions in one table", pairs * len(fractions), "Ask for fewer conditions in at= or versus=.")
    first, second = np.divmod(np.arange(pairs), len(versus))
    pair, fraction = np.repeat(np.arange(pairs), len(fractions)), np.tile(fractions, pairs)

    # A quantile that is 0, or infinite, at every stress still has the factor by which stress speeds up the clock.
    by_scale = problem.life.has_mass_at_ends and _holds_for_all_quantiles(problem, at, versus, mode)
    measure = _SCALE if by_scale else _QUANTILE

    def log_ratios(part: slice | Array) -> Quantities:
        stressed = _log_lives(problem, estimate, measure, at, at.path[first[pair[part]]], fraction[part], mode)
        used = _log_lives(problem, estimate, measure, versus, versus.path[second[pair[part]]], fraction[part], mode)
        return lambda theta: used(theta) - stressed(theta)

    def rows(limits: Limits) -> tuple[Array, list[str]]:
        if limits.interval == "profile" and any(measures.in_leaps(estimate, own) for own in (at, versus)):
            raise DataError("interval='profile' and a stress profile cannot be combined here.", "Use the posterior.")
        for own in (at, versus):
            constants.require_defined(problem, estimate, own)
        parts = measures.batches(len(pair), estimate, limits)
        found = np.concatenate([summarise(problem, estimate, log_ratios(part), LOG, limits) for part in parts])
        if not np.isfinite(found[:, 0]).all():
            life = "a median life" if p is None else "one of the lives"
            raise DataError(
                f"There is no acceleration factor: {life} is negative or infinite, or past the end of its profile."
            )
        if problem.life.fatigue_limits and is_regular(estimate):
            near, other = (fatigue.NearLimit(problem, estimate, own.schedule, limits, mode) for own in (at, versus))
            share = np.maximum(near.share[at.path[first[pair]]], other.share[versus.path[second[pair]]])
            found = near.mended(found, share, log_ratios, LOG)
        of_limits = (constants.of_conditions(problem, estimate, own, limits, mode) for own in (at, versus))
        of_directions = (directions.of_conditions(problem, estimate.theta, own) for own in (at, versus))
        return found, [*warnings, *chain(*of_limits, *of_directions)]

    labels = at.labels.iloc[first].reset_index(drop=True)
    if len(versus) > 1:
        labels = labels.join(versus.labels.iloc[second].add_prefix("versus ").reset_index(drop=True))
    warnings = [*at.warnings, *versus.warnings]
    if not _holds_for_all_quantiles(problem, at, versus, mode):
        if p is None:
            warnings.append(_OF_MEDIANS)
        elif mode is None and not problem.life.population.all_fail:
            warnings.append(_OF_THOSE_FAILING)
    named = replace(at, labels=labels, path=at.path[first])
    return Query(measures.index(named) if p is None else measures.index(named, "p", p), LOG, rows, log_ratios)


def _holds_for_all_quantiles(problem: Problem, at: Conditions, versus: Conditions, mode: int | None) -> bool:
    scales_time = problem.life.scales_time if mode is None else problem.life.modes[mode].scales_time
    if not _size_scales_time(problem, at, versus):
        return False
    return scales_time and not any(own.paths.varies or not own.schedule.keeps_family for own in (at, versus))


def _size_scales_time(problem: Problem, at: Conditions, versus: Conditions) -> bool:
    """Only for a Weibull life is a change of size a change of the clock's speed."""
    log_sizes = [own.schedule.terms[0].log_size for own in (at, versus)]
    if not np.ptp(np.concatenate([np.zeros(1) if own is None else own for own in log_sizes])):
        return True
    family = problem.life.family
    return family is not None and family.standard is SMALLEST_EXTREME


def _log_lives(
    problem: Problem,
    estimate: Estimate,
    measure: measures.Measure,
    at: Conditions,
    path: Array,
    p: Array,
    mode: int | None,
) -> Quantities:
    """The log of each quantile on its path, in a form whose limits hold under changing stress too."""
    own = measures.quantities(problem.life, measure, at, path, p, mode)
    # Smoothing carries each time to the first stress, at which nothing may fail if that is below a fatigue limit.
    if measures.in_leaps(estimate, at) and not problem.life.fatigue_limits:
        own = Ageing(problem, estimate, at.schedule, path, mode).smoothed(own)
    return lambda theta: np.log(problem.life.axis.inverse(backend, own(theta)))


def above_one(problem: Problem, estimate: Estimate, factors: Query, interval: str | None) -> Array:
    """For each factor, the level of the one-sided lower limit that is just 1. With draws, the share that are over 1."""
    size = len(factors.index)
    if estimate.draws is None:
        each = (factors.quantities(slice(row, row + 1)) for row in range(size))
        return np.array([_confidence(problem, estimate, log_ratio, interval) for log_ratio in each])
    shares = []
    with backend.quiet():
        for part in measures.batches(size, estimate, Limits()):
            log_ratios = factors.quantities(part)(estimate.thetas)
            shares.append(np.where(np.isnan(log_ratios).any(axis=0), np.nan, (log_ratios > 0).mean(axis=0)))
    return np.concatenate(shares)


def _confidence(problem: Problem, estimate: Estimate, log_ratio: Quantities, interval: str | None) -> float:
    from scipy.optimize import brentq

    center, se = summarise(problem, estimate, log_ratio, IDENTITY, Limits())[0, :2]
    if not se > 0:
        return float(center > 0) if se == 0 else np.nan
    side, column = ("lower", 2) if center > 0 else ("upper", 3)

    def clear_of_one(score: float) -> float:
        """How far short of 1 the limit at this normal score stops, in standard errors."""
        limit = summarise(problem, estimate, log_ratio, IDENTITY, Limits(float(special.ndtr(score)), side, interval))
        return float(np.maximum(np.sign(center) * limit[0, column] / se, -_SURE))

    score = min(abs(center) / se, _SURE)  # Wald's own, from which that of a profile or of few lots is not far
    while (clear := clear_of_one(score)) > 0 and score < _SURE:
        score = min(_FARTHER * score, _SURE)
    try:
        score = score if clear >= 0 else brentq(clear_of_one, 0.0, score, xtol=1e-6)
    except ValueError:  # a profile limit was lost
        return np.nan
    return float(special.ndtr(np.sign(center) * score))
