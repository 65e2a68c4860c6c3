"""The cells of a life test: ranges of each failure mode's cumulative hazard, or of time, that expect equally many.

A unit adds 1 to the cell in which it fails, and is expected to add the hazard that it met in each cell. Where its life
is known only to lie in an interval, it adds the mean of that excess over the interval. A right-truncated unit gives
back the mean over its whole window. So every unit's excess has a mean of 0, whatever was seen of it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import require_whole
from bayesalt.base.messages import counted
from bayesalt.checks.nrr.simulated import MOST_OUTCOMES, Cells, Tally, averaged, excess_and_score
from bayesalt.checks.result import USE_PREDICTIVE, CannotJudge
from bayesalt.life import backend, lots
from bayesalt.life.backend import Array
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG
from bayesalt.life.observations import UNKNOWN_MODE
from bayesalt.life.problem import Problem
from bayesalt.life.simulation import possible_outcomes

ALL_FAILED = 40.0  # a cumulative hazard past which no unit is left
_LEAST_FAILURES = 6  # two in each of the fewest cells
_FEWEST_CELLS, _MOST_CELLS = 3, 6  # by default; estimation uses up one or two, and more spread the failures thin
_MOST_DRAWN = 500  # units that are drawn one by one. With more, the counts of their outcomes are nearly independent
_MOST_LOTS = 40  # whose effects may each be taken for a parameter, in the fewest tests that are simulated
_ROWS_FOR_EDGES = 1000  # are enough to make the cells about equal, which is all that they need be
_KNOTS = 200  # at which the expected failures are worked out, to interpolate the edges
_BEFORE_THE_DATA = 4.0  # spreads of life; an edge may lie so far below the first inspection
# At known stresses a fit matches the total of the failures exactly, and with a fleet all but exactly. What is left of
# that total turns on a few rare outcomes. Counted as a degree of freedom, it had 4% of true models rejected at 1%.
_LEFT_IN_FLEET = 0.02
_WIDEST = 40.0  # spreads of life that the knots span at most, lest one stray row leave too few where the failures are


def number_of_cells(problem: LifeProblem, cells: int | None, check: str) -> int:
    """The cells of each failure mode, if there are the failures to fill them."""
    failures = problem.seen.failures
    if failures < _LEAST_FAILURES or failures <= len(problem.free):
        raise CannotJudge(
            f"{check} needs at least {_LEAST_FAILURES} failures, and more than parameters; "
            f"the data have {counted(failures, 'failure')}.",
            USE_PREDICTIVE,
        )
    if cells is None:
        return int(np.clip(np.sqrt(failures / len(_modes(problem))), _FEWEST_CELLS, _MOST_CELLS))
    return require_whole("cells", cells, 2, failures)


def _modes(problem: LifeProblem) -> list[int | None]:
    """Those that have cells of their own. Where no row can say its mode, the whole unit has them.

    So it has in a fleet, whose modes are not independent: a unit at a harsh site is prone to them all.
    """
    return [None] if problem.seen.mode is None or problem.schedule.is_fleet else [*range(len(problem.life.modes))]


def _is_counted(problem: Problem) -> bool:
    """Is the test so large that a count is drawn for each possible outcome, and not a life for each unit?

    That needs independent units. A few large lots have them, if each lot's effect is taken for a parameter.
    """
    if not problem.life.lots:
        return problem.units > _MOST_DRAWN
    return problem.units > MOST_OUTCOMES and problem.life.lots <= _MOST_LOTS


class _Span(NamedTuple):
    """For some rows, a range of one mode's cumulative hazard within which they failed."""

    rows: Array
    low: Array
    high: Array
    whole: Array  # the hazard of all the modes within it
    weight: Array  # the excess that the failure adds, which is spread evenly over the range

    def share_below(self, edges: Array) -> Array:
        edges = edges if edges.shape[1] == 1 else edges[:, self.rows]
        width = self.high - self.low
        return np.where(width > 0, np.clip((edges - self.low) / width, 0.0, 1.0), edges >= self.low)


class _Hazards(NamedTuple):
    """What each row has met of one mode."""

    lives: Lifetimes
    entered: Array  # the cumulative hazard at entry
    survived: Array  # and at the last time that the row was seen to run
    failure: _Span
    owned: Array  # the share of each of those failures that is this mode's
    window: _Span

    def below(self, edges: Array) -> tuple[Array, Array]:
        """The observed and expected failures under each edge. `edges` is a column, or has a column for each row."""
        expected = np.clip(edges, self.entered, self.survived) - self.entered
        observed, failure, window = np.zeros_like(expected), self.failure, self.window
        evenly = failure.share_below(edges)
        # Within an interval the hazard is spent evenly, but the units thin out, so they fail more often early on.
        likely = evenly * special.exprel(-failure.whole * evenly) / special.exprel(-failure.whole)
        observed[:, failure.rows] = self.owned * likely
        expected[:, failure.rows] += self.owned * likely - failure.weight * evenly
        expected[:, window.rows] += window.weight * window.share_below(edges)
        return observed, expected


