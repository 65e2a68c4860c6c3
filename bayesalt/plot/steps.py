"""Plots of tests in which the stress changes."""

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.fit import Fit
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.checks.result import life_model_of
from bayesalt.plot import style
from bayesalt.plot.life_stress import position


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
    paths, problem, k = model.test.paths, model.problem, position(fit, factor)
    if paths.profiles is None or problem.schedule.end is None:
        raise DataError("The stress of this test is constant. Give profiles= to Model.")
    k = paths.profiles.supplies.index(True) if factor is None else k
    if not paths.profiles.supplies[k]:
        raise DataError(f"The profiles do not change {factor!r}. Use ba.plot.observations for that stress.")
    ax, seen, end = style.axes(ax), problem.seen, problem.schedule.end
    start = problem.schedule.start.reshape(end.shape)
    stresses = paths.segments[1][:, :, k].reshape(*end.shape, 2)
    for number, profile in enumerate(np.unique(paths.profile[paths.profile >= 0])[: len(style.COLORS)]):
        own, shade = seen.select(paths.profile[seen.path] == profile), style.color(number)
        path = own.path[0]
        real = np.isfinite(start[path]) & (end[path] > start[path])
        time, stress = np.column_stack([start[path], end[path]])[real].ravel(), stresses[path][real].ravel()
        time[np.isinf(time)] = max(own.last_seen.max(), time[-2])
        name = f"profile {paths.condition(path)['profile']}".replace("profile profile", "profile")
        ax.plot(time, stress, color=shade, label=style.text(name))
        just_before = own.typical * (1 - 1e-12)  # a failure at a change belongs to the step that ends there
        style.units(ax, own.typical, np.interp(just_before, time, stress), own.kind, shade, upright=False)
    return style.finish(ax, style.time_label(fit), style.stress_label(paths.variables[k]))
