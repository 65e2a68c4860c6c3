"""Several fits together: side by side, or in order of merit by AIC or by leave-one-out cross-validation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.average import CLOSE_AIC, Average, as_list, by_name
from bayesalt.api.fit import Fit, Fitted, require_fitted
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice, counted, distinct, labelled, merged_warnings
from bayesalt.base.tables import COLUMNS, Table, table
from bayesalt.checks.result import likelihood_fit
from bayesalt.data.conditions import At
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest, require_same_outcomes
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.observations import Observations
from bayesalt.questions.predictor import Predictor, require_predictor

_HIGH_K = 0.7  # past this, importance sampling is unreliable (Vehtari, Gelman and Gabry, 2017)
_ROWS_AT_ONCE = 1000  # 32 MB of log-likelihoods, with 4,000 draws


def predictors_of(fits: Sequence[Any]) -> list[Fitted]:
    """Fits and averages that were given one by one, or as one list."""
    if not (given := as_list(fits)):
        raise DataError("Give at least one fit.")
    return [require_fitted(fit) for fit in given]


def fits_of(fits: Sequence[Any]) -> list[Fit]:
    """The same, with an average's candidates in its place, and each of those only once."""
    every: list[Fit] = []
    for given in predictors_of(fits):
        if isinstance(given, Average):
            every += [fit for fit in given.fits.values() if fit not in every]
        else:
            every.append(given.reference_fit)
    return every


def _places(fit: Predictor, at: At) -> list[str]:
    """Words to tell the conditions apart, where there are several."""
    where = fit.stresses.read_trial(at)
    return [f" at {describe(fit.stresses.condition(where, k))}" for k in range(len(where))] if len(where) > 1 else [""]


def _named_quantiles(fit: Predictor, p: ArrayLike, at: At, **limits: Any) -> pd.DataFrame:
    """Life quantiles, with a name for each row such as "B10"."""
    rows = fit.quantile(p, at, **limits)
    return rows.set_axis([f"B{100 * q:g}{place}" for place in _places(fit, at) for q in np.ravel(p)])


# Side by side


