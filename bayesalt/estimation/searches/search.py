"""A `Search` maximises an `Objective`. Here are the search for smooth problems, and the likelihood as an objective."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from bayesalt.estimation.newton import Expansion, Optimum, Surface, best, from_values, maximize, maximize_kinked
from bayesalt.estimation.searches import constants, existence, starts
from bayesalt.life import backend
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import ONLY_ROUNDING, quadrature_error
from bayesalt.life.links import LOG
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import SMALLEST_EXTREME, Standard

Choice = Callable[[Sequence[Optimum]], Optimum]  # picks the best of several climbs
Onto = Callable[[Array], Array]  # moves a theta back to the cliff that it has passed, beyond which the density is 0

_MANY_POINTS = 5_000  # rows, or nodes of a quadrature; past this it pays to go most of the way on fewer
_RESOLVED = 0.05  # relative error in an interval's chance; most of it cancels in a mode's share
_SAME_PEAK = 1e-6  # in theta; two climbs to one peak agree far better than this
_THINNING = 11  # a prime, so that it does not fall in step with the test's cells
_CHUNK = 16_384  # rows that fit in the processor's cache
_MOST_KEPT = 8  # chunks; for more, gathering their terms at each step costs less than the memory to keep them


class Objective(Protocol):
    """What a search climbs. The MLE and the MAP share the searches, and each brings its density."""

    method: str
    is_likelihood: bool  # so a search may use what it knows of the likelihood's own shape

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        """Climb from these points, and return the climb that `choose` prefers."""

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        """The highest point, where that lies on a kink or at the edge of a cliff."""

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        """Climb from theta in all but these entries."""

    def conclude(self, optimum: Optimum) -> Estimate:
        """The estimate at the end of a climb, or the error that says why there is none."""


def climb(problem: Problem, start: Array, basis: Array | None = None) -> Optimum:
    """Climb the log-likelihood."""
    basis = starts.basis(problem) if basis is None else basis
    return maximize(loglik_surface(problem, start, basis), start, basis, starts.bounds(problem))


@dataclass
class Likelihood:
    """The log-likelihood, as an `Objective`."""

    problem: Problem
    known_basis: Array | None = None  # of a like problem, which saves a refit the time to make its own

    method = "mle"
    is_likelihood = True

    @property
    def basis(self) -> Array:
        return starts.basis(self.problem) if self.known_basis is None else self.known_basis

    def peak(self, points: list[Array], choose: Choice) -> Optimum:
        return choose([climb(self.problem, start, self.basis) for start in points])

    def kinked_peak(self, start: Array, onto: Onto) -> Array:
        return maximize_kinked(lambda theta: float(self.problem.loglik(theta)), start, self.basis, onto)

    def peak_holding(self, theta: Array, held: list[int]) -> Optimum:
        return climb(self.problem.holding({index: theta[index] for index in held}), theta)

    def conclude(self, optimum: Optimum) -> Estimate:
        """A climb that ran to an edge which is itself an estimate, such as a fraction of 1, goes on along that edge."""
        problem, warnings, edges = self.problem, [], []
        while optimum.outcome != "maximum":
            index, upwards = existence.runaway(problem, optimum) or (0, False)
            extra = problem.life.parameters[index].extra
            if extra is None or extra.edge is None or (extra.edge > 0) != upwards:
                raise existence.explain(problem, optimum)
            warnings.append(extra.too_high if upwards else extra.too_low)
            edges.append(index)
            problem = problem.holding({index: extra.edge})
            optimum = climb(problem, problem.with_fixed_values(optimum.theta))
        estimate = Estimate(self.method, optimum.theta, optimum.root, warnings=tuple(warnings), irregular=tuple(edges))
        return problem.with_effects(estimate)


@dataclass(frozen=True)
class Search:
    """How a problem is maximised. This one is for a smooth objective, and the others build on it."""

    problem: Problem
    regular: ClassVar[bool] = True  # the estimate rests on all the failures, so resampling units can mimic it
    one_sided: ClassVar[bool] = False  # the estimate errs on one side only

    def starts(self) -> list[Array]:
        """Points from which to climb. By default each parameter is in the middle of its default prior."""
        life, theta = self.problem.life, constants.at_start(self.problem)
        for index, parameter in enumerate(life.parameters):
            if parameter.role == "intercept":
                theta[index] = self.problem.location_and_spread[0]
            elif parameter.role == "extra" and parameter.extra is not None:
                theta[index] = parameter.extra.prior[0]
        return [self.problem.with_fixed_values(theta)]

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        """The estimate. For a refit, a point `near` the answer saves time and changes nothing."""
        one_peak = self.problem.allows(Shortcut.ONE_PEAK)
        if near is not None and one_peak and (optimum := objective.peak([near], best)).outcome == "maximum":
            return objective.conclude(optimum)
        points = self.starts()
        if objective.is_likelihood:
            points = self._most_of_the_way(points)
        if near is not None and not one_peak and np.isfinite(near).all():
            points.append(near)
        return objective.conclude(objective.peak(points, best))

    def admits(self, theta: Array) -> bool:
        """May a peak here stand as the estimate?"""
        return True

    def require_samplable(self, stated: Collection[int]) -> None:
        """Refuse a posterior whose peaks no sampler would get through. `stated` entries of theta have user's priors."""

    def special_least_squares(self) -> Estimate | None:
        """The least-squares estimate, where this kind of problem has a method of its own for that."""
        return None

    def exact_lower_limit(self, theta: Array, outside: float) -> float | None:
        """A lower confidence limit of the Intercept, where Wald's theory fails and an exact one is known."""
        return None

    def other_branches(self, theta: Array) -> list[Array]:
        """Starts from which a profile of the likelihood may run higher than it does from the estimate."""
        return []

    def _most_of_the_way(self, points: list[Array]) -> list[Array]:
        """Where the likelihood is costly, the peaks that these points lead to on a cheaper one that is much like it."""
        return points


