"""size=: a unit r times as large survives with the probability S^r."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayesalt as ba

STEPS = {"start": [0, 40], "end": [40, np.inf], "x": [1.0, 2.0]}


def chips(areas=(0.5, 2.0, 10.0), weak=1.0, seed=1):
    """Lognormal links of area 0.5, of which a share is weak, in a test that stops at 120."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.choice([1.0, 2.0], 240), "area": rng.choice(areas, 240)})
    failed = 1 - rng.random(240) ** (0.5 / data["area"])
    life = np.where(failed < weak, np.exp(5 - 0.8 * data["x"] + 0.5 * stats.norm.ppf(failed / weak)), np.inf)
    return data.assign(time=life.clip(max=120), status=np.where(life > 120, "right", "failed"))


@pytest.mark.parametrize("weak", [1.0, 0.3])
def test_the_mle_agrees_with_scipy(weak):
    data = chips(weak=weak)
    x, time, links, failed = np.array([data["x"], data["time"], data["area"] / 0.5, data["status"] == "failed"])

    def minus_loglik(theta):
        link, share = (time, theta[2], 0, np.exp(theta[0] + theta[1] * x)), [*theta, 1.0][3]
        survival = 1 - share * stats.lognorm.cdf(*link)
        return -(links * np.log(survival) + failed * np.log(links * share * stats.lognorm.pdf(*link) / survival)).sum()

    start = [5, -0.8, 0.5, weak][: 3 + (weak < 1)]
    best = optimize.minimize(minus_loglik, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    model = ba.Model("time ~ x", data, "lognormal", size="area", defective=weak < 1)
    assert model.mle().loglik == pytest.approx(-best.fun, abs=1e-6)
    assert model.mle().summary(interval="wald")["estimate"].to_numpy() == pytest.approx(best.x, abs=1e-4)
    assert model.replace(priors="flat").map().summary(interval="wald")["estimate"].to_numpy() == pytest.approx(
        best.x, abs=1e-4
    )


def test_one_tested_size_leaves_the_fit_alone_and_scales_a_weibull_life():
    data = chips(areas=[0.5])
    plain, sized = (ba.Model("time ~ x", data, size=size).mle() for size in (None, "area"))
    assert sized.summary().to_numpy() == pytest.approx(plain.summary().to_numpy())
    # 1 ppm of a thousand links is, to six digits, 1 ppb of one.
    large = sized.quantile(1e-6, {"x": 1, "area": 500})
    assert large.to_numpy() == pytest.approx(plain.quantile(1e-9, {"x": 1}).to_numpy(), rel=1e-5)
    assert not large.attrs["warnings"]
    factor = 1000 ** -plain.summary(interval="wald").loc["sigma", "estimate"]
    for measure in ("mean_life", "predict"):
        one = getattr(plain, measure)({"x": 1})["estimate"].item()
        assert getattr(sized, measure)({"x": 1, "area": 500})["estimate"].item() == pytest.approx(one * factor)


@pytest.fixture(scope="module", params=["lognormal", "defective", "mixture", "tampered", "chss", "pareto"])
def sized(request):
    """A fit with sizes that differ, and conditions at which to ask it."""
    data, options = chips(weak=0.3 if request.param in ("defective", "mixture") else 1.0), {"family": "lognormal"}
    if request.param == "mixture":
        late = 300 * np.exp(-0.8 * data["x"]) * np.random.default_rng(2).weibull(8, len(data))
        data = data.assign(time=np.minimum(data["time"].where(data["status"] == "failed", np.inf), late), status="F")
    if request.param in ("tampered", "chss"):
        data = data.drop(columns="x").assign(time=data["time"] + 15)
    options |= {
        "defective": {"defective": True},
        "mixture": {"mixture": "shared"},
        "tampered": {"profiles": STEPS, "exposure": "tampered"},
        "chss": {"profiles": STEPS, "exposure": "chss"},
        "pareto": {"family": "pareto"},
    }.get(request.param, {})
    fit = ba.Model("time ~ x", data, size="area", **options).mle()
    return fit, lambda area: STEPS | {"area": [area] * 2} if "profiles" in options else {"x": 1, "area": area}


@settings(max_examples=3)
@given(area=st.floats(0.05, 20), time=st.floats(30, 90))
def test_the_hazard_is_proportional_to_the_size(sized, area, time):
    fit, at = sized
    link, unit = (fit.reliability(time, at(own), estimate_only=True)["estimate"].item() for own in (0.5, area))
    assert unit == pytest.approx(link ** (area / 0.5))
    link, unit = (fit.hazard(time, at(own), estimate_only=True)["estimate"].item() for own in (0.5, area))
    assert unit == pytest.approx(link * area / 0.5)


def test_quantiles_and_means_follow_from_the_survival_of_a_larger_unit(sized):
    fit, at = sized
    life = fit.quantile(0.2, at(4), estimate_only=True)["estimate"].item()
    assert fit.reliability(life, at(0.5), estimate_only=True)["estimate"].item() ** 8 == pytest.approx(0.8)
    if fit.model.definition.defective:
        sound = (1 - fit.summary(interval="wald").loc["fraction", "estimate"]) ** 8
        assert np.isinf(
            fit.quantile([0.999 - sound, 1.001 - sound], at(4), estimate_only=True)["estimate"]
        ).tolist() == [False, True]
        return
    times = np.geomspace(1e-3, 1e14, 2000)
    survival = fit.reliability(times, at(0.5), estimate_only=True)["estimate"] ** 8
    assert fit.mean_life(at(4), estimate_only=True)["estimate"].item() == pytest.approx(
        integrate.trapezoid(survival, times), rel=1e-3
    )


def test_a_scenario_draws_the_first_failure_among_the_links():
    units, truth = {"area": [1, 10], "count": 4000}, {"Intercept": 0, "sigma": 1, "fraction": 0.1}
    stop = ba.censoring.type1(1.0)
    scenario = ba.Scenario(
        "time ~ 1", units, "lognormal", parameters=truth, censoring=stop, size="area", defective=True
    )
    survivors = scenario.simulate(seed=1).query("status == 'right'").groupby("area")["count"].sum()
    assert (survivors / 4000).tolist() == pytest.approx([0.95, 0.95**10], abs=0.02)


def test_a_fleet_of_sizes_averages_their_survival_and_a_mission_has_one_size():
    fit = ba.Model("time ~ x", chips(weak=0.3), "lognormal", size="area", defective=True).mle()
    shares = pd.DataFrame({"x": [1, 2], "area": [1, 30], "percent": [70, 30]})
    each = fit.reliability(30, shares[["x", "area"]], estimate_only=True)["estimate"]
    assert fit.reliability(30, ba.fleet(shares), estimate_only=True)["estimate"].item() == pytest.approx(
        each @ [0.7, 0.3]
    )
    link, unit = (
        fit.reliability(30, ba.mission(shares.assign(area=area)), estimate_only=True)["estimate"].item()
        for area in (0.5, 3)
    )
    assert unit == pytest.approx(link**6)
    with pytest.raises(ba.DataError, match="a unit keeps its size"):
        fit.reliability(30, ba.mission(shares))


def test_a_prior_on_a_life_is_for_the_size_that_it_names():
    priors = {ba.b_life(0.1, {"x": 1, "area": 50}): ba.between(19.99, 20.01)}
    fit = ba.Model("time ~ x", chips(), size="area", priors=priors).map()
    assert fit.quantile(0.1, {"x": 1, "area": 50}, estimate_only=True)["estimate"].item() == pytest.approx(20, abs=0.01)


def test_sizes_that_cannot_be_meant_are_refused():
    data = chips()
    with pytest.raises(ba.DataError, match=r"Row 4.*'area'.*above zero"):
        ba.Model("time ~ x", data.assign(area=data["area"].mask(data.index == 3, 0)), size="area")
    with pytest.raises(ba.DataError, match="for size="):
        ba.Model("time ~ x", data, size="volume")
    fit = ba.Model("time ~ x", data, size="area").mle()
    with pytest.raises(ba.DataError, match="no value for 'area'"):
        fit.quantile(0.1, {"x": 1})
    with pytest.raises(ba.DataError, match="changes within a profile"):
        fit.quantile(0.1, STEPS | {"area": [1, 2]})
