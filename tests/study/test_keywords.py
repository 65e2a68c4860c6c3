"""A keyword is declared once: keys come from the signatures, and the table of flags is held to them."""

import inspect
import subprocess
import sys

import pytest
from pydantic import ValidationError

import bayesalt as ba
from bayesalt import cli
from bayesalt.reshape import LAYOUTS
from bayesalt.study import schema
from tests.study.test_command import ENVIRONMENT

SINGULAR = {"codes": "code", "mode_formulas": "mode_formula", "unknowns": "unknown"}  # flags that are repeated


def parameters(function):
    return inspect.signature(function).parameters


@pytest.mark.parametrize(("kind", "keys"), [(ba.Model, schema.ModelKeys), (ba.Degradation, schema.DegradationKeys)])
def test_every_keyword_is_a_key(kind, keys):
    assert set(parameters(kind)) - set(keys.model_fields) == {"data", "time_unit"} <= set(schema.Study.model_fields)
    assert set(parameters(ba.read)) - set(schema.Data.model_fields) == {"path"}


def test_a_new_keyword_is_a_key_with_its_type_and_default():
    def model(data: object, formula: str, *, varying: str | None = None, knots: int = 3): ...

    @schema.with_keywords_of(model, without=["data"])
    class Keys(schema.Keys):
        formula: list[str]

    keys = Keys(formula=["time ~ x"], varying="x")
    assert keys.knots == 3
    assert keys.arguments_for(model) == {"formula": ["time ~ x"], "varying": "x"}
    with pytest.raises(ValidationError, match="knots"):
        Keys(formula=[], knots="three")


@pytest.mark.parametrize(("kind", "command"), [(ba.Model, cli.fit), (ba.Degradation, cli.degradation)])
def test_every_keyword_is_a_flag_with_the_same_default(kind, command):
    _, *reading = parameters(ba.read).values()
    sampling = [parameters(kind.sample)[name] for name in ("draws", "chains", "seed", "tune", "target_accept")]
    for keyword in [*parameters(kind).values(), *reading, *sampling]:
        flag = parameters(command)[SINGULAR.get(keyword.name, keyword.name)]
        assert flag.default in (None, keyword.default), keyword.name  # None leaves the keyword its default


def test_the_help_of_layout_names_every_layout():
    assert all(name in parameters(cli.fit)["layout"].annotation.__metadata__[0].help for name in LAYOUTS)


def test_help_loads_neither_numpy_nor_pandas():
    script = "import sys, bayesalt.cli as c; c.app(['fit', '--help'], standalone_mode=False); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=ENVIRONMENT)
    assert not {"numpy", "pandas"} & set(printed.splitlines()[-1].split())
