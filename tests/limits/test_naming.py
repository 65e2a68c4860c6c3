import pytest

import bayesalt as ba
from bayesalt.data import naming

UNITS = {"T": [150, 150, 175, 175, 200, 200], "J": [1, 2, 1, 3, 2, 3], "time": [900, 300, 400, 60, 70, 20]}


@pytest.mark.parametrize(
    ("term", "factor", "label"),
    [
        ("arrhenius(T + 2.0*J**2)", "exp(Ea/(k·(T + 2.0·J²)))", "Ea, the activation energy (eV)"),
        ("arrhenius(T + (J + 1)*2, unit='C')", "exp(Ea/(k·(T + (J + 1)·2)))", "Ea, the activation energy (eV)"),
        ("eyring(T + 15)", "exp(Ea/(k·(T + 15)))/(T + 15)", "Ea, the activation energy (eV)"),
        ("log(J/T)", "(J/T)^−n", "exponent n of J/T"),
        ("I(J*arrhenius(T + 15))", "exp(b·(J·(1/(k·(T + 15)))))", "coefficient b of J·(1/(k·(T + 15)))"),
        ("I(T - 100):J", "exp(b·((T - 100) × J))", "coefficient b of (T - 100) × J"),
    ],
)
def test_a_law_of_an_expression_keeps_its_brackets_and_its_name(term, factor, label):
    test = ba.Model(f"time ~ {term}", UNITS).test
    ((code, found),) = naming.terms(test).items()
    assert (found.say(found.factor), naming.parameter_names(test)[code].label) == (factor, label)
