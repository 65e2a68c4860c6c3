"""Figures of fatigue: the S-N diagram, with stress upwards and life across, and the distribution of strength."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.path import Path

from bayesalt.api.average import Average
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_positive, require_probability
from bayesalt.data import words
from bayesalt.data.fatigue import fatigue_stress
from bayesalt.data.shares import split
from bayesalt.life.backend import Array, quiet
from bayesalt.life.observations import Observations
from bayesalt.life.standard import NORMAL
from bayesalt.limits.measures import FAILED, QUANTILE, Measure
from bayesalt.plot import style
from bayesalt.plot.life_stress import Held, Levels, Sweep, units_along, weighty_lines
from bayesalt.plot.paper import paper_scale, paper_ticks
from bayesalt.plot.spans import model_with_data
from bayesalt.questions.predictor import Predictor, require_predictor

_PAST_LONGEST = 5  # the axis of life ends at this multiple of the longest one, which leaves room for arrows
_WITHIN_REACH = 1e4  # times the longest test: an axis that ran farther would squeeze the data
_STEPS = 8  # across the tested stresses, before any is divided
_LOWEST = 0.5  # of the lowest stress in the test or in use: a curve that has not left the axes by then ends
_WIDEST_STEP = 0.5  # in log life; a longer piece of a curve would show as a corner
_LEVEL_STEP = 0.005  # of the tested range: a piece that falls less looks level, however long it is
_COINCIDE = (0.1, 0.02)  # in log life, and in tested ranges of stress: nearer arrows would hide each other
_ARROW = Path(
    [(0.18, 0), (1, 0), (0.7, 0.16), (1, 0), (0.7, -0.16)], [Path.MOVETO, *[Path.LINETO] * 2, Path.MOVETO, Path.LINETO]
)
_RUNOUT = Path.make_compound_path(Path.circle(radius=0.18), _ARROW)
_STRENGTHS = 16  # points along the distribution of strength
_TOP = 0.95  # the share at which its paper ends


@with_shared_help
def sn(
    fit: Predictor,
    stress: str | None = None,
    p: float = 0.1,
    level: float = 0.9,
    *,
    at: Held = None,
    life: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The S-N diagram: stress upwards and log life across, with the median curve, a quantile and the design curve.

    The design curve is the one-sided lower limit of that quantile. By default it is R90C90, which 90% of the units
    outlast with 90% confidence. It holds at each stress alone. Failures are points, and runouts are arrows, with their
    number where several coincide. Units tested at other values of the held stresses are moved to equivalent times.

    Parameters
    ----------
    fit
        Any fit, or an average.
    stress
        The column to draw upwards; by default the mechanical stress, or else the formula's first.
    p
        The fraction failed of the quantile, which is one less the reliability.
    level
        The one-sided confidence of the design curve.
    at
        Values for the stresses. One that is not given is held at the middle level tested. That of `stress` is
        marked.
    life
        A required life to mark. If `at` is a mission, its spectrum is drawn: the cycles of this life that are at each
        stress or above it.
    {ax}

    Returns
    -------
    Axes

    Examples
    --------
    >>> ba.plot.sn(fit, "voltage", p=0.05, level=0.95).get_legend_handles_labels()[1][:3]
    ['median', 'R95 (5% failed)', 'design curve R95C95']
    """
    p, level = require_probability("p", p), require_probability("level", level)
    diagram = _Diagram(require_predictor(fit), stress, at, life, ax)
    diagram.curve(fit, 0.5, label="median", color=style.INK, linewidth=1.2)
    if p != 0.5:
        label = f"{words.reliability_grade(p)} ({words.share(p)} failed)"
        diagram.curve(fit, p, label=label, color=style.color(0), linestyle="--", linewidth=1.2)
    diagram.curve(fit, p, level, label=f"design curve {words.reliability_grade(p, level)}", color=style.color(1), lw=2)
    return diagram.finish()


def sn_by_model(average: Average, stress: str, p: float, at: Held, life: float | None, ax: Axes) -> Axes:
    """The S-N curve of one quantile by each model of an average."""
    diagram = _Diagram(average, stress, at, life, ax)
    for fit, line in weighty_lines(average):
        diagram.curve(fit, p, **line)
    return diagram.finish()


