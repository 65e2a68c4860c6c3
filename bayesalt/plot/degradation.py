"""Figures of a degradation test's readings: against time, against exposure, and as residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation, require_degradation
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.checks.curves import cells_of_readings
from bayesalt.checks.result import require_fit
from bayesalt.degradation import likelihood
from bayesalt.degradation.problem import unit_curves
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.limits.request import Limits
from bayesalt.plot import style
from bayesalt.plot.residuals import draw_residuals
from bayesalt.plot.spans import as_model

_MOST_LINES = 100  # of units in a cell
_POINTS = 40  # on a fitted curve


def _name(model: Degradation, condition: dict[str, Any] | None) -> str:
    return style.text(model.regression.stresses.describe_briefly(condition) if condition else "all units")


def _marks(ax: Axes, model: Degradation, x: Array, y: Array, rows: Array, shade: str, label: str | None) -> None:
    """A dot for a reading, and for a censored one an open mark at its bound, which points the way that it lies."""
    readings, up = model.problem.readings, model.problem.life.mode.reading_scale.direction > 0
    rows = rows[style.thinned(len(rows))]
    above, below = np.isinf(readings.upper[rows]), np.isinf(readings.lower[rows])
    plain = rows[~(above | below)]
    ax.scatter(x[plain], y[plain], s=9, color=shade, linewidths=0, label=label, zorder=3)
    for censored, marker in ((above, "^" if up else "v"), (below, "v" if up else "^")):
        if len(some := rows[censored]):
            ax.scatter(x[some], y[some], s=18, marker=marker, edgecolors=shade, facecolors="none", zorder=3)


def _value_axis(ax: Axes, model: Degradation) -> str:
    """Draw the threshold, and return the axis's label."""
    ax.axhline(model.definition.threshold, color=style.INK, linestyle="--", linewidth=1, label="threshold")
    if model.test.h is LOG:
        style.log_scale(ax, "y")
    return str(model.test.value_column)


@with_shared_help
def paths(fit: Fitted | BaseModel, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each unit's readings against time, by cell, with the threshold and the median unit's fitted path.

    Parameters
    ----------
    fit
        A degradation fit, an average of such fits, or a `Degradation` for the readings alone.
    level
        Of the band about each fitted path.
    {ax}

    Returns
    -------
    Axes
    """
    model, ax = require_degradation(as_model(fit), "plot.paths"), style.axes(ax)
    readings, value = model.problem.readings, model.problem.observed.values
    for number, (condition, rows) in enumerate(cells_of_readings(model)):
        shade = style.color(number)
        units = np.split(rows, np.flatnonzero(~readings.later[rows])[1:])[:_MOST_LINES]
        lines = [np.column_stack([readings.time[unit], value[unit]]) for unit in units]
        ax.add_collection(LineCollection(lines, colors=shade, linewidths=0.6, alpha=0.4))
        _marks(ax, model, readings.time, value, rows, shade, _name(model, condition))
        if isinstance(fit, Fitted) and condition is not None and (last := readings.time[rows].max()) > 0:
            first = readings.time[rows].min() if model.definition.path == "log" else last / 1e4
            time = first + (last - first) * np.linspace(0, 1, _POINTS) ** 2
            time = np.minimum(time, last)
            style.line_and_band(ax, time, fit.value(time, condition, level=level), shade, None, linewidth=2)
    labels = style.time_label(model.regression), _value_axis(ax, model)
    return style.finish(ax, *labels, fit if isinstance(fit, Fitted) else None)


@with_shared_help
def exposure(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Readings against the median unit's exposure, where the cells coincide if the law and the path hold.

    Parameters
    ----------
    fit
        A degradation fit.
    {ax}

    Returns
    -------
    Axes
    """
    model, ax = require_degradation(require_fit(fit).model, "plot.exposure"), style.axes(ax)
    problem, theta = model.problem, fit.estimate.theta
    y, aged = problem.at_readings(theta), problem.readings.time > 0
    for number, (condition, rows) in enumerate(cells_of_readings(model)):
        name = _name(model, condition)
        _marks(ax, model, np.exp(y), problem.observed.values, rows[aged[rows]], style.color(number), name)
    along = np.linspace(y[aged].min(), y[aged].max(), 3 * _POINTS)
    median = problem.values_of(likelihood.curve_at(backend, problem.drift, problem.life.wear(theta), along, 1.0)[0])
    ax.plot(np.exp(along), median, color=style.INK, label="the median unit")
    style.log_scale(ax, "x")
    return style.finish(ax, "exposure: time over the scale at its stress", _value_axis(ax, model), fit)


@draw_residuals.register
def _residuals_in_time(model: Degradation, fit: Fit, against: str, kind: str, level: float, ax: Axes | None) -> Axes:
    if against not in ("fitted", "time") or kind != "standardized":
        raise DataError("A degradation fit's residuals are drawn standardized, against time.", "See ba.residuals.")
    problem, reach, ax = model.problem, -special.ndtri(Limits(level).outside), style.axes(ax)
    residual = problem.life.mode.reading_scale.direction * unit_curves(problem, fit.estimate.theta).residual
    ax.axhspan(-reach, reach, **style.shaded(style.GREY, 0.12))
    ax.axhline(0, color=style.INK, linewidth=0.8)
    for number, (condition, rows) in enumerate(cells_of_readings(model)):
        exact = rows[problem.readings.exact[rows]]
        _marks(ax, model, problem.readings.time, residual, exact, style.color(number), _name(model, condition))
    return style.finish(ax, style.time_label(fit), "standardized residual", fit)
