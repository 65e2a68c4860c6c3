"""The layout `ramps`: a row for each unit, with the rate at which its stress rose and the stress at which it broke."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import counted, listed
from bayesalt.life.backend import Array
from bayesalt.reshape.sheet import Sheet
from bayesalt.reshape.stacking import life_columns, require_stress_name
from bayesalt.sheets.units import rate_units, require_one_unit, split_unit, standard_name, stress_factor, stress_unit_in

# A ramp with no stated end goes on to this many times the largest rise seen, so that simulated units break before it.
_OPEN_END = 2.0
_CROWD = 3  # units at the very highest stress; two may tie by rounding


def ramps(
    table: Any,
    rate: str,
    breakdown: str,
    stress: str = "voltage",
    start: float | str = 0.0,
    end: float | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a ramp test, in which each unit's stress rose at a steady rate until it broke down.

    A unit's life is (breakdown - start) / rate. The law's exponent comes from how the breakdown stress grows with the
    rate, so a test needs two rates to estimate the law, and three to check it.

    Parameters
    ----------
    table
        A table or the path of a file, with a row for each unit. Its other columns, such as a temperature, are kept.
    rate
        The column of ramp rates. A header such as `Ramp rate (V/s)` gives the unit of time.
    breakdown
        The column of the stress at breakdown, in the unit of its header: rates in V/s go with breakdowns in kV. Both
        headers state a unit, or neither. A unit that was still whole at 40 is written `>40` or `40+`, or is marked in
        a column of status.
    stress
        The name of the ramped stress, for the formula. It gains the unit of `breakdown` in brackets.
    start
        The stress at which the ramps began, in the unit of `breakdown`: a number, or the name of a column.
    end
        The stress at which the ramps were stopped. Unless the sheet has a status, a unit that reached it is unbroken.

    Returns
    -------
    data : pandas.DataFrame
        The sheet's rows and its other columns, with `time`, `profile` and, if any unit is censored, `status`.
    profiles : pandas.DataFrame
        A ramp for each rate and start, for `Model(..., profiles=)`.

    Examples
    --------
    >>> sheet = {"rate (V/s)": [100, 100, 500], "BDV (kV)": [21.0, 24.5, ">30"]}
    >>> data, profiles = ba.reshape.ramps(sheet, rate="rate (V/s)", breakdown="BDV (kV)", end=30)
    >>> data
        time  status  profile
    0  210.0  failed  100 V/s
    1  245.0  failed  100 V/s
    2   60.0   right  500 V/s
    >>> profiles
       profile  start    end  voltage (kV)  voltage_end (kV)
    0  100 V/s    0.0  300.0           0.0              30.0
    1  500 V/s    0.0   60.0           0.0              30.0
    """
    require_stress_name(stress, "the ramped stress")
    sheet = Sheet(table, "ramps", rate=rate, breakdown=breakdown, stress=stress, start=start, end=end)
    columns = {"rate": rate, "breakdown": breakdown} | ({"start": start} if isinstance(start, str) else {})
    used = sheet.columns_for(**columns)
    rate_column, breakdown_column, *start_column = used
    rate_unit, per = rate_units(rate_column)
    sheet.time_unit, unit = standard_name(per), _unit_of_stress(breakdown_column, stress)
    if bool(rate_unit) != bool(unit):  # rates in V/s are as usual beside breakdowns in kV as beside those in V
        stated, unstated = (rate_column, breakdown_column) if rate_unit else (breakdown_column, rate_column)
        raise DataError(
            f"Column {stated!r} states its unit, but {unstated!r} does not, and may be in a multiple of it.",
            "Put each unit in brackets in its header, as in 'rate (V/s)' and 'breakdown (kV)'.",
        )

    rates = sheet.numbers(rate_column)
    sheet.refuse(
        ~((rates > 0) & (rates < np.inf)),
        rate_column,
        "is not a ramp rate. Enter a number above 0, whatever the polarity. Units at a constant stress go in a table "
        "of their own, which ba.reshape.stack joins to this one.",
    )
    slope = rates * stress_factor(rate_unit, unit, f"column {rate_column!r}")
    first = _starts(sheet, start_column[0] if start_column else start, unit)
    has_status = bool(sheet.outcomes(sheet.others(used)))
    lower, upper = _breakdowns(sheet, breakdown_column, first, end, has_status)
    highest = np.where(upper < np.inf, upper, lower).max()
    last = np.full(len(sheet), float(end)) if end is not None else first + _OPEN_END * (highest - first)

    shown_rate = rate_unit and f"{rate_unit}/{per}"
    codes, pairs = pd.MultiIndex.from_arrays([rates, first]).factorize()
    names = np.array([_name(speed, origin, shown_rate, unit) for speed, origin in pairs], dtype=object)
    count = sheet.units_in_rows
    failures = None if has_status else count[upper < np.inf].sum()
    sheet.note_totals(count.sum(), failures, f"They follow {counted(len(names), 'ramp')} of {stress}: {listed(names)}.")

    rows = np.arange(len(sheet))
    new = life_columns(sheet, (lower - first) / slope, (upper - first) / slope) | {"profile": names[codes]}
    data = sheet.with_sheet_rows(sheet.result(rows, sheet.others(used), new, [stress]), rows)
    name, in_brackets = split_unit(stress)[0], f" ({unit})" if unit else ""
    ramp = np.unique(codes, return_index=True)[1]
    segments = {"profile": names, "start": 0.0, "end": ((last - first) / slope)[ramp]}
    ends = {f"{name}{in_brackets}": first[ramp], f"{name}_end{in_brackets}": last[ramp]}
    return data, sheet.profiles(ramp, [], segments | ends)


