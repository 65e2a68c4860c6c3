"""One fit's numbers, as far as a report may state them, and the record of whatever was refused."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import Notice
from bayesalt.base.tables import COLUMNS, Table, limits_only, table
from bayesalt.data.conditions import At

Wanted = Mapping[str, Sequence[float] | None]  # each quantity's arguments, or None for one that takes none


class Skipped(NamedTuple):
    """Something that is left out, and why."""

    what: str
    reason: str

    @property
    def notice(self) -> Notice:
        reason = Notice.of(self.reason)
        return Notice("skipped", f"There is no {self.what}. {reason.cause}", reason.remedy)

    @classmethod
    def from_error(cls, what: str, error: BayesaltError) -> "Skipped":
        return cls(what, Notice("refused", error.cause, error.remedy))


@contextmanager
def attempt(what: str, skipped: list[Skipped]) -> Iterator[None]:
    """If the block is refused, go on without it, and keep the reason."""
    try:
        yield
    except BayesaltError as error:
        skipped.append(Skipped.from_error(what, error))


def no_unit_failed(model: BaseModel) -> bool:
    """If so, only the prior gives life an estimate or an upper limit, and a report states neither."""
    return not model.problem.evidence


def supported(fit: Fitted, rows: Table) -> Table:
    """As much of a table of predictions as the data support: no estimates, if no unit failed."""
    return limits_only(rows) if no_unit_failed(fit.model) else rows


def parameter_table(fit: Fit, **limits: Any) -> Table:
    """`Fit.summary`. If no unit failed, the Intercept, which is a log of life, has only its one-sided lower limit."""
    rows = fit.summary(**limits).copy()
    if no_unit_failed(fit.model) and "Intercept" in rows.index:
        limits["side"] = "lower"
        lower = fit.summary(**limits).loc["Intercept", "lower"]
        rows.loc["Intercept", COLUMNS] = [math.nan, math.nan, lower, math.inf]
    return rows


def predicted_rows(fit: Fit, **limits: Any) -> pd.DataFrame:
    """`Fit.predict`, indexed by the rows' numbers in the user's table."""
    rows = supported(fit, fit.predict(**limits))
    numbers = fit.model.test.source.row_numbers[fit.model.test.predicted]
    return table(rows.set_axis(pd.Index(numbers, name="row")), **rows.attrs)


class Key(NamedTuple):
    """Which prediction a number is."""

    quantity: str  # the method of `Fit` that gives it
    condition: int  # its position among the use conditions
    value: float | None  # the fraction failed or the time, where the method takes one


@dataclass
class Predictions:
    """One fit's predictions at the use conditions, with their warnings and those that it refused."""

    rows: dict[Key, dict[str, float]] = field(default_factory=dict)  # estimate, se, lower and upper
    warnings: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def predict(fit: Fitted, at: At, wanted: Wanted, **options: Any) -> Predictions:
    """Each wanted quantity at each condition. The `options` go to the fit's methods."""
    predictions = Predictions()
    for quantity, values in wanted.items():
        if values is not None and not values:
            continue
        with attempt(f"{quantity.replace('_', ' ')} by the {fit.label}", predictions.skipped):
            method = getattr(fit, quantity)
            rows = supported(fit, method(at, **options) if values is None else method(values, at, **options))
            each: Sequence[float | None] = values or [None]
            keys = (Key(quantity, *key) for key in product(range(len(rows) // len(each)), each))
            predictions.rows.update(zip(keys, rows[COLUMNS].to_dict("records"), strict=True))
            predictions.warnings += rows.attrs["warnings"]
    return predictions
