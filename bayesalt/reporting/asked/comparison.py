"""Two products, or two conditions, compared by the ratio of their lives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised
from bayesalt.base.tables import Table, rounded_row, table
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, conditions
from bayesalt.data.shares import split
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.reporting.asked.base import Asked, Setting, rows_of, sure
from bayesalt.reporting.limits import Cell, Row, has_limits
from bayesalt.sheets import cells


class Pair(NamedTuple):
    """The two conditions; and in words what only each has, and what they share."""

    at: At
    versus: At
    of_at: str
    of_versus: str
    shared: str


class Comparison(Asked):
    """The life at `versus` over the life at `at`. Both are laid over each of the use conditions."""

    kind = "comparison"
    beside = "Sure to be over 1"

    def __init__(
        self, setting: Setting, versus: Mapping[str, Any], at: Mapping[str, Any] | None = None, p: Any = None
    ) -> None:
        self.setting, self.what = setting, "comparison"
        self.p = setting.p if p is None else checked_values(QUANTILE, p).tolist()
        self._sides = [at or {}, versus]
        if not all(isinstance(own, Mapping) and not any(map(np.ndim, own.values())) for own in self._sides):
            raise DataError('at and versus each take one value for a name, as in {supplier = "A"}.')
        in_both = {name: value for name, value in self._sides[0].items() if name in versus}
        uses = overlay.each_alone(overlay.laid_over(setting.at, split(in_both)[1]))
        pairs = (self._pair(*(self._side(use, own) for own in self._sides)) for use in uses)
        by_words = {(pair.of_at, pair.of_versus, pair.shared): pair for pair in pairs if pair.of_versus or pair.of_at}
        self.pairs = list(by_words.values())
        if not self.pairs:
            raise DataError("at and versus are the same conditions.", "Name what differs between them.")

    def _side(self, use: At, values: Mapping[str, Any]) -> At:
        return overlay.with_stresses(overlay.without_clashes(self.setting.test, use, values), values)

    def _pair(self, at: At, versus: At) -> Pair:
        test = self.setting.test
        first, second = (where.condition(where.path[0]) for where in (conditions(test, own) for own in (at, versus)))
        shared = {name: value for name, value in first.items() if second.get(name) == value}
        own = [{name: value for name, value in side.items() if name not in shared} for side in (first, second)]
        return Pair(at, versus, *(words.condition(test, each) if each else "" for each in (*own, shared)))

    def values_of(self, stress: str) -> list[Any] | None:
        given = [
            value for own in self._sides for name, value in own.items() if cells.folded(name) == cells.folded(stress)
        ]
        return list(dict.fromkeys(given)) or None

    def table(self, fit: Fitted, seed: int) -> Table:
        limits: dict[str, Any] = {"level": self.setting.level, "side": self.setting.side}
        each = [fit.acceleration_factor(pair.at, pair.versus, self.p, **limits) for pair in self.pairs]
        keys = [(pair.shared, pair.of_at, pair.of_versus, p) for pair in self.pairs for p in self.p]
        index = pd.MultiIndex.from_tuples(keys, names=["conditions", "at", "versus", "p"])
        warnings = [text for own in each for text in own.attrs["warnings"]]
        return table(np.vstack(each), index=index, columns=each[0].columns, **each[0].attrs | {"warnings": warnings})

    def name(self, row: Row) -> str:
        ratio = f"Ratio of {words.life_name(row['p'])} lives, {words.against(row['versus'], row['at'])}"
        return ", ".join(filter(None, [ratio, row["conditions"]]))

    def cell_beside(self, row: Row, side: str) -> Cell:
        kind = _kind_of_chance(row)
        return words.chance(row[f"{kind}_above_1"], 0), kind

    def statement(self, found: Table, label: str) -> str:
        row = rows_of(found)[0]
        estimate, _, lower, upper = rounded_row(row)
        place, life = f"at {row['conditions']}, " if row["conditions"] else "", f"{words.life_name(row['p'])} life"
        ratio = f"{place}the {life} with {row['versus']} is {estimate} times that with {row['at']} ({label})."
        if not has_limits(row, found.attrs["side"]):
            return capitalised(ratio)
        kind = _kind_of_chance(row)
        above = row[f"{kind}_above_1"]
        longer = row["versus" if above >= 0.5 else "at"]
        better = f"The {kind} that this life is longer with {longer} is {words.chance(max(above, 1 - above), 0)}."
        return " ".join([capitalised(ratio), sure(found, "the ratio is", lower, upper), better])


def _kind_of_chance(row: Row) -> str:
    return "probability" if "probability_above_1" in row else "confidence"
