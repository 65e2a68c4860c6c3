"""Whether the failures at readouts are new at each or running totals, where the user has not said."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life.backend import Array
from bayesalt.reshape.tally import Tally
from bayesalt.sheets.units import in_words
from bayesalt.sheets.vocabulary import CUMULATIVE, NEW


def are_running_totals(
    tally: Tally, counts: Array, given: bool | None, misfit: Callable[[Array], float], is_doubtful: bool = True
) -> bool:
    """The one reading of `counts`, which may have blanks, that the sheet allows. If it allows both, the user is asked.

    `misfit` takes the new failures at each readout. It raises if the sheet rules them out, and otherwise says how much
    of the sheet they leave unexplained. Unless the sheet `is_doubtful`, a tie goes to new failures.
    """
    if given is not None:
        if not isinstance(given, bool | np.bool_):
            raise DataError(f"cumulative= is True or False, not {given!r}.")
        return bool(given)
    as_given, counts = tally.without_blanks(counts, False), tally.without_blanks(counts, True)
    before, name = tally.previous(counts), in_words(tally.column_of(0))
    if (counts - before == as_given).all():  # both readings give the same lives
        return False
    if CUMULATIVE.search(name):
        return _noted(tally, "their column's name says so")
    if NEW.search(name) or (counts < before).any():
        return False
    as_new = as_totals = np.inf
    with suppress(DataError):
        as_new = misfit(as_given)
    with suppress(DataError):
        as_totals = misfit(counts - before)
    if as_totals == np.inf or as_new == 0 < as_totals:
        return False
    if is_doubtful and as_new == np.inf:
        return _noted(tally, "as new failures they would be more than the units allow")
    if as_totals == 0 < as_new < np.inf:
        return _noted(tally, "the sheet's other counts agree only with that")
    if not is_doubtful:
        return False
    raise DataError(
        f"The failures never fall from one readout to the next, so they may be running totals "
        f"({(counts - before).sum():,.0f} failed) or new at each readout ({as_given.sum():,.0f} failed).",
        "Give cumulative=True for running totals, or cumulative=False for new failures.",
    )


def _noted(tally: Tally, reason: str) -> bool:
    tally.sheet.notes.append(f"The failures are read as running totals, since {reason}.")
    return True
