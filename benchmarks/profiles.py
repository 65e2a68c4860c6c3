"""What a long stress profile costs: an hourly year beside constant stress, and 10,000 cycles beside one."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, publish, table

import bayesalt as ba

CYCLES = 10_000
DAY = pd.DataFrame({"start": [0, 8], "end": [8, 24], "temperature": [70, 25], "voltage": 5})


def hourly_year():
    """Seasons, days and weather, so that no two hours are alike."""
    hour = np.arange(8760.0)
    weather = np.random.default_rng(0).normal(0, 2, len(hour))
    temperature = 55 + 15 * np.sin(2 * np.pi * hour / 8760) + 8 * np.sin(2 * np.pi * hour / 24) + weather
    return pd.DataFrame({"start": hour, "end": hour + 1, "temperature": temperature, "voltage": 5})


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main():
    model = ba.Model("time ~ arrhenius(temperature) + log(voltage)", ROOT / "models" / "data" / "capacitors.csv")
    fits = {"posterior": model.sample(seed=1), "MLE": model.mle()}
    year, days = hourly_year(), ba.repeat(DAY, 24 * CYCLES)
    edited = days.copy()
    edited.loc[CYCLES, "temperature"] = 71
    uses = {  # each with the one that it is set against
        "constant stress": ({"temperature": 55, "voltage": 5}, "constant stress"),
        "an hourly profile of a year": (year, "constant stress"),
        "one cycle of two steps": (DAY, "one cycle of two steps"),
        f"{CYCLES:,} cycles": (days, "one cycle of two steps"),
        f"{CYCLES:,} cycles, with one row edited": (edited, "one cycle of two steps"),
    }
    rows = {name: [name] for name in uses}
    with tempfile.TemporaryDirectory() as folder:
        for fit in fits.values():
            report = partial(ba.report, fit, path=Path(folder) / "report.html", replicates=0)
            report(at=DAY)  # so that no time includes the loading of libraries
            seconds = {name: cpu_seconds(partial(report, at=at)) for name, (at, _) in uses.items()}
            for name, (_, base) in uses.items():
                rows[name] += [f"{seconds[name]:.1f}", "" if name == base else f"{seconds[name] / seconds[base]:.1f}"]
    publish(
        "Long profiles",
        "CPU seconds for a report on the capacitors, the posterior's with 4,000 draws. The checks of fit are left out: "
        "they cost the same under any use, and would bring each ratio nearer to 1. A year is set against constant "
        "stress, and many cycles against one. An edited table no longer repeats, so all its rows are added up.",
        table(["use", *(heading for name in fits for heading in (name, "ratio"))], rows.values()),
    )


if __name__ == "__main__":
    main()
