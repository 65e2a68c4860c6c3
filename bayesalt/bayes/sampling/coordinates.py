"""The entries of x that are not simply those of theta: random effects, a lower bound on life, and fatigue limits.

Each has a function that rewrites `pieces`, which maps the PyMC model's value variables to expressions in x.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.bayes.pymc_model import Built
from bayesalt.estimation.searches import starts
from bayesalt.life import backend, lots, support
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.mode import Values
from bayesalt.life.problem import Latent, Problem
from bayesalt.life.structure import Life

_TINY = 1e-6  # of precision or weight, so that a lot with no failure divides nothing by zero
_STEP = 1e-4  # of a large change in a parameter

_LEAST_SLACK = 1e-3  # of the log bound; a start on the bound itself would lie at infinity
# In log time: failures this close share the gradient of a soft minimum. That of PyTensor's `min` counts each of several
# tied ones in full, and its `argmin` takes seconds to compile.
_TIED = 1e-8
_LEAST_GAP = 1e-3  # in units; a start on that stress itself would lie at infinity
# Of the log of a random limit in its coordinate, well above and well below the mildest failure. Between the two, from
# a gap of 3% to one of a factor of 5, the slope grows as the gap does.
_SLOPE_ABOVE, _SLOPE_BELOW = 0.03, 3.0


class Guess(NamedTuple):
    """What the data say of each random effect, as a normal likelihood whose mean is effect - slopes @ theta.

    Where a lot has a slope too, that of its level is for level + lean · slope, as `lots.told_apart` has it.
    """

    effect: Tensor
    precision: Tensor
    slopes: Tensor
    lean: Tensor = None

    @property
    def arguments(self) -> dict[str, Array]:
        return {
            f"lot.{name}": np.ascontiguousarray(value) for name, value in self._asdict().items() if value is not None
        }


def effect_arguments() -> Guess:
    """The graph's arguments that say where the data put each random effect."""
    return Guess(
        pt.dvector("lot.effect"), pt.dvector("lot.precision"), pt.dmatrix("lot.slopes"), pt.dvector("lot.lean")
    )


def non_centered_effects(problem: Problem) -> dict[str, Array]:
    """The arguments that leave the effects non-centred."""
    life = problem.life
    count = problem.latent.size if problem.latent else life.lots * len(life.spreads)
    return Guess(np.zeros(count), np.zeros(count), np.zeros((count, life.size)), np.zeros(life.lots)).arguments


def _by_differences(problem: Problem, latent: Latent, theta: Array) -> dict[str, Array]:
    """The arguments for latent effects, from how their conditional modes change with each parameter."""
    basis = starts.basis(problem)
    stack = theta + _STEP * np.vstack([np.zeros(len(theta)), basis.T, -basis.T])
    (modes, scales), spread = latent.modes(stack), np.exp(stack[:, [latent.spread]])
    precision = np.maximum(scales[0] ** -2 - 1, _TINY) / spread[0] ** 2
    places = modes * (1 + spread**2 * precision) / (spread * precision)
    slopes = -np.subtract(*np.split(places[1:], 2)).T / (2 * _STEP) @ np.linalg.pinv(basis)
    return Guess(places[0] + slopes @ theta, precision, slopes).arguments


