"""Warnings about a fit that did reach its answer."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import NO_LIMITS, Notice, counted, listed
from bayesalt.bayes.priors import earlier_fit
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.vocabulary import Carried
from bayesalt.data.conditions import Conditions
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import describe
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.searches import mixture, starts
from bayesalt.estimation.searches.constants import free_constants
from bayesalt.estimation.searches.search import climb
from bayesalt.estimation.searches.steps import HALF_CHI_SQUARED
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import quadrature_error
from bayesalt.life.problem import Problem
from bayesalt.limits.cautions import negative_lives
from bayesalt.limits.delta import linearised

_FEW_FAILURES = 5  # with fewer, the log-likelihood is far from a parabola, and counts come in coarse steps
_LEVEL = 30.0  # a standard error, in log life for one standard deviation of a term or in the log of a shape
_SMALL_CELL = 20  # units; with fewer, rank regression's bias in the spread is plain
_ROUGH = 1e-3  # an error in the log-likelihood that could show in the printed digits
_MOST_CELLS_CHECKED = 1000  # a wrong declaration shows long before this
_TIME_SLACK = 0.01  # stop times are often typed rounded
_HUGE_LOG_SHAPE = 14.0  # a Lomax with this shape is an exponential to six digits
_FAR_LONGER = 10.0  # in log life: 22,000 times
_FAR = 0.4  # of the way to the bounds of a search, by when a term has all but reached its limiting shape
_CONFLICT = 3.0  # standard deviations between the data and a prior


def about_the_model(test: StressTest, estimate: Estimate) -> list[Notice]:
    """What the model itself calls for, whatever the estimator."""
    problem, life = test.problem, test.problem.life
    tested = Conditions(test.source.table[:0], np.arange(len(test.paths)), test.paths, problem.schedule, test)
    notices = [Notice.of(mode.family.caution) for mode in life.modes if mode.family.caution]
    notices += negative_lives(life, estimate, tested)
    notices += _distant_baselines(problem)
    notices += _false_fatigue_limits(problem, estimate)
    if test.unknown:
        cause = (
            f"With a shape for each step, {listed(test.unknown)} cancels from this family's likelihood and "
            "has no estimate."
        )
        notices.append(Notice("cancelled-term", cause))
    return notices


def _distant_baselines(problem: Problem) -> list[Notice]:
    notices = []
    for mode, terms in zip(problem.life.modes, problem.schedule.terms, strict=True):
        origin_matters = mode.hazard and (mode.family.absorb is None or mode.sigma_terms)
        if origin_matters and (far := np.abs(terms.x).min(axis=0) > np.ptp(terms.x, axis=0)).any():
            cause = (
                f"Under proportional hazards the {mode.family.name} baseline holds where every term is 0, which is far "
                f"from the data for {listed(np.array(mode.terms)[far])}."
            )
            remedy = "The fit depends on that origin: shift the term, as in I(x - 100)."
            notices.append(Notice("distant-baseline", cause, remedy))
    return notices


def rough_shares(problem: LifeProblem, estimate: Estimate) -> list[Notice]:
    if problem.seen.mode is None:
        return []
    with backend.quiet():
        if not quadrature_error(problem.lives(estimate.theta).distribution, problem.rows) > _ROUGH:
            return []
    cause = (
        "Life has so little spread beside the widest interval that each mode's share of its failures is only "
        "approximate."
    )
    return [Notice("rough-shares", cause, "Blank the modes of the widest intervals, and compare.")]


def censoring_at_odds(test: LifeTest) -> list[Notice]:
    """The first cell that the scheme could not have given."""
    seen, scheme = test.problem.seen, test.problem.declared_censoring
    if scheme is None:
        return []
    for number, rows in enumerate(members(test.paths.cell[seen.path])[:_MOST_CELLS_CHECKED]):
        cell = seen.select(rows)
        time, failures = scheme.for_cell(number).stop
        last = cell.last_seen.max()
        overran = last > (1 + _TIME_SLACK) * time or cell.count @ (cell.upper < last) >= failures
        # A cell may run out of units before a set time, so only the whole test can be seen to end too soon.
        ended = last if failures < np.inf else seen.last_seen.max()
        cut_short = (
            ended < (1 - _TIME_SLACK) * time and cell.failures < failures and ended not in getattr(scheme, "times", ())
        )
        if overran or (cut_short and (cell.right & (cell.lower == ended)).any()):
            cause = (
                f"The censoring is declared as {scheme}, but the test of "
                f"{describe(test.paths.condition(cell.path[0]))} ran to time {last:g} and had "
                f"{counted(cell.failures, 'failure')}."
            )
            remedy = "Checks and simulations follow the declaration: correct it, or leave out censoring=."
            return [Notice("declared-censoring", cause, remedy)]
    return []


def doubts_of_maximum(problem: Problem, estimate: Estimate) -> list[Notice]:
    """Where a maximum-likelihood fit's limits cannot be trusted."""
    if not problem.free:
        return []
    return [
        *_level_likelihood(problem, estimate),
        *_limiting_family(problem, estimate),
        *_unbounded_constants(problem, estimate),
        *_spreads_alike(
            problem, estimate, "The limits allow for that. More units near the fatigue limit would settle it."
        ),
    ]


