"""A fatigue limit that varies from unit to unit (Pascual and Meeker, 1999, Technometrics 41, 277-289).

A unit with the limit g has log T = mu - n·log(1 - g/x) + sigma·Z at a stress x above g, where mu is for a unit with no
limit and n is Basquin's exponent. Its limit is log g = log(limit) + limit_sigma·V, and V has the standard law of Z.

The units that fail at one time lie on a curve in the plane of V and Z, and each formula is an integral along it. The
curve is level where sigma decides life and steep where the limit does, so fixed nodes in V or in Z miss it in one case
or the other. But both are smooth, closed functions of the *position* logit(g/x). So the nodes are spread in that, over
just the part of the curve on which neither V nor Z is too unlikely to count.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.life import backend, miner
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Array, Backend, Tensor
from bayesalt.life.exposure import Exposure
from bayesalt.life.laws import UnitLimits
from bayesalt.life.schedule import Points
from bayesalt.life.standard import NORMAL, Standard

# With so many nodes, a formula is good to 1e-5 at the estimates that fatigue tests give. A law with an exponential tail
# has a longer curve to cover, twice over if that tail is of long lives. A mission's has a kink at each of its stresses.
_NORMAL_NODES, _MORE_NODES = 24, 48
_DEPTH = 14.0  # the curve is left where the density of V or Z has fallen by so much, in logs: to one in a million
_LONGEST = 20.0  # so far past a position of 0, g is x to nine digits, and no units are left between the two
_OFF_THE_CURVE = 1e9  # the position of a V or a Z that the curve never reaches
# A spread of 0, where an estimate may lie, is worked out as these. A log-likelihood moves by about their squares.
_LEAST_SIGMA, _LEAST_LIMIT_SIGMA = 1e-4, 1e-6
_LEAST_EXPONENT = 1e-3  # where life rises with stress there is no curve, and a unit's limit only says whether it fails
_HALVINGS = 10  # place the ends of a mission's curve to a thousandth of their bracket, before a line is drawn in that


def nodes(standard: Standard, on_mission: bool = False) -> int:
    """How many nodes each integral has."""
    return _NORMAL_NODES if standard is NORMAL and not on_mission else _MORE_NODES * (1 + standard.heavy)


@cache
def _rule(count: int, vanishes: bool) -> tuple[Array, Array]:
    """Nodes on (0, 1) and their log weights. If the integrand `vanishes` at both ends, even steps beat Gauss's rule."""
    if vanishes:
        return (np.arange(count) + 0.5) / count, np.full(count, -np.log(count))
    node, weight = special.roots_sh_legendre(count)
    return node, np.log(weight)


def _logit(xp: Backend, log_share: Tensor) -> Tensor:
    inside = log_share - xp.log1mexp(xp.minimum(log_share, JUST_BELOW_ZERO))
    return xp.where(log_share < 0, inside, _OFF_THE_CURVE)


class _AtOneStress(NamedTuple):
    """The curve of each point. The *margin* of a unit is log(1 - g/x)."""

    headroom: Tensor  # log(x/limit)
    limit_sigma: Tensor
    exponent: Tensor
    log_damage: Tensor  # log(t) - mu
    sigma: Tensor

    def score(self, margin: Tensor) -> tuple[Tensor, Tensor]:
        """The Z of the unit that fails at the point with this margin, and the slope of its log life in Z."""
        return (self.log_damage + self.exponent * margin) / self.sigma, self.sigma

    def margin(self, z: Tensor) -> Tensor:
        """The inverse of `score`."""
        return (self.sigma * z - self.log_damage) / self.exponent

    def for_nodes(self) -> "_AtOneStress":
        """With a last axis to match the nodes'."""
        return _AtOneStress(*(part[..., None] for part in self))

    @property
    def least_sigma(self) -> Tensor:
        return self.sigma


