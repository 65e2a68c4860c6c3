"""Rows that may not be what they would be fitted as: survivors taken for failures or for a mode, or no units at all."""

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted, listed
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.responses import NEGATIVE_REMEDY
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT, labels_at_the_end
from bayesalt.data.statuses import UNSAID, code_key, suggests_survival, survivor_abbreviations, survivor_words
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.sheets import cells

_MARK_THEM = (
    "Mark any survivors in a column 'status', or name that column with status=. If all failed, give status=False."
)
_FEWEST_IN_TOTAL = 4  # fewer round times than this may add up to the next by chance
_ROUND_BY_CHANCE = 3  # trailing zeros; a life has so many more than the other times once in a thousand


def outcome_without_time(test: LifeTest) -> None:
    """A row with a blank time is one to predict, unless it seems to be of a unit that was tested."""
    source, blank = test.source, test.blank
    if (marked := blank & (test.statuses.kind != UNSAID)).any():
        raise DataError(
            f"{source.first_of(marked)}: column {test.statuses.column!r} says what became of the unit, but its "
            "time is blank.",
            "Enter the time, which for a survivor is how long it ran. For a row that is only to be predicted, blank "
            "its status too.",
        )
    if not blank.any() or not test.lacks_status or test.problem.seen.right.any():
        return
    # A heading or a remark between the rows lacks something that every unit has.
    filled = source.table.drop(columns=test.response).notna().to_numpy()
    tested = blank & filled.any(axis=1) & filled[:, filled[test.timed].all(axis=0)].all(axis=1)
    if stresses := [column for column in test.columns.stresses if column is not None]:
        conditions = pd.MultiIndex.from_arrays([source.distinct(column)[0] for column in stresses])
        tested &= conditions.isin(conditions[test.timed])
    if not tested.any():
        return
    raise DataError(
        f"{source.first_of(tested)}: the time is blank, which may mean that the unit did not fail, or that the row is "
        "only to be predicted.",
        "For a survivor enter how long it ran, as in 1000+. If every unit that was tested failed, give status=False.",
    )


def dates_without_status(test: LifeTest) -> None:
    """A date of failure looks just like the date on which a unit was last seen running."""
    if not (test.source.is_from("dates") and test.lacks_status) or test.problem.seen.right.any():
        return
    cause = "Nothing says which of the end dates are failures, and which are of units that were still running."
    raise DataError(cause, _MARK_THEM)


def crowd_at_the_end(test: LifeTest) -> None:
    """With no status: exact failures just where a test, or one of its cells, would stop."""
    seen = test.problem.seen
    if not test.lacks_status or seen.right.any() or not seen.exact.any():
        return
    if test.source.is_from("ramps"):
        return  # a ramp stops at a stress, which its layout has looked at; the times are only quotients
    if not seen.exact.all():
        crowd = seen.count @ seen.exact
        if crowd < ENOUGH or (seen.upper != test.last_watched[seen.path])[seen.exact].any():
            return
        cause = f"{crowd:,.0f} units have equal bounds at the last inspection, so they may be survivors."
        raise DataError(cause, _MARK_THEM)
    for cell, longest in ((np.zeros_like(seen.path), seen.lower.max(keepdims=True)), (seen.path, test.last_watched)):
        if stop := _stop(seen.lower, seen.count, cell, longest):
            cause = (
                f"{counted(stop[1], 'unit')} would count as failing at exactly {stop[0]:g}, the longest time"
                f"{' at that stress' if stop[0] < seen.lower.max() else ''}, which may be where the test stopped."
            )
            raise DataError(cause, _MARK_THEM)


def _stop(time: Array, count: Array, cell: Array, longest: Array) -> tuple[float, float] | None:
    """The longest time of some cell, if it is too crowded or too round to be a life, and the units that have it."""
    last = time == longest[cell]
    if last.all():
        return None
    crowd = np.bincount(cell[last], count[last], len(longest))
    # Rounding makes ties at other times too, so a crowd must be well beyond those.
    if crowd.max() > 1:
        ties = pd.Series(count[~last]).groupby([cell[~last], time[~last]]).sum().max()
        crowded = crowd > 2 * ties if ties > 1 else crowd > 1
        if crowd[crowded].sum() >= ENOUGH:
            return longest[crowd.argmax()], crowd.max()
    others = time[~last][:LOOK_AT]
    if len(others) < ENOUGH or len(longest) > LOOK_AT:
        return None
    # Of several cells, one may well be round by chance.
    zeros = (np.quantile(_digits(others), 0.25) - _digits(longest)) * crowd
    if zeros.max() < _ROUND_BY_CHANCE + np.log10(len(longest)):
        return None
    return longest[zeros.argmax()], crowd[zeros.argmax()]


def _digits(times: Array) -> Array:
    """The significant digits that each time is written with: 2 for 1500."""
    return np.array([len(f"{time:.9e}".partition("e")[0].replace(".", "").strip("-0")) for time in times[:LOOK_AT]])


