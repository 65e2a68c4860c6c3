"""What is doubtful about a fit that did reach its answer."""

from itertools import compress

import numpy as np

from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.classical import starts
from bayesalt.classical.search import climb
from bayesalt.data.conditions import Conditions
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.paths import describe
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme, members
from bayesalt.life.likelihood import quadrature_error
from bayesalt.life.problem import Estimate, Problem
from bayesalt.messages import counted, listed
from bayesalt.results.predictions import negative_lives
from bayesalt.results.uncertainty import linearised

_FEW_FAILURES = 5
_LEVEL = 30.0  # a standard error, in log life for one standard deviation of a term or in the log of a shape
_SMALL_CELL = 20  # units
_NO_LIMITS = "Least squares gives no standard errors or limits of its own. Use bootstrap() for them."


def of_any_fit(test: LifeTest, estimate: Estimate) -> list[str]:
    problem, life = test.problem, test.problem.life
    found = [mode.family.caution for mode in life.modes if mode.family.caution]
    if life.axis.low < 0:
        found += negative_lives(
            life, estimate, Conditions(test.source.table[:0], np.arange(len(test.paths)), test.paths, problem.schedule)
        )
    for mode, terms in zip(life.modes, problem.schedule.terms, strict=True):
        if (
            mode.hazard
            and (mode.family.absorb is None or mode.sigma_terms)
            and (far := np.abs(terms.x).min(axis=0) > np.ptp(terms.x, axis=0)).any()
        ):
            found.append(
                f"Under proportional hazards the {mode.family.name} baseline holds where every term is 0, which is far "
                f"from the data for {listed(np.array(mode.terms)[far])}. The fit depends on that origin: "
                "shift the term, as in I(x - 100)."
            )
    with backend.quiet():
        rough = len(life.modes) > 1 and quadrature_error(problem.lifetimes(estimate.theta).distribution, problem.rows)
    if rough > 1e-3:
        found.append(
            "Life has so little spread beside the widest interval that each mode's share of its failures is only "
            "approximate. Blank the modes of the widest intervals, and compare."
        )
    if test.unknown:
        found.append(
            f"With a shape for each step, {listed(test.unknown)} cancels from this family's likelihood and "
            "has no estimate."
        )
    return found


def of_declared_censoring(test: LifeTest, scheme: Scheme) -> list[str]:
    """The first cell that the scheme could not have given."""
    seen = test.problem.seen
    for number, rows in enumerate(members(test.paths.cell[seen.path])[:1000]):
        own, (time, failures) = seen.select(rows), scheme.of_cell(number).stop
        last = own.last_seen.max()
        overran = last > 1.01 * time or own.count @ (own.upper < last) >= failures
        # A cell may run out of units before a set time, so only the whole test can be seen to end too soon.
        ended = last if failures < np.inf else seen.last_seen.max()
        cut_short = ended < 0.99 * time and own.failures < failures and ended not in getattr(scheme, "times", ())
        if overran or (cut_short and (own.right & (own.lower == ended)).any()):
            return [
                f"The censoring is declared as {scheme}, but the test of {describe(test.paths.condition(own.path[0]))} "
                f"ran to time {last:g} and had {counted(own.failures, 'failure')}. Checks and simulations follow the "
                "declaration: correct it, or leave out censoring=."
            ]
    return []


