"""The one number that the answer leads with, as the other models are asked for it."""

from collections.abc import Callable

import pandas as pd

from bayesalt.api.fit import Fitted
from bayesalt.base.tables import COLUMNS, rounded
from bayesalt.data import words
from bayesalt.reporting.asked import Answer
from bayesalt.reporting.asked.comparison import Comparison
from bayesalt.reporting.asked.forecast import Forecast
from bayesalt.reporting.asked.stress import StressFor
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.opening import rivals


def quantity(findings: Findings) -> rivals.Quantity | None:
    if findings.subject.question.only_lower_limits:  # the data cannot tell models apart, nor give them estimates
        return None
    if not findings.answers:
        return rivals.of_headline(findings)
    answer = findings.answers[0]
    asked, found = answer.asked, answer.tables[answer.by]
    if isinstance(asked, StressFor):
        place, unit = asked.place(asked.deciding(found)), asked.variable.unit
        name = f"the allowed {asked.stress}" + (f" at {place}" if len(found) > 1 and place else "")
        return _of(findings, answer, 0, name, lambda value: words.amount(rounded(value, digits=3), unit), unit)
    if isinstance(asked, Comparison):
        name = f"the ratio of the {words.life_name(asked.p[0])} lives"
        return _of(findings, answer, 0, name, lambda value: rounded(value, digits=2))
    if isinstance(asked, Forecast):
        name = f"the failures within {words.duration(asked.horizons[-1], asked.setting.unit)}"
        return _of(findings, answer, len(found) - 1, name, lambda value: rounded(value, digits=3))
    return None


def _of(
    findings: Findings, answer: Answer, row: int, name: str, say: Callable[[float], str], unit: str = ""
) -> rivals.Quantity:
    asked, side = answer.asked, answer.tables[answer.by].attrs["side"]

    def ask(fit: Fitted) -> pd.DataFrame:
        return findings.table_by(answer.for_rivals, fit)[COLUMNS].iloc[[row]]

    return rivals.Quantity(name, ask, say, lambda own: asked.cell(own, side), unit)
