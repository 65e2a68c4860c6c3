"""Units of measure that headers and layouts state.

Units of the clock, such as hours and days, convert. Any other two that disagree are refused.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.sheets import cells

_TIMES = {
    "ms": "msec millisecond milliseconds",
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour stunden heures h:mm hh:mm h:mm:ss hh:mm:ss",
    "khours": "kh khr khrs kilohours",
    "days": "d day tage jours",
    "weeks": "wk wks week",
    "months": "mo mos month mis monate",
    "quarters": "qtr quarter",
    "years": "y yr yrs year",
    "cycles": "cyc cycle nf zyklen",
    "kcycles": "kcyc kilocycles",
    "megacycles": "mcycles",
    "km": "kilometers kilometres",
    "miles": "mi",
    "distance": "mileage odometer",
    "operations": "actuations",
    "revolutions": "rev revs",
}
HOURS_IN = {
    "ms": 1 / 3_600_000,
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "khours": 1000.0,
    "days": 24.0,
    "weeks": 7 * 24.0,
    "months": 365.25 * 24 / 12,
    "quarters": 365.25 * 24 / 4,
    "years": 365.25 * 24,
}
CYCLES_IN = {"kcycles": 1e3, "megacycles": 1e6}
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
_MEASURED_IN = {
    "stress": "MPa GPa ksi",
    "pressure": "kPa psi",
    "force": "kN newtons",
    "voltage": "volt volts kV mV",
    "current": "amp amps mA",
    "frequency": "Hz kHz hertz",
    "temperature": "celsius fahrenheit kelvin °C °F",
}
_SPELLINGS = {word: unit for unit, words in (_TIMES | _STRESSES).items() for word in (unit.casefold(), *words.split())}
_SCALE = re.compile(r"(?:^|[^a-z])(?:deg(?:rees?)?|o)?(c(?:elsius)?|f(?:ahrenheit)?|k(?:elvin)?)(?![a-z])")
# As a Nevada chart or a scaled column has.
_MULTIPLE = re.compile(r"(?:periods of |× )?(\d+\.?\d*|thousand|million) (\w+)")
_SCALED = re.compile(  # as in (1000 h), (x10^3) and (millions of cycles)
    r"[x×*]? ?(?:(?:10 ?\^|1e\+?)(?P<power>\d)|(?P<spelt>10[²³⁶]|thousand|million)s?|(?P<digits>10[0,]*))"
    r" ?(?:of )?(?P<unit>\D*)"
)
_POWERS_OF_TEN = {"10²": 2, "10³": 3, "thousand": 3, "10⁶": 6, "million": 6}
_SHORT_NAMES = ("hrs", "wks", "mos", "yrs", "mis", "nf")  # which mean nothing else, as 'min' and 'sec' may
_PER_TIME = re.compile(r"(?P<stress>.*?)(?:(?: ?/ ?|[ _]per[ _])(?P<per>\w+)|[ ·.](?P<inverse>[a-z]+)(?:\^?-1|⁻¹))")
_PREFIXES = {"µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIXED = re.compile(rf"([{''.join(_PREFIXES)}]?)(?i:(V|A|N|Pa)(?:olts?|dc|ac|rms)?)(/.+)?")
_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")


def split_unit(header: object) -> tuple[str, str]:
    """'Temp (°C)' as ('Temp', '°C')."""
    text = " ".join(str(header).split())
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def quantity_and_unit(header: object) -> tuple[str, str]:
    """As `split_unit`, but a header that is only a unit gets the name of what it measures: ('stress', 'MPa')."""
    name, unit = split_unit(header)
    for quantity, units in _MEASURED_IN.items():
        if not unit and name.casefold() in units.casefold().split():
            return quantity, standard_name(name) or name
    return name, unit


def in_words(header: object) -> str:
    """'readDate (UTC)' as 'read date'."""
    return cells.folded(re.sub(r"[\W_]|(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0]))


def temperature_scale(header: str) -> str:
    """C, F or K, from a header such as 'Temp (°F)', 'temp_f', 'T degF' or 'Kelvin'; empty if it names none."""
    name, unit = split_unit(
        re.sub("(?<=[a-z]{2})(?=[CFK]$)", " ", header).casefold().replace("℉", "°f").replace("℃", "°c")
    )
    *before, last = re.split(r"[\s_]+", name)
    if not unit and ("°" in last or (before and not last.startswith("o"))):  # the "of" of "time of" is no scale
        unit = last
    anywhere = (
        r"celsius|fahrenheit|kelvin|(?:°|(?<![a-z])deg) ?[cfk](?![a-z/])|(?<=[(\[_])[fk](?=[)\]]|_avg|_mean|_set)"
    )
    match = _SCALE.search(unit) or _SCALE.search(" ".join(re.findall(anywhere, name)))
    return match[1][0].upper() if match else ""


def standard_name(unit: str) -> str:
    """'hours' for 'h' or 'Hrs.'; empty for a unit that is not known."""
    return _SPELLINGS.get(unit.casefold().rstrip("."), "")


def is_unit(text: str) -> bool:
    return bool(standard_name(text) or _SCALE.fullmatch(text.casefold().replace(" ", "")))


def unit_in(header: object) -> str:
    """The unit in a header's brackets; empty if none is known."""
    return standard_name(split_unit(header)[1])


