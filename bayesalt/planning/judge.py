"""Would these simulated outcomes show a requirement?

A posterior's verdict needs just one probability, and seldom a precise one. So it comes from the first of three
sources that has enough draws which count: an earlier posterior's own draws, reweighted; draws about the mode,
reweighted by `tempering`; and the sampler.
"""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from bayesalt.api.average import akaike_weights
from bayesalt.base.errors import FitError
from bayesalt.bayes.map import maximum_a_posteriori
from bayesalt.bayes.priors.defaults import JointPrior, joint_prior
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.data.conditions import Conditions, bound
from bayesalt.estimation.mle import maximum_likelihood
from bayesalt.estimation.tempering import draws_about_peak
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits.measures import RELIABILITY, MeasureOfLife
from bayesalt.limits.mixture import Mixture
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import OfOneModel
from bayesalt.planning.analysis import Analysis
from bayesalt.questions.requirement import is_shown

_ROUNDS = 400, 1200, 2400  # of draws. The first settles most tests, and a close call gets as many as the sampler gives
_CLEAR = 3.0  # standard errors between a probability and the confidence, past which more draws would change nothing
_LEAST_EFFECTIVE = 200  # of an earlier posterior's draws: so many tell a probability of 90% to 2 points
# Ways to temper: the fewest and the most moves in a stage, and the most draws that there may be for each that counts.
# Weights alone do if half of the draws count. With under 5%, the posterior is too unlike its peak to trust them at all.
_WEIGHTS_ALONE, _WITH_MOVES = ((0, 0), 2.0), ((0, 6), 20.0)


class Verdict(NamedTuple):
    shown: bool
    has_estimate: bool = True
    is_rough: bool = False  # it rests on few draws


@dataclass(frozen=True)
class RequirementInUse:
    reliability: float
    time: float
    at: Conditions
    confidence: float

    @cached_property
    def survival(self) -> MeasureOfLife:
        return MeasureOfLife(RELIABILITY, self.time, self.at)

    def is_met(self, model: Regression, thetas: Array) -> Array:
        """For each theta, whether it holds at every condition."""
        return np.asarray((self.survival.value(model, thetas) >= self.reliability).all(axis=1))


class PosteriorSoFar(NamedTuple):
    """That of a test which is to run on."""

    thetas: Array
    log_density: Array  # of each, given its lots' effects
    is_extended: bool  # the user added to its PyMC model, so no other draws can be made


class Contender(NamedTuple):
    """A model that is to be fitted to the outcomes, with whatever a running test has told of it."""

    analysis: Analysis
    start: Array | None = None  # of the search for a maximum
    so_far: PosteriorSoFar | None = None


class _Chance(NamedTuple):
    """The posterior probability that the requirement is met, and the draws that gave it."""

    probability: float
    thetas: Array
    is_rough: bool = False


_Fitted = TypeVar("_Fitted", _Chance, OfOneModel)


def log_density(problem: Problem, prior: JointPrior, thetas: Array) -> Array:
    """The log posterior in theta, given the lots' effects. A fatigue limit's default prior is on the log of a gap."""
    log_gaps = sum(prior.defaults.to_normal_scale(index, thetas[:, index]) for index in prior.defaults.ceilings)
    with backend.quiet():
        return problem.conditional_loglik(thetas) + log_prior(problem, prior, thetas) - log_gaps


