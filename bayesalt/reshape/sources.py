"""The layout `stack`: the tables of several sources, such as a laboratory and the field, as one.

Once they are one table, a model cannot see that one of them lacked a status or counted its units under another name.
So each is first put into the same columns here, and one that has two readings is refused.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed
from bayesalt.life.backend import Array
from bayesalt.life.laws import TO_KELVIN
from bayesalt.reshape.headings import resembles
from bayesalt.reshape.sheet import Sheet
from bayesalt.sheets import cells, vocabulary
from bayesalt.sheets.source import Outcome, Source, bare
from bayesalt.sheets.timescale import converted, timescale, unit_in_cells
from bayesalt.sheets.units import (
    in_words,
    require_one_unit,
    split_unit,
    standard_name,
    state_time_unit,
    temperature_scale,
    time_factor,
    time_unit_in,
    unit_in,
)

SOURCE = "source"
_AGES = ("upper", "entry", "truncation")
_LIFE = re.compile(r"(?:time|life|lifetime|age|ttf|duration|lower)\b")
_SURELY_COUNT = re.compile(r"counts|qty|quantity|(?:number|num|no)(?: of)? (?:units|items|parts|devices)")
_SYNONYMS = {"temp": "temperature", "volts": "voltage", "rh": "humidity", "relative_humidity": "humidity"}
# What a column of numbers may be, by its name, and the name under which it would be read so.
_MAY_BE = (
    (vocabulary.COUNT, "count the units in each row", "count"),
    (vocabulary.FAILURES, "count each row's failures", "count"),
    (vocabulary.SURVIVORS, "count units that were withdrawn", "removed"),
    (vocabulary.END, "hold the end of an interval", "upper"),
    (vocabulary.START, "hold the age at which observation began", "entry"),
    (vocabulary.TRUNCATION, "hold the age by which a unit had to fail to be in the table", "truncation"),
)
_CROWD = 10  # times the median; serial numbers reach twice theirs, and the levels of a stress seldom more
_DIGITS = 9  # that a converted temperature keeps, so that 358.15 K and 85 °C are one level


def stack(tables: Mapping[str, Any], time_unit: str | None = None) -> Any:
    """Join the life data of several sources, such as a laboratory test and returns from the field, into one table.

    Each table may have its own unit of time, and its own way to mark survivors, intervals and counts. Headers that
    differ only in letter case or in a scale of temperature are one column. A column that a table lacks is blank.

    Parameters
    ----------
    tables
        From each source's name to its table, the path of its file, or what another layout made of it. Its lives are in
        a column `time`, or else in the only one whose header names a time, such as `Hours` or `Age (months)`.
    time_unit
        The unit of the result, and of any table that states none. By default it is that of the first table.

    Returns
    -------
    pandas.DataFrame
        The rows of each table in turn, with `source`, `time`, `status` and `count`, and all their other columns.
        If a layout gave any table with its stress profiles, as `ramps` does, the result is such a pair too.

    Examples
    --------
    >>> lab = {"Temp (°C)": [125, 125], "Hours": [310, ">1000"]}
    >>> field = {"temp": 40, "age (days)": [90, 365], "failed": [1, 0], "qty": [2, 480]}
    >>> ba.reshape.stack({"lab": lab, "field": field})
      source  Temp (°C)    time  status  count
    0    lab        125   310.0  failed      1
    1    lab        125  1000.0   right      1
    2  field         40  2160.0  failed      2
    3  field         40  8760.0   right    480
    """
    if not isinstance(tables, Mapping) or not tables:
        raise DataError("stack takes a name for each table.", "Write ba.reshape.stack({'lab': a, 'field': b}).")
    require_names(tables, "tables")
    if not isinstance(time_unit, str | None):
        raise DataError(f"time_unit= takes a word such as 'h', 'days' or 'cycles', not {time_unit!r}.")
    parts = [_Part(str(name), table) for name, table in tables.items()]
    unit = _common_unit(parts, time_unit)
    steps = {f"the profiles of {part.title}": part.steps(unit) for part in parts if part.own_profiles is not None}
    aligned = with_common_headers(steps | {part.title: part.own_columns for part in parts})
    own_steps, own = aligned[: len(steps)], aligned[len(steps) :]
    lives = [part.lives(unit) for part in parts]
    table = pd.concat([pd.concat(each, ignore_index=True) for each in (own, lives)], axis=1)
    table.insert(0, SOURCE, np.repeat([part.name for part in parts], list(map(len, parts))))
    table.attrs = {"layout": f"stack({{{', '.join(f'{part.name!r}: {part.origin}' for part in parts)}}})"}
    table.attrs |= {"notes": _notes(parts, own, unit)} | _carried(parts, unit)
    if unit:
        state_time_unit(table, [column for column in ("time", *_AGES) if column in table], unit)
    if not steps:
        return table
    profiles = pd.concat(own_steps, ignore_index=True)
    if unit:
        state_time_unit(profiles, ["start", "end"], unit)
    return table, profiles


def require_names(named: Mapping[Any, Any], what: str) -> None:
    """Refuse names that a table's cells could not tell apart."""
    if len(set(map(cells.folded, named))) < len(named) or any(map(cells.is_blank, named)):
        raise DataError(f"The {what} are named {listed(map(repr, named))}.", "Give each a name of its own.")


