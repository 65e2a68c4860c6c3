"""Stresses that seem not to be in the unit that the formula takes."""

import numpy as np

from bayesalt.data.variables import Variable
from bayesalt.files.units import temperature_scale
from bayesalt.formulas.expression import quoted
from bayesalt.life.backend import Array
from bayesalt.life.laws import LAWS, TO_KELVIN


def _converted_twice(variable: Variable) -> list[str]:
    return [
        f"{factor.name} turns °C into kelvin, which {law}() does itself, so the temperatures are 273 degrees too high. "
        f"Write {law}({quoted(variable.name)})."
        for factor in variable.factors
        for _, law, unit, argument in factor.expression.parts("law")
        if LAWS[law].thermal and not unit and argument[:2] == ("apply", np.add)
        if any(part[0] == "number" and 273 <= part[1] < 274 for part in argument[2:])
    ]


def of_test(variable: Variable, values: Array) -> list[str]:
    law, unit = next(((law, unit) for law, unit in variable.laws if LAWS[law].thermal), ("", ""))
    if not law:
        return _converted_twice(variable)
    header, name, stated = variable.header, quoted(variable.name), temperature_scale(variable.header)
    if stated and stated != (unit or "C"):
        return [
            f"The header {header!r} says {stated}, but {law}() is reading {variable.unit}. "
            f"Write {law}({name}, unit='{stated}')."
        ]
    if not unit and not stated and values.min() >= 240 and values.max() > 273:
        return [
            f"The temperatures in {header!r} ({values.min():g} to {values.max():g}) look like kelvin, but {law}() "
            f'takes °C. Write {law}({name}, unit="K") or unit="F"; unit="C" confirms Celsius.'
        ]
    if unit == "K" and values.max() < 200:
        return [f"The temperatures in {header!r} are below 200 K, and look like °C. Check unit= in {law}()."]
    return []


def of_use(variable: Variable, values: Array, tested: Array) -> list[str]:
    """Conditions that would be ordinary ones in the other of kelvin and °C, or of a fraction and a percentage."""
    if (unit := variable.temperature_unit) is not None:
        kelvin, in_test = TO_KELVIN[unit](values), TO_KELVIN[unit](tested)
        odd = (kelvin < min(150.0, in_test.min() - 100)) | (kelvin > max(510.0, in_test.max() + 50))
    elif variable.categorical or tested.min() <= 0:
        return []
    else:
        percentages = tested.min() >= 10 and tested.max() <= 100 and not variable.laws
        odd = (values > 10 * tested.max()) | (percentages & (values > 0) & (values < min(1, tested.min() / 50)))
    if not odd.any():
        return []
    own = f" ({variable.unit})" * bool(variable.unit)
    return [
        f"{variable.name} = {values[odd][0]:g} is taken in the data's unit{own}, and is far from the "
        f"{tested.min():g} to {tested.max():g} that were tested. Is it in another unit?"
    ]
