"""Stress over time. A *path* is one history of stress: a constant condition, a profile, or a blend of conditions.

A profile is made of *segments*, each a step of constant stress or a linear ramp.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesalt.life.backend import Array, Tensor, pick
from bayesalt.life.families import Age
from bayesalt.life.links import Link

# A tanh-sinh rule (Takahasi and Mori, 1974) on (0, 1). Its nodes crowd at both ends, so it serves ramps at zero stress
# and hazards that are infinite at time 0, where Gauss-Legendre would need a substitution for each case.
NODES = 64
_STEPS = np.linspace(-3.9, 3.0, NODES)
_NODE, _REST = special.expit(np.pi * np.sinh(_STEPS)), special.expit(-np.pi * np.sinh(_STEPS))
_WEIGHT = np.cosh(_STEPS) * _NODE * _REST
LOG_WEIGHT = np.log(_WEIGHT / _WEIGHT.sum())
_FEW_SEGMENTS = 100  # adding up so few costs less than looking for a cycle in them


def is_past(time: Array, end: Array) -> Array:
    """Is each time later than an end, by more than the rounding that a repeated profile's end carries?"""
    return time > end * (1 + 1e-12)


class Rule(NamedTuple):
    """A quadrature rule on (0, 1)."""

    node: Array
    rest: Array  # 1 - node, to every digit
    log_weight: Array

    def between(self, start: Array, end: Array) -> Array:
        """The nodes in each (start, end], along a new last axis."""
        start, end = start[..., None], end[..., None]
        return np.minimum(np.maximum(start * self.rest + end * self.node, np.nextafter(start, np.inf)), end)


TANH_SINH = Rule(_NODE, _REST, LOG_WEIGHT)


class Terms(NamedTuple):
    """One failure mode's formulas, evaluated at some stresses: a row each. None where there is no such part."""

    x: Tensor  # centred terms of mu; those that hold constants, at the constants' starting values
    offset: Tensor = None
    w: Tensor = None  # terms of log sigma
    inputs: Tensor = None  # what the terms that hold constants are worked out from
    # The log of a unit's size over the reference size, where the hazard is proportional to size.
    log_size: Tensor = None
    varying: Tensor = None  # the term whose coefficient differs between lots, less the units' mean of it

    def select(self, rows: Array | slice) -> "Terms":
        return Terms(*(pick(part, rows) for part in self))


class Ramp(NamedTuple):
    """What ramps add to `Points`. Node arrays hold NODES entries a point, across the elapsed part of its segment."""

    moving: Tensor  # 1 where the point's segment is a ramp
    now: tuple[Terms, ...]
    nodes: tuple[Terms, ...]
    node_age: Age
    node_segment: Tensor


class Points(NamedTuple):
    """Ages, each placed in a segment of its path."""

    age: Age
    segment: Tensor
    log_elapsed: Tensor = None  # the log of the time since the segment began; None if all stress is constant
    ramp: Ramp | None = None
    at_each: Any = None  # where lives are averaged over a blend: these points, once for each of its stresses


class Blend(NamedTuple):
    """Every path is several constant stresses in these shares, with a row of terms for each.

    Beside blends, a path of one stress has it in every row.
    """

    share: Tensor
    averages: str  # the missions' rates of "exposure" or their "hazard"; or, if any path is a fleet, "survival"
    in_mission: Tensor = None  # 1 for each row of a mission; None if no path is one


