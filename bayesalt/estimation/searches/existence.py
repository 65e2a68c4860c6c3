"""Why a likelihood has no maximum, in the user's terms."""

from collections.abc import Collection
from dataclasses import replace
from functools import singledispatch
from itertools import compress
from typing import Any

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, listed
from bayesalt.estimation.newton import Optimum
from bayesalt.estimation.searches import constants
from bayesalt.estimation.searches.starts import bounds, design
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.families.record import NO_SPREAD
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Terms

_MANY = 20_000  # stresses; with more, a sample is tried first, since terms that it separates are separated
_FAR_FROM_USUAL = 11.0  # on the scale of its link, a factor of 60,000: no real parameter lies there
_DEPENDENT = 1e-11  # of a term's size: if the earlier terms leave less of it, that is rounding error
_TAKES_PART = 0.01  # of the largest change along a ridge; what changes less is not named as moving with it
_VANISHED = 1e-5  # a sigma this small beside the spread of the times has run to zero


class NoMaximum(FitError):
    """Where the likelihood levels off, `supremum` is its level. If the fit tends to a distribution, `limit` is near it.

    `vanishing` is the entry of theta that ran downwards without end, if one did.
    """

    def __init__(
        self,
        cause: str = "",
        remedy: str = "",
        *,
        limit: Array | None = None,
        supremum: float | None = None,
        vanishing: int | None = None,
    ) -> None:
        super().__init__(cause, remedy)
        self.limit, self.supremum, self.vanishing = limit, supremum, vanishing

    @classmethod
    def about(cls, template: str, name: str, **details: Any) -> "NoMaximum":
        """From an `Extra`'s message, with the parameter's name filled in."""
        notice = Notice.of(template)
        return cls(notice.cause.format(name=name), notice.remedy, **details)


def _dependent_columns(x: Array, size: Array, names: list[str]) -> Notice | None:
    """The first column that earlier ones add up to. `size` is each column's magnitude before centring."""
    r: Any = np.linalg.qr(np.concatenate([x / size, np.zeros((x.shape[1],) * 2)]), mode="r")
    lost = np.flatnonzero(np.abs(np.diag(r)) < _DEPENDENT * np.sqrt(len(x)))
    if not len(lost):
        return None
    k, name = lost[0], names[lost[0]]
    weights = np.abs(np.linalg.solve(r[:k, :k], r[:k, k]))
    partners = [
        other for other, weight in zip(names, weights, strict=False) if weight > 1e-7 and "Intercept" not in other
    ]
    if not partners:
        return Notice(
            "collinear",
            f"{name!r} has one level in these data, so its effect cannot be told apart from the Intercept (they are "
            "collinear).",
            "Test a second level, drop the term, or assume its value with ba.fixed or ba.between.",
        )
    return Notice(
        "collinear",
        f"{name!r} is collinear with {listed(map(repr, partners))} in these data, so their effects cannot be told "
        "apart.",
        "Drop a term, test a cell that separates them, or assume one with ba.fixed or ba.between.",
    )


