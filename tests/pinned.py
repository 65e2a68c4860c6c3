"""The answers of many kinds of fit, as they were when last stored, so that a change of structure moves none unseen.

They are the package's own numbers: it is the other tests that show them to be right. When a method changes on purpose,
store them anew with `python -m tests.test_pinned_answers`, and read the differences.
"""

import json
from functools import cache

import numpy as np

import bayesalt as ba
from bayesalt.base.tables import COLUMNS
from tests.support import TESTS

FILE = TESTS / "reference" / "pinned.json"
# A maximum is found to about a thousandth of a standard error, and the errors themselves by finite differences.
TOLERANCE = 2e-3


def answers(fit, at, stress=None, **limits):
    """Each question's rows, with their limits and the codes of their warnings; or that it is refused."""
    life = fit.quantile(0.2, at, estimate_only=True)["estimate"].iloc[0]
    questions = {
        "quantile": lambda: fit.quantile([0.01, 0.2], at, **limits),
        "reliability": lambda: fit.reliability(life, at, side="lower", level=0.9, **limits),
        "hazard": lambda: fit.hazard(life, at, **limits),
        "mean life": lambda: fit.mean_life(at, **limits),
    }
    if isinstance(fit, ba.Fit):
        questions["parameters"] = lambda: fit.summary(**limits)
    if stress is not None:
        others = {name: value for name, value in at.items() if name != stress} or None
        questions |= {
            "stress": lambda: fit.stress_for(life, 0.1, stress, others, **limits),
            "acceleration": lambda: fit.acceleration_factor(at | {stress: 1.2 * at[stress]}, at, **limits),
            "aged": lambda: ba.conditional_reliability(fit, life / 2, life / 2, at, **limits),
            "failure rate": lambda: ba.failure_rate(fit, life, at, **limits),
        }
    return {name: answer(ask) for name, ask in questions.items()}


def answer(ask):
    """One table, in the form in which it is stored."""
    try:
        table = ask()
    except ba.BayesaltError:
        return "refused"
    rows = [[f"{number:.6g}" for number in row] for row in table[COLUMNS].to_numpy(float)]
    return {"rows": [" ".join(row) for row in rows], "warnings": sorted({own.code for own in table.attrs["warnings"]})}


@cache
def stored():
    return json.loads(FILE.read_text())


def store(cases):
    """One line for each answer, so that a difference is easy to read."""
    lines = (
        f"{json.dumps(f'{case}: {name}')}: {json.dumps(own)}" for case in cases for name, own in cases[case].items()
    )
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def assert_as_stored(case, found):
    for name, given in found.items():
        key = f"{case}: {name}"
        expected = stored()[key]
        if "refused" in (given, expected):
            assert given == expected, key
            continue
        assert given["warnings"] == expected["warnings"], key
        ours, theirs = (np.array([row.split() for row in own["rows"]], float) for own in (given, expected))
        for row, was in zip(ours, theirs, strict=True):
            se = np.nan_to_num(was[1], posinf=0)  # a limit near 0 is judged by its standard error
            np.testing.assert_allclose(row, was, rtol=TOLERANCE, atol=TOLERANCE * se, err_msg=key)
