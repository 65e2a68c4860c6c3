"""A sample's nonparametric estimate, drawn as points on probability paper."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.fit import Fit
from bayesalt.checks.windows import fitted_window
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.nonparametric import survival_curve
from bayesalt.life.observations import Observations
from bayesalt.plot import style

_NEAR_THE_TOP = 0.985  # of the axes, where survivors are marked


def median_rank(rank: Array, units: int) -> Array:
    """The share failed at which to plot the failure of each rank, from 1 (Bernard's approximation)."""
    return (rank - 0.3) / (units + 0.4)


def window_of(fit: Fit, seen: Observations) -> tuple[float, float]:
    """The fitted shares failed between which these rows of the fit's own data could be seen."""
    with backend.quiet():
        return fitted_window(fit.model.problem.lives(fit.estimate.theta), seen)


def pooled(seen: Observations, carry: Callable[[Array], Array]) -> Observations:
    """The rows as one sample, with each of their times put through `carry`, which leaves infinite ones as they are."""
    return replace(
        seen,
        lower=carry(seen.lower),
        upper=carry(seen.upper),
        path=np.zeros_like(seen.path),
        entry=None if seen.entry is None else np.maximum(carry(seen.entered), 0.0),
        truncation=None if seen.truncation is None else carry(seen.truncation),
    )


def plotted_points(
    ax: Axes,
    seen: Observations,
    onto: Callable[[Array], Array],
    shade: str,
    label: str | None = None,
    *,
    window: tuple[float, float],
    x_of: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Draw the estimate at the middle of each jump, and the survivors along the top. Return the shares drawn.

    Truncated data say nothing outside their `window`, so the estimate is placed within it.
    """
    with backend.quiet():
        time, surviving = survival_curve(seen.merged())
    before = np.append(1.0, surviving[:-1])
    drops = before - surviving > min(1e-6, 0.01 / seen.units)  # Turnbull's search leaves crumbs of mass elsewhere
    if seen.exact.any() or not seen.inspected.any():
        surviving = (before + surviving) / 2
    first, last = window
    failed = last - (last - first) * surviving
    shown = np.flatnonzero(drops & (failed < 1))[style.thinned(len(time))]
    label = label and style.text(label)
    ax.plot(x_of(time[shown]), onto(failed[shown]), "o", color=shade, markersize=4, label=label, zorder=3)
    if len(stops := np.unique(seen.lower[seen.right])[style.thinned(seen.right.sum())]):
        top, along_top = np.full(len(stops), _NEAR_THE_TOP), ax.get_xaxis_transform()
        ax.plot(x_of(stops), top, ">", color=shade, markerfacecolor="none", markersize=5, transform=along_top)
        ax.plot([], [], ">", color=style.INK, markerfacecolor="none", markersize=5, label="survivors")
    if last < 1:
        ax.plot([], [], " ", label="truncated: the fit sets the points' level")
    return failed[shown]
