"""How cost grows: with steps and units, with workers, and with replicates."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
from common import fastest, publish, table

import bayesalt as ba
from bayesalt.base.parallel import local_pool

TRUTH = {"Intercept": 12.0, "log(voltage)": -2.5, "sigma": 0.5}


def fit_time(units, steps):
    """Milliseconds for Model(...).mle(), on four profiles or, with no steps, at four constant stresses."""
    if steps:
        ends = np.linspace(0, 200, steps + 1)
        profiles = pd.concat(
            [
                pd.DataFrame(
                    {
                        "profile": k,
                        "start": ends[:-1],
                        "end": ends[1:],
                        "voltage": np.linspace(8 + 3 * k, 20 + 4 * k, steps),
                    }
                )
                for k in range(4)
            ]
        )
    cells, profiles = ({"profile": range(4)}, profiles) if steps else ({"voltage": [14, 18, 22, 26]}, None)
    data = ba.Scenario(
        "time ~ log(voltage)",
        cells | {"count": units // 4},
        parameters=TRUTH,
        profiles=profiles,
        censoring=ba.censoring.type1(200),
    ).simulate(1)
    return 1000 * fastest(lambda: ba.Model("time ~ log(voltage)", data, profiles=profiles).mle())[0]


def study(replicates, **options):
    scenario = ba.Scenario(
        "time ~ log(voltage)",
        {"voltage": [14, 20, 26], "count": 33},
        parameters=TRUTH,
        censoring=ba.censoring.type1(200),
    )
    return ba.monte_carlo(scenario, replicates, ["wald"], seed=1, at={"voltage": 5}, **options)


def peak_megabytes(replicates):
    return float(subprocess.run([sys.executable, __file__, str(replicates)], capture_output=True, check=True).stdout)


if __name__ == "__main__" and len(sys.argv) > 1:
    study(int(sys.argv[1]), workers=1)
    with open("/proc/self/status") as status:
        print(next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024)
elif __name__ == "__main__":
    times = {(units, steps): fit_time(units, steps) for units in (10_000, 100_000) for steps in (0, 20, 200)}
    one = fastest(partial(study, 2000, workers=1), 2)[0]
    with local_pool(2) as pool:
        two = fastest(partial(study, 2000, executor=pool), 3)[0]
    publish(
        "Scaling",
        "## Steps and units",
        f"10,000 units on 20-step profiles take {times[10_000, 20] / times[10_000, 0]:.1f} times as long as "
        "at constant stress; the target is at most 10.",
        table(
            ["units", "constant stress (ms)", "20 steps (ms)", "200 steps (ms)"],
            ([units, *(f"{times[units, steps]:.0f}" for steps in (0, 20, 200))] for units in (10_000, 100_000)),
        ),
        "## Workers and replicates",
        f"One worker runs {2000 / one:.0f} replicates a second and two, once started, {2000 / two:.0f}: "
        f"{one / two:.2f} times as many. The target is 1.7.",
        f"Peak memory is {peak_megabytes(1000):.0f} MB for 1,000 replicates and "
        f"{peak_megabytes(10_000):.0f} MB for 10,000.",
    )