def of_maximum(problem: Problem, estimate: Estimate) -> list[str]:
    life, found = problem.life, []
    for number, mode in enumerate(life.modes if problem.free else ()):
        if (
            failures := problem.failures_by_segment(number).sum() if mode.label else problem.seen.failures
        ) < _FEW_FAILURES:
            by_mode = f" by {mode.label!r}" * bool(mode.label)
            found.append(
                f"With only {counted(failures, 'failure')}{by_mode}, Wald limits are too narrow. Use the posterior's."
            )
    if estimate.root is not None and problem.free:
        spread = np.linalg.norm(estimate.root[problem.free], axis=1) / np.linalg.norm(
            starts.basis(problem)[problem.free], axis=1
        )
        if level := [life.names[index] for index in compress(problem.free, spread > _LEVEL)]:
            found.append(
                f"The likelihood is nearly level in {listed(level)}, so quite other estimates fit as well. "
                "Use the posterior, or a simpler model."
            )
    if life.family is not None and life.family.name == "lomax" and (shape := life.names.index("shape")) in problem.free:
        limit, start = problem.compact.holding({shape: 14.0}), estimate.theta.copy()
        start[0], start[shape] = start[0] + 14.0 - start[shape], 14.0
        if problem.compact.loglik(estimate.theta) - climb(limit, start, starts.basis(limit)).value < 1.92:
            found.append(
                "The exponential fits nearly as well, so the 95% profile interval of the Lomax shape has no upper "
                "limit and Wald limits mislead. Use interval='profile', or 'exponential'."
            )
    return found


def of_least_squares(problem: Problem) -> list[str]:
    found, sizes = [_NO_LIMITS], np.bincount(problem.seen.path, problem.seen.count)
    if len(sizes) > 1 and (typical := np.median(sizes)) < _SMALL_CELL:
        found.append(
            f"With about {counted(typical, 'unit')} in a cell, rank regression overstates the spread of life, and so "
            "understates early lives. Prefer the MLE or the posterior."
        )
    return found


def of_prior(problem: Problem, prior: Beliefs, estimate: Estimate, likelihood_alone: Estimate | str) -> list[str]:
    """`likelihood_alone` is the MLE, or why there is none."""
    life, found = problem.life, list[str]()
    if prior.statements.flat:
        return found
    if isinstance(likelihood_alone, str):
        remedy = "check it" + ", and state what you know in priors=" * (not prior.statements.stated)
        found.append(f"{first_sentence(likelihood_alone)} So the prior is deciding this answer: {remedy}.")
    elif life.exposure == "chss" and likelihood_alone.warnings:
        found += [
            f"{first_sentence(text)} The prior is deciding that part of the answer."
            for text in likelihood_alone.warnings
        ]
    regular = (
        isinstance(likelihood_alone, Estimate) and likelihood_alone.root is not None and not likelihood_alone.irregular
    )
    evidence = likelihood_alone if regular else Estimate(estimate.method, estimate.theta)
    assert isinstance(evidence, Estimate)
    return found + [text for index in problem.free if (text := _conflict(problem, prior, index, evidence))]


def _conflict(problem: Problem, prior: Beliefs, index: int, evidence: Estimate) -> str | None:
    """A sentence if the data put a quantity over three standard deviations, of its prior and theirs, from the prior."""
    life, stated, normal = problem.life, prior.statements.stated.get(index), prior.normal(index)
    name, link, scores = life.names[index], life.parameters[index].link, np.array([-3.0, 0.0, 3.0])
    if stated is None and normal is None:
        return None
    low, middle, high = stated.at_scores(scores) if stated else normal[0] + normal[1] * scores  # type: ignore[index]
    of_life = stated.life if stated else None

    def quantity(theta: Array) -> Array:
        return life.modes[0].constant_quantile(backend, life.split(theta), *of_life) if of_life else theta[:, [index]]

    with backend.quiet():
        (value,), slopes = linearised(evidence, quantity)
    if not abs(value - middle) > np.hypot(
        (high if value > middle else low) - middle, 3 * np.linalg.norm(np.nan_to_num(slopes))
    ):
        return None
    if stated is not None:
        name, link, value = stated.name, stated.link, -value if stated.reciprocal else value
    return (
        f"The data put {name} near {link.inverse(backend, value):.3g}, far outside "
        f"{'your' if stated else 'the default'} prior, which pulls the answer towards itself. "
        "Check the prior, or state a wider one."
    )


def first_sentence(text: str) -> str:
    """The cause in a message, without the remedy that follows it."""
    return text.split(". ")[0].rstrip(".") + "."
