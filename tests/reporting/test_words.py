"""The report is about what was asked for, and says it as an engineer does."""

import base64
import datetime
import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba
from bayesalt.data import naming, words
from bayesalt.reporting.document import Section
from tests.support import DATA, USE


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A report's page, without the rival models. Its figures are drawn only if they are wanted."""
    monkeypatch.setattr("bayesalt.reporting.topics.rivals.rival_fits", lambda *_: [])

    def write(*fits, drawn=False, **options):
        if not drawn:
            monkeypatch.setattr(Section, "figure", lambda self, caption, *_, **__: self.say(f"Figure. {caption}"))
        return ba.report(*fits, path=tmp_path / "report.html", replicates=0, **options).read_text(encoding="utf-8")

    return write


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def figures_of(page):
    return [base64.b64decode(image).decode() for image in re.findall(r'base64,([^"]+)', page)]


@given(st.floats(1e-12, 0.999))
@settings(max_examples=50, derandomize=True)
def test_a_share_reads_back_as_itself(p):
    text = words.share(p)
    scale = 1e-6 if text.endswith(" ppm") else 0.01
    assert float(text.rstrip("% pm")) * scale == pytest.approx(p, rel=1e-5)


def test_years_and_powers():
    assert words.duration(87600, "h") == "87,600 h (10 years)"
    assert words.duration(3.156e8, "s") == "10 years (315,600,000 s)"
    assert words.duration(5000, "100 seconds") == "5,000 100 seconds (5.8 days)"
    assert words.duration(1e7, "cycles") == "10,000,000 cycles"
    assert words.duration(87600, "h", note="MLE") == "87,600 h (10 years; MLE)"
    assert words.duration(3.6e9, "cycles").split() == ["3.6", "×", "10⁹", "cycles"]
    assert words.typeset("1e-06") == "10⁻⁶"


def test_one_ppm_reaches_the_headline_the_tables_and_the_axes(written, model):
    fit = model.replace(family="lognormal").mle()
    cover = {"part": "<C-1>", "author": "Lab", "date": datetime.date(2025, 7, 1)}
    page = written(fit, drawn=True, at=USE, p=[0.1, 1e-6], mission=[1, 2000], time_unit="h", **cover)
    heading, answer, _, _, pictures, *_ = page.split("<h2>")
    assert "Part <C-1> Author Lab Date 2025-07-01 Contents The answer" in text_of(heading)
    b = fit.summary()["estimate"].to_numpy()
    life = np.exp(b[0] + b[1] * 11604.518 / 318.15 + b[2] * np.log(5) + b[3] * stats.norm.ppf(1e-6))
    stated = re.search(r"1 ppm of the units fail by ([\d,]+) h", text_of(answer))[1]
    assert float(stated.replace(",", "")) == pytest.approx(life, rel=0.02)
    assert re.search(r"Reliability at 1 h over 0.9999999 .* Failed by 1 h under 0.001 ppm", text_of(answer))
    assert "1.0000" not in text_of(page.partition("<body>")[2])
    (figure,) = figures_of(answer)
    assert all(">1 ppm<" in own and ">time (h)<" in own for own in (figure, *figures_of(pictures)[:3]))


def test_parameters_have_their_usual_signs_and_limits(mle):
    summary, names = mle.summary(), naming.parameter_names(mle.model.test)
    exponent, shape = (names[code].row(summary.loc[code]) for code in ("log(voltage)", "sigma"))
    own = summary.loc["log(voltage)"]
    assert list(exponent.values()) == pytest.approx([-own["estimate"], own["se"], -own["upper"], -own["lower"]])
    assert list(shape.values()) == pytest.approx(summary.loc["shape"].tolist(), rel=1e-4)
    assert names["log(voltage)"].label == "exponent n of voltage"


@pytest.mark.parametrize("failures", [0, 1])
def test_a_qualification_run_leads_with_chi_squared_fit_and_has_no_empty_figure(written, failures):
    run = {"From": [500, 1000], "End": [1000, np.inf], "count": [failures, 231 - failures], "T": [143, 143]}
    assumed = {"shape": ba.fixed(1), "arrhenius(T)": ba.fixed(0.7)}
    page = written(ba.Model("From ~ arrhenius(T)", run, upper="End", priors=assumed).map(), at={"T": 65}, time_unit="h")
    answer = text_of(page.split("<h2>")[1])

    def limit(energy, level):
        hours = (231_000 - 250 * failures) * np.exp(energy * 11604.518 * (1 / 338.15 - 1 / 416.15))
        return 1e9 * stats.chi2.ppf(level, 2 * failures + 2) / (2 * hours)

    stated = [float(rate) for rate in re.findall(r"([\d.]+) FIT", answer)]
    assert stated == pytest.approx([limit(0.7, 0.6), limit(0.7, 0.9), limit(0.6, 0.6), limit(0.8, 0.6)], rel=5e-3)
    assert "B10" not in answer
    assert page.count("Figure. ") == 1
    assert "upper=" not in page.partition("To repeat it</h2>")[0]
    assert "upper='End'" in text_of(page.partition("To repeat it</h2>")[2])


