"""The one likelihood: a log-likelihood for each row, for every kind of censoring, in NumPy or PyTensor.

`arrange` sorts the observations once by the formulas that they need, so that `unit_loglik` evaluates each formula once.

A unit found failed at an inspection, by a known mode, has the probability of its interval times that mode's *share* of
it. The share has no closed form, so each mode's density is integrated. An interval is cut into pieces where the stress
changes, and a piece that several rows have in common is integrated once.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.sizes import require_within
from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Array, Backend, Tensor
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.schedule import TANH_SINH, Points, Rule, Schedule

# For the start of a search: eight Gauss nodes, squared so that they crowd where a hazard may be infinite, at time 0.
_ROOT, _WEIGHT = special.roots_sh_legendre(8)
ROUGH = Rule(_ROOT**2, 1 - _ROOT**2, np.log(2 * _ROOT * _WEIGHT))


class Shares(NamedTuple):
    """The interval rows of a known mode, and the pieces over which they are integrated."""

    nodes: Points  # those of each piece in turn
    log_weight: Tensor  # of one piece's nodes
    piece: Tensor  # for each such row in turn, its pieces; a row with fewer than another repeats its last
    log_length: Tensor  # (such rows, pieces); NEVER for a repeat
    cause: Tensor  # each such row's mode
    row: Tensor  # for each of all the rows, which of these it is; one past the last for the others


def arrange_shares(seen: Observations, schedule: Schedule, rule: Rule) -> Shares | None:
    if seen.mode is None or not len(known := np.flatnonzero(seen.inspected & (seen.mode >= 0))):
        return None
    path, low, high = seen.path[known], np.maximum(seen.lower[known], schedule.axis.low), seen.upper[known]
    first, last = schedule.segment_at(path, np.nextafter(low, np.inf)), schedule.segment_at(path, high)
    most_changes = int((last - first).max())
    require_within("changes of stress within an interval of a known mode", most_changes, "Blank those rows' modes.")
    wanted = first[:, None] + np.arange(most_changes + 1)
    segment = np.minimum(wanted, last[:, None])
    start = np.where(segment > first[:, None], schedule.start[segment], low[:, None])
    end = high[:, None] if schedule.end is None else np.minimum(schedule.end.ravel()[segment], high[:, None])

    every = np.column_stack([segment.ravel() // schedule.width, start.ravel(), end.ravel()])
    distinct, piece = np.unique(every, axis=0, return_inverse=True)
    paths, starts, ends = distinct.T
    nodes = schedule.locate(np.repeat(paths.astype(np.intp), len(rule.node)), rule.between(starts, ends).ravel())
    log_length = np.where(wanted == segment, np.log(end - start), NEVER)
    return Shares(nodes, rule.log_weight, piece.ravel(), log_length, seen.mode[known], position_among(known, len(seen)))


def position_among(chosen: Tensor, rows: int) -> Tensor:
    """For each of the rows, which of the chosen it is; one past the last for the others."""
    position = np.full(rows, len(chosen))
    position[chosen] = np.arange(len(chosen))
    return position


def for_cause(xp: Backend, by_mode: Sequence[Tensor], cause: Tensor) -> Tensor:
    """From a log density or chance for each mode, that of the mode that `cause` numbers; if negative, of any mode."""
    # Two comparisons, since == on a PyTensor variable asks whether it is the same object.
    is_wanted = ((cause < 0) | ((cause >= mode) & (cause <= mode)) for mode in range(len(by_mode)))
    return reduce(
        xp.logaddexp, (xp.where(wanted, log_value, NEVER) for wanted, log_value in zip(is_wanted, by_mode, strict=True))
    )


def log_chances(xp: Backend, life: Any, shares: Shares) -> tuple[Tensor, Tensor]:
    """For each row of `shares`, the log chance of failing in its interval by its known mode, and by any."""
    by_mode = []
    for log_pdf in life.log_pdf_by_mode(shares.nodes):
        log_mean = xp.logsumexp(xp.fold(xp.maximum(log_pdf, NEVER), shares.log_weight.shape[0]) + shares.log_weight)
        by_piece = xp.fold(xp.take(log_mean, shares.piece), shares.log_length.shape[1])
        by_mode.append(xp.logsumexp(by_piece + shares.log_length))
    return for_cause(xp, by_mode, shares.cause), reduce(xp.logaddexp, by_mode)


# Sorting the rows

NARROW = 0.01  # an interval narrower than this share of its time is integrated with two Gauss nodes, to 1e-11
_GAUSS_NODE = 0.5 / np.sqrt(3)


class Intervals(NamedTuple):
    """For each interval row, where its parts lie among the evaluated formulas."""

    sf_lower: Tensor
    sf_upper: Tensor
    cdf_lower: Tensor
    cdf_upper: Tensor
    nodes: tuple[Tensor, Tensor] | None = None  # the density at two Gauss nodes, if any interval is narrow
    log_half_width: Tensor = None  # NEVER for an interval that is not narrow


class Windows(NamedTuple):
    """For each right-truncated row, the event that put it in the table: a failure by its truncation age."""

    rows: "Rows"
    row: Tensor  # for each of all the rows, which of these it is; one past the last for the others


class Rows(NamedTuple):
    """The points at which each formula is wanted, and where each row finds its own among the results.

    The results are joined in the order density, survival, cdf, and the other fields index that vector.
    """

    density: Points
    survival: Points
    cdf: Points | None
    term: Tensor  # each row's own entry; those of intervals follow the joined formulas
    count: Tensor
    cause: Tensor = None  # with competing modes, the mode for which each point of the density is wanted
    intervals: Intervals | None = None
    entry: Tensor = None  # the place of log S at each row's entry
    late: Tensor = None  # 1 where the row has an entry time
    shares: Shares | None = None
    windows: Windows | None = None


class _Formula:
    """Collects the points at which one formula is wanted. `first` is where its results begin in the joined vector."""

    def __init__(self, seen: Observations, first: int) -> None:
        self.seen, self.end = seen, first
        self.rows: list[Array] = []
        self.times: list[Array] = []

    def want(self, rows: Array, times: Array) -> Array:
        """Add a time for each of these rows, and return the places of the results."""
        self.rows.append(rows)
        self.times.append(times)
        self.end += len(rows)
        return np.arange(self.end - len(rows), self.end)

    def points(self, schedule: Schedule) -> Points:
        return schedule.locate(self.seen.path[np.concatenate(self.rows)], np.concatenate(self.times))


def arrange(seen: Observations, schedule: Schedule, rule: Rule = TANH_SINH) -> Rows:
    """Sort the observations for `unit_loglik`. `rule` integrates each known mode's share of an interval."""
    if seen.entry is not None:  # a unit that entered late and was then found failed did so after its entry
        seen = replace(seen, lower=np.maximum(seen.lower, seen.entered))
    exact, right, left, between = map(np.flatnonzero, (seen.exact, seen.right, seen.left, seen.interval))
    lower, upper = seen.lower[between], seen.upper[between]
    term = np.empty(len(seen), dtype=np.intp)

    density = _Formula(seen, 0)
    term[exact] = density.want(exact, seen.lower[exact])
    narrow = _narrow_intervals(between, schedule, density)

    survival = _Formula(seen, density.end)
    term[right] = survival.want(right, seen.lower[right])
    sf_at_bounds = survival.want(between, lower), survival.want(between, upper)
    entry, late = _entries(seen, survival)

    cdf = _Formula(seen, survival.end)
    term[left] = cdf.want(left, seen.upper[left])
    cdf_at_bounds = cdf.want(between, lower), cdf.want(between, upper)
    term[between] = cdf.end + np.arange(len(between))

    return Rows(
        density=density.points(schedule),
        survival=survival.points(schedule),
        cdf=cdf.points(schedule) if cdf.end > survival.end else None,
        term=term,
        count=seen.count,
        cause=_causes(seen, density.end),
        intervals=Intervals(*sf_at_bounds, *cdf_at_bounds, *narrow) if len(between) else None,
        entry=entry,
        late=late,
        shares=arrange_shares(seen, schedule, rule),
        windows=_windows(seen, schedule),
    )


