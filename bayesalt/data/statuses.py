"""What became of each unit: from a column of words or flags, the user's own codes, or the column of failure modes."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.source import Source

STATUS_ROLES = ("status", "failed", "censored")
KINDS = ("failed", "right", "left", "interval")
FAILED, RIGHT, LEFT, INTERVAL, UNSAID, UNREADABLE = range(6)

_SURVIVAL = re.compile(
    r"(?:did |has )?(?:no|not|non|never)[ _-]?(?:yet )?(?:fail|fault|event|defect|break|broke|fracture).*|still .*"
    r"|(?:end of test|test end\w*|(?:test )?(?:stopped|terminated)|time ?out|good|operating|right)"
    r"|(?:.* )?(?:cens|censored|susp|suspended|surv|survived|survivor|unfailed|intakt|run[ -]?out)\b.*"
)
_SEVERAL_UNITS = (
    "If the columns count units, give the failures as count= and the survivors as removed=; a log of readouts needs "
    "ba.reshape.readouts."
)
_EXPECTED = {
    "status": "is not a status. Use 'failed' (or F), 'right' (or S, suspended, censored), 'left' or 'interval', or "
    "say what your own words mean, as in codes={'NG': 'failed', 'EOT': 'right'}.",
    "failed": f"is not a flag. Use 1 for a failure and 0 for a survivor, or explain it in codes=. {_SEVERAL_UNITS}",
    "censored": "is not a flag. Use 0 for a failure, 1 for right-censored and -1 for left-censored, or explain it in "
    f"codes=. {_SEVERAL_UNITS}",
}


@dataclass(frozen=True)
class Statuses:
    """Each row's status, as one of FAILED, RIGHT, LEFT, INTERVAL and UNSAID."""

    kind: Array  # of each row
    column: Any = None  # that gave them
    required: bool = False  # whether a row with a single time must have one


def code_key(cell: object) -> float | str:
    """What a cell and a key of codes= are compared by, since study files and flags give every key as text."""
    text = "".join(str(cell).split()).casefold()
    number = cells.flag(text) if text in ("true", "false") else cells.number(cell)
    return number if number is not None and math.isfinite(number) else text


def read_codes(codes: object) -> dict[float | str, int]:
    """The kind of row that each of the user's codes stands for."""
    if not isinstance(codes, Mapping):
        raise DataError(f"codes= takes a dict such as {{1: 'right', 2: 'failed'}}, not {codes!r}.")
    kinds: dict[float | str, int] = {}
    for code, word in codes.items():
        if not isinstance(code, str) and isinstance(code_key(code), str):
            raise DataError(f"codes= has the key {code!r}, which is no word or number.", "Write '' for a blank cell.")
        if (status := cells.status(word)) is None:
            raise DataError(
                f"codes= gives {code!r} the meaning {word!r}, which is not a status.",
                "Map each of your codes to 'failed', 'right', 'left' or 'interval', as in {1: 'right', 2: 'failed'}.",
            )
        if kinds.setdefault(code_key(code), KINDS.index(status)) != KINDS.index(status):
            raise DataError(f"codes= gives {code!r} two meanings, under two spellings.", "Keep one.")
    return kinds


def read_statuses(
    source: Source, roles: Mapping[str, Any], mode_column: Any, codes: Mapping[Any, str] | None, rows: Array
) -> Statuses:
    """Each row's status.

    Several columns of status must agree. With none, the column of modes serves, if it names survivors.
    """
    statuses = Statuses(np.full(len(source), UNSAID, dtype=np.int8))
    given = [role for role in STATUS_ROLES if role in roles]
    for role in given:
        column = roles[role]
        if column == mode_column:
            kind = _among_modes(source, column, codes, role)
        else:
            kind = _in_own_column(source, column, codes, role, rows)
        if statuses.column is not None:
            source.refuse(
                rows & (kind != statuses.kind),
                column,
                f"disagrees with column {statuses.column!r}. Correct it, or give {role}=False.",
            )
        statuses = Statuses(kind, column, required=True)
    if given:
        return statuses
    if mode_column:
        kind = _among_modes(source, mode_column, codes, role=None)
        if np.isin(kind, (RIGHT, LEFT, INTERVAL)).any():
            return Statuses(kind, mode_column)
    elif codes:
        raise DataError(
            "codes= explains the cells of a status or mode column, but the model has neither.",
            "Name that column with status=.",
        )
    return statuses


def prospects(source: Source, column: Any, codes: Mapping[Any, str] | None) -> Array:
    """For each row 'running', 'withdrawn' or 'planned', where its status or its code's meaning says so; else ''."""
    if column is None:
        return np.full(len(source), "")
    meanings = {code_key(code): word for code, word in (codes or {}).items()}
    return source.each(column, lambda cell: cells.prospect(meanings.get(code_key(cell), cell)))


