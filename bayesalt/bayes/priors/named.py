"""Priors that a user names from PyMC's distributions."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.bayes.libraries import INTERPRETED, own_settings, pm
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.life import backend
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY, Link

# Those of one variable are the ones that PyMC defines beside its normal.
_DISTRIBUTIONS = {
    name: own
    for name, own in vars(pm).items()
    if isinstance(own, type) and own.__module__ == pm.Normal.__module__ and hasattr(own, "dist")
}
_LEAST_FINITE = 0.99  # share of its draws; a very vague prior overflows now and then


@own_settings()
def checked(name: str, prior: Prior, link: Link, size: int = 400) -> tuple[Callable[..., Any], Array]:
    """What makes the PyMC variable of a user's `Prior` on the parameter `name`, and some draws from it."""
    distribution = _distribution(name, prior)
    try:
        with quiet():
            draws = pm.draw(distribution.dist(**prior.parameters, size=size), random_seed=0, mode=INTERPRETED)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(f"The prior for {name!r}, {prior}, is not valid: {str(error).splitlines()[0]}") from None
    if distribution is pm.LogitNormal:  # the one bounded distribution to which PyMC gives no transform
        distribution = partial(distribution, default_transform=pm.distributions.transforms.logodds)
    in_range = np.isfinite(draws).mean() >= _LEAST_FINITE and not (draws.min() < link.low or draws.max() > link.high)
    if not in_range or (link is not IDENTITY and _is_unbounded(distribution, prior)):
        raise DataError(
            f"The prior for {name!r}, {prior}, reaches outside that parameter's range ({link.low:g} to {link.high:g}).",
            "Use ba.between, or a distribution such as LogNormal, Gamma, Beta or TruncatedNormal.",
        )
    return distribution, draws


@own_settings()
def log_density(prior: Prior, link: Link, linked: Array) -> Array:
    """The prior's density on the scale of the link."""
    natural = link.inverse(backend, linked)
    on_natural = pm.logp(_DISTRIBUTIONS[prior.name].dist(**prior.parameters), natural).eval(mode=INTERPRETED)
    return on_natural + np.log(link.slope(natural))


def _distribution(name: str, prior: Prior) -> Any:
    if prior.name not in _DISTRIBUTIONS:
        raise DataError(
            f"The prior for {name!r} names no continuous PyMC distribution.", nearest(prior.name, _DISTRIBUTIONS)
        )
    distribution = _DISTRIBUTIONS[prior.name]
    arguments = inspect.signature(distribution.dist).parameters.values()
    takes = [own.name for own in arguments if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY)]
    if stray := [key for key in prior.parameters if key not in takes]:
        raise DataError(
            f"The prior for {name!r}: {prior.name} has no parameter {stray[0]!r}.", nearest(stray[0], takes)
        )
    return distribution


def _is_unbounded(distribution: Any, prior: Prior) -> bool:
    """PyMC gives every variable that has a bound a transform."""
    with pm.Model(model=None) as model:
        variable = distribution("trial", **prior.parameters)
    return model.rvs_to_transforms[variable] is None
