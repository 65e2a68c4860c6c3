"""The life by one failure mode under a schedule: constant stress, and three rules for stress that changes.

`Tally`, at the end, is a quicker form of the cumulative rule for predictions.
"""

from collections.abc import Callable
from math import prod
from typing import ClassVar, Protocol

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Array, Backend, Tensor, pick
from bayesalt.life.families import Age, Family
from bayesalt.life.links import LOG
from bayesalt.life.schedule import LOG_WEIGHT, NODES, Points, Schedule, Segments, Terms
from bayesalt.life.shortcuts import Shortcut

Local = tuple[Tensor, ...]  # a family's arguments after the age: mu, then its extras
_UNIT_AGE = Age(1.0, 0.0)
_UNDER_ANY_STRESS = (
    Shortcut.SMOOTH | Shortcut.INDEPENDENT_ROWS | Shortcut.ONE_LAW | Shortcut.RANKS | Shortcut.COUNTED_HAZARD
)


class Distribution(Protocol):
    """A distribution of life, evaluated at ages that are already placed in their segments."""

    def log_pdf(self, points: Points) -> Tensor: ...
    def log_sf(self, points: Points) -> Tensor: ...
    def log_cdf(self, points: Points) -> Tensor: ...


class Exposure:
    """A rule for how stress acts over time. Rules differ in `reduce`, which maps a point to the family's arguments.

    `local` gives the family's parameters from the terms and the lot, and `mode` is the failure mode's number.
    """

    allows: ClassVar[Shortcut] = Shortcut.NONE
    description: ClassVar[str] = ""
    levels_off: ClassVar[bool] = False  # the likelihood stays above zero as a sigma vanishes, so a prior must hold it
    law_for_each_level: ClassVar[bool] = False  # results give each stress level's own scale and shape

    def __init__(
        self, xp: Backend, family: Family, local: Callable[[Terms, Tensor], Local], segments: Segments, mode: int
    ) -> None:
        self.xp, self.family, self.local, self.segments, self.mode = xp, family, local, segments, mode
        self.by_segment = local(segments.terms[mode], segments.lot)
        self.accumulate()

    def accumulate(self) -> None:
        """Work out, once for each path, the state in which a survivor enters each segment."""

    def in_segment(self, segment: Tensor) -> Local:
        """The family's parameters in each of these segments; for a ramp, at its middle."""
        return tuple(self.xp.take(value, segment) for value in self.by_segment)

    def now(self, points: Points) -> Local:
        """The family's parameters at the stress that acts at each point."""
        if points.ramp is None:
            return self.in_segment(points.segment)
        return self.at_stress(points.ramp.now, points.segment)

    def at_stress(self, terms: tuple[Terms, ...], segment: Tensor) -> Local:
        return self.local(terms[self.mode], pick(self.segments.lot, segment))

    def tail_index(self, segment: Array) -> Array:
        """c, where S falls as t^-c on a path that ends in each of these segments."""
        return self.family.tail_index(*self.in_segment(segment))

    def reduce(self, points: Points) -> tuple[Tensor, ...]:
        """The age and the parameters at which the family, at constant stress, has the same chance of survival."""
        return points.age, *self.in_segment(points.segment)

    def log_pdf(self, points: Points) -> Tensor:
        return self.family.log_pdf(self.xp, *self.reduce(points))

    def log_sf(self, points: Points) -> Tensor:
        return self.family.log_sf(self.xp, *self.reduce(points))

    def log_cdf(self, points: Points) -> Tensor:
        return self.family.log_cdf(self.xp, *self.reduce(points))


class Constant(Exposure):
    """Each path has one stress."""

    allows = _UNDER_ANY_STRESS | Shortcut.ZERO_COUNTS | Shortcut.CHAIN_RULE | Shortcut.ONE_PEAK


class Cumulative(Exposure):
    """Cumulative exposure (Nelson, 1980): with u(t) = ∫ exp(-mu) dt, S(t) is the family's at age 1 and scale 1/u."""

    allows = _UNDER_ANY_STRESS | Shortcut.ZERO_COUNTS
    description = "Under changing stress, exposure accumulates: u(t) = ∫ dt/scale takes the place of t/scale (Nelson)."
    # The density and the survival are often asked for at the same points, and most of the work is their exposure.
    _last: tuple[Points | None, Local] = None, ()

    def accumulate(self) -> None:
        xp, segments = self.xp, self.segments
        assert segments.ends is not None
        self.before = xp.unfold(xp.logsumexp_before(xp.fold(self._log_exposure_within(segments.ends), segments.width)))

    def _log_exposure_within(self, points: Points) -> Tensor:
        """The log of the exposure from the start of each point's segment to the point."""
        if points.ramp is None:
            return points.log_elapsed - self.xp.take(self.by_segment[0], points.segment)
        mu = self.at_stress(points.ramp.nodes, points.ramp.node_segment)[0]
        return points.log_elapsed + self.xp.logsumexp(LOG_WEIGHT - self.xp.fold(mu, NODES))

    def log_exposure(self, points: Points) -> Tensor:
        return self.xp.logaddexp(self.xp.take(self.before, points.segment), self._log_exposure_within(points))

    def reduce(self, points: Points) -> tuple[Tensor, ...]:
        asked, reduced = self._last
        if points is not asked:
            reduced = _UNIT_AGE, -self.log_exposure(points), *self.by_segment[1:]
            self._last = points, reduced
        return reduced

    def log_pdf(self, points: Points) -> Tensor:
        age, log_scale, *extras = self.reduce(points)
        return self.family.log_pdf(self.xp, age, log_scale, *extras) + log_scale - self.now(points)[0]


