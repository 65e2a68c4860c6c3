"""A kind of model that registers nothing gets the general figure or check, or else a refusal."""

from contextlib import suppress

import pytest
from matplotlib import pyplot

import bayesalt as ba
from tests.contracts.implementations import mle

USE = {"temperature": 30}


@pytest.fixture(scope="module")
def fit():
    return mle("repairs").model.replace(formula="repairs ~ arrhenius(temperature)").mle()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_figures_of_life_have_its_fitted_lines(fit):
    assert [line.get_label() for line in ba.plot.probability(fit, USE).lines][2:] == [
        "temperature = 100 °C",
        "use: temperature = 30 °C",
    ]
    assert [line.get_label() for line in ba.plot.quantiles(fit, at=USE).lines] == ["B10", "B50", "B90", "use"]
    assert "temperature = 30 °C" in [line.get_label() for line in ba.plot.life_in_use(fit, USE).lines]
    assert ba.plot.prior_predictive(fit.model.prior_predictive(100, seed=1), USE).get_yticks().tolist() == [0]


def test_its_verdict_rests_on_the_test_of_the_law(fit):
    assert list(ba.verdict(fit).results) == ["law"]
    assert ba.likelihood_ratio(fit)["pvalue"].item() < 1e-6
    assert ba.rank(fit, fit, at=USE)["close"].all()
    assert ba.extrapolation(fit, USE)["beyond"].iloc[0] == 0.75


@pytest.mark.parametrize("name", ba.plot.__all__)
def test_every_figure_is_drawn_or_refused(fit, name):
    needed = {"life_in_use": [USE], "modes": [USE], "equivalent_times": [USE], "trellis": ["temperature"] * 2}
    needed["failure_rates"] = [1000]
    with suppress(ba.DataError, ba.FitError):
        getattr(ba.plot, name)(fit, *needed.get(name, []))


@pytest.mark.parametrize(
    "name", ["nrr", "habib_thomas", "edf_tests", "shape_test", "predictive_check", "residuals", "kaplan_meier"]
)
def test_checks_that_need_another_kind_of_data_refuse_it(fit, name):
    with pytest.raises(ba.DataError, match=r"(?i)repairs"):
        getattr(ba, name)(fit)
