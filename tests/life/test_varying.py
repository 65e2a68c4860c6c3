"""A coefficient that differs between groups: `varying=`."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from typer.testing import CliRunner

import bayesalt as ba
from bayesalt.bayes.sampling import coordinates
from bayesalt.bayes.sampling.density import Density
from bayesalt.checks.rivals import usual_laws
from bayesalt.cli import app
from bayesalt.life import backend
from tests.bayes.support import PymcDensity
from tests.support import DATA, TESTS
from tests.test_combinations import FEATURES, model_with

TERM, SPREAD, ENDS = "arrhenius(T)", "group_sigma[arrhenius(T)]", ["lower", "upper"]
PRODUCTS = pd.read_csv(DATA / "products.csv")
X = np.tile([0.0, 1.0, 2.0], 4)


def products(data=PRODUCTS, formula=f"time ~ {TERM}", **keywords):
    return ba.Model(formula, data, **{"groups": "product", "varying": TERM} | keywords)


@pytest.fixture(scope="module")
def fit():
    return products().mle()


def lines(log_life, x, family="lognormal", **keywords):
    """A group for each row."""
    group = np.repeat(range(len(log_life)), log_life.shape[1])
    data = pd.DataFrame({"group": group, "x": (x + 0 * log_life).ravel(), "time": np.exp(log_life.ravel())})
    return ba.Model("time ~ x", data, family, groups="group", varying="x", **keywords)


def balanced(slope_sd=1.0):
    """Six groups of complete lognormal lives, and each one's own slope by least squares."""
    rng = np.random.default_rng(1)
    level, slope = rng.standard_normal((2, 6, 1))
    log_life = 5 + level + (slope_sd * slope - 1) * (X - 1) + 0.1 * rng.standard_normal((6, len(X)))
    return log_life, np.polyfit(X, log_life.T, 1)[0]


def loglik_at(model, *natural):
    return model.problem.loglik(model.problem.life.from_natural(np.array(natural)))


# The likelihood


@given(st.integers(0, 999), st.floats(-3, 1), st.floats(-3, 1), st.floats(-6, 6), st.floats(-50, 50))
def test_lognormal_lives_have_the_likelihood_of_a_linear_mixed_model_in_any_unit(seed, level, slope, log_unit, origin):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    x, log_life, (level, slope) = rng.normal(size=(3, 4)), rng.normal(size=(3, 4)), np.exp([level, slope])
    covariances = [0.25 * np.eye(4) + level**2 + slope**2 * np.outer(row, row) for row in x - x.mean()]
    expected = sum(map(stats.multivariate_normal.logpdf, log_life, 0.3 - x, covariances)) - log_life.sum()
    model = lines(log_life, unit * (x + origin))
    assert loglik_at(model, 0.3 + origin, -1 / unit, 0.5, level, slope / unit) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("family", "law"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)])
@pytest.mark.parametrize("sigma", [0.5, 0.15, 0.05])
def test_groups_with_few_failures_or_none_have_the_likelihood_of_a_plain_grid(family, law, sigma):
    rows = [  # the group, x, the bounds on log life, and the units
        *[("timed twice", -1, 0.9, 0.9, 1), ("timed twice", 1, -0.5, -0.5, 1), ("timed twice", 0, 0.0, np.inf, 3)],
        *[("timed once", 1, -1.0, -1.0, 1), ("timed once", -1, 0.6, np.inf, 5)],
        *[("no failure", -1, 0.5, np.inf, 20), ("no failure", 1, -0.9, np.inf, 20)],
        ("one stress", 1, -0.4, np.inf, 30),
        *[("inspected", -1, 0.2, 1.0, 4), ("inspected", 1, -1.2, -0.3, 4)],
    ]
    group, x, low, high, count = map(np.array, zip(*rows, strict=True))
    status = np.select([low == high, np.isinf(high)], ["failed", "right"], "interval")
    upper = np.where(status == "interval", np.exp(high), np.nan)
    data = {"group": group, "x": x, "time": np.exp(low), "upper": upper, "status": status, "count": count}
    model = ba.Model("time ~ x", pd.DataFrame(data), family, groups="group", varying="x")

    grid = np.linspace(-6, 6, 301)
    level, slope = (axis.reshape(-1, 1) for axis in np.meshgrid(grid, grid))
    mu = -0.7 * x + 0.5 * level + 0.25 * slope * (x - np.average(x, weights=count))
    with backend.quiet():
        early, late = (low - mu) / sigma, (high - mu) / sigma
        units = np.where(low == high, law.logpdf(early) - np.log(sigma) - low, np.log(law.sf(early) - law.sf(late)))
    prior = (stats.norm.logpdf(level) + stats.norm.logpdf(slope))[:, 0] + 2 * np.log(grid[1] - grid[0])
    expected = sum(special.logsumexp((count * units)[:, group == name].sum(axis=1) + prior) for name in set(group))
    # The rule's error grows as the cliffs steepen. At the least sigma, groups differ ten times as much as units do.
    assert loglik_at(model, 0, -0.7, sigma, 0.5, 0.25) == pytest.approx(expected, abs=1e-4 if sigma > 0.1 else 1e-3)


