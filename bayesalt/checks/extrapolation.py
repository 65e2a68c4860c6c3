"""How far use lies from the test: in stress, in time, and in the failure mode that dominates."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fit
from bayesalt.api.system import System
from bayesalt.base.errors import DataError, require_positive, require_probability
from bayesalt.base.messages import Notice, counted
from bayesalt.base.tables import Table, rounded, table
from bayesalt.checks.result import life_model_of, require_fit
from bayesalt.data.conditions import At, bound, conditions
from bayesalt.data.damage import damaging_stresses
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.data.use import Use
from bayesalt.data.variables import Variable
from bayesalt.life import mixture
from bayesalt.life.backend import Array, quiet
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.limits.measures import FAILED, QUANTILE
from bayesalt.systems.shares import shares_by

_MOST_CELLS = 500  # enough to find the farthest, nearly
_AS_FAR = 1.001  # times the farthest cell's distance, within which a condition is that cell but for rounding
_AGES = 1e300  # stands for a life that is infinite, since too few units can fail
_FEW = 10  # failures of a population; fewer leave its lower tail to the choice of family


class _Row(NamedTuple):
    tested_from: float
    tested_to: float
    value: float
    beyond: float
    statement: str


def extrapolation(fit: Fit, at: At | Use, p: float = 0.1, time: float | None = None) -> Table:
    """How far a prediction lies from the test.

    Under steps or ramps, the tested range is where the damage was done: it leaves out the mildest part of each
    profile, which together did under 1% of that profile's damage.

    Parameters
    ----------
    fit
        Any fit.
    at
        The use conditions.
    p
        The fraction failed of the life quantile that is set against the longest time on test.
    time
        A mission time to set against it instead.

    Returns
    -------
    Table
        For each condition, a row for each stress and one for time. For a stress, `beyond` is the distance of `value`
        outside the tested range, as a multiple of that range. For time, it is the multiple of the longest time on
        test, or 0 within it. `statement` says the same in words.

    Examples
    --------
    >>> ba.extrapolation(fit, {"temperature": 25, "voltage": 6})["statement"].iloc[0]
    'temperature = 25 °C is 20 °C below the tested range (45 to 85 °C), by 50% of its width.'
    """
    test = require_fit(fit).model.test
    where, rows = bound(at, test) if isinstance(at, Use) else conditions(test, at), {}
    tested, longest = damaging_stresses(test, fit.estimate.theta), fit.stresses.longest_time
    reached, middles = test.stresses_tested, where.paths.middle.reshape(len(where.paths), where.paths.width, -1)
    if time is None:
        name = f"B{100 * require_probability('p', p):g}"
        ages = fit.measure(QUANTILE, p, where, estimate_only=True)["estimate"].to_numpy()
    else:
        name, ages = "The mission", np.full(len(where), require_positive("time", time, or_zero=True))
    for path, age in zip(where.path, ages, strict=True):
        place = describe(where.condition(path))
        for k, variable in enumerate(test.variables):
            if not variable.categorical:
                asked = where.paths.segments[1][:, :, k].reshape(len(where.paths), -1)[path]
                rows[place, variable.name] = _in_stress(variable, tested[..., k], reached[..., k], asked)
        if len(test.variables) > 1 and (beyond := _outside_cells(test, tested, middles[path])) > 0:
            rows[place, "all stresses together"] = _in_combination(beyond)
        rows[place, "time"] = _in_time(name, age, longest)
    index = pd.MultiIndex.from_tuples(rows, names=["condition", "in"])
    return table(list(rows.values()), [*fit.warnings, *where.warnings], index, list(_Row._fields))


def _in_stress(variable: Variable, tested: Array, reached: Array, asked: Array) -> _Row:
    """The row of one stress. Beside the `tested` values, `reached` has those that a profile only passed through."""
    low, high, unit = tested.min(), tested.max(), "%" if variable.unit == "%" else f" {variable.unit}".rstrip()
    if low > reached.min():  # an estimate, which bears few digits
        low = min(float(f"{low:.4g}"), high)
    gaps = np.maximum(low - asked, asked - high)
    value, gap = asked[gaps.argmax()], gaps.max()
    span = f"{low:g} to {high:g}{unit}" if high > low else f"{low:g}{unit} only"
    if np.ptp(reached) > np.ptp(tested):
        span += ", where the damage was done"
    subject = f"{variable.quantity} = {value:g}{unit}"
    if gap <= 0:
        return _Row(low, high, value, 0.0, f"{subject} is within the tested range ({span}).")
    if variable.is_size and value > high:  # sizes span decades, so a ratio says more than a distance
        statement = f"{subject} is {rounded(value / high, digits=3)} times the largest tested ({high:g}{unit})."
        return _Row(low, high, value, gap / (high - low) if high > low else np.inf, statement)
    side = "below" if value < low else "above"
    if high == low:
        return _Row(low, high, value, np.inf, f"{subject} is {side} the tested range ({span}).")
    statement = f"{subject} is {gap:g}{unit} {side} the tested range ({span})"
    return _Row(low, high, value, gap / (high - low), f"{statement}, by {gap / (high - low):.0%} of its width.")


def _outside_cells(test: StressTest, tested: Array, asked: Array) -> float:
    """A condition's Mahalanobis distance from the cells' centre, over that of the farthest cell.

    A condition can lie within each stress's range and still far from every cell. The result is 0 if it is no farther
    out than they are, and inf if it lies in a direction in which they do not differ.
    """
    shares = np.linspace(0, 1, 5) if test.paths.ramps else np.zeros(1)
    along = tested[:, :1] + shares[:, None] * (tested[:, 1:] - tested[:, :1])
    with quiet():
        cells, asked = (test.stress.terms(rows.reshape(-1, len(test.variables)))[0].x for rows in (along, asked))
    cells = cells[np.isfinite(cells).all(axis=1)]  # a law may have no value at the very end of a ramp
    varied = np.ptp(cells, axis=0) > 0
    center, size = cells.mean(axis=0), np.where(varied, cells.std(axis=0), np.inf)
    cells, asked = (cells - center) / size, (asked - center) / size
    whitening = np.linalg.pinv(cells, 1e-9)
    if not np.allclose(asked @ (whitening @ cells), asked, atol=1e-6):
        return np.inf
    farthest, distance = (np.linalg.norm(x @ whitening, axis=1).max() for x in (cells[:_MOST_CELLS], asked))
    return float(distance / farthest) if distance > farthest * _AS_FAR > 0 else 0.0


def _in_combination(beyond: float) -> _Row:
    reason = "they raised the stresses only together"
    if beyond < np.inf:
        reason = f"it is {beyond:.2g} times as far from their centre as the farthest of them"
    statement = f"This combination of stresses lies outside the tested cells: {reason}."
    return _Row(np.nan, np.nan, np.nan, beyond, statement)


def _in_time(name: str, age: float, longest: float) -> _Row:
    beyond = age / longest if age / longest > 1 else 0.0
    reach = f"{rounded(beyond, digits=2)} times" if beyond else "within"
    statement = f"{name} ({rounded(age, digits=3)}) is {reach} the longest time on test ({longest:g})."
    if age == np.inf:
        statement = f"{name} is infinite, which no test can show: the longest time on test is {longest:g}."
    return _Row(0.0, longest, age, beyond, statement)


def dominant_modes(fit: Fit | System, at: At = None, p: float = 0.1) -> Table:
    """Each failure mode's share of the failures in the test, and of the cumulative hazard in use.

    The two populations of a mixture do not compete, so each has its share of the failures in use.

    Parameters
    ----------
    fit
        A fit with `modes=` or `mixture=`; or a system, whose modes are its parts and which had no one test.
    at
        The use conditions.
    p
        The hazard is taken up to this quantile of life, or to the end of a profile that does not reach it.

    Returns
    -------
    Table
        A row for each mode, and a column for the test and for each condition. It warns where the mode that dominates
        is not the one that dominated the test, or is a population with few failures.
    """
    if isinstance(fit, System):
        return _dominant_parts(fit, at, require_probability("p", p))
    model = life_model_of(fit, "ba.dominant_modes")
    problem, where = model.problem, conditions(model.test, at)
    labels = [mode.label for mode in problem.life.modes]
    if len(labels) < 2:
        raise DataError("This model has one failure mode.", "Give modes= or mixture= to Model.")
    lives = partial(Lifetimes, problem.life, fit.estimate.theta, where.schedule)
    with quiet():
        counts = _failures_in_test(problem, fit.estimate.theta)
        ages = lives().quantile(where.path, np.full(len(where), -np.log1p(-require_probability("p", p))))
        ages = np.minimum(ages, where.horizon)
        if kinds := lives().kinds:
            by_mode = np.exp([log_weight + kind.log_cdf(where.path, ages) for log_weight, kind in kinds])
        else:
            by_mode = np.array([-lives(mode).log_sf(where.path, ages) for mode in range(len(labels))])
    shares, warnings = {"test": counts / counts.sum()}, [*fit.warnings, *where.warnings]
    for path, hazards in zip(where.path, by_mode.T, strict=True):
        place, in_use, in_test = describe(where.condition(path)), hazards.argmax(), counts.argmax()
        shares[place] = hazards / hazards.sum()
        if kinds and counts[in_use] < _FEW:  # that the early one comes first in use is no surprise
            failed = counted(round(counts[in_use]), "failure")
            cause = f"Life at {place} rests on the {labels[in_use]} population, which had about {failed} in the test."
            warnings.append(Notice("other-mode-dominates", cause))
        elif not kinds and in_use != in_test:
            cause = (
                f"The mode that dominates at {place} is {labels[in_use]!r}, but {labels[in_test]!r} dominated the "
                f"test. Life there rests on the {counts[in_use]:.0f} failures by {labels[in_use]!r}."
            )
            warnings.append(Notice("other-mode-dominates", cause))
    return table(shares, warnings, pd.Index(labels, name="mode"))


def _dominant_parts(system: System, at: At, p: float) -> Table:
    where, shares = system.stresses.read(at), {}
    for position in range(len(where)):
        one = where.only(position)
        failed = system.measure(FAILED, one.end, one, estimate_only=True)["estimate"].item() if one.end < np.inf else 1
        age = system.measure(QUANTILE, p, one, estimate_only=True)["estimate"].item() if failed > p else one.end
        place = describe(system.stresses.condition(where, position))
        shares[place] = shares_by(system.uncertainty(), one, min(age, _AGES))
    return table(shares, [*system.warnings, *where.warnings], pd.Index(system.parts, name="mode"))


def _failures_in_test(problem: LifeProblem, theta: Array) -> Array:
    """By each mode: as recorded or, where no row says, as the fit shares them out."""
    seen = problem.seen
    if seen.mode is None:
        return mixture.failures(problem, theta)
    return np.bincount(seen.mode[seen.mode >= 0], seen.count[seen.mode >= 0], len(problem.life.modes))