class _Diagram:
    """The axes of an S-N diagram. Curves are added to it, and `finish` adds the units and the use."""

    def __init__(self, fit: Predictor, stress: str | None, at: Held, life: float | None, ax: Axes | None) -> None:
        if stress is None and (load := fatigue_stress(fit.stresses, possibly=True)):
            stress = load.name
        self.fit, self.sweep = fit, Levels(fit).sweep(stress, at)
        if self.sweep.discrete:
            name = self.sweep.variable.name
            raise DataError(f"Nothing is known between the levels of {name}, so it has no S-N curve.")
        self.life = None if life is None else require_positive("life", life)
        model = model_with_data(fit)
        self.units = units_along(model, fit, self.sweep) if isinstance(model, Model) else None
        self.longest = _PAST_LONGEST * self._longest_life()
        self.ax = style.axes(ax)

    def _longest_life(self) -> float:
        """Of those tested and the one required or, with none required, the median in use if that is within reach."""
        tested, use = self.fit.stresses.longest_time, np.array(self.sweep.use[:1])
        lives = np.array([tested, self.life or 0.0, *(self.units[2] if self.units else ())])
        if len(use) and not self.life:
            lives = np.append(lives, _along(self.fit, self.sweep, QUANTILE, 0.5, use, estimate_only=True)["estimate"])
        return max(lives[lives < _WITHIN_REACH * tested].max(), self.life or 0.0)

    def curve(self, fit: Predictor, p: float, level: float | None = None, **line: Any) -> None:
        """Draw a quantile of life or, with a `level`, its lower limit."""
        limits: dict[str, Any] = {"level": level, "side": "lower"} if level else {"estimate_only": True}

        def lives_at(stresses: Array) -> Array:
            return _along(fit, self.sweep, QUANTILE, p, stresses, **limits)["lower" if level else "estimate"].to_numpy()

        stresses, lives = _traced(lives_at, self.sweep, self.longest)
        self.ax.plot(np.where(lives > 0, lives, np.nan), stresses, **line)

    def finish(self) -> Axes:
        ax, sweep, fit = self.ax, self.sweep, self.fit
        if self.units:
            self._mark_units(*self.units[:3])
        self._mark_use()
        style.log_scale(ax, "x")
        ax.set_xlim(min(ax.dataLim.minposx, self.longest / _PAST_LONGEST**2) / 1.5, self.longest)
        if "log" in dict(sweep.variable.laws):
            style.log_scale(ax, "y")
        ax.set_title(style.text(sweep.title(fit)), fontsize="small", loc="left")
        return style.finish(ax, style.time_label(fit), sweep.variable.label, fit)

    def _mark_units(self, seen: Observations, stress: Array, time: Array) -> None:
        failed, ran_out = ~seen.right, seen.right & (time > 0) & (time < np.inf)
        style.units(self.ax, time[failed], stress[failed], seen.kind[failed], upright=False, count=seen.count[failed])
        if not ran_out.any():
            return
        runouts = pd.DataFrame({"time": time, "stress": stress, "units": seen.count})[ran_out]
        gaps = np.multiply(_COINCIDE, [1, np.ptp(self.sweep.tested) or 1])
        places = [np.round(np.log(runouts["time"]) / gaps[0]), np.round(runouts["stress"] / gaps[1])]
        arrows = runouts.groupby(places).agg({"time": "min", "stress": "mean", "units": "sum"})
        marks: dict[str, Any] = {"marker": _RUNOUT, "markersize": 22, "markerfacecolor": "white", "linestyle": "none"}
        self.ax.plot(arrows["time"], arrows["stress"], color=style.INK, label="runout", zorder=4, **marks)
        for age, load, units in arrows[arrows["units"] > 1].to_numpy():
            beside: dict[str, Any] = {"xytext": (5, 4), "textcoords": "offset points", "fontsize": "small"}
            self.ax.annotate(f"{units:,.0f}", (age, load), **beside)

    def _mark_use(self) -> None:
        ax, variable, shares = self.ax, self.sweep.variable, split(self.sweep.at)[0]
        if self.life:
            ax.axvline(self.life, color=style.RED, linestyle=":", linewidth=1.2, label="required life")
        if self.life and shares is not None and shares.is_spectrum_of(variable):
            used, table = shares.share > 0, shares.stresses
            stresses = variable.read(table, variable.column_in(table), used)
            blocks = pd.Series(shares.share[used]).groupby(stresses[used]).sum().iloc[::-1]
            cycles, blocks = self.life * blocks.cumsum()[blocks.index > 0].to_numpy(), blocks[blocks.index > 0]
            steps = np.append(cycles[:1] / 2, cycles), np.append(blocks.index[:1], blocks.index)
            ax.step(*steps, where="pre", color=style.color(2), label="spectrum, cumulative")
        else:
            for value in self.sweep.use:
                ax.axhline(value, color=style.color(2), linestyle=":", linewidth=1.2, label="use")


