"""A degradation model under other paths and transforms."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from numpy.typing import ArrayLike

from bayesalt.api.base_model import BaseModel
from bayesalt.api.degradation import Degradation, require_degradation
from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError, FitError
from bayesalt.base.messages import Notice, labelled
from bayesalt.base.tables import Table, table
from bayesalt.checks.ranking import rank
from bayesalt.checks.result import require_fit
from bayesalt.data.conditions import At
from bayesalt.degradation.shapes import SHAPES, Transform, path_in_words


def other_paths(
    model: Degradation, paths: Sequence[str] | None = None, transforms: Sequence[Transform] | None = None
) -> Iterator[tuple[str, Degradation]]:
    """The model under each path and transform, in words. Of the usual ones, those that its readings allow."""
    own = model.definition
    for path, transform in product(paths or SHAPES, transforms or dict.fromkeys([own.transform, None, "log"])):
        lacking = {"log": ("start", "plateau"), "saturating": ()}.get(path, ("plateau",))
        random = own.random and [name for name in own.random if name not in lacking]
        try:
            other = model.replace(path=path, transform=transform, random=random)
        except DataError:
            if (paths or path == own.path) and (transforms or transform == own.transform):
                raise
        else:
            yield path_in_words(path, transform), other


def rank_paths(
    model: Degradation | Fit,
    at: At = None,
    p: ArrayLike = 0.1,
    *,
    paths: Sequence[str] | None = None,
    transforms: Sequence[Transform] | None = None,
) -> Table:
    """A degradation model under each path and transform, by AIC. The path often decides the answer.

    Parameters
    ----------
    model
        A `Degradation`, or a fit of one. Each alternative is fitted by maximum likelihood.
    at
        Use conditions, at which the table gives each one's life quantiles. A model with no stress needs none.
    p
        The fractions failed of those quantiles.
    paths
        By default, all that the readings allow.
    transforms
        By default the model's own, None and "log", where the readings allow them.

    Returns
    -------
    Table
        As `ba.rank` gives it. A warning names each alternative that has no estimate.
    """
    own = require_degradation(model if isinstance(model, BaseModel) else require_fit(model).model, "ba.rank_paths")
    fits, left_out = {}, []
    for name, other in other_paths(own, [paths] if isinstance(paths, str) else paths, transforms):
        try:
            fits[name] = other.mle()
        except FitError as error:
            left_out.append(Notice("candidate-left-out", f"The {name} is left out. {error.cause}"))
    if not fits:
        raise FitError(f"No path has an estimate. {left_out[0]}")
    ranked = rank(*fits.values(), at={} if at is None and not own.test.variables else at, p=p, names=list(fits))
    shared = [text for text in next(iter(fits.values())).warnings if all(text in fit.warnings for fit in fits.values())]
    repeats = {labelled(name, text) for name in fits for text in shared}
    others = [text for text in ranked.attrs["warnings"] if text not in repeats]
    return table(ranked.drop(columns=["family", "formula"]), [*shared, *others, *left_out])


def rival_paths(model: Degradation) -> Iterator[tuple[dict[str, Any], str]]:
    """Keywords for each other usual path, and its name. A prior on anything but the law is on this path alone."""
    life, own = model.problem.life, model.definition
    if set(model.statements.stated) <= set(life.indices(0, "coef", "constant")):
        with suppress(DataError):
            for name, other in other_paths(model):
                changes = {key: getattr(other.definition, key) for key in ("path", "transform", "random")}
                if other.definition != own:
                    yield changes, f"a {name}"