def test_two_suppliers_lead_with_their_ratio_and_are_drawn_apart(written, capacitors):
    data = capacitors.assign(supplier=["A", "B"] * 12 + ["A"])
    fit = ba.Model("time ~ voltage + temperature + supplier", data).mle().with_interval("wald")
    use = USE | {"supplier": ["A", "B"]}
    text = text_of(written(fit, at=use))
    ratio = np.exp(fit.summary().loc["supplier[T.B]", "estimate"])
    assert float(re.search(r"B10 life with supplier B is (\S+) times", text)[1]) == pytest.approx(ratio, abs=0.006)
    assert "Ratio r, supplier B against A" in text
    first, second = (line for line in ba.plot.probability(fit, use).lines if line.get_label().startswith("use"))
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()


def test_time_is_called_time_in_the_unit_of_its_sheet():
    bounds = pd.DataFrame({"From": [0, 10, 20, 30], "To": [10, 20, 30, 40]})
    assert ba.plot.probability(ba.Model("From ~ 1", bounds, upper="To").mle()).get_xlabel() == "time"
    grid = ba.reshape.readout_grid(pd.DataFrame({"n": [20], "168 h": [2], "500 h": [5], "1000 h": [4]}), units="n")
    assert ba.plot.probability(ba.Model("time ~ 1", grid).mle()).get_xlabel() == "time (h)"


def test_a_remedy_is_kept_for_the_last_section(written):
    fit = ba.Model("time ~ 1", DATA / "capacitors.csv").mle()
    before, _, last = map(text_of, written(fit, at={"voltage": 5}).partition("To repeat it</h2>"))
    (warning,) = fit.quantile(0.1, {"voltage": 5}).attrs["warnings"]
    assert f"Warning. {warning.cause}" in before
    assert "at=" not in before
    assert warning in last


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftoppm")), reason="needs Chromium and Poppler")
def test_no_printed_page_but_the_last_is_half_empty(mle, posterior, tmp_path):
    from matplotlib.image import imread
    from playwright.sync_api import sync_playwright

    page = ba.report(mle, posterior, at=USE, time_unit="h", replicates=20, path=tmp_path / "report.html")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(page.as_uri())
        tab.pdf(path=tmp_path / "report.pdf", format="A4")
    subprocess.run(["pdftoppm", "-r", "30", "-png", tmp_path / "report.pdf", tmp_path / "page"], check=True)
    *pages, _ = (imread(path) for path in sorted(tmp_path.glob("page*.png")))
    assert len(pages) > 4
    for picture in pages:  # above the page's number, and below its middle
        assert picture[int(0.52 * len(picture)) : int(0.9 * len(picture))].min() < 0.9


@pytest.mark.slow
def test_a_fatigue_report_leads_with_the_s_n_diagram_and_sums_the_damage_of_a_spectrum(written):
    """The median life is 10⁶ cycles at 300 MPa, with Basquin's exponent 4."""
    stress, scatter = np.repeat([300.0, 400, 500], 4), np.tile([-0.3, -0.1, 0.1, 0.3], 3)
    data = {"MPa": stress, "Cycles": 1e6 * (stress / 300) ** -4 * np.exp(scatter)}
    fit = ba.Model("Cycles ~ log(MPa)", data, "lognormal").mle()
    spectrum = ba.mission({"MPa": [600, 300], "n": [10_000, 90_000]}, amounts="n")
    strength = {"stress": "MPa", "life": 1e6, "p": 0.1, "confidence": 0.95}
    text = text_of(written(fit, at=spectrum, requirement={"reliability": 0.9, "time": 1e5}, stress_for=strength))

    assert re.findall(r"Figure\. (The S-N diagram|The distribution of strength|Life against|The B10)", text) == [
        "The S-N diagram",
        "The distribution of strength",
    ]
    stated = re.search(r"R90C95 fatigue strength at 1,000,000 cycles is (\S+) MPa", text)[1]
    assert fit.quantile(0.1, {"MPa": float(stated)}, side="lower")["lower"].item() == pytest.approx(1e6, rel=0.01)
    assert re.search(rf"R50: 50% survive 300\b.* R90: 90% survive \S+ {stated}", text)
    assert "Median 400,000 0.25" in text  # 10,000/62,500 + 90,000/1,000,000


def test_times_that_round_alike_have_the_same_years():
    assert {words.rough_duration(time, "h") for time in (29_600.0, 30_400.0)} == {"30,000 h (3.4 years)"}


@pytest.mark.parametrize(
    ("life", "stress", "labels", "condition"),
    [
        ("Miles", "kN", ("miles", "force (kN)"), "force = 2 kN"),
        ("Kilocycles", "MPa", ("kcycles", "stress (MPa)"), "stress = 2 MPa"),
        ("Cycles (x1000)", "Volts", ("thousand cycles", "voltage (V)"), "voltage = 2 V"),
        ("Distance (km)", "V", ("Distance (km)", "V"), "V = 2"),
    ],
)
def test_a_header_that_is_only_a_unit_is_not_taken_for_a_name(life, stress, labels, condition):
    data = {life: [9.0, 7, 3, 2], stress: [1, 1, 2, 2]}
    stresses = ba.Model(f"`{life}` ~ log({stress})", data).mle().stresses
    assert (stresses.time_label(stresses.time_unit_as_written), stresses.variables[0].label) == labels
    assert stresses.describe({stress: 2}) == condition
