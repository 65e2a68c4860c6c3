"""Where a test's stresses come from: the units' own columns, their profiles, or some of each."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.columns import Columns
from bayesalt.data.definition import Formulas
from bayesalt.data.profiles import Profiles, read_profiles
from bayesalt.data.timescale import Timescale
from bayesalt.data.variables import Place, Variable, codes_in
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source

_CONSTANT = -1  # the code of a unit that follows no profile


def read_stresses(
    source: Source,
    rows: Array,
    columns: Columns,
    formulas: Formulas,
    profile_table: pd.DataFrame | None,
    timescale: Timescale,
) -> tuple[tuple[Variable, ...], Profiles | None, Array]:
    """The formulas' variables, the profiles, and the code of each row's profile."""
    column = columns.roles.get("profile")
    if profile_table is None:
        if column is not None:
            raise DataError(
                f"Column {column!r} names stress profiles, but none is given.", "Give profiles=, or profile=False."
            )
        variables = tuple(
            Variable.learn(name, formulas.factors, [(source, source.require(name, _needed_by(name, formulas)), rows)])
            for name in formulas.columns
        )
        return variables, None, np.full(len(source), _CONSTANT, dtype=np.int8)

    steps = Source(profile_table, "profiles")
    named, names = (np.zeros(len(source), dtype=int), [""]) if column is None else source.words(column)
    constant = rows & (named < 0)
    variables = tuple(
        Variable.learn(name, formulas.factors, _places(name, source, rows, steps, constant, column))
        for name in formulas.columns
    )
    profiles = read_profiles(steps, variables, timescale.unit, timescale.of_sheet)
    if column is not None and steps.find("profile") is not None:
        return variables, profiles, codes_in(source, column, rows, profiles.names, "a known profile")
    if len(profiles.names) > 1 or len(names) > 1:
        raise DataError(
            "With several profiles, both the data and the profiles need a column 'profile' that names them."
        )
    return variables, profiles, np.where(constant, _CONSTANT, 0)


def _needed_by(name: str, formulas: Formulas) -> str:
    return " for size=" if formulas.size and name in formulas.size.expression.columns else " for the formula"


def _places(name: str, source: Source, rows: Array, steps: Source, constant: Array, profile_column: Any) -> list[Place]:
    """The cells that give one stress. `constant` marks the rows that follow no profile."""
    if (in_steps := steps.find(name)) is None:
        return [(source, source.require(name, " or the profiles for the formula"), rows)]
    places = [(steps, in_steps, steps.everywhere)]
    if not constant.any():
        return places
    if (own := source.find(name)) is None:
        source.refuse(
            constant, profile_column, f"names no profile. Name one, or give its constant stress in a column {name!r}."
        )
    return [*places, (source, own, constant)]
