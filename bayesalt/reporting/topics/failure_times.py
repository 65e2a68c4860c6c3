"""The data of a life test: its cells, its probability plots and its residuals."""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.model import Model
from bayesalt.base.messages import Notice, counted
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data import words
from bayesalt.data.named_shares import NamedShares
from bayesalt.data.shares import Shares
from bayesalt.reporting.document import FIT, MOST_ROWS, PICTURES, TEST, Page, Section
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.subject import LEAST_POINTS
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.lives import LifeInUse
from bayesalt.reporting.topics.model import FittedModel

_STATUSES = {"status": {"right": "survived", "left": "failed earlier", "interval": "failed in an interval"}}
_RESIDUAL_HEADINGS = {
    "status": "Outcome",
    "row": "Row",
    "observed": "Observed",
    "fitted": "Fitted life",
    "standardized": "Standardized residual",
    "cox_snell": "Fitted share failed by then",
}
_SHARES = {
    "fleet": "Each of its units is at one of these conditions, and the fit allows for not knowing which.",
    "mission": "Each of its units spends these shares of its life at these conditions.",
}
_MOST_UNUSUAL = 15  # one unit in twenty is unusual by chance, so a longer list is that of a large test


class FailureTimes(Topic):
    """What a report shows of times to failure. `degradation.Readings` is its counterpart."""

    model_kind = Model
    model: Model

    @cached_property
    def unusual(self) -> pd.DataFrame:
        """The rows outside the middle 95%. The other rule of `unusual_residuals` marks one Weibull unit in seven."""
        from bayesalt.checks.residuals import unusual_residuals

        rows = unusual_residuals(self.subject.main)
        return rows[(rows["cox_snell"] - 0.5).abs() > 0.475]

    def write(self, page: Page) -> None:
        self._write_test(page[TEST])
        if self.subject.has_points:
            self._write_pictures(page[PICTURES])
            self._write_residuals(page[FIT])
            return
        failures = self.model.problem.seen.failures
        reason = f"Only {counted(failures, 'unit')} failed." if failures else "No unit failed."
        if failures >= LEAST_POINTS:
            reason = f"The failures were found at fewer than {LEAST_POINTS} different times."
        page[FIT].skip("probability plot or plot of residuals", reason)

    def write_as_part(self, section: Section, page: Page) -> None:
        from bayesalt import plot

        if self.subject.has_points:
            caption = f"Probability plot of the test under the model, with {100 * self.question.level:g}% bands."
            section.figure(caption, plot.probability, self.subject.main, level=self.question.level)

    def _write_test(self, section: Section) -> None:
        from bayesalt import plot

        model, test = self.model, self.model.test
        stopping = model.censoring_note
        if not any(stopping in text for text in self.findings[FittedModel].about_limits(in_report=True)):
            section.items([stopping])
        if test.paths.cell.max() < MOST_ROWS:
            self._write_cells(section)
        else:
            section.skip("table of stress cells", f"The test has over {MOST_ROWS} of them.")
        for shares in test.profiles.shares if isinstance(test.profiles, NamedShares) else ():
            self._write_shares(section, shares)
        if test.profiles and test.paths.varies:
            for variable in compress(test.variables, test.profiles.supplies):
                caption = f"The profiles of {variable.name}, with each unit where it failed or left the test."
                section.figure(caption, plot.profiles, self.subject.main, variable.name)
        elif (
            test.variables and test.paths.cell.max() > 0 and self.subject.has_points and not self.subject.fatigue_stress
        ):
            most_varied = max(range(len(test.variables)), key=lambda k: len(np.unique(test.paths.constant[:, k])))
            caption = "Life against stress, as observed."
            if not model.problem.seen.exact.all():
                caption += " Open marks are censored units."
            if test.paths.blend is not None:
                caption += " Units of a mission or a fleet are not shown."
            if model.problem.seen.count.max() > 1:
                caption += " A larger mark stands for more units."
            section.figure(caption, plot.observations, model, test.variables[most_varied].name)

    def _write_cells(self, section: Section) -> None:
        from bayesalt.checks.curves import cells

        subject, seen, rows = self.subject, self.model.problem.seen, []
        watched = seen.count * (seen.typical - (0.0 if seen.entry is None else seen.entry))
        for condition, members in cells(self.model):
            name = "; so ".join(filter(None, [subject.name(condition), subject.worked_out(condition)]))
            units, suspensions = int(seen.count[members].sum()), int(seen.count[members] @ seen.right[members])
            rows.append([name, units, units - suspensions, suspensions, words.total(watched[members].sum())])
        caption = "The units, and the time that they ran in all."
        if seen.interval.any():
            caption += " A failure in an interval counts to the middle of it."
        unfailed = "Runouts" if self.subject.fatigue_stress else "Suspensions"
        section.table(caption, ["Cell", "Units", "Failures", unfailed, words.unit_time(self.question.unit)], rows)

    def _write_shares(self, section: Section, shares: Shares) -> None:
        stresses = [variable for variable in self.model.test.variables if shares.gives(variable)]
        values = {variable.name: shares.table[variable.column_in(shares.stresses)].tolist() for variable in stresses}
        rows = [
            [self.subject.name({name: column[row] for name, column in values.items()}), f"{100 * share:.4g}%"]
            for row, share in enumerate(shares.share)
        ]
        caption = f"Profile {shares.name} is a {shares.kind}. {_SHARES[shares.kind]} The shares are taken as known."
        section.table(caption, ["Condition", "Share"], rows)

    def _write_pictures(self, section: Section) -> None:
        from bayesalt import plot

        subject, paths, lives = self.subject, self.model.test.paths, self.findings[LifeInUse]
        level, whose = self.question.level, " of the first model" if subject.averages else ""
        bands = f"Lines and {100 * level:g}% bands are from the {subject.main.label}{whose}."
        options: dict[str, Any] = {"p": subject.headline_p if subject.at is not None else None, "level": level}
        if plot.ramps.ramped_stress(self.model) is not None:
            caption = f"Probability plot of the stress at breakdown on each ramp. {bands}"
            section.figure(caption, plot.breakdown, subject.main, level=level)
        too_many = paths.cell.max() >= MOST_CELLS
        if not too_many:
            caption = f"Probability plot{' of each cell under the joint model' if paths.variables else ''}. {bands}"
            if paths.varies and paths.blend is None and paths.width > 1:
                caption += " Dotted lines mark the changes of stress."
            at = subject.at if paths.variables else None  # with no stress, the one cell is the use condition
            section.figure(caption, plot.probability, subject.main, at, tall=bool(paths.variables), **options)
        if too_many or (paths.varies and lives.pictured is not None and not lives.draws_failures):
            use = None if lives.pictured is None else subject.conditions[lives.pictured]
            place = "the first cell's condition" if use is None else subject.name(use)
            caption = f"Probability plot of every unit, carried to its equivalent time at {place}. {bands}"
            section.figure(caption, plot.equivalent_times, subject.main, use, **options)
        moved = "Units tested at other values of the held stresses are moved to their equivalent times."
        lives.draw_against_stress(section, bands, moved if len(self.model.test.variables) > 1 else "")

    def _write_residuals(self, section: Section) -> None:
        from bayesalt import plot

        fit, level = self.subject.main, self.question.level
        if (curves := self.findings[Checks].result("curves")) is not None:
            caption = "Each cell's nonparametric survival curve against simulated tests."
            section.figure(caption, plot.predictive, curves, fit=fit, panels=True)
        caption = "All residuals on probability paper. The band is for a sample without censoring."
        section.figure(caption, plot.residual_probability, fit, level=level)
        if self.model.test.variables:
            caption = (
                "Residuals against fitted life. A trend or a funnel speaks against the model. The band is for all the "
                "units, so where few fail they lie low in it, or below."
            )
            section.figure(caption, plot.residuals, fit, level=level)
        if len(self.unusual) > _MOST_UNUSUAL:
            cause = f"{len(self.unusual):,} rows lie outside the middle 95% of the fit, which are too many to list."
            section.say(section.without_remedy(Notice("many", cause, "ba.export writes them all.")), "note")
        else:
            rows = self.unusual.reset_index(drop=True).replace(_STATUSES)[list(_RESIDUAL_HEADINGS)]
            caption = "Observations outside the middle 95% of the fit. One unit in twenty is there by chance."
            section.frame(caption, rows.rename(columns=_RESIDUAL_HEADINGS))
