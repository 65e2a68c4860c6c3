"""Plots and their tables show the units where they were."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesalt as ba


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
