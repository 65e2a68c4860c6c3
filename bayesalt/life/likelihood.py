"""The one likelihood: a log-likelihood for each row, for every kind of censoring, in NumPy or PyTensor."""

from typing import Any, NamedTuple

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import NEVER, Backend, Tensor
from bayesalt.life.observations import UNKNOWN_MODE, Observations
from bayesalt.life.schedule import Points, Schedule

_GAUSS_NODE = 0.5 / np.sqrt(3)
_NARROW = 0.01


class Intervals(NamedTuple):
    """For each interval row, where its parts lie among the evaluated formulas."""

    sf_lower: Tensor
    sf_upper: Tensor
    cdf_lower: Tensor
    cdf_upper: Tensor
    nodes: tuple[Tensor, Tensor] | None = None  # the density at two Gauss nodes, if any interval is narrow
    log_half_width: Tensor = None  # NEVER for an interval that is not narrow


class Shares(NamedTuple):
    """For each interval row of a known mode, the nodes at which the density by that mode and by any is integrated."""

    own: Tensor
    every: Tensor
    log_weight: Tensor  # (such rows, nodes)
    row: Tensor  # for each of all the rows, which of these it is; one past the last for the others


class Rows(NamedTuple):
    """Observations sorted by the formulas that they need, so that each formula is evaluated once.

    The results are joined in the order density, survival, cdf, and the other fields index that vector.
    """

    density: Points
    survival: Points
    cdf: Points | None
    term: Tensor  # each row's own entry; those of intervals follow the joined formulas
    count: Tensor
    cause: Tensor = None
    intervals: Intervals | None = None
    entry: Tensor = None  # survival to each row's entry
    late: Tensor = None  # 1 where the row has an entry time
    shares: Shares | None = None


def arrange(seen: Observations, schedule: Schedule) -> Rows:
    # A unit that entered late and was then found failed did so after its entry.
    lower = seen.lower if seen.entry is None else np.maximum(seen.lower, seen.entered)
    upper, path, is_left = seen.upper, seen.path, lower == -np.inf
    exact, right, left = (np.flatnonzero(rows) for rows in (seen.exact, seen.right, is_left))
    between = np.flatnonzero(~(seen.exact | seen.right | is_left))
    late = np.flatnonzero(seen.entry > 0) if seen.entry is not None else between[:0]
    a, b, where = lower[between], upper[between], path[between]
    narrow = (b - a < _NARROW * np.abs(b)) & (schedule.segment_at(where, a) == schedule.segment_at(where, b))
    nodes = [(between, (a + b) / 2 + side * (b - a)) for side in (-_GAUSS_NODE, _GAUSS_NODE)] if narrow.any() else []
    known = exact[:0] if seen.mode is None else np.flatnonzero(seen.inspected & (seen.mode >= 0))
    across = []
    if len(known):
        time, log_weight = schedule.quadrature(path[known], np.maximum(lower[known], schedule.axis.low), upper[known])
        across = [(np.repeat(known, time.shape[1]), time.ravel())] * 2
    wanted = {
        "density": [(exact, lower[exact]), *across, *nodes],
        "survival": [
            (right, lower[right]),
            (between, a),
            (between, b),
            (late, lower[:0] if seen.entry is None else seen.entry[late]),
        ],
        "cdf": [(left, upper[left]), (between, a), (between, b)],
    }
    points, places, size = {}, dict[str, list[Tensor]](), 0
    for formula, parts in wanted.items():
        rows, times = (np.concatenate(column) for column in zip(*parts, strict=True))
        points[formula] = schedule.locate(path[rows], times) if len(rows) or formula != "cdf" else None
        places[formula] = []
        for own, _ in parts:
            places[formula].append(np.arange(size, size := size + len(own)))
    (at_exact, *at_nodes), (at_right, *sf, at_entry), (at_left, *cdf) = places.values()
    term = np.empty(len(seen), dtype=np.intp)
    term[exact], term[right], term[left], term[between] = at_exact, at_right, at_left, size + np.arange(len(between))
    found = Rows(**points, term=term, count=seen.count)  # type: ignore[arg-type]
    if seen.mode is not None:
        cause = np.full(len(found.density.segment), UNKNOWN_MODE)
        cause[at_exact] = seen.mode[exact]
        found = found._replace(cause=cause)
        if len(known):
            (own, every, *at_nodes), row = at_nodes, np.full(len(seen), len(known))
            cause[own], row[known] = seen.mode[across[0][0]], np.arange(len(known))
            found = found._replace(shares=Shares(own, every, log_weight, row))
    if len(between):
        gauss = (tuple(at_nodes), np.where(narrow, np.log((b - a) / 2), NEVER)) if nodes else ()
        found = found._replace(intervals=Intervals(*sf, *cdf, *gauss))
    if len(late):
        entry = term * 0
        entry[late] = at_entry
        found = found._replace(entry=entry, late=(seen.entered > 0) * 1.0)
    return found


