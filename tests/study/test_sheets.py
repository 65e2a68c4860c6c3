"""Layouts, codes and ways of reading, as study keys and as flags."""

import html
import json
import math
import re
import shlex

import pytest
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt import cli
from bayesalt.reporting.document import Section
from bayesalt.study import flags
from bayesalt.study.run import Run

LOG = "Hours,Rejects,Sample size\n100,1,20\n200,6,20\n400,3,20\n"
LOG_AS_ROWS = {"time": [0, 100, 200, 400], "upper": [100, 200, 400, float("inf")], "count": [1, 6, 3, 10]}
READOUTS = 'readouts = {time = "Hours", failures = "Rejects", units = "Sample size"}'


@pytest.fixture
def both(tmp_path, monkeypatch):
    """The record of an exponential MLE, which is the same from the keys and from the flags."""
    monkeypatch.chdir(tmp_path)

    def record(sheet, formula, data="", model="", flags=()):
        (tmp_path / "log.csv").write_text(sheet)
        (tmp_path / "study.toml").write_text(
            f'[checks]\nreplicates = 0\n[data]\nfile = "log.csv"\n{data}\n'
            f'[model]\nformula = "{formula}"\nfamily = "exponential"\nmethods = "mle"\n{model}'
        )
        by_keys = ba.run_study("study.toml").record
        words = ["fit", "log.csv", formula, "--family", "exponential", "--method", "mle", "--json", *flags]
        printed = CliRunner().invoke(cli.app, words, catch_exceptions=False).stdout
        assert json.JSONDecoder().raw_decode(printed)[0] == by_keys
        return by_keys["fits"][0]

    return record


def mean_life(record):
    return next(row["estimate"] for row in record["predictions"] if row["quantity"] == "mean_life")


@pytest.mark.parametrize(
    "layout",
    [
        'readouts(time="Hours", failures="Rejects", units="Sample size")',
        "readouts(time=Hours, failures=Rejects, units='Sample size', cumulative=false)",
        "readouts(Hours, Rejects, 'Sample size')",
    ],
)
def test_a_layout_is_a_key_and_a_flag(both, layout):
    record = both(LOG, "time ~ 1", READOUTS, flags=["--layout", layout])
    assert record["loglik"] == pytest.approx(ba.Model("time ~ 1", LOG_AS_ROWS, "exponential").mle().loglik)


def test_segments_supply_the_profiles(both):
    sheet = "id,a,b,x,dead\n1,0,10,1,0\n1,10,15,2,1\n2,0,8,1,1\n3,0,10,1,0\n3,10,12,2,1\n"
    keys = 'segments = {unit = "id", start = "a", stop = "b", failed = "dead"}'
    flags = ["--layout", "segments(unit=id, start=a, stop=b, failed=dead)"]
    slope = both(sheet, "time ~ x", keys, flags=flags)["parameters"]["x"]["estimate"]
    assert math.exp(slope) == pytest.approx((7 / 2) / (28 / 1))  # time on test over failures, at each level
    with pytest.raises(ba.DataError, match=r"model\.profiles: The data's layout supplies the profiles"):
        both(sheet, "time ~ x", keys, "profiles = {start = [0], end = [20], x = [1]}")


def test_ramps_supply_the_profiles(both):
    sheet = "rate (V/s),Vbd (V)\n1,10\n1,12\n4,20\n4,23\n"
    keys, flags = 'ramps = {rate = "rate", breakdown = "Vbd", start = 2}', ["--layout", "ramps(rate, Vbd, start=2)"]
    lives = {"time": [8, 10, 4.5, 5.25], "profile": ["slow", "slow", "fast", "fast"]}
    profiles = {"profile": ["slow", "fast"], "start": 0, "end": 20, "voltage": 2, "voltage_end": [22, 82]}
    by_hand = ba.Model("time ~ voltage", lives, "exponential", profiles=profiles).mle()
    assert both(sheet, "time ~ voltage", keys, flags=flags)["loglik"] == pytest.approx(by_hand.loglik)


def test_codes_header_and_delimiter(both):
    sheet = "oven:7\ntime:status\n10:2\n20:2\n30:1\n40:2\n"
    flags = ["--header", "2", "--delimiter", ":", "--code", "1=right", "--code", "2=failed"]
    record = both(sheet, "time ~ 1", 'header = 2\ndelimiter = ":"', 'codes = {1 = "right", 2 = "failed"}', flags)
    assert mean_life(record) == pytest.approx(100 / 3)


def test_truncation(both):
    record = both(
        "time,seen\n1,10\n2,10\n3,10\n6,10\n", "time ~ 1", "", 'truncation = "seen"', ["--truncation", "seen"]
    )
    mean = mean_life(record)  # at the maximum, the truncated law's mean is the sample's
    assert mean - 10 / (math.expm1(10 / mean)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (READOUTS.replace("readouts", "readout"), "'data.readout' is not known. Did you mean 'readouts'"),
        (READOUTS.replace("failures", "failure"), "data.readouts: .*'failure'. Did you mean 'failures'"),
        ('readouts = {time = "Hours"}', "data.readouts: readouts needs 'failures' and 'units'"),
        (READOUTS.replace("Rejects", "Reject"), "data.readouts: .*Did you mean 'Rejects'"),
        (READOUTS.replace("}", ', cumulative = "perhaps"}'), "data.readouts: .*cumulative = 'perhaps'"),
        ('readouts = "yes"', "'data.readouts' has the value 'yes'"),
        (READOUTS + '\nlevels = {stress = "v"}', "data: The data cannot be both readouts and levels"),
    ],
)
def test_a_fault_in_a_layout_is_named_by_key(both, keys, message):
    with pytest.raises(ba.DataError, match=message):
        both(LOG, "time ~ 1", keys)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--layout", "readouts(time=Hours, units=Sample size)"], "Cannot read --layout .*units='Sample size'"),
        (["--layout", "readout(time=Hours)"], "--layout: Unknown layout 'readout'. Did you mean 'readouts'"),
        (["--layout", "readouts(Hours, time=Hours)"], "once each"),
        (["--layout", "readouts(time=open('x'))"], "Cannot read --layout"),
        (["--code", "1=right", "--code", "1=failed"], "--code names '1' twice"),
    ],
)
def test_a_fault_in_a_flag_is_named(both, flags, message):
    with pytest.raises(ba.DataError, match=message):
        both(LOG, "time ~ 1", READOUTS, flags=flags)


def test_the_reports_command_reshapes_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Section, "figure", lambda *_, **__: None)
    monkeypatch.setattr(Run, "_capped", lambda *_: 0)  # no checks of fit
    (tmp_path / "log.csv").write_text(LOG)
    layout = "readouts(time=Hours, failures=Rejects, units='Sample size')"
    words = ["fit", "log.csv", "time ~ 1", "--method", "mle", "--layout", layout, "--seed", "1", "--report", "r.html"]
    monkeypatch.setattr("sys.argv", ["bayesalt", *words])
    CliRunner().invoke(cli.app, words, catch_exceptions=False)
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert shlex.split(re.findall('class="code">(.*)</p>', page)[-1]) == ["bayesalt", *words]
    assert "Data reshaped by: ba.reshape.readouts(" in page


def test_a_bare_column_name_may_be_one_of_pythons_keywords():
    typed = "dates(start=in, end=(from, 'out in field'), cumulative=True)"
    assert flags.parse_call("--layout", typed).keywords == {
        "start": "in",
        "end": ["from", "out in field"],
        "cumulative": True,
    }
