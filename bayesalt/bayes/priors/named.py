"""Priors that a user names from PyMC's distributions."""

import inspect
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.bayes.libraries import INTERPRETED, ONE_THREAD, pm, pt, safe_settings
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.life.backend import Array, Tensor, quiet
from bayesalt.life.links import IDENTITY, Link

# The continuous distributions of one variable are those in the same module of PyMC as its normal.
_DISTRIBUTIONS = {
    name: member
    for name, member in vars(pm).items()
    if isinstance(member, type) and member.__module__ == pm.Normal.__module__ and hasattr(member, "dist")
}
_LEAST_FINITE = 0.99  # the share of a prior's draws that must be finite; a very vague prior overflows now and then


@safe_settings()
def checked(name: str, prior: Prior, link: Link, size: int = 400) -> tuple[Callable[..., Any], Array]:
    """Refuse a `Prior` that cannot be on the parameter `name`. Return its PyMC constructor, and some draws."""
    pymc_class = _pymc_class(name, prior)
    try:
        with quiet():
            draws = pm.draw(pymc_class.dist(**prior.parameters, size=size), random_seed=0, mode=INTERPRETED)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(f"The prior for {name!r}, {prior}, is not valid: {str(error).splitlines()[0]}") from None
    in_range = np.isfinite(draws).mean() >= _LEAST_FINITE and not (draws.min() < link.low or draws.max() > link.high)
    if not in_range or (link is not IDENTITY and not Distribution(prior).is_bounded):
        raise DataError(
            f"The prior for {name!r}, {prior}, reaches outside that parameter's range ({link.low:g} to {link.high:g}).",
            "Use ba.between, or a distribution such as LogNormal, Gamma, Beta or TruncatedNormal.",
        )
    return _constructor(pymc_class), draws


class Distribution:
    """A `Prior` that has been checked, as NumPy functions of a vector."""

    @safe_settings()
    def __init__(self, prior: Prior) -> None:
        with pm.Model(model=None) as model:
            variable = _constructor(_DISTRIBUTIONS[prior.name])("variable", **prior.parameters)
        transform, inputs = model.rvs_to_transforms[variable], variable.owner.inputs
        self.is_bounded = transform is not None  # PyMC gives every variable that has a bound a transform
        self.log_density = _function(lambda value: pm.logp(variable, value))
        self.to_unbounded = _function(lambda value: transform.forward(value, *inputs) if transform else value)
        self.from_unbounded = _function(lambda value: transform.backward(value, *inputs) if transform else value)


@lru_cache
def distribution(name: str, prior: Prior, link: Link) -> Distribution:
    """The prior of the parameter `name`, checked once."""
    checked(name, prior, link)
    return Distribution(prior)


def _function(expression: Callable[[Tensor], Tensor]) -> Callable[[Array], Array]:
    """Interpreted, and built when it is first called. Values outside the support give -inf or NaN, and no error."""

    @cache
    def built() -> Callable[[Array], Array]:
        value = pt.dvector()
        with safe_settings():
            return pm.compile([value], expression(value), mode=INTERPRETED)

    def evaluate(values: Array) -> Array:
        with ONE_THREAD:
            return built()(values)

    return evaluate


def _constructor(pymc_class: Any) -> Callable[..., Any]:
    if pymc_class is pm.LogitNormal:  # the one bounded distribution to which PyMC gives no transform
        return partial(pymc_class, default_transform=pm.distributions.transforms.logodds)
    return pymc_class


def _pymc_class(name: str, prior: Prior) -> Any:
    if prior.name not in _DISTRIBUTIONS:
        raise DataError(
            f"The prior for {name!r} names no continuous PyMC distribution.", nearest(prior.name, _DISTRIBUTIONS)
        )
    pymc_class = _DISTRIBUTIONS[prior.name]
    arguments = inspect.signature(pymc_class.dist).parameters.values()
    takes = [
        argument.name
        for argument in arguments
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    ]
    if stray := [key for key in prior.parameters if key not in takes]:
        raise DataError(
            f"The prior for {name!r}: {prior.name} has no parameter {stray[0]!r}.", nearest(stray[0], takes)
        )
    return pymc_class
