"""What each format of a saved fit holds, spelled out apart from the classes that hold it in memory.

Nothing here may change once released. A new field, or a new meaning for one, is a new format and a migration to it.

A record is {"model": ..., "estimate": ...}. `theta`, the rows of `root` and the last axis of `draws` hold, for each
failure mode in order of label: the Intercept at the mean of the terms, the coefficients, any constants within the
terms (whose coefficients are then for one standard deviation, as `life.laws` takes it), and the family's other
parameters on the scales of their links. Then come log group_sigma and logit fraction where the model has them, each
lot's standardised effect, and a new lot's. `irregular` and the keys in `defaults` are positions in theta. A mixture's
modes are early and late, and coefficients that they share are held once, with the early one's.
"""

import math
from collections.abc import Callable
from typing import Any

from bayesalt.data.columns import format_1_codes
from bayesalt.data.definition import LifeDefinition
from bayesalt.formulas.parsing import parse_formula
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import time_unit_of

Record = dict[str, Any]
NEWEST = 8

# Format 1. These are `Model`'s arguments; `priors` and `censoring` are as a study file writes them.
_ARGUMENTS_1 = (
    *("formula", "family", "sigma", "where"),
    *("status", "failed", "censored", "upper", "count", "entry", "removed", "profile"),
    *("exposure", "acceleration", "groups", "modes", "mode_formulas", "defective"),
)
TABLES = ("data", "profiles")
_DEFAULTS_1 = ("normal", "factor", "pooled")  # under "defaults": the default priors that were in force
ESTIMATE = ("method", "theta", "root", "draws", "stats", "variables", "convergence", "irregular", "settings")
_WARNINGS_1 = {
    "Wald limits are too narrow": "wald-limits",
    "Wald limits mislead": "wald-limits",
    "bootstrap()": "no-limits",
}

# Format 2 adds these arguments, and "names" for the parameters in theta. Each warning is [code, cause, remedy].
_ARGUMENTS_2 = (*_ARGUMENTS_1, "truncation", "codes", "population")
# A table has the attrs file, sha256, notes, lines, warnings, namesakes, layout and time_unit.

# Format 3 adds these arguments, with the value that each has in an older fit. It may also hold an average:
# {"candidates": {name: the record of a fit}, "aic": one for each, "warnings": those of the averaging}.
_ADDED_IN_3: Record = {"mixture": None, "unknowns": None, "size": None}
_ARGUMENTS_3 = (*_ARGUMENTS_2, *_ADDED_IN_3)

# Format 4 holds fits of `Degradation`, whose "model" has these arguments in place of `Model`'s. Their theta is as
# `degradation.structure` has it, with no random effects; a posterior has those among its "variables".
_DEGRADATION_4 = (
    *("formula", "time", "threshold", "unit", "path", "transform", "start", "random", "process"),
    *("profile", "where", "unknowns"),
)

# Format 5 holds the arguments as the table was read, with whatever was taken from the sheet filled in. It adds these,
# with the value that each has in an older fit; "scales" has each temperature whose header says F or K, and
# "reference_size" the size that the Intercept is for, if that is not the smallest tested. A table holds only the
# columns and rows that the model reads. Its attr "time_units" has for a column its unit and the span of its times, and
# "warranty" is a Nevada chart's.
_ADDED_IN_5: Record = {"time_unit": None, "scales": {}, "reference_size": None}
_DEGRADATION_IN_5: Record = {"direction": None, "status": None, "censored": None, "count": None}
_ARGUMENTS_5 = (*_ARGUMENTS_3, *_ADDED_IN_5)
DEGRADATION_ARGUMENTS = (*_DEGRADATION_4, *_ADDED_IN_5, *_DEGRADATION_IN_5)
TABLE_ATTRS = (
    "file",
    "sha256",
    "notes",
    "lines",
    "warnings",
    "namesakes",
    "layout",
    "time_units",
    "warranty",
    "readouts",
)

# Format 6 adds the power of the default prior's information factor, and an earlier fit's "evidence".
_DEFAULTS_6 = (*_DEFAULTS_1, "power")

# Format 7 adds, for each fatigue limit whose default normal is on the log of its gap below a stress, that stress.
DEFAULTS = (*_DEFAULTS_6, "ceilings")

