"""`Study`, the keys of a study file, and the reading of one, which names any fault by its key.

A keyword of `Model`, `Degradation`, `sample` or `read` becomes a key through that signature, with its type and its
default. It is written out here only if TOML gives it another form, such as a file's name for a table, or a list of
alternatives for one value.
"""

import datetime
import inspect
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from bayesalt.api.degradation import Degradation
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.reshape import LAYOUTS
from bayesalt.sheets.reading import decode, read, read_bytes

_BACKSLASH = (
    "Between double quotes, TOML reads a backslash as the start of an escape, such as \\t for a tab. Write a path "
    """with forward slashes, as in "data/test.csv", or on Windows between single quotes, as in 'data\\test.csv'."""
)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls")
_STUDY_WIDE = ("data", "time_unit")  # keywords that are given once for every model, at the top of the study
_FOR_OBSERVED_DATA = ("status", "failed", "censored", "upper", "removed", "codes", "where")  # a simulation has none

_listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])  # one value is a list of one
_or_file = BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value)  # "x" is {file = "x"}
Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
Method = Literal["mle", "map", "posterior", "lse"]
Rows = str | list[dict[str, Any]] | dict[str, Any]  # a file, or a table written out by rows or by columns


def is_table(value: Any) -> bool:
    """Whether a value is `Rows`, as opposed to the level of a stress, which is a word or a number."""
    if isinstance(value, list):
        return any(map(is_table, value))
    return isinstance(value, dict) or (isinstance(value, str) and value.casefold().endswith(_TABLE_SUFFIXES))


class Keys(BaseModel):
    """One TOML table. Its validator is built on first use, since a study made from flags needs none."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)

    def arguments_for(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The keys that were given and that the function takes. For the others it has its own defaults."""
        parameters = inspect.signature(function).parameters
        return {name: value for name, value in self if name in parameters and name in self.model_fields_set}


Table = TypeVar("Table", bound=Keys)


def with_keywords_of(function: Callable[..., Any], *, without: Collection[str]) -> Callable[[type[Table]], type[Table]]:
    """Decorate a table, to give it a key for each of the function's parameters that it does not declare itself."""

    def extended(table: type[Table]) -> type[Table]:
        fields: dict[str, Any] = {
            name: (parameter.annotation, ... if parameter.default is parameter.empty else parameter.default)
            for name, parameter in inspect.signature(function, eval_str=True).parameters.items()
            if name not in table.model_fields and name not in without
        }
        return create_model(table.__name__, __base__=table, __module__=table.__module__, **fields)

    return extended


_LAYOUT_KEYS: dict[str, Any] = dict.fromkeys(LAYOUTS, (dict[str, Any] | None, None))
_Layouts: Any = create_model("Layouts", __base__=Keys, **_LAYOUT_KEYS)


@with_keywords_of(read, without=["path"])
class Data(_Layouts):
    """A file and how to read it. A key named after a layout of `ba.reshape` holds that layout's arguments."""

    file: str


class FromFit(Keys):
    file: str
    only: Annotated[list[str], _listed] | None = None
    weight: Positive = 1.0


class ProfilesAndPriors(Keys):
    """The keywords of every kind of model whose values are objects in Python."""

    profiles: Rows | None = None
    priors: Literal["flat"] | dict[str, Any] | None = None


class LifeTestKeys(ProfilesAndPriors):
    """Those of a life test, observed or simulated. `from_fit` adds an earlier fit to the priors."""

    censoring: dict[str, Any] | None = None
    from_fit: Annotated[FromFit | None, _or_file] = None


class Terms(Keys):
    """The arguments of `ba.formula`."""

    response: str
    factors: list[str] = []
    categorical: list[str] | dict[str, str | float] = []
    order: Literal[1, 2] = 1
    exclude: list[str] = []


class Published(Keys):
    """The figures that a book or a paper prints for this model, to be set beside ours."""

    source: str
    figures: dict[str, float]
    at: dict[str, Any] | None = None
    notes: str = ""


@with_keywords_of(Model.sample, without=["self", "seed", "progress"])
class Fitting(Keys):
    """How any kind of model is fitted, with the settings of the sampler."""

    methods: Annotated[list[Method], _listed, Field(min_length=1)] = ["mle", "posterior"]
    bootstrap: Count = 0
    published: Published | None = None


