"""Results for other programs: as strict JSON, and as CSV that a spreadsheet can safely open."""

import math
from typing import Any

import numpy as np
import pandas as pd


def jsonable(value: Any) -> Any:
    """Strict JSON has no NaN and no infinity: they become null, "inf" and "-inf"."""
    if isinstance(value, pd.DataFrame):
        named = any(name is not None for name in value.index.names)
        return jsonable(value.reset_index(drop=not named, allow_duplicates=True).to_dict("records"))
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return None if value is pd.NA else value


def as_csv(frame: pd.DataFrame) -> str:
    """CSV in which no text can run as a spreadsheet formula, with any warnings in a last column."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell

    plain = pd.DataFrame(frame).reset_index(drop=all(name is None for name in frame.index.names), allow_duplicates=True)
    plain.columns = pd.Index(
        [inert(" ".join(map(str, name)).strip() if isinstance(name, tuple) else name) for name in plain.columns]
    )
    if warnings := frame.attrs.get("warnings"):
        plain.insert(plain.shape[1], "warnings", " ".join(warnings), allow_duplicates=True)
    return plain.map(inert).to_csv(index=False, lineterminator="\n")
