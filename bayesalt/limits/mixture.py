"""The estimate and limits of a quantity under several models, each with a weight.

Each model says how sure it is that the quantity lies below any value. The weighted sum of those is one distribution,
whose median is the estimate and whose tails give the limits. For posteriors that is a mixture of their draws. For other
fits it is the model-averaged tail area of Fletcher and Turek (2011), built on each fit's own limits: so wherever a
fit's limits on life and on probability agree, the average's do.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import special

from bayesalt.base.errors import refusals_of
from bayesalt.base.messages import NO_LIMITS, Notice, listed, merged_warnings
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import IDENTITY, Link
from bayesalt.limits.quantity import Quantity
from bayesalt.limits.request import Limits
from bayesalt.limits.uncertainty import (
    VALUES_AT_ONCE,
    Component,
    Draws,
    OfOneModel,
    Sample,
    Summary,
    Uncertainty,
    batches,
)

# Normal scores at which each fit is asked for its limits. Between them a monotone cubic is good to about 0.001.
_ASKED_SCORES = (0.6, 1.2, 2.0, 2.8, 3.8, 5.0)
_NEAR_SCORE = 0.2  # one of those this near the score of the user's own level adds nothing
_NEGLIGIBLE = 0.005  # of the user's own tail: once no more lies beyond a score, the farther ones cannot matter
_FINE_STEPS = 12  # straight pieces from each score to the next
_SAME_SCORE = 1e-9  # two that are nearer differ by rounding
_HUGE = 1e100  # stands for infinity, which cannot be interpolated


class Pooled:
    """Samples of the same quantities, one from each model, as one sample in which each model has its weight."""

    def __init__(self, samples: Sequence[Array], weights: Iterable[float]) -> None:
        self._values = np.concatenate(samples)
        each = [np.full(len(sample), weight / len(sample)) for sample, weight in zip(samples, weights, strict=True)]
        self._weights = np.concatenate(each)

    def quantile(self, p: float | list[float]) -> Array:
        """Always one of the values, so that of whole numbers is whole."""
        return np.quantile(self._values, p, axis=0, weights=self._weights, method="inverted_cdf")

    def summary(self, limits: Limits) -> list[Array]:
        """The median, the standard deviation, and the lower and the upper limit."""
        median, lower, upper = self.quantile([0.5, limits.outside, 1 - limits.outside])
        with backend.quiet():
            shifted = self._values - self._values[0]  # which is exactly 0 for an assumed quantity
            sd = np.sqrt(self._weights @ (shifted - self._weights @ shifted) ** 2)
        return [median, np.where(np.isinf(self._values).any(axis=0), np.inf, sd), lower, upper]


class Mixture(Uncertainty):
    """`parts` has the weight and the uncertainty of each model by name. The weights add up to 1."""

    def __init__(self, parts: Mapping[str, tuple[float, OfOneModel]]) -> None:
        self.parts = {name: uncertainty for name, (_, uncertainty) in parts.items()}
        self.weights = np.array([weight for weight, _ in parts.values()])
        heaviest = list(self.parts.values())[self.weights.argmax()]
        self.kind, self.note = heaviest.kind, heaviest.note

    @property
    def components(self) -> list[Component]:
        each = zip(self.weights.tolist(), self.parts.values(), strict=True)
        return [Component(weight, part.model, part.estimate) for weight, part in each]

    def summary(self, quantity: Quantity, limits: Limits) -> Summary:
        summaries = {}
        for name, part in self.parts.items():
            with refusals_of("candidate", name):
                summaries[name] = part.summary(
                    quantity, replace(limits, estimate_only=limits.estimate_only or len(self.parts) > 1)
                )
        if len(summaries) == 1:
            return next(iter(summaries.values()))
        posteriors = [part for part in self.parts.values() if isinstance(part, Draws) and part.estimate.is_distribution]
        if len(posteriors) == len(self.parts):
            rows, lacking = self._from_draws(posteriors, quantity, limits), list[str]()
        else:
            rows, lacking = self._from_limits(quantity, limits, np.array([each.rows for each in summaries.values()]))
        warnings = merged_warnings({name: summary.warnings for name, summary in summaries.items()})
        if lacking and (np.isnan(rows[:, 2:]) & np.isfinite(rows[:, :1])).any():
            cause = f"Some limits are blank, because {listed(map(repr, lacking))} gives none there."
            warnings.append(Notice(NO_LIMITS, cause, "Average the posteriors, or bootstraps of the MLEs."))
        return Summary(rows, warnings)

    def confidence(self, quantity: Quantity, value: Array | float) -> Array:
        return self.weights @ [part.confidence(quantity, value) for part in self.parts.values()]

    def draws(self, number: int, seed: int) -> list[Sample]:
        each = zip(self.components, self.parts.values(), strict=True)
        return [part.draws(number, seed)[0]._replace(component=component) for component, part in each]

    def _link(self, quantity: Quantity) -> Link:
        """A normal life and a Weibull one share no scale but time itself."""
        links = {quantity.link(part.model) for part in self.parts.values()}
        return links.pop() if len(links) == 1 else IDENTITY

    def _from_draws(self, posteriors: Sequence[Draws], quantity: Quantity, limits: Limits) -> Array:
        link, tables, thetas = self._link(quantity), [], [part.thetas_for(quantity) for part in posteriors]
        for rows in batches(np.arange(len(quantity)), VALUES_AT_ONCE // len(thetas[0])):
            values = [quantity.value(part.model, draws, rows) for part, draws in zip(posteriors, thetas, strict=True)]
            with backend.quiet():
                tables.append(np.column_stack(Pooled(values, self.weights).summary(limits)))
        return limits.opened(np.concatenate(tables), link.low, link.high)

    def _from_limits(self, quantity: Quantity, limits: Limits, estimates: Array) -> tuple[Array, list[str]]:
        """Each model is asked for its limits at several levels, which trace out its distribution of confidence.

        `estimates` has each model's rows of estimate and se. The names are of the models that lack some limit.
        """
        link, weights = self._link(quantity), self.weights
        wanted_score = max(abs(special.ndtri(limits.outside)), _NEAR_SCORE)
        scores = np.sort([wanted_score, *(z for z in _ASKED_SCORES if abs(z - wanted_score) > _NEAR_SCORE)])
        scores = scores[: np.searchsorted(scores, -special.ndtri(_NEGLIGIBLE * special.ndtr(-wanted_score))) + 1]
        with backend.quiet():
            # The axes are fits, scores and quantities.
            asked = np.array([part.traced(quantity, np.append(-scores, scores)) for part in self.parts.values()])
            lower, upper = np.split(link.forward(asked), 2, axis=1)
            center, scores = link.forward(estimates[:, None, :, 0]), np.concatenate([-scores[::-1], [0.0], scores])

            def curves(lost_lower: Array | float, lost_upper: Array | float) -> Array:
                """Each fit's value at each score, with these in the place of a limit that it lacks."""
                below = np.concatenate([center, np.where(np.isnan(lower), lost_lower, lower)], axis=1)
                above = np.concatenate([center, np.where(np.isnan(upper), lost_upper, upper)], axis=1)
                rising = [np.minimum.accumulate(below, axis=1)[:, :0:-1], np.maximum.accumulate(above, axis=1)]
                return np.concatenate(rising, axis=1)

            # A fit that lacks a limit may lie anywhere on that side, so it can only widen the average's.
            tails = _percentiles(curves(-np.inf, np.inf), scores, weights, [0.5, limits.outside, 1 - limits.outside])
            if (lacking := (np.isnan(lower) | np.isnan(upper)).any(axis=(0, 1))).any():
                tails[:, 0] = _percentiles(curves(center, center), scores, weights, [0.5])[:, 0]
                tails[lacking[:, None] & np.isinf(tails) & [False, True, True]] = np.nan
            point, low, high = link.inverse(backend, tails).T
            se = _standard_error(estimates, weights, link) * link.slope(point)
        names = list(compress(self.parts, np.isnan(asked).any(axis=(1, 2))))
        return limits.opened(np.column_stack([point, se, low, high]), link.low, link.high), names


