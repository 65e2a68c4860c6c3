"""The flags of `bayesalt fit` and `bayesalt degradation`, made into a `Study`.

A flag that holds one plain value goes to the key of its name, and needs no code here. The others are parsed into the
form that their key has in a study file. Their text is never run.

The study is not validated as a file is. Typer has checked each flag's type, and the library refuses a bad value in
words that mention no key.
"""

import ast
import keyword
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from bayesalt.base.errors import BayesaltError, DataError, require_choice
from bayesalt.base.messages import listed, nearest
from bayesalt.life import censoring
from bayesalt.reshape import LAYOUTS
from bayesalt.study import schema
from bayesalt.study.inputs import layout_parameters
from bayesalt.study.run import Outputs
from bayesalt.study.shell import command_line

Flags = Mapping[str, Any]  # each flag's value, by the name of its parameter in `cli`

# For error messages. They are in double quotes, which every shell takes.
_EXAMPLES = {
    "--at": "temperature=45",
    "--censoring": '"type1(1000)"',
    "--code": "1=right",
    "--unknown": "k=1",
    "--layout": "\"readouts(time=Hours, failures=Rejects, units='Sample size')\"",
    "--stress-for": '"voltage(life=87600, p=0.001)"',
    "--versus": "supplier=B",
    "--prior": '"shape=between(1.5, 4)", "shape=fixed(3)" or "shape=Gamma(alpha=2, beta=3)"',
}
_LONGEST_CALL = 2000  # characters; no call that a person types is longer
# A column may be called `in` or `from`, which Python would not parse. The first group passes over quoted text.
_KEYWORD_AS_VALUE = re.compile(rf"""('[^']*'|"[^"]*")|\b({"|".join(filter(str.islower, keyword.kwlist))})\b""")


class CommandLine:
    """The study that a command's flags describe, as a `Source`, and its `outputs`. `words` are the command as typed."""

    def __init__(self, flags: Flags, words: Sequence[str]) -> None:
        self.name, self.words = "bayesalt", words
        self.outputs = Outputs(report=flags["report"], tables=flags["csv"], saved_fit=flags["save"])
        self.study = _study(flags)
        self.error_without_use: DataError | None = None
        if flags["quantile"] or flags["mission"]:
            cause = "--quantile and --mission need the use conditions."
            self.error_without_use = DataError(cause, "Give --at for each stress.")

    def locate(self, name: str) -> Path:
        return Path(name)

    def label(self, key: str) -> str | None:
        """A layout's errors speak of its arguments, so they need the flag's name. The others are clear alone."""
        return "--layout" if key.removeprefix("data.") in LAYOUTS else None

    def how_to_repeat(self, seed: int, cap: int | None) -> tuple[str, str]:
        seed_flag = ["--seed", str(seed)] if self.study.seed is None else []
        return command_line([self.name, *self.words, *seed_flag]), ""


def with_flags_named(error: BayesaltError, flags: Flags) -> BayesaltError:
    """An error of the library, with the flag for each keyword that it names. A repeated flag is in the singular."""
    keywords = re.findall(r"(?<![\w-])(\w+)=", str(error))
    names = dict.fromkeys(name for word in keywords for name in (word, word.removesuffix("s")) if name in flags)
    typed = [f"--{name.replace('_', '-')}" for name in names]
    if not typed or "--" in str(error):
        return error
    shown = listed(f"{flag} (as in {_EXAMPLES[flag]})" if flag in _EXAMPLES else flag for flag in typed)
    return type(error)(error.cause, f"{error.remedy} On the command line that is {shown}.".lstrip())


def _study(flags: Flags) -> schema.Study:
    is_degradation = "threshold" in flags
    versus = {name: _number_or_word(text) for name, text in _named_values("--versus", flags["versus"]).items()}
    return _table(
        schema.Study,
        flags,
        title=flags["title"] or f"Life test report: {flags['data'].name}",
        data=_table(schema.Data, flags, file=flags["data"], **_layout(flags["layout"])),
        model=None if is_degradation else [_model(flags)],
        degradation=[_degradation(flags)] if is_degradation else None,
        # Here --profile is a column of the data, and not the profile in use.
        use=_table(schema.Use, flags, at=_conditions(flags["at"]), p=flags["quantile"], profile=None),
        stress_for=[_stress_for(text) for text in flags["stress_for"] or []],
        comparison=[_table(schema.Comparison, {}, versus=versus)] if versus else None,
        forecast=_forecast(flags),
        checks=None if flags["report"] else _table(schema.Checks, {}, replicates=0),  # only a report checks the fit
    )


