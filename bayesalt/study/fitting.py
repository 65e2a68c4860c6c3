"""Several estimators on one model, as both commands run them."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from bayesalt.api.fit import LABELS, Fit
from bayesalt.api.model import Model
from bayesalt.base.errors import FitError, require_choice
from bayesalt.reporting.estimates import Skipped

SAMPLING = ("draws", "chains", "tune", "target_accept")  # the arguments of `Model.sample` that are keys and flags


def fit_each(
    model: Model,
    methods: Sequence[str],
    seed: int,
    sampling: Mapping[str, Any],
    bootstrap: int,
    executor: Executor | None = None,
    may_fail: bool = False,
) -> tuple[list[Fit], list[Skipped]]:
    """The fits that exist, and why the others do not. If none does, the reasons are raised unless it `may_fail`."""
    for method in methods:
        require_choice("method", method, LABELS)
    fits, errors = [], {}
    for method in dict.fromkeys(methods):
        try:
            fit = model.sample(seed=seed, **sampling) if method == "posterior" else getattr(model, method)()
            if bootstrap and method in ("mle", "lse"):
                fit = fit.bootstrap(bootstrap, seed, executor=executor)
            fits.append(fit)
        except FitError as error:
            errors[method] = error
    missing = [Skipped(f"{LABELS[method]} of {model.heading}", str(error)) for method, error in errors.items()]
    if fits:
        return fits, missing
    failure = next(iter(errors.values()))
    if len({own.reason for own in missing}) > 1:  # one's remedy is often to use the other
        failure = FitError(" ".join(own.notice for own in missing))
    if may_fail:
        return [], [Skipped(f"fit of {model.heading}", str(failure))]
    raise failure
