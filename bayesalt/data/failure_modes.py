"""The column of `modes=`: the ways in which units failed, each row's, and the family and formula of each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, nearest
from bayesalt.base.sizes import require_within
from bayesalt.data.definition import LifeDefinition, find_family
from bayesalt.data.responses import Responses
from bayesalt.data.variables import labels_in, positions_in
from bayesalt.formulas.parsing import Formula
from bayesalt.life.backend import Array
from bayesalt.life.families import Family
from bayesalt.life.links import Link
from bayesalt.life.observations import UNKNOWN_MODE
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

_NOT_KNOWN = (*cells.BLANKS, "unknown", "?")


def modes_seen(source: Source, column: Any, failed: Array) -> tuple[str, ...]:
    """A model without `modes=` has one mode, with no label."""
    if not column:
        return ("",)
    labels = tuple(label for label in labels_in([(source, column, failed)]) if cells.folded(label) not in _NOT_KNOWN)
    require_within("failure modes", len(labels), f"Does column {column!r} name failure modes?")
    if len(labels) < 2:
        raise DataError(
            f"Column {column!r} names {counted(len(labels), 'failure mode')} among the failures.",
            "Modes compete from two on; leave out modes=.",
        )
    return labels


def mode_of_each(
    source: Source, column: Any, rows: Array, labels: Sequence[str], responses: Responses, axis: Link
) -> Array | None:
    if not column:
        return None
    mode = np.maximum(positions_in(source, column, labels), UNKNOWN_MODE)
    mode[responses.upper == np.inf] = UNKNOWN_MODE
    if axis.low < 0:
        source.refuse(
            rows & (mode >= 0) & (responses.lower == -np.inf),
            column,
            "is the mode of a left-censored failure, which cannot be combined with a family that allows negative "
            "lives. Blank the mode, or use a family such as 'weibull'.",
        )
    return mode


def laws_of_modes(definition: LifeDefinition, labels: Sequence[str]) -> list[tuple[str, Family, Formula]]:
    """`labels` are those in the table. A mixture has its own, which no row shows."""
    formulas, labels = definition.formulas, definition.kind_of_population.kinds or labels
    families = _for_each(definition.families, labels, "weibull")
    own_formulas = _for_each(formulas.of_modes, labels, formulas.mu)
    return list(zip(labels, map(find_family, families), own_formulas, strict=True))


def _for_each(given: Mapping[str, Any], labels: Sequence[str], default: Any) -> list[Any]:
    """What is given for each mode, or else under '' for all, or else the default."""
    known = {"", *map(cells.folded, labels)}
    if stray := [name for name in given if cells.folded(name) not in known]:
        raise DataError(f"No failure has the mode {stray[0]!r}.", nearest(stray[0], labels))
    by_label = {cells.folded(name): value for name, value in given.items()}
    return [by_label.get(cells.folded(label), given.get("", default)) for label in labels]
