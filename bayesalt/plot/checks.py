"""Plots of the tests of fit."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesalt.api.fit import Fit
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.checks.nrr.check import nrr as run_nrr
from bayesalt.checks.predictive import predictive_check
from bayesalt.checks.result import MOST_CELLS, Result, require_fit
from bayesalt.data import words
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.plot import style

_TITLE_WIDTH = 40  # characters that fit over a panel


@with_shared_help
def nrr(result: Result | Fit, *, seed: int | None = None, ax: Axes | None = None) -> Axes:
    """Observed and expected failures by cell or, where tests were simulated, the statistic among its replicates.

    Parameters
    ----------
    result
        The result of `ba.nrr`, or a fit to run it on.
    seed
        For the replicates, if the check is yet to be run.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(result, Result):
        result = run_nrr(require_fit(result), seed=seed)
    if result.replicates is None and "observed" not in result.table:
        raise DataError(
            "This takes one fit, or the result of ba.nrr for one.", "Of an average, give one of its `fits`."
        )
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


@with_shared_help
def predictive(
    result: Result | Fit, *, fit: Fit | None = None, seed: int | None = None, figure: Figure | None = None
) -> Any:
    """Each cell's Kaplan-Meier or Turnbull curve within the band of its replicates, and its failures against theirs.

    For a degradation fit, each cell's mean reading takes the place of the curve.

    Parameters
    ----------
    result
        The result of `ba.predictive_check`, or a fit to run it on.
    fit
        The fit that a result is of, which gives the cells and the times their units.
    seed
        For the replicates, if the check is yet to be run.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    if not isinstance(result, Result):
        fit, result = result, predictive_check(result, seed)
    if result.curves is None:
        raise DataError(f"This takes a fit or the result of ba.predictive_check, not that of the {result.name}.")
    curves, places = result.curves, {} if fit is None else _places(require_fit(fit).model.test)
    has_readings = "value" in curves.attrs
    names = curves.index.unique("cell") if has_readings else result.table.index
    grid = style.panels(len(names), figure, sharey=True)
    band = {"label": f"{100 * curves.attrs['level']:g}% of replicates", **style.shaded(style.color(0), 0.2)}
    for ax, name in zip(grid, names, strict=True):
        title = textwrap.fill(places.get(name, name), _TITLE_WIDTH)
        if has_readings:
            _mean_reading(ax, curves.loc[name], band)
        else:
            _surviving(ax, curves.loc[name], band)
            counts = result.table.loc[name]
            title += f"\n{counts['failures']:.0f} failed; replicates {counts['lower']:.0f} to {counts['upper']:.0f}"
        ax.set_title(style.text(title), fontsize="x-small", loc="left")
        ax.tick_params(labelsize="x-small")
        ax.set_xlabel("time" if fit is None else style.text(style.time_label(fit)))
    _label_shared_axis([ax for ax in grid if ax.get_subplotspec().is_first_col()], curves)
    return style.legend_below(grid, 2)


def _places(test: StressTest) -> dict[str, str]:
    """The cells in words with their units, by the names that a check gives them."""
    first_paths = np.unique(test.paths.cell, return_index=True)[1][:MOST_CELLS]
    return {describe(cell): words.brief_condition(test, cell) for cell in map(test.paths.condition, first_paths)}


def _mean_reading(ax: Axes, curve: pd.DataFrame, band: dict[str, Any]) -> None:
    ax.fill_between(curve.index, curve["lower"], curve["upper"], **band)
    ax.plot(curve.index, curve["observed"], "o-", color=style.INK, markersize=3, linewidth=1, label="the data")


def _surviving(ax: Axes, curve: pd.DataFrame, band: dict[str, Any]) -> None:
    ax.fill_between(curve.index, curve["lower"], curve["upper"], step="post", **band)
    ax.step(curve.index, curve["observed"], where="post", color=style.INK, label="the data")
    # A step has no length after its last time, which for units inspected once is the only one.
    last = curve.iloc[-1]
    ax.vlines(curve.index[-1], last["lower"], last["upper"], color=style.color(0), alpha=0.2, linewidth=6)
    ax.plot(curve.index[-1], last["observed"], "o", color=style.INK, markersize=3)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.xaxis.set_major_formatter(lambda time, _: f"{time:,.10g}")


def _label_shared_axis(first_column: list[Axes], curves: pd.DataFrame) -> None:
    if "value" in curves.attrs:
        for ax in first_column:
            ax.set_ylabel(style.text(f"mean {curves.attrs['value']}"), fontsize="small")
        return
    drop = 1 - curves[["lower", "observed"]].min(axis=None)
    lowest = max(0.0, 1 - 1.2 * drop) if drop > 0 else 0.0  # where few fail, the curves would hug the top
    label = "surviving, within truncation" if curves.attrs["right_truncated"] else "surviving"
    for ax in first_column:
        ax.set(ylabel=label, ylim=(lowest, 1 + 0.03 * (1 - lowest)))
