"""Skovgaard's r*: a correction to the signed root of the likelihood ratio, r, that makes it normal in small tests.

With few failures r is not centred on 0, chiefly because maximum likelihood understates the spread of life. The
correction needs covariances of the score and the likelihood ratio (Skovgaard, 1996, Bernoulli 2, 145-165). They are
taken over tests that are simulated at the estimate under the test's own stopping rule. Those are never fitted, and
one set serves every quantity.
"""

import numpy as np

from bayesalt.estimation.newton import from_values
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem
from bayesalt.limits.climb import Fits, Peak

_SEED = 1996  # fixed, so that limits repeat from run to run and after saving
# The correction's Monte Carlo error falls with the root of all the outcomes simulated. With so many it is about 0.005
# standard errors, which moves the 5% beyond a limit by 0.05 points.
_SIMULATED_OUTCOMES = 20_000
_MOST_TESTS = 500
_TESTS_FOR_A_PARAMETER = 15  # the fewest that give a matrix of covariances a sound inverse
MOST_OUTCOMES = 10_000  # more take seconds to simulate; so large a test has many failures, or nearly Poisson counts
_STEP = 1e-5  # in u. The same forward difference serves at both fits, so its error cancels where they are near
_ENTRIES_AT_ONCE = 60_000  # larger arrays fall out of the processor's cache, and take twice as long
_LARGEST = 2.0  # a larger correction comes of simulated tests that the fit cannot give, and not of the sample's size


class Correction:
    """For one fit."""

    def __init__(self, problem: Problem, peak: Peak) -> None:
        self._peak, size = peak, len(peak.covariance)
        tests = max(min(_MOST_TESTS, _SIMULATED_OUTCOMES // problem.outcomes), _TESTS_FOR_A_PARAMETER * size)
        origin = np.zeros((1, size))
        replicates = problem.replicates(peak.thetas(origin)[0], np.random.default_rng(_SEED), tests, rounded=True)
        self._loglik, members = replicates.loglik, replicates.members
        at_estimate = self._loglik(self._neighbours(origin))
        by_test = at_estimate[:, members].sum(axis=-1)
        scores = (by_test[1:] - by_test[0]) / _STEP
        # A covariance with the scores is then a weighted sum over the distinct observations of all the tests.
        weights = np.repeat(scores - scores.mean(axis=1, keepdims=True), members.shape[1], axis=1) / tests
        self._weights = np.column_stack([np.bincount(members.ravel(), weight) for weight in weights])
        covariances = at_estimate @ self._weights
        self._at_estimate = covariances[0]
        expected = np.linalg.det((covariances[1:] - covariances[0]) / _STEP)
        observed = np.linalg.det(from_values(peak.fall, origin[0], np.eye(size))(origin[0], np.eye(size))[2])
        self._log_scale = np.log(observed) / 2 - np.log(expected)

    def _neighbours(self, u: Array) -> Array:
        """The theta of each u, followed by those a step along each axis, as one stack."""
        size = u.shape[1]
        return self._peak.thetas((u[:, None] + _STEP * np.eye(size + 1, size, -1)).reshape(-1, size))

    def __call__(self, fits: Fits) -> Array:
        """r* - r at each of these fits; NaN where it has no value, as at the edge of a parameter's range."""
        size = fits.u.shape[1]
        stacks = np.array_split(self._neighbours(fits.u), -(-len(fits.u) * len(self._weights) // _ENTRIES_AT_ONCE))
        covariances = np.concatenate([self._loglik(stack) @ self._weights for stack in stacks if len(stack)])
        covariances = covariances.reshape(-1, size + 1, size)
        with_score = (covariances[:, 1:] - covariances[:, :1]) / _STEP  # Skovgaard's S, transposed
        with_ratio = covariances[:, 0] - self._at_estimate  # his q, with the sign that r has here
        # S in the plane on which the quantity is level, and q along the normal to that plane.
        normal = fits.normal[:, :, None]
        joined = with_score + normal * (with_ratio[:, None] - normal.transpose(0, 2, 1) @ with_score)
        u = np.linalg.det(np.nan_to_num(joined, posinf=0, neginf=0)) * np.exp(self._log_scale - fits.log_curvature / 2)
        correction = np.log(u / fits.r) / fits.r
        return np.where(np.abs(correction) < _LARGEST, correction, np.nan)
