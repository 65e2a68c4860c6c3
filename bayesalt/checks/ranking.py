"""Several fits together: side by side, or in order of merit by AIC or by leave-one-out cross-validation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.average import CLOSE_AIC, Average, as_list, by_name
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice, counted, distinct, labelled, merged_warnings
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.checks.result import life_model_of, likelihood_fit, require_fitted
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import require_same_outcomes
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem

_HIGH_K = 0.7  # past this, importance sampling is unreliable (Vehtari, Gelman and Gabry, 2017)
_ROWS_AT_ONCE = 1000  # 32 MB of log-likelihoods, with 4,000 draws


def predictors_of(fits: Sequence[Any]) -> list[Fitted]:
    """Fits and averages that were given one by one, or as one list."""
    if not (given := as_list(fits)):
        raise DataError("Give at least one fit.")
    return [require_fitted(fit) for fit in given]


def fits_of(fits: Sequence[Any]) -> list[Fit]:
    """The same, with an average's candidates in its place, and each of those only once."""
    found: list[Fit] = []
    for own in predictors_of(fits):
        found += (
            [fit for fit in own.fits.values() if fit not in found] if isinstance(own, Average) else [own.reference_fit]
        )
    return found


def _places(fit: Fitted, at: At) -> list[str]:
    """Words to tell the conditions apart, where there are several."""
    where = conditions(fit.model.test, at)
    return [f" at {describe(where.condition(path))}" for path in where.path] if len(where) > 1 else [""]


def named_quantiles(fit: Fitted, p: ArrayLike, at: At, **limits: Any) -> pd.DataFrame:
    rows = fit.quantile(p, at, **limits)
    return rows.set_axis([f"B{100 * q:g}{place}" for place in _places(fit, at) for q in np.ravel(p)])


# Side by side


def compare(
    *fits: Fitted,
    at: At = None,
    p: ArrayLike = (0.1, 0.5),
    mission: ArrayLike = (),
    level: float = 0.95,
    side: str = "two",
) -> Table:
    """Estimators or models side by side.

    Parameters
    ----------
    *fits
        The fits, one by one or as a list. An average stands beside each of its candidates, with no parameters.
    at
        Use conditions. With them the table adds life quantiles, the mean life and reliabilities.
    p
        The fractions failed of those quantiles.
    mission
        The times of those reliabilities.
    level, side
        The confidence level of the limits, and whether they are "two"-sided, "lower" or "upper".

    Returns
    -------
    Table
        A row for each parameter and quantity, and `estimate`, `se`, `lower` and `upper` under each fit's label.

    Examples
    --------
    >>> both = ba.compare(fit, fit.model.replace(family="lognormal").mle(), at={"temperature": 45, "voltage": 5})
    >>> both.columns.unique(0).tolist(), both.index[-3:].tolist()
    (['mle weibull', 'mle lognormal'], ['B10', 'B50', 'mean life'])
    """
    every, averages = fits_of(fits), [own for own in predictors_of(fits) if isinstance(own, Average)]
    if averages and at is None:
        raise DataError("An average has no parameters to compare, only predictions.", "Give at=.")
    families_differ = len({fit.model.family for fit in every}) > 1
    names = {fit: name for own in averages for name, fit in own.fits.items()}
    labels = [names.get(fit) or _label(fit, families_differ) for fit in every] + ["average"] * len(averages)
    columns, warnings = {}, {}
    shown: list[Fitted] = [*every, *averages]
    for label, fit in zip(distinct(labels), shown, strict=True):
        parts: list[pd.DataFrame] = [fit.summary(level, side)] if isinstance(fit, Fit) else []
        if at is not None:
            parts += _lives(fit, at, p, mission, level=level, side=side)
        whole = pd.concat([part[COLUMNS] for part in parts])
        columns[label] = whole[~whole.index.duplicated()]
        warnings[label] = [warning for part in parts for warning in part.attrs["warnings"]]
    return table(pd.concat(columns, axis=1).rename_axis("quantity"), merged_warnings(warnings), level=level, side=side)


def _label(fit: Fit, with_family: bool) -> str:
    words = ["extended", fit.method] if fit.extension else [fit.method]
    if fit.estimate.is_bootstrap:
        words.append("bootstrap")
    if with_family:
        words.append(fit.model.family)
    return " ".join(words)


