"""The search with a shape for each stress level, whose likelihood often has no interior maximum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.estimation.newton import Optimum, best
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.search import LifeSearch, Objective, climb
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.links import LOG
from bayesalt.life.nonparametric import median_ranks
from bayesalt.life.shortcuts import Shortcut

_PINNED_SIGMA = 1e-4  # stands for an infinite shape
HALF_CHI_SQUARED = 1.92  # the fall in log-likelihood at a 95% profile limit
_CROWDED = 1e-4  # a failure within this share of its step came with the change of stress
_SPIKE_SIGMA = 5.0  # a step's sigma above this describes such a crowd, and not wear

_GRID = np.arange(-12, 8.001, 0.25)  # log(entry age / longest time in the step)


def _has_free_scales(problem: LifeProblem) -> bool:
    """Every level has a free scale as well as a free shape."""
    life = problem.life
    if not problem.allows(Shortcut.ONE_LAW) or life.axis is not LOG or problem.fixed:
        return False
    if problem.schedule.terms[0].log_size is not None:  # units of several sizes climb no one staircase
        return False
    return life.mode.sigma_by_level and 1 + len(life.mode.terms) == len(life.mode.sigma_terms)


@dataclass(frozen=True)
class Staircase:
    """One profile whose every step has its own scale and shape, as in Lantiéri, Guérin and Voiculescu (2009)."""

    problem: LifeProblem

    @classmethod
    def from_problem(cls, problem: LifeProblem) -> "Staircase | None":
        schedule = problem.schedule
        if _has_free_scales(problem) and schedule.paths == 1 and schedule.width == len(problem.life.mode.sigma_terms):
            return cls(problem)
        return None

    @cached_property
    def start(self) -> Array:
        return self.problem.schedule.start

    @cached_property
    def length(self) -> Array:
        """Of each step, the last as far as it was watched."""
        return np.diff(self.start, append=self.problem.seen.last_seen.max())

    def theta(self, mu: Array, sigma: Array) -> Array:
        offset = self.problem.schedule.terms[0].offset
        coef = np.linalg.solve(starts.design(self.problem, 0), mu - (0.0 if offset is None else offset))
        return np.concatenate([coef, np.log(sigma)])

    def levels(self, theta: Array) -> tuple[Array, Array]:
        (mode,) = self.problem.lives(theta).modes
        mu, sigma = mode.by_segment
        return mu + 0 * self.start, sigma + 0 * self.start

    def reshaped(self, theta: Array, step: int, sigma: float | None = None, age: float | None = None) -> Array:
        """Give a later step another sigma, or another entry age, and keep the probabilities at both of its ends."""
        mus, sigmas = self.levels(theta)
        standard, ends = self.problem.life.paper, self.start[step] + np.array([0, self.length[step]])
        before, after = standard.quantile(-self.problem.lives(theta).log_sf(np.zeros(2, dtype=int), ends))
        age = age or self.length[step] / np.expm1(sigma * (after - before))
        sigmas[step] = sigma or np.log1p(self.length[step] / age) / (after - before)
        mus[step] = np.log(age) - sigmas[step] * before
        return self.theta(mus, sigmas)

    def least_squares(self) -> Estimate:
        """The paper's two stages, with every earlier step revised in the second, so that the recursion holds."""
        step, elapsed, y = self._ranked()
        first = np.array([self._first_stage(elapsed[step == k], y[step == k], k) for k in range(len(self.start))])
        mu, sigma, entry_age = first.T.copy()
        z, reached = (np.log(elapsed[step == 0]) - mu[0]) / sigma[0], (np.log(self.length[0]) - mu[0]) / sigma[0]
        warnings = []
        for k in range(1, len(self.start)):
            in_step = elapsed[step == k]
            earlier = np.append(z - reached, np.zeros(len(in_step)))
            age, (c, g, b), z, edge = _best_entry_age(np.append(np.zeros(len(z)), in_step), y[step <= k], [earlier])
            mu[:k], sigma[:k] = mu[:k] + sigma[:k] * (reached - c / g), sigma[:k] / g
            mu[k], sigma[k], reached = np.log(age) - c / b, 1 / b, c + b * np.log1p(self.length[k] / age)
            if edge:
                warnings.append(
                    Notice(
                        "at-edge",
                        f"The least-squares search for step {k + 1} ({self.problem.describe(k)}) ended at the edge "
                        "of its range, so that step's scale and shape are not estimates.",
                        "Use exposure='cumulative', or priors.",
                    )
                )
        if not (sigma > 0).all():
            raise FitError("Least squares gives a step a negative shape, so it has no estimate here. Use the MLE.")
        stage = {
            "scale": np.exp(first[:, 0]).tolist(),
            "shape": (1 / first[:, 1]).tolist(),
            "shift": (entry_age - self.start).tolist(),  # added to a step's times, it puts them on that Weibull line
        }
        return Estimate("lse", self.theta(mu, sigma), warnings=tuple(warnings), settings={"first_stage": stage})

    def _ranked(self) -> tuple[Array, Array, Array]:
        seen, standard = self.problem.seen.expanded(), self.problem.life.paper
        if Shortcut.RANKS not in seen.allows or (seen.lower[seen.right] < seen.lower[seen.exact].max()).any():
            raise FitError(
                "Least squares with a shape for each step needs exact failure times, and no unit that entered late, "
                "was truncated or was withdrawn before the last failure. Use the MLE."
            )
        failed, position = median_ranks(seen.lower, seen.exact)
        time = seen.lower[failed]
        step = self.problem.schedule.segment_at(seen.path[failed], time)
        for k in range(len(self.start)):
            if (distinct := len(np.unique(time[step == k]))) < (needed := 3 if k else 2):
                raise FitError(
                    f"Step {k + 1} ({self.problem.describe(k)}) has {counted(distinct, 'distinct failure time')}, and "
                    f"least squares needs {needed} to give it a shape. Use the MLE or exposure='cumulative'."
                )
        return step, time - self.start[step], standard.quantile(-np.log1p(-position))

    @staticmethod
    def _first_stage(elapsed: Array, y: Array, step: int) -> tuple[float, float, float]:
        """mu, sigma and the entry age, from one step's failures alone."""
        if step == 0:
            b, c = np.polyfit(np.log(elapsed), y, 1)
            return -c / b, 1 / b, 0.0
        age, (c, b), _, _ = _best_entry_age(elapsed, y, [])
        return np.log(age) - c / b, 1 / b, age


