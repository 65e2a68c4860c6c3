"""The result of a test of fit, and the refusals that checks and figures share."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model, require_life_model
from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.base.tables import as_text, notebook_html, rounded, warning_lines
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.inferred_censoring import MOST_COUNTED_UNITS
from bayesalt.life.observations import Observations
from bayesalt.questions.predictor import Predictor

USE_PREDICTIVE = "Use ba.predictive_check and the probability plot (ba.plot.probability) instead."
MOST_CELLS = 12  # of stress; more are pooled, as each would hold too few units to show anything
_MANY_SKIPPED = 0.1  # of the replicates; leaving out more may bias a p-value
_TIE = 1e-9  # a smaller relative difference between two statistics is rounding


class CannotJudge(DataError, FitError):
    """This check does not apply to these data or this fit. The message names one that does."""


@dataclass(frozen=True, repr=False)
class Result:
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

    def _lines(self) -> list[str]:
        df = "" if self.df is None else f" on {self.df} degrees of freedom"
        return [f"{self.name}: statistic {rounded(self.statistic)}{df}, p = {self.pvalue:.2g}", *self.notes]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), as_text(self.table), *warning_lines(self.warnings)])

    def _repr_html_(self) -> str:
        return notebook_html(self._lines(), self.table, self.warnings)

    def as_dict(self) -> dict[str, Any]:
        """The result as plain values and a table.

        Returns
        -------
        dict
            `name`, `statistic`, `df`, `pvalue`, `table`, `notes` and `warnings`.
        """
        return {
            name: getattr(self, name) for name in ("name", "statistic", "df", "pvalue", "table", "notes", "warnings")
        }


def require_predictor(fit: object) -> Predictor:
    return fit if isinstance(fit, Predictor) else require_fit(fit)


def require_fitted(fit: object) -> Fitted:
    """A fit or an average, which have data."""
    return fit if isinstance(fit, Fitted) else require_fit(fit)


def require_fit(fit: object) -> Fit:
    """One model's fit to its data."""
    if isinstance(fit, Average):
        raise DataError("This is about one model, and an average has several.", "Give one of its `fits`.")
    if isinstance(fit, Predictor) and not isinstance(fit, Fit):
        raise DataError(f"This needs one model and its data, which the {fit.label} does not have.", "Give a fit.")
    if not isinstance(fit, Fit):
        raise DataError(f"This takes a fit, such as model.mle() or model.sample(), not a {type(fit).__name__}.")
    fit._require_data("This")
    return fit


def life_model_of(fit: object, what: str) -> Model:
    """The model of one fit to times to failure. `what` names whatever needs them."""
    return require_life_model(require_fit(fit).model, what)


def likelihood_fit(fit: Fit) -> Fit:
    """The MLE of the fit's model: chi-squared laws hold at no other estimate."""
    return fit if require_fit(fit).method == "mle" and fit.estimate.root is not None else _mle_beside(fit)


@kept_with_first  # each check of a verdict asks for it
def _mle_beside(fit: Fit) -> Fit:
    return fit.model.mle()


def require_timed(seen: Observations, check: str) -> None:
    """Refuse failures that were found at an inspection, whose times are unknown."""
    if rows := int(seen.inspected.sum()):
        untimed = counted(rows, "left- or interval-censored row")
        raise CannotJudge(f"{check} needs exact or right-censored times, but the data have {untimed}.", USE_PREDICTIVE)


def require_no_right_truncation(seen: Observations, check: str, remedy: str) -> None:
    if seen.truncation is not None:
        raise CannotJudge(f"{check} counts the units at risk, which right truncation hides.", remedy)


def require_few_to_simulate(problem: LifeProblem, check: str) -> None:
    """Refuse a test whose counts stand for too many units to draw again and again."""
    seen = problem.seen
    if seen.units - len(seen) > MOST_COUNTED_UNITS:
        raise CannotJudge(
            f"{check} simulates each unit many times, and the counts stand for {seen.units:,} units, "
            f"where it takes up to {MOST_COUNTED_UNITS:,}.",
            "Use the probability plot (ba.plot.probability), and ba.nrr on the MLE, instead.",
        )


class Simulated(NamedTuple):
    """The fields of a `Result` whose p-value comes from replicates."""

    pvalue: float
    replicates: Array
    skipped: int
    notes: list[str]
    warnings: list[str]


def replicate_pvalue(observed: float, statistics: Array, fit: Fit) -> Simulated:
    """The Monte Carlo p-value of the `observed` statistic. `statistics` is NaN for a replicate that had none."""
    kept = statistics[~np.isnan(statistics)]
    skipped, warnings = len(statistics) - len(kept), list(fit.warnings)
    if not len(kept):
        raise CannotJudge("No replicate could be fitted and tested.", USE_PREDICTIVE)
    lacked = "had no estimate or too few failures"
    if skipped > _MANY_SKIPPED * len(statistics):
        cause = f"{skipped} of {len(statistics)} replicates {lacked}, so the p-value is rough."
        warnings.append(Notice("skipped-replicates", cause))
    refitted = f"{len(kept)} replicates were refitted; {skipped} more {lacked}, and are left out."
    pvalue = (1 + (kept >= observed * (1 - _TIE)).sum()) / (1 + len(kept))
    return Simulated(float(pvalue), kept, skipped, [refitted, fit.model.censoring_note], warnings)