# Format 8 adds these:
# - "profiles" may hold missions and fleets, a row for each condition, with the columns "profile kind", "profile share"
#   and "profile share of" in place of a start and an end. The Intercept's mean weighs their rows by those shares.
# - A table that joins several sources keeps its column "source", and its attr "warranty" is a list.
# - The argument "varying". With it, the log of that term's spread follows log group_sigma in theta, and each lot's
#   effect is followed by its slope. An earlier fit has "new_group".
# - A system: {"fits": the record of each distinct fit or average, "system": {"parts", "needed", "time_unit"}}. Each
#   part by name has "fit" (a position in "fits", or an inner system), "count", "needed", "cycles", "at" (a table of one
#   row, or a profile) and "mission" (its table, its column of shares, and those as fractions).
_ADDED_IN_8: Record = {"varying": None}
ARGUMENTS = (*_ARGUMENTS_5, *_ADDED_IN_8)


def arguments_of(model: Record) -> tuple[str, ...]:
    """The names of the arguments that are saved for this kind of model."""
    return DEGRADATION_ARGUMENTS if "threshold" in model else ARGUMENTS


def _warning_from_1(text: str) -> list[str]:
    """Format 1 kept only the words, from which those about one kind of limit can be told."""
    return [next((code for words, code in _WARNINGS_1.items() if words in text), ""), text, ""]


def _from_1(record: Record) -> Record:
    """Format 1 had no right truncation, and took every word in a column of modes for a mode."""
    model, estimate = record["model"], record["estimate"]
    for table in (model[name] for name in TABLES if model[name] is not None):
        table.attrs["warnings"] = list(map(_warning_from_1, table.attrs.pop("doubts", ())))
    definition = LifeDefinition(**{name: model[name] for name in _ARGUMENTS_1}, truncation=False)
    has_such_column = any("truncation" in str(name).casefold() for name in model["data"].columns)
    added: Record = {
        "truncation": False if has_such_column else None,
        "codes": format_1_codes(definition, model["data"]),
        "population": None,
    }
    warnings = list(map(_warning_from_1, estimate["warnings"]))
    estimate = {"convergence": None} | estimate | {"warnings": warnings}  # the earliest files have no convergence
    return {"model": model | added, "estimate": estimate, "names": None}


def _from_2(record: Record) -> Record:
    return record | {"model": record["model"] | _ADDED_IN_3}


def _from_3(record: Record) -> Record:
    """Format 4 only added another kind of fit."""
    return record


def _add_to_earlier_fits(model: Record, name: str, value: Any) -> None:
    for prior in model["priors"].values() if isinstance(model["priors"], dict) else ():
        if "earlier_fit" in prior:
            prior["earlier_fit"][name] = value


def _from_4(record: Record) -> Record:
    """Format 4 converted no time, so every column is marked as being in the unit of the response."""
    model = record["model"]
    data, is_degradation = model["data"], "threshold" in model
    response = Source(data).find(model["time"] if is_degradation else parse_formula(model["formula"]).response)
    of_layout = data.attrs.get("time_unit", "") if response == "time" else ""
    unit = time_unit_of(data, response) or of_layout
    for table in (model[name] for name in TABLES if model[name] is not None):
        table.attrs["time_units"] = {str(column): [unit, 0.0, math.inf] for column in table.columns}
    _add_to_earlier_fits(model, "size", None)
    return record | {"model": model | _ADDED_IN_5 | (_DEGRADATION_IN_5 if is_degradation else {})}


def _from_5(record: Record) -> Record:
    """Until then the power was Jeffreys'."""
    model = record["model"]
    _add_to_earlier_fits(model, "evidence", None)
    return record | {"model": model | {"defaults": model["defaults"] | {"power": 0.5}}}


def _from_6(record: Record) -> Record:
    """Until then a fatigue limit's normal was on the limit itself."""
    model = record["model"]
    return record | {"model": model | {"defaults": model["defaults"] | {"ceilings": {}}}}


def _from_7(record: Record) -> Record:
    model = record["model"]
    _add_to_earlier_fits(model, "new_group", [])
    return record | {"model": model | _ADDED_IN_8}


# Each leads to the next format.
MIGRATIONS: dict[int, Callable[[Record], Record]] = dict(
    enumerate((_from_1, _from_2, _from_3, _from_4, _from_5, _from_6, _from_7), 1)
)
