"""A laboratory's own words for a status, and survivors that are named among the failure modes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.data.columns import format_1_codes
from bayesalt.data.definition import LifeDefinition
from tests.support import file, refusal

TIMES = [310, 420, 500, 640, 700, 820]


def with_modes(labels, **options):
    return ba.Model("time ~ 1", {"time": TIMES, "mode": labels}, modes="mode", **options)


def reading(model):
    """For each row its mode, '?' if that is unknown, or '+' for a survivor."""
    seen, labels = model.problem.seen, [*model.test.mode_labels, "?"]
    return " ".join("+" if right else labels[mode] for right, mode in zip(seen.right, seen.mode, strict=True))


@settings(max_examples=40)
@given(
    st.lists(st.booleans(), min_size=1, max_size=8),
    st.sampled_from([(1, 2), (2.0, 1.0), ("1", "0"), (True, False), ("End of test", "NG"), ("F", "S"), (None, "x")]),
    st.sampled_from(["status", "failed", "censored"]),
    st.sampled_from([lambda key: key, str, lambda key: f" {key}".upper()]),
)
def test_codes_match_cells_however_they_are_written(survived, pair, role, spelled):
    data = {"time": np.arange(1, len(survived) + 1), "result": [pair[0] if own else pair[1] for own in survived]}
    codes = {"" if pair[0] is None else spelled(pair[0]): "suspended", spelled(pair[1]): "F"}
    assert ba.Model("time ~ 1", data, codes=codes, **{role: "result"}).problem.seen.right.tolist() == survived


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"codes": [1, 2]}, "takes a dict"),
        ({"codes": {"right": 1}}, "meaning 1, which is not a status"),
        ({"codes": {1: "right", "1.0": "failed"}}, "two meanings"),
        ({"codes": {None: "right"}}, "'' for a blank"),
        ({"codes": {1: "right"}}, "Row 2.*2 is not a status"),
        ({"codes": {1: "right"}, "status": False}, "has neither"),
        ({"failed": "status"}, "Row 2.*2 is not a flag.*codes="),
    ],
)
def test_codes_that_do_not_explain_the_column_are_refused(options, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model("time ~ 1", {"time": [5, 6], "status": [1, 2]}, **options)


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ("a b Censored a suspended b", {}, "a b + a + b"),
        ("a b Censored a unknown b", {"status": "mode"}, "a b + a ? b"),
        ("crack wear S crack S wear", {"status": "mode"}, "crack wear + crack + wear"),
        ("1 2 0 1 0 2", {"codes": {0: "right"}}, "1 2 + 1 + 2"),
        ("1 2 0 1 0 2", {"failed": "mode"}, "1 2 + 1 + 2"),
        ("1 2 0 1 0 2", {"codes": {0: "failed"}}, "1 2 0 1 0 2"),
        ("a b none a none b", {"codes": {"None": "right"}}, "a b + a + b"),
        ("A C S F L I", {}, "A C S F L I"),
        ("A C S F L I", {"status": "mode"}, "A C S F L I"),
        ("A C S F L Censored", {"status": "mode"}, "A C S F L +"),
        ("a b Censored a Censored b", {"codes": {"censored": "failed"}}, "a b Censored a Censored b"),
        ("Left Right Left Right top top", {"codes": {"right": "failed"}}, "Left Right Left Right top top"),
    ],
)
def test_the_modes_may_serve_as_the_status(labels, options, expected):
    model = with_modes(labels.split(), **options)
    assert reading(model) == expected
    assert model.warnings == []


@pytest.mark.parametrize("label", [0, "none", "", "S", "did not fail", "End of test"])
def test_a_label_that_may_mean_no_failure_gets_a_remedy_that_works(label):
    labels = ["crack", "wear", label, "crack", label, "wear"]
    assert f"codes={{{str(label)!r}: 'right'}}" in refusal(with_modes, labels).remedy
    assert reading(with_modes(labels, codes={str(label): "right"})) == "crack wear + crack + wear"


def test_a_word_for_a_blank_is_found_among_numbers_in_a_file(tmp_path):
    path = file(tmp_path, "time,mode\n5,1\n6,2\n7,none\n")
    assert reading(ba.Model("time ~ 1", path, modes="mode", codes={"none": "right"})) == "1 2 +"


def test_a_column_of_status_settles_which_labels_are_modes():
    data = {"time": TIMES, "mode": [0, 1, 1, 0, "Censored", 0], "status": [2, 2, 1, 2, 2, 1]}
    codes = {1: "right", 2: "failed"}
    assert "codes={'Censored': 'failed'}" in refusal(ba.Model, "time ~ 1", data, modes="mode", codes=codes).remedy
    model = ba.Model("time ~ 1", data, modes="mode", codes=codes | {"Censored": "failed"})
    assert reading(model) == "0 1 + 0 Censored +"


def test_the_codes_of_format_1_keep_every_label_a_mode():
    table = pd.DataFrame({"time": TIMES, "mode": ["a", "b", "Censored", "a", "OK", "b"]})
    definition = LifeDefinition(formula="time ~ 1", modes="mode")
    assert reading(with_modes(table["mode"], codes=format_1_codes(definition, table))) == "a b Censored a OK b"
    assert format_1_codes(definition, table.assign(status="failed")) is None
