"""A few numbers by which a trace names the model that it was drawn from.

They are some values of theta, each with its log-likelihood and its log prior. Other data, another law, another family
or other priors give other numbers, though every variable may have the same name and shape. Unlike a checksum, they
tolerate the rounding of another machine.
"""

import numpy as np

from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.priors.log_prior import log_prior
from bayesalt.life.backend import Array, quiet
from bayesalt.life.problem import Problem

NAME = "bayesalt_stamp__"  # PyMC leaves a name of this form out of its graphs, but puts the data in each trace
_PROBES = 3
_SPREAD = 0.01  # of each entry of theta: enough to tell two laws apart that agree at the first probe
_ROUNDING = 1e-8  # the accuracy of the prior that is flat in the rate, which is a finite difference


def make(problem: Problem, prior: JointPrior, theta: Array) -> Array:
    """`theta` is any point of finite density."""
    waves = np.sin(np.outer(np.arange(_PROBES), np.arange(1, len(theta) + 1)))
    probes = theta + _SPREAD * waves * np.where(theta == 0, 1.0, theta)
    return np.concatenate([*_densities(problem, prior, probes), probes.ravel()])


def difference(stamp: Array, problem: Problem, prior: JointPrior) -> str | None:
    """In words, how the stamp's model differs from this one; None if it does not."""
    # A trace that was stored by 0.1.0 has one more number in front.
    recorded, probes = np.split(np.ravel(stamp)[np.size(stamp) % _PROBES :], [2 * _PROBES])
    if probes.size != _PROBES * problem.life.size:
        return "it has other parameters"
    computed = np.ravel(_densities(problem, prior, probes.reshape(_PROBES, -1)))
    same = np.isclose(computed, recorded, _ROUNDING, _ROUNDING, equal_nan=True)
    if not same[:_PROBES].all():
        return "its likelihood differs, so it has other data, another formula or another family"
    return None if same.all() else "it has the same likelihood but other priors"


def _densities(problem: Problem, prior: JointPrior, probes: Array) -> tuple[Array, Array]:
    with quiet():
        return problem.compact.loglik(probes), log_prior(problem.compact, prior, probes)