def _narrow_intervals(between: Array, schedule: Schedule, density: _Formula) -> tuple[Tensor, Tensor]:
    """The last two fields of `Intervals`."""
    seen = density.seen
    lower, upper, path = seen.lower[between], seen.upper[between], seen.path[between]
    width = upper - lower
    in_one_segment = schedule.segment_at(path, lower) == schedule.segment_at(path, upper)
    narrow = (width < NARROW * np.abs(upper)) & in_one_segment
    if not narrow.any():
        return None, None
    nodes = tuple(density.want(between, (lower + upper) / 2 + side * width) for side in (-_GAUSS_NODE, _GAUSS_NODE))
    return nodes, np.where(narrow, np.log(width / 2), NEVER)


def _entries(seen: Observations, survival: _Formula) -> tuple[Tensor, Tensor]:
    """`Rows.entry` and `Rows.late`."""
    if seen.entry is None or not (late := seen.entry > 0).any():
        return None, None
    place = np.zeros(len(seen), dtype=np.intp)
    place[late] = survival.want(np.flatnonzero(late), seen.entry[late])
    return place, late.astype(float)


def _causes(seen: Observations, points: int) -> Array | None:
    """For each point of the density, the mode that it is wanted for. The exact rows come first."""
    if seen.mode is None:
        return None
    return np.pad(seen.mode[seen.exact], (0, points - seen.exact.sum()), constant_values=UNKNOWN_MODE)