class Segments(NamedTuple):
    """All that a distribution needs of a schedule: one entry a segment, `width` segments a path."""

    terms: tuple[Terms, ...]  # for each failure mode
    lot: Tensor = None
    width: int = 1
    ends: Points | None = None  # where each segment ends, if any stress varies
    starts: Age | None = None
    later: Tensor = None  # 1 for a segment that is not the first of its path
    blend: Blend | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Paths of equally many segments. Shorter ones are padded with copies of their last segment."""

    axis: Link
    terms: tuple[Terms, ...]  # at the middle of each segment
    lot: Array | None = None
    end: Array | None = None  # (paths, width); None if all stress is constant. Padding repeats the last end.
    stress: Array | None = None  # (segments, 2, stresses) at each start and end; None without ramps
    evaluate: Callable[[Array], tuple[Terms, ...]] | None = None  # stresses -> terms, for ramps
    blend: Blend | None = None

    @property
    def width(self) -> int:
        """The rows of terms that each path has."""
        if self.blend is not None:
            return len(self.blend.share)
        return 1 if self.end is None else self.end.shape[1]

    @property
    def paths(self) -> int:
        return len(self.terms[0].x) // self.width

    @property
    def cost(self) -> int:
        """Array entries that one point or segment takes."""
        if self._averages_lives:
            return self.width
        return 1 if self.stress is None else NODES * (1 + self.terms[0].x.shape[1])

    @property
    def _averages_lives(self) -> bool:
        return self.blend is not None and self.blend.averages != "exposure"

    @cached_property
    def horizon(self) -> Array:
        """Where each path ends."""
        return np.full(self.paths, np.inf) if self.end is None else self.end[:, -1]

    def is_past_end(self, path: Array, time: Array) -> Array:
        """Whether each time lies beyond its path."""
        return is_past(time, self.horizon[path])

    @cached_property
    def start(self) -> Array:
        """Where each segment starts."""
        if self.end is None:
            return np.zeros(self.paths * self.width)
        return np.column_stack([np.zeros(self.paths), self.end[:, :-1]]).ravel()

    @cached_property
    def segments(self) -> Segments:
        """The arrays that a distribution reads, which a compiled model takes as its arguments."""
        if self.end is None:
            return Segments(self.terms, self.lot, self.width, blend=self.blend)
        # The total exposure of a path's last segment is never used and may be infinite, so a short stretch stands in.
        followed = (self.end < self.horizon[:, None]).ravel()
        start = np.where(np.isfinite(self.start), self.start, 0.0)
        length = np.where(followed, self.end.ravel() - start, np.minimum(self._length, 1.0))
        ends = self._points(np.arange(len(start)), start + length, length)
        later = start > 0
        return Segments(
            self.terms, self.lot, self.width, ends, self.age(np.where(later, start, ends.age.t)), later * 1.0
        )

    @cached_property
    def _length(self) -> Array:
        assert self.end is not None
        end = self.end.ravel()
        return np.subtract(end, self.start, out=np.ones(len(end)), where=end > self.start)

    @cached_property
    def steps(self) -> Array:
        """The number of segments in each path, without its padding."""
        assert self.end is not None
        return (self.end < self.horizon[:, None]).sum(axis=1) + 1

    @cached_property
    def periods(self) -> Array:
        """The number of segments in one cycle of each path; all of them, if it does not repeat."""
        assert self.end is not None
        periods = self.steps.copy()
        parts = [part for mode_terms in self.terms for part in (*mode_terms, self.stress) if part is not None]
        for path in np.flatnonzero(periods > _FEW_SEGMENTS):
            count, first = periods[path], path * self.width
            rows = np.hstack([part[first : first + count].reshape(count, part[0].size) for part in parts])
            periods[path] = period_of(rows, self.end[path, :count])
        return periods

    @cached_property
    def first_cycle(self) -> "Schedule":
        """The paths to the end of the longest cycle, and one segment more, since a last segment is never summed."""
        assert self.end is not None
        if (width := self.periods.max() + 1) >= self.width:
            return replace(self)  # not itself, which would keep long arrays alive until a collection of cycles
        index = (np.arange(self.paths)[:, None] * self.width + np.arange(width)).ravel()
        return replace(self.held(index), end=self.end[:, :width], stress=pick(self.stress, index))

    def held(self, segments: Array) -> "Schedule":
        """A path of constant stress for each of these segments."""
        terms = tuple(mode_terms.select(segments) for mode_terms in self.terms)
        return Schedule(self.axis, terms, pick(self.lot, segments), evaluate=self.evaluate)

    @property
    def at_first_stress(self) -> "Schedule":
        """Each path held for ever at the stress of its first segment."""
        return self if self.end is None else self.held(np.arange(self.paths) * self.width)

    @property
    def at_mean_terms(self) -> "Schedule":
        """Each blend as one stress, at the mean of its terms. That shows how paths differ, but is no true life."""
        if (blend := self.blend) is None:
            return self

        def mean(part: Array | None) -> Array | None:
            if part is None:
                return None
            rows = part.reshape(self.paths, self.width, *part.shape[1:])
            return rows[:, 0] + np.average(rows - rows[:, :1], axis=1, weights=blend.share)  # exact for one stress

        terms = tuple(Terms(*map(mean, mode_terms)) for mode_terms in self.terms)
        return Schedule(self.axis, terms, pick(self.lot, slice(None, None, self.width)))

    def select(self, paths: Array) -> "Schedule":
        if np.array_equal(paths, np.arange(self.paths)):
            return self
        index = self.rows_of(paths)
        return replace(
            self.held(index),
            end=pick(self.end, paths),
            stress=pick(self.stress, index),
            blend=self.blend and self.blend._replace(in_mission=pick(self.blend.in_mission, index)),
        )

    @property
    def keeps_family(self) -> bool:
        """On each path a mode's life is its family's, as at one constant stress."""
        return self.end is None and not self._averages_lives

    @property
    def has_missions(self) -> bool:
        return self.blend is not None and self.blend.in_mission is not None

    @property
    def is_fleet(self) -> bool:
        return self.blend is not None and self.blend.averages == "survival"

    @property
    def unblended(self) -> "Schedule":
        """A path for each stress of each blend."""
        return replace(self, blend=None)

    def segment_at(self, path: Array, time: Array) -> Array:
        """The segment (start, end] that holds each time: a failure at a change belongs to the step that ends there.

        A blend's first row stands for it.
        """
        if self.end is None:
            return path if self.blend is None else path * self.width
        time, end = np.minimum(time, self.horizon[path]), self.end.ravel()
        if self.paths == 1:
            return end.searchsorted(np.where(np.isnan(time), 0.0, time))
        low = np.broadcast_to(path * self.width, time.shape)
        high = low + self.width - 1
        for _ in range((self.width - 1).bit_length()):
            middle = (low + high) >> 1
            past = time > end[middle]
            low, high = np.where(past, middle + 1, low), np.where(past, high, middle)
        return low

    def units_by_segment(self, path: Array, time: Array, count: Array) -> Array:
        """How many units spent time in each segment, if `count` of them followed each path until each time."""
        if self.blend is not None:
            return np.outer(np.bincount(path, count, self.paths), self.blend.share).ravel()
        if self.width == 1:
            return np.bincount(path, count, self.paths)
        leaving = np.bincount(self.segment_at(path, time), count, self.paths * self.width)
        return np.cumsum(leaving.reshape(-1, self.width)[:, ::-1], axis=1)[:, ::-1].ravel()

    def locate(self, path: Array, time: Array) -> Points:
        """Place each time in a segment of its path."""
        segment = self.segment_at(path, time)
        if self.end is not None:
            return self._points(segment, time, time - self.start[segment])
        points = Points(self.age(time), segment)
        if not self._averages_lives:
            return points
        ages = Age(*(np.repeat(part, self.width, axis=-1) for part in points.age))
        return points._replace(at_each=Points(ages, self.rows_of(path)))

    def rows_of(self, path: Array) -> Array:
        """The rows of terms of each path in turn, along the last axis."""
        return (path[..., None] * self.width + np.arange(self.width)).reshape(*path.shape[:-1], -1)

    def age(self, time: Array) -> Age:
        return Age(time, self.axis.forward(time))

    def _points(self, segment: Array, time: Array, elapsed: Array) -> Points:
        points = Points(self.age(time), segment, np.log(np.maximum(elapsed, 1e-300)))
        if self.stress is None or self.evaluate is None:
            return points
        first, last = self.stress[segment, 0], self.stress[segment, 1]
        # Short of both ends, so that a logged stress that starts or ends at zero stays finite.
        share = np.clip(elapsed / self._length[segment], 1e-200, 1 - 1e-15)[..., None]
        moving = first != last  # a stress that stays must stay to the last bit, since it may be a category's code
        now = np.where(moving, first * (1 - share) + last * share, first)
        nodes = first[..., None, :] * _REST[:, None] + now[..., None, :] * _NODE[:, None]
        np.copyto(nodes, first[..., None, :], where=~moving[..., None, :])
        node_time = ((time - elapsed)[..., None] + elapsed[..., None] * _NODE).reshape(*time.shape[:-1], -1)
        ramp = Ramp(
            moving=moving.any(axis=-1) * 1.0,
            now=self.evaluate(now),
            nodes=self.evaluate(nodes.reshape(*node_time.shape, nodes.shape[-1])),
            node_age=self.age(node_time),
            node_segment=np.repeat(segment, NODES, axis=-1),
        )
        return points._replace(ramp=ramp)


# Profiles that repeat

_MOST_TRIES = 50  # of a cycle's length; each wrong guess rules out many others, so a few are enough


def period_of(rows: Array, end: Array) -> int:
    """The fewest segments after which a path repeats, or all of them if it never does.

    `rows` has all that acts in each segment, which ends at `end`. The last segment may be of any length. The cycle is
    found from these alone, so a table of profiles may come from anywhere, and be edited.
    """
    count = len(end)
    length = np.append(np.diff(end[:-1], prepend=0.0), np.nan)
    rounding = 4 * np.spacing(end[max(count - 2, 0)])  # of a difference of two ends, each a sum and a product

    def differ(first: Array | slice | int, second: Array | slice | int) -> Array:
        return (rows[first] != rows[second]).any(axis=-1) | (np.abs(length[first] - length[second]) > rounding)

    possible = np.arange(1, count // 2 + 1)
    possible = possible[~differ(possible, 0)]
    for _ in range(_MOST_TRIES):
        if not len(possible):
            break
        period = int(possible[0])
        wrong = differ(slice(period, None), slice(None, -period))
        if not wrong.any():
            # Lengths that each pass for the last cycle's may still drift away from the first's.
            drift = np.abs(length - length[np.arange(count) % period]) > rounding
            return count if drift.any() else period
        earlier = int(wrong.argmax())
        for odd in (earlier, earlier + period):
            possible = possible[~differ(np.where(odd >= possible, odd - possible, odd + possible), odd)]
        possible = possible[possible != period]
    return count
