"""boxcox, fatigue_limit and unknowns=, against likelihoods that are written out here and maximised by SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special

import bayesalt as ba
from tests.bayes.support import PymcDensity

LEVELS = np.repeat([180.0, 260, 290, 330, 400], 16)  # the first is below the true limit of 210
STOP = 30_000.0
TIGHT = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 5000}}


def coupons(seed=3):
    with np.errstate(all="ignore"):
        life = np.exp(27 - 4.5 * np.log(np.maximum(LEVELS - 210, 0)) + np.random.default_rng(seed).normal(0, 0.4, 80))
    return pd.DataFrame({"x": LEVELS, "time": life.clip(max=STOP), "status": np.where(life > STOP, "right", "failed")})


DATA = coupons()
TIME, FAILED = DATA["time"].to_numpy(), (DATA["status"] == "failed").to_numpy()
X0 = np.exp(np.log(LEVELS).mean())
LAWS = {  # formula, unknowns, the term, and a start in (Intercept, coefficient, constant, sigma)
    "limit": ("fatigue_limit(x)", None, lambda x, c: np.log(np.maximum(x - c, 1e-300)), [27, -4.5, 210, 0.4]),
    "power": ("boxcox(x)", None, lambda x, c: special.boxcox(x / X0, c), [7, -15, -3, 0.4]),
    "k": ("I((x/300)**k)", {"k": 1.0}, lambda x, c: (x / 300) ** c, [2, 4, -3, 0.4]),  # the search must cross k = 0
}


def lognormal_loglik(mu, sigma, time=TIME, failed=FAILED):
    z = (np.log(time) - mu) / sigma
    return np.where(failed, -(z**2) / 2 - np.log(sigma * time * np.sqrt(2 * np.pi)), special.log_ndtr(-z)).sum()


def loglik(name, theta):
    return lognormal_loglik(theta[0] + theta[1] * LAWS[name][2](LEVELS, theta[2]), theta[3])


def highest(function, start):
    found = optimize.minimize(lambda theta: -function(theta), start, **TIGHT)
    return found.x, -found.fun


def model(name, data=DATA, **options):
    return ba.Model(f"time ~ {LAWS[name][0]}", data, "lognormal", unknowns=LAWS[name][1], **options)


def codes(warned):
    return [text.code for text in (warned.attrs["warnings"] if hasattr(warned, "attrs") else warned.warnings)]


@pytest.fixture(scope="module")
def fatigue():
    return model("limit").mle()


@pytest.mark.parametrize("name", LAWS)
def test_the_mle_its_errors_and_its_profile_limits_agree_with_scipy(name):
    best, top = highest(lambda theta: loglik(name, theta), LAWS[name][3])
    fit = model(name).mle()
    summary = fit.summary(interval="profile")
    assert summary.index[2] == name
    assert fit.loglik == pytest.approx(top, abs=1e-6)
    assert summary["estimate"].to_numpy() == pytest.approx(best, rel=1e-5)
    for end in summary.loc[name, ["lower", "upper"]]:
        held = highest(lambda rest, end=end: loglik(name, np.insert(rest, 2, end)), np.delete(best, 2))[1]
        assert 2 * (top - held) == pytest.approx(special.chdtri(1, 0.05), abs=1e-4)

    def log_b10(theta):
        return theta[0] + theta[1] * LAWS[name][2](245.0, theta[2]) + special.ndtri(0.1) * theta[3]

    steps = np.diag(1e-4 * summary["se"].to_numpy())
    bend = [[loglik(name, best + a + b) - loglik(name, best + a - b) for b in steps] for a in (*steps, *-steps)]
    information = -np.subtract(*np.split(np.array(bend), 2)) / 4
    slope = np.array([log_b10(best + a) - log_b10(best - a) for a in steps]) / 2
    life = fit.quantile(0.1, {"x": 245}).iloc[0]
    assert life["estimate"] == pytest.approx(np.exp(log_b10(best)), rel=1e-4)
    assert life["se"] / life["estimate"] == pytest.approx(
        np.sqrt(slope @ np.linalg.solve(information, slope)), rel=0.01
    )


def test_the_flat_map_is_the_mle():
    flat = model("power", priors="flat")
    assert flat.map().summary().to_numpy() == pytest.approx(flat.mle().summary(interval="profile").to_numpy(), rel=1e-4)


def test_stated_priors_are_on_the_values_that_are_reported():
    priors = {"Intercept": (20, 30), "fatigue_limit(x)": (-5, -3), "limit": (150, 220), "sigma": (0.2, 0.8)}
    low, high = np.array(list(priors.values()), dtype=float).T
    low[3], high[3] = np.log([low[3], high[3]])

    def posterior(theta):
        z = (theta - (low + high) / 2) / (high - low) * 2 * special.ndtri(0.975)
        return loglik("limit", [*theta[:3], np.exp(theta[3])]) - z @ z / 2

    best = highest(posterior, [27, -4.5, 210, -1])[0]
    fit = model("limit", priors={name: ba.between(*ends) for name, ends in priors.items()}).map()
    assert fit.summary()["estimate"].to_numpy() == pytest.approx([*best[:3], np.exp(best[3])], rel=1e-5)


def test_a_fixed_constant_is_the_typed_law():
    data = DATA[DATA["x"] > 200]
    typed = ba.Model("time ~ log(x - 200)", data, "lognormal").mle()
    assumed = model("limit", priors={"limit": ba.fixed(200)}).mle()
    # The two have other units, and so other simulated tests behind their corrected limits.
    ours, theirs = (fit.summary(interval="profile") for fit in (assumed, typed))
    assert ours.drop("limit").to_numpy() == pytest.approx(theirs.to_numpy(), rel=1e-4)
    assert assumed.quantile(0.1, {"x": 200})["lower"].item() == np.inf


@settings(max_examples=4)
@given(name=st.sampled_from(["limit", "power"]), exponent=st.integers(-6, 6))
def test_nothing_depends_on_the_unit_of_stress(name, exponent):
    unit = 10.0**exponent
    first, second = (model(name, DATA.assign(x=LEVELS * own)) for own in (1, unit))
    expected = first.mle().quantile(0.1, {"x": [230, 300]}).to_numpy()
    assert second.mle().quantile(0.1, {"x": [230 * unit, 300 * unit]}).to_numpy() == pytest.approx(expected, rel=1e-3)
    priors = [np.array(list(own.joint_prior.defaults.normal.values())) for own in (first, second)]
    priors[0][2, 0] += np.log(unit) if name == "limit" else 0
    assert priors[1] == pytest.approx(priors[0])


def test_nothing_fails_far_below_the_limit(fatigue):
    at = {"x": 100}
    assert fatigue.reliability(1e30, at).iloc[0].tolist() == [1, 0, 1, 1]
    assert fatigue.hazard(1e9, at).iloc[0].tolist() == [0, 0, 0, 0]
    for table in (fatigue.quantile(1e-6, at), fatigue.mean_life(at), fatigue.predict(at, interval="profile")):
        assert table[["estimate", "lower", "upper"]].iloc[0].tolist() == [np.inf] * 3
        assert codes(table) == ["below-fatigue-limit"]


def test_a_forecast_and_a_ranking_below_the_limit_are_warned_of_it(fatigue):
    assert codes(ba.forecast(fatigue, 10, {"age": [0], "count": [5], "x": 100})) == ["below-fatigue-limit"]
    assert codes(ba.rank(fatigue, at={"x": 100})) == ["below-fatigue-limit"]


def test_spares_and_a_fleet_that_is_partly_below_the_limit_are_warned_of_it(fatigue):
    assert codes(ba.spares(fatigue, 10, 5, {"x": 100})) == ["below-fatigue-limit"]
    shares = {"x": [100, 400], "percent": [30, 70]}
    late = fatigue.quantile(0.9, ba.fleet(shares))
    assert late["estimate"].item() == np.inf
    assert any(text.startswith("For part of the fleet, x = 100 is at or below") for text in late.attrs["warnings"])
    assert "below-fatigue-limit" not in codes(fatigue.quantile(0.9, ba.mission(shares)))


def test_just_below_the_estimated_limit_life_has_a_finite_lower_limit(fatigue):
    limit = fatigue.summary().loc["limit"]
    x = limit["estimate"] - 0.3 * limit["se"]
    corrected, profile = (fatigue.predict({"x": x}, interval=kind).iloc[0] for kind in (None, "profile"))
    assert corrected["estimate"] == corrected["upper"] == profile["upper"] == np.inf

    def with_that_median(rest):
        coef, limit, sigma = rest
        return loglik("limit", [np.log(profile["lower"]) - coef * np.log(max(x - limit, 1e-9)), coef, limit, sigma])

    held = highest(with_that_median, [-5, limit["lower"], 0.4])[1]
    assert 2 * (fatigue.loglik - held) == pytest.approx(special.chdtri(1, 0.05), abs=1e-3)
    assert corrected["lower"] < profile["lower"]  # which takes no account of how sigma is underestimated
    assert fatigue.reliability(corrected["lower"], {"x": x})["lower"].item() == pytest.approx(0.5, abs=1e-3)


def test_near_the_limit_the_limits_on_life_rise_as_stress_falls_and_agree_with_those_on_reliability(fatigue):
    stresses = np.arange(200.0, 260.0)
    lower = fatigue.quantile(0.1, {"x": stresses})["lower"].to_numpy()
    assert (np.diff(lower) < 0).all()
    for x, life in zip(stresses[::10], lower[::10], strict=True):
        assert fatigue.reliability(life, {"x": x})["lower"].item() == pytest.approx(0.9, abs=0.01)
    assert fatigue.summary(level=1 - 1e-12).loc["limit", "upper"] < 260


def test_the_bootstrap_and_least_squares_estimate_the_constant_too(fatigue):
    wald = fatigue.summary().loc["limit"]
    resampled = fatigue.bootstrap(40, seed=1)
    assert resampled.summary().loc["limit", "se"] == pytest.approx(wald["se"], rel=0.5)
    assert codes(resampled.quantile(0.1, {"x": wald["estimate"] + 1})) == ["near-fatigue-limit"]
    assert fatigue.model.lse().summary().loc["limit", "estimate"] == pytest.approx(wald["estimate"], abs=wald["se"])


@pytest.mark.parametrize("ramp", [False, True])
def test_a_profile_uses_up_life_only_above_the_limit(ramp):
    profile = {"start": [0, 500, 1500], "end": [500, 1500, 9000], "x": [100, 150 if ramp else 300, 400]}
    profile |= {"x_end": [None, 400, None]} if ramp else {}
    truth = {"Intercept": 27.0, "fatigue_limit(x)": -4.5, "limit": 210.0, "sigma": 0.4}
    units = {"profile": ["A", None, None], "x": [None, 230, 330], "count": 8}
    profiles = pd.DataFrame(profile).assign(profile="A")
    data = ba.Scenario("time ~ fatigue_limit(x)", units, "lognormal", parameters=truth, profiles=profiles).simulate(1)
    assert data.loc[data["profile"] == "A", "time"].min() > (740 if ramp else 500)

    def rate(time, x):
        if np.isnan(x):
            x = 100 if time <= 500 else 400 if time > 1500 else 150 + (time - 500) / 4 if ramp else 300
        return np.exp(-27) * max(x - 210, 0) ** 4.5

    rows = data[["time", "x"]].astype(float).to_numpy()
    used = np.array([integrate.quad(rate, 0, t, (x,), points=[500, 740, 1500], epsabs=0)[0] for t, x in rows])
    expected = lognormal_loglik(0, 0.4, used, True) + np.log([rate(*row) for row in rows]).sum()
    assumed = {name: ba.fixed(value) for name, value in truth.items()}
    assert model("limit", data, profiles=profiles, priors=assumed).mle().loglik == pytest.approx(expected, abs=1e-4)
    flat = model("limit", data, profiles=profiles, priors="flat")
    fit = flat.mle()
    with np.errstate(all="ignore"):
        value, gradient = PymcDensity(flat)(fit.estimate.theta)
    assert value == pytest.approx(fit.loglik)
    assert gradient @ fit.estimate.root == pytest.approx(np.zeros(4), abs=1e-3)
    if not ramp:  # under which a profile limit takes seconds
        wald, profiled = (fit.quantile(0.1, {"profile": "A"}, interval=kind).iloc[0] for kind in ("wald", "profile"))
        assert wald.to_numpy() == pytest.approx(profiled.to_numpy(), rel=0.01)


def test_each_mode_and_each_stress_has_its_own_constant():
    rng = np.random.default_rng(1)
    data = DATA.assign(mode=rng.choice(["a", "b"], 80), y=rng.choice([1, 2, 4], 80))
    names = ba.Model("time ~ boxcox(x) + boxcox(y)", data, modes="mode", mode_formulas={"b": "~ fatigue_limit(x)"})
    assert {"power[x][a]", "power[y][a]", "limit[b]"} < set(names.describe_priors())


def test_the_likelihood_ratios_count_the_constant(fatigue):
    assert ba.likelihood_ratio(fatigue)["df"].item() == 2
    alone = ba.Model("time ~ 1", DATA, "lognormal").mle().loglik
    assert ba.likelihood_ratio(fatigue)["statistic"].item() == pytest.approx(2 * (fatigue.loglik - alone))
    assert ba.law_test(fatigue).df == 5 - 3


def test_a_constant_that_runs_off_or_has_no_bound_is_named():
    x = np.repeat([1.0, 2, 3, 4], 10)
    noise = np.tile(special.ndtri((np.arange(10) + 0.5) / 10), 4)
    bends_down = pd.DataFrame({"x": x, "time": np.exp(9 - x**2 / 2 + noise / 3)})
    with pytest.raises(ba.FitError, match=r"do not determine 'limit'.*minus infinity.*no fatigue limit"):
        model("limit", bends_down).mle()
    with pytest.raises(ba.FitError, match=r"do not determine 'power'.*towards infinity"):
        model("power", bends_down.assign(time=np.exp(noise / 3 - 3 * (x == 4) + 0.1 * (x == 3)))).mle()
    vague = model("power", bends_down.assign(time=np.exp(noise - x / 3))).mle()
    assert "no upper bound on 'power'" in " ".join(vague.warnings)
    assert vague.summary(interval="profile").loc["power", "upper"] == np.inf


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("boxcox(x)", {"where": "x > 300"}, "takes 3 levels of stress.*have 2"),
        ("I(k*x)", {"unknowns": {"k": 1}}, "'k' does nothing that the Intercept and the coefficients cannot"),
        ("log(k*x)", {"unknowns": {"k": 1}}, "'k' does nothing"),
        ("x + k", {"unknowns": {"k": 1}}, "holds no column"),
        ("log(x - k)", {"unknowns": {"k": 200}}, "no usable value at x = 180, from the starting value k = 200"),
        ("I(x**k)", {"unknowns": {"k": 0}}, "the same at every stress.*k = 0"),
        ("log(x)", {"unknowns": {"k": 1}}, "not in the formula"),
        ("I(x**k)", {"unknowns": {"k": "one"}}, "must be a finite number"),
        ("I(x**sigma)", {"unknowns": {"sigma": 1}}, "a name that the model has already"),
        ("I(x**status)", {"unknowns": {"status": 1}}, "a column of the data"),
        ("boxcox(x - 200)", {}, "Row 1.*needs a value above zero"),
        ("fatigue_limit(x)", {"priors": {"limit": ba.fixed(260)}}, "a unit failed at x = 260"),
        ("fatigue_limit(x)", {"family": "normal"}, "cannot be combined"),
        ("x", {"sigma": "~ boxcox(x)"}, "cannot be combined"),
    ],
)
def test_a_law_that_cannot_be_fitted_is_refused_in_plain_words(formula, options, message):
    with pytest.raises(ba.DataError, match=message):
        ba.Model(f"time ~ {formula}", DATA, **options)


def test_a_term_without_a_value_is_not_predicted_from_and_unknowns_are_saved(tmp_path):
    own = ba.Model("time ~ log(x - k)", DATA[DATA["x"] > 200], "lognormal", unknowns={"k": np.int64(1)}).mle()
    fit = ba.load(own.save(tmp_path / "fit.nc"))
    assert fit.loglik == pytest.approx(model("limit").mle().loglik)
    with pytest.raises(ba.DataError, match="no value at x = 150"):
        fit.quantile(0.1, {"x": 150})


@pytest.mark.slow
def test_the_posterior_of_a_fatigue_limit_agrees_with_a_grid():
    """With sigma known and wide normal priors, the Intercept and the coefficient integrate out in closed form."""
    data = DATA[FAILED & (LEVELS > 260)].iloc[::4]
    priors = {"Intercept": ba.between(-200, 200), "fatigue_limit(x)": ba.between(-20, 20), "limit": ba.between(0, 400)}
    fit = model("limit", data, priors=priors | {"sigma": ba.fixed(0.4)}).sample(seed=1)
    z, y = special.ndtri(0.975), np.log(data["time"].to_numpy())
    grid, density = np.linspace(-300, 289.99, 3000), []
    for limit in grid:
        x = np.column_stack([np.full(len(y), 200 / z), np.log(data["x"] - limit) * 20 / z])
        spread = x @ x.T + 0.16 * np.eye(len(y))
        density.append(
            -(y @ np.linalg.solve(spread, y) + np.linalg.slogdet(spread)[1] + (z * (limit / 200 - 1)) ** 2) / 2
        )
    below = np.cumsum(np.exp(density - np.max(density)))
    row = fit.summary().loc["limit"]
    assert np.interp(row[["lower", "estimate", "upper"]], grid, below / below[-1]) == pytest.approx(
        [0.025, 0.5, 0.975], abs=0.04
    )
    assert row["r_hat"] < 1.02


def by_log_gap(data, log_gaps):
    """With sigma 0.4 and no censoring: the best line's log-likelihood at each gap below 290, plus the log prior."""
    y = np.log(data["time"].to_numpy())
    squares = [np.polyfit(np.log(data["x"] - 290 + gap), y, 1, full=True)[1].item() for gap in np.exp(log_gaps)]
    return -np.array(squares) / (2 * 0.4**2) - ((log_gaps - np.log((400 - 290) / 4)) / 2.5) ** 2 / 2


