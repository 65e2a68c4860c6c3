"""Does `ba.assurance` judge each simulated test as its sampled posterior would, and how much sooner?

It takes about five minutes.
"""

import time

import numpy as np
from common import publish, table
from scipy import stats

import bayesalt as ba
from bayesalt.base.parallel import generator
from bayesalt.data.conditions import conditions
from bayesalt.planning.assurance import NewTest
from bayesalt.planning.judge import RequirementInUse

SEED, CONFIDENCE, USE, LAW = 1, 0.9, {"T": 40}, "arrhenius(T)"
# Each design has its scenario, the reliability and the time that are required, and the tests to simulate.
DESIGNS = {
    "Weibull, 60 units, timed failures": (
        ba.Scenario(
            f"time ~ {LAW}",
            {"T": [80, 100, 125], "count": [30, 15, 15]},
            parameters={"B50 at T=125": ba.between(200, 600), LAW: ba.between(0.5, 0.9), "shape": ba.between(1.3, 3)},
            censoring=ba.censoring.type1(2000),
        ),
        (0.9, 10_000),
        400,
    ),
    "lognormal, 24 units, readouts, wide priors": (
        ba.Scenario(
            f"time ~ {LAW}",
            {"T": [100, 125], "count": [14, 10]},
            "lognormal",
            parameters={"B50 at T=125": ba.between(50, 5000), LAW: ba.between(0.3, 1.3), "sigma": ba.between(0.3, 1.5)},
            censoring=ba.censoring.inspection([168, 500, 1000]),
            priors={LAW: ba.between(0.3, 1.3)},
        ),
        (0.9, 20_000),
        400,
    ),
    "degradation, 12 units with random rates": (
        ba.Degradation.scenario(
            f"wear ~ {LAW}",
            {"T": [80, 120], "count": [7, 5]},
            {"B50 at T=120": ba.between(500, 2000), LAW: ba.between(0.4, 0.8), "rate_sigma": 0.3, "sigma": 0.2},
            readouts=[250, 500, 1000],
            **{"time": "hours", "unit": "unit", "threshold": 10, "start": 0},
        ),
        (0.9, 30_000),
        100,
    ),
}


def timed(work, *arguments, **keywords):
    start = time.process_time()
    return work(*arguments, **keywords), time.process_time() - start


def compare(scenario, needed, tests):
    """Each test is judged as `assurance` judges it, and then from its table, as a user would."""
    requirement = RequirementInUse(*needed, conditions(scenario.test, USE), CONFIDENCE)
    future = NewTest.from_scenario(scenario, requirement, "posterior")
    ours, chances, seconds = [], [], []
    for number in range(tests):
        outcomes = future.outcomes(generator(SEED, number))
        ours.append(future.judge([outcomes]).shown)
        posterior, spent = timed(scenario.model(scenario.test.as_table(outcomes)).sample, seed=number)
        chances.append(posterior.demonstrates(*needed, USE))
        seconds.append(spent)
    shares, quick = timed(ba.assurance, scenario, *needed, USE, replicates=tests, seed=SEED, workers=1)
    ours, chances = np.array(ours), np.array(chances)
    assert ours.mean() == shares.loc["shown", "estimate"]
    sampled = chances >= CONFIDENCE
    more, fewer = (ours & ~sampled).sum(), (sampled & ~ours).sum()
    slow = tests * np.median(seconds)
    return [
        str(tests),
        f"{ours.mean():.1%} ± {100 * shares.loc['shown', 'se']:.1f}",
        f"{sampled.mean():.1%}",
        f"{more} and {fewer}",
        f"{stats.binomtest(more, more + fewer).pvalue if more + fewer else 1:.2f}",
        f"{np.abs(chances - CONFIDENCE)[ours != sampled].max(initial=0):.3f}",
        f"{quick:.1f} s",
        f"{slow:.0f} s",
        f"{quick / slow:.2f}",
    ]


if __name__ == "__main__":
    header = ["design", "tests", "assurance", "by `sample()`", "differ", "p", "widest gap", "time", "sampling", "ratio"]
    publish(
        "Assurance against sampling every test",
        "Each simulated test is judged twice at 90% confidence: by `ba.assurance`, and by `sample()` on its table. "
        "`differ` counts the tests that only the first passes, and those that only the second does; `p` is McNemar's "
        "exact test that those are equally likely. `widest gap` is how far from 0.9 the sampled probability lay in any "
        "of them. The sampler's own Monte Carlo error there is about 0.007.",
        "Times are of the processor, in one process. That of sampling is the median call's, times the number of tests, "
        "so it leaves out compiling and the runs that are made again.",
        table(header, [[name, *compare(*design)] for name, design in DESIGNS.items()]),
    )
