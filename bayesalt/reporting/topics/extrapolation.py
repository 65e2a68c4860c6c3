"""How far the answer lies from the test, in stress and in time, and what no test can check."""

from functools import cached_property

import numpy as np

from bayesalt.base.messages import listed
from bayesalt.base.tables import Table
from bayesalt.data import words
from bayesalt.data.paths import describe
from bayesalt.reporting.cells import Row
from bayesalt.reporting.document import RESTS_ON, Page
from bayesalt.reporting.estimates import Key, no_unit_failed
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.lives import LifeInUse


class Extrapolation(Topic):
    """The results of `ba.extrapolation`, with the units of time and stress."""

    @property
    def applies(self) -> bool:
        return self.subject.at is not None

    @cached_property
    def time(self) -> float | None:
        """The mission time that is set against the test's length; None if it is a life that is."""
        if self.findings[LifeInUse].is_about_mission or no_unit_failed(self.model):  # then life has no estimate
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
                    text = self._about_time(row, condition) if within == "time" else row["statement"]
                    places_by_text.setdefault(text, []).append(subject.place_names.get(condition, condition))
        page[RESTS_ON].items(
            text if len(places) == len(set(subject.places)) else f"For {listed(places)}: {text}"
            for text, places in places_by_text.items()
        )

    def _about_time(self, row: Row, condition: str) -> str:
        """The row's statement, but with the unit of time, and of the life that the answer states: an average's too."""
        subject, unit, age, longest = self.subject, self.question.unit, row["value"], row["tested_to"]
        if self.time is None:
            key = Key("quantile", list(map(describe, subject.conditions)).index(condition), subject.shown_p)
            age = self.findings[LifeInUse].predictions(subject.answering).rows.get(key, {}).get("estimate", age)
        if not np.isfinite(age):
            return row["statement"]
        what = f"The time in use, {words.duration(age, unit)},"
        if self.time is None:
            what = f"The {words.life_name(subject.shown_p)} life, {words.rough_duration(age, unit)},"
        reach = f"{words.number(age / longest, digits=2)} times" if age > longest else "within"
        return f"{what} is {reach} the longest time on test, {words.duration(longest, unit, words.total(longest))}."


class Untestable(Topic):
    """The assumptions that no life test can check."""

    def write(self, page: Page) -> None:
        assumed = "that no other way to fail sets in at greater ages, and that later units are like these"
        if self.model.test.variables:
            assumed = (
                "that the mechanism which failed these units is the one that acts at use conditions, and that the "
                "units tested are like those shipped"
            )
        page[RESTS_ON].say(f"What the data cannot check: {assumed}.")
