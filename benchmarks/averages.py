"""What does an average of eight posteriors cost beside its fits, and how many compilations do they take?"""

import time
from functools import partial
from itertools import product

import numpy as np
from common import publish, table

import bayesalt as ba
from bayesalt.bayes.sampling import density

LAWS = ("arrhenius(T) + log(V)", "arrhenius(T) + V", "arrhenius(T) + I(1/V)", "eyring(T) + sqrt(V)")
FAMILIES = ("weibull", "lognormal")
USE = {"T": 55, "V": 5}


def seconds(work):
    """Of all cores together, which other work on the machine does not lengthen."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def of_mles(models):
    average = ba.average([model.mle() for model in models])
    average.quantile(0.1, USE)  # each candidate simulates the tests behind its correction once
    questions = {
        "B1 and B10": partial(average.quantile, [0.01, 0.1], USE),
        "a band of 100 reliabilities": partial(average.reliability, np.geomspace(1e4, 1e7, 100), USE),
        "an allowed stress": partial(average.stress_for, 87_600, 0.1, "V", {"T": USE["T"]}),
    }
    for name, ask in questions.items():
        yield [name, *(f"{seconds(partial(ask, interval=kind))[0]:.2f}" for kind in ("corrected", "wald"))]


def main():
    cells = {"T": [105, 105, 125, 125, 125], "V": [8, 10, 7, 8, 10], "count": 12}
    truth = {"Intercept": -3.5, "arrhenius(T)": 0.7, "log(V)": -5.0, "sigma": 0.5}
    stop = ba.censoring.type1(2000)
    data = ba.Scenario(f"time ~ {LAWS[0]}", cells, parameters=truth, censoring=stop).simulate(seed=1)
    models = [ba.Model(f"time ~ {law}", data, family) for family, law in product(FAMILIES, LAWS)]

    rows = []
    for model in models:
        before = len(density._KEPT)
        first, _ = seconds(lambda model=model: model.sample(seed=1))
        rows.append([model.heading, len(density._KEPT) - before, f"{first:.2f}"])

    fitting, fits = seconds(lambda: [model.sample(seed=1) for model in models])
    averaging, average = seconds(lambda: ba.average(fits))
    average.quantile(0.1, USE)
    asking, _ = seconds(lambda: (average.quantile([0.01, 0.1], USE), average.reliability(87_600, USE)))
    steps = {"eight posteriors": fitting, "ba.average": averaging, "B1, B10 and a reliability": asking}
    publish(
        "Averages",
        "Four laws by two families, on 60 units in five cells. Each posterior has 4,000 draws. Times are CPU seconds.",
        table(["step", "seconds"], [[name, f"{spent:.3f}"] for name, spent in steps.items()]),
        f"The average and its answers add {(averaging + asking) / fitting:.0%} to the cost of the fits.",
        "An average of the eight MLEs, with each kind of limits:",
        table(["question", "corrected", "Wald"], of_mles(models)),
        "The first fit of each model in a process. A new program is compiled, or read from the disk cache if it is "
        "there; models that differ only in their law share one.",
        table(["model", "new programs", "seconds"], rows),
    )


if __name__ == "__main__":
    main()
