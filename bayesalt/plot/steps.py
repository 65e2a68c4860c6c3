"""Plots of tests in which the stress changes."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bayesalt.data.conditions import At, conditions
from bayesalt.errors import DataError
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.plot import style
from bayesalt.plot.curves import each_condition, failed_share, plotted_points, span
from bayesalt.plot.life_stress import position


def profiles(fit: Fit, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each profile of one stress against time, with its units where they failed or left."""
    ax, paths, problem, k = style.axes(ax), fit.model.test.paths, fit.model.problem, position(fit, factor)
    if problem.schedule.end is None:
        raise DataError("The stress of this test is constant. Give profiles= to Model.")
    seen, start = problem.seen, problem.schedule.start.reshape(problem.schedule.end.shape)
    stresses = paths.segments[1][:, :, k].reshape(*start.shape, 2)
    for number, profile in enumerate(np.unique(paths.profile[paths.profile >= 0])[:12]):
        own = seen.select(paths.profile[seen.path] == profile)
        path = own.path[0]
        real = np.isfinite(start[path]) & (problem.schedule.end[path] > start[path])
        time = np.column_stack([start[path], problem.schedule.end[path]])[real].ravel()
        time, stress = np.where(np.isinf(time), max(own.last_seen.max(), time[-2]), time), stresses[path][real].ravel()
        ax.plot(
            time,
            stress,
            color=style.color(number),
            label=style.text(f"profile {paths.condition(path)['profile']}".replace("profile profile", "profile")),
        )
        style.units(
            ax,
            own.typical,
            np.interp(own.typical * (1 - 1e-12), time, stress),
            own.kind,
            style.color(number),
            upright=False,
        )
    return style.finish(ax, style.time_label(fit), style.stress_label(paths.variables[k]))


def equivalent_times(fit: Fit, at: At, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Every unit's time, carried to one constant condition, on probability paper with the line fitted there."""
    ax, (name, where), problem = style.axes(ax), each_condition(fit, at)[0], fit.model.problem
    seen, onto, theta = problem.seen, style.paper(ax, fit), fit.estimate.theta
    with backend.quiet():
        tested, used = problem.lifetimes(theta), Lifetimes(problem.life, theta, conditions(fit.model.test, at).schedule)
        path = np.full(len(seen), where.path[0])
        lower, upper, entry = (
            np.where(np.isfinite(time), used.quantile(path, -tested.log_sf(seen.path, time)), time)
            for time in (seen.lower, seen.upper, seen.entered)
        )
    carried = replace(
        seen, lower=lower, upper=upper, path=0 * path, entry=None if seen.entry is None else np.maximum(entry, 0.0)
    )
    lowest = min([0.01, *plotted_points(ax, carried, onto, style.INK, "failures")]) / 2
    time = span(fit, where, lowest, 0.99, logged=True)
    style.line_and_band(
        ax, time, fit.measure(failed_share(fit), time, where, level=level), style.color(0), "fitted", onto
    )
    ax.set_ylim(*onto([lowest, 0.997]))
    style.time_scale(ax, "x", fit)
    return style.finish(ax, f"equivalent {style.time_label(fit)} at {name}", "percent failed", fit)