def aliasing(problem: Problem, settled: Collection[int] = ()) -> Notice | None:
    """Name the terms that the stresses reached cannot separate, leaving aside those fixed or `settled` by a prior.

    A mission or a fleet counts as one stress. The spread within a fleet does shape its life, but far too faintly.
    """
    if problem.schedule.blend is not None:
        problem = replace(problem, schedule=problem.schedule.at_mean_terms)
    life, rows, reached = problem.life, len(problem.watched.path), np.flatnonzero(problem.reached)
    if life.rule.levels_off:  # a level that no unit reached is a level without failures, and has that message
        reached = np.arange(len(problem.reached))
    elif min(len(reached), rows) > _MANY:
        some = problem.thinned(4 * rows // _MANY)
        if some is not problem and aliasing(some, settled) is None:
            return None
    for number, mode in enumerate(life.modes):
        met = _terms_met(problem, number, reached)
        x, w = constants.term_values(problem, number, met), met.w
        blocks = [(life.indices(number, "intercept", "coef"), np.insert(x, 0, 1.0, axis=1), np.append(0, mode.center))]
        if mode.sigma_center is not None:
            blocks.append((life.indices(number, "sigma_coef"), w, mode.sigma_center))
        for indices, columns, center in blocks:
            kept = [k for k, index in enumerate(indices) if index not in problem.fixed and index not in settled]
            size = np.maximum(np.abs(columns + center).max(axis=0), 1e-300)
            names = [life.names[indices[k]] for k in kept]
            if kept and (notice := _dependent_columns(columns[:, kept], size[kept], names)):
                return notice
        if notice := constants.inseparable(problem, number, met, settled):
            return notice
    return None


def _terms_met(problem: Problem, mode: int, segments: Array) -> Terms:
    """A mode's terms of mu and of log sigma in these segments, and at several places along any ramp."""
    schedule, terms = problem.schedule, problem.schedule.terms[mode]
    met = [terms.select(segments)]
    if schedule.stress is not None and schedule.evaluate is not None:
        first, last = schedule.stress[segments, 0], schedule.stress[segments, 1]
        met += [schedule.evaluate(first + share * (last - first))[mode] for share in (0.1, 0.3, 0.7, 0.9)]
    return Terms(*(None if parts[0] is None else np.concatenate(parts) for parts in zip(*met, strict=True)))


@singledispatch
def require_evidence(problem: Problem) -> None:
    """Refuse data that can be seen, before any search, to give no maximum."""
    if problem.free and not problem.evidence:
        raise NoMaximum("Nothing failed, so the data give only a lower limit on life.", "Use the posterior.")


@require_evidence.register
def _require_failures(problem: LifeProblem) -> None:
    if not problem.free:
        return
    if not problem.seen.failures:
        raise NoMaximum(
            "No unit failed, so the data give only a lower limit on life and no maximum-likelihood estimate exists.",
            "Use the posterior.",
        )
    if problem.seen.left.all() and problem.seen.entry is None:
        raise NoMaximum(
            "Every unit had failed by its first inspection, so the data give only an upper limit on life and no "
            "finite estimate exists.",
            "Use the posterior.",
        )


def runaway(problem: Problem, optimum: Optimum) -> tuple[int, bool] | None:
    """The extra parameter that a failed search was chasing, and whether upwards."""
    (low, high), theta = bounds(problem), optimum.theta
    extras = [index for index in problem.free if problem.life.parameters[index].extra is not None]
    for index in extras:
        if not low[index] <= theta[index] <= high[index]:
            return index, bool(theta[index] > high[index])
    shift = np.log(problem.location_and_spread[1])
    for index in extras:
        extra = problem.life.parameters[index].extra
        assert extra is not None
        if index in problem.life.constants:  # it has the units of a stress, so no value is far from the usual
            continue
        offset = theta[index] - extra.prior[0] - (shift if extra.on_time_axis else 0.0)
        on_ridge = optimum.outcome == "flat" and abs(optimum.root[index, 0]) > constants.RIDGE
        if (on_ridge and (extra.edge is None or offset * extra.edge > 0)) or abs(offset) > _FAR_FROM_USUAL:
            return index, bool(offset > 0)
    return None


@singledispatch
def explain(problem: Problem, optimum: Optimum) -> NoMaximum:
    """The error for a search that ended without a maximum: the first diagnosis that fits."""
    diagnoses = (_single_ramp, _undetermined_constant, _runaway_extra, _vanishing_sigma)
    return next(filter(None, (diagnose(problem, optimum) for diagnose in diagnoses)), None) or _unidentified(
        problem, optimum
    )


@explain.register
def _explain_life_test(problem: LifeProblem, optimum: Optimum) -> NoMaximum:
    for diagnose in (
        _separation,
        _inspected_once,
        _single_ramp,
        _undetermined_constant,
        _runaway_extra,
        _vanishing_sigma,
    ):
        if (error := diagnose(problem, optimum)) is not None:
            return error
    hidden = ""
    if problem.seen.entry is not None:
        hidden += " (late entry can hide the whole early part of life)"
    if problem.seen.truncation is not None:
        hidden += " (truncation can hide the whole late part of life)"
    return _unidentified(problem, optimum, hidden)


def _unidentified(problem: Problem, optimum: Optimum, why: str = "") -> NoMaximum:
    loose = np.abs(optimum.root[problem.free, 0])
    names = [problem.life.names[index] for index in compress(problem.free, loose > _TAKES_PART * loose.max())]
    how = "is level along a ridge" if optimum.outcome == "flat" else "has no maximum that could be verified"
    return NoMaximum(
        f"The likelihood {how}{why}, so these data do not identify {listed(names)}.",
        "Use a simpler model, assume a value with ba.fixed, or use the posterior.",
    )


def _inspected_once(problem: LifeProblem, optimum: Optimum) -> NoMaximum | None:
    seen = problem.seen
    has_spread = any(mode.family.extras for mode in problem.life.modes)
    if (seen.exact | seen.interval).any() or np.ptp(seen.time) or not has_spread:
        return None
    return NoMaximum(
        f"Every unit was inspected once, at time {seen.time[0]:g}, and one time cannot show the spread of life, so "
        "there is no finite estimate.",
        "Assume a shape with ba.fixed, or inspect at a second time.",
    )


def _undetermined_constant(problem: Problem, optimum: Optimum) -> NoMaximum | None:
    if (notice := constants.why_undetermined(problem, optimum)) is None:
        return None
    return NoMaximum(notice.cause, notice.remedy, limit=optimum.theta, supremum=optimum.value)


def _runaway_extra(problem: Problem, optimum: Optimum) -> NoMaximum | None:
    if (running := runaway(problem, optimum)) is None:
        return None
    index, upwards = running
    name, extra = problem.life.names[index], problem.life.parameters[index].extra
    assert extra is not None
    level = {"limit": optimum.theta, "supremum": optimum.value} if extra.levels_off else {}
    if upwards:
        return NoMaximum.about(extra.too_high, name, **level)
    return NoMaximum.about(extra.too_low, name, vanishing=index, **level)


def _vanishing_sigma(problem: Problem, optimum: Optimum) -> NoMaximum | None:
    """Does a formula for sigma leave one stress no spread?"""
    for number, mode in enumerate(problem.life.modes):
        if mode.sigma_center is not None:
            log_sigma = problem.schedule.terms[number].w @ optimum.theta[problem.life.indices(number, "sigma_coef")]
            if log_sigma.min() < np.log(_VANISHED * problem.location_and_spread[1]):
                return NoMaximum.about(NO_SPREAD, f"sigma at {problem.describe(int(log_sigma.argmin()))}")
    return None


def _single_ramp(problem: Problem, optimum: Optimum) -> NoMaximum | None:
    if optimum.outcome != "flat" or problem.schedule.stress is None:
        return None
    stress = problem.schedule.stress[problem.reached > 0]
    if len(np.unique(stress, axis=0)) > 1 or stress[:, 0].all():
        return None
    return NoMaximum("One ramp rate cannot separate the power from sigma.", "Add a second rate or a prior.")


def _separation(problem: LifeProblem, optimum: Optimum) -> NoMaximum | None:
    """Does the ridge lengthen life where nothing failed (or shorten it where everything had), and nowhere else?"""
    if optimum.outcome != "flat":
        return None
    life, seen, ridge = problem.life, problem.seen, optimum.root[:, 0]
    if constants.moving_constant(problem, ridge) is not None:  # the terms themselves change along it
        return None
    for number, mode in enumerate(life.modes):
        indices = life.indices(number, "intercept", "coef")
        change = np.abs(design(problem, number, optimum.theta) @ ridge[indices]) * (problem.reached > 0)
        scale = 1.0 if mode.hazard and life.axis is IDENTITY else problem.location_and_spread[1]
        if change.max() < constants.RIDGE * scale:
            continue
        moving, failures = change > _TAKES_PART * change.max(), problem.failures_by_segment(number)
        bounded_below = np.bincount(problem.schedule.segment_at(seen.path, seen.last_seen), ~seen.left, len(change)) > 0
        if (moving & (failures > 0) & bounded_below).any():
            continue
        x = np.abs(design(problem, number)[problem.reached > 0]).max(axis=0) * np.abs(ridge[indices])
        loose = list(compress(indices, x > _TAKES_PART * x.max()))
        terms = [life.names[index] for index in loose if index != indices[0] or len(loose) == 1]
        where = listed(dict.fromkeys(problem.describe(int(segment)) for segment in np.flatnonzero(moving)[:50]), most=4)
        what = "No unit failed"
        if failures[moving].any():
            what = "Every unit had failed by the first inspection, or none did,"
        return NoMaximum(
            f"{what}{mode.by_name} at {where}, and the other failures cannot settle {listed(map(repr, terms))}: the "
            "likelihood keeps rising along it, so there is no finite estimate.",
            "Use the posterior.",
            supremum=optimum.value,
        )
    return None
