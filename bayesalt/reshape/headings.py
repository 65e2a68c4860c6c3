"""Headers that are themselves data: '168 h', '24 V', '-40 °C', 'T=90'."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells, units

_QUANTITY = re.compile(
    r"(?P<before>\D*?)(?P<sign>(?<!\w)[-+])?"
    r"(?P<digits>(?:\d{1,3}(?:[ ,.']\d{3})+(?!\d)|\d+)(?:[.,]\d+)?(?:e[-+]?\d+)?)"
    r"(?P<after>(?:\D|(?<=[m^])[23])*)",  # a unit may hold a power, as in A/cm2
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
# Words that may stand in place of a time or a level, and a number or a spreadsheet's error that is not read as one.
_LIKE_A_HEADING = re.compile(
    r"(?:at )?(?:initial|final|end|last|control|ambient|rt|room)(?: (?:read\w*|fail\w*|of test|temp\w*))?|.*\b\d.*|#.+",
    re.IGNORECASE,
)
_BEFORE_A_TIME = ("", "at", "after", "t", "time", "readout")
_DROP_IT = "If it is one, head it as the others are. If not, drop it, or rename it and put it before them."
_NAMELESS = ("column", "unnamed")  # what a reader calls a column with no header


class Heading(NamedTuple):
    before: str
    digits: str
    unit: str


def heading(header: Any) -> Heading | None:
    """The parts of a header that holds one number or, as 'Group 1 (24 V)' and '24 V (n=8)' do, one with a unit."""
    if whole := _one_number(header):
        return whole
    pieces = filter(None, map(_one_number, re.split(r"[()\[\]]", str(header))))
    with_unit = [piece for piece in pieces if piece.unit.startswith("°") or units.is_unit(piece.unit)]
    return with_unit[0] if len(with_unit) == 1 else None


def _one_number(header: Any) -> Heading | None:
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", " ".join(str(header).split()))
    match = _QUANTITY.fullmatch(text)
    if match is None or (before := cells.folded(match["before"]).strip(" =:@_")) in _NAMELESS:
        return None
    after = re.sub(r"(?<=\w) ?(?:\(\D*\)|[*†]+)$", "", match["after"]).strip(" _()[]")  # as in '1000 h (final)'
    scale = units.temperature_scale(f"T ({units.split_unit(after)[0]})")
    unit = f"°{scale}" if scale else units.standard_name(after) or after.casefold().replace(" ", "")
    return Heading(before, (match["sign"] or "") + re.sub("[ ']", "", match["digits"]), unit)


def alike(headers: Iterable[Any]) -> dict[Any, Heading]:
    """The headers that hold a number in the commonest way, or with its unit. 'Lot 2' among '168 h' is not one."""
    found = {header: parts for header in headers if (parts := heading(header))}
    if not found:
        return {}
    ways = Counter((parts.before, parts.unit) for parts in found.values())
    before, unit = max(ways, key=lambda way: (ways[way], not way[0]))
    return {header: own for header, own in found.items() if own.before == before or (unit and own.unit == unit)}


def values_of(found: dict[Any, Heading]) -> tuple[dict[Any, float], str]:
    """The number in each heading, and the unit that they share."""
    units.require_one_unit((repr(header), parts.unit) for header, parts in found.items())
    # Beside 500, a 1,000 or 1.000 is a thousand.
    beside_hundreds = any(re.fullmatch(r"\d{3,}", parts.digits) for parts in found.values())
    values = {}
    for header, parts in found.items():
        digits = parts.digits
        if isinstance(header, str) and _GROUPED.fullmatch(digits) and (beside_hundreds or digits.endswith(",000")):
            digits = re.sub("[.,]", "", digits)
        value = cells.number(digits.replace(",", "."))
        if value is None or ("," in digits and _GROUPED.fullmatch(digits)):
            raise DataError(f"The number in {header!r} is ambiguous.", "Write it as in 1250 or 1.25.")
        values[header] = value
    return values, next((parts.unit for parts in found.values() if parts.unit), "")


def in_prose(values: Iterable[float], unit: str, most: int = 8) -> str:
    """As in '168, 500 and 1000 hours'."""
    return f"{listed((f'{value:g}' for value in values), most)} {unit}".strip()


def headed_columns(sheet: Sheet, used: Collection[Any], what: str, example: str) -> tuple[dict[Any, float], str]:
    """The columns that are headed by a number, with that number, and its unit."""
    found = alike(sheet.others(used))
    values, unit = values_of(found) if sheet.layout == "levels" else _readout_times(found)
    if not values:
        raise DataError(
            f"No column is headed by {what}, such as {example!r}.",
            "Put one number in each such header. If the header is another line of the file, give ba.read its header=.",
        )
    return values, unit


def _readout_times(found: dict[Any, Heading]) -> tuple[dict[Any, float], str]:
    """As `values_of`, in the shortest of their units of the clock. They must be in order, as readouts are taken."""
    clock = {parts.unit for parts in found.values() if units.hours_in(parts.unit)}
    unit = min(clock, key=units.HOURS_IN.__getitem__, default="")
    factors = {"°K": 1000.0} | {own: units.time_factor(own, unit, "") for own in clock}  # the k of '2k' is no kelvin
    values, other = values_of(
        {header: parts._replace(unit=unit if parts.unit in factors else parts.unit) for header, parts in found.items()}
    )
    values = {header: value * factors.get(found[header].unit, 1.0) for header, value in values.items()}
    later = [header for header in values if values[header] != 0]
    usual = Counter(parts.before for parts in found.values()).most_common(1)
    for header, parts in found.items():
        if parts.before not in (usual[0][0], *_BEFORE_A_TIME):
            raise DataError(f"Column {header!r} may be a readout, or something worked out from one.", _DROP_IT)
    steps = np.diff([values[header] for header in later])
    if not ((steps >= 0).all() or (steps <= 0).all() or later == sorted(later, key=str)):
        k = int((steps * np.sign(steps[0] or 1) < 0).argmax())
        raise DataError(
            f"Column {later[k + 1]!r} is out of order after {later[k]!r}, so one may be mistyped or in another unit.",
            "Give each header its unit, and put the readouts in order.",
        )
    return values, other


def other_columns(sheet: Sheet, headed: Collection[Any], used: Collection[Any], what: str) -> list[Any]:
    """The columns to keep beside the `headed` ones, without totals. Refuse one that may belong among those."""
    position = {column: k for k, column in enumerate(sheet.table.columns)}
    first, last = min(map(position.__getitem__, headed)), max(map(position.__getitem__, headed))
    kept = [column for column in sheet.others([*headed, *used]) if not cells.is_total(column)]
    for column in kept:
        is_index = position[column] == 0 and cells.folded(column).startswith(_NAMELESS)
        named_alike = (_LIKE_A_HEADING.fullmatch(str(column)) or cells.is_blank(column)) and not is_index
        # Conditions, such as 'Ambient' or 'Vcc 1', stand before the counts or the readings. A level may stand anywhere.
        is_beside = position[column] > last or (position[column] == first - 1 and sheet.layout == "levels")
        suspect = first < position[column] < last or (named_alike and is_beside)
        if suspect and np.isfinite(sheet.parsed(column, cells.number)[0]).any():
            raise DataError(
                f"Column {column!r} stands with those headed by {what}, and may be one of them or something else.",
                _DROP_IT,
            )
    return kept
