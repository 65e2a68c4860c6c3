"""Fits as a terminal shows them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesalt.checks.ranking import compare
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe
from bayesalt.fit import Fit
from bayesalt.reporting.export import predicted_rows
from bayesalt.results.tables import as_text


def side_by_side(
    fits: Sequence[Fit], at: At, p: Sequence[float], mission: Sequence[float], **limits: Any
) -> tuple[str, list[str]]:
    """One model's fits as text, and their warnings."""
    model, table = fits[0].model, compare(*fits, at=at, p=p, mission=mission, **limits)
    lines = [model.heading, *model.notes]
    if at is not None and model.test.variables:
        where = conditions(model.test, at)
        lines += [f"Lives are at {describe(where.condition(where.path[0]))}."] * (len(where) == 1)
    sides = {"two": "two-sided", "lower": "lower", "upper": "upper"}[limits["side"]]
    lines += [
        f"Limits are {100 * limits['level']:g}% {sides}. Log-likelihood: "
        + ", ".join(f"{fit.loglik:.3f} ({fit.label})" for fit in fits)
        + ".",
        "",
        as_text(table),
    ]
    if model.test.blank.any():
        lines += [
            "",
            "Fitted life of the rows with a blank response:",
            as_text(pd.concat({fit.method: predicted_rows(fit, **limits) for fit in fits}, axis=1)),
        ]
    return "\n".join(lines), table.attrs["warnings"]
