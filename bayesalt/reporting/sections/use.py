"""Life at the use conditions, what the test is worth there, and the failure rate."""

import numpy as np

from bayesalt.api.model import Model
from bayesalt.base.messages import Notice, counted, listed
from bayesalt.base.tables import rounded
from bayesalt.checks.curves import cells
from bayesalt.data import words
from bayesalt.data.shares import split
from bayesalt.questions.reliability import constant_rate_limit
from bayesalt.reporting.document import MOST_CONDITIONS, Section
from bayesalt.reporting.estimates import in_order
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import with_limits
from bayesalt.reporting.sections import degradation, populations, questions, shares
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.tables import at_use, limits_note, more_predictions, prediction_rows
from bayesalt.reporting.worth import FIT_LEVELS, equivalent_times, hours_in_use, rate_limit, rows_counted

_USUAL_P = (0.001, 0.01, 0.1, 0.5)
_UNKNOWN_UNIT = Notice("no-hours", "The unit of the times is not known.", "Give the model a time_unit, such as 'h'.")
_ROUNDING = 1e-9  # a smaller relative error is that of arithmetic: the factor is assumed, not estimated
_MOST_CELLS = 40  # rows in a table of acceleration factors
# Enough for an auditor to recompute each FIT from the hours, to the last digit shown.
_HOURS_DIGITS, _FIT_DIGITS = 5, 3


def write(section: Section, findings: Findings) -> None:
    subject = findings.subject
    questions.write(section, findings)
    if subject.at is None:
        if not findings.answers:
            section.skip("prediction", "No use conditions were given.")
        return
    if section.blocks:
        section.heading("Life in use")
    shares.write(section, findings)
    _lives(section, findings)
    populations.write(section, findings)
    if not isinstance(subject.model, Model):
        degradation.in_use(section, findings)
        return
    with section.attempt("equivalent time in use"):
        _worth_in_use(section, findings)


def _lives(section: Section, findings: Findings) -> None:
    """The first screen's table, with the usual quantiles and the other measures of life."""
    subject = findings.subject
    asked: dict[str, list[float] | None] = {}
    if np.isinf(subject.end):
        asked["quantile"] = [p for p in _USUAL_P if p < subject.can_fail and p not in subject.p]
    if subject.model.problem.life.bounded:
        asked["failure_free_time"] = None
    by_fit = more_predictions(section, subject, subject.predictors, asked)
    for fit, own in zip(subject.predictors, by_fit, strict=True):
        own.rows |= findings.predictions(fit).rows
    keys = in_order(dict(sorted(by_fit[subject.fits.index(subject.main)].rows.items())))
    rows = prediction_rows(subject, keys, by_fit)
    section.table(at_use(subject) + limits_note(findings, averaged=True), ["", *subject.predictor_labels], rows)


def _worth_in_use(section: Section, findings: Findings) -> None:
    """The test as so much time at each constant use condition."""
    subject, what = findings.subject, "acceleration factor, equivalent time or FIT"
    if profiles := [place for place, own in zip(subject.places, subject.conditions, strict=True) if "profile" in own]:
        section.skip(f"{what} for {listed(profiles)}", "They are for constant stress.")
    shown = subject.constant
    if len(shown) > MOST_CONDITIONS:
        shown = sorted({*shown[: MOST_CONDITIONS - 1], findings.pictured or 0})
        reason = f"They are given for the harshest, and the first {MOST_CONDITIONS - 1}."
        section.skip(f"{what} for {counted(len(subject.constant) - len(shown), 'use condition')}", reason)
    if not shown:
        return
    if subject.model.test.paths.cell.max() >= _MOST_CELLS:
        section.skip("table of acceleration factors", f"The test has over {_MOST_CELLS} stress cells.")
    elif subject.model.test.variables:
        for condition in shown:
            with section.attempt(f"table of acceleration factors against {subject.places[condition]}"):
                _acceleration(section, subject, condition)
    if subject.hours_per_unit:
        with section.attempt("failure rate in FIT"):
            _failure_rates(section, subject, shown)
    elif not subject.question.unit:
        section.skip("failure rate in FIT", _UNKNOWN_UNIT)


def _acceleration(section: Section, subject: Subject, condition: int) -> None:
    fit, use, level = subject.answering, subject.conditions[condition], subject.question.level
    times, counting, rows, warnings = equivalent_times(fit, use), rows_counted(subject, condition), [], list[str]()
    for cell, own in cells(subject.model):
        if own[0] not in counting:
            continue
        factor: str | tuple[str, str] = "varies"
        if "profile" not in cell:
            found = fit.acceleration_factor(split(use)[1] | cell, use, level=level)
            row = found.iloc[0]
            is_known = row["se"] < _ROUNDING * row["estimate"]
            factor = rounded(row["estimate"]) if is_known else with_limits(row)
            warnings += [text for text in found.attrs["warnings"] if text not in fit.warnings]
        rows.append([subject.name(cell), factor, rounded(float(times[own].sum()), digits=_HOURS_DIGITS)])
    caption = f"Against {subject.places[condition]}, by the {fit.label}, with {100 * level:g}% two-sided limits."
    header = ["Test cell", "Acceleration factor", f"Equivalent {words.unit_time(subject.question.unit)} in use"]
    section.table(" ".join([caption, *dict.fromkeys(map(section.cause, warnings))]), header, rows)


def _failure_rates(section: Section, subject: Subject, shown: list[int]) -> None:
    fit, seen, rows = subject.answering, subject.model.problem.seen, []
    for condition in shown:
        counting = rows_counted(subject, condition)
        failures, total = int(seen.count[counting] @ ~seen.right[counting]), hours_in_use(subject, fit, condition)
        use, rates = subject.conditions[condition], {}
        for time in filter(None, subject.mission):
            age = f"{rounded(float(time), digits=8)} {subject.question.unit}"
            basis = f"By the fitted model, on average over the first {age}"
            rates[basis] = [rate_limit(subject, use, time, level) for level in FIT_LEVELS]
        if reason := _no_constant_rate(subject, total):
            where = f" at {subject.places[condition]}" if use else ""
            section.skip(f"constant-rate limit{where}", reason)
        else:
            evidence = f"{counted(failures, 'failure')} in {rounded(total, digits=_HOURS_DIGITS)} equivalent hours"
            limits = [constant_rate_limit(failures, total, level) for level in FIT_LEVELS]
            rates[f"If the rate were constant: {evidence}"] = limits
        place = [subject.places[condition]] if subject.several else []
        rows += [[*place, basis, *(rounded(rate, digits=_FIT_DIGITS) for rate in own)] for basis, own in rates.items()]
    header = ["Upper limit on the failure rate (FIT)", *(f"{level:.0%} confidence" for level in FIT_LEVELS)]
    caption = (
        "One FIT is one failure in 10⁹ unit-hours. The constant-rate limit is chi-squared, "
        "and takes the acceleration as known."
    )
    if subject.where is not None and subject.where.schedule.is_fleet:
        caption += " Its hours give the mean of the rates at the fleet's conditions."
    naming = ["Use condition"] if subject.several else []
    section.table(at_use(subject) + caption, naming + header, rows, words=len(naming) + 1)


def _no_constant_rate(subject: Subject, hours: float) -> str:
    """Why failures over hours is not the rate, if it is not."""
    if np.isfinite(subject.model.problem.seen.truncated_at).any():
        return "The data are right-truncated, so they lack the hours of the units that survived."
    if not 0 < hours < np.inf:
        return "The test's equivalent hours there are not a finite number above zero."
    return ""
