"""Likelihood-ratio tests: of each term, of the life-stress law, and of a common shape."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.checks.curves import cells
from bayesalt.checks.ranking import rank
from bayesalt.checks.result import CannotJudge, Result, likelihood_fit, require_fit
from bayesalt.classical.existence import NoMaximum
from bayesalt.classical.mle import maximum_likelihood
from bayesalt.data.paths import describe, distinct_rows
from bayesalt.errors import FitError
from bayesalt.fit import Fit
from bayesalt.life import support
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.results.tables import Table, table

_MOST_LEVELS = 40


def _highest(problem: Problem) -> float:
    """The maximum of the log-likelihood, or the level that it tends to."""
    try:
        return float(problem.compact.loglik(maximum_likelihood(problem).theta))
    except NoMaximum as error:
        if error.supremum is None:
            raise
        return error.supremum


def _pvalue(statistic: float, df: int) -> tuple[float, int, float]:
    return max(statistic, 0.0), df, float(special.chdtrc(df, max(statistic, 0.0)))


def _at_corner(fit: Fit) -> list[str]:
    irregular = support.is_bounded(fit.model.problem) and likelihood_fit(fit).estimate.irregular
    return ["The maximum is not a regular one, so chi-squared p-values are only a guide."] * bool(irregular)


def likelihood_ratio(fit: Fit) -> Table:
    """For each term, the test of the model without it: `statistic`, `df` and `pvalue`."""
    problem, top = require_fit(fit).model.problem, likelihood_fit(fit).loglik
    terms: dict[str, list[int]] = {}
    for mode, design in zip(problem.life.modes, fit.model.test.stress.modes, strict=True):
        for prefix, columns in (("", design.mu.columns), ("log_sigma:", design.sigma.columns if design.sigma else ())):
            for column in columns:
                if (index := problem.life.names.index(mode.named(prefix + column.name))) in problem.free:
                    terms.setdefault(mode.named(prefix + column.term), []).append(index)
    rows, warnings = [], fit.warnings + _at_corner(fit)
    for term, indices in terms.items():
        try:
            rows.append(_pvalue(2 * (top - _highest(problem.holding(dict.fromkeys(indices, 0.0)))), len(indices)))
        except FitError as error:
            rows.append((np.nan, len(indices), np.nan))
            warnings.append(f"The model without {term} has no maximum. {error}")
    return table(rows, warnings, pd.Index(terms, name="term"), ["statistic", "df", "pvalue"])


def _needs_origin(problem: Problem) -> bool:
    """Under proportional hazards, is a factor on every level's hazard more than the baseline can take up?"""
    life = problem.life
    shape_is_fixed = any(life.parameters[index].extra for index in problem.fixed)
    return any(
        mode.hazard and (mode.family.absorb is None or (mode.family.standard is None and shape_is_fixed))
        for mode in life.modes
    )


def _with_levels(problem: Problem, level: Array) -> Problem:
    """The problem with a free mu for each level in place of the formula. `level` numbers the segments' from 0."""
    life, dummies = problem.life, (level[:, None] == np.arange(not _needs_origin(problem), level.max() + 1)) * 1.0
    names = tuple(f"level {k}" for k in range(dummies.shape[1]))
    modes = tuple(replace(mode, terms=names, center=np.zeros(len(names))) for mode in life.modes)
    terms = tuple(own._replace(x=dummies, offset=None) for own in problem.schedule.terms)
    free = replace(life, modes=modes)
    fixed = {
        free.names.index(life.names[i]): value
        for i, value in problem.fixed.items()
        if life.parameters[i].role not in ("intercept", "coef")
    }
    return Problem(free, replace(problem.schedule, terms=terms), problem.seen, fixed, problem.describe)


def _levels(fit: Fit, check: str) -> Array:
    problem, middle = require_fit(fit).model.problem, fit.model.test.paths.middle
    reached = problem.reached > 0
    level = np.zeros(len(reached), dtype=int)
    level[reached] = distinct_rows(list(middle[reached].T), reached.sum())[0]
    if problem.schedule.stress is not None or not 0 < level.max() < _MOST_LEVELS:
        raise CannotJudge(
            f"{check} needs from 2 to {_MOST_LEVELS} levels of constant stress, and no ramp. Add a term, such as a "
            "square, and use ba.likelihood_ratio instead."
        )
    return level


def _overfit(failures: float, locations: int) -> float:
    """How far a normal sample's fitted spread raises twice the log-likelihood, on average, beside a constant."""
    return float(failures * (np.log(failures / 2) - special.digamma(max(failures - locations, 1) / 2)))


def _result(name: str, fit: Fit, models: dict[str, tuple[float, int]], notes: list[str], mean: float = 0.0) -> Result:
    """`mean` is what the statistic would average if the narrower model held, where that is more than chi-squared's.

    Dividing by the excess is Bartlett's correction. Without it a true model of a few units a cell is often rejected.
    """
    (narrow, few), (wide, many) = models.values()
    if wide < narrow - 1e-3:
        raise CannotJudge("The wider model has no maximum as high as the narrower one's. Use ba.predictive_check.")
    warnings, statistic = fit.warnings + _at_corner(fit), max(2 * (wide - narrow), 0.0)
    factor = max(mean / max(many - few, 1), 1.0)
    notes = notes + [f"The sample is small, so the p-value is approximate, with a Bartlett factor of {factor:.2f}."] * (
        factor > 1.01
    )
    both = table(list(models.values()), warnings, pd.Index(models, name="model"), ["loglik", "parameters"])
    return Result(name, statistic, *_pvalue(statistic / factor, many - few)[1:], both, warnings, notes)


