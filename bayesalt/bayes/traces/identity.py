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
    """By its stamp, its labels and its data, as far as it has them."""
    observed, stamped = problem.observed, stamp.NAME in trace.constant_data
    if stamped and (reason := stamp.difference(trace.constant_data[stamp.NAME].to_numpy(), problem, prior)):
        raise another_model(reason)
    for dimension, labels in model.coords.items():
        theirs = [*map(str, trace.posterior[dimension].values)] if dimension in trace.posterior.dims else None
        if theirs not in (None, [*map(str, labels)]):
            raise another_model(f"its {dimension} is {listed(theirs or ())}, where this one's is {listed(labels)}")
    if trace.is_ours:
        return
    if observed.name in trace.observed_data:
        seen = trace.observed_data[observed.name].to_numpy()
        if seen.shape != observed.values.shape or not np.allclose(seen, observed.values, _ROUNDING, 0.0):
            raise another_model(f"its observed {observed.name} is not that of these data")
    elif observed.name in trace.posterior or observed.name in trace.constant_data:
        raise DataError(
            f"In this trace {observed.name!r} is not observed, so the draws are not a posterior of these data.",
            "Leave that variable as it is. For the prior, use model.prior_predictive().",
        )


def parameters(trace: Trace, built: Built) -> tuple[Array, list[Tensor]]:
    """Theta at each draw, and the variables that it was read from."""
    inputs = trace.inputs(built.model, [built.theta])
    for own in inputs:
        values, dims = trace.values(own.name), built.model.named_vars_to_dims.get(own.name, ())
        if values is None:
            raise DataError(
                f"The trace has no variable {own.name!r}, so it is of another model, or that was left out.",
                "Call from_trace on the model whose pymc() was sampled, and keep its variables.",
            )
        wanted = tuple(len(built.model.coords[dim]) for dim in dims)
        if values.shape[1:] not in (wanted, wanted or (1,)):
            raise another_model(f"its {own.name} has the shape {values.shape[1:]}, where this one's has {wanted}")
    (theta,) = trace.evaluate(inputs, [built.theta], np.arange(np.prod(trace.shape)))
    if not np.isfinite(theta).all():
        raise DataError("Some draws of the parameters are not finite, or lie outside their range.", "Sample again.")
    return theta.reshape(*trace.shape, -1), inputs


def _not_following(trace: Trace, inputs: list[Tensor], derived: list[Tensor]) -> list[str]:
    """The names of the derived variables that the trace does not have as the model makes them from the inputs."""

    def follows(own: Tensor, expected: Array) -> bool:
        found = np.asarray(trace.values(own.name))[trace.checked]
        return found.size == expected.size and np.allclose(found.ravel(), expected.ravel(), _ROUNDING, _ROUNDING)

    values = trace.evaluate(inputs, derived, trace.checked)
    return [own.name for own, expected in zip(derived, values, strict=True) if not follows(own, expected)]


def require_same_life(trace: Trace, model: Any, inputs: list[Tensor]) -> None:
    """`mu` and the public variables must be what the parameters make them, or predictions would be of another life."""
    derived = [own for own in model.deterministics if own not in inputs and trace.values(own.name) is not None]
    if changed := _not_following(trace, inputs, derived):
        raise DataError(
            f"In this trace {listed(map(repr, changed))} does not follow from the parameters as it does in this model. "
            "Either it is a trace of another model, or the extension changed the law of life, which predictions would "
            "ignore.",
            "Put a new term in the formula, or in groups= or unknowns=. To set a parameter or give it another prior, "
            f"apply pm.do to {listed(sorted(repr(own.name) for own in inputs))}.",
        )


def own_draws(trace: Trace, names: list[str]) -> tuple[dict[str, Array], dict[str, list[str]]]:
    """Those of these variables that were drawn, and their dimensions."""
    drawn = [trace.posterior[name] for name in names if name in trace.posterior]
    drawn = [own.transpose(*SAMPLE, ...) for own in drawn if set(SAMPLE) <= set(own.dims) and own.dtype.kind in "biuf"]
    dims = {str(own.name): [*map(str, own.dims[2:])] for own in drawn}
    return {str(own.name): own.to_numpy().copy() for own in drawn}, dims
