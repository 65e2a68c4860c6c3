"""A mission or a fleet, bound to a model: its rows become one path."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import Paths
from bayesalt.data.shares import Shares
from bayesalt.errors import DataError
from bayesalt.files.source import Source
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Blend, Schedule
from bayesalt.sizes import require_within

_USE_A_FLEET = "If each unit stays at one condition, use ba.fleet."


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendedPaths(Paths):
    """Each path is the same shares, beside its own values of the other stresses.

    `constant` is NaN for the stresses that the shares' table gives, and `lot` is a new one if any row's is.
    """

    shares: Shares
    apart: Paths  # of constant stress
    members: Array  # (paths, rows): which of those make up each path
    gives_lot: bool

    @cached_property
    def segments(self) -> tuple[Array | None, Array]:
        return None, np.repeat(self.middle[:, None], 2, axis=1)

    @property
    def width(self) -> int:
        return self.members.shape[1]

    @cached_property
    def middle(self) -> Array:
        return self.apart.constant[self.members.ravel()]

    def condition(self, path: int) -> dict[str, Any]:
        beside = zip(self.variables, self.constant[path], strict=True)
        own = {variable.name: variable.show(value) for variable, value in beside if not np.isnan(value)}
        return {self.shares.kind: self.shares, **own}

    def named_lot(self, path: int) -> int | None:
        return None if self.gives_lot else super().named_lot(path)


def crossed(test: LifeTest, shares: Shares, beside: Source) -> Source:
    """The shares' rows, once for each row of the stresses that are given beside them."""
    own, kind = shares.stresses, shares.kind
    for column_in in [*(variable.column_in for variable in test.variables), test.lot_column_in]:
        if column_in(own) is not None and (twice := column_in(beside)) is not None:
            raise DataError(f"{twice!r} cannot be set beside the {kind}, whose table gives it.", "Give it only once.")
    if (test.profiles and own.find("profile") is not None) or "profile" in beside.table:
        raise DataError(f"A {kind} and a stress profile cannot be combined.", "Give each row constant stresses.")
    require_within("predictions in one table", len(beside) * len(own), "Ask for fewer conditions.")
    block, row = np.divmod(np.arange(len(beside) * len(own)), len(own))
    table = own.table.iloc[row].copy()
    for name in beside.table:
        table[name] = beside.table[name].array[block]
    return Source(table, kind)


def blended(test: LifeTest, shares: Shares, paths: Paths, schedule: Schedule, path: Array) -> tuple[Paths, Schedule]:
    """`path` has a row for each condition, with the constant path of each of the shares that are above zero."""
    _, first, same = np.unique(path[0], return_index=True, return_inverse=True)  # equal rows are taken once
    share, path = np.bincount(same, shares.share[shares.share > 0]), path[:, first]
    schedule = schedule.select(path.ravel())
    averages = "survival" if shares.kind == "fleet" else _averaged_in_mission(test, schedule, len(share))
    given = [shares.gives(variable) for variable in test.variables]
    joined = BlendedPaths(
        paths.variables,
        np.where(given, np.nan, paths.constant[path[:, 0]]),
        np.full(len(path), -1),
        lot=None if paths.lot is None else paths.lot[path].max(axis=1),
        shares=shares,
        apart=paths,
        members=path,
        gives_lot=test.lot_column_in(shares.stresses) is not None,
    )
    return joined, replace(schedule, blend=Blend(share, averages))


def _averaged_in_mission(test: LifeTest, schedule: Schedule, rows: int) -> str:
    """A mission is the limit of a profile of ever shorter steps, so it follows the model's rule for changing stress."""
    life = test.problem.life

    def refuse(part: str, remedy: str) -> None:
        raise DataError(f"A mission and {part} cannot be combined.", f"{remedy} {_USE_A_FLEET}")

    def varies(values: Array | None) -> bool:
        return values is not None and bool(np.ptp(values.reshape(len(values) // rows, rows, -1), axis=1).any())

    if life.rule.law_for_each_level:
        refuse(f"exposure={life.exposure!r}", "Use exposure='cumulative'.")
    for mode, terms in zip(life.modes, schedule.terms, strict=True):
        if mode.hazard:
            refuse("acceleration='hazard'", "Use acceleration='time', under which stress uses up life at a rate.")
        if not mode.family.scale_family and life.exposure != "tampered":
            part = f"family={mode.family.name!r}, in which stress does more than rescale time,"
            refuse(part, "Use a family such as 'weibull' or 'lognormal'.")
        if varies(terms.w):
            refuse("a sigma= that differs between its rows", "Leave the mission's stresses out of sigma=.")
    if varies(schedule.terms[0].log_size):
        raise DataError("The mission's rows give different sizes, but a unit keeps its size.", _USE_A_FLEET)
    if varies(schedule.lot):
        raise DataError("The mission's rows name different lots, but a unit stays in its lot.", _USE_A_FLEET)
    return "hazard" if life.exposure == "tampered" else "exposure"
