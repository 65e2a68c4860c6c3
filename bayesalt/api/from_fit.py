"""`ba.from_fit`: an earlier fit as the prior of a new one."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from bayesalt.api.fit import Fit
from bayesalt.api.load import load
from bayesalt.api.model import require_life_model
from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import Notice, listed, nearest
from bayesalt.base.tables import rounded
from bayesalt.bayes.priors import earlier_fit
from bayesalt.bayes.priors.vocabulary import Carried, EarlierFit, Statement
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.structure import Life
from bayesalt.limits.parameters import LotEffects
from bayesalt.limits.request import Limits
from bayesalt.questions.predictor import Predictor

_STEP = 1e-3  # of a standard error
# An assumed coefficient has no spread. It is lent one, of any size, to find the stress at which life is best known.
_ANY_SPREAD = 1e-3
_SKEWED = 1.0  # as skewed as the log of an exponential rate's posterior after one failure
# Interquartile ranges from the median. A normal has no draw so far out, and that log of a rate has 1 in 4,000. The long
# tail of a fatigue limit has enough to decide its mean and its variance.
_STRAY = 5.0
_Z95 = float(special.ndtri(0.975))


def from_fit(
    fit: Predictor | str | os.PathLike[str], only: str | Sequence[str] | None = None, weight: float = 1.0
) -> dict[str, Statement]:
    """An earlier fit as the prior of a new model: a normal distribution of its parameters, correlations included.

    A parameter is carried if it means the same in both models. The Intercept needs the same family and terms, and is
    carried as the life at the earlier test's stresses and size, in the new model's unit of time. What was assumed stays
    assumed, and no lot's own effect is kept. A fit with `varying=` gives a model without it the prior of a new group,
    which includes the spread between the groups.

    Parameters
    ----------
    fit : Fit or path
        A fit with limits, by any estimator, or the file that it was saved to. An average has no parameters of its own,
        so give one of its `fits`.
    only : str or list of str, optional
        The parameters to carry, as `summary()` names them. By default, all that the new model shares.
    weight : float, default 1
        What each earlier unit is worth beside a new one, above 0 and at most 1. The covariance is divided by it.

    Returns
    -------
    dict
        For the `priors` of `Model`. Other priors go beside it and prevail: `ba.from_fit(old) | {"shape": ba.fixed(2)}`.

    Examples
    --------
    >>> priors = ba.from_fit(fit, only="arrhenius(temperature)", weight=0.5)
    >>> fit.model.replace(priors=priors).describe_priors()["arrhenius(temperature)"]
    'from an earlier fit, at weight 0.5: 95% from 0.38 to 0.67'
    """
    if require_positive("weight", weight) > 1:
        raise DataError(f"A weight of {weight:g} would count the earlier units more than once.", "Give at most 1.")
    earlier = _one_fit(fit)
    problem, life = earlier.model.problem, earlier.model.problem.life
    chosen = list(range(len(life.parameters))) if only is None else _chosen(life, only)
    theta, root, warnings = _normal(earlier)
    assumed = [index for index in chosen if index in earlier.model.statements.fixed]
    estimated = [index for index in chosen if index in problem.free and index not in earlier.estimate.irregular]
    if lost := [life.names[index] for index in chosen if index in earlier.estimate.irregular]:
        cause = f"The earlier fit has no standard error for {listed(map(repr, lost))}, so the prior leaves that out."
        if only is not None or not estimated:
            raise DataError(cause, "Give that test's posterior.")
        warnings.append(Notice("not-carried", cause, "Give that test's posterior."))
    priors: dict[str, Statement] = {}
    for stated in (earlier.model.statements.stated[index] for index in assumed):
        priors[stated.name] = stated.statement
    if estimated:
        source = _source(earlier, theta, root, float(weight), only is not None, warnings)
        priors |= {life.names[index]: Carried(source, _in_words(source, life, index, estimated)) for index in estimated}
    return priors


def of_earlier_fit(warnings: Iterable[str]) -> list[Notice]:
    """Its warnings, as they are carried into whatever rests on it."""
    return [Notice("earlier-fit", f"In the earlier fit: {one.cause}", one.remedy) for one in map(Notice.of, warnings)]


def _one_fit(fit: object) -> Fit:
    loaded = load(fit) if isinstance(fit, str | os.PathLike) else fit
    if isinstance(loaded, Fit):
        require_life_model(loaded.model, "ba.from_fit")
        loaded._require_data("from_fit")
        return loaded
    if isinstance(loaded, Predictor):
        raise DataError(
            f"The {loaded.label} has no parameters of its own to carry: those of its fits differ in meaning.",
            "Give one of them, as in average.fits[name]; or give each new candidate its own earlier fit.",
        )
    raise DataError(f"from_fit takes a fit, such as model.mle(), or the path of a saved one; not {fit!r}.")


def _chosen(life: Life, only: str | Sequence[str]) -> list[int]:
    """A name without a mode or a level speaks for each of them, and a shape for its sigma."""
    known = {name: index for index, name in enumerate(life.names)} | life.shapes
    chosen = []
    for name in np.ravel(only).tolist():
        key = name_key(str(name))
        matches = [k for label, k in known.items() if name_key(label) == key or name_key(label).startswith(f"{key}[")]
        if not matches:
            raise DataError(f"only= names {name!r}, which the earlier fit does not have.", nearest(name, known))
        chosen += matches
    if not chosen:
        raise DataError("only= names no parameter.", "Leave it out to carry them all.")
    return sorted(set(chosen))


def _normal(fit: Fit) -> tuple[Array, Array, list[Notice]]:
    """The mean of theta, a square root of its covariance, and warnings of how well those tell the fit."""
    estimate, problem = fit.estimate, fit.model.problem
    warnings = of_earlier_fit(fit.warnings)
    if estimate.draws is None:
        if estimate.root is None:
            raise DataError(f"A fit by {fit.label} has no standard errors to carry.", "Give an MLE or a posterior.")
        return estimate.theta, estimate.root, warnings
    draws = estimate.thetas
    if not np.isfinite(draws[:, problem.free]).all():
        raise DataError("Some resamples lie at an edge of the parameters' range.", "Give that test's posterior.")
    deviations = draws - draws.mean(axis=0)
    skewness = ((deviations[:, problem.free] / draws[:, problem.free].std(axis=0)) ** 3).mean(axis=0)
    if skewed := [problem.life.names[k] for k, skew in zip(problem.free, skewness, strict=True) if abs(skew) > _SKEWED]:
        cause = f"The earlier fit is lopsided in {listed(skewed)}, so a normal prior is only a rough copy of it."
        warnings.append(Notice("earlier-fit", cause, "If you have its data, fit both tests together."))
    low, middle, high = np.quantile(draws[:, problem.free], [0.25, 0.5, 0.75], axis=0)
    draws = draws[(np.abs(draws[:, problem.free] - middle) <= _STRAY * (high - low)).all(axis=1)]
    root = np.linalg.qr(draws - draws.mean(axis=0)).R.T / np.sqrt(len(draws) - 1)
    return draws.mean(axis=0) if fit.method == "posterior" else estimate.theta, root, warnings


def _source(fit: Fit, theta: Array, root: Array, weight: float, is_chosen: bool, warnings: list[Notice]) -> EarlierFit:
    test, life = fit.model.test, fit.model.problem.life

    def along(directions: Array) -> Array:
        """The slopes of the reported parameters along each column."""
        ahead, behind = (
            earlier_fit.reported_parameters(test, theta + sign * _STEP * directions.T, {}) for sign in (1, -1)
        )
        with backend.quiet():  # a parameter at an edge is infinite, and is not carried
            return np.nan_to_num((ahead - behind).T / (2 * _STEP))

    slopes, lent = along(root), along(_ANY_SPREAD * np.eye(life.size)[:, list(fit.model.problem.fixed)])
    origins = {term.coefficient: term.origin for term in earlier_fit.box_cox_terms(test)}
    return EarlierFit(
        names=tuple(life.names),
        meanings=tuple(earlier_fit.parameter_meanings(test)),
        mean=tuple(
            np.nan_to_num(earlier_fit.reported_parameters(test, theta[None], {})[0], posinf=0.0, neginf=0.0).tolist()
        ),
        root=tuple(map(tuple, slopes.tolist())),
        contrasts=tuple(map(tuple, _contrasts(life, np.hstack([slopes, lent])).tolist())),
        origins=tuple(origins.get(index, 0.0) for index in range(len(life.parameters))),
        units=tuple(earlier_fit.stated_units(test).items()),
        failures=tuple(earlier_fit.failure_times(test)),
        evidence=fit.model.problem.evidence,
        weight=weight,
        is_chosen=is_chosen,
        size=test.stress.weakest_link.smallest if test.stress.weakest_link else None,
        warnings=tuple((notice.code, notice.cause, notice.remedy) for notice in warnings),
        new_group=_new_group(fit),
    )


def _new_group(fit: Fit) -> tuple[tuple[float, ...], ...]:
    """A column for a new group's level and one for its slope, each as wide as the fit's own 95% limits on it."""
    test, life = fit.model.test, fit.model.problem.life
    if life.varying is None:
        return ()
    level, slope = (
        np.ptp(fit._answer(LotEffects(test, effect), Limits()).iloc[-1][["lower", "upper"]]) / (2 * _Z95)
        for effect in range(2)
    )
    columns = np.zeros((len(life.parameters), 2))
    columns[life.intercept()] = level, -slope * life.varying.mean
    columns[life.index(life.varying.term), 1] = slope
    return tuple(map(tuple, columns.tolist()))


def _contrasts(life: Life, root: Array) -> Array:
    """Each parameter; but an intercept less its regression on its own terms, which is the least uncertain life."""
    contrasts = np.eye(len(life.parameters))
    for number, mode in enumerate(life.modes):
        formulas = [life.indices(number, "intercept") + life.indices(number, "coef", "constant")]
        if mode.sigma_terms and not mode.sigma_by_level:
            formulas.append(life.indices(number, "sigma_coef"))
        for intercept, *terms in formulas:
            size = np.maximum(np.linalg.norm(root[terms], axis=1), np.finfo(float).tiny)
            contrasts[intercept, terms] = -np.linalg.lstsq(root[terms].T / size, root[intercept], rcond=None)[0] / size
    return contrasts


def _in_words(source: EarlierFit, life: Life, index: int, estimated: list[int]) -> str:
    def within(root: Sequence[float]) -> str:
        link, reach = life.parameters[index].link, _Z95 * np.linalg.norm(root) / np.sqrt(source.weight)
        low, high = (float(link.inverse(backend, np.array(source.mean[index] + sign * reach))) for sign in (-1, 1))
        step = (high - low) / 2
        return f"from {rounded(low, step)} to {rounded(high, step)}"

    weighted = "" if source.weight == 1 else f", at weight {source.weight:g}"
    jointly = ", with its correlations" if len(estimated) > 1 else ""
    words = f"from an earlier fit{weighted}{jointly}: 95% {within(source.root[index])}"
    if source.new_group and any(source.new_group[index]):
        words += f" for the groups' mean, and {within(source.root[index] + source.new_group[index])} for a new group"
    return words
