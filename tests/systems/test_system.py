"""What a system refuses, what it says of itself, and its file."""

from dataclasses import replace

import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.base.messages import Notice
from tests.contracts import implementations
from tests.support import DATA, LAW, TESTS, refusal, value
from tests.systems.support import JOINTS, LINES, USE, chip, mle, table
from tests.systems.test_limits import gamma_posterior, rate_test

CLIMATES = {"T": [50, 90], "percent": [70, 30]}


def in_hours(**parts):
    return ba.system(parts, time_unit="h")


def in_kelvin():
    units = table("metal", 2).rename(columns={"T": "T (K)"})
    return ba.Model("time ~ arrhenius(T) + log(J)", units.assign(**{"T (K)": units["T (K)"] + 273.15})).mle()


def other_family(rows=slice(None)):
    return ba.Model("time ~ arrhenius(T)", table("metal")[rows], "weibull").mle()


def some_rows(where):
    return mle("metal").model.replace(formula="time ~ 1", where=where).mle()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.system([mle("metal")]), "takes its parts by name"),
        (lambda: in_hours(a=mle("metal").model), "In the part 'a': A part takes a fit.* not a Model"),
        (lambda: ba.system({"a": mle("metal"), "A": mle("metal")}), "Two parts are named 'A'"),
        (lambda: chip(needed=4), "needed must be a whole number from 1 to 3"),
        (lambda: in_hours(a=mle("metal"), b=gamma_posterior(1, 1e9)), "methods: MLE for 'a'; posterior for 'b'"),
        (lambda: in_hours(a=mle("metal"), b=mle("oxide").bootstrap(5, 1)), "MLE with bootstrap for 'b'"),
        (lambda: in_hours(a=mle("metal"), b=mle("solder")), "part 'b' is in cycles.* cycles=2"),
        (lambda: ba.part(mle("metal"), cycles=2), "cycles= is for a life in cycles, and this one is in hours"),
        (lambda: ba.system({"a": mle("metal"), "b": mle("oxide")}), "'a' in hours and 'b' in seconds"),
        (lambda: in_hours(a=mle("metal"), b=implementations.mle("Weibull")), "'b' states no unit of time"),
        (lambda: in_hours(a=mle("metal"), b=other_family()), "'a' and 'b' are two fits of the same data"),
        (lambda: in_hours(a=chip(), b=other_family(slice(None, None, -1))), "'a: metal' and 'b' are two fits"),
        (lambda: in_hours(a=some_rows("T == 200"), b=some_rows("J == 1")), "two fits of the same data"),
        (lambda: in_hours(a=mle("metal"), b=other_family(slice(30))), "two fits of the same data"),
        (lambda: in_hours(a=mle("metal"), b=mle("metal").model.replace(time_unit="days").mle()), "the same data"),
        (lambda: ba.part(mle("metal"), ba.mission({"Temp": [50, 90], "percent": [70, 30]})), "'Temp'.* meant for 'T'"),
        (lambda: in_hours(a=gamma_posterior(0, 1e9), b=gamma_posterior(0, 1e9)), "two fits of the same data"),
        (lambda: in_hours(a=mle("metal"), b=in_kelvin()), "T of the part 'a' is in °C, but T of the part 'b' is in K"),
        (lambda: ba.part(mle("metal"), at={"Temp": 100}), "at= names 'Temp'"),
        (lambda: ba.part(mle("metal"), at={"T": [100, 110]}), "one condition, and its at= has 2"),
        (lambda: ba.part(mle("metal"), at=ba.fleet(CLIMATES)), "cannot have a fleet of its own"),
        (lambda: chip().quantile(0.1), "no value for 'T', a stress of 'oxide'"),
        (lambda: chip().quantile(0.1, USE | {"RH": 85}), "at= names 'RH', which no part has"),
        (lambda: chip().quantile(0.1, USE | {"T": -300}), "In the part 'oxide'"),
        (lambda: chip().predict(), "not tested as a whole.* Give at="),
        (lambda: ba.forecast(chip(), 100), "not tested as a whole.* Give fleet="),
        (lambda: chip().failure_free_time(USE), "no failure-free time"),
        (lambda: ba.verdict(chip()), "needs one model and its data"),
    ],
)
def test_what_cannot_go_together_is_refused_by_name(make, message):
    with pytest.raises(ba.DataError, match=message):
        make()