def _log_between(xp: Backend, values: Tensor, intervals: Intervals) -> Tensor:
    """log(S(lower) - S(upper)), subtracted in log space in whichever tail is smaller."""
    sf_lower, sf_upper, cdf_lower, cdf_upper = (xp.take(values, place) for place in intervals[:4])
    early = cdf_upper < np.log(0.5)
    larger, smaller = xp.where(early, cdf_upper, sf_lower), xp.where(early, cdf_lower, sf_upper)
    gap = xp.maximum(smaller, NEVER) - xp.maximum(larger, NEVER)
    if intervals.nodes is None:
        return larger + xp.log1mexp(xp.minimum(gap, -1e-300))
    # Where the two tails nearly agree their difference has lost its digits, and two Gauss nodes are good to 1e-11.
    close = (gap > -_NARROW) & (intervals.log_half_width > NEVER)
    integral = xp.logaddexp(*(xp.take(values, place) for place in intervals.nodes)) + intervals.log_half_width
    return xp.where(close, integral, larger + xp.log1mexp(xp.minimum(xp.where(close, -1.0, gap), -1e-300)))


def _log_integral(xp: Backend, values: Tensor, place: Tensor, log_weight: Tensor) -> Tensor:
    return xp.logsumexp(xp.fold(xp.maximum(xp.take(values, place), NEVER), log_weight.shape[1]) + log_weight)


def _evaluate(xp: Backend, life: Any, rows: Rows) -> tuple[Tensor, Tensor]:
    """The joined formulas, and each row's log probability or density before its mode and its entry are allowed for."""
    parts = [life.log_pdf(rows.density, *([] if rows.cause is None else [rows.cause])), life.log_sf(rows.survival)]
    values = xp.join(parts if rows.cdf is None else [*parts, life.log_cdf(rows.cdf)])
    return values, xp.take(
        values if rows.intervals is None else xp.join([values, _log_between(xp, values, rows.intervals)]), rows.term
    )


def quadrature_error(life: Any, rows: Rows) -> float:
    """The largest relative error with which the nodes give an interval's probability, which is known exactly."""
    if rows.shares is None:
        return 0.0
    values, terms = _evaluate(backend, life, rows)
    every = _log_integral(backend, values, rows.shares.every, rows.shares.log_weight)
    return float(np.abs(every - terms[rows.shares.row < len(every)]).max())


def unit_loglik(xp: Backend, life: Any, rows: Rows) -> Tensor:
    """The log-likelihood of one unit of each row, on the time scale."""
    values, terms = _evaluate(xp, life, rows)
    if (shares := rows.shares) is not None:  # an interval's exact probability, times the mode's share of it
        own, every = (_log_integral(xp, values, place, shares.log_weight) for place in shares[:2])
        terms = terms + xp.take(xp.join([own - every, 0 * own[..., :1]]), shares.row)
    if rows.entry is None:
        return terms
    at_entry = xp.where(rows.late > 0, xp.take(values, rows.entry), 0.0)
    # Past a cumulative hazard of 1e9 the difference is rounding error, which an optimiser would climb.
    return xp.where(at_entry > -1e9, terms - at_entry, NEVER)