def _hazards(test: LifeProblem, theta: Array) -> list[_Hazards]:
    """For each of the `_modes`."""
    seen, modes = test.seen, _modes(test)
    each = [test.lives(theta, mode) for mode in modes]

    def hazard(rows: Array | slice, time: Array) -> Array:
        path = seen.path[rows]
        return np.array([-lives.log_sf(path, time[rows]) if len(path) else np.zeros(0) for lives in each])

    def spans(rows: Array, low: Array, high: Array) -> list[_Span]:
        """The weight makes up for what a survivor of the range loses, so that the two cancel on average."""
        high = np.clip(high, low, low + ALL_FAILED)
        whole = (high - low).sum(axis=0)
        weights = np.where(whole > 0, (high - low) / whole, 1.0) / special.exprel(whole)
        return [_Span(rows, start, end, whole, weight) for start, end, weight in zip(low, high, weights, strict=True)]

    every, failed, cut = slice(None), np.flatnonzero(~seen.right), np.flatnonzero(seen.truncated_at < np.inf)
    survived = hazard(every, np.maximum(seen.lower, seen.entered))
    entered = np.zeros_like(survived) if seen.entry is None else np.minimum(hazard(every, seen.entered), survived)
    by_failure = survived[:, failed]
    by_failure[:, seen.inspected[failed]] = hazard(np.flatnonzero(seen.inspected), seen.upper)
    failures, owned = spans(failed, survived[:, failed], by_failure), np.ones((1, len(failed)))
    if len(modes) > 1:
        failures, owned = _shared_out(test, theta, each, failures)
    windows = spans(cut, entered[:, cut], hazard(cut, seen.truncated_at))
    return [_Hazards(*parts) for parts in zip(each, entered, survived, failures, owned, windows, strict=True)]


def _shared_out(
    test: LifeProblem, theta: Array, each: list[Lifetimes], failures: list[_Span]
) -> tuple[list[_Span], Array]:
    """The failures as each mode counts them, and the share of each failure that each mode owns.

    One whose mode is blank is shared in proportion to the hazards. One whose mode is known counts for that mode alone,
    over the chance of its being that mode's, so that its mean is the same.
    """
    seen = test.seen.select(failures[0].rows)
    assert seen.mode is not None
    log_hazards = np.array([lives.log_hazard(seen.path, seen.upper) for lives in each])
    by_hazard = np.array([span.weight * special.exprel(span.whole) for span in failures])
    by_hazard = np.where(seen.exact, special.softmax(log_hazards, axis=0), by_hazard)
    blank = replace(seen, mode=np.full(len(seen), UNKNOWN_MODE))
    chance = np.exp(np.subtract(*(test.with_observations(rows).unit_loglik(theta) for rows in (seen, blank))))
    is_its, is_blank = seen.mode == np.arange(len(each))[:, None], seen.mode == UNKNOWN_MODE
    weights = np.where(is_its | is_blank, by_hazard / chance, 0.0) / special.exprel(failures[0].whole)
    spans = [span._replace(weight=weight) for span, weight in zip(failures, weights, strict=True)]
    return spans, np.where(is_blank, by_hazard, is_its)


