"""The true lives that the calibration study counts its coverage against, worked out here with SciPy."""

import numpy as np
import pytest
from scipy import stats

import bayesalt as ba
from bayesalt.study.inputs import Inputs, StudyFile
from tests.support import ROOT

INPUTS = Inputs(StudyFile(ROOT / "models" / "calibration.toml"))
DESIGNS = {keys.name: keys for keys in INPUTS.study.simulation}
LAWS = {
    "weibull": lambda sigma, scale: stats.weibull_min(1 / sigma, scale=scale),
    "lognormal": lambda sigma, scale: stats.lognorm(sigma, scale=scale),
    "loglogistic": lambda sigma, scale: stats.fisk(1 / sigma, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
}


def law_in_use(keys, mode="", celsius=50):
    values = keys.parameters
    if "limit" in values:
        mu = values["Intercept"] + values["fatigue_limit(stress)"] * np.log(keys.at["stress"] - values["limit"])
        return LAWS[keys.family](values["sigma"], np.exp(mu))
    energy = values.get(f"arrhenius(temperature){mode}") or values["arrhenius(temperature)"]
    mu = values[f"Intercept{mode}"] + energy * 11604.518 / (celsius + 273.15)
    mu += values.get("log(voltage)", 0) * np.log(12)
    return LAWS[keys.family](values.get("shape") or values[f"sigma{mode}"], np.exp(mu))


def failed_by(keys, lives):
    fraction = keys.parameters.get("fraction", 1)
    if keys.mixture:
        return fraction * law_in_use(keys, "[early]").cdf(lives) + (1 - fraction) * law_in_use(keys, "[late]").cdf(
            lives
        )
    if fleet := keys.at.get("fleet"):
        each = [law_in_use(keys, celsius=celsius).cdf(lives) for celsius in fleet["temperature"]]
        return np.average(each, axis=0, weights=fleet["percent"])
    modes = ["[corrosion]", "[oxide]"] if keys.modes else [""]
    return fraction * (1 - np.prod([law_in_use(keys, mode).sf(lives) for mode in modes], axis=0))


def study(keys, replicates):
    scenario, at = INPUTS.scenario(keys, keys.name), INPUTS.conditions(keys.at)
    return ba.monte_carlo(scenario, replicates, ["wald"], seed=1, at=at, p=keys.p)


@pytest.mark.parametrize("keys", DESIGNS.values(), ids=DESIGNS)
def test_one_and_ten_percent_of_all_units_fail_by_the_true_lives(keys):
    lives = study(keys, 1).loc["wald"].loc[["B1", "B10"], "truth"]

    # Boltzmann's constant has eight digits above, and a steep law magnifies what they leave out.
    assert failed_by(keys, lives) == pytest.approx([0.01, 0.1], rel=1e-4)


def test_with_lots_each_run_is_judged_against_a_new_lot_of_its_own():
    keys = DESIGNS["Lots, three, lognormal"]
    runs = study(keys, 12).replicates.query("quantity == 'B10'")
    effects = np.log(runs["truth"] / law_in_use(keys).ppf(0.1)) / keys.parameters["group_sigma"]

    # Twelve standard normals fall outside these bounds once in 500 seeds. The median lot would give 0.
    assert stats.chi2(12).ppf(0.001) < (effects**2).sum() < stats.chi2(12).ppf(0.999)