class _Part(Sheet):
    """One source's table. `used` has the columns that say what became of its units, and `told` those of status."""

    def __init__(self, name: str, table: Any) -> None:
        is_pair = isinstance(table, tuple) and len(table) == 2 and isinstance(table[1], pd.DataFrame)
        self.own_profiles: Any
        table, self.own_profiles = table if is_pair else (table, None)
        try:
            super().__init__(table, "stack")
        except DataError as error:
            raise DataError(f"Table {name!r}: {error.cause}", error.remedy) from None
        self.name, self.title = name, f"table {name!r}"
        roles = {role: self.find(role) for role in (*_AGES, "removed")} | {"count": self._count_column()}
        self.roles = {role: column for role, column in roles.items() if column is not None}
        self.time = self._time_column()
        self.ages = {role: self.roles[role] for role in _AGES if role in self.roles}
        self.time_unit = timescale(self.table, [self.time, *self.ages.values()], None).unit
        self.used = [self.time, *self.roles.values()]
        self.told = self.outcomes(self.others(self.used))
        self.used += [outcome.column for outcome in self.told]
        # A column of units of time would no longer be true of the converted times.
        self.used += [column for column in self.others(self.used) if unit_in_cells(self.table[[column]])]
        self._require_no_other_role()

    def _count_column(self) -> Any:
        named = [column for column in self.table.columns if _SURELY_COUNT.fullmatch(in_words(column))]
        if (column := self.find("count")) is not None or len(named) != 1:
            return column
        # A number that stands in just as many rows is the size of their cell, and is left to be refused as unclear.
        sizes = self.table[named[0]].value_counts()
        return None if (sizes.index == sizes).all() else named[0]

    def _time_column(self) -> Any:
        if (column := self.find("time")) is not None:
            return column
        named = [name for name in self.others(self.roles.values()) if time_unit_in(name) or _LIFE.match(in_words(name))]
        named = [column for column in named if np.isfinite(self.bounds(column)[:2]).any()]
        if len(named) == 1:
            return named[0]
        cause = f"{listed(map(repr, named))} may each hold" if named else "no column is named as holding"
        remedy = resembles(self.table) or "Name that column 'time', with its unit in brackets, as in 'time (h)'."
        raise DataError(f"In {self.title}, {cause} the lives.", remedy)

    def _require_no_other_role(self) -> None:
        for column, (pattern, meaning, role) in product(self.others(self.used), _MAY_BE):
            if role in self.roles or unit_in(column) in ("Hz", "kHz"):
                continue
            values = self.numbers_among(column)
            is_suspect = pattern.fullmatch(in_words(column)) or (role == "count" and _are_like_counts(column, values))
            if is_suspect and (values > 1).any():
                raise DataError(
                    f"Column {column!r} of {self.title} may {meaning}, or may only describe the rows.",
                    f"If it does, name it {role!r}; if not, drop it. A log of readouts needs ba.reshape.readouts.",
                )

    @property
    def origin(self) -> str:
        """The file or the layout that it came from."""
        attrs = self.table.attrs
        return attrs.get("layout") or (repr(attrs["file"]) if "file" in attrs else "...")

    @property
    def own_columns(self) -> pd.DataFrame:
        """Those that are kept as they are, such as the stresses."""
        table = self.table[self.others(self.used)]
        table.attrs = {}
        if self.own_profiles is not None:
            table = self._with_source_in_names(table)
        return table.rename(columns=lambda name: f"sheet {name}" if bare(name) == SOURCE else name)

    def steps(self, unit: str) -> pd.DataFrame:
        """Its stress profiles, with their times in this unit."""
        source, factor = Source(self.own_profiles, "profiles"), time_factor(self.time_unit, unit, self.title)
        ends = {name: converted(source.numbers(source.require(name)), factor) for name in ("start", "end")}
        table = self._with_source_in_names(source.table).assign(**ends)
        table.attrs = {}
        return table

    def _with_source_in_names(self, table: pd.DataFrame) -> pd.DataFrame:
        """Two sources may give one name to different profiles."""
        column = Source(table, self.title).require("profile")
        return table.assign(**{column: f"{self.name}: " + table[column].astype("string")})

    def lives(self, unit: str) -> pd.DataFrame:
        """What became of the units, under the names that `Model` looks for, with the times in this unit."""
        factors = timescale(self.table, [self.time, *self.ages.values()], unit or None).factors
        lower, upper, unread = self.bounds(self.time)
        self.refuse(unread, self.time, "is not a time. Enter a number, or a bound as in >500, <20 or [200 ; 250].")
        lower, upper = (converted(bound, factors[self.time]) for bound in (lower, upper))
        ages = {role: converted(self.numbers(column), factors[column]) for role, column in self.ages.items()}
        end, is_typed = ages.pop("upper", np.full(len(self), np.nan)), lower < upper
        status = self._status(lower, upper, end)
        end = np.where(is_typed, np.where(np.isfinite(lower) & np.isfinite(upper), upper, np.nan), end)
        columns = {"time": np.where(lower == -np.inf, upper, lower), "upper": end, "status": status}
        if np.isnan(end).all():
            del columns["upper"]
        count = np.ones(len(self))
        if "count" in self.roles:
            count = np.nan_to_num(self.whole_numbers(self.roles["count"], status != ""))
        removed = {"removed": self.whole_numbers(self.roles["removed"], blank=0)} if "removed" in self.roles else {}
        return pd.DataFrame(columns | {"count": count.astype(np.int64)} | ages | removed)

    def _status(self, lower: Array, upper: Array, end: Array) -> Array:
        """A word for each row: its own, or else what its bounds say. A row with no time at all has none."""
        is_typed, has_end = lower < upper, ~np.isnan(end)
        open_end = np.isnan(end) & ("upper" in self.roles) | (end == np.inf)
        by_bounds = np.select(
            [
                np.isnan(lower) & ~has_end,
                np.where(is_typed, upper == np.inf, open_end),
                np.isnan(lower) | (lower == -np.inf),
                is_typed | (has_end & (end != lower)),
            ],
            ["", "right", "left", "interval"],
            "failed",
        ).astype(object)
        if not self.told:
            if "right" not in by_bounds and not self.roles.keys() & {"truncation", "removed"}:
                self._require_all_failed(lower, by_bounds == "failed")
            return by_bounds
        column, (said, *others) = self.told[0].column, map(self._words, self.told)
        meant = np.array([cells.status(word) or word for word in said])
        for outcome, words in zip(self.told[1:], others, strict=True):
            differs = meant != [cells.status(word) or word for word in words]
            self.refuse(differs, outcome.column, f"disagrees with column {column!r}. Correct it, or drop one of them.")
        agrees = np.isin(meant, ("", "interval")) | (meant == by_bounds) | ((meant == "failed") & (upper < np.inf))
        self.refuse(is_typed & ~agrees, self.time, f"disagrees with column {column!r}. Correct one of them.")
        is_open = (said == "") & ~np.isnan(lower) & ~is_typed & ~has_end
        self.refuse(is_open, column, "does not say whether the unit failed. Fill it in.")
        return np.where(is_typed | (said == ""), by_bounds, said)

    def _words(self, outcome: Outcome) -> Array:
        """A column of status or of flags, as words. Those that are the user's own are left for the model's codes=."""
        role, column = outcome

        def word(cell: Any) -> str:
            if cells.is_blank(cell):
                return ""
            return cells.tidied(cell) if (flag := cells.flag(cell)) is None else cells.FLAGS[role].get(flag, "?")

        words = self.each(column, word).astype(object)
        remedy = (
            "Write 'failed' or 'suspended', or name the column 'failed' if 1 is a failure and 0 a survivor, or "
            "'censored' if it is the other way. A log of readouts needs ba.reshape.readouts."
        )
        self.refuse(words == "?", column, f"is no status, since sheets differ in what numbers mean. {remedy}")
        return words

    def _require_all_failed(self, times: Array, rows: Array) -> None:
        """With nothing to mark a survivor, refuse a table that shows signs of having some."""
        if not rows.any():
            return
        count = (
            self.numbers(self.roles["count"], parse=cells.number_of_units)
            if "count" in self.roles
            else np.ones(len(self))
        )
        doubts = [
            f"column {column!r} may tell of survivors"
            for column in self.others(self.used)
            if any(words.search(in_words(column)) for words in (vocabulary.FLAG, vocabulary.WHY_REMOVED))
            or (vocabulary.MODE.search(in_words(column)) and self.blanks(column).any())
            or (not self.is_numeric(column) and _names_survivors(self.distinct(column)[1]))
        ]
        if count[rows & (times == np.nanmax(times))].sum() > 1:
            doubts.append("several units share the longest time, where the test may have stopped")
        if self.is_from("dates"):
            doubts.append("an end date may be that on which a unit was last seen running")
        if doubts:
            raise DataError(
                f"In {self.title} nothing says which units failed, and {doubts[0]}.",
                "Give it a column 'status', with 'failed' or 'suspended' in each row.",
            )
        self.notes.append("Nothing marks a survivor, so every unit is taken to have failed.")