def guess_effects(problem: Problem, theta: Array) -> dict[str, Array]:
    """The arguments that suit the posterior near theta."""
    if problem.latent is not None:
        return _by_differences(problem, problem.latent, theta)
    assert isinstance(problem, LifeProblem)  # no other kind has lots
    life, each = problem.life, len(problem.life.spreads)
    spreads = np.exp(theta[life.spreads])
    mode, root = lots.joint_modes(problem.lot_loglik(theta), (life.lots,), each)
    curvature = np.linalg.inv(root @ root)  # of the standardised effects, to which their prior gives 1
    information = (curvature - (1 - _TINY) * np.eye(each)) / np.outer(spreads, spreads)
    precision, score, lean = lots.told_apart(information, backend.linear(curvature, mode) / spreads)
    precision = np.maximum(precision, _TINY / spreads**2)
    weight = problem.failures_by_segment() + _TINY * problem.reached
    member = (problem.schedule.lot == np.arange(life.lots)[:, None]) * weight
    slopes = np.zeros((life.lots, each, life.size))
    for number in range(len(life.modes)):
        mean_terms = member @ starts.design(problem, number) / member.sum(axis=1, keepdims=True)
        slopes[:, 0, life.indices(number, "intercept", "coef")] = mean_terms / len(life.modes)
    if life.varying:
        slopes[:, 1, life.index(life.varying.term)] = 1.0
    effect = score / precision + slopes @ theta
    return Guess(effect.ravel(), precision.ravel(), slopes.reshape(-1, life.size), lean).arguments


def follow_effects(xp: Backend, built: Built, problem: Problem, pieces: dict[Tensor, Tensor], guess: Guess) -> Tensor:
    """Move each random effect about the place, and on the scale, that the data give it. Return the log Jacobian.

    A non-centred effect suits a lot with few failures and a centred one a lot with many; this suits both. Any slope is
    placed first, and the level follows it.
    """
    model, life = built.model, problem.life
    value = model.rvs_to_values[built.free[len(life.parameters)]]
    parameters = xp.join([pt.atleast_1d(built.values[block]) for block in life.parameter_blocks])
    theta = pytensor.graph.graph_replace(model.replace_rvs_by_values([parameters])[0], pieces, strict=False)
    spreads = [problem.latent.spread] if problem.latent else life.spreads
    place = guess.effect - xp.linear(guess.slopes[:, : len(life.parameters)], theta)
    effects, log_jacobian, from_slope = list[Tensor](), 0.0, 0.0
    for k in reversed(range(len(spreads))):
        spread, own = pt.exp(theta[spreads[k]]), slice(k, None, len(spreads))
        variance = 1 / (1 + spread**2 * guess.precision[own])
        center = spread * guess.precision[own] * variance * (place[own] - from_slope)
        effects.insert(0, center + pt.sqrt(variance) * pieces[value].ravel()[own])
        log_jacobian, from_slope = log_jacobian + 0.5 * pt.log(variance).sum(), guess.lean * spread * effects[0]
    pieces[value] = xp.stack(effects) if len(effects) > 1 else effects[0]
    return log_jacobian


def bound_entry(built: Built, problem: Problem) -> int | None:
    """The entry of theta that moves a lower bound on life, if one does and it has no named prior."""
    if built.inputs.latest_failures is None:
        return None
    # With a prior on a life, the life is what moves the bound one for one.
    index = problem.life.intercept() if built.inputs.life_prior else support.bounding_parameter(problem)
    return None if index in built.named_priors else index


def keep_bound_inside(xp: Backend, built: Built, problem: Problem, pieces: dict[Tensor, Tensor], index: int) -> Tensor:
    """Move the bound by the logit of its share of the largest that the failures allow. Return the log Jacobian."""
    model, inputs = built.model, built.inputs
    assert inputs.latest_failures is not None
    (mode,) = problem.life.mode_distributions(xp, built.values, inputs.segments)
    gaps = support.gap_to_bound(xp, mode, inputs.latest_failures)
    least_gap = -xp.logsumexp(-gaps[None, :] / _TIED)[0] * _TIED
    room = model.replace_rvs_by_values([least_gap])[0]
    value = model.rvs_to_values[built.free[index]]
    logit = pieces[value]
    largest = pytensor.graph.graph_replace(room, pieces | {value: pt.zeros(())}, strict=False)
    pieces[value] = largest - pt.softplus(-logit)
    return -pt.softplus(logit)


