"""Figures of life alone, and `ba.compare`, take a predictor that has no model and no data."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesalt as ba
from bayesalt.data import damage
from bayesalt.life.estimate import Estimate
from bayesalt.life.lives import Lives
from bayesalt.limits.quantity import LifeModel
from bayesalt.limits.uncertainty import Draws
from bayesalt.plot import questions
from bayesalt.questions.predictor import Predictor
from tests.support import USE, refusal

PLACE = "temperature = 45 °C, voltage = 5"


class Exponential(Lives):
    def __init__(self, log_rates, horizon):
        self.log_rates, self.lead, self.horizon = log_rates, log_rates.shape[:-1], horizon

    def log_sf(self, path, time):
        return -np.exp(self.log_rates[..., path]) * time

    def log_cdf(self, path, time):
        return np.log(-np.expm1(self.log_sf(path, time)))

    def log_pdf(self, path, time):
        return self.log_rates[..., path] + self.log_sf(path, time)


class TenDegreeRule(LifeModel):
    """The failure rate is exp(theta) at 45 °C, and doubles with every 10 °C."""

    def __init__(self, stresses):
        self.stresses = stresses

    def lives(self, thetas, at, mode=None):
        temperature = np.array([at.condition(path)["temperature"] for path in at.path])
        return Exponential(thetas + np.log(2) * (temperature - 45) / 10, at.horizon)


class Handbook(Predictor):
    method, label = "posterior", "handbook rate"

    def __init__(self, stresses):
        self.stresses, self.warnings = stresses, []

    def uncertainty(self, interval=None):
        draws = np.log(1e-4) + np.linspace(-0.5, 0.5, 21).reshape(1, -1, 1)
        return Draws(TenDegreeRule(self.stresses), Estimate("posterior", np.log([1e-4]), draws=draws))


@pytest.fixture
def handbook(mle):
    return Handbook(mle.stresses)


def new_axes():
    return Figure().add_subplot()


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def weibull_paper(time):
    return np.log(time / 1e4)


@pytest.mark.parametrize(
    ("name", "label", "expected"),
    [
        ("survival", PLACE, lambda time: np.exp(-time / 1e4)),
        ("cdf", PLACE, lambda time: -np.expm1(-time / 1e4)),
        ("hazard", PLACE, lambda time: 1e-4),
        ("cumulative_hazard", PLACE, lambda time: time / 1e4),
        ("probability", f"use: {PLACE}", weibull_paper),
        ("life_in_use", PLACE, weibull_paper),
    ],
)
def test_each_curve_is_its_own_distribution(handbook, name, label, expected):
    time, drawn = curve(getattr(ba.plot, name)(handbook, USE, ax=new_axes()), label)
    np.testing.assert_allclose(drawn, expected(time), rtol=1e-6, atol=1e-9)


def test_its_density_has_an_area_of_one(handbook):
    time, density = curve(ba.plot.density(handbook, USE, ax=new_axes()), PLACE)
    assert np.trapezoid(density, time) == pytest.approx(1, abs=0.1)  # the median at each time is no exact density


def test_its_quantiles_run_from_use_to_the_tested_stresses_and_claim_no_units(handbook):
    ax = ba.plot.quantiles(handbook, "temperature", {"temperature": 25, "voltage": 5}, ax=new_axes())
    temperature, life = curve(ax, "B50")
    assert (temperature[0], temperature[-1], ax.get_title("left")) == (25, 85, "voltage = 5")
    np.testing.assert_allclose(life, 1e4 * np.log(2) / 2 ** ((temperature - 45) / 10), rtol=1e-6)
    assert len(ba.plot.trellis(handbook, "temperature", {"voltage": [6, 9]}, figure=Figure())) == 2


def test_the_stress_for_a_life_is_drawn_beside_the_tested_range(handbook):
    temperatures, variable = np.linspace(25, 85, 5), handbook.stresses.continuous("temperature")
    lives = handbook.quantile(0.1, USE | {"temperature": temperatures})
    answer = {"life": 1000, "p": 0.1, "estimate": 46.0, "se": 4.0, "lower": 39.0, "upper": 53.0}
    (tested,) = questions.life_against_stress(handbook, variable, temperatures, lives, answer, new_axes()).patches
    assert (tested.get_x(), tested.get_width()) == (45, 40)


def test_it_is_compared_with_a_fit_by_its_predictions(handbook, mle):
    both = ba.compare(mle, handbook, at=USE)
    assert both.columns.unique(0).tolist() == ["mle", "handbook rate"]
    assert both.loc["B50", ("handbook rate", "estimate")] == pytest.approx(1e4 * np.log(2))
    assert ba.compare(handbook, at=USE).index.tolist() == ["B10", "B50", "mean life"]
    assert "no parameters to compare" in str(refusal(ba.compare, mle, handbook))


def test_whatever_needs_data_refuses_it(handbook):
    with pytest.raises(ba.DataError, match="The handbook rate has no data"):
        ba.plot.survival(handbook, USE, data=True)
    for function in (ba.plot.residuals, ba.plot.observations, ba.plot.lots, ba.plot.posterior, ba.verdict, ba.rank):
        assert "needs one model and its data" in str(refusal(function, handbook))


def test_a_trellis_finds_the_damaging_stresses_once(mle, monkeypatch):
    calls, find = [], damage.damaging_stresses
    monkeypatch.setattr(damage, "damaging_stresses", lambda *arguments: calls.append(1) or find(*arguments))
    ba.plot.trellis(mle, "temperature", "voltage", figure=Figure())
    assert len(calls) == 1
