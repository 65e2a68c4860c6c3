"""Each layout on sheets of 100,000 and 1,000,000 cells, to show that its time is linear in the cells."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import publish, table

import bayesalt as ba

SIZES = (100_000, 1_000_000)


def readouts(cells, rng):
    groups = cells // 50
    log = {"lot": np.repeat(np.arange(groups), 10), "hours": np.tile(100 * np.arange(1, 11), groups), "units": 77}
    log |= {"failures": rng.poisson(1, 10 * groups), "operator": rng.choice(["Ann", "Bo"], 10 * groups)}
    return pd.DataFrame(log).sample(frac=1, random_state=rng), ("hours", "failures", "units")


def readout_grid(cells, rng):
    grid = pd.DataFrame(rng.poisson(1, (cells // 20, 18)), columns=[f"{100 * k} h" for k in range(1, 19)])
    return grid.assign(lot=grid.index, units=77), ("units",)


def levels(cells, rng):
    lives = pd.DataFrame(rng.weibull(2, (cells // 10, 10)) * 1000, columns=[f"{20 + k} V" for k in range(10)]).round(3)
    return lives.astype(object).mask(lives > 1200, "1200+"), ("voltage",)


def dates(cells, rng):
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 2000, cells // 4), "D")
    end = start + pd.to_timedelta(rng.integers(1, 2000, len(start)), "D")
    fleet = {"unit": np.arange(len(start)), "in": start.strftime("%d/%m/%Y"), "out": end.strftime("%d/%m/%Y")}
    return pd.DataFrame(fleet | {"status": rng.choice(["failed", "running"], len(start))}), ("in", "out")


def nevada(cells, rng):
    months = pd.period_range("2015-01", periods=99, freq="M").astype(str)
    shipped = rng.integers(0, 98, cells // 100)
    returns = np.where(np.arange(98) >= shipped[:, None], rng.poisson(1, (len(shipped), 98)), np.nan)
    chart = pd.DataFrame(returns, columns=months[1:], dtype="Int64")
    return pd.concat([pd.DataFrame({"month": months[shipped], "shipped": 1000}), chart], axis=1), ("shipped",)


def segments(cells, rng):
    units = cells // 20
    start = np.tile(100 * np.arange(4), units)
    rows = {"unit": np.repeat(np.arange(units), 4), "start": start, "stop": start + 100}
    rows |= {"volts": rng.integers(20, 30, 4 * units), "failed": (start == 300) & (rng.random(4 * units) < 0.5)}
    return pd.DataFrame(rows), ("unit", "start", "stop", "failed")


def processor_seconds(work, *arguments, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def measure(make, folder):
    layout, from_table, from_file = getattr(ba.reshape, make.__name__), [], []
    for cells in SIZES:
        sheet, arguments = make(cells, np.random.default_rng(1))
        sheet.to_csv(path := Path(folder) / "sheet.csv", index=False)
        from_table.append(processor_seconds(layout, sheet, *arguments))
        from_file.append(processor_seconds(layout, path, *arguments, repeats=1))
    shown = [[f"{small:.3f}", f"{large:.3f}", f"{large / small:.1f}"] for small, large in (from_table, from_file)]
    return [f"`{make.__name__}`", *shown[0], *shown[1]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(make, folder) for make in (readouts, readout_grid, levels, dates, nevada, segments)]
    publish(
        "Time to reshape a sheet",
        "Seconds of processor time, from a DataFrame and from a CSV file. Time that is linear in the cells has a ratio "
        "of 10, or less where a fixed cost still shows.",
        table(["layout", "table, 10⁵ cells", "10⁶ cells", "ratio", "file, 10⁵ cells", "10⁶ cells", "ratio"], rows),
    )
