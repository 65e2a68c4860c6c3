"""Missions and fleets that have names, as `profiles=` gives them, and the paths of the rows that name them.

A model holds them as one table of profiles, with a row for each condition of each. In place of a start and an end it
has `SHARE_COLUMNS`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.base.sizes import require_within
from bayesalt.data.paths import Paths
from bayesalt.data.profiles import Profiles
from bayesalt.data.shares import Shares, split
from bayesalt.data.variables import Variable, positions_in
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Blend
from bayesalt.reshape.sources import SOURCE, require_names, with_common_headers
from bayesalt.sheets import cells
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import split_unit

# "mission" or "fleet"; the row's share, as a fraction; and the header under which the user gave the shares.
SHARE_COLUMNS = _KIND, _SHARE, _HEADER = ("profile kind", "profile share", "profile share of")
_DIGITS = 14  # of a running total of shares; two that agree so far differ only by rounding


def profile_table(profiles: Any) -> pd.DataFrame | None:
    """`profiles=` as a table, whether it gives steps and ramps or names missions and fleets."""
    if not isinstance(profiles, Mapping) or not any(split(value)[0] for value in (profiles, *profiles.values())):
        return None if profiles is None else as_table(profiles, "profiles")
    if (unnamed := split(profiles)[0]) is not None:
        raise DataError(
            f"The {unnamed.kind} in profiles= has no name, by which rows could belong to it.",
            f"Write profiles={{'field': ba.{unnamed.kind}(table)}}, and give those rows the profile 'field'.",
        )
    require_names(profiles, "profiles")
    tables = {f"profile {name!r}": _rows(name, given) for name, given in profiles.items()}
    return pd.concat(with_common_headers(tables), ignore_index=True)


def _rows(name: Any, given: Any) -> pd.DataFrame:
    shares, beside = split(given)
    if shares is None:
        raise DataError(
            f"Profile {name!r} is no mission or fleet, and steps or ramps cannot be combined with those.",
            "Give ba.mission(table) or ba.fleet(table), or fit the step test apart and carry it with ba.from_fit.",
        )
    if beside:
        raise DataError(
            f"Profile {name!r} has {listed(map(repr, beside))} beside its {shares.kind}.",
            f"Give that in a column of the {shares.kind}'s table, or of the data.",
        )
    own = {"profile": str(name), _KIND: shares.kind, _SHARE: shares.share, _HEADER: str(shares.column)}
    rows = shares.stresses.table.assign(**own)[shares.share > 0]
    rows.attrs = {}
    return rows


def holds_shares(profiles: pd.DataFrame | None) -> bool:
    return profiles is not None and _KIND in profiles.columns


def with_profile_column(data: pd.DataFrame, profiles: pd.DataFrame | None) -> pd.DataFrame:
    """The data with a column of profiles, if they have none and their sources are named as missions or fleets are.

    A row that gives all their stresses itself stays at its own.
    """
    if profiles is None or not holds_shares(profiles):
        return data
    source, names = Source(data), profiles["profile"].unique()
    if source.find("profile") is not None or (column := source.find(SOURCE)) is None:
        return data
    position = positions_in(source, column, names.tolist())
    if (position < 0).all():
        sources = source.words(column)[1]
        raise DataError(
            f"No row belongs to {listed(map(repr, names))}: the sources are {listed(map(repr, sources))}.",
            "Name it as its source is named, or give the data a column 'profile' that names it in each of its rows.",
        )
    if stresses := list(filter(None, (source.find(header, split_unit(header)[0]) for header in profiles.columns))):
        position[~np.any([source.blanks(stress) for stress in stresses], axis=0)] = -1
    return data.assign(profile=np.where(position >= 0, names[np.maximum(position, 0)], None))


@dataclass(frozen=True, kw_only=True)
class NamedShares(Profiles):
    """Profiles that are missions and fleets. Their `stresses` are (conditions, variables), and they have no `ends`."""

    shares: tuple[Shares, ...]
    idle: tuple[Array, ...]  # for each, as `without_idle` gives it


def read_named_shares(source: Source, variables: Sequence[Variable], time_unit: str, _: str = "") -> NamedShares:
    """As `read_profiles`, for a table that `holds_shares`."""
    supplies = tuple(variable.column_in(source) is not None for variable in variables)
    if not any(supplies):
        wanted = listed(repr(variable.name) for variable in variables) or "it has none"
        raise DataError(f"profiles= has no column for any of the formula's stresses ({wanted}).", "Add one.")
    codes, names = source.words("profile")
    every, stresses, idles = [], [], []
    for code, name in enumerate(names):
        table = source.table[codes == code].reset_index(drop=True)
        kind, header = table[_KIND].iloc[0], table[_HEADER].iloc[0]
        table = table.drop(columns=["profile", _KIND, _HEADER]).rename(columns={_SHARE: header})
        shares = Shares(kind, table, header, table[header].to_numpy(), name)
        shares.require_unit_of_life(time_unit)
        working, idle = without_idle(variables, shares)
        given, stress = Source(working.table, f"{kind} {name!r}"), np.full(idle.shape, np.nan)
        for k in np.flatnonzero(supplies).tolist():
            variable, column = variables[k], variables[k].column_in(given)
            stress[:, k] = variable.read(given, column, given.everywhere)
            variable.require_in_domain(stress[:, k], given, column, given.everywhere)
        every.append(replace(shares, table=table.dropna(axis=1, how="all")))
        stresses.append(stress)
        idles.append(idle)
    return NamedShares(tuple(names), (), tuple(stresses), supplies, shares=tuple(every), idle=tuple(idles))


def spelled_out(at: Any, profiles: Profiles | None) -> Any:
    """A dict of conditions, with the mission or the fleet itself in place of its name."""
    if not (isinstance(profiles, NamedShares) and isinstance(at, Mapping) and isinstance(at.get("profile"), str)):
        return at
    named = [shares for shares in profiles.shares if cells.folded(shares.name) == cells.folded(at["profile"])]
    if not named or split(at)[0] is not None:  # to be refused, as any other profile would be
        return at
    return {named[0].kind: named[0]} | {name: value for name, value in at.items() if name != "profile"}


def without_idle(variables: Sequence[Variable], shares: Shares) -> tuple[Shares, Array]:
    """Replace each stress of 0 in a mission by a stand-in, where its law has no value at 0, as a power law has none.

    Returns the mission and a mask of the replaced cells, of the shape (rows with a share, variables).
    """
    given, used = shares.stresses, shares.share > 0
    table, idle = shares.table.copy(), np.zeros((len(given), len(variables)), dtype=bool)
    for k, variable in enumerate(variables):
        if not shares.is_spectrum_of(variable) or not _can_be_idle(variable):
            continue
        values = variable.read(given, column := variable.column_in(given), used)
        if (zero := used & (values == 0)).any() and (loaded := used & (values > 0)).any():
            table[column], idle[:, k] = np.where(zero, values[loaded].min(), values), zero
    return replace(shares, table=table), idle[used]


def _can_be_idle(variable: Variable) -> bool:
    """Does a value of 0 mean no wear? A law with an estimated constant may give a finite life there."""
    if variable.is_size or variable.temperature_unit:
        return False
    undefined = variable.outside_domain(np.zeros(1))
    return bool(undefined) and not any(factor.expression.is_curved for factor in undefined)


@dataclass(frozen=True, eq=False, kw_only=True)
class PathsOfShares(Paths):
    """Paths that each blend several constant conditions, in the same shares.

    Where a condition is `idle` in a stress, that stress is 0, and `apart` holds a stand-in.
    """

    apart: Paths  # the constant conditions that are blended
    members: Array  # (paths, rows): which of those make up each path
    share: Array  # of each row
    kind: Array  # of each path: "mission", "fleet", or empty for one that is at one stress
    idle: Array  # (paths, rows, variables)

    @cached_property
    def varies(self) -> bool:
        return False

    @cached_property
    def segments(self) -> tuple[Array | None, Array]:
        return None, np.repeat(self.middle[:, None], 2, axis=1)

    @property
    def width(self) -> int:
        return len(self.share)

    @cached_property
    def middle(self) -> Array:
        return self.apart.constant[self.members.ravel()]

    @property
    def at_rest(self) -> Array | None:
        return np.where(self.idle.reshape(self.middle.shape), 0.0, self.middle) if self.idle.any() else None

    @property
    def lot_by_segment(self) -> Array | None:
        return None if self.apart.lot is None else self.apart.lot[self.members.ravel()]

    @property
    def share_by_segment(self) -> Array:
        return np.tile(self.share, len(self))

    @property
    def blend(self) -> Blend:
        in_mission = np.repeat(self.kind == "mission", self.width) * 1.0
        averages = "survival" if "fleet" in self.kind else "exposure"
        return Blend(self.share, averages, in_mission if in_mission.any() else None)


def with_shares(paths: Paths) -> Paths:
    """The same paths, with each that names a mission or a fleet made up of its conditions.

    All must have the same shares. So the range from 0 to 1 is cut wherever any of them passes from one condition to the
    next, and each takes for each piece the condition that it has there.
    """
    profiles = paths.profiles
    if not isinstance(profiles, NamedShares) or not len(used := np.unique(paths.profile[paths.profile >= 0])):
        return paths
    # The first row stands for the whole where a search begins, so it is the commonest that is no rest.
    order = {k: np.lexsort([-profiles.shares[k].share, profiles.idle[k].any(axis=1)]) for k in used}
    totals = {k: np.cumsum(profiles.shares[k].share[order[k]]).round(_DIGITS)[:-1] for k in used}
    starts = np.setdiff1d(np.concatenate([[0.0], *totals.values()]), 1.0)
    require_within("conditions in a mission or fleet", len(starts), "Group them into bins.")
    require_within("predictions in one table", len(paths) * len(starts), "Round the stresses, or use fewer conditions.")
    stress = np.repeat(paths.constant[:, None], len(starts), axis=1)
    idle, kind = np.zeros(stress.shape, dtype=bool), np.full(len(paths), "", dtype=object)
    for k, total in totals.items():
        row, followers = order[k][np.searchsorted(total, starts, side="right")], paths.profile == k
        stress[followers] = np.where(profiles.supplies, profiles.stresses[k][row], stress[followers])
        idle[followers], kind[followers] = profiles.idle[k][row], profiles.shares[k].kind
    members = np.arange(len(paths) * len(starts)).reshape(len(paths), -1)
    lot = None if paths.lot is None else paths.lot.repeat(len(starts))
    apart = Paths(paths.variables, stress.reshape(members.size, -1), np.full(members.size, -1), lot=lot)
    return PathsOfShares(
        paths.variables,
        paths.constant,
        paths.profile,
        profiles,
        paths.lot,
        apart=apart,
        members=members,
        share=np.diff(starts, append=1.0),
        kind=kind,
        idle=idle,
    )
