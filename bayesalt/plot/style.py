"""What all figures share: axes, colours, scales, bands and the marks for censored units."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from bayesalt.data import words
from bayesalt.data.conditions import At
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.life.laws import TO_KELVIN
from bayesalt.life.links import LOG
from bayesalt.limits.quantity import LifeModel
from bayesalt.questions.predictor import Predictor

Subject = Predictor | LifeModel  # what a figure is of: either has `stresses` and an `axis`

# The first six are Okabe and Ito's, which stay distinct for readers with colour blindness.
COLORS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#6B4C9A",
    "#8C6D31",
    "#7F7F7F",
    "#A11D33",
    "#9BB800",
    "#0B2E59",
)
INK = "#222222"
DASHES = ("-", "--", "-.", ":")
GREY, RED = COLORS[8], COLORS[9]  # for what stands in the background, and for a requirement
FARTHEST = 1e100  # a value beyond this is off any axis, whose ticks would otherwise overflow
_MOST_POINTS = 1500  # more would only overlap, and swell a report
_MARKS = {
    "failed": ("o", "failed"),
    "right": ("^", "survived"),
    "left": ("v", "failed earlier"),
    "interval": ("s", "failed in an interval"),
}
_NARROW_SPAN = 3  # of a log axis, from its start to its end; over less, it is nearly linear
_MOST_TICKS = 7  # labels as long as 100,000 that fit along an axis
_MARK_AREA = 18  # the area of a mark for one unit
_LARGEST_MARK = 12  # times the area of a mark for one unit; a larger one would hide its neighbours
_LEGEND_WIDTH, _HANDLE_WIDTH = 112, 8  # in characters
_LEGEND_DROP = 34  # points below the axes, which clears the ticks and the label
_LEAST_YEARS = 0.05  # from which on years are easier to read than seconds; nobody counts less in years
_TIME_UNIT = ContextVar("time unit", default="")


def color(number: int) -> str:
    return COLORS[number % len(COLORS)]


def text(label: object) -> str:
    """Users' text as matplotlib must have it to leave it alone: a `$` would start mathematics, a `_` hide a label."""
    shown = str(label).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def _new_figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None) -> Axes:
    """These axes, or those of a new figure, in the style of all figures."""
    ax = _new_figure((6.8, 4.2)).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def panels(number: int, figure: Figure | None, columns: int = 3, **shared: Any) -> Any:
    """A flat array of that many axes, in rows."""
    columns = 2 if number == 4 and columns == 3 else min(number, columns)
    rows = math.ceil(number / columns)
    size = (max(7.2, 2.4 * columns), 0.5 + 1.5 * rows)
    figure = _new_figure(size) if figure is None else figure
    if hasattr(figure, "set_size_inches"):  # a subfigure has the size that its parent gave it
        figure.set_size_inches(size)
    grid = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    for spare in grid[number:]:
        spare.remove()
    return np.array([axes(ax) for ax in grid[:number]])


def finish(ax: Axes, x: str, y: str, fit: Predictor | None = None, legend: bool = True, at: At = None) -> Axes:
    """Label the axes, add the legend, and mark a figure whose fit or whose conditions `at` have warnings."""
    ax.set(xlabel=text(x), ylabel=text(y))
    handles, labels = ax.get_legend_handles_labels()
    if legend and labels:
        named = dict(zip(labels, handles, strict=True))
        columns = _legend_columns(list(named), ax)
        figure: Any = ax.figure
        below = offset_copy(ax.transAxes, figure.figure, y=-_LEGEND_DROP, units="points")
        anchor: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        drawn = ax.legend(named.values(), named.keys(), frameon=False, fontsize="small", ncols=columns, **anchor)
        for handle in drawn.legend_handles:
            if isinstance(handle, PathCollection):  # whatever the counts that the points stand for
                handle.set_sizes([_MARK_AREA])
    if fit is not None and (mark := _warning_mark(fit, at)):
        ax.set_title(mark, loc="right", fontsize="x-small", color=COLORS[1])
    return ax


def _legend_columns(labels: list[str], ax: Axes) -> int:
    """As many as fit across the figure, or across this panel's share of it."""
    panel = ax.get_subplotspec()
    room = _LEGEND_WIDTH if panel is None else _LEGEND_WIDTH * len(panel.colspan) / panel.get_gridspec().ncols
    widths = np.array([len(label) + _HANDLE_WIDTH for label in labels])
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def _warning_mark(fit: Predictor, at: At) -> str:
    if fit.method == "prior":
        return "Draws from the prior, not a fit to the data"
    if at is not None and fit.stresses.read_trial(at).warnings:
        return "The fit and the conditions have warnings" if fit.warnings else "The conditions have warnings"
    return "This fit has warnings" if fit.warnings else ""


