"""The Nevada chart: a row for each shipment, and a column for each period of returns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.errors import DataError
from bayesalt.files.units import in_words
from bayesalt.life.backend import Array
from bayesalt.reshape.grids import check_totals, read_grid
from bayesalt.reshape.headings import other_columns
from bayesalt.reshape.periods import Period, period, positions
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.tally import Tally

_WHEN_SHIPPED = re.compile(r"ship|sold|sale|month|week|quarter|year|period|date|cohort")


def nevada(table: Any, shipped: str) -> pd.DataFrame:
    """Read a Nevada chart of shipments and returns.

    A return k periods after shipping is a failure in the interval (k - 1, k]. The units never returned are survivors,
    at their age in the chart's last period.

    Parameters
    ----------
    table
        A table or the path of a file. One column gives each shipment's period, and each period of returns heads a
        column, labelled in the same way: `2024-03`, `Mar 24`, `March`, `2024Q1`, a date or a number. A blank after
        shipping means no returns. Headers 1, 2, 3 over rows that all begin at the left are ages. Totals are left out.
    shipped
        The column of the number shipped.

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
    sheet = Sheet(table, "nevada", shipped=shipped)
    used = sheet.columns_for(shipped=shipped)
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
    kind = returned[columns[0]].kind
    if kind == "numbers" and _are_ages([own.position for own in returned.values()], grid):
        ages = {column: float(own.position) for column, own in returned.items()}
        return read_grid(sheet, ages, started, kept, detail="The columns are ages, in periods.")

    check_totals(sheet, returned, grid, started)
    ship_column, shipments = _shipments(sheet, kept, kind, columns[0])
    when_returned, when_shipped, unit = positions(list(returned.values()), shipments)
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

    age[:, -1] = np.maximum(age[:, -1], 0)  # a shipment too late for any return is counted, and left out
    row, column = np.nonzero((age > 0) | (np.arange(len(columns)) == len(columns) - 1))
    tally = Tally(sheet, row, row, age[row, column], lambda k: columns[column[k]])
    returns = np.nan_to_num(grid[row, column])
    in_service = started[row] - tally.sum_before(returns)
    tally.require_enough(returns, in_service, counts_may_be_cumulative=False)
    sheet.time_unit = unit
    detail = f"Times are in {unit} since {ship_column!r}, up to {columns[-1]!r}."
    if (np.isnan(grid) & (age > 0)).any():
        detail += " A blank after shipping means no returns."
        if ends_empty:
            sheet.warn(
                "blank-readouts",
                f"The columns after {columns[-1]!r} are empty, and are taken to lie in the future.",
                "If they have passed with no returns, enter 0 in them.",
            )
    return tally.lives(returns, in_service, kept, detail)


def period_headers(headers: Iterable[Any]) -> dict[Any, Period]:
    """The headers that are periods of the commonest kind."""
    found = {header: own for header in headers if (own := period(header))}
    kinds = Counter(own.kind for own in found.values())
    commonest = max(kinds, key=lambda kind: (kinds[kind], kind != "numbers"), default="")
    return {header: own for header, own in found.items() if own.kind == commonest}


def _are_ages(headers: Sequence[int], grid: Array) -> bool:
    """Ages begin one step from 0. Every row has the first, and the later shipments lack the last that any has."""
    if len(headers) < 2 or 2 * headers[0] > headers[1]:
        return False
    filled = ~np.isnan(grid)
    return bool(filled[:, 0].all() and not filled[:, filled.any(axis=0)][:, -1].all())


def _shipments(sheet: Sheet, kept: Sequence[Any], kind: str, example: Any) -> tuple[Any, list[Period]]:
    """The column that says when each row was shipped, and those periods."""
    for column in sorted(kept, key=lambda column: not _WHEN_SHIPPED.search(in_words(column))):
        codes, values = sheet.distinct(column)
        periods = [period(value) for value in values]
        alike = np.array([own is not None and own.kind == kind for own in periods])[codes]
        if alike.mean() >= 0.5:
            sheet.refuse(~alike, column, f"is not a period such as {str(example)!r}. Say when the row was shipped.")
            return column, [own for code in codes if (own := periods[code])]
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