def _names_survivors(labels: Sequence[Any]) -> bool:
    """A letter does so only where the others are statuses too: lots A, B and C hold none."""
    letters = [label for label in labels if len(str(label)) == 1 and str(label).isalpha()]
    meant = labels if all(map(cells.status, letters)) else [label for label in labels if label not in letters]
    return "right" in map(cells.status, meant)


def _are_like_counts(column: Any, values: Array) -> bool:
    """Whole numbers with no unit, of which a few are far the largest, as the rows of survivors are."""
    labels = vocabulary.STRESS, vocabulary.GROUP, vocabulary.MODE, vocabulary.UNIT_NAME
    if split_unit(column)[1] or any(words.search(in_words(column)) for words in labels):
        return False
    return bool(((values >= 1) & (values == np.floor(values))).all() and values.max() > _CROWD * np.median(values))


def _common_unit(parts: Sequence[_Part], given: str | None) -> str:
    """The unit of the result. Every table's own must convert to it."""
    stated = [part for part in parts if part.time_unit]
    unit = given or (stated[0].time_unit if stated else "")
    for part in parts:
        if stated and not (part.time_unit or given):
            raise DataError(
                f"The times of {stated[0].title} are in {unit}, and {part.title} does not state its unit.",
                f"Put that in its header, as in '{part.time} (h)', or give it as time_unit=.",
            )
        time_factor(part.time_unit, unit, part.title)
    return standard_name(unit) or unit