def few_failures(problem: LifeProblem) -> list[Notice]:
    # In a mixture no row says which population it is from, so the search counts each one's failures.
    if problem.life.population.kinds:
        return []
    notices = []
    for number, mode in enumerate(problem.life.modes):
        failures = problem.failures_by_segment(number).sum()
        if failures < _FEW_FAILURES:
            cause = f"With only {counted(failures, 'failure')}{mode.by_name}, any limits are approximate."
            notices.append(Notice("few-failures", cause, "Test for longer, or state what you know in priors=."))
    return notices


def _level_likelihood(problem: Problem, estimate: Estimate) -> list[Notice]:
    if estimate.root is None:
        return []
    se = np.linalg.norm(estimate.root[problem.free], axis=1)
    unit = np.linalg.norm(starts.basis(problem)[problem.free], axis=1)
    level = [problem.life.names[index] for index in compress(problem.free, se > _LEVEL * unit)]
    if not level:
        return []
    cause = f"The likelihood is nearly level in {listed(level)}, so quite other estimates fit as well."
    return [Notice("level-likelihood", cause, "Use the posterior, or a simpler model.")]


def hidden_long_lives(problem: LifeProblem, estimate: Estimate) -> list[Notice]:
    """A warning if, under right truncation, a far longer life fits nearly as well."""
    intercept = problem.life.intercept()
    if problem.seen.truncation is None or intercept not in problem.free:
        return []
    start = estimate.theta.copy()
    start[intercept] += _FAR_LONGER * problem.location_and_spread[1]
    if not _fits_nearly_as_well(problem, estimate, start, intercept):
        return []
    cause = (
        "Truncation hides the late part of life, and a far longer life fits nearly as well: these data set no upper "
        "limit on life, so any that is shown rests on the prior or on an approximation."
    )
    return [Notice("truncation-hides", cause, "Add the units that did not fail, or rely on the lower limit alone.")]


def _limiting_family(problem: Problem, estimate: Estimate) -> list[Notice]:
    """A warning if a family fits hardly better than the simpler one that it becomes as its shape grows."""
    life, notices = problem.life, []
    for index in problem.free:
        parameter = life.parameters[index]
        if parameter.extra is None or not (simpler := parameter.extra.limiting_family):
            continue
        start = estimate.theta.copy()
        start[life.indices(parameter.mode, "intercept")] += _HUGE_LOG_SHAPE - start[index]
        start[index] = _HUGE_LOG_SHAPE
        if _fits_nearly_as_well(problem, estimate, start, index):
            cause = (
                f"The {simpler} fits nearly as well, so these data set no upper limit on the "
                f"{life.modes[parameter.mode].family.name.capitalize()} {parameter.name}."
            )
            notices.append(Notice("open-limit", cause, f"Consider {simpler!r}."))
    return notices


