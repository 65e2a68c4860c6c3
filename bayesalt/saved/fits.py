"""Between a fit in memory and the newest format."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayesalt.base.messages import Notice
from bayesalt.bayes.priors import vocabulary
from bayesalt.bayes.priors.defaults import Defaults
from bayesalt.data.conditions import At, table_of
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.shares import Shares, split
from bayesalt.life import censoring
from bayesalt.life.estimate import Estimate
from bayesalt.saved import container, formats


class Saveable(ABC):
    """A fit, an average or a system. Each gives its record, which `formats` describes."""

    @abstractmethod
    def _record(self) -> formats.Record:
        """What its file holds."""

    def _groups_to_save(self) -> dict[str, Any]:
        """ArviZ's, for other programs."""
        return {}

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model, data, priors, draws and warnings to one netCDF file, which `ba.load` reads.

        Of the data it holds only the columns that the model uses, and the rows that pass `where`. An average writes
        every candidate, with the weights. A system writes its parts and each of their fits.

        Parameters
        ----------
        path : str or Path
            The file to write.

        Returns
        -------
        Path
            The same file.
        """
        return container.write(path, formats.NEWEST, self._record(), self._groups_to_save())


def to_record(given: dict[str, Any], defaults: Defaults, estimate: Estimate, names: list[str]) -> formats.Record:
    """Of one fit. `given` has its model's keywords, and `names` are of the parameters in theta."""
    model = {name: given[name] for name in formats.arguments_of(given)}
    model |= {name: _table_to_record(given[name]) for name in formats.TABLES}
    model["defaults"] = {name: getattr(defaults, name) for name in formats.DEFAULTS}
    model["censoring"] = given.get("censoring") and censoring.to_record(given["censoring"])
    model["priors"] = given["priors"]
    if isinstance(given["priors"], Mapping):
        model["priors"] = {name: vocabulary.to_record(prior) for name, prior in given["priors"].items()}
    fields = {name: getattr(estimate, name) for name in formats.ESTIMATE}
    return {"model": model, "estimate": fields | {"warnings": warnings_to_record(estimate.warnings)}, "names": names}


def from_record(record: formats.Record, version: int) -> tuple[dict[str, Any], Defaults, Estimate, list[str] | None]:
    """The arguments of `to_record`, from a record of any format. The first format has no names."""
    for older in range(version, formats.NEWEST):
        record = formats.MIGRATIONS[older](record)
    model = record["model"]
    return _keywords(model), _defaults(model["defaults"]), _estimate(record["estimate"]), record["names"]


def conditions_to_record(conditions: At) -> formats.Record:
    """Those of a system's part."""
    mission, at = split(conditions)
    return {
        "at": None if at is None else _table_to_record(table_of(at)),
        "mission": mission and [_table_to_record(mission.table), mission.column, mission.share],
    }


def conditions_from_record(part: formats.Record) -> At:
    at = part["at"]
    if at is not None and not has_start_and_end(at):
        at = {name: column.iloc[0] for name, column in at.items()}
    return at if part["mission"] is None else {"mission": Shares("mission", *part["mission"]), **at}


def warnings_to_record(warnings: Iterable[str]) -> list[list[str]]:
    return [[notice.code, notice.cause, notice.remedy] for notice in map(Notice.of, warnings)]


def warnings_from_record(record: list[list[str]]) -> list[str]:
    return [Notice(*parts) for parts in record]


def _table_to_record(table: pd.DataFrame | None) -> pd.DataFrame | None:
    if table is None:
        return None
    kept = table.copy(deep=False)
    kept.attrs = {name: table.attrs[name] for name in formats.TABLE_ATTRS if name in table.attrs}
    kept.attrs["warnings"] = warnings_to_record(table.attrs.get("warnings", ()))
    return kept


def _keywords(model: formats.Record) -> dict[str, Any]:
    keywords = {name: model[name] for name in (*formats.arguments_of(model), *formats.TABLES, "priors")}
    for table in (keywords[name] for name in formats.TABLES if keywords[name] is not None):
        if warnings := table.attrs.pop("warnings"):  # anything but a table, such as a file's name, fails here
            table.attrs["warnings"] = warnings_from_record(warnings)
    if isinstance(model["priors"], dict):
        keywords["priors"] = {name: vocabulary.from_record(prior) for name, prior in model["priors"].items()}
    return keywords | {"censoring": model["censoring"] and censoring.from_record(model["censoring"])}


def _defaults(record: formats.Record) -> Defaults:
    normal = {index: (mean, sd) for index, (mean, sd) in record["normal"].items()}
    return Defaults(normal, record["factor"], tuple(record["pooled"]), record["power"], dict(record["ceilings"]))


def _estimate(record: formats.Record) -> Estimate:
    fields: formats.Record = {name: record[name] for name in formats.ESTIMATE}
    fields["irregular"] = tuple(record["irregular"])
    return Estimate(**fields, warnings=tuple(warnings_from_record(record["warnings"])))
