"""Columns that a model does not use, though they look like a status, a count or a bound on the times."""

from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT, MOST, holds_counts, labels_at_the_end, numbers_in
from bayesalt.data.statuses import suggests_survival
from bayesalt.data.stresstest import StressTest
from bayesalt.life.backend import Array
from bayesalt.sheets import cells, vocabulary
from bayesalt.sheets.cells import UNCALCULATED, complaint
from bayesalt.sheets.units import in_words, time_unit_in

_PASS_OR_FAIL = ({"p", "f"}, {"ok", "ng"}, {"ok", "nok"}, {"good", "bad"}, {"x"}, {"+"}, {"✓", "✗"})
_BY_CHANCE = 1e-3  # a column is taken to cap the times if an unrelated one would lie above them all with less chance
_SPREAD_IN_WINDOW = 0.15  # the least interquartile range of time over cap; times spread evenly give 0.5
_MOST_STATUSES = 6  # a column with more distinct values holds something else


def unused_column(test: LifeTest) -> None:
    """An unused column that seems meant to play a part."""
    for column in test.unused_columns:
        if not test.declines(cells.folded(column)):
            _as_uncalculated(test, column)
            _as_count(test, column)
            _as_end(test, column)
            _as_truncation(test, column)
            _as_start(test, column)
            _as_withdrawals(test, column)
            _as_status(test, column)
            _as_code_of_failures(test, column)
            _as_reason_for_removal(test, column)


def _is_unsettled(test: LifeTest, role: str) -> bool:
    """No column has this role, and the user has not said that none has."""
    return role not in test.roles and not test.declines(role)


def _beside_times(test: LifeTest, column: Any) -> tuple[Array, Array]:
    """The column's numbers in the first rows that are fitted, and the last time known of each such row."""
    values = numbers_in(test, column, test.row[:LOOK_AT])
    seen = test.problem.seen.select(np.arange(len(values)))
    given = np.isfinite(values)
    return values[given], seen.last_seen[given]


def _counts_units(test: LifeTest, column: Any, beside: str, usual: int) -> bool:
    """Does the column count units? Values up to 2 may instead code a status, unless a status or `beside` is known."""
    values = _beside_times(test, column)[0]
    if test.statuses.column is None and beside not in test.roles:
        return bool((values > 2).any())
    return bool((values != usual).any())


def _as_uncalculated(test: LifeTest, column: Any) -> None:
    """Formulas with no results leave only their column's name to go by."""
    if test.source.is_numeric(column) or UNCALCULATED not in test.source.table[column].iloc[:LOOK_AT].dropna().tolist():
        return
    name = in_words(column)
    may_be = {
        "count": vocabulary.COUNT.fullmatch(name),
        "entry": vocabulary.START.fullmatch(name),
        "upper": vocabulary.END.fullmatch(name),
        "removed": vocabulary.WITHDRAWN.fullmatch(name) and not test.lacks_status,
        "status": test.lacks_status and not (vocabulary.STRESS.search(name) or time_unit_in(column)),
    }
    if role := next((role for role, fits in may_be.items() if fits and _is_unsettled(test, role)), None):
        cause = f"Column {column!r} may be the model's {role}=, but cannot be read."
        raise DataError(cause, f"Its {complaint(UNCALCULATED)} If it is not, give {role}=False.")


def _as_count(test: LifeTest, column: Any) -> None:
    if not _is_unsettled(test, "count") or not holds_counts(test, column):
        return
    name = in_words(column)
    counts_failures = vocabulary.FAILURES.fullmatch(name)
    if counts_failures and test.lacks_status and _counts_units(test, column, beside="removed", usual=1):
        raise DataError(
            f"Column {column!r} may count each row's failures, or each row may be one failure.",
            f"Give count={column!r} and enter the survivors, or else count=False. For a log with a row for each "
            f"readout, use ba.reshape.readouts(table, time={test.response!r}, failures={column!r}, units=).",
        )
    values = numbers_in(test, column, test.row[:LOOK_AT])
    if (values == 1).all() or not (values >= 0).any() or (values < 0).any():
        return
    is_named = vocabulary.COUNT.fullmatch(name) and not _describes_cells(test, name, values)
    if is_named or _weighs_rows(test, name, values):
        raise _may_count_units(column)


def count_in_design(test: StressTest) -> None:
    """In the plan of a test, an unused column whose name and numbers are those of a count."""
    if "count" in test.roles or test.definition.count is False:
        return
    for column in test.unused_columns:
        name = in_words(column)
        is_named = vocabulary.COUNT.fullmatch(name) and not vocabulary.FREQUENCY.fullmatch(name)
        if is_named and holds_counts(test, column) and (numbers_in(test, column, test.row[:LOOK_AT]) != 1).any():
            raise _may_count_units(column)


def _may_count_units(column: Any) -> DataError:
    return DataError(
        f"Column {column!r} may count the units in each row, or each row may be one unit.",
        f"Give count={column!r} if it is a count, or count=False if it is not.",
    )


