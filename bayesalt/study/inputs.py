"""A study's keys, made into tables, models and scenarios. A fault is named by the key or the flag that caused it."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias, get_type_hints

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from bayesalt.api.degradation import Degradation
from bayesalt.api.from_fit import from_fit
from bayesalt.api.model import Model
from bayesalt.base.errors import BayesaltError, DataError, FitError
from bayesalt.base.messages import listed, nearest
from bayesalt.bayes.priors import vocabulary
from bayesalt.data.conditions import At
from bayesalt.data.profiles import repeat
from bayesalt.data.shares import fleet, mission
from bayesalt.formulas.parsing import formula
from bayesalt.life import censoring
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting.question import FurtherQuestion, QuestionError
from bayesalt.reporting.topics import FURTHER_QUESTIONS, Forecast
from bayesalt.reshape import LAYOUTS, stack
from bayesalt.sheets.reading import as_table, read
from bayesalt.study import schema
from bayesalt.study.shell import command_line

_Tables: TypeAlias = pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]  # the data, alone or with their profiles
_SHARE_TABLES = {"mission": mission, "fleet": fleet}
_SHARE_COLUMN_KEYS = ("share", "amounts")
_FOR_EVERY_FILE = ("decimal", "encoding")  # the data's hold for the other tables, which come from the same laboratory


class Source(Protocol):
    """A study with all that depends on where it was written: in a file (`StudyFile`) or in flags (`CommandLine`)."""

    study: schema.Study
    name: str  # of the study file or the command
    error_without_use: DataError | None  # to raise if the model has stresses and the study gives no use conditions

    def locate(self, name: str) -> Path:
        """The path of a file that the study names."""

    def label(self, key: str) -> str | None:
        """What to put before the message of a fault in this key, if anything."""

    def how_to_repeat(self, seed: int, cap: int | None) -> tuple[str, str]:
        """The command that gives the same numbers again, and any sentence on what to do before it."""


class StudyFile:
    """A study in TOML, as a `Source`. Its paths are relative to the file."""

    error_without_use: DataError | None = None

    def __init__(self, path: Path) -> None:
        self.path, self.name, self.study = path, path.name, schema.read_study(path)

    def locate(self, name: str) -> Path:
        return schema.locate(name, self.path)

    def label(self, key: str) -> str:
        return f"{self.name}, {key}"

    def how_to_repeat(self, seed: int, cap: int | None) -> tuple[str, str]:
        cap_flag = [] if cap is None else ["--replicates", str(cap)]
        before = f"First put seed = {seed} at the top of the study file." if self.study.seed is None else ""
        return command_line(["bayesalt", "run", self.name, *cap_flag]), before


class DeclaredModel(NamedTuple):
    """A model with the table that declared it, and that table's key, such as "model[2]"."""

    key: str
    keys: schema.Fitting
    model: Model | Degradation


