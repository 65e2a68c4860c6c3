"""Likelihood-ratio tests: of each term of a formula, of the life-stress law, and of a shape common to all stresses.

Each is taken at the MLE, whichever estimator made the fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, listed
from bayesalt.base.tables import Table, table
from bayesalt.checks.curves import cells
from bayesalt.checks.ranking import rank
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge, Result, life_model_of, likelihood_fit, require_fit
from bayesalt.data.paths import describe, distinct_rows
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.searches.choice import search_for
from bayesalt.estimation.searches.constants import term_values
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.starts import design
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Terms
from bayesalt.life.shortcuts import Shortcut

_LOCATION_ROLES = ("intercept", "coef", "constant")
_LEVEL, _PROFILE = "level", "profile"  # what the tests give a life of its own
_MOST_LEVELS = 40  # more are measured stresses, not settings, and hold too few units each
_USE_A_TERM = "Add a term, such as a square, and use ba.likelihood_ratio instead."
_SEARCH_ERROR = 1e-3  # in a maximum of the log-likelihood
_ROUNDING = 1e-9  # of a term's size; if other terms leave less of it, they add up to it
_NUDGE = 1e-4  # of the scale of a constant, for a finite difference
_NOTABLE_FACTOR = 1.01  # a smaller Bartlett factor hardly moves the p-value
_FEW_FAILURES = 8  # for each step; with fewer the statistic runs above chi-squared


class Maximum(NamedTuple):
    """A model's highest log-likelihood, and how many parameters were estimated to reach it."""

    loglik: float
    parameters: int


def maximum(problem: Problem) -> Maximum:
    """The maximum of the log-likelihood, or the level that it tends to."""
    try:
        loglik = float(problem.compact.loglik(maximum_likelihood(problem).theta))
    except NoMaximum as error:
        if error.supremum is None:
            raise
        loglik = error.supremum
    return Maximum(loglik, len(problem.free))


def _warnings(fit: Fit) -> list[str]:
    """The fit's warnings, with one more if its maximum lies at a corner of the likelihood."""
    if not search_for(fit.model.problem).regular and likelihood_fit(fit).estimate.irregular:
        cause = "The maximum is not a regular one, so chi-squared p-values are only a guide."
        return [*fit.warnings, Notice("irregular-maximum", cause)]
    return list(fit.warnings)


def overfit(failures: float, locations: int) -> float:
    """The mean of -n·log(fitted variance / true variance) in a normal sample of n `failures`, fitted with `locations`.

    Its difference between two nested models is the exact mean of their likelihood-ratio statistic in such a sample.
    """
    return float(failures * (np.log(failures / 2) - special.digamma(max(failures - locations, 1) / 2)))


def ratio_result(
    name: str, fit: Fit, models: dict[str, Maximum], notes: Sequence[str] = (), mean: float = 0.0
) -> Result:
    """The test of the first model within the second.

    `mean` is what the statistic would average if the narrower model held, where that is more than chi-squared's.
    Dividing by the excess is Bartlett's correction. Without it a true model of a few units a cell is often rejected.
    """
    narrow, wide = models.values()
    if wide.loglik < narrow.loglik - _SEARCH_ERROR:
        raise CannotJudge("The wider model has no maximum as high as the narrower one's.", USE_PREDICTIVE)
    statistic, df = max(2 * (wide.loglik - narrow.loglik), 0.0), wide.parameters - narrow.parameters
    factor = max(mean / max(df, 1), 1.0)
    if factor > _NOTABLE_FACTOR:
        notes = [*notes, f"The sample is small, so the p-value is approximate, with a Bartlett factor of {factor:.2f}."]
    warnings = _warnings(fit)
    both = table(list(models.values()), warnings, pd.Index(models, name="model"), list(Maximum._fields))
    return Result(name, statistic, df, float(special.chdtrc(df, statistic / factor)), both, warnings, list(notes))


# Each term of the formula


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
    model, top = require_fit(fit).model, likelihood_fit(fit).loglik
    problem = model.problem
    terms, warnings, rows = _free_entries(model), _warnings(fit), []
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


