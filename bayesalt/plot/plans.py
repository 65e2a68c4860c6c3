"""Figures of a planned test: its cells, and its chance of showing a requirement."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.data import words
from bayesalt.planning.outlook import AS_PLANNED, Chances
from bayesalt.planning.plan_design import Plan
from bayesalt.plot import style

_CURVES_HEIGHT = 3.2  # inches, with the legend


@with_shared_help
def plan(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The units and the expected failures in each cell of the constant-stress plans.

    A bar has a cell's units, and is solid as far as they are expected to fail.

    Parameters
    ----------
    plan
        The result of `ba.plan`.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(plan, Plan):
        raise DataError(f"This takes the result of ba.plan, not a {type(plan).__name__}.")
    ax, designs = style.axes(ax), [design for design in plan.designs if "count" in design.table]
    stresses, labels = plan.optimum.scenario.test, dict[int, str]()
    for number, design in enumerate(designs):
        cells, shade = design.table, style.color(number)
        rows = np.arange(len(cells)) + len(labels) + number
        bars = ax.barh(rows, cells["count"], color=shade, alpha=0.3)
        name = f"{design.name}: limits within ×{design.precision():.3g}"
        ax.barh(rows, cells["expected_failures"], color=shade, label=name)
        notes = [f"{cell['count']:.0f}, of which {cell['expected_failures']:.0f} fail" for _, cell in cells.iterrows()]
        ax.bar_label(bars, notes, padding=4, fontsize="small", color=shade)
        for row, (_, cell) in zip(rows.tolist(), cells.iterrows(), strict=True):
            condition = {variable.name: cell[variable.header] for variable in stresses.variables}
            labels[row] = style.text(words.brief_condition(stresses, condition))
    ax.set_yticks(list(labels), list(labels.values()), fontsize="small")
    ax.grid(visible=False, axis="y")
    ax.margins(x=0.4)
    ax.invert_yaxis()
    return style.finish(ax, "units", "")


def assurance_curves(chances: Chances, unit: str, *, figure: Figure | None = None) -> Any:
    """The chance of showing the requirement against the units, and beside it against the time."""
    grid = style.panels(2, figure, sharey=True)
    grid[0].figure.set_figheight(_CURVES_HEIGHT)
    planned = {"units": chances.scenario.total_units, "time": chances.scenario.duration}
    for ax, (vary, curves) in zip(grid, chances.curves.reset_index().groupby("vary", sort=False), strict=True):
        for number, (truth, curve) in enumerate(curves.groupby("truth", sort=False)):
            look: dict[str, Any] = {"color": style.color(number), "linestyle": style.DASHES[number], "marker": "o"}
            ax.plot(curve["size"], curve["estimate"], label=truth, markersize=4, **look)
            if truth == AS_PLANNED.name:
                band = style.shaded(style.color(number))
                ax.fill_between(curve["size"], curve["lower"], curve["upper"], label="its Monte Carlo limits", **band)
        ax.axvline(planned[vary], color=style.GREY, linewidth=1, label="this plan")
        ax.set(xscale="log", ylim=(-0.02, 1.02))
        ax.set_xticks(sizes := curves["size"].unique(), [f"{size:,.10g}" for size in sizes])
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        across = "units" if vary == "units" else f"length of the test ({unit})" if unit else "length of the test"
        style.finish(ax, across, "chance of showing it" if ax is grid[0] else "", legend=False)
    return style.legend_below(grid, columns=3)
