"""A simulated test, written out in a layout and read back, has the likelihood that scipy.stats gives its units."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesalt as ba

INTERCEPT, SLOPE, SIGMA = 12.0, -2.0, 0.7
VOLTS = (12, 18, 27)
READOUTS = np.array([24, 168, 336, 500, 1000, 2000])
seeded = settings(max_examples=6, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
seeds = st.integers(0, 2**32 - 1)


def law(volts):
    return stats.weibull_min(1 / SIGMA, scale=np.exp(INTERCEPT + SLOPE * np.log(volts)))


def exact_or_running(volts, time, failed):
    return np.where(failed, law(volts).logpdf(time), law(volts).logsf(time)).sum()


def inspected(volts, lives, readouts, leaves):
    """The new failures and the units on test at each readout, and the log-likelihood of those units."""
    before = np.append(0, readouts[:-1])
    on_test = (lives[:, None] > before) & (leaves[:, None] >= readouts)
    failures = (on_test & (lives[:, None] <= readouts)).sum(axis=0)
    seen = failures > 0
    loglik = failures[seen] @ np.log(law(volts).sf(before[seen]) - law(volts).sf(readouts[seen]))
    return failures, on_test.sum(axis=0), loglik + law(volts).logsf(leaves[lives > leaves]).sum()


def assert_loglik(data, expected, **keywords):
    problem = ba.Model("time ~ log(volts)", data, **keywords).problem
    assert problem.loglik(problem.life.from_natural(np.array([INTERCEPT, SLOPE, SIGMA]))) == pytest.approx(expected)
    assert "warnings" not in data.attrs


def written(table, folder):
    table.to_csv(path := folder.mktemp("sheet") / "sheet.csv", index=False)
    return path


@seeded
@given(seed=seeds, cumulative=st.booleans(), withdrawals=st.booleans())
def test_readouts(tmp_path_factory, seed, cumulative, withdrawals):
    rng, cells, expected = np.random.default_rng(seed), [], 0.0
    for volts in VOLTS:
        readouts = np.sort(rng.choice(READOUTS, 4, replace=False))
        leaves = rng.choice(readouts, 40, p=[0.1, 0.1, 0.1, 0.7]) if withdrawals else np.full(40, readouts[-1])
        failures, on_test, loglik = inspected(volts, law(volts).rvs(40, rng), readouts, leaves)
        cell = {"volts": volts, "hours": readouts, "n": on_test if withdrawals else 40}
        cell |= {"rejects": failures.cumsum() if cumulative else failures, "operator": rng.choice(["Ann", "Bo"], 4)}
        cells.append(pd.DataFrame(cell))
        expected += loglik
    sheet = written(pd.concat(cells).sample(frac=1, random_state=rng), tmp_path_factory)
    assert_loglik(ba.reshape.readouts(sheet, "hours", "rejects", "n", cumulative), expected)


@seeded
@given(seed=seeds, cumulative=st.booleans(), header=st.sampled_from(["{}", "{} h", "T{}", "{:,} hrs"]))
def test_readout_grid(tmp_path_factory, seed, cumulative, header):
    rng, rows, expected = np.random.default_rng(seed), [], 0.0
    for volts in VOLTS:
        failures, _, loglik = inspected(volts, law(volts).rvs(30, rng), READOUTS, np.full(30, READOUTS[-1]))
        rows.append([volts, 30, *(failures.cumsum() if cumulative else failures)])
        expected += loglik
    sheet = pd.DataFrame(rows, columns=["volts", "n", *map(header.format, READOUTS)])
    assert_loglik(ba.reshape.readout_grid(written(sheet, tmp_path_factory), "n", cumulative), expected)


@seeded
@given(seed=seeds, survivor=st.sampled_from(["600+", ">600"]))
def test_levels(tmp_path_factory, seed, survivor):
    rng = np.random.default_rng(seed)
    lives = {volts: law(volts).rvs(rng.integers(2, 15), rng) for volts in VOLTS}
    sheet = pd.DataFrame({f"{v} V": pd.Series([t if t < 600 else survivor for t in own]) for v, own in lives.items()})
    expected = sum(exact_or_running(volts, np.minimum(own, 600), own < 600) for volts, own in lives.items())
    assert_loglik(ba.reshape.levels(written(sheet, tmp_path_factory), "volts"), expected)


@seeded
@given(seed=seeds, style=st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y"]))
def test_dates(tmp_path_factory, seed, style):
    rng = np.random.default_rng(seed)
    volts, age = rng.choice(VOLTS, 40), rng.integers(1, 900, 40)
    lives = np.ceil(law(volts).rvs(random_state=rng))
    start = pd.Timestamp("2024-06-30") - pd.to_timedelta(age, "D")
    end = (start + pd.to_timedelta(lives, "D")).strftime(style).where(lives <= age)
    sheet = written(pd.DataFrame({"in": start.strftime(style), "out": end, "volts": volts}), tmp_path_factory)
    expected = exact_or_running(volts, np.minimum(lives, age), lives <= age)
    assert_loglik(ba.reshape.dates(sheet, "in", ("out", "2024-06-30")), expected)


@seeded
@given(seed=seeds, style=st.sampled_from(["%Y-%m", "%b-%y", "%B", "%B %Y", "%Y-%m-%d", "%d/%m/%Y", "%Y%m"]))
def test_nevada(tmp_path_factory, seed, style):
    rng, rows, expected = np.random.default_rng(seed), [], 0.0
    months = (pd.period_range("2023-01", periods=8, freq="M") + rng.integers(12)).to_timestamp().strftime(style)
    for k, month in enumerate(months[:-1]):
        volts, shipped, ages = 100 + 50 * (k % 2), rng.integers(50, 200), np.arange(1, len(months) - k)
        returns, _, loglik = inspected(volts, law(volts).rvs(shipped, rng), ages, np.full(shipped, ages[-1]))
        rows.append([month, volts, shipped, *[None] * k, *returns])
        expected += loglik
    sheet = pd.DataFrame(rows, columns=["month", "volts", "shipped", *months[1:]])
    assert_loglik(ba.reshape.nevada(written(sheet, tmp_path_factory), "shipped"), expected)


@seeded
@given(seed=seeds)
def test_segments(tmp_path_factory, seed):
    """Under cumulative exposure, a unit fails once its sum of time over scale reaches a standard Weibull variate."""
    rng, rows, expected = np.random.default_rng(seed), [], 0.0
    standard = stats.weibull_min(1 / SIGMA)
    for unit in range(25):
        strength, used, start = standard.rvs(random_state=rng), 0.0, 0.0
        for length, volts in zip(rng.choice([100, 200], 3), rng.choice(VOLTS[1:], 3), strict=True):
            scale = law(volts).kwds["scale"]
            failed = used + length / scale > strength
            stop = start + ((strength - used) * scale if failed else length)
            rows.append([f"U{unit}", start, stop, volts, int(failed)])
            used, start = used + (stop - start) / scale, stop
            if failed:
                break
        expected += standard.logpdf(used) - np.log(scale) if failed else standard.logsf(used)
    sheet = pd.DataFrame(rows, columns=["id", "from", "to", "volts", "event"]).sample(frac=1, random_state=rng)
    data, profiles = ba.reshape.segments(written(sheet, tmp_path_factory), "id", "from", "to", "event")
    assert_loglik(data, expected, profiles=profiles)
