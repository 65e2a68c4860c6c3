"""`LifeProblem`: the `Problem` of a life test, whose outcomes are times to failure or bounds on them.

It also runs the test again: lives are drawn for its units, and censored as the test would have censored them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array, Backend, Tensor, in_batches
from bayesalt.life.censoring import Repeated, Scheme, stopped
from bayesalt.life.estimate import Estimate
from bayesalt.life.inferred_censoring import infer
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.likelihood import ROUGH, Rows, arrange, unit_loglik
from bayesalt.life.links import IDENTITY
from bayesalt.life.mode import Values
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.problem import Observed, Problem, Replicates, Watched
from bayesalt.life.schedule import TANH_SINH, Schedule, Segments
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life

_NUDGE = 0.01  # the step of a finite difference, in standard errors


@kept_with_first  # a profile or a bootstrap makes hundreds of problems from the same times
def _arranged(seen: Observations, schedule: Schedule, rough: bool) -> Rows:
    with backend.quiet():
        return arrange(seen, schedule, ROUGH if rough else TANH_SINH)


def _spread_of_times(seen: Observations, time: Array) -> float:
    """A rough standard deviation of life. Units censored on one side get no more weight than all the others."""
    weight, depth = seen.count, 1.0
    for one_sided in (seen.right, seen.left):
        if (crowd := seen.count @ one_sided) > (others := seen.units - crowd) > 0:
            weight = np.where(one_sided, weight * others / crowd, weight)
            depth = max(depth, -special.ndtri(others / seen.units))  # lives that far out bunch by about this factor
    mean = weight @ time / weight.sum()
    spread = depth * np.sqrt(weight @ (time - mean) ** 2 / weight.sum())
    if seen.failures < 3 or not np.ptp(time):  # too little to tell, so go by the size of the times
        spread = max(spread, abs(mean))
    return float(spread) or 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeProblem(Problem):
    """A life model, and what was `seen` of its units. In a design, each is a survivor at its entry."""

    seen: Observations
    cell: Array  # each path's stress cell, on which a censoring scheme acts. Lots at the same stresses share one
    declared_censoring: Scheme | None = None
    rough: bool = False  # integrate with a few nodes only (`ROUGH`), which is good enough for the start of a search
    # In a bootstrap sample, the same rows with the test's own counts.
    resampled_from: Observations | None = field(default=None, repr=False)

    @property
    def watched(self) -> Watched:
        return Watched(self.seen.path, self.seen.last_seen, self.seen.count)

    @property
    def observed(self) -> Observed:
        return Observed("time", "row", self.seen.time)

    @cached_property
    def rows(self) -> Rows:
        rows = _arranged(self._original, self.schedule, self.rough)
        return rows if self.resampled_from is None else rows._replace(count=self.seen.count)

    @property
    def _original(self) -> Observations:
        return self.seen if self.resampled_from is None else self.resampled_from

    @property
    def units(self) -> int:
        return self.seen.units

    @property
    def evidence(self) -> int:
        return self.seen.failures

    def allows(self, shortcut: Shortcut) -> bool:
        return shortcut in self.life.allows and shortcut in self._original.allows

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        seen, axis = self._original, self.life.axis
        with backend.quiet():  # the units of a design have run for no time
            y = axis.forward(seen.typical)
        mean = float(seen.count @ y / seen.units)
        return mean, _spread_of_times(seen, y) if axis is IDENTITY else 1.0

    def failures_by_segment(self, mode: int = 0) -> Array:
        """How many units failed by a mode, or perhaps by it, in each segment of the schedule."""
        seen = self.seen
        segment = self.schedule.segment_at(seen.path, seen.upper)
        return np.bincount(segment, seen.count * seen.failed_by(mode, or_unknown=True), len(self.reached))

    @property
    def cost(self) -> int:
        shares = self.rows.shares
        points = len(self.seen) + (0 if shares is None else len(shares.nodes.segment) + len(shares.piece))
        if self.seen.truncation is not None:
            points += len(self.seen)
        return (points + self.schedule.paths * self.schedule.width) * self.schedule.cost

    def with_observations(self, seen: Observations) -> Self:
        """The same model and paths with other outcomes."""
        return replace(self, seen=seen, resampled_from=None)

    def with_counts(self, count: Array) -> Self:
        """A bootstrap sample: the same rows with other counts. A count may be 0 only with `Shortcut.ZERO_COUNTS`."""
        return replace(self, seen=replace(self.seen, count=count), resampled_from=self._original)

    @cached_property
    def compact(self) -> Self:
        seen = self.seen.compact() if self.resampled_from is None else self.seen
        return self if seen is self.seen else self.with_observations(seen)

    def thinned(self, step: int) -> Self:
        return self.with_observations(self.seen.select(np.arange(0, len(self.seen), step)))

    # The likelihood

    def row_loglik(self, xp: Backend, values: Values, segments: Segments, rows: Rows) -> Tensor:
        return rows.count * unit_loglik(xp, self.life.distribution(xp, values, segments), rows)

    def _unit_loglik(self, values: dict[str, Array]) -> Array:
        return unit_loglik(backend, self.life.distribution(backend, values, self.schedule.segments), self.rows)

    def unit_loglik(self, theta: Array) -> Array:
        """The log-likelihood of one unit of each row, given the lot effects in theta."""
        return in_batches(lambda part: self._unit_loglik(self.life.split(part)), theta, self.cost)

    def conditional_loglik(self, theta: Array) -> Array:
        return in_batches(lambda part: self._unit_loglik(self.life.split(part)) @ self.seen.count, theta, self.cost)

    def loglik(self, theta: Array) -> Array:
        if not self.life.lots:
            return self.conditional_loglik(theta)

        timed = np.bincount(self._lot_of_row, self.seen.count * self.seen.exact) > 0

        def marginal(part: Array) -> Array:
            shape = (*part.shape[:-1], self.life.lots)
            return lots.marginal_loglik(self.lot_loglik(part), shape, bool(timed.all())).sum(axis=-1)

        return in_batches(marginal, theta, self.cost * lots.QUADRATURE_COST)

    @property
    def _lot_of_row(self) -> Array:
        assert self.schedule.lot is not None
        return self.schedule.lot[self.seen.path * self.schedule.width]

    def lot_loglik(self, theta: Array) -> lots.LotLoglik:
        """Each lot's log-likelihood, as a function of the lots' standardised effects."""
        lot = self._lot_of_row
        order = np.argsort(lot, kind="stable")
        first = np.searchsorted(lot[order], np.arange(self.life.lots))
        values = self.life.split(theta)

        def by_lot(effects: Array) -> Array:
            terms = self._unit_loglik(values | {"lot": effects}) * self.seen.count
            return np.add.reduceat(terms[..., order], first, axis=-1)

        return by_lot

    def with_effects(self, estimate: Estimate) -> Estimate:
        """Add each lot's most likely effect, with its uncertainty given the parameters and that due to them."""
        life = self.life
        if not life.lots or estimate.root is None:
            return estimate
        theta, root = estimate.theta.copy(), estimate.root.copy()
        stack = theta + _NUDGE * np.concatenate([np.zeros((1, life.size)), root.T, -root.T])
        with backend.quiet():
            modes, scales = lots.effect_modes(self.lot_loglik(stack), (len(stack), life.lots))
        tested = slice(len(life.parameters), life.size - 1)
        theta[tested] = modes[0]
        root[tested] = np.subtract(*np.split(modes[1:], 2)).T / (2 * _NUDGE)
        effect_columns = np.eye(life.size)[:, len(life.parameters) :] * np.append(scales[0], 1.0)
        return replace(estimate, theta=theta, root=np.column_stack([root, effect_columns]))

    # Running the test again

    @cached_property
    def censoring(self) -> Scheme:
        """How the test was stopped: as declared, or else as the data suggest."""
        return self.declared_censoring or infer(self.seen, self.cell[self.seen.path])

    @property
    def censoring_note(self) -> str:
        return (
            f"Censoring ({'as declared' if self.declared_censoring else 'inferred from the data'}): {self.censoring}."
        )

    @cached_property
    def each_unit(self) -> Observations:
        """The observations with a row for each unit."""
        require_within("units to simulate", self.seen.units, "Use smaller counts.")
        return self.seen.expanded()

    def draw_lives(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A life for each unit, uncensored, and the mode that ends it."""
        with backend.quiet():
            return _draw_lives(self.life, self.schedule, self.each_unit, theta, rng)

    def rerun(self, theta: Array, rng: np.random.Generator) -> Observations:
        """What one more test would have shown, with a row for each unit."""
        lives, modes = self.draw_lives(theta, rng)
        return _observe(lives, modes, self.each_unit, self.schedule, self.censoring, self.cell, rng)

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        return self.with_observations(self.rerun(theta, rng).compact())

    def replicates(self, theta: Array, rng: np.random.Generator, tests: int) -> Replicates:
        if not self.allows(Shortcut.INDEPENDENT_ROWS):
            return super().replicates(theta, rng, tests)
        # Units take their random numbers in an order of their own, so that of the table's rows is of no account.
        seen = self.seen.merged()
        with backend.quiet():
            failed = self.lives(theta).log_cdf(
                seen.path, np.minimum(seen.last_seen.max(), self.schedule.horizon[seen.path])
            )
        ordered = self.with_observations(seen.select(np.lexsort([seen.upper, seen.lower, failed.astype(np.float32)])))
        units = ordered.each_unit.select(np.tile(np.arange(self.units), tests))
        with backend.quiet():
            lives, modes = _draw_lives(self.life, self.schedule, units, theta, rng)
        runs = _observe(lives, modes, units, self.schedule, Repeated(ordered.censoring, tests), self.cell, rng)
        distinct, places = runs.coarsened().merged_with_places()
        return Replicates(self.with_observations(distinct).unit_loglik, places.reshape(tests, -1))

    def simulate_observed(self, theta: Array, rng: np.random.Generator) -> Array:
        """For each row, a simulated time of its first unit."""
        first_units = np.cumsum(self.seen.count) - self.seen.count
        return self.rerun(theta, rng).time[first_units.astype(int)]


# Simulation


def _draw_lives(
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
    """Lives between each unit's entry and its truncation age, by inverting the cdf, and the mode of each.

    Adding Gumbel noise to the log hazards and taking the largest picks a mode in proportion to its hazard.
    """
    share = 1 - rng.random(len(units))
    lives = Lifetimes(life, theta, schedule).quantile_between(units.path, units.entered, units.truncated_at, share)
    lives = np.minimum(lives, units.truncated_at)
    alone = (Lifetimes(life, theta, schedule, number) for number in range(len(life.modes)))
    log_hazards = np.array([mode.log_hazard(units.path, lives) for mode in alone])
    return lives, (log_hazards + rng.gumbel(size=log_hazards.shape)).argmax(axis=0)


def _observe(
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
