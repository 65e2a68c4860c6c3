"""Figures of answers that are already worked out: an allowed stress, a ratio, a forecast, a failure rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesalt.base.tables import rounded, rounded_row
from bayesalt.data import words
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.plot import style
from bayesalt.questions.predictor import Predictor

_DECADES = 2.5  # of life, above and below the lives that are marked or tested


def life_against_stress(
    fit: Predictor, variable: Variable, stresses: Array, lives: pd.DataFrame, answer: Mapping[str, Any], ax: Axes
) -> Axes:
    """A quantile with its band, and the stresses at which they cross the required life. `answer` has those.

    If it has a `side`, its bar runs only from that limit to the estimate, since the stresses beyond are unsafe.
    """
    ax, required = style.axes(ax), answer["life"]
    closed = [answer["side"]] if answer.get("side") in ("lower", "upper") else ["lower", "upper"]
    style.line_and_band(ax, stresses, lives, style.color(0), f"{words.life_name(answer['p'])} life, with its limits")
    ax.axhline(required, color=style.RED, linestyle="--", linewidth=1.2, label="required life")
    ends = [answer[end] if end in closed else answer["estimate"] for end in ("lower", "upper")]
    ax.plot(np.clip(ends, stresses.min(), stresses.max()), [required] * 2, color=style.INK, linewidth=2.5)
    ax.plot(answer["estimate"], required, "D", color=style.INK, markeredgecolor="white", markersize=8, zorder=5)
    ax.plot([], [], "D-", color=style.INK, label="the answer, with its limits")
    label = f"{rounded_row(answer)[0]} {variable.unit}".strip()
    ax.annotate(
        style.text(label), (answer["estimate"], required), xytext=(0, 12), textcoords="offset points", ha="center"
    )
    _, model, estimate = fit.reference
    tested = model.damaging_stresses(estimate.theta)[variable.name]
    ax.axvspan(tested.min(), tested.max(), label="tested range", **style.shaded(style.GREY, 0.12))
    style.time_scale(ax, "y", fit)
    style.stress_scale(ax, variable)
    ax.set_xlim(stresses.min(), stresses.max())
    if ax.get_yscale() == "log":
        known = lives["estimate"].clip(upper=required * 10**_DECADES)
        ax.set_ylim(min(known.min(), required) / 2, max(known.max(), required) * 2)
    style.years_beside(ax, "y", fit)
    return style.finish(ax, variable.label, style.time_label(fit), fit)


def derating(fit: Predictor, variable: Variable, against: Variable, allowed: pd.DataFrame, ax: Axes) -> Axes:
    """The allowed stress against another stress, for each required life."""
    ax, side = style.axes(ax), allowed.attrs["side"]
    limits = ["lower", "upper"] if side == "two" else [side]
    for k, ((p, life), rows) in enumerate(allowed.reset_index().sort_values(against.name).groupby(["p", "life"])):
        label = f"{words.life_name(p)} life of {words.duration(life, style.time_unit(fit))}"
        rows = style.one_sided(rows, side).replace([np.inf, -np.inf], np.nan)
        style.line_and_band(ax, rows[against.name], rows, style.color(k), label, marker="o", markersize=4)
        for limit in limits:
            ax.plot(rows[against.name], rows[limit], "_--", color=style.color(k), linewidth=1)
    name = f"{100 * allowed.attrs['level']:g}% {'limits' if side == 'two' else f'{side} limit'}"
    ax.plot([], [], "--", color=style.INK, linewidth=1, label=name)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
    if "log" in dict(variable.laws):
        style.log_scale(ax, "y")
    return style.finish(ax, against.label, f"allowed {variable.label}", fit)


def ratio(fit: Predictor, p: Array, ratios: pd.DataFrame, marked: list[float], name: str, ax: Axes) -> Axes:
    """The ratio of two lives against the fraction failed. `marked` are those of `p` that were asked for."""
    ax = style.axes(ax)
    style.line_and_band(ax, p, ratios, style.color(0), f"{name}, with its limits")
    ax.axhline(1, color=style.INK, linestyle="--", linewidth=1, label="no difference")
    for fraction, row in zip(p, ratios.to_dict("records"), strict=True):
        if fraction in marked:
            ax.plot([fraction] * 2, [row["lower"], row["upper"]], "_-", color=style.color(0), linewidth=2)
            ax.plot(fraction, row["estimate"], "D", color=style.color(0), markeredgecolor="white", markersize=8)
            ax.annotate(
                rounded_row(row)[0],
                (fraction, row["estimate"]),
                xytext=(7, 9 if row["estimate"] > 1 else -14),
                textcoords="offset points",
            )
    style.log_scale(ax, "y")
    ax.set_xscale("logit")
    ticks = [tick for tick in (*10.0 ** np.arange(-9, 0), 0.5, 0.9) if p.min() * 0.99 <= tick <= p.max()]
    ax.set_xticks(ticks, [words.share(tick) for tick in ticks])
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    return style.finish(ax, "share failed", "ratio of the lives", fit)


def counts(fit: Predictor, totals: pd.DataFrame, ax: Axes) -> Axes:
    """The failures to come, against the time from now."""
    ax = style.axes(ax)
    horizons, rows = np.append(0.0, totals.index), np.vstack([np.zeros(3), totals[["estimate", "lower", "upper"]]])
    if totals.attrs["side"] == "lower":  # whose other end is the whole fleet
        rows[:, 2] = rows[:, 0]
    ax.plot(horizons, rows[:, 0], "o-", color=style.color(0), markersize=4, label="expected")
    limits = f"{100 * totals.attrs['level']:g}% limits on the count"
    ax.fill_between(horizons, rows[:, 1], rows[:, 2], label=limits, **style.shaded(style.color(0), 0.15))
    ax.set(xlim=(0, horizons.max() * 1.02), ylim=(0, max(rows.max(), 1) * 1.05))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    unit = style.time_unit(fit)
    return style.finish(ax, f"time from now ({unit})" if unit else "time from now", "failures from now on", fit)


def rate_limits(
    variable: Variable, values: Array, limits: Mapping[float, Array], marks: Mapping[float, Any], place: str, ax: Axes
) -> Axes:
    """Upper limits on FIT against a stress, for each confidence.

    `marks` has each confidence's limit at the use condition, which `place` names: a stress and a rate or, for a
    mission, None and a rate.
    """
    ax = style.axes(ax)
    for k, (confidence, rates) in enumerate(limits.items()):
        shade, (stress, rate) = style.color(k), marks[confidence]
        ax.plot(values, rates, color=shade, linestyle=style.DASHES[k], label=f"{confidence:.0%} confidence")
        if stress is None:
            ax.axhline(rate, color=shade, linestyle=":", linewidth=1.2)
        else:
            ax.plot(stress, rate, "D", color=shade, markeredgecolor="white", markersize=7, zorder=3)
        x, text = values[0] if stress is None else stress, f"{rounded(rate, digits=3)} FIT"
        ax.annotate(
            text,
            (x, rate),
            xytext=(6, -12) if k == 0 else (6 if stress is None else -6, 5),
            textcoords="offset points",
            color=shade,
            ha="left" if k == 0 or stress is None else "right",
        )
    ax.plot([], [], ":" if stress is None else "D", color=style.INK, label=style.text(place))
    style.log_scale(ax, "y")
    ax.margins(0.13)  # room for the numbers beside a use condition at the end of the curves
    return style.finish(ax, variable.label, "upper limit on the failure rate (FIT)")
