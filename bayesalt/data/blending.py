"""A mission or a fleet in `at=`, bound to a model: its rows become one path."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.data.named_shares import PathsOfShares
from bayesalt.data.paths import Paths, distinct_rows
from bayesalt.data.shares import Shares
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendedPaths(PathsOfShares):
    """Paths that are each the same mission or fleet, with their own values of the stresses that its table lacks.

    `constant` is NaN for the stresses that the table gives, and `lot` is a new one if any row's is.
    """

    shares: Shares
    gives_lot: bool  # the table of shares has a column of lots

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


def blended(test: StressTest, shares: Shares, paths: Paths, path: Array, idle: Array) -> BlendedPaths:
    """Join constant conditions into the paths of a mission or fleet.

    `path` has a row for each result, with the constant path of each share that is above zero.
    """
    same, first = distinct_rows([path[0], *idle.T], len(idle))  # equal rows are taken once
    share, path, idle = np.bincount(same, shares.share[shares.share > 0]), path[:, first], idle[first]
    given = [shares.gives(variable) for variable in test.variables]
    return BlendedPaths(
        paths.variables,
        np.where(given, np.nan, paths.constant[path[:, 0]]),
        np.full(len(path), -1),
        lot=None if paths.lot is None else paths.lot[path].max(axis=1),
        apart=paths,
        members=path,
        share=share,
        kind=np.full(len(path), shares.kind),
        idle=np.broadcast_to(idle, (len(path), *idle.shape)),
        shares=shares,
        gives_lot=test.lot_column_in(shares.stresses) is not None,
    )
