"""Survival and cumulative hazard for each stress cell, with no family assumed."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.checks.result import require_timed
from bayesalt.errors import DataError
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.life.nonparametric import RiskTable, risk_table, turnbull
from bayesalt.life.observations import Observations
from bayesalt.model import Model
from bayesalt.results.tables import COLUMNS, Table, table
from bayesalt.results.uncertainty import Limits


def cells(model: Model) -> Iterator[tuple[dict[str, Any], Array]]:
    """Each stress cell or profile, in the order first met, and its rows among the observations."""
    paths, seen = model.test.paths, model.problem.seen
    for rows in members(paths.cell[seen.path]):
        yield paths.condition(seen.path[rows[0]]), rows


def _columns(risk: RiskTable, *figures: Array) -> dict[str, Array]:
    """A curve's estimate, standard error and limits, beside the counts that they come from."""
    named = dict(zip(COLUMNS, figures, strict=True))
    return {"time": risk.time, **named, "at_risk": risk.at_risk, "failures": risk.events}


def _by_cell(model: Model | Fit, curve: Callable[[Observations], dict[str, Array]], level: float) -> Table:
    model = model.model if isinstance(model, Fit) else model
    if not isinstance(model, Model):
        raise DataError(f"This takes a ba.Model, which says what the columns mean, not a {type(model).__name__}.")
    with backend.quiet():
        parts = [(condition, pd.DataFrame(curve(model.problem.seen.select(rows)))) for condition, rows in cells(model)]
    names = list(dict.fromkeys(name for condition, _ in parts for name in condition))
    whole = pd.concat([part for _, part in parts], ignore_index=True)
    levels = [[condition.get(name) for condition, part in parts for _ in range(len(part))] for name in names]
    time = whole.pop("time")
    index = pd.MultiIndex.from_arrays([*levels, time], names=[*names, "time"]) if names else pd.Index(time)
    return table(whole.set_index(index), model.warnings, level=level)


def kaplan_meier(model: Model | Fit, level: float = 0.95) -> Table:
    """Survival just after each failure time, with Greenwood's standard error and logit limits.

    A cell with left- or interval-censored rows gets Turnbull's estimate, which has no standard error.
    """
    z = -special.ndtri(Limits(level).outside)

    def curve(seen: Observations) -> dict[str, Array]:
        if seen.inspected.any():
            time, survival = turnbull(seen)
            return {"time": time, "estimate": survival} | dict.fromkeys(
                [*COLUMNS[1:], "at_risk", "failures"], np.nan * time
            )
        risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
        survival = risk.survival
        se = survival * np.sqrt(np.cumsum(risk.events / (risk.at_risk * (risk.at_risk - risk.events))))
        lower, upper = (
            special.expit(special.logit(survival) + side * se / (survival * (1 - survival))) for side in (-z, z)
        )
        return _columns(risk, survival, se, lower, upper)

    return _by_cell(model, curve, level)


def nelson_aalen(model: Model | Fit, level: float = 0.95) -> Table:
    """The cumulative hazard just after each failure time, with Aalen's standard error and limits on the log scale."""
    z = -special.ndtri(Limits(level).outside)

    def curve(seen: Observations) -> dict[str, Array]:
        require_timed(seen, "Nelson-Aalen (unlike ba.kaplan_meier)")
        risk = risk_table(seen.lower, seen.exact, seen.count, seen.entered)
        hazard, se = np.cumsum(risk.events / risk.at_risk), np.sqrt(np.cumsum(risk.events / risk.at_risk**2))
        lower, upper = (hazard * np.exp(side * se / hazard) for side in (-z, z))
        return _columns(risk, hazard, se, lower, upper)

    return _by_cell(model, curve, level)
