"""A mission or a fleet, bound to a model: its rows become one path."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.data.paths import Paths, distinct_rows
from bayesalt.data.shares import Shares
from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array, quiet
from bayesalt.life.laws import ENDLESS
from bayesalt.life.schedule import Blend, Schedule
from bayesalt.sheets.source import Source

_USE_A_FLEET = "If each unit stays at one condition, use ba.fleet."


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendedPaths(Paths):
    """Paths that are each the same mission or fleet, with their own values of the stresses that its table lacks.

    `constant` is NaN for the stresses that the table gives, and `lot` is a new one if any row's is. Where a row is
    `idle` in a stress, that stress is 0, and `apart` holds the mission's least other value in its place.
    """

    shares: Shares
    apart: Paths  # the constant conditions that are blended
    members: Array  # (paths, rows): which of those make up each path
    gives_lot: bool  # the table of shares has a column of lots
    idle: Array  # (rows, variables)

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
        shown = {variable.name: variable.show(value) for variable, value in beside if not np.isnan(value)}
        return {self.shares.kind: self.shares, **shown}

    def named_lot(self, path: int) -> int | None:
        return None if self.gives_lot else super().named_lot(path)


def crossed(test: StressTest, shares: Shares, beside: Source) -> Source:
    """The shares' rows, once for each row of the stresses that are given beside them."""
    given, kind = shares.stresses, shares.kind
    for column_in in [*(variable.column_in for variable in test.variables), test.lot_column_in]:
        if column_in(given) is not None and (twice := column_in(beside)) is not None:
            raise DataError(f"{twice!r} cannot be set beside the {kind}, whose table gives it.", "Give it only once.")
    if (test.profiles and given.find("profile") is not None) or "profile" in beside.table:
        raise DataError(f"A {kind} and a stress profile cannot be combined.", "Give each row constant stresses.")
    require_within("predictions in one table", len(beside) * len(given), "Ask for fewer conditions.")
    block, row = np.divmod(np.arange(len(beside) * len(given)), len(given))
    table = given.table.iloc[row].copy()
    for name in beside.table:
        table[name] = beside.table[name].array[block]
    return Source(table, kind)


def without_idle(test: StressTest, shares: Shares) -> tuple[Shares, Array]:
    """Replace each stress of 0 in a mission by a stand-in, where its law has no value at 0, as a power law has none.

    Returns the mission and a mask of the replaced cells, of the shape (rows with a share, variables).
    """
    given, used = shares.stresses, shares.share > 0
    table, idle = shares.table.copy(), np.zeros((len(given), len(test.variables)), dtype=bool)
    for k, variable in enumerate(test.variables):
        if shares.kind != "mission" or not shares.gives(variable) or not _can_be_idle(variable):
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


def _with_idle(test: StressTest, schedule: Schedule, stresses: Array) -> Schedule:
    """The terms at the true `stresses`. A mode whose law has no value at some of them gets an endless life there."""
    modes = []
    with quiet():
        at_zero = test.stress.terms(stresses)
    for stand_in, true in zip(schedule.terms, at_zero, strict=True):
        lost = ~np.isfinite(true.x).all(axis=1)
        x, w = np.where(lost[:, None], stand_in.x, true.x), true.w
        if w is not None:
            w = np.where(lost[:, None] | ~np.isfinite(w), stand_in.w, w)
        inputs = None if true.inputs is None else np.where(lost[:, None], stand_in.inputs, true.inputs)
        offset = np.where(lost, ENDLESS, 0.0 if true.offset is None else true.offset)
        modes.append(true._replace(x=x, offset=offset, w=w, inputs=inputs))
    return replace(schedule, terms=tuple(modes))


def blended(
    test: StressTest, shares: Shares, paths: Paths, schedule: Schedule, path: Array, idle: Array
) -> tuple[Paths, Schedule]:
    """Join constant conditions into the paths and the schedule of a mission or fleet.

    `path` has a row for each result, with the constant path of each share that is above zero.
    """
    same, first = distinct_rows([path[0], *idle.T], len(idle))  # equal rows are taken once
    share, path, idle = np.bincount(same, shares.share[shares.share > 0]), path[:, first], idle[first]
    schedule = schedule.select(path.ravel())
    if idle.any():
        stresses = np.where(idle, 0.0, paths.constant[path])
        schedule = _with_idle(test, schedule, stresses.reshape(path.size, -1))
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
        idle=idle,
    )
    return joined, replace(schedule, blend=Blend(share, averages))


def _averaged_in_mission(test: StressTest, schedule: Schedule, rows: int) -> str:
    """`Blend.averages` for a mission, which follows the model's rule for a profile of very short steps."""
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
