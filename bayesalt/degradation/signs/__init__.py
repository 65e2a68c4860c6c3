"""What a sheet of readings means beyond the keywords: inferred if it can be read in one way, and refused if in two.

A table is bound by its definition alone. Whatever is inferred from the sheet is written into the definition, so a saved
fit is read as it was made.
"""

from collections.abc import Callable
from typing import Any

from bayesalt.data.signs import CONDITION_SIGNS, require_none
from bayesalt.data.signs.columns import count_in_design
from bayesalt.degradation.design import DriftDesign
from bayesalt.degradation.signs import columns, units, values
from bayesalt.degradation.table import DriftTest

# Each gives the keywords that the sheet leaves no doubt of, and sees the test as the earlier ones left it.
INFERENCES: tuple[Callable[[DriftTest], dict[str, Any]], ...] = (
    units.inferred_unit,
    columns.inferred_flags,
    columns.inferred_count,
    values.inferred_direction,
)
_SIGNS: tuple[Callable[[DriftTest], None], ...] = (
    *CONDITION_SIGNS,
    values.overridden_stress,
    values.code_for_no_reading,
    values.dates_as_ages,
    units.names_on_first_rows,
    units.unused_units,
    columns.unused_flags,
    columns.flags_at_a_floor,
    columns.unused_count,
    values.unsettled_direction,
)


def require_plain_design(design: DriftDesign) -> None:
    """Refuse a plan that can be read in two ways."""
    require_none(design, (*CONDITION_SIGNS, values.overridden_stress, count_in_design))


def require_one_reading(test: DriftTest) -> None:
    """Refuse a sheet that can still be read in two ways."""
    require_none(test, _SIGNS)
