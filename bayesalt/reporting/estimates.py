"""One fit's numbers at the use conditions, and the record of whatever could not be had."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
from bayesalt.base.tables import COLUMNS, Table, limits_only, table
from bayesalt.data.conditions import At

_ORDER = ("quantile", "mean_life", "failure_free_time", "reliability")
Wanted = Mapping[str, Sequence[float] | None]  # each quantity's values, or None for one that takes none


class Skipped(NamedTuple):
    """Something that is left out, and why."""

    what: str
    reason: str

    @property
    def notice(self) -> Notice:
        reason = Notice.of(self.reason)
        return Notice("skipped", f"There is no {self.what}. {reason.cause}", reason.remedy)

    @classmethod
    def of(cls, what: str, error: BayesaltError) -> "Skipped":
        return cls(what, Notice("refused", error.cause, error.remedy))


@contextmanager
def attempt(what: str, skipped: list[Skipped]) -> Iterator[None]:
    """If the block is refused, go on without it, and keep the reason."""
    try:
        yield
    except BayesaltError as error:
        skipped.append(Skipped.of(what, error))


class Key(NamedTuple):
    """Which prediction a number is."""

    quantity: str  # the method of `Fit` that gives it
    condition: int  # its position among the use conditions
    value: float | None  # the fraction failed or the time, where the method takes one


@dataclass
class Predictions:
    rows: dict[Key, dict[str, float]] = field(default_factory=dict)  # estimate, se, lower and upper
    warnings: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def has_estimates(fit: Fitted) -> bool:
    """With no failure, only the prior gives life an estimate or an upper limit. So a report states neither."""
    return bool(fit.model.problem.evidence)


def supported(fit: Fitted, rows: Table) -> Table:
    """As much of a table of lives, with one-sided limits if no unit failed, as a report may state."""
    return rows if has_estimates(fit) else limits_only(rows)


def parameter_table(fit: Fit, **limits: Any) -> Table:
    """`Fit.summary`. If no unit failed, the Intercept, which is a log of life, has only its one-sided lower limit."""
    rows = fit.summary(**limits).copy()
    if not has_estimates(fit) and "Intercept" in rows.index:
        limits["side"] = "lower"
        lower = fit.summary(**limits).loc["Intercept", "lower"]
        rows.loc["Intercept", COLUMNS] = [math.nan, math.nan, lower, math.inf]
    return rows


def predict(fit: Fitted, at: At, asked: Wanted, **options: Any) -> Predictions:
    found = Predictions()
    for quantity, values in asked.items():
        if values is not None and not values:
            continue
        with attempt(f"{quantity.replace('_', ' ')} by the {fit.label}", found.skipped):
            method = getattr(fit, quantity)
            rows = method(at, **options) if values is None else method(values, at, **options)
            rows = supported(fit, rows)
            each: Sequence[float | None] = values or [None]
            keys = (Key(quantity, *key) for key in product(range(len(rows) // len(each)), each))
            found.rows.update(zip(keys, rows[COLUMNS].to_dict("records"), strict=True))
            found.warnings += rows.attrs["warnings"]
    return found


def in_order(rows: dict[Key, dict[str, float]]) -> dict[Key, dict[str, float]]:
    return {key: rows[key] for key in sorted(rows, key=lambda key: _ORDER.index(key.quantity))}


def predicted_rows(fit: Fit, **limits: Any) -> pd.DataFrame:
    """`Fit.predict`, under the rows' numbers."""
    rows = supported(fit, fit.predict(**limits))
    numbers = fit.model.test.source.row_numbers[fit.model.test.predicted]
    return table(rows.set_axis(pd.Index(numbers, name="row")), **rows.attrs)
