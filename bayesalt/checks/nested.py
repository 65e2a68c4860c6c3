"""The likelihood-ratio test of each term of a formula."""

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, listed
from bayesalt.base.tables import Table, table
from bayesalt.checks.ratios import maximum, warnings_of
from bayesalt.checks.result import likelihood_fit, require_fit
from bayesalt.life.problem import Problem


def _free_entries(model: BaseModel) -> dict[str, list[int]]:
    """For each term of mu and of log sigma, the entries of theta that are its estimated coefficients."""
    problem, terms = model.problem, dict[str, list[int]]()
    for mode, design in zip(problem.life.modes, model.test.stress.modes, strict=True):
        of_sigma = design.sigma.columns if design.sigma else ()
        for prefix, columns, named in (
            ("", design.mu.columns, mode.named_in_law),
            ("log_sigma:", of_sigma, mode.named),
        ):
            for column in columns:
                index, term = problem.life.names.index(named(prefix + column.name)), named(prefix + column.term)
                if index in problem.free and index not in terms.get(term, ()):
                    terms.setdefault(term, []).append(index)
    return terms


def _without(problem: Problem, indices: list[int]) -> tuple[dict[int, float], list[str]]:
    """The values that take a term out of the model, and the names of the estimated constants that go with it."""
    life, held, lost = problem.life, dict.fromkeys(indices, 0.0), []
    for index, constant in life.constants.items():
        number = life.parameters[index].mode
        curved, own = life.modes[number].curved, life.indices(number, "constant").index(index)
        assert curved is not None
        coefficients = enumerate(life.indices(number, "coef"))
        if all(entry in indices for column, entry in coefficients if own in curved.constants_in(column)):
            held[index] = constant.start  # a fatigue limit starts below every stress
            lost += [life.names[index]] if index in problem.free else []
    return held, lost


def likelihood_ratio(fit: Fit) -> Table:
    """For each term, the test of the model without it.

    Parameters
    ----------
    fit
        Any fit. The test is taken at its model's MLE.

    Returns
    -------
    Table
        A row for each term that is estimated, with `statistic`, `df` and `pvalue`.

    Examples
    --------
    >>> ba.likelihood_ratio(fit)["df"].to_dict()
    {'arrhenius(temperature)': 1, 'log(voltage)': 1}
    """
    problem, top = require_fit(fit).model.problem, likelihood_fit(fit).loglik
    terms, warnings, rows = _free_entries(fit.model), warnings_of(fit), []
    for term, indices in terms.items():
        held, lost = _without(problem, indices)
        try:
            statistic = max(2 * (top - maximum(problem.holding(held)).loglik), 0.0)
        except FitError as error:
            statistic = np.nan
            cause = f"The model without {term} has no maximum. {error.cause}"
            warnings.append(Notice("no-nested-maximum", cause, error.remedy))
        if lost:
            cause = (
                f"Without {term} the model has no {listed(lost)} either, which adds to the degrees of freedom. That "
                "p-value is approximate."
            )
            warnings.append(Notice("constant-dropped", cause))
        df = len(indices) + len(lost)
        rows.append((statistic, df, float(special.chdtrc(df, statistic))))
    return table(rows, warnings, pd.Index(terms, name="term"), ["statistic", "df", "pvalue"])
