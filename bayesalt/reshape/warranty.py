"""The layout `nevada`: a warranty chart with a row for each shipment, and a column for each period of returns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_whole
from bayesalt.base.messages import counted
from bayesalt.life.backend import Array
from bayesalt.reshape.headings import Period, heading, in_order, other_columns, period, period_headers, positions
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally, grid_failures
from bayesalt.sheets.units import in_words, is_time_unit, standard_name
from bayesalt.sheets.vocabulary import CUMULATIVE

_WHEN_SHIPPED = re.compile(r"ship|sold|sale|month|week|quarter|year|period|date|cohort")
# New returns are about as likely to fall as not, so this many steps without a fall are a chance in hundreds.
_MANY_STEPS = 8


def nevada(table: Any, shipped: str, warranty: float | None = None, cumulative: bool | None = None) -> pd.DataFrame:
    """Read a Nevada chart of shipments and returns.

    A return k periods after shipping is a failure in the interval (k - 1, k]. The units never returned are survivors,
    at their age in the chart's last period. Shipments of that period or later are kept for forecasts.

    Parameters
    ----------
    table
        A table or the path of a file. One column gives each shipment's period, and each period of returns heads a
        column, labelled in the same way: `2024-03`, `Mar 24`, `March`, `2024Q1`, a date or a number. A blank after
        shipping means no returns. Headers 1, 2, 3 over rows that all begin at the left are ages. Totals are left out.
    shipped
        The column of the number shipped.
    warranty
        The age, in periods, after which returns are not recorded; `math.inf` if they always are. It must be given if
        the returns stop at some age. Forecasts then count returns up to that age.
    cumulative
        Whether the returns are running totals. It must be given if they never fall, in a chart too large for that to be
        chance.

    Returns
    -------
    pandas.DataFrame
        The other columns, with `time`, `upper`, `status` and `count`. Times are in the chart's periods.

    Examples
    --------
    >>> chart = {"month": ["Jan", "Feb"], "shipped": [100, 120], "Feb": [1, None], "Mar": [3, 0]}
    >>> ba.reshape.nevada(chart, shipped="shipped")
      month  time  upper    status  count
    0   Jan   0.0    1.0  interval      1
    1   Jan   1.0    2.0  interval      3
    2   Jan   2.0    inf     right     96
    3   Feb   1.0    inf     right    120
    """
    sheet = Sheet(table, "nevada", shipped=shipped, warranty=warranty, cumulative=cumulative)
    last_age = np.inf if warranty in (None, np.inf) else require_whole("warranty=, in periods,", warranty, 1)
    used = sheet.columns_for(shipped=shipped)
    if CUMULATIVE.search(in_words(used[0])):
        raise DataError(f"Column {used[0]!r} is headed as running totals.", "Give the number shipped in each period.")
    started = sheet.whole_numbers(used[0])
    returned = period_headers(sheet.others(used))
    if not returned:
        raise DataError(
            "No column is headed by a period of returns, such as '2024-03' or 'Mar 24'.",
            "If the header is another line of the file, give ba.read its header=.",
        )
    kept = other_columns(sheet, returned, used, "a period")
    columns = list(returned)
    grid = np.column_stack([sheet.counts(column) for column in columns])
    if returned[columns[0]].kind == "numbers" and _are_ages([header.position for header in returned.values()], grid):
        columns, grid, age, detail = _by_age(sheet, returned, grid)
    else:
        columns, grid, age, detail = _by_calendar(sheet, returned, kept, grid)
        _require_every_period(columns, grid, age, started)
    if warranty is None:
        _require_every_age(grid, age, started)

    in_warranty = (age > 0) & (age <= last_age)
    if late := np.nansum(grid[age > last_age]):
        detail += f" It leaves out the {counted(late, 'return')} after the warranty's end."
    if (np.isnan(grid) & in_warranty).any():
        detail += " A blank after shipping means no returns."
    oldest = np.nanmax(age, axis=1)
    row, column = np.nonzero(in_warranty | ((age <= 0) & (age == oldest[:, None])))
    tally = Tally(sheet, row, row, age[row, column], lambda k: columns[column[k]])
    counts = grid[row, column]
    is_large = (tally.previous(np.nan_to_num(counts)) > 0).sum() >= _MANY_STEPS and np.nanmax(counts) > 2
    returns = grid_failures(tally, counts, started, list(returned), cumulative, is_doubtful=bool(is_large))
    in_service = started[row] - tally.sum_before(returns)
    expired = np.where(oldest[row] > last_age, in_service - returns, 0)
    table = tally.lives(returns, in_service, kept, detail, withdrawn=expired)
    if last_age < np.inf:
        table.attrs["warranty"] = last_age
    return table


def _by_age(sheet: Sheet, returned: dict[Any, Period], grid: Array) -> tuple[list[Any], Array, Array, str]:
    """The columns, the returns, each one's age (NaN where the row has not reached it), and a note of the reading."""
    columns, ages = in_order({column: float(header.position) for column, header in returned.items()})
    grid = grid[:, list(map(list(returned).index, columns))]
    reached = np.logical_or.accumulate(~np.isnan(grid[:, ::-1]), axis=1)[:, ::-1]
    if (gap := reached & np.isnan(grid)).any():
        row, column = np.argwhere(gap)[0]
        raise DataError(
            f"{sheet.row(row)}, column {columns[column]!r}: a blank stands for no returns here, so those at the end "
            "of a row may be that too, or ages that it has not reached.",
            "Enter 0 wherever there were no returns.",
        )
    parts = heading(columns[0])
    words = (parts.unit, parts.before) if parts else ()
    sheet.time_unit = next((standard_name(word) for word in words if is_time_unit(word)), "periods")
    return columns, grid, np.where(reached, ages, np.nan), f"The columns are ages, in {sheet.time_unit}."


