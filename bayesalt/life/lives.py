"""`Lives`: the distribution of life at some conditions, for a stack of parameter vectors, in NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, LOG, LOGIT, Link

# The mean is integrated in panels that end at these cumulative hazards; past the last, 1e-20 of the units are left.
PANEL_HAZARDS = np.array([1e-12, 1e-7, 1e-4, 3e-3, 0.03, 0.15, 0.5, 1.0, 2.0, 3.5, 6.0, 10.0, 16.0, 24.0, 34.0, 46.0])
_GAUSS = np.polynomial.legendre.leggauss(10)
_LOG_TIMES = (-400.0, 700.0)  # a quantile is sought between these, near the ends of floating point
ANY_TIME = 0.5  # within every family's range; it stands in for a time whose result is thrown away
_LAST_LOGIT = 36.0  # past this, a time on (0, 1) rounds to 1
_MOST_STEPS = 200  # of the search for a quantile; bisection alone narrows _LOG_TIMES to 1e-13 in about 55
_STEEPEST = 1e6  # a steeper slope of log H may be the error of a far tail, and its tiny step would pass for the root
_NONE_FAILED = 1e-12  # the integral for the mean starts at this cumulative hazard, since a life may have no least value
_NONE_LEFT = 1e-7  # a share of survivors too small to move the mean
MEAN_COST = len(PANEL_HAZARDS)  # the panels that are evaluated together, and so the points that a mean takes


class Lives(ABC):
    """An implementation gives the three formulas. Quantiles and means then follow numerically.

    Each condition is a *path* of stress. A method takes the number of a path and a value for each point that is
    wanted, and returns an array of the shape (*lead, points). A time may have that whole shape too.
    """

    lead: tuple[int, ...]  # the shape of the stack of parameter vectors
    horizon: Array  # for each path, the time at which it ends; inf for constant stress
    axis: Link = LOG  # the range of lives, and the scale on which they are nearly normal
    may_fail_at_start: bool = False  # some units may have failed at time 0

    @abstractmethod
    def log_sf(self, path: Array, time: Array) -> Array:
        """The log of the share of units that survive each time. At inf, that is the share that never fails."""

    @abstractmethod
    def log_cdf(self, path: Array, time: Array) -> Array:
        """The log of the share that has failed, with all its digits where that is tiny."""

    @abstractmethod
    def log_pdf(self, path: Array, time: Array) -> Array:
        """The log of the density of life, on the scale of time."""

    @property
    def all_fail(self) -> bool:
        """False if some units never fail."""
        return True

    @property
    def failing(self) -> "Lives":
        """The lives of the units that can fail."""
        return self if self.all_fail else _OfFailing(self)

    @property
    def fleet(self) -> "tuple[Array, Lives] | None":
        """If the units are shared out among several conditions: those shares, and the lives with a path for each."""
        return None

    def log_hazard(self, path: Array, time: Array) -> Array:
        return self.log_pdf(path, time) - self.log_sf(path, time)

    def log_between(self, path: Array, start: Array, end: Array) -> Array:
        """The log chance of failing in (start, end], from whichever tail keeps its digits."""
        by_end, past_start = self.log_cdf(path, end), self.log_sf(path, start)
        early = by_end + backend.log1mexp(np.minimum(self.log_cdf(path, start) - by_end, 0.0))
        late = past_start + backend.log1mexp(np.minimum(self.log_sf(path, end) - past_start, 0.0))
        return np.where(by_end == -np.inf, -np.inf, np.where(by_end < np.log(0.5), early, late))

    def quantile(self, path: Array, hazard: Array) -> Array:
        """The time at which the cumulative hazard -log S reaches `hazard`; inf if the path ends before then."""
        reached = self._reaches(path, hazard)
        return np.where(reached, self._solve(path, np.where(reached, hazard, np.nan)), np.inf)

    def _near_quantile(self, path: Array, hazard: Array) -> Array | None:
        """A time from which to begin the search for a quantile, if one is known."""
        return None

    def _reaches(self, path: Array, hazard: Array) -> Array:
        return -self.log_sf(path, self.horizon[path]) >= hazard

    def quantile_between(self, path: Array, start: Array, end: Array, share: Array) -> Array:
        """The time by which `share` of the lives in (start, end] have ended. `end` may be infinite."""
        spent = -self.log_sf(path, start)
        by_end = np.where(end < np.inf, -self.log_sf(path, end), np.inf)
        return self.quantile(path, spent - np.log1p(share * np.expm1(spent - by_end)))

    def carried(self, path: Array, time: Array, other: "Lives", other_path: Array) -> Array:
        """The equivalent time on the other's paths: that by which the same share has failed. Infinite times stay."""
        known = np.isfinite(time)
        # Of the units that can fail, since the whole population's hazard may have levelled off.
        hazard = -self.failing.log_sf(path, np.where(known, time, ANY_TIME))
        return np.where(known, other.failing.quantile(other_path, hazard), time)

    def _full(self, values: Array, path: Array) -> Array:
        """The values, broadcast to the shape of a result."""
        return np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (*self.lead, len(path))))

    def _solve(self, path: Array, hazard: Array) -> Array:
        """Newton's method on log H against the log of time, which is nearly straight, inside a shrinking bracket.

        Each step evaluates the whole stack of thetas at once, which SciPy's root finders do not allow.
        """
        axis = self.axis

        def to_time(y: Array) -> Array:
            return np.sinh(y) if axis is IDENTITY else axis.inverse(backend, y)

        target = np.log(hazard)
        horizon = self.horizon[path]
        top = np.arcsinh(horizon) if axis is IDENTITY else axis.forward(np.minimum(horizon, axis.high))
        low = np.full(target.shape, _LOG_TIMES[0])
        high = np.minimum(np.full(target.shape, _LAST_LOGIT if axis is LOGIT else _LOG_TIMES[1]), top)
        y = np.minimum(high - 0.5, 0.0 if axis is LOGIT else 3.0)
        if (near := self._near_quantile(path, hazard)) is not None:
            near = axis.forward(near)
            y = np.where((near > low) & (near < high), near, y)
        stride = high - low
        active = ~np.isnan(target)
        for _ in range(_MOST_STEPS):
            time = to_time(y)
            log_sf = self.log_sf(path, time)
            log_cumulative = np.log(-np.minimum(log_sf, 0.0))
            miss = log_cumulative - target
            low, high = np.where(miss < 0, y, low), np.where(miss < 0, high, y)
            speed = np.cosh(y) if axis is IDENTITY else axis.slope(time)
            step = -miss / (speed * np.exp(self.log_pdf(path, time) - log_sf - log_cumulative))
            trusted = (y + step >= low) & (y + step <= high) & (np.abs(step) < stride / 2) & (log_sf > -1e8)
            trusted &= np.abs(miss) <= _STEEPEST * np.abs(step)
            step = np.where(active, np.where(trusted & np.isfinite(miss), step, (low + high) / 2 - y), 0.0)
            y, stride = y + step, np.where(trusted, np.abs(step), high - low)
            active &= np.abs(step) > np.where(trusted, 1e-9, 1e-13)  # Newton's error is its step squared
            if not active.any():
                break
        y = np.where((y > _LOG_TIMES[1] - 1) & (horizon == np.inf), np.inf, y)  # as below a fatigue limit
        return np.where(hazard > 0, to_time(y), axis.low)

    def median(self, path: Array) -> Array:
        """The median life of the units that can fail."""
        return self.failing.quantile(path, np.full(len(path), np.log(2)))

    def location(self, path: Array) -> Array:
        """The fitted life, which is the median unless a family has a scale of its own."""
        return self.median(path)

    def failure_free_time(self, path: Array) -> Array:
        """The time before which nothing fails."""
        return self.quantile(path, np.full(len(path), 1e-300))  # a root is sought on the log of the hazard

    def mean(self, path: Array) -> Array:
        """The mean life; inf if the tail is too heavy, some units never fail or the path ends too soon."""
        start = self.quantile(path, np.full(len(path), _NONE_FAILED))
        endless = start == np.inf
        age = np.where(endless, 1.0, start)
        left = np.exp(self.log_sf(path, age)) if self.may_fail_at_start else 1.0
        return np.where(endless, np.inf, start + left * self.mean_residual(path, age))

    def mean_residual(self, path: Array, age: Array) -> Array:
        """The mean life left at `age`: the area under S, by Gauss-Legendre in panels that are cut at quantiles."""
        tail_index = self._tail_index(path)
        finite = self._full(np.asarray(tail_index > 1) & self.all_fail, path)
        if not finite.any():
            return np.full(finite.shape, np.inf)
        spent, horizon = -self.log_sf(path, age), self.horizon[path]
        edges = [self._full(age, path), *(self.quantile(path, spent + step) for step in PANEL_HAZARDS)]
        stop = np.minimum(edges[-1], np.minimum(horizon, 1e300))
        edges += self._further_cuts(path, edges[0], stop)
        cuts = np.sort(np.minimum(np.stack(np.broadcast_arrays(*edges)), stop), axis=0)
        runs = (cuts[k : k + MEAN_COST + 1] for k in range(0, len(cuts) - 1, MEAN_COST))
        area = sum(self._area(path, run[:-1], run[1:], spent).sum(axis=0) for run in runs)
        left = np.exp(self.log_sf(path, stop) + spent)
        beyond = np.where(np.isfinite(tail_index), stop * left / (tail_index - 1), 0.0)
        unknown = (stop >= horizon) & (left > _NONE_LEFT)  # the profile ends while units are still alive
        unknown |= stop >= 1e300  # or some units are below a fatigue limit, however few
        return np.where(finite & ~unknown, area + np.where(stop >= horizon, 0.0, beyond), np.inf)

    def _tail_index(self, path: Array) -> Array:
        """c, where S falls as t^-c; inf if it falls faster than any power."""
        return np.array(np.inf)

    def _further_cuts(self, path: Array, start: Array, stop: Array) -> list[Array]:
        """Times at which S may have a kink or a shoulder, which no panel of its integral should span."""
        return []

    def _area(self, path: Array, low: Array, high: Array, spent: Array) -> Array:
        """∫ S dt over each panel, divided by exp(-spent). It is taken in log time where the panel starts above 0."""
        logged = low > 0
        a, b = np.where(logged, np.log(low), low), np.where(logged, np.log(high), high)
        total = 0.0
        for node, weight in zip(*_GAUSS, strict=True):
            x = (a + b) / 2 + (b - a) / 2 * node
            log_sf = self.log_sf(path, np.where(logged, np.exp(x), x))
            total = total + weight * np.exp(log_sf + spent + np.where(logged, x, 0.0))
        return np.where(high > low, total * (b - a) / 2, 0.0)