@pytest.mark.parametrize("feature", ["truncation", "tampered", "ramps", "hazard", "sigma=", "defective", "normal"])
def test_it_combines_with_other_features_in_numpy_and_in_pymc(feature, monkeypatch):
    monkeypatch.setitem(FEATURES, "varying=", {"groups": "lot", "varying": "x", "priors": "flat"})
    model, rng = model_with(feature, "varying="), np.random.default_rng(1)
    problem, life = model.problem, model.problem.life
    theta = ba.Model(**model.keywords() | {"groups": None, "varying": None}).mle().estimate.theta
    spreads = np.log(0.1 * problem.location_and_spread[1] * life.effect_units)
    theta = np.append(np.insert(theta, life.spreads[0], spreads), rng.standard_normal(10))

    density, _ = PymcDensity(model)(theta[:-2])
    assert density == pytest.approx(
        problem.conditional_loglik(theta) + stats.norm.logpdf(theta[life.tested_lots]).sum()
    )
    grid = np.linspace(-8, 8, 65)
    effects = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    by_lot = backend.in_batches(problem.lot_loglik(theta), np.tile(effects, 4), problem.cost)
    weights = stats.norm.pdf(effects).prod(axis=1, keepdims=True) * (grid[1] - grid[0]) ** 2
    assert problem.loglik(theta) == pytest.approx(special.logsumexp(by_lot, axis=0, b=weights).sum(), abs=1e-4)


# Limits


def test_the_mean_slope_and_a_new_groups_have_the_limits_of_a_sample_of_slopes():
    log_life, slopes = balanced()
    fit, sd = lines(log_life, X).mle(), slopes.std(ddof=1)
    of_mean, of_new = (stats.t.interval(0.95, 5, slopes.mean(), sd * np.sqrt(share)) for share in (1 / 6, 1 + 1 / 6))
    np.testing.assert_allclose(fit.summary().loc["x", ENDS], of_mean, atol=2e-3 * sd)
    np.testing.assert_allclose(
        np.log(fit.acceleration_factor({"x": 0}, {"x": 1})[ENDS].iloc[0]), of_new, atol=0.01 * sd
    )
    named = fit.acceleration_factor({"x": 0, "group": 2}, {"x": 1, "group": 2}).iloc[0]
    half_width = stats.t.ppf(0.975, 6 * 10) * 0.1 / np.sqrt(len(X) * X.var())  # of that group's own regression
    assert np.log(named["estimate"]) == pytest.approx(slopes[2], abs=0.01)
    assert np.log(named["upper"] / named["lower"]) / 2 == pytest.approx(half_width, rel=0.2)


def test_slopes_that_agree_by_chance_still_leave_a_new_groups_in_doubt():
    log_life, slopes = balanced(slope_sd=0.0)
    fit = lines(log_life - np.outer(slopes + 1, X - 1), X).mle()
    assert fit.summary().loc["group_sigma[x]", "estimate"] == 0
    assert "group_sigma[x] is 0" in fit.warnings[0]
    assert fit.summary().loc["group_sigma[x]", "lower"] == 0 < fit.summary().loc["group_sigma[x]", "upper"]
    lower, upper = np.log(fit.acceleration_factor({"x": 0}, {"x": 1})[ENDS].iloc[0])
    assert (upper - lower) / 2 > 2 * 0.1 / np.sqrt(len(X) * X.var())  # twice the error of one group's own slope


def test_a_product_tested_at_one_stress_knows_its_life_there_and_little_of_its_slope(fit):
    def widths(celsius):
        rows = fit.quantile(0.5, {"T": celsius, "product": ["G", None]})
        return np.log(rows["upper"] / rows["lower"]).to_numpy()

    assert np.divide(*widths(135)) < 0.5 < 0.75 < np.divide(*widths(40)) < 1


def test_groups_tested_at_one_stress_give_the_slopes_no_degree_of_freedom():
    log_life, _ = balanced()
    x = np.vstack([X, X, np.full((4, len(X)), 1.0)])
    (warning,) = (
        lines(np.where(np.ptp(x, axis=1, keepdims=True), log_life, log_life[:, [1, 4, 7, 10] * 3]), x).mle().warnings
    )
    assert "only 1 degree of freedom for group_sigma[x]" in warning


# The posterior


def test_the_default_prior_of_the_spread_does_not_depend_on_the_unit_of_the_term():
    log_life, _ = balanced()
    spreads = [lines(log_life, X * unit).map().summary(interval="wald").loc["group_sigma[x]"] for unit in (1, 1000)]
    np.testing.assert_allclose(spreads[0], 1000 * spreads[1], rtol=1e-4)


