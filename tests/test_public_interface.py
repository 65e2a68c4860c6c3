"""What was released stays, and `help()` teaches it.

`python -m tests.test_public_interface` adds new calls, arguments and flags to the record. Run these tests first.
"""

import doctest
import inspect
import json
import re
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

import bayesalt as ba
from bayesalt.cli import app
from tests.support import ROOT, TESTS

RECORD = TESTS / "saved" / "interface.json"
RELEASED = json.loads(RECORD.read_text())


def is_own_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def public_callables():
    found = {name: getattr(ba, name) for name in ba.__all__}
    for prefix, own in list(found.items()):
        if inspect.ismodule(own):
            found |= {f"{prefix}.{name}": getattr(own, name) for name in own.__all__}
        elif inspect.isclass(own):
            found |= {f"{prefix}.{name}": member for name, member in inspect.getmembers(own, is_own_method)}
    return {
        name: own for name, own in found.items() if callable(own) and "._" not in name and not name.endswith("Error")
    }


PUBLIC = public_callables()
PROMISED = [name for name in PUBLIC if not name.endswith(".uncertainty")]  # which the manual does not show


def arguments_of(name):
    return {key: own for key, own in inspect.signature(PUBLIC[name]).parameters.items() if key != "self"}


def flags_of(command):
    return {flag for option in get_command(app).commands[command].params for flag in option.opts if "--" in flag}


def test_the_record_has_every_public_call():
    assert set(PROMISED) <= set(RELEASED["calls"])


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_released_call_keeps_its_arguments(name):
    now = arguments_of(name)
    for position, (argument, kind, default) in enumerate(RELEASED["calls"][name]):
        if kind == "VAR_KEYWORD":  # its keywords may be spelled out instead
            continue
        assert argument in now
        assert default in ("required", repr(now[argument].default))
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(now).index(argument), now[argument].kind.name) == (position, kind)


def test_the_released_errors_and_properties_are_still_there():
    for name in RELEASED["names"]:
        assert attrgetter(name)(ba) is not None


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_released_command_keeps_its_flags(command):
    assert set(RELEASED["flags"][command]) <= flags_of(command)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_gives_each_argument_and_the_result(name):
    text = inspect.getdoc(PUBLIC[name])
    arguments = list(arguments_of(name))
    if "limits" in arguments:
        arguments = [*(key for key in arguments if key != "limits"), "level", "side", "interval"]
    described = text.partition("Parameters\n----------")[2]
    assert [key for key in arguments if not re.search(rf"\b{key}\b", described)] == []
    assert inspect.isclass(PUBLIC[name]) or "Returns\n-------" in text


@pytest.mark.parametrize("name", [name for name, own in PUBLIC.items() if ">>>" in (own.__doc__ or "")])
def test_the_examples_in_help_are_true(name, mle, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {"ba": ba, "np": np, "pd": pd, "fit": mle}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(example)
    assert result.attempted
    assert not result.failed


def a_line_each(entries):
    return "{\n" + ",\n".join(f'  "{name}": {json.dumps(entries[name])}' for name in sorted(entries)) + "\n }"


if __name__ == "__main__":
    calls = {
        name: [
            [key, own.kind.name, "required" if own.default is own.empty else repr(own.default)]
            for key, own in arguments_of(name).items()
        ]
        for name in PROMISED
    }
    flags = {command: sorted(flags_of(command)) for command in get_command(app).commands}
    parts = {"calls": a_line_each(calls), "flags": a_line_each(flags), "names": json.dumps(RELEASED["names"])}
    RECORD.write_text("{\n" + ",\n".join(f' "{name}": {text}' for name, text in parts.items()) + "\n}\n")
