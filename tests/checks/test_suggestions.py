"""What the verdict says to try."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.checks.suggestions import suggestions
from tests.support import DATA

X = np.repeat([1.0, 2.0, 4.0, 8.0], 25)
Z = np.tile(stats.norm.ppf((np.arange(25) + 0.5) / 25), 4)


def fitted(log_life, family="lognormal"):
    return ba.Model("time ~ log(x)", {"x": X, "time": np.exp(log_life)}, family).mle()


@pytest.mark.parametrize(
    ("log_life", "keywords"),
    [
        (8 - 0.5 * X + 0.3 * Z, {"formula": "time ~ boxcox(x)"}),
        (8 - np.log(X) + 0.1 * X * Z, {"sigma": "~ log(x)"}),
    ],
)
def test_the_true_change_comes_first_and_can_be_typed(log_life, keywords):
    fit = fitted(log_life)
    first = ba.verdict(fit, seed=1, replicates=20).suggestions[0]
    assert first.keywords == keywords
    assert fit.model.replace(**first.keywords).mle().aic == pytest.approx(fit.aic - first.gain)


def test_units_that_never_fail_lead_to_a_defective_fraction():
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "defective.csv", "lognormal").mle()
    assert suggestions(fit, ["family"])[0].keywords == {"defective": True}


def test_nothing_is_suggested_in_place_of_the_true_model():
    assert suggestions(fitted(8 - np.log(X) + 0.3 * Z), ["family", "law", "shape"]) == []