def _by_calendar(
    sheet: Sheet, returned: dict[Any, Period], kept: Sequence[Any], grid: Array
) -> tuple[list[Any], Array, Array, str]:
    """As `_by_age`, where the columns are periods of the calendar. An age is negative before shipping."""
    columns = list(returned)
    ship_column, shipments = _shipments(sheet, kept, returned[columns[0]].kind, columns[0])
    when_returned, when_shipped, sheet.time_unit = positions(list(returned.values()), shipments)
    sheet.refuse(np.isnan(when_shipped), ship_column, "is not a date. Correct it.")
    order = _periods_observed(columns, when_returned, grid)
    ends_empty = len(order) < len(columns)
    columns, grid = [columns[k] for k in order], grid[:, order]
    age = when_returned[order] - when_shipped[:, None]
    _require_returns_after_shipping(sheet, columns, grid, age)
    sheet.refuse(
        age[:, 0] > 1,
        ship_column,
        f"is more than one period before the first returns, in {columns[0]!r}, so earlier returns are unknown. "
        "Add their columns, with 0 where there were none.",
    )
    types_zeros = (grid[age > 0] == 0).any() or not np.isnan(grid[age > 0]).any()
    if ends_empty and not types_zeros and np.nansum(grid[:, -1]) < _MISSED_IN_ZEROS:
        raise DataError(
            f"The columns after {columns[-1]!r} are blank, so they may lie in the future, or have had no returns.",
            "Drop them if they are still to come, and enter 0 in them if they have passed.",
        )
    return columns, grid, age, f"Times are in {sheet.time_unit} since {ship_column!r}, up to {columns[-1]!r}."


def _are_ages(headers: Sequence[int], grid: Array) -> bool:
    """Whether numbered columns are ages, and not periods of the calendar.

    Ages begin one step from 0. Every row has the first, and the later shipments lack the last that any has.
    """
    if len(headers) < 2 or 2 * headers[0] > headers[1]:
        return False
    filled = ~np.isnan(grid)
    return bool(filled[:, 0].all() and not filled[:, filled.any(axis=0)][:, -1].all())


def _shipments(sheet: Sheet, kept: Sequence[Any], kind: str, example: Any) -> tuple[Any, list[Period]]:
    """The column that says when each row was shipped, and those periods."""
    for column in sorted(kept, key=lambda column: not _WHEN_SHIPPED.search(in_words(column))):
        codes, values = sheet.distinct(column)
        periods = [period(value) for value in values]
        alike = np.array([parsed is not None and parsed.kind == kind for parsed in periods])[codes]
        if alike.mean() >= 0.5:
            sheet.refuse(~alike, column, f"is not a period such as {str(example)!r}. Say when the row was shipped.")
            return column, [parsed for code in codes if (parsed := periods[code])]
    raise DataError(
        f"No column says when each row was shipped, in the way that {str(example)!r} heads a column of returns.",
        "Add one. If the columns are ages and not periods of the calendar, use ba.reshape.readout_grid, with a "
        "blank at each age that a row has not reached.",
    )


def _periods_observed(columns: Sequence[Any], when: Array, grid: Array) -> Array:
    """The columns in order of time, without those at the end that are still empty."""
    order = np.argsort(when, kind="stable")
    filled = np.flatnonzero(~np.isnan(grid[:, order]).all(axis=0))
    if not len(filled):
        raise DataError("The chart has no counts of returns.", "Enter 0 for a period that had none.")
    order = order[: filled[-1] + 1]
    if len(jumps := np.flatnonzero(np.diff(when[order]) != 1)):
        before, after = (columns[k] for k in order[jumps[0] : jumps[0] + 2])
        raise DataError(
            f"Column {after!r} is not the period after {before!r}.",
            "Give each period one column, with 0 where there were no returns. Past the end of a year, write the "
            "year too, as in 2024-01 or 2024-W01.",
        )
    return order


