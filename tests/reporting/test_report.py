"""What the report says, and how it looks in a browser."""

import base64
import html
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.base.tables import rounded
from tests.support import DATA, USE, value

TIMES = [310, 420, 500, 640, 700, 820]


def test_a_report_does_not_call_days_hours(tmp_path):
    with pytest.raises(ba.DataError, match="is in days, but time_unit is in hours"):
        ba.report(ba.Model("time ~ 1", {"time (days)": TIMES}).mle(), path=tmp_path / "report.html", time_unit="h")


DAY = pd.DataFrame({"start": [0, 8], "end": [8, 24], "x": [0.5, -1]})


def fitted(family="weibull"):
    truth = {"Intercept": 8, "x": -1.5, "shape": 2}
    scenario = ba.Scenario("time ~ x", {"x": [1, 2], "count": 20}, family, parameters=truth)
    return scenario.model(scenario.simulate(seed=1)).mle()


def test_a_report_for_a_profile_that_ends_early_gives_the_reliability_at_its_end(tmp_path):
    fit, mission = fitted(), ba.repeat(DAY, until=480)
    text = ba.report(fit, at=mission, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
    assert f"Under the given profile, the reliability at 480 is {value(fit.reliability(480, mission)):.3f}"[:-1] in text
    assert "leave out B10 and B50, which the profile does not reach" in text


def test_a_report_of_modes_under_a_profile_that_ends_early(tmp_path):
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "modes.csv", modes="mode").mle().with_interval("wald")
    week = {"start": [0, 100], "end": [100, 168], "temperature": [55, 40]}
    hazards = -np.log([value(fit.reliability(168, week, mode=mode)) for mode in ("corrosion", "oxide")])
    assert ba.dominant_modes(fit, week).iloc[:, 1].tolist() == pytest.approx(hazards / hazards.sum(), rel=1e-4)
    text = ba.report(fit, at=week, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
    assert "Reliability at 168, by oxide alone" in text


THERMAL, COOL = "time ~ arrhenius(temperature)", {"temperature": 55}


def test_a_run_without_failures_says_so_and_is_reported_by_its_lower_limit(tmp_path):
    priors = {"shape": ba.between(1, 2), "arrhenius(temperature)": ba.between(0.6, 0.8)}
    fit = ba.Model(THERMAL, DATA / "qualification.csv", priors=priors).map()
    assert fit.warnings[0].startswith("No unit failed")
    report = ba.report(fit, at=COOL, path=tmp_path / "report.html", replicates=0)
    text = report.read_text(encoding="utf-8")
    assert "sure that the time by which 10% of the units fail is at least" in text
    assert "of the units fail by" not in text


BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


HOSTILE = "<script>alert(1)</script> $\\x^{ 5$"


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
    assert re.search("Requirement not shown.* because the data reject the model", first_screen)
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
    fit = ba.Model("time ~ `$V$` + maker", data, "lindley").mle().with_interval("wald")
    text = ba.report(fit, at={"$V$": 5, "maker": HOSTILE}, path=tmp_path / "report.html", replicates=20).read_text(
        encoding="utf-8"
    )
    figures = "".join(base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]+)", text))
    assert "<script>" not in text + figures
    assert ">$V$<" in figures
    assert "depends on the unit of time" in text.split("<h2>")[1]


def test_a_change_of_dominant_mode_reaches_the_first_screen(tmp_path):
    fit = ba.Model("time ~ arrhenius(temperature)", DATA / "modes.csv", modes="mode").mle().with_interval("wald")
    text = ba.report(fit, at={"temperature": 55}, path=tmp_path / "report.html", replicates=0).read_text(
        encoding="utf-8"
    )
    assert "dominated the test" in text.split("<h2>")[1]


def first_screen(fit, folder, **options):
    return ba.report(fit, path=folder / "r.html", replicates=0, **options).read_text(encoding="utf-8").split("<h2>")[1]


@pytest.mark.usefixtures("no_figures")
def test_a_requirement_keeps_its_confidence_and_needs_limits(model, mle, tmp_path):
    options = {"at": USE, "requirement": {"reliability": 0.9, "time": 100, "confidence": 0.995}}
    assert "with 99.5% confidence" in first_screen(mle, tmp_path, **options)
    assert "cannot be judged" in first_screen(model.lse(), tmp_path, **options)


