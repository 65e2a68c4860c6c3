"""Tables of conditions with a share each: of every unit's life (a mission), or of the units (a fleet)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.selection import without_summaries
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.cells import number_of_units
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import hours_in, is_time_unit, standard_name

_EXACT = 1e-6  # shares may miss their total by this fraction from arithmetic alone, even in single precision
_MOST_ROUNDING = 0.005  # shares that miss their total by a larger fraction more likely lack a row
_MOST_DECIMALS = 8
_USUAL_COLUMN = "percent"
_TIME_WORDS = {"time", "duration", "dwell"}
# What follows this, as in "starts per day", is not what is counted.
_PERIOD = re.compile(r"/|\b(?:per|a|an|each|every|\d+)\b")


@dataclass(frozen=True, eq=False, repr=False)
class Shares:
    """`kind` is "mission" or "fleet". `table` is as the user gave it, and `share` has its `column` as fractions."""

    kind: str
    table: pd.DataFrame
    column: Any
    share: Array
    name: str = ""  # among a model's profiles

    def __str__(self) -> str:
        return f"the {self.kind}"

    def __repr__(self) -> str:
        return f"<{self.kind} of {self.rows}>"

    @property
    def stresses(self) -> Source:
        """The table without its shares."""
        return Source(self.table.drop(columns=self.column), self.kind)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each row's other cells, and then its share as a fraction, under the name "share"."""
        others = self.stresses.table.to_dict("records") or [{}] * len(self.share)
        return [row | {"share": share} for row, share in zip(others, self.share.tolist(), strict=True)]

    def gives(self, variable: Variable) -> bool:
        return variable.column_in(self.stresses) is not None

    def is_spectrum_of(self, variable: Variable) -> bool:
        """Do these shares say how much of each unit's life is spent at each value of the variable?"""
        return self.kind == "mission" and self.gives(variable)

    def require_unit_of_life(self, unit: str) -> None:
        """Refuse a mission whose header says that its shares are of time where lives are in cycles, or the reverse."""
        counted = _what_is_counted(self.column) if self.kind == "mission" and is_time_unit(unit) else ""
        if counted == "time" and not hours_in(unit):
            remedy = f"Multiply each row's time by its rate of {unit}, and name that column with amounts=."
        elif counted == "cycles" and hours_in(unit):
            remedy = "Divide each row's cycles by its rate of cycling, and name that column with amounts=."
        else:
            return
        cause = f"Column {self.column!r} of the mission gives shares of the {counted}, but lives are in {unit}."
        raise DataError(f"{cause} A mission's shares must be of the life's own unit.", remedy)

    def without(self, column: Any) -> "Shares":
        return replace(self, table=self.table.drop(columns=column))


def _what_is_counted(header: Any) -> str:
    """Whether a header says "time" or "cycles"; empty if it says neither."""
    text = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", str(header)).casefold()
    words = re.findall(r"[^\W\d]+", _PERIOD.split(text)[0])
    if any(word in _TIME_WORDS or hours_in(word) for word in words):
        return "time"
    # A "duty cycle" and a "share of the cycle" are of time.
    return "cycles" if any(word != "cycle" and standard_name(word).endswith("cycles") for word in words) else ""


def split(at: Any) -> tuple[Shares | None, Any]:
    """The mission or fleet in `at=`, if there is one, and all else that it gives."""
    if isinstance(at, list) and any(split(row)[0] for row in at if isinstance(row, Mapping)):
        raise DataError("at= takes one mission or fleet, and not a list of them.", "Ask for each in turn.")
    if isinstance(at, pd.DataFrame) and "mission" in at and len(at) and isinstance(at["mission"].iloc[0], Shares):
        if at["mission"].nunique() > 1:
            raise DataError("at= takes one mission, and its rows have several.", "Ask for each in turn.")
        return at["mission"].iloc[0], at.drop(columns="mission")
    keys = [name for name, value in at.items() if isinstance(value, Shares)] if isinstance(at, Mapping) else []
    if not keys:
        return None, at
    if len(keys) > 1:
        raise DataError("A mission and a fleet cannot be combined.", "Give one or the other.")
    return at[keys[0]], {name: value for name, value in at.items() if name != keys[0]}


