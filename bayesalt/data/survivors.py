"""Which of a test's survivors are still running, and which were withdrawn."""

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.base.messages import counted
from bayesalt.data.lifetest import LifeTest
from bayesalt.data.statuses import prospects
from bayesalt.life.backend import Array


def still_running(test: LifeTest) -> Array:
    """For each observation, whether its units are survivors that go on. A sheet that leaves that open is refused."""
    seen, said = test.problem.seen, prospects(test.source, test.statuses.column, test.definition.codes)
    stated = said[test.row]
    is_behind = seen.right & (seen.lower < test.last_watched[seen.path])
    # The units of a column `removed` follow the table's own rows, as a second observation of each row that has any.
    is_removed = np.zeros(len(seen), dtype=bool)
    if test.responses.removed is not None:
        is_removed[len(seen) - np.count_nonzero(test.responses.removed[np.unique(test.row)]) :] = True
    withdrawn = np.where(is_removed, is_behind, stated == "withdrawn")
    # Without stresses these are field data, whose units are of all ages because they were shipped in turn.
    is_told = not test.variables or "layout" in test.source.table.attrs or (said == "withdrawn").any()
    if not is_told and (unclear := is_behind & ~is_removed & (stated == "")).any():
        raise DataError(
            f"{test.source.row(test.row[unclear][0])}: {counted(seen.count @ unclear, 'survivor')} ran for less time "
            "than others at the same stress, and may have been withdrawn, or have started later and still be running.",
            "Give each the status 'withdrawn' or 'running', in the sheet or with codes=. A forecast also takes the "
            "units that are left as fleet=.",
        )
    return seen.right & ~withdrawn


def not_yet_watched(test: LifeTest) -> Array:
    """The table's rows of units that have only just entered service, or will. They add nothing to a fit."""
    said = prospects(test.source, test.statuses.column, test.definition.codes)
    return test.responses.unwatched & (test.responses.count > 0) & (said != "withdrawn")
