"""What does a system's answer cost beside its parts' answers, and how does that grow with the parts and the copies?"""

import time
from functools import partial

import numpy as np
from common import publish, table
from scipy import stats

import bayesalt as ba

FORMULA, CELLS = "time ~ arrhenius(T) + log(V)", {"T": [105, 105, 125, 125], "V": [8, 10, 8, 10], "count": 12}
TRUTH = {"Intercept": -3.5, "arrhenius(T)": 0.7, "log(V)": -5.0, "sigma": 0.5}
SIZES, USE, MISSION = (5, 15, 50), {"T": 70, "V": 6}, 20_000
QUESTIONS = {
    "B1": lambda fit: fit.quantile(0.01, USE),
    "FIT": lambda fit: ba.failure_rate(fit, MISSION, USE, average=True),
}


def milliseconds(work):
    """The least CPU time of five, after a first call in which an MLE simulates the tests behind its correction."""
    times = []
    for _ in range(6):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * min(times[1:])


def models():
    """Weibull and lognormal parts in turn, each with a test of its own."""
    for number in range(max(SIZES)):
        family = ("weibull", "lognormal")[number % 2]
        scenario = ba.Scenario(FORMULA, CELLS, family, parameters=TRUTH, censoring=ba.censoring.type1(2000))
        yield ba.Model(FORMULA, scenario.simulate(seed=number), family, time_unit="h")


def by_size(method, fits):
    for question, ask in QUESTIONS.items():
        alone = [milliseconds(partial(ask, fit)) for fit in fits]
        for size in SIZES:
            whole = milliseconds(partial(ask, ba.system({f"part {k}": fits[k] for k in range(size)})))
            parts = sum(alone[:size])
            yield [
                method,
                question,
                size,
                f"{whole:.0f}",
                f"{whole / size:.1f}",
                f"{parts:.0f}",
                f"{whole / parts:.2f}",
            ]


def by_count(method, fit):
    """The error is that of the share failed by the B1 life, which one part's own reliability gives."""
    for count, spare in ((2, 0), (10**6, 0), (2, 1), (10**6, 1), (10**6, 100)):
        copies = ba.system({"copies": ba.part(fit, count=count, needed=count - spare)})
        life = copies.quantile(0.01, USE)["lower"].item()
        failed = stats.binom.sf(spare, count, ba.expected_failures(fit, life, 1, USE)["upper"].item())
        asks = partial(copies.quantile, 0.01, USE), partial(ba.failure_rate, copies, life, USE, average=True)
        times = (f"{milliseconds(ask):.1f}" for ask in asks)
        yield [method, f"{count:,}", f"{count - spare:,}", *times, f"{np.abs(failed / 0.01 - 1):.0e}"]


if __name__ == "__main__":
    tests = list(models())
    fits = {"MLE": [model.mle() for model in tests], "posterior": [model.sample(seed=1) for model in tests]}
    publish(
        "Systems",
        "Each part has a test of its own, of 48 units in two stresses. Each answer has its default limits, and a "
        "posterior has 4,000 draws. Times are CPU milliseconds.",
        "## Parts in series",
        "The last column is the system's time over that of asking each part the same question. The target is 2.",
        table(
            ["fits", "answer", "parts", "system", "a part", "the parts alone", "ratio"],
            [row for method, each in fits.items() for row in by_size(method, each)],
        ),
        "## Copies of one part",
        "At the system's lower limit on B1, one part's upper limit on its share failed should give 1% by the binomial "
        "distribution. The last column is the relative error of that. The FIT is the mean up to that age.",
        table(
            ["fits", "count", "needed", "B1", "FIT", "error"],
            [row for method, each in fits.items() for row in by_count(method, each[0])],
        ),
    )