@dataclass(frozen=True)
class LifeSearch(Search):
    """For times to failure, from rough fits by least squares."""

    problem: LifeProblem

    def starts(self) -> list[Array]:
        return starts.starts(self.problem)

    def other_branches(self, theta: Array) -> list[Array]:
        problem = self.problem
        life, branches = problem.life, problem.life.population.other_branches
        several_peaks = branches or any(mode.sigma_terms for mode in life.modes)
        if not several_peaks or not problem.allows(Shortcut.INDEPENDENT_ROWS):  # integrals would make each start slow
            return []
        with quiet():
            points = starts.starts(problem)
        for branch in branches:
            point = theta.copy()
            point[[life.index(name) for name in branch]] = list(branch.values())
            points.append(problem.with_fixed_values(point))
        return points

    def _most_of_the_way(self, points: list[Array]) -> list[Array]:
        if (rough := _rougher(self.problem)) is None:
            return points
        basis = starts.basis(self.problem)
        ahead: list[Array] = []
        for start in points:
            optimum = climb(rough, start, basis)
            point = optimum.theta if optimum.outcome == "maximum" and _is_resolved(rough, optimum.theta) else start
            if not any(np.allclose(point, other, rtol=0, atol=_SAME_PEAK) for other in ahead):
                ahead.append(point)
        return ahead


def _rougher(problem: LifeProblem) -> LifeProblem | None:
    """The same model on a few of many rows, and with a few of many nodes."""
    rough = problem
    # Some of the rows may allow a fatigue limit that the others forbid.
    if (
        len(problem.seen) > _MANY_POINTS
        and problem.allows(Shortcut.INDEPENDENT_ROWS)
        and not problem.life.fatigue_limits
    ):
        rough = problem.thinned(_THINNING)
    if (shares := rough.rows.shares) is not None and len(shares.nodes.segment) > _MANY_POINTS:
        rough = replace(rough, rough=True)
    return None if rough is problem else rough


def _is_resolved(rough: LifeProblem, theta: Array) -> bool:
    """A peak of a likelihood that is badly integrated there may be no peak of the true one."""
    if rough.rows.shares is None:
        return True
    with quiet():
        return quadrature_error(rough.lives(theta).distribution, rough.rows) < _RESOLVED


