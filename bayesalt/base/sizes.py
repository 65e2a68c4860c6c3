"""Sizes past which input is refused at once. All lie far above real use."""

from bayesalt.base.errors import DataError

LARGEST = {
    "bytes in a data file": 1_000_000_000,
    "bytes in an unpacked workbook": 250_000_000,
    "merged or linked cells in a workbook": 2_000_000,
    "cells in a sheet": 20_000_000,
    "bytes in a study file": 1_000_000,
    "bytes in an unpacked saved fit": 4_000_000_000,
    "rows": 20_000_000,
    "columns": 2_000,
    "characters in a formula": 2_000,
    "levels of brackets in a formula": 20,
    "terms": 300,
    "levels of a category": 200,
    "lots": 2_000,
    "units with readings": 100_000,
    "changes of stress within an interval of a known mode": 50,
    "failure modes": 20,
    "fits in a system": 100,
    "choices of a model for each averaged MLE": 100,
    "unknowns in a formula": 10,
    "profile segments": 250_000,
    "conditions in a mission or fleet": 10_000,
    "steps with a shape of their own": 50,
    "draws over all chains": 1_000_000,
    "replicates": 1_000_000,
    "units to simulate": 20_000_000,
    "predictions in one table": 20_000_000,
    "stresses to solve for": 2_000,
    "horizons": 2_000,
    "groups by horizons in a forecast": 500_000,
    "survivors to follow": 100_000,
}


def require_within(what: str, size: float, remedy: str) -> None:
    """Refuse a size above `LARGEST[what]`."""
    if size > LARGEST[what]:
        raise DataError(f"Found {size:,.0f} {what}, and the limit is {LARGEST[what]:,}.", remedy)