def _along(
    fit: Predictor, sweep: Sweep, measure: Measure, value: float, stresses: Array, **limits: Any
) -> pd.DataFrame:
    return fit.measure(measure, value, fit.stresses.read_trial(sweep.held | {sweep.variable.name: stresses}), **limits)


def _traced(lives_at: Callable[[Array], Array], sweep: Sweep, longest: float) -> tuple[Array, Array]:
    """Falling stresses and their lives, from the highest one tested until life passes the `longest`.

    Towards a fatigue limit life grows without bound, so the steps are halved wherever it changes fast.
    """
    high, low = max([*sweep.tested, *sweep.use]), sweep.tested.min()
    if low == high:  # the law is assumed
        low, high = low - 0.1 * abs(low), high + 0.1 * abs(high)
    spaced = np.geomspace if low > 0 else np.linspace
    curve = pd.Series(dtype=float)

    def add(stresses: Array) -> pd.Series:
        lives = pd.Series(np.minimum(lives_at(stresses), longest * np.exp(_WIDEST_STEP)), stresses)
        return pd.concat([curve, lives]).sort_index(ascending=False)

    curve = add(spaced(high, low, _STEPS + 1))
    lowest = _LOWEST * min([low, *(value for value in sweep.use if value > 0)])
    while 0 < lowest < curve.index[-1] and curve.iloc[-2] < curve.iloc[-1] < longest:
        curve = add(curve.index[-1] * (low / high) ** (np.arange(1, _STEPS // 2 + 1) / _STEPS))
    while True:
        stresses, lives = curve.index.to_numpy(), curve.to_numpy()
        with quiet():
            is_coarse = (np.abs(np.diff(np.log(lives))) > _WIDEST_STEP) & (
                -np.diff(stresses) > _LEVEL_STEP * (high - low)
            )
        if not is_coarse.any():
            break
        curve = add((stresses[:-1] + stresses[1:])[is_coarse] / 2)
    beyond = np.flatnonzero((lives >= longest) & (stresses < high))
    end = beyond[0] + 1 if len(beyond) else None
    return stresses[:end], lives[:end]


def strength(fit: Predictor, sweep: Sweep, answer: Mapping[str, Any], level: float, ax: Axes) -> Axes:
    """The distribution of fatigue strength on normal paper: the share that fails within a life, against the stress.

    `answer` is a row of `stress_for`, with its lower limit at this one-sided `level`.
    """
    ax, onto, life, p = style.axes(ax), paper_scale(NORMAL), answer["life"], answer["p"]
    bottom = min(p / 10, 0.01)
    ends = fit.stress_for(life, [bottom, _TOP], sweep.variable.name, sweep.held, estimate_only=True)["estimate"]
    known = np.array([*ends, answer["estimate"], answer["lower"]])
    low, high = known[np.isfinite(known)].min(), known[np.isfinite(known)].max()
    stresses = np.linspace(max(low - 0.3 * (high - low), low / 2), high, _STRENGTHS)
    failed = _along(fit, sweep, FAILED, life, stresses, level=level, side="upper")
    ax.plot(stresses, onto(failed["estimate"]), color=style.color(0), label="estimate")
    ax.plot(stresses, onto(failed["upper"]), color=style.color(1), lw=2, label=f"with {100 * level:g}% confidence")
    marks = [("estimate", None, style.color(0), (8, -10), "left"), ("lower", level, style.color(1), (-8, 5), "right")]
    for column, confidence, shade, offset, align in marks:
        if np.isfinite(answer[column]):
            place, amount = (answer[column], onto(p)), words.amount(words.numbers(answer)[column], sweep.variable.unit)
            ax.plot(*place, "D", color=shade, markeredgecolor="white", markersize=8)
            text = style.text(f"{words.reliability_grade(p, confidence)}: {amount}")
            ax.annotate(text, place, xytext=offset, textcoords="offset points", color=shade, ha=align)
    paper_ticks(ax, onto, float(onto(bottom)), float(onto(_TOP)), p)
    return style.finish(ax, sweep.variable.label, f"failed by {words.duration(life, style.time_unit(fit))}", fit)
