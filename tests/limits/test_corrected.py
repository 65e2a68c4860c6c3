"""The default limits of a maximum: against reference values and exact theory, and which kind each fit gets."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesalt as ba
from tests.degradation import support as drift
from tests.limits.test_lot_limits import nested
from tests.support import DATA, USE, each, reference, value

CASES = reference("limits")["cases"]
ENDS = ["lower", "upper"]
TAILS = np.array([0.025, 0.975])
COOL = {"temperature": 50}


@cache
def fitted(name):
    (case,) = (case for case in CASES if case["name"] == name)
    data = DATA / case["file"] if "file" in case else case["data"]
    return ba.Model(case["formula"], data, case["family"], where=case.get("where")).mle()


def ends(table):
    return table[ENDS].to_numpy().squeeze()


# Reference values and exact limits


@each(CASES)
@pytest.mark.parametrize(
    ("interval", "key", "within"),
    # The reference simulated 160,000 tests for its correction, and a fit simulates 500.
    [(None, "limits", 2e-3), ("profile", "profile_limits", 1e-4), ("wald", "wald_limits", 1e-4)],
)
def test_limits_on_a_life_and_a_slope_are_the_references(case, interval, key, within):
    fit = fitted(case["name"])
    life, slope = fit.quantile(0.1, case["at"], interval=interval).iloc[0], fit.summary(interval=interval).iloc[1]
    for found, expected in ((life, case["B10"]), (slope, case["slope"])):
        assert found["estimate"] == pytest.approx(expected["estimate"], rel=1e-4)
        np.testing.assert_allclose(found[ENDS], expected[key], rtol=within)


class LeastSquares:
    """The exact limits of a normal regression on one term."""

    def __init__(self, x, y):
        self.x, self.line, self.degrees = np.asarray(x), stats.linregress(x, y), len(x) - 2
        self.sd = self.line.stderr * np.sqrt(len(x) * self.x.var())

    def slope(self):
        return self.line.slope + stats.t.ppf(TAILS, self.degrees) * self.line.stderr

    def sigma(self):
        return self.sd * np.sqrt(self.degrees / stats.chi2.isf(TAILS, self.degrees))

    def quantile(self, p, x, tails=TAILS):
        """By the noncentral t, which for the median is Student's."""
        reach = np.sqrt((1 + (x - self.x.mean()) ** 2 / self.x.var()) / len(self.x))
        t = stats.nct.ppf(tails, self.degrees, stats.norm.ppf(p) / reach)
        return self.line.intercept + self.line.slope * x + t * reach * self.sd


@pytest.mark.parametrize("units", [15, 30])
def test_complete_lognormal_lives_have_the_t_noncentral_t_and_chi_squared_limits(units):
    """r* is itself an approximation: with 12 units, the lower limit of B1 is 1.3% above the exact one."""
    x = np.resize([1.0, 2.0, 3.0], units)
    log_life = 8 - x + 0.5 * np.random.default_rng(1).standard_normal(units)
    fit, exact = ba.Model("time ~ x", {"x": x, "time": np.exp(log_life)}, "lognormal").mle(), LeastSquares(x, log_life)
    np.testing.assert_allclose(ends(fit.summary().loc[["x", "sigma"]]), [exact.slope(), exact.sigma()], rtol=0.01)
    for p in (0.01, 0.1, 0.5):
        np.testing.assert_allclose(ends(fit.quantile(p, {"x": 0})), np.exp(exact.quantile(p, 0)), rtol=0.01)


def test_the_shelf_life_of_one_batch_is_where_students_bound_on_the_mean_meets_the_specification():
    batch = {"month": [0, 3, 6, 9, 12, 18, 24], "assay": [101.2, 99.7, 98.2, 96.8, 95.4, 94.6, 92.1]}
    exact = LeastSquares(batch["month"], batch["assay"])
    expected = optimize.brentq(lambda month: exact.quantile(0.5, month, 0.05) - 90, 12, 60)
    fit = ba.Degradation("assay ~ 1", batch, time="month", threshold=90).mle()
    assert value(fit.quantile(0.5, side="lower"), "lower") == pytest.approx(expected, rel=0.01)


