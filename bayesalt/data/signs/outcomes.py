"""Rows that would be fitted as failures or left out, though they may be survivors or no units at all."""

import numpy as np
import pandas as pd

from bayesalt.base.messages import Notice, counted
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.responses import NEGATIVE_REMEDY
from bayesalt.data.signs.evidence import ENOUGH, LOOK_AT
from bayesalt.data.statuses import UNSAID
from bayesalt.life.backend import Array

_MARK_THEM = (
    "Mark any survivors in a column 'status', or name that column with status=. If all failed, give status=False."
)
_FEWEST_IN_TOTAL = 4  # times; fewer round numbers may add up to the next by chance
_ROUND_BY_CHANCE = 3  # zeros; a life ends in so many more than the others once in a thousand


def outcome_without_time(test: LifeTest) -> Notice | None:
    """A row with a blank time is one to predict, unless it seems to be of a unit that was tested."""
    source, blank = test.source, test.blank
    if (marked := blank & (test.statuses.kind != UNSAID)).any():
        return Notice(
            "status-without-time",
            f"{source.first_of(marked)}: column {test.statuses.column!r} says what became of the unit, but its "
            "time is blank.",
            "Enter the time, which for a survivor is how long it ran. For a row that is only to be predicted, blank "
            "its status too.",
        )
    if not blank.any() or not test.lacks_status or test.problem.seen.right.any():
        return None
    # A heading or a remark between the rows lacks something that every unit has.
    filled = source.table.drop(columns=test.response).notna().to_numpy()
    tested = blank & filled.any(axis=1) & filled[:, filled[test.timed].all(axis=0)].all(axis=1)
    if stresses := [column for column in test.columns.stresses if column is not None]:
        conditions = pd.MultiIndex.from_arrays([source.distinct(column)[0] for column in stresses])
        tested &= conditions.isin(conditions[test.timed])
    if not tested.any():
        return None
    return Notice(
        "status-without-time",
        f"{source.first_of(tested)}: the time is blank, which may mean that the unit did not fail, or that the row is "
        "only to be predicted.",
        "For a survivor enter how long it ran, as in 1000+. If every unit that was tested failed, give status=False.",
    )


def dates_without_status(test: LifeTest) -> Notice | None:
    """A date of failure looks just like the date on which a unit was last seen running."""
    from_dates = str(test.source.table.attrs.get("layout")).startswith("dates(")
    if not (from_dates and test.lacks_status) or test.problem.seen.right.any():
        return None
    cause = "Nothing says which of the end dates are failures, and which are of units that were still running."
    return Notice("unmarked-survivors", cause, _MARK_THEM)


def crowd_at_the_end(test: LifeTest) -> Notice | None:
    """With no status: exact failures just where a test, or one of its cells, would stop."""
    seen = test.problem.seen
    if not test.lacks_status or seen.right.any() or not seen.exact.any():
        return None
    if not seen.exact.all():
        crowd = seen.count @ seen.exact
        if crowd < ENOUGH or (seen.upper != test.last_watched[seen.path])[seen.exact].any():
            return None
        cause = f"{crowd:,.0f} units have equal bounds at the last inspection, so they may be survivors."
        return Notice("unmarked-survivors", cause, _MARK_THEM)
    for cell, longest in ((np.zeros_like(seen.path), seen.lower.max(keepdims=True)), (seen.path, test.last_watched)):
        if stop := _stop(seen.lower, seen.count, cell, longest):
            cause = (
                f"{counted(stop[1], 'unit')} would count as failing at exactly {stop[0]:g}, the longest time"
                f"{' at that stress' if stop[0] < seen.lower.max() else ''}, which may be where the test stopped."
            )
            return Notice("unmarked-survivors", cause, _MARK_THEM)
    return None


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


def negative_time(test: LifeTest) -> Notice | None:
    """Some programs mark a survivor by a minus sign, and some families allow a negative life."""
    seen = test.problem.seen
    if not test.lacks_status or not (negative := seen.exact & (seen.lower < 0)).any():
        return None
    return Notice(
        "negative-time",
        f"{test.source.row(test.row[negative][0])} has a negative time, which this family of lives allows.",
        f"{NEGATIVE_REMEDY} If it is meant as it stands, give status=False.",
    )


def unlabelled_total(test: LifeTest) -> Notice | None:
    """A last row that holds the sum of all the others."""
    times = test.problem.seen.time
    if not test.lacks_status or not test.problem.seen.exact.all() or len(times) <= _FEWEST_IN_TOTAL:
        return None
    if not np.isclose(times[-1], times[:-1].sum(), rtol=1e-9):
        return None
    return Notice(
        "totals-row",
        f"{test.source.row(test.row[-1])} holds the sum of the other times, so it may be their total and no unit.",
        "Remove it or, if it is a unit that failed, give status=False.",
    )
