"""Why a likelihood has no maximum, in the user's terms."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt.classical.starts import bounds, design
from bayesalt.errors import FitError
from bayesalt.life.backend import Array
from bayesalt.life.families.record import NO_SPREAD
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.messages import listed
from bayesalt.optimize.newton import Optimum

NO_FAILURES = (
    "No unit failed, so the data give only a lower limit on life and no maximum-likelihood estimate exists. "
    "Use the posterior."
)


class NoMaximum(FitError):
    """Where the likelihood levels off, `supremum` is its level.

    If the fit tends to a distribution, `limit` is near it.
    """

    def __init__(self, message: str, limit: Array | None = None, supremum: float | None = None) -> None:
        super().__init__(message)
        self.limit, self.supremum = limit, supremum


def _dependent_columns(x: Array, size: Array, names: list[str]) -> str | None:
    """The first column that earlier ones add up to. `size` is each column's magnitude before centring."""
    r: Any = np.linalg.qr(np.concatenate([x / size, np.zeros((x.shape[1],) * 2)]), mode="r")
    lost = np.flatnonzero(np.abs(np.diag(r)) < 1e-11 * np.sqrt(len(x)))
    if not len(lost):
        return None
    k, name = lost[0], names[lost[0]]
    weights = np.abs(np.linalg.solve(r[:k, :k], r[:k, k]))
    partners = [
        other for other, weight in zip(names, weights, strict=False) if weight > 1e-7 and "Intercept" not in other
    ]
    if not partners:
        return (
            f"{name!r} has one level in these data, so its effect cannot be told apart from the Intercept (they are "
            "collinear). Test a second level, drop the term, or assume its value with ba.fixed or ba.between."
        )
    return (
        f"{name!r} is collinear with {listed(map(repr, partners))} in these data, so their effects cannot be told "
        "apart. Drop a term, test a cell that separates them, or assume one with ba.fixed or ba.between."
    )


