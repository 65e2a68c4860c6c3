"""Figures of a planned test: its cells, and its chance of showing a requirement."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.data.variables import Variable
from bayesalt.planning.outlook import AS_PLANNED, Chances
from bayesalt.planning.plan_design import Design, Plan
from bayesalt.plot import style

# Each design's marker, and the points by which its notes stand beside it, so that those of one level do not meet.
_LOOKS = {"optimum": ("o", 6), "compromise": ("s", -6)}
_CURVES_HEIGHT = 3.2  # inches, with the legend


@with_shared_help
def plan(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The units and the expected failures in each cell of the constant-stress plans.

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
    designs, ax = [design for design in plan.designs if design.name in _LOOKS], style.axes(ax)
    variables = plan.optimum.scenario.test.variables
    varied = [one for one in variables if pd.concat(design.table[one.header] for design in designs).nunique() > 1]
    return _along_stress(designs, (varied or variables)[0], ax) if len(varied) < 2 else _by_cell(designs, varied, ax)


def _precision_label(design: Design) -> str:
    return f"{design.name}: limits within ×{design.precision():.3g}"


def _along_stress(designs: list[Design], variable: Variable, ax: Axes) -> Axes:
    for number, design in enumerate(designs):
        stress, count = design.table[variable.header], design.table["count"]
        shade, (marker, aside) = style.color(number), _LOOKS[design.name]
        ax.vlines(stress, 0, count, color=shade, linewidth=1)
        ax.plot(stress, count, marker, color=shade, label=_precision_label(design))
        beside: dict[str, Any] = {
            "xytext": (aside, 0),
            "textcoords": "offset points",
            "ha": "left" if aside > 0 else "right",
        }
        for x, y, failures in zip(stress, count, design.table["expected_failures"], strict=True):
            ax.annotate(f"{failures:.0f} fail", (x, y), va="center", fontsize="small", color=shade, **beside)
    ax.margins(x=0.15)
    ax.set_ylim(bottom=0)
    style.stress_scale(ax, variable)
    return style.finish(ax, variable.label, "units")


def _by_cell(designs: list[Design], variables: list[Variable], ax: Axes) -> Axes:
    """A bar for each cell's units, which is solid as far as they are expected to fail."""
    labels: dict[int, str] = {}
    for number, design in enumerate(designs):
        cells, shade = design.table, style.color(number)
        rows = np.arange(len(cells)) + len(labels) + number
        bars = ax.barh(rows, cells["count"], color=shade, alpha=0.3)
        ax.barh(rows, cells["expected_failures"], color=shade, label=_precision_label(design))
        notes = [f"{cell['count']:.0f}, of which {cell['expected_failures']:.0f} fail" for _, cell in cells.iterrows()]
        ax.bar_label(bars, notes, padding=4, fontsize="small", color=shade)
        for row, (_, cell) in zip(rows.tolist(), cells.iterrows(), strict=True):
            labels[row] = style.text(
                ", ".join(f"{one.name} {cell[one.header]:g} {one.unit}".strip() for one in variables)
            )
    ax.set_yticks(list(labels), list(labels.values()), fontsize="small")
    ax.grid(visible=False, axis="y")
    ax.margins(x=0.3)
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
