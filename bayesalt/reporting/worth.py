"""What a test is worth at a use condition, in time."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesalt import measures
from bayesalt.checks.curves import rows_like
from bayesalt.data.blending import BlendedPaths
from bayesalt.life.backend import Array, quiet
from bayesalt.predictor import Predictor
from bayesalt.reporting.subject import Subject

FIT_LEVELS = (0.6, 0.9)  # those that data sheets quote


def equivalent_times(fit: Predictor, use: dict[str, Any]) -> Array:
    """For each observation, the time in use that all its units are worth."""
    carried = measures.equivalent_times(fit, use)
    return (carried["count"] * (carried["equivalent"] - carried.get("equivalent_entry", 0.0))).to_numpy()


def rows_counted(subject: Subject, condition: int) -> Array:
    """The observations that count towards a condition: one supplier's failures are not another's."""
    model, life = subject.model, subject.model.problem.life
    if all(index in model.statements.stated for index in life.indices(0, "coef")):
        return np.arange(len(model.problem.seen))
    return rows_like(model, subject.conditions[condition])


def hours_in_use(subject: Subject, fit: Predictor, condition: int) -> float:
    """The unit-hours at a use condition that the test is worth, if the rate is constant.

    For a fleet they give the mean of the rates at its conditions, which is its rate when new. Its own equivalent
    times would give too low a rate, as they count on the harshest conditions losing their units.
    """
    where, counting = subject.where, rows_counted(subject, condition)
    if where is None or where.schedule.blend is None or not where.schedule.is_fleet:
        return float(equivalent_times(fit, subject.conditions[condition])[counting].sum())
    hours = np.array([equivalent_times(fit, row)[counting].sum() for row in rows_of(subject, condition)])
    with quiet():
        return float(1 / (where.schedule.blend.share @ (1 / hours)))


def rows_of(subject: Subject, condition: int) -> list[dict[str, Any]]:
    """Each distinct row of a mission or a fleet, as `at=` would name it."""
    where = subject.where
    assert where is not None
    assert isinstance(where.paths, BlendedPaths)
    apart = replace(where, paths=where.paths.apart)
    return [apart.condition(row) for row in where.paths.members[where.path[condition]]]
