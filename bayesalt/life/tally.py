"""Cumulative exposure for predictions, which may have thousands of steps for each of thousands of draws."""

from collections.abc import Callable
from math import prod

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import NEVER, Array, Tensor, pick
from bayesalt.life.exposure import Cumulative, Local
from bayesalt.life.families import Family
from bayesalt.life.schedule import Points, Schedule, Terms

_IN_CACHE = 32_000  # entries worked out at a time: larger arrays are each fetched from the system, at twice the cost
_MOST = 1e290  # a sum that leaves room for its cycles; a larger one is kept in logs


class Tally(Cumulative):
    """The same life as `Cumulative`'s, in NumPy alone, where three things make it quick.

    Only the first cycle of a path is added up. The sum is a plain one, whose log is taken just where it is asked for.
    And a quantile is found by looking up the exposure that it takes.
    """

    def __init__(self, family: Family, local: Callable[[Terms, Tensor], Local], schedule: Schedule, mode: int) -> None:
        self.xp, self.family, self.local, self.mode = backend, family, local, mode
        self.schedule, self.segments = schedule, schedule.first_cycle.segments
        self.by_segment = self._in_rows(slice(1))  # for the extras, which all segments share
        self.accumulate()

    def _in_rows(self, rows: Array | slice) -> Local:
        """The family's arguments in some segments of the first cycle. They are not kept, to leave one large array."""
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
        """The exposure in each segment of each path's first cycle."""
        ends = self.segments.ends
        assert ends is not None
        if ends.ramp is not None:
            return backend.fold(self._log_gathered(ends), self.segments.width)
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
        """The exposure with which a survivor enters each segment."""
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
            gathered = points.log_elapsed - self.in_segment(points.segment)[0]
        else:
            ramp = ramp._replace(node_segment=self._in_first_cycle(ramp.node_segment))
            gathered = self._log_gathered(points._replace(ramp=ramp))
        return np.logaddexp(self._log_before(points.segment), gathered)

    @property
    def has_quantile(self) -> bool:
        return self.family.quantile is not None and self.schedule.stress is None and not self._in_logs

    def quantile(self, path: Array, hazard: Array) -> Array:
        """For a cumulative hazard that is reached within the path."""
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
