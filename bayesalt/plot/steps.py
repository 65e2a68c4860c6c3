"""Plots of tests in which the stress changes."""

import numpy as np
from matplotlib.axes import Axes

from bayesalt.checks.result import require_fit
from bayesalt.errors import DataError
from bayesalt.fit import Fit
from bayesalt.plot import style
from bayesalt.plot.life_stress import position


def profiles(fit: Fit, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each profile of one stress against time, with its units where they failed or left."""
    ax, paths, problem, k = style.axes(ax), require_fit(fit).model.test.paths, fit.model.problem, position(fit, factor)
    if paths.profiles is None or problem.schedule.end is None:
        raise DataError("The stress of this test is constant. Give profiles= to Model.")
    k = paths.profiles.supplies.index(True) if factor is None else k
    if not paths.profiles.supplies[k]:
        raise DataError(f"The profiles do not change {factor!r}. Use ba.plot.observations for that stress.")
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
