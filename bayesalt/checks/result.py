"""The result of a test of fit, and the refusals that checks and figures share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.fit import Candidate, Fit, require_fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError, FitError, refusals_of
from bayesalt.base.messages import Notice, counted, merged_warnings
from bayesalt.base.tables import Printed, Printout, rounded, table
from bayesalt.life.backend import Array
from bayesalt.life.observations import Observations
from bayesalt.life.problem import Problem

USE_PREDICTIVE = "Use ba.predictive_check and the probability plot (ba.plot.probability) instead."
USE_NRR = "Use ba.nrr or ba.predictive_check instead."
MOST_CELLS = 12  # of stress; more are pooled, as each would hold too few units to show anything
TIE = 1e-9  # a smaller relative difference between two statistics is rounding
_LEAST_WEIGHT = 0.01  # a lighter candidate of an average can hardly move even a 95% limit


class CannotJudge(DataError, FitError):
    """This check does not apply to these data or this fit. The message names one that does."""


@dataclass(frozen=True, repr=False)
class Result(Printed):
    """The result of one test.

    Attributes
    ----------
    name, statistic, df, pvalue
        The test, and what it found. `df` is None where the statistic is not chi-squared.
    table
        What the statistic was made from.
    warnings, notes
        What is doubtful, and how the test was done.
    replicates, skipped
        For a p-value from simulation: the statistic of each replicate that had one, and how many had none.
    curves
        For the predictive check, each cell's curve within the band of its replicates.
    power
        For NRR, the chance that a test of this size rejects at 5% a model whose cells are out by 25%.
    advice
        What to do if it speaks against the fit, where another model is not the first remedy.
    """

    name: str
    statistic: float
    df: int | None
    pvalue: float
    table: pd.DataFrame
    warnings: list[str]
    notes: list[str] = field(default_factory=list)
    replicates: Array | None = None
    skipped: int = 0
    curves: pd.DataFrame | None = None
    power: float | None = None
    advice: str = ""

    def _printout(self) -> Printout:
        df = "" if self.df is None else f" on {self.df} degrees of freedom"
        finding = f"{self.name}: statistic {rounded(self.statistic)}{df}, p = {self.pvalue:.2g}"
        return [finding, *self.notes], self.table, self.warnings

    def as_dict(self) -> dict[str, Any]:
        """The result as plain values and a table.

        Returns
        -------
        dict
            `name`, `statistic`, `df`, `pvalue`, `power`, `table`, `notes` and `warnings`.
        """
        names = "name", "statistic", "df", "pvalue", "power", "table", "notes", "warnings"
        return {name: getattr(self, name) for name in names}


def require_fit(fit: object) -> Fit:
    """One model's fit to its data."""
    if not isinstance(fitted := require_fitted(fit), Fit):
        raise DataError("This is about one model, and an average has several.", "Give one of its `fits`.")
    fitted._require_data("This")
    return fitted


def life_model_of(fit: object, what: str) -> Model:
    """The model of one fit to times to failure. `what` names whatever needs them."""
    return require_life_model(require_fit(fit).model, what)


def likelihood_fit(fit: Fit) -> Fit:
    """The MLE of the fit's model: chi-squared laws hold at no other estimate."""
    return fit if require_fit(fit).method == "mle" and fit.estimate.root is not None else _mle_beside(fit)


@kept_with_first  # each check of a verdict asks for it
def _mle_beside(fit: Fit) -> Fit:
    try:
        return fit.model.mle()
    except FitError as error:  # whose remedy is often the posterior, which this fit may well be
        cause = f"This needs the maximum of the likelihood, which was not found. {error.cause}"
        raise CannotJudge(cause, "ba.nrr and ba.predictive_check need none.") from None


def require_timed(seen: Observations, check: str) -> None:
    """Refuse failures that were found at an inspection, whose times are unknown."""
    if rows := int(seen.inspected.sum()):
        untimed = counted(rows, "left- or interval-censored row")
        raise CannotJudge(f"{check} needs exact or right-censored times, but the data have {untimed}.", USE_NRR)


def require_no_right_truncation(seen: Observations, check: str, remedy: str) -> None:
    if seen.truncation is not None:
        raise CannotJudge(f"{check} counts the units at risk, which right truncation hides.", remedy)


def sample_note(whole: Problem, part: Problem) -> list[str]:
    """What to say if only a part of the test was checked."""
    note = Notice("sample", f"The check is of a random sample of {part.units:,} of the {whole.units:,} units.")
    return [] if part is whole else [note]


def weighty_candidates(average: Average) -> dict[str, Candidate]:
    """By name, the candidates that are worth checking, the heaviest first. Their weights add up to 1."""
    weights = average.weights[average.weights >= min(_LEAST_WEIGHT, average.weights.max())]
    weights = weights.sort_values(ascending=False, kind="stable") / weights.sum()
    return {str(name): Candidate(weight, average.fits[name]) for name, weight in weights.items()}


def of_candidates(average: Average, check: Callable[[Fit], Result]) -> Result:
    """One check of each candidate that carries weight."""
    results = {}
    for name, (_, fit) in weighty_candidates(average).items():
        with refusals_of("candidate", name):
            results[name] = check(fit)
    return combined(average, results)


def combined(average: Average, results: Mapping[str, Result]) -> Result:
    """The results of some candidates as one. Its p-value is their weighted mean, as under a mixture of the models."""
    weights, first = average.weights[list(results)], next(iter(results.values()))
    columns = {name: [getattr(each, name) for each in results.values()] for name in ("statistic", "df", "pvalue")}
    own = merged_warnings({name: result.warnings for name, result in results.items()})
    warnings = list(dict.fromkeys([*average.warnings, *own]))
    notes = [f"Each candidate with {_LEAST_WEIGHT:.0%} of the weight or more is checked, and these are weighted means."]
    return Result(
        name=first.name,
        statistic=float(np.average(columns["statistic"], weights=weights)),
        df=None,
        pvalue=float(np.average(columns["pvalue"], weights=weights)),
        table=table({"weight": weights, **columns}, warnings, weights.index),
        warnings=warnings,
        notes=[*notes, *(note for note in first.notes if Notice.of(note).code)],
        power=first.power,
    )
