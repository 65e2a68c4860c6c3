"""Each pair of features works, or is refused by name when the model is made. The manual shows this test's table.

To rewrite docs/reference/combinations.md, run this file: python -m tests.test_combinations
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.life import backend
from bayesalt.reporting.document import markdown_table
from tests import pinned
from tests.bayes.support import PymcDensity
from tests.support import ROOT, value

PAGE = ROOT / "docs" / "reference" / "combinations.md"
STEPS = {"start": [0, 25], "end": [25, np.inf], "x": [1, 2]}
HALVES = {"x": [1, 2], "percent": [50, 50]}
FEATURES = {
    "intervals": {"inspected": True},
    "late entry": {"late": True},
    "truncation": {"truncated": True},
    "cumulative": {"profiles": STEPS, "exposure": "cumulative"},
    "tampered": {"profiles": STEPS, "exposure": "tampered"},
    "chss": {"profiles": STEPS, "exposure": "chss"},
    "ramps": {"ramp": True},
    "fleet": {"profiles": {"A": ba.fleet(HALVES)}, "exposure": "cumulative"},
    "mission": {"profiles": {"A": ba.mission(HALVES)}, "exposure": "cumulative"},
    "hazard": {"acceleration": "hazard"},
    "sigma=": {"sigma": "~ x"},
    "lots": {"groups": "lot"},
    "modes": {"modes": "mode"},
    "defective": {"defective": True},
    "mixture": {"mixture": "shared"},
    "boxcox": {"formula": "time ~ boxcox(x)"},
    "size=": {"size": "area"},
    "gamma": {"family": "gamma"},
    "threshold": {"family": "weibull_threshold"},
    "normal": {"family": "normal"},
}
PAIRS = [(a, b) for a, b in combinations(FEATURES, 2) if not FEATURES[a].keys() & FEATURES[b].keys()]


def model_with(first, second):
    options, rng, units = FEATURES[first] | FEATURES[second], np.random.default_rng(4), 180
    data = pd.DataFrame(
        {
            "x": rng.choice([1.0, 2.0, 3.0] if "formula" in options else [1.0, 2.0], units),
            "lot": rng.choice(4, units),
            "mode": rng.choice(["a", "b"], units),
            "profile": None,
        }
    )
    life = (15 + 45 * rng.weibull(2.5, units)) * np.exp(
        (1 - data["x"]) * 0.5 + 0.2 * (data["lot"] - 1.5) * ("groups" in options)
    )
    if "size" in options:
        data["area"] = 1 + np.arange(units) // 2 % 2
        life /= data["area"] ** 0.2
    if "mixture" in options:
        life = life.where(np.arange(units) % 10 > 0, life / 5)
    if options.pop("ramp", False):
        ramp = STEPS | {"end": [25, 400], "x_end": [1.3, None]}
        options["profiles"] = options["profiles"] | {"B": ramp} if "A" in options.get("profiles", ()) else ramp
    if "A" in options.get("profiles", ()):
        unrecorded = (data["x"] < 3) & (rng.random(units) < 0.3)
        if "mission" in (first, second):
            life = life.where(~unrecorded, life * np.exp((data["x"] - 1) * 0.5) / np.mean(np.exp([0, 0.5])))
        data = data.assign(x=data["x"].mask(unrecorded), profile=np.where(unrecorded, "A", None))
    elif "profiles" in options:
        stepped = (data["x"] == 1) & (rng.random(units) < 0.6)
        life, data["profile"] = (
            life.where(~stepped | (life < 25), 25 + (life - 25) * np.exp(-0.5)),
            np.where(stepped, "A", None),
        )
    life = life.where(rng.random(units) < (0.7 if "defective" in options else 1), np.inf)
    data = data.assign(time=life.clip(upper=90), status=np.where(life > 90, "right", "failed"))
    if options.pop("truncated", False):
        data["truncation"] = np.where((life < 60) & (rng.random(units) < 0.2), 60.0, np.inf)
    if options.pop("late", False):
        data["entry"] = np.where((rng.random(units) < 0.3) & (life > 8), 8.0, 0.0)
    if options.pop("inspected", False):
        hidden = (rng.random(units) < 0.3) & (life <= 90)
        low = data["time"] // 10 * 10
        data = data.assign(
            time=data["time"].mask(hidden, low),
            upper=(low + 10).where(hidden),
            status=data["status"].mask(hidden, "interval"),
            mode=data["mode"].mask(hidden & (low < 30)),
        )
    formula = options.pop("formula", "time ~ x")
    return ba.Model(formula, data if "profiles" in options else data.drop(columns="profile"), **options)


def is_refused(pair):
    try:
        model_with(*pair)
    except ba.DataError as error:
        assert "cannot be combined" in str(error)
        return True
    return False


def table():
    names, cells = list(FEATURES), {pair: "refused" if is_refused(pair) else "works" for pair in PAIRS}
    return markdown_table(
        ["", *names[:-3]], ([row, *(cells.get((column, row), "") for column in names[:-3])] for row in names[1:])
    )


def test_the_documented_table_is_true():
    assert table() in PAGE.read_text(encoding="utf-8")


def use(pair):
    return {"x": 1, "area": 1} if "size=" in pair else {"x": 1}


def answers(pair, fit):
    """Wald limits, which are quick, and the default ones of one life. On a ramp those are slow, so one pair serves."""
    found = pinned.answers(fit, use(pair), interval="wald")
    if "ramps" not in pair or "cumulative" in pair:
        found["default limits"] = pinned.answer(lambda: fit.quantile(0.2, use(pair)))
    return found


def marked(pair):
    """A mixture climbs from many starts, and each step of these is an integral or a special function."""
    is_slow = "mixture" in pair and not {"ramps", "lots", "gamma", "cumulative", "intervals"}.isdisjoint(pair)
    is_slow |= not {"boxcox", "size=", "fleet", "mission"}.isdisjoint(
        pair
    )  # these have their own tests in the default run
    return pytest.param(pair, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("pair", [marked(pair) for pair in PAIRS if not is_refused(pair)], ids=" and ".join)
def test_a_pair_that_is_accepted_fits_predicts_simulates_saves_and_is_tested_by_nrr(pair, tmp_path):
    model = model_with(*pair)
    fit = ba.load(model.mle().save(tmp_path / "fit.nc"))
    pinned.assert_as_stored(" and ".join(pair), answers(pair, fit))
    at = use(pair)
    life = value(fit.quantile(0.2, at, estimate_only=True))
    assert 25 < life < 60
    assert value(fit.reliability(life, at, estimate_only=True)) == pytest.approx(0.8)
    again = ba.Model(**model.keywords() | {"data": fit.simulate(seed=1)}).problem.seen
    assert (again.units, again.failures) == (180, pytest.approx(model.problem.seen.failures, rel=0.2))
    checked = ba.nrr(fit, seed=1, replicates=100)
    assert checked.table["observed"].sum() == pytest.approx(model.problem.seen.failures)
    assert checked.table["expected"].sum() == pytest.approx(model.problem.seen.failures, rel=0.05)
    if checked.replicates is not None:  # whose law is nearly chi-squared
        assert checked.replicates.mean() == pytest.approx(checked.df, rel=0.3)
    flat = model.replace(priors="flat")
    theta = np.nan_to_num(fit.estimate.theta, posinf=9, neginf=-9)
    with backend.quiet():
        density = PymcDensity(flat)
        found, gradient = density(
            theta[[*flat.problem.free, *range(len(flat.problem.life.parameters), len(theta) - 1)]]
        )
    effects = theta[len(flat.problem.life.parameters) : -1]
    assert found == pytest.approx(flat.problem.conditional_loglik(theta) - (effects**2 + np.log(2 * np.pi)).sum() / 2)
    assert np.isfinite(gradient).all()


def test_a_saved_chss_fit_makes_a_report(tmp_path):
    fit = ba.load(model_with("chss", "intervals").mle().save(tmp_path / "fit.nc"))
    page = ba.report(fit, at={"x": 1}, path=tmp_path / "report.html", replicates=20, interval="wald")
    assert "shape β at level 2" in page.read_text(encoding="utf-8")


if __name__ == "__main__":
    PAGE.write_text(f"{PAGE.read_text(encoding='utf-8').split('|')[0]}{table()}\n", encoding="utf-8")
