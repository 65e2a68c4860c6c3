"""Columns that a model does not use, though they look like a status, a count or a bound on the times."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.signs import LOOK_AT, holds_counts, labels_at_the_end, numbers_in
from bayesalt.data.statuses import suggests_survival
from bayesalt.files import cells
from bayesalt.files.units import in_words
from bayesalt.files.vocabulary import FAILURES, SURVIVORS, UNITS
from bayesalt.life.backend import Array
from bayesalt.messages import Notice

_COUNT = re.compile(
    rf"{UNITS.pattern}|freq\w*|counts|weights?|(?:number|num|no|n)(?: of)? (?:in state|failed|failures)"
)
_TIME = r"(?: time| bound| limit| hours| hrs| h| days| age| cycles)?"
_END = re.compile(rf"(?:end|stop|upper|right|to){_TIME}|time ?2|state end time")
_START = re.compile(
    rf"(?:t ?)?(?:start|begin|from|lower|entry|entered){_TIME}|last (?:inspect\w*|good|seen|ok){_TIME}"
    r"|(?:age|hours|time) at (?:entry|start)|(?:initial|prior|previous) (?:age|hours|readout)|tl"
)
_TRUNCATION = re.compile(r"\btrun[ck]?(?:at\w+)?\b|^(?:tr|rt)$")
_WINDOW = re.compile(r"cut ?off|window|horizon|follow ?up|max\w* (?:age|obs)|obs\w* (?:limit|period|end)")
_FLAG = re.compile(r"cens|susp|event|status|state|fail(?:ed)?$|dead|surviv|run ?out|^code$|flag")
_PASS_OR_FAIL = ({"p", "f"}, {"ok", "ng"}, {"ok", "nok"}, {"good", "bad"}, {"x"})
_BY_CHANCE = 1e-3  # that a column unrelated to the times lies above them all, below which it is taken to cap them
_SPREAD_IN_WINDOW = 0.15  # the least interquartile range of time over cap; times spread evenly give 0.5
_MOST_STATUSES = 6  # a column with more distinct values holds something else


def of_unused_columns(test: LifeTest) -> Iterator[Notice]:
    """For each unused column, the first part that it seems meant to play."""
    rules: tuple[Callable[[LifeTest, Any], Notice | None], ...] = (
        _as_count,
        _as_end,
        _as_truncation,
        _as_start,
        _as_withdrawals,
        _as_status,
    )
    for column in test.unused_columns:
        if not test.declines(cells.folded(column)):
            for rule in rules:
                if notice := rule(test, column):
                    yield notice
                    break


def _is_open(test: LifeTest, role: str) -> bool:
    return role not in test.roles and not test.declines(role)


def _beside_times(test: LifeTest, column: Any) -> tuple[Array, Array]:
    """The column's numbers in the first rows that are fitted, and the last time known of each such row."""
    values = numbers_in(test, column, test.row[:LOOK_AT])
    seen = test.problem.seen.select(np.arange(len(values)))
    given = np.isfinite(values)
    return values[given], seen.last_seen[given]


def _counts_units(test: LifeTest, column: Any, beside: str, usual: int) -> bool:
    """Do its numbers differ from those assumed? Up to 2 they may code a status, unless the rows hold several units."""
    values = _beside_times(test, column)[0]
    if test.lacks_status and beside not in test.roles:
        return bool((values > 2).any())
    return bool((values != usual).any())


def _as_count(test: LifeTest, column: Any) -> Notice | None:
    if not _is_open(test, "count") or not holds_counts(test, column):
        return None
    name = in_words(column)
    if FAILURES.fullmatch(name) and test.lacks_status and _counts_units(test, column, beside="removed", usual=1):
        return Notice(
            "unused-count",
            f"Column {column!r} looks like a count of failures but is not used, so each row counts as one failure.",
            f"If it is one, give count={column!r} and enter the survivors; for a log with a row for each readout, "
            f"use ba.reshape.readouts(table, time={test.response!r}, failures={column!r}, units=).",
        )
    if _COUNT.fullmatch(name):
        return Notice(
            "unused-count",
            f"Column {column!r} looks like a count of units but is not used.",
            f"If it is one, give count={column!r}.",
        )
    return None


def _as_end(test: LifeTest, column: Any) -> Notice | None:
    if not (_is_open(test, "upper") and _END.fullmatch(in_words(column)) and test.problem.seen.exact.all()):
        return None
    values, times = _beside_times(test, column)
    if not test.lacks_status or (values < times).any() or ((values == times).all() and len(values) == len(test.row)):
        return None
    return Notice(
        "unused-upper",
        f"Column {column!r} looks like the end of an interval but is not used, so the times count as exact.",
        f"If it is one, give upper={column!r}.",
    )


