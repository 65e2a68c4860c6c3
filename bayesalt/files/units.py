"""Units that headers state. None is converted, so two that disagree are refused."""

import re
from collections.abc import Iterable

from bayesalt.errors import DataError
from bayesalt.files import cells

_TIMES = {
    "ms": "msec",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "wk wks week",
    "months": "mo month",
    "years": "y yr yrs year",
    "cycles": "cyc cycle",
    "kcycles": "kcyc",
}
HOURS_IN = {
    "ms": 1 / 3_600_000,
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 7 * 24.0,
    "months": 365.25 * 24 / 12,
    "years": 365.25 * 24,
}
_STRESSES = {
    "V": "volt volts",
    "kV": "",
    "mV": "",
    "A": "amp amps",
    "mA": "",
    "Pa": "",
    "kPa": "",
    "MPa": "",
    "bar": "",
    "psi": "",
    "Hz": "",
    "kHz": "",
    "N": "",
    "kN": "",
}
_SPELLINGS = {word: unit for unit, words in (_TIMES | _STRESSES).items() for word in (unit.casefold(), *words.split())}
_SCALE = re.compile(r"(?:^|[^a-z])(?:deg(?:rees?)?|o)?(c(?:elsius)?|f(?:ahrenheit)?|k(?:elvin)?)(?![a-z])")
_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")


def split_unit(header: object) -> tuple[str, str]:
    """'Temp (°C)' as ('Temp', '°C')."""
    text = " ".join(str(header).split())
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def in_words(header: object) -> str:
    """'readDate (UTC)' as 'read date'."""
    return cells.folded(re.sub(r"[\W_]|(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0]))


def temperature_scale(header: str) -> str:
    """C, F or K, from a header such as 'Temp (°F)', 'temp_f' or 'T degF'; empty if it names none."""
    name, unit = split_unit(
        re.sub("(?<=[a-z]{2})(?=[CFK]$)", " ", header).casefold().replace("℉", "°f").replace("℃", "°c")
    )
    *before, last = re.split(r"[\s_]+", name)
    if not unit and ("°" in last or (before and not last.startswith("o"))):  # the "of" of "time of" is no scale
        unit = last
    found = _SCALE.search(unit)
    return found[1][0].upper() if found else ""


def standard_name(unit: str) -> str:
    """'hours' for 'h' or 'Hrs.'; empty for a unit that is not known."""
    return _SPELLINGS.get(unit.casefold().rstrip("."), "")


def is_unit(text: str) -> bool:
    return bool(standard_name(text) or _SCALE.fullmatch(text.casefold().replace(" ", "")))


def unit_in(header: object) -> str:
    """The unit in brackets or, if it is a whole word for a time, at the end of the name; empty if none is known."""
    name, unit = split_unit(str(header).casefold())
    if unit:
        return standard_name(unit)
    last = re.split(r"[\s_]+", name)[-1]
    return last if last in _TIMES else ""


def time_unit_in(header: object) -> str:
    """The N of 'Cycles (N)' is no force."""
    return unit if (unit := unit_in(header)) in _TIMES else ""


def require_one_unit(stated: Iterable[tuple[str, str]]) -> None:
    """`stated` pairs a place, in words, with its unit. An empty unit agrees with any."""
    places = {unit: place for place, unit in stated if unit}
    if len(places) > 1:
        (first, here), (second, there), *_ = places.items()
        raise DataError(
            f"The units disagree: {here} is in {first}, but {there} is in {second}.", "Convert one of them."
        )