class _OnMission(NamedTuple):
    """The same by Miner's rule, with x the highest stress. The last three arrays end in an axis of its rows."""

    headroom: Array
    limit_sigma: Array
    exponent: Array
    log_damage: Array
    sigma: Array
    log_ratio: Array  # of each row's stress to the highest

    def log_damage_at(self, margin: Array) -> Array:
        """What each row does to a unit with this margin and Z = 0. A row under its limit does nothing."""
        margin = margin[..., None]
        below_highest = backend.log1mexp(self.log_ratio)
        excess = margin + backend.log1mexp(np.minimum(below_highest - margin, 0.0))
        return self.log_damage + self.exponent[..., None] * (excess - self.log_ratio)

    def score(self, margin: Array) -> tuple[Array, Array]:
        return miner.score_at_failure(self.log_damage_at(margin), self.sigma)

    def margin(self, z: Tensor) -> Array:
        """A root, between the margins at which the worst row does all the damage and does only an even share of it."""
        strength = self.sigma * np.asarray(z)[..., None]

        def where_worst_row_does(log_share: float) -> Array:
            excess = self.log_ratio + (strength + log_share - self.log_damage) / self.exponent[..., None]
            return np.logaddexp(backend.log1mexp(self.log_ratio), excess).min(axis=-1)

        def miss(margin: Array) -> Array:
            return backend.logsumexp(self.log_damage_at(margin) - strength)

        low, high = where_worst_row_does(-np.log(self.log_ratio.shape[-1])), where_worst_row_does(0.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = miss(middle) < 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        below, above = miss(low), miss(high)  # so that the root moves with the parameters, and not in steps
        return low + (high - low) * np.clip(np.nan_to_num(below / (below - above)), 0.0, 1.0)

    def for_nodes(self) -> "_OnMission":
        return _OnMission(*(part[..., None] for part in self[:3]), *(part[..., None, :] for part in self[3:]))

    @property
    def least_sigma(self) -> Array:
        return self.sigma.min(axis=-1)


_Curve = _AtOneStress | _OnMission


def _limit_score(xp: Backend, curve: _Curve, position: Tensor) -> Tensor:
    """V at a position."""
    return (curve.headroom - xp.softplus(-position)) / curve.limit_sigma


def _window(xp: Backend, standard: Standard, curve: _Curve) -> tuple[Tensor, Tensor]:
    """The positions between which the curve counts. In a tail it runs far from the usual V and Z, and so must this."""

    def at_limit_score(v: Tensor) -> Tensor:
        return _logit(xp, curve.limit_sigma * v - curve.headroom)

    def at_score(z: Tensor) -> Tensor:
        return -_logit(xp, curve.margin(z))

    def log_density(position: Tensor) -> Tensor:
        z = curve.score(-xp.softplus(position))[0]
        return standard.log_pdf(xp, _limit_score(xp, curve, position)) + standard.log_pdf(xp, z)

    # The likeliest unit is no less likely than those where the curve crosses an axis, or turns from level to steep.
    turn = xp.log(curve.least_sigma / (curve.exponent * curve.limit_sigma))
    likeliest = reduce(xp.maximum, map(log_density, (at_limit_score(0.0), at_score(0.0), turn)))
    low, high = standard.reach(xp, _DEPTH + 2 * float(standard.log_pdf(backend, 0.0)) - likeliest)
    first = xp.maximum(at_limit_score(low), at_score(high))
    last = xp.minimum(xp.minimum(at_limit_score(high), at_score(low)), xp.maximum(first, 0.0) + _LONGEST)
    return xp.without_gradient(first), xp.without_gradient(last)  # the integral does not depend on them


class _Units(NamedTuple):
    """The nodes of each point, along the last axis."""

    log_share: Tensor  # of all the units, that each stands for
    z: Tensor
    sigma: Tensor
    margin: Tensor


class RandomLimit(Exposure):
    """A mode's life at constant stress or, in NumPy, on a mission. `steady` is the life of a unit with no limit."""

    def __init__(self, steady: Exposure, limits: UnitLimits) -> None:
        self.family, self.xp, self.segments = steady.family, steady.xp, steady.segments
        self.by_segment, self.limits = steady.by_segment, limits
        assert self.family.standard is not None
        self.standard = self.family.standard
        self.on_mission = self.segments.blend is not None and self.segments.blend.in_mission is not None
        self._last: tuple[Points, _Curve, Tensor, Tensor] | None = None

    def _curve(self, points: Points) -> _Curve:
        xp, (headroom, limit_sigma, exponent), (mu, sigma) = self.xp, self.limits, self.by_segment
        shared = xp.maximum(limit_sigma, _LEAST_LIMIT_SIGMA), xp.maximum(exponent, _LEAST_EXPONENT)
        by_segment = headroom, mu, xp.maximum(sigma, _LEAST_SIGMA)
        if not self.on_mission:
            headroom, mu, sigma = (xp.take(value, points.segment) for value in by_segment)
            return _AtOneStress(headroom, *shared, points.age.y - mu, sigma)
        headroom, mu, sigma = miner.by_row(by_segment, points.segment, self.segments.width)
        highest, log_damage = headroom.max(axis=-1), miner.log_time_by_row(points, self.segments) - mu
        return _OnMission(highest, *shared, log_damage, sigma, headroom - highest[..., None])

    def _placed(self, points: Points) -> tuple[_Curve, Tensor, Tensor]:
        """Each point's curve and its window. The search for a quantile asks twice at the same points."""
        if self._last is None or self._last[0] is not points:
            curve = self._curve(points)
            self._last = points, curve, *_window(self.xp, self.standard, curve)
        return self._last[1:]

    def _units(self, points: Points, vanishes: bool) -> _Units:
        xp, (curve, first, last) = self.xp, self._placed(points)
        count = nodes(self.standard, self.on_mission)
        if vanishes and xp is not backend:  # a sampler spends most of its time here, and has no use for a fifth digit
            count = count * 2 // 3
        node, log_weight = _rule(count, vanishes)
        length = xp.maximum(last - first, -JUST_BELOW_ZERO)
        log_step = xp.log(length / curve.limit_sigma)[..., None] + log_weight
        position, curve = first[..., None] + length[..., None] * node, curve.for_nodes()
        margin = -xp.softplus(position)
        v = (curve.headroom + position + margin) / curve.limit_sigma
        z, sigma = curve.score(margin)
        return _Units(log_step + margin + self.standard.log_pdf(xp, v), z, sigma, margin)

    def _log_densities(self, units: _Units) -> Tensor:
        return units.log_share + self.standard.log_pdf(self.xp, units.z) - self.xp.log(units.sigma)

    def log_pdf(self, points: Points) -> Tensor:
        return self.xp.logsumexp(self._log_densities(self._units(points, vanishes=True))) - points.age.y

    def _log_probability(self, points: Points, of_failing: bool) -> Tensor:
        """The units with a limit below the window have all failed, and none of those above it has."""
        xp, standard, (curve, first, last) = self.xp, self.standard, self._placed(points)
        units, count = self._units(points, vanishes=False), nodes(standard, self.on_mission)

        def log_share(failed: bool) -> Tensor:
            formula, end = (standard.log_cdf, first) if failed else (standard.log_sf, last)
            each = units.log_share + xp.fold(formula(xp, xp.unfold(units.z)), count)
            return xp.logaddexp(formula(xp, _limit_score(xp, curve, end)), xp.logsumexp(xp.maximum(each, NEVER)))

        if xp is not backend:  # the density of a sampler has no use for the digits of a probability near 1
            return log_share(of_failing)
        return -backend.softplus(log_share(not of_failing) - log_share(of_failing))

    def log_sf(self, points: Points) -> Tensor:
        return self._log_probability(points, of_failing=False)

    def log_cdf(self, points: Points) -> Tensor:
        return self._log_probability(points, of_failing=True)

    def near_quantile(self, at_time_one: Points, hazard: Array) -> Array:
        """The log life of the unit whose V and Z share the quantile as they would if its log were linear in them."""
        curve, score = self._curve(at_time_one), self.standard.quantile(hazard)
        v = score
        for _ in range(2):
            log_share = np.minimum(curve.limit_sigma * v - curve.headroom, -_LEAST_LIMIT_SIGMA)  # of g in x
            by_limit = curve.exponent * curve.limit_sigma / np.expm1(-log_share)
            v, z = (score * spread / np.hypot(by_limit, curve.least_sigma) for spread in (by_limit, curve.least_sigma))
        at_one, sigma = curve.score(backend.log1mexp(curve.limit_sigma * v - curve.headroom))
        return sigma * (z - at_one)

    def tail_index(self, segment: Array) -> Array:
        """At any stress, some units have a higher limit and never fail."""
        return np.zeros(1)

    def damage_by_row(self, points: Points) -> Array:
        """On a mission, each row's mean part in the damage of the units that fail at each point."""
        units, curve = self._units(points, vanishes=True), self._placed(points)[0].for_nodes()
        assert isinstance(curve, _OnMission)
        parts = np.exp(curve.log_damage_at(units.margin) - curve.sigma * units.z[..., None])
        return (special.softmax(self._log_densities(units), axis=-1)[..., None] * parts).sum(axis=-2)
