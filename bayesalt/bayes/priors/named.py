"""Priors that a user names from PyMC's distributions."""

import inspect
from typing import Any

import numpy as np

from bayesalt.bayes import compat
from bayesalt.bayes.priors.statements import Stated
from bayesalt.bayes.priors.vocabulary import Prior
from bayesalt.errors import DataError
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY
from bayesalt.messages import nearest

pm = compat.import_pymc()


def checked(stated: Stated, size: int = 400) -> tuple[Any, Array]:
    """The PyMC class of a user's `Prior`, and some draws from it."""
    prior = stated.statement
    assert isinstance(prior, Prior)
    known = {
        key: value
        for key, value in vars(pm.distributions.continuous).items()
        if key in pm.distributions.continuous.__all__
    }
    if prior.name not in known:
        raise DataError(
            f"The prior for {stated.name!r} names no continuous PyMC distribution. {nearest(prior.name, known)}"
        )
    takes = [
        key
        for key, item in inspect.signature(known[prior.name].dist).parameters.items()
        if item.kind == item.POSITIONAL_OR_KEYWORD or item.kind == item.KEYWORD_ONLY
    ]
    if stray := [key for key in prior.parameters if key not in takes]:
        raise DataError(
            f"The prior for {stated.name!r}: {prior.name} has no parameter {stray[0]!r}. {nearest(stray[0], takes)}"
        )
    try:
        with quiet():
            draws = pm.draw(known[prior.name].dist(**prior.parameters, size=size), random_seed=0, mode="FAST_COMPILE")
    except (TypeError, ValueError, NotImplementedError) as error:
        raise DataError(f"The prior for {stated.name!r}, {prior}, is not valid: {str(error).splitlines()[0]}") from None
    variable = known[prior.name].dist(**prior.parameters)
    unbounded = pm.distributions.transforms._default_transform(variable.owner.op, variable) is None
    if (
        np.isfinite(draws).mean() < 0.99  # a very vague prior overflows now and then
        or draws.min() < stated.link.low
        or draws.max() > stated.link.high
        or (unbounded and stated.link is not IDENTITY)
    ):
        raise DataError(
            f"The prior for {stated.name!r}, {prior}, reaches outside that parameter's range ({stated.link.low:g} to "
            f"{stated.link.high:g}). Use ba.between, or a distribution such as LogNormal, Gamma, "
            "Beta or TruncatedNormal."
        )
    return known[prior.name], draws
