"""Missions and fleets in study files, commands, reports and plots."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesalt as ba
from tests.study.test_command import command
from tests.support import DATA, LAW, file, value

TABLE = {"temperature": [25, 45, 85], "percent": [60, 35, 5]}
STUDY = f"""data = "{(DATA / "capacitors.csv").as_posix()}"
[model]
formula = "{LAW}"
methods = "mle"
[checks]
replicates = 0
[use]
"""


def study(tmp_path, text):
    return ba.run_study(file(tmp_path, STUDY + text, "study.toml"))


def test_a_study_takes_a_mission_beside_its_times_and_gives_it_to_every_part(mle, tmp_path):
    table = "{ temperature = [25, 45, 85], percent = [60, 35, 5] }"
    found = study(
        tmp_path,
        f"""at = {{ mission = {table}, voltage = 5 }}
        mission = 8760
        [[comparison]]
        at = {{ temperature = 85, voltage = 5 }}
        versus = {{ fleet = {table}, voltage = 5 }}
        p = 0.1
        """,
    )
    record = json.loads(json.dumps(found.record))["fits"][0]
    (reliability,) = (row for row in record["predictions"] if row["quantity"] == "reliability")
    assert reliability["at"] == {"mission": "mission", "voltage": 5}
    assert reliability["estimate"] == pytest.approx(value(mle.reliability(8760, ba.mission(TABLE) | {"voltage": 5})))
    assert record["shares"]["rows"][2] == {"temperature": 85, "share": 0.05}
    lives = (value(mle.quantile(0.1, at | {"voltage": 5})) for at in (ba.fleet(TABLE), {"temperature": 85}))
    assert record["comparison"][0]["rows"][0]["estimate"] == pytest.approx(np.divide(*lives))


@pytest.mark.parametrize("key", ["mission", "fleet"])
def test_a_table_under_use_itself_is_sent_to_the_conditions(tmp_path, key):
    with pytest.raises(ba.DataError, match=f"at.{key} = "):
        study(tmp_path, f'{key} = "shares.csv"')


def test_a_command_reads_a_fleet_from_a_file(mle, tmp_path):
    sites = file(tmp_path, "temperature,part\n25,0.6\n45,0.35\n85,0.05\n")
    flags = ["--at", f"fleet={sites}", "--at", "share=part", "--at", "voltage=5", "--mission", 2000, "--json"]
    flags += ["--versus", f"mission={sites}", "--versus", "share=part", "--quantile", 0.1]
    (record,) = json.loads(command("fit", DATA / "capacitors.csv", LAW, "--method", "mle", *flags).stdout)["fits"]
    each = mle.reliability(2000, {"temperature": TABLE["temperature"], "voltage": 5})["estimate"]
    assert record["predictions"][-1]["estimate"] == pytest.approx(each @ [0.6, 0.35, 0.05])
    lives = (value(mle.quantile(0.1, kind(TABLE) | {"voltage": 5})) for kind in (ba.mission, ba.fleet))
    assert record["comparison"][0]["rows"][0]["estimate"] == pytest.approx(np.divide(*lives))


@pytest.mark.parametrize("kind", [ba.mission, ba.fleet])
def test_the_report_has_the_shares_and_the_fit_of_them_all(tmp_path, kind):
    data = pd.DataFrame({"hours": [700, 1000], "status": ["failed", "right"], "count": [1, 230], "T": 143})
    use = pd.DataFrame({"T": [-30, 33, 70, 110, 130], "percent": [6, 20, 65, 8, 1]})
    fit = ba.Model("hours ~ arrhenius(T)", data, "exponential", priors={"arrhenius(T)": ba.fixed(0.7)}).mle()
    page = ba.report(fit, at=kind(use), mission=1, path=tmp_path / "report.html", replicates=0)
    text = " ".join(re.sub("<[^>]+>", " ", page.read_text(encoding="utf-8")).split())
    rates = use["percent"] / 100 * np.exp(0.7 * 11604.518 * (1 / 416.15 - 1 / (use["T"] + 273.15)))
    hours = 230_700 / rates.sum()
    limits = 1e9 * stats.chi2.ppf([0.6, 0.9], 4) / (2 * hours)
    assert f"T = 130 °C 1% {rates[4] / rates.sum():.1%}" in text
    assert f"{round(hours, -2):,.0f} equivalent hours {limits[0]:.0f} {limits[1]:.0f}" in text


def test_a_plot_against_a_stress_is_under_the_mission_or_marks_its_values(mle):
    use = ba.mission(TABLE) | {"voltage": 5}
    line = ba.plot.quantiles(mle, "voltage", use, 0.1).get_lines()[0]
    assert line.get_ydata()[0] == pytest.approx(value(mle.quantile(0.1, use | {"voltage": line.get_xdata()[0]})))
    lines = ba.plot.quantiles(mle, "temperature", use, 0.1).get_lines()
    assert [line.get_xdata()[0] for line in lines if line.get_linestyle() == ":"] == TABLE["temperature"]
