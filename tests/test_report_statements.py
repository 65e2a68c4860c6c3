"""What the report prints is true of less usual models too."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.results.tables import rounded
from tests.support import DATA, value

LAW, USE = "time ~ arrhenius(temperature)", {"temperature": 55}


@pytest.fixture
def printed(tmp_path):
    def text(*fits, **options):
        page = ba.report(*fits, path=tmp_path / "report.html", replicates=0, **options).read_text(encoding="utf-8")
        return html.unescape(re.sub("<[^>]+>", " ", page))

    return text


def test_a_named_lot_is_named_in_each_label_and_holds_for_the_failure_rate(printed):
    fit, at = ba.Model(LAW, DATA / "lots.csv", groups="lot").mle(), USE | {"lot": "B"}
    rate = value(ba.failure_rate(fit, 5000, at, average=True, level=0.6, side="upper"), "upper")
    text = printed(fit, at=at, mission=5000, time_unit="h")
    assert "At temperature = 55 °C, lot = B, 10%" in text
    assert re.search(rf"first 5,000 h\s+{rounded(rate, digits=2)}\s", text)


def test_equivalent_hours_run_from_the_equivalent_entry(printed):
    data = {"time": [1100, 1200], "failed": [1, 0], "entry": [0, 900]}
    steps, priors = {"start": [0, 1000], "end": [1000, 1200], "v": [1, 2]}, {"v": ba.fixed(-np.log(10))}
    fit = ba.Model("time ~ v", data, "exponential", profiles=steps, priors=priors).mle()
    assert "1 failure in 4,100 equivalent hours" in printed(fit, at={"v": 1}, time_unit="h")  # 2,000 and 100 + 2,000


def test_survivors_of_a_defective_population_go_on_gathering_hours():
    fit = ba.Model(LAW, DATA / "defective.csv", defective=True).mle()
    carried, factor = ba.equivalent_times(fit, USE), fit.acceleration_factor(fit.model.data, USE)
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
    assert "exp(-(b1·v10 + b2·eyring(temperature)))" in text
    assert "the hazard is also multiplied by T in kelvin" in text