def bound_position(problem: Problem, theta: Array) -> float:
    """That logit at theta."""
    assert support.is_bounded(problem)
    return -np.log(np.expm1(max(support.slack(problem, theta), _LEAST_SLACK)))


def keep_fatigue_limit_below(built: Built, pieces: dict[Tensor, Tensor], index: int) -> Tensor:
    """Keep a fatigue limit under the mildest stress at which a unit failed. Return the log Jacobian, less a constant.

    Far below that stress the coordinate moves the limit evenly, and near it, the logarithm of the gap.
    """
    mildest, unit = built.inputs.fatigue_limits[index]
    value = built.model.rvs_to_values[built.free[index]]
    coordinate = pieces[value]
    pieces[value] = mildest - unit * pt.softplus(-coordinate)
    return -pt.softplus(coordinate)


def fatigue_limit_position(limit: float, mildest: Array, unit: Array) -> float:
    """That coordinate at this fatigue limit."""
    gap = max(float((mildest - limit) / unit), _LEAST_GAP)
    return -gap - float(backend.log1mexp(np.array(-gap)))


class RandomLimit(NamedTuple):
    """The entries of theta that hold a random fatigue limit and its mode's two spreads, each as a log.

    The data pin down the total spread of life and say little of how the two share it, so the posterior of their logs is
    bent like an L. They are sampled as the log of the ratio of their parts in that spread, and the log of the total,
    which has a Jacobian of 1. The limit moves by the log of its gap below the mildest failure, but may pass that.
    """

    limit: int
    limit_sigma: int
    sigma: int

    @classmethod
    def each_with_normal_priors(cls, built: Built, life: Life) -> Iterator["RandomLimit"]:
        plain = built.free.keys() - set(built.named_priors)
        for index in life.random_limits:
            mode = life.parameters[index].mode
            if not life.modes[mode].sigma_terms and plain.issuperset(
                entries := [index, *life.indices(mode, "extra")[:2]]
            ):
                yield cls(*entries)

    def _log_limit(self, xp: Backend, life: Life, values: Values, coordinate: Tensor) -> Tensor:
        anchors = values[life.modes[life.parameters[self.limit].mode].anchors_name]
        mildest = anchors.inputs[:, life.constants[self.limit].stress].min()
        return xp.log(xp.maximum(mildest, _TINY)) + _SLOPE_ABOVE * coordinate - _SLOPE_BELOW * xp.softplus(-coordinate)

    def rewrite(self, xp: Backend, built: Built, life: Life, pieces: dict[Tensor, Tensor]) -> Tensor:
        """Put the three in terms of their coordinates, and return the log Jacobian."""
        limit, limit_sigma, sigma = (built.model.rvs_to_values[built.free[index]] for index in self)
        coordinate, ratio, total = pieces[limit], pieces[limit_sigma], pieces[sigma]
        pieces[limit] = self._log_limit(xp, life, built.values, coordinate)
        leverage = life.modes[life.parameters[self.limit].mode].log_leverage(xp, built.values).sum()
        leverage = pytensor.graph.graph_replace(built.model.replace_rvs_by_values([leverage])[0], pieces, strict=False)
        pieces[sigma] = total - pt.softplus(2 * ratio) / 2
        pieces[limit_sigma] = pieces[sigma] + ratio - leverage
        return pt.log(_SLOPE_ABOVE + _SLOPE_BELOW * pt.sigmoid(-coordinate))

    def position(self, life: Life, theta: Array) -> list[float]:
        """The three coordinates at theta."""
        mode = life.modes[life.parameters[self.limit].mode]
        values = life.split(theta) | mode.anchors
        coordinate = optimize.brentq(lambda x: self._log_limit(backend, life, values, x) - theta[self.limit], -1e5, 1e5)
        by_limit, sigma = theta[self.limit_sigma] + mode.log_leverage(backend, values).item(), theta[self.sigma]
        return [coordinate, by_limit - sigma, np.logaddexp(2 * by_limit, 2 * sigma) / 2]
