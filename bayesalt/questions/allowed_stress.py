"""The stress at which a quantile of life has a required value.

It is read from the predictor's own table of quantiles: the estimate is the stress at which the estimated life is the
required one, and each limit is the stress at which a limit on life is. So the two tables cannot disagree.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import asdict
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.base.errors import DataError, require_positive
from bayesalt.base.messages import NO_LIMITS, Notice, listed
from bayesalt.base.sizes import require_within
from bayesalt.base.tables import COLUMNS, Table, rounded, table
from bayesalt.data import overlay, words
from bayesalt.data.conditions import At, table_of
from bayesalt.data.stresses import Stresses
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import LOG
from bayesalt.limits import measures
from bayesalt.limits.measures import log_cumulative_hazard
from bayesalt.limits.request import Limits

Ask = Callable[..., Table]  # a predictor's `measure`
_WITHIN = 7  # stresses that are tried across the tested range
_BEYOND = np.geomspace(0.1, 1e7, 32)  # and past either end of it, in widths of that range
_TO_EDGE = np.geomspace(0.5, 1e-9, 15)  # of the way that is left to where a law ends, as log(x) does at 0
_HALVINGS = 12  # that find such an end, if it is at no round number
_ONE_SE = Limits(float(special.ndtr(1) - special.ndtr(-1)))  # limits that lie a standard error from the estimate
_ROUGH = Limits(interval="wald", estimate_only=True)  # a fit's own estimate; near an average's, and far quicker
_STEP = 1e-3  # of the gap between two stresses that are tried, for the slope of life
_SAME = 1e-7  # a smaller `_excess` is the error of a root: the life is assumed, and has no margin
_NO_LIFE = 1e-150  # a life whose square is lost to underflow
_MET = 1e-4  # a larger `_excess` at a root is a leap past the required life


def stress_for(stresses: Stresses, ask: Ask, life: Any, p: Any, stress: str, at: At, limits: Limits) -> Table:
    """A row for each condition, fraction and life."""
    variable = stresses.continuous(stress)
    lives = checked_lives(life)
    fractions = measures.checked_values(measures.QUANTILE, p).tolist()
    tested = stresses.tested(variable)
    at = overlay.with_stresses(other_stresses(stresses, variable, at), {variable.name: stresses.stand_in(variable)})
    where = stresses.read(at)
    require_within("stresses to solve for", len(where) * len(fractions) * len(lives), "Ask for fewer at a time.")
    if where.end < max(lives):
        raise DataError(f"A life of {max(lives):g} is past the end of the profile, at {where.end:g}.", measures.EXTEND)
    grid = _stresses_to_try(stresses, variable, at, tested)
    labels = where.labels.drop(columns=variable.name, errors="ignore").reset_index(drop=True)
    answers = []
    for (number, alone), fraction in product(enumerate(overlay.each_alone(at)), fractions):
        place = f" at {stresses.describe(labels.to_dict('records')[number])}" if len(labels.columns) else ""
        curve = None
        for required in lives:
            if curve is None or curve.stands_in:
                stand_in = required if where.varies else None
                curve = _Curve(ask, fraction, variable, alone, grid, stand_in, limits.interval)
            answers.append(_Answer(curve, required, tested, limits, place))
    solved = [answer for answer in answers if answer.attrs]
    if not solved:
        why = Notice.of(answers[0].warnings[0])
        raise DataError(why.cause, why.remedy)
    index = labels.loc[labels.index.repeat(len(fractions) * len(lives))]
    asked = np.tile(list(product(fractions, lives)), (len(labels), 1))
    levels = [*(column for _, column in index.items()), *asked.T]
    return table(
        [answer.row for answer in answers],
        [text for answer in answers for text in answer.warnings],
        pd.MultiIndex.from_arrays(levels, names=[*labels.columns, "p", "life"]),
        COLUMNS,
        level=limits.level,
        side=limits.side,
        life_rises=solved[0].rises,
        **{name: solved[0].attrs[name] for name in ("interval", "limits") if name in solved[0].attrs},
    )


def checked_lives(life: Any) -> list[float]:
    return [require_positive("life", value) for value in np.ravel(np.asarray(life, dtype=object)).tolist() or [life]]


def other_stresses(stresses: Stresses, variable: Variable, at: At) -> At:
    """The conditions that go with the stress that is sought. By default, those that were tested with it."""
    others = [other.name for other in stresses.variables if other is not variable]
    if at is None:
        if others and stresses.changed_in_test:
            raise DataError(f"at= gives no value for {listed(map(repr, others))}.", "Give one for each other stress.")
        return stresses.read_trial(None).labels[others].drop_duplicates() if others else {}
    if overlay.varies(at, [variable.name, variable.header]):
        cause = f"The conditions change {variable.name!r} over time or between units, so no one value can be sought."
        raise DataError(cause, "Leave that column out of them.")
    return at


def _stresses_to_try(stresses: Stresses, variable: Variable, at: At, tested: Array) -> Array:
    """Across the tested range, and ever farther from it for as long as every law has a value."""

    def has_value(stress: float) -> bool:
        return stresses.are_defined(overlay.with_stresses(at, {variable.name: stress}))

    low, high = float(tested.min()), float(tested.max())
    width = high - low or abs(high) or 1.0
    grid = [stress for stress in np.linspace(low, high, _WITHIN).tolist() if has_value(stress)]
    for start, direction in ((min(grid), -1), (max(grid), 1)):
        outwards = start + direction * width * _BEYOND
        if direction * start < 0 and not has_value(0.0):  # 1/x has a value past 0, but it is not the same law there
            outwards = np.append(outwards[direction * outwards < 0], 0.0)
        count = bisect_left(outwards.tolist(), True, key=lambda stress: not has_value(stress))
        grid += outwards[:count].tolist()
        if count < len(outwards):
            grid += _approach(outwards[count - 1] if count else start, outwards[count], has_value)
    return np.unique(grid)


def _approach(inside: float, outside: float, has_value: Callable[[float], bool]) -> list[float]:
    """Stresses ever nearer to where a law ends, which is between these two."""
    nearer = (outside + (inside - outside) * _TO_EDGE).tolist()
    if has_value(nearer[-1]):
        return nearer
    nearer = []
    for _ in range(_HALVINGS):
        if has_value(middle := (inside + outside) / 2):
            nearer.append(inside := middle)
        else:
            outside = middle
    return nearer


def _excess(lives: Any, required: float) -> Any:
    """Above zero where a life is longer than required. It is bounded, so a search can cope with infinite lives."""
    return np.arctan(lives / required) - np.pi / 4


class _Curve:
    """One quantile of life against one stress, with the other stresses held.

    A profile may end before the quantile does. There the hazard by the `required` life stands in for it: the curve is
    that life, times the hazard that is allowed, over the hazard that is gathered. It is met at the same stresses.
    """

    def __init__(
        self, ask: Ask, p: float, variable: Variable, at: At, grid: Array, required: float | None, interval: str | None
    ) -> None:
        self._ask, self._at, self._required = ask, at, required
        self._estimate = Limits(interval=interval, estimate_only=True)  # an average's depends on the kind of limits
        self.p, self.variable, self.name, self.stands_in = p, variable, variable.name, required is not None
        self.table = cache(self._table)
        if overlay.is_plain(at):
            rows = table_of(at).iloc[[0] * len(grid)].assign(**{self.name: grid})
            lives = self._lives(rows, _ROUGH)["estimate"].to_numpy()
        elif not self.stands_in:  # a mission or a fleet
            lives = self._lives(overlay.with_stresses(at, {self.name: grid}), _ROUGH)["estimate"].to_numpy()
        else:
            lives = np.array([self.life(stress) for stress in grid])
        self.grid, self.lives = grid[~np.isnan(lives)], lives[~np.isnan(lives)]
        self._add_turns()

    def _lives(self, at: At, limits: Limits) -> Table:
        with quiet():
            if self._required is None:
                return self._ask(measures.QUANTILE, self.p, at, **asdict(limits))
            log_life = np.log(self._required * -np.log1p(-self.p))
            stand_in = measures.Measure.from_reliability(
                "life", lambda logit, _: log_life - log_cumulative_hazard(logit), LOG
            )
            return self._ask(stand_in, self._required, at, **asdict(limits))

    def _table(self, stress: float, limits: Limits) -> Table:
        return self._lives(overlay.with_stresses(self._at, {self.name: stress}), limits)

    def life(self, stress: float, column: str = "estimate", limits: Limits | None = None) -> float:
        return float(self.table(float(stress), limits or self._estimate)[column].iloc[0])

    def _add_turns(self) -> None:
        """Put in the grid each stress at which the law turns back, so that no peak hides between two points."""
        from scipy.optimize import minimize_scalar

        with quiet():  # arcsinh is like a log that takes any sign, and rounding keeps a level stretch level
            rise = np.sign(np.diff(np.round(np.arcsinh(self.lives), 9)))
        self.turns = []
        for k in np.flatnonzero(rise[:-1] * rise[1:] < 0):
            turn = minimize_scalar(
                lambda stress, sign=rise[k]: -sign * np.arcsinh(min(self.life(stress), 1e300)),
                bounds=(self.grid[k], self.grid[k + 2]),
            )
            self.turns.append(float(turn.x))
        places = np.searchsorted(self.grid, self.turns)
        self.lives = np.insert(self.lives, places, [self.life(stress) for stress in self.turns])
        self.grid = np.insert(self.grid, places, self.turns)

    def crossings(self, required: float) -> list[int]:
        """Each point of the grid after which the life passes the required one. Rough lives there are made exact."""
        exact = set[int]()
        while True:
            with quiet():
                longer = _excess(self.lives, required) > 0
            places = np.flatnonzero(longer[:-1] != longer[1:]).tolist()
            if not (rough := {k + step for k in places for step in (0, 1)} - exact):
                return places
            for k in rough:
                self.lives[k] = self.life(self.grid[k])
            exact |= rough

    def root(self, required: float, one: float, other: float, *which: Any) -> float:
        """The stress between two at which the life, or the limit that `which` names, is the required one."""
        from scipy.optimize import brentq

        def excess(stress: float) -> float:
            by = _excess(self.life(stress, *which), required)
            return 0.0 if which and abs(by) < _SAME else by  # a limit on life is itself no more exact

        if excess(one) * excess(other) > 0:  # it is met at one of the two, but for rounding
            return min(one, other, key=lambda stress: abs(excess(stress)))
        try:
            return brentq(excess, one, other, xtol=1e-9 * abs(one - other))
        except ValueError:  # a limit on life is missing somewhere between them
            return np.nan


class _Answer:
    """The stress for one required life: `row`, and its `warnings`. `attrs` is empty if there is no such stress."""

    def __init__(self, curve: _Curve, required: float, tested: Array, limits: Limits, place: str) -> None:
        self.curve, self.required, self.tested = curve, required, tested
        self.what = f"a {words.life_name(curve.p)} life of {words.number(required, digits=8)}{place}"
        self.row, self.warnings, self.attrs = [np.nan] * len(COLUMNS), list[str](), dict[Any, Any]()
        roots, (low, high) = self._roots(), self._reach()
        if not (reached := [root for root in roots if low <= root[0] <= high]):
            self.warnings.append(self._never())
            return
        stress, gap = min(reached, key=lambda root: abs(root[0] - tested.mean()))
        self.attrs = curve.table(stress, limits).attrs
        # A life that is endless in some draws still has its stress.
        self.warnings += [text for text in self.attrs["warnings"] if Notice.of(text).code != "infinite"]
        before, after = (curve.life(stress + sign * _STEP * gap) for sign in (-1, 1))
        slope = (after - before) / (2 * _STEP * gap)
        self.rises = after > before
        ends = [self._limit(stress, end, limits) if end in limits.closed else end * np.inf for end in (-1, 1)]
        self.row = [stress, abs(self._se(stress, slope)), *ends]
        if not any(Notice.of(text).code == NO_LIMITS for text in self.warnings):
            lacking = (end for end in limits.closed if not np.isfinite(ends[end > 0]))
            self.warnings += [self._lacking(end, ends[end > 0]) for end in lacking]
        if curve.turns:
            self._warn_of_turn(stress, [other for other, _ in roots if other != stress])
        if stress < 0 < tested.min() and not curve.variable.temperature_unit:
            cause = (
                f"The {curve.variable.quantity} for {self.what} is negative, and all that were tested are above zero."
            )
            self.warnings.append(Notice("negative-stress", cause, "No real stress may give that life."))

    def _reach(self) -> tuple[float, float]:
        """The stresses of which the law can speak: those tested, and on from their middle until it turns back."""
        middle, turns = self.tested.mean(), self.curve.turns
        below = max((turn for turn in turns if turn < middle), default=-np.inf)
        above = min((turn for turn in turns if turn >= middle), default=np.inf)
        return min(below, self.tested.min()), max(above, self.tested.max())

    def _roots(self) -> list[tuple[float, float]]:
        """Each stress at which the estimate is the required life, with the gap in the grid that it lies in."""
        curve, roots = self.curve, []
        for k in curve.crossings(self.required):
            stress = curve.root(self.required, curve.grid[k], curve.grid[k + 1])
            if np.isfinite(stress) and abs(_excess(curve.life(stress), self.required)) < _MET:
                roots.append((stress, curve.grid[k + 1] - curve.grid[k]))
        return roots

    def _never(self) -> Notice:
        curve, (low, high) = self.curve, self._reach()
        within = (low <= curve.grid) & (curve.grid <= high)
        stresses, lives = curve.grid[within], curve.lives[within]
        excess = _excess(lives, self.required)
        if lives.min() == lives.max():
            why = "The life is the same whatever it is."
        elif excess.min() < 0 < excess.max():
            why = "The life leaps past that value."
        elif curve.stands_in:
            why = f"The law never gets there: the life is always {'shorter' if excess.max() <= 0 else 'longer'}."
        else:
            k, most = (lives.argmax(), "longest") if excess.max() <= 0 else (lives.argmin(), "shortest")
            stress = rounded(stresses[k])
            if stresses[k] in curve.turns:
                why = f"The law turns back at {curve.name} = {stress}, where the life is {most}: {rounded(lives[k])}."
            else:
                why = f"The law never gets there: the {most} life that it gives is {rounded(lives[k])}."
        return Notice(
            "never-reached", f"No {curve.variable.quantity} gives {self.what}. {why}", "Check the unit of the life."
        )

    def _se(self, stress: float, slope: float) -> float:
        """The standard error of life over its slope.

        With draws, or where life leaps as at a fatigue limit, it is half the width of the middle 68% of the stresses.
        """
        if self.attrs["interval"] not in ("credible", "bootstrap") and np.isfinite(slope) and slope:
            return self.curve.life(stress, "se") / slope
        return (self._limit(stress, 1, _ONE_SE) - self._limit(stress, -1, _ONE_SE)) / 2

    def _column(self, end: int) -> str:
        """Where life falls with stress, the lower limit on life gives the lower limit on stress."""
        return "lower" if (end > 0) == self.rises else "upper"

    def _limit(self, start: float, end: int, limits: Limits) -> float:
        """The lower (-1) or upper (1) limit: the first stress from the estimate at which a limit on life is met."""
        curve, column = self.curve, self._column(end)
        one_sided = Limits(1 - limits.outside, column, limits.interval)
        at_start = _excess(curve.life(start, column, one_sided), self.required)
        if not abs(at_start) > _SAME:
            return np.nan if np.isnan(at_start) else start
        direction = end if limits.outside <= 0.5 else -end
        for stress in self._onwards(start, direction):
            excess = _excess(curve.life(stress, column, one_sided), self.required)
            estimate = abs(curve.life(stress, "estimate", one_sided))
            if estimate < _NO_LIFE or (estimate > 1 / _NO_LIFE and np.isnan(excess)):
                break  # limits end where the estimate itself is nothing, and Wald's where it is infinite too
            if not excess * at_start > 0:
                return np.nan if np.isnan(excess) else curve.root(self.required, start, stress, column, one_sided)
            start = stress
        return direction * np.inf

    def _onwards(self, start: float, direction: int) -> Array:
        """The grid from a stress on, upwards (1) or downwards (-1), until the law turns back outside the test."""
        grid, turns = direction * self.curve.grid[::direction], direction * np.array(self.curve.turns)
        outside = max(direction * start, (direction * self.tested).max())
        return direction * grid[(grid > direction * start) & (grid <= turns[turns > outside].min(initial=np.inf))]

    def _lacking(self, end: int, limit: float) -> Notice:
        cause = f"The {self.curve.variable.quantity} for {self.what} has no {'lower' if end < 0 else 'upper'} limit: "
        if np.isnan(limit):
            return Notice("lost-limit", f"{cause}the limit on life is missing there.", "Use the posterior.")
        remedy = "Test more units, or over a wider range of that stress."
        return Notice("open-limit", f"{cause}the {self._column(end)} limit on that life never gets there.", remedy)

    def _warn_of_turn(self, stress: float, others: list[float]) -> None:
        curve = self.curve
        turn = min(curve.turns, key=lambda turn: abs(turn - stress) + abs(turn - self.tested.mean()))
        cause = f"The law turns back at {curve.name} = {rounded(turn)}"
        if others:
            other = min(others, key=lambda other: abs(other - turn))
            cause += f", so {rounded(other)} also gives {self.what}. The answer is the one nearer the test"
        self.warnings.append(Notice("law-turns", f"{cause}.", "Do not carry the law past that stress."))
