"""A mission or a fleet among the conditions of a study file or of a flag, where its table stands in for the call."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.shares import fleet, mission

_KINDS = {"mission": mission, "fleet": fleet}
_COLUMN_KEYS = ("share", "amounts")
_TABLE_FILES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")


def is_table(value: Any) -> bool:
    """Data may have a column named mission or fleet, whose levels are words or numbers and never tables."""
    if isinstance(value, list):
        return any(map(is_table, value))
    return isinstance(value, dict) or (isinstance(value, str) and value.casefold().endswith(_TABLE_FILES))


def _only(name: str, value: Any) -> Any:
    """A flag's value is a list, since it may be repeated."""
    if not isinstance(value, list) or all(isinstance(row, dict) for row in value):
        return value
    if len(value) != 1:
        raise DataError(f"{name} is given {len(value)} times among the conditions.", "Keep one.")
    return value[0]


def with_shares(at: Any, table: Callable[[Any], pd.DataFrame]) -> Any:
    """`at`, with the table under `mission` or `fleet` made into one. `share` or `amounts` names its column."""
    if isinstance(at, list):
        return [with_shares(row, table) for row in at]
    kinds = [kind for kind in _KINDS if is_table(at.get(kind))] if isinstance(at, dict) else []
    if not kinds:
        return at
    found = {name: value for name, value in at.items() if name not in _COLUMN_KEYS}
    column = {key: _only(key, at[key]) for key in _COLUMN_KEYS if key in at}
    for kind in kinds:
        found |= _KINDS[kind](table(_only(kind, at[kind])), **column)
    return found