def _table(table: type[schema.Table], flags: Flags, /, **parsed: Any) -> schema.Table:
    """A table whose keys are those `parsed`, and otherwise the flags of their names. None leaves a key its default."""
    keys: dict[str, Any] = {}
    for name, field in table.model_fields.items():
        value = parsed.get(name, flags.get(name))
        if bool in get_args(field.annotation) and str(value).casefold() == "false":  # False, in place of a column
            value = False
        if value is not None:
            keys[name] = str(value) if isinstance(value, Path) else value
    return table.model_construct(**keys)


def _model(flags: Flags) -> schema.ModelKeys:
    return _table(
        schema.ModelKeys,
        flags,
        **_keys_of_any_model(flags),
        family=_without_repeats(flags["family"]),
        censoring=_censoring(flags["censoring"]),
        from_fit=_earlier_fit(flags),
        mode_formulas=_mode_formulas(flags["mode_formula"]),
        codes=_named_values("--code", flags["code"]) or None,
    )


def _degradation(flags: Flags) -> schema.DegradationKeys:
    transform = flags["transform"]
    with suppress(TypeError, ValueError):  # it is a power, unless it is "log" or was not given
        transform = float(transform)
    return _table(
        schema.DegradationKeys,
        flags,
        **_keys_of_any_model(flags),
        path=_without_repeats(flags["path"]),
        transform=transform,
        random=[] if flags["random"] == ["none"] else flags["random"],
    )


def _keys_of_any_model(flags: Flags) -> dict[str, Any]:
    return {
        "formula": _without_repeats(flags["formula"]),
        "methods": flags["method"],
        "priors": _priors(flags["priors"], flags["prior"]),
        "where": _where(flags["where"]),
        "unknowns": _unknowns(flags["unknown"]),
    }


def _earlier_fit(flags: Flags) -> schema.FromFit | None:
    if flags["from_fit"] is None:
        if flags["from_fit_weight"] != 1:
            raise DataError("--from-fit-weight discounts an earlier fit.", "Give --from-fit.")
        return None
    if flags["priors"]:
        raise DataError("Give either --priors flat or --from-fit, not both.")
    return _table(schema.FromFit, {}, file=flags["from_fit"], weight=flags["from_fit_weight"])


def _forecast(flags: Flags) -> list[schema.Forecast]:
    if flags.get("forecast"):
        return [_table(schema.Forecast, flags, horizon=flags["forecast"])]
    if unused := [name for name in schema.Forecast.model_fields if flags.get(name) is not None]:
        raise DataError(f"--{unused[0]} is for a forecast.", "Give --forecast with its horizon.")
    return []


def _layout(text: str | None) -> dict[str, dict[str, Any]]:
    """The layout's name with its arguments, of which those given in order are named too."""
    if text is None:
        return {}
    layout, values, keywords = parse_call("--layout", text)
    if layout not in LAYOUTS:
        raise DataError(f"--layout: Unknown layout {layout!r}.", nearest(layout, LAYOUTS))
    names = list(layout_parameters(layout))
    in_order = dict(zip(names, values, strict=False))
    if len(values) > len(names) or in_order.keys() & keywords.keys():
        raise DataError(f"--layout: {layout} takes {listed(names)}, once each.", "Give each by its name.")
    return {layout: in_order | keywords}


def _conditions(texts: list[str] | None) -> dict[str, list[Any]] | None:
    """The values of --at. A name that is repeated gets several."""
    conditions: dict[str, list[Any]] = {}
    for name, text in _pairs("--at", texts):
        conditions.setdefault(name, []).append(_number_or_word(text))
    return conditions or None


