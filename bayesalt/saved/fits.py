"""Between a fit in memory and the newest format."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice
from bayesalt.bayes.priors import vocabulary
from bayesalt.bayes.priors.defaults import Defaults
from bayesalt.data.conditions import At, table_of
from bayesalt.data.profiles import has_start_and_end
from bayesalt.data.shares import Shares, split
from bayesalt.life import censoring
from bayesalt.life.estimate import Estimate
from bayesalt.saved import container, formats


class Saved(NamedTuple):
    keywords: dict[str, Any]  # `Model`'s
    defaults: Defaults
    estimate: Estimate
    names: list[str] | None  # of the parameters in theta, where the format has them


class SavedAverage(NamedTuple):
    fits: dict[str, Saved]
    aic: list[float]
    warnings: list[str]  # about the averaging itself


class SavedPart(NamedTuple):
    fit: "int | Layout"  # its position among the system's fits, or an inner system
    at: At
    copies: int
    needed: int
    cycles: float | None


class Layout(NamedTuple):
    parts: dict[str, SavedPart]
    needed: int
    time_unit: str


class SavedSystem(NamedTuple):
    fits: list[Saved | SavedAverage]  # each once, however many parts have it
    layout: Layout


def write(path: str | os.PathLike[str], saved: Saved | SavedAverage | SavedSystem, groups: dict[str, Any]) -> Path:
    """`groups` are ArviZ's, for other programs."""
    if isinstance(saved, SavedSystem):
        record = {"fits": list(map(_fitted_to_record, saved.fits)), "system": _layout_to_record(saved.layout)}
        return container.write(path, formats.NEWEST, record, groups)
    return container.write(path, formats.NEWEST, _fitted_to_record(saved), groups)


def _fitted_to_record(saved: Saved | SavedAverage) -> formats.Record:
    if isinstance(saved, Saved):
        return _to_record(saved)
    candidates = {name: _to_record(fit) for name, fit in saved.fits.items()}
    return {"candidates": candidates, "aic": saved.aic, "warnings": _warnings_to_record(saved.warnings)}


def _layout_to_record(layout: Layout) -> formats.Record:
    parts = {}
    for name, part in layout.parts.items():
        mission, at = split(part.at)
        parts[name] = {
            "fit": part.fit if isinstance(part.fit, int) else _layout_to_record(part.fit),
            "at": None if at is None else _table_to_record(table_of(at)),
            "mission": mission and [_table_to_record(mission.table), mission.column, mission.share],
            "count": part.copies,
            "needed": part.needed,
            "cycles": part.cycles,
        }
    return {"parts": parts, "needed": layout.needed, "time_unit": layout.time_unit}


def _to_record(fit: Saved) -> formats.Record:
    given = fit.keywords
    model = {name: given[name] for name in formats.arguments_of(given)}
    model |= {name: _table_to_record(given[name]) for name in formats.TABLES}
    model["defaults"] = {name: getattr(fit.defaults, name) for name in formats.DEFAULTS}
    model["censoring"] = given.get("censoring") and censoring.to_record(given["censoring"])
    model["priors"] = given["priors"]
    if isinstance(given["priors"], Mapping):
        model["priors"] = {name: vocabulary.to_record(prior) for name, prior in given["priors"].items()}
    estimate = {name: getattr(fit.estimate, name) for name in formats.ESTIMATE}
    estimate["warnings"] = _warnings_to_record(fit.estimate.warnings)
    return {"model": model, "estimate": estimate, "names": fit.names}


def read(path: str | os.PathLike[str]) -> Saved | SavedAverage | SavedSystem:
    version, record = container.read(path, formats.NEWEST)
    try:
        if "system" in record:
            return SavedSystem([_fitted(each, version) for each in record["fits"]], _layout(record["system"]))
        return _fitted(record, version)
    except (KeyError, TypeError, AttributeError) as error:
        raise unreadable(path, error) from None


def _fitted(record: formats.Record, version: int) -> Saved | SavedAverage:
    if "candidates" not in record:
        return _from_record(record, version)
    fits = {name: _from_record(candidate, version) for name, candidate in record["candidates"].items()}
    return SavedAverage(fits, record["aic"], _warnings(record["warnings"]))


def _layout(record: formats.Record) -> Layout:
    parts = {}
    for name, part in record["parts"].items():
        fit, at = part["fit"], part["at"]
        if at is not None and not has_start_and_end(at):
            at = {name: column.iloc[0] for name, column in at.items()}
        if part["mission"] is not None:
            at = {"mission": Shares("mission", *part["mission"]), **at}
        inner = fit if isinstance(fit, int) else _layout(fit)
        parts[name] = SavedPart(inner, at, part["count"], part["needed"], part["cycles"])
    return Layout(parts, record["needed"], record["time_unit"])


def _from_record(record: formats.Record, version: int) -> Saved:
    for older in range(version, formats.NEWEST):
        record = formats.MIGRATIONS[older](record)
    model = record["model"]
    return Saved(_keywords(model), _defaults(model["defaults"]), _estimate(record["estimate"]), record["names"])


def unreadable(path: str | os.PathLike[str], reason: object) -> DataError:
    return DataError(f"{path} is not a fit that this bayesalt can read ({reason}).", "Restore a copy, or fit again.")


def _warnings_to_record(warnings: Iterable[str]) -> list[list[str]]:
    return [[notice.code, notice.cause, notice.remedy] for notice in map(Notice.of, warnings)]


def _warnings(record: list[list[str]]) -> list[str]:
    return [Notice(*parts) for parts in record]


def _table_to_record(table: pd.DataFrame | None) -> pd.DataFrame | None:
    if table is None:
        return None
    kept = table.copy(deep=False)
    kept.attrs = {name: table.attrs[name] for name in formats.TABLE_ATTRS if name in table.attrs}
    kept.attrs["warnings"] = _warnings_to_record(table.attrs.get("warnings", ()))
    return kept


def _keywords(model: formats.Record) -> dict[str, Any]:
    keywords = {name: model[name] for name in (*formats.arguments_of(model), *formats.TABLES, "priors")}
    for table in (keywords[name] for name in formats.TABLES if keywords[name] is not None):
        if warnings := table.attrs.pop("warnings"):  # anything but a table, such as a file's name, fails here
            table.attrs["warnings"] = _warnings(warnings)
    if isinstance(model["priors"], dict):
        keywords["priors"] = {name: vocabulary.from_record(prior) for name, prior in model["priors"].items()}
    return keywords | {"censoring": model["censoring"] and censoring.from_record(model["censoring"])}


def _defaults(record: formats.Record) -> Defaults:
    normal = {index: (mean, sd) for index, (mean, sd) in record["normal"].items()}
    return Defaults(normal, record["factor"], tuple(record["pooled"]), record["power"], dict(record["ceilings"]))


def _estimate(record: formats.Record) -> Estimate:
    fields: formats.Record = {name: record[name] for name in formats.ESTIMATE}
    fields["irregular"] = tuple(record["irregular"])
    return Estimate(**fields, warnings=tuple(_warnings(record["warnings"])))
