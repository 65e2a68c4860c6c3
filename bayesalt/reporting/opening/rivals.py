"""How far other laws and families move the answer, in a sentence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.average import CLOSE_AIC, Average
from bayesalt.api.fit import Fitted
from bayesalt.api.model import Model
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import counted
from bayesalt.base.tables import rounded
from bayesalt.data import words
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import Cell, Row
from bayesalt.reporting.tables import reliability_cell, time_cell


class Quantity(NamedTuple):
    """The number that the answer is stated by."""

    name: str  # as in "the B10 life"
    ask: Callable[[Fitted], pd.DataFrame]  # gives a table of one row
    say: Callable[[float], str]  # a value, roughly, with its unit
    cell: Callable[[Row], Cell]
    unit: str = ""


def of_headline(findings: Findings) -> Quantity | None:
    """The life, or else the reliability, at the harshest use condition."""
    subject, key = findings.subject, findings.headline
    if key is None or key.value is None:
        return None
    value, unit, side = key.value, subject.question.unit, subject.question.side
    place = f" at {subject.places[key.condition]}" if subject.several else ""

    def ask(fit: Fitted) -> pd.DataFrame:
        return getattr(fit, key.quantity)(value, subject.at, **subject.question.limits).iloc[[key.condition]]

    if key.quantity == "quantile":
        return Quantity(
            f"the {words.life_name(value)} life{place}",
            ask,
            lambda life: words.duration(life, unit, rounded(life, digits=2)) if np.isfinite(life) else "no limit",
            lambda row: time_cell(row, unit, side),
            unit,
        )
    return Quantity(
        f"the reliability at {words.duration(value, unit)}{place}",
        ask,
        words.rough_reliability,
        lambda row: reliability_cell(row, side),
    )


def by_model(findings: Findings, candidates: Average, quantity: Quantity) -> pd.DataFrame:
    """A row for the average and one for each candidate, with how far its AIC is above the best."""
    if quantity.name not in findings.by_model:
        rows = candidates.by_model(quantity.ask)
        rows = pd.DataFrame(rows).set_axis(rows.index.get_level_values("model"))
        findings.by_model[quantity.name] = rows.assign(delta_aic=candidates.summary()["delta_aic"])
    return findings.by_model[quantity.name]


def sentence(findings: Findings, quantity: Quantity | None) -> str:
    """What stands beside the answer. It is empty where the report's section says why there is no comparison."""
    if quantity is None or findings.candidates is None:
        return ""
    try:
        rows = by_model(findings, findings.candidates, quantity).drop("average")
    except BayesaltError:
        return ""
    close, are_users = rows[rows["delta_aic"] < CLOSE_AIC], bool(findings.subject.averages)
    if are_users:
        opening = f"The answer averages {counted(len(rows), 'model')}"
        if len(close) == 1:
            return f"{opening}, of which the data clearly prefer one: {close.index[0]}."
        return f"{opening}. Taken alone, the {len(close)} that fit about as well put {_span(close, quantity)}."
    rivals, own = close.drop(rows.index[0], errors="ignore"), rows.iloc[0]
    one, several = ("family", "families") if isinstance(findings.subject.model, Model) else ("path", "paths")
    tried = f"{len(rows) - 1} other usual {f'law or {one}' if len(rows) == 2 else f'laws and {several}'}"
    if rivals.empty:
        return f"This model fits clearly better than the {tried} tried, which would put {_span(rows[1:], quantity)}."
    how = "clearly better" if own["delta_aic"] >= CLOSE_AIC else "about as well"
    finding = f"{len(rivals)} {'fits' if len(rivals) == 1 else 'fit'} {how}"
    if {quantity.say(value) for value in rivals["estimate"]} == {quantity.say(own["estimate"])}:
        return f"Of {tried} tried, {finding}, and would give the same answer."
    return (
        f"Of {tried} tried, {finding}, and would put {_span(rivals, quantity)}, against "
        f"{quantity.say(own['estimate'])} by this model's MLE. The limits above do not allow for that."
    )


def _span(rows: pd.DataFrame, quantity: Quantity) -> str:
    if (estimates := rows["estimate"].dropna()).empty:
        return f"{quantity.name} out of reach"
    low, high = quantity.say(estimates.min()), quantity.say(estimates.max())
    return f"{quantity.name} at {low}" if low == high else f"{quantity.name} between {low} and {high}"
