"""Two populations in random lots, where a lot's likelihood may have a peak for each way to read its units."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesalt as ba
from bayesalt.estimation.searches import mixture
from bayesalt.life.lots import marginal_loglik_on_grid


def simulated(seed, lots, units, spread, early_share):
    rng = np.random.default_rng(seed)
    lot = np.repeat(np.arange(lots), units)
    x, is_early = np.resize([1, 2, 3], len(lot)), rng.random(len(lot)) < early_share
    life = np.exp(7 - 0.7 * x + spread * rng.normal(size=lots)[lot] - 3 * is_early) * rng.weibull(2, len(lot))
    end = np.quantile(life, 0.8)
    table = pd.DataFrame({"time": np.minimum(life, end), "failed": 1 * (life <= end), "x": x, "lot": lot})
    return ba.Model("time ~ x", table, mixture="shared", groups="lot")


@pytest.mark.parametrize("width", [3.0, 0.3, 0.03])
@pytest.mark.parametrize("centers", [(-2.0, 1.5), (0.7, 0.7)])
def test_the_integral_over_a_lot_has_both_its_peaks(width, centers):
    def loglik(effects):
        return np.logaddexp(*(stats.norm.logpdf(effects, center, width) for center in centers))

    exact = special.logsumexp(stats.norm.logpdf(centers, 0, np.hypot(1, width)))
    assert marginal_loglik_on_grid(loglik, (1,)) == pytest.approx([exact], abs=1e-8)


def test_the_integral_over_a_huge_lot_finds_its_one_narrow_peak():
    integral = marginal_loglik_on_grid(lambda effects: stats.norm.logpdf(effects, 1.234, 1e-4), (1,))
    assert integral == pytest.approx([stats.norm.logpdf(1.234, 0, np.hypot(1, 1e-4))], abs=1e-8)


@pytest.mark.slow
def test_the_likelihood_is_the_plain_integral_where_lots_differ_as_much_as_the_populations():
    model = simulated(4, lots=4, units=12, spread=1.0, early_share=0.25)
    fit, table = model.mle(), model.data
    estimate, effects = fit.summary(interval="wald")["estimate"], np.linspace(-8, 8, 4001)[:, None]
    shift = estimate["x"] * table["x"].to_numpy() + estimate["group_sigma"] * effects
    chance = 0.0
    for kind, share in (("early", estimate["fraction"]), ("late", 1 - estimate["fraction"])):
        law = stats.weibull_min(1 / estimate[f"sigma[{kind}]"], scale=np.exp(estimate[f"Intercept[{kind}]"] + shift))
        chance += share * np.where(table["failed"], law.pdf(table["time"]), law.sf(table["time"]))
    by_lot = chance.reshape(-1, 4, 12).prod(axis=-1) * stats.norm.pdf(effects)
    assert fit.loglik == pytest.approx(np.log(np.trapezoid(by_lot, effects, axis=0)).sum(), abs=1e-6)


@pytest.mark.slow
def test_one_population_in_many_small_lots_is_refused_after_few_steps(monkeypatch):
    steps, make_surface = [], mixture.loglik_surface

    def counting(*arguments):
        surface = make_surface(*arguments)
        return lambda u, frame: steps.append(u) or surface(u, frame)

    monkeypatch.setattr(mixture, "loglik_surface", counting)
    with pytest.raises(ba.FitError, match="show one population"):
        simulated(5, lots=20, units=6, spread=0.5, early_share=0).mle()
    assert 0 < len(steps) < 60


@pytest.mark.slow
def test_the_posterior_of_one_population_is_refused_unless_a_prior_tells_two_apart():
    model = simulated(5, lots=6, units=10, spread=0.5, early_share=0)
    for priors in (None, {"x": ba.between(-1, -0.4)}):
        with pytest.raises(ba.FitError, match=r"show one population.*priors="):
            model.replace(priors=priors).sample(seed=1)
    told = model.replace(priors={"fraction": ba.between(0.01, 0.1), "Intercept[early]": ba.between(3, 5)})
    assert told.sample(100, 2, seed=1).summary().loc["fraction", "estimate"] < 0.1
