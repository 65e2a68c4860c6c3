"""Life at the use conditions: quantiles, the mean and reliabilities."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.messages import Notice, listed
from bayesalt.base.tables import COLUMNS
from bayesalt.data import words
from bayesalt.data.conditions import conditions
from bayesalt.data.paths import describe
from bayesalt.data.shares import split
from bayesalt.reporting import cells
from bayesalt.reporting.cells import Row
from bayesalt.reporting.document import ANSWER, IN_USE, Cell, Grid, Page, Section
from bayesalt.reporting.estimates import Key, Predictions, Skipped, Wanted, no_unit_failed, predict, predicted_rows
from bayesalt.reporting.findings import Findings, Topic
from bayesalt.reporting.question import KeyNumber
from bayesalt.reporting.terminal import printed_cells
from bayesalt.reporting.topics.model import FittedModel
from bayesalt.reporting.topics.qualification import Qualification

HEADING = "Life in use"  # of its part of the section on use, where further questions come first
_ORDER = ("quantile", "mean_life", "failure_free_time", "reliability")
_TIMES = {"mean_life": "Mean life", "failure_free_time": "Failure-free time"}
_ARGUMENTS = {"quantile": "p", "reliability": "time"}  # as JSON names them
_USUAL_P = (0.001, 0.01, 0.1, 0.5)  # which the report's full table always has
_MOST_STRESSES = 4  # that get a figure each
# Where a life's limits differ by a larger factor, as where laws disagree, only the lower one is of any use.
_WIDEST_LIMITS = 1e4


class LifeInUse(Topic):
    """The predictions of each fit and average, of which the `headline` is the usual answer."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._predictions: dict[Fitted, Predictions] = {}

    def predictions(self, fit: Fitted) -> Predictions:
        """The finite quantiles, the mean life and the reliabilities at each use condition."""
        subject = self.subject
        if subject.at is None:
            return Predictions()
        if fit not in self._predictions:
            all_fail = subject.can_fail == 1 and not subject.model.problem.life.random_limits
            mean_life = {"mean_life": None} if np.isinf(subject.end) and all_fail else {}
            wanted = {"quantile": subject.p, **mean_life, "reliability": subject.mission}
            self._predictions[fit] = self.predict(fit, wanted)
        return self._predictions[fit]

    def predict(self, fit: Fitted, wanted: Wanted, **options: Any) -> Predictions:
        return predict(fit, self.subject.at, wanted, **self.question.limits, **options)

    @cached_property
    def infinite(self) -> dict[Fitted, Predictions]:
        """What is infinite because not every unit can fail. Text and JSON list it; the report says it in words."""
        subject = self.subject
        fits: list[Fitted] = [*subject.every, *subject.averages]
        if subject.at is None or np.isfinite(subject.end) or subject.can_fail == 1:
            return {fit: Predictions() for fit in fits}
        wanted = {"quantile": [p for p in self.question.p if p not in subject.p], "mean_life": None}
        return {fit: self.predict(fit, wanted) for fit in fits}

    @property
    def _is_about_rate(self) -> bool:
        """Is this a qualification run, of which no life was asked?"""
        return bool(self.findings[Qualification].statement()) and not self.question.chose_p

    def _shown(self, rows: dict[Key, Any]) -> dict[Key, Any]:
        """Those for people. A qualification run's B50 would be centuries, of which an assumed rate says nothing."""
        return {key: row for key, row in rows.items() if not (key.quantity == "quantile" and self._is_about_rate)}

    @property
    def is_about_mission(self) -> bool:
        """Is there a mission time, and no life among the answers?"""
        return bool(self.subject.mission) and not (self.subject.p and self.statement())

    @cached_property
    def supplementary(self) -> dict[Fitted, Predictions]:
        """What the report adds unasked: the usual quantiles, and any failure-free time."""
        subject, wanted = self.subject, dict[str, list[float] | None]()
        if np.isinf(subject.end) and not self._is_about_rate:
            wanted["quantile"] = [p for p in _USUAL_P if p < subject.can_fail and p not in subject.p]
        if subject.model.problem.life.bounded:
            wanted["failure_free_time"] = None
        return {fit: self.predict(fit, wanted) for fit in subject.predictors}

    @cached_property
    def blank_rows(self) -> dict[Fitted, pd.DataFrame]:
        """The fitted life of the rows that have no response, for each fit whose data have any."""
        fits = (fit for fit in self.subject.every if fit.model.test.blank.any())
        return {fit: predicted_rows(fit, **self.question.limits) for fit in fits}

    def _asked_rows(self, fit: Fitted) -> dict[Key, dict[str, float]]:
        """Every prediction that was asked for, infinite or not."""
        rows = self.predictions(fit).rows | self.infinite[fit].rows
        return {key: rows[key] for key in sorted(rows, key=lambda key: _ORDER.index(key.quantity))}

    @property
    def _leading_column(self) -> str:
        return "lower" if no_unit_failed(self.model) else "estimate"

    @cached_property
    def headline(self) -> Key | None:
        """The prediction that the answer is stated by: a life or else a reliability, where it is lowest."""
        subject = self.subject
        values = {key: row[self._leading_column] for key, row in self.predictions(subject.answering).rows.items()}
        for choice in [("quantile", subject.headline_p), *(("reliability", time) for time in subject.mission)]:
            if keys := [key for key in values if (key.quantity, key.value) == choice and np.isfinite(values[key])]:
                return min(keys, key=values.__getitem__)
        return None

    @property
    def headline_row(self) -> Row:
        assert self.headline is not None
        return self.predictions(self.subject.answering).rows[self.headline]

    @cached_property
    def _opening_limits(self) -> dict[str, Any]:
        """The level and side of the first screen: as asked, or the lower limit alone if the upper says nothing."""
        if self.headline is not None and self.headline.quantity == "quantile" and self.question.side == "two":
            row = self.headline_row
            if 0 < _WIDEST_LIMITS * row["lower"] < row["upper"] < np.inf:
                return {"level": (1 + self.question.level) / 2, "side": "lower"}
        return self.question.limits

    @cached_property
    def _life_unit(self) -> str:
        """That of the report's tables of lives: years, if the headline's life is years of seconds or minutes."""
        unit, key = self.question.unit, self.headline
        if key is None or key.quantity != "quantile" or not words.is_under_an_hour(unit):
            return unit
        return "years" if words.years(self.headline_row[self._leading_column], unit) else unit

    def _life_cell(self, row: Row, side: str) -> Cell:
        if self._life_unit != self.question.unit:
            row = {name: words.in_years(row[name], self.question.unit) for name in COLUMNS}
        return cells.time_cell(row, self._life_unit, side)

    @property
    def pictured(self) -> int | None:
        """The use condition for a figure that takes one constant condition: the headline's, if that is constant."""
        if self.headline is not None and self.headline.condition in self.subject.constant:
            return self.headline.condition
        return next(iter(self.subject.constant), None)

    def skipped(self) -> list[Skipped]:
        return [skipped for fit in self.subject.predictors for skipped in self.predictions(fit).skipped]

    def warnings(self, fit: Fitted) -> list[str]:
        """The reported model's fits and the averages also have the warnings about the use conditions."""
        subject, warnings = self.subject, list(self.predictions(fit).warnings)
        if fit in subject.predictors:
            warnings += [] if subject.where is None else subject.where.warnings
            if late := [words.life_name(p) for p in subject.finite_p if p not in subject.p]:
                unreached = "not every profile reaches" if subject.several else "the profile does not reach"
                cause = f"The tables leave out {listed(late)}, which {unreached} by {subject.end:g}."
                warnings.append(Notice("quantile-not-reached", cause, "Extend or repeat a profile for that."))
        return warnings

    # The opening.

    def statement(self) -> str:
        """A life is stated if nothing else answers, and after a qualification run's rate if the user chose one."""
        earlier = self.findings.topics[: self.findings.topics.index(self)]
        follows_rate = self.question.chose_p and self.findings[Qualification].statement()
        if self.headline is None or (any(topic.statement() for topic in earlier) and not follows_rate):
            return ""
        subject, key, label = self.subject, self.headline, self.subject.answering.label
        assert key.value is not None
        row, side, lot = self.headline_row, self.question.side, subject.of_new_lot(key.condition)
        sure = f"{100 * self._opening_limits['level']:g}% sure"
        holds = "one of the models holds" if subject.averages else "the model holds"
        lower, upper = (self._in_words(key, row, end) for end in ("lower", "upper"))
        estimate = self._in_words(key, row, "estimate", note=label)
        if key.quantity == "quantile":
            share = f"{words.share(key.value)} of the units{lot}"
            quantity, finding, it = f"the time by which {share} fail", f"{share} fail by {estimate}", "this life"
        else:
            quantity = f"the reliability{lot} at {words.duration(key.value, self.question.unit)}"
            finding, it = f"{quantity} is {estimate}", "it"

        if no_unit_failed(subject.model):
            least = self._in_words(key, row, "lower", note=label)
            finding = f"we are {sure} that {quantity} is at least {least}, if the model holds."
            return f"No unit failed, so only lower limits count. {subject.located(key.condition, finding)}"
        if key.quantity == "reliability" and words.is_rare(1 - row["estimate"]):
            failed, upper, lower = (words.estimated_share(1 - row[name]) for name in ("estimate", "lower", "upper"))
            finding = f"{failed} of the units{lot} fail by {words.duration(key.value, self.question.unit, note=label)}"
            it, side = "this share", cells.OTHER_SIDE[side]
        sentences = [subject.located(key.condition, f"{finding}.")]
        if self._opening_limits != self.question.limits:
            least = f"we are {sure} that no more than {share} fail by {lower}, if {holds}."
            rest = f"The estimate of that life is {estimate}, and the test sets no useful upper limit."
            sentences = [subject.located(key.condition, least), rest]
        elif cells.has_limits(row, self.question.side):
            limits = lower if lower == upper else cells.limits_in_sentence(lower, upper, side)
            sentences.append(f"We are {sure} that {it} is {limits}, if {holds}.")
        if subject.can_fail < 1:
            sentences.append(f"Only about {subject.can_fail:.1%} of the units can fail at all.")
        return " ".join(sentences)

    def _in_words(self, key: Key, row: Row, column: str, note: str = "") -> str:
        """The estimate or a limit of a life or a reliability, with any note in brackets."""
        text = words.numbers(row)[column]
        if key.quantity == "quantile":
            return words.duration(row[column], self.question.unit, text, note)
        return words.reliability(row[column], text) + (f" ({note})" if note else "")

    def key_number(self) -> KeyNumber | None:
        subject, key = self.subject, self.headline
        if key is None or key.value is None:
            return None
        value, unit, side = key.value, self.question.unit, self.question.side
        place = f" at {subject.places[key.condition]}" if subject.several else ""

        def ask(fit: Fitted) -> pd.DataFrame:
            return getattr(fit, key.quantity)(value, subject.at, **self.question.limits).iloc[[key.condition]]

        def rough_life(life: float) -> str:
            return words.rough_duration(life, unit) if np.isfinite(life) else "no limit"

        if key.quantity == "quantile":
            name = f"{words.life_name(value)} life{place}"
            return KeyNumber(name, ask, rough_life, lambda row: self._life_cell(row, side), self._life_unit)
        name = f"reliability at {words.duration(value, unit)}{place}"
        return KeyNumber(name, ask, words.rough_reliability, lambda row: cells.reliability_cell(row, side))

    # The printed text, and JSON.

    def printed_answer(self) -> str:
        """The lives and reliabilities that were asked for, as the report's tables have them."""
        subject, caption = self.subject, f"Lives, with {cells.limits_heading(**self.question.limits)}."
        if (shares := split(subject.at)[0]) is not None:
            each = (f"{100 * row.pop('share'):.4g}% ({describe(row)})" for row in shares.rows)
            whole = words.what_life_counts(self.question.unit) if shares.kind == "mission" else "units"
            caption += f" The shares of {shares} are {listed(each)} of the {whole}."
        grids = self._grids({fit: self._shown(self._asked_rows(fit)) for fit in subject.predictors}, caption, caption)
        return "\n\n".join(printed_cells(*grid) for grid in grids)

    def printed_details(self) -> list[str]:
        if self.subject.main not in self.blank_rows:
            return []
        by_fit, side = [self.blank_rows[fit] for fit in self.subject.fits], self.question.side
        rows: list[list[Cell]] = [
            [f"row {number}", *(cells.with_limits(fitted.loc[number], side) for fitted in by_fit)]
            for number in by_fit[0].index
        ]
        limits = cells.limits_heading(**self.question.limits)
        caption = f"Fitted life of the rows with a blank response, with {limits}:"
        return [printed_cells(caption, ["", *self.subject.labels], rows)]

    def printed_warnings(self) -> list[str]:
        told = self.findings.warnings_of
        return [text for fit in self.subject.fits for text in self.infinite[fit].warnings if text not in told(fit)]

    def condition_records(self, fit: Fitted) -> list[dict[str, Any]]:
        """Each use condition for JSON, by the names that this fit's model uses."""
        where = conditions(fit.model.test, self.subject.at)
        return where.labels.to_dict("records") or [{}] * len(where)

    def record(self, fit: Fitted) -> dict[str, Any]:
        rows, predictions, warnings = self._asked_rows(fit), [], list(self.infinite[fit].warnings)
        places = self.condition_records(fit) if rows else []
        for key, row in rows.items():
            argument = {} if key.value is None else {_ARGUMENTS[key.quantity]: key.value}
            predictions.append({"quantity": key.quantity, "at": places[key.condition], **argument, **row})
        if (fitted := self.blank_rows.get(fit)) is not None:
            by_number = fitted[COLUMNS].to_dict("index")
            predictions += [{"quantity": "fitted", "row": number, **row} for number, row in by_number.items()]
            warnings += fitted.attrs["warnings"]
        skipped = [skipped._asdict() for skipped in self.predictions(fit).skipped]
        return {"predictions": predictions, "warnings": warnings, "skipped": skipped}

    # The report.

    def write(self, page: Page) -> None:
        subject = self.subject
        if subject.at is None:
            return
        asked = {fit: self._shown(self.predictions(fit).rows) for fit in subject.predictors}
        if self.findings.leader is self:
            with page[ANSWER].attempt("figure of the answer"):
                self._draw(page[ANSWER])
        self._write_answer(
            page[ANSWER], {key: row for key, row in asked[subject.answering].items() if key.quantity != "mean_life"}
        )

        page.warnings += notices(self.supplementary.values())
        page[IN_USE].continue_under(HEADING)
        notes = f"{cells.limits_caption(**self.question.limits)}.", self.findings[FittedModel].limits_note()
        for grid in self._grids({fit: self.supplementary[fit].rows | asked[fit] for fit in asked}, *notes):
            page[IN_USE].table(*grid)

    def _grids(self, by_fit: Mapping[Fitted, dict[Key, Any]], of_averages: str, of_fits: str) -> Iterator[Grid]:
        """A table for any averages, and one for the reported model's fits. Each text ends its table's caption."""
        subject = self.subject
        labels = dict(zip(subject.predictors, subject.predictor_labels, strict=True))
        groups: list[tuple[Sequence[Fitted], str]] = [
            (subject.averages, f"The average over all the models. {of_averages}"),
            (subject.fits, f"The first model alone. {of_fits}" if subject.averages else of_fits),
        ]
        for fits, note in groups:
            if rows := self.report_rows([by_fit[fit] for fit in fits]):
                yield subject.caption_start + note, ["", *(labels[fit] for fit in fits)], rows

    def _write_answer(self, section: Section, rows: dict[Key, Any]) -> None:
        """The numbers that were asked for, by the one fit or average that states the answer."""
        subject, limits = self.subject, self._opening_limits
        note = f"{cells.limits_caption(**limits)}."
        if no_unit_failed(subject.model):
            note = self.findings[FittedModel].limits_note()
        cells_by_row = self.report_rows([rows], side=limits["side"])
        section.table(subject.caption_start + note, ["", subject.answering.label], cells_by_row)

    def report_rows(
        self, columns: Sequence[dict[Key, Any]], whose: str = "", side: str | None = None
    ) -> list[list[Cell]]:
        """The rows of a table of predictions, each use condition's together. `whose` follows each quantity's name."""
        side = side or self.question.side
        rows, keys = {}, {key for column in columns for key in column}
        for key in sorted(keys, key=lambda key: (key.condition, _ORDER.index(key.quantity), key.value or 0)):
            place = f", {self.subject.places[key.condition]}" if self.subject.several else ""
            for name, row in self._rows_for(key, [column.get(key) for column in columns], whose, side):
                rows[name + place] = row
        return [[name, *row] for name, row in rows.items()]

    def _rows_for(
        self, key: Key, by_fit: Sequence[Row | None], whose: str, side: str
    ) -> Iterator[tuple[str, list[Cell]]]:
        """A quantity's row, by its name. A reliability with many nines has a second, in ppm."""
        if key.quantity != "reliability":
            name = _TIMES[key.quantity] if key.value is None else f"{words.life_name(key.value)} life"
            name = " ".join(filter(None, [name, whose, self._life_unit and f"({self._life_unit})"]))
            yield name, [self._life_cell(row, side) if row else "–" for row in by_fit]
            return
        when = words.duration(key.value or 0.0, self.question.unit) + (f", {whose}" if whose else "")
        yield f"Reliability at {when}", [cells.reliability_cell(row, side) if row else "–" for row in by_fit]
        if any(row and words.is_rare(1 - row[self._leading_column]) for row in by_fit):
            yield f"Failed by {when}", [cells.failed_cell(row, side) if row else "–" for row in by_fit]

    @property
    def draws_failures(self) -> bool:
        """Does the figure of the answer show the test's failures, carried to the use conditions?"""
        subject = self.subject
        if self.findings.leader is not self or subject.averages or subject.where is None or not subject.constant:
            return False
        return bool(self.model.test.variables) and subject.has_points and subject.where.schedule.keeps_family

    def _draw(self, section: Section) -> None:
        from bayesalt import plot

        subject, requirement, limits = self.subject, self.question.requirement, self._opening_limits
        label = subject.answering.label
        caption = f"The share failed in use, with its {cells.band_name(**limits)}, by the {label}."
        if no_unit_failed(subject.model):
            caption = (
                f"The most that may have failed in use, with {100 * limits['level']:g}% confidence, by the {label}."
            )
        elif self.draws_failures:
            caption += " The points are the test's failures, carried to the use conditions by the model."
        if requirement is not None and no_unit_failed(self.model):
            caption += " A line that passes below the star meets the requirement."
        elif requirement is not None:
            caption += " To show the requirement, the thin red limit must pass below the star."
        options: dict[str, Any] = {"requirement": requirement and asdict(requirement), **limits}
        section.figure(caption, plot.life_in_use, subject.answering, subject.at, subject.headline_p, **options)

    def draw_against_stress(self, section: Section, bands: str, about_points: str = "") -> None:
        """A figure of life against each stress, for the topic of a kind of data. Both texts go into the caption."""
        from bayesalt import plot

        subject, test = self.subject, self.model.test
        if test.unknown:
            section.skip("plot of life against stress", f"These data cannot estimate {listed(test.unknown)}.")
            return
        use, which = None, ""
        if self.pictured is not None:
            use = subject.conditions[self.pictured]
            which = f"The use condition shown is {subject.places[self.pictured]}." if subject.several else ""
        p = sorted({subject.among_failing(share) for share in (0.1, 0.5, 0.9)} | {subject.shown_p})
        p = [share for share in p if share < subject.can_fail]
        for variable in test.variables[:_MOST_STRESSES]:
            if variable == subject.fatigue_stress:  # the S-N diagram shows it
                continue
            what = f"The {listed(map(words.life_name, p))} lives against {variable.quantity}."
            caption = " ".join(filter(None, [what, bands, which, about_points]))
            section.figure(caption, plot.quantiles, subject.main, variable.name, use, p, level=self.question.level)
        if rest := [variable.name for variable in test.variables[_MOST_STRESSES:]]:
            section.skip(f"plot of life against {listed(rest)}", f"Only {_MOST_STRESSES} stresses are drawn.")


def notices(by_fit: Iterable[Predictions]) -> list[str]:
    """The warnings of some predictions, and a notice of each that was refused."""
    return [text for each in by_fit for text in (*each.warnings, *(skipped.notice for skipped in each.skipped))]
