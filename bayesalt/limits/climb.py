"""The best fits with a quantity held, which trace its profile likelihood.

A *climb* seeks the fit at which the signed root of the likelihood ratio, r, reaches a goal. It takes Newton's steps on
the equations of that fit, as Venzon and Moolgavkar (1988) do, within a trust region. Many climbs go on at once, so that
each step is one call of the likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesalt.estimation.newton import derivatives, stencil
from bayesalt.life.backend import Array

STEP = 2e-3  # of the differences, in u
_NEAR = 3e-4  # in r. Newton's last step, which is taken unchecked, then leaves an error of about its square
_OFF_PROFILE = 0.2  # in log-likelihood. Farther below the profile than this, its direction cannot be told
_SHORT = 0.05  # a step this short that leaves the profile has come to the end of a branch, and goes on to another
_STALLED = 1e-5  # a trust region this small, in u, has met a kink or a cliff
_NEAR_ENOUGH = 0.02  # in r, for a climb that has stalled
_LEAST_CURVATURE = 1e-6  # below this it is rounding error, as where a fraction has all but reached 1
_LEVEL = 1e-4  # a fit with less curvature than this, across the profile, is on a ridge or at an edge
_MOST_STEPS = 150  # a regular climb takes four; one that follows a bending ridge to infinity may take a hundred
_UNMOVED = 1e-6  # a smaller change of a quantity that has run far, on the scale of its link, shows that it is bounded


Gaps = Callable[[Array], tuple[Array, Array]]  # `Target.gaps`, for some climbs


class Expansion(NamedTuple):
    """The fall and the quantity's gap about each of some u: their gradients and Hessians, for a step of `STEP`."""

    value: Array
    fall: Array
    slope: Array
    gap_slope: Array
    bend: Array
    gap_bend: Array


@dataclass(frozen=True)
class Peak:
    """A log-likelihood about its maximum, in coordinates u: 0 is the maximum, and 1 about a standard error."""

    thetas: Callable[[Array], Array]  # for any stack of u
    fall: Callable[[Array], Array]  # of the log-likelihood from its top, for a flat stack of u
    covariance: Array  # of u
    has_run_off: Callable[[Array], Array]  # for a flat stack of u: is it so far out that no limit lies beyond?

    def expansion(self, u: Array, towards: Array, gaps: Gaps) -> Expansion:
        """By central differences. Each quantity is thought to rise `towards` a direction, which may be 0."""
        size = u.shape[1]
        points = u[:, None] + STEP * stencil(size)
        falls = self.fall(points.reshape(-1, size)).reshape(len(u), -1)
        value, near = gaps(self.thetas(points))
        slopes, bends = derivatives(np.stack([falls, near]), size)
        return Expansion(value, falls[:, 0], *slopes, *bends)


class Target(NamedTuple):
    """The quantity of each climb. Both functions take the numbers of some climbs, and thetas for each of those."""

    estimates: Array  # like every value here, on the scale of the link
    values: Callable[[Array, Array], Array]  # at one theta each
    gaps: Callable[[Array, Array], tuple[Array, Array]]  # for a stack each: the value at its first, and `Quantity.gap`
    are_parameters: bool
    may_turn_back: bool = False  # as `Quantity` has it
    apart: tuple["Target", ...] = ()  # where several fits lie side by side: the same quantity of each fit alone

    def take(self, which: Array) -> "Target":
        """The target of these climbs alone, which may repeat."""
        return self._replace(
            estimates=self.estimates[which],
            values=lambda some, thetas: self.values(which[some], thetas),
            gaps=lambda some, thetas: self.gaps(which[some], thetas),
            apart=tuple(each.take(which) for each in self.apart),
        )


def of_entries(theta: Array, entries: Array) -> Target:
    """The target of climbs to the limits of these entries of theta, whose estimate is given."""

    def values(which: Array, thetas: Array) -> Array:
        return thetas[np.arange(len(which)), ..., entries[which]]

    return Target(
        theta[entries], values, lambda which, thetas: (values(which, thetas[:, 0]), values(which, thetas)), True
    )