def _require_returns_after_shipping(sheet: Sheet, columns: Sequence[Any], grid: Array, age: Array) -> None:
    for k, column in enumerate(columns):
        sheet.refuse((grid[:, k] > 0) & (age[:, k] < 0), column, "came back before the row was shipped. Correct it.")
        sheet.refuse(
            (grid[:, k] > 0) & (age[:, k] == 0),
            column,
            "came back in the period of shipping, at an age of 0. Add them to the next period's returns or, if the "
            "units served through that period, label each shipment with the period before.",
        )


# Parts of a chart that are empty because nothing was recorded there, and not because nothing failed. `grid` has the
# returns, with NaN for a blank; `age` the age of each; and `shipped` each row's units.

# The expected returns at which having none is suspect. A Poisson count with mean 3 is 0 once in 20, which is enough
# where those periods are blank; with mean 7, once in 1,000.
_MISSED_IN_BLANKS, _MISSED_IN_ZEROS = 3.0, 7.0
_NEAR = 3  # periods on each side of an age, over which the rate is taken to be steady
_GOODWILL = 0.05  # the share of the expected returns that may still be recorded after a warranty's end


def _totals_by_age(grid: Array, age: Array, shipped: Array, among: Array) -> tuple[Array, Array, Array, Array]:
    """The ages of the entries `among` the chart's; which of those each entry has; and each age's returns and units."""
    ages, position = np.unique(age[among], return_inverse=True)
    units = np.broadcast_to(shipped[:, None], grid.shape)[among]
    return ages, position, np.bincount(position, np.nan_to_num(grid[among])), np.bincount(position, units)


def _require_every_age(grid: Array, age: Array, shipped: Array) -> None:
    """Refuse returns that stop abruptly at some age, where the warranty may end."""
    if not (grid > 0).any():
        return
    ages, position, returns, units = _totals_by_age(grid, age, shipped, age > 0)
    entries, blanks = np.bincount(position), np.bincount(position, np.isnan(grid[age > 0]))
    for k in range(len(ages) - 1):
        before, after = slice(max(k + 1 - _NEAR, 0), k + 1), slice(k + 1, k + 1 + _NEAR)
        last_rate, usual_rate = (returns[span].sum() / max(units[span].sum(), 1) for span in (slice(k, k + 1), before))
        missed = min(last_rate, usual_rate) * units[after].sum()  # the last is lower where early failures die out
        if (blanks == entries)[k + 1 :].all() and blanks[k] < entries[k]:
            types_zeros = (grid[age > 0] == 0).any() and not blanks[: k + 1].any()
            stops = types_zeros or usual_rate * units[k + 1 :].sum() >= _MISSED_IN_BLANKS  # at all the blank ages
        elif later := returns[k + 1 :].sum():
            stops = last_rate > usual_rate / 2 and k > 0 and later <= _GOODWILL * missed
        else:
            stops = missed >= _MISSED_IN_ZEROS
        if stops:
            raise DataError(
                f"The returns {'all but ' if returns[k + 1 :].any() else ''}stop after the age of {ages[k]:g} periods, "
                "so either the warranty ends there, or units cease to fail.",
                f"Give warranty={ages[k]:g} if returns are not recorded after that age, or warranty=inf if they are.",
            )


def _require_every_period(columns: Sequence[Any], grid: Array, age: Array, shipped: Array) -> None:
    """Refuse a period that is blank, or a last one with only zeros, where the other periods imply many returns."""
    is_empty = np.nansum(grid, axis=0) == 0
    doubtful = np.isnan(np.where(age > 0, grid, np.nan)).all(axis=0) | np.logical_and.accumulate(is_empty[::-1])[::-1]
    if not doubtful.any() or not (known := (age > 0) & ~doubtful).any():
        return
    ages, _, returns, units = _totals_by_age(grid, age, shipped, known)
    rate = np.where(np.isin(age, ages), np.interp(age, ages, returns / np.maximum(units, 1)), 0.0)
    expected = np.where(doubtful, shipped @ rate, 0.0)
    if (missing := expected >= _MISSED_IN_ZEROS).any():
        k = int(missing.argmax())
        raise DataError(
            f"Column {columns[k]!r} has no returns, where the other periods imply about {expected[k]:,.0f}. It may not "
            "have been recorded, or be still to come.",
            "Enter its returns, or drop it and the columns after it.",
        )
