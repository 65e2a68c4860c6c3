"""What was seen of each row of units: bounds on life, the age at entry and how many units there were."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.life.backend import Array, pick
from bayesalt.life.shortcuts import Shortcut

UNKNOWN_MODE = -1
_FOR_ANY_ROWS = Shortcut.SMOOTH | Shortcut.INDEPENDENT_ROWS | Shortcut.ONE_LAW | Shortcut.ZERO_COUNTS
# The shortcuts that still hold with each optional column; one that is not listed allows none.
_ALLOWED_WITH = {  # each optional column; one that is not listed allows nothing
    "entry": _FOR_ANY_ROWS | Shortcut.CHAIN_RULE | Shortcut.COUNTED_HAZARD,
    "mode": _FOR_ANY_ROWS,
    "truncation": _FOR_ANY_ROWS,
}
_BIN = 0.15  # in the logit of a rank: about a tenth of a standard deviation, which adds 0.1% to a variance
_FEW_ROWS = 200  # merging fewer than this takes longer than it saves
_SAMPLE = 50_000  # rows that are enough to show how many repeat
_WORTH_MERGING = 0.6  # the share of distinct rows above which sorting costs more than the shorter likelihood saves


def _within_runs(is_first: Array) -> tuple[Array, Array]:
    """Each entry's position in its run, and the length of that run."""
    run, first = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    return np.arange(len(run)) - first[run], np.bincount(run)[run]


@dataclass(frozen=True, eq=False)
class Observations:
    """Life lies in (lower, upper]. Equal bounds are an exact failure; an infinite one is open."""

    lower: Array
    upper: Array
    count: Array
    path: Array  # in the schedule
    entry: Array | None = None  # 0 for a unit watched from the start
    mode: Array | None = None  # the number of the mode by which each row failed, or UNKNOWN_MODE
    truncation: Array | None = None  # the age by which a unit had to fail to be in the table; inf for no such age

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def exact(self) -> Array:
        return self.lower == self.upper

    @cached_property
    def right(self) -> Array:
        return self.upper == np.inf

    @cached_property
    def left(self) -> Array:
        return self.lower == -np.inf

    @cached_property
    def interval(self) -> Array:
        return ~(self.exact | self.right | self.left)

    @cached_property
    def kind(self) -> Array:
        return np.select([self.exact, self.right, self.left], ["failed", "right", "left"], "interval")

    @property
    def inspected(self) -> Array:
        """Rows whose failure time is known only between bounds."""
        return ~(self.exact | self.right)

    @property
    def time(self) -> Array:
        """The time as a table shows it: the lower bound, or the only one."""
        return np.where(self.left, self.upper, self.lower)

    @property
    def last_seen(self) -> Array:
        """The latest finite bound of each row."""
        return np.where(self.right, self.lower, self.upper)

    @property
    def typical(self) -> Array:
        """One time to stand for each row in a starting value or a plot: for an interval, its middle."""
        return np.where(self.interval, (self.lower + self.last_seen) / 2, self.time)

    @property
    def entered(self) -> Array:
        """The age from which each row was at risk; -inf for the start."""
        return np.full(len(self), -np.inf) if self.entry is None else np.where(self.entry > 0, self.entry, -np.inf)

    @property
    def truncated_at(self) -> Array:
        """The age by which each row had to fail to be in the table; inf for no such age."""
        return np.full(len(self), np.inf) if self.truncation is None else self.truncation

    @cached_property
    def allows(self) -> Shortcut:
        allowed = ~Shortcut.NONE
        for column in fields(self):
            if column.default is None and getattr(self, column.name) is not None:
                allowed &= _ALLOWED_WITH.get(column.name, Shortcut.NONE)
        if self.inspected.any():
            allowed &= ~(Shortcut.RANKS | Shortcut.COUNTED_HAZARD)
        if self.interval.any() or (self.left & (self.entered > 0)).any():
            allowed &= ~Shortcut.CHAIN_RULE
        return allowed

    @cached_property
    def units(self) -> int:
        return int(self.count.sum())

    @cached_property
    def failures(self) -> int:
        return self.units - int(self.count @ self.right)

    def failed_by(self, mode: int, or_unknown: bool = False) -> Array:
        """The rows that failed by this mode; with just one mode, all that failed."""
        if self.mode is None:
            return ~self.right
        return ~self.right & ((self.mode == mode) | (or_unknown & (self.mode == UNKNOWN_MODE)))

    def select(self, index: Array) -> "Observations":
        optional = (pick(column, index) for column in (self.entry, self.mode, self.truncation))
        return Observations(self.lower[index], self.upper[index], self.count[index], self.path[index], *optional)

    def joined(self, other: "Observations") -> "Observations":
        """These rows and then the other's, which has the same optional columns."""
        pairs = ((getattr(self, column.name), getattr(other, column.name)) for column in fields(self))
        columns: list[Any] = [None if ours is None else np.concatenate([ours, more]) for ours, more in pairs]
        return Observations(*columns)

    @property
    def row_of_unit(self) -> Array:
        """For each unit, the row that counts it."""
        return np.repeat(np.arange(len(self)), self.count.astype(int))

    def expanded(self) -> "Observations":
        """One row a unit."""
        return replace(self.select(self.row_of_unit), count=np.ones(self.units))

    def merged(self) -> "Observations":
        """Identical rows as one with a count, in order of path and time."""
        return self.merged_with_places()[0]

    def merged_with_places(self) -> tuple["Observations", Array]:
        """The same, and the place there of each of these rows."""
        columns = self.truncation, self.mode, self.entry, self.upper, self.lower, self.path
        keys = [column for column in columns if column is not None]
        order = np.lexsort(keys)
        new = np.zeros(len(order), dtype=bool)
        new[:1] = True
        for key in keys:
            ordered = key[order]
            new[1:] |= ordered[1:] != ordered[:-1]
        first, places = np.flatnonzero(new), np.empty_like(order)
        places[order] = np.cumsum(new) - 1
        return replace(self.select(order[first]), count=np.add.reduceat(self.count[order], first)), places

    def coarsened(self) -> "Observations":
        """The same rows, with each time rounded to that of a neighbour in rank, so that many of them merge.

        Neighbours are alike in all else. The bins are even in the logit of the rank, and so are finest in the tails.
        """
        rows = np.flatnonzero(self.exact | self.right)
        optional = (column for column in (self.entry, self.mode, self.truncation) if column is not None)
        keys = np.array([self.lower, self.right, self.path, *optional])[:, rows]
        order = np.lexsort(keys)
        rows, alike = rows[order], keys[1:, order]
        is_first = np.append(True, (alike[:, 1:] != alike[:, :-1]).any(axis=0))[: len(rows)]
        rank, size = _within_runs(is_first)
        bins = np.floor(np.log((rank + 0.5) / (size - rank - 0.5)) / _BIN)
        place, size = _within_runs(is_first | (np.diff(bins, prepend=np.nan) != 0))
        lower = self.lower.copy()
        lower[rows] = self.lower[rows[np.arange(len(rows)) - place + (size - (bins > 0)) // 2]]
        return replace(self, lower=lower, upper=np.where(self.exact, lower, self.upper))

    def compact(self) -> "Observations":
        """`merged`, unless a cheap look shows that it would save little."""
        if len(self) < _FEW_ROWS:
            return self
        sample = slice(None, None, max(1, len(self) // _SAMPLE))
        keys = self.lower[sample] + np.pi * self.path[sample]
        return self.merged() if len(np.unique(keys)) < _WORTH_MERGING * len(keys) else self
