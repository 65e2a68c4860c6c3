"""Censoring schemes: how a test is stopped, and so what it shows of each life.

A *cell* is the units that share their stresses. A scheme acts on each cell apart.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from bayesalt.base.errors import DataError, require_choice, require_whole
from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array

Bounds = tuple[Array, Array]  # the lower and the upper bound on each life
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


@dataclass(frozen=True, repr=False)
class Scheme:
    """Base class, and the test that runs until every unit has failed."""

    kind: ClassVar[str] = "none"

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        """The bounds on life that the test would record, given each unit's true life and its cell."""
        lower, upper = np.empty_like(lives), np.empty_like(lives)
        for number, units in enumerate(members(cell)):
            lower[..., units], upper[..., units] = self.for_cell(number).within_cell(lives[..., units], rng)
        return lower, upper

    @property
    def takes_stacks(self) -> bool:
        """May `observe` be given the lives of several runs, a row for each? That only saves time."""
        return type(self) is Scheme

    def for_cell(self, number: int) -> "Scheme":
        """The scheme of one cell, where cells may differ."""
        return self

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        """`observe`, for the units of one cell."""
        return lives, lives

    @property
    def stop(self) -> tuple[float, float]:
        """The time and the number of failures at which a cell is stopped; inf for one that does not apply."""
        return np.inf, np.inf

    @property
    def sets_failures(self) -> bool:
        """Does each cell run until a set number of its units have failed, however long that takes?"""
        time, failures = self.for_cell(0).stop
        return time == np.inf and failures < np.inf

    def check(self, units: Sequence[int]) -> None:
        """Refuse cells, of these sizes, that do not suit the scheme."""

    def __str__(self) -> str:
        return "none: every unit runs to failure"

    def __repr__(self) -> str:
        if self.kind == "none":
            return f"<censoring: {self}>"
        arguments = to_record(self)
        name = arguments.pop("scheme")
        return f"ba.censoring.{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"


@dataclass(frozen=True, repr=False)
class Hybrid(Scheme):
    """Stop at a time (type I), at a number of failures (type II), or at whichever comes first.

    Each may be one value, or a tuple with a value for each cell.
    """

    kind: ClassVar[str] = "hybrid"
    time: Any = None
    failures: Any = None

    def for_cell(self, number: int) -> "Hybrid":
        return Hybrid(*(stop[number] if isinstance(stop, tuple) else stop for stop in (self.time, self.failures)))

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        time, failures = self.stop
        by_count = np.inf if failures > lives.shape[-1] else np.sort(lives)[..., [self.failures - 1]]
        return stopped(lives, np.minimum(by_count, time))

    @property
    def takes_stacks(self) -> bool:
        return True

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        plain = self.failures is None and not isinstance(self.time, tuple)
        return stopped(lives, self.time) if plain else super().observe(lives, cell, rng)

    @property
    def stop(self) -> tuple[float, float]:
        return self.time or np.inf, self.failures or np.inf

    def check(self, units: Sequence[int]) -> None:
        for values in (self.time, self.failures):
            if isinstance(values, tuple) and len(values) != len(units):
                raise DataError(
                    f"The censoring lists {counted(len(values), 'value')} for {counted(len(units), 'cell')}. Give one "
                    "value, or one for each cell in the order first met."
                )
        for number, size in enumerate(units if self.time is None else ()):
            if (failures := self.for_cell(number).failures) > size:
                raise DataError(f"A cell of {size} units cannot reach {failures} failures. Add units or stop sooner.")

    def __str__(self) -> str:
        time, failures = (listed(f"{value:g}" for value in np.ravel(stop or 0)) for stop in (self.time, self.failures))
        if self.failures is None:
            return f"type I, stopped at time {time}"
        if self.time is None:
            return f"type II, each cell stopped at failure {failures}"
        return f"hybrid, each cell stopped at time {time} or at failure {failures}"


@dataclass(frozen=True, repr=False)
class ProgressiveType1(Scheme):
    kind: ClassVar[str] = "progressive_type1"
    times: tuple[float, ...]
    removed: tuple[int, ...]

    def within_cell(self, lives: Array, rng: np.random.Generator) -> Bounds:
        stop = np.full(len(lives), self.times[-1])
        for time, removed in zip(self.times[:-1], self.removed, strict=False):
            stop[rng.permutation(np.flatnonzero((lives > time) & (stop > time)))[:removed]] = time
        return stopped(lives, stop)

    @property
    def stop(self) -> tuple[float, float]:
        return self.times[-1], np.inf

    def __str__(self) -> str:
        return f"progressive type I, withdrawing {list(self.removed)} units at times {list(self.times)}"


@dataclass(frozen=True, repr=False)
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

    @property
    def stop(self) -> tuple[float, float]:
        return np.inf, len(self.removed)

    def check(self, units: Sequence[int]) -> None:
        total = len(self.removed) + sum(self.removed)
        if other := [size for size in units if size != total]:
            raise DataError(
                f"The progressive plan has {len(self.removed)} failures and {sum(self.removed)} withdrawals, which "
                f"is {total} units, but a cell has {other[0]}. Make the two totals equal."
            )

    def __str__(self) -> str:
        return f"progressive type II, withdrawing {list(self.removed)} units at successive failures"