def doubts_of_least_squares(problem: Problem) -> list[Notice]:
    no_limits = "Least squares gives no standard errors or limits of its own."
    notices = [Notice(NO_LIMITS, no_limits, "Use bootstrap() for them.")]
    sizes = np.bincount(problem.watched.path, problem.watched.units)
    if len(sizes) > 1 and (typical := np.median(sizes)) < _SMALL_CELL:
        cause = (
            f"With about {counted(typical, 'unit')} in a cell, rank regression overstates the spread of life, and so "
            "understates early lives."
        )
        notices.append(Notice("small-cells", cause, "Prefer the MLE or the posterior."))
    return notices


def doubts_of_prior(
    problem: Problem, prior: JointPrior, estimate: Estimate, likelihood_alone: Estimate | FitError
) -> list[Notice]:
    """Where the prior decides the answer, or is at odds with the data. `likelihood_alone` is the MLE, or its error."""
    if prior.statements.flat:
        return []
    notices = []
    evidence = Estimate(estimate.method, estimate.theta)
    if isinstance(likelihood_alone, FitError):
        advice = "check it" if prior.statements.stated else "check it, and state what you know in priors="
        remedy = f"So the prior is deciding this answer: {advice}."
        notices.append(Notice("prior-decides", likelihood_alone.cause, remedy))
    else:
        notices += _constants_left_to_prior(problem, likelihood_alone)
        notices += _spreads_alike(problem, likelihood_alone, "So the priors are deciding how the spread is shared.")
        notices += [
            notice for notice in map(Notice.of, likelihood_alone.warnings) if notice.code in mixture.ABOUT_THE_DATA
        ]
        if problem.life.rule.levels_off:
            remedy = "The prior is deciding that part of the answer."
            notices += [Notice("prior-decides", Notice.of(text).cause, remedy) for text in likelihood_alone.warnings]
        if likelihood_alone.root is not None and not likelihood_alone.irregular:
            evidence = likelihood_alone
    each_alone = problem.free
    if (earlier := prior.statements.earlier) is not None:
        statements = (stated.statement for stated in prior.statements.stated.values())
        sources = {statement.source for statement in statements if isinstance(statement, Carried)}
        notices += earlier_fit.conflict(earlier, sources, problem.life, estimate)
        each_alone = [index for index in problem.free if index not in earlier.entries]
    return notices + [notice for index in each_alone if (notice := _conflict(problem, prior, index, evidence))]


def _conflict(problem: Problem, prior: JointPrior, index: int, evidence: Estimate) -> Notice | None:
    """A warning if the data put a quantity far from its prior, counting the spread of both."""
    life, stated = problem.life, prior.statements.stated.get(index)
    scores = np.array([-_CONFLICT, 0.0, _CONFLICT])
    if stated is not None:
        low, middle, high = stated.at_scores(scores)
    elif (normal := prior.normal(index)) is not None:
        low, middle, high = np.sort(prior.defaults.from_normal_scale(index, normal[0] + normal[1] * scores))
    else:
        return None

    def quantity(theta: Array) -> Array:
        if stated is not None and stated.life:
            return life.constant_quantile(life.split(theta), *stated.life)
        return theta[:, [index]]

    with backend.quiet():
        (value,), slopes = linearised(evidence, quantity)
    prior_reach = (high if value > middle else low) - middle
    if not abs(value - middle) > np.hypot(prior_reach, _CONFLICT * np.linalg.norm(np.nan_to_num(slopes))):
        return None
    if stated is None:
        whose, name, link = "the default", life.names[index], life.link_in_theta(index)
        if (coordinate := life.coordinate(index)) is not None:
            name += f"{coordinate.words},"
    else:
        whose, name, link = "your", stated.name, stated.link
        value = -value if stated.reciprocal else value
    cause = (
        f"The data put {name} near {link.inverse(backend, value):.3g}, far outside {whose} prior, "
        "which pulls the answer towards itself."
    )
    return Notice("prior-conflict", cause, "Check the prior, or state a wider one.")


