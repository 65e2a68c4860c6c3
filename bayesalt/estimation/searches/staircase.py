"""One profile whose every step has its own scale and shape: the design of Lantiéri, Guérin and Voiculescu (2009)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesalt.base.errors import FitError
from bayesalt.base.messages import Notice, counted
from bayesalt.estimation.searches import starts
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.links import LOG
from bayesalt.life.nonparametric import median_ranks
from bayesalt.life.shortcuts import Shortcut

_GRID = np.arange(-12, 8.001, 0.25)  # log(entry age / longest time in the step)


def has_free_scales(problem: LifeProblem) -> bool:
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
        if has_free_scales(problem) and schedule.paths == 1 and schedule.width == len(problem.life.mode.sigma_terms):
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
        mu, sigma = self.problem.lives(theta).modes[0].by_segment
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
