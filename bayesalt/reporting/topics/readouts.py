"""The units that failed at each readout, over those that went into it, lot by lot: the 0/77 of a qualification."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.model import Model
from bayesalt.data import words
from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations
from bayesalt.reporting.document import TEST, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.qualification import Qualification
from bayesalt.sheets.timescale import converted
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import BATCH

_MOST_READOUTS = 10  # columns that fit across a page
_MOST_GROUPS = 40  # rows that fit on one


class _Count(NamedTuple):
    failed: int
    going_in: int

    def __str__(self) -> str:
        return f"{self.failed:,}/{self.going_in:,}"


class Readouts(Topic):
    """For a test whose failures were found at inspections, and for any qualification run."""

    model_kind = Model
    model: Model

    @cached_property
    def counts(self) -> dict[str, dict[float, _Count]]:
        """For each lot in each cell, the counts at each of its readouts. Empty if the test has no such table."""
        test, seen = self.model.test, self.model.problem.seen
        was_inspected = seen.inspected.any() and not seen.exact.any()
        is_truncated = seen.entry is not None or seen.truncation is not None
        if is_truncated or not (was_inspected or self.findings[Qualification].applies):
            return {}
        lot = test.lot_column or next((name for name in test.unused_columns if BATCH.fullmatch(in_words(name))), None)
        keys = pd.DataFrame({"cell": test.paths.cell[seen.path]})
        keys["lot"] = "" if lot is None else test.source.table[lot].fillna("not recorded").to_numpy()[test.row]
        groups = keys.groupby(["cell", "lot"], sort=False).indices
        if len(groups) > _MOST_GROUPS:
            return {}
        # A readout that found no failure leaves no trace in the lives, so a layout records those of all its cells.
        common = converted(np.array(test.source.table.attrs.get("readouts", [])), test.timescale.factors[test.response])
        counts = {}
        for (_, label), rows in sorted(groups.items(), key=lambda group: group[1][0]):
            names = [] if lot is None else [words.level(str(lot), label)]
            if (condition := test.paths.condition(seen.path[rows[0]])) or not names:
                names.append(self.subject.name({name: condition[name] for name in condition if name != lot}))
            counts[", ".join(names)] = _counts_at_readouts(seen.select(rows), common)
        return counts

    def write(self, page: Page) -> None:
        self.write_as_part(page[TEST], page)

    def write_as_part(self, section: Section, page: Page) -> None:
        times = sorted({time for by_time in self.counts.values() for time in by_time})
        if not 0 < len(times) <= _MOST_READOUTS:
            return
        header = ["", *(words.duration(time, self.question.unit) for time in times)]
        rows = [[name, *(str(own.get(time, "–")) for time in times)] for name, own in self.counts.items()]
        section.table("The failures found at each readout, over the units that went into it.", header, rows)


def _counts_at_readouts(seen: Observations, common: Array) -> dict[float, _Count]:
    """A failure whose own time is known is counted at the next readout."""
    last = seen.last_seen.max()
    bounds = np.concatenate([common, seen.lower[~seen.exact], seen.upper[~seen.exact], [last]])
    times = np.unique(bounds[(bounds > 0) & (bounds <= last)])
    left_at = np.searchsorted(times, seen.last_seen)
    return {
        float(time): _Count(int(seen.count @ ((left_at == k) & ~seen.right)), int(seen.count @ (left_at >= k)))
        for k, time in enumerate(times)
    }
