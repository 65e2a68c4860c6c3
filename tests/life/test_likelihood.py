"""Models of features drawn at random, against their plain definition. Faults hide where features meet."""

import numpy as np
import pandas as pd
import pytest

import bayesalt as ba
from bayesalt.life.estimate import Estimate
from tests import plain

TERMS = [["arrhenius(t)", "eyring(t)"], ["log(v)", "v", "v + I(v**2)"], ["", "maker", "maker + v:maker"]]
MIDDLE = {"t": 100.0, "v": 2.0, "maker": "A"}


def random_profiles(rng, ramps):
    rows, stresses = [], rng.choice(["t", "v", "tv"])
    for name in "pq":
        ends = np.append(np.cumsum(rng.uniform(3, 12, rng.integers(0, 4))), 90)
        for start, end in zip([0, *ends], ends, strict=False):
            rows.append({"profile": name, "start": start, "end": end})
            for stress in stresses:
                first, last = MIDDLE[stress] * rng.uniform(0.7, 1.3, 2)
                rows[-1] |= {stress: first, f"{stress}_end": last if ramps and rng.random() < 0.5 else first}
    return pd.DataFrame(rows)


def random_rows(rng, size=12):
    time, status = (
        rng.uniform(4, 30, size),
        rng.permutation(np.resize(["failed", "right", "interval", "failed", "left"], size)),
    )
    return pd.DataFrame(
        {
            "time": time,
            "status": status,
            "upper": np.where(status == "interval", time * rng.choice([1.001, 1.5], size), np.nan),
            "entry": time * rng.choice([0, 0, 0.4], size),
            "count": rng.integers(1, 3, size),
            "removed": rng.integers(0, 2, size) * (status == "failed"),
            "t": rng.uniform(70, 130, size),
            "v": rng.uniform(1.5, 2.5, size),
            "maker": np.resize(list("ABC"), size),
            "lot": rng.permutation(np.resize(list("xyz"), size)),
        }
    )


def random_model(rng):
    rule, data = rng.choice(["constant", "hazard", "cumulative", "tampered", "chss"]), random_rows(rng)
    options = {"family": rng.choice(list(plain.LAWS)), "defective": bool(rng.random() < 0.3)}
    options |= {"groups": "lot"} if rng.random() < 0.3 else {}
    options |= {"sigma": rng.choice(["~ v", "~ maker"])} if rule == "chss" or rng.random() < 0.3 else {}
    if rng.random() < 0.3:
        data["mode"] = pd.Series(np.resize(["a", "b", "a", "b", None], len(data)), dtype=object)
        options |= {"modes": "mode", "family": {"a": options["family"], "b": "weibull"}, "mode_formulas": {"b": "~ v"}}
    if rule == "hazard":
        options["acceleration"] = "hazard"
    elif rule != "constant":
        options |= {"exposure": rule, "profiles": random_profiles(rng, ramps=rule != "chss")}
        data["profile"] = pd.Series(rng.choice(["p", "q", None], len(data)), dtype=object)
        data.loc[data["profile"].notna(), [name for name in "tv" if name in options["profiles"]]] = np.nan
    formula = "time ~ " + " + ".join(filter(None, map(rng.choice, TERMS)))
    try:
        return ba.Model(formula, data, **options), rule
    except ba.DataError as error:
        assert "cannot be combined" in str(error) or "collinear" in str(error)
        return random_model(rng)


def random_values(rng, model, rule):
    """Each mode's parameters, under their names without the mode."""
    found = {}
    for number, mode in enumerate(model.problem.life.modes):
        names = [own.name for own in model.problem.life.parameters if own.mode == number]
        names = [name.removesuffix(f"[{mode.label}]") for name in names if name not in ("fraction", "group_sigma")]
        own = {
            name: rng.uniform(0.4, 0.9)
            if name == "sigma"
            else rng.uniform(1, 3)
            if name == "shape"
            else rng.uniform(-0.1, 0.1)
            for name in names
        }
        own |= {"eyring(t)": 0.19} if "eyring(t)" in own else {}  # which about cancels its offset
        shift = sum(own[term] * plain.column(term, MIDDLE) for term in mode.terms) - 5.9 * ("eyring(t)" in own)
        found[mode.label] = own | {"Intercept": 3.3 - shift * (rule != "hazard")}
    return found


def plain_modes(model, rule, values, row, effect):
    segments = [{"start": 0.0, "end": np.inf}]
    if row.get("profile") is not None:
        segments = model.profiles[model.profiles["profile"] == row["profile"]].to_dict("records")
    modes = model.problem.life.modes
    return {own.label: plain.Unit(own.family.name, values[own.label], row, segments, rule, effect) for own in modes}


@pytest.mark.parametrize("seed", range(30))
def test_the_likelihood_and_the_predictions_are_those_of_the_definition(seed):
    rng = np.random.default_rng(seed)
    model, rule = random_model(rng)
    life, values = model.problem.life, random_values(rng, model, rule)
    shared = [0.15] * bool(life.lots) + [0.8] * model.definition.defective
    theta = life.from_natural(np.array([*(value for own in values.values() for value in own.values()), *shared]))
    fraction, rows = 0.8 if model.definition.defective else 1.0, model.data.to_dict("records")

    node, weight = np.polynomial.hermite_e.hermegauss(20 if life.lots else 1)
    by_lot = dict.fromkeys("xyz", weight / weight.sum())
    for row in rows:
        modes = plain_modes(model, rule, values, row, 0.15 * node[:, None])
        by_lot[row["lot"]] = by_lot[row["lot"]] * plain.likelihood(modes, fraction, row)
    fit = ba.Fit(model, Estimate("mle", theta))
    assert fit.loglik == pytest.approx(sum(np.log(own.sum()) for own in by_lot.values()), abs=1e-4)

    for row in rows[:3]:
        modes, at = plain_modes(model, rule, values, row, np.zeros((1, 1))), pd.DataFrame([row]).drop(columns="lot")
        surviving = plain.survival(modes, fraction, row["time"]).item()
        rate = plain.density(modes, fraction, row["time"], None).item() / surviving
        assert fit.reliability(row["time"], at, estimate_only=True)["estimate"].item() == pytest.approx(
            surviving, rel=1e-5
        )
        assert fit.hazard(row["time"], at, estimate_only=True)["estimate"].item() == pytest.approx(rate, rel=1e-5)
        assert fit.quantile(1 - surviving, at, estimate_only=True)["estimate"].item() == pytest.approx(
            row["time"], rel=1e-4
        )
