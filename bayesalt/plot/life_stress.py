"""Life against one stress: alone, in a trellis of the others, or by each model of an average; and life by lot."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, singledispatch
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.api.average import Average
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit, Fitted, require_fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised, distinct
from bayesalt.data import naming, words
from bayesalt.data.conditions import bound
from bayesalt.data.shares import Shares, split
from bayesalt.data.stresses import Stresses
from bayesalt.data.variables import Variable
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations
from bayesalt.plot import style
from bayesalt.plot.spans import LEAST_DRAWN, model_with_data, position
from bayesalt.questions.predictor import Predictor, require_predictor

Held = Mapping[str, Any] | None
_BAR_GAP = 0.06  # of the distance between two levels
_MOST_MARKED = 12  # of a mission's or a fleet's values of a stress; of more, only the ends
_MOST_IN_TRELLIS = 4  # values of a stress, each with its own row or column of panels
_MOST_LOTS = 60  # more labels would not fit


class Sweep(NamedTuple):
    """One stress varied, from its tested levels to its values in use, with the others held."""

    variable: Variable
    discrete: bool  # nothing is known between its levels
    tested: Array
    use: list[Any]  # its values in `at`
    held: dict[str, Any]  # the other stresses; any value of this one there is passed over
    at: dict[str, Any]  # the use conditions, with a value for every stress

    @property
    def values(self) -> Any:
        if self.discrete:
            return list(map(self.variable.show, self.tested))
        return np.linspace(min([*self.tested, *self.use]), max([*self.tested, *self.use]), 40)

    @property
    def grid(self) -> dict[str, Any]:
        """The conditions along it."""
        return self.held | {self.variable.name: self.values}

    @property
    def others(self) -> dict[str, Any]:
        """The stresses that are held."""
        return {name: value for name, value in self.held.items() if name != self.variable.name}

    def title(self, fit: Predictor) -> str:
        """Those in words, if there are any."""
        moved = "" if model_with_data(fit) is None else "; all units moved there"
        return fit.stresses.describe_briefly(self.others) + moved if self.others else ""


class Levels:
    """The levels at which each of a predictor's stresses was tested, from which a figure chooses its conditions."""

    def __init__(self, fit: Predictor) -> None:
        self.fit, self.stresses = fit, fit.stresses

    def is_discrete(self, variable: Variable) -> bool:
        """Between the levels of a category, or of steps with a shape each, nothing is known."""
        return variable.categorical or not all(model.interpolates for _, model, _ in self.fit.uncertainty().components)

    @cached_property
    def _damaging(self) -> dict[str, Array]:
        _, model, estimate = self.fit.reference
        return model.damaging_stresses(estimate.theta)

    def tested(self, variable: Variable) -> Array:
        """The levels that the test used or, of a stress that has a law, those at which it did its damage."""
        if self.is_discrete(variable):
            return np.unique(self.stresses.tested(variable))
        ends = self._damaging[variable.name]
        undefined = np.any([*variable.outside_domain(ends).values()], axis=0)  # as a log is at the foot of a ramp
        return np.unique(np.where(undefined, ends.mean(axis=1, keepdims=True), ends))

    def variable(self, factor: str | None) -> Variable:
        return self.stresses.variables[position(self.stresses, factor)]

    def _renamed(self, at: Held) -> dict[str, Any]:
        """`at` under the formula's own names."""
        (shares, rest), lot = split(at or {}), self.stresses.lot_name
        named = {name if name == lot else self.variable(name).name: value for name, value in rest.items()}
        return named if shares is None else {shares.kind: shares, **named}

    def completed(self, at: Held) -> dict[str, Any]:
        """A value for every stress: the one given, or else the middle one tested."""
        middle, shares = {}, split(at)[0]
        for variable in self.stresses.variables:
            if shares is None or not shares.gives(variable):
                values = self.tested(variable)
                middle[variable.name] = variable.show(values[len(values) // 2])
        return middle | self._renamed(at)

    def sweep(self, factor: str | None, at: Held) -> Sweep:
        """If a mission or a fleet gives the stress that is varied, its column is taken out of that table."""
        variable, whole = self.variable(factor), self.completed(at)
        shares, held = split(whole)
        if shares is None or not shares.gives(variable):
            held, use = whole, [whole[variable.name]] if variable.name in self._renamed(at) else []
        else:
            use = _values_in(shares, variable)
            use = use if len(use) <= _MOST_MARKED else [use[0], use[-1]]
            if any(shares.gives(other) for other in self.stresses.variables if other is not variable):
                held = {shares.kind: shares.without(variable.column_in(shares.stresses)), **held}
        return Sweep(variable, self.is_discrete(variable), self.tested(variable), use, held, whole)


def _values_in(shares: Shares, variable: Variable) -> list[float]:
    """Those that a mission or a fleet gives a stress, less any idle one at which its law has no value."""
    used, table = shares.share > 0, shares.stresses
    values = np.unique(variable.read(table, variable.column_in(table), used)[used])
    return [value for value in values.tolist() if not variable.outside_domain(np.array([value]))]


@with_shared_help
def quantiles(
    fit: Predictor,
    factor: str | None = None,
    at: Held = None,
    p: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    mean: bool = False,
    level: float = 0.95,
    ax: Axes | None = None,
    legend: bool = True,
) -> Axes:
    """Life quantiles, and on request the mean, against one factor with the others held at `at`.

    If `at` gives the factor too, the lines are carried there. Units tested at other values of the held factors are
    moved to the equivalent time under the fit. If a mission or a fleet gives the factor, its values are marked, and the
    lines are for the factor held constant.

    Parameters
    ----------
    fit
        Any fit, or an average.
    factor
        The stress; by default the formula's first.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fractions failed of the life quantiles.
    mean
        Whether to draw the mean life too.
    level
        The confidence level of the limits.
    {ax}
    legend
        Whether to draw the legend.

    Returns
    -------
    Axes

    Examples
    --------
    >>> ba.plot.quantiles(fit, "temperature", {"temperature": 25, "voltage": 5}).get_xlabel()
    'temperature (°C)'
    """
    sweep = Levels(require_predictor(fit)).sweep(factor, at)
    return _draw_quantiles(style.axes(ax), fit, sweep, p, mean, level, legend)


@with_shared_help
def trellis(
    fit: Predictor,
    factor: str,
    by: str | Sequence[str] | Mapping[str, Sequence[Any]],
    at: Held = None,
    p: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    mean: bool = False,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Any:
    """`quantiles` in a panel for each value of one or two other stresses.

    Parameters
    ----------
    fit
        Any fit, or an average.
    factor
        The stress along each panel.
    by
        One or two other stresses, of which up to four tested values are taken; or a dict that lists the values.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fractions failed of the life quantiles.
    mean
        Whether to draw the mean life too.
    level
        The confidence level of the limits.
    {figure}

    Returns
    -------
    ndarray
        The axes of the panels.
    """
    named: Mapping[str, Any] = by if isinstance(by, Mapping) else dict.fromkeys([by] if isinstance(by, str) else by)
    if not 1 <= len(named) <= 2:
        raise DataError(f"by= takes one or two conditioning factors, not {len(named)}.")
    levels, choices = Levels(require_predictor(fit)), {}
    for name, values in named.items():
        tested = levels.tested(variable := levels.variable(name))
        some = tested[style.evenly(len(tested), _MOST_IN_TRELLIS)]
        choices[name] = list(map(variable.show, some) if values is None else values)
    settings = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    grid = style.panels(len(settings), figure, columns=len(list(choices.values())[-1]), sharex=True, sharey=True)
    for ax, setting in zip(grid, settings, strict=True):
        _draw_quantiles(ax, fit, levels.sweep(factor, {**(at or {}), **setting}), p, mean, level, legend=False)
        place = fit.stresses.describe_briefly(setting)
        ax.set_title(style.text(place.replace(", ", "\n")), fontsize="small", loc="left")
        ax.label_outer()
    title = "Each panel has all the units, moved to their equivalent times there" if model_with_data(fit) else None
    return style.legend_below(grid, 7, title=title, title_fontsize="small")


def _draw_quantiles(
    ax: Axes, fit: Predictor, sweep: Sweep, p: Sequence[float], mean: bool, level: float, legend: bool
) -> Axes:
    variable, values, grid = sweep.variable, sweep.values, sweep.grid
    curves: dict[str, pd.DataFrame] = {words.life_name(q): fit.quantile(q, grid, level=level) for q in np.ravel(p)}
    if mean:
        curves["mean"] = fit.mean_life(grid, level=level)
    model = model_with_data(fit)
    if sweep.discrete:
        _bars(ax, values, curves)
        mark_data(model, ax, fit, sweep)
    else:
        for number, (name, rows) in enumerate(curves.items()):
            style.line_and_band(ax, values, rows, style.color(number), name, linestyle="--" if name == "mean" else "-")
        mark_data(model, ax, fit, sweep)
        style.stress_scale(ax, variable)
        for number, value in enumerate(sweep.use):
            ax.axvline(value, color=style.INK, linestyle=":", linewidth=1, label=None if number else "use")
    style.time_scale(ax, "y", fit)
    if legend:
        style.years_beside(ax, "y", fit)
    if title := sweep.title(fit):
        ax.set_title(style.text(title), fontsize="small", loc="left")
    labels = variable.label, style.time_label(fit)
    return style.finish(ax, *labels, fit if legend else None, legend, at=grid if sweep.discrete else sweep.at)


def _bars(ax: Axes, levels: Sequence[Any], curves: Mapping[str, pd.DataFrame]) -> None:
    """Each quantile with its limits, side by side at each level."""
    x = np.arange(len(levels))
    for number, (name, rows) in enumerate(curves.items()):
        beside, shade = x + _BAR_GAP * (number + 1), style.color(number)
        style.bars(ax, beside, rows, [shade] * len(x))
        ax.plot(beside, rows["estimate"], "_", markersize=10, color=shade, label=name)
    ax.set_xticks(x + _BAR_GAP * (len(curves) + 1) / 2, list(map(style.text, levels)))
    ax.set_xlim(-0.4, len(x) - 0.4)


@singledispatch
def mark_data(model: BaseModel | None, ax: Axes, fit: Predictor, sweep: Sweep) -> None:
    """Mark the test's units beside the lines. By default there are none to mark."""


@mark_data.register
def _mark_failures(model: Model, ax: Axes, fit: Predictor, sweep: Sweep) -> None:
    seen, stress, time, age = units_along(model, fit, sweep)
    x = sweep.tested.searchsorted(stress) if sweep.discrete else stress
    style.units(ax, x, time, seen.kind, count=seen.count)
    style.truncation_ages(ax, x, age)


def units_along(model: Model, fit: Predictor, sweep: Sweep) -> tuple[Observations, Array, Array, Array]:
    """The units of constant stress, that stress, and their equivalent times and truncation ages at the held ones."""
    test, problem, variable, theta = model.test, model.problem, sweep.variable, fit.reference.estimate.theta
    rows = np.flatnonzero(test.paths.profile[problem.seen.path] < 0)
    seen = problem.seen.select(rows[style.thinned(len(rows))])
    stress, time, age = test.paths.constant[seen.path, test.variables.index(variable)], seen.typical, seen.truncated_at
    if len(seen) and len(test.variables) > 1:
        moved = bound(fit.stresses.read_trial(sweep.held | {variable.name: list(map(variable.show, stress))}), test)
        with backend.quiet():
            here, there = problem.lives(theta), model.regression.lives(theta, moved.each_path)
            time, age = (here.carried(seen.path, times, there, moved.path) for times in (time, age))
    return seen, stress, time, age


@with_shared_help
def lots(fit: Fitted, at: Held = None, p: float = 0.1, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """A life quantile of each tested lot, and of a new one.

    Parameters
    ----------
    fit
        A fit with `groups=`.
    at
        Values for the stresses. One that is not given is held at the middle level tested.
    p
        The fraction failed of the life quantile.
    level
        The confidence level of the limits.
    {ax}

    Returns
    -------
    Axes
    """
    test = require_life_model(require_fitted(fit).model, "ba.plot.lots").test
    if not (names := test.lots[:_MOST_LOTS]):
        raise DataError("This model has no lots. Give groups= to Model.")
    ax, held = style.axes(ax), Levels(fit).completed(at)
    rows = fit.quantile(p, held | {str(test.lot_name): [*names, None]}, level=level)
    x, shades = np.arange(len(rows)), [style.color(0)] * len(names) + [style.color(1)]
    style.bars(ax, x, rows, shades)
    ax.scatter(x, rows["estimate"], color=shades, s=20, zorder=3)
    ax.set_xticks(x, [*map(style.text, names), "new"], rotation=90 if len(names) > 10 else 0)
    style.time_scale(ax, "y", fit)
    place = f" at {fit.stresses.describe_briefly(held)}" if held else ""
    return style.finish(ax, str(test.lot_name), f"{words.life_name(p)} life{place}", fit, at=held)


@with_shared_help
def candidates(
    average: Average,
    at: Held = None,
    p: float = 0.1,
    factor: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A life quantile against one stress by each model of an average, within the band of the average itself.

    The heavier a model's weight, the thicker its line. Those with next to none are not drawn.

    Parameters
    ----------
    average
        The result of `ba.average`.
    at
        The use conditions, to which the lines are carried. A stress that is not given is held at its middle level.
    p
        The fraction failed of the life quantile.
    factor
        The stress; by default the one whose law differs most among the models.
    level
        The confidence level of the band.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(average, Average):
        raise DataError(f"This takes the result of ba.average, not a {type(average).__name__}.")
    sweep = Levels(average).sweep(factor or _disputed_stress(average), at)
    variable, grid = sweep.variable, sweep.grid
    if sweep.discrete:
        raise DataError(f"Nothing is known between the levels of {variable.name}, so there are no lines to draw.")
    ax = _draw_quantiles(style.axes(ax), average, sweep, [p], mean=False, level=level, legend=False)
    averaged = next(line for line in ax.lines if line.get_label() == words.life_name(p))
    averaged.set(linewidth=2.2, linestyle="--", label=f"{words.life_name(p)} life, average", zorder=4)
    for fit, line in weighty_lines(average):
        life = fit.quantile(p, grid, estimate_only=True)["estimate"].replace(np.inf, np.nan)
        ax.plot(grid[variable.name], life, **line)
    style.years_beside(ax, "y", average)
    return style.finish(ax, variable.label, style.time_label(average), average, at=at)


def weighty_lines(average: Average) -> Iterator[tuple[Fit, dict[str, Any]]]:
    """Each model that is worth drawing, with the keywords of its line. A name that the user gave it stays."""
    drawn = average.weights[average.weights >= LEAST_DRAWN].nlargest(len(style.COLORS) - 1)
    models = {name: average.fits[str(name)].model for name in drawn.index}
    tests = [model.test for model in models.values()]
    plain = {model.heading: capitalised(naming.model_name(model.test, tests)) for model in models.values()}
    names = distinct([plain.get(name, name) for name in models])
    for number, (label, (name, weight)) in enumerate(zip(names, drawn.items(), strict=True), 1):
        line = {"label": style.text(f"{label}, {weight:.0%}"), "color": style.color(number)}
        yield average.fits[str(name)], line | {"linewidth": 0.8 + 2.5 * weight}


def _disputed_stress(average: Average) -> str:
    """The stress with the most different laws among the models; of several, the first."""
    if not (names := [variable.name for variable in average.stresses.variables if not variable.categorical]):
        raise DataError("These models have no stress to draw life against.")
    return max(names, key=lambda name: len({_law(fit.stresses, name) for fit in average.fits.values()}))


def _law(stresses: Stresses, stress: str) -> tuple[str, ...]:
    """The factors of the formula that hold this stress."""
    return tuple(
        factor.name for variable in stresses.variables if variable.name == stress for factor in variable.factors
    )
