"""Labels of failure modes that may name survivors, and labels of levels that may or may not be one."""

import numpy as np

from bayesalt.base.messages import Notice, listed
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.signs.evidence import labels_at_the_end
from bayesalt.data.statuses import code_key, suggests_survival, survivor_abbreviations, survivor_words
from bayesalt.data.stresstest import StressTest
from bayesalt.sheets import cells

_ALSO_PARTS = ("suspension", "right")  # words for a survivor that may be a part, or its side


def _is_settled(test: LifeTest, label: object) -> bool:
    return code_key(label) in map(code_key, test.definition.codes or ())


def _mode_or_survivor(code: str, label: str, column: object) -> Notice:
    return Notice(
        code,
        f"{label!r} in column {column!r} may name a failure mode, or mean no failure: a survivor.",
        f"Give codes={{{label!r}: 'right'}} for a survivor, or codes={{{label!r}: 'failed'}} for a mode.",
    )


def survivors_among_modes(test: LifeTest) -> Notice | None:
    """A label that would be fitted as a failure mode, though it may mean that the unit did not fail."""
    column, labels = test.mode_column, [label for label in test.mode_labels if not _is_settled(test, label)]
    if not column:
        return None
    if test.statuses.column not in (None, column):
        # Beside a status, a word that may be a part is one.
        words = [word for word in survivor_words(labels) if cells.folded(word) not in _ALSO_PARTS]
        if not words:
            return None
        return Notice(
            "survivors-as-mode",
            f"Column {test.statuses.column!r} says that the units with {words[0]!r} in column {column!r} failed.",
            f"If they survived, correct their status. If it is a failure mode, give codes={{{words[0]!r}: 'failed'}}.",
        )
    if test.problem.seen.right.any() or test.declines("status") or "truncation" in test.roles:
        return None
    suspects = {"0", "-1", *survivor_abbreviations(test.mode_labels), *labels_at_the_end(test, column)}
    label = next((label for label in labels if label in suspects or suggests_survival(label)), None)
    return None if label is None else _mode_or_survivor("survivors-as-mode", label, column)


def mode_among_survivors(test: LifeTest) -> Notice | None:
    """A word for survivors that may also name a part, where it is not the only such word or misses the longest time."""
    seen, column = test.problem.seen, test.mode_column
    if not column or test.statuses.column != column:
        return None
    position, labels = test.source.words(column)
    for k, label in enumerate(labels):
        if cells.folded(label) in _ALSO_PARTS and not _is_settled(test, label):
            rows = (position[test.row] == k) & seen.right
            if rows.any() and ((seen.right & ~rows).any() or seen.last_seen[rows].max() < seen.last_seen.max()):
                return _mode_or_survivor("mode-as-survivors", label, column)
    return None


def failures_without_modes(test: LifeTest) -> Notice | None:
    seen, column = test.problem.seen, test.mode_column
    if not column or not test.lacks_status or seen.right.any():
        return None
    position, values = test.source.distinct(column)
    blank = np.array([cells.folded(value) in cells.BLANKS and not _is_settled(test, value) for value in values])
    if not len(rows := test.row[blank[position[test.row]] & seen.exact]):
        return None
    label = str(values[position[rows[0]]]).strip()
    return Notice(
        "unmarked-survivors",
        f"The units of row {listed(test.source.row_numbers[rows])} have no mode in column {column!r}, so they may be "
        "survivors, or failures whose mode is unknown.",
        f"Give codes={{{label!r}: 'right'}} if they survived, or status=False if they failed.",
    )


def namesakes(test: StressTest) -> Notice | None:
    """Labels such as 1.1 and 1.10, which reading a file made one number. As text they stay two."""
    source = test.source
    levels = [source.find(variable.name) for variable in test.variables if variable.categorical]
    for column in (*levels, test.lot_column, test.mode_column, test.roles.get("profile"), test.roles.get("unit")):
        if column and source.is_numeric(column) and (pair := source.namesakes(column)):
            return Notice(
                "namesakes",
                f"Column {column!r} holds {pair[0]!r} and {pair[1]!r}, which are one number but may be two names.",
                "If they are one, write them alike. If they are two, put a letter before each.",
            )
    return None