def _describes_cells(test: LifeTest, name: str, values: Array) -> bool:
    """Is the column constant within each stress cell, as a frequency in hertz or the cell's size would be?"""
    by_cell = pd.Series(values).groupby(test.problem.seen.path[: len(values)])
    if (by_cell.nunique() > 1).any() or by_cell.size().max() < ENOUGH:
        return False
    return bool(vocabulary.FREQUENCY.fullmatch(name) or (by_cell.first() == by_cell.size()).all())


def _weighs_rows(test: LifeTest, name: str, values: Array) -> bool:
    """Do the values look like counts, whatever the column's name?

    No two censored rows are alike, and the values are large just where units would share a row.
    """
    seen = test.problem.seen.select(np.arange(len(values)))
    censored = pd.DataFrame({"path": seen.path, "lower": seen.lower, "upper": seen.upper})[~seen.exact]
    is_label = any(words.search(name) for words in (vocabulary.STRESS, vocabulary.GROUP, vocabulary.MODE))
    is_label = is_label and not vocabulary.ON_TEST.fullmatch(name)
    if is_label or censored.empty or censored.duplicated().any() or not np.nanmax(values[~seen.exact], initial=0) > 2:
        return False  # up to 2, the numbers may code a status
    if seen.exact.any():
        return bool(seen.exact.sum() >= ENOUGH and (values[seen.exact] == 1).mean() >= MOST)
    # Intervals that follow one another are a cell's readouts. A number that only rises with them is of the readout.
    in_order = censored.assign(value=values).sort_values(["path", "upper"]).groupby("path")
    follows = (in_order["lower"].shift(-1) == in_order["upper"].shift(0)).sum() >= max(ENOUGH, len(values) / 2)
    steps = in_order["value"].diff().dropna()
    return bool(
        follows and (steps != 0).any() and not steps.isin([0, 1]).all() and not vocabulary.UNIT_NAME.match(name)
    )


def _as_end(test: LifeTest, column: Any) -> None:
    if not (
        _is_unsettled(test, "upper") and vocabulary.END.fullmatch(in_words(column)) and test.problem.seen.exact.all()
    ):
        return
    values, times = _beside_times(test, column)
    if not test.lacks_status or (values < times).any() or ((values == times).all() and len(values) == len(test.row)):
        return
    raise DataError(
        f"Column {column!r} may hold the end of an interval in which each unit failed, or the times may be exact.",
        f"Give upper={column!r} for intervals, or upper=False for exact times.",
    )


def _as_start(test: LifeTest, column: Any) -> None:
    name = in_words(column)
    if not _is_unsettled(test, "entry") or not (vocabulary.START.fullmatch(name) or vocabulary.TRUNCATION.search(name)):
        return
    values, times = _beside_times(test, column)
    if not ((values > 0) & (values < times)).any() or (values < 0).any() or (values > times).any():
        return
    raise DataError(
        f"Column {column!r} may hold the age at which each row begins, or every unit may have been watched from new.",
        f"If units came under observation then (left truncation), give entry={column!r}. If they failed between the "
        f"two times, make it the response and give upper={test.response!r}. If a unit has several rows, use "
        "ba.reshape.segments. If it is none of these, give entry=False.",
    )


def _as_truncation(test: LifeTest, column: Any) -> None:
    if not _is_unsettled(test, "truncation"):
        return
    name, only_failures = in_words(column), not test.problem.seen.right.any()
    if not (only_failures or vocabulary.TRUNCATION.search(name)):
        return
    values, times = _beside_times(test, column)
    if not (values > times).any() or (values < times).any():
        return
    if not (vocabulary.TRUNCATION.search(name) or vocabulary.WINDOW.search(name) or _caps(values, times)):
        return
    raise DataError(
        f"Column {column!r} may hold the age by which a unit had to fail to be in the table (right truncation), "
        "without which life would come out too short.",
        f"Give truncation={column!r} if it does, or truncation=False if it does not.",
    )


def _caps(values: Array, times: Array) -> bool:
    """Do the values look like truncation ages?

    Each lies above its own row's time, as it would not by chance, and yet is not a function of that time.
    """
    if times.min() <= 0:
        return False
    log_chance = np.log(np.searchsorted(np.sort(times), values, side="right") / len(times)).sum()
    low, high = np.percentile(times / values, [25, 75])
    # Under truncation the times spread over the whole window. The same life in another unit keeps one ratio or order.
    in_step = (np.diff(values[np.lexsort((values, times))]) >= 0).all()
    return bool(log_chance < np.log(_BY_CHANCE) and high - low > _SPREAD_IN_WINDOW and not in_step)


def _as_withdrawals(test: LifeTest, column: Any) -> None:
    if not (
        _is_unsettled(test, "removed")
        and vocabulary.SURVIVORS.fullmatch(in_words(column))
        and holds_counts(test, column)
    ):
        return
    if test.problem.seen.right.any() or not _counts_units(test, column, beside="count", usual=0):
        return
    raise DataError(
        f"Column {column!r} may count survivors, or every unit may have failed.",
        f"Give removed={column!r} if it counts the units withdrawn at each row's time, or else removed=False.",
    )