def _coded(source: Source, column: Any, values: Sequence[Any], codes: Mapping[Any, str] | None) -> list[int | None]:
    """The kind that codes= gives each of a column's distinct values, if it gives one."""
    kinds = read_codes(codes or {})
    blanks = [key for key in kinds if key in cells.BLANKS]
    if blanks and source.is_numeric(column):  # reading a file turns 'none' or '-' among numbers into a blank
        kinds.setdefault("", kinds[blanks[0]])
    return [kinds.get(code_key(value)) for value in values]


def _in_own_column(source: Source, column: Any, codes: Mapping[Any, str] | None, role: str, rows: Array) -> Array:
    position, values = source.distinct(column)
    if role == "status" and not codes:
        _require_words(column, values)
    kinds, complete = [], []
    for value, coded in zip(values, _coded(source, column, values, codes), strict=True):
        complete.append(coded is None and cells.folded(value) == "complete")
        if coded is not None:
            kinds.append(coded)
        elif word := cells.outcome(value, role):
            kinds.append(KINDS.index(word))
        else:
            kinds.append(UNSAID if cells.is_blank(value) else UNREADABLE)
    kind, is_complete = np.array(kinds, dtype=np.int8)[position], np.array(complete)[position]
    if (rows & (kind == FAILED) & ~is_complete).any():
        source.refuse(
            rows & is_complete, column, "may mean a complete life or a completed test. Write 'failed' or 'suspended'."
        )
    source.refuse(rows & (kind == UNREADABLE), column, _EXPECTED[role])
    return kind


def _require_words(column: Any, values: Sequence[Any]) -> None:
    """Refuse a column of status that holds only numbers, which have no agreed meaning."""
    flags = sorted({flag for flag in map(cells.flag, values) if flag is not None and not math.isnan(flag)})
    if not flags or any(map(cells.status, values)):
        return
    if set(flags) <= {-1, 0, 1}:
        raise DataError(
            f"Column {column!r} holds codes such as 0 and 1, which is ambiguous: packages disagree on what 1 means.",
            f"Give failed={column!r} if 1 is a failure, or censored={column!r} if 1 is a survivor.",
        )
    shown = [f"{flag:g}" for flag in flags]
    example = ", ".join(f"{code}: '{'right' if code == shown[0] else 'failed'}'" for code in shown[:6])
    raise DataError(
        f"Column {column!r} is coded {listed(shown)}, which is ambiguous: packages disagree on what numbers mean.",
        f"Say which codes are survivors ('right') and which are failures, as in codes={{{example}}}.",
    )


def _among_modes(source: Source, column: Any, codes: Mapping[Any, str] | None, role: str | None) -> Array:
    """Every label is a failure, unless it names survivors. `role` is that under which the user gave the column."""
    position, values = source.distinct(column)
    coded = _coded(source, column, values, codes)
    survivors = survivor_words(values)
    if role == "status" and not survivors and RIGHT not in coded:
        survivors = survivor_abbreviations(values)
    kinds = []
    for value, kind in zip(values, coded, strict=True):
        if kind is not None:
            kinds.append(kind)
        elif value in survivors:
            kinds.append(RIGHT)
        elif cells.is_blank(value):
            kinds.append(UNSAID)
        else:
            kinds.append(KINDS.index(cells.FLAGS[role or "status"].get(cells.flag(value), "failed")))
    return np.array(kinds, dtype=np.int8)[position]


def _is_abbreviation(label: object) -> bool:
    text = cells.folded(label)
    return len(text) <= 2 and text.isalpha() and text != "ok"


def survivor_words(labels: Sequence[Any]) -> list[Any]:
    """Those among the labels of modes that surely name survivors. Beside 'left', 'right' may be a side."""
    sides = {"right"} if "left" in map(cells.folded, labels) else set()
    return [
        label
        for label in labels
        if cells.status(label) == "right" and not _is_abbreviation(label) and cells.folded(label) not in sides
    ]


def survivor_abbreviations(labels: Sequence[Any]) -> list[Any]:
    """The labels such as S or C that may name survivors; none if the modes are themselves lettered."""
    if any(_is_abbreviation(label) and not cells.status(label) for label in labels):
        return []
    return [label for label in labels if cells.status(label) == "right"]


def suggests_survival(label: object) -> bool:
    """A phrase such as 'did not fail', which is worth a question but too loose to act on."""
    return bool(_SURVIVAL.fullmatch(cells.folded(label)))


def codes_keeping_modes(source: Source, roles: Mapping[str, Any], mode_column: Any) -> dict[str, str] | None:
    """The codes under which no word among the modes marks a survivor, unless that column was given as the status."""
    status_columns = {roles[role] for role in STATUS_ROLES if role in roles}
    if not mode_column or status_columns - {mode_column}:
        return None
    values = source.distinct(mode_column)[1]
    if status_columns:
        return {str(value): word for value in values if (word := cells.status(value))} or None
    return {str(word): "failed" for word in survivor_words(values)} or None