class Inputs:
    """Builds what a study declares. Nothing here fits a model. Each file that it reads is added to `files`."""

    def __init__(self, source: Source, files: list[Path] | None = None) -> None:
        self.source, self.study = source, source.study
        self.files = [] if files is None else files

    def locate(self, name: str) -> Path:
        self.files.append(path := self.source.locate(name))
        return path

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Name this key, as the source does, in any error that the block raises."""
        try:
            yield
        except BayesaltError as error:
            cause = error.cause
            if isinstance(error, QuestionError):
                key, cause = error.key, error.fault
            if (label := self.source.label(key)) is None:
                raise
            kind = FitError if isinstance(error, FitError) else DataError
            raise kind(f"{label}: {cause}", error.remedy) from None

    def models(self) -> list[DeclaredModel]:
        """For each table of keys, every formula with every family or, for degradation, with every path."""
        data, profiles = self._data()
        declared = []
        for key, keys, kind, varied in self._model_tables():
            arguments = self._arguments(kind, keys, key)
            if profiles is not None:
                with self.blaming(f"{key}.profiles"):
                    if keys.profiles is not None:
                        remedy = "Leave out the other table of profiles."
                        raise DataError("The data's layout supplies the profiles.", remedy)
                arguments["profiles"] = profiles
            with self.blaming(key):
                for text, choice in product(_formulas(keys), getattr(keys, varied)):
                    model = kind(data=data, **arguments | {"formula": text, varied: choice})
                    declared.append(DeclaredModel(key, keys, model))
        return declared

    def _model_tables(self) -> Iterator[tuple[str, Any, Callable[..., Model | Degradation], str]]:
        """Each table's key, its keys, the class that they are for, and the keyword that may list alternatives."""
        for name, kind, varied in (("model", Model, "family"), ("degradation", Degradation, "path")):
            tables: Sequence[schema.Fitting] = getattr(self.study, name)
            for number, keys in enumerate(tables, 1):
                yield name if len(tables) == 1 else f"{name}[{number}]", keys, kind, varied

    def scenario(self, keys: schema.Simulation, key: str) -> Scenario:
        arguments = self._arguments(Model, keys, key)
        with self.blaming(key):
            parameters = {name: number_or_prior(value) for name, value in keys.parameters.items()}
            return Scenario(units=self._table(keys.units), parameters=parameters, **arguments)

    def _arguments(self, kind: Callable[..., Any], keys: schema.ProfilesAndPriors, key: str) -> dict[str, Any]:
        """The arguments for a class of model, with files read and records made into objects."""
        arguments = keys.arguments_for(kind)
        if self.study.time_unit is not None:
            arguments["time_unit"] = self.study.time_unit
        if keys.profiles is not None:
            with self.blaming(f"{key}.profiles"):
                arguments["profiles"] = self._profiles(keys.profiles)
        if "censoring" in arguments:
            with self.blaming(f"{key}.censoring"):
                arguments["censoring"] = censoring.from_record(arguments["censoring"])
        return arguments | {"priors": self._priors(keys, key)}

    def _profiles(self, rows: schema.Rows) -> Any:
        """A table of steps and ramps, or missions and fleets by their names."""
        if not isinstance(rows, dict) or not any(map(schema.is_table, rows.values())):
            return self._table(rows)
        for name, keys in rows.items():
            if not (isinstance(keys, dict) and keys.keys() & _SHARE_TABLES):
                remedy = 'Give each a name and a kind, as in profiles.field = { fleet = "climates.csv" }.'
                raise DataError(f"{name!r} is neither a named fleet nor a named mission.", remedy)
        return {name: self.conditions(keys) for name, keys in rows.items()}

    def _priors(self, keys: schema.ProfilesAndPriors, key: str) -> vocabulary.Priors:
        """The priors that are stated, over any that are carried from an earlier fit."""
        stated = {}
        for parameter, record in keys.priors.items() if isinstance(keys.priors, dict) else ():
            with self.blaming(f"{key}.priors.{parameter}"):
                stated[parameter] = vocabulary.from_record(record)
        if not isinstance(keys, schema.LifeTestKeys) or (earlier := keys.from_fit) is None:
            return stated or keys.priors
        with self.blaming(f"{key}.from_fit"):
            if keys.priors == "flat":
                raise DataError("The priors cannot be both flat and an earlier fit's.", "Keep one.")
            return from_fit(self.locate(earlier.file), earlier.only, earlier.weight) | stated

    def use(self) -> At:
        """The use conditions, or the stress profile in use."""
        use = self.study.use
        with self.blaming("use"):
            return self.at_or_profile(use.at, use.profile, use.repeat_until)

    def at_or_profile(self, at: Any, profile: schema.Rows | None, repeat_until: float | None) -> At:
        """The conditions that these three keys give."""
        if profile is None and repeat_until is None:
            return self.conditions(at)
        if at is not None or profile is None:
            raise DataError("Give either at, or a profile with perhaps repeat_until.")
        steps = self._table(profile)
        return steps if repeat_until is None else repeat(steps, repeat_until)

    def conditions(self, at: Any) -> At:
        """Conditions, with any mission or fleet among them read."""
        return with_shares(at, self._table)

    def questions(self) -> dict[type[FurtherQuestion], list[dict[str, Any]]]:
        """By kind, the keys of each further question, with the tables that they name read."""
        questions = {kind: [dict(keys) for keys in getattr(self.study, kind.key)] for kind in FURTHER_QUESTIONS}
        for kind in FURTHER_QUESTIONS:
            for keys, name in product(questions[kind], ("at", "versus")):
                if name in keys:
                    with self.blaming(f"{kind.key}.{name}"):
                        keys[name] = self.conditions(keys[name])
        for keys in questions[Forecast]:
            if isinstance(keys["fleet"], str):
                with self.blaming("forecast.fleet"):
                    keys["fleet"] = self._table(keys["fleet"])
        return questions

    def _data(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The data, of one source or of several, and the stress profiles if their layout holds them too."""
        tables = self._stacked() if self.study.stack else self._sheet(self.study.data, "data")
        return tables if isinstance(tables, tuple) else (tables, None)

    def _stacked(self) -> _Tables:
        sheets = {name: self._sheet(data, f"stack.{name}") for name, data in self.study.stack.items()}
        with self.blaming("stack"):
            if self.study.data is not None:
                raise DataError("The study has both data and [stack].", "Give each source's file in [stack].")
            return stack(sheets, self.study.time_unit)

    def _sheet(self, data: schema.Data | None, key: str) -> _Tables:
        """One file, reshaped if it has a layout, and any stress profiles that it holds."""
        with self.blaming(key):
            if data is None:
                raise DataError("A model needs data.", 'Add data = "file.csv" above the first table.')
            table = read(self.locate(data.file), **data.arguments_for(read))
            layouts = [name for name in LAYOUTS if getattr(data, name) is not None]
            if len(layouts) > 1:
                raise DataError(f"The data cannot be both {' and '.join(layouts)}.", "Keep one layout.")
        if not layouts:
            return table
        (layout,) = layouts
        with self.blaming(f"{key}.{layout}"):
            return LAYOUTS[layout](table, **_checked_arguments(layout, getattr(data, layout)))

    def _table(self, rows: schema.Rows) -> pd.DataFrame:
        """Any table but the data."""
        if not isinstance(rows, str):
            return as_table(rows, "rows")
        first = self.study.data or next(iter(self.study.stack.values()), ())
        reading = {name: value for name, value in first if name in _FOR_EVERY_FILE}
        return read(self.locate(rows), **reading)


def _formulas(keys: schema.ModelKeys | schema.DegradationKeys) -> list[str]:
    formulas = list(keys.formula)
    if isinstance(keys, schema.ModelKeys) and keys.terms:
        formulas.append(formula(**dict(keys.terms)))
    if not formulas:
        raise DataError('Give a formula, as in formula = "time ~ log(voltage)", or terms.')
    return formulas


def layout_parameters(layout: str) -> dict[str, inspect.Parameter]:
    """The parameters of a layout of `ba.reshape`, after the table."""
    _, *parameters = inspect.signature(LAYOUTS[layout]).parameters.items()
    return dict(parameters)


def _checked_arguments(layout: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A layout's arguments, converted to the types in its signature."""
    parameters, types = layout_parameters(layout), get_type_hints(LAYOUTS[layout])
    checked = {}
    for name, value in arguments.items():
        if name not in parameters:
            raise DataError(f"{layout} has no argument {name!r}.", nearest(name, parameters))
        try:
            checked[name] = TypeAdapter(types[name]).validate_python(value)
        except ValidationError as error:
            raise DataError(f"{layout} cannot take {name} = {value!r}: {error.errors()[0]['msg'].lower()}.") from None
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    if missing := [name for name in required if name not in checked]:
        raise DataError(f"{layout} needs {listed(map(repr, missing))}.", "Add what is missing.")
    return checked


def with_shares(at: Any, read_table: Callable[[Any], pd.DataFrame]) -> Any:
    """Conditions in which a table under `mission` or `fleet` is replaced by `ba.mission` or `ba.fleet` of it.

    The key `share` or `amounts` names its column. A stress that is itself called mission or fleet is left alone, since
    its value is no table.
    """
    if isinstance(at, list):
        return [with_shares(row, read_table) for row in at]
    kinds = [kind for kind in _SHARE_TABLES if schema.is_table(at.get(kind))] if isinstance(at, dict) else []
    if not kinds:
        return at
    conditions = {name: value for name, value in at.items() if name not in _SHARE_COLUMN_KEYS}
    column = {key: _single(key, at[key]) for key in _SHARE_COLUMN_KEYS if key in at}
    for kind in kinds:
        conditions |= _SHARE_TABLES[kind](read_table(_single(kind, at[kind])), **column)
    return conditions


def _single(name: str, value: Any) -> Any:
    """The one value of a name, which comes in a list from --at, since that may be repeated. Rows stay a list."""
    if not isinstance(value, list) or all(isinstance(row, dict) for row in value):
        return value
    if len(value) != 1:
        raise DataError(f"{name} is given {len(value)} times among the conditions.", "Keep one.")
    return value[0]


def number_or_prior(value: Any) -> Any:
    """A study file writes a prior as a table."""
    return vocabulary.from_record(value) if isinstance(value, dict) else value
