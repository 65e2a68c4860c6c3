"""Parts of a Nevada chart that are empty because nothing was recorded there, and not because nothing failed.

`grid` has the returns, with NaN for a blank; `age` the age of each; and `shipped` each row's units.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life.backend import Array

# The returns that would have been expected where the chart has none. A Poisson count misses 3 once in 20, which is
# enough where those periods are blank, and 7 once in 1,000.
_MISSED_IN_BLANKS, MISSED_IN_ZEROS = 3.0, 7.0
_NEAR = 3  # periods on each side of an age, over which the rate is taken to be steady
_GOODWILL = 0.05  # the share of the expected returns that may still be recorded after a warranty's end


def _by_age(grid: Array, age: Array, shipped: Array, among: Array) -> tuple[Array, Array, Array, Array]:
    """The ages of the entries `among` the chart's; which of those each entry has; and each age's returns and units."""
    ages, position = np.unique(age[among], return_inverse=True)
    units = np.broadcast_to(shipped[:, None], grid.shape)[among]
    return ages, position, np.bincount(position, np.nan_to_num(grid[among])), np.bincount(position, units)


def require_every_age(grid: Array, age: Array, shipped: Array) -> None:
    """Refuse returns that stop abruptly at some age, where the warranty may end."""
    if not (grid > 0).any():
        return
    ages, position, returns, units = _by_age(grid, age, shipped, age > 0)
    entries, blanks = np.bincount(position), np.bincount(position, np.isnan(grid[age > 0]))
    for k in range(len(ages) - 1):
        before, after = slice(max(k + 1 - _NEAR, 0), k + 1), slice(k + 1, k + 1 + _NEAR)
        last_rate, usual_rate = (returns[own].sum() / max(units[own].sum(), 1) for own in (slice(k, k + 1), before))
        missed = min(last_rate, usual_rate) * units[after].sum()  # the last is lower where early failures die out
        if (blanks == entries)[k + 1 :].all() and blanks[k] < entries[k]:
            types_zeros = (grid[age > 0] == 0).any() and not blanks[: k + 1].any()
            stops = types_zeros or usual_rate * units[k + 1 :].sum() >= _MISSED_IN_BLANKS  # at all the blank ages
        elif later := returns[k + 1 :].sum():
            stops = last_rate > usual_rate / 2 and k > 0 and later <= _GOODWILL * missed
        else:
            stops = missed >= MISSED_IN_ZEROS
        if stops:
            raise DataError(
                f"The returns {'all but ' if returns[k + 1 :].any() else ''}stop after the age of {ages[k]:g} periods, "
                "so either the warranty ends there, or units cease to fail.",
                f"Give warranty={ages[k]:g} if returns are not recorded after that age, or warranty=inf if they are.",
            )


def require_every_period(columns: Sequence[Any], grid: Array, age: Array, shipped: Array) -> None:
    """Refuse a period that is blank, or a last one with only zeros, where the other periods imply many returns."""
    is_empty = np.nansum(grid, axis=0) == 0
    doubtful = np.isnan(np.where(age > 0, grid, np.nan)).all(axis=0) | np.logical_and.accumulate(is_empty[::-1])[::-1]
    if not doubtful.any() or not (known := (age > 0) & ~doubtful).any():
        return
    ages, _, returns, units = _by_age(grid, age, shipped, known)
    rate = np.where(np.isin(age, ages), np.interp(age, ages, returns / np.maximum(units, 1)), 0.0)
    expected = np.where(doubtful, shipped @ rate, 0.0)
    if (missing := expected >= MISSED_IN_ZEROS).any():
        k = int(missing.argmax())
        raise DataError(
            f"Column {columns[k]!r} has no returns, where the other periods imply about {expected[k]:,.0f}. It may not "
            "have been recorded, or be still to come.",
            "Enter its returns, or drop it and the columns after it.",
        )
