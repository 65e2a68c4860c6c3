"""Several estimators on one model, as both commands run them."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from bayesalt.errors import FitError, require_choice
from bayesalt.fit import LABELS, Fit
from bayesalt.model import Model


def fit_each(
    model: Model,
    methods: Sequence[str],
    seed: int,
    tell: Callable[[str], None],
    draws: int = 1000,
    chains: int = 4,
    bootstrap: int = 0,
    executor: Executor | None = None,
) -> list[Fit]:
    """The fits that exist. Where one does not, `tell` hears why; if none does, the first reason is raised."""
    for method in methods:
        require_choice("method", method, LABELS)
    fits, errors = [], {}
    for method in dict.fromkeys(methods):
        try:
            fit = model.sample(draws, chains, seed) if method == "posterior" else getattr(model, method)()
            fits.append(
                fit.bootstrap(bootstrap, seed, executor=executor) if bootstrap and method in ("mle", "lse") else fit
            )
        except FitError as error:
            errors[method] = error
    if not fits:
        raise next(iter(errors.values()))
    for method, cause in errors.items():
        tell(f"There is no {LABELS[method]} of {model.heading}. {cause}")
    return fits