class Tampered(Exposure):
    """The tampered failure rate: the hazard is that of the current stress, at the unit's calendar age.

    For the Weibull this is the model of Khamis and Higgins (1998).
    """

    allows = _UNDER_ANY_STRESS | Shortcut.ZERO_COUNTS
    description = (
        "Under changing stress, the hazard is that of the current stress at the unit's calendar age (Khamis-Higgins)."
    )

    def accumulate(self) -> None:
        xp, segments = self.xp, self.segments
        assert segments.ends is not None
        self.at_start = xp.where(segments.later > 0, self.family.log_sf(xp, segments.starts, *self.by_segment), 0.0)
        self.before = xp.unfold(xp.sum_before(xp.fold(self._log_sf_within(segments.ends), segments.width)))

    def _log_hazard(self, age: Age, local: Local) -> Tensor:
        log_pdf, log_sf = (formula(self.xp, age, *local) for formula in (self.family.log_pdf, self.family.log_sf))
        return log_pdf - log_sf

    def _log_sf_within(self, points: Points) -> Tensor:
        """The log chance of surviving from the start of each point's segment to the point."""
        xp, ramp = self.xp, points.ramp
        step = super().log_sf(points) - xp.take(self.at_start, points.segment)
        if ramp is None:
            return step
        log_hazard = self._log_hazard(ramp.node_age, self.at_stress(ramp.nodes, ramp.node_segment))
        integral = xp.exp(points.log_elapsed + xp.logsumexp(LOG_WEIGHT + xp.fold(log_hazard, NODES)))
        return xp.where(ramp.moving > 0, -integral, step)

    def log_sf(self, points: Points) -> Tensor:
        return self.xp.take(self.before, points.segment) + self._log_sf_within(points)

    def log_pdf(self, points: Points) -> Tensor:
        return self.log_sf(points) + self._log_hazard(points.age, self.now(points))

    def log_cdf(self, points: Points) -> Tensor:
        return self.xp.log1mexp(self.xp.minimum(self.log_sf(points), JUST_BELOW_ZERO))


class ChangingShape(Exposure):
    """Changing shape and scale (CHSS): each stress level has a mu and a sigma of its own.

    A survivor enters a step at the age at which that level's distribution has the probability already reached.
    """

    allows = _UNDER_ANY_STRESS
    description = (
        "Each stress level has its own scale and shape. A survivor enters a step at the age at which that "
        "level's law has the probability already reached."
    )
    levels_off = True
    law_for_each_level = True

    def accumulate(self) -> None:
        xp, segments = self.xp, self.segments
        assert segments.ends is not None
        log_length = xp.fold(segments.ends.log_elapsed, segments.width)
        mu, sigma = (xp.fold(value + 0 * segments.later, segments.width) for value in self.by_segment)
        entry = [(NEVER if self.family.axis is LOG else 0.0) + 0 * mu[..., 0]]
        for k in range(segments.width - 1):
            reached = (self._advance(entry[-1], log_length[..., k]) - mu[..., k]) / sigma[..., k]
            entry.append(mu[..., k + 1] + sigma[..., k + 1] * reached)
        self.entry = xp.unfold(xp.stack(entry))

    def _advance(self, age: Tensor, log_elapsed: Tensor) -> Tensor:
        """The age on the family's axis, after more time."""
        return self.xp.logaddexp(age, log_elapsed) if self.family.axis is LOG else age + self.xp.exp(log_elapsed)

    def reduce(self, points: Points) -> tuple[Tensor, ...]:
        y = self._advance(self.xp.take(self.entry, points.segment), points.log_elapsed)
        if self.family.axis is not LOG:  # a normal life may be negative, and is then in the first step
            y = self.xp.where(points.age.t > 0, y, points.age.t)
        return Age(np.nan, y), *self.in_segment(points.segment)  # location-scale families read only y


EXPOSURES: dict[str, type[Exposure]] = {"cumulative": Cumulative, "tampered": Tampered, "chss": ChangingShape}


# Long profiles, for predictions

# Array entries worked out at a time: a larger array must be allocated afresh, which doubles the cost.
_IN_CACHE = 32_000
_MOST = 1e290  # the largest exposure of a cycle that can be multiplied without overflow; a larger one is kept in logs


