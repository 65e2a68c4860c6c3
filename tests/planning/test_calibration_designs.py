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


def law_in_use(keys, mode=""):
    values = keys.parameters
    mu = values[f"Intercept{mode}"] + values[f"arrhenius(temperature){mode}"] * 11604.518 / (50 + 273.15)
    mu += values.get("log(voltage)", 0) * np.log(12)
    return LAWS[keys.family](values.get("shape") or values[f"sigma{mode}"], np.exp(mu))


def study(keys, replicates):
    return ba.monte_carlo(INPUTS.scenario(keys, keys.name), replicates, ["mle"], seed=1, at=keys.at, p=keys.p)


@pytest.mark.parametrize("keys", DESIGNS.values(), ids=DESIGNS)
def test_one_and_ten_percent_of_all_units_fail_by_the_true_lives(keys):
    lives = study(keys, 1).loc["mle"].loc[["B1", "B10"], "truth"]
    modes = ["[corrosion]", "[oxide]"] if keys.modes else [""]
    failed = 1 - np.prod([law_in_use(keys, mode).sf(lives) for mode in modes], axis=0)

    # Boltzmann's constant has eight digits above, and a steep law magnifies what they leave out.
    assert keys.parameters.get("fraction", 1) * failed == pytest.approx([0.01, 0.1], rel=1e-4)


def test_with_lots_each_run_is_judged_against_a_new_lot_of_its_own():
    keys = DESIGNS["Lots, three, lognormal"]
    runs = study(keys, 12).replicates.query("quantity == 'B10'")
    effects = np.log(runs["truth"] / law_in_use(keys).ppf(0.1)) / keys.parameters["group_sigma"]

    # Twelve standard normals fall outside these bounds once in 500 seeds. The median lot would give 0.
    assert stats.chi2(12).ppf(0.001) < (effects**2).sum() < stats.chi2(12).ppf(0.999)
