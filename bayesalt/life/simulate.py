"""The one simulator, behind scenarios, the parametric bootstrap and the predictive checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme, stopped
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.problem import Problem


@dataclass(frozen=True, eq=False)
class Simulator:
    """Runs a problem's test again: the same units, stresses and entry times, under a censoring scheme."""

    problem: Problem
    scheme: Scheme
    cell: Array  # of each path. Lots that share their stresses share a cell.

    @cached_property
    def units(self) -> Observations:
        require_within("units to simulate", self.problem.seen.units, "Use smaller counts.")
        return self.problem.seen.expanded()

    @cached_property
    def _blank_modes(self) -> list[float]:
        """The share of the real test's failures whose mode was never learnt: of those timed, and of those found."""
        units = self.units
        assert units.mode is not None
        return [float((units.mode[rows] < 0).mean()) if rows.any() else 0.0 for rows in (units.exact, units.inspected)]

    def lives(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A life for each unit, given that it is in the table, and the mode that ended it."""
        life, units = self.problem.life, self.units
        by_mode = np.empty((len(life.modes), len(units)))
        log_reached = np.zeros(len(units))
        for number in range(len(life.modes)):
            alone = Lifetimes(life, theta, self.problem.schedule, number)
            spent = 0.0 if units.entry is None else -alone.log_sf(units.path, units.entered)
            by_mode[number] = alone.quantile(units.path, spent + rng.standard_exponential(len(units)))
            log_reached -= spent
        one_link = self.problem.schedule.terms[0].log_size is None  # a larger unit may hold links of every kind
        lives = life.population.draw(life.split(theta), by_mode, log_reached, rng) if one_link else None
        mode = by_mode.argmin(axis=0)
        if lives is None:
            lives, mode = self._inverted(units, theta, rng)
        elif (truncated := units.truncated_at < np.inf).any():
            lives[truncated], mode[truncated] = self._inverted(units.select(truncated), theta, rng)
        if life.axis.low == 0:
            lives = np.clip(lives, 1e-300, np.nextafter(1.0, 0.0) if life.axis.high == 1 else np.inf)
        return lives, mode

    def _inverted(self, units: Observations, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Lives that end between each unit's entry and its truncation age, and modes as their hazards are."""
        life, whole = self.problem.life, self.problem.lifetimes(theta)
        share = 1 - rng.random(len(units))
        lives = whole.quantile_between(units.path, units.entered, units.truncated_at, share)
        lives = np.minimum(lives, units.truncated_at)
        alone = (Lifetimes(life, theta, self.problem.schedule, number) for number in range(len(life.modes)))
        log_hazards = np.array([mode.log_hazard(units.path, lives) for mode in alone])
        return lives, (log_hazards + rng.gumbel(size=log_hazards.shape)).argmax(axis=0)

    def run(self, theta: Array, rng: np.random.Generator, new_lots: bool = False) -> Observations:
        """What one more test would have shown, a row for each unit."""
        life, units = self.problem.life, self.units
        if new_lots:
            theta = life.with_new_effects(theta, rng)
        with backend.quiet():
            lives, mode = self.lives(theta, rng)
            lower, upper = self.scheme.observe(lives, self.cell[units.path], rng)
        horizon = self.problem.schedule.horizon[units.path]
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
        return run if units.mode is None else replace(run, mode=self._modes_learnt(run, mode, rng))

    def _modes_learnt(self, run: Observations, mode: Array, rng: np.random.Generator) -> Array:
        blank = np.where(run.exact, *self._blank_modes)
        learnt = ~run.right & (~run.left | (self.problem.life.axis.low == 0))
        if blank.any():
            learnt &= rng.random(len(run)) >= blank
        return np.where(learnt, mode, UNKNOWN_MODE)

    def observed(self, theta: Array, rng: np.random.Generator) -> Array:
        """A draw of the problem's observed values: for each row, the time of its first unit."""
        return self.run(theta, rng).time[self._first_units]

    @cached_property
    def _first_units(self) -> Array:
        return np.searchsorted(self.problem.seen.row_of_unit, np.arange(len(self.problem.seen)))

    def replicate(self, theta: Array, rng: np.random.Generator, new_lots: bool = False) -> Problem:
        return self.problem.with_observations(self.run(theta, rng, new_lots).compact())
