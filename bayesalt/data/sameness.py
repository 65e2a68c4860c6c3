"""Whether models were fitted to the same data, so that their likelihoods can be compared."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.data.stresstest import StressTest


def _census(test: StressTest, stresses: Sequence[str]) -> pd.Series:
    """The units with each outcome at each value of these stresses, whatever the order of the rows."""
    (columns, count), position = test.outcomes, {variable.name: k for k, variable in enumerate(test.variables)}
    if stresses:
        columns += list(test.stresses_at_end[:, [position[name] for name in stresses]].T)
    return pd.Series(count).groupby([np.asarray(column, dtype=float) for column in columns]).sum()


def _differ(first: StressTest, second: StressTest, stresses: Sequence[str] = ()) -> bool:
    return not _census(first, stresses).equals(_census(second, stresses))


def require_same_outcomes(tests: Mapping[str, StressTest]) -> None:
    """`tests` are by the labels of their fits."""
    first, *others = tests
    for label in others:
        if _differ(tests[first], tests[label]):
            raise DataError(
                f"{label!r} and {first!r} are fits of different data (their {tests[label].compared} differ), so their "
                "likelihoods cannot be compared.",
                "Fit each model to the same rows.",
            )


def require_same_stresses(tests: Mapping[str, StressTest]) -> None:
    """One value in `at=` must mean the same to every model that has that stress."""
    for (first, one), (second, other) in combinations(tests.items(), 2):
        if one.source.table is other.source.table and one.profile_table is other.profile_table:
            continue
        shared = sorted({own.name for own in one.variables} & {own.name for own in other.variables})
        if _differ(one, other, shared):
            raise DataError(
                f"{second!r} and {first!r} are fits of different data: their values of {listed(shared)} differ.",
                "Fit each model to the same table, and change a unit within the formula.",
            )
