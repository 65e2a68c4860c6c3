"""Names in `at=` that the model does not use, and what follows for the answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.data.stresstest import StressTest
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

_CODE = "unused-condition"


def unused_warnings(test: StressTest, given: Source, unused: Sequence[Any], is_profile: bool) -> list[Notice]:
    """A warning for each unused column that the data have too, and one for all the others."""
    outcomes = [test.response, test.mode_column, *test.roles.values()]
    found, foreign = [], []
    for name in unused:
        column = test.source.find(str(name))
        if column is None:
            foreign.append(name)
        elif column not in outcomes:
            found += _not_in_formula(test, column, given, name)
        elif _are_rows_of_data(test, given):
            continue
        elif column == test.mode_column:
            cause = f"{name!r} in at= does not choose a failure mode: the answer is for all modes together."
            found.append(Notice(_CODE, cause, "Give mode= beside it."))
        else:
            foreign.append(name)
    if foreign:
        found.append(_not_a_stress(foreign, several_conditions=len(given) > 1 and not is_profile))
    return found


def _are_rows_of_data(test: StressTest, given: Source) -> bool:
    """In `fit.predict(data)` the times and states come along, and nobody means them as conditions."""
    data, table = test.source.table, given.table
    if test.response not in table or not data.index.is_unique:
        return False
    return bool(data[test.response].reindex(table.index).equals(table[test.response]))


def _levels(source: Source, column: Any, rows: Any = slice(None)) -> dict[Any, str]:
    """The distinct cells that are not blank: for each its number or its folded text, and how to show it."""
    codes, labels = source.words(column)
    present = (labels[code] for code in np.unique(codes[rows]) if code >= 0)
    return {cells.number(label) or cells.folded(label): label for label in present}


def _not_in_formula(test: StressTest, column: Any, given: Source, name: Any) -> list[Notice]:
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
    return [Notice(_CODE, cause, remedy)]


def _not_a_stress(names: Sequence[Any], several_conditions: bool) -> Notice:
    cause = f"The model does not use {listed(map(repr, names))} in at=, so the answer is the same for any value there."
    if not several_conditions:
        return Notice(_CODE, cause, "Give only the stresses of the formula.")
    return Notice(
        _CODE,
        f"{cause} Each row is a condition of its own, held for the whole life: rows are not weighted or combined.",
        "For shares of each unit's time give at=ba.mission(table), and for shares of the units at=ba.fleet(table).",
    )
