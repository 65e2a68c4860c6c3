"""Maximum likelihood where a parameter bounds life from below: the Pareto's corner and the Weibull's threshold."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesalt.classical import existence, starts
from bayesalt.classical.search import best, climb
from bayesalt.life import support
from bayesalt.life.backend import Array, quiet
from bayesalt.life.families.record import NO_SPREAD
from bayesalt.life.problem import Estimate, Problem
from bayesalt.optimize.newton import Optimum

RUNS_INTO_FAILURE = (
    "The failure-free time runs into the first failure, where the likelihood has no maximum. "
    "Use 'weibull', give the failures as intervals, or use the posterior."
)
CORNER = (
    "The Pareto estimate lies at a corner of the likelihood, where Wald's theory fails, so what sets the lower bound "
    "on life has no standard error, and nor have predictions. Use bootstrap() or the posterior for their limits."
)


def threshold_starts(problem: Problem) -> list[Array]:
    """The Weibull fit with its origin moved to several fractions of the first failure."""
    life, start = problem.life, starts.starts(problem)[0]
    index = life.names.index("threshold")
    if index in problem.fixed:
        return [start]
    plain = problem.holding({index: -np.inf})
    start[index] = -np.inf
    weibull = climb(plain, start, starts.basis(plain))
    if weibull.outcome != "maximum":
        raise existence.explain(plain, weibull)
    theta = weibull.theta.copy()
    theta[index] = 0.0
    most, points = min(np.exp(support.slack(problem, theta)), 0.95), []
    sigma = [k for k in problem.free if life.names[k] in ("sigma", "log_sigma:Intercept")]
    for fraction in (0.05, 0.5, 0.9, 0.99):
        point, rest = theta.copy(), 1 - fraction * most
        point[index] = np.log(fraction * most)
        if 0 in problem.free:
            point[0], point[index] = point[0] + np.log(rest), point[index] - np.log(rest)
        point[sigma] -= np.log(rest)
        points.append(point)
    return points


def interior(problem: Problem, climbs: list[Optimum]) -> Optimum:
    """The best climb that kept clear of the first failure, near which the likelihood can grow without limit."""
    clear = [found for found in climbs if found.outcome != "stuck" and support.slack(problem, found.theta) > 1e-7]
    if not clear:
        raise existence.NoMaximum(RUNS_INTO_FAILURE)
    return best(clear)


def threshold_optimum(problem: Problem) -> Optimum:
    basis = starts.basis(problem)
    return interior(problem, [climb(problem, start, basis) for start in threshold_starts(problem)])


def flag_irregular_threshold(problem: Problem, estimate: Estimate) -> Estimate:
    """Below a Weibull shape of 2 the information on the threshold is infinite."""
    names = problem.life.names
    if "threshold" not in names or not np.isfinite(estimate.theta[names.index("threshold")]):
        return estimate
    sigma = np.max(problem.lifetimes(estimate.theta).modes[0].by_segment[1])
    if sigma < 0.5 or not problem.seen.exact.any():
        return estimate
    return replace(estimate, irregular=tuple(problem.free)).warned(
        f"The Weibull shape is {1 / sigma:.3g}. With a threshold, Wald's theory needs a shape above 2, so there are "
        "no standard errors. Use bootstrap() or the posterior."
    )


def corner_search(
    objective: Callable[[Array], float], start: Array, basis: Array, onto: Callable[[Array], Array]
) -> Array:
    """Maximise an objective with kinks and a cliff. `onto` moves a point that has passed the cliff back to its edge."""
    from scipy.optimize import minimize

    def loss(u: Array, origin: Array, directions: Array) -> float:
        point = origin + directions @ u
        allowed = onto(point)
        return float(np.nan_to_num(np.abs(point - allowed).sum() - objective(allowed), nan=1e300))

    size, rng, value = basis.shape[1], np.random.default_rng(0), -np.inf
    options = {"initial_simplex": np.eye(size + 1, size), "xatol": 1e-5, "fatol": 1e-9, "adaptive": True}
    for attempt in range(12):  # a simplex can collapse on a kink, so begin again with a turned one until none gains
        directions = basis @ np.linalg.qr(rng.standard_normal((size, size)))[0] * 0.3 / (1 + attempt)
        with quiet():
            result = minimize(loss, np.zeros(size), (start, directions), method="Nelder-Mead", options=options)
        start, gain, value = onto(start + directions @ result.x), -result.fun - value, -result.fun
        if gain < 1e-8:
            break
    return start


def _linear_programme(problem: Problem, theta: Array) -> Array:
    """Minimise Σ max(0, log t - mu) with no failure's mu above its log t: the MLE for exact and right-censored rows."""
    from scipy import sparse
    from scipy.optimize import linprog

    seen, offset = problem.seen, problem.schedule.terms[0].offset
    indices, x = problem.life.indices(0, "intercept", "coef"), starts.design(problem, 0)[seen.path]
    basis = starts.basis(problem)[:, : sum(index in problem.free for index in indices)]
    residual = np.log(seen.lower) - x @ theta[indices] - (0.0 if offset is None else offset[seen.path])
    slopes, size, rows = x @ basis[indices], basis.shape[1], len(seen)
    excess = sparse.hstack([sparse.csr_array(-slopes), -sparse.eye_array(rows)])
    bound = sparse.hstack([sparse.csr_array(slopes[seen.exact]), sparse.csr_array((seen.exact.sum(), rows))])
    limits = np.concatenate([-residual, residual[seen.exact]])
    ranges = [(None, None)] * size + [(0, None)] * rows
    result = linprog(np.append(np.zeros(size), seen.count), sparse.vstack([excess, bound]), limits, bounds=ranges)
    return theta + basis @ result.x[:size] if result.success else theta


