"""The log-likelihood as a surface for Newton's method: by the chain rule where that is simple, else by differences."""

from collections.abc import Iterator

import numpy as np

from bayesalt.estimation.newton import Expansion, Surface, from_values
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.likelihood import ONLY_ROUNDING
from bayesalt.life.links import LOG
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import SMALLEST_EXTREME, Standard

_CHUNK = 16_384  # rows that fit in the processor's cache
_MOST_KEPT = 8  # chunks; for more, gathering their terms at each step costs less than the memory to keep them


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