@with_keywords_of(Model, without=_STUDY_WIDE)
class ModelKeys(LifeTestKeys, Fitting):
    formula: Annotated[list[str], _listed] = []
    terms: Terms | None = None
    family: Annotated[list[str | dict[str, str]], _listed, Field(min_length=1)] = ["weibull"]


@with_keywords_of(Degradation, without=_STUDY_WIDE)
class DegradationKeys(ProfilesAndPriors, Fitting):
    formula: Annotated[list[str], _listed, Field(min_length=1)]
    path: Annotated[list[str], _listed, Field(min_length=1)] = ["linear"]
    random: Annotated[list[str] | None, _listed] = None


class Requirement(Keys):
    reliability: Probability | None = None
    failure_rate: Positive | None = None
    time: Positive
    confidence: Probability = 0.9


class Use(Keys):
    at: dict[str, Any] | list[dict[str, Any]] | None = None
    profile: Rows | None = None
    repeat_until: Positive | None = None
    p: Annotated[list[Probability], _listed, Field(min_length=1)] = [0.1, 0.5]
    mission: Annotated[list[Positive], _listed] = []
    level: Probability = 0.95
    side: Literal["two", "lower", "upper"] = "two"
    interval: Literal["corrected", "profile", "wald"] | None = None


class StressFor(Keys):
    stress: str
    life: Annotated[list[Positive], _listed] | None = None
    p: Annotated[list[Probability], _listed] | None = None
    at: dict[str, Any] | None = None
    confidence: Probability | None = None


class Comparison(Keys):
    at: dict[str, Any] | None = None
    versus: dict[str, Any]
    p: Annotated[list[Probability], _listed] | None = None


class Forecast(Keys):
    horizon: Annotated[list[Positive], _listed]
    every: Positive | None = None
    fleet: Rows | None = None
    warranty: Positive | None = None
    readouts: Positive | list[Positive] | None = None


class Checks(Keys):
    replicates: Count = 500


@with_keywords_of(Model, without=_STUDY_WIDE + _FOR_OBSERVED_DATA)
class Simulation(LifeTestKeys):
    name: str
    formula: str
    units: Rows
    parameters: dict[str, float | dict[str, Any]]
    replicates: Count = 1000
    methods: Annotated[list[str], _listed] = ["mle", "posterior"]
    at: dict[str, Any] | None = None
    p: Annotated[list[Probability], _listed] = [0.1]
    level: Probability = 0.95
    draws: Count = 1000
    chains: Count = 2
    limit_parameters: bool = True


class Plan(Keys):
    formula: str | None = None
    family: str | None = None
    values: dict[str, Any] | None = None
    size: str | None = None
    degradation: dict[str, Any] | None = None
    stress: dict[str, float | list[float]]
    at: dict[str, Any]
    units: Count
    time: Positive
    readouts: Count | list[float] | None = None
    after: bool | str = False  # the study's own fit, or the file of a saved one
    p: Probability = 0.1
    least_failures: float = 3.0
    precision: Positive | None = None
    replicates: Count = 1000
    method: str = "posterior"  # by which a requirement will be judged
    assurance: Probability | None = None


class Demonstration(Keys):
    reliability: Probability
    time: Positive
    confidence: Probability = 0.9
    shape: Positive | dict[str, Any] = 1.0
    acceleration: Positive | dict[str, Any] = 1.0
    units: Count | None = None
    test_time: Positive | None = None
    true_reliability: Probability | None = None
    failures: Count = 0


class Part(Keys):
    """The arguments of `ba.part`, with the file of a study or of a saved fit for its fit."""

    name: str
    study: str | None = None
    fit: str | None = None
    at: dict[str, Any] | None = None
    profile: Rows | None = None
    repeat_until: Positive | None = None
    count: int | float = 1  # which may be written 1e6
    needed: Count | None = None
    cycles: Positive | None = None


class System(Keys):
    part: Annotated[list[Part], _listed, Field(min_length=1)]
    needed: Count | None = None


class Study(Keys):
    """The top level of a study file."""

    title: str = "Life test report"
    notes: str = ""
    part: str = ""
    author: str = ""
    date: str | datetime.date = ""
    time_unit: str | None = None
    seed: Count | None = None
    data: Annotated[Data | None, _or_file] = None
    stack: dict[str, Annotated[Data, _or_file]] = {}  # in place of `data`: that of each source, by its name
    model: Annotated[list[ModelKeys], _listed] = []
    degradation: Annotated[list[DegradationKeys], _listed] = []
    system: System | None = None
    use: Use = Use.model_construct()
    requirement: Requirement | None = None
    stress_for: Annotated[list[StressFor], _listed] = []
    comparison: Annotated[list[Comparison], _listed] = []
    forecast: Annotated[list[Forecast], _listed] = []
    checks: Checks = Checks.model_construct()
    simulation: Annotated[list[Simulation], _listed] = []
    plan: Plan | None = None
    demonstration: Demonstration | None = None


