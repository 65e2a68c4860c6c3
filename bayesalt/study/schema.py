"""The keys of a study file, and faults named by key."""

import datetime
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.reshape import LAYOUTS
from bayesalt.sheets.reading import decode, read_bytes
from bayesalt.study.shares import is_table

_BACKSLASH = (
    "Between double quotes, TOML reads a backslash as the start of an escape, such as \\t for a tab. Write a path "
    """with forward slashes, as in "data/test.csv", or on Windows between single quotes, as in 'data\\test.csv'."""
)
_listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
Column = str | Literal[False] | None
Method = Literal["mle", "map", "posterior", "lse"]
Rows = str | list[dict[str, Any]] | dict[str, Any]  # a file, or a table written out by rows or by columns


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Reading(Keys):
    """The keywords of `ba.read`."""

    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: int | None = None
    delimiter: str | None = None


_LAYOUT_KEYS: dict[str, Any] = dict.fromkeys(LAYOUTS, (dict[str, Any] | None, None))  # each holds its arguments
Data: Any = create_model("Data", __base__=Reading, file=(str, ...), **_LAYOUT_KEYS)


class FromFit(Keys):
    file: str
    only: Annotated[list[str], _listed] | None = None
    weight: Positive = 1.0


def _or_file(value: Any) -> Any:
    """A file's name stands for a table with that one key."""
    return {"file": value} if isinstance(value, str) else value


class Structure(Keys):
    """What models and simulations share."""

    count: Column = None
    entry: Column = None
    truncation: Column = None
    profile: Column = None
    profiles: Rows | None = None
    exposure: str = "cumulative"
    acceleration: str = "time"
    sigma: str | None = None
    priors: Literal["flat"] | dict[str, Any] | None = None
    from_fit: Annotated[FromFit | None, BeforeValidator(_or_file)] = None
    censoring: dict[str, Any] | None = None
    groups: str | None = None
    modes: str | None = None
    mode_formulas: dict[str, str] = {}
    defective: bool = False
    mixture: str | None = None
    population: str | None = None
    unknowns: dict[str, float] | None = None
    size: str | None = None


class Factors(Keys):
    response: str
    factors: list[str] = []
    categorical: list[str] | dict[str, str | float] = []
    order: Literal[1, 2] = 1
    exclude: list[str] = []


class Published(Keys):
    source: str
    figures: dict[str, float]
    at: dict[str, Any] | None = None
    notes: str = ""


class Fitting(Keys):
    """How any kind of model is fitted."""

    methods: Annotated[list[Method], _listed, Field(min_length=1)] = ["mle", "posterior"]
    draws: Count = 1000
    chains: Count = 4
    tune: Count | None = None
    target_accept: Probability | None = None
    bootstrap: Count = 0
    published: Published | None = None


class Model(Structure, Fitting):
    formula: Annotated[list[str], _listed] = []
    terms: Factors | None = None
    family: Annotated[list[str | dict[str, str]], _listed, Field(min_length=1)] = ["weibull"]
    status: Column = None
    failed: Column = None
    censored: Column = None
    upper: Column = None
    removed: Column = None
    codes: dict[str, str] | None = None
    where: str | None = None


class Degradation(Fitting):
    formula: Annotated[list[str], _listed, Field(min_length=1)]
    time: str
    threshold: float
    unit: Column = None
    path: Annotated[list[str], _listed, Field(min_length=1)] = ["linear"]
    transform: Literal["log"] | float | None = None
    start: float | None = None
    random: Annotated[list[str] | None, _listed] = None
    process: str | None = None
    direction: Literal["up", "down"] | None = None
    status: Column = None
    censored: Column = None
    count: Column = None
    profile: Column = None
    profiles: Rows | None = None
    priors: Literal["flat"] | dict[str, Any] | None = None
    where: str | None = None
    unknowns: dict[str, float] | None = None


class Requirement(Keys):
    reliability: Probability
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


class StressFor(Keys):
    stress: str
    life: Annotated[list[Positive], _listed] | None = None
    p: Annotated[list[Probability], _listed] | None = None
    at: dict[str, Any] | None = None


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


class Simulation(Structure):
    name: str
    formula: str
    family: str | dict[str, str] = "weibull"
    units: Rows
    parameters: dict[str, float]
    replicates: Count = 1000
    methods: Annotated[list[str], _listed] = ["mle", "posterior"]
    at: dict[str, Any] | None = None
    p: Annotated[list[Probability], _listed] = [0.1]
    level: Probability = 0.95
    draws: Count = 1000
    chains: Count = 2


class Plan(Keys):
    formula: str | None = None
    family: str | None = None
    values: dict[str, Any] | None = None
    stress: dict[str, list[float]]
    at: dict[str, Any]
    units: Count
    time: Positive
    p: Probability = 0.1
    least_failures: float = 3.0
    precision: Positive | None = None
    replicates: Count = 1000


