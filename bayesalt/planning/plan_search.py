"""The search for the cells, and the units in each, that give the least variance.

It sees a cell only as a place in the unit cube, with one unit's information there and its chance of failing. The
criterion is Bayesian c-optimality (Chaloner and Larntz, 1992): the large-sample variance, averaged over the planning
values. Cells are chosen from a grid by the equivalence theorem, moved freely by SLSQP, and then rounded.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayesalt.life.backend import Array

# In two stresses the c-optimum is not unique, and some optima cannot estimate the model. This weight on D-optimality
# picks the one that estimates it best, as Escobar and Meeker (1995) do, and costs well under 1% of the variance.
_BALANCE = 0.005
_BALANCE_TO_CHECK = 0.05  # in the compromise plan, which is to estimate each law apart, and not just their sum
_MIDDLE_SHARE = 0.2  # of the units, in the compromise plan (Meeker and Escobar, 1998, chapter 20)
_GRID = {1: 61, 2: 21, 3: 9}  # places along each axis, by the number of axes
_COARSE_GRID = 8  # the same, where the grid only gives the places from which one cell sets out
_STARTS = 2  # of those, since the variance of a step plan may have several valleys
_MOST_CELLS_TRIED = 60  # from the grid; the equivalence theorem is usually met within 20
_SLIGHT = 0.003  # a rise in the log variance that is not worth one more oven
_FAINT = 1e-4  # the weight of earlier information, where the new test should stand alone if it can
_RIDGE = 1e-13  # so that a plan that cannot tell the parameters apart gets a huge variance in place of an error
_ENDLESS = 1e6  # times as many units: more than any test has, and too few for the ridge to matter
_SINGULAR = 1e-10  # the least eigenvalue of an information matrix with a unit diagonal; rounding gives 1e-15
_STEP = 1e-5  # of the forward differences along an axis
_NEVER = 1e-300  # stands for a chance of 0, which has no logarithm


class Cells(NamedTuple):
    """Some cells, and what one unit yields in each."""

    places: Array  # (cells, axes), from 0 at the mild end of an axis to 1 at the harsh end
    information: Array  # (cells, thetas, parameters, parameters)
    failures: Array  # (cells, steps of stress)

    def take(self, rows: Any) -> "Cells":
        return Cells(*(part[rows] for part in self))


class Allocation(NamedTuple):
    cells: Cells
    amounts: Array  # of the units in each: shares, or whole units once rounded
    loss: float


def unidentified(information: Array) -> Array:
    """Which parameters are left unsettled by the information matrix of every theta."""
    size = np.sqrt(np.maximum(np.einsum("tii->ti", information), _NEVER))
    values, vectors = np.linalg.eigh(information / size[:, None, :] / size[:, :, None])
    return (np.einsum("tij,tj->ti", vectors**2, values < _SINGULAR) > _SINGULAR).all(axis=0)


@dataclass(frozen=True)
class Criterion:
    """What a plan minimises, as a function of the new test's information (thetas, parameters, parameters)."""

    gradients: Array  # of the log life quantile in use, for each theta
    earlier: Array  # the information that is already in hand
    balance: float = _BALANCE

    def _solved(self, information: Array) -> tuple[Array, Array]:
        """The covariance of the parameters, and their covariance with the log life."""
        total = information + self.earlier
        ridge = _RIDGE * np.trace(total, axis1=1, axis2=2) + 1e-100
        covariance = np.linalg.inv(total + ridge[:, None, None] * np.eye(len(self.earlier)))
        return covariance, np.einsum("tij,tj->ti", covariance, self.gradients)

    def variances(self, information: Array) -> Array:
        """Of the log life, for each theta."""
        return np.einsum("ti,ti->t", self._solved(information)[1], self.gradients)

    def least_variance(self, information: Array) -> float:
        """The mean variance with ever more such information. Only what it leaves unsettled still has any."""
        return float(self.variances(_ENDLESS * information).mean()) if self.earlier.any() else 0.0

    def scatter(self, information: Array) -> Array:
        """The part of those by which repeats of the new test would differ, given the same earlier results."""
        with_life = self._solved(information)[1]
        return np.einsum("ti,tij,tj->t", with_life, information, with_life)

    def loss(self, information: Array) -> tuple[float, Array]:
        """The log of the mean variance, blended with the D-criterion; and its derivative in the information."""
        covariance, with_life = self._solved(information)
        variance, (thetas, size) = np.vdot(with_life, self.gradients), with_life.shape
        loss = (1 - self.balance) * np.log(variance / thetas)
        loss += self.balance * np.linalg.slogdet(covariance)[1].mean() / size
        of_variance = with_life[:, :, None] * with_life[:, None, :] / variance
        return float(loss), -(1 - self.balance) * of_variance - self.balance * covariance / (thetas * size)