def _as_status(test: LifeTest, column: Any) -> None:
    if not test.lacks_status or vocabulary.TRUNCATION.search(in_words(column)):  # 'Right' may be the kind of truncation
        return
    every = set()
    for cell in test.source.table[column].iloc[:LOOK_AT].tolist():
        every.add("" if pd.isna(cell) is True else cells.folded(cell))
        if len(every) > _MOST_STATUSES + len(cells.BLANKS):
            return
    if not 0 < len(every - cells.BLANKS) <= _MOST_STATUSES or not _tells_of_survivors(test, column, every):
        return
    otherwise = "the times alone may say so" if test.problem.seen.right.any() else "every row may be a failure"
    raise DataError(
        f"Column {column!r} may be a status that says which units survived, or {otherwise}.",
        f"If it is one, give status={column!r} (words, or others with codes=), failed= (1 is failed) or censored= "
        "(1 is censored). If it is not, give status=False.",
    )


def _as_code_of_failures(test: LifeTest, column: Any) -> None:
    """A fault code, a mode or a date of failure that only some rows have."""
    is_named = vocabulary.MODE.search(in_words(column)) or "fail" in in_words(column)
    if not test.lacks_status or not is_named or test.problem.seen.right.any():
        return
    blank = test.source.blanks(column)[test.row]
    if blank.all() or not blank.any():
        return
    raise DataError(
        f"Column {column!r} is blank in some rows, which may be survivors, or failures whose cause is unknown.",
        "If they survived, mark them in a column 'status'. If every unit failed, give status=False.",
    )


def _as_reason_for_removal(test: LifeTest, column: Any) -> None:
    """With a closing date and no status, `ba.reshape.dates` takes every removal for a failure."""
    if (
        not test.source.table.attrs.get("removals_are_failures")
        or test.definition.status
        or test.source.is_numeric(column)
    ):
        return
    name, removed = in_words(column), test.row[~test.problem.seen.right][:LOOK_AT]
    said = {cells.folded(cell) for cell in test.source.table[column].iloc[removed].dropna()} - cells.BLANKS
    may_say_why = vocabulary.WHY_REMOVED.search(name) and not vocabulary.MODE.search(name)
    survived = any(len(word) > 2 and cells.status(word) == "right" for word in said)
    if not 1 < len(said) <= _MOST_STATUSES or not (may_say_why or survived or _names_outcomes(said)):
        return
    raise DataError(
        f"Column {column!r} may say that some units were removed without failing, or every removal may be a failure.",
        f"Give status={column!r}, with codes= that make each of its entries 'failed', 'withdrawn' or 'running' ('' "
        "stands for a blank). If every removal was a failure, give status='status'.",
    )


def _tells_of_survivors(test: LifeTest, column: Any, every: set[str]) -> bool:
    """Does a column of a few values, which may include blanks, seem to say more of the units than the times do?"""
    seen, values = test.problem.seen, every - cells.BLANKS
    statuses = {value: cells.status(value) for value in values}
    if set(statuses.values()) == {"failed"} and every == values:
        return False
    spelled_out = any(len(value) > 3 and status not in (None, "failed") for value, status in statuses.items())
    telling = spelled_out or vocabulary.FLAG.search(in_words(column)) or _names_outcomes(every)
    is_condition = vocabulary.STRESS.search(in_words(column)) or vocabulary.GROUP.search(in_words(column))
    coded = all(statuses.values()) or (all(cells.flag(value) in (0, 1, -1) for value in values) and not is_condition)
    plausible = len(every) > 1 and (coded or values in _PASS_OR_FAIL)
    if seen.exact.all() and len(every) == 2 and labels_at_the_end(test, column):
        return True
    if seen.exact.all() or not (telling or plausible):
        return bool(telling or plausible)

    # The bounds already tell some rows apart, so the column matters only if it disagrees with them.
    if spelled_out or (telling and all(statuses.values())):
        said = test.source.each(column, lambda cell: cells.status(cell) or "")[test.row]
        return bool((((said == "right") & ~seen.right) | ((said == "left") & seen.exact)).any())
    if seen.right.any() or len(every) < 2:
        return False
    position = test.source.distinct(column)[0][test.row]
    marks_exact_rows = not np.isin(position[seen.exact], position[~seen.exact]).all()
    return bool(telling or (plausible and marks_exact_rows))


def _names_outcomes(every: set[str]) -> bool:
    """Some rows are said to survive, or only some to fail. Remarks, which leave blanks, may mention failure freely."""
    failing = {value for value in every if value.startswith("fail")}
    remarks = bool(every & cells.BLANKS) and not any(map(cells.status, failing))
    negated = any(f"{word}{value}" in every for value in every - cells.BLANKS for word in ("no ", "not ", "un"))
    return negated or any(map(suggests_survival, every)) or (bool(failing) and failing != every and not remarks)