def with_common_headers(tables: Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    """The tables, with each column under the header that the first to have it gives it. The keys are their titles."""
    first: dict[str, tuple[str, Any]] = {}
    aligned = []
    for title, table in tables.items():
        keys, table = [_SYNONYMS.get(bare(header), bare(header)) for header in table.columns], table.copy()
        headers = {}
        for key, header in zip(keys, table.columns.tolist(), strict=True):
            other, common = first.setdefault(key if keys.count(key) == 1 else str(header), (title, header))
            if (values := _in_unit_of(Source(table, title), header, common, other)) is not None:
                table[header] = values
            headers[header] = common
        aligned.append(table.rename(columns=headers))
    return aligned


def _in_unit_of(source: Source, column: Any, common: Any, other: str) -> Array | None:
    """A column's values in the unit of another table's header; None if they are in it already."""
    here, there = f"{column!r} of {source.title}", f"{common!r} of {other}"
    ours, theirs = (temperature_scale(str(header)) for header in (column, common))
    if ours and theirs and ours != theirs:
        zero, one = TO_KELVIN[theirs](np.array([0.0, 1.0]))
        return ((TO_KELVIN[ours](source.numbers(column)) - zero) / (one - zero)).round(_DIGITS)
    if ours or theirs:  # a temperature that states no scale is in °C
        require_one_unit([(there, theirs or unit_in(common) or "C"), (here, ours or unit_in(column) or "C")])
    else:
        units = (split_unit(header)[1] for header in (common, column))
        require_one_unit(zip((there, here), (standard_name(unit) or unit for unit in units), strict=True))
    return None


def _notes(parts: Sequence[_Part], own: Sequence[pd.DataFrame], unit: str) -> list[str]:
    """For each source, where its rows are and how it was read."""
    notes, last = [], 0
    every = dict.fromkeys(column for table in own for column in table.columns)
    for part, table in zip(parts, own, strict=True):
        rows, last = f"{last + 1} to {last + len(part)}", last + len(part)
        columns = "" if "layout" in part.table.attrs else f", as its columns {listed(map(repr, part.used))} tell"
        sentences = [f"Rows {rows} are {part.name!r}{columns}."]
        if unit and not part.time_unit:
            sentences.append(f"Its times state no unit, and are taken to be in {unit}.")
        elif time_factor(part.time_unit, unit, part.title) != 1:
            sentences.append(f"Its times are converted from {part.time_unit} to {unit}.")
        renamed = zip(part.others(part.used), table.columns, strict=True)
        sentences += [f"Its {old!r} is now {new!r}." for old, new in renamed if old != new]
        if lacks := [column for column in every if column not in table.columns]:
            sentences.append(f"It has no {listed(map(repr, lacks))}.")
        notes.append(" ".join([*sentences, *part.notes]))
    return notes


def _carried(parts: Sequence[_Part], unit: str) -> dict[str, Any]:
    """What the tables' files and layouts recorded, and a model or a forecast still needs."""
    files = [part.table.attrs for part in parts if "sha256" in part.table.attrs]
    attrs: dict[str, Any] = {key: listed(file[key] for file in files) for key in ("file", "sha256") if files}
    warranties = set()
    for part in parts:
        recorded = part.table.attrs
        attrs["namesakes"] = attrs.get("namesakes", {}) | recorded.get("namesakes", {})
        if recorded.get("removals_are_failures"):
            attrs["removals_are_failures"] = True
        factor = time_factor(part.time_unit, unit, part.title)
        warranties |= set(converted(np.ravel(recorded.get("warranty", [])), factor).tolist())
    return attrs | ({"warranty": sorted(warranties)} if warranties else {})
