"""Limits on a quantity at stresses near a fatigue limit, or below it.

There life leaps to infinity within the limit's own uncertainty, so no slope at the estimate says how far it may move.
Wald limits are instead taken in the other parameters alone, at each value of the fatigue limit along its `ridge`, with
as much margin as that value leaves. Profile limits are sought from a fit in which the stress lies above the limit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import Link
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Schedule
from bayesalt.limits.delta import linearised, summarise
from bayesalt.limits.lots import critical_values
from bayesalt.limits.profile import profile_limit
from bayesalt.limits.quantity import Quantities
from bayesalt.limits.repairs import ridge
from bayesalt.limits.request import Limits

_SLICES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))  # crowded where the region narrows; good to 0.1% of a margin
_AT_ONCE = 8  # quantities: each has its own extremes, at which all of them are evaluated
_STEP = 1e-3  # of a standard error
# In margins of the limit, above its estimate. Under the first, a usual lower limit on life falls as the stress falls.
# From there to the second the region's limits give way to the usual ones, so that a curve of limits has no leap.
_REGION_ALONE, _USUAL_ALONE = 1.0, 1.3
_ENDLESS = 650.0  # on the scale of a link: a life, a hazard or odds this far out is infinite or nil in all but name
_JUST_INSIDE = (0.9, 0.99)  # shares of the way to the fatigue limit's own lower limit


def stresses_on(problem: Problem, schedule: Schedule, index: int) -> tuple[Array, Array]:
    """On each path, the lowest and the highest value of the stress that a fatigue limit is a limit on."""
    mode, column = problem.life.parameters[index].mode, problem.life.constants[index].stress
    terms = (
        schedule.terms if schedule.stress is None or schedule.evaluate is None else schedule.evaluate(schedule.stress)
    )
    stresses = terms[mode].inputs[..., column].reshape(schedule.paths, -1)
    return stresses.min(axis=1), stresses.max(axis=1)


def acting(problem: Problem, mode: int | None) -> list[int]:
    """The entries of theta that are fatigue limits of one mode, or of any."""
    life = problem.life
    return [index for index in life.fatigue_limits if mode is None or index in life.indices(mode, "constant")]


def own_limits(problem: Problem, estimate: Estimate, index: int, outside: float, profile: bool = False) -> Array:
    """The lower and the upper limit of a fatigue limit itself, which are always its profile's."""
    assert estimate.root is not None
    reach = float(np.max(critical_values(problem, estimate, estimate.root[[index]].T, outside, profile)))
    return ridge.along(estimate, problem, index).limits(reach)


