"""A kind of model that registers nothing gets the general figure or check, or else a refusal."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytest
from matplotlib import pyplot

import bayesalt as ba
from bayesalt.api.base_model import BaseModel
from bayesalt.data.columns import Columns
from bayesalt.data.definition import Definition
from bayesalt.data.stresstest import StressTest
from bayesalt.life.families import FAMILIES
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.problem import Observed, Problem, Watched

USE = {"temperature": 55}


class Shots(NamedTuple):
    path: np.ndarray
    time: np.ndarray
    failed: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class OneShotProblem(Problem):
    """Each unit is tried once, at one age, and works or does not. This likelihood is for NumPy alone."""

    shots: Shots

    @property
    def watched(self):
        return Watched(self.shots.path, self.shots.time, np.ones(len(self.shots.time), dtype=int))

    @property
    def observed(self):
        return Observed("failed", "shot", self.shots.failed)

    @property
    def rows(self):
        return self.shots

    def row_loglik(self, xp, values, segments, rows):
        raise NotImplementedError

    def unit_loglik(self, theta):
        lives, (path, time, failed) = Lifetimes(self.life, theta, self.schedule), self.shots
        return np.where(failed, lives.log_cdf(path, time), lives.log_sf(path, time))

    def simulate(self, theta, rng):
        chance = np.exp(self.lives(theta).log_cdf(self.shots.path, self.shots.time))
        return replace(self, shots=self.shots._replace(failed=rng.random(len(chance)) < chance))


class OneShotTest(StressTest):
    def __init__(self, definition, table):
        super().__init__(definition, table, None)
        self.columns = Columns("age", None, None, ["temperature"], {}, "dud")
        path = self.read_conditions(self.source.everywhere)
        life, schedule = self.bind_life([("", FAMILIES["weibull"], definition.formulas.mu)], np.bincount(path), ())
        shots = Shots(path, table["age"].to_numpy(float), table["dud"].to_numpy(bool))
        self.problem = OneShotProblem(life=life, schedule=schedule, shots=shots)

    def as_table(self, replicate):
        return self.source.table.assign(dud=replicate.shots.failed)


class OneShot(BaseModel):
    heading = "one-shot devices"

    def __init__(self, **keywords):
        super().__init__(Definition.from_keywords(keywords), keywords)

    def _read(self, definition):
        return OneShotTest(definition, self.data)


@pytest.fixture(scope="module")
def fit():
    temperature, age = np.repeat([85, 105, 125], 90), np.tile([300, 1000, 3000], 90)
    life = 3000 * 0.4 ** ((temperature - 85) / 20) * np.random.default_rng(1).weibull(1.5, 270)
    data = {"temperature": temperature, "age": age, "dud": life < age}
    return OneShot(formula="age ~ arrhenius(temperature)", data=data).mle()


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def test_figures_of_life_have_its_fitted_lines(fit):
    assert [line.get_label() for line in ba.plot.probability(fit, USE).lines][2:] == [
        "temperature = 125 °C",
        "use: temperature = 55 °C",
    ]
    assert [line.get_label() for line in ba.plot.quantiles(fit, at=USE).lines] == ["B10", "B50", "B90", "use"]
    assert "temperature = 55 °C" in [line.get_label() for line in ba.plot.life_in_use(fit, USE).lines]
    assert ba.plot.prior_predictive(fit.model.prior_predictive(100, seed=1), USE).get_yticks().tolist() == [0]


def test_its_verdict_rests_on_the_test_of_the_law(fit):
    assert list(ba.verdict(fit).results) == ["law"]
    assert ba.likelihood_ratio(fit)["pvalue"].item() < 1e-6
    assert ba.rank(fit, fit, at=USE)["close"].all()
    assert ba.extrapolation(fit, USE)["beyond"].iloc[0] == 0.75


@pytest.mark.parametrize("name", ba.plot.__all__)
def test_every_figure_is_drawn_or_refused(fit, name):
    needed = {"life_in_use": [USE], "modes": [USE], "equivalent_times": [USE], "trellis": ["temperature"] * 2}
    with suppress(ba.DataError, ba.FitError):
        getattr(ba.plot, name)(fit, *needed.get(name, []))


@pytest.mark.parametrize(
    "name", ["nrr", "habib_thomas", "edf_tests", "shape_test", "predictive_check", "residuals", "kaplan_meier"]
)
def test_checks_that_need_another_kind_of_data_refuse_it(fit, name):
    with pytest.raises(ba.DataError, match=r"(?i)oneshot"):
        getattr(ba, name)(fit)
