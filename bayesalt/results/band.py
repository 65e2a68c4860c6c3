"""One Wald band about the distribution of life. Read across, it limits a life; read upwards, a probability.

At constant stress its edges are the usual Wald limits of each quantile, so the limit on the probability of failing by
a time is the p whose quantile has that time as its limit (Fieller's method, for a location-scale family). Under a
profile the quantile is that of the first stress, and is compared with the age that the time stands for there.

For units that have reached an age there are two such comparisons, and each is too narrow on one side, by the profile
likelihood's measure. The late edge limits the log of the life left. The early edge takes the hazard after that age as
a share of all the hazard by the end, and limits the quantile of the whole. For new units both are the same.

A probability is carried as its *order*, log(-log S), which keeps its digits in both tails. `side` is +1 for the edge
of early failure, which has the upper limit on failing and the lower limit on life, and -1 for the other.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.families.record import Standard
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG, Link
from bayesalt.life.problem import Estimate, Problem, in_batches
from bayesalt.life.schedule import Schedule
from bayesalt.life.shortcuts import Shortcut
from bayesalt.results import fieller
from bayesalt.results.envelope import Envelope
from bayesalt.results.uncertainty import linearised, margin

_ORDERS = np.sinh(np.linspace(-7.2, 7.2, 59))  # close together near the median, and out to where doubles end
_USUAL_ORDERS = _ORDERS[(_ORDERS > -30) & (_ORDERS < 4)]
_LAST_BEND = {1: 5.0, -1: 50.0}  # going outwards; past these orders a fall is only overflow, and costly to locate
_FAR_INWARDS = -10.0  # going outwards; before this order an edge only rises
_MOST_CHANGES = 100  # of stress that are looked at in a profile; an even choice stands for more
_NO_HAZARD = 1e-100  # too little to tell one age from another by
_LEAST_SHARE = 1e-10  # of a hazard: a smaller one is lost in rounding
_ORDER_STEP = 1e-2  # over which an edge is seen to rise
_RARE = 40.0  # a logit of surviving past which the hazard equals the odds of failing, to the last digit
_SAME = 1e-7  # on the axis of life


def order_of(logit_surviving: Array) -> Array:
    return np.where(logit_surviving > _RARE, -logit_surviving, np.log(backend.softplus(-logit_surviving)))


def logit_surviving_at(order: Array) -> Array:
    return -np.exp(order) - backend.log1mexp(-np.exp(order))


def never_bends(problem: Problem, estimate: Estimate, outside: float) -> bool:
    """Is each quantile's own Wald limit, at constant stress, surely the band's?

    On probability paper, an edge leaves the line of a location-scale family no faster than sigma's own margin allows.
    """
    if estimate.root is None or not problem.allows(Shortcut.ONE_PEAK):
        return False
    log_sigma = estimate.root[problem.life.indices(0, "extra")]
    return bool((np.abs(margin(problem, estimate, log_sigma.T, outside)) < 1).all())


def _outwards(edge: Callable[[Array, Array], Array], rows: int, side: int) -> Envelope:
    """The envelope of an edge, given by order and row. The late edge is turned about, so that both rise."""
    return Envelope(lambda x, row: side * edge(side * x, row), np.tile(_ORDERS, (rows, 1)), _LAST_BEND[side])


@dataclass(frozen=True)
class Band:
    """The band on each path of a schedule, for the life left to units that have reached `age`."""

    problem: Problem
    estimate: Estimate
    schedule: Schedule
    outside: float  # the probability beyond each edge, a half at most
    mode: int | None = None
    age: float = 0.0
    failing: bool = False  # of the units that can fail, where some cannot
    _steady_edges: dict[int, Envelope] = field(default_factory=dict, init=False)

    def fitted(self, path: Array, time: Array) -> Array:
        """The estimate of the order of failing within `time`."""
        return np.log(self._gathered(self._lives(self.estimate.theta), path, time))

    def failed(self, path: Array, time: Array, side: int) -> Array:
        """The limit on the order of failing within `time`. It never falls with time."""
        order = self._order_at(path, time, side)
        if not self._has_one_edge:
            order = np.maximum(order, self._over_time(side).earlier(self._span_axis.forward(time), path))
        if self.age:
            order[time == 0] = -np.inf
        fitted = self.fitted(path, time)
        return np.maximum(order, fitted) if side > 0 else np.minimum(order, fitted)

    def life(self, path: Array, order: Array, side: int) -> Array:
        """The limit on the quantile of this order: the time at which `failed` reaches it."""
        if not self._has_one_edge:
            return self._span_axis.inverse(backend, self._over_time(side).first(order, path, short=side > 0))
        limit = self._edge(path, order, side)
        if (bent := self._bent(path, order, side, limit)).any():
            used, own = np.unique(path[bent], return_inverse=True)
            limit[bent] = replace(self, schedule=self.schedule.select(used))._past_bend(own, order[bent], side)
        return self.schedule.axis.inverse(backend, limit)

    @property
    def _has_one_edge(self) -> bool:
        """On each side of a path, one edge serves all times."""
        return self.schedule.end is None and not self.age

    @property
    def _span_axis(self) -> Link:
        """What is left of a life is never negative."""
        return LOG if self.age else self.schedule.axis

    # The fitted distribution, as a function of theta.

    def _lives(self, theta: Array, steady: bool = False) -> Lifetimes:
        schedule = self.schedule.at_first_stress if steady else self.schedule
        lives = Lifetimes(self.problem.life, theta, schedule, self.mode)
        return lives.failing if self.failing else lives

    def _spent(self, lives: Lifetimes, path: Array) -> Array:
        """The hazard gathered before `age`."""
        return -lives.log_sf(path, np.full(len(path), self.age)) if self.age else np.zeros(len(path))

    def _gathered(self, lives: Lifetimes, path: Array, time: Array) -> Array:
        """The hazard gathered within `time` after `age`."""
        return np.maximum(-lives.log_sf(path, self.age + time) - self._spent(lives, path), 0.0)

    @cached_property
    def _onset(self) -> Array:
        """A time on each path by which some hazard has gathered, for any theta near the estimate."""
        paths, root = np.arange(self.schedule.paths), self.estimate.root
        assert root is not None
        near = self.estimate.theta + 1e-2 * np.vstack([root.T, -root.T])
        onset = self._lives(near).failing.quantile(paths, np.full(len(paths), _NO_HAZARD)).max(axis=0)
        return np.minimum(onset, self.schedule.horizon)

    def _equivalent(self, theta: Array, path: Array, time: Array) -> Array:
        """The age at the first stress by which as many have failed as by `time` after `age`."""
        axis, end = self.schedule.axis, self.age + time
        if self.schedule.end is None:
            return end
        later = np.maximum(end, self._onset[path])
        reached = axis.forward(self._lives(theta).carried(path, later, self._lives(theta, steady=True), path))
        before_onset = np.where(end < later, axis.forward(end) - axis.forward(later), 0.0)  # in step with time
        return axis.inverse(backend, reached + before_onset)

    def _scaled(self, theta: Array, path: Array, reached: Array, side: int) -> Array:
        """An age at the first stress, on the scale where this side's Wald limits are built."""
        if self.age and side < 0:
            return np.log(reached - self._equivalent(theta, path, np.zeros(len(path))))
        return self.schedule.axis.forward(reached)

    def _target(self, theta: Array, path: Array, time: Array, side: int) -> Array:
        return self._scaled(theta, path, self._equivalent(theta, path, time), side)

    def _quantile(self, theta: Array, path: Array, order: Array, time: Array, side: int) -> Array:
        """The scaled age at the first stress by which a hazard of this order has gathered after `age`."""
        hazard = np.exp(order)
        if self.age:
            lives = self._lives(theta)
            spent, gathered = self._spent(lives, path), self._gathered(lives, path, time)
            share = np.where(spent > 0, np.maximum(gathered / (gathered + spent), _LEAST_SHARE), 1.0)
            hazard = hazard / share if side > 0 else hazard + spent
        return self._scaled(theta, path, self._lives(theta, steady=True).quantile(path, hazard), side)

    def _linearised(self, function: Callable[..., Array], path: Array, *values: Array | int) -> tuple[Array, Array]:
        cost = (len(path) + self.schedule.paths * self.schedule.width) * self.schedule.cost

        def evaluate(theta: Array) -> Array:
            return np.broadcast_to(function(theta, path, *values), (len(theta), len(path)))

        return linearised(self.estimate, lambda theta: in_batches(evaluate, theta, cost))

    # The edges.

    def _edge(
        self, path: Array, order: Array, side: int, time: Array | float = 0.0, less: Array | float = 0.0
    ) -> Array:
        """The Wald limit of each quantile, whose slopes are taken `less` those of the age that it is compared with."""
        kind = np.arange(len(path)) if self.age and side > 0 else path  # elsewhere time plays no part, so most repeat
        _, first, own = np.unique(kind + 1j * order, return_index=True, return_inverse=True)
        time = np.broadcast_to(time, path.shape)
        center, slopes = self._linearised(self._quantile, path[first], order[first], time[first], side)
        center = np.where(np.isfinite(center), center, np.nan)
        return center[own] - side * margin(self.problem, self.estimate, slopes[:, own] - less, self.outside)

    def _steady_edge(self, side: int) -> Envelope:
        if side not in self._steady_edges:
            edge = _outwards(lambda order, path: self._edge(path, order, side), self.schedule.paths, side)
            self._steady_edges[side] = edge
        return self._steady_edges[side]

    def _edge_and_target(self, path: Array, time: Array, side: int) -> tuple[Envelope, Array, Array]:
        """The edge that each time is compared with, its row there, and the time on that edge's scale."""
        if self._has_one_edge:
            return self._steady_edge(side), path, self.schedule.axis.forward(time)
        target, slopes = self._linearised(self._target, path, time, side)
        edge = _outwards(
            lambda order, row: self._edge(path[row], order, side, time[row], slopes[:, row]), len(path), side
        )
        return edge, np.arange(len(path)), target

    def _order_at(self, path: Array, time: Array, side: int) -> Array:
        """The first order, going outwards, whose quantile has its limit at this time.

        With few failures an edge bends back before it gets there, and the probability then has no limit.
        """
        if (standard := self._standard) is not None:
            return self._order_on_paper(standard, path, time, side)
        edge, row, target = self._edge_and_target(path, time, side)
        order = side * edge.first(side * target, row)
        if (ceiling := self._ceiling(path, side)) is None:
            return order
        if side > 0 and (past := order == np.inf).any():
            order[past] = self._towards_ceiling(path[past], time[past], *edge.summit(row[past]), ceiling[past])
        return np.minimum(order, ceiling)

    @cached_property
    def _standard(self) -> Standard | None:
        """The standard law, if the quantiles are a line on its paper and their limits all take the normal's z."""
        lives = self._lives(self.estimate.theta, steady=True)
        if self.age or not lives.closed_form or not self.problem.allows(Shortcut.INDEPENDENT_ROWS):
            return None
        return lives.distribution.family.standard

    def _order_on_paper(self, standard: Standard, path: Array, time: Array, side: int) -> Array:
        def line(theta: Array, path: Array, part: int) -> Array:
            """Its mu or its sigma, from two of its points."""
            hazards = np.array([0.5, 2.0])
            lives, (low, high) = self._lives(theta, steady=True), standard.quantile(hazards)
            early, late = (self.schedule.axis.forward(lives.quantile(path, np.full(len(path), h))) for h in hazards)
            sigma = (late - early) / (high - low)
            return sigma if part else early - sigma * low

        mu, sigma = (self._linearised(line, path, part) for part in (0, 1))
        target = self._linearised(self._target, path, time, side)
        w = fieller.crossing(mu, sigma, target, -special.ndtri(self.outside), side)
        return np.where(np.isinf(w), w, order_of(standard.log_sf(backend, w) - standard.log_cdf(backend, w)))

    def _over_time(self, side: int) -> Envelope:
        """The limit on the order against time, on each path."""
        last = self.schedule.horizon - self.age

        def order(x: Array, path: Array) -> Array:
            return self._order_at(path, np.minimum(self._span_axis.inverse(backend, x), last[path]), side)

        return Envelope(order, np.sort(np.minimum(self._times, self._span_axis.forward(last)[:, None]), axis=1))

    @cached_property
    def _times(self) -> Array:
        """For each path, scaled times across the fitted lives, far beyond them, and at the changes of stress."""
        schedule, lives = self.schedule, self._lives(self.estimate.theta).failing
        path = np.repeat(np.arange(schedule.paths), len(_USUAL_ORDERS))
        hazard = self._spent(lives, path) + np.exp(np.tile(_USUAL_ORDERS, schedule.paths))
        times = np.minimum(lives.quantile(path, hazard), schedule.horizon[path]).reshape(schedule.paths, -1)
        if schedule.end is not None:
            chosen = np.unique(np.linspace(0, schedule.width - 1, _MOST_CHANGES).round().astype(int))
            times = np.hstack([times, schedule.end[:, chosen]])
        scaled = self._span_axis.forward(times - self.age)
        known = np.isfinite(scaled)
        first = np.where(known, scaled, np.inf).min(axis=1, keepdims=True)
        last = np.where(known, scaled, -np.inf).max(axis=1, keepdims=True)
        beyond = np.maximum(last - first, 1.0) * np.array([0.3, 1.0, 3.0, 10.0])
        return np.hstack([first - beyond, np.where(known, scaled, first), last + beyond])

    def _bent(self, path: Array, order: Array, side: int, scaled: Array) -> Array:
        """Where the Wald limit of a quantile is not the band's: a quantile nearer the middle has a tighter one."""
        if self._lives(self.estimate.theta).closed_form:  # one family's edge bends once at most, so its slope tells
            inner = side * self._edge(path, order - side * _ORDER_STEP, side)
        else:
            inner = self._inner_edge(order, side).earlier(side * order, path)
        bent = ~(side * scaled > inner - _SAME)
        ceiling = self._ceiling(path, side)
        return bent if ceiling is None else bent | (order >= ceiling)

    def _inner_edge(self, order: Array, side: int) -> Envelope:
        """The stretch of a steady edge that leads up to these orders. Its far tails are costly, and cannot matter."""
        outwards = side * order
        first, last = np.searchsorted(_ORDERS, [min(outwards.min(), _FAR_INWARDS), outwards.max()])
        grid = np.tile(_ORDERS[max(first - 2, 0) : last + 2], (self.schedule.paths, 1))
        return Envelope(lambda x, path: side * self._edge(path, side * x, side), grid, _LAST_BEND[side])

    def _past_bend(self, path: Array, order: Array, side: int) -> Array:
        """A later quantile is never shorter than an earlier one, so a limit holds on from where its edge bent."""
        if self._ceilings is None:
            return side * (self._steady_edge(side).earlier(side * order, path) - _SAME)
        return self._over_time(side).first(order, path, short=side > 0)

    # Where only a fraction of the units can fail.

    def _ceiling(self, path: Array, side: int) -> Array | None:
        """The limit on the order of ever failing, if some units never do."""
        ceilings = self._ceilings
        return None if ceilings is None else ceilings[side][path]

    @cached_property
    def _ceilings(self) -> dict[int, Array] | None:
        def logit_surviving(theta: Array, path: Array, time: Array) -> Array:
            hazard = self._gathered(self._lives(theta), path, time)
            return -hazard - backend.log1mexp(-hazard)

        paths = np.arange(self.schedule.paths)
        never = np.full(len(paths), np.inf)
        if np.isinf(self._gathered(self._lives(self.estimate.theta), paths, never)).all():
            return None
        center, slopes = self._linearised(logit_surviving, paths, never)
        reach = margin(self.problem, self.estimate, slopes, self.outside)
        return {side: order_of(center - side * reach) for side in (1, -1)}

    @cached_property
    def _of_failing(self) -> "Band":
        return replace(self, failing=True)

    def _towards_ceiling(self, path: Array, time: Array, summit: Array, target: Array, ceiling: Array) -> Array:
        """Quantiles near the fraction run to infinity, so the early edge always bends back short of it.

        From that summit on, the limit closes on its ceiling as fast as the units that can fail may do so.
        """
        edge, row, now = self._of_failing._edge_and_target(path, time, 1)
        hazard_then, hazard_now = np.exp(edge.first(target, row)), np.exp(edge.first(now, row))
        left = np.where(np.isfinite(hazard_now), np.exp(hazard_then - hazard_now), 0.0)
        failed_then, failed_ever = -np.expm1(-np.exp(summit)), -np.expm1(-np.exp(ceiling))
        return np.log(-np.log1p(-(left * failed_then + (1 - left) * failed_ever)))
