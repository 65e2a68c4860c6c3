"""Distributions made of others: competing failure modes, and a population of which only a fraction can fail."""

from collections.abc import Sequence
from functools import reduce

from bayesalt.life.backend import NEVER, Backend, Tensor
from bayesalt.life.exposure import Distribution
from bayesalt.life.schedule import Points


class Competing:
    """A unit fails at the first of its independent modes."""

    def __init__(self, xp: Backend, modes: Sequence[Distribution]) -> None:
        self.xp, self.modes = xp, modes

    def log_sf(self, points: Points) -> Tensor:
        return sum(mode.log_sf(points) for mode in self.modes)

    def log_pdf(self, points: Points, cause: Tensor = None) -> Tensor:
        """The density of failure by the mode that `cause` numbers, or by any mode where it is negative or None."""
        log_sf = [mode.log_sf(points) for mode in self.modes]
        parts = []
        for number, mode in enumerate(self.modes):
            part = mode.log_pdf(points) + sum(log_sf[:number] + log_sf[number + 1 :])
            if cause is not None:
                part = self.xp.where((cause < 0) | ((cause >= number) & (cause <= number)), part, NEVER)
            parts.append(part)
        return reduce(self.xp.logaddexp, parts)

    def log_cdf(self, points: Points) -> Tensor:
        # F = F1 + S1·F2 + S1·S2·F3 + ... has no cancellation.
        total, survived = self.modes[0].log_cdf(points), 0.0
        for earlier, mode in zip(self.modes, self.modes[1:], strict=False):
            survived = survived + earlier.log_sf(points)
            total = self.xp.logaddexp(total, survived + mode.log_cdf(points))
        return total


class Defective:
    """A fraction of the units follows `weak`; the rest never fail."""

    def __init__(self, xp: Backend, weak: Distribution, logit_fraction: Tensor) -> None:
        self.xp, self.weak = xp, weak
        self.log_fraction, self.log_rest = -xp.softplus(-logit_fraction), -xp.softplus(logit_fraction)

    def log_pdf(self, points: Points, *cause: Tensor) -> Tensor:
        return self.log_fraction + self.weak.log_pdf(points, *cause)

    def log_cdf(self, points: Points) -> Tensor:
        return self.log_fraction + self.weak.log_cdf(points)

    def log_sf(self, points: Points) -> Tensor:
        xp, log_cdf = self.xp, self.log_cdf(points)
        late = xp.logaddexp(self.log_rest, self.log_fraction + self.weak.log_sf(points))
        return xp.where(log_cdf < -1.0, xp.log1mexp(xp.minimum(log_cdf, -1.0)), late)