def legend_below(grid: Any, columns: int, **options: Any) -> Any:
    """One legend, the first panel's, for a whole grid of panels."""
    handles, labels = grid[0].get_legend_handles_labels()
    grid[0].figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="small", **options
    )
    return grid


@contextmanager
def time_in(unit: str) -> Iterator[None]:
    """Within this, figures take times to be in a unit that the data's header may not state."""
    before = _TIME_UNIT.set(unit)
    try:
        yield
    finally:
        _TIME_UNIT.reset(before)


def time_unit(subject: Subject) -> str:
    return _TIME_UNIT.get() or subject.stresses.time_unit_as_written


def time_label(subject: Subject) -> str:
    return subject.stresses.time_label(time_unit(subject))


class _LogTicks(ticker.LogLocator):
    """Powers of ten; with room, round numbers between them; and evenly spaced ones on an axis that spans little."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted([vmin, vmax])
        room = min(self.axis.get_tick_space(), _MOST_TICKS) if isinstance(self.axis, Axis) else _MOST_TICKS
        if 0 < high < _NARROW_SPAN * low:
            return ticker.MaxNLocator(max(room, 2), steps=[1, 2, 5, 10]).tick_values(low, high)
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)):
            if low > 0 and len(steps) * (math.log10(high) - math.log10(low)) <= room:
                return ticker.LogLocator(subs=steps, numticks=_MOST_TICKS).tick_values(low, high)
        return super().tick_values(vmin, vmax)


def _plain_numbers(axis: Any, least: float = 0.0) -> None:
    """Plain numbers on a log axis. Ticks below the `least` have none."""

    def label(value: float, _: object) -> str:
        if value < least:
            return ""
        return f"{value:,.10g}" if 1e-3 <= value < 1e6 else words.typeset(f"{value:.4g}")

    axis.set(major_locator=_LogTicks(), major_formatter=label, minor_formatter=ticker.NullFormatter())


def log_scale(ax: Axes, which: str) -> None:
    getattr(ax, f"set_{which}scale")("log")
    _plain_numbers(getattr(ax, f"{which}axis"))


def time_scale(ax: Axes, which: str, subject: Subject) -> None:
    """Make the "x" or the "y" axis logarithmic, if the family is one of log time."""
    if subject.axis is LOG:
        log_scale(ax, which)


def years_beside(ax: Axes, which: str, subject: Subject) -> None:
    """A second scale in years, opposite a finished axis of time that runs to more than one.

    If the axis is of seconds or minutes, and all of it is months or more, the two change places.
    """
    unit, (first, last) = time_unit(subject), getattr(ax, f"get_{which}lim")()
    if not words.years(last / 2, unit):
        return
    near, far = ("bottom", "top") if which == "x" else ("left", "right")
    years_lead = words.is_under_an_hour(unit) and words.in_years(first, unit) > _LEAST_YEARS
    year = 1 / words.in_years(1.0, unit)
    functions = (lambda time: time / year, lambda years: years * year)
    second = getattr(ax, f"secondary_{which}axis")(near if years_lead else far, functions=functions)
    axis = getattr(second, f"{which}axis")
    axis.set_label_text("time (years)" if years_lead else "years")
    lesser = getattr(ax, f"{which}axis") if years_lead else axis
    lesser.set(ticks_position=far, label_position=far)
    lesser.label.set(fontsize="small", color=GREY)
    lesser.set_tick_params(which="both", labelsize="small", colors=GREY)
    if years_lead:
        ax.grid(False, axis="x" if which == "x" else "y")
    second.spines[:].set_color(GREY)
    if getattr(ax, f"get_{which}scale")() == "log":
        getattr(second, f"set_{which}scale")("log")
        _plain_numbers(axis, _LEAST_YEARS)


def _reciprocal_kelvin(unit: str) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """From a temperature to -1/T in kelvin, and back. Matplotlib may ask either for a value past absolute zero."""
    zero, one = TO_KELVIN[unit](np.array([0.0, 1.0]))

    def forward(temperature: Any) -> Any:
        return -1 / np.maximum(TO_KELVIN[unit](temperature), 1e-9)

    def back(position: Any) -> Any:
        return (-1 / np.minimum(position, -1e-9) - zero) / (one - zero)

    return forward, back


def stress_scale(ax: Axes, variable: Variable) -> None:
    """The scale on which the law is a straight line, labelled in the stress's own unit or with its levels' names."""
    if variable.labels is not None:
        ax.set_xticks(range(len(variable.labels)), list(map(text, variable.labels)))
    elif (unit := variable.temperature_unit) is not None:
        ax.set_xscale("function", functions=_reciprocal_kelvin(unit))
    elif {"log", "log10"} & {law for law, _ in variable.laws}:
        log_scale(ax, "x")


def shaded(shade: str, alpha: float = 0.13) -> dict[str, Any]:
    """The keywords that make a filled area a band."""
    return {"color": shade, "alpha": alpha, "linewidth": 0}


def line_and_band(
    ax: Axes,
    x: Any,
    rows: pd.DataFrame,
    shade: str,
    label: str | None,
    onto: Callable[[Any], Any] = np.asarray,
    **line: Any,
) -> None:
    """Draw a table's `estimate` as a line, within the band of its limits. `onto` maps values to heights."""
    estimate, lower, upper = (
        onto(np.clip(rows[name].to_numpy(), -FARTHEST, FARTHEST)) for name in ("estimate", "lower", "upper")
    )
    ax.plot(
        x, np.where(np.abs(estimate) < FARTHEST, estimate, np.nan), color=shade, label=label and text(label), **line
    )
    # Where only the upper limit is infinite, as near a fatigue limit, the band reaches the highest value that is drawn.
    drawn = np.concatenate([estimate, upper])
    top = np.max(drawn, where=np.abs(drawn) < FARTHEST, initial=-np.inf)
    upper = np.where((upper >= FARTHEST) & (lower < top) & np.isfinite(upper), top, upper)
    ax.fill_between(x, lower, upper, where=np.abs(upper) < FARTHEST, **shaded(shade))


