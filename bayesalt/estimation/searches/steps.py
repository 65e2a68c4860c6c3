"""The search with a shape for each stress level, whose likelihood often has no interior maximum."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import WALD_ONLY, Notice, counted
from bayesalt.estimation.newton import Optimum, best
from bayesalt.estimation.searches import starts
from bayesalt.estimation.searches.existence import NoMaximum
from bayesalt.estimation.searches.objective import Objective, climb
from bayesalt.estimation.searches.smooth import LifeSearch
from bayesalt.estimation.searches.staircase import Staircase, has_free_scales
from bayesalt.life.backend import Array, quiet
from bayesalt.life.estimate import Estimate

_PINNED_SIGMA = 1e-4  # stands for an infinite shape
HALF_CHI_SQUARED = 1.92  # the fall in log-likelihood at a 95% profile limit
_CROWDED = 1e-4  # a failure within this share of its step came with the change of stress
_SPIKE_SIGMA = 5.0  # a step's sigma above this describes such a crowd, and not wear


class StepShapes(LifeSearch):
    def starts(self) -> list[Array]:
        """The least-squares estimate where there is one, and an exponential life at each level."""
        problem = self.problem
        points = [self._exponential_levels()] if has_free_scales(problem) else super().starts()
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
        if not has_free_scales(self.problem):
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
                    WALD_ONLY,
                    f"The 95% profile interval of the shape at {self._level(index)} has no upper limit (an "
                    f"infinite shape loses {loss:.2f} in log-likelihood), so Wald limits mislead.",
                )
