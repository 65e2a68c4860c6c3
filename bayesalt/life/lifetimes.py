"""`Lifetimes`: the `Lives` of a life-stress model under a schedule, with closed forms wherever its parts have them."""

from copy import copy
from functools import partial

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.blends import Fleet, mean_of, over_fleet
from bayesalt.life.exposure import Constant, Cumulative, Distribution, Exposure, Tally
from bayesalt.life.lives import ANY_TIME, PANEL_HAZARDS, Lives
from bayesalt.life.populations import Single
from bayesalt.life.random_limit import RandomLimit
from bayesalt.life.schedule import Schedule
from bayesalt.life.structure import Life
from bayesalt.life.weakest_link import Chain, Failing, with_size

_MOST_CUTS = 400  # changes of stress at which the integral of S is cut; of more, an even choice is taken
_FIRST_MOMENT = 1e-300  # stands for time 0, which has no logarithm, where units may have failed from the start
_LAST_MOMENT = 1e300  # stands for an infinite time, where the share that never fails depends on the stress
_NONE_AT_ALL = 1e-30  # a stress that holds a smaller share of a fleet's survivors is left out of their mean life


def _is_tallied(life: Life, schedule: Schedule) -> bool:
    return schedule.end is not None and life.rule in (Constant, Cumulative)


def entries(life: Life, schedule: Schedule, points: int) -> int:
    """The array entries that one theta takes for this many points, by which stacks are cut into batches."""
    worked_out = schedule.first_cycle if _is_tallied(life, schedule) else schedule
    return (points + schedule.paths * worked_out.width) * life.cost(schedule)