def read_study(path: Path) -> Study:
    """Read and validate a study file."""
    document = _read_toml(path)
    try:
        study = Study.model_validate(document)
    except ValidationError as error:
        raise DataError(f"{path.name}: {_describe_fault(error, document)}") from None
    if study.model and study.degradation:
        raise DataError(f"{path.name} has both [model] and [degradation], for one table.", "Keep one.")
    if study.requirement and (study.requirement.reliability is None) == (study.requirement.failure_rate is None):
        raise DataError(f"{path.name}: [requirement] takes either reliability or failure_rate.", "Give one of the two.")
    has_model = bool(study.model or study.degradation)
    if study.system and (has_model or study.data or study.stack):
        raise DataError(f"{path.name} has a system, and data or a model too.", "Give each part a study of its own.")
    if not (has_model or study.system or study.simulation or study.plan or study.demonstration):
        choices = "[model], [[system.part]], [[simulation]], [plan] or [demonstration]"
        raise DataError(f"{path.name} asks for nothing. Add {choices}.")
    if not has_model and (study.stress_for or study.comparison or study.forecast):
        remedy = "Ask it of the system in Python: ba.run_study(file).system." if study.system else "Add [model]."
        raise DataError(f"{path.name} asks a question of a fit, and has no model.", remedy)
    return study


def locate(name: str, study_file: Path) -> Path:
    """The path of a file that a study file names. In "data\\test.csv", TOML silently reads \\t as a tab."""
    path = study_file.parent / name
    if not os.path.isfile(path) and ("\\" in name or not name.isprintable()):
        raise DataError(f"There is no file {name!r}.", _BACKSLASH)
    return path


def _read_toml(path: Path) -> dict[str, Any]:
    content, text = read_bytes(path, "bytes in a study file"), ""
    try:
        text = decode(content, None).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, DataError) as error:
        with_slashes = re.sub(r'\\(?!")', "/", text)
        remedy = _BACKSLASH if with_slashes != text and _is_toml(with_slashes) else ""
        raise DataError(f"{path.name} is not valid TOML: {str(error).rstrip('.')}.", remedy) from None


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True


def _describe_fault(error: ValidationError, document: dict[str, Any]) -> str:
    # A misspelt key is also a missing one, so it comes first.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key, table = _key_at(fault["loc"], fault["type"] == "missing", document)
    if (name := key.removeprefix("use.").partition("[")[0]) in ("mission", "fleet") and is_table(fault["input"]):
        return f'The key {key!r} takes no table of shares. Put that among the conditions: at.{name} = "shares.csv".'
    if fault["type"] == "extra_forbidden":
        return f"The key {key!r} is not known. {nearest(fault['loc'][-1], table.model_fields)}"
    if fault["type"] == "missing":
        return f"The key {key!r} is missing. Add it."
    expected = "input should be a table of keys" if fault["type"] == "model_type" else fault["msg"].lower()
    return f"The key {key!r} has the value {str(fault['input'])[:80]!r}: {expected}."


def _key_at(location: tuple[int | str, ...], is_missing: bool, document: dict[str, Any]) -> tuple[str, type[Keys]]:
    """The key at Pydantic's location, as the file spells it, and the table that holds it.

    A location also names the members of unions, so only the steps that exist in the document are kept.
    """
    key = ""
    value: Any = document
    table: type[Keys] = Study
    for step in location:
        is_last = step == location[-1]
        if isinstance(step, int) and isinstance(value, list):
            key, value = f"{key}[{step + 1}]", value[step]
        elif isinstance(step, str) and isinstance(value, dict) and (step in value or (is_last and is_missing)):
            key, value = f"{key}.{step}".lstrip("."), value.get(step)
            if not is_last and step in table.model_fields:
                table = next(_tables_in(table.model_fields[step].annotation), table)
    return key, table


def _tables_in(annotation: Any) -> Iterator[type[Keys]]:
    """The tables that a type such as `list[Forecast]` or `Plan | None` mentions."""
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
