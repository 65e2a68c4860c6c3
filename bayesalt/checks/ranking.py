"""Estimators side by side, and models in order of merit."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.checks.result import likelihood_fit, require_fit
from bayesalt.data.conditions import At, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import DataError, FitError
from bayesalt.fit import Fit
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.messages import counted
from bayesalt.results.tables import COLUMNS, Table, table

_HIGH_K = 0.7


def distinct(labels: Sequence[str]) -> list[str]:
    """The labels, numbered where they repeat."""
    total, seen = Counter(labels), Counter[str]()
    return [label if total[label] == 1 else f"{label} {seen.update([label]) or seen[label]}" for label in labels]


def fits_of(fits: Sequence[Any]) -> list[Fit]:
    fits = fits[0] if len(fits) == 1 and isinstance(fits[0], list | tuple) else fits
    if not fits:
        raise DataError("Give at least one fit.")
    return [require_fit(fit) for fit in fits]


def _places(fit: Fit, at: At) -> list[str]:
    """Words to tell the conditions apart, where there are several."""
    where = conditions(fit.model.test, at)
    return [f" at {describe(where.condition(path))}" * (len(where) > 1) for path in where.path]


def _named_quantiles(fit: Fit, p: ArrayLike, at: At, **limits: Any) -> pd.DataFrame:
    rows = fit.quantile(p, at, **limits)
    return rows.set_axis([f"B{100 * q:g}{place}" for place in _places(fit, at) for q in np.ravel(p)])


def compare(
    *fits: Fit,
    at: At = None,
    p: ArrayLike = (0.1, 0.5),
    mission: Sequence[float] = (),
    level: float = 0.95,
    side: str = "two",
) -> Table:
    """Parameters and, with `at`, life quantiles, mean life and reliability at each `mission` time: a row each, and
    a set of columns for each fit.
    """
    every = fits_of(fits)
    one_family = len({fit.model.family for fit in every}) == 1
    labels = distinct(
        [
            (fit.method if fit.estimate.draws is None or fit.method == "posterior" else f"{fit.method} bootstrap")
            + f" {fit.model.family}" * (not one_family)
            for fit in every
        ]
    )
    columns, sources = {}, dict[str, list[str]]()
    for label, fit in zip(labels, every, strict=True):
        parts = [fit.summary(level, side)]
        if at is not None:
            where = conditions(fit.model.test, at)
            places = _places(fit, at)
            parts += [_named_quantiles(fit, p, at, level=level, side=side)] if np.size(p) else []
            if np.isinf(where.schedule.horizon).all():
                parts.append(
                    fit.mean_life(at, level=level, side=side).set_axis([f"mean life{place}" for place in places])
                )
            if len(mission):
                parts.append(
                    fit.reliability(mission, at, level=level, side=side).set_axis(
                        [f"reliability at {time:g}{place}" for place in places for time in mission]
                    )
                )
        whole = pd.concat([part[COLUMNS] for part in parts])
        columns[label] = whole[~whole.index.duplicated()]
        for text in dict.fromkeys(text for part in parts for text in part.attrs["warnings"]):
            sources.setdefault(text, []).append(label)
    warnings = [text if len(own) == len(every) else f"{', '.join(own)}: {text}" for text, own in sources.items()]
    return table(pd.concat(columns, axis=1).rename_axis("quantity"), warnings, level=level, side=side)


def _data_key(fit: Fit) -> Array:
    """The times, bounds and counts, whatever the formula and the order of rows."""
    seen = fit.model.problem.seen
    merged = replace(seen, path=0 * seen.path).merged()
    entry, mode = (np.zeros(len(merged)) if own is None else own for own in (merged.entry, merged.mode))
    return np.column_stack([merged.lower, merged.upper, merged.count, entry, merged.truncated_at, mode])


def _common_order(fit: Fit, fits: Sequence[Fit]) -> Array:
    """An order of the rows in which a unit has the same place in each fit. Survivors tie in time, but not in stress."""
    test, seen, tests = fit.model.test, fit.model.problem.seen, [own.model.test for own in fits]
    names = {name for own in tests for name in (*own.named[1:], own.roles.get("profile")) if isinstance(name, str)}
    ties = [own for own in (seen.entry, seen.truncation, seen.mode) if own is not None]
    for name in sorted(name for name in names if all(own.source.find(name) is not None for own in tests)):
        codes, labels = test.source.words(test.source.find(name))
        ties.append(np.argsort(np.argsort([*map(str.casefold, labels), ""]))[codes[test.row]])
    return np.lexsort([*ties, seen.upper, seen.lower])


@dataclass(frozen=True)
class _Scores:
    """A score for each unit, held as runs of `count` equal ones."""

    values: Array
    count: Array

    @property
    def total(self) -> float:
        return float(self.count @ self.values)

    @property
    def se(self) -> float:
        return float(np.sqrt(self.count @ (self.values - self.total / self.count.sum()) ** 2))

    def less(self, other: "_Scores") -> "_Scores":
        """The differences unit by unit, however each table grouped the units into rows."""
        ours, theirs = np.cumsum(self.count), np.cumsum(other.count)
        ends = np.union1d(ours, theirs)
        gaps = self.values[np.searchsorted(ours, ends)] - other.values[np.searchsorted(theirs, ends)]
        return _Scores(gaps, np.diff(ends, prepend=0))


def _loo(fit: Fit) -> tuple[Array, Array, Array]:
    """For one unit of each row: its PSIS-LOO log score, its score within the fit, and its Pareto k."""
    from bayesalt.bayes.compat import smoothed_log_weights

    draws = fit.draws.reshape(-1, fit.draws.shape[-1])
    problem, parts = fit.model.problem, []
    for start in range(0, len(problem.seen), 1000):
        loglik = (
            problem.with_observations(problem.seen.select(np.arange(start, min(start + 1000, len(problem.seen)))))
            .unit_loglik(draws)
            .T
        )
        loglik = np.ascontiguousarray(loglik)
        moves = np.ptp(loglik, axis=1) > 1e-12
        weights, k = np.full_like(loglik, -np.log(len(draws))), np.zeros(len(loglik))
        if moves.any():
            weights[moves], k[moves] = smoothed_log_weights(-loglik[moves])
        parts.append([backend.logsumexp(weights + loglik), backend.logsumexp(loglik) - np.log(len(draws)), k])
    scores, within, k = np.concatenate(parts, axis=1)
    return scores, within, k


def rank(*fits: Fit, at: At = None, p: ArrayLike = 0.1, names: Sequence[str] | None = None) -> Table:
    """Models of the same data, best first: by PSIS-LOO if all are posteriors, and otherwise by AIC.

    AIC and BIC are taken at each model's MLE where it has one. `close` marks the models that the data cannot tell
    from the best: within 4 of its AIC or, by LOO, within 2 in log score or two standard errors. With `at`, the table
    adds each model's life quantiles `p` there.
    """
    every = fits_of(fits)
    if names is not None and (isinstance(names, str) or len(names) != len(every)):
        raise DataError(f"names= takes a list with a name for each of the {counted(len(every), 'fit')}, not {names!r}.")
    labels = distinct(names or [fit.model.heading for fit in every])
    rows, warnings, scores = [], [], {}
    for label, fit in zip(labels, every, strict=True):
        if not np.array_equal(_data_key(fit), _data_key(every[0])):
            raise DataError(
                f"{label!r} and {labels[0]!r} are fits of different data (their times, censoring, truncation, "
                "counts or modes differ), "
                "so their likelihoods cannot be compared. Fit each model to the same rows."
            )
        top, count = fit, fit.model.problem.seen.count
        with suppress(FitError):
            top = likelihood_fit(fit)
        row = {
            "family": fit.model.family,
            "formula": fit.model.formula,
            "parameters": len(fit.model.problem.free),
            "loglik": top.loglik,
            "aic": top.aic,
            "bic": top.bic,
        }
        warnings += [f"{label}: {text}" for text in fit.warnings]
        if fit.method == "posterior":
            (score, within, k), order = _loo(fit), _common_order(fit, every)
            scores[label] = _Scores(score[order], count[order])
            row |= {
                "elpd_loo": count @ score,
                "loo_se": scores[label].se,
                "p_loo": count @ (within - score),
                "pareto_k": k.max(),
            }
            if (high := k > _HIGH_K).any():
                warnings.append(
                    f"{label}: Pareto k is above {_HIGH_K} for {counted(count @ high, 'unit')}, "
                    "so its PSIS-LOO is unreliable. Go by AIC."
                )
        if at is not None:
            warnings += [f"{label}: {text}" for text in conditions(fit.model.test, at).warnings]
            row |= {
                f"{name}{suffix}": life[column]
                for name, life in _named_quantiles(fit, p, at).iterrows()
                for column, suffix in (("estimate", ""), ("lower", " lower"), ("upper", " upper"))
            }
        rows.append(row)
    result = pd.DataFrame(rows, index=pd.Index(labels, name="model"))
    result.insert(6, "delta_aic", result["aic"] - result["aic"].min())
    if len(scores) < len(every):
        return table(result.assign(close=result["delta_aic"] < 4).sort_values("aic", kind="stable"), warnings)
    gaps = [own.less(scores[result["elpd_loo"].idxmax()]) for own in scores.values()]
    result = result.assign(elpd_diff=[gap.total for gap in gaps], diff_se=[gap.se for gap in gaps])
    result["close"] = -result["elpd_diff"] < np.maximum(2.0, 2 * result["diff_se"])
    return table(result.sort_values("elpd_loo", ascending=False, kind="stable"), warnings)
