"""Where only a fraction of the units can fail, a limit on failing stays under the limit on that fraction."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.limits.measures import log_cumulative_hazard
from bayesalt.limits.repairs.edge import EARLY, Edge


@dataclass(frozen=True)
class Ceiling:
    edge: Edge
    order: Array  # on each path, the edge's limit on the order of ever failing

    @classmethod
    def of(cls, edge: Edge) -> "Ceiling | None":
        """None if every unit fails in the end."""
        remaining = edge.remaining

        def logit_surviving(theta: Array, path: Array, time: Array) -> Array:
            hazard = remaining.gathered(remaining.lives(theta), path, time)
            return -hazard - backend.log1mexp(-hazard)

        paths = np.arange(remaining.schedule.paths)
        never = np.full(len(paths), np.inf)
        if np.isinf(remaining.gathered(remaining.fitted, paths, never)).all():
            return None
        center, slopes = remaining.linearised(logit_surviving, paths, never)
        return cls(edge, log_cumulative_hazard(center - edge.side * edge.margin(slopes)))

    def order_at(self, path: Array, time: Array) -> Array:
        """As the edge's, but never above the ceiling."""
        side, ceiling = self.edge.side, self.order[path]
        envelope, row, target = self.edge.compared_with(path, time)
        order = side * envelope.first(side * target, row)
        if side == EARLY and (past := order == np.inf).any():
            order[past] = self._closing(path[past], time[past], *envelope.summit(row[past]))
        return np.minimum(order, ceiling)

    @cached_property
    def _of_failing(self) -> Edge:
        return replace(self.edge, remaining=replace(self.edge.remaining, failing=True))

    def _closing(self, path: Array, time: Array, summit: Array, then: Array) -> Array:
        """Quantiles near the fraction run to infinity, so the early edge always bends back short of it.

        From that summit on, the limit closes on its ceiling as fast as the units that can fail may do so.
        """
        envelope, row, now = self._of_failing.compared_with(path, time)
        hazard_then, hazard_now = np.exp(envelope.first(then, row)), np.exp(envelope.first(now, row))
        left = np.where(np.isfinite(hazard_now), np.exp(hazard_then - hazard_now), 0.0)
        failed_then, failed_ever = -np.expm1(-np.exp(summit)), -np.expm1(-np.exp(self.order[path]))
        return np.log(-np.log1p(-(left * failed_then + (1 - left) * failed_ever)))