class Demonstration(Requirement):
    shape: Positive | dict[str, Any] = 1.0
    acceleration: Positive | dict[str, Any] = 1.0
    units: Count | None = None
    test_time: Positive | None = None
    true_reliability: Probability | None = None


class Study(Keys):
    title: str = "Life test report"
    notes: str = ""
    part: str = ""
    author: str = ""
    date: str | datetime.date = ""
    time_unit: str | None = None
    seed: Count | None = None
    data: Annotated[Data | None, BeforeValidator(_or_file)] = None
    model: Annotated[list[Model], _listed] = []
    degradation: Annotated[list[Degradation], _listed] = []
    use: Use = Use()
    requirement: Requirement | None = None
    stress_for: Annotated[list[StressFor], _listed] = []
    comparison: Annotated[list[Comparison], _listed] = []
    forecast: Annotated[list[Forecast], _listed] = []
    checks: Checks = Checks()
    simulation: Annotated[list[Simulation], _listed] = []
    plan: Plan | None = None
    demonstration: Demonstration | None = None


_TABLES: dict[str, Any] = {
    name.__name__.lower(): name
    for name in (Data, Model, Degradation, Published, Use, Requirement, Checks, Simulation, Plan, Demonstration)
} | {"terms": Factors, "from_fit": FromFit, "stress_for": StressFor, "comparison": Comparison, "forecast": Forecast}


def _key_of(place: tuple[int | str, ...], is_missing: bool, raw: Any) -> tuple[str, type[Keys]]:
    """A key as the file has it, and the table that holds it. Pydantic's place also names the members of unions."""
    key, value = "", raw
    table: type[Keys] = Study
    for part in place:
        is_last = part == place[-1]
        if isinstance(part, int) and isinstance(value, list):
            key, value = f"{key}[{part + 1}]", value[part]
        elif isinstance(part, str) and isinstance(value, dict) and (part in value or (is_last and is_missing)):
            key, value = f"{key}.{part}".lstrip("."), value.get(part)
            table = table if is_last else _TABLES.get(part, table)
    return key, table


def _fault(error: ValidationError, raw: Any) -> str:
    # A misspelt key is also a missing one, so it comes first.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key, table = _key_of(fault["loc"], fault["type"] == "missing", raw)
    if (name := key.removeprefix("use.").partition("[")[0]) in ("mission", "fleet") and is_table(fault["input"]):
        return f'The key {key!r} takes no table of shares. Put that among the conditions: at.{name} = "shares.csv".'
    if fault["type"] == "extra_forbidden":
        return f"The key {key!r} is not known. {nearest(fault['loc'][-1], table.model_fields)}"
    if fault["type"] == "missing":
        return f"The key {key!r} is missing. Add it."
    expected = "input should be a table of keys" if fault["type"] == "model_type" else fault["msg"].lower()
    return f"The key {key!r} has the value {str(fault['input'])[:80]!r}: {expected}."


def located(name: str, study: Path) -> Path:
    """A file that the study names. In "data\\test.csv", TOML takes \\t for a tab without a word."""
    path = study.parent / name
    if not os.path.isfile(path) and ("\\" in name or not name.isprintable()):
        raise DataError(f"There is no file {name!r}.", _BACKSLASH)
    return path


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return False
    return True


def _parsed(path: Path) -> dict[str, Any]:
    content, text = read_bytes(path, "bytes in a study file"), ""
    try:
        text = decode(content, None).replace("\r\n", "\n").replace("\r", "\n")
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, DataError) as error:
        with_slashes = re.sub(r'\\(?!")', "/", text)
        remedy = _BACKSLASH if with_slashes != text and _is_toml(with_slashes) else ""
        raise DataError(f"{path.name} is not valid TOML: {str(error).rstrip('.')}.", remedy) from None


def read_study(path: str | os.PathLike[str]) -> Study:
    raw = _parsed(Path(path))
    try:
        study = Study.model_validate(raw)
    except ValidationError as error:
        raise DataError(f"{Path(path).name}: {_fault(error, raw)}") from None
    if study.model and study.degradation:
        raise DataError(f"{Path(path).name} has both [model] and [degradation], for one table.", "Keep one.")
    if not (study.model or study.degradation or study.simulation or study.plan or study.demonstration):
        raise DataError(f"{Path(path).name} asks for nothing. Add [model], [[simulation]], [plan] or [demonstration].")
    if not (study.model or study.degradation) and (study.stress_for or study.comparison or study.forecast):
        raise DataError(f"{Path(path).name} asks a question of a fit, and has no model.", "Add [model].")
    return study
