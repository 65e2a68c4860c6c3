"""What may have been misread in a table that was accepted. A saved fit is not checked again."""

import re
from collections.abc import Iterator
from itertools import compress, filterfalse, takewhile

import numpy as np

from bayesalt.data import column_notices, layout_notices, readout_notices, stress_notices
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.responses import NEGATIVE_REMEDY
from bayesalt.data.signs import ENOUGH, labels_at_the_end
from bayesalt.data.statuses import UNSAID, code_key, suggests_survival, survivor_abbreviations, survivor_words
from bayesalt.files import cells
from bayesalt.life.backend import Array
from bayesalt.messages import Notice, listed

_BESIDE_TOTAL = re.compile(r"(?:min|max)(?:imum)?[.:]?|n|count|range", re.IGNORECASE)
_ALSO_PARTS = ("suspension", "right")  # words for a survivor that may be a part, or its side
_FOOTER = 12  # rows, which is room for every summary that a worksheet offers


def sheet_warnings(test: LifeTest) -> Iterator[Notice]:
    """Warnings, which every fit of the test carries."""
    yield from of_reading(test)
    if dates := layout_notices.of_dates(test):
        yield dates
    yield from _misread_units(test)
    yield from _totals(test)
    seen = test.problem.seen
    if test.profiles:  # a unit may record the stress of the segment in which it ended
        last_segment = test.problem.schedule.segment_at(seen.path, seen.last_seen)
        yield from overridden_stresses(test, test.paths.segments[1][last_segment])
    yield from of_stresses(test)
    yield from _namesakes(test)
    yield from _statuses_without_times(test)
    yield from _negative_times(test)


def of_reading(test: LifeTest) -> Iterator[Notice]:
    """Those that reading or reshaping the tables gave."""
    for table in (test.source.table, test.profile_table):
        if table is not None:
            yield from map(Notice.of, table.attrs.get("warnings", ()))


def of_stresses(test: LifeTest) -> Iterator[Notice]:
    """Those about the units of the stresses, and about the table of profiles."""
    for k, variable in enumerate(test.variables):
        yield from stress_notices.of_test(variable, test.paths.middle[:, k])
    if test.profiles:
        yield from test.profiles.warnings


def _misread_units(test: LifeTest) -> list[Notice]:
    """The most telling sign that units or survivors were miscounted. The lesser signs would advise wrongly."""
    for rule in (layout_notices.of_event_table, layout_notices.of_start_stop_rows, readout_notices.of_readouts):
        if layout := rule(test):
            return [layout]
    found = [*_survivors_among_modes(test), *column_notices.of_unused_columns(test)]
    return found or list(_failures_without_modes(test)) or list(_crowd_at_the_end(test))


def _survivors_among_modes(test: LifeTest) -> Iterator[Notice]:
    """Labels that are fitted as failure modes, though they may mean that the unit did not fail."""
    column = test.mode_column
    if not column:
        return
    if test.statuses.column not in (None, column):
        if words := survivor_words(test.mode_labels):
            yield Notice(
                "survivors-as-mode",
                f"{words[0]!r} in column {column!r} is fitted as a failure mode, since column "
                f"{test.statuses.column!r} says that those units failed.",
                "If they survived, correct their status; if not, give the mode another name.",
            )
        return
    settled = set(map(code_key, test.definition.codes or ()))
    if test.problem.seen.right.any() or test.declines("status"):
        yield from _parts_as_survivors(test, settled)
        return
    suspects = {"0", "-1", *survivor_abbreviations(test.mode_labels), *labels_at_the_end(test, column)}
    for label in test.mode_labels:
        if code_key(label) not in settled and (label in suspects or suggests_survival(label)):
            yield Notice(
                "survivors-as-mode",
                f"{label!r} in column {column!r} is fitted as a failure mode, but may mean no failure: a survivor.",
                f"If so, give codes={{{label!r}: 'right'}}; codes={{{label!r}: 'failed'}} confirms that it is a mode.",
            )


def _parts_as_survivors(test: LifeTest, settled: set[float | str]) -> Iterator[Notice]:
    """A word for survivors that may also name a part, where it is not the only such word or misses the longest time."""
    seen, column = test.problem.seen, test.mode_column
    position, labels = test.source.words(column)
    for k, label in enumerate(labels):
        if cells.folded(label) not in _ALSO_PARTS or code_key(label) in settled:
            continue
        own = (position[test.row] == k) & seen.right
        if own.any() and ((seen.right & ~own).any() or seen.last_seen[own].max() < seen.last_seen.max()):
            yield Notice(
                "mode-as-survivors",
                f"{label!r} in column {column!r} is read as a survivor, but may name a failure mode.",
                f"If so, give codes={{{label!r}: 'failed'}}; codes={{{label!r}: 'right'}} confirms that it does not.",
            )


