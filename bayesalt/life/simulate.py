"""A life test run again: lives are drawn for its units, and then censored as the test would have censored them."""

from dataclasses import replace

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme, stopped
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life


def draw_lives(
    life: Life, schedule: Schedule, units: Observations, theta: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A life for each unit, given that it survives to its entry and fails by any truncation age; and its mode."""
    by_mode = np.empty((len(life.modes), len(units)))
    log_reached = np.zeros(len(units))
    for number in range(len(life.modes)):
        alone = Lifetimes(life, theta, schedule, number)
        spent = 0.0 if units.entry is None else -alone.log_sf(units.path, units.entered)
        by_mode[number] = alone.quantile(units.path, spent + rng.standard_exponential(len(units)))
        log_reached -= spent
    one_link = schedule.terms[0].log_size is None  # a larger unit may hold links of every kind
    lives = life.population.draw(life.split(theta), by_mode, log_reached, rng) if one_link else None
    mode = by_mode.argmin(axis=0)
    if lives is None:
        lives, mode = _by_inversion(life, schedule, units, theta, rng)
    elif (truncated := units.truncated_at < np.inf).any():
        lives[truncated], mode[truncated] = _by_inversion(life, schedule, units.select(truncated), theta, rng)
    if life.axis.low == 0:
        lives = np.clip(lives, 1e-300, np.nextafter(1.0, 0.0) if life.axis.high == 1 else np.inf)
    return lives, mode


def _by_inversion(
    life: Life, schedule: Schedule, units: Observations, theta: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Lives that end between each unit's entry and its truncation age, and modes in proportion to their hazards."""
    share = 1 - rng.random(len(units))
    lives = Lifetimes(life, theta, schedule).quantile_between(units.path, units.entered, units.truncated_at, share)
    lives = np.minimum(lives, units.truncated_at)
    alone = (Lifetimes(life, theta, schedule, number) for number in range(len(life.modes)))
    log_hazards = np.array([mode.log_hazard(units.path, lives) for mode in alone])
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
    """What a test shows of these lives. `units` has a row for each, and `cell` is the stress cell of each path."""
    with backend.quiet():
        lower, upper = scheme.observe(lives, cell[units.path], rng)
    horizon = schedule.horizon[units.path]
    if (outlived := lives > horizon).any():
        lower[outlived], upper[outlived] = stopped(lives[outlived], np.minimum(lower, horizon)[outlived])
    upper = np.where(upper < np.inf, np.minimum(upper, horizon), np.inf)
    if (lower == np.inf).any():
        raise DataError("Some simulated units never fail, so the test never ends. Give censoring a stop time.")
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
