"""Figures of life alone, and `ba.compare`, take a predictor that has no model and no data."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesalt as ba
from bayesalt.data import damage
from bayesalt.life.estimate import Estimate
from bayesalt.plot import questions
from tests.support import DATA, USE, refusal

PLACE = "temperature = 45, voltage = 5"  # only a thermal law gives a temperature its unit


def exponential(term, intercept, slope):
    """A part whose mean life is exp(intercept + slope * term), give or take a half on the log scale."""
    test = ba.read(DATA / "capacitors.csv")
    model = ba.Model(f"time ~ {term}", test.assign(time=test["time"] + intercept), "exponential")  # a test of its own
    theta = model.problem.life.from_natural(np.array([intercept, slope]))
    draws = theta + np.outer(np.linspace(-0.5, 0.5, 21), [1, 0])
    return ba.Fit(model, Estimate("mle", theta, draws=draws[None]))


@pytest.fixture(scope="module")
def series():
    """Both parts fail at a rate of 5e-5 in use. One rate doubles with every 10 °C; the other goes as the voltage."""
    doubling = np.log(2) / 10
    heat = exponential("temperature", np.log(2e4) + 45 * doubling, -doubling)
    return ba.system({"heat": heat, "field": exponential("log(voltage)", np.log(1e5), -1)})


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
def test_each_curve_is_its_own_distribution(series, name, label, expected):
    time, drawn = curve(getattr(ba.plot, name)(series, USE, ax=new_axes()), label)
    np.testing.assert_allclose(drawn, expected(time), rtol=1e-6, atol=1e-9)


def test_its_density_has_an_area_of_one(series):
    time, density = curve(ba.plot.density(series, USE, ax=new_axes()), PLACE)
    assert np.trapezoid(density, time) == pytest.approx(1, abs=0.1)


def test_its_quantiles_run_from_use_to_the_tested_stresses_and_claim_no_units(series):
    ax = ba.plot.quantiles(series, "temperature", {"temperature": 25, "voltage": 5}, ax=new_axes())
    temperature, life = curve(ax, "B50")
    assert (temperature[0], temperature[-1], ax.get_title("left")) == (25, 85, "voltage = 5")
    np.testing.assert_allclose(life, 2e4 * np.log(2) / (1 + 2 ** ((temperature - 45) / 10)), rtol=1e-6)
    assert len(ba.plot.trellis(series, "temperature", {"voltage": [6, 9]}, figure=Figure())) == 2


def test_the_stress_for_a_life_is_drawn_beside_the_tested_range(series):
    temperatures, variable = np.linspace(25, 85, 5), series.stresses.continuous("temperature")
    lives = series.quantile(0.1, USE | {"temperature": temperatures})
    answer = {"life": 1000, "p": 0.1, "estimate": 46.0, "se": 4.0, "lower": 39.0, "upper": 53.0}
    (tested,) = questions.life_against_stress(series, variable, temperatures, lives, answer, new_axes()).patches
    assert (tested.get_x(), tested.get_width()) == (45, 40)


def test_it_is_compared_with_a_fit_by_its_predictions(series, mle):
    both = ba.compare(mle, series, at=USE)
    assert both.columns.unique(0).tolist() == ["mle", series.label]
    assert both.loc["B50", (series.label, "estimate")] == pytest.approx(1e4 * np.log(2))
    assert ba.compare(series, at=USE).index.tolist() == ["B10", "B50", "mean life"]
    assert "no parameters to compare" in str(refusal(ba.compare, mle, series))


def test_whatever_needs_data_refuses_it(series):
    with pytest.raises(ba.DataError, match="of 2 parts has no data"):
        ba.plot.survival(series, USE, data=True)
    for function in (ba.plot.residuals, ba.plot.observations, ba.plot.lots, ba.plot.posterior, ba.verdict, ba.rank):
        assert "needs one model and its data" in str(refusal(function, series))


def test_a_trellis_finds_the_damaging_stresses_once(mle, monkeypatch):
    calls, find = [], damage.damaging_stresses
    monkeypatch.setattr(damage, "damaging_stresses", lambda *arguments: calls.append(1) or find(*arguments))
    ba.plot.trellis(mle, "temperature", "voltage", figure=Figure())
    assert len(calls) == 1
