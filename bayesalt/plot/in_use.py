"""The answer as a picture: life at the use conditions, and the limits on a failure rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.fit import Fitted
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import require_positive, require_probability
from bayesalt.base.tables import COLUMNS, rounded
from bayesalt.checks.curves import rows_like
from bayesalt.data import words
from bayesalt.data.conditions import At, Conditions
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.limits.measures import FAILED, QUANTILE
from bayesalt.plot import style
from bayesalt.plot.curves import TOP, Paper
from bayesalt.plot.spans import each_condition, span

_DASHES = ("-", "--", "-.", ":")
_HEADROOM = 4  # the paper ends at this multiple of the highest share that it has to show
_MARGIN = 1.3  # a line runs this factor past a time that it must reach
_FAR_EARLIER = 1e6  # than the estimate: an unknown shape can put the lower limit of a rare life decades below it
_LEAST_TOP = 0.03  # the share that the paper shows at the least, so that a rare life is seen beside common ones


def _mark(paper: Paper, where: Conditions, p: float, shade: str) -> tuple[float, float]:
    """Mark a life with its limits, and return those."""
    life, _, lower, upper = paper.fit.measure(QUANTILE, p, where, level=paper.level)[COLUMNS].iloc[0]
    paper.ax.plot([lower, upper], paper.onto([p, p]), "|-", color=shade, linewidth=2, markersize=9, zorder=4)
    paper.ax.plot(life, paper.onto(p), "D", color=shade, markeredgecolor="white", markersize=7, zorder=5)
    return lower, upper


def _limit_line(paper: Paper, where: Conditions, p: float | None, top: float, number: int, name: str) -> None:
    """The one-sided upper limit on the share failed, which is all that a test with no failure supports."""
    fit, level, shade = paper.fit, paper.level, style.color(number)
    time = span(fit, where, paper.floor / 2, top)
    time = np.geomspace(time[0] / _FAR_EARLIER, time[-1], 300)
    most = fit.measure(FAILED, time, where, level=level, side="upper")["upper"].to_numpy()
    shown = slice(max(np.searchsorted(most, paper.floor) - 1, 0), np.searchsorted(most, top) + 1)
    label, dashes = style.text(f"{name}, {100 * level:g}% upper limit"), _DASHES[number % len(_DASHES)]
    paper.ax.plot(time[shown], paper.onto(most[shown]), color=shade, linestyle=dashes, label=label)
    if p is not None:
        life = fit.measure(QUANTILE, p, where, level=level, side="lower")["lower"]
        paper.ax.plot(life, paper.onto(p), ">", color=shade, markeredgecolor="white", markersize=9, zorder=5)


def _reaching(time: Array, other: float, where: Conditions) -> Array:
    """The times of a line, with more if its band would stop short of another time."""
    end = min(other * _MARGIN, where.end)
    if not (time[0] > 0 and 0 < other < np.inf):
        return time
    before = np.geomspace(min(other / _MARGIN, time[0]), time[0], 15)
    after = np.geomspace(time[-1], max(end, time[-1]), 40)
    return np.unique([*before, *time, *after])


def _test_failures(model: Model, paper: Paper, wanted: list[Conditions]) -> None:
    """Carry each kind of unit, such as one supplier's, to the first condition that is for that kind."""
    shown: set[bytes] = set()
    label = "" if len(wanted) > 1 else "test failures, carried to use"
    for k, where in enumerate(wanted):
        if where.paths.varies or not where.schedule.keeps_family:  # no unit of a test is like a whole fleet
            continue
        rows = rows_like(model, where.condition(where.path[0]))
        if len(rows) and rows.tobytes() not in shown:
            shown.add(rows.tobytes())
            paper.carried_points(where, style.color(k), label, rows)


@with_shared_help
def life_in_use(
    fit: Fitted,
    at: At,
    p: float | None = 0.1,
    *,
    requirement: Mapping[str, float] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The share failed against time at each use condition, on probability paper that reaches the life asked for.

    The points are the test's failures, carried to the condition by the model. Each supplier or other category
    has its own. An average has a thin line for each of its models instead. If no unit failed, only the one-sided upper
    limit on the share failed is drawn.

    Parameters
    ----------
    {predictor}
    {at}
    p : float or None, default 0.1
        The fraction failed of the life that is marked, with its limits.
    requirement : dict, optional
        A `reliability` and a `time`, which are marked. A line that passes below the mark meets them.
    {band}

    Returns
    -------
    Axes
    """
    wanted, need = each_condition(fit, at), None
    if requirement is not None:
        need = (
            1 - require_probability("reliability", requirement["reliability"]),
            require_positive("time", requirement["time"]),
        )
    shares = [share for share in (p, need and need[0]) if share]
    paper = Paper(fit, level, ax, min(shares, default=None))
    paper.lowest = min([paper.lowest, *(share / 5 for share in shares)])
    only_limits = not fit.model.problem.evidence and fit.method != "prior"
    if isinstance(fit.model, Model) and len(fit.candidates) == 1:
        _test_failures(fit.model, paper, [where for _, where in wanted])
    top = min(_HEADROOM * max([paper.highest, _LEAST_TOP, *shares]), TOP)
    for k, (name, where) in enumerate(wanted):
        if only_limits:
            _limit_line(paper, where, p, top, k, name)
            continue
        time = span(fit, where, paper.floor / 2, top)
        if need is not None and need[1] <= where.end:
            time = _reaching(time, need[1], where)
        if p is not None:
            for limit in _mark(paper, where, p, style.color(k)):
                time = _reaching(time, limit, where)
        paper.line(where, time, style.color(k), name, linestyle=_DASHES[k % len(_DASHES)])
        for _, own in fit.candidates if len(fit.candidates) > 1 and len(wanted) == 1 else ():
            alone = paper.onto(own.measure(FAILED, time, where.for_test(own.model.test))["estimate"])
            paper.ax.plot(time, alone, color=style.GREY, linewidth=0.7, label="each model alone", zorder=1)
    if p is not None:
        mark, what = (">", "at the least") if only_limits else ("D-", "with its limits")
        paper.ax.plot([], [], mark, color=style.INK, markersize=5, label=f"{words.life_name(p)} life, {what}")
    if need is not None:
        paper.ax.plot(need[1], paper.onto(need[0]), "*", color=style.RED, markersize=14, label="required", zorder=6)
    return paper.finish(style.time_label(fit), at, (paper.floor, top))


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
        ax.plot(values, rates, color=shade, linestyle=_DASHES[k], label=f"{confidence:.0%} confidence")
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
    return style.finish(ax, style.stress_label(variable), "upper limit on the failure rate (FIT)")
