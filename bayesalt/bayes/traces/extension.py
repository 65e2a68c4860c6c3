"""What a user added to the PyMC model, as far as its trace shows."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesalt.bayes import handout, stamp
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.bayes.traces.identity import not_following
from bayesalt.bayes.traces.trace import Trace, observed_in
from bayesalt.errors import DataError
from bayesalt.life.backend import Tensor
from bayesalt.life.problem import Problem
from bayesalt.messages import Notice, listed


@dataclass
class Extension:
    added: list[str]  # the further variables that were drawn
    held: list[str]  # the model's own variables that were set, and not drawn from their own priors
    changes: str = ""  # in words, all that may have changed the posterior; empty if nothing did
    warnings: list[Notice] = field(default_factory=list)


def find(trace: Trace, model: Any, inputs: list[Tensor], problem: Problem, prior: Beliefs) -> Extension:
    """`model` is the PyMC model as it was handed out, and `inputs` its variables that theta was read from."""
    ours = {*model.named_vars, *(own.name for own in model.value_vars)}
    added = [str(name) for name in trace.posterior if name not in ours and not str(name).endswith("__")]
    held = _held(trace, model, inputs)
    if trace.is_ours:
        found = Extension(added, held, trace.posterior.attrs.get("extension", ""))
        return _warned(found, problem, identified=stamp.NAME in trace.constant_data, complete=True)

    same_density, source = trace.has_density_of(model), _source(trace, problem, prior)
    identified = stamp.NAME in trace.constant_data or source is not None or bool(same_density)
    if same_density is False and not identified:
        raise DataError(
            "The log density in this trace is not this model's. It has no constant_data, which would show whether it "
            "is of another model or of an extension.",
            "Give the whole of what pm.sample returns. For nutpie, call that with nuts_sampler='nutpie'.",
        )
    held = [] if same_density else held  # it only stuck
    observed = [str(name) for name in trace.observed_data if name not in ours]
    potentials, derived = [], set()
    if source is not None:
        observed += [own.name for own in observed_in(source) if own.name not in {*ours, *observed}]
        potentials = [own.name for own in source.potentials if own.name not in ours]
        derived = {own.name for own in source.deterministics}
    only_derived = same_density or (same_density is None and derived >= set(added))
    variables = [] if only_derived else [name for name in added if name not in derived]
    parts = {"sets": held, "adds the variable": variables, "observes": observed, "adds the potential": potentials}
    changes = [_phrase(verb, names) for verb, names in parts.items() if names]
    if same_density is False and source is None and not (held or observed):  # what was added may be only derived
        changes.append("changes the density, as a potential or another prior does")
    complete = bool(changes) or same_density is not None or source is not None
    return _warned(Extension(added, held, "; it ".join(changes)), problem, identified, complete)


def _held(trace: Trace, model: Any, inputs: list[Tensor]) -> list[str]:
    """PyMC 6 records a variable that was set among the draws. If none of them moves, the sampler stuck instead."""
    still = [own.name for own in inputs if not np.ptp(np.asarray(trace.values(own.name)), axis=0).any()]
    held = [name for name in still if name not in trace.posterior or len(still) < len(inputs)]
    for own in inputs:  # sigma, say, which no longer follows from log_sigma
        sources = [] if own in model.free_RVs else trace.inputs(model, [own])
        if sources and all(source.name in trace.posterior for source in sources):
            held += not_following(trace, sources, [own])
    return list(dict.fromkeys(held))


def _phrase(verb: str, names: list[str]) -> str:
    return f"{verb}{'s' if verb.startswith('adds') and len(names) > 1 else ''} {listed(map(repr, names))}"


def _source(trace: Trace, problem: Problem, prior: Beliefs) -> Any:
    """The model that was sampled, if it was handed out lately and the trace does not show it to have changed since."""
    stamps = {model: model[stamp.NAME].get_value() for model in handout.RECENT}
    if stamp.NAME not in trace.constant_data:
        alike = (model for model, own in stamps.items() if stamp.difference(own, problem, prior) is None)
        return next((model for model in alike if trace.has_density_of(model)), None)
    serial = stamp.serial_of(np.ravel(trace.constant_data[stamp.NAME]))
    model = next((model for model, own in stamps.items() if stamp.serial_of(own) == serial), None)
    if model is None or any(own.name not in trace.observed_data for own in observed_in(model)):
        return None
    return None if trace.has_density_of(model) is False else model


def _warned(found: Extension, problem: Problem, identified: bool, complete: bool) -> Extension:
    if not identified:
        cause = "The trace records neither its model nor a log density, so it could not be checked to be this model's."
        found.warnings.append(Notice("trace-unchecked", cause, "Give the whole of what pm.sample returns."))
    elif not complete:
        cause = "The trace records no log density, so a potential that was added to the model would not be seen here."
        found.warnings.append(Notice("trace-unchecked", cause, "If there is one, say so in the report's notes."))
    if found.changes:
        cause = (
            f"The model was extended in PyMC: the extension {found.changes}. Predictions take the parameters from that "
            "posterior but the law of life as it is stated, so no added variable is a term in them."
        )
        if problem.life.lots:
            cause += " A new lot's effect is still normal."
        remedy = "Checks of fit, AIC and comparisons of models know only the test's own data."
        found.warnings.append(Notice("extended", cause, remedy))
    return found