class Lifetimes(Lives):
    """The distributions of life on each path of a schedule, for one theta or for a stack of them.

    With `mode`, the life that units would have if that failure mode acted alone.
    """

    def __init__(self, life: Life, theta: Array, schedule: Schedule, mode: int | None = None) -> None:
        self.life, self.schedule, self.lead = life, schedule, theta.shape[:-1]
        self.horizon, self.axis, self.may_fail_at_start = schedule.horizon, life.axis, life.has_mass_at_ends
        self.values = life.split(theta)
        if _is_tallied(life, schedule):
            self.modes: list[Exposure] = [
                Tally(variant.law, partial(variant.local, backend, self.values), schedule, n)
                for n, variant in enumerate(life.modes)
            ]
        else:
            self.modes = life.mode_distributions(backend, self.values, schedule.segments)
        self.population = life.population
        if mode is not None:
            self.modes, self.population = [self.modes[mode]], Single()
        self.log_size = schedule.terms[0].log_size  # by segment
        link = self.population.distribution(backend, self.values, self.modes)
        self.distribution = self._over_fleet(with_size(backend, link, self.log_size))

    def _over_fleet(self, units: Distribution) -> Distribution:
        return over_fleet(backend, units, self.schedule.segments) if self.schedule.is_fleet else units

    @property
    def mode(self) -> Exposure:
        """The life by the failure mode, in a model that is known to have just one."""
        (only,) = self.modes
        return only

    @property
    def all_fail(self) -> bool:
        return self.population.all_fail

    @property
    def closed_form(self) -> bool:
        """Life follows one family at constant stress, so that family's own formulas apply."""
        return type(self.distribution) is Constant

    @property
    def failing(self) -> "Lifetimes":
        variant = copy(self)
        if self.population.all_fail:
            return variant
        variant.population = Single()
        if self.log_size is None:
            units = self.population.failing(backend, self.values, self.modes)
            variant.distribution = self._over_fleet(units)
        else:
            variant.distribution = Failing(self.distribution, self._log_shares[0])
        return variant

    @property
    def _log_shares(self) -> tuple[Array, Array]:
        """The logs of the shares of the units that can fail, and that cannot. With sizes, by segment."""
        failing, sound = self.population.log_shares(self.values)
        if self.log_size is None or self.population.all_fail:
            return failing, sound
        sound = sound * np.exp(self.log_size)  # a unit is sound if all its links are
        if isinstance(self.distribution, Fleet):
            shares = (mean_of(share, self.schedule.segments) for share in (-np.expm1(sound), np.exp(sound)))
            failing, sound = (np.repeat(np.log(share), self.schedule.width, axis=-1) for share in shares)
            return failing, sound
        return backend.log1mexp(sound), sound

    def _log_share(self, which: int, path: Array) -> Array:
        """On each path, the log of the share that can fail (`which` is 0) or that cannot (1)."""
        shares = self._log_shares[which]
        if self.log_size is None or self.population.all_fail:
            return shares
        return backend.take(shares, self._first_segment(path))

    def _first_segment(self, path: Array) -> Array:
        return self.schedule.segment_at(path, np.zeros(path.shape))

    @property
    def one_link(self) -> "Lifetimes":
        """The lives of units of the reference size, which are one link of the chain. A fleet's stay as they are."""
        variant = copy(self)
        if isinstance(self.distribution, Chain):
            variant.distribution, variant.log_size = self.distribution.link, None
        return variant

    @property
    def kinds(self) -> list[tuple[Array, "Lifetimes"]]:
        """For a mixture, the log of the share of each kind of unit, and the lives of that kind. Otherwise nothing.

        A unit of several links may hold both kinds, so these lives are then those of one link.
        """
        kinds = []
        for log_weight, mode in zip(self.population.log_weights(backend, self.values), self.modes, strict=False):
            variant = copy(self)
            variant.modes, variant.distribution, variant.population = (
                [mode],
                self._over_fleet(mode),
                Single(),
            )
            variant.log_size = None
            kinds.append((log_weight, variant))
        return kinds

    @property
    def fleet(self) -> "tuple[Array, Lifetimes] | None":
        is_fleet = isinstance(self.distribution, Fleet)
        return (self.schedule.blend.share, self.by_condition) if is_fleet and self.schedule.blend else None

    @property
    def by_condition(self) -> "Lifetimes":
        """For a fleet, the lives at each of its stresses, which are a path each."""
        assert isinstance(self.distribution, Fleet)
        variant = copy(self)
        variant.schedule, variant.distribution = self.schedule.unblended, self.distribution.units
        variant.horizon = variant.schedule.horizon
        return variant

    def _evaluate(self, name: str, path: Array, time: Array, before: float, after: Array) -> Array:
        """The named formula of the distribution, which is `before` below the range of lives and `after` above it."""
        axis = self.life.axis
        if self.life.has_mass_at_ends:
            time = np.maximum(time, _FIRST_MOMENT)
        if self.life.random_limits:
            time = np.minimum(time, _LAST_MOMENT)
        early, late = time <= axis.low, time >= axis.high
        if not (early.any() or late.any()):
            return getattr(self.distribution, name)(self.schedule.locate(path, time))
        inside = getattr(self.distribution, name)(self.schedule.locate(path, np.where(early | late, ANY_TIME, time)))
        return np.where(early, before, np.where(late, after, inside))

    def log_sf(self, path: Array, time: Array) -> Array:
        return self._evaluate("log_sf", path, time, 0.0, self._log_share(1, path))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return self._evaluate("log_cdf", path, time, -np.inf, self._log_share(0, path))

    def log_pdf(self, path: Array, time: Array) -> Array:
        return self._evaluate("log_pdf", path, time, -np.inf, np.array(-np.inf))

    def quantile(self, path: Array, hazard: Array) -> Array:
        if isinstance(chain := self.distribution, Chain):
            log_links = chain.log_links(self._first_segment(path))
            return self.one_link.quantile(path, hazard * np.exp(-log_links))
        if self.closed_form and (family := self.mode.family).quantile is not None:
            y = family.quantile(backend, hazard, *self.mode.in_segment(self._first_segment(path)))
            return self._full(family.axis.inverse(backend, y), path)
        if isinstance(tally := self.distribution, Tally) and tally.has_quantile:
            return np.where(self._reaches(path, hazard), tally.quantile(path, hazard), np.inf)
        return super().quantile(path, hazard)

    def _near_quantile(self, path: Array, hazard: Array) -> Array | None:
        if not isinstance(life := self.distribution, RandomLimit):
            return None
        return np.exp(life.near_quantile(self.schedule.locate(path, np.ones(len(path))), hazard))

    def failure_free_time(self, path: Array) -> Array:
        return self.quantile(path, np.zeros(len(path))) if self.closed_form else super().failure_free_time(path)

    def location(self, path: Array) -> Array:
        """The fitted life: exp(mu) at constant stress, and otherwise the time by which the same share has failed.

        It is for the units that can fail. Where those follow no one family, it is their median.
        """
        if isinstance(self.distribution, Fleet):  # beside a fleet, other paths have one life in all their rows
            each = backend.fold(self.by_condition.location(self.schedule.rows_of(path)), self.schedule.width)
            return np.where((each == each[..., :1]).all(axis=-1), each[..., 0], self.median(path))
        if isinstance(self.distribution, Chain):
            link = self.one_link.failing
            if np.isfinite(time := link.location(path)).any():
                hazard = np.maximum(-link.log_sf(path, np.where(np.isfinite(time), time, ANY_TIME)), 1e-300)
                return np.where(np.isfinite(time), self.failing.quantile(path, hazard), self.median(path))
        if not isinstance(self.failing.distribution, Exposure):
            return self.median(path)
        mode = self.mode
        mu, *extras = mode.in_segment(self._first_segment(path))
        proportional = len(extras) > len(mode.family.extras)
        time = self._full(mode.family.axis.inverse(backend, mu), path)
        if type(mode) is Constant and not proportional:
            return time
        if proportional:
            extras[-1] = 0.0
        if mode.family.scale_family:  # the same for any mu, and the first step may lie below a fatigue limit
            mu, time = 0 * mu, np.ones_like(time)
        hazard = -mode.family.log_sf(backend, self.schedule.age(time), mu, *extras)
        return self.failing.quantile(path, np.maximum(hazard, 1e-300))

    def mean(self, path: Array) -> Array:
        if isinstance(self.distribution, Fleet):
            return mean_of(self.by_condition.mean(self.schedule.rows_of(path)), self.schedule.segments)
        if self.log_size is None and (kinds := self.kinds):
            return np.sum([np.exp(log_weight) * variant.mean(path) for log_weight, variant in kinds], axis=0)
        if self.closed_form and (mean := self.mode.family.mean) is not None:
            return self._full(mean(*self.mode.in_segment(self._first_segment(path))), path)
        return super().mean(path)

    def mean_residual(self, path: Array, age: Array) -> Array:
        if isinstance(self.distribution, Fleet):
            rows, apart = self.schedule.rows_of(path), self.by_condition
            ages, log_sf = (np.repeat(value, self.schedule.width, axis=-1) for value in (age, self.log_sf(path, age)))
            alive = np.exp(apart.log_sf(rows, ages) - log_sf)
            left = np.where(alive > _NONE_AT_ALL, alive * apart.mean_residual(rows, ages), 0.0)
            return mean_of(left, self.schedule.segments)
        # Each kind has its own tail, and S may be level for a long time between them.
        if self.log_size is None and (kinds := self.kinds):
            shares = [np.exp(weight + variant.log_sf(path, age) - self.log_sf(path, age)) for weight, variant in kinds]
            lives = [variant.mean_residual(path, age) for _, variant in kinds]
            return np.where(np.array(shares) > 0, np.multiply(shares, lives), 0.0).sum(axis=0)
        return super().mean_residual(path, age)

    def _tail_index(self, path: Array) -> Array:
        """The indices of competing modes add up, and a mixture has that of its heavier tail."""
        segment = self.schedule.segment_at(path, self.horizon[path])
        each = np.broadcast_arrays(*(mode.tail_index(segment) for mode in self.modes))
        index = np.min(each, axis=0) if self.population.kinds else np.sum(each, axis=0)
        return index if self.log_size is None else index * np.exp(backend.take(self.log_size, segment))

    def _changes_of_stress(self, path: Array, start: Array, stop: Array) -> list[Array]:
        if self.schedule.end is None:
            return []
        first, last = (self.schedule.segment_at(path, self._full(time, path)) for time in (start, stop))
        count = min(int((last - first).max()), _MOST_CUTS)
        chosen = (np.maximum(last - first, count) * k // count for k in range(count))
        return [self.schedule.end.ravel()[np.minimum(first + k, last)] for k in chosen]

    def _further_cuts(self, path: Array, start: Array, stop: Array) -> list[Array]:
        cuts = self._changes_of_stress(path, start, stop)
        for _, kind in self.kinds:
            cuts += [np.maximum(kind.quantile(path, np.full(len(path), step)), start) for step in PANEL_HAZARDS]
        return cuts
