"""Tables of stress profiles: a row for each segment, with its start, its end and the stresses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.sizes import require_within
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members
from bayesalt.sheets.reading import as_table
from bayesalt.sheets.source import Source, bare
from bayesalt.sheets.timescale import converted
from bayesalt.sheets.units import in_words, require_one_unit, split_unit, time_factor, time_unit_of

_SLOPE_WORDS = {"ramp", "slope"}
_RAMP_WORDS = {"end", "final", "stop", "to", *_SLOPE_WORDS}


@dataclass(frozen=True)
class Profiles:
    names: tuple[str, ...]
    ends: tuple[Array, ...]  # of each profile's segments
    stresses: tuple[Array, ...]  # (segments, 2, variables) at each start and end; NaN where the units give it
    supplies: tuple[bool, ...]  # for each variable, whether the profiles give it
    notes: tuple[str, ...] = ()  # how it was read

    @property
    def ramps(self) -> Array:
        """For each variable, whether it changes within some segment."""
        return (np.ptp(np.concatenate(self.stresses), axis=1) > 0).any(axis=0)


def has_start_and_end(headers: Iterable[Any]) -> bool:
    """Do these names of columns, or keys of a dict, include a start and an end?"""
    return {"start", "end"} <= set(map(bare, headers))


def ramp_column(stress: str) -> str:
    """The name of the column that holds a stress at the end of each segment."""
    return f"{split_unit(stress)[0]}_end"


def _segments(source: Source) -> tuple[list[str], list[Array], Array]:
    """The profiles' names, each one's rows in order of time, and the end of every row."""
    require_within("profile segments", len(source), "Use longer steps.")
    if not len(source):
        raise DataError(f"The {source.title} have no rows.", "Give one for each step or ramp.")
    start_column, end_column, name_column = source.require("start"), source.require("end"), source.find("profile")
    start, end = source.numbers(start_column), source.numbers(end_column)
    source.refuse(~np.isfinite(start), start_column, "is not a time at which a segment can start.")
    source.refuse(
        ~(end > start), end_column, "is not after the segment's start. Give its end time, or inf if it has none."
    )
    codes, names = (np.zeros(len(source), dtype=int), ["profile"]) if name_column is None else source.words(name_column)
    source.refuse(codes < 0, name_column, "names no profile. Repeat the profile's name on each of its rows.")
    rows = [profile_rows[np.argsort(start[profile_rows], kind="stable")] for profile_rows in members(codes)]
    for name, profile_rows in zip(names, rows, strict=True):
        _require_end_to_end(source, name, profile_rows, start[profile_rows], end[profile_rows])
    return names, rows, end


def _require_end_to_end(source: Source, name: str, rows: Array, start: Array, end: Array) -> None:
    expected = np.append(0.0, end[:-1])
    wrong = np.flatnonzero(~np.isclose(start, expected, rtol=1e-12, atol=0))
    if not len(wrong):
        return
    k = wrong[0]
    fault = "leaves a gap after" if start[k] > expected[k] else "overlaps"
    cause = f"{fault} step {k}, which ends at {expected[k]:g}" if k else "must be 0, as the first"
    raise DataError(
        f"{source.row(rows[k])}: in profile {name!r}, the start of step {k + 1} ({start[k]:g}) {cause}.",
        "Start each segment where the last one ends.",
    )


def read_profiles(source: Source, variables: Sequence[Variable], time_unit: str, unstated: str = "") -> Profiles:
    """Read profiles into the model's `time_unit`. A table that states no unit is taken to be in `unstated`."""
    names, rows, end = _segments(source)
    end, notes = _in_unit(source, end, time_unit, unstated)
    supplies = tuple(source.find(variable.name) is not None for variable in variables)
    if not any(supplies):
        wanted = ", ".join(repr(variable.name) for variable in variables) or "the formula has none"
        raise DataError(f"The {source.title} have no column for any of the formula's stresses ({wanted}).", "Add one.")
    stress = np.full((len(source), 2, len(variables)), np.nan)
    for k, variable in compress(enumerate(variables), supplies):
        stress[:, :, k] = np.column_stack(_first_and_last(source, variable, end))
    ends, stresses = tuple(end[steps] for steps in rows), tuple(stress[steps] for steps in rows)
    return Profiles(tuple(names), ends, stresses, supplies, notes)


def segments_in_unit(source: Source, time_unit: str) -> tuple[list[str], Array, Array]:
    """The names of a table's profiles, and the start and the end of each row in this unit of time."""
    names, _, end = _segments(source)
    start, end = (_in_unit(source, times, time_unit, "")[0] for times in (source.numbers(source.require("start")), end))
    return names, start, end


def _in_unit(source: Source, end: Array, wanted: str, unstated: str) -> tuple[Array, tuple[str, ...]]:
    """The segments' ends in the model's unit of time, with a note if that is not the table's."""
    columns = map(source.require, ("start", "end"))
    stated = [(f"{column!r} of the {source.title}", time_unit_of(source.table, column)) for column in columns]
    require_one_unit(stated)
    place, unit = next((pair for pair in stated if pair[1]), (stated[0][0], unstated))
    if (factor := time_factor(unit, wanted, place)) == 1:
        return end, ()
    return converted(end, factor), (f"The times of the {source.title} are converted from {unit} to {wanted}.",)


