"""Warnings about `at=`: conditions so far from the test's that they may be in another unit, and names left unused."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.data.signs.stresses import (
    COLDEST_TEST,
    FREEZING,
    could_be_kelvin,
    ends_as_kelvin,
    looks_like_kelvin,
    round_in_celsius,
)
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.life.laws import TO_KELVIN
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import temperature_scale

OTHER_SCALE = "temperature-scale"  # the code of a doubt for which a user's own conditions are refused
_SERVICE = (288.0, 360.0)  # usual temperatures of use in kelvin, from a cool room to a hot cabinet
# In °C. A number given as kelvin that is colder than any climate is more likely °C. One given as °C or °F cannot be
# that slip, and so may be colder.
_COLDEST_CLIMATE, _COLDEST_USE, _HOTTEST_USE = -65.0, -120.0, 200.0
# Degrees by which use may lie beyond the test. A number above 273 is ordinary in kelvin, and gets half the margin.
_MARGIN_BELOW, _MARGIN_ABOVE = 100.0, 50.0

# How many times beyond the tested range a stress may lie. Units differ by 100 (percent) or by 1,000 and more.
_TIMES_LOWER, _TIMES_HIGHER = 50.0, 10.0
_TIMES_LOWER_THAN_PERCENT = 30.0
_TIMES_HIGHER_THAN_WIDE = 5e3  # a stress tested over a decade or more acts weakly on life, and is extrapolated far
_TIMES_LARGER = 1e6  # a product is routinely far larger than its test structure

_SIZE = re.compile(r"(?<![a-z])(area|size|length|volume|perimeter)(?![a-z])", re.IGNORECASE)
_PERCENT = re.compile(r"%|(?<![a-z])(rh|humidity|percent|pct)(?![a-z])", re.IGNORECASE)
_TEMPERATURE = re.compile(r"^T[aj]?( ?[(\[].*)?$|° ?[CF]|(?i:(?<![a-z])(temp(erature)?[cfk]?|celsius|kelvin)(?![a-z]))")


def far_warnings(variable: Variable, values: Array, tested: Array, given: Source) -> list[Notice]:
    """Conditions so far from the tested ones that they are more likely in another unit. `given` is their table."""
    if variable.categorical:
        return []
    scale = _scale_of(variable, tested)
    if scale and temperature_scale(str(variable.column_in(given) or "")) == scale:
        return []  # its name says which scale is meant
    if could_be_kelvin(variable, tested) and _in_service_as_kelvin(values, tested):
        doubt = looks_like_kelvin(variable, tested, f" So does the {values[0]:g} that is asked for.")
        return [Notice(OTHER_SCALE, doubt.cause, doubt.remedy)]
    far = _far_temperatures(values, tested, scale) if scale else _far_in_ratio(variable, values, tested)
    if scale and far.all() and (doubt_of_scale := _in_other_scale(variable, values, tested, scale)):
        return [doubt_of_scale]
    if not far.any():
        return []
    unit = f" ({variable.unit})" if variable.unit else ""
    span = f"{tested.min():g} to {tested.max():g} that were" if np.ptp(tested) else f"{tested[0]:g} that was"
    asked = f"{variable.name} = {values[far][0]:g}"
    cause = f"{asked} is taken in the data's unit{unit}, and is far from the {span} tested."
    return [Notice("far-stress", cause, "Is it in another unit?")]


def _in_other_scale(variable: Variable, values: Array, tested: Array, scale: str) -> Notice | None:
    """A doubt about far temperatures that would be ordinary if read as kelvin in place of degrees, or the reverse."""
    meant = "C" if scale == "K" else "K"
    kelvin = TO_KELVIN[meant](values)
    if (kelvin < FREEZING + _COLDEST_CLIMATE).any() or (kelvin > TO_KELVIN[scale](tested).max()).any():
        return None
    converted = {"K": kelvin[0], "C": kelvin[0] - FREEZING, "F": kelvin[0] * 1.8 - 459.67}[scale]
    ours, theirs = (letter if letter == "K" else f"°{letter}" for letter in (scale, meant))
    return Notice(
        OTHER_SCALE,
        f"{variable.name} = {values[0]:g} looks like {theirs}, but the model's temperatures are in {ours}.",
        f"If it is {theirs}, give {converted:.5g}. If it is {ours}, name it '{variable.name} ({ours})' in at=.",
    )


def _in_service_as_kelvin(values: Array, tested: Array) -> bool:
    coolest, hottest = _SERVICE
    return bool(coolest <= values.min() and values.max() <= hottest and values.max() < tested.min())


def _scale_of(variable: Variable, tested: Array) -> str:
    """C, F or K for a temperature under any law; empty for another stress."""
    if variable.temperature_unit:
        return variable.temperature_unit
    if not _TEMPERATURE.search(variable.header):
        return ""  # the last letter of I_f or K_c is no scale
    if scale := temperature_scale(variable.header):
        return scale
    return "K" if tested.min() >= COLDEST_TEST and round_in_celsius(tested) else "C"


def _far_temperatures(values: Array, tested: Array, scale: str) -> Array:
    """Which temperatures no product meets in service. One that the test came near is not far."""
    celsius, in_test = (TO_KELVIN[scale](degrees) - FREEZING for degrees in (values, tested))
    coldest = _COLDEST_CLIMATE if scale == "K" else _COLDEST_USE
    too_cold = celsius < min(coldest, in_test.min() - _MARGIN_BELOW)
    margin = np.where(celsius > FREEZING, _MARGIN_ABOVE / 2, _MARGIN_ABOVE)
    too_hot = celsius > np.maximum(_HOTTEST_USE, in_test.max() + margin) + 1e-9  # converting the scale rounds
    converted = (scale != "K") & (values >= COLDEST_TEST) & ends_as_kelvin(values) & ~ends_as_kelvin(tested).any()
    return too_cold | too_hot | converted


def _far_in_ratio(variable: Variable, values: Array, tested: Array) -> Array:
    """Which values are many times larger or smaller than any tested. Zero is the same in every unit, and is not far."""
    size, largest = np.abs(values), np.abs(tested).max()
    smallest = 0.0 if tested.min() <= 0 <= tested.max() else np.abs(tested).min()
    too_high = size > largest * _times_higher(variable, smallest, largest)
    too_low = size < smallest / _TIMES_LOWER
    if _PERCENT.search(variable.header) and smallest > 1 and largest <= 100:
        too_low |= size < 1
    elif smallest >= 10 and largest <= 100:  # perhaps percentages
        too_low |= size < min(1.0, smallest / _TIMES_LOWER_THAN_PERCENT)
    return (too_high | too_low) & (size > 0) & (largest > 0)


def _times_higher(variable: Variable, smallest: float, largest: float) -> float:
    """How many times the largest tested value a stress may be without a warning."""
    if variable.is_size:  # a weakest link is there to be carried to any size
        return np.inf
    if _SIZE.search(variable.header):
        return _TIMES_LARGER
    is_wide = smallest > 0 and largest > 9.99 * smallest  # a decade, allowing for rounding
    could_be_fraction = smallest >= 0.05 and largest < 1  # for which a percentage may be given
    return _TIMES_HIGHER_THAN_WIDE if is_wide and not could_be_fraction else _TIMES_HIGHER


# Names that the model does not use

_UNUSED = "unused-condition"


def unused_warnings(test: StressTest, given: Source, unused: Sequence[Any], is_profile: bool) -> list[Notice]:
    """A warning for each unused column that the data have too, and one for all the others."""
    outcomes = [test.response, test.mode_column, *test.roles.values()]
    warnings, foreign = [], []
    for name in unused:
        column = test.source.find(str(name))
        if column is None:
            foreign.append(name)
        elif column not in outcomes:
            warnings += _not_in_formula(test, column, given, name)
        elif _are_rows_of_data(test, given):
            continue
        elif column == test.mode_column:
            cause = f"{name!r} in at= does not choose a failure mode: the answer is for all modes together."
            warnings.append(Notice(_UNUSED, cause, "Give mode= beside it."))
        else:
            foreign.append(name)
    if foreign:
        warnings.append(_not_a_stress(foreign, several_conditions=len(given) > 1 and not is_profile))
    return warnings


def _are_rows_of_data(test: StressTest, given: Source) -> bool:
    """In `fit.predict(data)` the times and states come along, and nobody means them as conditions."""
    data, table = test.source.table, given.table
    if test.response not in table or test.response not in data or not data.index.is_unique:
        return False
    return bool(data[test.response].reindex(table.index).equals(table[test.response]))


def _levels(source: Source, column: Any, rows: Any = slice(None)) -> dict[Any, str]:
    """The distinct cells that are not blank: for each its number or its folded text, and how to show it."""
    codes, labels = source.words(column)
    present = (labels[code] for code in np.unique(codes[rows]) if code >= 0)
    return {cells.number(label) or cells.folded(label): label for label in present}


def _not_in_formula(test: StressTest, column: Any, given: Source, name: Any) -> list[Notice]:
    """The warning for a name in `at=` that is a column of the data, but is not in the formula."""
    tested, asked = _levels(test.source, column, test.row), _levels(given, name)
    if not asked or (len(tested) == 1 and asked.keys() == tested.keys()):
        return []  # the answer is for just what was asked
    if len(tested) > 1:
        follows = f"pools the {len(tested):,} values that were tested ({listed(tested.values(), most=4)})"
        remedy = "Add it to the formula, or leave it out of at=."
    else:
        follows = f"is for the {column} that was tested ({listed(tested.values()) or 'left blank'})"
        remedy = "To carry it to another, add a term to the formula and assume its coefficient with ba.fixed."
    cause = (
        f"The model does not use {name!r}, so the answer {follows}, "
        f"and is not for {name} = {listed(asked.values(), most=4)} in particular."
    )
    return [Notice(_UNUSED, cause, remedy)]


def _not_a_stress(names: Sequence[Any], several_conditions: bool) -> Notice:
    cause = f"The model does not use {listed(map(repr, names))} in at=, so the answer is the same for any value there."
    if not several_conditions:
        return Notice(_UNUSED, cause, "Give only the stresses of the formula.")
    return Notice(
        _UNUSED,
        f"{cause} Each row is a condition of its own, held for the whole life: rows are not weighted or combined.",
        "For shares of each unit's time give at=ba.mission(table), and for shares of the units at=ba.fleet(table).",
    )