def _crowd_at_the_end(test: LifeTest) -> Iterator[Notice]:
    """With no status and no survivor: exact failures just where a test would stop."""
    seen = test.problem.seen
    if not test.lacks_status or seen.right.any() or not seen.exact.any():
        return
    remedy = "If they survived, name their status with status=; status=False confirms that they failed."
    if not seen.exact.all():
        crowd = seen.count @ seen.exact
        if crowd >= ENOUGH and (seen.upper == test.last_watched[seen.path])[seen.exact].all():
            yield Notice(
                "unmarked-survivors",
                f"{crowd:,.0f} units have equal bounds at the last inspection, and so count as failures exactly then.",
                remedy,
            )
        return
    last = seen.lower == seen.lower.max()
    crowd = seen.count @ last
    if crowd >= ENOUGH and not last.all():
        others = np.bincount(np.unique(seen.lower[~last], return_inverse=True)[1], seen.count[~last])
        if crowd > 2 * others.max():  # more than rounding, which makes ties at other times too
            yield Notice(
                "unmarked-survivors",
                f"{crowd:,.0f} units count as failures at exactly {seen.lower.max():g}, the longest time.",
                remedy,
            )


def _failures_without_modes(test: LifeTest) -> Iterator[Notice]:
    seen, column = test.problem.seen, test.mode_column
    if not column or not test.lacks_status or seen.right.any():
        return
    position, values = test.source.distinct(column)
    settled = set(map(code_key, test.definition.codes or ()))
    blank = np.array([cells.folded(own) in cells.BLANKS and code_key(own) not in settled for own in values])
    if len(rows := test.row[blank[position[test.row]] & seen.exact]):
        label = str(values[position[rows[0]]]).strip()
        yield Notice(
            "unmarked-survivors",
            f"The units of row {listed(test.source.row_numbers[rows])} have no mode, and count as failures.",
            f"If they survived, give codes={{{label!r}: 'right'}}; status=False confirms that they failed.",
        )


def _namesakes(test: LifeTest) -> Iterator[Notice]:
    source = test.source
    levels = [source.find(variable.name) for variable in test.variables if variable.categorical]
    for column in (*levels, test.lot_column, test.mode_column, test.roles.get("profile")):
        if column and (pair := source.namesakes(column)):
            holds = f"Column {column!r} holds {pair[0]!r} and {pair[1]!r}, which"
            if source.is_numeric(column):
                cause, remedy = (
                    "are one number and so count as one level.",
                    "If they are two, put a letter before each.",
                )
            else:
                cause, remedy = "are text and so count as two levels.", "If they are one, write them alike."
            yield Notice("namesakes", f"{holds} {cause}", remedy)


def _statuses_without_times(test: LifeTest) -> Iterator[Notice]:
    if (lost := test.blank & (test.statuses.kind != UNSAID)).any():
        yield Notice(
            "status-without-time",
            f"Column {test.statuses.column!r} says what became of row {listed(test.source.row_numbers[lost])}, but its "
            "time is blank, so it is not fitted.",
            "If that unit was tested, enter its time or bounds on it.",
        )


def _negative_times(test: LifeTest) -> Iterator[Notice]:
    if (negative := test.problem.seen.last_seen <= 0).any():
        yield Notice(
            "negative-time",
            f"{test.source.row(test.row[negative][0])} has a time of zero or less. This family of lives allows that, "
            "but is it meant?",
            NEGATIVE_REMEDY,
        )


def _totals(test: LifeTest) -> Iterator[Notice]:
    """Last rows whose labels call them a sum or the like. A summary beside the table begins at its top."""
    source, last = test.source, test.row[-min(_FOOTER, len(test.row) // 2 + 1) :][::-1]
    for column in filterfalse(source.is_numeric, source.table.columns.tolist()):
        labels = [str(cell).strip() for cell in source.table[column].iloc[last]]
        footer = list(takewhile(lambda label: cells.TOTAL.fullmatch(label) or _BESIDE_TOTAL.fullmatch(label), labels))
        for position, label in zip(last, footer if len(footer) < len(last) else (), strict=False):
            if cells.TOTAL.fullmatch(label) and (source.table[column] == label).sum() <= 1:
                yield Notice(
                    "totals-row",
                    f"{source.row(position)} is labelled {label!r} in column {column!r}, but is fitted as a unit.",
                    "If it sums up the others, remove it.",
                )
                return


def overridden_stresses(test: LifeTest, allowed: Array) -> Iterator[Notice]:
    """Stresses in the data that their rows' profiles contradict.

    `allowed` is (observations, values, stresses). A row may record anything within the range of its values.
    """
    source, supplies = test.source, test.profiles.supplies if test.profiles else ()
    for k, variable in compress(enumerate(test.variables), supplies):
        if variable.labels is None and (column := source.find(variable.name)) is not None:
            own = source.parsed(column, cells.number)[0][test.row]
            if (other := (own < allowed[..., k].min(axis=1)) | (own > allowed[..., k].max(axis=1))).any():
                yield Notice(
                    "overridden-stress",
                    f"{source.row(test.row[other][0])} has {column} = {own[other][0]:g}, but is taken to follow a "
                    "profile, which says otherwise.",
                    "A unit at constant stress needs a blank in a column 'profile'; a profile of use belongs in at=.",
                )