def _first_and_last(source: Source, variable: Variable, end: Array) -> tuple[Array, Array]:
    """One stress at the start and at the end of each segment."""
    column, everywhere = source.find(variable.name), source.everywhere
    first = last = variable.read(source, column, everywhere)
    if (end_column := source.find(ramp_column(variable.name))) is not None:
        variable.require_same_unit(source, end_column)
        last = source.numbers(end_column)
        last = np.where(np.isnan(last), first, last)
        ramps = last != first
        source.refuse(
            ramps & np.isinf(end + last), end_column, "ends a ramp of infinite length. Give the segment an end."
        )
        if variable.categorical:
            source.refuse(ramps, end_column, "makes a ramp, but the formula treats this stress as a category.")
    # A ramp may touch the edge of a law's range, as one from zero volts does; a step may not rest there.
    for share in (1e-9, 1 - 1e-9):
        variable.require_in_domain(first + share * (last - first), source, column, everywhere)
    return first, last


def require_ramps_read(source: Source, variables: Sequence[Variable], profiles: Profiles) -> None:
    """Refuse a column that may describe a ramp of a stress which the profiles give, but never ramp."""
    supplied, flat = (
        list(compress(variables, mask)) for mask in (profiles.supplies, profiles.supplies & ~profiles.ramps)
    )
    stresses = (name for variable in supplied for name in (variable.name, ramp_column(variable.name)))
    used = set(map(source.find, ("start", "end", "profile", *stresses)))
    unused = {column: set(in_words(column).split()) for column in source.table.columns if column not in used}
    for column, words in unused.items():
        if not words & _RAMP_WORDS or not source.is_numeric(column):
            continue
        subject = words - _RAMP_WORDS
        meant = [variable for variable in supplied if _are_alike(subject, variable.name)]
        # One that names no stress may be about a ramp that is read, or about a column that the formula lacks.
        if not meant and len(flat) == len(supplied) and subject not in unused.values():
            meant = list(flat)
        stress = next((variable for variable in meant if variable in flat and not variable.categorical), None)
        if stress is None:
            continue
        values = source.numbers(column)
        is_level = values == (0.0 if words & _SLOPE_WORDS else source.numbers(source.find(stress.name)))
        if not (is_level | np.isnan(values)).all():
            raise DataError(
                f"Column {column!r} of the {source.title} looks like part of a ramp, but a ramp's last value is read "
                f"only from a column '{ramp_column(stress.name)}'.",
                f"For a ramp, give that column. If {stress.name} is constant within each segment, remove {column!r}.",
            )


def _are_alike(words: set[str], stress: str) -> bool:
    """Does one of these words stand for the stress, in full or cut short as 'temp' is?"""
    return any(
        word.startswith(name_part) or name_part.startswith(word)
        for word in words
        for name_part in in_words(stress).split()
    )


def value_of_each(source: Source, column: Any) -> Array:
    """Each profile's cell in a column that holds for the whole of it, such as its lot."""
    rows, codes = _segments(source)[1], source.words(column)[0]
    changes = np.zeros(len(source), dtype=bool)
    for steps in rows:
        changes[steps] = codes[steps] != codes[steps[0]]
    source.refuse(changes, column, "differs from the first row of its profile. Repeat that on each of its rows.")
    return source.table[column].to_numpy()[[steps[0] for steps in rows]]


def repeat(profiles: Any, until: float) -> pd.DataFrame:
    """Repeat each profile of a table end to end, in whole cycles.

    Parameters
    ----------
    profiles
        A table of stress profiles, or its path: a row for each segment of one cycle.
    until
        The time that each profile must cover, in the unit of the table's own times.

    Returns
    -------
    pandas.DataFrame
        A table of profiles with the same columns.

    Examples
    --------
    >>> day = {"start": [0, 8], "end": [8, 24], "temperature": [70, 25]}
    >>> ba.repeat(day, until=48)["end"].tolist()
    [8.0, 24.0, 32.0, 48.0]
    """
    source = Source(as_table(profiles, "profiles"), "profiles")
    _, rows, end = _segments(source)
    periods = [end[steps[-1]] for steps in rows]
    if not 0 < until < np.inf or np.isinf(periods).any():
        raise DataError(
            "To repeat a profile, both `until` and the end of its last segment must be finite and above zero."
        )
    cycles = [np.ceil(until / period) for period in periods]
    total = sum(len(steps) * number for steps, number in zip(rows, cycles, strict=True))
    require_within("profile segments", total, "Repeat for a shorter time, or use longer steps.")
    tables = []
    for steps, period, number in zip(rows, periods, cycles, strict=True):
        ends = (period * np.arange(number)[:, None] + end[steps]).ravel()
        table = source.table.iloc[np.tile(steps, int(number))].copy()
        table[source.require("start")], table[source.require("end")] = np.append(0.0, ends[:-1]), ends
        tables.append(table)
    repeated = pd.concat(tables, ignore_index=True)
    repeated.attrs = {}
    return repeated
