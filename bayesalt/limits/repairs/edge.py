"""One edge of the Wald band: the usual limit of each quantile, and the probability at which it reaches a time.

The *early* edge has the lower limits on life, and so the upper limits on failing. The *late* edge has the others.
"Outwards" is from the fitted probability towards its limit: to higher orders on the early edge, to lower on the late.
With few failures an edge bends back, so that a quantile farther out has the tighter limit.

For units that have reached an age there are two ways to compare a time with a quantile, and each is too narrow on one
side, by the profile likelihood's measure. The late edge limits the log of the life left. The early edge takes the
hazard after that age as a share of all the hazard by the end, and limits the quantile of the whole. For new units both
are the same.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.exposure import Constant
from bayesalt.life.families.record import Standard
from bayesalt.life.problem import Problem
from bayesalt.life.shortcuts import Shortcut
from bayesalt.limits.delta import margin
from bayesalt.limits.measures import log_cumulative_hazard
from bayesalt.limits.repairs.envelope import Envelope
from bayesalt.limits.repairs.remaining import Remaining

EARLY, LATE = 1, -1  # an order or a limit, times its side, rises outwards
ORDERS = np.sinh(np.linspace(-7.2, 7.2, 59))  # close together near the median, and out to where doubles end
_LAST_BEND = {EARLY: 5.0, LATE: 50.0}  # outwards; past these orders a fall is only overflow, and costly to locate
_FAR_INWARDS = -10.0  # outwards; before this order an edge only rises
_LEAST_SHARE = 1e-10  # of a hazard: a smaller one is lost in rounding
_ORDER_STEP = 1e-2  # over which an edge is seen to rise
_SAME = 1e-7  # on the axis of life, a smaller difference is the error of a numerical slope
_TWO_HAZARDS = np.array([0.5, 2.0])  # any two quantiles fix a line on probability paper


def never_bends(problem: Problem, estimate: Estimate, outside: float) -> bool:
    """Is it plain, without looking, that neither edge bends at any constant stress?

    On probability paper, an edge leaves the line of a location-scale family no faster than sigma's own margin allows.
    """
    if estimate.root is None or not problem.allows(Shortcut.ONE_PEAK):
        return False
    log_sigma = estimate.root[problem.life.indices(0, "extra")]
    return bool((np.abs(margin(problem, estimate, log_sigma.T, outside)) < 1).all())


@dataclass(frozen=True)
class Edge:
    """Its limits are *scaled*: they are equivalent ages, on the scale where this side's Wald limits are built."""

    remaining: Remaining
    outside: float  # the probability beyond it, a half at most
    side: int

    def margin(self, slopes: Array) -> Array:
        return margin(self.remaining.problem, self.remaining.estimate, slopes, self.outside)

    # From a probability to a time.

    def limit(self, path: Array, order: Array, time: Array | float = 0.0, less: Array | float = 0.0) -> Array:
        """The Wald limit of each quantile, whose slopes are taken `less` those of the time that it is compared with."""
        time_matters = self.remaining.age and self.side == EARLY
        kind = np.arange(len(path)) if time_matters else path
        # Each pair is evaluated once. As complex numbers, pairs are sorted far faster than as rows.
        _, first, own = np.unique(kind + 1j * order, return_index=True, return_inverse=True)
        time = np.broadcast_to(time, path.shape)
        center, slopes = self.remaining.linearised(self._quantile, path[first], order[first], time[first])
        center = np.where(np.isfinite(center), center, np.nan)
        return center[own] - self.side * self.margin(slopes[:, own] - less)

    def is_bent(self, path: Array, order: Array, limit: Array) -> Array:
        """At steady stress, whether a quantile farther in has a tighter limit than this one's."""
        outwards = self.side * order
        if self.remaining.fitted.closed_form:  # one family's edge bends once at most, so its slope tells
            inner = self._turned(outwards - _ORDER_STEP, path)
        else:  # the far tails are costly, and cannot matter
            first, last = np.searchsorted(ORDERS, [min(outwards.min(), _FAR_INWARDS), outwards.max()])
            inner = self._envelope(ORDERS[max(first - 2, 0) : last + 2]).earlier(outwards, path)
        return ~(self.side * limit > inner - _SAME)

    def held(self, path: Array, order: Array) -> Array:
        """The limit past a bend. A later quantile is never shorter than an earlier one, so it holds on from there."""
        return self.side * (self._steady.earlier(self.side * order, path) - _SAME)

    # From a time to a probability.

    def order_at(self, path: Array, time: Array) -> Array:
        """The first order, outwards, whose quantile has its limit at this time; infinite if the edge bends before."""
        if self.standard is not None:
            return self._order_by_fieller(self.standard, path, time)
        envelope, row, target = self.compared_with(path, time)
        return self.side * envelope.first(self.side * target, row)

    def compared_with(self, path: Array, time: Array) -> tuple[Envelope, Array, Array]:
        """The edge, turned outwards, that each time is compared with; its row there; and the time, scaled."""
        if self.remaining.is_steady:
            return self._steady, path, self.remaining.schedule.axis.forward(time)
        target, slopes = self.remaining.linearised(self._target, path, time)

        def turned(outwards: Array, row: Array) -> Array:
            return self.side * self.limit(path[row], self.side * outwards, time[row], slopes[:, row])

        return Envelope(turned, np.tile(ORDERS, (len(path), 1)), _LAST_BEND[self.side]), np.arange(len(path)), target

    def _turned(self, outwards: Array, path: Array) -> Array:
        return self.side * self.limit(path, self.side * outwards)

    def _envelope(self, grid: Array) -> Envelope:
        return Envelope(self._turned, np.tile(grid, (self.remaining.schedule.paths, 1)), _LAST_BEND[self.side])

    @cached_property
    def _steady(self) -> Envelope:
        return self._envelope(ORDERS)

    # The two things that are compared, as functions of theta.

    def _target(self, theta: Array, path: Array, time: Array) -> Array:
        """The time, scaled."""
        return self._scaled(theta, path, self.remaining.equivalent(theta, path, time))

    def _quantile(self, theta: Array, path: Array, order: Array, time: Array) -> Array:
        """The scaled age by which a hazard of this order has gathered."""
        remaining, hazard = self.remaining, np.exp(order)
        if remaining.age:
            lives = remaining.lives(theta)
            spent, gathered = remaining.spent(lives, path), remaining.gathered(lives, path, time)
            share = np.where(spent > 0, np.maximum(gathered / (gathered + spent), _LEAST_SHARE), 1.0)
            hazard = hazard / share if self.side == EARLY else hazard + spent
        return self._scaled(theta, path, remaining.at_first_stress(theta).quantile(path, hazard))

    def _scaled(self, theta: Array, path: Array, equivalent: Array) -> Array:
        if self.remaining.age and self.side == LATE:
            return np.log(equivalent - self.remaining.equivalent(theta, path, np.zeros(len(path))))
        return self.remaining.schedule.axis.forward(equivalent)

    # The closed form, where the quantiles are a line mu + sigma·w on probability paper.

    @cached_property
    def standard(self) -> Standard | None:
        """The law of w, if there is one and every limit takes the normal's z, which with lots it does not."""
        remaining = self.remaining
        steady = remaining.at_first_stress(remaining.estimate.theta).distribution
        if remaining.age or not isinstance(steady, Constant) or not remaining.problem.allows(Shortcut.INDEPENDENT_ROWS):
            return None
        return steady.family.standard

    @cached_property
    def _line(self) -> list[tuple[Array, Array]]:
        """On each path, two quantiles and their slopes. For new units they are the same whatever the time."""
        paths = np.arange(self.remaining.schedule.paths)
        orders = (np.full(len(paths), order) for order in np.log(_TWO_HAZARDS))
        return [self.remaining.linearised(self._quantile, paths, order, np.zeros(len(paths))) for order in orders]

    def _order_by_fieller(self, standard: Standard, path: Array, time: Array) -> Array:
        """The w at which the line is z standard errors from the time is a root of a quadratic (Fieller, 1954)."""
        remaining, z = self.remaining, -special.ndtri(self.outside)
        (low, low_slopes), (high, high_slopes) = ((at[path], slopes[:, path]) for at, slopes in self._line)
        w_low, w_high = standard.quantile(_TWO_HAZARDS)
        sigma, sigma_slopes = (high - low) / (w_high - w_low), (high_slopes - low_slopes) / (w_high - w_low)
        target, target_slopes = remaining.linearised(self._target, path, time)
        fitted = w_low + (target - low) / sigma
        gap_slopes = low_slopes + (fitted - w_low) * sigma_slopes - target_slopes

        # The least positive root of opening·step² - 2z²·covariance·step - z²·variance, even if the opening is 0.
        variance = (gap_slopes**2).sum(axis=0)
        covariance = self.side * (gap_slopes * sigma_slopes).sum(axis=0)
        opening = sigma**2 - z**2 * (sigma_slopes**2).sum(axis=0)
        divisor = np.sqrt((z * covariance) ** 2 + opening * variance) - z * covariance
        step = np.select([variance == 0, divisor > 0], [0.0, z * variance / divisor], np.inf)

        w = np.where(np.isfinite(fitted), fitted + self.side * step, fitted)
        return np.where(
            np.isinf(w), w, log_cumulative_hazard(standard.log_sf(backend, w) - standard.log_cdf(backend, w))
        )
