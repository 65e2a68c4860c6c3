"""Unused columns that may mark the readings that are only bounds, or count equal readings.

Sheets of readings often hold a verdict, such as pass or fail, in the same words as a flag. That says nothing of a
reading.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT, MOST, holds_counts
from bayesalt.degradation import flags
from bayesalt.degradation.table import DriftTest
from bayesalt.life.backend import Array
from bayesalt.sheets import cells
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import COUNT, FLAG

_MOST_LABELS = 6  # a column with more distinct cells is no flag in unknown words
# Flags that may also be positions or initials.
_AMBIGUOUS = ("left", "right", "over", "under", "above", "below", "l", "r", "i", "lc", "rc", "ic", "lt", "gt", "-1")


def _at_ceiling(value: Array, marked: Array) -> bool:
    """Are the marked readings all at the highest value, as at the top of a meter's range?"""
    return bool(marked.any() and (value[marked] == value.max()).all())


def _at_floor(value: Array, marked: Array) -> bool:
    """Are they at a few low values, as at limits of detection? Specimens that break early have many values."""
    if marked.all() or not marked.any():
        return False
    low, others = value[marked], value[~marked]
    return bool(low.max() <= others.min() or (low.max() < np.median(others) and 2 * len(np.unique(low)) <= len(low)))


def _is_verdict(test: DriftTest, marked: Array) -> bool:
    """Do the marks tell what became of a unit: one for all its readings, or one for each side of the threshold?"""
    readings, value = test.problem.readings, test.entered[test.row]
    if len(np.unique(value[marked])) < 2:
        return False
    if test.units and not (readings.later & (marked != np.roll(marked, 1))).any():
        return bool((marked & readings.later & (value != np.roll(value, 1))).any())
    aside = value != test.definition.threshold
    return len(np.unique((marked == (value > test.definition.threshold))[aside])) == 1


def _marks_an_end(test: DriftTest, column: Any) -> bool:
    """Does one label, in whatever words, mark just the readings that are tied at the highest or the lowest value?"""
    readings = test.problem.readings
    aged = test.row[(readings.time > 0) & readings.exact]
    value, label = test.entered[aged], test.source.distinct(column)[0][aged]
    if not 1 < len(np.unique(label)) <= _MOST_LABELS:
        return False
    tied = (value == end for end in (value.min(), value.max()))
    return any(rows.sum() >= ENOUGH and (rows == (label == label[rows][0])).all() for rows in tied)


def _is_certain(test: DriftTest, column: Any, by_name: bool) -> bool | None:
    """Whether the column can only be flags of the readings; None if nothing suggests that it is.

    `by_name` is whether it is called 'status' or 'censored'.
    """
    source, name = test.source, in_words(column)
    is_flag = bool(FLAG.search(name))
    if len(source.distinct(column)[1]) > LOOK_AT:
        return None
    if source.is_numeric(column) and not is_flag:
        return False if _marks_an_end(test, column) else None
    kind, text = source.each(column, flags.kind_of), source.each(column, cells.folded)
    needs_flag = test.wanted & ~test.typed  # unlike a bound that is written in the value
    marks, readable = needs_flag & np.isin(kind, flags.BOUNDS), flags.UNREADABLE not in kind[test.wanted]
    marked, value = marks[test.row], test.entered[test.row]
    verdict = _is_verdict(test, marked)

    # Its name or its words speak of censoring. 'Left' and 'right' do so only beside a word for the other readings.
    others = set(text[test.wanted & (kind == flags.EXACT)]) - {""} if readable else set()
    worded = marks & (kind >= flags.CENSORED)
    plainly = (worded & ~np.isin(text, _AMBIGUOUS)).any() or (worded.any() and (is_flag or others - cells.BLANKS))
    if plainly or ("cens" in name and (needs_flag & (kind > flags.ZERO)).any()):
        has_sides = not np.isin(kind[marks], flags.SIDELESS).any()
        return readable and not verdict and not marked.all() and (by_name or has_sides or _at_ceiling(value, marked))
    if worded.any() and "none" in others:  # as brms has it
        return False

    in_words_only = readable and flags.ONE not in kind[marks]
    if _marks_an_end(test, column):
        return in_words_only and _at_ceiling(value, marked)

    # A specimen that did not break is stronger than its reading. A unit that survived was merely read again.
    passes = [word for word in set(text[marks]) if word in ("ok", "good") or word.startswith("pass")]
    unbroken = (kind == flags.SURVIVED) & (np.char.str_len(text) > 2) & ~np.isin(text, passes)
    coded = is_flag and readable and ((kind == flags.ONE) | np.isin(text, ("s", "c")))
    if test.units or verdict or marked.all() or not (marks & (unbroken | coded)).any():
        return None
    return by_name and in_words_only


