"""`ba.forecast`: how many running units will fail, with prediction limits on the count itself."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, FitError, require_positive
from bayesalt.base.messages import Notice, except_wald
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.data import running
from bayesalt.data.conditions import At
from bayesalt.data.running import Running
from bayesalt.data.stresses import Stresses
from bayesalt.life import backend
from bayesalt.life.backend import Array, in_batches
from bayesalt.life.links import IDENTITY
from bayesalt.limits import lots, measures
from bayesalt.limits.mixture import Pooled
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import Sample
from bayesalt.questions.predictor import Predictor, require_predictor

_LOG_SURVIVAL = measures.Measure("survival", lambda lives, path, time: lives.log_sf(path, time), IDENTITY, "time")
_HORIZON = measures.Measure("forecast", _LOG_SURVIVAL.function, IDENTITY, "horizon")
# Groups whose chances of failing agree to one part in this many are drawn as one binomial. That keeps the mean, and
# overstates the variance by about 0.01% of the number of units among them.
_CLASSES = 25
DRAWS = 4000  # of plausible parameters, with which the probability beyond a 95% limit is right to about 0.25 points
_SIMULATED = 40_000  # fleets at each horizon, shared among the classes; never fewer than one for each theta
_MOST_UNDEFINED = 0.01  # the share of thetas that may give no chance of failing, without a warning


@with_shared_help
def forecast(
    fit: Predictor,
    horizon: ArrayLike,
    fleet: Any = None,
    *,
    at: At = None,
    warranty: float | None = None,
    cumulative: bool = True,
    level: float = 0.95,
    side: str = "two",
    seed: int = 0,
) -> Table:
    """How many units that are now running will fail within each horizon, if failed ones are not replaced.

    The limits are on the count itself: they hold the uncertainty of the parameters and the luck of the units. They come
    from at least 4,000 simulated fleets, so the probability beyond each is right to about 0.25 points.

    Parameters
    ----------
    {predictor}
    horizon : float or list of float
        The further time, in the model's unit.
    fleet : DataFrame, dict, list of rows or path, optional
        A row for each group of units, with their `age`, their `count`, their stresses and any tested lot. Units of a
        negative age enter service that much later. By default, the test's own survivors that were not withdrawn and
        any planned shipments, each on its own profile and in its own lot.
    at : dict or DataFrame, optional
        One condition, profile or mission, for the stresses that `fleet` does not give.
    warranty : float, optional
        An age past which failures are not counted. For a Nevada chart's own units it is by default the chart's.
    cumulative : bool, default True
        If False, count the failures from each horizon to the next, as for month by month.
    level : float, default 0.95
        The probability that the limits hold the count.
    side : {"two", "lower", "upper"}, default "two"
        "upper" gives a one-sided upper limit.
    seed : int, default 0
        Of the simulation.

    Returns
    -------
    {table}
        `estimate` is the expected count, as `expected_failures` gives it, and `se` is the count's standard deviation.
        Its `attrs` have the number of `units`, how many of them are `planned`, the `planned_share` of the failures
        expected by the last horizon, and the `oldest_age` to which any unit is followed.

    Examples
    --------
    >>> fleet = {"age": [0, 2000, 4000], "count": [500, 300, 200], "temperature": 45, "voltage": 5}
    >>> ba.forecast(fit, [1000, 2000], fleet)["estimate"].round(1).tolist()
    [0.8, 2.9]
    """
    require_predictor(fit)._require_data("A forecast")
    limits, seed = Limits(level, side), choose_seed(seed)
    ends = checked_horizons(horizon, cumulative)
    last_age = np.inf if warranty is None else require_positive("warranty", warranty)
    if fleet is None and at is not None:
        raise DataError("The test's survivors stay at their own stresses, so at= has no use.", "Give fleet= with it.")
    rows = None if fleet is None else running.fleet_table(fleet)

    def units_of(stresses: Stresses) -> Running:
        if rows is None:
            return running.survivors(stresses.own_test("fleet="))
        return running.in_service(stresses, rows, at)

    whole = units_of(fit.stresses)
    warnings = [*except_wald(fit.warnings), *whole.where.warnings]
    if rows is None:
        last_age = running.last_age_counted(fit.stresses.own_test("fleet="), warranty)
    else:
        warnings += lots.fleet_of_one_lot(whole.where)
    parts = []
    for sample in fit.uncertainty().draws(DRAWS, seed):
        _, model, estimate = sample.component
        units = whole if model.stresses is fit.stresses else units_of(model.stresses)
        cautions = model.cautions(estimate, units.where, limits)
        parts.append(_Part(sample, units, ends, cumulative, last_age))
        warnings += [*parts[-1].warnings, *cautions]
    counts = np.array([_summary(parts, period, limits, seed) for period in range(len(ends))])
    if cumulative:  # a later limit is never the lower one, whatever the luck of the simulation
        order = np.argsort(ends)
        counts[order, 2:] = np.maximum.accumulate(counts[order, 2:], axis=0)
    counts = limits.opened(counts, 0.0, whole.count.sum())
    details = {"level": level, "side": side, "interval": "prediction", "units": int(whole.count.sum())}
    details |= {"planned": int(whole.count @ (whole.age < 0)), "oldest_age": parts[0].oldest_age}
    details["planned_share"] = sum(part.weight * part.planned_share for part in parts)
    return table(counts, warnings, pd.Index(ends, name="horizon"), COLUMNS, **details)


def checked_horizons(horizon: ArrayLike, cumulative: bool = True) -> Array:
    ends = measures.checked_values(_HORIZON, horizon)
    require_within("horizons", len(ends), "Use longer periods.")
    if not cumulative and (np.diff(ends) <= 0).any():
        raise DataError("Periods run from each horizon to the next, so the horizons must rise.", "Sort them.")
    return ends


class _Part:
    """One model's share of a forecast. A *period* ends at a horizon, and starts now or else at the horizon before."""

    def __init__(self, sample: Sample, units: Running, ends: Array, cumulative: bool, last_age: float) -> None:
        self.weight, model, self._estimate = sample.component
        self.units, self._cumulative, self.warnings = units, cumulative, list(sample.warnings)
        require_within("groups by horizons in a forecast", len(units.age) * len(ends), "Round the stresses.")
        now = np.maximum(units.age, 0.0)
        ages = np.maximum(np.minimum(units.age + ends[:, None], last_age), now)
        self._require_within_profiles(ages.max(axis=0))
        self.oldest_age = float(np.max(ages, where=ages > now, initial=0.0))
        # Month by month, one group's age next month is another's now, so far fewer times are distinct.
        condition = units.condition
        keys, place = np.unique(np.append(condition + 1j * ages, condition + 1j * now), return_inverse=True)
        self._log_survival = measures.function_of_theta(
            model, _LOG_SURVIVAL, units.where, keys.real.astype(int), keys.imag
        )
        self._within, self._now = place[: ages.size].reshape(ages.shape), place[ages.size :]
        self.fitted = self._chances(self._estimate.theta[None])[0]  # (periods, groups)
        if np.isnan(self.fitted).any():
            age = units.age[np.isnan(self.fitted).any(axis=0)][0]
            raise FitError(f"By this fit no unit lives to the age of {age:g}.", "Check the unit of the ages.")
        self._pool(sample.thetas, len(keys))

    def _require_within_profiles(self, oldest: Array) -> None:
        where, condition = self.units.where, self.units.condition
        if (late := where.is_past_end(condition, oldest)).any():
            end = where.horizon[condition[late][0]]
            cause = f"Units would reach the age of {oldest[late][0]:g}, past their profile's end at {end:g}."
            raise DataError(cause, measures.EXTEND)

    def _chances(self, thetas: Array) -> Array:
        """For each theta, period and group, the chance that a unit which is running now fails in that period."""
        with backend.quiet():
            log_survival = self._log_survival(thetas)
            by_end = -np.expm1(np.minimum(log_survival[:, self._within] - log_survival[:, None, self._now], 0.0))
            return by_end if self._cumulative else np.maximum(np.diff(by_end, axis=1, prepend=0.0), 0.0)

    def _pool(self, thetas: Array, times: int) -> None:
        """Set `sizes` (periods, classes), and `means` (thetas, periods, classes): the failures expected in each."""
        count, (periods, groups) = self.units.count, self.fitted.shape
        if groups <= _CLASSES:
            classes = np.broadcast_to(np.arange(groups), (periods, groups))
        else:
            classes = np.minimum(self.fitted * _CLASSES, _CLASSES - 1).astype(int)
        members = (classes[..., None] == np.arange(classes.max() + 1)) * count[:, None]

        def expected(some: Array) -> Array:
            return (self._chances(some).swapaxes(0, 1) @ members).swapaxes(0, 1)

        means = in_batches(expected, thetas, max(times, self.fitted.size))
        defined = ~np.isnan(means).any(axis=(1, 2))
        if 1 - defined.mean() > _MOST_UNDEFINED:
            cause = (
                f"For {1 - defined.mean():.0%} of the plausible parameters no unit lives to the fleet's ages. "
                "They are left out, so the limits may be too low."
            )
            self.warnings.append(Notice("undefined-draws", cause))
        self.sizes, self.means = members.sum(axis=1), means[defined]

    def estimate(self, period: int) -> float:
        """The expected count: a posterior's median of it, or else its value at the estimate."""
        if self._estimate.is_distribution:
            return float(np.median(self.means[:, period].sum(axis=-1)))
        return float(self.fitted[period] @ self.units.count)

    @property
    def planned_share(self) -> float:
        """Of the failures expected by the last horizon, the share among units that have yet to enter service."""
        expected = self.units.count * (self.fitted.max(axis=0) if self._cumulative else self.fitted.sum(axis=0))
        return float(expected @ (self.units.age < 0) / expected.sum()) if expected.any() else 0.0

    def about_estimate(self, period: int) -> Array:
        """The expected count for each theta, scaled to have the estimate as its median."""
        expected = self.means[:, period].sum(axis=-1)
        return expected * (self.estimate(period) / median if (median := np.median(expected)) > 0 else 1.0)

    def counts(self, period: int, rng: np.random.Generator) -> Array:
        """The failures in each simulated fleet."""
        used = self.sizes[period] > 0
        sizes, means = self.sizes[period, used], self.means[:, period, used]
        shape = (max(1, _SIMULATED // means.size), *means.shape)
        return rng.binomial(sizes.astype(np.int64), np.minimum(means / sizes, 1.0), shape).sum(axis=-1).ravel()


def _summary(parts: list[_Part], period: int, limits: Limits, seed: int) -> list[Any]:
    """Each period starts from the same seed, so that its row does not depend on which others are asked for."""
    rng = np.random.default_rng([seed, 1])
    shares = [part.weight for part in parts]
    _, *spread_and_limits = Pooled([part.counts(period, rng) for part in parts], shares).summary(limits)
    if len(parts) == 1:
        return [parts[0].estimate(period), *spread_and_limits]
    return [Pooled([part.about_estimate(period) for part in parts], shares).quantile(0.5), *spread_and_limits]
