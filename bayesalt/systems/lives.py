"""The `Lives` of a system, from those of parts that fail independently (Barlow and Proschan, 1975, chapter 2)."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lives import Lives

_LOG_HALF = np.log(0.5)
_TINY = 1e-200  # a smaller cumulative hazard is near underflow, and is read from the parts' shares failed
_NO_TIME = 1e-170  # the search for a quantile ends below this where that share has failed from the start


class Assembled(Lives):
    """Lives that are made of those of some `parts`, which have the same paths. None is negative."""

    def __init__(self, parts: Sequence[Lives]) -> None:
        self.parts = parts
        self.lead = np.broadcast_shapes(*(part.lead for part in parts))
        self.horizon = reduce(np.minimum, (part.horizon for part in parts))
        self.may_fail_at_start = any(part.may_fail_at_start or part.axis.low < 0 for part in parts)

    @property
    def all_fail(self) -> bool:
        return all(part.all_fail for part in self.parts)

    def quantile(self, path: Array, hazard: Array) -> Array:
        time = super().quantile(path, hazard)
        return np.where(time < _NO_TIME, 0.0, time)

    def _tail_indices(self, path: Array) -> Sequence[Array]:
        """Each part's. One that may never fail has the heaviest tail of all."""
        return np.broadcast_arrays(*(part._tail_index(path) if part.all_fail else 0.0 for part in self.parts))

    def _further_cuts(self, path: Array, start: Array, stop: Array) -> list[Array]:
        return [cut for part in self.parts for cut in part._further_cuts(path, start, stop)]


def _roughly(part: Lives, path: Array, hazard: Array) -> Array:
    """A part's quantile or, if that would take a search, the start of one."""
    near = part._near_quantile(path, hazard)
    return part.quantile(path, hazard) if near is None else near


class Clocked(Assembled):
    """A part's life in the system's time, in each unit of which the part goes through `rate` of its own."""

    def __init__(self, part: Lives, rate: float) -> None:
        super().__init__([part])
        self.part, self.rate, self.horizon = part, rate, part.horizon / rate
        self._last: tuple[Array, Array, Array] | None = None

    def _own(self, path: Array, time: Array) -> Array:
        """Rounding must not take a time past the end of a profile."""
        if np.isinf(self.horizon).all():
            return time * self.rate
        return np.where(time < np.inf, np.minimum(time * self.rate, self.part.horizon[path]), np.inf)

    def log_sf(self, path: Array, time: Array) -> Array:
        """The last is kept, since the density of a system asks for it again."""
        if self._last is None or self._last[0] is not path or self._last[1] is not time:
            self._last = path, time, self.part.log_sf(path, self._own(path, time))
        return self._last[2]

    def log_cdf(self, path: Array, time: Array) -> Array:
        return self.part.log_cdf(path, self._own(path, time))

    def log_pdf(self, path: Array, time: Array) -> Array:
        return self.part.log_pdf(path, self._own(path, time)) + np.log(self.rate)

    def quantile(self, path: Array, hazard: Array) -> Array:
        return np.maximum(self.part.quantile(path, hazard), 0.0) / self.rate

    def _near_quantile(self, path: Array, hazard: Array) -> Array:
        return _roughly(self.part, path, hazard) / self.rate

    def _further_cuts(self, path: Array, start: Array, stop: Array) -> list[Array]:
        return [cut / self.rate for cut in self.part._further_cuts(path, self._own(path, start), self._own(path, stop))]

    def _tail_index(self, path: Array) -> Array:
        return self.part._tail_index(path)


class Copies(Assembled):
    """`count` like parts, which work while `needed` of them do. The number that survive is binomial."""

    def __init__(self, part: Lives, count: int, needed: int) -> None:
        super().__init__([part])
        self.part, self.needed, self.fatal = part, float(needed), float(count - needed + 1)  # the failure that ends it

    def _logit(self, path: Array, time: Array) -> Array:
        """Of one part's survival."""
        return self.part.log_sf(path, time) - self.part.log_cdf(path, time)

    def log_sf(self, path: Array, time: Array) -> Array:
        if self.fatal == 1:
            return self.needed * self.part.log_sf(path, time)
        return backend.log_beta_tail(self.needed, self.fatal, self._logit(path, time))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return backend.log_beta_tail(self.fatal, self.needed, -self._logit(path, time))

    def log_pdf(self, path: Array, time: Array) -> Array:
        """That of an order statistic."""
        log_pdf = self.part.log_pdf(path, time) - special.betaln(self.needed, self.fatal)
        for others, log_chance in ((self.needed - 1, self.part.log_sf), (self.fatal - 1, self.part.log_cdf)):
            log_pdf = log_pdf + others * log_chance(path, time) if others else log_pdf
        return log_pdf

    def _of_one(self, hazard: Array) -> Array:
        """One part's cumulative hazard when that of the whole is this, from whichever tail keeps its digits."""
        if self.fatal == 1:
            return hazard / self.needed
        both, whole_failed, whole_surviving = (self.fatal, self.needed), -np.expm1(-hazard), np.exp(-hazard)
        early, late = special.betaincinv(*both, whole_failed), special.betainccinv(*both, whole_surviving)
        failed, surviving = np.where(hazard < 1, early, late), special.betaincinv(*both[::-1], whole_surviving)
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(surviving))

    def quantile(self, path: Array, hazard: Array) -> Array:
        return self.part.quantile(path, self._of_one(hazard))

    def _near_quantile(self, path: Array, hazard: Array) -> Array:
        return _roughly(self.part, path, self._of_one(hazard))

    def _tail_index(self, path: Array) -> Array:
        return self.needed * self.part._tail_index(path)


