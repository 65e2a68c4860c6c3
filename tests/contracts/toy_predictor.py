"""A predictor that is no fit: a product of two fitted parts in series, each of which may have stresses of its own."""

import numpy as np

import bayesalt as ba
from bayesalt.data.stresses import Stresses
from bayesalt.life.estimate import Estimate
from bayesalt.life.lives import Lives
from bayesalt.limits.quantity import LifeModel
from bayesalt.limits.uncertainty import Draws
from bayesalt.questions.predictor import Predictor


class EitherFails(Lives):
    """The shorter of two independent lives."""

    def __init__(self, first, second):
        self.first, self.second = first, second
        self.lead, self.horizon = first.lead, np.minimum(first.horizon, second.horizon)

    def log_sf(self, path, time):
        return self.first.log_sf(path, time) + self.second.log_sf(path, time)

    def log_cdf(self, path, time):
        first, second = self.first, self.second
        return np.logaddexp(first.log_cdf(path, time), first.log_sf(path, time) + second.log_cdf(path, time))

    def log_pdf(self, path, time):
        first, second = self.first, self.second
        return np.logaddexp(
            first.log_pdf(path, time) + second.log_sf(path, time), second.log_pdf(path, time) + first.log_sf(path, time)
        )


class SeriesModel(LifeModel):
    """Its theta is that of the first part, and then that of the second."""

    def __init__(self, fits):
        self.parts, self.cut = [fit.reference.model for fit in fits], len(fits[0].estimate.theta)
        self.stresses = Stresses(*(fit.stresses.test for fit in fits))

    def unit_lives(self, thetas, at, mode=None):
        if mode is not None:
            raise ba.DataError("Parts in series have no failure modes.", "Ask the fit of one part.")
        halves = np.split(thetas, [self.cut], axis=-1)
        return EitherFails(*(part.lives(half, at) for part, half in zip(self.parts, halves, strict=True)))

    def cost(self, at, points):
        return sum(part.cost(at, points) for part in self.parts)


class Series(Predictor):
    """Two posteriors, or two bootstraps, of independent tests. Their draws are paired at random.

    Their lives must be positive and finite.
    """

    label = "parts in series"

    def __init__(self, first, second, seed=0):
        fits, rng = (first, second), np.random.default_rng(seed)
        if first.method != second.method or first.time_unit != second.time_unit:
            raise ba.DataError("Parts in series need the same estimator and the same unit of time.")
        stacks = [rng.permutation(np.concatenate(fit.draws)) for fit in fits]
        draws = np.hstack([stack[: min(map(len, stacks))] for stack in stacks])
        theta = np.concatenate([fit.estimate.theta for fit in fits])
        self._draws = Draws(SeriesModel(fits), Estimate(first.method, theta, draws=draws[None]))
        self.stresses, self.method = self._draws.model.stresses, first.method
        self.warnings = list(dict.fromkeys(first.warnings + second.warnings))

    def uncertainty(self, interval=None):
        return self._draws