def _windows(seen: Observations, schedule: Schedule) -> Windows | None:
    if seen.truncation is None or not len(truncated := np.flatnonzero(seen.truncation < np.inf)):
        return None
    chosen = seen.select(truncated)
    failed_in_time = Observations(
        np.full(len(chosen), -np.inf), chosen.truncated_at, chosen.count, chosen.path, chosen.entry
    )
    return Windows(arrange(failed_in_time, schedule), position_among(truncated, len(seen)))


# The likelihood

# Dividing by a chance with a log below this leaves only rounding error, which an optimiser would climb.
ONLY_ROUNDING = -1e9


def _log_between(xp: Backend, values: Tensor, intervals: Intervals) -> Tensor:
    """log(S(lower) - S(upper)), subtracted in log space in whichever tail is smaller."""
    sf_lower, sf_upper, cdf_lower, cdf_upper = (xp.take(values, place) for place in intervals[:4])
    early = cdf_upper < np.log(0.5)
    larger, smaller = xp.where(early, cdf_upper, sf_lower), xp.where(early, cdf_lower, sf_upper)
    gap = xp.maximum(smaller, NEVER) - xp.maximum(larger, NEVER)
    if intervals.nodes is None:
        return larger + xp.log1mexp(xp.minimum(gap, JUST_BELOW_ZERO))
    # Where the two tails nearly agree their difference has lost its digits, and two Gauss nodes are good to 1e-11.
    close = (gap > -NARROW) & (intervals.log_half_width > NEVER)
    integral = xp.logaddexp(*(xp.take(values, place) for place in intervals.nodes)) + intervals.log_half_width
    return xp.where(close, integral, larger + xp.log1mexp(xp.minimum(xp.where(close, -1.0, gap), JUST_BELOW_ZERO)))


def _evaluate(xp: Backend, life: Any, rows: Rows) -> tuple[Tensor, Tensor]:
    """The joined formulas, and each row's log probability or density before its mode and its entry are allowed for."""
    if rows.cause is None:
        log_pdf = life.log_pdf(rows.density)
    else:
        log_pdf = for_cause(xp, life.log_pdf_by_mode(rows.density), rows.cause)
    parts = [log_pdf, life.log_sf(rows.survival)]
    values = xp.join(parts if rows.cdf is None else [*parts, life.log_cdf(rows.cdf)])
    return values, xp.take(
        values if rows.intervals is None else xp.join([values, _log_between(xp, values, rows.intervals)]), rows.term
    )


def quadrature_error(life: Any, rows: Rows) -> float:
    """The largest relative error with which the nodes give an interval's probability, which is known exactly."""
    if rows.shares is None:
        return 0.0
    _, terms = _evaluate(backend, life, rows)
    _, every = log_chances(backend, life, rows.shares)
    return float(np.abs(every - terms[rows.shares.row < len(every)]).max())


def _by_row(xp: Backend, values: Tensor, row: Tensor) -> Tensor:
    """Spread the values of some rows over all, with 0 for the others."""
    return xp.take(xp.join([values, 0 * xp.maximum(values[..., :1], NEVER)]), row)


def _given(xp: Backend, terms: Tensor, log_chance: Tensor) -> Tensor:
    """Condition each row on an event, by subtracting the event's log chance."""
    return xp.where(log_chance > ONLY_ROUNDING, terms - log_chance, NEVER)


def unit_loglik(xp: Backend, life: Any, rows: Rows) -> Tensor:
    """The log-likelihood of one unit of each row, on the time scale."""
    values, terms = _evaluate(xp, life, rows)
    if (shares := rows.shares) is not None:  # an interval's exact probability, times the mode's share of it
        by_cause, every = log_chances(xp, life, shares)
        terms = terms + _by_row(xp, by_cause - every, shares.row)
    if rows.entry is not None:
        terms = _given(xp, terms, xp.where(rows.late > 0, xp.take(values, rows.entry), 0.0))
    if rows.windows is not None:
        terms = _given(xp, terms, _by_row(xp, unit_loglik(xp, life, rows.windows.rows), rows.windows.row))
    return terms
