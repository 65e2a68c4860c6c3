"""How a test is stopped. A scheme turns lives into what would have been seen, one stress cell at a time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from bayesalt.errors import DataError, require_choice, require_whole
from bayesalt.life.backend import Array

Bounds = tuple[Array, Array]
__all__ = ["hybrid", "inspection", "progressive_type1", "progressive_type2", "type1", "type2"]


def stopped(lives: Array, stop: Array | float) -> Bounds:
    """Bounds on life for units watched until `stop`."""
    return np.minimum(lives, stop), np.where(lives <= stop, lives, np.inf)


def binned(lives: Array, times: Array) -> Bounds:
    """Bounds on life for units seen only at `times`."""
    edges = np.concatenate([[-np.inf], times, [np.inf]])
    index = np.searchsorted(times, lives)
    return edges[index], edges[index + 1]


def members(cell: Array) -> list[Array]:
    """The positions of each cell's units."""
    order = np.argsort(cell, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)


@dataclass(frozen=True)
class Scheme:
    """Base class, and the test that runs until every unit has failed."""

    kind: ClassVar[str] = "none"

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        lower, upper = np.empty_like(lives), np.empty_like(lives)
        for units in members(cell):
            lower[units], upper[units] = self.within_cell(lives[units], rng)
        return lower, upper

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        return lives, lives

    def check(self, units: int) -> None:
        """Refuse a cell that is too small or too large for the scheme."""

    def __str__(self) -> str:
        return "none: every unit runs to failure"


@dataclass(frozen=True)
class Hybrid(Scheme):
    kind: ClassVar[str] = "hybrid"
    time: float | None = None
    failures: int | None = None

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        by_count = np.inf if self.failures is None else np.partition(lives, self.failures - 1)[self.failures - 1]
        return stopped(lives, min(by_count, self.time or np.inf))

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        return stopped(lives, self.time or np.inf) if self.failures is None else super().observe(lives, cell, rng)

    def check(self, units: int) -> None:
        if (self.failures or 0) > units:
            raise DataError(f"A cell of {units} units cannot reach {self.failures} failures. Add units or stop sooner.")

    def __str__(self) -> str:
        if self.failures is None:
            return f"type I, stopped at time {self.time:g}"
        if self.time is None:
            return f"type II, each cell stopped at failure {self.failures}"
        return f"hybrid, each cell stopped at time {self.time:g} or at failure {self.failures}"


@dataclass(frozen=True)
class ProgressiveType1(Scheme):
    kind: ClassVar[str] = "progressive_type1"
    times: tuple[float, ...]
    removed: tuple[int, ...]

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        stop = np.full(len(lives), self.times[-1])
        for time, removed in zip(self.times[:-1], self.removed, strict=False):
            stop[rng.permutation(np.flatnonzero((lives > time) & (stop > time)))[:removed]] = time
        return stopped(lives, stop)

    def __str__(self) -> str:
        return f"progressive type I, withdrawing {list(self.removed)} units at times {list(self.times)}"


@dataclass(frozen=True)
class ProgressiveType2(Scheme):
    kind: ClassVar[str] = "progressive_type2"
    removed: tuple[int, ...]

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        stop, running = np.empty(len(lives)), np.argsort(lives)
        for removed in self.removed:
            leaving = np.append(0, 1 + rng.choice(len(running) - 1, removed, replace=False)) if removed else [0]
            stop[running[leaving]] = lives[running[0]]
            running = np.delete(running, leaving)
        return stopped(lives, stop)

    def check(self, units: int) -> None:
        if (total := len(self.removed) + sum(self.removed)) != units:
            raise DataError(
                f"The progressive plan has {len(self.removed)} failures and {sum(self.removed)} withdrawals, which "
                f"is {total} units, but a cell has {units}. Make the two totals equal."
            )

    def __str__(self) -> str:
        return f"progressive type II, withdrawing {list(self.removed)} units at successive failures"


@dataclass(frozen=True)
class Inspection(Scheme):
    kind: ClassVar[str] = "inspection"
    times: tuple[float, ...]

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        return binned(lives, np.array(self.times))

    def __str__(self) -> str:
        return f"inspections at times {list(self.times)}"


def _times(times: Sequence[float]) -> tuple[float, ...]:
    try:
        values = np.array(times, dtype=float)
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim != 1 or not len(values) or not (np.diff(values, prepend=0) > 0).all() or values[-1] == np.inf:
        raise DataError(f"Censoring times must be finite, above zero and rising, not {times!r}.")
    return tuple(values.tolist())


def _withdrawals(removed: Sequence[int]) -> tuple[int, ...]:
    if np.ndim(removed) != 1:
        raise DataError(f"removed must be a list of numbers of units, not {removed!r}.")
    return tuple(require_whole("Each entry of removed", units, 0) for units in removed)


def type1(time: float) -> Scheme:
    """Stop at a set time."""
    return Hybrid(time=_times([time])[0])


def type2(failures: int) -> Scheme:
    """Stop each cell at a set number of failures."""
    return Hybrid(failures=require_whole("failures", failures, 1))


def hybrid(time: float, failures: int) -> Scheme:
    """Stop each cell at a set time or a set number of failures, whichever comes first."""
    return Hybrid(_times([time])[0], require_whole("failures", failures, 1))


def progressive_type1(times: Sequence[float], removed: Sequence[int]) -> Scheme:
    """Withdraw `removed` survivors, chosen at random, at each time, and all that are left at the last."""
    scheme = ProgressiveType1(_times(times), _withdrawals(removed))
    if len(scheme.times) - len(scheme.removed) not in (0, 1):
        raise DataError(f"There are {len(times)} times but {len(removed)} numbers removed. Give one for each time.")
    return scheme


def progressive_type2(removed: Sequence[int]) -> Scheme:
    """Withdraw `removed` survivors, chosen at random, at each successive failure."""
    return ProgressiveType2(_withdrawals(removed))


def inspection(times: Sequence[float]) -> Scheme:
    """Look at the units only at these times, and stop at the last."""
    return Inspection(_times(times))


def to_record(scheme: Scheme) -> dict[str, Any]:
    """The scheme as a study file writes it."""
    fields = {name: value for name, value in asdict(scheme).items() if value is not None}
    kind = {"time": "type1", "failures": "type2"}.get(" ".join(fields), scheme.kind)
    return {"scheme": kind, **fields}


def from_record(record: dict[str, Any], in_order: Sequence[Any] = ()) -> Scheme:
    arguments = dict(record)
    name = arguments.pop("scheme", None)
    require_choice("censoring scheme", name, __all__)
    build = globals()[name]
    expected = build.__code__.co_varnames[: build.__code__.co_argcount]
    arguments |= dict(zip(expected, in_order, strict=False))
    if set(arguments) != set(expected) or len(in_order) > len(expected):
        raise DataError(f"The censoring scheme {name!r} takes {' and '.join(expected)}, and nothing else.")
    return build(**arguments)