def _flag_candidates(test: DriftTest) -> Iterator[tuple[Any, str, bool]]:
    """Each unused column that may hold flags, the keyword that would name it, and whether it can be nothing else."""
    given = {role: getattr(test.definition, role) for role in flags.FLAG_ROLES}
    if any(given.values()):
        return
    named = {test.unused_named(role): role for role in given}
    for column in test.readable_unused:
        declined = given[named[column]] is False if column in named else False in given.values()
        if not declined and (certain := _is_certain(test, column, column in named)) is not None:
            has_numbers = (test.wanted & (test.source.each(column, flags.kind_of) == flags.ONE)).any()
            role = named.get(column, "censored" if has_numbers else "status")
            yield column, role, certain


def inferred_flags(test: DriftTest) -> dict[str, Any]:
    """`status=` or `censored=`, if the sheet leaves no doubt of it."""
    candidates = list(_flag_candidates(test))
    return {role: str(column) for column, role, certain in candidates if certain and len(candidates) == 1}


def unused_flags(test: DriftTest) -> None:
    for column, role, _ in _flag_candidates(test):
        raise DataError(
            f"Column {column!r} may mark readings that are only bounds (censored), or say something else, such as "
            "which units failed.",
            f"Give status={column!r} for the words 'exact', 'right' (the true value is above the reading) and 'left' "
            f"(below), or censored={column!r} for 0, 1 and -1 in their place. Give {role}=False if every reading is "
            "as entered.",
        )


def flags_at_a_floor(test: DriftTest) -> None:
    """A flag that names no side means above. Laboratories use the same for a reading below a limit of detection."""
    for role, column in test.flag_columns.items():
        kind = np.where(test.typed, flags.EXACT, test.source.each(column, flags.kind_of))[test.row]
        marked = np.isin(kind, flags.SIDELESS)
        if not (kind == flags.BELOW).any() and _at_floor(test.entered[test.row], marked):
            raise DataError(
                f"{test.source.row(test.row[marked].min())}, column {column!r}: this flag means that the true value is "
                "above the reading, but it marks the lowest readings, as a limit of detection would.",
                f"Write 'left' or -1 there if the true value is below, or 'right' if it is above. Give {role}=False "
                "if every reading is as entered.",
            )


# Counts


def _count_candidates(test: DriftTest) -> Iterator[tuple[Any, bool]]:
    """Each unused column that may be the count, and whether it can be nothing else."""
    if test.definition.count is not None:
        return
    readings, by_name = test.problem.readings, test.unused_named("count")
    for column in test.unused_columns:
        if column != by_name and not (COUNT.fullmatch(in_words(column)) and holds_counts(test, column)):
            continue
        count = test.source.numbers_among(column)[test.row]
        rows = pd.DataFrame({"count": count, "value": readings.typical, "exact": readings.exact})
        occasion = [readings.unit if test.units else readings.path, readings.time]
        counts = rows.groupby(occasion)["count"]
        # Grouped rows list the values seen on one occasion. A single row may hold their mean instead.
        several = bool((counts.size() > 1).any())
        if (count == 1).all() or np.isnan(count).all():
            continue
        numbering, constant = _numbers_rows(rows["count"], counts, several), np.ptp(count) == 0
        varies = bool((counts.nunique() > 1).any())  # on one occasion, as a count of cycles or the like does not
        if column == by_name:
            whole = bool((count == np.floor(count)).all())
            yield column, bool(several and whole and (varies or constant) and not numbering)
        elif not (numbering or (constant and (several or test.units))):  # a sample's size, or a condition of the test
            # Rows can be grouped only where values recur, and then none is listed twice on one occasion.
            repeats = rows.groupby([*occasion, "value", "exact"]).size().max() > 1
            recur = rows["value"].nunique() < MOST * len(rows)
            yield column, bool(recur and not repeats and varies and count.min() <= 1)


def _numbers_rows(numbers: pd.Series, by_occasion: Any, several: bool) -> bool:
    """Do they only number the specimens, through the sheet or afresh on each occasion?"""
    size = by_occasion.size()
    afresh = several and (by_occasion.nunique() == size).all() and (by_occasion.max() == size).mean() >= MOST
    return bool(afresh or (numbers.is_unique and numbers.max() - numbers.min() < len(numbers) / MOST))


def inferred_count(test: DriftTest) -> dict[str, Any]:
    """`count=`, if the sheet leaves no doubt of it."""
    is_certain = dict(_count_candidates(test))
    column = test.unused_named("count") or (next(iter(is_certain)) if len(is_certain) == 1 else None)
    return {"count": column} if is_certain.get(column) else {}


def unused_count(test: DriftTest) -> None:
    for column, _ in _count_candidates(test):
        raise DataError(
            f"Column {column!r} may count the equal readings that each row stands for, or be something else, such as "
            "the number of specimens behind a mean.",
            f"Give count={column!r} if it counts equal readings, or count=False if each row is one reading. Means "
            "hide the spread between specimens, so enter each specimen's own value if you have it.",
        )
