"""Plots of residuals."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesalt.checks.residuals import residuals as residual_table
from bayesalt.checks.result import require_fit
from bayesalt.checks.windows import hazard_by
from bayesalt.errors import require_choice, require_whole
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.plot import style
from bayesalt.plot.life_stress import position
from bayesalt.plot.points import plotted_points, pooled
from bayesalt.results.uncertainty import Limits

_KINDS = ("ordinary", "standardized", "cox_snell")
_HAZARDS_DRAWN = (1e-15, 30.0)  # probability paper ends about here


def _order_statistics(rank: Array, units: int, tail: float) -> tuple[Array, Array, Array]:
    """The median (Bernard's), lower and upper limit of the uniform order statistic of each rank."""
    low, high = (special.betaincinv(rank, units + 1 - rank, q) for q in (tail, 1 - tail))
    return (rank - 0.3) / (units + 0.4), low, high


def _values(fit: Fit, kind: str) -> tuple[np.ndarray, np.ndarray]:
    require_choice("kind of residual", kind, _KINDS)
    rows = residual_table(fit)
    return rows[kind].to_numpy(), rows["status"].to_numpy()


def observed_vs_fitted(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Each observation against its fitted life, with the limits of that life."""
    ax, rows, test = style.axes(ax), residual_table(fit), fit.model.test
    first = np.unique(fit.model.problem.seen.path, return_index=True)[1][style.thinned(15 * len(test.paths))]
    lots = [
        {} if test.paths.lot is None else {test.lot_column: test.lots[lot]}
        for lot in (0 * first if test.paths.lot is None else test.paths.lot[fit.model.problem.seen.path[first]])
    ]
    at = [test.paths.condition(path) | lot for path, lot in zip(fit.model.problem.seen.path[first], lots, strict=True)]
    if not test.paths.varies and fit.model.problem.seen.truncation is None:  # else rows differ in their fitted life
        limits = fit.predict(at if any(at) else {}, level=level)
        ax.vlines(
            limits["estimate"],
            limits["lower"],
            limits["upper"],
            color=style.color(0),
            alpha=0.35,
            linewidth=5,
            label="limits of the fitted life",
        )
    style.units(ax, rows["fitted"], rows["observed"], rows["status"])
    ends = rows[["observed", "fitted"]].min(axis=None), rows[["observed", "fitted"]].max(axis=None)
    ax.plot(ends, ends, color=style.color(0), linewidth=1)
    for which in "xy":
        style.time_scale(ax, which, fit)
    return style.finish(ax, "fitted", "observed", fit)


def residual_probability(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """All residuals on probability paper, where they should follow the line; the band is for a sample without
    censoring.
    """
    ax, seen, tail = style.axes(ax), require_fit(fit).model.problem.seen, Limits(level).outside
    onto, lives = style.paper(ax, fit), fit.model.problem.lifetimes(fit.estimate.theta)

    def hazard(time: Array) -> Array:
        return np.where(np.isfinite(time), np.clip(hazard_by(lives, seen, time), *_HAZARDS_DRAWN), time)

    with backend.quiet():
        sample = replace(pooled(seen, hazard), truncation=None)  # each hazard is given its own truncation age
        first = float(-np.expm1(-hazard_by(lives, seen, seen.entered).min()))
    failed = plotted_points(ax, sample, onto, style.INK, window=(first, 1.0), x_of=lambda own: onto(-np.expm1(-own)))
    last_rank = (failed.max() - first) / (1 - first) * seen.units + 1 if len(failed) else seen.units / 2 + 1
    rank = np.unique(np.geomspace(1, max(last_rank, 2), 80).round().clip(1, seen.units))
    middle, low, high = (onto(first + (1 - first) * share) for share in _order_statistics(rank, seen.units, tail))
    ax.plot(middle, middle, color=style.color(0))
    ax.fill_betweenx(middle, low, high, color=style.color(0), alpha=0.13, linewidth=0)
    ax.set_ylim(middle[0] - 0.5, middle[-1] + 0.6)
    return style.finish(ax, "residual Z", "percent failed", fit)


def residuals(
    fit: Fit, against: str = "fitted", kind: str = "standardized", *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Residuals against the "fitted" life, the "row" or a factor. The band should hold `level` of the failures."""
    ax, (values, status), problem = style.axes(ax), _values(fit, kind), fit.model.problem
    if against in ("fitted", "row"):
        x, label = residual_table(fit)[against], against
        if against == "fitted":
            style.time_scale(ax, "x", fit)
    else:
        variable = fit.model.test.variables[k := position(fit, against)]
        x, label = fit.model.test.stresses_at_end[:, k], style.stress_label(variable)
        if variable.labels is not None:
            ax.set_xticks(range(len(variable.labels)), list(map(style.text, variable.labels)))
        style.stress_scale(ax, variable)
    style.units(ax, x, values, status)
    tail, family = Limits(level).outside, problem.life.family
    marks = np.array([tail, 0.5, 1 - tail])
    if kind == "standardized":
        marks = (
            -np.log1p(-marks)
            if family is None or family.standard is None
            else family.standard.quantile(-np.log1p(-marks))
        )
        marks = np.exp(marks) if family is not None and family.standard is not None and family.axis is LOG else marks
        if marks[0] > 0:
            style.log_scale(ax, "y")
    ax.axhline(0.0 if kind == "ordinary" else marks[1], color=style.color(0), linewidth=1)
    if kind != "ordinary":
        ax.axhspan(marks[0], marks[2], color=style.color(0), alpha=0.1, linewidth=0)
    return style.finish(ax, label, f"{kind.replace('cox_snell', 'Cox-Snell')} residual", fit)


def residual_normal(fit: Fit, kind: str = "ordinary", *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The normal plot of the residuals, with the least-squares line. For life data `residual_probability` says more."""
    ax, (values, status), tail = style.axes(ax), _values(fit, kind), Limits(level).outside
    seen, rows = fit.model.problem.seen, np.argsort(values, kind="stable")
    rank = np.linspace(1, seen.units, min(seen.units, 5000)).round()
    order, z = (
        rows[np.searchsorted(np.cumsum(seen.count[rows]), rank)],
        special.ndtri((rank - 0.3) / (seen.units + 0.4)),
    )
    finite = np.isfinite(values[order])
    slope, center = np.polyfit(z[finite], values[order][finite], 1)
    style.units(ax, values[order], z, status[order], upright=False)
    ax.plot(center + slope * z, z, color=style.color(0))
    band = (
        center + slope * special.ndtri(special.betaincinv(rank, seen.units + 1 - rank, q)) for q in (tail, 1 - tail)
    )
    ax.fill_betweenx(z, *band, color=style.color(0), alpha=0.13, linewidth=0)
    return style.finish(ax, f"{kind} residual", "normal score", fit)


def autocorrelation(
    fit: Fit, kind: str = "cox_snell", lags: int | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The correlation of residuals some rows apart, which means something only if the rows are in order of testing."""
    ax, values = style.axes(ax), _values(fit, kind)[0]
    values = values - values.mean()
    lag = np.arange(
        1, 1 + (min(max(len(values) // 3, 1), 24) if lags is None else require_whole("lags", lags, 1, len(values) - 1))
    )
    correlation = np.array([values[k:] @ values[:-k] for k in lag]) / (values @ values)
    limit = -special.ndtri(Limits(level).outside) * np.sqrt(
        (1 + 2 * (np.cumsum(correlation**2) - correlation**2)) / len(values)
    )  # Bartlett's
    ax.bar(lag, correlation, color=style.INK, width=0.5)
    ax.fill_between(
        [0.5, *lag + 0.5],
        -np.append(limit[0], limit),
        np.append(limit[0], limit),
        step="pre",
        color=style.color(0),
        alpha=0.13,
        linewidth=0,
    )
    ax.set_ylim(-1, 1)
    return style.finish(ax, "rows apart", "autocorrelation", fit)
