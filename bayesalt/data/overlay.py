"""Conditions with some of their stresses set anew, whatever form `at=` gave them in."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data import shares
from bayesalt.data.conditions import At, table_of
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.stresstest import StressTest
from bayesalt.sheets.source import Source


def is_plain(at: At) -> bool:
    """Is each row a condition of its own? The rows of a profile, a mission or a fleet make one together."""
    return shares.split(at)[0] is None and not has_start_and_end(_source(at).table)


def varies(at: At, names: Collection[str]) -> bool:
    """Does a profile, a mission or a fleet give a stress of any of these names?"""
    blend, _ = shares.split(at)
    return not is_plain(at) and bool(_columns(_source(at) if blend is None else blend.stresses, names))


def gives(at: At, names: Collection[str]) -> bool:
    """Is a stress of any of these names given, in whatever way?"""
    return varies(at, names) or bool(_columns(_source(at), names))


def laid_over(at: At, values: Mapping[str, Any]) -> At:
    """`with_stresses`, where a value may be a list, which is crossed with the conditions."""
    if not isinstance(values, Mapping):
        raise DataError(f"Conditions are given as a dict, such as {{'temperature': 45}}, not as {values!r}.")
    if at is None or not any(map(np.ndim, values.values())) or (isinstance(at, Mapping) and not has_start_and_end(at)):
        return with_stresses({} if at is None else at, values)
    if not is_plain(at):
        raise DataError("Beside a stress profile, each other stress takes one value.", "Ask for each in turn.")
    return pd.concat(
        [table_of(with_stresses(at, row)) for row in table_of(values).to_dict("records")], ignore_index=True
    )


def with_stresses(at: At, values: Mapping[str, Any]) -> At:
    """The same conditions, with each of these stresses held at one value throughout."""
    replaced = _columns(_source(at), values)
    if isinstance(at, Mapping):
        return {name: value for name, value in at.items() if name not in replaced} | dict(values)
    table = table_of(at).drop(columns=replaced).assign(**values)
    if not is_plain(at):
        return table
    table = table.drop_duplicates() if replaced else table
    return table if isinstance(at, pd.DataFrame) else table.to_dict("records")


def without_clashes(test: StressTest, at: At, values: Mapping[str, Any]) -> At:
    """One condition, without the stresses that `values` is to replace, where either holds a mission or a fleet.

    A stress cannot be given both in the table of shares and beside it.
    """
    (blend, rest), (other, _) = shares.split(at), shares.split(values)
    if other is not None:
        if not is_plain(rest):
            raise DataError(f"A {other.kind} and a stress profile cannot be combined.", "Give at= constant stresses.")
        given = [variable.name for variable in test.variables if other.gives(variable)]
        (row,) = table_of(rest).drop(columns=_columns(_source(rest), given)).to_dict("records") or [{}]
        return row
    if blend is None:
        return at
    if replaced := _columns(blend.stresses, values):
        blend = blend.without(replaced)
    return {blend.kind: blend, **rest} if any(map(blend.gives, test.variables)) else rest


def each_alone(at: At) -> list[At]:
    """Every condition, in a form that `at=` takes."""
    (blend, _), source = shares.split(at), _source(at)
    if blend is not None:
        return [{blend.kind: blend, **row} for row in source.table.to_dict("records") or [{}]]
    if is_plain(at) and isinstance(at, pd.DataFrame):
        return [at.iloc[[row]] for row in range(len(at))]
    if is_plain(at):
        return [*(source.table.to_dict("records") or [{}])]
    if (names := source.find("profile")) is None:
        return [source.table]
    return [profile for _, profile in source.table.groupby(source.words(names)[0])]


def _source(at: At) -> Source:
    return Source(table_of(shares.split(at)[1]), "conditions")


def _columns(source: Source, names: Collection[str]) -> list[Any]:
    """The columns that give any of these stresses, however they are spelt."""
    return list(dict.fromkeys(column for name in names if (column := source.find(name)) is not None))
