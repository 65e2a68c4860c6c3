"""Where a search begins, in which directions it steps, and how far it may go."""

from dataclasses import replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from bayesalt.base.caching import kept_with_first
from bayesalt.estimation.searches import constants
from bayesalt.life import backend, support
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.laws import ENDLESS
from bayesalt.life.links import IDENTITY
from bayesalt.life.problem import Problem
from bayesalt.life.standard import SMALLEST_EXTREME

_FEW_STRESSES = 200  # with more, a QR step before the SVD saves time
_ROUGH_ROWS = 10_000  # are enough for a start
_WIDER = 3.0  # where late entry hides early lives, the spread may be this many times what was seen
_ROUNDING = 1e-13  # of a term's size: if it varies by less, that is the error of centring it
# So near an end of a ramp, as a share of it, log x is some 25 from its usual values, and 1/√x 500,000 times them.
_NEAR_END, _POLE = 1e-12, 1e3
_ONE_PEAK = 100  # failures past which a second peak in the slope of sigma is not sought


def design(problem: Problem, mode: int, theta: Array | None = None) -> Array:
    """A column of ones and the centred terms, a row for each segment. Any constants in them are theta's."""
    x = constants.term_values(problem, mode, problem.schedule.terms[mode], theta)
    return np.concatenate([np.ones((len(x), 1)), x], axis=1)


def _magnitudes(x: Array, center: Array) -> Array:
    """The size of each column before centring, in whatever unit it has; 1 for a column of zeros."""
    size = np.abs(x).max(axis=0) + np.abs(center)
    return np.where(size > 0, size, 1.0)


def _whitening(x: Array, center: Array, weight: Array) -> Array:
    """Columns that each change x @ coef by about 1. Where the data see no direction, its scale is left alone."""
    weighted = x * np.sqrt(weight / weight.sum())[:, None]
    if not x.shape[1] <= len(x) < max(_FEW_STRESSES, x.shape[1] + 1):  # make it square
        weighted = np.linalg.qr(np.concatenate([weighted, np.zeros((x.shape[1],) * 2)]), mode="r")
    size = np.sqrt((weighted * weighted).sum(axis=0))
    size[size < _ROUNDING * _magnitudes(x, center)] = 1.0
    _, spread, axes = np.linalg.svd(weighted / size, full_matrices=False)
    return axes.T / np.where(spread > 1e-11, spread, 1.0) / size[:, None]


@singledispatch
def _weighted_design(problem: Problem, mode: int) -> tuple[Array, Array]:
    """Rows of the design that show how far the terms differ in the test, and the units in each."""
    return design(problem, mode), problem.reached