def loglik_surface(problem: Problem, start: Array, basis: Array) -> Surface:
    """The log-likelihood for Newton's method: by the chain rule where that is simple, else by differences."""
    if isinstance(problem, LifeProblem) and problem.allows(Shortcut.CHAIN_RULE):
        return _location_scale_surface(problem, start, basis)
    return from_values(problem.loglik, start, basis)


def _terms(standard: Standard, kind: str, z: Array) -> tuple[Array, Array, Array]:
    """A kind of row's log-likelihood in z, with its first two derivatives."""
    if kind == "right" and standard is SMALLEST_EXTREME:  # -exp(z) is its own derivative
        return (standard.log_sf(backend, z),) * 3
    log_pdf, (slope, bend) = standard.log_pdf(backend, z), standard.slopes(z)
    if kind == "exact":
        return log_pdf, slope, bend
    tail = standard.log_cdf(backend, z) if kind == "left" else standard.log_sf(backend, z)
    ratio = np.exp(log_pdf - tail) if kind == "left" else -np.exp(log_pdf - tail)
    return tail, ratio, ratio * (slope - ratio)


def _location_scale_surface(problem: LifeProblem, start: Array, basis: Array) -> Surface:
    """Exact derivatives for z = (y - mu)/sigma at constant stress, with no interval rows."""
    rows, terms, family = problem.rows, problem.schedule.terms[0], problem.life.mode.family
    standard, intercept, coef = family.standard, problem.life.intercept(), problem.life.indices(0, "coef")
    assert standard is not None
    mu = start[intercept] + family.shift + terms.x @ start[coef] + (0.0 if terms.offset is None else terms.offset)
    mu_slopes = basis[intercept][:, None] + basis[coef].T @ terms.x.T
    if family.fixed_sigma:
        log_sigma, sigma_slopes = np.log(family.fixed_sigma), np.zeros(basis.shape[1])
    else:
        (sigma,) = problem.life.indices(0, "extra")
        log_sigma, sigma_slopes = start[sigma], basis[sigma]

    # Each evaluated point's weight: its row's count, or minus that for survival to an entry.
    weights = np.bincount(rows.term, rows.count)
    if rows.entry is not None:
        size = max(len(weights), rows.entry.max() + 1)
        weights = np.bincount(rows.term, rows.count, size) - np.bincount(rows.entry, rows.count * rows.late, size)
    chunks, offset = [], 0
    for kind, points in (("exact", rows.density), ("right", rows.survival), ("left", rows.cdf)):
        for first in range(0, 0 if points is None else len(points.segment), _CHUNK):
            segment, y = points.segment[first : first + _CHUNK], points.age.y[first : first + _CHUNK]  # type: ignore[union-attr]
            chunks.append((kind, y, segment, weights[offset : (offset := offset + len(y))]))

    def gathered() -> Iterator[tuple[str, Array, Array, Array]]:
        return ((kind, y - mu[at], np.take(mu_slopes, at, axis=1), weight) for kind, y, at, weight in chunks)

    kept = list(gathered()) if len(chunks) <= _MOST_KEPT else None
    exact = weights[: len(rows.density.segment)]
    failures, jacobian = exact.sum(), exact @ rows.density.age.y if family.axis is LOG else 0.0

    def expand(u: Array, frame: Array) -> Expansion:
        log_scale = log_sigma + sigma_slopes @ u
        precision = np.exp(-log_scale)
        value, pull, hessian, pull_z = -failures * log_scale - jacobian, 0 * u, 0 * frame, 0.0
        for kind, residual, slopes, weight in kept or gathered():
            z = (residual - u @ slopes) * precision
            loglik, first, second = _terms(standard, kind, z)
            fall = slopes * precision + sigma_slopes[:, None] * z  # -dz/du
            first = first * weight
            value, pull, pull_z = value + loglik @ weight, pull + fall @ first, pull_z + first @ z
            hessian = hessian + (fall * (second * weight)) @ fall.T
            if rows.entry is not None and loglik.min() < ONLY_ROUNDING:
                value = -np.inf
        cross = sigma_slopes[:, None] * (pull - sigma_slopes * (pull_z / 2))
        return value, -pull - failures * sigma_slopes, hessian + cross + cross.T

    return expand
