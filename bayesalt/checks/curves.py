"""A test's stress cells, and survival and cumulative hazard in each, with no family assumed.

A *cell* is the units that were tested under one combination of stresses, or under one profile.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.checks.result import MOST_CELLS, require_no_right_truncation, require_timed
from bayesalt.degradation.readings import Readings
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.life.nonparametric import RiskTable, needs_turnbull, reversed_risk_table, risk_table, turnbull
from bayesalt.life.observations import Observations
from bayesalt.limits.request import Limits


def cells(model: Model, sample: Observations | None = None) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each stress cell or profile, in the order first met, and its rows among the observations or a `sample`."""
    paths, seen = model.test.paths, model.problem.seen if sample is None else sample
    for rows in members(paths.cell[seen.path]):
        yield paths.condition(seen.path[rows[0]]), rows


def cells_of_readings(model: Degradation, sample: Readings | None = None) -> list[tuple[dict[str, Any] | None, Array]]:
    """Each stress cell or profile, with its readings. Where there are too many, all are one with no condition."""
    paths, path = model.test.paths, (model.problem.readings if sample is None else sample).path
    if len(paths) > MOST_CELLS:
        return [(None, np.arange(len(path)))]
    return [(paths.condition(number), np.flatnonzero(path == number)) for number in np.unique(path).tolist()]


def rows_like(model: Model, condition: Mapping[str, Any]) -> Array:
    """The observations of the same kind as a condition: those that share its categories, such as its supplier."""
    paths, seen = model.test.paths, model.problem.seen
    alike = np.ones(len(paths), dtype=bool)
    for k, variable in enumerate(paths.variables):
        if variable.labels is not None and variable.name in condition:
            alike &= paths.constant[:, k] == variable.labels.index(condition[variable.name])
    return np.flatnonzero(alike[seen.path])


def kaplan_meier(model: Model | Fitted, level: float = 0.95) -> Table:
    """Survival just after each failure time in each stress cell, with Greenwood's standard error and logit limits.

    Right-truncated failures get Lynden-Bell's estimate, which is for the units that fail by the last truncation age.
    A cell with left- or interval-censored rows, or with right truncation beside late entry or survivors, gets
    Turnbull's, which has no standard error.

    Parameters
    ----------
    model
        A model or a fit. Only its data are used.
    level
        The confidence level of the limits.

    Returns
    -------
    Table
        A row for each cell and time, with `estimate`, `se`, `lower`, `upper`, `at_risk` and `failures`.

    Examples
    --------
    >>> ba.kaplan_meier(ba.Model("time ~ 1", {"time": [10, 20, ">25", 30]}))["estimate"].round(2).tolist()
    [0.75, 0.5, 0.0]
    """
    z = -special.ndtri(Limits(level).outside)

    def curve(seen: Observations) -> dict[str, Array]:
        if needs_turnbull(seen):
            time, survival = turnbull(seen)
            unknown = np.full(len(time), np.nan)
            return _columns(RiskTable(time, unknown, unknown), survival, unknown, unknown, unknown)
        risk, survival, se = _product_limit(seen)
        logit, margin = special.logit(survival), z * se / (survival * (1 - survival))
        return _columns(risk, survival, se, special.expit(logit - margin), special.expit(logit + margin))

    return _by_cell(_life_model(model, "ba.kaplan_meier"), curve, level)


def nelson_aalen(model: Model | Fitted, level: float = 0.95) -> Table:
    """The cumulative hazard just after each failure time, with Aalen's standard error and limits on the log scale.

    Parameters
    ----------
    model
        A model or a fit, with exact or right-censored times and no right truncation. Only its data are used.
    level
        The confidence level of the limits.

    Returns
    -------
    Table
        A row for each stress cell and time, with `estimate`, `se`, `lower`, `upper`, `at_risk` and `failures`.
    """
    model, z = _life_model(model, "ba.nelson_aalen"), -special.ndtri(Limits(level).outside)
    require_no_right_truncation(model.problem.seen, "Nelson-Aalen", "Use ba.kaplan_meier instead.")

    def curve(seen: Observations) -> dict[str, Array]:
        require_timed(seen, "Nelson-Aalen (unlike ba.kaplan_meier)")
        risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
        hazard, se = np.cumsum(risk.events / risk.at_risk), np.sqrt(np.cumsum(risk.events / risk.at_risk**2))
        factor = np.exp(z * se / hazard)
        return _columns(risk, hazard, se, hazard / factor, hazard * factor)

    return _by_cell(model, curve, level)


def _life_model(given: Model | Fitted, what: str) -> Model:
    model = given.model if isinstance(given, Fitted) else given
    if not isinstance(model, BaseModel):
        raise DataError(f"This takes a ba.Model, which says what the columns mean, not a {type(model).__name__}.")
    return require_life_model(model, what)


def _by_cell(model: Model, curve: Callable[[Observations], dict[str, Array]], level: float) -> Table:
    with backend.quiet():
        parts = [(condition, pd.DataFrame(curve(model.problem.seen.select(rows)))) for condition, rows in cells(model)]
    names = list(dict.fromkeys(name for condition, _ in parts for name in condition))
    whole = pd.concat([part for _, part in parts], ignore_index=True)
    levels = [[condition.get(name) for condition, part in parts for _ in range(len(part))] for name in names]
    time = whole.pop("time")
    index = pd.MultiIndex.from_arrays([*levels, time], names=[*names, "time"]) if names else pd.Index(time)
    return table(whole.set_index(index), [*model.warnings, *_truncation_warnings(model)], level=level)


def _truncation_warnings(model: Model) -> list[Notice]:
    ages = model.problem.seen.truncation
    if ages is None or all(np.isinf(ages[rows]).any() for _, rows in cells(model)):
        return []
    cause = (
        "The data are right-truncated, so this is survival among the units that fail by their cell's last truncation "
        "age, and not the product's reliability."
    )
    return [Notice("conditional-curve", cause, "For that, use a fit's reliability().")]


def _product_limit(seen: Observations) -> tuple[RiskTable, Array, Array]:
    """The counts, survival and its standard error at each failure: Kaplan-Meier's, or Lynden-Bell's if truncated."""
    if np.isinf(seen.truncated_at).all():
        risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
        return risk, risk.survival, risk.se
    backwards = reversed_risk_table(seen)
    failed, se = np.append(1.0, backwards.survival[:-1]), np.append(0.0, backwards.se[:-1])
    return RiskTable(*(column[::-1] for column in backwards)), 1 - failed[::-1], se[::-1]


def _columns(risk: RiskTable, *figures: Array) -> dict[str, Array]:
    """A curve's estimate, standard error and limits, beside the counts that they come from."""
    named = dict(zip(COLUMNS, figures, strict=True))
    return {"time": risk.time, **named, "at_risk": risk.at_risk, "failures": risk.events}
