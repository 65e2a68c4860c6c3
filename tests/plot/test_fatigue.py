"""The S-N diagram, and which tests get one."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bayesalt as ba
from bayesalt.data.fatigue import fatigue_stress

STRESS = np.repeat([300.0, 320, 360, 450], 8)
Z = np.tile(stats.norm.ppf((np.arange(8) + 0.5) / 8), 4)


def drawn(fit, **options):
    ax = ba.plot.sn(fit, ax=Figure().add_subplot(), **options)
    return ax, {line.get_label(): line.get_data() for line in ax.lines}


@pytest.fixture(scope="module")
def limited():
    """Five of the units at 300 MPa outlast the test."""
    lives = np.exp(15 - 0.8 * np.log(STRESS - 297) + 0.2 * Z)
    data = {"MPa": STRESS, "cycles": np.minimum(lives, 1.28e6), "status": np.where(lives < 1.28e6, "failed", "right")}
    return ba.Model("cycles ~ fatigue_limit(MPa)", data, "lognormal").mle()


def test_the_design_curve_of_basquin_s_law_is_the_tolerance_limit_of_a_regression():
    log_life = 60 - 8 * np.log(STRESS) + 0.4 * Z
    fit = ba.Model("cycles ~ log(MPa)", {"MPa": STRESS, "cycles": np.exp(log_life)}, "lognormal").mle()
    lives, stresses = drawn(fit, p=0.05, level=0.9)[1]["design curve R95C90"]

    # The exact limit, by the noncentral t. Limits corrected by r* are within 1% of it for 32 units.
    x = np.log(STRESS)
    line = np.polynomial.Polynomial.fit(x, log_life, 1)
    spread = np.sqrt(((log_life - line(x)) ** 2).sum() / 30)
    reach = np.sqrt(1 / 32 + (np.log(stresses) - x.mean()) ** 2 / ((x - x.mean()) ** 2).sum())
    factor = reach * stats.nct.ppf(0.9, 30, stats.norm.ppf(0.95) / reach)
    assert lives[:-1] == pytest.approx(np.exp(line(np.log(stresses)) - factor * spread)[:-1], rel=0.01)


def test_each_curve_runs_level_to_the_edge_at_a_fatigue_limit(limited):
    ax, lines = drawn(limited, life=1e9)
    limit = limited.summary(level=0.9, side="lower").loc["limit"]

    for name, column in [("median", "estimate"), ("design curve R90C90", "lower")]:
        lives, stresses = lines[name]
        assert lives[-1] >= ax.get_xlim()[1] > 1e9
        assert stresses[-2:] == pytest.approx([limit[column]] * 2, abs=1.0)  # the axis spans 150 MPa
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cycles", "stress (MPa)")


def test_runouts_that_coincide_are_one_arrow_with_their_number(limited):
    ax, lines = drawn(limited)
    assert np.ravel(lines["runout"]).tolist() == [1.28e6, 300]
    assert [text.get_text() for text in ax.texts] == ["5"]
    assert len(ax.collections[0].get_offsets()) == 27


def test_a_spectrum_is_drawn_as_the_cycles_at_each_stress_or_above(limited):
    use = ba.mission({"MPa": [250, 400, 0, 320], "n": [80, 1, 10, 9]}, amounts="n")
    cycles, stresses = drawn(limited, at=use, life=1e6)[1]["spectrum, cumulative"]
    assert (cycles[1:], stresses[1:]) == (pytest.approx([1e4, 1e5, 9e5]), pytest.approx([400, 320, 250]))


@pytest.mark.parametrize(
    ("formula", "surely", "possibly"),
    [
        ("Kilocycles ~ log(MPa)", "MPa", "MPa"),
        ("Cycles ~ `Mean stress (ksi)` + log(`Strain (%)`)", "Strain (%)", "Strain (%)"),
        ("time ~ fatigue_limit(x)", "x", "x"),
        ("time ~ log(stress)", None, "stress"),
        ("Hours ~ log(MPa)", None, None),  # creep
        ("Hours ~ fatigue_limit(kV)", None, None),
        ("Cycles ~ log(`Stress (V)`)", None, None),
        ("Cycles ~ log(`ΔT (K)`) + log(strain)", None, None),
        ("time ~ log(voltage)", None, None),
    ],
)
def test_which_tests_are_of_fatigue(formula, surely, possibly):
    life, *_ = formula.split()
    names = [term.partition("`")[2].partition("`")[0] or term.partition("(")[2][:-1] for term in formula.split(" + ")]
    data = dict(zip(names, [STRESS, np.tile([1.0, 2], 16)], strict=False))
    stresses = ba.Model(formula, data | {life: np.exp(9 + Z)}).regression.stresses
    found = [fatigue_stress(stresses, maybe) for maybe in (False, True)]
    assert [variable and variable.name for variable in found] == [surely, possibly]