@dataclass(frozen=True, repr=False)
class Inspection(Scheme):
    kind: ClassVar[str] = "inspection"
    times: tuple[float, ...]

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        return binned(lives, np.array(self.times))

    @property
    def stop(self) -> tuple[float, float]:
        return self.times[-1], np.inf

    def __str__(self) -> str:
        return f"inspections at times {list(self.times)}"


@dataclass(frozen=True, repr=False)
class Repeated(Scheme):
    """Several runs of one test, whose units follow each other."""

    scheme: Scheme
    runs: int

    def observe(self, lives: Array, cell: Array, rng: np.random.Generator) -> Bounds:
        cell, runs = cell[: len(cell) // self.runs], lives.reshape(self.runs, -1)
        stacks = [runs] if self.scheme.takes_stacks else runs
        lower, upper = zip(*(self.scheme.observe(stack, cell, rng) for stack in stacks), strict=True)
        return np.ravel(lower), np.ravel(upper)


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


def _each(value: Any, checked: Callable[[Any], Any]) -> Any:
    """Check a value, or each value of a list."""
    return tuple(map(checked, value)) if isinstance(value, list | tuple | np.ndarray) and len(value) else checked(value)


def type1(time: float | Sequence[float]) -> Scheme:
    """Stop at a set time.

    Parameters
    ----------
    time
        When to stop. A list has a time for each stress cell, in the order first met.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.

    Examples
    --------
    >>> print(ba.censoring.type1(1000))
    type I, stopped at time 1000
    """
    return Hybrid(time=_each(time, lambda value: _times([value])[0]))


def type2(failures: int | Sequence[int]) -> Scheme:
    """Stop each stress cell at a set number of failures.

    Parameters
    ----------
    failures
        At which failure to stop. A list has a number for each stress cell, in the order first met.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.
    """
    return Hybrid(failures=_each(failures, lambda value: require_whole("failures", value, 1)))


def hybrid(time: float | Sequence[float], failures: int | Sequence[int]) -> Scheme:
    """Stop each cell at a set time or a set number of failures, whichever comes first.

    Parameters
    ----------
    time
        When to stop. A list has a time for each stress cell, in the order first met.
    failures
        At which failure to stop. A list has a number for each stress cell, in the order first met.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.
    """
    return Hybrid(type1(time).stop[0], type2(failures).stop[1])


def progressive_type1(times: Sequence[float], removed: Sequence[int]) -> Scheme:
    """Withdraw `removed` survivors, chosen at random, at each time, and all that are left at the last.

    Parameters
    ----------
    times
        The times, rising.
    removed
        How many to withdraw from each stress cell at each time. The number for the last may be left out.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.
    """
    scheme = ProgressiveType1(_times(times), _withdrawals(removed))
    if len(scheme.times) - len(scheme.removed) not in (0, 1):
        raise DataError(f"There are {len(times)} times but {len(removed)} numbers removed. Give one for each time.")
    return scheme


def progressive_type2(removed: Sequence[int]) -> Scheme:
    """Withdraw `removed` survivors, chosen at random, at each successive failure.

    Parameters
    ----------
    removed
        A number for each failure. The failures and withdrawals must add up to the units of a stress cell.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.

    Examples
    --------
    >>> print(ba.censoring.progressive_type2([2, 0, 3]))
    progressive type II, withdrawing [2, 0, 3] units at successive failures
    """
    return ProgressiveType2(_withdrawals(removed))


def inspection(times: Sequence[float]) -> Scheme:
    """Look at the units only at these times, and stop at the last.

    Parameters
    ----------
    times
        The times, rising.

    Returns
    -------
    Scheme
        For `censoring=` of a `Model` or a `Scenario`.
    """
    return Inspection(_times(times))


def to_record(scheme: Scheme) -> dict[str, Any]:
    """The scheme as a study file writes it."""
    fields = {name: value for name, value in asdict(scheme).items() if value is not None}
    kind = {"time": "type1", "failures": "type2"}.get(" ".join(fields), scheme.kind)
    return {"scheme": kind, **fields}


def from_record(record: dict[str, Any], in_order: Sequence[Any] = ()) -> Scheme:
    """The inverse of `to_record`. `in_order` holds arguments that were given by position."""
    arguments = dict(record)
    name = arguments.pop("scheme", None)
    require_choice("censoring scheme", name, __all__)
    build = globals()[name]
    expected = list(inspect.signature(build).parameters)
    arguments |= dict(zip(expected, in_order, strict=False))
    if set(arguments) != set(expected) or len(in_order) > len(expected):
        raise DataError(f"The censoring scheme {name!r} takes {' and '.join(expected)}, and nothing else.")
    return build(**arguments)