def _as_start(test: LifeTest, column: Any) -> Notice | None:
    name = in_words(column)
    if not _is_open(test, "entry") or not (_START.fullmatch(name) or _TRUNCATION.search(name)):
        return None
    values, times = _beside_times(test, column)
    if not ((values > 0) & (values < times)).any() or (values < 0).any() or (values > times).any():
        return None
    return Notice(
        "unused-entry",
        f"Column {column!r} looks like the age at which each row begins but is not used, so every unit counts as "
        "watched from new.",
        f"If units came under observation then (left truncation), give entry={column!r}. If they failed between the "
        f"two times, make it the response and give upper={test.response!r}. If a unit has several rows, use "
        "ba.reshape.segments. entry=False confirms that it is none of these.",
    )


def _as_truncation(test: LifeTest, column: Any) -> Notice | None:
    if not _is_open(test, "truncation"):
        return None
    name, only_failures = in_words(column), not test.problem.seen.right.any()
    if not (only_failures or _TRUNCATION.search(name)):
        return None
    values, times = _beside_times(test, column)
    if not (values > times).any() or (values < times).any():
        return None
    if not (_TRUNCATION.search(name) or _WINDOW.search(name) or _caps(values, times)):
        return None
    return Notice(
        "unused-truncation",
        f"Column {column!r} looks like the age by which a unit had to fail to be in the table (right truncation) but "
        "is not used, so life comes out too short.",
        f"If it is, give truncation={column!r}; truncation=False confirms that it is not.",
    )


def _caps(values: Array, times: Array) -> bool:
    """Does each value cap its own row's time, as it would not another's, and yet not follow from that time?"""
    if times.min() <= 0:
        return False
    log_chance = np.log(np.searchsorted(np.sort(times), values, side="right") / len(times)).sum()
    low, high = np.percentile(times / values, [25, 75])
    # Under truncation the times spread over the whole window. The same life in another unit keeps one ratio or order.
    in_step = (np.diff(values[np.lexsort((values, times))]) >= 0).all()
    return bool(log_chance < np.log(_BY_CHANCE) and high - low > _SPREAD_IN_WINDOW and not in_step)


def _as_withdrawals(test: LifeTest, column: Any) -> Notice | None:
    if not (_is_open(test, "removed") and SURVIVORS.fullmatch(in_words(column)) and holds_counts(test, column)):
        return None
    if test.problem.seen.right.any() or not _counts_units(test, column, beside="count", usual=0):
        return None
    return Notice(
        "unused-removed",
        f"Column {column!r} looks like a count of survivors but is not used, so every unit counts as a failure.",
        f"If it counts the units withdrawn at each row's time, give removed={column!r}.",
    )


def _as_status(test: LifeTest, column: Any) -> Notice | None:
    if not test.lacks_status or _TRUNCATION.search(in_words(column)):  # 'Right' may be the kind of truncation
        return None
    every = set()
    for cell in test.source.table[column].iloc[:LOOK_AT].tolist():
        every.add("" if pd.isna(cell) is True else cells.folded(cell))
        if len(every) > _MOST_STATUSES + len(cells.BLANKS):
            return None
    if not 0 < len(every - cells.BLANKS) <= _MOST_STATUSES or not _tells_of_survivors(test, column, every):
        return None
    seen = test.problem.seen
    effect = "its words are overruled by the times" if seen.right.any() else "every row counts as a failure"
    return Notice(
        "unused-status",
        f"Column {column!r} looks like a censoring flag or status but is not used, so {effect}.",
        f"If it is one, give status={column!r} (words, or others with codes=), failed= (1 is failed) or censored= "
        "(1 is censored).",
    )


def _tells_of_survivors(test: LifeTest, column: Any, every: set[str]) -> bool:
    """Does a column of a few values, which may include blanks, seem to say more of the units than the times do?"""
    seen, values = test.problem.seen, every - cells.BLANKS
    statuses = {value: cells.status(value) for value in values}
    if set(statuses.values()) == {"failed"} and every == values:
        return False
    spelled_out = any(len(value) > 3 and status not in (None, "failed") for value, status in statuses.items())
    telling = spelled_out or _FLAG.search(in_words(column)) or _names_outcomes(every)
    coded = all(statuses.values()) or all(cells.flag(value) in (0, 1, -1) for value in values)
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
    return any(map(suggests_survival, every)) or (bool(failing) and failing != every and not remarks)
