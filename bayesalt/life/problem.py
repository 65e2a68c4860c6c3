"""What estimators take: a model and its data, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.likelihood import unit_loglik
from bayesalt.life.links import IDENTITY
from bayesalt.life.mode import Values
from bayesalt.life.mode_shares import ROUGH
from bayesalt.life.observations import Observations
from bayesalt.life.rows import Rows, arrange
from bayesalt.life.schedule import Schedule, Segments
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life

_ENTRIES_AT_ONCE = 400_000  # arrays of this size stay near the processor's cache
_NUDGE = 0.01  # of a standard error, for differences
NO_LIVES = Notice(
    "needs-lives",
    "works on times to failure, and a degradation test has readings instead.",
    "docs/degradation.md lists what takes a degradation fit.",
)


def in_batches(function: Callable[[Array], Array], theta: Array, cost: int) -> Array:
    """Apply `function` to a stack of thetas, a few at a time if each takes `cost` array entries."""
    size = max(1, _ENTRIES_AT_ONCE // max(cost, 1))
    with backend.quiet():
        if theta.ndim == 1 or len(theta) <= size:
            return function(theta)
        return np.concatenate([function(theta[start : start + size]) for start in range(0, len(theta), size)])


def _spread_of_times(seen: Observations, time: Array) -> float:
    """A rough standard deviation of life, which a crowd of units censored at one time does not shrink."""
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


class Observed(NamedTuple):
    """The observed variable of the PyMC model."""

    name: str
    dimension: str
    values: Array


class Latent(NamedTuple):
    """Standard normal effects that the sampler draws, though theta does not hold them."""

    name: str
    dimension: str
    size: int
    spread: int  # the entry of theta that is the log of their scale
    modes: Callable[[Array], tuple[Array, Array]]  # thetas -> each one's mode given the data, and its spread there


@dataclass(frozen=True, eq=False)
class Problem:
    """A model and its data, as arrays: here times to failure, and in `degradation` readings.

    Estimators, priors and predictions need only `life`, `schedule` and `fixed`, and what another kind of data then
    answers for itself: `allows`, `rows`, `compact`, `units`, `evidence`, `followed`, `reached`, `degrees`, `cost`,
    `location_and_spread`, `loglik`, `latent`, `observed` and `row_loglik`. It registers its search with `search_for`.
    Whatever reads `seen` is for times to failure alone, and first asks `has_lives` or `require_lives`.
    """

    life: Life
    schedule: Schedule
    seen: Observations
    fixed: dict[int, float] = field(default_factory=dict)  # entries of theta that are assumed
    describe: Callable[[int], str] = "segment {}".format  # a segment's stresses, for messages

    has_lives: ClassVar[bool] = True

    def require_lives(self, what: str) -> None:
        """Refuse, by its name, something that has no meaning without times to failure."""
        if not self.has_lives:
            raise DataError(f"{what} {NO_LIVES.cause}", NO_LIVES.remedy)

    @property
    def units(self) -> int:
        return self.seen.units

    @property
    def evidence(self) -> int:
        """How many independent observations the spread of life is learnt from."""
        return self.seen.failures

    @property
    def followed(self) -> tuple[Array, Array]:
        """The path of each unit, or row of like units, and how long it was watched."""
        return self.seen.path, self.seen.last_seen

    @property
    def degrees(self) -> float:
        """Of the Student's t that Wald limits take. Lots have their own for each quantity."""
        return np.inf

    @property
    def latent(self) -> Latent | None:
        return None

    @property
    def observed(self) -> Observed:
        return Observed("time", "row", self.seen.time)

    def row_loglik(self, xp: Backend, values: Values, segments: Segments, rows: Any) -> Tensor:
        """For each observed value, given any effects. `segments` and `rows` are its own, or stand for them."""
        return rows.count * unit_loglik(xp, self.life.distribution(xp, values, segments), rows)

    @cached_property
    def free(self) -> list[int]:
        return [index for index in range(len(self.life.parameters)) if index not in self.fixed]

    def allows(self, shortcut: Shortcut) -> bool:
        """Does every part of the model, and of the data, allow it?"""
        return shortcut in self.life.allows and shortcut in self.seen.allows

    @cached_property
    def rows(self) -> Rows:
        with backend.quiet():
            return arrange(self.seen, self.schedule)

    @cached_property
    def compact(self) -> "Problem":
        """The same likelihood with identical rows merged."""
        seen = self.seen.compact()
        return self if seen is self.seen else replace(self, seen=seen)

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        """The mean time on the family's axis, and the size of a large change on it: 1 unless the axis has units."""
        seen, axis = self.seen, self.life.axis
        y = axis.forward(seen.typical)
        mean = float(seen.count @ y / seen.units)
        return mean, _spread_of_times(seen, y) if axis is IDENTITY else 1.0

    @cached_property
    def reached(self) -> Array:
        """How many units spent time in each segment."""
        return self.schedule.units_by_segment(*self.followed, self.seen.count)

    def failures_by_segment(self, mode: int = 0) -> Array:
        seen = self.seen
        segment = self.schedule.segment_at(seen.path, seen.upper)
        return np.bincount(segment, seen.count * seen.failed_by(mode, or_unknown=True), len(self.reached))

    def with_observations(self, seen: Observations) -> "Problem":
        return replace(self, seen=seen)

    def with_counts(self, count: Array) -> "Problem":
        """The same rows with other counts, which may be 0 where every row's likelihood is above zero."""
        problem = replace(self, seen=replace(self.seen, count=count))
        vars(problem.seen).update(allows=self.seen.allows, right=self.seen.right, left=self.seen.left)
        vars(problem).update(
            rows=self.rows._replace(count=count), location_and_spread=self.location_and_spread, compact=problem
        )
        return problem

    def roughly_integrated(self) -> "Problem":
        """Nearly the same likelihood, with each mode's share of an interval found from a few nodes."""
        problem = replace(self)
        with backend.quiet():
            vars(problem).update(rows=arrange(self.seen, self.schedule, ROUGH))
        return problem

    def holding(self, values: dict[int, float]) -> "Problem":
        """The same problem with more entries of theta assumed."""
        held = replace(self, fixed=self.fixed | values)
        vars(held).update({name: vars(self)[name] for name in ("rows", "reached") if name in vars(self)})
        return held

    def with_fixed_values(self, theta: Array) -> Array:
        """A copy of theta with the assumed entries put in."""
        theta = theta.copy()
        theta[list(self.fixed)] = list(self.fixed.values())
        return theta

    def lifetimes(self, theta: Array) -> Lifetimes:
        return Lifetimes(self.life, theta, self.schedule)

    @property
    def cost(self) -> int:
        """Array entries that one theta takes."""
        shares = self.rows.shares
        points = len(self.seen) + (0 if shares is None else len(shares.nodes.segment) + len(shares.piece))
        if self.seen.truncation is not None:
            points += len(self.seen)
        return (points + self.schedule.paths * self.schedule.width) * self.schedule.cost

    def _unit_loglik(self, values: dict[str, Array]) -> Array:
        return unit_loglik(backend, self.life.distribution(backend, values, self.schedule.segments), self.rows)

    def unit_loglik(self, theta: Array) -> Array:
        """For one unit of each row, given the lot effects in theta."""
        return in_batches(lambda part: self._unit_loglik(self.life.split(part)), theta, self.cost)

    def conditional_loglik(self, theta: Array) -> Array:
        """The sum over units, given the lot effects in theta."""
        return in_batches(lambda part: self._unit_loglik(self.life.split(part)) @ self.seen.count, theta, self.cost)

    def loglik(self, theta: Array) -> Array:
        """The log-likelihood, with any lot effects integrated out."""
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
        lot = self._lot_of_row
        order = np.argsort(lot, kind="stable")
        first = np.searchsorted(lot[order], np.arange(self.life.lots))
        values = self.life.split(theta)

        def by_lot(effects: Array) -> Array:
            terms = self._unit_loglik(values | {"lot": effects}) * self.seen.count
            return np.add.reduceat(terms[..., order], first, axis=-1)

        return by_lot

    def with_effects(self, estimate: Estimate) -> Estimate:
        """Add each lot's most likely effect, and its uncertainty: its own, and what the parameters pass on to it."""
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
        own = np.eye(life.size)[:, len(life.parameters) :] * np.append(scales[0], 1.0)
        return replace(estimate, theta=theta, root=np.column_stack([root, own]))
