"""Stresses that seem not to be in the unit that the formula, or the data, has."""

import re
from collections.abc import Collection

import numpy as np

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.variables import Variable
from bayesalt.files.units import temperature_scale
from bayesalt.formulas.expression import quoted
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.laws import KELVIN_PER_EV, LAWS, TO_KELVIN
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.schedule import Schedule
from bayesalt.messages import Notice

_FREEZING = 273.15
_COLDEST_TEST = 240.0  # kelvin: tests are seldom colder, so smaller numbers are not kelvin
_CRYOGENIC = 200.0  # kelvin
_HOTTEST_OVEN = 350.0  # °C: hotter numbers are more often kelvin than ovens
_SERVICE = (288.0, 360.0)  # kelvin, from a cool room to a hot cabinet
_FEW_FAILURES = 5  # fewer say too little of the activation energy to tell the unit by it

# Kelvin taken for °C about triples the activation energy. 325 K is hardly an accelerated test, so there only a very
# high energy (in eV) points to kelvin; 400 °C is a rare oven, so there a lower one does.
_HOTTEST_TESTED, _SUSPECT_ENERGY = (325.0, 400.0), (1.8, 1.0)

# In °C. Kelvin below any climate are more likely °C. A number in °C or °F has no such slip to fear, and may be colder.
_COLDEST_CLIMATE, _COLDEST_USE, _HOTTEST_USE = -65.0, -120.0, 200.0
# Degrees by which use may lie beyond the test. From 273 on, a number is ordinary in kelvin, and gets half the room.
_ROOM_BELOW, _ROOM_ABOVE = 100.0, 50.0

# How many times beyond the tested range a stress may lie. Units differ by 100 (percent) or by 1,000 and more.
_TIMES_LOWER, _TIMES_HIGHER = 50.0, 10.0
_TIMES_LOWER_THAN_PERCENT = 30.0
_TIMES_HIGHER_THAN_WIDE = 5e3  # what was tested over a decade or more acts on life weakly, and is carried far
_TIMES_LARGER = 1e6  # a product is routinely far larger than its test structure

_SIZE = re.compile(r"(?<![a-z])(area|size|length|volume|perimeter)(?![a-z])", re.IGNORECASE)
_PERCENT = re.compile(r"%|(?<![a-z])(rh|humidity|percent|pct)(?![a-z])", re.IGNORECASE)
_TEMPERATURE = re.compile(r"^T[aj]?( ?[(\[].*)?$|° ?[CF]|(?i:(?<![a-z])(temp(erature)?[cfk]?|celsius|kelvin)(?![a-z]))")


def of_test(variable: Variable, values: Array) -> list[Notice]:
    """What the header and the tested values show before any fit."""
    law, unit = _thermal_law(variable)
    if not law:
        return _converted_twice(variable)
    header, stated = variable.header, temperature_scale(variable.header)
    if stated and stated != (unit or "C"):
        cause = f"The header {header!r} says {stated}, but {law}() is reading {variable.unit}."
        return [Notice("temperature-unit", cause, f"Write {law}({quoted(variable.name)}, unit='{stated}').")]
    if _could_be_kelvin(variable, values) and _round_in_celsius(values):
        return [_looks_like_kelvin(variable, values)]
    if unit == "K" and values.max() < _CRYOGENIC:
        cause = f"The temperatures in {header!r} are below {_CRYOGENIC:g} K, and look like °C."
        return [Notice("temperature-unit", cause, f"Check unit= in {law}().")]
    return []


def of_fit(test: LifeTest, estimate: Estimate, assumed: Collection[int] = ()) -> list[Notice]:
    """Temperatures that could be hot ovens or kelvin, judged by the activation energy that each reading implies.

    `assumed` holds the entries of theta that the user fixed or gave a prior, and which so say nothing of the unit.
    """
    found = []
    for k, variable in enumerate(test.variables):
        values = test.paths.middle[:, k]
        if not _could_be_kelvin(variable, values) or of_test(variable, values):
            continue
        as_celsius, as_kelvin = _energies(test, estimate, k)
        too_few = test.problem.has_lives and test.problem.seen.failures < _FEW_FAILURES
        unmeasured = too_few or not test.coefficients_of(variable).isdisjoint(assumed)
        if as_celsius > np.interp(values.max(), _HOTTEST_TESTED, _SUSPECT_ENERGY):
            evidence = f" As °C they give an activation energy of {as_celsius:.2g} eV; as kelvin, {as_kelvin:.2g} eV."
            found.append(_looks_like_kelvin(variable, values, evidence))
        elif unmeasured and values.max() > _HOTTEST_OVEN:
            found.append(_looks_like_kelvin(variable, values))
    return found


def of_use(variable: Variable, values: Array, tested: Array) -> list[Notice]:
    """Conditions so far from the tested ones that they are more likely in another unit."""
    if variable.categorical:
        return []
    if _could_be_kelvin(variable, tested) and _in_service_as_kelvin(values, tested):
        return [_looks_like_kelvin(variable, tested, f" So does the {values[0]:g} that is asked for.")]
    if scale := _scale_of(variable, tested):
        far = _far_temperatures(values, tested, scale)
    else:
        far = _far_in_ratio(variable, values, tested)
    if not far.any():
        return []
    unit = f" ({variable.unit})" if variable.unit else ""
    span = f"{tested.min():g} to {tested.max():g} that were" if np.ptp(tested) else f"{tested[0]:g} that was"
    asked = f"{variable.name} = {values[far][0]:g}"
    cause = f"{asked} is taken in the data's unit{unit}, and is far from the {span} tested."
    return [Notice("far-stress", cause, "Is it in another unit?")]


