"""The data and the scenarios that the distribution plots draw, against SciPy and sums done by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import bayesalt as ba
from tests.support import USE

HELD = {"Intercept": ba.fixed(np.log(100)), "shape": ba.fixed(2)}
LAW = stats.weibull_min(2, scale=100)


def held(data, **options):
    return ba.Model("time ~ 1", data, priors=HELD, **options).mle()


def drawn(plot, *arguments, **options):
    return plot(*arguments, ax=Figure().add_subplot(), **options)


def steps(ax):
    return [line.get_xydata() for line in ax.lines if line.get_label() == "_steps"]


def bars(ax):
    """The edges, and the area of each bar."""
    edges = [ax.patches[0].get_x(), *(bar.get_x() + bar.get_width() for bar in ax.patches)]
    return np.array(edges), np.array([bar.get_height() * bar.get_width() for bar in ax.patches])


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 30), st.booleans(), st.integers(1, 4)), min_size=2, max_size=12))
def test_steps_and_bars_of_censored_counts_are_scipys_kaplan_meier(rows):
    time, failed, count = np.array([(7, True, 1), *rows]).T
    fit = held({"time": time, "failed": failed, "count": count})
    expected = stats.ecdf(stats.CensoredData.right_censored(time.repeat(count), failed.repeat(count) == 0)).sf
    (line,) = steps(drawn(ba.plot.survival, fit, data=True))
    np.testing.assert_allclose(line[::2, 1], expected.evaluate(line[::2, 0]), atol=1e-12)
    assert line[-1, 0] == time.max()
    edges, areas = bars(drawn(ba.plot.density, fit, data=True))
    np.testing.assert_allclose(areas, -np.diff(expected.evaluate(edges + 1e-9)), atol=1e-12)
    assert areas.sum() == pytest.approx(1 - expected.evaluate(time.max()))


def test_the_bars_of_complete_data_are_numpys_histogram():
    time, edges = LAW.rvs(50, random_state=1), [30, 50, 120, 400]
    edges.insert(0, time.min())
    ax = drawn(ba.plot.density, held({"time": time}), data=True, bins=edges)
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], np.histogram(time, edges, density=True)[0])


def test_hazards_by_hand():
    fit = held({"time": [10, 20, ">25", 30, ">40"]})
    (line,) = steps(drawn(ba.plot.cumulative_hazard, fit, data=True))
    np.testing.assert_allclose(line[::2], [[0, 0], [10, 1 / 5], [20, 1 / 5 + 1 / 4], [30, 1 / 5 + 1 / 4 + 1 / 2]])
    edges, areas = bars(drawn(ba.plot.hazard, fit, data=True, bins=[0, 20, 90]))
    np.testing.assert_allclose([*edges, *areas], [0, 20, 40, np.log(5 / 3), np.log(2)])


def test_no_bar_splits_the_interval_between_two_inspections():
    fit = held({"time": ["<50", "[50, 100]", "[100, 200]", ">200"], "count": [2, 3, 4, 1]})
    edges, areas = bars(drawn(ba.plot.density, fit, data=True, bins=20))
    np.testing.assert_allclose([*edges, *areas], [0, 50, 100, 200, 0.2, 0.3, 0.4], atol=1e-4)
    (line,) = steps(drawn(ba.plot.cdf, fit, data=True))
    np.testing.assert_allclose(np.interp([25, 100, 200], *line.T), [0.1, 0.5, 0.9], atol=1e-4)


@pytest.mark.parametrize(("column", "first", "last"), [("entry", LAW.cdf(90), 1), ("truncation", 0, LAW.cdf(90))])
def test_a_truncated_sample_of_the_law_lies_on_its_curve(column, first, last):
    time = LAW.ppf(first + (last - first) * (np.arange(200) + 0.5) / 200)
    fit = held({"time": time, column: 90})
    (line,) = steps(ax := drawn(ba.plot.cdf, fit, data=True))
    np.testing.assert_allclose(line[:, 1], LAW.cdf(line[:, 0]), atol=0.003)
    assert any("truncated" in text.get_text() for text in ax.get_legend().get_texts())
    edges, areas = bars(drawn(ba.plot.density, fit, data=True))
    np.testing.assert_allclose(areas, np.diff(LAW.cdf(edges)), atol=0.003)


def test_late_entrants_that_never_overlap_are_refused():
    with pytest.raises(ba.DataError, match="between ages 20 and 50"):
        ba.plot.survival(held({"time": [10, 20, 70, 90], "entry": [0, 0, 50, 60]}), data=True)


def test_only_the_units_tested_at_a_condition_are_drawn_there(mle):
    ax = drawn(ba.plot.cdf, mle, {"temperature": [25, 65], "voltage": 12}, data=True)
    (line,) = steps(ax)
    np.testing.assert_allclose(line[2::2], np.column_stack([[200, 210, 230, 245, 250], np.arange(1, 6) / 5]))
    assert ax.lines[0].get_label().endswith("(not tested)")
    assert len(steps(drawn(ba.plot.survival, mle, data=True))) == 5
    for at in (USE, ba.fleet({"temperature": [85, 65], "voltage": 12, "percent": [50, 50]})):
        with pytest.raises(ba.DataError, match="No unit was tested at"):
            ba.plot.density(mle, at, data=True)


def test_a_profile_is_known_by_its_stresses_and_a_lot_by_its_name():
    profile = {"profile": "a", "start": [0, 50], "end": [50, 500], "v": [1, 2]}
    truth = {"Intercept": np.log(100), "log(v)": -1, "shape": 2}
    scenario = ba.Scenario("time ~ log(v)", {"profile": ["a"], "count": 9}, profiles=profile, parameters=truth)
    ax = drawn(ba.plot.cdf, scenario, profile | {"profile": "b"}, data=scenario.simulate(seed=1))
    time, failed = ax.lines[0].get_data()
    np.testing.assert_allclose(failed, LAW.cdf(np.maximum(time, 2 * time - 50)))
    assert len(steps(ax)) == 1
    with pytest.raises(ba.DataError, match="No unit was tested at"):
        ba.plot.cdf(scenario, profile | {"v": [1, 3]}, data=scenario.simulate(seed=1))
    truth = {"Intercept": 4, "shape": 2, "group_sigma": 0.5}
    lots = ba.Scenario("time ~ 1", {"lot": ["x", "y", "z"], "count": 4}, parameters=truth, groups="lot")
    data = lots.simulate(seed=1)
    (line,) = steps(drawn(ba.plot.cdf, lots.model(data).mle(), {"lot": "y"}, data=True))
    np.testing.assert_allclose(line[2::2, 0], np.sort(data["time"][data["lot"] == "y"]))


def test_a_scenario_draws_its_true_law():
    truth = {"Intercept": np.log(400), "log(v)": -2, "shape": 2}
    scenario = ba.Scenario("time ~ log(v)", {"v": [1, 4], "count": [5, 20]}, parameters=truth)
    for plot, expected in [
        (ba.plot.survival, LAW.sf),
        (ba.plot.density, LAW.pdf),
        (ba.plot.hazard, lambda time: 2 * time / 100**2),
        (ba.plot.cumulative_hazard, lambda time: (time / 100) ** 2),
    ]:
        (line,) = drawn(plot, scenario, {"v": 2}, label="truth").lines
        np.testing.assert_allclose(line.get_ydata(), expected(line.get_xdata()))
        assert line.get_label() == "truth"
    (line,) = drawn(ba.plot.cdf, scenario, {"v": 2}, times=[50, 0, 10]).lines
    np.testing.assert_allclose(line.get_xydata().T, [[0, 10, 50], LAW.cdf([0, 10, 50])])
    for line, scale in zip(drawn(ba.plot.probability, scenario).lines, (400, 25), strict=True):
        np.testing.assert_allclose(line.get_ydata(), 2 * np.log(line.get_xdata() / scale), atol=1e-9)
    with pytest.raises(ba.DataError, match="no data to draw"):
        ba.plot.cdf(scenario, data=True)