@pytest.mark.usefixtures("no_figures")
def test_a_small_defective_fraction_is_reported_by_a_life_that_it_reaches(tmp_path):
    truth = {"Intercept": 5, "shape": 2, "fraction": 0.04}
    scenario = ba.Scenario(
        "time ~ 1", {"count": [2000]}, parameters=truth, defective=True, censoring=ba.censoring.type1(500)
    )
    text = first_screen(scenario.model(scenario.simulate(seed=1)).mle(), tmp_path)
    assert re.search(r"[12]% of the units fail by [\d.]+ .*Only about [34]\.\d% of the units can fail", text)


@pytest.fixture
def printed(tmp_path, no_figures):
    def text(*fits, **options):
        page = ba.report(*fits, path=tmp_path / "report.html", replicates=0, **options).read_text(encoding="utf-8")
        return html.unescape(re.sub("<[^>]+>", " ", page))

    return text


def test_a_named_lot_is_named_in_each_label_and_holds_for_the_failure_rate(printed):
    fit, at = ba.Model(THERMAL, DATA / "lots.csv", groups="lot").mle(), COOL | {"lot": "B"}
    rate = value(ba.failure_rate(fit, 5000, at, average=True, level=0.6, side="upper"), "upper")
    text = printed(fit, at=at, mission=5000, time_unit="h")
    assert "At temperature = 55 °C, lot = B, 10%" in text
    assert re.search(rf"first 5,000 h\s+{rounded(rate, digits=3)}\s", text)


def test_equivalent_hours_run_from_the_equivalent_entry(printed):
    data = {"time": [1100, 1200], "failed": [1, 0], "entry": [0, 900]}
    steps, priors = {"start": [0, 1000], "end": [1000, 1200], "v": [1, 2]}, {"v": ba.fixed(-np.log(10))}
    fit = ba.Model("time ~ v", data, "exponential", profiles=steps, priors=priors).mle()
    assert "1 failure in 4,100 equivalent hours" in printed(fit, at={"v": 1}, time_unit="h")  # 2,000 and 100 + 2,000


def test_survivors_of_a_defective_population_go_on_gathering_hours():
    fit = ba.Model(THERMAL, DATA / "defective.csv", defective=True).mle()
    carried, factor = ba.equivalent_times(fit, COOL), fit.acceleration_factor(fit.model.data, COOL)
    np.testing.assert_allclose(carried["equivalent"], carried["observed"] * factor["estimate"].to_numpy())


def test_the_printed_code_repeats_each_fit(printed):
    data = pd.DataFrame({"last": [0, 10, 10, 20, 30, 30], "time": [10, 20, 20, 30, 40, 60]})
    model = ba.Model("last ~ 1", data, upper="time")
    fits = [model.mle().bootstrap(20, 1, kind="parametric"), model.replace(priors={"sigma": ba.fixed(0.3)}).mle()]
    lines, names = re.findall(r"model(?: = ba|\.mle).*\)", printed(*fits)), {"ba": ba, "data": data}
    for fit, made, call in zip(fits, lines[::2], lines[1::2], strict=True):
        exec(made, names)
        pd.testing.assert_frame_equal(eval(call, names).summary(), fit.summary())


def test_the_equation_of_a_hazard_keeps_its_names_and_its_offset(printed, capacitors):
    data = capacitors.rename(columns={"voltage": "v10"})
    text = printed(ba.Model("time ~ v10 + eyring(temperature)", data, acceleration="hazard").mle())
    assert "the hazard is divided by exp(−γ·v10) · exp(Ea/(k·temperature))/temperature" in text
    assert "temperature is in kelvin" in text


@pytest.mark.usefixtures("no_figures")
def test_a_reliability_that_rounds_to_one_is_not_called_assumed(model, tmp_path):
    fit = model.replace(family="lognormal").mle()
    assert fit.reliability(1, USE).iloc[0].tolist()[:2] == [1, 0]
    text = ba.report(fit, at=USE, mission=1, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
    assert ">assumed<" not in text
    assumed = model.replace(priors={"shape": ba.fixed(1)}).mle()
    assert ">assumed<" in ba.report(assumed, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