def test_random_rates_that_are_read_without_noise_have_the_limits_of_a_lognormal_sample():
    model = drift.simulated({"rate_sigma": 0.4, "sigma": 0.003}, start=0)
    units = model.data.assign(cross=model.data["value"] * model.data["hours"], square=model.data["hours"] ** 2)
    units = units.groupby(["unit", "T"], as_index=False)[["cross", "square"]].sum()
    exact = LeastSquares(11604.518 / (units["T"] + 273.15), np.log(10 * units["square"] / units["cross"]))
    fit = model.mle()
    found = ends(fit.summary().loc[["arrhenius(T)", "rate_sigma"]])
    np.testing.assert_allclose(found, [exact.slope(), exact.sigma()], rtol=0.01)
    for p in (0.01, 0.1, 0.5):
        expected = np.exp(exact.quantile(p, 11604.518 / 328.15))
        np.testing.assert_allclose(ends(fit.quantile(p, drift.USE)), expected, rtol=0.01)


@pytest.mark.parametrize("seed", [5001, 5047, 5051, 5083])  # two whose first step passes the crest; two second branches
def test_the_upper_limit_on_a_fleets_hazard_is_the_highest_that_the_likelihood_allows(seed):
    """As the activation energy falls, this hazard rises, falls while the warmest units die out, and rises again."""
    cells, stop = {"temperature": [90, 110, 130], "count": [10, 10, 10]}, ba.censoring.type2(5)
    truth = {"Intercept": -14.4, "arrhenius(temperature)": 0.7, "sigma": 0.4}
    scenario = ba.Scenario("time ~ arrhenius(temperature)", cells, parameters=truth, censoring=stop)
    data, climates, shares = scenario.simulate(seed), np.array([30, 50, 75]), np.array([0.6, 0.35, 0.05])
    fit, fleet = scenario.model(data).mle(), ba.fleet({"temperature": climates, "percent": 100 * shares})

    # A grid of the log life at 110 °C, the energy and sigma, with the Weibull likelihood written out.
    grid = np.meshgrid(np.linspace(6.3, 7.3, 61), np.linspace(0.3, 1.2, 91), np.geomspace(0.15, 0.8, 51))
    life, energy, sigma = (axis.reshape(-1, 1) for axis in grid)

    def standardised(time, degrees):
        return (np.log(time) - life - energy * 11604.518 * (1 / (degrees + 273.15) - 1 / 383.15)) / sigma

    z = standardised(data["time"].to_numpy(), data["temperature"].to_numpy())
    loglik = ((data["status"] == "failed").to_numpy() * (z - np.log(sigma)) - np.exp(z)) @ data["count"].to_numpy()
    z = standardised(20_000, climates)
    hazard = (special.softmax(np.log(shares) - np.exp(z), axis=1) * np.exp(z) / (sigma * 20_000)).sum(axis=1)
    highest = hazard[loglik > loglik.max() - special.ndtri(0.95) ** 2 / 2].max()
    # The grid's nearest point falls a little short of the contour. The first branches are lower by 37% or more.
    assert value(fit.hazard(20_000, fleet, side="upper", interval="profile"), "upper") == pytest.approx(
        highest, rel=0.1
    )


def test_lots_that_agree_by_chance_still_leave_room_for_a_new_lot():
    model, log_life = nested([0, 0, 1, 1], spread=0.0)
    levels = np.array([[0], [0], [1], [1]])
    agreeing = log_life - log_life.mean(axis=1, keepdims=True) + 5 - levels
    fit = model.replace(data=model.data.assign(time=np.exp(agreeing.ravel()))).mle()
    assert fit.summary().loc["group_sigma", "estimate"] < 1e-3

    pooled = LeastSquares(np.repeat(levels, 6), agreeing.ravel()).quantile(0.5, 0)
    new, tested = (np.log(ends(fit.quantile(0.5, {"x": 0} | lot))) for lot in ({}, {"lot": 0}))
    assert np.ptp(new) > 1.5 * np.ptp(pooled)
    assert np.ptp(new) > np.ptp(tested)
    assert new.mean() == pytest.approx(5, abs=0.01)


