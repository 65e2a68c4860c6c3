"""`Estimate`: what every estimator returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesalt.life.backend import Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of theta with its uncertainty: a square root of its covariance, draws, or neither."""

    method: str
    theta: Array
    root: Array | None = None  # (size, k), with root @ root.T the covariance of theta
    draws: Array | None = None  # (chains, draws, size)
    stats: dict[str, Array] = field(default_factory=dict)  # the sampler's, (chains, draws)
    variables: dict[str, Array] = field(default_factory=dict)  # draws of the PyMC model's own free variables
    convergence: Array | None = None  # r_hat, bulk ESS and tail ESS of each free parameter
    warnings: tuple[str, ...] = ()
    irregular: tuple[int, ...] = ()  # entries of theta with no Wald limits, as at the end of their range
    settings: dict[str, Any] = field(default_factory=dict)  # what it takes to repeat the fit

    @property
    def is_distribution(self) -> bool:
        """Its draws are from the posterior or the prior, and not a bootstrap's. Estimates are then their medians."""
        return self.method in ("posterior", "prior")

    @property
    def is_bootstrap(self) -> bool:
        return self.draws is not None and not self.is_distribution

    @property
    def thetas(self) -> Array:
        """The draws of all the chains as one stack. An estimate without draws is its own single draw."""
        return self.theta[None] if self.draws is None else self.draws.reshape(-1, len(self.theta))

    def spread_thetas(self, number: int) -> Array:
        """`number` of the draws, evenly spaced along them. They repeat if there are too few."""
        return self.thetas[np.linspace(0, len(self.thetas) - 1, number).astype(int)]

    def warned(self, *sentences: str) -> "Estimate":
        """A copy with these warnings added."""
        return replace(self, warnings=(*self.warnings, *sentences)) if sentences else self
