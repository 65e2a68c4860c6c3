"""The sampler's coordinates for lots: each effect moves about the place, and on the scale, that the data give it.

A non-centred effect suits a lot with few failures and a centred one a lot with many; this suits both. A lot's data are
summarised as a normal likelihood for its effect, which has some precision and lies near effect - slopes @ theta.
"""

import numpy as np

from bayesalt.bayes.factory import Built
from bayesalt.bayes.libraries import pt, pytensor
from bayesalt.estimation.searches import starts
from bayesalt.life import lots
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Latent, Problem

_NAMES = ("lot.effect", "lot.precision", "lot.slopes")
_TINY = 1e-6  # of precision or weight, so that a lot with no failure divides nothing by zero
_STEP = 1e-4  # of a large change in a parameter


def arguments() -> list[Tensor]:
    """The graph's arguments that say where the data put each random effect."""
    effect, precision, slopes = _NAMES
    return [pt.dvector(effect), pt.dvector(precision), pt.dmatrix(slopes)]


def no_guess(problem: Problem) -> dict[str, Array]:
    """The arguments that leave the effects non-centred."""
    count = problem.latent.size if problem.latent else problem.life.lots
    return dict(zip(_NAMES, [np.zeros(count), np.zeros(count), np.zeros((count, problem.life.size))], strict=True))


def _by_differences(problem: Problem, latent: Latent, theta: Array) -> dict[str, Array]:
    """The arguments for latent effects, from how their conditional modes change with each parameter."""
    basis = starts.basis(problem)
    stack = theta + _STEP * np.vstack([np.zeros(len(theta)), basis.T, -basis.T])
    (modes, scales), spread = latent.modes(stack), np.exp(stack[:, [latent.spread]])
    precision = np.maximum(scales[0] ** -2 - 1, _TINY) / spread[0] ** 2
    places = modes * (1 + spread**2 * precision) / (spread * precision)
    slopes = -np.subtract(*np.split(places[1:], 2)).T / (2 * _STEP) @ np.linalg.pinv(basis)
    return dict(zip(_NAMES, [places[0] + slopes @ theta, precision, np.ascontiguousarray(slopes)], strict=True))


def guess(problem: Problem, theta: Array) -> dict[str, Array]:
    """The arguments that suit the posterior near theta."""
    if problem.latent is not None:
        return _by_differences(problem, problem.latent, theta)
    assert isinstance(problem, LifeProblem)  # no other kind has lots
    life = problem.life
    spread = float(np.exp(theta[life.blocks["group_sigma"]][0]))
    mode, scale = lots.effect_modes(problem.lot_loglik(theta), (life.lots,))
    precision = np.maximum(scale**-2 - 1, _TINY) / spread**2
    weight = problem.failures_by_segment() + _TINY * problem.reached
    member = (problem.schedule.lot == np.arange(life.lots)[:, None]) * weight
    slopes = np.zeros((life.lots, life.size))
    for number in range(len(life.modes)):
        mean_terms = member @ starts.design(problem, number) / member.sum(axis=1, keepdims=True)
        slopes[:, life.indices(number, "intercept", "coef")] = mean_terms / len(life.modes)
    effect = mode / (spread * precision * scale**2) + slopes @ theta
    return dict(zip(_NAMES, [effect, precision, slopes], strict=True))


def follow(
    xp: Backend,
    built: Built,
    problem: Problem,
    pieces: dict[Tensor, Tensor],
    effect: Tensor,
    precision: Tensor,
    slopes: Tensor,
) -> Tensor:
    """Move each random effect about the place, and on the scale, that the data give it. Return the log Jacobian.

    A non-centred effect suits a lot with few failures and a centred one a lot with many; this suits both. A lot's data
    are summarised as a normal likelihood for its effect, with this `precision` and the mean effect - slopes @ theta.
    """
    model, life = built.model, problem.life
    value = model.rvs_to_values[built.free[len(life.parameters)]]
    parameters = xp.join([pt.atleast_1d(built.values[block]) for block in life.parameter_blocks])
    theta = pytensor.graph.graph_replace(model.replace_rvs_by_values([parameters])[0], pieces, strict=False)
    spread = pt.exp(theta[problem.latent.spread if problem.latent else life.blocks["group_sigma"].start])
    variance = 1 / (1 + spread**2 * precision)
    center = spread * precision * variance * (effect - xp.linear(slopes[:, : len(life.parameters)], theta))
    pieces[value] = center + pt.sqrt(variance) * pieces[value]
    return 0.5 * pt.log(variance).sum()