def _stress_for(text: str) -> schema.StressFor:
    """A column's name, which may itself hold brackets, followed by the keys in brackets."""
    if not (match := re.fullmatch(r"(.+)\(([^()]*=[^()]*)\)", text.strip())):
        raise _unreadable("--stress-for", text)
    try:
        _, values, keywords = parse_call("--stress-for", f"keys({match[2]})")
    except DataError:
        raise _unreadable("--stress-for", text) from None
    if values:
        raise _unreadable("--stress-for", text)
    for name in keywords:
        require_choice("--stress-for key", name, schema.StressFor.model_fields)
    return _table(schema.StressFor, keywords, stress=match[1].strip())


def _unknowns(texts: list[str] | None) -> dict[str, float] | None:
    starts = _named_values("--unknown", texts, r"\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
    return {name: float(start) for name, start in starts.items()} or None


def _priors(flat: str | None, stated: list[str] | None) -> str | dict[str, Any] | None:
    if flat and stated:
        raise DataError("Give either --priors flat or --prior, not both.")
    texts = _named_values("--prior", stated, r"\s*\w+\(.*\)")
    return flat or {name: _prior(text) for name, text in texts.items()} or None


def _prior(text: str) -> dict[str, Any]:
    """between and fixed take their numbers in order; a distribution takes them by name."""
    kind, values, keywords = parse_call("--prior", text)
    in_order = kind in ("between", "fixed")
    if in_order and values and not keywords:
        return {kind: values[0] if len(values) == 1 else values}
    if not in_order and not values:
        return {"distribution": kind, **keywords}
    raise _unreadable("--prior", text)


def _censoring(text: str | None) -> dict[str, Any] | None:
    if text is None:
        return None
    name, values, keywords = parse_call("--censoring", text)
    return censoring.to_record(censoring.from_record({"scheme": name, **keywords}, values))  # which names the values


def _mode_formulas(texts: list[str] | None) -> dict[str, str]:
    parts = (text.partition("~") for text in texts or [])
    return {mode.strip(): f"~{terms}" for mode, _, terms in parts}


def _where(filters: list[str] | None) -> str | None:
    """One filter that holds where all of them do."""
    if not filters:
        return None
    return filters[0] if len(filters) == 1 else " and ".join(f"({text})" for text in filters)


def _without_repeats(values: list[str] | None) -> list[str] | None:
    return list(dict.fromkeys(values)) if values else None


def _number_or_word(text: str) -> float | str:
    return float(text) if re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", text) else text


def _pairs(flag: str, texts: list[str] | None, value_pattern: str = ".+") -> list[tuple[str, str]]:
    """The name and the value in each NAME=VALUE."""
    pairs = []
    for text in texts or []:
        if not (match := re.fullmatch(f"(.+)=({value_pattern})", text.strip())):
            raise _unreadable(flag, text)
        pairs.append((match[1].strip(), match[2].strip()))
    return pairs


def _named_values(flag: str, texts: list[str] | None, value_pattern: str = ".+") -> dict[str, str]:
    """Pairs in which no name may come twice."""
    values = {}
    for name, value in _pairs(flag, texts, value_pattern):
        if name in values:
            raise DataError(f"{flag} names {name!r} twice.", "Keep one.")
        values[name] = value
    return values


class Call(NamedTuple):
    name: str
    values: list[Any]
    keywords: dict[str, Any]


def parse_call(flag: str, text: str) -> Call:
    """A name and its literal arguments, as in between(0.5, 0.9). A bare word among them is text."""
    source = _KEYWORD_AS_VALUE.sub(lambda match: match[1] or repr(match[2]), text[:_LONGEST_CALL].strip())

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            return ast.get_source_segment(source, node)  # as typed: Python would normalise µ
        if isinstance(node, ast.List | ast.Tuple):
            return [value(item) for item in node.elts]
        return ast.literal_eval(node)

    try:
        match ast.parse(source, mode="eval").body:
            case ast.Call(func=ast.Name(id=name), args=values, keywords=items):
                keywords = {str(item.arg): value(item.value) for item in items}
                if len(keywords) == len(items):
                    return Call(name, list(map(value, values)), keywords)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise _unreadable(flag, text)


def _unreadable(flag: str, text: str) -> DataError:
    return DataError(f"Cannot read {flag} {text!r}.", f"Write it as in {flag} {_EXAMPLES[flag]}.")
