"""The flags that hold more than one plain value. Their text is parsed, and never run."""

import ast
import keyword
import re
from functools import partial
from typing import Any, NamedTuple

from bayesalt.base.errors import DataError
from bayesalt.bayes.priors import vocabulary
from bayesalt.life import censoring
from bayesalt.sheets.reading import read
from bayesalt.study.shares import with_shares

# In double quotes, which every shell takes.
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


class Call(NamedTuple):
    name: str
    values: list[Any]
    keywords: dict[str, Any]


def _unreadable(flag: str, text: str) -> DataError:
    return DataError(f"Cannot read {flag} {text!r}.", f"Write it as in {flag} {_EXAMPLES[flag]}.")


def call(flag: str, text: str) -> Call:
    """A name and its literal arguments, as in between(0.5, 0.9). A bare word among them is text."""
    source = _KEYWORD_AS_VALUE.sub(lambda found: found[1] or repr(found[2]), text[:_LONGEST_CALL].strip())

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


def _pairs(flag: str, texts: list[str] | None, pattern: str = "(.+)=(.+)") -> list[tuple[str, str]]:
    pairs = []
    for text in texts or []:
        if not (found := re.fullmatch(pattern, text.strip())):
            raise _unreadable(flag, text)
        pairs.append((found[1].strip(), found[2].strip()))
    return pairs


def _once_each(flag: str, pairs: list[tuple[str, str]]) -> dict[str, str]:
    found = {}
    for name, value in pairs:
        if name in found:
            raise DataError(f"{flag} names {name!r} twice.", "Keep one.")
        found[name] = value
    return found


def at(texts: list[str] | None, **reading: Any) -> dict[str, Any] | None:
    """A name that is repeated gets several values. `reading` says how to read the file of a mission or a fleet."""
    use: dict[str, list[Any]] = {}
    for name, value in _pairs("--at", texts):
        is_number = re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", value)
        use.setdefault(name, []).append(float(value) if is_number else value)
    return with_shares(use, partial(read, **reading)) or None


def versus(texts: list[str]) -> dict[str, Any]:
    given = _once_each("--versus", _pairs("--versus", texts))
    found = at([f"{name}={value}" for name, value in given.items()]) or {}
    return {name: value[0] if isinstance(value, list) else value for name, value in found.items()}


def stress_for(text: str) -> dict[str, Any]:
    """A column's name, which may hold brackets of its own, followed by the keys in brackets."""
    if not (found := re.fullmatch(r"(.+)\(([^()]*=[^()]*)\)", text.strip())):
        raise _unreadable("--stress-for", text)
    try:
        _, values, keywords = call("--stress-for", f"keys({found[2]})")
    except DataError:
        raise _unreadable("--stress-for", text) from None
    if values:
        raise _unreadable("--stress-for", text)
    return {"stress": found[1].strip(), **keywords}


def codes(texts: list[str] | None) -> dict[str, str] | None:
    return _once_each("--code", _pairs("--code", texts)) or None


def unknowns(texts: list[str] | None) -> dict[str, float] | None:
    pairs = _pairs("--unknown", texts, r"(.+)=\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")
    return {name: float(start) for name, start in _once_each("--unknown", pairs).items()} or None


def priors(flat: str | None, stated: list[str] | None) -> Any:
    if flat and stated:
        raise DataError("Give either --priors flat or --prior, not both.")
    texts = _once_each("--prior", _pairs("--prior", stated, r"(.+)=\s*(\w+\(.*\))"))
    return flat or {name: _prior(text) for name, text in texts.items()} or None


def _prior(text: str) -> Any:
    """between and fixed take their numbers in order; a distribution takes them by name."""
    kind, values, keywords = call("--prior", text)
    in_order = kind in ("between", "fixed")
    if in_order and values and not keywords:
        return vocabulary.from_record({kind: values[0] if len(values) == 1 else values})
    if not in_order and not values:
        return vocabulary.from_record({"distribution": kind, **keywords})
    raise _unreadable("--prior", text)


def scheme(text: str | None) -> censoring.Scheme | None:
    if text is None:
        return None
    name, values, keywords = call("--censoring", text)
    return censoring.from_record({"scheme": name, **keywords}, values)


def mode_formulas(texts: list[str] | None) -> dict[str, str]:
    parts = (text.partition("~") for text in texts or [])
    return {mode.strip(): f"~{terms}" for mode, _, terms in parts}


def where(filters: list[str] | None) -> str | None:
    """One filter that holds where all of them do."""
    if not filters:
        return None
    return filters[0] if len(filters) == 1 else " and ".join(f"({text})" for text in filters)
