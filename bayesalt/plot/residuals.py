"""Plots of residuals."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesalt.checks.residuals import residuals as residual_table
from bayesalt.checks.result import require_fit
from bayesalt.errors import require_choice, require_whole
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.links import LOG
from bayesalt.plot import style
from bayesalt.plot.curves import plotted_points, share_entering
from bayesalt.plot.life_stress import position
from bayesalt.results.uncertainty import Limits

_KINDS = ("ordinary", "standardized", "cox_snell")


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
    if not test.paths.varies:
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
    with backend.quiet():
        lives = fit.model.problem.lifetimes(fit.estimate.theta)
        onto = style.paper(ax, fit)
        lower, upper, entry = (
            np.where(np.isfinite(time), onto(np.exp(lives.log_cdf(seen.path, time))), time)
            for time in (seen.lower, seen.upper, seen.entered)
        )
    # Shifted to be positive, since an entry of 0 or less means that a unit was watched from the start.
    shift = 1e3 if seen.entry is not None else 0.0
    pooled = replace(
        seen,
        lower=lower + shift,
        upper=upper + shift,
        path=0 * seen.path,
        entry=None if seen.entry is None else np.maximum(entry + shift, 0.0),
    )
    reached = share_entering(fit, seen)
    failed = 1 - (1 - plotted_points(ax, pooled, onto, style.INK, shift=shift, reached=reached)) / reached
    rank = np.unique(np.geomspace(1, max(failed.max(initial=0.5) * seen.units + 1, 2), 80).round().clip(1, seen.units))
    middle, low, high = (
        onto(1 - reached + reached * share)
        for share in (
            (rank - 0.3) / (seen.units + 0.4),
            *(special.betaincinv(rank, seen.units + 1 - rank, q) for q in (tail, 1 - tail)),
        )
    )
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
    slope, center = np.polyfit(z, values[order], 1)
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