def negative_time(test: LifeTest) -> None:
    """Some programs mark a survivor by a minus sign, and some families allow a negative life."""
    seen = test.problem.seen
    if not test.lacks_status or not (negative := seen.exact & (seen.lower < 0)).any():
        return
    raise DataError(
        f"{test.source.row(test.row[negative][0])} has a negative time, which this family of lives allows.",
        f"{NEGATIVE_REMEDY} If it is meant as it stands, give status=False.",
    )


def unlabelled_total(test: LifeTest) -> None:
    """A last row that holds the sum of all the others."""
    times = test.problem.seen.time
    if not test.lacks_status or not test.problem.seen.exact.all() or len(times) <= _FEWEST_IN_TOTAL:
        return
    if not np.isclose(times[-1], times[:-1].sum(), rtol=1e-9):
        return
    raise DataError(
        f"{test.source.row(test.row[-1])} holds the sum of the other times, so it may be their total and no unit.",
        "Remove it or, if it is a unit that failed, give status=False.",
    )


# Labels of failure modes and of levels

_ALSO_PARTS = ("suspension", "right")  # words for a survivor that may be a part, or its side


def _is_settled(test: LifeTest, label: object) -> bool:
    """Does codes= say what this label means?"""
    return code_key(label) in map(code_key, test.definition.codes or ())


def _mode_or_survivor(label: str, column: object) -> DataError:
    return DataError(
        f"{label!r} in column {column!r} may name a failure mode, or mean no failure: a survivor.",
        f"Give codes={{{label!r}: 'right'}} for a survivor, or codes={{{label!r}: 'failed'}} for a mode.",
    )


def survivors_among_modes(test: LifeTest) -> None:
    """A label that would be fitted as a failure mode, though it may mean that the unit did not fail."""
    column, labels = test.mode_column, [label for label in test.mode_labels if not _is_settled(test, label)]
    if not column:
        return
    if test.statuses.column not in (None, column):
        # Beside a status, a word that may be a part is one.
        words = [word for word in survivor_words(labels) if cells.folded(word) not in _ALSO_PARTS]
        if not words:
            return
        raise DataError(
            f"Column {test.statuses.column!r} says that the units with {words[0]!r} in column {column!r} failed.",
            f"If they survived, correct their status. If it is a failure mode, give codes={{{words[0]!r}: 'failed'}}.",
        )
    if test.problem.seen.right.any() or test.declines("status") or "truncation" in test.roles:
        return
    suspects = {"0", "-1", *survivor_abbreviations(test.mode_labels), *labels_at_the_end(test, column)}
    for label in labels:
        if label in suspects or suggests_survival(label):
            raise _mode_or_survivor(label, column)


def mode_among_survivors(test: LifeTest) -> None:
    """A word for survivors that may also name a part, where it is not the only such word or misses the longest time."""
    seen, column = test.problem.seen, test.mode_column
    if not column or test.statuses.column != column:
        return
    position, labels = test.source.words(column)
    for k, label in enumerate(labels):
        if cells.folded(label) in _ALSO_PARTS and not _is_settled(test, label):
            rows = (position[test.row] == k) & seen.right
            if rows.any() and ((seen.right & ~rows).any() or seen.last_seen[rows].max() < seen.last_seen.max()):
                raise _mode_or_survivor(label, column)


def failures_without_modes(test: LifeTest) -> None:
    """Rows with a blank mode in a table with no status, which may be survivors."""
    seen, column = test.problem.seen, test.mode_column
    if not column or not test.lacks_status or seen.right.any():
        return
    position, values = test.source.distinct(column)
    blank = np.array([cells.folded(value) in cells.BLANKS and not _is_settled(test, value) for value in values])
    if not len(rows := test.row[blank[position[test.row]] & seen.exact]):
        return
    label = str(values[position[rows[0]]]).strip()
    raise DataError(
        f"The units of row {listed(test.source.row_numbers[rows])} have no mode in column {column!r}, so they may be "
        "survivors, or failures whose mode is unknown.",
        f"Give codes={{{label!r}: 'right'}} if they survived, or status=False if they failed.",
    )


def namesakes(test: StressTest) -> None:
    """Labels such as 1.1 and 1.10, which reading a file made one number. As text they stay two."""
    source = test.source
    levels = [source.find(variable.name) for variable in test.variables if variable.categorical]
    for column in (*levels, test.lot_column, test.mode_column, test.roles.get("profile"), test.roles.get("unit")):
        # A design names the column of modes that its results will have, but lacks it.
        if column and column in source.table and source.is_numeric(column) and (pair := source.namesakes(column)):
            raise DataError(
                f"Column {column!r} holds {pair[0]!r} and {pair[1]!r}, which are one number but may be two names.",
                "If they are one, write them alike. If they are two, put a letter before each.",
            )
