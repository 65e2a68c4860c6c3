"""What every `Lives` promises."""

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.life.backend import quiet
from bayesalt.life.lives import Lives
from tests.contracts.implementations import CLIMATES, HUMID, MODELS, STEPS, mle, predictor, use_of

CASES = {name: (name, None) for name in MODELS} | {
    "mission": ("Weibull", ba.mission(CLIMATES)),
    "fleet": ("Weibull", ba.fleet(CLIMATES)),
    "steps": ("Weibull", STEPS),
    "series": ("bootstraps in series", HUMID),
    "two of three": ("two of three MLEs", {"temperature": 45}),
    "fleet of series": ("bootstraps in series", ba.fleet(CLIMATES | {"humidity": [20, 60]})),
}
HAZARDS = np.array([0.01, 0.05, 0.1])  # which even a defective fraction reaches
PATH = np.zeros(len(HAZARDS), dtype=int)
pytestmark = pytest.mark.parametrize("case", CASES)


class FormulasAlone(Lives):
    """Another's three formulas, with the interface's own defaults for the rest."""

    def __init__(self, other):
        self.other, self.lead, self.horizon, self.axis = other, other.lead, other.horizon, other.axis
        self.may_fail_at_start = other.may_fail_at_start

    @property
    def all_fail(self):
        return self.other.all_fail

    def log_sf(self, path, time):
        return self.other.log_sf(path, time)

    def log_cdf(self, path, time):
        return self.other.log_cdf(path, time)

    def log_pdf(self, path, time):
        return self.other.log_pdf(path, time)


@pytest.fixture(autouse=True)
def _without_numpys_warnings():
    with quiet():
        yield


def lives_of(case, stack=None):
    name, at = CASES[case]
    fit = mle(name) if name in MODELS else predictor(name)[0]
    _, model, estimate = fit.reference
    theta = estimate.theta
    if stack is not None:
        step = estimate.thetas[0] - theta if estimate.root is None else estimate.root.sum(axis=1)
        theta = theta + np.outer(stack, step)
    return model.lives(theta, fit.stresses.read(use_of(name) if at is None else at))


def test_the_shares_failed_and_surviving_add_up_to_one(case):
    lives = lives_of(case)
    times = np.append(lives.quantile(PATH, HAZARDS)[1:], np.inf)
    assert np.exp(lives.log_sf(PATH, times)) + np.exp(lives.log_cdf(PATH, times)) == pytest.approx(1.0, abs=1e-9)


def test_the_density_is_the_slope_of_the_share_failed(case):
    lives = lives_of(case)
    times = lives.quantile(PATH, HAZARDS)
    before, after = (np.exp(lives.log_cdf(PATH, times + step * np.abs(times))) for step in (-1e-4, 1e-4))
    assert np.exp(lives.log_pdf(PATH, times)) == pytest.approx((after - before) / np.abs(2e-4 * times), rel=1e-3)


def test_a_quantile_is_where_the_cumulative_hazard_is_reached(case):
    lives = lives_of(case)
    assert -lives.log_sf(PATH, lives.quantile(PATH, HAZARDS)) == pytest.approx(HAZARDS, rel=1e-6)


def test_the_numerical_defaults_agree_with_any_closed_form(case):
    lives = lives_of(case, stack=[0.0])
    plain = FormulasAlone(lives)
    assert plain.quantile(PATH, HAZARDS) == pytest.approx(lives.quantile(PATH, HAZARDS), rel=1e-6)
    assert plain.mean(PATH[:1]) == pytest.approx(lives.mean(PATH[:1]), rel=1e-3)


def test_a_stack_of_parameters_gives_what_each_gives_alone(case):
    stack = [-0.1, 0.0, 0.1]
    together = lives_of(case, stack).quantile(PATH, HAZARDS)
    assert together.shape == (len(stack), len(HAZARDS))
    assert together == pytest.approx(np.vstack([lives_of(case, [one]).quantile(PATH, HAZARDS) for one in stack]))
