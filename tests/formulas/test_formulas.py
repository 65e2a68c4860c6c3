"""Formulas and their terms."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.formulas.parsing import parse_formula


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ voltge", "Did you mean 'voltage'"),
        ("time ~ voltage**2", r"I\(x\*\*2\)"),
        ("time ~ voltage^2", r"I\(x\*\*2\)"),
        ("time ~ voltage + voltage*voltage", r"I\(x\*\*2\)"),
        ("time ~ voltage:temperature:voltage", r"I\(x\*\*2\)"),
        ("time ~ voltage - 1", "drops the Intercept"),
        ("time ~ arrhenius(temperature) - log(voltage)", r"would have no log\(voltage\). Join it with \+"),
        ("time ~ -log(voltage)", r"would have no log\(voltage\)"),
        ("time ~ voltage + I(2*voltage)", "collinear with 'voltage'"),
        ("time ~ arhenius(temperature)", "Did you mean 'arrhenius'"),
        ("time ~ logit(voltage)", "divide percentages"),
        ("time ~ time", "both sides"),
        ("voltage", "names no column of times"),
        ("time ~ I(__import__('os').getpid())", "not allowed"),
        ("time ~ {voltage}", "Cannot read"),
        ("time ~ I(9**9**9 * voltage)", "outside the range"),
        ("time ~ " + "(" * 30 + "voltage" + ")" * 30, "levels of brackets"),
        ("time ~ " + "*".join(f"x{k}" for k in range(40)), "terms"),
        ("time ~ " + "voltage + " * 300, "characters"),
    ],
)
def test_a_bad_formula_is_refused(capacitors, formula, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model(formula, capacitors)


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a*b*c", "a b c a:b a:c b:c a:b:c"),
        ("b:a + a + a:b + 1", "a b:a"),
        ("(a + b):(c + d) + e", "e a:c a:d b:c b:d"),
        ("a*b:c - a", "b:c a:b:c"),
        ("(a + b)*(a + c) - c:b", "a b c a:c b:a"),
    ],
)
def test_terms_expand_in_the_order_that_saved_fits_have(right, terms):
    # As formulaic.Formula expands them.
    expanded = parse_formula(f"time ~ {right}").terms
    assert [":".join(factor.name for factor in term) for term in expanded] == terms.split()


def test_an_interaction_of_categories_alone_gives_each_cell_a_life():
    data = {"time": [1, 2, 3, 5, 8, 9, 4, 7], "a": list("ppqq") * 2, "b": list("uuuuvvvv")}
    assert ba.Model("time ~ a:b", data).mle().loglik == pytest.approx(ba.Model("time ~ a*b", data).mle().loglik)


PIECES = [
    "time",
    "voltage",
    "status",
    "log(",
    "I(",
    "C(",
    "arrhenius(",
    "unit=",
    "reference=",
    "'K'",
    "1",
    "0",
    "1e999",
    "**",
    "é",
    *"~+-*/:()`,.^[]{}'\"\\ =_|%\n\0",
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
@example("I(1)")
@example("C(voltage, reference=-1)")
@example("(voltage)(voltage)")
def test_any_formula_or_filter_is_used_or_refused(text):
    data = {"time": [1.0, 2, 4, 7], "voltage": [1, 2, 2, 3], "status": "failed"}
    for options in ({"formula": f"time ~ {text}"}, {"formula": text}, {"formula": "time ~ 1", "where": text}):
        try:
            model = ba.Model(data=data, **options)
        except ba.DataError as error:
            assert len(str(error)) > 20
        else:
            assert np.isfinite(model.problem.schedule.terms[0].x).all()
            assert parse_formula(options["formula"]).response == "time"


SECOND_ORDER = "time ~ temperature + voltage + I(temperature**2) + I(voltage**2)"


def test_a_second_order_formula_is_written_from_factors():
    assert ba.formula("time", ["temperature", "voltage"], order=2, exclude=["voltage*temperature"]) == SECOND_ORDER
    assert (
        ba.formula("life (h)", ["x"], categorical={"lot": "B"}, order=2, exclude=["x^2"])
        == "`life (h)` ~ x + C(lot, reference='B') + x:C(lot, reference='B')"
    )


def test_categories_and_interactions_equal_their_own_columns(capacitors):
    data = capacitors.assign(maker=list("abc" * 9)[:25])
    coded = data.assign(a=1.0 * (data["maker"] == "a"), c=1.0 * (data["maker"] == "c"))
    ours = ba.Model("time ~ voltage * C(maker, reference='b')", data).mle()
    by_hand = ba.Model("time ~ voltage + a + c + I(voltage*a) + I(voltage*c)", coded).mle()
    assert ours.summary(interval="wald").index[2:6].tolist() == [
        "C(maker)[T.a]",
        "C(maker)[T.c]",
        "voltage:C(maker)[T.a]",
        "voltage:C(maker)[T.c]",
    ]
    np.testing.assert_allclose(ours.summary(interval="wald"), by_hand.summary(interval="wald"), rtol=1e-6)
    assert ba.likelihood_ratio(ours)["df"].tolist() == [1, 2, 2]