class _OfFailing(Lives):
    """Some lives, given that they end."""

    def __init__(self, whole: Lives) -> None:
        self.whole, self.lead, self.horizon, self.axis = whole, whole.lead, whole.horizon, whole.axis
        self.may_fail_at_start = whole.may_fail_at_start

    def _log_share(self, path: Array) -> Array:
        return self.whole.log_cdf(path, np.full(len(path), np.inf))

    def log_sf(self, path: Array, time: Array) -> Array:
        return backend.log1mexp(self.log_cdf(path, time))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return np.minimum(self.whole.log_cdf(path, time) - self._log_share(path), 0.0)

    def log_pdf(self, path: Array, time: Array) -> Array:
        return self.whole.log_pdf(path, time) - self._log_share(path)


class SharedOut(Lives):
    """Fleets. Each of its paths is a run of paths of the `units`, one for each of the `shares`."""

    def __init__(self, shares: Array, units: Lives) -> None:
        self.shares, self.units = shares, units
        self.lead, self.horizon, self.axis = units.lead, units.horizon[:: len(shares)], units.axis
        self.may_fail_at_start = units.may_fail_at_start

    @property
    def all_fail(self) -> bool:
        return self.units.all_fail

    @property
    def fleet(self) -> tuple[Array, Lives]:
        return self.shares, self.units

    def _log_mean(self, formula: Callable[[Array, Array], Array], path: Array, time: Array) -> Array:
        each = [np.log(share) + formula(path * len(self.shares) + k, time) for k, share in enumerate(self.shares)]
        return backend.logsumexp(np.stack(each, axis=-1))

    def log_sf(self, path: Array, time: Array) -> Array:
        log_cdf = self.log_cdf(path, time)  # which has the digits while few have failed
        early = backend.log1mexp(np.minimum(log_cdf, np.log(0.5)))
        return np.where(log_cdf < np.log(0.5), early, self._log_mean(self.units.log_sf, path, time))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return self._log_mean(self.units.log_cdf, path, time)

    def log_pdf(self, path: Array, time: Array) -> Array:
        return self._log_mean(self.units.log_pdf, path, time)
