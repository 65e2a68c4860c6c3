"""`Problem`: a model and the design of its test, with or without outcomes, as arrays. It is what estimators take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor, in_batches
from bayesalt.life.estimate import Estimate
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.mode import Values
from bayesalt.life.schedule import Schedule, Segments
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.structure import Life


class Watched(NamedTuple):
    """Groups of like units: the path of stress that each followed, for how long, and how many units it holds."""

    path: Array
    time: Array
    units: Array


class Observed(NamedTuple):
    """The observed variable of the PyMC model."""

    name: str
    dimension: str
    values: Array
    last: Array | slice = slice(None)  # of the values of each independent observation, if it has several


class Latent(NamedTuple):
    """Standard normal effects that the sampler draws, though theta does not hold them."""

    name: str
    dimension: str
    size: int
    spread: int  # the entry of theta that is the log of their scale
    modes: Callable[[Array], tuple[Array, Array]]  # thetas -> each one's mode given the data, and its spread there


class Replicates(NamedTuple):
    """Many simulated tests, in as few problems as will hold them, so that they are worked out together."""

    runs: Sequence["Problem"]
    members: Array  # a row for each test, with the numbers of its independent observations, counted through the runs

    def loglik(self, thetas: Array) -> Array:
        """That of each observation, at a stack of thetas."""
        return np.hstack([run.unit_loglik(thetas) for run in self.runs])


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ABC):
    """A kind of data gives the abstract members, and may replace any default with something quicker or finer.

    Every `theta` may be one vector of parameters or a stack of them, along leading axes.
    """

    life: Life  # the parameters, and the distribution of life that they give
    schedule: Schedule  # the test's paths of stress
    fixed: dict[int, float] = field(default_factory=dict)  # entries of theta that are assumed
    describe: Callable[[int], str] = "segment {}".format  # a segment's stresses, for messages

    @property
    @abstractmethod
    def watched(self) -> Watched:
        """Which stresses the units met, and for how long."""

    @property
    @abstractmethod
    def observed(self) -> Observed:
        """The outcomes, a value for each row."""

    @property
    @abstractmethod
    def evidence(self) -> int:
        """How many independent observations inform the spread of life: in a life test, the failures."""

    @property
    @abstractmethod
    def rows(self) -> Any:
        """Every array that `row_loglik` reads, in named tuples, which a compiled model takes as its arguments."""

    @abstractmethod
    def row_loglik(self, xp: Backend, values: Values, segments: Segments, rows: Any) -> Tensor:
        """The log-likelihood of each independent observation, given any random effects, in NumPy or PyTensor.

        `values` is theta by name. `segments` and `rows` are the problem's own, or tensors that stand for them.
        """

    @abstractmethod
    def simulate(self, theta: Array, rng: np.random.Generator) -> Self:
        """The same design with new outcomes. Lots keep the effects that theta gives them."""

    @property
    def as_read(self) -> Self:
        """Simulated outcomes as a model of their table would hold them, where theta takes its scale from the data."""
        return self

    @property
    def censoring_note(self) -> str:
        """How simulated tests are stopped or read, in a sentence."""
        return "Replicates have new units, at the same stresses and times."

    def replicates(self, theta: Array, rng: np.random.Generator, tests: int, rounded: bool = False) -> Replicates:
        """So many new tests, with new lots. If outcomes may be `rounded` a little, fewer of them need be distinct."""
        runs = [self.simulate(theta, rng) for _ in range(tests)]
        return Replicates(runs, np.arange(tests * len(runs[0].unit_loglik(theta))).reshape(tests, -1))

    def sampled(self, most: int, rng: np.random.Generator) -> Self:
        """A random sample of the units, with about so many outcomes; itself, if it has no more or cannot be sampled."""
        return self

    def simulate_observed(self, theta: Array, rng: np.random.Generator) -> Array:
        """A draw of the `observed` values."""
        return self.simulate(theta, rng).observed.values

    def unit_loglik(self, theta: Array) -> Array:
        """The log-likelihood of each independent observation, as cross-validation leaves them out."""

        def evaluate(stack: Array) -> Array:
            return self.row_loglik(backend, self.life.split(stack), self.schedule.segments, self.rows)

        return in_batches(evaluate, theta, self.cost)

    def loglik(self, theta: Array) -> Array:
        """The log-likelihood, with any random effects integrated out."""
        return self.unit_loglik(theta).sum(axis=-1)

    def conditional_loglik(self, theta: Array) -> Array:
        """The log-likelihood given any random effects that theta holds."""
        return self.loglik(theta)

    def lives(self, theta: Array, mode: int | None = None) -> Lifetimes:
        """Life on each of the test's own paths; with `mode`, by that failure mode alone."""
        return Lifetimes(self.life, theta, self.schedule, mode)

    @cached_property
    def free(self) -> list[int]:
        """The entries of theta that are estimated."""
        return [index for index in range(len(self.life.parameters)) if index not in self.fixed]

    def holding(self, values: dict[int, float]) -> Self:
        """The same problem with more entries of theta assumed."""
        return replace(self, fixed=self.fixed | values)

    def with_fixed_values(self, theta: Array) -> Array:
        """A copy of theta with the assumed entries put in."""
        theta = theta.copy()
        theta[list(self.fixed)] = list(self.fixed.values())
        return theta

    @property
    def units(self) -> int:
        """The number of units on test."""
        return int(self.watched.units.sum())

    @property
    def outcomes(self) -> int:
        """How many lives or readings one simulated test takes."""
        return max(self.units, len(self.observed.values))

    @property
    def degrees(self) -> float:
        """The degrees of freedom of Student's t in Wald limits. With lots, each quantity has its own."""
        return np.inf

    @cached_property
    def reached(self) -> Array:
        """How many units spent time in each segment of the schedule."""
        return self.schedule.units_by_segment(*self.watched)

    @cached_property
    def location_and_spread(self) -> tuple[float, float]:
        """The mean time on the family's axis, and a typical spread there, which is 1 unless the axis is time itself.

        Default priors and the steps of a search are scaled by these.
        """
        _, time, count = self.watched
        return float(np.average(self.life.axis.forward(time), weights=count)), 1.0

    def allows(self, shortcut: Shortcut) -> bool:
        """Does every part of the model, and of the data, allow it?"""
        return shortcut in self.life.allows & (Shortcut.SMOOTH | Shortcut.ONE_LAW)

    @property
    def cost(self) -> int:
        """The array entries that the likelihood takes for one theta, by which stacks are cut into batches."""
        return (len(self.observed.values) + self.schedule.paths * self.schedule.width) * self.schedule.cost

    @property
    def compact(self) -> Self:
        """The same likelihood, with identical rows merged if that saves time."""
        return self

    def thinned(self, step: int) -> Self:
        """The problem with only one row in every `step`, if its rows can be taken apart; otherwise itself."""
        return self

    @property
    def latent(self) -> Latent | None:
        """The random effects that a sampler must draw besides theta, if there are any."""
        return None

    def with_effects(self, estimate: Estimate) -> Estimate:
        """An estimate of the parameters, completed with any random effects that theta holds."""
        return estimate
