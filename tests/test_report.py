"""The report in a browser, and the figures."""

import base64
import os
import re
import shutil

import numpy as np
import pytest
from matplotlib import pyplot

import bayesalt as ba
from tests.support import DATA, USE, reference, step_model, value

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
HOSTILE = "<script>alert(1)</script> $\\x^{ 5$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def page(model, mle, posterior, tmp_path_factory):
    options = {"requirement": {"reliability": 0.99, "time": 9000}, "time_unit": "h", "replicates": 40}
    return ba.report(
        mle,
        model.map(),
        posterior,
        at=USE,
        path=tmp_path_factory.mktemp("report") / "report.html",
        title=HOSTILE,
        **options,
    )


def test_the_report_has_its_nine_sections_and_its_answer(page, posterior):
    text = page.read_text(encoding="utf-8")
    assert len(re.findall("<h2>", text)) == 9
    first_screen = text.split("<h2>")[1]
    assert f"fail by {round(value(posterior.quantile(0.1, USE)), -2):,.0f} h" in first_screen
    assert "Fail: the test does not show" in first_screen
    assert "not acceptable" in first_screen
    for words in ("activation energy (eV), estimated", "60% confidence", "SHA-256", "lognormal", "mechanism"):
        assert words in text


@pytest.mark.skipif(BROWSER is None and not os.environ.get("CI"), reason="needs Chromium on the PATH")
def test_the_page_is_offline_quiet_and_fits_a_phone(page):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        tab, events = browser.new_page(viewport={"width": 360, "height": 700}), []
        for name in ("console", "pageerror", "dialog"):
            tab.on(name, lambda event: events.append(event))
        tab.on("request", lambda request: request.url.startswith(("data:", "file:")) or events.append(request.url))
        tab.goto(page.as_uri())
        assert tab.inner_text("h1") == HOSTILE
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        assert (
            tab.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length")
            == tab.locator("img").count()
            > 8
        )
        assert events == []


def test_names_stay_text_and_warnings_reach_the_first_screen(capacitors, tmp_path):
    data = capacitors.assign(maker=[HOSTILE, "_b"] * 12 + ["_b"]).rename(columns={"voltage": "$V$"})
    fit = ba.Model("time ~ `$V$` + maker", data, "lindley").mle()
    text = ba.report(fit, at={"$V$": 5, "maker": HOSTILE}, path=tmp_path / "report.html", replicates=20).read_text(
        encoding="utf-8"
    )
    figures = "".join(base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]+)", text))
    assert "<script>" not in text + figures
    assert ">$V$<" in figures
    assert "depends on the unit of time" in text.split("<h2>")[1]


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


@pytest.mark.parametrize("method", ["mle", "posterior"])
def test_each_curve_is_the_fits_own_prediction_with_a_band(method, request):
    fit, label = request.getfixturevalue(method), "temperature = 45, voltage = 5"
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


def test_a_change_of_dominant_mode_reaches_the_first_screen(tmp_path):
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "modes.csv", modes="mode").mle()
    text = ba.report(fit, at={"temperature": 55}, path=tmp_path / "report.html", replicates=0).read_text(
        encoding="utf-8"
    )
    assert "dominated the test" in text.split("<h2>")[1]


@pytest.mark.parametrize("name", ba.plot.__all__)
def test_a_plot_of_something_else_is_refused(name, capacitors):
    needed = {"modes": [USE], "equivalent_times": [USE], "trellis": ["temperature", "voltage"]}
    with pytest.raises(ba.DataError, match="not a DataFrame"):
        getattr(ba.plot, name)(capacitors, *needed.get(name, []))


def test_many_cells_are_thinned_openly_or_carried_to_one_line():
    scenario = ba.Scenario("time ~ x", {"x": range(18), "count": 2}, parameters={"Intercept": 5, "x": -0.2, "shape": 2})
    fit = scenario.model(scenario.simulate(seed=1)).mle()
    ax = ba.plot.survival(fit)
    assert (ax.get_title("left")[:8], ax.lines[-1].get_label()) == ("12 of 18", "x = 17")
    x, y = curve(ba.plot.probability(fit, {"x": 0}), "failures")
    assert np.polyfit(np.log(x), y, 1)[0] == pytest.approx(fit.summary().loc["shape", "estimate"], rel=0.2)


def first_screen(fit, folder, **options):
    return ba.report(fit, path=folder / "r.html", replicates=0, **options).read_text(encoding="utf-8").split("<h2>")[1]


def test_a_requirement_keeps_its_confidence_and_needs_limits(model, mle, tmp_path):
    options = {"at": USE, "requirement": {"reliability": 0.9, "time": 100, "confidence": 0.995}}
    assert "with 99.5% confidence" in first_screen(mle, tmp_path, **options)
    assert "cannot be judged" in first_screen(model.lse(), tmp_path, **options)


def test_a_small_defective_fraction_is_reported_by_a_life_that_it_reaches(tmp_path):
    truth = {"Intercept": 5, "shape": 2, "fraction": 0.04}
    scenario = ba.Scenario(
        "time ~ 1", {"count": [2000]}, parameters=truth, defective=True, censoring=ba.censoring.type1(500)
    )
    text = first_screen(scenario.model(scenario.simulate(seed=1)).mle(), tmp_path)
    assert re.search(r"[12]% of the units fail by [\d.]+ .*Only about [34]\.\d% of the units can fail", text)
