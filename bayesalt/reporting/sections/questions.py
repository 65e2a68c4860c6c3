"""The stress for a required life, comparisons and forecasts: a sentence, a table and a figure for each."""

import numpy as np

from bayesalt.base.messages import capitalised
from bayesalt.data import overlay, words
from bayesalt.data.conditions import conditions
from bayesalt.data.damage import damaging_range
from bayesalt.plot import questions as plot
from bayesalt.reporting.asked import Answer
from bayesalt.reporting.asked.comparison import Comparison
from bayesalt.reporting.asked.forecast import Forecast
from bayesalt.reporting.asked.stress import StressFor
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import limits_caption

_POINTS = 40  # along a curve
_MOST_LEADING_ROWS = 6  # a longer table would push the figure off the first screen
_STEPS = 12  # of a forecast's curve, if fewer horizons were asked for
_MARGIN = 0.1  # of the range of stresses, on either side
_METHODS = {
    "stress_for": "They are the stresses at which the limits on life are the required life.",
    "comparison": "",
    "forecast": "They are on the count itself, and allow for the luck of the units as well as for the parameters.",
    "chance_of_passing": (
        "They are those of the simulation's error. Each future has plausible parameters of its own, and is judged by "
        "the limit on reliability that the longer test would give."
    ),
}


def fits_first_screen(answer: Answer) -> bool:
    return len(answer.tables[answer.by]) <= _MOST_LEADING_ROWS


def write(section: Section, findings: Findings) -> None:
    """All that the first screen does not have. That has every statement, and the first answer's figure."""
    for answer in findings.answers:
        leads = answer is findings.answers[0]
        if leads and fits_first_screen(answer):
            continue
        section.heading(capitalised(f"the {answer.asked.what}"))
        section.say(answer.statement)
        table(section, answer)
        if not leads:
            figure(section, findings, answer)


def table(section: Section, answer: Answer) -> None:
    details = answer.tables[answer.by].attrs
    caption = limits_caption(details["level"], details["side"]) + "."
    if answer.tables[answer.by]["estimate"].isna().all():
        caption = f"No unit failed, so there are only {100 * details['level']:g}% one-sided limits."
    last = f"The last column is by the {answer.by.label}." if answer.asked.beside and len(answer.tables) > 1 else ""
    section.table(" ".join(filter(None, [caption, _METHODS[answer.kind], last])), *answer.cells)


def figure(section: Section, findings: Findings, answer: Answer) -> None:
    with section.attempt(f"figure of the {answer.asked.what}"):
        match asked := answer.asked:
            case StressFor() | Forecast() if findings.subject.question.only_lower_limits:
                section.skip(f"figure of the {asked.what}", "No unit failed.")
            case StressFor():
                _stress(section, answer, asked)
            case Comparison():
                _comparison(section, answer, asked)
            case Forecast():
                _forecast(section, answer, asked, findings.subject.seed)


def _stress(section: Section, answer: Answer, asked: StressFor) -> None:
    fit, found, test = answer.by, answer.tables[answer.by], answer.by.model.test
    variables = {variable.name: variable for variable in test.variables}
    variable, labels = variables[asked.variable.name], found.index.to_frame(index=False).drop(columns=["p", "life"])
    varied = [name for name, column in labels.items() if column.nunique() > 1]
    if len(varied) == 1 and varied[0] in variables and not variables[varied[0]].categorical:
        caption = f"The {asked.stress} that is allowed, with its limits, by the {fit.label}."
        section.figure(caption, plot.derating, fit, variable, variables[varied[0]], found)
        return
    row = asked.deciding(found)
    tested = damaging_range(test, fit.reference_fit.estimate.theta, variable)
    ends = np.array([*tested, row["estimate"], row["lower"], row["upper"]])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    margin = _MARGIN * (high - low)
    stresses = np.linspace(max(low - margin, 0.9 * low) if low > 0 else low - margin, high + margin, _POINTS)
    at = asked.conditions_of(row, found)
    if conditions(test, at).paths.varies:
        section.skip(f"figure of the {asked.what}", "It is drawn at constant stress, or under a mission.")
        return
    # The two-sided band whose edge is the limit that was asked for.
    limits = found.attrs["level"] if found.attrs["side"] == "two" else abs(2 * found.attrs["level"] - 1)
    lives = fit.quantile(row["p"], overlay.laid_over(at, {variable.name: stresses}), level=limits)
    caption = ", ".join(filter(None, [f"Life against {asked.stress}", asked.place(row), f"by the {fit.label}."]))
    section.figure(caption, plot.life_against_stress, fit, variable, stresses, lives, row)


def _comparison(section: Section, answer: Answer, asked: Comparison) -> None:
    fit, pair = answer.by, asked.pairs[0]
    if conditions(fit.model.test, pair.at).paths.varies:
        return  # a profile may end before the later lives do
    p = np.union1d(np.geomspace(min(0.001, *asked.p), 0.5, 10), [0.3, 0.7, 0.9, *asked.p])
    ratios = fit.acceleration_factor(pair.at, pair.versus, p, level=asked.setting.level)
    caption = ", ".join(
        filter(None, ["The ratio from early failures to late ones", pair.shared, f"by the {fit.label}."])
    )
    section.figure(caption, plot.ratio, fit, p, ratios, asked.p, words.against(pair.of_versus, pair.of_at))


def _forecast(section: Section, answer: Answer, asked: Forecast, seed: int) -> None:
    fit, totals = answer.by, answer.tables[answer.by]
    if len(totals) < _STEPS / 2:
        totals = asked.counts(fit, np.linspace(0, asked.horizons[-1], _STEPS + 1)[1:], seed)
    section.figure(f"The failures to come, by the {fit.label}.", plot.counts, fit, totals)
