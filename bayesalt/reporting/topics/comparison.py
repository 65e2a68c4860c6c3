"""Two products, or two conditions, compared by the ratio of their lives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised
from bayesalt.base.tables import Table, table
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.shares import split
from bayesalt.data.stresstest import StressTest
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.reporting.cells import Row, has_limits, how_sure, rows_of
from bayesalt.reporting.document import Cell, Section
from bayesalt.reporting.question import FurtherQuestion, KeyNumber, Setting
from bayesalt.sheets import cells

_MOST_PRODUCTS = 4  # more use conditions than this are a table of conditions, not a choice between products


class _Label(NamedTuple):
    """A pair of conditions in words, as the answer's index has it: what they share, and what only each has."""

    conditions: str
    at: str
    versus: str


class _Pair(NamedTuple):
    at: At
    versus: At
    contrast: str  # as in "supplier B against A"


class Comparison(FurtherQuestion):
    """The life at `versus` over the life at `at`. Both are laid over each of the use conditions."""

    key = "comparison"
    last_column = "Is it over 1?"

    def __init__(
        self, setting: Setting, versus: Mapping[str, Any], at: Mapping[str, Any] | None = None, p: Any = None
    ) -> None:
        super().__init__(setting, "comparison")
        self.p = setting.p if p is None else checked_values(QUANTILE, p).tolist()
        self._sides = [at or {}, versus]
        if not all(isinstance(side, Mapping) and not any(map(np.ndim, side.values())) for side in self._sides):
            raise DataError('at and versus each take one value for a name, as in {supplier = "A"}.')
        in_both = {name: value for name, value in self._sides[0].items() if name in versus}
        uses = overlay.each_alone(overlay.laid_over(setting.at, split(in_both)[1]))
        self.pairs = {label: pair for label, pair in map(self._pair, uses) if label.at or label.versus}
        if not self.pairs:
            raise DataError("at and versus are the same conditions.", "Name what differs between them.")

    def _pair(self, use: At) -> tuple[_Label, _Pair]:
        test = self.setting.test
        at, versus = (overlay.with_stresses(overlay.without_clashes(test, use, side), side) for side in self._sides)
        first, second = (where.condition(where.path[0]) for where in (conditions(test, at), conditions(test, versus)))
        shared = {name: value for name, value in first.items() if second.get(name) == value}
        first, second = ({name: side[name] for name in side if name not in shared} for side in (first, second))
        label = _Label(*(words.condition(test, part) if part else "" for part in (shared, first, second)))
        return label, _Pair(at, versus, words.against(test, second, first))

    @classmethod
    def implied_by(cls, test: StressTest, where: Conditions, p: list[float]) -> list[dict[str, Any]]:
        """Use conditions that differ only in one category, such as the supplier, ask for each against the first."""
        if where.paths.varies or not 1 < len(where) <= _MOST_PRODUCTS:
            return []
        first, *others = (where.condition(path) for path in dict.fromkeys(where.path))
        differing = {name for other in others for name in first | other if first.get(name) != other.get(name)}
        categories = {variable.name for variable in test.variables if variable.labels is not None}
        if len(differing) != 1 or not differing <= categories:
            return []
        (name,) = differing
        return [{"at": {name: first[name]}, "versus": {name: other[name]}, "p": sorted(p)} for other in others]

    def values_of(self, stress: str) -> list[Any] | None:
        given = [side[name] for side in self._sides for name in side if cells.folded(name) == cells.folded(stress)]
        return list(dict.fromkeys(given)) or None

    def compute(self, fit: Fitted, seed: int) -> Table:
        limits: dict[str, Any] = {"level": self.setting.level, "side": self.setting.side}
        ratios = [fit.acceleration_factor(pair.at, pair.versus, self.p, **limits) for pair in self.pairs.values()]
        keys = [(*label, p) for label in self.pairs for p in self.p]
        index = pd.MultiIndex.from_tuples(keys, names=[*_Label._fields, "p"])
        attrs = ratios[0].attrs | {"warnings": [text for rows in ratios for text in rows.attrs["warnings"]]}
        return table(np.vstack(ratios), index=index, columns=ratios[0].columns, **attrs)

    def row_name(self, row: Row) -> str:
        pair = self.pairs[_Label(row["conditions"], row["at"], row["versus"])]
        return ", ".join(
            filter(None, [f"Ratio of {words.life_name(row['p'])} lives", pair.contrast, row["conditions"]])
        )

    def last_cell(self, row: Row, side: str) -> Cell:
        kind, chance = _chance_above_1(row)
        return words.chance(chance, 0), kind

    def statement(self, answer: Table, label: str) -> str:
        row = rows_of(answer)[0]
        estimate, lower, upper = words.numbers(row).values()
        place, life = f"at {row['conditions']}, " if row["conditions"] else "", f"{words.life_name(row['p'])} life"
        ratio = f"{place}the {life} with {row['versus']} is {estimate} times that with {row['at']} ({label})."
        if not has_limits(row, answer.attrs["side"]):
            return capitalised(ratio)
        kind, chance = _chance_above_1(row)
        longer = row["versus" if chance >= 0.5 else "at"]
        better = f"The {kind} that this life is longer with {longer} is {words.chance(max(chance, 1 - chance), 0)}."
        return " ".join([capitalised(ratio), how_sure(answer, "the ratio is", lower, upper), better])

    def caveat(self, answer: Table, fit: Fitted) -> str:
        """Where spreads differ, the one that lasts longer at first may not do so later."""
        first, *others = rows_of(answer)[: len(self.p)]
        for row in others:
            if (row["estimate"] - 1) * (first["estimate"] - 1) < 0:
                life, ratio = words.life_name(row["p"]), words.numbers(row)["estimate"]
                return f"The estimates of the {life} life are the other way round: their ratio is {ratio}."
        return ""

    def key_number(self, answer: Table, seed: int) -> KeyNumber:
        return self._row_as_key_number(answer, 0, seed, f"ratio of the {words.life_name(self.p[0])} lives", digits=2)

    def draw(self, section: Section, fit: Fitted, seed: int) -> None:
        from bayesalt.plot import questions as plot

        label, pair = next(iter(self.pairs.items()))
        if conditions(fit.model.test, pair.at).paths.varies:
            return  # a profile may end before the later lives do
        p = np.union1d(np.geomspace(min(0.001, *self.p), 0.5, 10), [0.3, 0.7, 0.9, *self.p])
        ratios = fit.acceleration_factor(pair.at, pair.versus, p, level=self.setting.level)
        caption = ["The ratio from early failures to late ones", label.conditions, f"by the {fit.label}."]
        section.figure(", ".join(filter(None, caption)), plot.ratio, fit, p, ratios, self.p, pair.contrast)


def _chance_above_1(row: Row) -> tuple[str, float]:
    """That the ratio is over 1: a posterior's "probability", or any other fit's "confidence"."""
    kind = "probability" if "probability_above_1" in row else "confidence"
    return kind, row[f"{kind}_above_1"]
