"""Tested stresses that may not be in the formula's unit, that it leaves out, or that a profile contradicts."""

from collections.abc import Callable, Collection, Iterator
from itertools import compress

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.data.lifetest import LifeDesign
from bayesalt.data.named_shares import holds_shares
from bayesalt.data.profiles import require_ramps_read
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.formulas.expression import quoted
from bayesalt.life.backend import Array, quiet
from bayesalt.life.laws import KELVIN_PER_EV, LAWS, TO_KELVIN
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import split_unit, temperature_scale

FREEZING = 273.15
COLDEST_TEST = 240.0  # kelvin: tests are seldom colder, so smaller numbers are not kelvin
_CRYOGENIC = 200.0  # kelvin
_HOTTEST_OVEN = 350.0  # °C: hotter numbers are more often kelvin than ovens
_FEW_FAILURES = 5  # fewer say too little of the activation energy to tell the unit by it

# Kelvin taken for °C about triples the activation energy. 325 K is hardly an accelerated test, so there only a very
# high energy (in eV) points to kelvin; 400 °C is a rare oven, so there a lower one does.
_HOTTEST_TESTED, _SUSPECT_ENERGY = (325.0, 400.0), (1.8, 1.0)


def temperature_scale_in_doubt(test: StressTest) -> None:
    """What the headers and the tested values show before any fit."""
    for k, variable in enumerate(test.variables):
        if _thermal_law(variable)[0]:
            _doubt_of_scale(variable, test.paths.middle[:, k])
        else:
            _converted_twice(variable)


def _doubt_of_scale(variable: Variable, values: Array) -> None:
    law, unit = _thermal_law(variable)
    header, stated = variable.header, temperature_scale(variable.header)
    # unit= overrules the last letter of a name such as T_f, but not a scale in brackets.
    if stated and stated != (unit or "C") and (split_unit(header)[1] or not unit):
        cause = f"The header {header!r} says {stated}, but {law}() is reading {variable.unit}."
        remedy = f"Write {law}({quoted(variable.name)}, unit='{stated}'), or correct the header."
        raise DataError(cause, remedy)
    if could_be_kelvin(variable, values) and round_in_celsius(values):
        raise looks_like_kelvin(variable, values)
    if unit == "K" and not stated and values.max() < _CRYOGENIC:
        cause = f"The temperatures in {header!r} are below {_CRYOGENIC:g} K, and look like °C."
        remedy = f"For °C, leave out unit= in {law}(). If they are kelvin, head the column '{variable.name} (K)'."
        raise DataError(cause, remedy)


def require_plausible_energy(test: StressTest, fit: Callable[[], Array | None], assumed: Collection[int] = ()) -> None:
    """Temperatures that could be hot ovens or kelvin, judged by the activation energy that each reading implies.

    `fit` gives theta, if there is an estimate; it is called only for such temperatures. `assumed` holds the entries of
    theta that the user fixed or gave a prior, and which so say nothing of the unit.
    """
    for k, variable in enumerate(test.variables):
        values = test.paths.middle[:, k]
        if not could_be_kelvin(variable, values):
            continue
        theta = fit()
        as_celsius, as_kelvin = (np.nan, np.nan) if theta is None else _energies(test, theta, k)
        if as_celsius > np.interp(values.max(), _HOTTEST_TESTED, _SUSPECT_ENERGY):
            evidence = f" As °C they give an activation energy of {as_celsius:.2g} eV; as kelvin, {as_kelvin:.2g} eV."
            raise looks_like_kelvin(variable, values, evidence)
        too_few = test.problem.evidence < _FEW_FAILURES
        unmeasured = theta is None or too_few or not test.coefficients_of(variable).isdisjoint(assumed)
        if unmeasured and values.max() > _HOTTEST_OVEN:
            raise looks_like_kelvin(variable, values)


def subtracted_stress(test: StressTest) -> None:
    """A law written as in a textbook, such as ln L = A + Ea/kT − n ln V."""
    if subtracted := [name for formula in test.definition.formulas for name in formula.subtracted]:
        raise DataError(
            f"In a formula a minus sign takes a term out, so the model would have no {subtracted[0]}.",
            "Join it with +, and its coefficient is estimated with its sign. If it is not wanted, do not write it.",
        )


def unread_ramp(test: StressTest) -> None:
    if test.profiles and not holds_shares(test.profile_table):
        require_ramps_read(Source(test.profile_table, "profiles"), test.variables, test.profiles)


