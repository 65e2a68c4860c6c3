"""The fits at the corrected limits of many quantities and many levels, as an average needs them, from a few climbs.

Each fit is interpolated, along its profile and between like quantities, and is then moved onto the contour of the
likelihood where it belongs. The quantity is at its extreme on that contour, so the error left in it is of the second
order.
"""

from collections.abc import Callable

import numpy as np

from bayesalt.life.backend import Array
from bayesalt.limits.climb import Peak, Target, from_maximum
from bayesalt.limits.cover import MANY_ROWS, Cover

# The goals of the climbs, as shares of the farthest score. With six, the limits of nine failures moved by up to 5%.
_NODES = np.array([-1, -0.7, -0.4, -0.15, 0.15, 0.4, 0.7, 1])
_ROUNDS = 8  # of goal = score - correction(goal). A correction changes slowly, so each gains about a digit
_OFF_TRACE = 0.02  # a fit whose r is wrong by a larger share is too far from the profile, as between two branches

CorrectedFits = Callable[[Target, Array], tuple[Array, Array]]  # for climbs to goals: each one's u, and its r* - r


def traced_fits(peak: Peak, target: Target, scores: Array, corrected_fits: CorrectedFits) -> Array:
    """The u at which r* of each quantity is each score, as (quantities, scores, u); NaN where the trace has none."""
    from scipy.interpolate import CubicSpline

    nodes, straight = _NODES * np.abs(scores).max(), from_maximum(peak, target).along
    count, size = straight.shape
    cover = Cover(np.nan_to_num(straight / np.sqrt(np.diag(peak.covariance))), np.ones(count, dtype=bool))
    known = np.full((count, len(nodes), 1 + size), np.nan)  # the correction, and how far u/r has bent from `straight`
    if len(knots := np.sort(cover.knots) if count > MANY_ROWS else np.flatnonzero(np.isfinite(straight[:, 0]))):
        which, goals = np.repeat(knots, len(nodes)), np.tile(nodes, len(knots))
        u, corrections = corrected_fits(target.take(which), goals)
        bends = u / goals[:, None] - straight[which]
        known[knots] = np.column_stack([corrections, bends]).reshape(len(knots), len(nodes), -1)
        known[np.isnan(known).any(axis=(1, 2))] = np.nan
        cover.interpolate(known.reshape(count, -1))

    weights, goals = CubicSpline(nodes, np.eye(len(nodes))), np.tile(scores, (count, 1))
    for _ in range(_ROUNDS):
        goals = scores - (weights(np.clip(goals, nodes[0], nodes[-1])) @ known[..., :1])[..., 0]
    u = goals[..., None] * (straight[:, None] + weights(goals) @ known[..., 1:])

    def stretch(u: Array) -> Array:
        """The factor that would put each on its contour, were the likelihood a parabola."""
        falls = peak.fall(np.nan_to_num(u).reshape(-1, size)).reshape(goals.shape)
        return (np.abs(goals) / np.sqrt(2 * falls))[..., None]

    first = stretch(u)
    u = np.where(np.abs(first - 1) < _OFF_TRACE, u * first, np.nan)
    return u * stretch(u)
