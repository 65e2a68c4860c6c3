"""A plan's predicted variance against simulation, and the time that a second stress adds to the search."""

import time

from common import publish, table

import bayesalt as ba

ONE = {"formula": "time ~ arrhenius(T)", "stress": {"T": (60, 125)}, "at": {"T": 40}, "units": 300, "time": 2000}
TWO = ONE | {
    "formula": "time ~ arrhenius(T) + log(RH)",
    "stress": {"T": (60, 125), "RH": (50, 85)},
    "at": {"T": 35, "RH": 40},
    "time": 1000,
}
THREE = TWO | {
    "formula": "time ~ arrhenius(T) + log(RH) + V",
    "stress": TWO["stress"] | {"V": (5, 12)},
    "at": TWO["at"] | {"V": 3.3},
}
OF_ONE = {"B50 at T=125": 300, "arrhenius(T)": 0.6, "sigma": 0.6}
OF_TWO = {"B50 at T=125, RH=85": 150, "arrhenius(T)": 0.75, "log(RH)": -2.7, "sigma": 0.5}
OF_THREE = {"B50 at T=125, RH=85, V=12": 50, "arrhenius(T)": 0.75, "log(RH)": -2.7, "V": -0.3, "sigma": 0.5}
READ = {"readouts": [168, 500, 1000]}
WEAR = {"B50 at T=125": 700, "arrhenius(T)": 0.7}


def drifting(**keywords):
    return ONE | {"formula": "wear ~ arrhenius(T)", "time": 1000, "degradation": {"threshold": 5} | keywords}


# Each test's planning values and arguments, the designs that are simulated, and how many times.
ALL, CHOSEN = ("optimum", "compromise", "step"), ("compromise",)
TESTS = {
    "one stress, Weibull": (OF_ONE, ONE, ALL, 2000),
    "one stress, lognormal": (OF_ONE, ONE | {"family": "lognormal"}, CHOSEN, 2000),
    "two stresses": (OF_TWO, TWO, ALL[:2], 2000),
    "three stresses": (OF_THREE, THREE, CHOSEN, 2000),
    "three readouts": (OF_ONE | {"B50 at T=125": 60, "arrhenius(T)": 0.8}, ONE | READ | {"time": 1000}, ALL[:2], 2000),
    "two stresses, three readouts": (OF_TWO, TWO | READ, CHOSEN, 2000),
    "degradation, random rate": (WEAR | {"rate_sigma": 0.4, "sigma": 0.3}, drifting(start=0, unit="u"), CHOSEN, 800),
    "degradation, destructive": (WEAR | {"start": 0, "sigma": 0.3}, drifting(), CHOSEN, 800),
}


def variances(name):
    values, arguments, designs, runs = TESTS[name]
    plan = ba.plan(values, **arguments)
    for design in (getattr(plan, kind) for kind in designs):
        row = design.check(runs, seed=1, workers=1, methods=["wald"]).iloc[0]
        predicted, simulated = row["predicted_variance"], row["simulated_variance"]
        difference = f"{100 * (predicted / simulated - 1):+.1f} ± {100 * (2 / runs) ** 0.5:.1f}"
        yield [name, design.name, runs, int(row["failed_fits"]), predicted, simulated, difference]


def processor_time(values, arguments):
    times = []
    for _ in range(2):
        start = time.process_time()
        ba.plan(values, **arguments)
        times.append(time.process_time() - start)
    return min(times)


def timing(name, changed_values, changed_arguments):
    tests = [(OF_ONE, ONE), (OF_TWO, TWO), (OF_THREE, THREE)]
    times = [processor_time(values | changed_values, arguments | changed_arguments) for values, arguments in tests]
    return [name, *(f"{seconds:.2f}" for seconds in times), f"{times[1] / times[0]:.1f}"]


if __name__ == "__main__":
    publish(
        "Plans",
        "## Variance of log B10 in use, for plans of 300 units",
        "The target is a difference within 15%. It is given with its Monte Carlo error.",
        table(
            ["test", "plan", "simulated tests", "failed fits", "predicted", "simulated", "difference (%)"],
            [row for name in TESTS for row in variances(name)],
        ),
        "## Processor time (s) of `ba.plan`",
        "The target is that two stresses take at most 10 times as long as one. Without readouts, the time for one "
        "stress includes its step design.",
        table(
            ["planning values", "one stress", "two", "three", "two over one"],
            [
                timing("numbers", {}, {}),
                timing("numbers, with readouts", {}, READ),
                timing("a prior on the activation energy", {"arrhenius(T)": ba.between(0.55, 0.8)}, {}),
            ],
        ),
    )