def law_test(fit: Fit) -> Result:
    """The life-stress law against a separate life for each stress cell or step."""
    level, problem = _levels(fit, "The test of the law"), fit.model.problem
    if problem.life.exposure == "chss" and problem.life.axis is IDENTITY:
        raise CannotJudge(
            "With a shape for each step, this family's mean cancels from later steps. Use ba.predictive_check."
        )
    separate = _with_levels(problem, level)
    if len(separate.free) <= len(problem.free):
        raise CannotJudge(
            f"The formula fits the {level.max() + 1} stress levels exactly, so these data cannot check the life-stress "
            "law. That takes one more level."
        )
    models = {
        "life-stress law": (likelihood_fit(fit).loglik, len(problem.free)),
        "a life for each level": (_highest(separate), len(separate.free)),
    }
    locations = sum(problem.life.parameters[index].role in ("intercept", "coef") for index in problem.free)
    df, failures = len(separate.free) - len(problem.free), problem.seen.failures
    mean = _overfit(failures, locations + df) - _overfit(failures, locations) if locations < len(problem.free) else 0.0
    return _result("Life-stress law against separate cells", fit, models, [], mean)


def shape_test(fit: Fit, seed: int | None = None) -> Result:
    """One shape against a shape for each stress cell or step.

    For a posterior of a step test, the other model is sampled too, and `table` compares the two by PSIS-LOO.
    """
    model, level = require_fit(fit).model, _levels(fit, "The test of a common shape")
    problem, life = model.problem, model.problem.life
    shapes = [index for index in life.indices(0, "extra", "sigma_coef") if index in problem.free]
    if life.family is None or life.lots or not shapes:
        raise CannotJudge(
            "The test of a common shape needs one population, without lots, whose shape is free. "
            "Use ba.predictive_check instead."
        )
    if _needs_origin(problem):
        raise CannotJudge(
            f"Under proportional hazards a {model.family} life has no shape of its own in each cell. "
            "Use ba.predictive_check instead."
        )
    if life.exposure is not None:
        return _step_shapes(fit, seed)
    plain = model.replace(sigma=None, priors=None).problem if model.definition.sigma else problem
    separate, kept, left_out = [], [], []
    for condition, rows in cells(model):
        alone = _with_levels(plain.with_observations(plain.seen.select(rows)), 0 * level)
        with suppress(FitError):
            if alone.seen.failures > 1:
                separate.append((_highest(alone), len(alone.free)))
                kept.append(rows)
                continue
        left_out.append(describe(condition))
    if len(kept) < 2:
        raise CannotJudge(
            "Under two cells have enough failures for a shape of their own. Use ba.predictive_check instead."
        )
    seen = plain.seen.select(np.concatenate(kept))
    common = _with_levels(
        plain.with_observations(seen),
        np.maximum(np.searchsorted(np.unique(level[seen.path]), level, side="right") - 1, 0),
    )
    total, size = np.sum(separate, axis=0)
    models = {"one shape": (_highest(common), len(common.free)), "a shape for each cell": (total, int(size))}
    notes = [f"Left out, with too few failures for a shape: {'; '.join(left_out)}."] * bool(left_out)
    failures = [plain.seen.select(rows).failures for rows in kept]
    mean = sum(_overfit(own, 1) for own in failures) - _overfit(sum(failures), len(kept))
    return _result("One shape against a shape for each cell", fit, models, notes, mean)


def _step_shapes(fit: Fit, seed: int | None) -> Result:
    model, chss = fit.model, fit.model.definition.exposure == "chss"
    roles = dict(
        zip(model.problem.life.names, (parameter.role for parameter in model.problem.life.parameters), strict=True)
    )
    shared = (
        model.priors
        if not isinstance(model.priors, dict)
        else {name: prior for name, prior in model.priors.items() if roles.get(name) in ("intercept", "coef")}
    )
    # With one sigma, a shape for each step is cumulative exposure, for the families that have that rule.
    scales = model.problem.life.modes[0].family.scale_family
    common = {"exposure": "cumulative", "sigma": None} if scales else {"exposure": "chss", "sigma": "~ 1"}
    one = model.replace(**common, priors=shared if chss or not scales else model.priors)
    each = model if chss else model.replace(exposure="chss", sigma=None, priors=shared)
    models = {
        name: (_highest(own.problem), len(own.problem.free))
        for name, own in (("one shape", one), ("a shape for each step", each))
    }
    few = model.problem.seen.failures < 8 * len(each.problem.life.modes[0].sigma_terms)
    notes = ["With under 8 failures a step, this test rejects a true model more often than its p-value says."] * few
    result = _result("One shape against a shape for each step", fit, models, notes)
    if fit.method != "posterior":
        return result
    sizes = {name: fit.settings[name] for name in ("draws", "chains")}
    posteriors = [
        fit
        if own.definition == model.definition
        else own.sample(**sizes, seed=fit.settings["seed"] if seed is None else seed)
        for own in (one, each)
    ]
    ranking = rank(*posteriors, names=list(models))
    columns = ["elpd_loo", "elpd_diff", "diff_se", "pareto_k"]
    return replace(
        result,
        table=table(result.table.join(ranking[columns]), ranking.attrs["warnings"]),
        warnings=ranking.attrs["warnings"],
    )
