"""Whether a trace is of the PyMC model as it was handed out, or of one that the user extended."""

from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.bayes.traces.trace import Trace
from bayesalt.life.backend import Array
from bayesalt.life.problem import Problem


class Extension(NamedTuple):
    added: list[str]  # the further variables that were drawn
    changes: str  # in words, what shows that the model was extended; empty if nothing does
    warnings: list[Notice]


def find(trace: Trace, model: Any, problem: Problem, theta: Array) -> Extension:
    """`model` is the PyMC model as it was handed out, and `theta` has the parameters at each of the trace's draws."""
    ours = {*model.named_vars, *(variable.name for variable in model.value_vars)}
    added = [str(name) for name in trace.posterior if name not in ours and not str(name).endswith("__")]
    observed = [str(name) for name in trace.observed_data if name not in ours]
    same_density = trace.has_density_of(model)
    signs = [f"adds {listed(map(repr, added + observed))}"] if added or observed else []
    moves = np.ptp(theta[..., problem.free], axis=(0, 1)) > 0
    if same_density is False or moves.any() != moves.all():  # a parameter that stays put while others move was set
        signs.append("changes the density")
    changes = "" if same_density else ", and ".join(signs)  # under the same density, what was added is only derived
    if trace.is_ours:
        changes = trace.posterior.attrs.get("extension", "")

    warnings = [_extended(changes, problem)] if changes else []
    if same_density is None and not (changes or trace.is_ours):
        cause = "The trace records no log density, so a potential that was added to the model would not be seen here."
        warnings.append(Notice("trace-unchecked", cause, "If there is one, say so in the report's notes."))
    return Extension(added, changes, warnings)


def _extended(changes: str, problem: Problem) -> Notice:
    cause = (
        f"The model was extended in PyMC: the extension {changes}. Predictions take the parameters from that "
        "posterior but the law of life as it is stated, so no added variable is a term in them."
    )
    if problem.life.lots:
        cause += " A new lot's effect is still normal."
    return Notice("extended", cause, "Checks of fit, AIC and comparisons of models know only the test's own data.")