def compare(
    *fits: Predictor,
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
        The fits, one by one or as a list. An average stands beside each of its candidates. It has no parameters, and
        nor has any other predictor.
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
    if not (given := list(map(require_predictor, as_list(fits)))):
        raise DataError("Give at least one fit.")
    others = [fit for fit in given if not isinstance(fit, Fit)]
    if others and at is None:
        subject = "An average" if isinstance(others[0], Average) else f"The {others[0].label}"
        raise DataError(f"{subject} has no parameters to compare, only predictions.", "Give at=.")
    fitted = [fit for fit in given if isinstance(fit, Fitted)]
    every = fits_of(fitted) if fitted else []
    families_differ = len({fit.model.family for fit in every}) > 1
    names = {fit: name for other in others if isinstance(other, Average) for name, fit in other.fits.items()}
    labels = [names.get(fit) or _label(fit, families_differ) for fit in every]
    labels += ["average" if isinstance(other, Average) else other.label for other in others]
    columns, warnings = {}, {}
    shown: list[Predictor] = [*every, *others]
    for label, fit in zip(distinct(labels), shown, strict=True):
        parts: list[pd.DataFrame] = [fit.summary(level, side)] if isinstance(fit, Fit) else []
        if at is not None:
            parts += _predictions(fit, at, p, mission, level=level, side=side)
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


def _predictions(fit: Predictor, at: At, p: ArrayLike, mission: ArrayLike, **limits: Any) -> list[pd.DataFrame]:
    places, parts = _places(fit, at), []
    if np.size(p):
        parts.append(_named_quantiles(fit, p, at, **limits))
    if np.isinf(fit.stresses.read_trial(at).horizon).all():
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
    """One posterior's log predictive density of each unit, were that unit left out of the fit."""

    scores: Scores
    effective_parameters: float
    pareto_k: Array  # for each row: how heavy a tail its importance weights have
    units: Array  # in each row


def _leave_one_out(model: Model, draws: Array, rivals: Sequence[StressTest]) -> Loo:
    """The scores of a posterior, in an order that its `rivals` share. A row with a count is that many observations."""
    problem = model.problem
    rows, count = np.arange(len(problem.seen)), problem.seen.count
    batches = (problem.seen.select(rows[start : start + _ROWS_AT_ONCE]) for start in rows[::_ROWS_AT_ONCE])
    left_out, within, k = np.hstack([_row_scores(problem.with_observations(seen), draws) for seen in batches])
    order = _common_order(model.test, problem.seen, rivals)
    return Loo(Scores(left_out[order], count[order]), float(count @ (within - left_out)), k, count)


def _row_scores(problem: LifeProblem, draws: Array) -> Array:
    """For one unit of each row: its log score when left out, its score within the fit, and its Pareto k."""
    from bayesalt.bayes.compat import smoothed_log_weights

    loglik = np.ascontiguousarray(problem.unit_loglik(draws).T)
    weights, k = np.full_like(loglik, -np.log(len(draws))), np.zeros(len(loglik))
    if (moves := np.ptp(loglik, axis=1) > 1e-12).any():  # a constant has no tail to smooth
        weights[moves], k[moves] = smoothed_log_weights(-loglik[moves])
    return np.array([backend.logsumexp(weights + loglik), backend.logsumexp(loglik) - np.log(len(draws)), k])


def _common_order(test: StressTest, seen: Observations, rivals: Sequence[StressTest]) -> Array:
    """An order of the rows in which a unit has the same place in each fit. Survivors tie in time, but not in stress."""
    columns = (name for rival in rivals for name in (*rival.columns.named[1:], rival.roles.get("profile")))
    names = {name for name in columns if isinstance(name, str)}
    ties = [column for column in (seen.entry, seen.truncation, seen.mode) if column is not None]
    for name in sorted(name for name in names if all(rival.source.find(name) is not None for rival in rivals)):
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
    tests = {label: fit.model.test for label, fit in named.items()}
    require_same_outcomes(tests)
    rows, loos, warnings, life_warnings = [], {}, list[str](), {}
    for label, fit in named.items():
        row, fit_warnings = _criteria(fit), list(fit.warnings)
        if fit.method == "posterior" and isinstance(fit.model, Model):
            loos[label] = loo = _leave_one_out(fit.model, fit.estimate.thetas, [*tests.values()])
            row |= _loo_columns(loo)
            fit_warnings += _loo_warnings(loo)
        if at is not None:
            quantiles = _named_quantiles(fit, p, at)
            row |= _life_columns(quantiles)
            life_warnings[label] = [text for text in quantiles.attrs["warnings"] if text not in fit.warnings]
        rows.append(row)
        warnings += [labelled(label, warning) for warning in fit_warnings]
    warnings += merged_warnings(life_warnings)
    result = pd.DataFrame(rows, index=pd.Index(named, name="model"))
    result.insert(result.columns.get_loc("bic") + 1, "delta_aic", result["aic"] - result["aic"].min())
    if len(loos) == len(every):
        return table(_by_loo(result, loos), warnings)
    return table(result.assign(close=result["delta_aic"] < CLOSE_AIC).sort_values("aic", kind="stable"), warnings)


def _criteria(fit: Fit) -> dict[str, Any]:
    """The model and its information criteria, which are taken at its MLE where it has one."""
    model, top = fit.model, fit
    with suppress(FitError):
        top = likelihood_fit(fit)
    described = {"family": model.family, "formula": model.formula, "parameters": len(model.problem.free)}
    return described | {"loglik": top.loglik, "aic": top.aic, "bic": top.bic}


def _life_columns(quantiles: pd.DataFrame) -> dict[str, float]:
    return {
        f"{name}{suffix}": life[column]
        for name, life in quantiles.iterrows()
        for column, suffix in (("estimate", ""), ("lower", " lower"), ("upper", " upper"))
    }


def _loo_columns(loo: Loo) -> dict[str, float]:
    scores, k = loo.scores, loo.pareto_k.max()
    return {"elpd_loo": scores.total, "loo_se": scores.se, "p_loo": loo.effective_parameters, "pareto_k": k}


def _loo_warnings(loo: Loo) -> list[Notice]:
    if not (units := loo.units @ (loo.pareto_k > _HIGH_K)):
        return []
    cause = f"Pareto k is above {_HIGH_K} for {counted(units, 'unit')}, so its PSIS-LOO is unreliable."
    return [Notice("high-pareto-k", cause, "Go by AIC.")]


def _by_loo(rows: pd.DataFrame, loos: dict[str, Loo]) -> pd.DataFrame:
    best = loos[rows["elpd_loo"].idxmax()].scores
    gaps = [loo.scores.less(best) for loo in loos.values()]
    rows = rows.assign(elpd_diff=[gap.total for gap in gaps], diff_se=[gap.se for gap in gaps])
    rows["close"] = -rows["elpd_diff"] < np.maximum(CLOSE_AIC / 2, 2 * rows["diff_se"])
    return rows.sort_values("elpd_loo", ascending=False, kind="stable")
