"""The rows of a summary: each parameter as reported, then what is derived from them."""

from functools import cached_property

import numpy as np

from bayesalt.data.designs import level_stresses
from bayesalt.data.paths import distinct_rows
from bayesalt.data.stresstest import StressTest
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import LOG, Link
from bayesalt.life.problem import Problem
from bayesalt.limits.repairs import fatigue
from bayesalt.limits.uncertainty import Limits, is_regular, linearised, summarise


class Parameters:
    """The names of a summary's rows, and their values at any theta."""

    def __init__(self, test: StressTest, problem: Problem) -> None:
        self.problem, self.life, self.unknown = problem, problem.life, test.unknown
        by_level = self.life.rule.law_for_each_level and self.life.axis is LOG
        self.shapes = {} if by_level else self.life.shapes
        stresses = level_stresses(test.variables, test.paths.middle)
        self.levels = distinct_rows(list(stresses.T), len(stresses))[1] if by_level else np.arange(0)
        numbers = range(1, len(self.levels) + 1)
        self.names = [*self.life.names, *self.shapes, *(f"{name}[{k}]" for k in numbers for name in ("scale", "shape"))]

    @cached_property
    def links(self) -> list[Link]:
        return [parameter.link for parameter in self.life.parameters] + [LOG] * (len(self.names) - len(self.life.names))

    def linked(self, theta: Array) -> Array:
        """Every row for a stack of thetas, on the scale of its link."""
        own = self.life.uncentered(theta)
        parts = [own, -own[..., list(self.shapes.values())]]
        if len(self.levels):
            mode, terms = self.life.mode, self.problem.schedule.terms[0]
            mu, sigma = mode.local(backend, self.life.split(theta), terms, None)
            parts.append(backend.unfold(backend.stack([mu, -np.log(sigma)])[..., self.levels, :]))
        values = backend.join(parts)
        if self.unknown:
            values[..., [self.names.index(name) for name in self.unknown]] = np.nan
        return values

    def natural(self, theta: Array) -> Array:
        with backend.quiet():
            linked = self.linked(theta)
            return np.stack([link.inverse(backend, linked[..., k]) for k, link in enumerate(self.links)], axis=-1)

    def summary(self, problem: Problem, estimate: Estimate, limits: Limits) -> Array:
        """Estimate, se, lower and upper of each row. `problem` is the estimate's own, which may be a replicate."""
        rows = np.empty((len(self.names), 4))
        for link in dict.fromkeys(self.links):
            own = [k for k, other in enumerate(self.links) if other is link]
            rows[own] = summarise(problem, estimate, lambda theta, own=own: self.linked(theta)[:, own], link, limits)  # type: ignore[misc]
        for index in self.life.fatigue_limits if is_regular(estimate) else ():
            if index in problem.free:  # its limits stay under the mildest stress with a failure
                ends = fatigue.own_limits(problem, estimate, index, limits.outside, limits.interval == "profile")
                found = rows[index, 2:]
                is_exact = (limits.interval == "profile") & np.isfinite(found)
                rows[index, 2:] = np.where(np.isin([-1, 1], limits.closed) & ~is_exact, ends, found)
        at_edge = [index for index in estimate.irregular if np.isinf(estimate.theta[index])]
        if estimate.draws is None:
            rows[at_edge, 1:] = np.nan
        if estimate.method == "mle" and 0 in estimate.irregular and limits.side != "upper":
            lower = search_for(problem).exact_lower_limit(estimate.theta, 1 - limits.level)
            if lower is not None:  # a corner errs upwards only, so the estimate is its own upper limit
                rows[0, 2:] = lower, rows[0, 0] if limits.side == "two" else np.inf
        return rows

    def covariance(self, estimate: Estimate) -> Array:
        """Of the free parameters, on their natural scales."""
        free = self.problem.free
        with backend.quiet():
            if estimate.draws is not None:
                return np.atleast_2d(np.cov(self.natural(estimate.thetas)[:, free].T))
            center, slopes = linearised(estimate, lambda theta: self.linked(theta)[:, free])
            links = [self.links[index] for index in free]
            scale = [link.slope(link.inverse(backend, value)) for link, value in zip(links, center, strict=True)]
            slopes = slopes * np.where(np.isinf(center), np.nan, scale)
        return slopes.T @ slopes
