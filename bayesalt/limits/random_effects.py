"""The default limits of fits with random effects: of lots, or of each unit's rate of drift.

Their likelihoods are integrals, which are slow to profile, and their spreads are often estimated at 0, where r* has no
value. So the likelihood is replaced by the pivots of normal theory. Limits are still sought as a profile's are, and so
those on lives and on probabilities agree.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits import lots
from bayesalt.limits.climb import Fits, Peak, Target
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.profile import Profile
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.wald import Linearised, Wald

_WIDE = np.log(0.3)  # a usual spread of log rates; beside a far smaller one, a unit's own noise is lost to rounding
_ROUNDED = 0.05  # of a unit's own noise: over so much variance, the corner at which a spread reaches 0 is rounded off


class _OnPivots(Profile):
    """`thetas` maps independent standard normal pivots to the parameters, with a pivot for each column of the root.

    The `estimate` has the theta at which they are all 0.
    """

    def __init__(self, model: Regression, estimate: Estimate, thetas: Callable[[Array], Array]) -> None:
        super().__init__(model, estimate)
        self._thetas = thetas

    @cached_property
    def peak(self) -> Peak:
        assert self.estimate.root is not None
        covariance = np.eye(self.estimate.root.shape[1])
        return Peak(self._thetas, lambda u: (u**2).sum(axis=1) / 2, covariance, lambda u: np.zeros(len(u), bool))

    def require_profile(self, quantity: Quantity) -> None:
        """The pivots cover every lot's effect."""

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return scores

    def _other_starts(self, target: Target, goals: Array, values: Array) -> tuple[Array, Array]:
        return np.zeros(0, dtype=int), np.zeros(0)

    def limits(self, quantity: Quantity, rows: Array, scores: Array) -> Array:
        return self.linked_limits(quantity, rows, scores, self.linearised(quantity, rows))


class _Satterthwaite(_OnPivots):
    """The large-sample normal of a fit with lots, widened for each limit's own fit as Satterthwaite's rule has it."""

    def __init__(self, model: Regression, estimate: Estimate) -> None:
        life, theta, root = model.problem.life, estimate.theta, estimate.root
        assert root is not None
        spreads, effects = np.tile(life.spreads, life.lots + 1), life.blocks["lot"]

        def thetas(u: Array) -> Array:
            """Theta holds each effect as a multiple of its spread, and it is the effects that are normal."""
            change = u @ root.T
            moved, log_factor = theta + change, change[..., spreads]
            moved[..., effects] = (moved[..., effects] + theta[effects] * log_factor) * np.exp(-log_factor)
            return moved

        super().__init__(model, estimate, thetas)

    def _first_goals(self, slopes: Array, scores: Array) -> Array:
        return lots.critical_values(self.problem, self.estimate, slopes, scores)

    def _corrections(self, fits: Fits, scores: Array, goals: Array) -> Array:
        return goals - self._first_goals(fits.normal.T, scores)


class ForLots(Wald):
    """Limits are by Satterthwaite's rule. Those of the lots' spreads, which may be 0, are their profile's."""

    kind = "corrected"
    note = "Limits allow for the number of lots, by Satterthwaite's rule."

    @cached_property
    def _pivots(self) -> _Satterthwaite:
        return _Satterthwaite(self.model, lots.with_discernible_spread(self.problem, self.estimate))

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self.model, self.estimate, self._log_prior)

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        limits, spreads = self._pivots.limits(quantity, rows, scores), self.problem.life.spreads
        if isinstance(quantity, ParameterRows) and len(row := np.flatnonzero(np.isin(quantity.entries[rows], spreads))):
            limits[:, row] = self._profile.linked_limits(quantity, rows[row], scores[:, row], about.take(row))
        return limits


class ForRandomRates(Wald):
    """The variance between units is a scaled chi-squared, and the other parameters are normal, given that variance.

    Where each unit's rate is known well, these are the pivots of a lognormal sample, which give its exact limits:
    Student's t for a coefficient, and the noncentral t for a quantile.
    """

    kind = "corrected"
    note = "Limits allow for the number of units, as Student's t does."

    @cached_property
    def _pivots(self) -> _OnPivots:
        latent, degrees = self.problem.latent, self.problem.degrees
        theta, root = self.estimate.theta, self.estimate.root
        assert latent is not None
        assert root is not None
        spread, variance = latent.spread, np.exp(2 * theta[latent.spread])
        # The variance of the units' fitted log rates.
        total = np.mean((variance + self._noise(spread, latent.modes)) ** -2.0) ** -0.5
        noise = max(total - variance, 1e-12 * total)
        if root[spread].any():  # turn it, so that only the first pivot moves the spread, and upwards
            turn, along = np.linalg.qr(root[[spread]].T, mode="complete")
            root = root @ turn * np.sign(along[0])
        else:
            root = np.column_stack([np.zeros(len(root)), root])

        def thetas(u: Array) -> Array:
            inflation = latent.size / _chi_squared(degrees, -u[..., :1])
            moved = theta + u[..., :1] * root[:, 0] + np.sqrt(inflation) * (u[..., 1:] @ root[:, 1:].T)
            between = _ROUNDED * noise * backend.softplus((total * inflation - noise) / (_ROUNDED * noise))
            moved[..., [spread]] = np.log(between) / 2
            return moved

        return _OnPivots(self.model, replace(self.estimate, theta=thetas(np.zeros(root.shape[1])), root=root), thetas)

    def _noise(self, spread: int, modes: Callable[[Array], tuple[Array, Array]]) -> Array:
        """The variance with which each unit's own readings tell its log rate. Its prior is set wide to find that."""
        theta = self.estimate.theta.copy()
        theta[spread] = max(theta[spread], _WIDE)
        left = np.minimum(modes(theta)[1] ** 2, 1 - 1e-6)
        return np.exp(2 * theta[spread]) * left / (1 - left)

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        limits = self._pivots.limits(quantity, rows, scores)
        if isinstance(quantity, ParameterRows):  # another parameter at an edge has no pivot, and so no limits
            latent = self.problem.latent
            edges = [index for index in self.estimate.irregular if latent is not None and index != latent.spread]
            limits[:, np.isin(quantity.entries[rows], edges)] = np.nan
        return np.where(about.center == scores * np.inf, about.center, limits)


def as_profile(uncertainty: Wald) -> Profile:
    """Any fit's limits, as they are sought on a peak. Wald's have that of the large-sample normal."""
    if isinstance(uncertainty, Profile):
        return uncertainty
    if isinstance(uncertainty, ForLots | ForRandomRates):
        return uncertainty._pivots
    theta, root = uncertainty.estimate.theta, uncertainty.estimate.root
    assert root is not None
    return _OnPivots(uncertainty.model, uncertainty.estimate, lambda u: theta + u @ root.T)


def _chi_squared(degrees: float, scores: Array) -> Array:
    """Its quantiles at these normal scores, each from the tail that keeps its digits."""
    tail = special.ndtr(-np.abs(scores))
    return 2 * np.where(scores < 0, special.gammaincinv(degrees / 2, tail), special.gammainccinv(degrees / 2, tail))
