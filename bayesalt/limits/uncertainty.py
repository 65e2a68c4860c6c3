"""`Uncertainty`: how sure a predictor is of any quantity. `Draws` is the kind that a posterior or a bootstrap has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits.quantity import LifeModel, Quantity
from bayesalt.limits.request import Limits

VALUES_AT_ONCE = 2_000_000  # 16 MB, of which several arrays are held together


class Summary(NamedTuple):
    rows: Array  # estimate, se, lower and upper
    warnings: list[str]


class Component(NamedTuple):
    """A model with its estimate, and their share in a predictor's answers."""

    weight: float
    model: LifeModel
    estimate: Estimate


class Sample(NamedTuple):
    """Equally plausible parameters of one component."""

    component: Component
    thetas: Array
    warnings: list[str]


class Uncertainty(ABC):
    """A distribution of confidence, or of probability, for every quantity."""

    kind: str  # what its limits are called, as in "credible" or "Wald"
    note = ""  # a sentence on how they were found, where the kind alone does not tell

    @property
    @abstractmethod
    def components(self) -> list[Component]:
        """One, unless it is a mixture. Their weights add up to 1."""

    @abstractmethod
    def summary(self, quantity: Quantity, limits: Limits) -> Summary:
        """The estimate, the standard error and the limits of each row, at the level and the side of `limits`."""

    @abstractmethod
    def confidence(self, quantity: Quantity, value: Array | float) -> Array:
        """For each row, how sure it is that the quantity is at most `value`."""

    @abstractmethod
    def draws(self, number: int, seed: int) -> list[Sample]:
        """At most so many plausible thetas of each component, for what is simulated and not read from limits."""


class OfOneModel(Uncertainty):
    """The uncertainty of one estimate. A kind gives the numbers, and the quantity itself adds the warnings."""

    def __init__(self, model: LifeModel, estimate: Estimate) -> None:
        self.model, self.estimate = model, estimate

    @property
    def components(self) -> list[Component]:
        return [Component(1.0, self.model, self.estimate)]

    def summary(self, quantity: Quantity, limits: Limits) -> Summary:
        cautions = quantity.cautions(self.model, self.estimate, limits)
        rows, repeats = quantity.distinct(self.model)
        (table, warnings), infinite = self.numbers(quantity, rows, limits)
        reviewed = quantity.review(self.model, self.estimate, rows, table, infinite)
        return Summary(table[repeats], [*cautions, *warnings, *reviewed])

    @abstractmethod
    def limits_at(self, quantity: Quantity, scores: Array) -> Array:
        """The one-sided upper limit of each row at the probability of each normal score, as (scores, rows)."""

    def traced(self, quantity: Quantity, scores: Array) -> Array:
        """`limits_at` many scores on both sides, to within about 0.01 of a score where that is quicker."""
        return self.limits_at(quantity, scores)

    @abstractmethod
    def numbers(self, quantity: Quantity, rows: Array, limits: Limits) -> tuple[Summary, float]:
        """Some rows, with only the method's own warnings; and the largest share of a row's draws that is infinite."""


class Draws(OfOneModel):
    """Limits are percentiles of the quantity at the draws. A posterior's estimate is their median."""

    def __init__(self, model: LifeModel, estimate: Estimate) -> None:
        super().__init__(model, estimate)
        self.kind = {"posterior": "credible", "prior": "prior"}.get(estimate.method, "bootstrap")

    def thetas_for(self, quantity: Quantity) -> Array:
        """All the draws, unless the quantity is too costly for that."""
        thetas, draws = self.estimate.thetas, self.estimate.draws
        if quantity.most_draws is None or draws is None:
            return thetas
        return draws[:, :: math.ceil(len(thetas) / quantity.most_draws)].reshape(-1, thetas.shape[-1])

    def numbers(self, quantity: Quantity, rows: Array, limits: Limits) -> tuple[Summary, float]:
        thetas, link, tables, infinite = self.thetas_for(quantity), quantity.link(self.model), [], 0.0
        for some in batches(rows, VALUES_AT_ONCE // len(thetas)):
            values = quantity.value(self.model, thetas, some)
            with backend.quiet():
                point, lower, upper = percentiles(values, [0.5, limits.outside, 1 - limits.outside])
                spread = (values - values[0]).std(axis=0, ddof=1)  # which is exactly 0 for an assumed quantity
            if self.estimate.is_bootstrap:
                point = quantity.value(self.model, self.estimate.theta[None], some)[0]
            shares = np.isinf(values).mean(axis=0)
            tables.append(np.column_stack([point, np.where(shares > 0, np.inf, spread), lower, upper]))
            infinite = max(infinite, float(shares.max()))
        return Summary(limits.opened(np.concatenate(tables), link.low, link.high), []), infinite

    def confidence(self, quantity: Quantity, value: Array | float) -> Array:
        thetas, values, shares = self.thetas_for(quantity), np.broadcast_to(value, len(quantity)), []
        for rows in batches(np.arange(len(quantity)), VALUES_AT_ONCE // len(thetas)):
            drawn = quantity.value(self.model, thetas, rows)
            shares.append(np.where(np.isnan(drawn).any(axis=0), np.nan, (drawn <= values[rows]).mean(axis=0)))
        return np.concatenate(shares)

    def limits_at(self, quantity: Quantity, scores: Array) -> Array:
        thetas = self.thetas_for(quantity)
        runs = batches(np.arange(len(quantity)), VALUES_AT_ONCE // len(thetas))
        with backend.quiet():
            return np.hstack(
                [percentiles(quantity.value(self.model, thetas, rows), special.ndtr(scores)) for rows in runs]
            )

    def draws(self, number: int, seed: int) -> list[Sample]:
        thetas = self.estimate.spread_thetas(min(len(self.estimate.thetas), number))
        return [Sample(self.components[0], thetas, [])]


def batches(rows: Array, size: int) -> Iterator[Array]:
    """Runs of at most `size` rows, and of at least one."""
    step = max(size, 1)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def percentiles(values: Array, probabilities: list[float] | Array) -> Array:
    """NumPy's quantiles along the first axis, which may hold infinities."""
    ordered, position = np.sort(values, axis=0), np.array(probabilities) * (len(values) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    share = (position % 1).reshape(-1, *[1] * (values.ndim - 1))
    result = np.where(below == above, below, below * (1 - share) + above * share)
    return np.where(np.isnan(ordered[-1]), np.nan, result)
