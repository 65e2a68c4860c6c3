"""What every `Problem` promises."""

import pickle

import numpy as np
import pytest

from bayesalt.estimation.mle import maximum_likelihood
from tests.contracts.implementations import for_each_model, mle

pytestmark = for_each_model


def problem_and_theta(name):
    return mle(name).model.problem, mle(name).estimate.theta


def test_a_stack_of_parameters_gives_what_each_gives_alone(name):
    problem, theta = problem_and_theta(name)
    stack = theta + 0.2 * mle(name).estimate.root.T
    assert problem.loglik(stack) == pytest.approx([problem.loglik(one) for one in stack], rel=1e-8)


def test_the_parameters_are_found_by_name(name):
    life, theta = problem_and_theta(name)[0].life, mle(name).estimate.theta
    by_name = {parameter: life.natural(theta)[life.index(parameter)] for parameter in life.names}
    assert by_name == pytest.approx(mle(name).summary(interval="wald")["estimate"][life.names].to_dict())
    assert life.names[life.intercept()].startswith("Intercept")


def test_merged_rows_and_another_process_have_the_same_likelihood(name):
    problem, theta = problem_and_theta(name)
    assert problem.compact.loglik(theta) == pytest.approx(problem.loglik(theta))
    assert pickle.loads(pickle.dumps(problem)).loglik(theta) == problem.loglik(theta)


def test_a_value_that_is_held_stays_and_lowers_the_maximum(name):
    problem, theta = problem_and_theta(name)
    index = problem.life.intercept()
    value = theta[index] + np.linalg.norm(mle(name).estimate.root[index])
    held = maximum_likelihood(problem.holding({index: value})).theta
    assert held[index] == value
    assert problem.loglik(theta) - problem.loglik(held) == pytest.approx(0.5, abs=0.25)  # at one standard error


def test_a_replicate_is_the_same_design_with_new_outcomes(name):
    problem, theta = problem_and_theta(name)
    first, again, other = (problem.simulate(theta, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert (type(first), first.units, first.life) == (type(problem), problem.units, problem.life)
    assert first.loglik(theta) == again.loglik(theta) != other.loglik(theta)
    assert problem.simulate_observed(theta, np.random.default_rng(1)).shape == problem.observed.values.shape


def test_the_simulator_draws_from_the_likelihood(name):
    """At the true parameters the score has a mean of zero (Bartlett's first identity)."""
    (problem, theta), rng, replicates = problem_and_theta(name), np.random.default_rng(1), 150
    steps = 1e-3 * mle(name).estimate.root.T[: len(problem.free)]
    scores = []
    for _ in range(replicates):
        replicate = problem.simulate(problem.life.with_new_effects(theta, rng), rng)
        scores.append(np.subtract(*np.split(replicate.loglik(theta + np.vstack([steps, -steps])), 2)))
    z = np.mean(scores, axis=0) / np.std(scores, axis=0) * np.sqrt(replicates)
    assert np.abs(z).max() < 4


def test_a_replicates_table_is_read_back_with_the_same_likelihood(name):
    model, theta = mle(name).model, mle(name).estimate.theta
    replicate = model.problem.simulate(theta, np.random.default_rng(1))
    again = model.replace(data=model.test.as_table(replicate)).problem
    same_theta = again.life.from_natural(model.problem.life.natural(theta))
    assert again.loglik(same_theta) == pytest.approx(replicate.loglik(theta), rel=1e-7)
