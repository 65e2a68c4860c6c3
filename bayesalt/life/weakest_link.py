"""Size: a unit r times as large is a chain of r links and fails with the first, so its hazard is r times as high."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import Distribution
from bayesalt.life.schedule import Points
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.standard import log_cdf_from_log_hazard

_RARE = -20.0  # a log probability of failing below which F + F²/2 is the cumulative hazard to every digit


@dataclass(frozen=True)
class WeakestLink:
    """The family and its parameters describe one link: a unit of the reference size, `smallest`.

    That is the smallest size in this test, or in an earlier one whose fit is the prior.
    """

    column: str
    smallest: float
    differs: bool  # some tested unit has another size; if none has, size drops out of the test's likelihood

    @property
    def allows(self) -> Shortcut:
        return ~(Shortcut.CHAIN_RULE | Shortcut.ONE_PEAK) if self.differs else ~Shortcut.NONE

    @property
    def equation(self) -> str:
        name, link = self.column, f"{self.smallest:g}"
        return f"That is the life at {name} = {link}. At any other, by the weakest link, it is S(t)^({name}/{link})"

    def log_size(self, size: Array) -> Array | None:
        """The log of the number of links; None where every unit is one link."""
        with backend.quiet():
            return None if (size == self.smallest).all() else np.log(size / self.smallest)


class Chain:
    """The life of a unit, from that of one link. `log_size` has an entry for each segment."""

    def __init__(self, xp: Backend, link: Any, log_size: Tensor) -> None:
        self.xp, self.link, self.log_size = xp, link, log_size

    def log_links(self, segment: Tensor) -> Tensor:
        return self.xp.take(self.log_size, segment)

    def log_sf(self, points: Points) -> Tensor:
        return self.xp.exp(self.log_links(points.segment)) * self.link.log_sf(points)

    def _log_any_link_first(self, points: Points) -> Tensor:
        """What turns one link's density into the unit's: any link may be the one, and the others have survived."""
        log_links = self.log_links(points.segment)
        return log_links + self.xp.expm1(log_links) * self.xp.maximum(self.link.log_sf(points), -1e200)

    def log_pdf(self, points: Points) -> Tensor:
        return self.link.log_pdf(points) + self._log_any_link_first(points)

    def log_pdf_by_mode(self, points: Points) -> list[Tensor]:
        any_link_first = self._log_any_link_first(points)
        return [log_pdf + any_link_first for log_pdf in self.link.log_pdf_by_mode(points)]

    def log_cdf(self, points: Points) -> Tensor:
        xp, log_cdf = self.xp, self.link.log_cdf(points)
        rare = log_cdf < _RARE
        late = xp.log(xp.where(rare, 1.0, -self.link.log_sf(points)))
        log_hazard = xp.where(rare, log_cdf + xp.exp(log_cdf) / 2, late)
        return log_cdf_from_log_hazard(xp, log_hazard + self.log_links(points.segment))


def with_size(xp: Backend, link: Distribution, log_size: Tensor) -> Distribution:
    """The life of a unit from that of one link, which is the same where the model has no sizes."""
    return link if log_size is None else Chain(xp, link, log_size)


class Failing:
    """The life of the units that can fail, where their share depends on the size. `log_share` is by segment."""

    def __init__(self, units: Distribution, log_share: Array) -> None:
        self.units, self.log_share = units, log_share

    def log_pdf(self, points: Points) -> Array:
        return self.units.log_pdf(points) - backend.take(self.log_share, points.segment)

    def log_cdf(self, points: Points) -> Array:
        return np.minimum(self.units.log_cdf(points) - backend.take(self.log_share, points.segment), 0.0)

    def log_sf(self, points: Points) -> Array:
        return backend.log1mexp(self.log_cdf(points))