@_weighted_design.register
def _where_lives_ended(problem: LifeProblem, mode: int) -> tuple[Array, Array]:
    """Ramps at different rates to one stress have the same middle, and differ in the stress at which lives end."""
    schedule = problem.schedule
    if schedule.stress is None or problem.life.modes[mode].curved is not None:
        return design(problem, mode), problem.reached
    seen = problem.seen.select(np.arange(0, len(problem.seen), len(problem.seen) // _ROUGH_ROWS + 1))
    ramp = schedule.locate(seen.path, seen.typical).ramp
    assert ramp is not None
    x = ramp.now[mode].x
    if not np.ptp(x, axis=0).all():  # as when every unit survived
        return design(problem, mode), problem.reached
    return np.column_stack([np.ones(len(x)), x]), seen.count


@kept_with_first  # it takes a pass over all the stresses
def basis(problem: Problem) -> Array:
    """Directions in theta, one for each free parameter: each a large change, whatever the terms' units."""
    life, spread = problem.life, problem.location_and_spread[1]
    columns = np.eye(life.size)
    for index, parameter in enumerate(life.parameters):
        if parameter.extra is not None:
            columns[index, index] = parameter.extra.step
    for index, constant in life.constants.items():
        columns[index, index] = constant.unit
    for number, mode in enumerate(life.modes):
        location, (x, weight) = life.indices(number, "intercept", "coef"), _weighted_design(problem, number)
        groups = [(location, x, weight, np.append(0.0, mode.center), spread)]
        if follows := mode.shares_law and number > 0:  # the coefficients have their columns already
            groups = [(location[:1], x[:, :1], weight, np.zeros(1), spread)]
        if mode.sigma_center is not None:
            w = problem.schedule.terms[number].w
            groups.append((life.indices(number, "sigma_coef"), w, problem.reached, mode.sigma_center, 1.0))
        for indices, x, weight, center, scale in groups:
            if kept := [k for k, index in enumerate(indices) if index not in problem.fixed]:
                free = np.array(indices)[kept]
                columns[free[:, None], free] = scale * _whitening(x[:, kept], center[kept], weight)
        if follows:
            if location[0] not in problem.fixed and not mode.hazard:  # those leave its life at the mean stress alone
                columns[location[0]] -= (
                    np.average(design(problem, number)[:, 1:], axis=0, weights=problem.reached) @ columns[location[1:]]
                )
        elif mode.hazard:  # a coefficient of the hazard has no unit of time
            columns[life.indices(number, "coef")] /= spread
    return columns[:, problem.free]


def bounds(problem: Problem) -> tuple[Array, Array]:
    """The lowest and the highest theta. A climb that passes them is running off, and is stopped."""
    low, high = np.full(problem.life.size, -np.inf), np.full(problem.life.size, np.inf)
    shift = np.log(problem.location_and_spread[1])
    for index in problem.free:
        parameter = problem.life.parameters[index]
        if parameter.extra is not None:
            low[index], high[index] = parameter.extra.bounds
            if parameter.extra.on_time_axis:
                low[index], high[index] = low[index] + shift, high[index] + shift
    return low, high


class _Line(NamedTuple):
    """What a rough least-squares fit leaves: the residuals, their weights and their standard deviation."""

    spread: float
    residual: Array
    weight: Array


def _slopes_away_from_poles(problem: Problem, number: int) -> dict[int, float]:
    """Starts for the free coefficients of terms that have a pole at an end of a ramp, as 1/V has at 0 V.

    With one sign such a term uses up no life near its pole, and with the other all of it at once. So a start of 0 lies
    on the edge of a cliff, where the likelihood has no derivative.
    """
    schedule, mode = problem.schedule, problem.life.modes[number]
    if schedule.stress is None or schedule.evaluate is None:
        return {}
    first, last = np.moveaxis(schedule.stress[problem.reached > 0], 1, 0)
    inner, ends = (
        np.concatenate([schedule.evaluate(first + share * (last - first))[number].x for share in shares])
        for shares in ((0.25, 0.75), (_NEAR_END, 1 - _NEAR_END))
    )
    span, farthest = np.ptp(inner, axis=0), ends[np.abs(ends).argmax(axis=0), np.arange(len(mode.terms))]
    has_pole = (np.abs(farthest) > _POLE * np.abs(inner).max(axis=0)) & (span > 0)
    indices, curved = problem.life.indices(number, "coef"), mode.curved.columns if mode.curved else ()
    free = (k for k in np.flatnonzero(has_pole).tolist() if indices[k] not in problem.fixed and k not in curved)
    return {k: float(np.sign(farthest[k]) / span[k]) for k in free}


def _rough_line(problem: LifeProblem, number: int, theta: Array) -> _Line:
    """Set a mode's free coefficients by least squares on the times as they stand."""
    life, seen, schedule = problem.life, problem.seen, problem.schedule
    mode, indices = life.modes[number], life.indices(number, "intercept", "coef")
    if len(seen) > 2 * _ROUGH_ROWS:
        seen = seen.select(np.arange(0, len(seen), len(seen) // _ROUGH_ROWS))
    segment = schedule.segment_at(seen.path, seen.typical)
    x, y, weight = design(problem, number, theta)[segment], life.axis.forward(seen.typical), seen.count
    if not life.population.all_fail and seen.failures:  # a survivor may be one that never fails
        weight = np.where(seen.right, 0.0, weight)
    if mode.hazard:
        x[:, 1:] = 0.0
    elif mode.curved is not None:  # any offset may hold a constant too
        no_terms = life.split(np.where(np.isin(np.arange(life.size), indices), 0.0, theta))
        offset = mode.local(backend, no_terms, schedule.terms[number], None)[0][segment]
        weight = np.where(offset < ENDLESS, weight, 0.0) if (offset < ENDLESS).any() else weight
        y = y - np.where(offset < ENDLESS, offset, 0.0)
    elif (offset := schedule.terms[number].offset) is not None:
        y = y - offset[segment]
    # Under a profile the long lives are those that met high stress, so a slope fitted to them has the wrong sign.
    sloped = life.exposure is None and not mode.hazard
    free = [k for k, index in enumerate(indices) if index not in problem.fixed and (sloped or k == 0)]
    for k, slope in _slopes_away_from_poles(problem, number).items():
        theta[indices[1 + k]] = slope
    residual = y - x @ theta[indices]
    if free:
        root, size = np.sqrt(weight), _magnitudes(x, np.append(0.0, mode.center))[free]
        coef = np.linalg.lstsq(x[:, free] / size * root[:, None], residual * root, rcond=1e-12)[0] / size
        theta[np.array(indices)[free]] += coef
        residual = residual - x[:, free] @ coef
    scale = problem.location_and_spread[1]
    spread = max(np.sqrt(weight @ residual**2 / weight.sum()), np.abs(residual[weight > 0]).max() / 8)
    if spread < 1e-9 * scale or life.exposure is not None:
        spread = scale
    return _Line(float(spread), residual, weight)


def starts(problem: LifeProblem) -> list[Array]:
    """Points from which to climb: one where the likelihood has a single peak, several where it may not."""
    with backend.quiet():
        first, *others = (_from_base(problem, base) for base in constants.starting_thetas(problem))
    from_first = first + _tilted(problem, first[0]) + _at_harshest(problem, first[0])
    # Other values of a constant are tried once each, and only where its terms have a value.
    return from_first + [points[0] for points in others if np.isfinite(problem.conditional_loglik(points[0]))]


def _from_base(problem: LifeProblem, base: Array) -> list[Array]:
    """The starts that keep the assumed values and the constants of `base`."""
    life = problem.life
    lines = [_rough_line(problem, number, base) for number in range(len(life.modes))]
    factors = life.population.start_spreads
    if problem.seen.entry is not None and life.axis is not IDENTITY and _WIDER not in factors:
        factors = (*factors, _WIDER)
    options = [
        [start for factor in factors for start in mode.family.starts(factor * line.spread)]
        for mode, line in zip(life.modes, lines, strict=True)
    ]
    points = []
    for attempt in range(max(map(len, options))):
        theta = base.copy()
        for number, mode_starts in enumerate(options):
            _set_mode(problem, number, theta, mode_starts[attempt % len(mode_starts)], lines[number])
        for name, value in life.shared_starts(problem.seen, lines[0].spread, attempt).items():
            theta[life.blocks[name]] = value
        points.append(support.inside(problem, problem.with_fixed_values(theta)))
    return points


def _at_harshest(problem: LifeProblem, start: Array) -> list[Array]:
    """A fleet's failures may be put down to any of its conditions, and each may make a peak.

    The other starts take the commonest. These take the harshest, where the first failures usually are.
    """
    schedule = problem.schedule
    if not schedule.is_fleet:
        return []
    with backend.quiet():
        lives = problem.lives(start).by_condition.median(np.arange(schedule.paths * schedule.width))
        harshest = np.arange(schedule.paths) * schedule.width + backend.fold(lives, schedule.width).argmin(axis=-1)
        return _from_base(replace(problem, schedule=schedule.held(harshest)), start)


def _tilted(problem: LifeProblem, start: Array) -> list[Array]:
    """With few failures, a formula for sigma may have a peak for spread that rises and one for spread that falls."""
    life = problem.life
    sloped = [number for number, mode in enumerate(life.modes) if mode.sigma_center is not None]
    slopes = [index for number in sloped for index in life.indices(number, "sigma_coef")[1:] if index in problem.free]
    if not slopes or problem.seen.failures > _ONE_PEAK:
        return []
    steps = np.diag(np.linalg.norm(basis(problem), axis=1))[slopes[:4]]
    return list(start + np.concatenate([steps, -steps]))


def _set_mode(problem: LifeProblem, number: int, theta: Array, start: tuple[float, ...], line: _Line) -> None:
    """Put one of a family's starts into theta."""
    life, mode = problem.life, problem.life.modes[number]
    shift, *values = start
    sigma = mode.family.fixed_sigma
    if mode.limit_sigma and (spread := life.parameters[life.index(mode.limit_sigma)].extra):
        theta[life.index(mode.limit_sigma)] = spread.prior[0]
    for extra, value in zip(mode.family.extras, values, strict=True):
        if extra.is_sigma and mode.sigma_terms:
            indices = life.indices(number, "sigma_coef")
            if mode.sigma_center is not None:  # a formula's slopes begin at 0
                indices = indices[:1]
        else:
            indices = [life.index(mode.named(extra.name))]
        theta[indices] = extra.link.forward(value)
        if extra.is_sigma:
            sigma = float(np.exp(problem.fixed.get(indices[0], theta[indices[0]])))
    if mode.family.standard is SMALLEST_EXTREME and sigma and life.population.all_fail:
        # Given the rest, this is the Weibull's best intercept; it keeps the start off the wall of exp(z).
        share = max(problem.seen.failures, 0.5) / problem.seen.units / len(life.modes)
        top = line.residual.max()
        hazard = line.weight @ np.exp((line.residual - top) / sigma) / line.weight.sum()
        shift = top + sigma * np.log(hazard / share) - mode.family.shift
    theta[life.indices(number, "intercept")] += shift
