"""A system's estimates, against SciPy's distributions at its parts' estimates."""

from itertools import product

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import bayesalt as ba
from tests.contracts import implementations
from tests.support import value
from tests.systems.support import CYCLES_AN_HOUR, JOINTS, LINES, USE, chip, fitted, mle, survival_of_each, table

QUICK = {"interval": "wald"}
HOURS = 1e5


def test_reliabilities_multiply_and_hazards_add_on_one_clock():
    assert value(chip().reliability(HOURS, USE, **QUICK)) == pytest.approx(survival_of_each(HOURS).prod())
    before, after = (np.log(survival_of_each(HOURS + step)).sum() for step in (-1, 1))
    assert value(ba.failure_rate(chip(), HOURS, USE, **QUICK)) == pytest.approx(1e9 * (before - after) / 2, rel=1e-6)
    life = value(chip().quantile(0.01, USE, **QUICK))
    assert survival_of_each(life).prod() == pytest.approx(0.99, abs=1e-10)
    hours = np.linspace(0, 2e6, 2001)
    mean = integrate.simpson(survival_of_each(hours).prod(axis=0), x=hours)
    assert value(chip().mean_life(USE, **QUICK)) == pytest.approx(mean, rel=1e-5)


def test_a_mode_is_one_part_in_the_systems_time():
    lives = [value(chip().quantile(0.01, USE, mode=name, **QUICK)) for name in ("Oxide", "metal", "solder")]
    own = [fitted(name, at).ppf(0.01) for name, at in (("oxide", USE), ("metal", LINES), ("solder", JOINTS))]
    assert lives == pytest.approx(own / np.array([3600, 1, CYCLES_AN_HOUR]))
    with pytest.raises(ba.DataError, match=r"Unknown part 'oxid'\. Did you mean 'oxide'"):
        chip().quantile(0.01, USE, mode="oxid")


def test_the_modes_shares_are_those_of_the_cumulative_hazard():
    hazards = -np.log(survival_of_each(value(chip().quantile(0.1, USE, **QUICK))))
    shares = ba.dominant_modes(chip(), USE)
    assert shares.index.tolist() == ["oxide", "metal", "solder"]
    assert shares.iloc[:, 0].tolist() == pytest.approx(hazards / hazards.sum(), rel=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.4, 1.2), min_size=2, max_size=5), st.data())
def test_k_of_n_is_the_sum_over_the_states_that_work(currents, data):
    needed, hours = data.draw(st.integers(1, len(currents))), data.draw(st.floats(2e4, 2e6))
    parts = {f"line {k}": ba.part(mle("metal"), at={"J": current}) for k, current in enumerate(currents)}
    bank, lives = ba.system(parts, needed), [fitted("metal", {"T": 105, "J": current}) for current in currents]

    def failed(time):
        states = (state for state in product([0, 1], repeat=len(lives)) if sum(state) < needed)
        chances = np.array([[life.cdf(time), life.sf(time)] for life in lives])
        return sum(chances[range(len(lives)), state].prod() for state in states)

    assert value(ba.expected_failures(bank, hours, 1, {"T": 105}, **QUICK)) == pytest.approx(failed(hours), rel=1e-8)
    life = value(bank.quantile(0.2, {"T": 105}, **QUICK))
    assert failed(life) == pytest.approx(0.2)
    slope = (failed(life * 1.0001) - failed(life * 0.9999)) / (0.0002 * life)
    assert value(bank.hazard(life, {"T": 105}, **QUICK)) == pytest.approx(slope / 0.8, rel=1e-5)


@pytest.mark.parametrize(("count", "spare"), [(2, 1), (4, 1), (10**6, 0), (10**6, 3), (10**9, 20)])
def test_like_copies_are_binomial_however_many(count, spare):
    lines = ba.system({"lines": ba.part(mle("metal"), at=LINES, count=count, needed=count - spare)})
    for p in (1e-9, 0.1, 0.999):
        life = value(lines.quantile(p, **QUICK))
        with mpmath.workdps(60):
            one = mpmath.mpf(fitted("metal", LINES).cdf(life))
            works = sum(mpmath.binomial(count, k) * one**k * (1 - one) ** (count - k) for k in range(spare + 1))
            assert float(1 - works) == pytest.approx(p, rel=1e-6)
        assert value(ba.expected_failures(lines, life, 1, **QUICK)) == pytest.approx(p, rel=1e-6)


