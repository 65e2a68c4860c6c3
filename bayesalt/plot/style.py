"""What all figures share: axes, colours, scales, bands and the marks for censored units."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.checks.result import require_predictor
from bayesalt.data.conditions import At, conditions
from bayesalt.data.variables import Variable
from bayesalt.files.units import split_unit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.laws import TO_KELVIN
from bayesalt.life.links import LOG
from bayesalt.life.standard import SMALLEST_EXTREME
from bayesalt.model import Model
from bayesalt.predictor import Predictor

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
MOST_POINTS = 1500
_MARKS = {
    "failed": ("o", "failed"),
    "right": ("^", "survived"),
    "left": ("v", "failed earlier"),
    "interval": ("s", "failed in an interval"),
}
_PAPER_TICKS = (1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999)


def color(number: int) -> str:
    return COLORS[number % len(COLORS)]


def text(words: object) -> str:
    """Users' text as matplotlib must have it to leave it alone: a `$` would start mathematics, a `_` hide a label."""
    shown = str(words).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def _new_figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None) -> Axes:
    ax = _new_figure((6.8, 4.2)).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def panels(number: int, figure: Figure | None, columns: int = 3, **shared: Any) -> Any:
    """A flat array of that many axes, in rows."""
    columns = 2 if number == 4 and columns == 3 else min(number, columns)
    rows = -(-number // columns)
    size = (max(6.8, 2.4 * columns), 0.7 + 2.1 * rows)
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
        columns = _legend_columns(max(map(len, named)))
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(named.values(), named.keys(), frameon=False, fontsize="small", ncols=columns, **place)
    if fit is not None and (mark := warning_mark(fit, at)):
        ax.set_title(mark, loc="right", fontsize="x-small", color=COLORS[1])
    return ax


def _legend_columns(longest_label: int) -> int:
    if longest_label > 18:
        return 2
    return 4 if longest_label > 10 else 6


def warning_mark(fit: Predictor, at: At) -> str:
    if at is not None and conditions(fit.model.test, at).warnings:
        return "The fit and at= have warnings" if fit.warnings else "at= has warnings"
    return "This fit has warnings" if fit.warnings else ""


def legend_below(grid: Any, columns: int, **options: Any) -> Any:
    """One legend, the first panel's, for a whole grid of panels."""
    handles, labels = grid[0].get_legend_handles_labels()
    grid[0].figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize="small", **options
    )
    return grid


def model_of(fit: Predictor | Model) -> Model:
    return fit if isinstance(fit, Model) else require_predictor(fit).model


def time_label(fit: Predictor | Model) -> str:
    name, unit = split_unit(model_of(fit).test.response)
    return f"{name} ({unit})" if unit else name


def stress_label(variable: Variable) -> str:
    name, _ = split_unit(variable.name)
    return f"{name} ({variable.unit})" if variable.unit else name


def _plain(axis: Any) -> None:
    """Plain numbers on a log axis, at 2 and 5 as well where it spans little."""

    def label(value: float, _: object, minor: bool = False) -> str:
        low, high = sorted(axis.get_view_interval())
        if minor and (high > 60 * low or (high > 4 * low and f"{value:e}"[0] not in "25")):
            return ""
        return f"{value:,.10g}" if 1e-3 <= value < 1e6 else f"{value:.2g}".replace("e+0", "e").replace("e+", "e")

    axis.set_major_formatter(ticker.FuncFormatter(label))
    axis.set_minor_formatter(ticker.FuncFormatter(lambda value, position: label(value, position, minor=True)))


def log_scale(ax: Axes, which: str) -> None:
    getattr(ax, f"set_{which}scale")("log")
    _plain(getattr(ax, f"{which}axis"))


def time_scale(ax: Axes, which: str, fit: Predictor | Model) -> None:
    if model_of(fit).problem.life.axis is LOG:
        log_scale(ax, which)


def stress_scale(ax: Axes, variable: Variable) -> None:
    """The scale on which the law is a straight line, labelled in the stress's own unit."""
    if (unit := variable.temperature_unit) is not None:
        zero, degree = TO_KELVIN[unit](np.array([0.0, 1.0]))
        forward: Callable[[Any], Any] = lambda value: -1 / np.maximum(TO_KELVIN[unit](value), 1e-9)  # noqa: E731
        ax.set_xscale(
            "function", functions=(forward, lambda value: (-1 / np.minimum(value, -1e-9) - zero) / (degree - zero))
        )
    elif {"log", "log10"} & {law for law, _ in variable.laws}:
        log_scale(ax, "x")


def paper(ax: Axes, fit: Predictor) -> Callable[[Any], Array]:
    """Label the y axis as the family's probability paper (Weibull's if it has none); return the map onto it."""
    standard = fit.model.problem.life.paper

    def position(failed: Any) -> Array:
        with backend.quiet():
            return standard.quantile(-np.log1p(-np.clip(np.asarray(failed, dtype=float), 1e-15, 1 - 1e-15)))

    ticks = [p for p in _PAPER_TICKS if p != 0.999 or standard is not SMALLEST_EXTREME]
    ax.set_yticks(position(ticks), [f"{100 * p:g}" for p in ticks])
    return position


def line_and_band(
    ax: Axes,
    x: Any,
    rows: pd.DataFrame,
    shade: str,
    label: str | None,
    onto: Callable[[Any], Any] = np.asarray,
    **line: Any,
) -> None:
    estimate, lower, upper = (
        onto(np.clip(rows[name].to_numpy(), -1e100, 1e100)) for name in ("estimate", "lower", "upper")
    )
    ax.plot(x, np.where(np.abs(estimate) < 1e100, estimate, np.nan), color=shade, label=label and text(label), **line)
    ax.fill_between(x, lower, upper, where=np.abs(upper) < 1e100, color=shade, alpha=0.13, linewidth=0)


def thinned(size: int) -> slice:
    return slice(None, None, -(-size // MOST_POINTS) or 1)


def units(
    ax: Axes, x: Any, y: Any, kind: Any, shade: Any = INK, upright: bool = True, labelled: bool = True, zorder: int = 3
) -> None:
    """Points for observations: filled for a failure, and open for a censored unit, pointing the way its life lies."""
    x, y, kind = (np.asarray(column)[thinned(len(kind))] for column in (x, y, kind))
    for name, (marker, label) in _MARKS.items():
        if (own := kind == name).any():
            marker = marker if upright else {"^": ">", "v": "<"}.get(marker, marker)
            ax.scatter(
                x[own],
                y[own],
                s=18,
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
        ax.plot(x, age, "_", color=COLORS[8], markersize=12, label="truncation age", zorder=1)