class Series(Assembled):
    """It fails with the first of its parts, so their hazards add."""

    @property
    def all_fail(self) -> bool:
        return any(part.all_fail for part in self.parts)

    def log_sf(self, path: Array, time: Array) -> Array:
        return reduce(np.add, (part.log_sf(path, time) for part in self.parts))

    def log_cdf(self, path: Array, time: Array) -> Array:
        log_sf = self.log_sf(path, time)
        if not (is_tiny := log_sf > -_TINY).any():
            return backend.log1mexp(log_sf)
        total = reduce(np.logaddexp, (part.log_cdf(path, time) for part in self.parts))
        return np.where(is_tiny, total, backend.log1mexp(log_sf))

    def log_hazard(self, path: Array, time: Array) -> Array:
        return backend.logsumexp(backend.stack([part.log_hazard(path, time) for part in self.parts]))

    def log_pdf(self, path: Array, time: Array) -> Array:
        log_sf = self.log_sf(path, time)
        return np.where(log_sf == -np.inf, -np.inf, log_sf + self.log_hazard(path, time))

    def log_pdf_by_part(self, path: Array, time: Array) -> list[Array]:
        """The density of its failure, with each part as the one that ends it."""
        log_sf = self.log_sf(path, time)
        return [log_sf + part.log_hazard(path, time) for part in self.parts]

    def _near_quantile(self, path: Array, hazard: Array) -> Array:
        return reduce(np.minimum, (_roughly(part, path, hazard) for part in self.parts))

    def _tail_index(self, path: Array) -> Array:
        return np.sum(self._tail_indices(path), axis=0)


class Redundant(Assembled):
    """Unlike parts, which work while `needed` of them do. The number that survive is a sum of unlike trials."""

    def __init__(self, parts: Sequence[Lives], needed: int) -> None:
        super().__init__(parts)
        self.needed, self.fatal = needed, len(parts) - needed + 1

    @property
    def all_fail(self) -> bool:
        return sum(part.all_fail for part in self.parts) >= self.fatal

    @property
    def _counts_failures(self) -> bool:
        """It counts the parts that have failed, or those that survive if fewer of these settle it."""
        return self.fatal <= self.needed

    def _tallies(self, parts: Sequence[Lives], path: Array, time: Array) -> Iterator[Array]:
        """The log chance of each count: before any of these parts, and after each. The last count is that or more."""
        chances = np.full((min(self.fatal, self.needed) + 1, *self._full(time, path).shape), -np.inf)
        chances[0] = 0.0
        yield chances
        for part in parts:
            counted, other = (part.log_cdf(path, time), part.log_sf(path, time))[:: 1 if self._counts_failures else -1]
            chances, before = np.concatenate([chances[:-1] + other, chances[-1:]]), chances
            chances[1:] = np.logaddexp(chances[1:], before[:-1] + counted)
            yield chances

    def _log_sf_and_cdf(self, path: Array, time: Array) -> tuple[Array, Array]:
        (chances,) = deque(self._tallies(self.parts, path, time), maxlen=1)
        unsettled, settled = np.logaddexp.reduce(chances[:-1]), chances[-1]
        return (unsettled, settled) if self._counts_failures else (settled, unsettled)

    def log_sf(self, path: Array, time: Array) -> Array:
        return _with_digits(*self._log_sf_and_cdf(path, time))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return _with_digits(*self._log_sf_and_cdf(path, time)[::-1])

    def log_pdf_by_part(self, path: Array, time: Array) -> list[Array]:
        """The density of its failure, with each part as the one that ends it. The others are then one short of that."""
        before, after = self._tallies(self.parts, path, time), list(self._tallies(self.parts[:0:-1], path, time))
        return [
            part.log_pdf(path, time) + np.logaddexp.reduce(earlier[:-1] + later[-2::-1])
            for part, earlier, later in zip(self.parts, before, after[::-1], strict=False)
        ]

    def log_pdf(self, path: Array, time: Array) -> Array:
        return reduce(np.logaddexp, self.log_pdf_by_part(path, time))

    def _near_quantile(self, path: Array, hazard: Array) -> Array:
        """When enough parts to end it have each the chance of having failed that would give this, multiplied."""
        each = -np.log1p(-((-np.expm1(-hazard)) ** (1 / self.fatal)))
        times = np.broadcast_arrays(*(_roughly(part, path, each) for part in self.parts))
        return np.sort(times, axis=0)[self.fatal - 1]

    def _tail_index(self, path: Array) -> Array:
        return np.sort(self._tail_indices(path), axis=0)[: self.needed].sum(axis=0)


def _with_digits(log_chance: Array, log_complement: Array) -> Array:
    """A chance near 1 is taken from its complement."""
    return np.where(log_complement < _LOG_HALF, backend.log1mexp(np.minimum(log_complement, _LOG_HALF)), log_chance)


class Chosen(Assembled):
    """For each theta, the life by one of an average's models. `choice` is its position among them."""

    def __init__(self, models: Sequence[Lives], choice: Array) -> None:
        super().__init__(models)
        self.choice = choice[..., None]

    def _of_choice(self, formula: Callable[[Lives], Array]) -> Array:
        return np.select([self.choice == k for k in range(len(self.parts))], list(map(formula, self.parts)))

    def log_sf(self, path: Array, time: Array) -> Array:
        return self._of_choice(lambda model: model.log_sf(path, time))

    def log_cdf(self, path: Array, time: Array) -> Array:
        return self._of_choice(lambda model: model.log_cdf(path, time))

    def log_pdf(self, path: Array, time: Array) -> Array:
        return self._of_choice(lambda model: model.log_pdf(path, time))

    def quantile(self, path: Array, hazard: Array) -> Array:
        return self._of_choice(lambda model: model.quantile(path, hazard))

    def _tail_index(self, path: Array) -> Array:
        return self._of_choice(lambda model: model._tail_index(path))