def test_an_inner_system_keeps_its_own_clock():
    whole = ba.system({"chips": ba.part(chip(), at={"V": 1.2}, count=3, needed=2)}, time_unit="years")
    one = survival_of_each(20 * 8766).prod()
    assert value(whole.reliability(20, {"T": 70}, **QUICK)) == pytest.approx(3 * one**2 - 2 * one**3)


def test_cycles_are_single_ones_also_for_a_fit_in_thousands():
    thousands = table("solder").rename(columns={"cycles": "life (kilocycles)"})
    thousands["life (kilocycles)"] /= 1000
    fits = mle("solder"), ba.Model("life ~ log(dT)", thousands).mle()
    lives = [value(ba.system({"a": ba.part(fit, JOINTS, cycles=2)}, time_unit="days").quantile(0.1)) for fit in fits]
    assert lives == pytest.approx([fitted("solder", JOINTS).ppf(0.1) / 2] * 2, rel=1e-5)


def test_where_no_part_is_sure_to_fail_neither_is_the_system():
    weak = implementations.mle("defective")
    pair, at = ba.system({"pair": ba.part(weak, count=2)}), {"temperature": 85}
    sound = value(weak.reliability(1e30, at, **QUICK)) ** 2
    assert value(pair.quantile(1.01 * (1 - sound), at, **QUICK)) == value(pair.mean_life(at, **QUICK)) == np.inf
    assert value(weak.reliability(value(pair.predict(at, **QUICK)), at, **QUICK)) ** 2 == pytest.approx((1 + sound) / 2)


def test_a_part_that_degrades_or_has_a_normal_life_counts_like_any_other():
    normal = implementations.mle("normal").model.replace(time_unit="h").mle()
    fits = {"drift": implementations.mle("drift from random starts"), "normal": normal}
    at = {"drift": {"T": 55}, "normal": {"temperature": 45, "voltage": 5}}
    both = ba.system({name: ba.part(fit, at[name]) for name, fit in fits.items()})
    life = value(both.quantile(0.3, **QUICK))
    assert np.prod([value(fit.reliability(life, at[name], **QUICK)) for name, fit in fits.items()]) == pytest.approx(
        0.7
    )


# Conditions

CLIMATES = pd.DataFrame({"T": [50, 90, 120], "percent": [50, 30, 20]})


def warm_chip():
    """The oxide and the metal share the question's temperature."""
    return ba.system({"oxide": mle("oxide"), "metal": ba.part(mle("metal"), at={"J": 0.6})}, time_unit="h")


def lives_at(temperature):
    return fitted("oxide", {"T": temperature, "V": 1.2}), fitted("metal", {"T": temperature, "J": 0.6})


def test_a_fleet_mixes_whole_systems():
    oxide, metal = lives_at(CLIMATES["T"].to_numpy())
    expected = oxide.sf(3600 * HOURS) * metal.sf(HOURS) @ CLIMATES["percent"] / 100
    rows = warm_chip().reliability(HOURS, ba.fleet(CLIMATES) | {"V": [1.0, 1.2]}, **QUICK)
    assert rows.index.names == ["fleet", "V", "time"]
    assert rows["estimate"].iloc[1] == pytest.approx(expected)


@pytest.mark.parametrize("needed", [1, 2])
def test_a_failure_counts_for_the_part_that_ends_the_unit_wherever_it_lives(needed):
    """In the hottest place one part ends every unit long before the other would."""
    pair, climates = ba.system(warm_chip().parts, needed, "h"), pd.DataFrame({"T": [60, 170], "percent": [90, 10]})
    at, hours = ba.fleet(climates) | {"V": 1.2}, np.linspace(0, 1, 20_001)[1:, None] ** 3
    hours *= value(pair.quantile(0.2, at, **QUICK))
    oxide, metal = lives_at(climates["T"].to_numpy())
    densities, alive = [3600 * oxide.pdf(3600 * hours), metal.pdf(hours)], [oxide.sf(3600 * hours), metal.sf(hours)]
    other = alive[::-1] if needed == 2 else [1 - chance for chance in alive[::-1]]
    whole = (np.prod(alive, axis=0) if needed == 2 else 1 - np.prod(other, axis=0)) @ [0.9, 0.1]
    hazards = integrate.simpson(np.multiply(densities, other) @ [0.9, 0.1] / whole, x=hours[:, 0])
    assert ba.dominant_modes(pair, at, 0.2).iloc[:, 0].tolist() == pytest.approx(hazards / hazards.sum(), abs=0.02)


