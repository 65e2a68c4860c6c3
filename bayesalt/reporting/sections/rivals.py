"""How far other laws and families move the answer: the table and the figure."""

import numpy as np

from bayesalt import plot
from bayesalt.api.average import CLOSE_AIC, Average
from bayesalt.base.messages import capitalised
from bayesalt.data import words
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.opening.rivals import Quantity, by_model


def write(section: Section, findings: Findings, quantity: Quantity | None) -> None:
    subject, candidates = findings.subject, findings.candidates
    if quantity is None or candidates is None:
        return
    with section.attempt("answer under other models"):
        _table(section, findings, candidates, quantity)
    has_stress = any(not variable.categorical for variable in candidates.model.test.variables)
    if has_stress and findings.pictured is not None and subject.headline_p is not None:
        p, level = subject.headline_p, subject.question.level
        caption = (
            f"The {words.life_name(p)} life by each model, from the test to the use conditions. Each has its weight "
            f"beside it, and the {100 * level:g}% band is that of their average."
        )
        section.figure(caption, plot.candidates, candidates, subject.conditions[findings.pictured], p, level=level)


def _table(section: Section, findings: Findings, candidates: Average, quantity: Quantity) -> None:
    found = by_model(findings, candidates, quantity)
    rows = [
        [
            name,
            "–" if np.isnan(row["estimate"]) else quantity.cell(row),
            f"{row['delta_aic']:.1f}",
            f"{row['weight']:.0%}",
        ]
        for name, row in found.drop("average").sort_values("delta_aic", kind="stable").iterrows()
    ]
    rows.append(["Their average", quantity.cell(found.loc["average"]), "", "100%"])
    name = quantity.name.removeprefix("the ")
    name = capitalised(name) + (f" ({quantity.unit})" if quantity.unit else "")
    caption = (
        f"The answer by each model's {candidates.candidates[0].fit.label}, with "
        f"{100 * findings.subject.question.level:g}% "
        f"limits. The data cannot tell apart models whose AIC differs by less than {CLOSE_AIC:g}. The average weighs "
        "each by how well it fits, so its limits allow for not knowing which is right."
    )
    section.table(caption, ["Model", name, "AIC above the best", "Weight"], rows)
