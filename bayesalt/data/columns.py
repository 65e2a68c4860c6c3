"""Which column of a table plays which part in a model."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.statuses import STATUS_ROLES, codes_keeping_modes, survivor_words
from bayesalt.reshape import resembles
from bayesalt.sheets.source import Source, plain_outcome

ROLES = (*STATUS_ROLES, "upper", "count", "entry", "truncation", "removed", "profile")
DESIGN_ROLES = ("count", "entry", "truncation", "profile")  # those that are known before the test is run


@dataclass(frozen=True)
class Columns:
    """Headers as the table has them; None where there is no such column."""

    response: Any
    lot: Any
    mode: Any
    stresses: list[Any]  # None for one that only the profiles give
    roles: dict[str, Any]  # from a keyword, such as count, to its column
    value: Any = None  # what was read at each time, in a test whose outcome is not the time itself

    @property
    def named(self) -> list[Any]:
        """The columns that have a part other than a role."""
        return [self.response, self.lot, self.mode, self.value, *self.stresses]


def _refuse_censoring_in_response(response: str) -> None:
    """Explain a response written as in Bambi, R's survival or brms. This is reached only if no column has that name."""
    written = re.fullmatch(r"(?:censored|surv)\s*\((.*)\)|(.*\|)\s*cens\s*\((.*)\)", response, re.IGNORECASE)
    if written is None:
        return
    arguments = written[1] or f"{written[2] or ''}{written[3] or ''}"
    named = [argument.rpartition("=")[2].strip(" `") for argument in re.split(r"[,|]", arguments)]
    time, status = named if len(named) == 2 and all(map(str.isidentifier, named)) else ("time", "status")
    raise DataError(
        f"The formula's response is {response!r}, but censoring is not written in the formula here.",
        f"Write '{time} ~ ...', and give status={status!r} for a column of words (failed, right, left, interval), "
        f"failed={status!r} if 1 means failed, or censored={status!r} if 1 means censored. upper= names the end of an "
        "interval, entry= a late start, and codes= your own words.",
    )


def find_columns(source: Source, definition: LifeDefinition) -> Columns:
    """The columns of a life test with its outcomes."""
    formulas = definition.formulas
    try:
        response = source.require(formulas.mu.response, " for the formula's response")
    except DataError as error:
        _refuse_censoring_in_response(formulas.mu.response)
        raise DataError(error.cause, f"{error.remedy} {resembles(source.table)}".strip()) from None
    mode = definition.modes and source.require(definition.modes, " for modes=")
    return _with_stresses_and_roles(source, definition, response, mode, ROLES)


def design_columns(source: Source, definition: LifeDefinition) -> Columns:
    """The columns of a test that is yet to be run. The response and the mode are named as its results will be."""
    return _with_stresses_and_roles(source, definition, definition.formulas.mu.response, definition.modes, DESIGN_ROLES)


def _with_stresses_and_roles(
    source: Source, definition: LifeDefinition, response: Any, mode: Any, roles: Sequence[str]
) -> Columns:
    lot = definition.groups and source.require(definition.groups, " for groups=")
    for name in definition.unknowns or ():
        if name in source.table.columns:
            raise DataError(f"unknowns= names {name!r}, which is a column of the data.", "Choose another name.")
    stresses = [source.find(name) for name in definition.formulas.columns]
    if response in stresses:
        raise DataError(f"Column {response!r} is on both sides of the formula.", "Remove it from the right.")
    taken = [response, lot, mode, *stresses]
    return Columns(response, lot, mode, stresses, _assign_roles(source, definition, roles, taken))


def _assign_roles(
    source: Source, definition: LifeDefinition, wanted: Sequence[str], taken: Collection[Any]
) -> dict[str, Any]:
    """The column for each role: the one named, or else one that bears the role's name and has no other use."""
    roles = {}
    for role in wanted:
        if isinstance(name := getattr(definition, role), str):
            roles[role] = source.require(name, f" for {role}=")
        elif name not in (None, False):
            raise DataError(f"{role}= takes the name of a column, or False to use none; not {name!r}.")
    status_named = any(role in roles for role in STATUS_ROLES)
    for role in wanted:
        if getattr(definition, role) is None and not (status_named and role in STATUS_ROLES):
            column = source.find(role)
            if column is not None and column not in taken and column not in roles.values():
                roles[role] = column
    return {role: roles[role] for role in ROLES if role in roles}


def format_1_codes(definition: LifeDefinition, table: pd.DataFrame) -> dict[str, str] | None:
    """The codes= that read a table's modes as saved format 1 did, in which 'Censored' could be a failure mode."""
    source = Source(table)
    columns = find_columns(source, definition)
    return codes_keeping_modes(source, columns.roles, columns.mode)


def with_status(definition: LifeDefinition, table: pd.DataFrame) -> LifeDefinition:
    """The definition, with the column added that plainly says what became of the units, if no keyword says so."""
    if any(getattr(definition, role) is not None for role in STATUS_ROLES) or definition.codes:
        return definition
    source = Source(table)
    columns = find_columns(source, definition)
    if columns.roles.keys() & STATUS_ROLES or (columns.mode and survivor_words(source.distinct(columns.mode)[1])):
        return definition
    used = {*columns.named, *columns.roles.values()}
    outcome = plain_outcome(source, [column for column in table.columns if column not in used])
    if outcome is None or not isinstance(outcome.column, str):
        return definition
    return replace(definition, **{outcome.role: outcome.column})  # type: ignore[arg-type]
