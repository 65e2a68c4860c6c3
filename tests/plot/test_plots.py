"""The numbers that the figures draw."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import bayesalt as ba
from tests.support import USE, reference, step_model


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def drawn(plot, *arguments):
    """The marks and the first line of a plot."""
    ax = plot(*arguments, ax=Figure().add_subplot())
    marks = [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]
    marks += [np.asarray(own.get_offsets()) for own in ax.collections if len(own.get_offsets()) > 1]
    lines = [line.get_xydata() for line in ax.lines if line.get_marker() == "None"]
    return np.concatenate(marks), next(iter(lines), None)


def test_late_entrants_of_a_true_model_lie_on_its_line():
    time = 100 * np.sqrt(1.44 - np.log1p(-(np.arange(100) + 0.5) / 100))  # the quantiles of those that reach 120
    fit = ba.Model("time ~ 1", {"time": time, "entry": 120}, priors={"shape": ba.fixed(2)}).mle()
    marks = drawn(ba.plot.probability, fit)[0]
    np.testing.assert_allclose(marks[:, 1], 2 * np.log(marks[:, 0] / 100), atol=0.02)
    np.testing.assert_allclose(*drawn(ba.plot.residual_probability, fit)[0].T, atol=0.02)
    np.testing.assert_allclose(ba.residuals(fit)["cox_snell"], (np.arange(100) + 0.5) / 100, atol=0.01)


def test_a_ramp_counts_only_as_far_as_its_units_got():
    ramps = {"profile": ["a", "b"], "start": 0, "end": [1000, 4000], "v": 10, "v_end": 210}
    truth = {"Intercept": 18, "log(v)": -4, "sigma": 0.5}
    scenario = ba.Scenario("time ~ log(v)", {"profile": ["a", "b"], "count": 25}, profiles=ramps, parameters=truth)
    fit = scenario.model(data := scenario.simulate(seed=1)).mle()
    volts = 10 + 200 * data["time"] / data["profile"].map({"a": 1000, "b": 4000})
    assert ba.extrapolation(fit, {"v": 200})["tested_to"].iloc[0] == pytest.approx(volts.max())
    np.testing.assert_allclose(drawn(ba.plot.observations, fit)[0][:, 0], volts)
    np.testing.assert_allclose(drawn(ba.plot.residuals, fit, "v")[0][:, 0], volts)


def test_stresses_raised_together_say_nothing_of_a_corner():
    data = {"time": [90, 70, 40, 30, 9, 12], "t": [80, 80, 100, 100, 120, 120], "v": [10, 10, 20, 20, 30, 30]}
    fit = ba.Model("time ~ t + v", data, priors={"t": ba.fixed(-0.02)}).mle()
    assert "only together" in " ".join(ba.extrapolation(fit, {"t": 80, "v": 30})["statement"])
    assert "only together" not in " ".join(ba.extrapolation(fit, {"t": 90, "v": 15})["statement"])


def test_the_normal_plot_counts_each_unit():
    rows = pd.DataFrame({"time": [10, 20, 30, 40, 50], "count": [1, 2, 40, 2, 1]})
    counted, expanded = (
        drawn(ba.plot.residual_normal, ba.Model("time ~ 1", data).mle())
        for data in (rows, rows.loc[rows.index.repeat(rows["count"]), ["time"]])
    )
    np.testing.assert_allclose(counted, expanded, atol=1e-5)


def test_failures_among_millions_are_drawn():
    data = {"time": [*range(10, 210, 10), 300], "failed": [1] * 20 + [0], "count": [1] * 20 + [2_000_000]}
    assert len(drawn(ba.plot.probability, ba.Model("time ~ 1", data).mle())[0]) == 20


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


@pytest.mark.parametrize("method", ["mle", "posterior"])
def test_each_curve_is_the_fits_own_prediction_with_a_band(method, request):
    fit, label = request.getfixturevalue(method), "temperature = 45 °C, voltage = 5"
    for draw, predict in [
        (ba.plot.survival, fit.reliability),
        (ba.plot.hazard, fit.hazard),
        (ba.plot.cdf, lambda t, at: 1 - fit.reliability(t, at)),
    ]:
        x, y = curve(ax := draw(fit, USE), label)
        np.testing.assert_allclose(y, predict(x, USE)["estimate"], rtol=1e-4)
        assert len(ax.collections) == 1
    x, y = curve(ba.plot.density(fit, USE), label)
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.4 if method == "posterior" else 0.01)


def test_an_arrhenius_law_is_straight_on_an_axis_in_celsius(mle):
    ax = ba.plot.quantiles(mle, "temperature", {"temperature": 25, "voltage": 5}, mean=True)
    x, y = curve(ax, "B10")
    assert (x[0], x[-1], ax.get_xlabel()) == (25, 85, "temperature (°C)")
    assert np.corrcoef(ax.transData.transform(np.column_stack([x, y])).T)[0, 1] == pytest.approx(-1, abs=1e-9)
    assert {
        points.get_label(): len(points.get_offsets()) for points in ax.collections if points.get_label()[0] != "_"
    } == {"failed": 20, "survived": 5}


def test_the_trellis_has_a_panel_for_each_condition(mle):
    panels = ba.plot.trellis(mle, "temperature", {"voltage": [6, 9]})
    assert [curve(ax, "B50")[1][0] for ax in panels] == pytest.approx(
        mle.quantile(0.5, {"temperature": 45, "voltage": [6, 9]})["estimate"].tolist()
    )


def test_residual_plots_show_the_residuals(mle):
    rows = ba.residuals(mle)
    failed = rows[rows["status"] == "failed"]
    for ax, expected in [
        (ba.plot.observed_vs_fitted(mle), failed[["fitted", "observed"]]),
        (ba.plot.residuals(mle, "row", "cox_snell"), failed[["row", "cox_snell"]]),
        (
            ba.plot.residuals(mle, "voltage", "ordinary"),
            failed.assign(voltage=mle.model.data["voltage"])[["voltage", "ordinary"]],
        ),
    ]:
        np.testing.assert_allclose(
            next(points for points in ax.collections if points.get_label() == "failed").get_offsets(), expected
        )
    centered = rows["cox_snell"].to_numpy() - rows["cox_snell"].mean()
    assert ba.plot.autocorrelation(mle).patches[0].get_height() == pytest.approx(
        centered[1:] @ centered[:-1] / (centered @ centered)
    )
    assert ba.plot.residual_normal(mle).collections[0].get_offsets()[:, 0].max() == failed["ordinary"].max()


def test_step_plots_put_failures_on_their_profile_and_on_one_line():
    fit = step_model(reference("step-stress")[5]).mle()
    time, voltage = ba.plot.profiles(fit).collections[0].get_offsets().T
    np.testing.assert_array_equal(voltage, np.where(time <= 3.156, 60, 20))
    x, y = curve(ba.plot.equivalent_times(fit, {"voltage": 20}), "failures")
    assert np.polyfit(np.log(x), y, 1)[0] == pytest.approx(fit.summary().loc["shape[2]", "estimate"], rel=0.1)


@pytest.mark.parametrize("name", ba.plot.__all__)
def test_a_plot_of_something_else_is_refused(name, capacitors):
    needed = {"life_in_use": [USE], "modes": [USE], "equivalent_times": [USE], "trellis": ["temperature", "voltage"]}
    needed["failure_rates"] = [1000]
    with pytest.raises(ba.DataError, match="not a DataFrame"):
        getattr(ba.plot, name)(capacitors, *needed.get(name, []))


def test_many_cells_are_thinned_openly_or_carried_to_one_line():
    scenario = ba.Scenario("time ~ x", {"x": range(18), "count": 2}, parameters={"Intercept": 5, "x": -0.2, "shape": 2})
    fit = scenario.model(scenario.simulate(seed=1)).mle()
    ax = ba.plot.survival(fit)
    assert (ax.get_title("left")[:8], ax.lines[-1].get_label()) == ("12 of 18", "x = 17")
    x, y = curve(ba.plot.probability(fit, {"x": 0}), "failures")
    assert np.polyfit(np.log(x), y, 1)[0] == pytest.approx(fit.summary().loc["shape", "estimate"], rel=0.2)