def _minimise(loss: Callable, start: Array, low: Array, shares: slice, constraints: Sequence[Any] = ()) -> Array:
    """SLSQP on variables between `low` and 1, of which some are `shares` that add up to 1."""
    summed = np.zeros(len(start))
    summed[shares] = 1
    result = optimize.minimize(
        loss,
        np.clip(start, low, 1),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(low, 1),
        constraints=[{"type": "eq", "fun": lambda x: summed @ x - 1, "jac": lambda x: summed}, *constraints],
        options={"ftol": 1e-7},
    )
    return np.clip(result.x, low, 1)


@dataclass(frozen=True)
class Search:
    """Plans of `units` units, in which each cell or step expects `least` failures."""

    evaluate: Callable[[Array], Cells]  # at these places
    settable: Sequence[Array]  # for each axis, the places to which a laboratory can set it
    criterion: Criterion
    units: int
    least: float

    def _lattice(self, places: int) -> Cells:
        return self.evaluate(np.array(list(product(np.linspace(0, 1, places), repeat=len(self.settable)))))

    @cached_property
    def grid(self) -> Cells:
        return self._lattice(_GRID[len(self.settable)])

    def _loss(self, cells: Cells, shares: Array, others: Cells | None = None) -> tuple[float, Array]:
        """The loss, and its derivative in the share of each of these cells, or of `others`."""
        loss, slope = self.criterion.loss(self.units * np.tensordot(shares, cells.information, 1))
        return loss, self.units * np.tensordot((others or cells).information, slope, 3)

    def _allocate(self, cells: Cells, floors: Array | None = None) -> Allocation:
        """The best shares for these very cells."""
        floors = np.zeros(len(cells.places)) if floors is None else floors
        even = floors + (1 - floors.sum()) / len(floors)
        shares = _minimise(lambda shares: self._loss(cells, shares), even, floors, slice(None))
        return Allocation(cells, shares, self._loss(cells, shares)[0])

    @cached_property
    def on_grid(self) -> Allocation:
        return self._best_of(self.grid)

    def _best_of(self, grid: Cells) -> Allocation:
        """The best shares over a grid, however few failures they give.

        By the equivalence theorem a plan is best if no cell is worth more than its own are, so the cell that is worth
        most joins until that holds (Yang, Biedermann and Tang, 2013).
        """
        chosen = np.einsum("ctii->c", grid.information).argmax(keepdims=True)
        for _ in range(_MOST_CELLS_TRIED):
            plan = self._allocate(grid.take(chosen))
            slopes, used = self._loss(plan.cells, plan.amounts, grid)[1], plan.amounts > 1e-6
            if slopes.argmin() in chosen or slopes.min() > plan.amounts @ slopes[chosen] - _BALANCE / 50:
                break
            chosen = np.append(chosen[used], slopes.argmin())
        return self._allocate(plan.cells.take(used))

    def _without_one(self, cells: Cells) -> Allocation:
        """The best plan with all these cells but one."""
        rows = np.arange(len(cells.places))
        return min((self._allocate(cells.take(rows != row)) for row in rows), key=lambda plan: plan.loss)

    def _is_estimable(self, cells: Cells) -> bool:
        return not unidentified(cells.information.sum(axis=0) + self.criterion.earlier).any()

    def _moved(self, places: Array, shares: Array, ties: Array, floors: Array, spans: Array) -> tuple[Array, Array]:
        """The best places and shares near these, with enough failures in each cell.

        The cells lie at `ties @ places`. Each has at least its share in `floors`, and together they cover `spans` of
        the axes.
        """
        (count, free), axes = ties.shape, places.shape[1]

        @lru_cache(maxsize=1)
        def at(packed: bytes) -> tuple[tuple[float, Array], Array, Array]:
            """The loss with its gradient; and the room left in each constraint, with its Jacobian."""
            shares, rest = np.split(np.frombuffer(packed), [count])
            places = ties @ rest.reshape(free, axes)
            steps = np.where(places < 0.5, _STEP, -_STEP)  # inwards, since a law may have no value outside the range
            near = self.evaluate(np.concatenate([places, *(places + steps * axis for axis in np.eye(axes))]))

            def along_axes(values: Array) -> Array:
                here, *beside = values.reshape(1 + axes, count, -1)
                return np.einsum("acs,ca,cf->csfa", beside - here, 1 / steps, ties).reshape(here.size, -1)

            loss, slopes = self._loss(near.take(slice(count)), shares, near)
            log_chances = np.log(np.maximum(near.failures, _NEVER))
            enough = log_chances[:count] + np.log(self.units * shares / max(self.least, _NEVER))[:, None]
            of_failures = np.repeat(np.diag(1 / shares), enough.shape[1], axis=0), along_axes(log_chances)
            ends = ties[places.argmax(axis=0)] - ties[places.argmin(axis=0)]
            of_spans = np.zeros((axes, count)), np.einsum("af,ab->afb", ends, np.eye(axes)).reshape(axes, -1)
            return (
                (loss, np.append(slopes[:count], shares @ along_axes(slopes))),
                np.append(enough, np.ptp(places, axis=0) - spans),
                np.block([list(of_failures), list(of_spans)]),
            )

        room = {"type": "ineq", "fun": lambda x: at(x.tobytes())[1], "jac": lambda x: at(x.tobytes())[2]}
        low = np.append(np.maximum(floors, 1 / self.units), np.zeros(places.size))
        best = _minimise(lambda x: at(x.tobytes())[0], np.append(shares, places), low, slice(count), [room])
        return best[count:].reshape(free, axes), best[:count]

    def _fewest(self, cells: Cells, floors: Array) -> Array:
        """The whole units that each cell needs. The slack lets 3 units give 3 failures where all but surely fail."""
        for_failures = np.ceil(self.least / np.maximum(cells.failures.min(axis=1), 1e-100) * (1 - 1e-8))
        return np.maximum(np.maximum(for_failures, 1), np.round(self.units * floors))

    def _roundings(self, places: Array, floors: Array, spans: Array) -> Iterator[Allocation]:
        """Plans of whole units at the settable places about these, with three levels on each axis that has a span."""
        steps = [np.interp(places[:, k], axis, np.arange(len(axis))).round(3) for k, axis in enumerate(self.settable)]
        choices: list[Any] = [[np.round] * len(steps), *product([np.floor, np.ceil], repeat=len(steps))]
        for ways in choices:
            rounded = [axis[way(step).astype(int)] for axis, way, step in zip(self.settable, ways, steps, strict=True)]
            distinct, cell = np.unique(np.column_stack(rounded), axis=0, return_inverse=True)
            cells = self.evaluate(distinct)
            fewest = self._fewest(cells, np.bincount(cell.ravel(), floors))
            has_levels = all(len(set(axis)) > 2 for axis in distinct.T[spans > 0])
            if fewest.sum() > self.units or not has_levels or not self._is_estimable(cells):
                continue
            counts = np.maximum(np.floor(self.units * self._allocate(cells, fewest / self.units).amounts), fewest)
            while gap := np.sign(self.units - counts.sum()):
                options = [more for more in counts + gap * np.eye(len(counts)) if (more >= fewest).all()]
                counts = min(options, key=lambda more: self._loss(cells, more / self.units)[0])
            yield Allocation(cells, counts.astype(int), self._loss(cells, counts / self.units)[0])

    def _settled(self, places: Array, shares: Array, ties: Array, floors: Array, spans: Array) -> Allocation | None:
        """The best plan that can be run near this one. The arguments are those of `_moved`."""
        if len(ties) > self.units:
            return None
        places, shares = self._moved(places, shares, ties, floors, spans)
        if not (plans := list(self._roundings(ties @ places, floors, spans))):
            # Rounding up took too many units. The mildest cell gives them, since it can move to a harsher stress.
            cells = self.evaluate(ties @ places)
            counts, mildest = self._fewest(cells, floors), cells.failures.min(axis=1).argmin()
            counts[mildest] = 0
            counts[mildest] = self.units - counts.sum()
            if counts[mildest] > 0:
                places, _ = self._moved(places, counts / self.units, ties, counts / self.units, spans)
                plans = list(self._roundings(ties @ places, floors, spans))
        return min(plans, key=lambda plan: plan.loss, default=None)

    def _from(self, plan: Allocation) -> Allocation | None:
        """The best plan near this one, with every cell free to move."""
        count, axes = plan.cells.places.shape
        return self._settled(plan.cells.places, plan.amounts, np.eye(count), np.zeros(count), np.zeros(axes))

    def optimum(self, most: int) -> Allocation | None:
        """The plan of least variance that has at `most` so many cells, and none that does little for it."""
        plan, best = self.on_grid, None
        while len(plan.amounts) > 1 and self._is_estimable((fewer := self._without_one(plan.cells)).cells):
            # A cell whose loss is slight only stood in for a place between those of the grid.
            if len(plan.amounts) <= most and fewer.loss > plan.loss + _SLIGHT:
                best = _unless_worse(self._from(plan), best)
            plan = fewer
        return _unless_worse(self._from(plan), best)

    def compromise(self, corners: int) -> Allocation | None:
        """The best plan with so many cells, and one more halfway between the harshest of them and each other."""
        alone = replace(self, criterion=replace(self.criterion, earlier=_FAINT * self.criterion.earlier))
        plan = alone._best_of(self.grid)
        while len(plan.amounts) > corners:
            plan = alone._without_one(plan.cells)
        if len(plan.amounts) == 1:
            return None
        places, each = plan.cells.places, np.eye(len(plan.amounts))
        harshest = each[places.sum(axis=1).argmax()]
        ties = np.vstack([each, (each[harshest == 0] + harshest) / 2])
        # No corner may dwindle to a token either, or the middle cell would take its place and check nothing.
        floors = _MIDDLE_SHARE / np.where(np.arange(len(ties)) < len(each), len(ties), len(ties) - len(each))
        shares = np.append((1 - _MIDDLE_SHARE) * plan.amounts, floors[len(each) :])
        # Where little is extrapolated the cells would draw together. The D-optimal plan shows their useful range.
        widest = replace(alone, criterion=replace(alone.criterion, balance=1.0))._best_of(self.grid)
        spans = np.ptp(widest.cells.places, axis=0) / 2
        checking = replace(self, criterion=replace(self.criterion, balance=_BALANCE_TO_CHECK))
        return checking._settled(places, shares, ties, floors, spans)

    def single(self) -> Allocation | None:
        """The best plan with all units in one cell, which must then have steps."""
        grid = self._lattice(_COARSE_GRID)
        losses = np.array([self.criterion.loss(self.units * information)[0] for information in grid.information])
        # The places with enough failures may lie between those of the grid, so a shortfall only counts against a start.
        shortfall = np.log(np.maximum(self.least / np.maximum(self.units * grid.failures.min(axis=1), 1e-100), 1))
        starts = np.argsort(losses + shortfall)[:_STARTS]
        plans = (self._from(Allocation(grid.take([start]), np.ones(1), losses[start])) for start in starts)
        return min(filter(None, plans), key=lambda plan: plan.loss, default=None)


def _unless_worse(fewer: Allocation | None, more: Allocation | None) -> Allocation | None:
    """The plan with fewer cells, unless the other is plainly better."""
    return more if fewer is None or (more is not None and more.loss < fewer.loss - _SLIGHT) else fewer