FEW = DATA[FAILED & (LEVELS > 260)].iloc[::4]


def test_the_default_prior_of_a_fatigue_limit_is_normal_on_the_log_of_its_gap(tmp_path):
    own, grid = model("limit", FEW, priors={"sigma": ba.fixed(0.4)}), np.linspace(0, 10, 2001)
    assert "on the log of its gap below 290" in own.describe_priors()["limit"]
    fit = own.map()
    # The coefficient's wide normal, which the grid leaves out, hardly depends on the gap.
    assert np.log(290 - fit.estimate.theta[2]) == pytest.approx(grid[by_log_gap(FEW, grid).argmax()], abs=0.01)
    assert ba.load(fit.save(tmp_path / "fit.nc")).model.joint_prior.defaults == own.joint_prior.defaults


@pytest.mark.slow
def test_the_default_posterior_of_a_fatigue_limit_agrees_with_a_grid():
    """The term is standardised, so integrating out the Intercept and the coefficient gives the same at every gap."""
    fit, grid = model("limit", FEW, priors={"sigma": ba.fixed(0.4)}).sample(seed=1), np.linspace(-8, 15, 2001)
    below, row = np.cumsum(special.softmax(by_log_gap(FEW, grid))), fit.summary().loc["limit"]
    gaps = 290 - row[["upper", "estimate", "lower"]].to_numpy(float)
    # Three Monte Carlo errors of each, with 1,000 effective draws.
    assert (np.abs(np.interp(np.log(gaps), grid, below) - [0.025, 0.5, 0.975]) < [0.015, 0.05, 0.015]).all()
    assert fit.to_arviz()["posterior"]["limit"].max() < 290
    # The mean of all the draws lies far out in their tail, and a prior that is taken from them must not.
    lower, upper = np.quantile(fit.estimate.thetas[:, 2], [0.25, 0.75])
    assert lower < ba.from_fit(fit)["limit"].source.mean[2] < upper
