"""The units of a life test as they were observed, against a stress or along their profiles. Nothing is fitted."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.checks.result import life_model_of
from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations
from bayesalt.plot import style
from bayesalt.plot.spans import as_model, position

_DODGE = 4  # points between the marks of cells that share a stress, so that none hides another


@with_shared_help
def observations(model: Model | Fitted, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The times as observed against one stress, in a colour for each setting of the others. Open marks are censored.

    Units of a mission or a fleet have no one stress, and are left out.

    Parameters
    ----------
    model
        A model or a fit. Only its data are used.
    factor
        The stress; by default the formula's first.
    {ax}

    Returns
    -------
    Axes
    """
    model = require_life_model(as_model(model), "ba.plot.observations")
    regression, paths, seen = model.regression, model.test.paths, model.problem.seen
    ax, k = style.axes(ax), position(regression.stresses, factor)
    stresses, variable = model.test.stresses_at_end, paths.variables[k]
    if not (is_recorded := np.asarray(np.isfinite(stresses).all(axis=1))).any():
        raise DataError("Every unit is of a mission or a fleet, so none has a stress of its own.", "Use ba.plot.cdf.")
    stresses, seen = stresses[is_recorded], seen.select(is_recorded)
    settings, setting = np.unique(np.delete(stresses, k, axis=1), axis=0, return_inverse=True)
    style.units(ax, stresses[:, k], seen.typical, seen.kind, zorder=2, count=seen.count)
    if 1 < len(settings) <= len(style.COLORS):
        for marks in ax.collections:  # drawn again below, in colour; these still set the limits and the legend's key
            marks.update({"sizes": [0]})
        others = (*paths.variables[:k], *paths.variables[k + 1 :])
        for number, values in enumerate(settings):
            rows, shade = setting == number, style.color(number)
            _units_aside(ax, stresses[rows, k], seen.select(rows), shade, _DODGE * (number - (len(settings) - 1) / 2))
            condition = {other.name: other.show(x) for other, x in zip(others, values, strict=True)}
            ax.plot([], [], "s", color=shade, label=style.text(regression.stresses.describe_briefly(condition)))
    style.truncation_ages(ax, stresses[:, k], seen.truncated_at)
    style.stress_scale(ax, variable)
    if variable.labels is not None:
        ax.set_xlim(-0.5, len(variable.labels) - 0.5)
    style.time_scale(ax, "y", regression)
    return style.finish(ax, variable.label, style.time_label(regression))


def _units_aside(ax: Axes, x: Array, seen: Observations, shade: str, points: float) -> None:
    """Marks for these units, moved sideways by so many points."""
    drawn = len(ax.collections)
    style.units(ax, x, seen.typical, seen.kind, shade, labelled=False, count=seen.count)
    figure: Any = ax.figure
    aside = offset_copy(ax.transData, figure.figure, points, units="points")
    for marks in ax.collections[drawn:]:
        marks.set_offset_transform(aside)


@with_shared_help
def profiles(fit: Fit, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each profile of one stress against time, with its units where they failed or left.

    Parameters
    ----------
    fit
        A fit with `profiles=`.
    factor
        The stress; by default the first that the profiles change.
    {ax}

    Returns
    -------
    Axes
    """
    model = life_model_of(fit, "ba.plot.profiles")
    paths, problem, k = model.test.paths, model.problem, position(fit.stresses, factor)
    if paths.profiles is None or problem.schedule.end is None:
        raise DataError("The stress of this test is constant. Give profiles= to Model, with steps or ramps.")
    k = paths.profiles.supplies.index(True) if factor is None else k
    if not paths.profiles.supplies[k]:
        raise DataError(f"The profiles do not change {factor!r}. Use ba.plot.observations for that stress.")
    ax, seen, end = style.axes(ax), problem.seen, problem.schedule.end
    start = problem.schedule.start.reshape(end.shape)
    stresses = paths.segments[1][:, :, k].reshape(*end.shape, 2)
    for number, profile in enumerate(np.unique(paths.profile[paths.profile >= 0])[: len(style.COLORS)]):
        units, shade = seen.select(paths.profile[seen.path] == profile), style.color(number)
        path = units.path[0]
        real = np.isfinite(start[path]) & (end[path] > start[path])
        time, stress = np.column_stack([start[path], end[path]])[real].ravel(), stresses[path][real].ravel()
        time[np.isinf(time)] = max(units.last_seen.max(), time[-2])
        name = f"profile {paths.condition(path)['profile']}".replace("profile profile", "profile")
        ax.plot(time, stress, color=shade, label=style.text(name))
        just_before = units.typical * (1 - 1e-12)  # a failure at a change belongs to the step that ends there
        style.units(ax, units.typical, np.interp(just_before, time, stress), units.kind, shade, upright=False)
    return style.finish(ax, style.time_label(fit), paths.variables[k].label)
