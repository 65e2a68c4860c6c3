"""Running a life test again: lives are drawn for its units, and censored as the test would have censored them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Repeated, Scheme, stopped
from bayesalt.life.inferred_censoring import infer
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life

# Of the units that stand for a large test's. With two lives for each, twice over, a variance is good to about 3%.
_STAND_INS, _RUNS_OF_STAND_INS = 2000, 2
LivesBy = Callable[[int | None], Lifetimes]  # a failure mode, or None for the whole unit -> the lives on each path


def draw_lives(
    life: Life, schedule: Schedule, units: Observations, theta: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A life for each unit, given that it survives to its entry and fails by any truncation age; and its mode."""
    lives_by, path = _placed(life, schedule, theta, units.path, units.entered, units.truncated_at, rng)
    units = replace(units, path=path)
    by_mode = np.empty((len(life.modes), len(units)))
    log_reached = np.zeros(len(units))
    for number in range(len(life.modes)):
        alone = lives_by(number)
        spent = 0.0 if units.entry is None else -alone.log_sf(units.path, units.entered)
        by_mode[number] = alone.quantile(units.path, spent + rng.standard_exponential(len(units)))
        log_reached -= spent
    one_link = schedule.terms[0].log_size is None  # a larger unit may hold links of every kind
    lives = life.population.draw(life.split(theta), by_mode, log_reached, rng) if one_link else None
    mode = by_mode.argmin(axis=0)
    if lives is None:
        lives, mode = _by_inversion(lives_by, units.path, units.entered, units.truncated_at, rng)
    elif (truncated := units.truncated_at < np.inf).any():
        path, start, end = (column[truncated] for column in (units.path, units.entered, units.truncated_at))
        lives[truncated], mode[truncated] = _by_inversion(lives_by, path, start, end, rng)
    return _in_range(life, lives), mode


def _placed(
    life: Life, schedule: Schedule, theta: Array, path: Array, start: Array, end: Array, rng: np.random.Generator
) -> tuple[LivesBy, Array]:
    """The lives to draw from, and the path in them of each unit, given that its life is between these ages.

    A unit of a fleet is first given one of its conditions, since only there are its failure modes independent.
    """
    lives_by = partial(Lifetimes, life, theta, schedule)
    if schedule.blend is None or not schedule.is_fleet:
        return lives_by, path
    apart, rows = lives_by(None).by_condition, schedule.rows_of(path)
    start, end = start.repeat(schedule.width), end.repeat(schedule.width)
    log_chance = apart.log_sf(rows, start)
    if (ends := end < np.inf).any():
        log_chance[ends] = apart.log_between(rows[ends], start[ends], end[ends])
    log_odds = np.log(schedule.blend.share) + log_chance.reshape(len(path), -1)
    chosen = (log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)
    return lambda mode: lives_by(mode).by_condition, path * schedule.width + chosen


def _in_range(life: Life, lives: Array) -> Array:
    """With none rounded to an end of the family's range, where it has no density."""
    if life.axis.low != 0:
        return lives
    return np.clip(lives, 1e-300, np.nextafter(1.0, 0.0) if life.axis.high == 1 else np.inf)