def mission(table: Any, share: str = _USUAL_COLUMN, *, amounts: str | None = None) -> dict[str, Any]:
    """A use in which every unit spends shares of its life at several conditions, finely mixed and without end.

    The rates at which the conditions use up life are averaged, which is Miner's rule. The shares are of the life's own
    unit: of the hours for lives in hours, and of the cycles for lives in cycles. A row with no load, under a power
    law, uses up no life.

    Parameters
    ----------
    table : DataFrame, dict, list of rows or path
        A row for each condition, with its stresses and its share.
    share : str, default "percent"
        The column of shares. They must add up to 100, or to 1.
    amounts : str, optional
        In place of `share`, a column of hours or cycles, of any total.

    Returns
    -------
    dict
        One condition, for `at=` or `versus=`. Stresses that the table lacks go beside it: `use | {"voltage": [5, 6]}`.

    Examples
    --------
    >>> use = ba.mission({"temperature": [25, 45, 85], "voltage": 5, "percent": [60, 35, 5]})
    >>> fit.quantile(0.1, use)["estimate"].round(-2).item()
    9100.0
    """
    return {"mission": _read("mission", table, share, amounts)}


def fleet(table: Any, share: str = _USUAL_COLUMN, *, amounts: str | None = None) -> dict[str, Any]:
    """A use in which shares of the units live at several conditions, each unit at one of them.

    The conditions' survival curves are averaged.

    Parameters
    ----------
    table : DataFrame, dict, list of rows or path
        A row for each condition, with its stresses and its share of the units.
    share : str, default "percent"
        The column of shares. They must add up to 100, or to 1.
    amounts : str, optional
        In place of `share`, a column of numbers of units, of any total.

    Returns
    -------
    dict
        One condition, for `at=` or `versus=`. Stresses that the table lacks go beside it: `use | {"voltage": [5, 6]}`.

    Examples
    --------
    >>> use = ba.fleet({"temperature": [25, 45, 85], "voltage": 5, "percent": [60, 35, 5]})
    >>> fit.reliability(2000, use)["estimate"].round(2).item()
    0.95
    """
    return {"fleet": _read("fleet", table, share, amounts)}


def _read(kind: str, table: Any, share: str, amounts: str | None) -> Shares:
    if amounts is not None and share != _USUAL_COLUMN:
        raise DataError(f"The {kind} is given both share={share!r} and amounts={amounts!r}.", "Keep one.")
    name = share if amounts is None else amounts
    source = Source(without_summaries(as_table(table, f"rows of the {kind}"), str(name)), kind)
    require_within("conditions in a mission or fleet", len(source), "Group them into bins.")
    if not len(source):
        raise DataError(f"The {kind} has no rows.", "Give one for each condition.")
    if has_start_and_end(source.table):
        raise DataError(
            f"The {kind} has a start and an end, as a stress profile does.",
            "Give a profile as at= itself. For shares, leave out those columns.",
        )
    if (column := source.find(str(name))) is None:
        raise DataError(
            f"There is no column {name!r} in the {kind} for its shares.",
            "Name theirs with share=, or with amounts= if they are hours, cycles or units. "
            f"Its columns are {', '.join(map(repr, source.table.columns))}.",
        )
    number = number_of_units if amounts and kind == "fleet" else cells.number
    values = source.numbers(
        column, parse=lambda cell: number(cell.strip().removesuffix("%") if isinstance(cell, str) else cell)
    )
    source.refuse(~(np.isfinite(values) & (values >= 0)), column, "is not a share. Give a number, 0 or more.")
    if amounts is None:
        _require_whole(source, column, values)
    elif not values.any():
        raise DataError(f"The amounts in column {column!r} of the {kind} are all 0.", "Give at least one above 0.")
    return Shares(kind, source.table, column, values / values.sum())


def _require_whole(source: Source, column: Any, values: Array) -> None:
    """Refuse shares that add up to neither 100 nor 1, allowing for their rounding."""
    total, rounding = values.sum(), _rounding(values)
    for whole in (100.0, 1.0):
        miss = abs(total - whole) + _EXACT * whole / 2  # a tie is not put down to rounding
        if miss < max(_EXACT * whole, min(rounding, _MOST_ROUNDING * whole)):
            return
    raise DataError(
        f"The shares in column {column!r} of the {source.title} add up to {total:.10g}, and must add up to 100, or "
        "as fractions to 1.",
        "Look for a row that is missing or repeated, and give rounded shares more digits. "
        f"For hours, cycles or units of any total, give amounts={column!r}.",
    )


def _rounding(values: Array) -> float:
    """The most by which rounding can have moved the sum: half a last digit, for each share that is given that far.

    So 33.3 three times is whole, but 50, 30 and 19.9 lack a row, which may well be the harshest.
    """
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=1e-7, atol=0):
            return np.count_nonzero(values.round(decimals) != values.round(decimals - 1)) * 10.0**-decimals / 2
    return 0.0
