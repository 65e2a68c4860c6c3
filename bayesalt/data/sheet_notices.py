"""What may have been misread in a table that was accepted."""

import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from bayesalt.data import stress_notices
from bayesalt.data.column_notices import unused_column_warnings
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.responses import ROLES, STATE_ROLES
from bayesalt.files import cells
from bayesalt.messages import listed

_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|st(?:d|andard)?\.? ?dev\w*|summe)[.:]?", re.IGNORECASE
)
_BESIDE_TOTAL = re.compile(r"(?:min|max)(?:imum)?[.:]?|n|count|range", re.IGNORECASE)
_FOOTER = 12  # rows


def sheet_warnings(test: LifeTest) -> Iterator[str]:
    """Warnings, which every fit of the test carries."""
    source, roles, seen = test.source, test.roles, test.problem.seen
    declined = [role for role in ROLES if getattr(test.definition, role) is False]
    for table in (source.table, test.profile_table):
        yield from () if table is None else table.attrs.get("doubts", ())
    unused = unused_column_warnings(source, [*test.named, *roles.values()], roles, declined, not seen.exact.all())
    yield from unused or _unmarked_survivors(test)
    yield from _totals(test)
    yield from _overridden_stresses(test)
    for k, variable in enumerate(test.variables):
        yield from stress_notices.of_test(variable, test.paths.middle[:, k])
    yield from test.profiles.warnings if test.profiles else ()
    levels = [source.find(variable.name) for variable in test.variables if variable.categorical]
    for column in (*levels, test.lot_column, test.mode_column, roles.get("profile")):
        if column and (pair := source.namesakes(column)):
            yield f"Column {column!r} holds {pair[0]!r} and {pair[1]!r}, which " + (
                "are one number and so count as one level. If they are two, put a letter before each."
                if source.is_numeric(column)
                else "are text and so count as two levels. If they are one, write them alike."
            )
    for column in (roles[role] for role in STATE_ROLES if role in roles and test.blank.any()):
        codes, words = source.words(column)
        said = np.array([cells.folded(word) not in cells.BLANKS for word in (*words, "")])[codes]
        if (lost := test.blank & said).any():
            yield (
                f"Column {column!r} says what became of row {listed(source.row_numbers[lost])}, but its time is blank, "
                "so it is not fitted. If that unit was tested, enter its time or bounds on it."
            )
    family = test.problem.life.modes[0].family
    if family.axis.low < 0 and (negative := seen.last_seen <= 0).any():
        yield (
            f"{source.row(test.row[negative][0])} has a time of zero or less. "
            f"A {family.name} life allows that, but is it a slip?"
        )


def _unmarked_survivors(test: LifeTest) -> Iterator[str]:
    """Where no column gives the status: a crowd of failures at the very end, or failures without a mode."""
    seen = test.problem.seen
    if (
        any(role in test.roles or getattr(test.definition, role) is False for role in STATE_ROLES)
        or not seen.exact.all()
    ):
        return
    remedy = "If they survived, add a column 'status'; status=False confirms that they failed."
    if (crowd := seen.count @ (last := seen.lower == seen.lower.max())) > 2 and not last.all():
        others = np.bincount(np.unique(seen.lower[~last], return_inverse=True)[1], seen.count[~last])
        if crowd > 2 * others.max():
            yield f"{crowd:,.0f} units count as failures at exactly {seen.lower.max():g}, the longest time. {remedy}"
            return
    if seen.mode is not None and (blank := seen.mode < 0).any():
        rows = listed(test.source.row_numbers[test.row[blank]])
        yield f"The units of row {rows} have no mode, and count as failures. {remedy}"


def _totals(test: LifeTest) -> Iterator[str]:
    """Last rows whose labels call them a sum or the like. A summary beside the table begins at its top."""
    source, last = test.source, test.row[-min(_FOOTER, len(test.row) // 2 + 1) :][::-1]
    for column in (column for column in source.table.columns if not source.is_numeric(column)):
        labels = [str(cell).strip() for cell in source.table[column].iloc[last]]
        footer = list(takewhile(lambda label: _TOTAL.fullmatch(label) or _BESIDE_TOTAL.fullmatch(label), labels))
        for position, label in zip(last, footer if len(footer) < len(last) else (), strict=False):
            if _TOTAL.fullmatch(label) and (source.table[column] == label).sum() <= 1:
                yield (
                    f"{source.row(position)} is labelled {label!r} in column {column!r}, but is fitted as a unit. "
                    "If it sums up the others, remove it."
                )
                return


def _overridden_stresses(test: LifeTest) -> Iterator[str]:
    """A unit on a profile may record its stress at the end, but any other value of its own is a slip."""
    if test.profiles is None:
        return
    seen, source = test.problem.seen, test.source
    for k, variable in enumerate(test.variables):
        if test.profiles.supplies[k] and variable.labels is None and (column := source.find(variable.name)) is not None:
            own = source.parsed(column, cells.number)[0][test.row]
            ends = test.paths.segments[1][test.problem.schedule.segment_at(seen.path, seen.last_seen), :, k]
            if (other := (own < ends.min(axis=1)) | (own > ends.max(axis=1))).any():
                yield (
                    f"{source.row(test.row[other][0])} has {column} = {own[other][0]:g}, but is taken to follow a "
                    "profile, which says otherwise. A unit at constant stress needs a blank in a column 'profile'; "
                    "a profile of use belongs in at=."
                )
