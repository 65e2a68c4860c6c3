"""Which repair each measure of life takes, and the warnings that go with its limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesalt.base.messages import WALD_ONLY, Notice
from bayesalt.data.conditions import Conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import Link
from bayesalt.life.problem import Problem
from bayesalt.limits import lots
from bayesalt.limits.delta import is_regular, summarise
from bayesalt.limits.measures import FITTED, QUANTILE, Conversion, Measure, MeasureOfLife, function_of_theta
from bayesalt.limits.quantity import LifeModel, Quantities
from bayesalt.limits.repairs import fatigue
from bayesalt.limits.repairs.ageing import Ageing
from bayesalt.limits.repairs.band import BandSide
from bayesalt.limits.repairs.edge import EARLY, LATE, Edge, never_bends
from bayesalt.limits.repairs.remaining import Remaining, logit_surviving_at
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import batches

LOST_LIMIT = Notice(
    "lost-limit", "A profile-likelihood limit could not be found, and is left blank.", "Use the posterior."
)
_BENT_BACK = Notice(
    WALD_ONLY,
    "The spread of life is so uncertain that Wald limits cannot rule out that every unit fails by some of these times.",
    "Use interval='profile', or the posterior.",
)
_OF_SURVIVORS = Notice(
    WALD_ONLY,
    "Wald limits for a fleet's survivors can be far too narrow at ages when one of its conditions is losing its units.",
    "Use interval='profile', or the posterior.",
)
_PATHS_SEARCHED, _PATHS_SOLVED = 50, 500  # at once: on a grid of times by orders, or of times alone
_NEARLY_ALL_FAILED = 1.1  # an order, of 95%, past which a lower limit of 0 on reliability loses next to nothing
_COLUMN = {-1: 2, 1: 3}  # of each end, in a row of estimate, se, lower and upper


@dataclass(frozen=True)
class Prediction:
    """Wald or profile limits of a measure of life. `at` is bound to the problem's test, and `mode` is its number."""

    model: LifeModel
    problem: Problem
    estimate: Estimate
    quantity: MeasureOfLife
    at: Conditions
    mode: int | None
    limits: Limits

    @property
    def measure(self) -> Measure:
        return self.quantity.measure

    def table(self, rows: Array, at_once: int) -> tuple[Array, list[str]]:
        """Estimate, se, lower and upper of some of the quantity's rows; and the warnings about those limits."""
        profile = self.limits.interval == "profile"
        if profile:
            lots.refuse_profile_prediction(self.problem)
        parts, warnings = [], list[str]()
        for some in batches(rows, min(at_once, self._paths_at_once * len(self.quantity.values))):
            condition, value = self.quantity.points(some)
            part, notices = self.rows(self.at.path[condition], value)
            parts.append(part)
            warnings += notices
        table = np.concatenate(parts)
        if profile and np.isnan(table[:, 2:]).any():
            warnings.append(LOST_LIMIT)
        if self._is_of_a_fleets_survivors and not profile and self.problem.free:
            warnings.append(_OF_SURVIVORS)
        return table, warnings

    def rows(self, path: Array, value: Array) -> tuple[Array, list[Notice]]:
        """Estimate, se, lower and upper at each (path, value), and their warnings."""
        if not self.problem.life.fatigue_limits or not is_regular(self.estimate):
            return self._usual_rows(path, value)
        share, rows, warnings = self._near_limit.share[path], np.zeros((len(path), 4)), list[Notice]()
        if (usual := share < 1).any():
            rows[usual], warnings = self._usual_rows(path[usual], value[usual])
        return self._near_limit.mended(rows, share, lambda k: self._quantities(path[k], value[k]), self._link), warnings

    @cached_property
    def _near_limit(self) -> fatigue.NearLimit:
        return fatigue.NearLimit(self.problem, self.estimate, self.at.schedule, self.limits, self.mode)

    def _usual_rows(self, path: Array, value: Array) -> tuple[Array, list[Notice]]:
        measure, warnings = self.measure, []
        function = self._quantities(path, value)
        rows = self._summarise(path, function)
        if self._from_band:
            with backend.quiet():
                if measure.from_survival is None:
                    self._limit_lives(rows, path, value)
                else:
                    warnings += self._limit_probabilities(rows, path, value, measure.from_survival)
        elif self._levels_off:
            _keep_short_of(self._summarise(path, self._quantities(path, np.full(len(path), np.inf))), rows)
        if self.quantity.may_be_infinite(self.model) and not self._below_a_limit(path):
            warnings += self._open_upper_limits(function, rows)
        return rows, warnings

    @property
    def _is_of_a_fleets_survivors(self) -> bool:
        """Such a measure peaks as each condition loses its units, and at a peak it has no slope to build limits on."""
        measure = self.measure
        at_an_age = measure.argument not in (None, "p") and (measure.from_survival is None or measure.lookahead > 0)
        return at_an_age and self.at.schedule.is_fleet and self.at.schedule.width > 1

    @property
    def _link(self) -> Link:
        return self.measure.link or self.problem.life.axis

    @property
    def _from_band(self) -> bool:
        """A quantile's Wald limits and a probability's are read from one band, so that they agree."""
        on_band = self.measure is QUANTILE or self.measure.from_survival is not None
        are_wald = self.limits.interval != "profile"
        return on_band and are_wald and is_regular(self.estimate) and bool(self.problem.free)

    @property
    def _paths_at_once(self) -> int:
        """A band that is followed through time takes a grid for each path, and without a closed form a large one."""
        if not self._from_band or not (self.at.paths.varies or self.measure.lookahead):
            return len(self.at)
        band, _ = self._band(self.at.path[:1], EARLY)
        return _PATHS_SEARCHED if band.edge.standard is None else _PATHS_SOLVED

    @property
    def _levels_off(self) -> bool:
        """It is a probability with Wald limits, and some units never fail."""
        is_probability = self.measure.argument == "time" and self._link.high == 1
        return is_probability and self.limits.interval != "profile" and not self.problem.life.population.all_fail

    def _below_a_limit(self, path: Array) -> bool:
        """One of these paths never rises above a fatigue limit. That has a warning of its own."""
        return any(
            (fatigue.stresses_on(self.problem, self.at.schedule, index)[1][path] <= self.estimate.theta[index]).any()
            for index in fatigue.acting(self.problem, self.mode)
        )

    def _quantities(self, path: Array, value: Array) -> Quantities:
        return function_of_theta(self.model, self.measure, self.at.each_path, path, value, self.quantity.mode)

    def _summarise(self, path: Array, function: Quantities) -> Array:
        """Each quantity taken by itself."""
        stepwise = self.measure is QUANTILE or (self.measure is FITTED and self.limits.interval != "profile")
        if stepwise and self.at.paths.varies and is_regular(self.estimate):
            return Ageing(self.problem, self.estimate, self.at.schedule, path, self.mode).summarise(
                function, self.limits
            )
        return summarise(self.problem, self.estimate, function, self._link, self.limits)

    def _band(self, path: Array, side: int) -> tuple[BandSide, Array]:
        """One side of the band on just these paths, and their numbers there."""
        used, place = np.unique(path, return_inverse=True)
        schedule, outside = self.at.schedule.select(used), self.limits.outside
        remaining = Remaining(self.problem, self.estimate, schedule, self.mode, self.measure.lookahead)
        if outside > 0.5:  # a one-sided limit at under 50% lies on the far side of the estimate
            return BandSide(Edge(remaining, 1 - outside, -side)), place
        return BandSide(Edge(remaining, outside, side)), place

    def _limit_lives(self, rows: Array, path: Array, p: Array) -> None:
        """Put the band's limits on quantiles in the rows."""
        if self.at.schedule.keeps_family and never_bends(self.problem, self.estimate, self.limits.outside):
            return  # they are there already
        for end in self.limits.closed:
            band, place = self._band(path, EARLY if end < 0 else LATE)
            rows[:, _COLUMN[end]] = band.life(place, np.log(-np.log1p(-p)))

    def _limit_probabilities(self, rows: Array, path: Array, time: Array, convert: Conversion) -> list[Notice]:
        """Put the band's limits on survival in the rows, converted to the measure."""
        rises_with_survival = (convert(np.ones(1), np.ones(1)) > convert(-np.ones(1), np.ones(1))).item()
        lower_side = EARLY if rises_with_survival else LATE
        warnings = []
        for end in self.limits.closed:
            band, place = self._band(path, lower_side if end < 0 else -lower_side)
            order = band.failed(place, time)
            rows[:, _COLUMN[end]] = self._link.inverse(backend, convert(logit_surviving_at(order), time))
            if (band.edge.remaining.fitted_order(place, time)[order == np.inf] < _NEARLY_ALL_FAILED).any():
                warnings.append(_BENT_BACK)
        return warnings

    def _open_upper_limits(self, function: Quantities, rows: Array) -> list[Notice]:
        """Wald limits that reach parameters at which a finite quantity is infinite lose the upper one."""
        estimate, name = self.estimate, self.measure.name
        if np.isinf(rows[:, 0]).any() or estimate.root is None or self.limits.interval == "profile":
            return []
        if self._from_band:
            open_ended = np.isinf(rows[:, 3]) & (self.limits.side != "lower")
        else:
            at_limits = function(_at_own_limits(estimate.theta, estimate.root, self.limits))
            open_ended = np.asarray(np.isinf(at_limits).any(axis=0))
        if not open_ended.any():
            return []
        rows[open_ended, 3] = self._link.high
        cause = (
            f"The {name} has no upper limit: within the parameters' own limits it is infinite, "
            "or past the end of the profile."
        )
        return [Notice("infinite", cause)]


def _at_own_limits(theta: Array, root: Array, limits: Limits) -> Array:
    """The estimate, and each parameter in turn at either of its Wald limits, with the others following it."""
    spread = np.linalg.norm(root, axis=1)
    steps = -special.ndtri(limits.outside) * (root @ root.T)[spread > 0] / spread[spread > 0, None]
    return np.vstack([theta, theta + steps, theta - steps])


def _keep_short_of(final: Array, rows: Array) -> None:
    """A probability moves one way in time, so its limit on that side cannot pass that of its final value."""
    falling, rising = rows[:, 0] > final[:, 0], rows[:, 0] < final[:, 0]
    rows[:, 2] = np.where(falling & (rows[:, 2] < final[:, 2]), final[:, 2], rows[:, 2])
    rows[:, 3] = np.where(rising & (rows[:, 3] > final[:, 3]), final[:, 3], rows[:, 3])
