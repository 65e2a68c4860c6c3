"""Is a trace one of this model, and does the life in it still follow from the parameters as our predictions take it?"""

from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.bayes import stamp
from bayesalt.bayes.factory import Built
from bayesalt.bayes.priors.defaults import JointPrior
from bayesalt.bayes.traces.trace import SAMPLE, Trace
from bayesalt.life.backend import Array, Tensor
from bayesalt.life.problem import Problem

_ROUNDING = 1e-6  # which also lets a trace be stored in single precision


def another_model(reason: str) -> DataError:
    return DataError(
        f"This is a trace of another model: {reason}.", "Call from_trace on the model whose pymc() was sampled."
    )


def require_same_model(trace: Trace, model: Any, problem: Problem, prior: JointPrior) -> None:
    """Check the stamp, and the two things that it cannot see: the order of labels, and `pm.do` on the observed."""
    if stamp.NAME not in trace.constant_data:
        raise DataError(
            f"The trace has no {stamp.NAME!r} in its constant_data, which would show that it is of this model.",
            "Give the whole of what pm.sample returns. For nutpie, call that with nuts_sampler='nutpie'.",
        )
    if reason := stamp.difference(trace.constant_data[stamp.NAME].to_numpy(), problem, prior):
        raise another_model(reason)
    for dimension, labels in model.coords.items():
        theirs = [*map(str, trace.posterior[dimension].values)] if dimension in trace.posterior.dims else None
        if theirs not in (None, [*map(str, labels)]):
            raise another_model(f"its {dimension} is {listed(theirs or ())}, where this one's is {listed(labels)}")
    observed = problem.observed
    if not trace.is_ours and (observed.name in trace.posterior or observed.name in trace.constant_data):
        raise DataError(
            f"In this trace {observed.name!r} is not observed, so the draws are not a posterior of these data.",
            "Leave that variable as it is. For the prior, use model.prior_predictive().",
        )


def parameters(trace: Trace, built: Built) -> tuple[Array, list[Tensor]]:
    """Theta at each draw, and the variables that it was read from."""
    inputs = trace.inputs(built.model, [built.theta])
    if missing := [variable.name for variable in inputs if trace.values(variable.name) is None]:
        raise DataError(f"The trace has no variable {missing[0]!r}.", "Keep all of the model's variables in it.")
    (theta,) = trace.evaluate(inputs, [built.theta], np.arange(np.prod(trace.shape)))
    if not np.isfinite(theta).all():
        raise DataError("Some draws of the parameters are not finite, or lie outside their range.", "Sample again.")
    return theta.reshape(*trace.shape, -1), inputs


def require_same_life(trace: Trace, model: Any, inputs: list[Tensor]) -> None:
    """`mu` and the public variables must be what the parameters make them, or predictions would be of another life."""
    derived = [node for node in model.deterministics if node not in inputs and trace.values(node.name) is not None]

    def follows(node: Tensor, expected: Array) -> bool:
        recorded = np.asarray(trace.values(node.name))[trace.checked].ravel()
        return recorded.size == expected.size and np.allclose(recorded, expected.ravel(), _ROUNDING, _ROUNDING)

    pairs = zip(derived, trace.evaluate(inputs, derived, trace.checked), strict=True)
    if changed := [node.name for node, expected in pairs if not follows(node, expected)]:
        raise DataError(
            f"In this trace {listed(map(repr, changed))} does not follow from the parameters as it does in this model. "
            "The extension changed the law of life, which predictions would ignore.",
            "Put a new term in the formula, or in groups= or unknowns=. To set a parameter or give it another prior, "
            f"apply pm.do to {listed(sorted(repr(variable.name) for variable in inputs))}.",
        )


def _drawn_variables(trace: Trace, names: list[str]) -> tuple[dict[str, Array], dict[str, list[str]]]:
    """Those of these variables that were drawn, and their dimensions."""
    drawn = [trace.posterior[name] for name in names if name in trace.posterior]
    drawn = [
        draws.transpose(*SAMPLE, ...)
        for draws in drawn
        if set(SAMPLE) <= set(draws.dims) and draws.dtype.kind in "biuf"
    ]
    dims = {str(draws.name): [*map(str, draws.dims[2:])] for draws in drawn}
    return {str(draws.name): draws.to_numpy().copy() for draws in drawn}, dims