def _unit_of_stress(column: Any, stress: str) -> str:
    """That in the header of the breakdowns, or in `stress`."""
    in_header, in_name = stress_unit_in(column), split_unit(stress)[1]
    require_one_unit([(f"column {column!r}", in_header), (f"stress={stress!r}", in_name)])
    return in_header or in_name


def _name(rate: float, start: float, rate_unit: str, unit: str) -> str:
    """A ramp in words, as in "100 V/s from 5 kV"."""
    name = f"{rate:.15g} {rate_unit}" if rate_unit else f"rate {rate:.15g}"
    return f"{name} from {start:.15g} {unit}".strip() if start else name


def _starts(sheet: Sheet, start: Any, unit: str) -> Array:
    """The stress at which each row's ramp began. `start` is a column, or one number for all."""
    if not isinstance(start, str):
        if isinstance(start, bool) or not isinstance(start, int | float | np.number) or not np.isfinite(start):
            raise DataError(f"start= takes a number or the name of a column, not {start!r}.")
        return np.full(len(sheet), float(start))
    values = sheet.numbers(start)
    sheet.refuse(~np.isfinite(values), start, "is not the stress at which a ramp began. Enter a number, such as 0.")
    return values * stress_factor(stress_unit_in(start), unit, f"column {start!r}")


def _breakdowns(sheet: Sheet, column: Any, first: Array, end: float | None, has_status: bool) -> tuple[Array, Array]:
    """A lower and an upper bound on the stress at which each unit breaks down."""
    lower, upper, unread = sheet.bounds(column)
    sheet.refuse(
        unread | np.isnan(lower),
        column,
        "is not a stress at breakdown. Enter a number or, for a unit that did not break, how far it got, as in >40.",
    )
    reached = np.where(upper < np.inf, upper, lower)
    sheet.refuse(
        (reached <= first) | ((lower < first) & (lower > -np.inf)),
        column,
        "is not above the start of its ramp. Enter its size, whatever the polarity, and leave out a unit that was "
        "broken from the start.",
    )
    if end is not None:
        sheet.refuse(reached > require_positive("end", end), column, f"is above end={end:g}. Correct one of them.")
        return lower, upper if has_status else np.where(lower == end, np.inf, upper)
    units = pd.Series(sheet.units_in_rows).groupby(reached).sum()
    # Rounding makes ties at other stresses too, so a crowd must be beyond those.
    is_crowded = units.iloc[-1] >= _CROWD and (units.iloc[-1] > units.iloc[:-1]).all()
    if is_crowded and not has_status and (upper < np.inf).all():
        raise DataError(
            f"{counted(units.iloc[-1], 'unit')} have the highest value in column {column!r}, {reached.max():g}, so "
            "they may have broken there, or have been whole when the ramp stopped.",
            f"If they were whole, give end={reached.max():g}. If they broke, give as end= the ramp's higher limit.",
        )
    return lower, upper
