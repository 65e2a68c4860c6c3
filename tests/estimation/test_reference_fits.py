"""Maximum likelihood against R's survreg and flexsurv, and against direct maximisations."""

import json

import numpy as np
import pytest

import bayesalt as ba
from bayesalt.life import backend
from bayesalt.life.families import FAMILIES, Age
from tests.support import DATA, TESTS, assert_estimates, assert_standard_errors, each, reference

CASES = json.loads((TESTS / "cases" / "cases.json").read_text())
FAMILY_REFERENCE = reference("families")


def parameters(case):
    return case["coef"] | ({"sigma": case["sigma"]} if "sigma" in case else case.get("extra", {}))


@each(reference("capacitors")["fits"], "family")
def test_capacitor_fits_agree_with_survreg(case, capacitors):
    fit = ba.Model(case["formula"], capacitors, case["family"]).mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6)
    assert_estimates(fit, parameters(case), case["se"], within=1e-4)
    assert_standard_errors(fit, case["se"], rel=1e-3)
    assert case["family"] in ("normal", "logistic", "sev") or fit.warnings == []


@each(FAMILY_REFERENCE["fits"] + FAMILY_REFERENCE["rescaled_fits"])
def test_each_family_reaches_its_reference_maximum(case):
    data = ba.read(DATA / case["data"])
    data["time"] /= case.get("divide_time_by", 1)
    fit = ba.Model(f"time ~ {case['formula']}", data, case["family"], acceleration=case["acceleration"]).mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert_estimates(fit, parameters(case), case["se"], within=1e-3)
    assert_standard_errors(fit, case["se"], rel=5e-3)
    if "aic" in case:
        assert (fit.aic, fit.bic) == pytest.approx((case["aic"], case["bic"]), abs=1e-4)


@each(FAMILY_REFERENCE["tails"], "family")
def test_far_tails_agree_with_mpmath(case):
    family, time = FAMILIES[case["family"]], np.array([case["time"]])
    arguments = (
        Age(time, family.axis.forward(time)),
        case["mu"],
        *(case["extra"][extra.name] for extra in family.extras),
    )
    with backend.quiet():
        ours = [formula(backend, *arguments)[0] for formula in (family.log_pdf, family.log_sf, family.log_cdf)]
    assert ours == pytest.approx([case["logpdf"], case["logsf"], case["logcdf"]], rel=1e-9, abs=1e-290)


@each([case for case in CASES if "expect" in case], "file")
def test_hard_data_give_the_right_answer(case):
    fit, expected = ba.Model(case["formula"], TESTS / "cases" / case["file"], case["family"]).mle(), case["expect"]
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    assert_estimates(fit, parameters(expected), expected["se"], within=1e-3)
    assert_standard_errors(fit, expected["se"], rel=1e-3)


@pytest.mark.parametrize(
    "family", ["weibull", "lognormal", "loglogistic", "gamma", "inverse_weibull", "generalized_gamma"]
)
@each([case for case in CASES if "refuse_or_warn" in case], "file")
def test_hard_data_without_an_answer_are_refused_with_the_cause(case, family):
    with pytest.raises(ba.BayesaltError) as refusal:
        ba.Model(case["formula"], TESTS / "cases" / case["file"], family).mle()
    if family != "generalized_gamma":  # which may give up on Q first
        assert any(words in str(refusal.value).lower() for words in case["refuse_or_warn"]["mention_any"])
