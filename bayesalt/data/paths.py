"""The distinct histories of stress in a table of units or of conditions.

A row's stresses come from its own columns, from the profile that it names, or some from each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.data.columns import Columns
from bayesalt.data.definition import Formulas
from bayesalt.data.profiles import Profiles
from bayesalt.data.shares import Shares
from bayesalt.data.variables import Place, Variable, codes_in
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Blend
from bayesalt.sheets.source import Source
from bayesalt.sheets.timescale import Timescale

# The first size of a hash table, which grows as needed; one sized for every row would not stay in the cache.
_FEW = 1024


def _all_differ(values: Array) -> bool:
    """As measured stresses do. Sorting a million of them is several times quicker than hashing them."""
    ordered = np.sort(values)
    return bool((ordered[1:] > ordered[:-1]).all())


def distinct_rows(columns: Sequence[Array], rows: int) -> tuple[Array, Array]:
    """A code for each row's combination of values, in the order first met, and the first row of each."""
    codes, size = np.zeros(rows, dtype=np.intp), 1
    for column in columns:
        if _all_differ(column[:_FEW]) and _all_differ(column):
            return np.arange(rows), np.arange(rows)
        value_codes, values = pd.factorize(column, size_hint=_FEW)
        if size == 1:
            codes = value_codes
        else:  # a code for each pair, made in place since there may be millions
            value_codes += np.multiply(codes, len(values), out=codes)
            codes = pd.factorize(value_codes, size_hint=_FEW)[0]
        size = codes.max() + 1
    first = np.empty(size, dtype=np.intp)
    first[codes[::-1]] = np.arange(rows - 1, -1, -1)  # backwards, so that the earliest row is written last
    return codes, first


@dataclass(frozen=True, eq=False)
class Paths:
    """Histories of stress. Rows with the same stresses, profile and lot share one path."""

    variables: tuple[Variable, ...]
    constant: Array  # (paths, variables); 0 where the path's profile gives the stress
    profile: Array  # its position in `profiles`; -1 for constant stress
    profiles: Profiles | None = None
    lot: Array | None = None

    def __len__(self) -> int:
        return len(self.profile)

    @cached_property
    def varies(self) -> bool:
        return bool((self.profile >= 0).any())

    @cached_property
    def segments(self) -> tuple[Array | None, Array]:
        """Each path's ends (None if all stress is constant), and the stresses at each segment's start and end."""
        if self.profiles is None or not self.varies:
            return None, np.broadcast_to(self.constant[:, None], (len(self), 2, len(self.variables)))
        used = np.unique(self.profile[self.profile >= 0])
        width = max(len(self.profiles.ends[k]) for k in used)
        require_within(
            "predictions in one table", len(self) * width, "Use fewer distinct stresses or shorter profiles."
        )
        end = np.full((len(self), width), np.inf)
        stress = np.tile(self.constant[:, None, None], (1, width, 2, 1))
        for k in used:
            padded, followers = np.minimum(np.arange(width), len(self.profiles.ends[k]) - 1), self.profile == k
            end[followers] = self.profiles.ends[k][padded]
            stress[followers] = np.where(self.profiles.supplies, self.profiles.stresses[k][padded], stress[followers])
        return end, stress.reshape(-1, 2, len(self.variables))

    @property
    def width(self) -> int:
        """The segments of each path, with padding."""
        end = self.segments[0]
        return 1 if end is None else end.shape[1]

    @property
    def ramps(self) -> bool:
        stresses = self.segments[1]
        return self.varies and bool((stresses[:, 0] != stresses[:, 1]).any())

    @cached_property
    def middle(self) -> Array:
        """The stresses in the middle of each segment."""
        return self.segments[1].mean(axis=1) if self.varies else self.constant

    @cached_property
    def real(self) -> Array:
        """Which segments are not padding."""
        end = self.segments[0]
        if end is None:
            return np.ones(len(self) * self.width, dtype=bool)
        return np.column_stack([np.ones(len(self), dtype=bool), end[:, 1:] > end[:, :-1]]).ravel()

    @property
    def share_by_segment(self) -> Array:
        """The share of its path's units that each segment counts for."""
        return self.real

    @property
    def lot_by_segment(self) -> Array | None:
        return None if self.lot is None else self.lot.repeat(self.width)

    @property
    def blend(self) -> Blend | None:
        """How each path's segments make one life, if they are the rows of missions or fleets."""
        return None

    @property
    def at_rest(self) -> Array | None:
        """`middle` with a mission's stresses of 0, if that has stand-ins for any."""
        return None

    @cached_property
    def cell(self) -> Array:
        """For each path its stress cell or profile, which lots may share."""
        if self.lot is None:
            return np.arange(len(self))
        return distinct_rows([self.profile, *self.constant.T], len(self))[0]

    def stresses_at(self, segment: Array, time: Array) -> Array:
        """A row of stresses for each time in its segment; for a later time, those at the segment's end."""
        end, stresses = self.segments
        first, last = stresses[segment, 0], stresses[segment, 1]
        if end is None:
            return first
        start = np.where(segment % end.shape[1], end.ravel()[segment - 1], 0.0)
        return first + np.clip((time - start) / (end.ravel()[segment] - start), 0, 1)[:, None] * (last - first)

    def condition(self, path: int) -> dict[str, Any]:
        """A path as `at=` would name it."""
        shown: dict[str, Any] = {}
        supplied: Sequence[bool] = [False] * len(self.variables)
        if self.profiles is not None and self.profile[path] >= 0:
            shown, supplied = {"profile": self.profiles.names[self.profile[path]]}, self.profiles.supplies
        stresses = zip(self.variables, self.constant[path], supplied, strict=True)
        return shown | {variable.name: variable.show(value) for variable, value, given in stresses if not given}

    def named_lot(self, path: int) -> int | None:
        """The code of the lot that `at=` would name beside the path's condition."""
        return None if self.lot is None else int(self.lot[path])

    def describe_segment(self, segment: int) -> str:
        first, last = self.segments[1][segment]
        spans = (
            f"{variable.name} = {variable.show(a)}" + (f" to {variable.show(b)}" if a != b else "")
            for variable, a, b in zip(self.variables, first, last, strict=True)
        )
        return ", ".join(spans) or "the test's conditions"