@dataclass(frozen=True)
class NearLimit:
    """What an estimate with a covariance says on the paths of a schedule."""

    problem: Problem
    estimate: Estimate
    schedule: Schedule
    limits: Limits
    mode: int | None

    @property
    def _root(self) -> Array:
        assert self.estimate.root is not None
        return self.estimate.root

    @cached_property
    def _critical(self) -> float:
        """With lots, that of the Intercept or of a fatigue limit, whichever is known less well."""
        slopes = self._root[[0, *self.problem.life.fatigue_limits]].T
        profile = self.limits.interval == "profile"
        return float(np.max(critical_values(self.problem, self.estimate, slopes, self.limits.outside, profile)))

    @cached_property
    def share(self) -> Array:
        """For each path, how much of its limits is to come from here: 1 near a fatigue limit, and 0 far above."""
        share = np.zeros(self.schedule.paths)
        for index in acting(self.problem, self.mode):
            above = stresses_on(self.problem, self.schedule, index)[0] - self.estimate.theta[index]
            margin = max(abs(self._critical) * float(np.linalg.norm(self._root[index])), 1e-300)
            with backend.quiet():
                share = np.maximum(share, np.interp(above / margin, [_REGION_ALONE, _USUAL_ALONE], [1.0, 0.0]))
        return np.ceil(share) if self.limits.interval == "profile" else share

    def mended(self, usual: Array, share: Array, of_some: Callable[[Array], Quantities], link: Link) -> Array:
        """Rows of estimate, se, lower and upper, with each one's `share` of its limits taken from here.

        The `usual` rows are not read where that share is 1. `of_some` gives the quantities of some rows.
        """
        rows, limits = usual.copy(), self.limits
        near, profile = np.flatnonzero(share), limits.interval == "profile"
        step = 1 if profile else _AT_ONCE
        for some in (near[start : start + step] for start in range(0, len(near), step)):
            quantities, weight = of_some(some), share[some, None]
            own = summarise(self.problem, self.estimate, quantities, link, Limits(limits.level, limits.side))
            rows[some] = np.where(weight < 1, usual[some], own)
            with backend.quiet():
                ends = self._profile(quantities) if profile else self._wald(quantities)
                others = link.forward(usual[some, 2:])
                ends = np.where((weight < 1) & np.isfinite(others), weight * ends + (1 - weight) * others, ends)
                rows[some, 2:] = np.where(np.isin([-1, 1], limits.closed), link.inverse(backend, ends), own[:, 2:])
        return rows

    def _wald(self, quantities: Quantities) -> Array:
        """The lower and the upper limit of each quantity, on the scale of its link."""
        values = np.concatenate([self._extremes(quantities, *own) for own in self._sliced()])
        ends = np.column_stack([np.fmin.reduce(values), np.fmax.reduce(values)])
        return ends if self._critical >= 0 else ends[:, ::-1]  # a one-sided limit at under 50% lies on the far side

    def _sliced(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each fatigue limit: the centres of the region's slices, their radii, and a root within each."""
        reach = abs(self._critical)
        for index in acting(self.problem, self.mode):
            if index in self.problem.fixed:
                yield self.estimate.theta[None], np.array([reach]), self._root[None]
                continue
            scores, centres, roots = ridge.along(self.estimate, self.problem, index).at(reach * _SLICES)
            yield centres, np.sqrt(np.maximum(reach**2 - scores**2, 0.0)), roots

    @staticmethod
    def _extremes(quantities: Quantities, centres: Array, radii: Array, roots: Array) -> Array:
        """Each quantity at both ends of each slice, in the direction in which it changes fastest."""

        def at(points: Array) -> Array:
            return quantities(points.reshape(-1, points.shape[-1])).reshape(*points.shape[:-1], -1)

        directions = roots.transpose(0, 2, 1)
        ahead, behind = at(centres[:, None] + np.multiply.outer([_STEP, -_STEP], directions))
        slopes = np.nan_to_num(ahead - behind, posinf=0.0, neginf=0.0).transpose(0, 2, 1)  # (slices, quantities, root)
        slopes = slopes / np.maximum(np.abs(slopes).max(axis=-1, keepdims=True, initial=0.0), 1e-300)
        lengths = np.maximum(np.linalg.norm(slopes, axis=-1, keepdims=True), 1)  # under 1 only where there is no slope
        steps = radii[:, None, None] * slopes / lengths @ directions
        ends = np.diagonal(at(centres[:, None] + np.multiply.outer([1.0, -1.0], steps)), axis1=-2, axis2=-1)
        return ends.reshape(-1, ends.shape[-1])

    def _profile(self, quantity: Quantities) -> Array:
        """The lower and the upper limit of one quantity; an end that was not asked for is NaN."""
        ends = [self._profile_end(quantity, end) if end in self.limits.closed else np.nan for end in (-1, 1)]
        return np.array([ends])

    def _profile_end(self, quantity: Quantities, end: int) -> float:
        problem, estimate, z = self.problem, self.estimate, end * self._critical

        def one(theta: Array) -> Array:
            return quantity(theta)[:, 0]

        edges = one(np.array([estimate.theta, *(own.theta for own in self._fits_at_edges(1.0))]))
        if (farthest := np.max(np.sign(z) * edges)) > _ENDLESS or (np.abs(edges) > _ENDLESS).all():
            return float(np.sign(z) * farthest)
        inside = (own for share in _JUST_INSIDE for own in self._fits_at_edges(share))
        for start in [estimate] if abs(edges[0]) < _ENDLESS else inside:
            (centre,), slopes = linearised(start, quantity)
            if abs(centre) < _ENDLESS:
                se = float(np.linalg.norm(slopes))
                return profile_limit(problem, estimate, one, se, z, start.theta) if se > 0 else float(centre)
        return float(np.sign(z) * farthest)  # only the very edge of the region has failures at this stress

    def _fits_at_edges(self, share: float) -> list[Estimate]:
        """The best fits with each fatigue limit at either of its own profile limits, or a share of the way there."""
        fits, reach = [], share * abs(self._critical)
        for index in (index for index in acting(self.problem, self.mode) if index in self.problem.free):
            _, thetas, roots = ridge.along(self.estimate, self.problem, index).at(np.array([-reach, reach]))
            fits += [Estimate("mle", theta, root) for theta, root in zip(thetas, roots, strict=True)]
        return fits
