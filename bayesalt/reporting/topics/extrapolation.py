"""How far the answer lies from the test, in stress and in time, and what no test can check."""

from functools import cached_property

import numpy as np

from bayesalt.base.messages import listed
from bayesalt.base.tables import Table
from bayesalt.data import words
from bayesalt.reporting.cells import Row
from bayesalt.reporting.document import RESTS_ON, Page
from bayesalt.reporting.estimates import no_unit_failed
from bayesalt.reporting.findings import Findings, Topic
from bayesalt.reporting.topics.qualification import Qualification


def is_about_mission(findings: Findings) -> bool:
    """Is the answer about a mission time, because no life is reached or none was asked of a qualification run?"""
    subject = findings.subject
    is_about_rate = findings[Qualification].applies and not subject.question.chose_p
    return bool(subject.mission) and (is_about_rate or not subject.p)


class Extrapolation(Topic):
    """The results of `ba.extrapolation`, with the units of time and stress."""

    @property
    def applies(self) -> bool:
        return self.subject.at is not None

    @cached_property
    def time(self) -> float | None:
        """The mission time that is set against the test's length; None if it is a life that is."""
        if is_about_mission(self.findings) or no_unit_failed(self.subject.model):  # then life has no estimate
            return max(self.subject.mission, default=0.0)
        return None

    @cached_property
    def distances(self) -> Table:
        from bayesalt.checks.extrapolation import extrapolation

        return extrapolation(self.subject.main, self.subject.at, self.subject.shown_p, self.time)

    def write(self, page: Page) -> None:
        """What holds at every use condition is said once."""
        subject, places_by_text = self.subject, dict[str, list[str]]()
        with page[RESTS_ON].attempt("measure of how far the answer extrapolates"):
            for (condition, within), row in self.distances.iterrows():
                if within != "time" or self.time != 0:
                    text = self._about_time(row) if within == "time" else row["statement"]
                    places_by_text.setdefault(text, []).append(subject.place_names.get(condition, condition))
        page[RESTS_ON].items(
            text if len(places) == len(set(subject.places)) else f"For {listed(places)}: {text}"
            for text, places in places_by_text.items()
        )

    def _about_time(self, row: Row) -> str:
        """The row's statement, but with the unit of time."""
        if not np.isfinite(row["value"]):
            return row["statement"]
        unit = self.question.unit
        if self.time is None:
            age = words.rough_duration(row["value"], unit)
            what = f"The {words.life_name(self.subject.shown_p)} life, {age},"
        else:
            what = f"The mission, {words.duration(row['value'], unit)},"
        reach = f"{words.number(row['beyond'], digits=2)} times" if row["beyond"] else "within"
        return f"{what} is {reach} the longest time on test, {words.duration(row['tested_to'], unit)}."


class Untestable(Topic):
    """The assumptions that no life test can check."""

    def write(self, page: Page) -> None:
        assumed = "that no other way to fail sets in at greater ages, and that later units are like these"
        if self.subject.model.test.variables:
            assumed = (
                "that the mechanism which failed these units is the one that acts at use conditions, and that the "
                "units tested are like those shipped"
            )
        page[RESTS_ON].say(f"What the data cannot check: {assumed}.")