def test_a_lot_reaches_its_part_beside_any_profile():
    lots = implementations.mle("lots")
    first, second = lots.model.test.lots[:2]
    steps = pd.DataFrame({"start": [0, 300], "end": [300, np.inf], "temperature": [85, 105]})
    held = {"temperature": 85}

    def reliability(fit, at):
        return value(fit.reliability(900, at, **QUICK))

    both = ba.system({"held": ba.part(lots, held), "stepped": lots})
    own = reliability(lots, held | {"lot": first}) * reliability(lots, steps.assign(lot=first))
    assert reliability(both, steps.assign(lot=first)) == pytest.approx(own)
    named = ba.system({"stepped": ba.part(lots, steps.assign(lot=second))})
    assert reliability(named, {"lot": first}) == pytest.approx(reliability(lots, steps.assign(lot=second)))


def test_a_part_may_follow_a_profile_of_its_own_test():
    steps = pd.DataFrame({"profile": "up", "start": [0, 300], "end": [300, np.inf], "T": [200, 250]})
    stepped = ba.Model("time ~ arrhenius(T)", table("metal", 3).drop(columns=["T", "J"]), profiles=steps).mle()
    pair = ba.system({"pair": ba.part(stepped, {"profile": "up"}, count=2)})
    one = value(stepped.reliability(400, steps, **QUICK))
    assert value(pair.reliability(400, **QUICK)) == pytest.approx(one**2)


def test_a_mission_wears_each_part_by_miners_rule():
    oxide, metal = lives_at(CLIMATES["T"].to_numpy())
    speeds = [life.median()[0] / life.median() @ CLIMATES["percent"] / 100 for life in (oxide, metal)]
    expected = oxide.sf(3600 * HOURS * speeds[0])[0] * metal.sf(HOURS * speeds[1])[0]
    mission = ba.mission(CLIMATES.rename(columns={"percent": "hours"}), amounts="hours")
    assert value(warm_chip().reliability(HOURS, mission | {"V": 1.2}, **QUICK)) == pytest.approx(expected)
    parts = {"oxide": ba.part(mle("oxide"), mission), "metal": ba.part(mle("metal"), mission | {"J": 0.6})}
    rows = ba.system(parts, time_unit="h").reliability(HOURS, {"V": [1.0, 1.2]}, **QUICK)
    assert rows["estimate"].iloc[1] == pytest.approx(expected)


def test_a_profile_is_in_the_systems_time_unless_it_is_a_parts_own():
    oxide, metal = lives_at(np.array([90, 120]))
    hours = np.array([24_000, 12_000])
    spent = [life.median()[0] / life.median() @ hours for life in (oxide, metal)]
    expected = oxide.sf(3600 * spent[0])[0] * metal.sf(spent[1])[0]
    steps = pd.DataFrame({"start": [0, 24_000], "end": [24_000, 36_000], "T": [90, 120]})
    in_days = pd.DataFrame({"start (days)": [0, 1000], "end (days)": [1000, 1500], "T": [90, 120]})
    for profile in (steps, in_days):
        assert value(warm_chip().reliability(36_000, profile.assign(V=1.2), **QUICK)) == pytest.approx(expected)
    parts = {"oxide": ba.part(mle("oxide"), in_days), "metal": ba.part(mle("metal"), steps.assign(J=0.6))}
    own = ba.system(parts, time_unit="h")
    assert own.reliability(36_000, {"V": [1.0, 1.2]}, **QUICK)["estimate"].iloc[1] == pytest.approx(expected)
    with pytest.raises(ba.DataError, match="past the end of the profile, at 36000"):
        own.reliability(40_000, {"V": 1.2})


def test_the_allowed_stress_is_the_one_that_all_its_takers_share():
    def margin(temperature):
        oxide, metal = lives_at(temperature)
        return oxide.sf(3600 * HOURS) * metal.sf(HOURS) - 0.99

    allowed = warm_chip().stress_for(HOURS, 0.01, "T", {"V": 1.2}, **QUICK)
    assert value(allowed) == pytest.approx(optimize.brentq(margin, -50, 200))


def test_a_forecast_takes_each_parts_stresses_from_the_fleet():
    fleet = CLIMATES.drop(columns="percent").assign(**{"age (years)": [0, 1, 2], "count": 1000})
    (oxide, metal), age = lives_at(fleet["T"].to_numpy()), 8766 * fleet["age (years)"].to_numpy()
    before, after = (oxide.sf(3600 * hours) * metal.sf(hours) for hours in (age, age + 20_000))
    assert value(ba.forecast(warm_chip(), 20_000, fleet, at={"V": 1.2})) == pytest.approx(
        1000 * (1 - after / before).sum()
    )