def _lives(fit: Fitted, at: At, p: ArrayLike, mission: ArrayLike, **limits: Any) -> list[pd.DataFrame]:
    places, parts = _places(fit, at), []
    if np.size(p):
        parts.append(named_quantiles(fit, p, at, **limits))
    if np.isinf(conditions(fit.model.test, at).schedule.horizon).all():
        parts.append(fit.mean_life(at, **limits).set_axis([f"mean life{place}" for place in places]))
    if np.size(mission):
        survival = fit.reliability(mission, at, **limits)
        times = np.ravel(mission).astype(float)
        parts.append(survival.set_axis([f"reliability at {time:g}{place}" for place in places for time in times]))
    return parts


# Leave-one-out scores, by Pareto-smoothed importance sampling (PSIS-LOO)


@dataclass(frozen=True)
class Scores:
    """A score for each unit, held as runs of `count` equal ones."""

    values: Array
    count: Array

    @property
    def total(self) -> float:
        return float(self.count @ self.values)

    @property
    def se(self) -> float:
        return float(np.sqrt(self.count @ (self.values - self.total / self.count.sum()) ** 2))

    def less(self, other: "Scores") -> "Scores":
        """The differences unit by unit, however each table grouped the units into rows."""
        ours, theirs = np.cumsum(self.count), np.cumsum(other.count)
        ends = np.union1d(ours, theirs)
        gaps = self.values[np.searchsorted(ours, ends)] - other.values[np.searchsorted(theirs, ends)]
        return Scores(gaps, np.diff(ends, prepend=0))


@dataclass(frozen=True)
class Loo:
    scores: Scores
    effective_parameters: float
    pareto_k: Array  # for each row


def leave_one_out(fit: Fit, rivals: Sequence[Fit]) -> Loo:
    """A row with a count is that many observations. The scores are in an order that the `rivals` share."""
    problem, draws = life_model_of(fit, "PSIS-LOO").problem, fit.estimate.thetas
    rows, count = np.arange(len(problem.seen)), problem.seen.count
    batches = (problem.seen.select(rows[start : start + _ROWS_AT_ONCE]) for start in rows[::_ROWS_AT_ONCE])
    left_out, within, k = np.hstack([_of_rows(problem.with_observations(seen), draws) for seen in batches])
    order = _common_order(fit, rivals)
    return Loo(Scores(left_out[order], count[order]), float(count @ (within - left_out)), k)


def _of_rows(problem: LifeProblem, draws: Array) -> Array:
    """For one unit of each row: its log score when left out, its score within the fit, and its Pareto k."""
    from bayesalt.bayes.compat import smoothed_log_weights

    loglik = np.ascontiguousarray(problem.unit_loglik(draws).T)
    weights, k = np.full_like(loglik, -np.log(len(draws))), np.zeros(len(loglik))
    if (moves := np.ptp(loglik, axis=1) > 1e-12).any():  # a constant has no tail to smooth
        weights[moves], k[moves] = smoothed_log_weights(-loglik[moves])
    return np.array([backend.logsumexp(weights + loglik), backend.logsumexp(loglik) - np.log(len(draws)), k])


def _common_order(fit: Fit, fits: Sequence[Fit]) -> Array:
    """An order of the rows in which a unit has the same place in each fit. Survivors tie in time, but not in stress."""
    test, seen, tests = fit.model.test, life_model_of(fit, "PSIS-LOO").problem.seen, [own.model.test for own in fits]
    names = {
        name for own in tests for name in (*own.columns.named[1:], own.roles.get("profile")) if isinstance(name, str)
    }
    ties = [own for own in (seen.entry, seen.truncation, seen.mode) if own is not None]
    for name in sorted(name for name in names if all(own.source.find(name) is not None for own in tests)):
        codes, labels = test.source.words(test.source.find(name))
        alphabetical = np.argsort(np.argsort([*map(str.casefold, labels), ""]))  # a blank has the code -1
        ties.append(alphabetical[codes[test.row]])
    return np.lexsort([*ties, seen.upper, seen.lower])


# In order of merit