def test_a_mission_of_its_own_cannot_take_another():
    metal = ba.part(mle("metal"), at=ba.mission({"J": [0.5, 1], "percent": [50, 50]}))
    assert "mission or a profile of its own" in str(refusal(in_hours(a=metal).quantile, 0.1, ba.mission(CLIMATES)))


def test_separate_tests_go_together_though_they_look_alike():
    assert len(in_hours(a=some_rows("T == 200"), b=some_rows("T == 250")).fits) == 2
    model = rate_test(1, 1e9)
    assert len(in_hours(**{name: model.replace(data=model.data.assign(die=name)).mle() for name in "ab"}).fits) == 2


def test_modes_that_are_fitted_apart_make_the_competing_risks_model():
    together, units = implementations.mle("modes"), ba.read(DATA / "modes.csv")
    parts = {}
    for mode in (mode.label for mode in together.model.problem.life.modes):
        alone = units.assign(status=(units["mode"] == mode).map({True: "failed", False: "right"})).drop(columns="mode")
        parts[mode] = ba.Model(implementations.THERMAL, alone).mle()
    ours, own = (fit.quantile(0.1, {"temperature": 55}, interval="profile") for fit in (ba.system(parts), together))
    assert ours.to_numpy() == pytest.approx(own.to_numpy(), rel=1e-3)


def test_every_parts_warnings_come_along_under_its_name():
    def doubtful(name):
        fit = mle(name)
        return ba.Fit(fit.model, fit.estimate.warned(Notice("doubt", "It is doubtful."))) if name != "metal" else fit

    whole = ba.system({"chip": chip(doubtful)})
    warnings = whole.quantile(0.1, USE | {"J": 1}, interval="wald").attrs["warnings"]
    assert "chip: oxide and solder: It is doubtful." in warnings
    assert any("'J' in at= is not used" in text for text in warnings)


def test_it_prints_its_parts_and_what_it_assumes():
    text = repr(chip(needed=2))
    for words in ("2 of its 3 parts", "fail independently", "T = 105 °C, J = 0.6", "in hours"):
        assert words in text
    assert "&lt;b&gt;" in ba.system({"<b>": mle("metal")})._repr_html_()


def elaborate():
    """With a part of each kind, and one fit that serves twice."""
    laws = ba.average(mle("oxide"), mle("oxide").model.replace(formula="time ~ arrhenius(T) + log(V)").mle())
    steps = pd.DataFrame({"start (days)": [0, 1000], "end (days)": [1000, float("inf")], "T": [90, 120]})
    lines = {"warm": ba.part(mle("metal"), ba.mission(CLIMATES)), "stepped": ba.part(mle("metal"), steps)}
    parts = {
        "oxide": laws,
        "lines": ba.part(ba.system(lines, needed=1), at={"J": LINES["J"]}),
        "joints": ba.part(mle("solder"), JOINTS, count=4, needed=3, cycles=700),
    }
    return ba.system(parts, time_unit="years")


def test_it_is_saved_whole(tmp_path):
    whole = elaborate().with_interval("wald")
    loaded = ba.load(whole.save(tmp_path / "product.nc"))
    assert (repr(loaded), list(loaded.fits)) == (repr(whole), ["oxide", "lines: warm", "joints"])
    pd.testing.assert_frame_equal(loaded.quantile(0.1, USE), whole.quantile(0.1, USE))
    assert loaded.quantile(0.1, USE).attrs["interval"] == "Wald"


def test_saved_posteriors_keep_their_pairing(tmp_path):
    first = implementations.posterior()
    other = ba.Model(LAW, first.model.data.iloc[1:])
    whole = ba.system({"a": first, "b": ba.Fit(other, replace(first.estimate, warnings=()))})
    at = implementations.USE
    pd.testing.assert_frame_equal(ba.load(whole.save(tmp_path / "both.nc")).quantile(0.1, at), whole.quantile(0.1, at))


def test_the_sample_of_its_format_opens():
    loaded = ba.load(TESTS / "saved" / "format-8-system.nc")
    assert value(loaded.quantile(0.1, USE, interval="wald")) == pytest.approx(
        value(elaborate().quantile(0.1, USE, interval="wald")), rel=1e-5
    )