def _best_entry_age(elapsed: Array, y: Array, others: list[Array]) -> tuple[float, Array, Array, bool]:
    """The entry age a for which 1, `others` and log1p(elapsed/a) fit y best.

    With it come the coefficients, the fitted values, and whether a lies at an end of the range that was searched.
    """
    from scipy.optimize import minimize_scalar

    known = np.column_stack([np.ones(len(y)), *others])
    q = np.linalg.qr(known)[0]
    rest = y - q @ (q.T @ y)

    def misfit(log_age: Array | float) -> Array:
        x = np.log1p(np.multiply.outer(np.exp(-log_age), elapsed / elapsed.max()))
        x = x - x @ q @ q.T
        return ((rest - x * ((x @ rest) / (x * x).sum(axis=-1))[..., None]) ** 2).sum(axis=-1)

    k = int(misfit(_GRID).argmin())
    log_age, edge = _GRID[k], k in (0, len(_GRID) - 1)
    if not edge:
        log_age = minimize_scalar(misfit, bounds=_GRID[[k - 1, k + 1]], method="bounded", options={"xatol": 1e-8}).x
    age = elapsed.max() * np.exp(log_age)
    x = np.column_stack([known, np.log1p(elapsed / age)])
    coef = np.linalg.lstsq(x, y, rcond=None)[0]
    return age, coef, x @ coef, edge