def _free_entries(model: BaseModel) -> dict[str, list[int]]:
    """For each term of mu and of log sigma, the entries of theta that are its estimated coefficients."""
    problem, terms = model.problem, dict[str, list[int]]()
    for mode, bound in zip(problem.life.modes, model.test.stress.modes, strict=True):
        sigma_columns = bound.sigma.columns if bound.sigma else ()
        for prefix, columns, named in (
            ("", bound.mu.columns, mode.named_in_law),
            ("log_sigma:", sigma_columns, mode.named),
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
        curved, position = life.modes[number].curved, life.indices(number, "constant").index(index)
        assert curved is not None
        coefficients = enumerate(life.indices(number, "coef"))
        if all(entry in indices for column, entry in coefficients if position in curved.constants_in(column)):
            gone = {index: constant.start}  # a fixed fatigue limit starts below every stress
            if spread := constant.law == "random_limit" and life.modes[number].limit_sigma:
                gone = {index: constant.bounds[0], life.index(spread): -np.inf}
            held |= gone
            lost += [life.names[entry] for entry in gone if entry in problem.free]
    return held, lost


# The life-stress law


def law_test(fit: Fit) -> Result:
    """The life-stress law against a separate life for each stress cell or step, by likelihood ratio.

    A ramp has no levels. There each cell, such as a ramp rate at one temperature, gets a factor of its own on the
    law's life. The same holds for profiles with more than 40 levels.

    Parameters
    ----------
    fit
        Any fit with more stress levels, or ramps, than coefficients. The test is taken at its model's MLE.
        Rows of a mission or a fleet are left out.

    Returns
    -------
    Result
        Its `table` has the two models. In small samples the p-value has Bartlett's correction.

    Examples
    --------
    >>> result = ba.law_test(fit)
    >>> result.df, result.pvalue < 0.01
    (2, True)
    """
    model = require_fit(fit).model
    if model.problem.life.random_limits:
        cause = "A random fatigue limit sets the spread at each stress too, so it is no case of a life for each level."
        raise CannotJudge(cause, USE_PREDICTIVE)
    (level, kind), problem = _stress_levels(model, "The test of the law"), _at_known_stresses(model)
    if problem.life.exposure == "chss" and problem.life.axis is IDENTITY:
        raise CannotJudge("With a shape for each step, this family's mean cancels from later steps.", USE_PREDICTIVE)
    if kind == _LEVEL:
        separate = _with_factors(_without_law(problem), level)
    else:
        theta, modes = likelihood_fit(fit).estimate.theta, range(len(problem.life.modes))
        separate = _with_more_terms(problem, [_departures(problem, mode, theta, level) for mode in modes])
    df = len(separate.free) - len(problem.free)
    if df <= 0:
        raise CannotJudge(
            f"The formula fits the {level.max() + 1} stress {kind}s exactly, so these data cannot check the "
            "life-stress law.",
            f"That takes one more {kind}.",
        )
    law = Maximum(likelihood_fit(fit).loglik, len(problem.free)) if problem is model.problem else maximum(problem)
    try:
        models = {"life-stress law": law, f"a life for each {kind}": maximum(separate)}
    except FitError as error:  # whose remedy is for a model of the user's own
        raise CannotJudge(f"The model with a life for each {kind} has no maximum. {error.cause}", _USE_A_TERM) from None
    locations = sum(problem.life.parameters[index].role in _LOCATION_ROLES for index in problem.free)
    mean = 0.0
    if locations < len(problem.free):  # the spread is estimated too
        # A level with no failure is fitted by an endless life, which takes nothing from the spread of the failures.
        empty = min(_levels_without_failure(problem, level), df)
        mean = empty + overfit(problem.evidence, locations + df - empty) - overfit(problem.evidence, locations)
    return ratio_result("Life-stress law against separate cells", fit, models, mean=mean)


def _levels_without_failure(problem: Problem, level: Array) -> int:
    """Counted once for each failure mode."""
    if not isinstance(problem, LifeProblem):
        return 0
    by_mode = (np.bincount(level, problem.failures_by_segment(mode)) for mode in range(len(problem.life.modes)))
    return sum(int((failures == 0).sum()) for failures in by_mode)


def independent_columns(x: Array) -> Array:
    """For each column, whether the earlier ones fail to add up to it."""
    x = x / np.maximum(np.abs(x).max(axis=0), 1e-300)
    return np.diff([np.linalg.matrix_rank(x[:, : k + 1], _ROUNDING) for k in range(x.shape[1])], prepend=0) > 0


def _at_known_stresses(model: BaseModel) -> Problem:
    """The problem without the rows of missions and fleets, which are in no cell, or any term that only they inform."""
    problem = model.problem
    if not isinstance(problem, LifeProblem) or problem.schedule.blend is None:
        return problem
    if not (is_known := model.test.paths.profile[problem.seen.path] < 0).any():
        raise CannotJudge("Every unit is of a mission or a fleet, so there are no stress cells.", USE_PREDICTIVE)
    known = replace(problem.with_observations(problem.seen.select(is_known)), schedule=problem.schedule.at_mean_terms)
    for number in range(len(problem.life.modes)):
        indices = np.array(problem.life.indices(number, "intercept", "coef"))
        is_free = np.isin(indices, known.free)
        informed = independent_columns(design(known, number)[known.reached > 0][:, is_free])
        known = known.holding(dict.fromkeys(indices[is_free][~informed].tolist(), 0.0))
    return known


def _stress_levels(model: BaseModel, check: str) -> tuple[Array, str]:
    """For each segment of `_at_known_stresses`, the number of its stress level, from 0; and the word for one.

    Where stress takes too many values, as along a ramp, each cell's whole profile stands in for a level.
    """
    problem, paths = _at_known_stresses(model), model.test.paths
    middle = paths.middle if paths.blend is None else paths.constant
    reached = problem.reached > 0
    level, kind = np.zeros(len(reached), dtype=int), _LEVEL
    level[reached] = distinct_rows(list(middle[reached].T), int(reached.sum()))[0]
    if problem.schedule.stress is not None or (problem.schedule.end is not None and level.max() >= _MOST_LEVELS):
        level[reached], kind = pd.factorize(paths.cell.repeat(paths.width)[reached])[0], _PROFILE
    if not 0 < level.max() < _MOST_LEVELS:
        raise CannotJudge(
            f"{check} needs from 2 to {_MOST_LEVELS} stress {kind}s, and these data have {level.max() + 1:,}.",
            _USE_A_TERM,
        )
    return level, kind


def _departures(problem: Problem, mode: int, theta: Array, cell: Array) -> Array:
    """For each segment, terms that span the differences between the cells' lives which the law cannot make.

    A factor for every cell would leave the law's own coefficients all but undetermined. So these terms are orthogonal
    to the law's derivatives at the stresses where each cell's lives ended, which is where a ramp does its damage.
    """
    life, (path, time, units) = problem.life, problem.watched
    points = problem.schedule.locate(path, time)
    terms = points.ramp.now[mode] if points.ramp else problem.schedule.terms[mode].select(points.segment)
    x = term_values(problem, mode, terms, theta)
    derivatives = dict(zip(life.indices(mode, "intercept", "coef"), [np.ones(len(x)), *x.T], strict=True))
    for index in life.indices(mode, "constant"):
        nudged = theta + _NUDGE * life.constants[index].unit * (np.arange(len(theta)) == index)
        derivatives[index] = (term_values(problem, mode, terms, nudged) - x) @ theta[life.indices(mode, "coef")]
    free = [derivative for index, derivative in derivatives.items() if index in problem.free]
    totals = np.reshape([np.bincount(cell[points.segment], units * each) for each in free], (-1, cell.max() + 1))
    totals /= np.maximum(np.abs(totals).max(axis=1, keepdims=True), 1e-300)
    return linalg.null_space(totals, _ROUNDING)[cell]


def _with_more_terms(problem: Problem, columns: Sequence[Array]) -> Problem:
    """The problem with further terms for each failure mode: a row for each segment, along which they are constant."""
    life, schedule = problem.life, problem.schedule
    modes = tuple(
        replace(
            mode,
            terms=(*mode.terms, *(f"cell term {k}" for k in range(added.shape[1]))),
            center=np.append(mode.center, np.zeros(added.shape[1])),
        )
        for mode, added in zip(life.modes, columns, strict=True)
    )
    wider = replace(life, modes=modes)
    fixed = {wider.index(life.names[index]): value for index, value in problem.fixed.items()}

    def extended(terms: Sequence[Terms], segment: Array | slice) -> tuple[Terms, ...]:
        pairs = zip(terms, columns, strict=True)
        return tuple(law._replace(x=np.concatenate([law.x, added[segment]], axis=-1)) for law, added in pairs)

    schedule = replace(schedule, terms=extended(schedule.terms, slice(None)))
    if schedule.stress is not None and (evaluate := schedule.evaluate) is not None:
        # Along a ramp the terms are worked out from the stresses, so the segment's number goes with them as one more.
        number = np.arange(len(schedule.stress)).repeat(2).reshape(-1, 2, 1)
        schedule = replace(
            schedule,
            stress=np.concatenate([schedule.stress, number], axis=-1),
            evaluate=lambda stress: extended(evaluate(stress[..., :-1]), np.rint(stress[..., -1]).astype(int)),
        )
    return replace(problem, life=wider, schedule=schedule, fixed=fixed)


def _without_law(problem: Problem) -> Problem:
    """The problem with a free Intercept alone in place of the formula."""
    life = problem.life
    bare = replace(life, modes=tuple(replace(mode, terms=(), center=np.zeros(0), curved=None) for mode in life.modes))
    terms = tuple(term._replace(x=term.x[:, :0], offset=None, inputs=None) for term in problem.schedule.terms)
    fixed = {
        bare.index(life.names[index]): value
        for index, value in problem.fixed.items()
        if life.parameters[index].role not in _LOCATION_ROLES
    }
    return replace(problem, life=bare, schedule=replace(problem.schedule, terms=terms), fixed=fixed)


def _with_factors(problem: Problem, level: Array) -> Problem:
    """The problem with a free factor on the life at each level. That of level 0 is the Intercept, if that can serve."""
    first = 0 if _needs_origin(problem) or problem.life.intercept() in problem.fixed else 1
    dummies = (level[:, None] == np.arange(first, level.max() + 1)).astype(float)
    return _with_more_terms(problem, [dummies] * len(problem.life.modes))


def _needs_origin(problem: Problem) -> bool:
    """Does every stress level need a coefficient, with none left to the Intercept?

    It does under proportional hazards, if the baseline's parameters cannot absorb a factor common to all the hazards.
    """
    life = problem.life
    shape_is_fixed = any(life.parameters[index].extra and index not in life.constants for index in problem.fixed)
    return any(
        mode.hazard and (mode.family.absorb is None or (mode.family.standard is None and shape_is_fixed))
        for mode in life.modes
    )


# A common shape


def shape_test(fit: Fit, seed: int | None = None) -> Result:
    """One shape against a shape for each stress cell or step, by likelihood ratio.

    Parameters
    ----------
    fit
        A fit of one population, without lots, whose shape is estimated. Rows of a mission or a fleet are left out.
    seed
        For a posterior of a step test, the seed with which the other model is sampled; by default the fit's own.

    Returns
    -------
    Result
        Its `table` has the two models. For a posterior of a step test it compares them by PSIS-LOO too.

    Examples
    --------
    >>> ba.shape_test(fit).table["parameters"].to_dict()
    {'one shape': 6, 'a shape for each cell': 10}
    """
    model = life_model_of(fit, "ba.shape_test")
    (level, kind), problem = _stress_levels(model, "The test of a common shape"), model.problem
    shape_is_free = any(index in problem.free for index in problem.life.indices(0, "extra", "sigma_coef"))
    if not (shape_is_free and problem.allows(Shortcut.ONE_LAW)):
        cause = "The test of a common shape needs one population whose shape is free, without lots or a random limit."
        raise CannotJudge(cause, USE_PREDICTIVE)
    if _needs_origin(problem):
        cause = f"Under proportional hazards a {model.family} life has no shape of its own in each cell."
        raise CannotJudge(cause, USE_PREDICTIVE)
    if model.test.paths.varies and kind == _LEVEL:
        return _step_shapes(model, fit, seed)
    return _cell_shapes(model, fit, level)


def _cell_shapes(model: Model, fit: Fit, level: Array) -> Result:
    """One shape against a shape for each cell. Each cell has a life of its own in both models."""
    plain = _at_known_stresses(model.replace(sigma=None, priors=None) if model.definition.sigma else model)
    if plain.schedule.end is None:
        plain = _without_law(plain)
    else:  # within one ramp, the law's exponent and the shape cannot be told apart
        theta, law = maximum_likelihood(plain).theta, plain.life.indices(0, "coef", "constant")
        plain = plain.holding({index: theta[index] for index in law})
    assert isinstance(plain, LifeProblem)
    separate, kept, left_out = [], [], []
    for condition, rows in cells(model, plain.seen):
        if alone := _alone(_with_factors(plain.with_observations(plain.seen.select(rows)), np.zeros_like(level))):
            separate.append(alone)
            kept.append(rows)
        else:
            left_out.append(describe(condition))
    if len(kept) < 2:
        raise CannotJudge("Under two cells have enough failures for a shape of their own.", USE_PREDICTIVE)
    seen = plain.seen.select(np.concatenate(kept))
    # The levels that are left are numbered again from 0. One that was left out has no rows, so any number serves.
    levels_kept = np.unique(level[seen.path * plain.schedule.width])
    among_kept = np.maximum(np.searchsorted(levels_kept, level, side="right") - 1, 0)
    models = {
        "one shape": maximum(_with_factors(plain.with_observations(seen), among_kept)),
        "a shape for each cell": Maximum(
            sum(cell.loglik for cell in separate), sum(cell.parameters for cell in separate)
        ),
    }
    notes = [f"Left out, with too few failures for a shape: {'; '.join(left_out)}."] if left_out else []
    failures = [plain.seen.select(rows).failures for rows in kept]
    mean = sum(overfit(count, 1) for count in failures) - overfit(sum(failures), len(kept))
    return ratio_result("One shape against a shape for each cell", fit, models, notes, mean)


def _alone(cell: Problem) -> Maximum | None:
    """The fit of one cell, if it has the failures for a shape."""
    if cell.evidence < 2:
        return None
    try:
        return maximum(cell)
    except FitError:
        return None


def _step_shapes(model: Model, fit: Fit, seed: int | None) -> Result:
    """One shape against a shape for each step."""
    rivals, notes = _step_models(model), []
    steps = len(rivals["a shape for each step"].problem.life.mode.sigma_terms)
    if model.problem.seen.failures < _FEW_FAILURES * steps:
        notes.append(
            f"With under {_FEW_FAILURES} failures a step, this test rejects a true model more often than its p-value "
            "says."
        )
    maxima = {name: maximum(rival.problem) for name, rival in rivals.items()}
    result = ratio_result("One shape against a shape for each step", fit, maxima, notes)
    if fit.method != "posterior" or fit.extension:  # the rival would be sampled without the extension
        return result
    draws, chains = fit.settings["draws"], fit.settings["chains"]
    seed = fit.settings.get("seed", 0) if seed is None else seed
    posteriors = [
        fit if rival.definition == model.definition else rival.sample(draws, chains, seed) for rival in rivals.values()
    ]
    ranking = rank(*posteriors, names=list(rivals))
    warnings = ranking.attrs["warnings"]
    both = result.table.join(ranking[["elpd_loo", "elpd_diff", "diff_se", "pareto_k"]])
    return replace(result, table=table(both, warnings), warnings=warnings)


def _step_models(model: Model) -> dict[str, Model]:
    """The model with one shape and with a shape for each step. A prior on a shape does not carry from one to other."""
    life, shared = model.problem.life, model.priors
    if isinstance(shared, dict):
        locations = {parameter.name for parameter in life.parameters if parameter.role in _LOCATION_ROLES}
        shared = {name: prior for name, prior in shared.items() if name in locations}
    has_each = life.exposure == "chss"
    if life.mode.family.scale_family:  # then a shape for each step, with all shapes equal, is cumulative exposure
        one = model.replace(exposure="cumulative", sigma=None, priors=shared if has_each else model.priors)
    else:
        one = model.replace(exposure="chss", sigma="~ 1", priors=shared)
    each = model if has_each else model.replace(exposure="chss", sigma=None, priors=shared)
    return {"one shape": one, "a shape for each step": each}
