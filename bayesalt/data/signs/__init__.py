"""The table of signs that a sheet means something other than what the model would take it for.

A doubt about what a sheet means never stands as a warning beside a number. A sheet that can be read in only one way is
read so (`columns.with_status`, `selection.without_summaries`). One that can be read in two is refused by a sign here,
which names the keyword that settles each. The words that the signs look for are all in `sheets.vocabulary`.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from bayesalt.data.lifetest import LifeTest
from bayesalt.data.signs import columns, layouts, outcomes, stresses
from bayesalt.data.stresstest import StressTest

Test = TypeVar("Test", bound=StressTest)

# Those that hold for any kind of test.
CONDITION_SIGNS: tuple[Callable[[StressTest], None], ...] = (
    stresses.temperature_scale_in_doubt,
    stresses.subtracted_stress,
    stresses.unread_ramp,
    outcomes.namesakes,
)
# The most telling come first, since a sheet in another layout also shows lesser signs, whose advice would be wrong.
LIFE_SIGNS: tuple[Callable[[LifeTest], None], ...] = (
    layouts.dates_as_times,
    layouts.breakdowns_as_times,
    layouts.ramps_as_levels,
    layouts.event_table,
    layouts.start_stop_rows,
    layouts.readout_log,
    outcomes.survivors_among_modes,
    outcomes.mode_among_survivors,
    columns.unused_column,
    outcomes.failures_without_modes,
    outcomes.outcome_without_time,
    outcomes.dates_without_status,
    outcomes.crowd_at_the_end,
    outcomes.negative_time,
    outcomes.unlabelled_total,
    stresses.overridden_by_profile,
    *CONDITION_SIGNS,
)


def require_none(test: Test, signs: Iterable[Callable[[Test], None]]) -> None:
    """Look for each sign in turn. The first that the test shows raises its `DataError`."""
    for sign in signs:
        sign(test)
