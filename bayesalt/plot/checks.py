"""Plots of the tests of fit."""

import textwrap
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesalt.checks.curves import cells
from bayesalt.checks.nrr import nrr as run_nrr
from bayesalt.checks.predictive import MOST_CELLS, predictive_check
from bayesalt.checks.result import Result
from bayesalt.data.paths import describe
from bayesalt.errors import DataError
from bayesalt.fit import Fit
from bayesalt.plot import style
from bayesalt.plot.degradation import mean_paths
from bayesalt.results.arguments import needs_lives

_TITLE_WIDTH = 40  # characters that fit over a panel


@needs_lives
def nrr(result: Result | Fit, *, seed: int | None = None, ax: Axes | None = None) -> Axes:
    """Observed and expected failures by cell; for a posterior, the observed statistic among its replicates.

    Parameters
    ----------
    result
        The result of `ba.nrr`, or a fit to run it on.
    seed
        For the replicates, if the check is yet to be run.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    result = result if isinstance(result, Result) else run_nrr(result, seed=seed)
    ax = style.axes(ax)
    ax.set_title(f"{result.name}, p = {result.pvalue:.2g}", loc="left", fontsize="medium")
    if result.replicates is None:
        rows = result.table
        ax.bar(rows.index, rows["observed"], color=style.color(0), alpha=0.6, label="observed")
        ax.errorbar(
            rows.index,
            rows["expected"],
            2 * np.sqrt(rows["expected"]),
            fmt="_",
            markersize=20,
            color=style.INK,
            label="expected, ± 2 standard deviations",
        )
        ax.margins(y=0.3)
        return style.finish(ax, "cell", "failures")
    top = max(np.quantile(result.replicates, 0.99), result.statistic) * 1.1
    ax.hist(
        np.minimum(result.replicates, top), bins=30, range=(0, top), color=style.color(0), alpha=0.6, label="replicates"
    )
    ax.axvline(result.statistic, color=style.color(1), label="the data")
    return style.finish(ax, "NRR statistic", "replicates")


def predictive(
    result: Result | Fit, *, fit: Fit | None = None, seed: int | None = None, figure: Figure | None = None
) -> Any:
    """Each cell's Kaplan-Meier or Turnbull curve within the band of its replicates, and its failures against theirs.

    Parameters
    ----------
    result
        The result of `ba.predictive_check`, or a fit to run it on.
    fit
        The fit that a result is of, which gives the cells and the times their units.
    seed
        For the replicates, if the check is yet to be run.
    figure
        The figure or subfigure to draw on; by default a new one.

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    if not isinstance(result, Result):
        fit, result = result, predictive_check(result, seed)
    if result.curves is not None and "value" in result.curves.attrs:
        return mean_paths(result, fit, figure)
    places = (
        {}
        if fit is None
        else {describe(cell): style.place(fit, cell) for cell, _ in islice(cells(fit.model), MOST_CELLS)}
    )
    if result.curves is None:
        raise DataError(f"This takes a fit or the result of ba.predictive_check, not that of the {result.name}.")
    surviving = "surviving, within truncation" if result.curves.attrs["right_truncated"] else "surviving"
    drop = 1 - result.curves[["lower", "observed"]].min(axis=None)
    lowest = max(0.0, 1 - 1.2 * drop) if drop > 0 else 0.0  # where few fail, the curves would hug the top
    grid = style.panels(len(result.table), figure, sharey=True)
    for ax, (name, counts) in zip(grid, result.table.iterrows(), strict=True):
        curve = result.curves.loc[name]
        ax.fill_between(
            curve.index,
            curve["lower"],
            curve["upper"],
            step="post",
            color=style.color(0),
            alpha=0.2,
            linewidth=0,
            label=f"{100 * result.curves.attrs['level']:g}% of replicates",
        )
        ax.step(curve.index, curve["observed"], where="post", color=style.INK, label="the data")
        # A step has no length after its last time, which for units inspected once is the only one.
        ax.vlines(curve.index[-1], *curve[["lower", "upper"]].iloc[-1], color=style.color(0), alpha=0.2, linewidth=6)
        ax.plot(curve.index[-1], curve["observed"].iloc[-1], "o", color=style.INK, markersize=3)
        ax.tick_params(labelsize="x-small")
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.xaxis.set_major_formatter(lambda time, _: f"{time:,.10g}")
        failures = f"{counts['failures']:.0f} failed; replicates {counts['lower']:.0f} to {counts['upper']:.0f}"
        ax.set_title(
            style.text(f"{textwrap.fill(places.get(name, name), _TITLE_WIDTH)}\n{failures}"),
            fontsize="x-small",
            loc="left",
        )
        ax.set(
            xlabel="time" if fit is None else style.text(style.time_label(fit)),
            ylabel=surviving if ax.get_subplotspec().is_first_col() else "",
            ylim=(lowest, 1 + 0.03 * (1 - lowest)),
        )
    return style.legend_below(grid, 2)