class CellsOfLives(Cells):
    counted = "failure"
    problem: LifeProblem

    def __init__(self, problem: LifeProblem, theta: Array, size: int | None, scale: str) -> None:
        super().__init__(problem, theta, size, scale)
        size, self._in_time = number_of_cells(problem, size, "NRR"), scale == "time"
        rough = _few_rows(problem)
        self._inner, shown = [], []
        for mode, hazards in zip(problem.life.modes, _hazards(rough, theta), strict=False):
            inner, last = self._cut(rough, hazards, size)
            self._inner.append(inner)
            standard = None if self._in_time else mode.family.standard
            shown.append(np.append(inner, last) if standard is None else standard.quantile(np.append(inner, last)))
        index = pd.RangeIndex(1, size + 1, name="cell")
        if len(_modes(problem)) > 1:
            index = pd.MultiIndex.from_product(
                [[mode.label for mode in problem.life.modes], index], names=["mode", "cell"]
            )
        self.edges = pd.Series(np.concatenate(shown), index)

    def _cut(self, test: LifeProblem, hazards: _Hazards, size: int) -> tuple[Array, float]:
        """One mode's inner edges, and the end of its last cell."""
        if self._in_time:
            link, spread = test.life.axis, test.location_and_spread[1]
            ends = np.append(test.seen.time, test.seen.last_seen)
        else:
            link, spread = LOG, 1.0
            ends = np.concatenate([hazards.survived, hazards.failure.high, hazards.window.high])
        y = link.forward(ends)
        y = y[np.isfinite(y)] if np.isfinite(y).any() else np.zeros(1)
        knots = np.linspace(max(y.min(), y.max() - _WIDEST * spread) - _BEFORE_THE_DATA * spread, y.max(), _KNOTS)
        expected = hazards.below(self._in_hazard(test, hazards, link.inverse(backend, knots)))[1] @ test.seen.count
        inner = np.interp(expected[-1] * np.arange(1, size) / size, np.maximum.accumulate(expected), knots)
        return link.inverse(backend, inner), float(link.inverse(backend, knots[-1]))

    def _in_hazard(self, test: LifeProblem, hazards: _Hazards, edges: Array) -> Array:
        """The edges as cumulative hazards: a column or, if they are times, a column for each row."""
        if not self._in_time:
            return edges[:, None]
        paths, of_row = np.unique(test.seen.path, return_inverse=True)
        return -hazards.lives.log_sf(paths, np.minimum(edges[:, None], test.schedule.horizon[paths]))[:, of_row]

    @classmethod
    def part_to_check(cls, problem: Problem, rng: np.random.Generator) -> Problem:
        return problem if _is_counted(problem) else super().part_to_check(problem, rng)

    @classmethod
    def how_simulated(cls, problem: Problem) -> str:
        if not _is_counted(problem):
            return problem.censoring_note
        return "Replicates have a count for each possible outcome. Units leave, and are inspected, as in the data."

    @property
    def least_variance(self) -> float:
        return _LEFT_IN_FLEET if self.problem.schedule.is_fleet else super().least_variance

    @property
    def directions(self) -> Array:
        life = self.problem.life
        effects = np.eye(life.size)[life.tested_lots if _is_counted(self.problem) else slice(0)]
        return np.vstack([super().directions, effects])

    def tally(self, test: Problem, thetas: Array) -> Tally:
        assert isinstance(test, LifeProblem)
        if not test.life.lots or _is_counted(self.problem):
            return self._by_row(test, thetas)
        life = test.life  # that of many replicates has more lots than `thetas` do

        def with_effects(effects: Array | float) -> Array:
            stack = np.zeros((len(thetas), life.size))
            stack[:, : len(life.parameters)], stack[:, life.tested_lots] = thetas[:, : len(life.parameters)], effects
            return stack

        nodes = lots.conditional_nodes(test.lot_loglik(with_effects(0.0)[0]), life.lots, len(life.spreads))
        return averaged(lambda effects: Tally(*map(test.sum_by_lot, self._by_row(test, with_effects(effects)))), *nodes)

    def _by_row(self, test: LifeProblem, thetas: Array) -> Tally:
        """Given any lot effects in `thetas`."""
        by_mode = []
        for inner, hazards in zip(self._inner, _hazards(test, thetas[0]), strict=True):
            edges = self._in_hazard(test, hazards, inner)
            below = hazards.below(np.vstack([edges, np.full(edges.shape[1], np.inf)]))
            by_mode.append(np.diff(below, axis=1, prepend=0.0))
        observed, expected = np.concatenate(by_mode, axis=1) * test.seen.count
        return Tally(observed, expected, test.unit_loglik(thetas) * test.seen.count)

    def replicated(self, thetas: Array, rng: np.random.Generator, tests: int) -> Array:
        """In a large test, each possible outcome has a Poisson count.

        That leaves the number of units to chance, which changes no variance, since a unit's excess has a mean of 0.
        """
        problem = self.problem
        if not _is_counted(problem):
            return super().replicated(thetas, rng, tests)
        outcomes = possible_outcomes(problem.life, problem.schedule, problem.seen, problem.cell, self.theta, rng)
        one_each = problem.with_observations(replace(outcomes, count=np.ones(len(outcomes))))
        terms = excess_and_score(self._by_row(one_each, thetas))
        known = np.isfinite(terms).all(axis=0)
        terms, mean = terms[:, known], outcomes.count[known]
        return np.array([terms @ (rng.poisson(mean) - mean) for _ in range(tests)])


def _few_rows(problem: LifeProblem) -> LifeProblem:
    """The test with about `_ROWS_FOR_EDGES` of its rows. Those with the most units are always among them."""
    seen = problem.seen
    if len(seen) <= _ROWS_FOR_EDGES:
        return problem
    count = np.diff(np.floor(np.cumsum(seen.count) * _ROWS_FOR_EDGES / seen.units), prepend=0.0)
    return problem.with_observations(replace(seen, count=count).select(np.flatnonzero(count)))