@dataclass
class Fits:
    """Where each climb is, and the shape of the profile there."""

    u: Array
    value: Array
    r: Array
    fall: Array  # inf at a start that is yet to be examined
    normal: Array  # the unit vector along which the quantity rises
    across: Array  # Newton's step to the best fit with the same value
    gain: Array  # in log-likelihood, by that step
    along: Array  # the profile's direction; NaN once a climb has ended short of its goal
    rate: Array  # the change in r for one `along`
    log_curvature: Array  # log det of the curvature across the profile; NaN if the fit is no regular maximum there
    slope: Array  # of the fall
    curvature: Array  # the Hessian of the Lagrangian

    @property
    def is_on_profile(self) -> Array:
        """Has each climb a finite value, from which it could go on?"""
        return np.isfinite(self.value + self.along[:, 0])

    def __getitem__(self, which: Array) -> "Fits":
        return Fits(*(getattr(self, field.name)[which] for field in fields(self)))

    def __setitem__(self, which: Array, other: "Fits") -> None:
        for field in fields(self):
            getattr(self, field.name)[which] = getattr(other, field.name)

    @classmethod
    def at(cls, u: Array, value: Array, along: Array | None = None) -> "Fits":
        """Starts that are yet to be examined: at the maximum if they have a direction, and otherwise anywhere."""
        r, fall, gain, rate, log_curvature = np.outer([0.0, np.inf, 0.0, 1.0, np.nan], np.ones(len(u)))
        normal, across, slope, nowhere = np.zeros((4, *u.shape))
        along, curvature = nowhere if along is None else along, np.zeros((*u.shape, u.shape[1]))
        return cls(u, value, r, fall, normal, across, gain, along, rate, log_curvature, slope, curvature)

    @classmethod
    def shaped(
        cls, u: Array, value: Array, side: Array, fall: Array, slope: Array, normal: Array, curvature: Array
    ) -> "Fits":
        """With the profile's shape worked out. `side` is 1 for a value above the estimate, and -1 for one below."""
        upright = normal[:, :, None] * normal[:, None]
        level = np.eye(u.shape[1]) - upright  # projects onto the plane on which the quantity is level
        stiffness, axes = np.linalg.eigh(level @ curvature @ level + upright)
        inverse = level @ (axes / np.maximum(np.abs(stiffness), _LEAST_CURVATURE)[:, None]) @ axes.transpose(0, 2, 1)
        across = -_times(inverse, _times(level, slope))
        along = normal - _times(inverse, _times(level @ curvature, normal))
        gain = -_dot(slope, across) / 2
        best_fall = np.fmax(fall - gain, fall / 4)  # on the profile; from far off it, the gain is not to be trusted
        r = side * np.sqrt(2 * np.maximum(best_fall, 1e-12))
        is_regular = (stiffness[:, 0] > _LEVEL) & (_length(across) < 0.1)
        log_curvature = np.where(is_regular, np.log(stiffness).sum(axis=1), np.nan)
        rate = _dot(slope, along) / r
        return cls(u, value, r, fall, normal, across, gain, along, rate, log_curvature, slope, curvature)


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def from_maximum(peak: Peak, target: Target) -> Fits:
    """Each climb at the maximum, facing its Wald limit."""
    count, size = len(target.estimates), len(peak.covariance)
    points = peak.thetas(STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
    _, gaps = target.gaps(np.arange(count), np.broadcast_to(points, (count, *points.shape)))
    slopes = np.subtract(*np.split(gaps[:, 1:], 2, axis=1))
    slopes /= np.abs(slopes).max(axis=1, keepdims=True)
    along = slopes @ peak.covariance
    return Fits.at(np.zeros((count, size)), target.estimates.copy(), along / np.sqrt(_dot(along, slopes))[:, None])


def _examine(peak: Peak, target: Target, which: Array, u: Array, towards: Array, goal: Array) -> tuple[Fits, Array]:
    """The shape of the profile at each u, and whether it has one there."""
    value, fall, slope, normal, bend, gap_bend = peak.expansion(u, towards, partial(target.gaps, which))
    scale = np.maximum(np.abs(normal).max(axis=1), np.abs(gap_bend).max(axis=(1, 2)))
    normal, gap_bend = normal / scale[:, None], gap_bend / scale[:, None, None]
    is_smooth = np.isfinite(bend + gap_bend).all(axis=(1, 2)) & ~np.isnan(value)
    for part in (slope, normal, bend, gap_bend):
        part[~is_smooth] = 1.0  # any finite numbers, since such a step is not taken
    steepness = np.maximum(_length(normal), 1e-100)
    slope, normal = slope / STEP, normal / steepness[:, None]
    curvature = bend / STEP**2 - (_dot(slope, normal) / steepness / STEP)[:, None, None] * gap_bend
    side = np.sign(value - target.estimates[which])
    side = np.where(np.abs(side) == 1, side, np.sign(goal))
    return Fits.shaped(u, value, side, fall, slope, normal, curvature), is_smooth


def _step(fits: Fits, goal: Array, radius: Array) -> tuple[Array, Array]:
    """Newton's step, on r since that is nearly straight; and whether the radius cut it short along the profile."""
    farthest = radius / np.maximum(_length(fits.along), 1e-100)
    wanted = (goal - fits.r) / np.maximum(fits.rate, 1e-100)  # where the likelihood rises again, go on past that
    wanted = np.where(fits.gain < _OFF_PROFILE, wanted, 0.0)
    across = fits.across * np.minimum(1.0, radius / np.maximum(_length(fits.across), 1e-100))[:, None]
    return across + np.clip(wanted, -farthest, farthest)[:, None] * fits.along, np.abs(wanted) > farthest


def _is_over_crest(fits: Fits, goal: Array) -> Array:
    """Is each fit past its goal, where the quantity has turned back? The profile there leads away from the limit."""
    return (fits.rate < 0) & (np.abs(fits.r) > np.abs(goal))


def _is_progress(here: Fits, there: Fits, goal: Array) -> Array:
    """Should a step be taken? One from the profile must stay near it, and one from farther off must come nearer."""
    is_start = np.isinf(here.fall) & ~here.along.any(axis=1)
    keeps_value = np.isfinite(there.value) | (there.value == here.value)
    keeps_side = (there.r * goal > 0) | (here.r * goal < 0)
    is_shallow = there.fall < np.maximum(np.where(np.isinf(here.fall), 0.0, here.fall), goal**2 + 1)
    stays_near = (there.gain < _OFF_PROFILE) | (_length(there.u - here.u) < _SHORT)
    from_profile = stays_near & is_shallow & keeps_side & (_is_over_crest(here, goal) | ~_is_over_crest(there, goal))
    return is_start | keeps_value & np.where(here.gain < _OFF_PROFILE, from_profile, there.fall < here.fall)


def _next_radius(radius: Array, step: Array, previous_step: Array, is_taken: Array) -> Array:
    """A trust region doubles after a full step, and shrinks after one that is refused or that turns back."""
    length = _length(step)
    cases = [~is_taken, _dot(step, previous_step) < 0, length > 0.9 * radius]
    return np.select(
        cases, [0.4 * np.minimum(length, radius), np.clip(0.7 * length, radius / 4, radius), 2 * radius], radius
    )


def climb(peak: Peak, target: Target, fits: Fits, goal: Array, which: Array) -> None:
    """Move each of the climbs that `which` numbers to its goal.

    Its value becomes infinite if r never gets there, and NaN if the climb is lost. See also `last_step`.
    """
    radius = 1.5 * np.maximum(np.abs(goal), 1.0)
    previous_step, met_infinity = np.zeros(fits.u.shape), np.zeros(len(goal), dtype=bool)
    for _ in range(_MOST_STEPS):
        has_arrived = (np.abs(goal - fits.r) < _NEAR) & (fits.gain < _NEAR**2)
        is_over = has_arrived | (radius < _STALLED) | np.isnan(fits.along[:, 0])
        if not len(going := which[~is_over[which]]):
            break
        here, aim = fits[going], goal[going]
        step, is_cut = _step(here, aim, radius[going])
        there, is_smooth = _examine(peak, target, going, here.u + step, here.along, aim)

        is_within, outwards = there.fall < aim**2 / 2, np.sign(aim) * np.inf
        has_run_off = is_cut & is_within & peak.has_run_off(there.u) & (there.r * aim > 0)
        met_infinity[going] |= there.value == outwards
        is_endless = is_within & (there.value == outwards)
        is_endless |= has_run_off & ~(np.abs(there.value - here.value) < _UNMOVED)
        is_taken = is_smooth & _is_progress(here, there, aim)
        fits[going[is_taken]] = there[is_taken]
        ended = going[is_endless | has_run_off]
        fits.value[going[is_endless]] = outwards[is_endless]
        fits.r[ended], fits.along[ended], fits.log_curvature[ended] = goal[ended], np.nan, np.nan

        radius[going] = _next_radius(radius[going], step, previous_step[going], is_taken)
        previous_step[going] = np.where(is_taken[:, None], step, 0.0)
    _end(fits, goal, which, met_infinity, radius >= _STALLED)


def _end(fits: Fits, goal: Array, which: Array, met_infinity: Array, is_on_its_way: Array) -> None:
    """Settle the climbs that are not at their goals.

    One that stalled short of it has met the quantity's own extreme, or the end of a prior's range, which is then the
    limit. One that was still on its way has no limit that matters. Any other is lost.
    """
    has_ended = np.isnan(fits.along[:, 0])
    is_there = (np.abs(goal - fits.r) < _NEAR_ENOUGH) & ((fits.gain < _NEAR_ENOUGH) | has_ended)
    # One that comes to infinity a little off the profile may have fallen past its goal, though the profile has not.
    is_short = (fits.fall < goal**2 / 2) | met_infinity & (np.abs(fits.r) < np.abs(goal))
    is_bound_for_infinity = met_infinity | is_on_its_way
    value = np.where(is_short, np.where(is_bound_for_infinity & ~has_ended, goal * np.inf, fits.value), np.nan)
    others = which[~is_there[which]]
    fits.value[others], fits.along[others] = value[others], np.nan


def climbed(peak: Peak, target: Target, goals: Array, starts: Array | None = None) -> Fits:
    """New climbs, from the maximum or from these u."""
    which = np.arange(len(goals))
    if starts is None:
        fits = from_maximum(peak, target)
    else:
        fits = Fits.at(starts.copy(), target.values(which, peak.thetas(starts)))
    climb(peak, target, fits, goals, which)
    return fits


def last_step(fits: Fits, goal: Array) -> Array:
    """For climbs that are all but there, the u at which each arrives."""
    return fits.u + np.nan_to_num(_step(fits, goal, np.full(len(goal), 0.1))[0])
