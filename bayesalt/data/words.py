"""Shares, times and conditions as an engineer says them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from bayesalt.base.tables import rounded
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.sheets.units import HOURS_IN, hours_in, split_unit, standard_name

IN_PPM = 0.001  # a smaller share is said in ppm
_LEAST_PPM = 0.001  # one in a billion: no test says anything of less
_MOST_DECIMALS = 7  # of a reliability, which is enough to tell it from a requirement of 1 ppm
_LONGEST_CODE = 3  # letters of a header such as "t" or "TTF", which is no word
_LONGEST_LABEL = 36  # characters, of which two fit across a figure
_LEAST_YEARS = {"months": 5.0, "years": math.inf}  # nobody needs telling what 24 months are
_EXPONENT = re.compile(r"(?<![\w.])(\d(?:\.\d+)?)e([+-]\d\d+)\b")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def is_rare(p: float) -> bool:
    """Is this share said in ppm? One less a reliability of 0.999 is not, whichever way it was rounded."""
    return p < IN_PPM * (1 - 1e-9)


def share(p: float, digits: int = 6) -> str:
    """'10%', '0.1%', '100 ppm'."""
    if not is_rare(p):
        return f"{100 * p:.{digits}g}%"
    return f"{rounded(1e6 * float(p), digits=digits)} ppm"


def estimated_share(p: float) -> str:
    """A share that was estimated, not chosen."""
    if math.isnan(p):
        return "–"
    return f"under {_LEAST_PPM:g} ppm" if 1e6 * p < _LEAST_PPM else share(float(f"{p:.2g}") if p < 0.9 else p, 3)


def chance(value: float, decimals: int = 1) -> str:
    """A few thousand draws, or a large-sample limit, cannot tell a chance from 0 or 1 more finely than 0.1%."""
    if math.isnan(value):
        return "–"
    if not 0.001 <= value <= 0.999:
        return "under 0.1%" if value < 0.5 else "over 99.9%"
    return f"{value:.{decimals if 0.015 < value < 0.985 else 1}%}"


def life_name(p: float) -> str:
    """'B10' or '1 ppm', to go before the word 'life'."""
    return share(p) if is_rare(p) else f"B{100 * p:g}"


def reliability(value: float, text: str) -> str:
    """The rounded `text` of a reliability, unless it has more nines than anyone would count."""
    return f"over 0.{'9' * _MOST_DECIMALS}" if 1 - value < 10.0**-_MOST_DECIMALS else text


def rough_reliability(value: float) -> str:
    """With two digits of its distance from 0 or 1."""
    return reliability(value, rounded(value, min(value, 1 - value) / 2))


def time_unit(test: StressTest) -> str:
    """The model's unit of time, spelled as the user did in time_unit= or in the brackets of the header."""
    in_brackets = split_unit(test.response)[1]
    if test.definition.time_unit or (standard_name(in_brackets) == test.time_unit and ":" not in in_brackets):
        return test.definition.time_unit or in_brackets or test.time_unit
    return "h" if test.time_unit == "hours" else test.time_unit


def time_label(test: StressTest, unit: str) -> str:
    """What the response measures. A header that only marks a column, such as an interval's 'From', does not say."""
    name, standard = split_unit(test.response)[0], standard_name(unit)
    if standard.endswith("cycles"):
        return standard
    if standard in HOURS_IN or "upper" in test.roles or len(name) <= _LONGEST_CODE:
        name = "time"
    return f"{name} ({unit})" if unit else name


def what_life_counts(unit: str) -> str:
    """'time' for a unit of the clock, or for none; otherwise the unit, such as 'cycles'."""
    if not unit or hours_in(unit):
        return "time"
    name = standard_name(unit) or unit
    return "cycles" if name.endswith("cycles") else name


def unit_time(unit: str) -> str:
    """'unit-hours', for a total over the units."""
    if name := standard_name(unit):
        return f"unit-{name}"
    return f"unit-time ({unit})" if unit else "unit-time"


def in_years(time: float, unit: str) -> float:
    """NaN for a unit that is not one of time, such as cycles."""
    return time * (hours_in(unit) or math.nan) / HOURS_IN["years"]


def years(time: float, unit: str) -> str:
    """'10 years', for a long time in a smaller unit; otherwise nothing."""
    count = in_years(time, unit)
    if not _LEAST_YEARS.get(standard_name(unit), 0.995) <= count < math.inf:  # 8,760 h is a year to an engineer
        return ""
    text = rounded(count, digits=2)
    return f"{text} year{'' if text == '1' else 's'}"


def duration(time: float, unit: str, text: str | None = None) -> str:
    """'87,600 h (10 years)'. `text` is the time as rounded; without it, the time is one that the user gave."""
    text = rounded(float(time), digits=8) if text is None else text
    is_one_word = text == "1" and unit == standard_name(unit) != "ms"
    plain = f"{text} {unit.removesuffix('s') if is_one_word else unit}".strip()
    return f"{plain} ({long})" if (long := years(time, unit)) else plain


def with_powers(text: str) -> str:
    """3.6e+09 as 3.6 × 10⁹."""

    def power(found: re.Match[str]) -> str:
        mantissa = found[1].rstrip("0").rstrip(".") if len(found[1]) > 5 else found[1]
        raised = f"10{str(int(found[2])).translate(_RAISED)}"
        return raised if mantissa == "1" else f"{mantissa}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}{raised}"

    return _EXPONENT.sub(power, text)


def amount(value: float | str, unit: str) -> str:
    """'85 °C', '60%'."""
    return f"{value if isinstance(value, str) else format(value, 'g')}{'' if unit == '%' else ' '}{unit}".strip()


def condition(test: StressTest, values: Mapping[str, Any]) -> str:
    """'temperature = 45 °C, supplier B'."""
    variables, parts = {variable.name: variable for variable in test.variables}, []
    for key, value in values.items():
        name, variable = split_unit(key)[0], variables.get(key)
        if variable is None:
            parts.append(describe({key: value}))
        elif variable.labels is not None:
            parts.append(level(name, value))
        else:
            parts.append(f"{name} = {amount(value, variable.unit)}")
    return ", ".join(parts) or describe({})


def brief_condition(test: StressTest, values: Mapping[str, Any]) -> str:
    """For a legend: '100 K, 36 cycles/day, 125 °C', where the names make it long and the units tell them apart."""
    whole, units = condition(test, values), {variable.name: variable.unit for variable in test.variables}
    own = [units.get(name, "") for name in values]
    if len(whole) <= _LONGEST_LABEL or not all(own) or len(set(own)) < len(own):
        return whole
    return ", ".join(amount(value, units[name]) for name, value in values.items())


def against(first: str, second: str) -> str:
    """'supplier B against A', from 'supplier B' and 'supplier A'."""
    name = first.partition(" ")[0]
    is_level = "=" not in first and "," not in first and name != "the"
    return f"{first} against {second.removeprefix(f'{name} ') if is_level else second}"


def level(name: str, label: object) -> str:
    """'supplier B', also where the sheet's label is itself 'Supplier B'."""
    return str(label) if str(label).casefold().startswith(f"{name.casefold()} ") else f"{name} {label}"
