"""Numbers, shares, times and conditions as an engineer says them."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from bayesalt.base.tables import rounded, rounded_row
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.sheets.units import HOURS_IN, hours_in, split_unit, standard_name

IN_PPM = 0.001  # a smaller share is said in ppm
_LEAST_PPM = 0.001  # one in a billion: no test says anything of less
_MOST_DECIMALS = 7  # of a reliability, which is enough to tell it from a requirement of 1 ppm
_LONGEST_CODE = 3  # letters of a header such as "t" or "TTF", which is no word
_LONGEST_LABEL = 36  # characters, of which two fit across a figure
_LEAST_YEARS = {"months": 5.0, "years": math.inf}  # nobody needs telling what 24 months are
_LEAST_DAYS = 2.0  # a shorter time is still easy to picture in minutes
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def typeset(numeral: str) -> str:
    """One formatted number, with any exponent as a power of ten: '3.6 × 10⁹' for '3.6e+09'."""
    mantissa, _, exponent = numeral.partition("e")
    if not exponent:
        return numeral
    if len(mantissa.lstrip("-")) > 5:  # so many digits come only from a number that the user gave, padded with zeros
        mantissa = mantissa.rstrip("0").rstrip(".")
    power = f"10{str(int(exponent)).translate(_RAISED)}"
    return power if mantissa == "1" else f"{mantissa}\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}{power}"


def number(value: float, se: float = math.nan, digits: int = 4) -> str:
    """A number rounded as `rounded` does, and typeset."""
    return typeset(rounded(value, se, digits))


def total(value: float) -> str:
    """A time that was measured or summed: to five digits, with no fraction from 100 on, and to three below that."""
    return number(np.round(value), digits=5) if value >= 100 else number(value, digits=3)


def numbers(row: Any) -> dict[str, str]:
    """A row's `estimate`, `lower` and `upper`, rounded as its limits justify, and typeset."""
    estimate, _, lower, upper = map(typeset, rounded_row(row))
    return {"estimate": estimate, "lower": lower, "upper": upper}


def is_rare(p: float) -> bool:
    """Is this share said in ppm? One less a reliability of 0.999 is not, whichever way it was rounded."""
    return p < IN_PPM * (1 - 1e-9)


def share(p: float, digits: int = 6) -> str:
    """'10%', '0.1%', '100 ppm'."""
    if not is_rare(p):
        return f"{100 * p:.{digits}g}%"
    return f"{rounded(1e6 * float(p), digits=digits)} ppm"


def is_negligible(p: float) -> bool:
    """Is this share too small to be given as anything but "under 0.001 ppm"?"""
    return 1e6 * p < _LEAST_PPM


def estimated_share(p: float) -> str:
    """A share that was estimated, not chosen."""
    if math.isnan(p):
        return "–"
    return f"under {_LEAST_PPM:g} ppm" if is_negligible(p) else share(float(f"{p:.2g}") if p < 0.9 else p, 3)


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


def reliability_grade(p: float, confidence: float | None = None) -> str:
    """'R90' for a share failed of 0.1 or, with a one-sided confidence, 'R90C90'."""
    return f"R{100 * (1 - p):.10g}" + (f"C{100 * confidence:g}" if confidence else "")


def is_nearly_certain(reliability: float) -> bool:
    """Has it more nines than anyone would count?"""
    return 1 - reliability < 10.0**-_MOST_DECIMALS


def reliability(value: float, text: str) -> str:
    """The rounded `text` of a reliability, or "over 0.9999999" if it is nearly certain."""
    return f"over 0.{'9' * _MOST_DECIMALS}" if is_nearly_certain(value) else text


def rough_reliability(value: float) -> str:
    """With two digits of its distance from 0 or 1."""
    return reliability(value, number(value, min(value, 1 - value) / 2))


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
    is_unit = name.casefold() in unit.casefold().split() or (standard and standard_name(name) == standard)
    if is_unit and standard not in HOURS_IN:  # a header such as 'Miles' would be said twice
        return unit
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
    text = number(count, digits=2)
    return f"{text} year{'' if text == '1' else 's'}"


def is_under_an_hour(unit: str) -> bool:
    """Seconds and minutes suit a short test, but nobody states a service life in them."""
    return (hours_in(unit) or math.inf) < 1


def duration(time: float, unit: str, text: str | None = None, note: str = "") -> str:
    """'87,600 h (10 years)' or, with a `note`, '87,600 h (10 years; MLE)'.

    `text` is the time as rounded. Without it, the time is one that the user gave, and keeps its digits.
    Years stand in for so many seconds or minutes, and then only the user's own number follows them.
    """
    is_given, in_larger_unit = text is None, years(time, unit)
    text = number(float(time), digits=8) if text is None else text
    is_singular = text == "1" and unit == standard_name(unit) != "ms"
    plain = f"{text} {unit.removesuffix('s') if is_singular else unit}".strip()
    if is_under_an_hour(unit):
        if in_larger_unit:
            plain, in_larger_unit = in_larger_unit, plain if is_given else ""
        elif _LEAST_DAYS <= (days := in_years(time, unit) * HOURS_IN["years"] / HOURS_IN["days"]) < math.inf:
            in_larger_unit = f"{number(days, digits=2)} days"
    aside = "; ".join(filter(None, [in_larger_unit, note]))
    return f"{plain} ({aside})" if aside else plain


def rough_duration(time: float, unit: str, digits: int = 2) -> str:
    """An estimate to a few digits. The years are those of the rounded time, so that equal times read alike."""
    return duration(float(f"{time:.{digits}g}"), unit, number(time, digits=digits))


def amount(value: float | str, unit: str) -> str:
    """'85 °C', '60%'."""
    return f"{value if isinstance(value, str) else typeset(f'{value:g}')}{'' if unit == '%' else ' '}{unit}".strip()


class HasStresses(Protocol):
    @property
    def variables(self) -> tuple[Variable, ...]: ...


def condition(test: HasStresses, values: Mapping[str, Any]) -> str:
    """'temperature = 45 °C, supplier B'."""
    variables, parts = {variable.name: variable for variable in test.variables}, []
    for key, value in values.items():
        if (variable := variables.get(key)) is None:
            parts.append(describe({key: value}))
        elif variable.labels is not None:
            parts.append(level(split_unit(key)[0], value))
        else:
            parts.append(f"{variable.quantity} = {amount(value, variable.unit)}")
    return ", ".join(parts) or describe({})


def brief_condition(test: HasStresses, values: Mapping[str, Any]) -> str:
    """For a legend: '100 K, 36 cycles/day, 125 °C', where the names make it long and the units tell them apart."""
    whole, units = condition(test, values), {variable.name: variable.unit for variable in test.variables}
    used = [units.get(name, "") for name in values]
    if len(whole) <= _LONGEST_LABEL or not all(used) or len(set(used)) < len(used):
        return whole
    return ", ".join(amount(value, units[name]) for name, value in values.items())


def against(test: StressTest, first: Mapping[str, Any], second: Mapping[str, Any]) -> str:
    """One condition against another. Two levels of one category name it once: 'supplier B against A'."""
    categories = {variable.name for variable in test.variables if variable.labels is not None}
    if len(first) == 1 and first.keys() == second.keys() <= categories:
        return f"{condition(test, first)} against {next(iter(second.values()))}"
    return f"{condition(test, first)} against {condition(test, second)}"


def level(name: str, label: object) -> str:
    """'supplier B', also where the sheet's label is itself 'Supplier B'."""
    return str(label) if str(label).casefold().startswith(f"{name.casefold()} ") else f"{name} {label}"