def time_unit_in(header: object) -> str:
    """The known unit of life in a header: in brackets, or as a word of 'Days in service' or 'ttf_h'. Else empty."""
    if (unit := unit_in(header)) in _TIMES:  # the N of 'Cycles (N)' is no force
        return unit
    if scaled := _SCALED.fullmatch(split_unit(header)[1].casefold()):
        power = scaled["power"] or _POWERS_OF_TEN.get(scaled["spelt"]) or scaled["digits"].count("0")
        multiple = {3: "thousand", 6: "million"}.get(int(power), f"× {10 ** int(power)}")  # to follow a number
        return f"{multiple} {standard_name(scaled['unit']) or time_unit_in(split_unit(header)[0]) or 'units'}"
    words = in_words(header).split()
    # A short word may be something else, as in 'S-N life' or 'min life', unless it ends a longer name.
    plain = [word for word in words if len(word) > 3 or word in _SHORT_NAMES] + words[1:][-1:]
    named = {unit for word in plain if (unit := standard_name(word)) in _TIMES}
    if named & {"cycles", "hours"} and {"k", "kilo", "thousand", "thousands"} & set(words):
        return f"k{named.pop()}" if len(named) == 1 else ""
    return named.pop() if len(named) == 1 else ""


def state_time_unit(table: pd.DataFrame, columns: Iterable[Any], unit: str) -> None:
    """Record the unit of columns whose headers do not say it, with the span of the times that it was true of."""
    stated = dict(table.attrs.get("time_units", {}))
    for column in columns:
        times = _positive_times(table[column])
        stated[str(column)] = [unit, float(times.min(initial=np.inf)), float(times.max(initial=0.0))]
    table.attrs["time_units"] = stated


def _positive_times(column: pd.Series) -> Any:
    times = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return times[(times > 0) & (times < np.inf)]


def time_unit_of(table: pd.DataFrame, column: Any) -> str:
    """The unit of a column of times, which may be any word in its header's brackets. Empty if nothing states one."""
    if stated := table.attrs.get("time_units", {}).get(str(column)):
        unit, shortest, longest = stated
        times = _positive_times(table[column])
        # pandas keeps attrs through `table["time"] *= 24`, after which the record is no longer true.
        if ((times >= shortest) & (times <= longest)).all():
            return str(unit)
    if (unit := time_unit_in(column)) == "minutes" and re.sub("(?i)min$", "max", str(column)).casefold() in (
        str(other).casefold() for other in table.columns if other != column
    ):
        return ""  # 'time_min' beside 'time_max' is an interval's lower bound
    in_brackets = split_unit(column)[1]
    return unit or (in_brackets if in_brackets[:1].isalpha() else "")


