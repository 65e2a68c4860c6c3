"""A unit found failed at an inspection, by a known mode: that mode's share of the failures in its interval.

The share has no closed form, so each mode's density is integrated. An interval is cut into pieces where the stress
changes, and a piece that several rows have in common is integrated once.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.sizes import require_within
from bayesalt.life.backend import NEVER, Backend, Tensor
from bayesalt.life.observations import Observations
from bayesalt.life.schedule import Points, Rule, Schedule

# For the start of a search: eight Gauss nodes, squared so that they crowd where a hazard may be infinite, at time 0.
_ROOT, _WEIGHT = special.roots_sh_legendre(8)
ROUGH = Rule(_ROOT**2, 1 - _ROOT**2, np.log(2 * _ROOT * _WEIGHT))


class Shares(NamedTuple):
    """The interval rows of a known mode, and the pieces over which they are integrated."""

    nodes: Points  # those of each piece in turn
    log_weight: Tensor  # of one piece's nodes
    piece: Tensor  # for each such row in turn, its pieces; a row with fewer than another repeats its last
    log_length: Tensor  # (such rows, pieces); NEVER for a repeat
    cause: Tensor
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


def of_cause(xp: Backend, by_mode: Sequence[Tensor], cause: Tensor) -> Tensor:
    """From a log density or chance by each mode, that of the mode that `cause` numbers, or of any if negative."""
    # Two comparisons, since == on a PyTensor variable asks whether it is the same object.
    is_wanted = ((cause < 0) | ((cause >= mode) & (cause <= mode)) for mode in range(len(by_mode)))
    return reduce(xp.logaddexp, (xp.where(wanted, own, NEVER) for wanted, own in zip(is_wanted, by_mode, strict=True)))


def log_chances(xp: Backend, life: Any, shares: Shares) -> tuple[Tensor, Tensor]:
    """For each such row, the log chance of failing in its interval by its own mode, and by any."""
    by_mode = []
    for log_pdf in life.log_pdf_by_mode(shares.nodes):
        log_mean = xp.logsumexp(xp.fold(xp.maximum(log_pdf, NEVER), shares.log_weight.shape[0]) + shares.log_weight)
        by_piece = xp.fold(xp.take(log_mean, shares.piece), shares.log_length.shape[1])
        by_mode.append(xp.logsumexp(by_piece + shares.log_length))
    return of_cause(xp, by_mode, shares.cause), reduce(xp.logaddexp, by_mode)
