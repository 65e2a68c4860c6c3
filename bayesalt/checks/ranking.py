"""Models in order of merit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.api.average import CLOSE_AIC, by_name
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted, labelled, merged_warnings
from bayesalt.base.tables import Table, table
from bayesalt.checks.comparison import fits_of, named_quantiles
from bayesalt.checks.loo import Loo, leave_one_out
from bayesalt.checks.result import likelihood_fit
from bayesalt.data.conditions import At
from bayesalt.data.stresstest import require_same_outcomes

_HIGH_K = 0.7  # past this, importance sampling is unreliable (Vehtari, Gelman and Gabry, 2017)


def _criteria(fit: Fit) -> dict[str, Any]:
    top = fit
    with suppress(FitError):
        top = likelihood_fit(fit)
    model = {"family": fit.model.family, "formula": fit.model.formula, "parameters": len(fit.model.problem.free)}
    return model | {"loglik": top.loglik, "aic": top.aic, "bic": top.bic}


def _loo_columns(loo: Loo) -> dict[str, float]:
    scores, k = loo.scores, loo.pareto_k.max()
    return {"elpd_loo": scores.total, "loo_se": scores.se, "p_loo": loo.effective_parameters, "pareto_k": k}


def _loo_warnings(fit: Fit, loo: Loo) -> list[Notice]:
    if not (units := fit.model.problem.watched.units @ (loo.pareto_k > _HIGH_K)):
        return []
    cause = f"Pareto k is above {_HIGH_K} for {counted(units, 'unit')}, so its PSIS-LOO is unreliable."
    return [Notice("high-pareto-k", cause, "Go by AIC.")]


def _life_columns(quantiles: pd.DataFrame) -> dict[str, float]:
    return {
        f"{name}{suffix}": life[column]
        for name, life in quantiles.iterrows()
        for column, suffix in (("estimate", ""), ("lower", " lower"), ("upper", " upper"))
    }


def _by_loo(rows: pd.DataFrame, loos: dict[str, Loo]) -> pd.DataFrame:
    best = loos[rows["elpd_loo"].idxmax()].scores
    gaps = [loo.scores.less(best) for loo in loos.values()]
    rows = rows.assign(elpd_diff=[gap.total for gap in gaps], diff_se=[gap.se for gap in gaps])
    rows["close"] = -rows["elpd_diff"] < np.maximum(CLOSE_AIC / 2, 2 * rows["diff_se"])
    return rows.sort_values("elpd_loo", ascending=False, kind="stable")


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