def _by_inversion(
    lives_by: LivesBy, path: Array, start: Array, end: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Lives between these ages, by inverting the cdf, and the mode of each.

    Adding Gumbel noise to the log hazards and taking the largest picks a mode in proportion to its hazard.
    """
    whole, share = lives_by(None), 1 - rng.random(len(path))
    lives = np.minimum(whole.quantile_between(path, start, end, share), end)
    log_hazards = np.array([lives_by(mode).log_hazard(path, lives) for mode in range(len(whole.modes))])
    return lives, (log_hazards + rng.gumbel(size=log_hazards.shape)).argmax(axis=0)


def observe(
    lives: Array,
    modes: Array,
    units: Observations,
    schedule: Schedule,
    scheme: Scheme,
    cell: Array,
    rng: np.random.Generator,
) -> Observations:
    """What a test records of these lives. `units` has a row for each, and `cell` is the stress cell of each path."""
    with backend.quiet():
        lower, upper = scheme.observe(lives, cell[units.path], rng)
    horizon = schedule.horizon[units.path]
    if (outlived := lives > horizon).any():
        lower[outlived], upper[outlived] = stopped(lives[outlived], np.minimum(lower, horizon)[outlived])
    upper = np.where(upper < np.inf, np.minimum(upper, horizon), np.inf)
    if (endless := lower == np.inf).any():
        if not units.failures:  # it is a design
            raise DataError("Some simulated units never fail, so the test never ends. Give censoring a stop time.")
        # The real test did end. One that waits for more failures than it can have is given up after the last.
        lower[endless], upper[endless] = np.max(lives, where=lives < np.inf, initial=units.last_seen.max()), np.inf
    if units.entry is not None:  # a test that stops before a unit enters sees nothing of it
        lower = np.where(upper == np.inf, np.maximum(lower, units.entered), lower)
    if units.truncation is not None:  # whatever the scheme saw, a unit in the table has failed by then
        upper = np.minimum(upper, units.truncation)
    run = replace(units, lower=lower, upper=upper)
    if units.mode is None:
        return run
    # As large a share of the modes stays unknown as in the real test: of its timed failures, and of the others.
    unknown = [(units.mode[rows] < 0).mean() if rows.any() else 0.0 for rows in (units.exact, units.inspected)]
    blank = np.where(run.exact, *unknown)
    learnt = ~run.right & (~run.left | (schedule.axis.low == 0))
    if blank.any():
        learnt &= rng.random(len(run)) >= blank
    return replace(run, mode=np.where(learnt, modes, UNKNOWN_MODE))


def possible_outcomes(
    life: Life, schedule: Schedule, seen: Observations, cell: Array, theta: Array, rng: np.random.Generator
) -> Observations:
    """Some thousands of the outcomes that a large test may have, each with the count that is expected of its like.

    The cost does not grow with the counts. Each unit that is drawn stands for many, and is given one life that ends
    within the test and one that ends after it, each weighted by its chance. So failures abound, however rare they are.
    """
    # The failures show when units were inspected, so they have places of their own among the stand-ins.
    of_its_kind = np.where(seen.right, seen.right.sum(), (~seen.right).sum())
    rate = np.maximum(seen.count * _STAND_INS / seen.units, np.minimum(_STAND_INS / of_its_kind, 1.0))
    copies = np.diff(np.floor(np.cumsum(rate) + rng.random()), prepend=0.0)
    few = replace(seen, count=copies).select(np.flatnonzero(copies))
    scheme, runs = infer(few, cell[few.path], at_failures=False), 2 * _RUNS_OF_STAND_INS
    rows = np.tile(few.row_of_unit, runs)
    units, is_early = replace(few.select(rows), count=np.ones(len(rows))), np.arange(len(rows)) < len(rows) // 2
    end = np.clip(np.minimum(seen.last_seen.max(), schedule.horizon[units.path]), units.entered, units.truncated_at)
    with backend.quiet():
        whole = Lifetimes(life, theta, schedule)
        at_entry = whole.log_sf(units.path, units.entered)
        by_end, in_window = (-np.expm1(whole.log_sf(units.path, time) - at_entry) for time in (end, units.truncated_at))
        early = by_end / np.where(units.truncated_at < np.inf, in_window, 1.0)
        between = np.where(is_early, units.entered, end), np.where(is_early, end, units.truncated_at)
        lives, modes = _by_inversion(*_placed(life, schedule, theta, units.path, *between, rng), *between, rng)
    weight = (seen.count / rate)[copies > 0][rows] * np.where(is_early, early, 1 - early) / _RUNS_OF_STAND_INS
    outcomes = observe(_in_range(life, lives), modes, units, schedule, Repeated(scheme, runs), cell, rng)
    return replace(outcomes, count=weight).select(np.flatnonzero(weight > 0)).merged()
