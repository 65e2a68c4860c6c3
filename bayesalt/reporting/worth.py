"""What a test is worth at a use condition, in time."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from bayesalt.api import conversions
from bayesalt.api.fit import Fitted
from bayesalt.checks.curves import rows_like
from bayesalt.data.blending import BlendedPaths
from bayesalt.life.backend import Array, quiet
from bayesalt.questions.reliability import failure_rate
from bayesalt.reporting.subject import Subject

FIT_LEVELS = (0.6, 0.9)  # those that data sheets quote


def equivalent_times(fit: Fitted, use: dict[str, Any]) -> Array:
    """For each observation, the time in use that all its units are worth."""
    carried = conversions.equivalent_times(fit, use)
    return (carried["count"] * (carried["equivalent"] - carried.get("equivalent_entry", 0.0))).to_numpy()


def rows_counted(subject: Subject, condition: int) -> Array:
    """The observations that count towards a condition: one supplier's failures are not another's."""
    model, life = subject.model, subject.model.problem.life
    if all(index in model.statements.stated for index in life.indices(0, "coef")):
        return np.arange(len(model.problem.seen))
    return rows_like(model, subject.conditions[condition])


def in_hours(subject: Subject, time: float) -> float:
    """Of a time in the subject's unit, which must be one of the clock."""
    assert subject.hours_per_unit is not None
    return time * subject.hours_per_unit


def rate_limit(subject: Subject, use: dict[str, Any], age: float, confidence: float) -> float:
    """The fitted model's upper limit on the mean failure rate up to an age, in FIT."""
    options: dict[str, Any] = {"hours_per_unit": subject.hours_per_unit, "level": confidence, "side": "upper"}
    return failure_rate(subject.answering, age, use, average=True, **options)["upper"].item()


def hours_in_use(subject: Subject, fit: Fitted, condition: int) -> float:
    """The unit-hours at a use condition that the test is worth, if the rate is constant.

    For a fleet they give the mean of the rates at its conditions, which is its rate when new. Its own equivalent
    times would give too low a rate, as they count on the harshest conditions losing their units.
    """
    where, counting = subject.where, rows_counted(subject, condition)

    def hours_at(use: dict[str, Any]) -> float:
        return in_hours(subject, float(equivalent_times(fit, use)[counting].sum()))

    if where is None or where.schedule.blend is None or not where.schedule.is_fleet:
        return hours_at(subject.conditions[condition])
    hours = np.array([hours_at(row) for row in rows_of(subject, condition)])
    with quiet():
        return float(1 / (where.schedule.blend.share @ (1 / hours)))


def rows_of(subject: Subject, condition: int) -> list[dict[str, Any]]:
    """Each distinct row of a mission or a fleet, as `at=` would name it."""
    where = subject.where
    assert where is not None
    assert isinstance(where.paths, BlendedPaths)
    apart = replace(where, paths=where.paths.apart)
    rows = zip(where.paths.members[where.path[condition]], where.paths.idle, strict=True)
    variables = where.paths.variables
    return [apart.condition(row) | {own.name: 0 for own in compress(variables, idle)} for row, idle in rows]
