"""Numbers that are no readings or no ages: an instrument's code for none, and dates."""

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.data.signs.layouts import dates_among
from bayesalt.degradation.table import DriftTest

_CODES = (99, 999, 9999, 99999, 999999, 9.9e37, 9.91e37)  # of either sign; the last two are SCPI's overload and NaN
_FAR = 5.0  # ranges of the other readings, beyond which such a number is no part of their scatter


def code_for_no_reading(test: DriftTest) -> Notice | None:
    value = test.entered[test.row]
    is_code = np.isin(np.abs(value), _CODES) & test.problem.readings.exact
    if not is_code.any() or len(others := np.unique(value[~is_code])) < 2:
        return None
    far = is_code & (np.maximum(value - others[-1], others[0] - value) > _FAR * np.ptp(others))
    if not far.any():
        return None
    return Notice(
        "code-as-reading",
        f"{test.source.row(test.row[far][0])}, column {test.value_column!r}: {value[far][0]:g} lies far from every "
        "other reading, and looks like a code for none.",
        "Blank it or, if the value was beyond the meter's range, enter that as a bound, as in >20.",
    )


def dates_as_ages(test: DriftTest) -> Notice | None:
    if not (form := dates_among(test, test.problem.readings.time)):
        return None
    return Notice(
        "dates-as-times",
        f"Column {test.response!r} may hold dates ({form}), or the age at each reading.",
        "Subtract the date on which each unit started. If they are ages, give their time_unit=.",
    )