class StepShapes(LifeSearch):
    def starts(self) -> list[Array]:
        """The least-squares estimate where there is one, and an exponential life at each level."""
        problem = self.problem
        points = [self._exponential_levels()] if _has_free_scales(problem) else super().starts()
        if (staircase := Staircase.from_problem(problem)) is not None and problem.seen.failures:
            with suppress(FitError):
                if not (estimate := staircase.least_squares()).warnings:
                    points.append(estimate.theta)
        return points

    def maximize(self, objective: Objective, near: Array | None = None) -> Estimate:
        warnings = list(self._few_failures()) if objective.is_likelihood else []
        optimum = objective.peak(self.starts(), best)
        if objective.is_likelihood and (staircase := Staircase.from_problem(self.problem)) is not None:
            with quiet():
                optimum = self._try_failures_at_changes(staircase, optimum, warnings)
                warnings += self._compare_with_boundaries(staircase, optimum)
        try:
            return objective.conclude(optimum).warned(*warnings)
        except NoMaximum as error:
            if error.vanishing in self._level_sigmas:
                raise self._at_boundary(error.vanishing, optimum) from None
            raise

    def special_least_squares(self) -> Estimate | None:
        if not _has_free_scales(self.problem):
            return None
        if (staircase := Staircase.from_problem(self.problem)) is None:
            raise FitError(
                "Least squares with a shape for each step needs one profile, with no level twice.", "Use the MLE."
            )
        return staircase.least_squares()

    @property
    def _level_sigmas(self) -> list[int]:
        return self.problem.life.indices(0, "sigma_coef")

    def _level(self, index: int) -> str:
        """The stresses, and the step, of the level whose own sigma is this entry of theta."""
        schedule = self.problem.schedule
        segment = int(np.flatnonzero(schedule.terms[0].w[:, self._level_sigmas.index(index)])[0])
        return f"{self.problem.describe(segment)} (step {segment % schedule.width + 1})"

    def _at_boundary(self, index: int, optimum: Optimum) -> NoMaximum:
        return NoMaximum(
            f"The likelihood keeps rising (towards {optimum.value:.3f}) as the shape at {self._level(index)} grows, "
            "so there is no estimate of life at that level.",
            "Use a formula for sigma, exposure='cumulative', or priors.",
            limit=optimum.theta,
            supremum=optimum.value,
        )

    def _exponential_levels(self) -> Array:
        """Each level's time on test over its failures."""
        problem, schedule, seen = self.problem, self.problem.schedule, self.problem.seen
        assert schedule.end is not None
        levels = schedule.terms[0].w
        begins = schedule.start.reshape(schedule.end.shape)[seen.path]
        spent = np.maximum(np.minimum(seen.typical[:, None], schedule.end[seen.path]) - begins, 0.0)
        segment = seen.path[:, None] * schedule.width + np.arange(schedule.width)
        on_test = np.bincount(segment.ravel(), (spent * seen.count[:, None]).ravel(), len(levels)) @ levels
        failures = problem.failures_by_segment() @ levels
        mu = levels @ np.log(np.maximum(on_test, 1e-6 * on_test.max()) / np.maximum(failures, 0.5))
        coef = np.linalg.lstsq(starts.design(problem, 0), mu, rcond=None)[0]
        return np.append(coef, np.zeros(levels.shape[1]))

    def _few_failures(self) -> Iterator[Notice]:
        failures = self.problem.failures_by_segment() @ self.problem.schedule.terms[0].w
        for index, number in zip(self._level_sigmas, failures, strict=True):
            if index in self.problem.fixed or number > 2:  # a scale and a shape can fit any two failures
                continue
            if number == 0:
                raise NoMaximum(
                    f"No failures at {self._level(index)}: its scale and shape cannot be estimated.",
                    "Use formulas for life and sigma, exposure='cumulative', or priors.",
                )
            yield Notice(
                "few-failures-in-step",
                f"Only {counted(number, 'failure')} at {self._level(index)}: too few for its own shape to mean much.",
            )

    def _try_failures_at_changes(self, staircase: Staircase, optimum: Optimum, warnings: list[Notice]) -> Optimum:
        """Failures that crowd just after a change of stress make a second peak, with a tiny entry age."""
        problem = self.problem
        for step in range(1, len(staircase.start)):
            waits = problem.seen.lower[problem.seen.exact] - staircase.start[step]
            if not (first := waits[waits > 0].min(initial=np.inf)) < _CROWDED * staircase.length[step]:
                continue
            rival = climb(problem, staircase.reshaped(optimum.theta, step, age=first))
            as_high = rival.outcome == "maximum" and rival.value > optimum.value - 1e-6
            if as_high and staircase.levels(rival.theta)[1][step] > _SPIKE_SIGMA:
                optimum = rival
                cause = f"Failures crowd just after the change to {problem.describe(step)} (step {step + 1})."
                meaning = "The change itself seems to cause them, which this model does not describe."
                warnings.append(Notice("failures-at-change", cause, meaning))
        return optimum

    def _compare_with_boundaries(self, staircase: Staircase, optimum: Optimum) -> Iterator[Notice]:
        """Refit with each later step's sigma all but zero. Refuse if that is as good, and warn if it is nearly so."""
        lowest = self._level_sigmas[int(np.argmin(staircase.levels(optimum.theta)[1]))]
        for step, index in enumerate(self._level_sigmas[1:], start=1):
            pinned = self.problem.holding({index: np.log(_PINNED_SIGMA)})
            limit = climb(pinned, staircase.reshaped(optimum.theta, step, sigma=_PINNED_SIGMA))
            loss = optimum.value - limit.value
            if loss < 0 and (optimum.outcome == "maximum" or index == lowest):
                raise self._at_boundary(index, limit)
            if 0 <= loss < HALF_CHI_SQUARED:
                yield Notice(
                    "open-limit",
                    f"These data set no upper limit on the shape at {self._level(index)}: an "
                    f"infinite shape loses only {loss:.2f} in log-likelihood.",
                )
