"""A test plan's levels."""

from typing import Any

from matplotlib.axes import Axes

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.planning.plan import Plan
from bayesalt.plot import style

# Each design's marker, and the points by which its notes stand beside it, so that those of one level do not meet.
_LOOKS = {"optimum": ("o", 6), "compromise": ("s", -6)}


@with_shared_help
def plan(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The units and the expected failures at each level of the constant-stress plans.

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
    ax, variable = style.axes(ax), plan.optimum.scenario.test.variables[0]
    for number, design in enumerate(design for design in plan.designs if design.name in _LOOKS):
        stress, count = design.table[variable.name], design.table["count"]
        shade, (marker, aside) = style.color(number), _LOOKS[design.name]
        ax.vlines(stress, 0, count, color=shade, linewidth=1)
        ax.plot(stress, count, marker, color=shade, label=f"{design.name}: limits within ×{design.precision():.3g}")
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
    return style.finish(ax, style.stress_label(variable), "units")