def test_the_samplers_coordinates_keep_the_density_and_make_the_effects_standard(fit):
    problem, life = fit.model.problem, fit.model.problem.life
    density, count = Density(problem, fit.model.replace(priors="flat").joint_prior), len(life.parameters)
    density.update(coordinates.guess_effects(problem, fit.estimate.theta))
    x, steps = np.append(fit.estimate.theta[:count], np.zeros(14)), np.eye(count + 14)[count:]
    theta = density.theta(x)
    jacobian = np.array([density.theta(x + step) - theta for step in steps])[:, life.tested_lots]
    expected = problem.conditional_loglik(theta) + stats.norm.logpdf(theta[life.tested_lots]).sum()
    assert density(x)[0] == pytest.approx(expected + np.linalg.slogdet(jacobian)[1])
    curvature = np.array([density(x)[1] - density(x + 1e-4 * step)[1] for step in steps])[:, count:] / 1e-4
    # The last product was tested at one stress, and there the prior of its level adds to what is known of its slope.
    np.testing.assert_allclose(curvature[:12, :12], np.eye(12), atol=0.25)


# With the rest of the package


def test_simulated_products_differ_as_the_scenario_says():
    units = pd.DataFrame(
        [(product, x, 20) for product in range(400) for x in (1, 4)], columns=["product", "x", "count"]
    )
    truth = {"Intercept": 5, "x": -1, "sigma": 0.01, "group_sigma": 0.2, "group_sigma[x]": 0.5}
    data = ba.Scenario("time ~ x", units, "lognormal", parameters=truth, groups="product", varying="x").simulate(1)
    mild, harsh = np.log(data["time"]).groupby([data["x"], data["product"]]).mean().to_numpy().reshape(2, -1)
    np.testing.assert_allclose([np.std((mild + harsh) / 2), np.std((harsh - mild) / 3)], [0.2, 0.5], rtol=0.12)


def test_nrr_has_its_chi_squared_law(fit):
    checked = ba.nrr(fit, seed=1, replicates=200)
    assert checked.replicates.mean() == pytest.approx(checked.df, rel=0.2)


def test_as_a_prior_it_speaks_of_one_more_product_and_not_of_their_mean():
    log_life, slopes = balanced()
    priors, sd = ba.from_fit(lines(log_life, X).mle()), slopes.std(ddof=1)
    model = ba.Model("time ~ x", pd.DataFrame({"x": 1.0, "time": [90.0, 100, 120]}), "lognormal", priors=priors)
    assert not model.statements.warnings
    expected = stats.t.interval(0.95, 5, slopes.mean(), sd * np.sqrt(1 + 1 / 6))
    np.testing.assert_allclose(model.map().summary().loc["x", ENDS], expected, atol=0.15 * sd)


def test_a_rival_law_varies_in_the_terms_place():
    (change,) = usual_laws(products())
    assert products().replace(**change.keywords).problem.life.names[-1] == "group_sigma[eyring(T)]"


def test_the_command_reports_each_products_coefficient(fit):
    flags = ["--groups", "product", "--varying", TERM, "--at", "T=40", "--method", "mle", "--json"]
    result = CliRunner().invoke(app, ["fit", str(DATA / "products.csv"), f"time ~ {TERM}", *flags])
    energies = json.loads(result.stdout)["fits"][0]["coefficient_by_group"]
    factor = fit.acceleration_factor({"T": 135, "product": "D"}, {"T": 85, "product": "D"}).iloc[0]
    span = 11604.518 * (1 / 358.15 - 1 / 408.15)
    assert list(energies) == [*"ABCDEFG", "a new product"]
    np.testing.assert_allclose([energies["D"][end] for end in ENDS], np.log(factor[ENDS]) / span, rtol=1e-3)


@pytest.mark.slow
def test_the_report_gives_the_equation_and_answers_for_a_new_product(fit, tmp_path):
    page = ba.report(fit, at={"T": 40}, path=tmp_path / "report.html", replicates=0).read_text(encoding="utf-8")
    mean = np.average(11604.518 / (PRODUCTS["T"] + 273.15), weights=PRODUCTS["count"])
    for words in (f"product slope·(1/(k·T) − {mean:.3f})", "units of a new product", "(eV), for each product"):
        assert words in page


def test_a_fit_of_format_8_keeps_each_products_level_and_slope(fit):
    at = {"T": 40, "product": ["D", "G", None]}
    saved = ba.load(TESTS / "saved" / "format-8-varying.nc")
    np.testing.assert_allclose(saved.quantile(0.01, at), fit.quantile(0.01, at), rtol=1e-3)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"groups": None}, "varying= needs groups="),
        ({"varying": "T"}, "'T', which is not a term of the formula"),
        ({"varying": [TERM]}, "takes one term"),
        ({"formula": "time ~ C(T)", "varying": "C(T)"}, "holds a category"),
        ({"formula": "time ~ boxcox(T)", "varying": "boxcox(T)"}, "has a constant to estimate"),
        ({"mixture": "shared"}, "varying= and mixture="),
        ({"where": "product == 'A' or T == 135"}, "Fewer than two groups"),
    ],
)
def test_what_makes_no_model_is_refused_by_name(keywords, words):
    with pytest.raises(ba.DataError, match=words):
        products(**keywords)
