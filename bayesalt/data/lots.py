"""The column of `groups=`: the lots that were tested, and each row's."""

from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted
from bayesalt.base.sizes import require_within
from bayesalt.data.variables import codes_in, labels_in
from bayesalt.life.backend import Array
from bayesalt.sheets.source import Source


def tested_lots(source: Source, column: Any, rows: Array) -> tuple[str, ...]:
    if not column:
        return ()
    labels = labels_in([(source, column, rows)])
    require_within("lots", len(labels), f"Does column {column!r} name lots?")
    if len(labels) < 2:
        raise DataError(
            f"Column {column!r} has {counted(len(labels), 'lot')}, so lots cannot be seen to differ.",
            "Leave out groups=.",
        )
    return labels


def lot_of_each(source: Source, column: Any, rows: Array, lots: tuple[str, ...], blank: bool) -> Array | None:
    """Where `blank` is allowed, a row that names no lot, or a table with no such column, gets the code of a new one."""
    if not lots:
        return None
    codes = np.full(len(source), -1)
    if column is not None:
        codes = codes_in(source, column, rows, lots, "a lot that was tested")
    if not blank:
        source.refuse(rows & (codes < 0), column, "names no lot. Fill it in.")
    return np.where(codes < 0, len(lots), codes)