def _false_fatigue_limits(problem: Problem, estimate: Estimate) -> Iterator[Notice]:
    """Fatigue limits that are none."""
    life = problem.life
    for index in (*life.fatigue_limits, *life.random_limits):
        name, constant, number = life.names[index], life.constants[index], life.parameters[index].mode
        curved, coefficients = life.modes[number].curved, life.indices(number, "coef")
        assert curved is not None
        alone = [k for k, program in zip(curved.columns, curved.programs, strict=True) if program[0] == constant.law]
        position = life.indices(number, "constant").index(index)
        slopes = [coefficients[k] for k in alone if position in curved.constants_in(k)]
        if (life.uncentered(estimate.theta)[slopes] > 0).any():
            cause = (
                f"Life rises with {constant.applied_to} in this fit, and yet nothing is to fail below {name}. That "
                "is no fatigue limit, and predictions near it mean nothing."
            )
            yield Notice("no-fatigue-limit", cause, f"Use boxcox({constant.applied_to}), or check the column.")
        elif constant.is_fixed_limit and index in problem.free and estimate.theta[index] <= 0:
            cause = (
                f"The estimate of {name} is {estimate.theta[index]:.3g}, which is not above zero, so these data show "
                f"no fatigue limit in {constant.applied_to}."
            )
            yield Notice("no-fatigue-limit", cause, f"Use log({constant.applied_to}) or boxcox({constant.applied_to}).")


def _fits_nearly_as_well(problem: Problem, maximum: Estimate, start: Array, held: int) -> bool:
    """Is the value that `start` gives one entry of theta within that entry's 95% profile interval?"""
    best = climb(problem.compact.holding({held: start[held]}), start)
    return bool(problem.compact.loglik(maximum.theta) - best.value < HALF_CHI_SQUARED)


def _spreads_alike(problem: Problem, maximum: Estimate, remedy: str) -> Iterator[Notice]:
    """Where a random fatigue limit's spread, or sigma, could as well be 0, with the other making up for it."""
    life, problem = problem.life, problem.holding({index: maximum.theta[index] for index in maximum.irregular})
    for number in (number for number, mode in enumerate(life.modes) if mode.limit_sigma):
        needless = []
        for index in life.indices(number, "extra")[: 1 if life.modes[number].sigma_terms else 2]:
            start = np.where(np.arange(life.size) == index, -np.inf, maximum.theta)
            if index in maximum.irregular or (
                index in problem.free and _fits_nearly_as_well(problem, maximum, start, index)
            ):
                needless.append(life.names[index])
        if needless:
            cause = (
                "These data cannot tell the spread of the units' fatigue limits from the spread of life at one limit: "
                f"a {' or a '.join(needless)} of 0 fits about as well."
            )
            yield Notice("spreads-alike", cause, remedy)


def _open_ends(problem: Problem, maximum: Estimate) -> Iterator[str]:
    """For each end that a constant's 95% profile interval lacks, a clause that says so."""
    problem = problem.compact.holding({index: maximum.theta[index] for index in maximum.irregular})
    for index, constant in free_constants(problem):
        sides = ("lower", "upper") if constant.stress is None else ("lower",)
        for side, bound in zip(sides, constant.bounds, strict=False):
            start = maximum.theta.copy()
            start[index] = far = constant.start + _FAR * (bound - constant.start)
            if _fits_nearly_as_well(problem, maximum, start, index):
                name, value = problem.life.names[index], constant.link.inverse(backend, far)
                yield f"These data set no {side} bound on {name!r}: {value:.3g} fits nearly as well"


def _unbounded_constants(problem: Problem, maximum: Estimate) -> Iterator[Notice]:
    for clause in _open_ends(problem, maximum):
        cause = f"{clause}, so life outside the tested stresses is hardly known."
        yield Notice("open-limit", cause, "Test over a wider range, or use the posterior with a prior on it.")


def _constants_left_to_prior(problem: Problem, maximum: Estimate) -> Iterator[Notice]:
    for clause in _open_ends(problem, maximum):
        cause = f"{clause}, so the prior is deciding that part of the answer."
        yield Notice("prior-decides", cause, "Check that prior, and state what you know in priors=.")
