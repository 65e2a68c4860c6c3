"""Wald limits: the plain delta method, on the scale of each quantity's link, as survreg and Statgraphics print them."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.base.messages import Notice
from bayesalt.estimation.searches.choice import search_for
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.links import IDENTITY
from bayesalt.limits import lots
from bayesalt.limits.delta import linearised
from bayesalt.limits.parameters import ParameterRows
from bayesalt.limits.peaks import LogDensity
from bayesalt.limits.plausible import plausible
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.regression import Regression
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import VALUES_AT_ONCE, OfOneModel, Sample, Summary, batches

_ROWS_AT_ONCE = VALUES_AT_ONCE // 100  # each is evaluated at a step each way in every parameter
_ROUNDING = 1e-10  # all the spread that is left of an assumed quantity
_SURE = 7.0  # a normal score past which a confidence is 1, to twelve digits
_LOST_LIMIT = Notice("lost-limit", "A limit could not be found, and is left blank.", "Use the posterior.")


class Linearised(NamedTuple):
    """Some rows of a quantity, on the scale of its link. The spread is NaN where the delta method fails."""

    center: Array
    slopes: Array  # (the columns of the estimate's root, rows)
    spread: Array

    def take(self, positions: Array) -> "Linearised":
        return Linearised(self.center[positions], self.slopes[:, positions], self.spread[positions])


class AboutMaximum(OfOneModel):
    """The uncertainty of a maximum. Its curvature gives the standard errors, and a kind gives `linked_limits`."""

    @abstractmethod
    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        """On the scale of the link, the value of each row at each of its normal `scores`, which are (levels, rows)."""

    def linearised(self, quantity: Quantity, rows: Array) -> Linearised:
        """The estimates of some rows, and their slopes."""
        link, runs = quantity.link(self.model), batches(rows, _ROWS_AT_ONCE)
        parts = [linearised(self.estimate, quantity.smoothed(self.model, some, self.estimate)) for some in runs]
        center, slopes = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        spread = np.linalg.norm(slopes, axis=0)
        spread[spread < _ROUNDING * (np.abs(center) if link is IDENTITY else 1.0)] = 0.0
        spread[np.isinf(center) | np.isinf(link.inverse(backend, center))] = np.nan
        return Linearised(center, slopes, spread)

    def limits_at(self, quantity: Quantity, scores: Array) -> Array:
        rows, repeats = quantity.distinct(self.model)
        with backend.quiet():
            each = np.tile(scores[:, None], len(rows))
            limits = self.linked_limits(quantity, rows, each, self.linearised(quantity, rows))
            return quantity.link(self.model).inverse(backend, limits)[:, repeats]

    def numbers(self, quantity: Quantity, rows: Array, limits: Limits) -> tuple[Summary, float]:
        link, table, ends = quantity.link(self.model), np.full((len(rows), 4), np.nan), np.array(limits.closed)
        columns = [2 if end < 0 else 3 for end in limits.closed]
        with backend.quiet():
            about = self.linearised(quantity, rows)
            table[:, 0] = link.inverse(backend, about.center)
            table[:, 1] = about.spread * link.slope(table[:, 0])
            if columns:
                scores = np.tile(-special.ndtri(limits.outside) * ends[:, None], len(rows))
                table[:, columns] = link.inverse(backend, self.linked_limits(quantity, rows, scores, about)).T
        is_lost = np.isnan(table[np.isfinite(table[:, 1])][:, columns]).any()
        return Summary(limits.opened(table, link.low, link.high), [_LOST_LIMIT] if is_lost else []), 0.0

    def confidence(self, quantity: Quantity, value: Array | float) -> Array:
        """The level of the one-sided limit that just reaches the value."""
        from scipy.optimize import elementwise

        rows = np.arange(len(quantity))
        with backend.quiet():
            about = self.linearised(quantity, rows)
            wanted = np.broadcast_to(quantity.link(self.model).forward(np.asarray(value, dtype=float)), len(rows))
            scale = np.where(about.spread > 0, about.spread, 1.0)

            def excess(scores: Array, which: Array) -> Array:
                """How far past the value each limit is. It is bounded, since a limit may be infinite."""
                which = which.astype(int)
                limits = self.linked_limits(quantity, which, scores[None], about.take(which))[0]
                limits = np.where(np.isnan(limits) & (np.abs(scores) == _SURE), scores * np.inf, limits)
                return np.arctan((limits - wanted[which]) / (scale[which] * _SURE))

            ends = np.full(len(rows), _SURE)
            root = elementwise.find_root(excess, (-ends, ends), args=(rows,), tolerances={"xatol": 1e-5, "fatol": 1e-8})
        scores = np.where(root.status == -1, np.where(root.f_bracket[0] > 0, -np.inf, np.inf), root.x)
        confidence = np.where(about.spread == 0, about.center <= wanted, special.ndtr(scores))
        return np.where(np.isnan(about.slopes).all(axis=0) & np.isfinite(about.center), np.nan, confidence)


class Wald(AboutMaximum):
    """That of one fit. Better kinds keep its estimates, and replace `linked_limits`. `log_prior` is that of a MAP."""

    kind = "Wald"
    model: Regression

    def __init__(self, model: Regression, estimate: Estimate, log_prior: LogDensity | None = None) -> None:
        super().__init__(model, estimate)
        self.problem, self._log_prior = model.problem, log_prior

    def linked_limits(self, quantity: Quantity, rows: Array, scores: Array, about: Linearised) -> Array:
        return about.center + lots.critical_values(self.problem, self.estimate, about.slopes, scores) * about.spread

    def numbers(self, quantity: Quantity, rows: Array, limits: Limits) -> tuple[Summary, float]:
        summary, infinite = super().numbers(quantity, rows, limits)
        if isinstance(quantity, ParameterRows):
            self._limit_corner(summary.rows, quantity.entries[rows], limits)
        return summary, infinite

    def _limit_corner(self, table: Array, entries: Array, limits: Limits) -> None:
        """An estimate at a corner errs upwards only, so it is its own upper limit. Its lower one may be known."""
        problem, estimate = self.problem, self.estimate
        if (intercept := problem.life.intercept()) in estimate.irregular and estimate.method == "mle":
            lower = search_for(problem).exact_lower_limit(estimate.theta, 1 - limits.level)
            for row in np.flatnonzero(entries == intercept) if lower is not None and limits.side != "upper" else ():
                table[row, 2:] = lower, table[row, 0] if limits.side == "two" else table[row, 3]

    def draws(self, number: int, seed: int) -> list[Sample]:
        thetas, warnings = plausible(self.estimate, self.problem, self._log_prior, number, seed)
        return [Sample(self.components[0], thetas, list(warnings))]
