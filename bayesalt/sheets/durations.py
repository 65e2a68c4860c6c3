"""Durations, as in 438:41, a worksheet's [h]:mm or a timedelta, turned into hours."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.sheets import cells, units

_TYPED = re.compile(
    r"(?P<before>[<>≥≤]?=?) ?(?:(?P<days>\d+) days?,? )?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?: ?h)?(?P<after> ?\+?)"
)
_OF_TIME = re.compile(
    r"time|hour|hrs|duration|life|\bage|ttf|elapsed|read|upper|lower|entry|start|stop|end|zeit|dauer|dur[ée]e"
    r"|h\]?:mm|^(?:t|h|from|to)\b|\d",
    re.IGNORECASE,
)
# Under any other header, 14:00 may be a time of day, so some duration must pass 24 hours. A column with few values may
# also name mixtures, as 1:10 and 50:50 do, so there some duration must pass the largest share.
_MOST_LEVELS = 8
_LARGEST_SHARE = 100
_SAMPLE = 1000  # rows; a column with no duration among them is not searched further


def is_duration(cell: Any) -> bool:
    return isinstance(cell, timedelta | np.timedelta64) or (isinstance(cell, str) and bool(_TYPED.fullmatch(cell)))


def _hours(cell: Any) -> float:
    if not isinstance(cell, str):
        return float(pd.Timedelta(cell) / pd.Timedelta(hours=1))
    parts = next(_TYPED.finditer(cell)).groupdict("0")
    seconds = 60 * int(parts["minutes"]) + float(parts["seconds"].replace(",", "."))
    return 24 * float(parts["days"]) + float(parts["hours"]) + seconds / 3600


def _rewritten(cell: Any, hours_in_unit: float) -> Any:
    """A duration as a number, or as a bound such as >500 if it was one. Any other cell is left as it is."""
    if not is_duration(cell):
        return cell
    value = _hours(cell) / hours_in_unit
    match = _TYPED.fullmatch(cell) if isinstance(cell, str) else None
    return f"{match['before']}{value!r}{match['after']}" if match and (match["before"] or match["after"]) else value


def _are_durations(header: Any, found: list[Any], unit: str) -> bool:
    if not all(isinstance(cell, str) for cell in found):
        return True
    if unit != "hours" or re.search("(?<!:)mm:ss|min:s|ratio(?!n)", str(header), re.IGNORECASE):
        return False
    longest = max(map(_hours, found))
    return bool(_OF_TIME.search(str(header))) or longest > (24 if len(found) > _MOST_LEVELS else _LARGEST_SHARE)


def to_hours(table: pd.DataFrame) -> list[str]:
    """Turn the table's durations into hours, or into the unit that their header states. Returns a note for each."""
    notes = []
    for position, (header, kind) in enumerate(zip(table.columns.tolist(), table.dtypes.tolist(), strict=True)):
        if kind.kind not in "mO":
            continue
        column = table.iloc[:, position]
        if kind.kind == "O" and not any(map(is_duration, column.array[:_SAMPLE].tolist())):
            continue
        unit = stated if (stated := units.time_unit_in(header)) in units.HOURS_IN else "hours"
        if kind.kind == "m":
            hours = (column / pd.Timedelta(hours=1)).to_numpy(dtype=float, na_value=np.nan)
            table.isetitem(position, hours / units.HOURS_IN[unit])
            units.state_time_unit(table, [header], unit)
            notes.append(f"Column {header!r} holds durations, which are read as {unit}.")
            continue
        codes, values = column.factorize()
        found = list(filter(is_duration, values))
        if 2 * len(found) >= sum(cells.number(cell) is None for cell in values) and _are_durations(header, found, unit):
            rewritten = [*(_rewritten(cell, units.HOURS_IN[unit]) for cell in values), np.nan]
            numbers = [cells.number(cell) for cell in rewritten]
            converted = np.array(rewritten, dtype=object) if None in numbers else np.array(numbers)
            table.isetitem(position, converted[codes])
            units.state_time_unit(table, [header], unit)
            example = f"{str(found[0])!r} is {_hours(found[0]) / units.HOURS_IN[unit]:g}"
            notes.append(f"Column {header!r} holds durations, which are read as {unit}: {example}.")
    return notes