def test_each_limit_misses_as_seldom_as_it_says_in_small_type_2_tests_where_walds_does_not():
    """A true 10% is within these bounds 99 times in 100. Each test has 5 failures among 20 units."""
    rng, tests, misses = np.random.default_rng(1), 150, {None: np.zeros(2), "wald": np.zeros(2)}
    truth = (-np.log1p(-0.02)) ** 0.5
    for _ in range(tests):
        time = np.sort(rng.weibull(2, 20))[[0, 1, 2, 3, 4, 4]]
        fit = ba.Model("time ~ 1", {"time": time, "failed": [1] * 5 + [0], "count": [1] * 5 + [15]}).mle()
        for interval, missed in misses.items():
            lower, upper = ends(fit.quantile(0.02, level=0.8, interval=interval))
            missed += [truth < lower, upper < truth]
    fewest, most = stats.binom.interval(0.99, tests, 0.1)
    assert fewest <= misses[None].min() <= misses[None].max() <= most
    assert misses["wald"][0] > most


# The simulation behind the correction


def answers(fit):
    return np.vstack([fit.summary(), fit.quantile(0.1, COOL), fit.reliability(5000, COOL)])


@pytest.mark.parametrize("name", ["weibull_type1", "lognormal_type2"])
def test_limits_repeat_exactly_in_a_new_fit_and_after_saving(name, tmp_path):
    fit = fitted(name)
    fit.hazard(100, COOL)  # nor does it matter what was asked before
    for again in (fit.model.replace().mle(), ba.load(fit.save(tmp_path / "fit.nc"))):
        np.testing.assert_array_equal(answers(again), answers(fit))


@pytest.mark.parametrize("name", ["weibull_type1", "lognormal_type2"])
def test_limits_depend_neither_on_the_order_of_the_rows_nor_on_counts(name):
    fit = fitted(name)
    data = fit.model.data
    repeated = data.loc[data.index.repeat(data["count"])].drop(columns="count")
    for rows in (data[::-1], repeated, repeated.sample(frac=1, random_state=1)):
        # Other simulated tests would move a limit by about 1e-3.
        again = fit.model.replace(data=rows.reset_index(drop=True)).mle()
        np.testing.assert_allclose(answers(again), answers(fit), rtol=2e-5)


@pytest.mark.parametrize(
    ("name", "rule"),
    [("weibull_type1", "type I, each cell stopped at a set time"), ("lognormal_type2", "type II, each cell stopped")],
)
def test_the_printed_fit_and_its_tables_name_the_stopping_rule(name, rule):
    fit = fitted(name)
    tables = fit.summary(), fit.quantile(0.1, COOL), fit.stress_for(5000, 0.1, "temperature", side="lower")
    for text in (repr(fit), *(table.attrs["limits"] for table in tables)):
        assert f"(inferred from the data): {rule}" in text
    assert "limits" not in fit.summary(interval="wald").attrs


def test_declaring_another_stopping_rule_moves_the_limits_and_not_the_estimate():
    fit = fitted("lognormal_type2")
    same, other = (
        fit.model.replace(censoring=rule).mle()
        for rule in (ba.censoring.type2(5), ba.censoring.type1([3752.1, 1336.8, 518.7]))
    )
    assert "(as declared): type I" in repr(other)
    np.testing.assert_allclose(same.quantile(0.1, COOL), fit.quantile(0.1, COOL), rtol=2e-3)
    assert value(other.quantile(0.1, COOL)) == value(fit.quantile(0.1, COOL))
    assert value(other.quantile(0.1, COOL), "lower") > 1.02 * value(fit.quantile(0.1, COOL), "lower")


def test_a_long_table_has_the_limits_of_its_rows_asked_singly(mle):
    fractions, temperatures = np.geomspace(1e-4, 0.9, 20), [25, 45, 85]
    table = mle.quantile(fractions, USE | {"temperature": temperatures})
    for (temperature, _, p), row in table.iloc[1::4].iterrows():
        alone = mle.quantile(p, USE | {"temperature": temperature})
        # Its corrections are interpolated, to about 0.003 of a standard error.
        np.testing.assert_allclose(np.log(row[ENDS] / ends(alone)), 0, atol=0.005 * row["se"] / row["estimate"])


# Which kind of limits a fit has


def how(fit, **options):
    attrs = fit.summary(**options).attrs
    return attrs["interval"], attrs.get("limits", "")


def test_an_mle_has_corrected_limits_unless_others_are_asked_for(mle):
    assert [how(mle, interval=kind)[0] for kind in (None, "profile", "wald")] == [
        "corrected",
        "profile-likelihood",
        "Wald",
    ]
    pd.testing.assert_frame_equal(mle.summary(interval="corrected"), mle.summary())


