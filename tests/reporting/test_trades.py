"""What each trade's customer looks for in a report: readouts, self-heating, planned shipments and one answer."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.api.fit import Fit
from bayesalt.data import words
from bayesalt.limits.measures import FAILED
from bayesalt.plot import style
from bayesalt.plot.paper import Paper
from bayesalt.plot.questions import derating
from bayesalt.reporting.document import Section
from bayesalt.reporting.topics.qualification import equivalent_times
from tests.support import ROOT, value

EXAMPLES = ROOT / "bayesalt" / "examples"
ASSUMED = {"arrhenius(Tj)": ba.fixed(0.7)}
BOLTZMANN = 8.617333e-5


@pytest.fixture
def read(tmp_path, monkeypatch):
    """A report's text, with no rivals, and with each figure's caption and side in its place."""
    monkeypatch.setattr(Section, "figure", lambda self, text, *_, **keys: self.say(f"{text} [{keys.get('side')}]"))
    monkeypatch.setattr("bayesalt.reporting.topics.rivals.rival_fits", lambda *_: [])

    def read(*fits, **asked):
        page = ba.report(*fits, path=tmp_path / "report.html", replicates=0, **asked).read_text(encoding="utf-8")
        return " ".join(html.unescape(re.sub("<[^>]+>", " ", page.partition("<main>")[2])).split())

    return read


def htol(rows, **keywords):
    log = pd.DataFrame(rows, columns=["Lot", "Readout (h)", "Units", "Rejects"]).assign(Tj=125)
    table = ba.reshape.readouts(log, time="Readout (h)", failures="Rejects", units="Units", cumulative=False)
    return ba.Model("time ~ arrhenius(Tj)", table, "exponential", priors=ASSUMED, **keywords)


@pytest.mark.slow
def test_the_test_opens_with_the_log_of_readouts_also_in_another_unit_and_once_saved(read, tmp_path):
    rows = [("A", 168, 77, 0), ("A", 504, 77, 2), ("A", 1008, 70, 0), ("B", 168, 45, 0), ("B", 504, 45, 0)]
    fit = htol(rows, time_unit="weeks").mle()
    table = "1 week 3 weeks 6 weeks Lot A, Tj = 125 °C 0/77 2/77 0/70 Lot B, Tj = 125 °C 0/45 0/45 –"
    assert re.search(f"2. The test The failures found [^.]+. {table}", read(fit, at={"Tj": 55}))
    fit.save(tmp_path / "fit.nc")  # which keeps no column that the model does not use
    assert "6 weeks Tj = 125 °C 0/122 2/122 0/70" in read(ba.load(tmp_path / "fit.nc"), at={"Tj": 55})


@pytest.mark.slow
def test_a_lot_is_not_said_to_have_passed_a_readout_that_it_did_not_have(read):
    rows = [("A", 168, 77, 1), ("A", 1000, 76, 0), ("B", 500, 77, 0), ("B", 1000, 77, 0)]
    assert "168 h 1,000 h Lot A, Tj = 125 °C 1/77 0/76 Lot B, Tj = 125 °C – 0/77" in read(
        htol(rows).mle(), at={"Tj": 55}
    )


@pytest.mark.slow
def test_lots_keep_the_headline_in_fit_which_is_never_below_the_chi_squared_limit(read):
    fit = htol([(lot, 1000, 77, 0) for lot in "ABC"], groups="Lot").map()
    hours = 231_000 * np.exp(0.7 / BOLTZMANN * (1 / 328.15 - 1 / 398.15))
    limit = 1e9 * stats.chi2.ppf(0.6, 2) / (2 * hours)
    text = read(fit, at={"Tj": 55}, requirement={"failure_rate": 0.9 * limit, "time": 8760, "confidence": 0.6})
    assert f"failure rate of a new lot over 8,760 h (1 year) is at most {limit:.1f} FIT with 60%" in text
    assert "Requirement not shown" in text
    assert "below the chi-squared one" in text
    assert f"MTBF (h), at least {words.number(1e9 / limit, digits=3)}" in text
    assert f"With 0.6 eV in place of 0.7, the 60% limit would be {limit * (hours / 231_000) ** (1 / 7):.1f} FIT" in text


def test_the_hours_that_lots_are_worth_to_a_new_one_are_the_factor_times_those_on_test():
    fit = htol([(lot, 1000, 77, 1) for lot in "ABC"], groups="Lot").map()
    theta = fit.estimate.theta.copy()
    theta[fit.model.problem.life.new_lot] = 0.1  # as the median of a posterior's draws leaves it, a little off 0
    factor = np.exp(0.7 / BOLTZMANN * (1 / 328.15 - 1 / 398.15))
    hours = equivalent_times(Fit(fit.model, replace(fit.estimate, theta=theta)), {"Tj": 55})
    assert hours.sum() == pytest.approx(factor * 231_000, rel=1e-5)


@pytest.fixture(scope="module")
def lines():
    sheet = EXAMPLES / "electromigration" / "electromigration.csv"
    return ba.Model("Time ~ arrhenius(T + 2 * J**2) + log(J)", sheet, "lognormal").mle().with_interval("wald")


def test_the_allowed_current_density_heats_the_line_in_use(lines):
    constant, energy, slope, sigma = lines.summary()["estimate"]

    def gap(density):
        median = constant + energy / (BOLTZMANN * (378.15 + 2 * density**2)) + slope * np.log(density)
        return median + sigma * stats.norm.ppf(0.001) - np.log(1e5)

    assert value(lines.stress_for(1e5, 0.001, "J", {"T": 105})) == pytest.approx(optimize.brentq(gap, 0.1, 9), rel=1e-4)


@pytest.mark.slow
def test_a_report_gives_the_heated_temperatures_and_no_constant_rate_for_wear_out(read, lines):
    assert "FIT" not in read(lines, at={"T": 105, "J": 1.5})  # over a span that nobody named
    text = read(lines, at={"T": 105, "J": 1.5}, mission=87_660)
    assert "T + 2·J² = 109.5 °C" in text.partition("2. The test")[0]
    assert "T = 250 °C, J = 3 MA/cm²; so T + 2·J² = 268 °C" in text
    assert "By the fitted model, on average over the first" in text
    assert "If the rate were constant" not in text
    assert "Equivalent unit-hours" not in text


@pytest.mark.slow
def test_an_allowed_stress_leads_with_the_limit_that_a_design_keeps_to(read, lines):
    asked = {"stress": "J", "life": 1e5, "p": 0.001, "at": {"T": [105, 125]}, "confidence": 0.9}
    stated = re.match(
        r"1. The answer For T = 125 °C, [^;]+? 90% confidence if J is at most (\S+)", read(lines, stress_for=asked)
    )
    life = lines.quantile(0.001, {"T": 125, "J": float(stated[1])}, level=0.9, side="lower")
    assert value(life, "lower") == pytest.approx(1e5, rel=0.02)


@pytest.mark.parametrize(("side", "limits"), [("two", ["lower", "upper"]), ("lower", ["lower"])])
def test_a_derating_curve_draws_its_limits_on_one_side_too(lines, side, limits):
    allowed, (temperature, density) = (
        lines.stress_for(1e5, 0.001, "J", {"T": [105, 125]}, side=side),
        lines.stresses.variables,
    )
    ax = derating(lines, density, temperature, allowed, Figure().add_subplot())
    drawn = [list(line.get_ydata()) for line in ax.lines]
    assert all(allowed[limit].tolist() in drawn for limit in limits)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == allowed["lower"].min()


@pytest.mark.slow
def test_a_forecast_tells_planned_units_apart_and_says_how_far_it_reaches(read):
    fit = ba.Model("time ~ 1", ba.reshape.nevada(EXAMPLES / "warranty" / "warranty.csv", "Shipped")).mle()
    rows = fit.summary(interval="wald")["estimate"]
    life = stats.weibull_min(rows["shape"], scale=np.exp(rows["Intercept"]))
    months = np.arange(1, 12)
    planned = (320 + 5 * months) @ life.cdf(12 - months)
    text = read(fit.with_interval("wald"), forecast={"horizon": 12, "warranty": 24})
    assert "Of the 4,751 units that have not failed and the 3,850 planned" in text
    assert f"and {planned:.0f} among the planned" in text
    assert re.search("320 units are not fitted.* 3,850 units are not fitted.* 4,575 144 4,431", text)
    assert "to the age of 24 months, 6 months beyond the oldest in the data" in text
    near = read(fit.with_interval("wald"), forecast={"horizon": 12, "fleet": {"age": -2, "count": 100}})
    assert "Of the 100 units planned" in near
    assert "to the age of 10 months, which is within the 18 months" in near


@pytest.mark.slow
def test_an_average_with_no_useful_upper_limit_leads_with_the_lower_in_years(read):
    sheet, use = EXAMPLES / "oxide" / "oxide.csv", {"E": 3.5, "T": 105, "Area": 0.1}
    fits = [ba.Model(f"Time ~ {law} + arrhenius(T)", sheet, size="Area").mle() for law in ("E", "log(E)")]
    average = ba.average(*fits).with_interval("wald")
    years = average.quantile(1e-6, use, level=0.975, side="lower")["lower"].item() / (365.25 * 86400)
    first, _, rest = read(average, at=use, p=1e-6).partition("2. The test")
    estimate = re.search(r"The estimate of that life is (\S+ years)", first)[1]
    assert f"The 1 ppm life, {estimate}, is" in rest
    assert "Weibull life by the E model Time ~" in rest  # without the Arrhenius law and the area, which both have
    assert f"97.5% sure that no more than 1 ppm of the units fail by {years:.2g} years" in first
    assert "MLE average of 2 models 1 ppm life (years)" in first
    assert "MLE MLE" not in first
    assert "[lower]" in first


@pytest.mark.slow
def test_the_acceleration_of_a_degradation_test_is_by_the_average_that_answers(read):
    sheet, keys = EXAMPLES / "adhesive" / "adhesive.csv", {"time": "Age", "threshold": 12, "transform": "log"}
    fits = [ba.Degradation(f"Strength ~ {law}", sheet, path="sqrt", **keys).mle() for law in ("T", "arrhenius(T)")]
    average = ba.average(*fits).with_interval("wald")
    stated = re.search(
        r"by the MLE average of 2 models\. [^.]+\. Test cell Acceleration factor T = 70 °C (\S+)",
        read(average, at={"T": 40}),
    )
    assert float(stated[1]) == pytest.approx(value(average.acceleration_factor({"T": 70}, {"T": 40})), rel=0.02)


def test_a_one_sided_band_runs_from_the_estimate_to_that_limit(lines):
    use = {"T": 105, "J": 1.5}
    ax = ba.plot.life_in_use(lines, use, 0.01, side="lower", level=0.9, ax=Figure().add_subplot())
    life = lines.quantile(0.01, use, level=0.9, side="lower").iloc[0]
    assert [life["lower"], life["estimate"]] in [list(line.get_xdata()) for line in ax.lines]
    time, height = next(line for line in ax.lines if line.get_label().startswith("T = ")).get_data()
    band = ax.collections[0].get_paths()[0].vertices
    assert (band[:, 1] >= np.interp(band[:, 0], time, height) - 1e-9).all()
    assert (band[:, 1] > np.interp(band[:, 0], time, height) + 1).any()


@pytest.mark.parametrize(
    ("time", "unit", "text", "said"),
    [
        (6.3e8, "s", "630,000,000", "20 years"),
        (14_400, "min", None, "14,400 min (10 days)"),
        (90, "min", None, "90 min"),
        (87_660, "h", None, "87,660 h (10 years)"),
    ],
)
def test_a_long_time_in_seconds_or_minutes_is_said_in_years_or_days(time, unit, text, said):
    assert words.duration(time, unit, text) == said


@pytest.mark.slow
def test_a_comparison_says_where_the_later_life_is_the_other_way_round(read):
    model = ba.Model("Time ~ arrhenius(T) + Supplier", EXAMPLES / "suppliers" / "suppliers.csv", sigma="~ Supplier")
    fit, use = model.mle().with_interval("wald"), {"T": 55, "Supplier": ["A", "B"]}
    assert "B50 life are the other way round: their ratio is 1.1" in read(fit, at=use)
    assert "the other way round" not in read(fit, at=use, p=[0.01, 0.1])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "side"), [("sample", "lower"), ("map", "two")])
def test_the_figure_of_a_products_life_has_the_limits_of_its_table(read, method, side):
    models = {name: htol([(name, 1000, 77, failed)]) for name, failed in (("die", 6), ("bond", 9))}
    product = ba.system({name: getattr(model, method)() for name, model in models.items()})
    first = read(product, at={"Tj": 55}, p=0.01).partition("2. Where")[0]
    assert f"[{side}]" in first
    assert ("They are one-sided" in first) == (side == "lower")


def test_a_wald_band_does_not_fold_back_far_above_its_line():
    sheet = {"time": [310, 420, 500, 640, 700, 820]}
    fit = ba.Model("time ~ 1", sheet).mle().with_interval("wald")
    time, ax = np.geomspace(200, 3000, 30), Figure().add_subplot()
    assert not fit.measure(FAILED, time, {})["lower"].is_monotonic_increasing
    Paper(fit, 0.95, ax).line(fit.stresses.read({}), time, "black", None)
    band = pd.DataFrame(ax.collections[0].get_paths()[0].vertices, columns=["time", "height"])
    assert band.groupby("time")["height"].min().is_monotonic_increasing
    latest = fit.quantile(0.9, {})["upper"].item()
    edge = band.groupby("time")["height"].min()
    assert np.interp(latest, edge.index, edge) == pytest.approx(np.log(-np.log(0.1)), abs=0.15)


def test_the_limit_that_decides_a_requirement_is_drawn_through_its_time(lines):
    use, need = {"T": 105, "J": 1.5}, {"reliability": 0.99, "time": 1e5, "confidence": 0.9}
    ax = ba.plot.life_in_use(lines, use, requirement=need, ax=Figure().add_subplot())
    time, height = next(line for line in ax.lines if line.get_label().startswith("90% limit")).get_data()
    lower = value(lines.reliability(1e5, use, level=0.9, side="lower"), "lower")
    assert np.interp(1e5, time, height) == pytest.approx(stats.norm.isf(lower))


@pytest.mark.parametrize("ends", [(95, 230), (0.58, 2.1), (55, 175), (0.04, 2), (6.5, 26), (10, 1e9), (99, 101)])
def test_a_log_axis_has_numbers_along_its_whole_length(ends):
    ax = Figure().add_subplot()
    style.log_scale(ax, "x")
    ax.set_xlim(ends)
    places = np.log(ax.get_xticks()[ax.get_xticks() > 0] / ends[0]) / np.log(ends[1] / ends[0])
    places = places[(places >= 0) & (places <= 1)]
    assert 3 <= len(places) <= 10
    assert np.diff([0, *places, 1]).max() < 0.45
