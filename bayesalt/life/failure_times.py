"""`LifeProblem`: the `Problem` of a life test, whose outcomes are times to failure or bounds on them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, special

from bayesalt.base.caching import kept_with_first
from bayesalt.base.sizes import require_within
from bayesalt.life import backend, blends, lots
from bayesalt.life.backend import Array, Backend, Tensor, in_batches
from bayesalt.life.censoring import Repeated, Scheme
from bayesalt.life.estimate import Estimate
from bayesalt.life.inferred_censoring import infer
from bayesalt.life.likelihood import ROUGH, Rows, arrange, unit_loglik
from bayesalt.life.links import IDENTITY
from bayesalt.life.mode import Values
from bayesalt.life.observations import Observations
from bayesalt.life.problem import Observed, Problem, Replicates, Watched
from bayesalt.life.schedule import TANH_SINH, Schedule, Segments
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.simulation import draw_lives, observe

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
        by_schedule = self.schedule.blend is None or shortcut in blends.ALLOWS
        return by_schedule and shortcut in self.life.allows and shortcut in self._original.allows

    @property
    def unblended(self) -> Self:
        """As if each row of a mission or a fleet had been seen at each of its stresses, by a share of its units."""
        schedule, seen = self.schedule, self.seen
        if schedule.blend is None:
            return self
        each = seen.select(np.repeat(np.arange(len(seen)), schedule.width))
        each = replace(each, path=schedule.rows_of(seen.path), count=np.outer(seen.count, schedule.blend.share).ravel())
        return replace(self.with_observations(each), schedule=schedule.unblended, cell=self.cell.repeat(schedule.width))

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        seen, axis = self._original, self.life.axis
        with backend.quiet():  # the units of a design have run for no time
            y = axis.forward(seen.typical)
        mean = float(seen.count @ y / seen.units)
        return mean, _spread_of_times(seen, y) if axis is IDENTITY else 1.0

    def failures_by_segment(self, mode: int = 0) -> Array:
        """How many units failed by a mode, or perhaps by it, in each segment of the schedule."""
        apart = self.unblended
        seen = apart.seen
        segment = apart.schedule.segment_at(seen.path, seen.upper)
        return np.bincount(segment, seen.count * seen.failed_by(mode, or_unknown=True), len(self.reached))

    @property
    def cost(self) -> int:
        shares = self.rows.shares
        points = len(self.seen) + (0 if shares is None else len(shares.nodes.segment) + len(shares.piece))
        if self.seen.truncation is not None:
            points += len(self.seen)
        return (points + self.schedule.paths * self.schedule.width) * self.life.cost(self.schedule)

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
        return sum(part._marginal_loglik(theta) for part in self._parts or [self])  # type: ignore[return-value]

    def _marginal_loglik(self, theta: Array) -> Array:
        rule = bool(self._is_bell_shaped.all()), len(self.life.spreads)

        def marginal(part: Array) -> Array:
            given = self.lot_loglik(part), (*part.shape[:-1], self.life.lots)
            if self.life.population.kinds:
                return lots.marginal_loglik_on_grid(*given).sum(axis=-1)
            return lots.marginal_loglik(*given, *rule).sum(axis=-1)

        return in_batches(marginal, theta, self.cost * lots.quadrature_cost(*rule))

    @cached_property
    def _is_bell_shaped(self) -> Array:
        """Has each lot an exact failure time for each of its effects, and so at two values of any varying term?"""
        seen, lot, varying = self.seen, self._lot_of_row, self.schedule.terms[0].varying
        term = np.zeros(len(seen)) if varying is None else varying[self.schedule.segment_at(seen.path, seen.last_seen)]
        timed = np.unique(np.column_stack([lot, term])[seen.exact & (seen.count > 0)], axis=0)[:, 0].astype(int)
        return np.bincount(timed, minlength=lot.max() + 1) >= len(self.life.spreads)

    @cached_property
    def _parts(self) -> list[Self]:
        """With two effects, the lots that are bell-shaped and the others, whose rule takes four times the nodes."""
        is_bell_shaped = self._is_bell_shaped[self._lot_of_row]
        if self.life.varying is None or is_bell_shaped.all() or not is_bell_shaped.any():
            return []
        return [self._of_rows(np.flatnonzero(rows)) for rows in (is_bell_shaped, ~is_bell_shaped)]

    def _of_rows(self, rows: Array) -> Self:
        """The problem with only these rows, and only their paths and lots."""
        paths, path = np.unique(self.seen.path[rows], return_inverse=True)
        schedule = self.schedule.select(paths)
        assert schedule.lot is not None
        present, lot = np.unique(schedule.lot, return_inverse=True)
        return replace(
            self.with_observations(replace(self.seen.select(rows), path=path)),
            life=replace(self.life, lots=len(present)),
            schedule=replace(schedule, lot=lot),
            cell=self.cell[paths],
        )

    @property
    def _lot_of_row(self) -> Array:
        assert self.schedule.lot is not None
        return self.schedule.lot[self.seen.path * self.schedule.width]

    @cached_property
    def _rows_by_lot(self) -> tuple[Array, Array, Array]:
        """The rows in order of lot, the lots that have any, and the first of each of those."""
        order = np.argsort(lot := self._lot_of_row, kind="stable")
        return order, *np.unique(lot[order], return_index=True)

    def sum_by_lot(self, values: Array) -> Array:
        """From a value for each row, along the last axis, the total for each lot. A sample may have none of a lot."""
        order, present, first = self._rows_by_lot
        totals = np.zeros((*values.shape[:-1], self.life.lots))
        totals[..., present] = np.add.reduceat(values[..., order], first, axis=-1)
        return totals

    def lot_loglik(self, theta: Array) -> lots.LotLoglik:
        """Each lot's log-likelihood, as a function of the lots' standardised effects."""
        values = self.life.split(theta)
        return lambda effects: self.sum_by_lot(self._unit_loglik(values | {"lot": effects}) * self.seen.count)

    def with_effects(self, estimate: Estimate) -> Estimate:
        """Add each lot's most likely effects, with their uncertainty given the parameters and that due to them."""
        life = self.life
        if not life.lots or estimate.root is None:
            return estimate
        theta, root = estimate.theta.copy(), estimate.root.copy()
        stack = theta + _NUDGE * np.concatenate([np.zeros((1, life.size)), root.T, -root.T])
        with backend.quiet():
            modes, roots = lots.joint_modes(self.lot_loglik(stack), (len(stack), life.lots), len(life.spreads))
        modes = backend.unfold(modes)
        theta[life.tested_lots] = modes[0]
        root[life.tested_lots] = np.subtract(*np.split(modes[1:], 2)).T / (2 * _NUDGE)
        effect_columns = linalg.block_diag(np.zeros((len(life.parameters), 0)), *roots[0], np.eye(len(life.spreads)))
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
            return draw_lives(self.life, self.schedule, self.each_unit, theta, rng)

    def rerun(self, theta: Array, rng: np.random.Generator) -> Observations:
        """What one more test would have shown, with a row for each unit."""
        lives, modes = self.draw_lives(theta, rng)
        return observe(lives, modes, self.each_unit, self.schedule, self.censoring, self.cell, rng)

    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        return self.with_observations(self.rerun(theta, rng).compact())

    def replicates(self, theta: Array, rng: np.random.Generator, tests: int, rounded: bool = False) -> Replicates:
        """One problem holds all the tests. Its independent observations are its lots, or else its distinct rows."""
        # Units take their random numbers in an order of their own, so that of the table's rows is of no account.
        seen = self.seen.merged()
        with backend.quiet():
            failed = self.lives(theta).log_cdf(
                seen.path, np.minimum(seen.last_seen.max(), self.schedule.horizon[seen.path])
            )
        ordered = self.with_observations(seen.select(np.lexsort([seen.upper, seen.lower, failed.astype(np.float32)])))
        many = ordered._repeated(tests)
        with backend.quiet():
            lives, modes = draw_lives(many.life, many.schedule, many.seen, many.life.with_new_effects(theta, rng), rng)
        runs = observe(lives, modes, many.seen, many.schedule, Repeated(ordered.censoring, tests), many.cell, rng)
        if self.life.lots:
            return Replicates([many.with_observations(runs.merged())], np.arange(many.life.lots).reshape(tests, -1))
        distinct, places = (runs.coarsened() if rounded else runs).merged_with_places()
        one_each = replace(distinct, count=np.ones(len(distinct)))
        return Replicates([many.with_observations(one_each)], places.reshape(tests, -1))

    def _repeated(self, times: int) -> Self:
        """The same units so many times over, a row for each, and each time in lots of their own."""
        units = self.each_unit.select(np.tile(np.arange(self.units), times))
        if not (count := self.life.lots):
            return self.with_observations(units)
        paths = np.tile(np.arange(self.schedule.paths), times)
        schedule, time = self.schedule.select(paths), np.arange(times)
        assert schedule.lot is not None
        return replace(
            self.with_observations(replace(units, path=units.path + self.schedule.paths * time.repeat(self.units))),
            life=replace(self.life, lots=count * times),
            schedule=replace(schedule, lot=schedule.lot + count * time.repeat(len(schedule.lot) // times)),
            cell=self.cell[paths],
        )

    def sampled(self, most: int, rng: np.random.Generator) -> Self:
        """A declared scheme counts the failures of the whole test, so that of the sample is inferred."""
        if self.units <= most:
            return self
        count = rng.binomial(self.seen.count.astype(np.int64), most / self.units)
        seen = replace(self.seen, count=count * 1.0).select(np.flatnonzero(count))
        return replace(self.with_observations(seen), declared_censoring=None)

    def simulate_observed(self, theta: Array, rng: np.random.Generator) -> Array:
        """For each row, a simulated time of its first unit."""
        first_units = np.cumsum(self.seen.count) - self.seen.count
        return self.rerun(theta, rng).time[first_units.astype(int)]
