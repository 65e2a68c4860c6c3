"""Life against stress: one factor, a trellis of several, the lots, and a plan's levels."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesalt.checks.result import require_fit
from bayesalt.data.conditions import conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError
from bayesalt.experiments.plan import Plan
from bayesalt.files import cells
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.messages import nearest
from bayesalt.model import Model
from bayesalt.plot import style

Held = Mapping[str, Any] | None


def position(fit: Fit | Model, factor: str | None) -> int:
    """Which of the model's stresses a name means; by default the first."""
    variables = style.model_of(fit).test.variables
    for k, variable in enumerate(variables):
        if factor is None or cells.folded(factor) in (cells.folded(variable.name), cells.folded(variable.header)):
            return k
    raise DataError(
        f"The formula has no stress {factor or 'to plot against'!r}. {nearest(factor, [v.name for v in variables])}"
    )


def _tested(fit: Fit, k: int) -> np.ndarray:
    """The values of a stress that the test used; of a ramp, those well inside it."""
    stresses = require_fit(fit).model.test.stresses_tested[:, :, k]
    return np.unique(
        stresses[:, :1] + np.diff(stresses) * np.array([0.1, 1.0 - 1e-9])
        if fit.model.problem.schedule.stress is not None
        else stresses
    )


def _held(fit: Fit, at: Held) -> dict[str, Any]:
    """A value for every stress: the one given, or else the middle one tested."""
    variables, lot = require_fit(fit).model.test.variables, fit.model.definition.groups
    middle = {
        variable.name: variable.show(values[len(values) // 2])
        for k, variable in enumerate(variables)
        for values in [_tested(fit, k)]
    }
    return middle | {
        name if name == lot else variables[position(fit, name)].name: value for name, value in (at or {}).items()
    }


def observations(model: Model | Fit, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The times as observed against one stress, in a colour for each setting of the others. Open marks are censored."""
    model = style.model_of(model)
    ax, k, paths, seen = style.axes(ax), position(model, factor), model.test.paths, model.problem.seen
    stresses, variable = model.test.stresses_at_end, paths.variables[k]
    settings, setting = np.unique(np.delete(stresses, k, axis=1), axis=0, return_inverse=True)
    style.units(ax, stresses[:, k], seen.typical, seen.kind, zorder=2)
    style.truncation_ages(ax, stresses[:, k], seen.truncated_at)
    for number, values in enumerate(settings if 1 < len(settings) <= len(style.COLORS) else []):
        own, others = setting == number, (*paths.variables[:k], *paths.variables[k + 1 :])
        style.units(ax, stresses[own, k], seen.typical[own], seen.kind[own], style.color(number), labelled=False)
        ax.plot(
            [],
            [],
            "s",
            color=style.color(number),
            label=style.text(describe({v.name: v.show(x) for v, x in zip(others, values, strict=True)})),
        )
    if variable.labels is not None:
        ax.set_xticks(range(len(variable.labels)), list(map(style.text, variable.labels)))
    style.stress_scale(ax, variable)
    style.time_scale(ax, "y", model)
    return style.finish(ax, style.stress_label(variable), style.time_label(model))


def quantiles(
    fit: Fit,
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
    moved to the equivalent time under the fit.
    """
    ax, k, held = style.axes(ax), position(fit, factor), _held(fit, at)
    test, problem = fit.model.test, fit.model.problem
    variable, tested = test.variables[k], _tested(fit, k)
    use = (
        [held[variable.name]]
        if any(name != fit.model.definition.groups and position(fit, name) == k for name in at or {})
        else []
    )
    discrete = variable.categorical or (
        problem.life.modes[0].sigma_center is None and bool(problem.life.modes[0].sigma_terms)
    )
    values = (
        [variable.show(value) for value in tested]
        if discrete
        else np.linspace(min(*tested, *use, tested[0]), max(*tested, *use, tested[-1]), 40)
    )
    grid, x = held | {variable.name: values}, np.arange(len(tested)) if discrete else np.array(values)
    curves = {f"B{100 * q:g}": fit.quantile(q, grid, level=level) for q in np.ravel(p)} | (
        {"mean": fit.mean_life(grid, level=level)} if mean else {}
    )
    for number, (name, rows) in enumerate(curves.items()):
        if discrete:
            ax.vlines(x + 0.06 * (number + 1), rows["lower"], rows["upper"], color=style.color(number))
            ax.plot(
                x + 0.06 * (number + 1), rows["estimate"], "_", markersize=10, color=style.color(number), label=name
            )
        else:
            style.line_and_band(ax, x, rows, style.color(number), name, linestyle="--" if name == "mean" else "-")
    seen = problem.seen.select(np.flatnonzero(test.paths.profile[problem.seen.path] < 0))
    if len(seen := seen.select(np.arange(len(seen))[style.thinned(len(seen))])):
        own = test.paths.constant[seen.path, k]
        moved = conditions(test, held | {variable.name: [variable.show(value) for value in own]})
        with backend.quiet():
            tested_lives, there = (
                problem.lifetimes(fit.estimate.theta),
                Lifetimes(problem.life, fit.estimate.theta, moved.schedule),
            )
            several = len(test.variables) > 1
            time = tested_lives.carried(seen.path, seen.typical, there, moved.path) if several else seen.typical
            age = tested_lives.carried(seen.path, seen.truncated_at, there, moved.path)
        style.units(ax, np.searchsorted(tested, own) if discrete else own, time, seen.kind)
        style.truncation_ages(ax, np.searchsorted(tested, own) if discrete else own, age)
    if discrete:
        ax.set_xticks(x + 0.03 * (len(curves) + 1), [style.text(value) for value in values])
        ax.set_xlim(-0.4, len(x) - 0.4)
    else:
        style.stress_scale(ax, variable)
        for value in use:
            ax.axvline(value, color=style.INK, linestyle=":", linewidth=1, label="use")
    style.time_scale(ax, "y", fit)
    if others := {name: value for name, value in held.items() if name != variable.name}:
        ax.set_title(style.text(f"at {describe(others)}, with all units moved there"), fontsize="medium", loc="left")
    return style.finish(ax, style.stress_label(variable), style.time_label(fit), fit if legend else None, legend, held)


def trellis(
    fit: Fit,
    factor: str,
    by: str | Sequence[str] | Mapping[str, Sequence[Any]],
    at: Held = None,
    p: Sequence[float] = (0.1, 0.5, 0.9),
    *,
    mean: bool = False,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Any:
    """`quantiles` in a panel for each value of one or two other factors: those given, or up to four that were
    tested.
    """
    named: Mapping[str, Any] = by if isinstance(by, Mapping) else dict.fromkeys([by] if isinstance(by, str) else by)
    if not 1 <= len(named) <= 2:
        raise DataError(f"by= takes one or two conditioning factors, not {len(named)}.")
    choices = {}
    for name, values in named.items():
        tested = _tested(fit, k := position(fit, name))
        some = tested[np.unique(np.linspace(0, len(tested) - 1, 4).round().astype(int))]
        choices[name] = [fit.model.test.variables[k].show(value) for value in some] if values is None else list(values)
    settings = list(product(*choices.values()))
    grid = style.panels(len(settings), figure, columns=len(list(choices.values())[-1]), sharex=True, sharey=True)
    for ax, setting in zip(grid, settings, strict=True):
        quantiles(
            fit,
            factor,
            {**(at or {}), **dict(zip(choices, setting, strict=True))},
            p,
            mean=mean,
            level=level,
            ax=ax,
            legend=False,
        )
        ax.set_title(
            style.text(describe(dict(zip(choices, setting, strict=True))).replace(", ", "\n")),
            fontsize="small",
            loc="left",
        )
        ax.label_outer()
    grid[0].figure.legend(
        *grid[0].get_legend_handles_labels(),
        title="Each panel has all the units, moved to their equivalent times there",
        title_fontsize="small",
        loc="outside lower center",
        ncols=7,
        frameon=False,
        fontsize="small",
    )
    return grid


def lots(fit: Fit, at: Held = None, p: float = 0.1, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """A life quantile of each tested lot, and of a new one."""
    if not (names := require_fit(fit).model.test.lots[:60]):
        raise DataError("This model has no lots. Give groups= to Model.")
    ax, held = style.axes(ax), _held(fit, at)
    rows = fit.quantile(p, held | {str(fit.model.definition.groups): [*names, None]}, level=level)
    x, shades = np.arange(len(rows)), [style.color(0)] * len(names) + [style.color(1)]
    ax.vlines(x, rows["lower"], rows["upper"], color=shades)
    ax.scatter(x, rows["estimate"], color=shades, s=20, zorder=3)
    ax.set_xticks(x, [*map(style.text, names), "new"], rotation=90 * (len(names) > 10))
    style.time_scale(ax, "y", fit)
    return style.finish(
        ax, str(fit.model.definition.groups), f"B{100 * p:g}" + f" at {describe(held)}" * bool(held), fit, at=held
    )


def plan(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The units and the expected failures at each level of the constant-stress plans."""
    if not isinstance(plan, Plan):
        raise DataError(f"This takes the result of ba.plan, not a {type(plan).__name__}.")
    ax, variable = style.axes(ax), plan.optimum.scenario.test.variables[0]
    for k, design in enumerate(design for design in plan.designs if design.name != "step"):
        stress, count = design.table[variable.name], design.table["count"]
        ax.vlines(stress, 0, count, color=style.color(k), linewidth=1)
        ax.plot(
            stress,
            count,
            "os"[k],
            color=style.color(k),
            label=f"{design.name}: limits within ×{design.precision():.3g}",
        )
        for x, y, failures in zip(stress, count, design.table["expected_failures"], strict=True):
            ax.annotate(
                f"{failures:.0f} fail",
                (x, y),
                xytext=(6 - 12 * k, 0),
                textcoords="offset points",
                ha=("left", "right")[k],
                va="center",
                fontsize="small",
                color=style.color(k),
            )
    ax.margins(x=0.15)
    ax.set_ylim(bottom=0)
    style.stress_scale(ax, variable)
    return style.finish(ax, style.stress_label(variable), "units")
