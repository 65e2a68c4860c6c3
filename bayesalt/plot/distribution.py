"""The distribution of life at given conditions, with the units that were tested there."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesalt.api.fit import Fitted
from bayesalt.api.model import require_life_model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.data.conditions import At, Conditions
from bayesalt.data.lifetest import LifeTest
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, LOG
from bayesalt.limits.measures import FAILED, HAZARD, RELIABILITY, Measure, checked_values
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style
from bayesalt.plot.samples import Sample, tested_at
from bayesalt.plot.spans import each_condition, predictor_of, say_if_some, span, with_changes

_PAST_THE_DATA = 1.2  # times the last age seen; a long tail would otherwise squeeze the data into a corner
# A density's log is far from normal in the tails, where Wald limits on that scale would dwarf the curve.
_DENSITY = Measure("density", lambda lives, path, time: np.exp(lives.log_pdf(path, time)), IDENTITY, "time")
_CUMULATIVE_HAZARD = Measure.from_reliability(
    "cumulative hazard", lambda logit, _: np.log(backend.softplus(-logit)), LOG
)


def _test_of(fit: Fitted | Scenario, data: Any) -> LifeTest | None:
    """The test whose units `data` asks for."""
    if data is False or data is None:
        return None
    if isinstance(fit, Scenario):
        if data is True:
            raise DataError("A Scenario has no data to draw.", "Give a table, as in data=scenario.simulate(seed=1).")
        return fit.model(data).test
    model = require_life_model(fit.model, "A plot with data=")
    return (model if data is True else model.replace(data=data, censoring=None)).test


def _samples(fit: Fitted, test: LifeTest | None, wanted: list[tuple[str, Conditions]]) -> list[Sample | None]:
    """For each condition its units, if it has any."""
    if test is None:
        return [None] * len(wanted)
    found = [(tested_at(test, where), where, name) for name, where in wanted]
    if not any(len(seen) for seen, _, _ in found):
        raise DataError(
            f"No unit was tested at {wanted[0][0]}, so there are no data to draw there.",
            "Leave out at= for the tested conditions, or let ba.plot.equivalent_times carry the units to this one.",
        )
    return [Sample.of(seen, fit.reference_fit, where, name) if len(seen) else None for seen, where, name in found]


def _over(time: Array, sample: Sample, where: Conditions, logged: bool) -> Array:
    """A curve's times, changed to cover the sample and to stop soon after it."""
    last = min(_PAST_THE_DATA * sample.last_age, where.end)
    first = min(time[0], sample.end[sample.end > 0].min(initial=last / 2))
    spaced: Callable[..., Array] = np.geomspace if logged else np.linspace
    return spaced(first if logged else max(first, last / 200), last, 150)


def _draw_sample(ax: Axes, sample: Sample, measure: Measure, bins: ArrayLike | None, logged: bool, shade: str) -> None:
    if measure is _CUMULATIVE_HAZARD:
        estimator, values = sample.cumulative_hazard()
        sample.steps(ax, values, shade, f"data ({estimator})")
    elif measure.from_survival is not None:
        values = sample.surviving if measure is RELIABILITY else 1 - sample.surviving
        sample.steps(ax, values, shade, f"data ({sample.estimator})")
    else:
        edges = sample.edges(bins, logged)
        label = "data" if sample.seen.exact.all() else "data, allowing for censoring"
        with backend.quiet():
            surviving = sample.surviving_at(edges)
            sample.bars(ax, edges, -np.log(surviving) if measure is HAZARD else -surviving, shade, label)
    if sample.is_truncated:
        ax.plot([], [], " ", label="truncated: the curve sets the data's level")


def _draw(
    measure: Measure,
    source: Fitted | Scenario,
    at: At,
    data: Any,
    times: ArrayLike | None,
    bins: ArrayLike | None,
    label: str | None,
    color: str | None,
    level: float,
    ax: Axes | None,
) -> Axes:
    fit = predictor_of(source)
    wanted, test = each_condition(fit, at), _test_of(source, data)
    if test is None and bins is not None:
        raise DataError("bins= is for the bars of the data.", "Give data=True with it.")
    samples, several, ax = _samples(fit, test, wanted), len(wanted) > 1, style.axes(ax)
    logged = (several and fit.model.problem.life.axis is LOG) or (times is not None and ax.get_xscale() == "log")
    for k, ((name, where), sample) in enumerate(zip(wanted, samples, strict=True)):
        time, shade = span(fit, where, 0.001, 0.995, logged), color or style.color(k)
        if label is not None:
            name = f"{label}: {name}" if several else label
        if sample is not None:
            time = _over(time, sample, where, logged)
        elif test is not None:
            name += " (not tested)"
        if times is not None:
            time = np.unique(checked_values(measure, times))
        elif sample is not None or fit is not source:
            time = with_changes(time, where.schedule, where.path[0])[0]
        style.line_and_band(ax, time, fit.measure(measure, time, where, level=level), shade, name)
        if sample is not None:
            _draw_sample(ax, sample, measure, bins, logged, shade if several else style.INK)
    if several:
        style.time_scale(ax, "x", fit)
    say_if_some(ax, fit, at)
    if measure is HAZARD:
        style.log_scale(ax, "y")
    else:
        ax.autoscale(axis="y")  # an earlier curve on these axes has fixed their limits
        ax.set_ylim(bottom=0)
    return style.finish(ax, style.time_label(fit), measure.name, fit, at=at)


@with_shared_help
def survival(
    fit: Fitted | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Reliability against time. The data are Kaplan and Meier's curve or, after inspections, Turnbull's.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(RELIABILITY, fit, at, data, times, None, label, color, level, ax)


@with_shared_help
def cdf(
    fit: Fitted | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time. The data are Kaplan and Meier's curve or, after inspections, Turnbull's.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(FAILED, fit, at, data, times, None, label, color, level, ax)


@with_shared_help
def density(
    fit: Fitted | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    bins: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The density of life. The data are a histogram.

    A bar's area is the fall of the Kaplan-Meier or Turnbull curve across it. So censored units count, and the areas
    add up to the share that failed, which may be less than 1.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {bins}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(_DENSITY, fit, at, data, times, bins, label, color, level, ax)


@with_shared_help
def hazard(
    fit: Fitted | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    bins: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The failure rate of survivors against their age. The data are bars of the mean rate in each bin.

    A bin in which the last unit fails has no finite rate, and no bar.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {bins}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(HAZARD, fit, at, data, times, bins, label, color, level, ax)


@with_shared_help
def cumulative_hazard(
    fit: Fitted | Scenario,
    at: At = None,
    *,
    data: Any = False,
    times: ArrayLike | None = None,
    label: str | None = None,
    color: str | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The cumulative hazard, which is -log reliability. The data are Nelson and Aalen's curve.

    After inspections or with right truncation they are -log of the curve that `survival` draws.

    Parameters
    ----------
    {predictor_or_scenario}
    {at}
    {sample}
    {band}

    Returns
    -------
    Axes
    """
    return _draw(_CUMULATIVE_HAZARD, fit, at, data, times, None, label, color, level, ax)
