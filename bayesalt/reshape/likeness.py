"""Naming the layout that a table looks like, for the error that it meets when given to a model as it is."""

import re
from typing import Any

import pandas as pd

from bayesalt.base.messages import listed
from bayesalt.reshape import headings
from bayesalt.reshape.warranty import period_headers
from bayesalt.sheets import units
from bayesalt.sheets.dates import holds_dates
from bayesalt.sheets.units import in_words

_UNITS = re.compile(r"ship(?:ped|ments?)$|sold|sales|units|size|started|qty|quantity|samples|devices|^n$|on test|count")


def resembles(table: pd.DataFrame) -> str:
    """A sentence or two that name the layout which the table looks like, and the call that reads it; or ''."""
    headers = table.columns.tolist()
    periods, numbered = period_headers(headers), headings.alike(headers)
    rest = [header for header in headers if header not in periods and header not in numbered]
    count = next((header for header in rest if _UNITS.search(in_words(header)) and _is_numeric(table, header)), None)
    argument = "..." if count is None else repr(count)
    by_calendar = any(own.kind != "numbers" for own in periods.values())
    if len(periods) > 1 and (by_calendar or (count is not None and re.search("ship|sold|sales", in_words(count)))):
        return (
            "The table looks like a Nevada chart, of shipments by returns. "
            f"ba.reshape.nevada(table, shipped={argument}) turns it into lives, in a column 'time'."
        )
    if len(numbered) > 1 and not all(_is_serial_name(parts) for parts in numbered.values()):
        shown = listed(map(repr, numbered), most=3)
        unit = next((parts.unit for parts in numbered.values() if parts.unit), "")
        if units.time_unit_in(f"time ({unit})") or (not unit and count is not None):
            return (
                f"The header has numbers as names ({shown}), like readout times across the columns. "
                f"ba.reshape.readout_grid(table, units={argument}) turns that into lives, in a column 'time'."
            )
        return (
            f"The table looks as if it has a column for each level ({shown}), which must be stacked. "
            "ba.reshape.levels(table, stress=...) does that, and puts the lives in a column 'time'."
        )
    if len(dated := [header for header in headers if holds_dates(table[header])]) > 1:
        return (
            f"Columns {dated[0]!r} and {dated[1]!r} hold dates, and a life is the difference of two dates. "
            f"ba.reshape.dates(table, start={dated[0]!r}, end={dated[1]!r}) puts it in a column 'time'."
        )
    return ""


def _is_numeric(table: pd.DataFrame, header: Any) -> bool:
    return table[header].dtype.kind in "iuf"


def _is_serial_name(parts: headings.Heading) -> bool:
    """x1 and x2 are names, where T85 and T125 are levels."""
    return bool(parts.before) and not parts.unit and len(parts.digits) == 1