@dataclass(frozen=True)
class Judge:
    """Several models are averaged by their Akaike weights, as in `ba.average`."""

    requirement: RequirementInUse
    contenders: Sequence[Contender]
    _known: dict[int, Verdict] = field(default_factory=dict)  # tests with few failures often end alike

    def __call__(self, outcomes: Sequence[Problem]) -> Verdict:
        """`outcomes` are those of one test, as each model reads them. The verdict depends on nothing else."""
        problems = [_merged(problem) for problem in outcomes]
        if (key := _digest(problems)) not in self._known:
            self._known[key] = self._verdict(problems, seed=key % 2**31)
        return self._known[key]

    def _verdict(self, problems: Sequence[Problem], seed: int) -> Verdict:
        required = self.requirement
        shows = partial(is_shown, required.reliability, required.confidence)
        if self.contenders[0].analysis.estimator == "posterior":
            chances = self._weighted(partial(self._chance, seed=seed), problems).values()
            chance = sum(weight * part.probability for weight, part in chances)
            return Verdict(shows(chance=chance), bool(chances), any(part.is_rough for _, part in chances))
        if not (parts := self._weighted(lambda one, problem: one.analysis.fitted(problem, seed, one.start), problems)):
            return Verdict(False, has_estimate=False)
        uncertainty = Mixture(parts) if len(self.contenders) > 1 else parts["0"][1]
        lower = uncertainty.summary(required.survival, Limits(required.confidence, "lower")).rows[:, 2]
        return Verdict(shows(lower=lower), has_estimate=not np.isnan(lower).any())

    def _weighted(
        self, fit: Callable[[Contender, Problem], _Fitted], problems: Sequence[Problem]
    ) -> dict[str, tuple[float, _Fitted]]:
        """The fit of each model that has one, with its weight, by its number."""
        fits, aic = {}, {}
        for number, (contender, problem) in enumerate(zip(self.contenders, problems, strict=True)):
            with suppress(FitError):
                fits[str(number)] = fitted = fit(contender, problem)
                aic[str(number)] = _aic(problem, fitted) if len(problems) > 1 else 0.0
        return {name: (weight, fits[name]) for name, weight in akaike_weights(aic).items()} if fits else {}

    def _chance(self, contender: Contender, problem: Problem, seed: int) -> _Chance:
        analysis, _, so_far = contender
        model, prior = Regression(analysis.test, problem), joint_prior(problem, analysis.statements)
        if so_far is not None:
            gain = log_density(problem, prior, so_far.thetas) - so_far.log_density
            weights = special.softmax(np.nan_to_num(gain, nan=-np.inf))
            is_rough = not weights @ weights <= 1 / _LEAST_EFFECTIVE
            if so_far.is_extended or not is_rough:
                return _Chance(weights @ self.requirement.is_met(model, so_far.thetas), so_far.thetas, is_rough)
        analysis.require_proper_posterior(problem)
        if _suits_tempering(problem, prior, bound(self.requirement.at, analysis.test)):
            with suppress(FitError):
                return self._about_mode(model, prior, np.random.default_rng(seed))
        thetas = analysis.fitted(problem, seed).estimate.thetas
        return _Chance(self.requirement.is_met(model, thetas).mean(), thetas)

    def _about_mode(self, model: Regression, prior: JointPrior, rng: np.random.Generator) -> _Chance:
        problem, confidence = model.problem, self.requirement.confidence
        mode, effects = maximum_a_posteriori(problem, prior), slice(len(problem.life.parameters), None)
        if mode.root is None or mode.irregular:
            raise FitError("The mode has no curvature by which to spread draws.")
        root = mode.root[:, : len(problem.free)]  # the lots' effects are integrated out

        def log_posterior(steps: Array) -> Array:
            thetas = mode.theta + steps @ root.T
            return problem.loglik(thetas) + log_prior(problem, prior, thetas)

        thetas, met, way = np.empty((0, len(root))), np.empty(0), _WEIGHTS_ALONE
        for draws in _ROUNDS:
            temper = partial(draws_about_peak, log_posterior, (draws, root.shape[1]), rng)
            try:
                steps = temper(*way)
            except FitError:
                steps = temper(*(way := _WITH_MOVES))
            more = mode.theta + steps @ root.T
            more[:, effects] = rng.standard_normal(more[:, effects].shape)  # a new lot's
            thetas, met = np.vstack([thetas, more]), np.append(met, self.requirement.is_met(model, more))
            # Either way about half of the draws are effective. An average needs each probability, and not its side.
            error = np.sqrt(confidence * (1 - confidence) / (len(met) / 2))
            if len(self.contenders) == 1 and abs(met.mean() - confidence) > _CLEAR * error:
                break
        return _Chance(met.mean(), thetas)


def _suits_tempering(problem: Problem, prior: JointPrior, at: Conditions) -> bool:
    """Has the posterior one smooth peak, whose density in theta is that of `log_prior`?

    A prior on a life has that density only if the Intercept just scales life. A rate alone has exact quantiles.
    """
    from bayesalt.bayes.sampling import quantiles

    life = problem.life
    may_have_several = life.constants or life.population.kinds or life.rule.levels_off
    is_on_life = any(stated.life is not None for stated in prior.statements.stated.values())
    if may_have_several or at.names_a_lot or (is_on_life and not life.mode.family.scale_family):
        return False
    return problem.allows(Shortcut.SMOOTH) and not quantiles.applies(problem, prior)


def _aic(problem: Problem, fitted: _Chance | OfOneModel) -> float:
    """Where the likelihood has no maximum, the best that the fit met stands in for it."""
    thetas = fitted.thetas if isinstance(fitted, _Chance) else fitted.estimate.thetas
    if isinstance(fitted, _Chance) or fitted.estimate.method != "mle":
        with suppress(FitError):
            thetas = maximum_likelihood(problem).thetas
    return 2 * len(problem.free) - 2 * float(np.nanmax(problem.loglik(thetas)))


def _merged(problem: Problem) -> Problem:
    """With a row for each distinct outcome, in order."""
    return replace(problem, seen=problem.seen.merged()) if isinstance(problem, LifeProblem) else problem


def _digest(problems: Sequence[Problem]) -> int:
    """Of them all, since one model may tell apart units that are alike to another."""
    digest = hashlib.sha256()
    for problem in problems:
        for column in astuple(problem.seen) if isinstance(problem, LifeProblem) else [problem.observed.values]:
            digest.update(b"" if column is None else column.tobytes())
    return int.from_bytes(digest.digest())