class Tally(Cumulative):
    """`Cumulative` in NumPy alone, for predictions, which may have thousands of steps for each of thousands of draws.

    Three things make it quick. Only the first cycle of a repeating path is added up. The sum is a plain one, whose log
    is taken just where it is asked for. And a quantile is found by looking up the exposure that it takes.
    """

    def __init__(self, family: Family, local: Callable[[Terms, Tensor], Local], schedule: Schedule, mode: int) -> None:
        self.xp, self.family, self.local, self.mode = backend, family, local, mode
        self.schedule, self.segments = schedule, schedule.first_cycle.segments
        self.by_segment = self._in_rows(slice(1))  # for the extras, which all segments share
        self.accumulate()

    def _in_rows(self, rows: Array | slice) -> Local:
        """The family's parameters in some segments of the first cycle. To save memory they are not kept."""
        return self.local(self.segments.terms[self.mode].select(rows), pick(self.segments.lot, rows))

    def accumulate(self) -> None:
        """Exposure is counted in units of each path's first segment, and added up in place."""
        total = self._log_of_each()
        self._log_unit = total[..., 0].copy()
        total -= self._log_unit[..., None]
        with backend.quiet():
            np.exp(total, out=total).cumsum(axis=-1, out=total)
        self._in_logs = not (total[..., -1] < _MOST).all()  # as when the first step is below a fatigue limit
        if self._in_logs:
            total, self._log_unit = np.logaddexp.accumulate(self._log_of_each(), axis=-1), 0 * self._log_unit
        self._by_end = backend.unfold(total)

    def _log_of_each(self) -> Array:
        """The log of the exposure in each segment of each path's first cycle."""
        ends = self.segments.ends
        assert ends is not None
        if ends.ramp is not None:
            return backend.fold(self._log_exposure_within(ends), self.segments.width)
        lead = np.shape(self.by_segment[0])[:-1]
        each, run = np.empty((*lead, len(ends.segment))), max(_IN_CACHE // max(prod(lead), 1), 1)
        for rows in (slice(start, start + run) for start in range(0, len(ends.segment), run)):
            np.subtract(ends.log_elapsed[rows], self._in_rows(rows)[0], out=each[..., rows])
        return backend.fold(each, self.segments.width)

    def _place(self, segment: Array) -> tuple[Array, Array, Array]:
        """Each segment's path, the whole cycles before it, and its step within its own cycle."""
        path, step = np.divmod(segment, self.schedule.width)
        return path, *np.divmod(step, self.schedule.periods[path])

    def _in_first_cycle(self, segment: Array) -> Array:
        path, _, step = self._place(segment)
        return path * self.segments.width + step

    def _log_before(self, segment: Array) -> Array:
        """The log of the exposure with which a survivor enters each segment."""
        path, cycles, step = self._place(segment)
        last = path * self.segments.width - 1
        within = backend.take(self._by_end, np.maximum(last + step, 0))
        cycle = backend.take(self._by_end, last + self.schedule.periods[path])
        if self._in_logs:
            total = np.logaddexp(np.where(step > 0, within, NEVER), np.log(cycles) + cycle)
        else:
            total = np.log(np.where(step > 0, within, 0.0) + cycles * cycle)
        return np.maximum(total + backend.take(self._log_unit, path), NEVER)

    def in_segment(self, segment: Array) -> Local:
        return self._in_rows(self._in_first_cycle(segment))

    def now(self, points: Points) -> Local:
        if points.ramp is None:
            return self.in_segment(points.segment)
        return self.at_stress(points.ramp.now, self._in_first_cycle(points.segment))

    def log_exposure(self, points: Points) -> Array:
        if (ramp := points.ramp) is None:
            within_segment = points.log_elapsed - self.in_segment(points.segment)[0]
        else:
            ramp = ramp._replace(node_segment=self._in_first_cycle(ramp.node_segment))
            within_segment = self._log_exposure_within(points._replace(ramp=ramp))
        return np.logaddexp(self._log_before(points.segment), within_segment)

    @property
    def has_quantile(self) -> bool:
        return self.family.quantile is not None and self.schedule.stress is None and not self._in_logs

    def quantile(self, path: Array, hazard: Array) -> Array:
        """The time at which the cumulative hazard reaches `hazard`, which it must do before the path ends."""
        schedule, family, period = self.schedule, self.family, self.schedule.periods[path]
        assert schedule.end is not None
        assert family.quantile is not None
        log_needed = family.quantile(backend, hazard, 0.0, *self.by_segment[1:])
        needed, first = np.exp(log_needed - backend.take(self._log_unit, path)), path * self.segments.width
        cycle, last = backend.take(self._by_end, first + period - 1), schedule.steps[path] - 1
        cycles = np.clip(np.nan_to_num(np.floor(needed / cycle)), 0, last // period).astype(int)
        within = needed - cycles * cycle
        low, high = np.zeros_like(cycles), period - 1
        for _ in range(int(period.max() - 1).bit_length()):
            middle = (low + high) >> 1
            past = (backend.take(self._by_end, first + middle) < within) & (middle < high)
            low, high = np.where(past, middle + 1, low), np.where(past, high, middle)
        segment = path * schedule.width + np.minimum(cycles * period + low, last)
        log_left = log_needed + backend.log1mexp(np.minimum(self._log_before(segment) - log_needed, 0.0))
        time = schedule.start[segment] + np.exp(log_left + self.in_segment(segment)[0])
        return np.where(hazard > 0, np.minimum(time, schedule.end.ravel()[segment]), 0.0)