def overridden_by_profile(test: LifeDesign) -> None:
    """A unit on a profile may record the stress of the segment in which it began, or of that in which it ended."""
    if not test.profiles:
        return
    seen, schedule, stresses = test.problem.seen, test.problem.schedule, test.paths.segments[1]
    if schedule.blend is not None:  # a unit of a mission or a fleet may record only what all its rows agree on
        for k in range(schedule.width):
            require_stress_within(test, stresses[seen.path * schedule.width + k])
        return
    if any(_contradictions(test, stresses[seen.path * schedule.width])):
        require_stress_within(test, stresses[schedule.segment_at(seen.path, seen.last_seen)])


def require_stress_within(test: StressTest, allowed: Array) -> None:
    """Refuse a stress in the data that its row's profile contradicts.

    `allowed` is (observations, values, stresses). A row may record anything within the range of its values.
    """
    for contradiction in _contradictions(test, allowed):
        raise DataError(
            f"{contradiction}, but follows a profile that says otherwise.",
            "If the profile holds, blank that cell or drop the column. A unit at constant stress needs a blank in a "
            "column 'profile', and a profile of use belongs in at=.",
        )


def _contradictions(test: StressTest, allowed: Array) -> Iterator[str]:
    source, supplies = test.source, test.profiles.supplies if test.profiles else ()
    for k, variable in compress(enumerate(test.variables), supplies):
        if variable.labels is None and (column := source.find(variable.name)) is not None:
            stated = source.numbers_among(column)[test.row]
            if (other := (stated < allowed[..., k].min(axis=1)) | (stated > allowed[..., k].max(axis=1))).any():
                yield f"{source.row(test.row[other][0])} has {column} = {stated[other][0]:g}"


def _thermal_law(variable: Variable) -> tuple[str, str]:
    """The law that takes this column as a temperature, and its unit=. Both are empty if there is none."""
    return next(((law, unit) for law, unit in variable.laws if LAWS[law].thermal), ("", ""))


def _converted_twice(variable: Variable) -> None:
    for factor in variable.factors:
        for _, law, unit, argument in factor.expression.parts("law"):
            is_sum = LAWS[law].thermal and not unit and argument[:2] == ("apply", np.add)
            if is_sum and any(part[0] == "number" and 273 <= part[1] < 274 for part in argument[2:]):
                raise DataError(
                    f"{factor.name} turns °C into kelvin, which {law}() does itself, so the temperatures would be 273 "
                    "degrees too high.",
                    f"Write {law}({quoted(variable.name)}), or give {law}() unit='K'.",
                )


def could_be_kelvin(variable: Variable, tested: Array) -> bool:
    """Are these taken as °C only because neither the formula nor the header names a unit?"""
    law, unit = _thermal_law(variable)
    if not law or unit or temperature_scale(variable.header):
        return False
    return bool(tested.min() >= COLDEST_TEST and tested.max() > FREEZING)


def ends_as_kelvin(values: Array) -> Array:
    """Whole degrees Celsius end in .15 as kelvin."""
    return np.isclose(values % 1, FREEZING % 1)


def round_in_celsius(values: Array) -> bool:
    """Ovens are set to multiples of 5 °C, which as kelvin are 358, 398 or 423.15."""
    return bool((np.round(values - FREEZING) % 5 == 0).all() or ends_as_kelvin(values).all())


def looks_like_kelvin(variable: Variable, values: Array, evidence: str = "") -> DataError:
    law, name = _thermal_law(variable)[0], quoted(variable.name)
    span = f"{values.min():g} to {values.max():g}" if np.ptp(values) else f"{values[0]:g}"
    return DataError(
        f"The temperatures in {variable.header!r} ({span}) look like kelvin, but may be °C.{evidence}",
        f'Say which: write {law}({name}, unit="K"), or unit="C" or unit="F".',
    )


def _energies(test: StressTest, theta: Array, k: int) -> tuple[float, float]:
    """The activation energy if stress `k` is in °C, and if it is in kelvin. NaN if it had one level.

    It comes from the median lives at the two ends of the test, and so holds whatever the model's other parts.
    """
    tested = test.stresses_tested.reshape(-1, len(test.variables))
    ends = np.array([tested[:, k].min(), tested[:, k].max()])
    stresses = np.tile(tested[tested[:, k].argmax()], (2, 1))
    stresses[:, k] = ends
    cool, hot = test.median_lives(theta, stresses)
    with quiet():
        as_celsius, as_kelvin = (
            np.log(hot / cool) / np.diff(KELVIN_PER_EV / TO_KELVIN[scale](ends))[0] for scale in "CK"
        )
    return float(as_celsius), float(as_kelvin)
