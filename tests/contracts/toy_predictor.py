"""A predictor that is no fit: a product of two fitted parts in series, each of which may have stresses of its own."""

import numpy as np
import pandas as pd
from scipy import special

import bayesalt as ba
from bayesalt.data.definition import LifeDefinition
from bayesalt.data.lifetest import LifeTest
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


class SharedOut(Lives):
    """A fleet. Each of its paths is a run of paths of `units`, one for each of the `shares`."""

    def __init__(self, shares, units):
        self.shares, self.units = shares, units
        self.lead, self.horizon = units.lead, units.horizon[:: len(shares)]

    @property
    def fleet(self):
        return self.shares, self.units

    def _log_mean(self, formula, path, time):
        count = len(self.shares)
        each = [np.log(share) + formula(path * count + k, time) for k, share in enumerate(self.shares)]
        return special.logsumexp(each, axis=0)

    def log_sf(self, path, time):
        log_cdf = self.log_cdf(path, time)  # which has the digits while few have failed
        early = np.log1p(-np.exp(np.minimum(log_cdf, -0.5)))
        return np.where(log_cdf < -0.5, early, self._log_mean(self.units.log_sf, path, time))

    def log_cdf(self, path, time):
        return self._log_mean(self.units.log_cdf, path, time)

    def log_pdf(self, path, time):
        return self._log_mean(self.units.log_pdf, path, time)


def stresses_of_both(fits):
    """`Stresses` reads conditions only through a test, so this makes one up that has the stresses of every part."""
    tested = [pd.DataFrame({v.name: fit.stresses.tested(v).ravel() for v in fit.stresses.variables}) for fit in fits]
    table = pd.concat(tested, ignore_index=True).drop_duplicates().ffill().bfill()
    terms = dict.fromkeys(factor.name for fit in fits for v in fit.stresses.variables for factor in v.factors)
    definition = LifeDefinition(formula=f"time ~ {' + '.join(terms)}", time_unit=fits[0].time_unit)
    return Stresses(LifeTest(definition, table.assign(time=min(fit.stresses.longest_time for fit in fits))))


def passing_over(fit, variables):
    """A fit's `LifeModel`, bound again with a blank column for each stress that it lacks, or it would refuse them."""
    blanks = {v.name: np.nan for v in variables if v.name not in fit.model.data}
    return fit.model.replace(data=fit.model.data.assign(**blanks)).regression


class SeriesModel(LifeModel):
    """Its theta is that of the first part, and then that of the second."""

    def __init__(self, fits):
        self.stresses, self.cut = stresses_of_both(fits), len(fits[0].estimate.theta)
        self.parts = [passing_over(fit, self.stresses.variables) for fit in fits]

    def lives(self, thetas, at, mode=None):
        if mode is not None:
            raise ba.DataError("Parts in series have no failure modes.", "Ask the fit of one part.")
        if at.schedule.is_fleet:  # a unit's parts share its stresses, so their product comes before the fleet's mean
            members = [at.paths.apart.condition(path) for path in at.paths.members[at.path].ravel()]
            return SharedOut(at.schedule.blend.share, self.lives(thetas, self.stresses.read_trial(members)))
        halves = np.split(thetas, [self.cut], axis=-1)
        return EitherFails(*(part.lives(half, at) for part, half in zip(self.parts, halves, strict=True)))

    def cost(self, at, points):
        return sum(part.cost(at, points) for part in self.parts)


class Series(Predictor):
    """Two posteriors, or two bootstraps, of independent tests. Their draws are paired at random.

    Their stresses must be numbers, and their lives positive and finite.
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
        if interval == "profile":
            raise ba.DataError("interval='profile' is for a maximum-likelihood fit.", "Leave it out.")
        return self._draws

    def predict(self, at=None, **options):
        """It has no rows of its own, and each part would read its own table's in their place."""
        return super().predict(self.stresses.read(at), **options)
