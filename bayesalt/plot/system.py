"""A system's failure rate over time, stacked by part."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesalt.api.system import System
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_positive
from bayesalt.data.conditions import At
from bayesalt.data.use import Use
from bayesalt.limits.measures import HAZARD
from bayesalt.plot import style
from bayesalt.plot.spans import with_changes
from bayesalt.questions.reliability import FIT_HOURS
from bayesalt.sheets.units import hours_in
from bayesalt.systems.shares import shares_at

_POINTS = 40
_FIRST = 0.005  # of the ages; at 0 itself, the rate of early failures is infinite
_MOST_PARTS = 8  # of more, the smallest are drawn as one
_HEADROOM = 3.0  # times the greatest estimate; a limit that runs higher would flatten the stack


@with_shared_help
def failure_rates(
    system: System, time: float, at: At | Use = None, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """A system's failure rate against its age, divided among the parts whose failures end it.

    It is in FIT if the system's time is of the clock. A part with a test in which no unit failed is hatched, since
    that adds only what it could not rule out.

    Parameters
    ----------
    system
        The result of `ba.system`.
    time
        The age up to which it is drawn.
    at : dict or DataFrame, optional
        One condition, for the stresses that the parts leave open.
    level
        The confidence of the one-sided upper limit that is drawn.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(system, System):
        raise DataError(f"This takes the result of ba.system, not a {type(system).__name__}.", "See ba.plot.hazard.")
    if len(where := system.stresses.read(at)) > 1:
        raise DataError(f"This figure is for one condition, and at= has {len(where)}.", "Draw each in turn.")
    ages = with_changes(require_positive("time", time) * np.linspace(_FIRST, 1, _POINTS), where)[0]
    hours, unit = hours_in(style.time_unit(system)), style.time_unit(system)
    rates = system.measure(HAZARD, ages, where, level=level, side="upper").mul(FIT_HOURS / hours if hours else 1.0)
    layers = shares_at(system.uncertainty(), where, ages) * rates["estimate"].to_numpy()

    ax, floor, names = style.axes(ax), np.zeros(len(ages)), list(system.parts)
    shown = np.sort(np.argsort(-layers.sum(axis=1), kind="stable")[:_MOST_PARTS])
    for number, k in enumerate(shown):
        fit = system.parts[names[k]].fit
        saw_failures = all(each.saw_failures for each in (fit.fits.values() if isinstance(fit, System) else [fit]))
        label = style.text(names[k] if saw_failures else f"{names[k]} (a test had no failure)")
        look: dict[str, Any] = {
            "facecolor": style.color(number),
            "hatch": None if saw_failures else "//",
            "edgecolor": "white",
        }
        ax.fill_between(ages, floor, floor := floor + layers[k], label=label, linewidth=0, alpha=0.85, **look)
    if len(shown) < len(names):
        ax.fill_between(ages, floor, rates["estimate"], label="the other parts", **style.shaded(style.GREY, 0.5))
    ax.plot(ages, rates["upper"], "--", color=style.INK, linewidth=1.2, label=f"{100 * level:g}% upper limit")
    top = min(rates["upper"].max(), _HEADROOM * rates["estimate"].max())
    ax.set(xlim=(0, time), ylim=(0, 1.05 * top if 0 < top < np.inf else None))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.6g}"))
    style.years_beside(ax, "x", system)
    label = "failure rate (FIT)" if hours else f"failure rate (1/{unit})" if unit else "failure rate"
    return style.finish(ax, style.time_label(system), label, system)
