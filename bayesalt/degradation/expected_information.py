"""What one unit's readings are expected to tell of the parameters, quickly enough to search for a plan.

Given the unit's own effects, its readings or their increments are independent. The effects are integrated out as if the
curve were linear in them about the unit's own rate, which is the conditional first-order method of Retout and Mentré
(2003). That is exact without a random rate, and also where each unit's readings settle its rate.

A process's increments tell of its rate here only by their means. In theory their spread does too, however small they
are, but a plan that relied on that would go to stresses at which no meter could show any drift.
"""

import numpy as np

from bayesalt.degradation import likelihood
from bayesalt.degradation.problem import DriftProblem
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.schedule import Schedule

_NODE, _WEIGHT = np.polynomial.hermite_e.hermegauss(5)  # over the unit's rate
_STEP = 1e-5  # of central differences


def information_of_readings(
    problem: DriftProblem, schedule: Schedule, theta: Array, directions: Array, times: Array
) -> Array:
    """That of a unit on each path of `schedule`, read at `times`: (paths, directions, directions)."""
    drift, size = problem.drift, directions.shape[1]
    # Each row moves theta along one direction, or else the unit's log rate or its level.
    moves = _STEP * np.concatenate([np.eye(size + 2), -np.eye(size + 2), np.zeros((1, size + 2))])
    thetas, (rate, level) = theta + moves[:, :size] @ directions.T, moves[:, size:].T[..., None]

    def slopes(values: Array) -> Array:
        """From a row for each move, to a last axis with the derivative along each."""
        return np.moveaxis(values[: size + 2] - values[size + 2 : -1], 0, -1) / (2 * _STEP)

    path, time = np.repeat(np.arange(schedule.paths), len(times)), np.tile(times, schedule.paths)
    points = schedule.locate(path, np.where(time > 0, time, 1.0))
    y = problem.log_exposure(backend, problem.life.split(thetas), schedule.segments, points)
    wear, ones = problem.life.wear(thetas), np.ones_like(rate)
    level_sigma, apart = wear.level_sigma * drift.unit_level * ones, np.sqrt(1 - wear.correlation**2)
    entries = [wear.rate_sigma * ones, 0 * ones, level_sigma * wear.correlation, level_sigma * apart]
    roots = np.hstack(entries).reshape(-1, 2, 2)  # of the covariance of the two effects
    of_covariance = slopes(roots @ roots.swapaxes(1, 2))[..., :size]
    total = np.zeros((schedule.paths, size, size))
    for node, weight in zip(_NODE, _WEIGHT / _WEIGHT.sum(), strict=True):
        value, lever = likelihood.curve_at(backend, drift, wear, y + roots[-1, 0, 0] * node + rate, (time > 0) * 1.0)
        mean = (value + lever * level).reshape(len(moves), schedule.paths, -1)
        noise = np.broadcast_to(wear.noise[..., None], mean.shape)
        sd = noise[-1]
        if drift.process:
            mean = np.diff(mean, prepend=wear.start)
            sd = sd * np.sqrt(np.maximum(mean[-1], 1e-100))
        scores = np.concatenate([slopes(mean) / sd[..., None], np.sqrt(2) * slopes(np.log(noise))], axis=1)
        total += weight * _over_effects(scores, roots[-1], of_covariance)
    return total


def _over_effects(scores: Array, root: Array, slopes: Array) -> Array:
    """The information on theta, from a square root of that on theta and a unit's two effects.

    The effects' covariance has this `root` and these `slopes`. They are eliminated by a QR decomposition, since a
    difference of two informations would lose its digits where the noise is slight.
    """
    rows = np.concatenate([scores[..., -2:] @ root, scores], axis=-1)
    of_prior = np.broadcast_to(np.eye(2, rows.shape[-1]), (len(rows), 2, rows.shape[-1]))
    left = np.asarray(np.linalg.qr(np.concatenate([rows, of_prior], axis=1), mode="r"))[:, 2:, 2:]
    marginal = left.swapaxes(1, 2) @ left
    # The readings give the effects with an error, and the spread between units is learnt through the sum of the two.
    change = np.einsum("pab,bck->pkac", marginal[:, -2:, -2:], slopes)
    return marginal[:, :-2, :-2] + np.einsum("pkab,plba->pkl", change, change) / 2
