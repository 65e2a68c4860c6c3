"""The PyMC model's own density, to which the tests hold what NumPy computes."""

import numpy as np

from bayesalt.bayes import pymc_model
from bayesalt.bayes.compat import OLD, az
from bayesalt.bayes.libraries import INTERPRETED, pm, pt, pytensor, safe_settings
from bayesalt.life.backend import quiet


class PymcDensity:
    """The log density that `pm.find_MAP` would climb, with no Jacobian, and its gradient.

    x holds PyMC's value variables in the order of theta, and then any random effects.
    """

    def __init__(self, model):
        with safe_settings(), quiet():
            built = pymc_model.build(model.problem, model.joint_prior)
            variables = [built.free[index] for index in sorted(built.free)]
            values = [built.model.rvs_to_values[variable] for variable in variables]
            dims = (built.model.named_vars_to_dims.get(variable.name) for variable in variables)
            self.shapes = [tuple(len(built.model.coords[name]) for name in names or ()) for names in dims]
            logp = built.model.logp(jacobian=False)
            slopes = pytensor.grad(logp, values, disconnected_inputs="ignore")
            outputs = [logp, pt.concatenate([pt.flatten(slope) for slope in slopes])]
            outputs += built.model.replace_rvs_by_values([built.theta])
            self.function = pm.compile(values, outputs, mode=INTERPRETED, on_unused_input="ignore")

    def _evaluate(self, x):
        pieces = np.split(np.array(x, float), np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])[:-1])
        with quiet():
            return self.function(*(piece.reshape(shape) for piece, shape in zip(pieces, self.shapes, strict=True)))

    def __call__(self, x):
        value, gradient, _ = self._evaluate(x)
        return float(value), gradient

    def theta(self, x):
        return self._evaluate(x)[2]


def loo_pit(data, name):
    """ArviZ's, in either of its versions."""
    return np.asarray(az.loo_pit(data, y=name) if OLD else az.loo_pit(data)[name])
