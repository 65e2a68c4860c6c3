"""`at=`: the conditions or profiles under which a prediction is wanted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesalt.data import stress_notices
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import Paths, read_paths
from bayesalt.data.profiles import is_profile_table, read_profiles, value_of_each
from bayesalt.data.variables import codes_in
from bayesalt.errors import DataError
from bayesalt.files import cells
from bayesalt.files.source import Source
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Schedule
from bayesalt.messages import listed, nearest
from bayesalt.sizes import require_within

At: TypeAlias = Mapping[str, Any] | pd.DataFrame | list[Mapping[str, Any]] | None


@dataclass(frozen=True)
class Conditions:
    labels: pd.DataFrame  # a row for each condition asked for
    path: Array  # of each
    paths: Paths
    schedule: Schedule
    warnings: Sequence[str] = ()
    lots: Sequence[Mapping[str, str]] = ()  # each tested lot, as at= names it

    def __len__(self) -> int:
        return len(self.path)

    def condition(self, path: int) -> dict[str, Any]:
        """A path as `at=` would name it, with its lot unless that is a new one."""
        lot = len(self.lots) if self.paths.lot is None else self.paths.lot[path]
        return self.paths.condition(path) | dict(self.lots[lot] if lot < len(self.lots) else {})


def _table(at: At) -> pd.DataFrame:
    if isinstance(at, pd.DataFrame):
        return at
    if isinstance(at, list) and all(isinstance(row, Mapping) for row in at):
        return pd.DataFrame(at)
    if not isinstance(at, Mapping):
        raise DataError(f"at= takes a dict such as {{'temperature': 45}}, a DataFrame or a profile table, not {at!r}.")
    names = Counter(map(cells.folded, at))
    if twice := [name for name in at if names[cells.folded(name)] > 1]:
        raise DataError(f"at= gives {listed(map(repr, twice))}, which are one name. Keep one, with a list of values.")
    try:
        choices = [list(values) if np.ndim(values) else [values] for values in at.values()]
        if "start" in at and "end" in at:
            return pd.DataFrame(at, index=None if any(map(np.ndim, at.values())) else [0])
    except ValueError:
        raise DataError(
            "at= takes a value or a list for each name, and a profile's lists must be equally long."
        ) from None
    require_within("predictions in one table", prod(map(len, choices)), "Ask for fewer conditions.")
    rows = list(product(*choices))
    blanks = any(value is None for values in choices for value in values)  # which would turn a lot's 1 into 1.0
    return pd.DataFrame(rows, columns=list(at), dtype=object if blanks else None)


def conditions(test: LifeTest, at: At) -> Conditions:
    """With no `at`, the conditions of the test itself."""
    if at is None:
        first = np.unique(test.paths.cell, return_index=True)[1]
        at = pd.DataFrame([test.paths.condition(path) for path in first], index=range(len(first)))
    source, profiles = Source(_table(at), "conditions"), test.profiles
    if not len(source):
        raise DataError("at= holds no condition. Give at least one.")
    own_profiles = is_profile_table(source) and not {"start", "end"} & {variable.name for variable in test.variables}
    if own_profiles:
        profiles = read_profiles(source, test.variables, test.response)
        _require_exposure(
            test, any((stress[:, 0] != stress[:, 1])[:, list(profiles.supplies)].any() for stress in profiles.stresses)
        )
        lot = source.find(str(test.lot_column)) if test.lots else None
        labels = pd.DataFrame({"profile": profiles.names} | ({} if lot is None else {lot: value_of_each(source, lot)}))
        source = Source(labels, "conditions")
    known = [
        *(name for variable in test.variables for name in (variable.name, variable.header)),
        test.lot_column,
        test.definition.groups,
    ]
    used = {source.find(str(name)) for name in [*known, profiles and "profile"] if name} - {None}
    stray = [column for column in source.table.columns if column not in used]
    # A column of the data that this formula happens not to use is harmless; any other name is a slip.
    typed = not isinstance(at, pd.DataFrame)  # a table may well have other columns
    if typed and (unknown := [name for name in stray if test.source.find(str(name)) is None]):
        raise DataError(
            f"at= names {unknown[0]!r}, which the model does not have. "
            f"{nearest(unknown[0], [v.name for v in test.variables])}"
        )
    if typed and test.mode_column in [test.source.find(str(name)) for name in stray]:
        raise DataError(f"at= cannot choose a failure mode by column {test.mode_column!r}. Give mode= beside it.")
    column = source.find("profile") if profiles else None
    if column is None and (
        missing := [v.name for v in test.variables if source.find(v.name) is None and source.find(v.header) is None]
    ):
        raise DataError(
            f"at= gives no value for {listed(map(repr, missing))}. Give one for each stress in the formula."
        )
    found = rows_as_conditions(test, source, np.ones(len(source), dtype=bool), column, profiles)
    for variable in compress(test.variables, profiles.supplies) if profiles and column and not own_profiles else ():
        if typed and (given := source.find(variable.name)) is not None:
            both = (source.words(column)[0] >= 0) & (source.words(given)[0] >= 0)
            source.refuse(both, given, "cannot hold, since the profile sets that stress. Give one or the other.")
    doubts = [*found.warnings, *(profiles.warnings if profiles and own_profiles else ())]
    return replace(found, labels=source.table[[name for name in source.table.columns if name in used]], warnings=doubts)


def rows_as_conditions(test: LifeTest, source: Source, rows: Array, column: Any, profiles: Any) -> Conditions:
    """The conditions that some rows of a table stand for. `column` names each row's profile."""
    profile = np.full(len(source), 0 if profiles and source is test.source else -1)
    if column is not None:
        profile = codes_in(source, column, rows, profiles.names, "a known profile")
    paths, path = read_paths(source, rows, test.variables, profiles, profile, test.lot_codes(source, rows, blank=True))
    test.stress.require_tested_levels(paths, test.paths)
    schedule = test.stress.schedule(paths)
    if test.unknown:
        columns = [test.stress.modes[0].mu.names.index(name) for name in test.unknown]
        if (
            never := np.abs(
                schedule.terms[0].x[:: schedule.width, columns] - test.problem.schedule.terms[0].x[0, columns]
            ).max(axis=1)
            > 1e-9
        ).any():
            raise DataError(
                f"No unit began the test at {paths.describe_segment(int(never.argmax()) * schedule.width)}. With a "
                "shape for each step, the mean of a normal life cancels from every later step, so life from that "
                "level cannot be estimated. Use 'weibull' or 'lognormal'."
            )
    doubts = [
        doubt
        for k, variable in enumerate(test.variables)
        for doubt in stress_notices.of_use(variable, paths.middle[:, k], test.paths.middle[:, k])
    ]
    lots = [{str(test.definition.groups): lot} for lot in test.lots]
    return Conditions(pd.DataFrame(index=source.table.index[rows]), path, paths, schedule, doubts, lots)


def _require_exposure(test: LifeTest, ramps: bool) -> None:
    test.definition.require_supported([mode.family for mode in test.problem.life.modes], varies=True, ramps=ramps)