def is_time_unit(unit: str) -> bool:
    """Is this a unit of life that we know, and not a word such as 'periods' or 'Std' that may stand for any?"""
    return standard_name(unit) in _TIMES or _MULTIPLE.fullmatch(unit) is not None


def _size_and_name(unit: str) -> tuple[float, str]:
    """'thousand hrs' as (1000, 'hours')."""
    size, name = multiple.groups() if (multiple := _MULTIPLE.fullmatch(unit)) else ("1", unit)
    number = 10.0 ** _POWERS_OF_TEN[size] if size in _POWERS_OF_TEN else float(size)
    return number, standard_name(name) or name.casefold()


def hours_in(unit: str) -> float | None:
    """The hours in a unit of the clock; None for any other, such as cycles."""
    size, name = _size_and_name(unit)
    return size * HOURS_IN[name] if name in HOURS_IN else None


def time_factor(unit: str, wanted: str, place: str) -> float:
    """What turns times in `unit` into the model's unit, `wanted`. It is 1 if either is not stated.

    `place` says in words where the times are, for the error that two units meet if they do not convert.
    """
    if not (unit and wanted) or _size_and_name(unit) == _size_and_name(wanted):
        return 1.0
    hours, wanted_hours = hours_in(unit), hours_in(wanted)
    if hours is None or wanted_hours is None:
        raise DataError(
            f"The units disagree: {place} is in {unit}, but the model's times are in {wanted}.",
            "Only units of the clock convert. Convert one yourself or, if these are one unit, spell them alike.",
        )
    return hours / wanted_hours


def stress_unit_in(header: object) -> str:
    """The unit in a header's brackets, known or not, or a known one that ends it, as in 'BDV_kV'. Else empty."""
    name, unit = split_unit(header)
    last = re.split(r"[\s_,]+", name)[-1]
    is_symbol = len(name) == 1  # a lone V may be the voltage, in any unit
    return unit or (last if _is_stress_unit(last) and not is_symbol else "")


def _is_stress_unit(word: str) -> bool:
    return standard_name(word) in _STRESSES or word.startswith("°") or bool(_PREFIXED.fullmatch(word))


def rate_units(header: object) -> tuple[str, str]:
    """The units of stress and of time in a header such as 'Rate (kV/min)' or 'ramp_V_per_s'. Either may be empty."""
    name, unit = split_unit(header)
    match = _PER_TIME.fullmatch(unit or name)
    time = match["per"] or match["inverse"] if match else ""
    if not match or standard_name(time) not in _TIMES:
        if unit:
            raise DataError(f"The unit of column {header!r} is not a stress per unit of time.", "Write it as in (V/s).")
        return "", ""
    return match["stress"] if unit else stress_unit_in(f"rate {match['stress']}"), time


def stress_factor(unit: str, wanted: str, place: str) -> float:
    """What turns a stress in `unit` into `wanted`, if they differ only in a prefix, as V/mm and kV/mm do.

    It is 1 if either is not stated. `place` says in words where the stress is.
    """
    if not (unit and wanted):
        return 1.0
    (size, base), (wanted_size, wanted_base) = map(_without_prefix, (unit, wanted))
    if base != wanted_base:
        require_one_unit([(place, unit), ("the stress", wanted)])
    return size / wanted_size


def _without_prefix(unit: str) -> tuple[float, str]:
    """'kV/mm' as (1000, 'V/mm')."""
    if not (prefixed := _PREFIXED.fullmatch(unit.replace(" ", ""))):
        return 1.0, standard_name(unit) or temperature_scale(f"T ({unit})") or unit
    return _PREFIXES[prefixed[1]], prefixed[2].capitalize() + (prefixed[3] or "")


def require_one_unit(stated: Iterable[tuple[str, str]]) -> None:
    """`stated` pairs a place, in words, with its unit. An empty unit agrees with any."""
    places = {unit: place for place, unit in stated if unit}
    if len(places) > 1:
        (first, here), (second, there), *_ = places.items()
        raise DataError(
            f"The units disagree: {here} is in {first}, but {there} is in {second}.", "Convert one of them."
        )