def rank(*fits: Fit, at: At = None, p: ArrayLike = 0.1, names: Sequence[str] | None = None) -> Table:
    """Models of the same data, best first: by PSIS-LOO if all are posteriors of times to failure, and otherwise by AIC.

    Parameters
    ----------
    *fits
        The fits, one by one or as a list.
    at
        Use conditions. With them the table adds each model's life quantiles there, with 95% limits.
    p
        The fractions failed of those quantiles.
    names
        A label for each fit; by default its model's heading.

    Returns
    -------
    Table
        A row for each model. AIC and BIC are taken at its MLE where it has one. `close` marks the models that the
        data cannot tell from the best: within 4 of its AIC or, by LOO, within 2 in log score or two standard errors.

    Examples
    --------
    >>> linear = fit.model.replace(formula="time ~ temperature + voltage").mle()
    >>> ba.rank(fit, linear, names=["power", "linear"])["delta_aic"].round(1).to_dict()
    {'linear': 0.0, 'power': 10.0}
    """
    every = fits_of(fits)
    for fit in every:
        fit._require_data("A ranking")
    named = by_name(every, names)
    require_same_outcomes({label: fit.model.test for label, fit in named.items()})
    rows, loos, warnings, of_lives = [], {}, list[str](), {}
    for label, fit in named.items():
        row, own = _criteria(fit), list(fit.warnings)
        if fit.method == "posterior" and isinstance(fit.model, Model):
            loos[label] = leave_one_out(fit, every)
            row |= _loo_columns(loos[label])
            own += _loo_warnings(fit, loos[label])
        if at is not None:
            quantiles = named_quantiles(fit, p, at)
            row |= _life_columns(quantiles)
            of_lives[label] = [text for text in quantiles.attrs["warnings"] if text not in fit.warnings]
        rows.append(row)
        warnings += [labelled(label, warning) for warning in own]
    warnings += merged_warnings(of_lives)
    result = pd.DataFrame(rows, index=pd.Index(named, name="model"))
    result.insert(result.columns.get_loc("bic") + 1, "delta_aic", result["aic"] - result["aic"].min())
    if len(loos) == len(every):
        return table(_by_loo(result, loos), warnings)
    return table(result.assign(close=result["delta_aic"] < CLOSE_AIC).sort_values("aic", kind="stable"), warnings)


def _criteria(fit: Fit) -> dict[str, Any]:
    top = fit
    with suppress(FitError):
        top = likelihood_fit(fit)
    model = {"family": fit.model.family, "formula": fit.model.formula, "parameters": len(fit.model.problem.free)}
    return model | {"loglik": top.loglik, "aic": top.aic, "bic": top.bic}


def _life_columns(quantiles: pd.DataFrame) -> dict[str, float]:
    return {
        f"{name}{suffix}": life[column]
        for name, life in quantiles.iterrows()
        for column, suffix in (("estimate", ""), ("lower", " lower"), ("upper", " upper"))
    }


def _loo_columns(loo: Loo) -> dict[str, float]:
    scores, k = loo.scores, loo.pareto_k.max()
    return {"elpd_loo": scores.total, "loo_se": scores.se, "p_loo": loo.effective_parameters, "pareto_k": k}


def _loo_warnings(fit: Fit, loo: Loo) -> list[Notice]:
    if not (units := fit.model.problem.watched.units @ (loo.pareto_k > _HIGH_K)):
        return []
    cause = f"Pareto k is above {_HIGH_K} for {counted(units, 'unit')}, so its PSIS-LOO is unreliable."
    return [Notice("high-pareto-k", cause, "Go by AIC.")]


def _by_loo(rows: pd.DataFrame, loos: dict[str, Loo]) -> pd.DataFrame:
    best = loos[rows["elpd_loo"].idxmax()].scores
    gaps = [loo.scores.less(best) for loo in loos.values()]
    rows = rows.assign(elpd_diff=[gap.total for gap in gaps], diff_se=[gap.se for gap in gaps])
    rows["close"] = -rows["elpd_diff"] < np.maximum(CLOSE_AIC / 2, 2 * rows["diff_se"])
    return rows.sort_values("elpd_loo", ascending=False, kind="stable")