def test_draws_give_percentiles_and_neither_they_nor_least_squares_have_a_profile(model, mle):
    resampled = mle.bootstrap(10, seed=1)
    assert how(resampled) == ("bootstrap", "")
    assert model.lse().summary()[ENDS].isna().all(axis=None)
    for fit in (resampled, model.lse()):
        with pytest.raises(ba.DataError, match="interval='profile' is for an MLE or a MAP"):
            fit.summary(interval="profile")


def test_a_map_has_the_profile_of_its_posterior():
    """With a known sigma and a normal prior, the posterior of a lognormal's Intercept is normal."""
    log_life, priors = np.array([4.0, 4.6, 5.1, 5.5]), {"sigma": ba.fixed(0.5), "Intercept": ba.between(3, 5)}
    fit = ba.Model("time ~ 1", {"time": np.exp(log_life)}, "lognormal", priors=priors).map()
    of_prior, of_data = stats.norm.ppf(0.975) ** 2, 4 / 0.5**2
    middle = (4 * of_prior + log_life.mean() * of_data) / (of_prior + of_data)
    expected = stats.norm.ppf(TAILS, middle, (of_prior + of_data) ** -0.5)
    assert how(fit) == ("profile-likelihood", "")
    np.testing.assert_allclose(fit.summary().loc["Intercept", ENDS], expected, rtol=1e-4)


def test_lots_and_random_rates_say_what_their_limits_allow_for():
    of_lots = nested([0, 0, 1, 1, 2, 2])[0].mle()
    assert how(of_lots) == ("corrected", "Limits allow for the number of lots, by Satterthwaite's rule.")
    spreads = (of_lots.summary(interval=kind).loc["group_sigma"] for kind in (None, "profile"))
    np.testing.assert_allclose(*spreads, rtol=1e-4)
    of_rates = drift.simulated(drift.RATE, start=0).mle()
    assert how(of_rates) == ("corrected", "Limits allow for the number of units, as Student's t does.")


def test_an_estimate_at_an_edge_has_the_plain_profile_and_says_so():
    fit = ba.Model("time ~ 1", {"time": [30.0, 55, 70, 90, 120, 160]}, defective=True).mle()
    kind, note = how(fit)
    assert kind == "profile-likelihood"
    assert "uncorrected, since fraction is at an edge" in note
    pd.testing.assert_frame_equal(fit.quantile(0.1), fit.quantile(0.1, interval="profile"))


def test_a_corner_has_no_limits_on_life():
    fit = ba.Model("time ~ 1", DATA / "bladder_remission.csv", "pareto").mle()
    assert fit.quantile(0.5)[ENDS].isna().all(axis=None)
    assert "bootstrap" in repr(fit.quantile(0.5))


def test_a_fit_whose_parameters_are_all_assumed_is_its_own_limits():
    fit = ba.Model("time ~ 1", {"time": [1.0, 2.0]}, "exponential", priors={"Intercept": ba.fixed(1)}).mle()
    np.testing.assert_allclose(ends(fit.mean_life()), np.e)


@pytest.mark.parametrize(
    ("failures", "survivors", "sigma", "kind"),
    [
        (20, 9980, 0.5, "corrected"),
        (20, 9981, 0.5, "profile-likelihood"),  # too many units to simulate
        (1000, 0, 1.5, "corrected"),  # many failures, but a life that is not yet well known
        (4000, 0, 0.5, "Wald"),
    ],
)
def test_a_large_test_goes_without_what_would_not_move_its_limits(failures, survivors, sigma, kind):
    time = np.exp(sigma * stats.norm.ppf((np.arange(failures) + 0.5) / (failures + survivors)))
    data = pd.DataFrame({"time": [*time, 1.01 * time[-1]], "failed": [1] * failures + [0]})
    fit = ba.Model("time ~ 1", data.assign(count=[1] * failures + [survivors]), "lognormal").mle()
    life = fit.quantile(0.1)
    assert life.attrs["interval"] == kind
    if not survivors:
        sd, reach = np.log(time).std(ddof=1), failures**-0.5
        exact = np.exp(stats.nct.ppf(TAILS, failures - 1, stats.norm.ppf(0.1) / reach) * reach * sd)
        np.testing.assert_allclose(ends(life), exact, atol=0.06 * value(life, "se"))
