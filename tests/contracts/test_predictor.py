"""What every `Predictor` promises: each question can be put to it, and the answers agree with each other."""

import pickle
from copy import copy

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.base.messages import Notice
from bayesalt.base.tables import COLUMNS
from tests.contracts.implementations import for_each_predictor, predictor
from tests.support import refusal, value

pytestmark = for_each_predictor


def questions(fit, at, life):
    stress = next(iter(at))
    return {
        "quantile": lambda: fit.quantile(0.1, at),
        "reliability": lambda: fit.reliability(life, at),
        "hazard": lambda: fit.hazard(life, at),
        "mean": lambda: fit.mean_life(at),
        "predict": lambda: fit.predict(at),
        "factor": lambda: fit.acceleration_factor(at | {stress: at[stress] + 20}, at),
        "aged": lambda: ba.conditional_reliability(fit, life, life / 2, at),
        "residual life": lambda: ba.mean_residual_life(fit, life, at),
        "FIT": lambda: ba.failure_rate(fit, life, at, average=True),
        "expected failures": lambda: ba.expected_failures(fit, life, 100, at),
        "system": lambda: ba.system_reliability(fit, life, 3, 2, at),
        "availability": lambda: ba.availability(fit, life / 10, at),
        "forecast": lambda: ba.forecast(fit, life, {"age": 0, "count": 1000}, at=at),
        "spares": lambda: ba.spares(fit, life, 100, at),
    }


def test_every_question_gets_an_estimate_within_its_limits_and_the_predictors_warnings(name):
    fit, at, _ = predictor(name)
    doubtful = copy(fit)
    doubtful.warnings = [Notice("doubt", "Something is doubtful.")]
    for question, ask in questions(doubtful, at, value(fit.quantile(0.1, at))).items():
        answer = ask()
        estimate, _, lower, upper = answer[COLUMNS].iloc[0]
        assert lower <= estimate <= upper < np.inf, question
        assert "Something is doubtful." in answer.attrs["warnings"], question


def test_the_limits_on_life_reliability_and_stress_agree(name):
    fit, at, options = predictor(name)
    stress, options = next(iter(at)), options | {"side": "lower", "level": 0.9}
    life = value(fit.quantile(0.1, at, **options), "lower")
    assert value(fit.reliability(life, at, **options), "lower") == pytest.approx(0.9, abs=2e-3)
    assert value(fit.stress_for(life, 0.1, stress, at, **options), "lower") == pytest.approx(at[stress], abs=0.05)


def test_it_can_be_pickled_after_use_and_gives_the_same_answer(name):
    fit, at, options = predictor(name)
    life = fit.quantile(0.1, at, **options)
    again = pickle.loads(pickle.dumps(fit)).quantile(0.1, at, **options)
    np.testing.assert_allclose(again[COLUMNS], life[COLUMNS], rtol=1e-6)


def test_its_stresses_refuse_conditions_that_lack_one_or_name_another(name):
    fit, at, _ = predictor(name)
    assert {variable.name for variable in fit.stresses.variables} == set(at)
    assert "gives no value" in str(refusal(fit.quantile, 0.1, {}))
    assert "'altitude'" in str(refusal(fit.quantile, 0.1, at | {"altitude": 3000}))
