"""The predictive check under late entry."""

import numpy as np

import bayesalt as ba


def test_early_failures_are_seen_when_few_units_were_watched_from_the_start():
    # Four of 12 new units fail by 30, where the 140 that joined at 60 have a Weibull life of shape 4 and scale 130.
    def survivors_of(age, count):
        return 130 * ((age / 130) ** 4 - np.log((np.arange(count) + 0.5) / count)) ** 0.25

    time = np.concatenate([[18, 22, 25, 29], survivors_of(0, 8), survivors_of(60, 140)])
    data = {"time": time, "entry": np.repeat([0, 60], [12, 140])}
    assert ba.predictive_check(ba.Model("time ~ 1", data).mle(), seed=1, replicates=100).pvalue < 0.02

    data["time"] = np.append(survivors_of(0, 12), survivors_of(60, 140))
    assert ba.predictive_check(ba.Model("time ~ 1", data).mle(), seed=1, replicates=100).pvalue > 0.5
