"""Paths, reference values and comparisons that several test files share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba

TESTS = Path(__file__).parent
ROOT = TESTS.parent
DATA = ROOT / "models" / "data"
LAW = "time ~ arrhenius(temperature) + log(voltage)"
USE = {"temperature": 45, "voltage": 5}


def reference(name):
    return json.loads((TESTS / "reference" / f"{name}.json").read_text())


def each(cases, key="name"):
    return pytest.mark.parametrize("case", cases, ids=[case[key] for case in cases])


def value(table, column="estimate"):
    assert len(table) == 1
    return table[column].iloc[0]


def assert_estimates(fit, expected, se, within):
    """Each estimate lies within some standard errors of its expected value; within 1e-4 of it where there is no se."""
    summary = fit.summary(interval="wald")
    for name, target in expected.items():
        tolerance = within * se[name] if se.get(name) else 1e-4 * abs(target)
        assert summary.loc[name, "estimate"] == pytest.approx(target, abs=tolerance), name


def assert_standard_errors(fit, se, rel):
    summary = fit.summary(interval="wald")
    for name, target in se.items():
        assert summary.loc[name, "se"] == pytest.approx(np.nan if target is None else target, rel=rel, nan_ok=True), (
            name
        )


def assert_same_fit(first, second, within=1e-3):
    ours, theirs = first.summary(interval="wald"), second.summary(interval="wald")
    np.testing.assert_array_less(
        np.abs(ours["estimate"] - theirs["estimate"]), within * theirs["se"].fillna(0.1) + 1e-12
    )
    assert first.loglik == pytest.approx(second.loglik, abs=1e-5)


def assert_follows(draws, distribution):
    """Allow three Monte Carlo errors of 1,600 effective draws."""
    p = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    np.testing.assert_array_less(np.abs(distribution.cdf(np.quantile(draws, p)) - p), 0.075 * np.sqrt(p * (1 - p)))


def step_model(case, **options):
    return ba.Model(
        case["formula"] or "time ~ C(voltage)",
        DATA / case["units"],
        case["family"],
        profiles=DATA / case["profiles"],
        exposure=case["exposure"],
        sigma=case.get("sigma_formula"),
        **options,
    )


def with_every_kind_of_censoring(data, rng):
    """Exact lives in `time`, turned into exact, right, left and interval rows, some of which entered late.

    Each unit is inspected or watched, and stopped, regardless of its life, so the likelihood stays the true one.
    """
    time = data["time"].to_numpy()
    grid = np.quantile(time, [0.15, 0.35, 0.6, 0.85])
    step, inspected = np.searchsorted(grid, time), rng.random(len(time)) < 0.3
    edges = np.concatenate([[np.nan], grid])
    status = np.select([step == 4, inspected & (step == 0), inspected], ["right", "left", "interval"], "failed")
    shown = np.select(
        [status == "right", status == "left", status == "interval"], [grid[3], grid[0], edges[step]], time
    )
    entry = np.where(rng.random(len(time)) < 0.15, np.quantile(time, 0.05), 0.0)
    upper = np.where(status == "interval", np.append(grid, np.nan)[step], np.nan)
    table = data.assign(time=shown, status=status, upper=upper, entry=entry)
    return pd.DataFrame(table[time > entry]).reset_index(drop=True)


def file(tmp_path, content, name="test.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def refusal(call, *arguments, **keywords):
    """The error that this call must raise."""
    with pytest.raises(ba.DataError) as caught:
        call(*arguments, **keywords)
    return caught.value
