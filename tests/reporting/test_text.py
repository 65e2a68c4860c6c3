"""What the commands print: the answer first, in 80 columns, with nothing lost."""

import re
import shutil
from collections import Counter

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.cli import app
from bayesalt.reporting.terminal import grid, wrapped
from tests.support import DATA, LAW, ROOT

QUICK = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def phrases(letters, longest, most):
    return st.lists(st.text(letters, min_size=1, max_size=longest), min_size=1, max_size=most).map(" ".join)


def widest(text):
    return max(map(len, text.splitlines()))


@st.composite
def frames(draw):
    """Labels are in letters, and each word of a cell is a number that says where the cell is."""
    rows, columns, levels = draw(st.integers(1, 4)), draw(st.integers(1, 7)), draw(st.integers(1, 2))
    keys = [tuple(draw(phrases("ab(=", 18, 6)) for _ in range(levels)) for _ in range(rows)]

    def cell(row, column):
        number = f"{row}.{column}".ljust(draw(st.integers(3, 14)), "0")
        return " ".join([number] * draw(st.integers(1, 4)))

    cells = [[cell(row, column) for column in range(columns)] for row in range(rows)]
    return pd.DataFrame(cells, pd.MultiIndex.from_tuples(keys), [draw(phrases("XY", 16, 5)) for _ in range(columns)])


@QUICK
@given(frames())
def test_any_table_fits_and_keeps_each_cell_in_its_row(frame):
    text = grid(frame)
    assert widest(text) <= 80
    numbers = re.compile(r"\d\.\d+")
    assert Counter(numbers.findall(text)) == Counter(" ".join(frame.to_numpy().ravel()).split())
    assert Counter(re.findall("[XY]+", text)) == Counter(" ".join(frame.columns).split())
    for line in text.splitlines():
        assert len({number[0] for number in numbers.findall(line)}) <= 1
    for block in text.split("\n\n"):
        assert set(re.findall("[ab(=]+", block)) == {word for key in frame.index for word in " ".join(key).split()}


@QUICK
@given(st.lists(st.one_of(st.just("="), st.text("a-,°", min_size=1, max_size=100)), min_size=1, max_size=30))
def test_a_sentence_keeps_its_words_and_is_too_wide_only_for_one_long_word(words):
    text = wrapped(" ".join(words))
    assert text.split() == words
    assert all(len(line) <= 80 or " " not in line for line in text.splitlines())


def test_a_name_too_long_for_the_line_stays_whole():
    name = "x" * 90
    assert grid(pd.DataFrame({"MLE": ["1,200"]}, [name])).splitlines()[1] == f"{name}  1,200"


@pytest.mark.parametrize("name", ["capacitors", "defective", "modes", "step-stress-2", "thermal-ramp"])
def test_a_study_begins_with_its_answer_and_fits(name, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    keys = re.sub(r"(?m)^methods = .*$", "", (ROOT / "models" / f"{name}.toml").read_text(encoding="utf-8"))
    study = tmp_path / "study.toml"
    study.write_text(re.sub(r"(?m)^\[+(model|simulation)\]+$", r'\g<0>\nmethods = "mle"', keys), encoding="utf-8")
    text = ba.run_study(study, workers=1, replicates=2 if "[[simulation]]" in keys else 0).text
    assert re.match(r"(At|Under) .* (fail by|reliability at)", " ".join(text[0].split()))
    assert widest("\n".join(text)) <= 80


def test_warnings_are_announced_beside_the_answer_and_printed_whole():
    at = {"temperature": 45, "voltage": 0.05}
    flags = [word for name, value in at.items() for word in ("--at", f"{name}={value}")]
    words = ["fit", str(DATA / "capacitors.csv"), LAW, "--method", "mle", *flags]
    printed = CliRunner().invoke(app, words, catch_exceptions=False).output
    (warning,) = ba.Model(LAW, DATA / "capacitors.csv").mle().quantile(0.1, at).attrs["warnings"]
    assert printed.index("Read the warning at the end") < printed.index("B10")
    assert " ".join(printed.split()).endswith(f"Warning: {warning}")
    assert widest(printed) <= 80


def test_without_use_conditions_the_first_sentence_says_how_to_give_them():
    printed = CliRunner().invoke(app, ["fit", str(DATA / "capacitors.csv"), LAW, "--method", "mle"]).output
    assert re.match(r"No use conditions were given, .*\s.*--at", printed)


def test_a_rejected_first_model_is_told_from_the_average_that_answers(tmp_path):
    study = tmp_path / "study.toml"
    curved = "time ~ temperature + voltage + I(temperature**2) + I(voltage**2)"
    study.write_text(
        f"data = '{DATA / 'capacitors.csv'}'\nseed = 1\n[model]\nformula = ['{LAW}', '{curved}']\nmethods = 'mle'\n"
        "[use]\nat = {temperature = 45, voltage = 8}",
        encoding="utf-8",
    )
    said = " ".join(ba.run_study(study, replicates=20).text[0].split())
    assert re.search("No check speaks against the fit.* against the first model, which has 0% of the weight", said)