def _standard_error(rows: Array, weights: Array, link: Link) -> Array:
    """On the link's scale: the variance within the models, and that between them."""
    center, within = link.forward(rows[..., 0]), rows[..., 1] / link.slope(rows[..., 0])
    between = center - center[0]
    return np.sqrt(weights @ (within**2 + (between - weights @ between) ** 2))


def _percentiles(curves: Array, scores: Array, weights: Array, probabilities: list[float]) -> Array:
    """Of the mixture, for each quantity. `curves` is (fits, scores, quantities), and rises along the scores."""
    from scipy.interpolate import PchipInterpolator

    fine = np.interp(np.arange((len(scores) - 1) * _FINE_STEPS + 1) / _FINE_STEPS, np.arange(len(scores)), scores)
    percentiles = np.full((curves.shape[-1], len(probabilities)), np.nan)
    for k in np.flatnonzero(~np.isnan(curves).any(axis=(0, 1))):
        known = np.clip(curves[..., k], -_HUGE, _HUGE)
        values = PchipInterpolator(scores, known, axis=1)(fine)
        values[:, ::_FINE_STEPS] = known  # beside a huge value, the cubic rounds a small one away
        values = np.maximum.accumulate(values, axis=1)
        # Just short of each value too, where an assumed quantity makes the distribution leap.
        knots = np.unique([values, np.nextafter(values, -np.inf)])
        below = weights @ special.ndtr([np.interp(knots, each, fine, -np.inf, np.inf) for each in values])
        percentiles[k] = _crossings(knots, np.maximum.accumulate(below), probabilities)
    return np.where(np.abs(percentiles) > np.sqrt(_HUGE), np.sign(percentiles) * np.inf, percentiles)


def _crossings(knots: Array, below: Array, probabilities: list[float]) -> Array:
    """Where a distribution function reaches each probability. Between knots it is straight on normal paper."""
    scores = np.clip(special.ndtri(np.minimum(below, 1.0)), -_HUGE, _HUGE)
    wanted = special.ndtri(probabilities)
    between = np.interp(wanted, scores, knots)
    # A probability that is met at a knot but for rounding stays there, though the next knot be infinite.
    nearest = np.abs(scores[:, None] - wanted).argmin(axis=0)
    return np.where(np.abs(scores[nearest] - wanted) < _SAME_SCORE, knots[nearest], between)
