"""h, the scale on which a value drifts, and the link of a correlation."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesalt.life.links import IDENTITY, LOG, Link

Transform = str | float | None
_LEAST_BASE = 1e-300  # past the end of h's range, a value is 0 or as large as can be


@dataclass(frozen=True)
class _BoxCox(Link):
    power: float

    def __reduce__(self) -> Any:
        return link_of, (self.power,)


class _Atanh(Link):
    def __reduce__(self) -> str:
        return "ATANH"


ATANH = _Atanh("atanh", np.arctanh, lambda xp, y: 2 * xp.expit(2 * y) - 1, lambda x: 1 - x * x, -1.0, 1.0)


@cache
def link_of(transform: Transform) -> Link:
    """h as a link: the value itself, its log, or (value^k - 1)/k."""
    if transform is None:
        return IDENTITY
    if isinstance(transform, str) or transform == 0:
        return LOG
    k = float(transform)
    return _BoxCox(
        "transform",
        lambda value: (value**k - 1) / k,
        lambda xp, y: xp.maximum(1 + k * y, _LEAST_BASE) ** (1 / k),
        lambda value: value ** (1 - k),
        0.0,
        np.inf,
        k,
    )


def path_in_words(path: str, transform: Transform) -> str:
    """'sqrt path in ln(value)'."""
    return f"{path} path" if transform is None else f"{path} path in {in_symbols(transform)}"


def in_symbols(transform: Transform, name: str = "value") -> str:
    if transform is None:
        return name
    return f"ln({name})" if link_of(transform) is LOG else f"({name}^{transform:g} − 1)/{transform:g}"
