"""A study file's keys, made into tables, models and scenarios. A fault is named by its key."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.api.degradation import Degradation
from bayesalt.api.from_fit import from_fit
from bayesalt.api.model import Model
from bayesalt.base.errors import BayesaltError, DataError, FitError
from bayesalt.bayes.priors import vocabulary
from bayesalt.data.conditions import At
from bayesalt.data.profiles import repeat
from bayesalt.formulas.parsing import formula
from bayesalt.life import censoring
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting.asked import KINDS, QuestionError
from bayesalt.reshape import LAYOUTS
from bayesalt.sheets.reading import as_table, read
from bayesalt.study import schema
from bayesalt.study.shares import with_shares
from bayesalt.study.sheets import Sheet, reshaped

# The keys of a model that a simulation lacks, since they say how to read observed data.
_OF_THE_DATA = {"status", "failed", "censored", "upper", "removed", "codes", "where"}


class Declared(NamedTuple):
    key: str
    keys: schema.Fitting
    model: Model


class Inputs:
    def __init__(self, path: Path) -> None:
        self.path, self.study = path, schema.read_study(path)

    @contextmanager
    def key(self, name: str) -> Iterator[None]:
        try:
            yield
        except QuestionError as error:  # which names its own key
            raise DataError(f"{self.path.name}, {error.cause}", error.remedy) from None
        except BayesaltError as error:
            kind = FitError if isinstance(error, FitError) else DataError
            raise kind(f"{self.path.name}, {name}: {error.cause}", error.remedy) from None

    def use(self) -> At:
        use = self.study.use
        with self.key("use"):
            if use.profile is None and use.repeat_until is None:
                return self.at(use.at)
            if use.at is not None or use.profile is None:
                raise DataError("Give either at, or a profile with perhaps repeat_until.")
            profile = self._table(use.profile)
            return profile if use.repeat_until is None else repeat(profile, use.repeat_until)

    def at(self, conditions: Any) -> At:
        """Conditions, which may hold a mission or a fleet."""
        return with_shares(conditions, self._table)

    def asked(self) -> dict[str, list[dict[str, Any]]]:
        """The keys of each further question, with any fleet read."""
        found = self.study.model_dump(include=set(KINDS))
        for kind, questions in found.items():
            for keys, name in product(questions, ("at", "versus")):
                if name in keys:
                    with self.key(f"{kind}.{name}"):
                        keys[name] = self.at(keys[name])
        for keys in found["forecast"]:
            with self.key("forecast.fleet"):
                rows = keys["fleet"]
                keys["fleet"] = self._table(rows) if isinstance(rows, str) else rows
        return found

    def models(self) -> list[Declared]:
        """Every formula with every family, for each table of keys."""
        sheet = self._sheet()
        found = list(self._degradations(sheet))
        for number, keys in enumerate(self.study.model, 1):
            name = "model" if len(self.study.model) == 1 else f"model[{number}]"
            options = self._keywords(keys, name) | keys.model_dump(include=_OF_THE_DATA)
            with self.key(f"{name}.profiles"):
                options["profiles"] = sheet.profiles_or(options["profiles"])
            with self.key(name):
                formulas = keys.formula + ([formula(**keys.terms.model_dump())] if keys.terms else [])
                if not formulas:
                    raise DataError('Give a formula, as in formula = "time ~ log(voltage)", or terms.')
                for text, family in product(formulas, keys.family):
                    found.append(Declared(name, keys, Model(text, sheet.data, family, **options)))
        return found

    def _degradations(self, sheet: Sheet) -> Iterator[Declared]:
        """Every formula with every path."""
        for number, keys in enumerate(self.study.degradation, 1):
            name = "degradation" if len(self.study.degradation) == 1 else f"degradation[{number}]"
            options = keys.model_dump(exclude={*schema.Fitting.model_fields, "formula", "path"})
            options |= {"priors": self._priors(keys.priors, name), "time_unit": self.study.time_unit}
            with self.key(f"{name}.profiles"):
                options["profiles"] = sheet.profiles_or(None if keys.profiles is None else self._table(keys.profiles))
            with self.key(name):
                pairs = product(keys.formula, keys.path)
                models = [Degradation(text, sheet.data, path=path, **options) for text, path in pairs]
            yield from (Declared(name, keys, model) for model in models)

    def _priors(self, records: Any, name: str) -> Any:
        if not isinstance(records, dict):
            return records
        found = {}
        for parameter, record in records.items():
            with self.key(f"{name}.priors.{parameter}"):
                found[parameter] = vocabulary.from_record(record)
        return found

    def scenario(self, keys: schema.Simulation, name: str) -> Scenario:
        options = {key: value for key, value in self._keywords(keys, name).items() if value is not None}
        with self.key(name):
            return Scenario(keys.formula, self._table(keys.units), keys.family, parameters=keys.parameters, **options)

    def _sheet(self) -> Sheet:
        data = self.study.data
        with self.key("data"):
            if data is None:
                raise DataError("A model needs data.", 'Add data = "file.csv" above the first table.')
            options = data.model_dump(include=set(schema.Reading.model_fields))
            table = read(schema.located(data.file, self.path), **options)
            layouts = {name: keys for name in LAYOUTS if (keys := getattr(data, name)) is not None}
            if len(layouts) > 1:
                raise DataError(f"The data cannot be both {' and '.join(layouts)}.", "Keep one layout.")
        if not layouts:
            return Sheet(table)
        name, keys = layouts.popitem()
        with self.key(f"data.{name}"):
            return reshaped(table, name, keys)

    def _table(self, rows: schema.Rows) -> pd.DataFrame:
        """Any table but the data. It comes from the same laboratory, so it has their decimal mark and encoding."""
        if not isinstance(rows, str):
            return as_table(rows, "rows")
        style = {} if self.study.data is None else self.study.data.model_dump(include={"decimal", "encoding"})
        return read(schema.located(rows, self.path), **style)

    def _keywords(self, keys: schema.Structure, name: str) -> dict[str, Any]:
        found = {key: getattr(keys, key) for key in schema.Structure.model_fields if key != "from_fit"}
        if keys.profiles is not None:
            with self.key(f"{name}.profiles"):
                found["profiles"] = self._table(keys.profiles)
        if keys.censoring:
            with self.key(f"{name}.censoring"):
                found["censoring"] = censoring.from_record(keys.censoring)
        found |= {"priors": self._priors(keys.priors, name), "time_unit": self.study.time_unit}
        if (earlier := keys.from_fit) is not None:
            with self.key(f"{name}.from_fit"):
                if keys.priors == "flat":
                    raise DataError("The priors cannot be both flat and an earlier fit's.", "Keep one.")
                carried = from_fit(schema.located(earlier.file, self.path), earlier.only, earlier.weight)
            found["priors"] = carried | (found["priors"] or {})
        return found
