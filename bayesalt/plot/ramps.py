"""The figure of a ramp test: the stress at breakdown, on probability paper."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.checks.curves import cells
from bayesalt.checks.residuals import fitted_window
from bayesalt.checks.result import MOST_CELLS, life_model_of
from bayesalt.life import backend
from bayesalt.limits.measures import FAILED
from bayesalt.plot import style
from bayesalt.plot.paper import paper_scale, paper_ticks, plotted_points
from bayesalt.plot.spans import each_condition, span

_SHARES = (0.01, 0.995)  # between which the paper runs, unless a point lies lower


def ramped_stress(model: Model) -> int | None:
    """The position of the one stress that rises, in a test of a few cells whose profiles are each one ramp."""
    paths = model.test.paths
    if not paths.ramps or paths.width > 1 or paths.cell.max() >= MOST_CELLS:
        return None
    first, last = np.moveaxis(paths.segments[1][paths.profile >= 0], 1, 0)
    changing = np.flatnonzero((last != first).any(axis=0))
    return int(changing[0]) if len(changing) == 1 and (last > first)[:, changing].all() else None


@with_shared_help
def breakdown(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The stress at which the units of each ramp broke down, on probability paper with the fitted line.

    Under a Weibull life and a power law of exponent n, the lines are parallel, with a slope of (n + 1) times the shape.

    Parameters
    ----------
    fit
        A fit of a ramp test, as from `ba.reshape.ramps`. Any units at constant stress are not shown.
    {band}

    Returns
    -------
    Axes
    """
    model = life_model_of(fit, "ba.plot.breakdown")
    if (k := ramped_stress(model)) is None:
        cause = f"This figure needs up to {MOST_CELLS} cells, whose profiles are each one rising ramp of one stress."
        raise DataError(cause, "Use ba.plot.probability.")
    ax, paths, problem = style.axes(ax), model.test.paths, model.problem
    onto, tested, lowest = paper_scale(problem.life.paper), dict(each_condition(fit, None)), _SHARES[0]
    for number, (condition, rows) in enumerate(cells(model)):
        seen, name, shade = problem.seen.select(rows), fit.stresses.describe_briefly(condition), style.color(number)
        if paths.profile[path := seen.path[0]] < 0 or name not in tested:
            continue
        stress_at = partial(np.interp, xp=[0, problem.schedule.horizon[path]], fp=paths.segments[1][path, :, k])
        with backend.quiet():
            window = fitted_window(problem.lives(fit.estimate.theta), seen)
        lowest = min([lowest, *plotted_points(ax, seen, onto, shade, name, window=window, x_of=stress_at) / 2])
        time = span(fit, tested[name], lowest, _SHARES[1])
        failed = fit.measure(FAILED, time, tested[name], level=level)
        style.line_and_band(ax, stress_at(time), failed, shade, None, onto, linewidth=1.2)
    paper_ticks(ax, onto, *onto((lowest, _SHARES[1])))
    if ax.dataLim.xmin > 0:
        style.log_scale(ax, "x")
    return style.finish(ax, f"{paths.variables[k].label} at breakdown", "share failed", fit)