def one_sided(rows: pd.DataFrame, side: str) -> pd.DataFrame:
    """A table whose band runs from the estimate to its limit on one `side`; as it is, if that is "two"."""
    return rows if side == "two" else rows.assign(**{"upper" if side == "lower" else "lower": rows["estimate"]})


def bars(ax: Axes, x: Array, rows: pd.DataFrame, shades: list[str]) -> None:
    """Draw the limits of each of a table's rows as an upright bar. One with no upper limit runs off the top."""
    lower, upper = rows["lower"].to_numpy(), rows["upper"].to_numpy()
    is_open = (upper >= FARTHEST) & (np.abs(lower) < FARTHEST)
    ax.vlines(x, lower, np.where(is_open, lower, upper), color=shades)
    for k in np.flatnonzero(is_open):
        arrow_to_edge(ax, x[k], lower[k], "y", shades[k])


def arrow_to_edge(ax: Axes, x: float, y: float, axis: str, shade: str) -> None:
    """An arrow from a point to the far end of an axis, which stands for a range that has no end."""
    end, system = ((1, y), ("axes fraction", "data")) if axis == "x" else ((x, 1), ("data", "axes fraction"))
    arrow = {"arrowstyle": "->", "color": shade, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, (x, y), xycoords=system, textcoords="data", arrowprops=arrow, annotation_clip=False)


def thinned(size: int, most: int = _MOST_POINTS) -> slice:
    """Every so many of `size` things, which leaves no more than `most`."""
    return slice(None, None, max(math.ceil(size / most), 1))


def evenly(size: int, most: int) -> Array:
    """Up to `most` positions among `size`, with the first and the last among them."""
    return np.unique(np.linspace(0, size - 1, most).round().astype(int))


def units(
    ax: Axes,
    x: Any,
    y: Any,
    kind: Any,
    shade: Any = INK,
    upright: bool = True,
    labelled: bool = True,
    zorder: int = 3,
    count: Any = 1,
) -> None:
    """Points for observations: filled for a failure, and open for a censored unit, pointing the way its life lies.

    `kind` is each point's status, a key of `_MARKS`. Lives run up the figure if it is `upright`, and otherwise across.
    A point that stands for a `count` of units is larger.
    """
    area = _MARK_AREA * np.minimum(np.sqrt(np.broadcast_to(count, len(kind))), _LARGEST_MARK)
    x, y, kind, area = (np.asarray(column)[thinned(len(kind))] for column in (x, y, kind, area))
    for name, (marker, label) in _MARKS.items():
        if (rows := kind == name).any():
            marker = marker if upright else {"^": ">", "v": "<"}.get(marker, marker)
            ax.scatter(
                x[rows],
                y[rows],
                s=area[rows],
                marker=marker,
                edgecolors=shade,
                facecolors=shade if name == "failed" else "none",
                linewidths=0.9,
                label=label if labelled else None,
                zorder=zorder,
            )


def truncation_ages(ax: Axes, x: Array, age: Array) -> None:
    """Dashes at the ages past which no life could be in the table, which is why the points lie low."""
    if (known := np.isfinite(age)).any():
        x, age = x[known][thinned(known.sum())], age[known][thinned(known.sum())]
        ax.plot(x, age, "_", color=GREY, markersize=12, label="truncation age", zorder=1)