def onto_support(problem: Problem, theta: Array) -> Array:
    moved = theta.copy()
    if 0 in problem.free:
        moved[0] += min(support.slack(problem, theta), 0.0)
    return moved


def corner_parameters(problem: Problem) -> list[int]:
    roles = ("intercept",) if problem.life.modes[0].hazard else ("intercept", "coef")
    return [index for index in problem.life.indices(0, *roles) if index in problem.free]


def _simplex(problem: Problem, start: Array) -> Array:
    return corner_search(
        lambda theta: float(problem.loglik(theta)), start, starts.basis(problem), partial(onto_support, problem)
    )


def corner_estimate(problem: Problem) -> Estimate:
    life, seen, theta = problem.life, problem.seen, starts.starts(problem)[0]
    corner = corner_parameters(problem)
    linear = life.exposure is None and not life.modes[0].hazard
    if linear and corner:
        as_points = replace(seen, lower=seen.last_seen, upper=np.where(seen.right, np.inf, seen.upper))
        theta = onto_support(problem, _linear_programme(problem.with_observations(as_points), theta))
    if not linear or seen.inspected.any() or seen.entry is not None:
        theta[0] -= 0.1 * (0 in problem.free)
        theta = _simplex(problem, theta)
    held = problem.holding({index: theta[index] for index in corner})
    optimum = climb(held, theta, starts.basis(held))
    if optimum.outcome != "maximum":
        raise existence.explain(held, optimum)
    _require_peak(problem, optimum, corner)
    return Estimate("mle", optimum.theta, optimum.root, warnings=(CORNER,) * bool(corner), irregular=tuple(corner))


def _require_peak(problem: Problem, optimum: Optimum, corner: list[int]) -> None:
    """Refuse a corner from which some direction leads away at no loss."""
    if not corner:
        return
    x = starts.design(problem, 0)[:, corner]
    seen = problem.seen
    timed = problem.with_observations(seen.select(~seen.left)).failures_by_segment() > 0
    _, spread, axes = np.linalg.svd(np.vstack([x[timed], 0 * x[0]]), full_matrices=timed.sum() < len(corner))
    directions = np.zeros((1 + len(axes), len(optimum.theta)))
    directions[0, corner[0]], directions[1:, corner] = 1.0, axes
    for direction in [directions[0], *directions[1 + (spread > 1e-9 * spread[0]).sum() :]]:
        if problem.loglik(optimum.theta + np.outer([-1.0, 1.0], direction)).max() > optimum.value - 1e-9:
            raise existence.explain(problem, optimum._replace(outcome="flat", root=1e3 * direction[:, None]))
    if not seen.exact.any() and (shape := problem.life.names.index("shape")) in problem.free:
        steeper = optimum.theta + np.eye(len(optimum.theta))[shape]
        if problem.loglik(_simplex(problem.holding({shape: steeper[shape]}), steeper)) > optimum.value - 1e-6:
            raise existence.NoMaximum(NO_SPREAD.format(name="shape"))


def exact_corner_limit(problem: Problem, theta: Array, outside: float) -> float | None:
    """The exact lower limit of a Pareto's Intercept, which is known for complete data without stress."""
    seen = problem.seen
    if problem.life.names != ["Intercept", "shape"] or problem.fixed or seen.entry is not None or not seen.exact.all():
        return None
    return float(theta[0] - np.expm1(-np.log(outside) / (seen.units - 1)) / np.exp(theta[1]))