def _thermal_law(variable: Variable) -> tuple[str, str]:
    """The law that takes this column as a temperature, and its unit=. Both are empty if there is none."""
    return next(((law, unit) for law, unit in variable.laws if LAWS[law].thermal), ("", ""))


def _converted_twice(variable: Variable) -> list[Notice]:
    return [
        Notice(
            "temperature-unit",
            f"{factor.name} turns °C into kelvin, which {law}() does itself, "
            "so the temperatures are 273 degrees too high.",
            f"Write {law}({quoted(variable.name)}).",
        )
        for factor in variable.factors
        for _, law, unit, argument in factor.expression.parts("law")
        if LAWS[law].thermal and not unit and argument[:2] == ("apply", np.add)
        if any(part[0] == "number" and 273 <= part[1] < 274 for part in argument[2:])
    ]


def _could_be_kelvin(variable: Variable, tested: Array) -> bool:
    """Are these taken as °C only because neither the formula nor the header names a unit?"""
    law, unit = _thermal_law(variable)
    if not law or unit or temperature_scale(variable.header):
        return False
    return bool(tested.min() >= _COLDEST_TEST and tested.max() > _FREEZING)


def _ends_as_kelvin(values: Array) -> Array:
    """Whole degrees Celsius end in .15 as kelvin."""
    return np.isclose(values % 1, _FREEZING % 1)


def _round_in_celsius(values: Array) -> bool:
    """Ovens are set to multiples of 5 °C, which as kelvin are 358, 398 or 423.15."""
    return bool((np.round(values - _FREEZING) % 5 == 0).all() or _ends_as_kelvin(values).all())


def _in_service_as_kelvin(values: Array, tested: Array) -> bool:
    coolest, hottest = _SERVICE
    return bool(coolest <= values.min() and values.max() <= hottest and values.max() < tested.min())


def _looks_like_kelvin(variable: Variable, values: Array, evidence: str = "") -> Notice:
    law, name = _thermal_law(variable)[0], quoted(variable.name)
    span = f"{values.min():g} to {values.max():g}" if np.ptp(values) else f"{values[0]:g}"
    return Notice(
        "looks-like-kelvin",
        f"The temperatures in {variable.header!r} ({span}) look like kelvin, but {law}() takes °C.{evidence}",
        f'Write {law}({name}, unit="K") or unit="F"; unit="C" confirms Celsius.',
    )


def _energies(test: LifeTest, estimate: Estimate, k: int) -> tuple[float, float]:
    """The activation energy if stress `k` is in °C, and if it is in kelvin. NaN if it had one level.

    It comes from the median lives at the two ends of the test, and so holds whatever the model's other parts.
    """
    tested = test.stresses_tested.reshape(-1, len(test.variables))
    ends = np.array([tested[:, k].min(), tested[:, k].max()])
    stresses = np.tile(tested[tested[:, k].argmax()], (2, 1))
    stresses[:, k] = ends
    schedule = Schedule(test.stress.axis, test.stress.terms(stresses), None, None)
    with quiet():
        cool, hot = Lifetimes(test.problem.life, estimate.theta, schedule).median(np.arange(2))
        as_celsius, as_kelvin = (
            np.log(hot / cool) / np.diff(KELVIN_PER_EV / TO_KELVIN[scale](ends))[0] for scale in "CK"
        )
    return float(as_celsius), float(as_kelvin)


def _scale_of(variable: Variable, tested: Array) -> str:
    """C, F or K for a temperature under any law; empty for another stress."""
    if variable.temperature_unit:
        return variable.temperature_unit
    if not _TEMPERATURE.search(variable.header):
        return ""  # the last letter of I_f or K_c is no scale
    if scale := temperature_scale(variable.header):
        return scale
    return "K" if tested.min() >= _COLDEST_TEST and _round_in_celsius(tested) else "C"


def _far_temperatures(values: Array, tested: Array, scale: str) -> Array:
    """Those that no product meets in service, unless the test came near them too."""
    celsius, in_test = (TO_KELVIN[scale](own) - _FREEZING for own in (values, tested))
    coldest = _COLDEST_CLIMATE if scale == "K" else _COLDEST_USE
    too_cold = celsius < min(coldest, in_test.min() - _ROOM_BELOW)
    room = np.where(celsius > _FREEZING, _ROOM_ABOVE / 2, _ROOM_ABOVE)
    too_hot = celsius > np.maximum(_HOTTEST_USE, in_test.max() + room) + 1e-9  # converting the scale rounds
    converted = (scale != "K") & (values >= _COLDEST_TEST) & _ends_as_kelvin(values) & ~_ends_as_kelvin(tested).any()
    return too_cold | too_hot | converted


def _far_in_ratio(variable: Variable, values: Array, tested: Array) -> Array:
    """Those many times larger or smaller than any tested. Zero is the same in every unit."""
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
    if variable.is_size:  # a weakest link is there to be carried to any size
        return np.inf
    if _SIZE.search(variable.header):
        return _TIMES_LARGER
    is_wide = smallest > 0 and largest > 9.99 * smallest  # a decade, allowing for rounding
    could_be_fraction = smallest >= 0.05 and largest < 1  # for which a percentage may be given
    return _TIMES_HIGHER_THAN_WIDE if is_wide and not could_be_fraction else _TIMES_HIGHER
