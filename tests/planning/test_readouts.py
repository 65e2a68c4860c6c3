"""The inspections still to come in a running test."""

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.limits.choice import uncertainty_of
from bayesalt.planning import analysis
from bayesalt.planning.passing import future_readouts

# Read every 96 h. The readouts at 288 and 384 h found nothing, and left no row.
LOG = {"time": [0, 96, 384], "upper": [96, 192, None], "status": ["interval", "interval", "right"], "count": [2, 3, 3]}
FURTHER = np.array([10.0, 96.0, 250.0])


def intervals(table=LOG, readouts=None, **options):
    model = ba.Model("time ~ 1", table, **options)
    seen = model.problem.seen
    found = future_readouts(model, seen.select(seen.right).expanded(), readouts, 500)
    return found and np.column_stack(found(FURTHER)).tolist()


def test_a_test_goes_on_at_its_own_last_spacing():
    assert intervals() == [[0, 96], [0, 96], [192, 288]]
    assert intervals(censoring=ba.censoring.inspection([96, 192, 384])) == [[0, 192], [0, 192], [192, 384]]
    with_empty = {key: [*LOG[key], own] for key, own in zip(LOG, (184, 384, "interval", 0), strict=True)}
    assert intervals(with_empty) == [[0, 200], [0, 200], [200, 400]]
    assert intervals(LOG | {"time": [50, 150, 384], "upper": None, "status": ["failed", "failed", "right"]}) is None


def test_readouts_are_a_spacing_or_times_from_now():
    assert intervals(readouts=100) == [[0, 100], [0, 100], [200, 300]]
    assert intervals(readouts=[24, 200]) == [[0, 24], [24, 200], [200, np.inf]]
    with pytest.raises(ba.DataError, match="Count them from now"):
        intervals(readouts=[480, 576, 672])


def test_close_inspections_give_the_chance_of_timed_failures():
    timed = {"time": [60, 130, 170, 250, 300], "status": ["failed"] * 4 + ["right"], "count": [1, 1, 1, 1, 26]}
    fit = ba.Model("time ~ 1", timed).mle()

    def chance(readouts):
        return ba.chance_of_passing(fit, 3000, 0.9, 130, readouts=readouts, replicates=20)["estimate"].item()

    assert chance(0.5) == chance(None) != chance([3000])


def test_a_longer_test_is_not_judged_as_if_it_had_kept_its_declared_stop(monkeypatch):
    timed = {"time": [60, 130, 170, 250, 300], "status": ["failed"] * 4 + ["right"], "count": [1, 1, 1, 1, 26]}
    fit, stops = ba.Model("time ~ 1", timed, censoring=ba.censoring.type1(300)).mle(), []

    def recording(model, estimate, interval):
        lower, _ = model.problem.censoring.observe(np.full(30, 1e9), np.zeros(30, dtype=int), np.random.default_rng(1))
        stops.append(lower.max())
        return uncertainty_of(model, estimate, interval)

    monkeypatch.setattr(analysis, "uncertainty_of", recording)
    ba.chance_of_passing(fit, 100, 0.9, 130, replicates=2)
    assert stops == [400, 400]
