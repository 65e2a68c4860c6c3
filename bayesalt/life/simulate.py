"""The one simulator, behind scenarios, the parametric bootstrap and the predictive checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.censoring import Scheme, stopped
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.problem import Problem
from bayesalt.sizes import require_within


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

    def lives(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array | None]:
        """A life for each unit, given that it survived to its entry, and the mode that ended it."""
        life, schedule, path = self.problem.life, self.problem.schedule, self.units.path
        by_mode, log_reached = [], 0.0
        for number in range(len(life.modes)):
            alone = Lifetimes(life, theta, schedule, number)
            spent = 0.0 if self.units.entry is None else -alone.log_sf(path, self.units.entered)
            by_mode.append(alone.quantile(path, spent + rng.standard_exponential(len(path))))
            log_reached -= spent  # type: ignore[assignment]
        lives = by_mode[0] if len(by_mode) == 1 else np.min(by_mode, axis=0)
        if life.defective:
            weak = rng.random(len(path)) < backend.expit(life.split(theta)["fraction"] + log_reached)
            lives = np.where(weak, lives, np.inf)
        if life.axis.low == 0:
            lives = np.clip(lives, 1e-300, np.nextafter(1.0, 0.0) if life.axis.high == 1 else np.inf)
        return lives, None if len(by_mode) == 1 else np.argmin(by_mode, axis=0)

    def run(self, theta: Array, rng: np.random.Generator, new_lots: bool = False) -> Observations:
        """What one more test would have shown, a row for each unit."""
        life, units = self.problem.life, self.units
        if new_lots and life.lots:
            theta = np.append(theta[: len(life.parameters)], rng.standard_normal(life.lots + 1))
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
        if mode is not None:
            blank = np.where(lower == upper, *self._blank_modes)
            told = (upper < np.inf) & ((lower > -np.inf) | (life.axis.low == 0))
            told &= rng.random(len(told)) >= blank if blank.any() else True
            mode = np.where(told, mode, UNKNOWN_MODE)
        return replace(units, lower=lower, upper=upper, mode=mode)

    def replicate(self, theta: Array, rng: np.random.Generator, new_lots: bool = False) -> Problem:
        return self.problem.with_observations(self.run(theta, rng, new_lots).compact())