def aliasing(problem: Problem, settled: Collection[int] = ()) -> str | None:
    """Name the terms that the stresses reached cannot separate, leaving aside those fixed or `settled` by a prior."""
    life, schedule, reached = problem.life, problem.schedule, np.flatnonzero(problem.reached)
    if life.exposure == "chss":  # a level that no unit reached is a level without failures, and has that message
        reached = np.arange(len(problem.reached))
    elif len(reached) > 20_000 and len(problem.seen) > 20_000:  # terms that some of the stresses separate are separated
        some = replace(problem, seen=problem.seen.select(np.arange(0, len(problem.seen), len(problem.seen) // 5_000)))
        if aliasing(some, settled) is None:
            return None
    at = [
        tuple(
            terms._replace(x=terms.x[reached], w=None if terms.w is None else terms.w[reached])
            for terms in schedule.terms
        )
    ]
    if schedule.stress is not None and schedule.evaluate is not None:
        first, last = schedule.stress[reached, 0], schedule.stress[reached, 1]
        at += [schedule.evaluate(first + share * (last - first)) for share in (0.1, 0.3, 0.7, 0.9)]
    for number, mode in enumerate(life.modes):
        x = np.concatenate([terms[number].x for terms in at])
        groups = [
            (
                life.indices(number, "intercept", "coef"),
                np.column_stack([np.ones(len(x)), x]),
                np.append(0, mode.center),
            )
        ]
        if mode.sigma_center is not None:
            w = np.concatenate([terms[number].w for terms in at])
            groups.append((life.indices(number, "sigma_coef"), w, mode.sigma_center))
        for indices, columns, center in groups:
            kept = [k for k, index in enumerate(indices) if index not in problem.fixed and index not in settled]
            size = np.maximum(np.abs(columns + center).max(axis=0), 1e-300)
            if kept and (
                found := _dependent_columns(columns[:, kept], size[kept], [life.names[indices[k]] for k in kept])
            ):
                return found
    return None


def require_failures(problem: Problem) -> None:
    if not problem.free:
        return
    if not problem.seen.failures:
        raise NoMaximum(NO_FAILURES)
    if problem.seen.left.all() and problem.seen.entry is None:
        raise NoMaximum(
            "Every unit had failed by its first inspection, so the data give only an upper limit on life and no "
            "finite estimate exists. Use the posterior."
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
        offset = theta[index] - extra.prior[0] - (shift if extra.name.endswith("sigma") else 0.0)
        on_ridge = optimum.outcome == "flat" and abs(optimum.root[index, 0]) > 30
        if (on_ridge and (extra.edge is None or offset * extra.edge > 0)) or abs(offset) > 11:
            return index, bool(offset > 0)
    return None


def explain(problem: Problem, optimum: Optimum) -> NoMaximum:
    """The error for a search that ended without a maximum."""
    life = problem.life
    if optimum.outcome == "flat" and (message := _separation(problem, optimum.root[:, 0])):
        return NoMaximum(message, supremum=optimum.value)
    seen = problem.seen
    if not (seen.exact | seen.interval).any() and not np.ptp(seen.time) and life.modes[0].family.extras:
        return NoMaximum(
            f"Every unit was inspected once, at time {seen.time[0]:g}, and one time cannot show the spread of life, so "
            "there is no finite estimate. Assume a shape with ba.fixed, or inspect at a second time."
        )
    if (found := runaway(problem, optimum)) is not None:
        parameter, upwards = life.parameters[found[0]], found[1]
        assert parameter.extra is not None
        if parameter.role == "sigma_coef" and life.exposure == "chss" and not upwards:
            return step_at_boundary(problem, found[0], optimum)
        if optimum.outcome != "flat" or not _single_ramp(problem):
            message = parameter.extra.too_high if upwards else parameter.extra.too_low
            limit = (optimum.theta, optimum.value) if parameter.extra.levels_off else (None, None)
            return NoMaximum(message.format(name=parameter.name), *limit)
    if optimum.outcome == "flat" and _single_ramp(problem):
        return NoMaximum("One ramp rate cannot separate the power from sigma. Add a second rate or a prior.")
    for number, mode in enumerate(life.modes):
        if mode.sigma_center is not None:
            log_sigma = problem.schedule.terms[number].w @ optimum.theta[life.indices(number, "sigma_coef")]
            if log_sigma.min() < np.log(1e-5 * problem.location_and_spread[1]):
                return NoMaximum(NO_SPREAD.format(name=f"sigma at {problem.describe(int(log_sigma.argmin()))}"))
    loose = np.abs(optimum.root[problem.free, 0])
    names = [life.names[index] for index, size in zip(problem.free, loose, strict=True) if size > 0.01 * loose.max()]
    how = "is level along a ridge" if optimum.outcome == "flat" else "has no maximum that could be verified"
    if problem.seen.entry is not None:
        how += " (late entry can hide the whole early part of life)"
    return NoMaximum(
        f"The likelihood {how}, so these data do not identify {listed(names)}. Use a simpler model, assume a value "
        "with ba.fixed, or use the posterior."
    )


def _single_ramp(problem: Problem) -> bool:
    stress, reached = problem.schedule.stress, problem.reached > 0
    return stress is not None and len(np.unique(stress[reached], axis=0)) == 1 and not stress[reached, 0].all()


def _separation(problem: Problem, ridge: Array) -> str | None:
    """Does the ridge lengthen life where nothing failed (or shorten it where everything had), and nowhere else?"""
    life, seen = problem.life, problem.seen
    for number in range(len(life.modes)):
        indices = life.indices(number, "intercept", "coef")
        change = np.abs(design(problem, number) @ ridge[indices]) * (problem.reached > 0)
        scale = 1.0 if life.modes[number].hazard and life.axis is IDENTITY else problem.location_and_spread[1]
        if change.max() < 30 * scale:
            continue
        moving, failures = change > 1e-2 * change.max(), problem.failures_by_segment(number)
        bounded_below = np.bincount(problem.schedule.segment_at(seen.path, seen.last_seen), ~seen.left, len(change)) > 0
        if (moving & (failures > 0) & bounded_below).any():
            continue
        x = np.abs(design(problem, number)[problem.reached > 0]).max(axis=0) * np.abs(ridge[indices])
        terms = [life.names[index] for index, size in zip(indices, x, strict=True) if size > 1e-2 * x.max()]
        where = listed(dict.fromkeys(problem.describe(int(segment)) for segment in np.flatnonzero(moving)[:50]), most=4)
        what = (
            "Every unit had failed by the first inspection, or none did,"
            if failures[moving].any()
            else "No unit failed"
        )
        mode = f" by the mode {life.modes[number].label!r}" if len(life.modes) > 1 else ""
        terms = [term for term in terms if not term.startswith("Intercept")] or terms
        return (
            f"{what}{mode} at {where}, and the other failures cannot settle {listed(map(repr, terms))}: the "
            "likelihood keeps rising along it, so there is no finite estimate. Use the posterior."
        )
    return None


def level_of(problem: Problem, index: int) -> str:
    """The stresses, and the step, of the level whose own sigma is this entry of theta."""
    level = index - problem.life.indices(0, "sigma_coef")[0]
    segment = int(np.flatnonzero(problem.schedule.terms[0].w[:, level])[0])
    return f"{problem.describe(segment)} (step {segment % problem.schedule.width + 1})"


def step_at_boundary(problem: Problem, index: int, optimum: Optimum) -> NoMaximum:
    return NoMaximum(
        f"The likelihood keeps rising (towards {optimum.value:.3f}) as the shape at {level_of(problem, index)} grows, "
        "so there is no estimate of life at that level. Use a formula for sigma, exposure='cumulative', or priors.",
        optimum.theta,
        optimum.value,
    )