def _in_words(name: str, value: Any) -> str:
    if isinstance(value, Shares):
        return str(value)
    return f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"


def describe(condition: dict[str, Any]) -> str:
    """A condition in words, as in "temperature = 85, voltage = 5"."""
    pairs = (_in_words(name, value) for name, value in condition.items())
    return ", ".join(pairs).replace("profile = profile", "the given profile") or "all units"


def read_paths(
    source: Source,
    rows: Array,
    variables: tuple[Variable, ...],
    profiles: Profiles | None,
    profile: Array,
    lot: Array | None,
) -> tuple[Paths, Array]:
    """The distinct paths among `rows`, and the path of each of those rows. `profile` and `lot` hold codes."""
    on_own = rows if profiles is None else rows & (profile < 0)
    needed = [on_own if profiles is not None and profiles.supplies[k] else rows for k in range(len(variables))]
    stresses = [
        _constant_stress(source, variable, needed_rows) for variable, needed_rows in zip(variables, needed, strict=True)
    ]
    part: Any = slice(None) if rows.all() else rows  # a slice copies nothing
    keys = [values[part] for values in stresses]
    if profiles is not None:
        keys.append(profile[part])
    if lot is not None:
        keys.append(lot[part])
    codes, first = distinct_rows(keys, int(rows.sum()))
    constant = np.array([key[first] for key in keys[: len(variables)]]).reshape(len(variables), len(first)).T
    for k, variable in enumerate(variables):
        if needed[k].any() and variable.outside_domain(constant[:, k]):  # seldom, so look at every row only then
            variable.require_in_domain(stresses[k], source, _column_of(source, variable), needed[k])
    return Paths(variables, constant, profile[part][first], profiles, None if lot is None else lot[part][first]), codes


def _column_of(source: Source, variable: Variable) -> Any:
    column = variable.column_in(source)
    return source.require(variable.name, " for the formula") if column is None else column


def _constant_stress(source: Source, variable: Variable, rows: Array) -> Array:
    """The stress in each of `rows`, and 0 in the others."""
    if not rows.any():
        return np.zeros(len(source))
    values = variable.read(source, _column_of(source, variable), rows)
    return values if rows.all() else np.where(rows, values, 0.0)


# A test's stresses

_CONSTANT = -1  # the code of a unit that follows no profile


def read_stresses(
    source: Source,
    rows: Array,
    columns: Columns,
    formulas: Formulas,
    profile_table: pd.DataFrame | None,
    timescale: Timescale,
    read_profiles: Callable[[Source, Sequence[Variable], str, str], Profiles],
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
    profiles = read_profiles(steps, variables, timescale.unit, timescale.sheet_unit)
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
    if (in_data := source.find(name)) is None:
        source.refuse(
            constant, profile_column, f"names no profile. Name one, or give its constant stress in a column {name!r}."
        )
    return [*places, (source, in_data, constant)]
