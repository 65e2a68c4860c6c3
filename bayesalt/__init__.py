"""Accelerated life testing by maximum likelihood and Bayesian inference, side by side.

Names are imported on first use, so that `import bayesalt` loads neither pandas, PyMC nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayesalt import plot
    from bayesalt.bayes.priors import Prior, b_life, between, fixed
    from bayesalt.checks.curves import kaplan_meier, nelson_aalen
    from bayesalt.checks.edf import edf_tests
    from bayesalt.checks.nested import law_test, likelihood_ratio, shape_test
    from bayesalt.checks.nrr import habib_thomas, nrr
    from bayesalt.checks.predictive import predictive_check
    from bayesalt.checks.ranking import compare, rank
    from bayesalt.checks.residuals import residuals, unusual_residuals
    from bayesalt.checks.sensitivity import extrapolation, prior_sensitivity
    from bayesalt.checks.verdict import dominant_modes, verdict
    from bayesalt.data.files import read
    from bayesalt.data.formula import formula
    from bayesalt.data.profiles import repeat
    from bayesalt.errors import BayesaltError, DataError, FitError
    from bayesalt.experiments.demonstration import demonstration
    from bayesalt.experiments.monte_carlo import monte_carlo
    from bayesalt.experiments.plan import plan
    from bayesalt.experiments.scenario import Scenario
    from bayesalt.fit import Fit
    from bayesalt.life import censoring
    from bayesalt.measures import (
        availability,
        conditional_reliability,
        constant_rate_limit,
        equivalent_times,
        expected_failures,
        failure_rate,
        generalized_inverse_weibull,
        mean_residual_life,
        quantile_table,
        spares,
        system_reliability,
    )
    from bayesalt.model import Model, load
    from bayesalt.reporting.export import export
    from bayesalt.reporting.report import report
    from bayesalt.study.run import run_study

_NAMES = {
    "bayes.priors": ["Prior", "b_life", "between", "fixed"],
    "checks.curves": ["kaplan_meier", "nelson_aalen"],
    "checks.edf": ["edf_tests"],
    "checks.nested": ["law_test", "likelihood_ratio", "shape_test"],
    "checks.nrr": ["habib_thomas", "nrr"],
    "checks.predictive": ["predictive_check"],
    "checks.ranking": ["compare", "rank"],
    "checks.residuals": ["residuals", "unusual_residuals"],
    "checks.sensitivity": ["extrapolation", "prior_sensitivity"],
    "checks.verdict": ["dominant_modes", "verdict"],
    "data.files": ["read"],
    "data.formula": ["formula"],
    "data.profiles": ["repeat"],
    "errors": ["BayesaltError", "DataError", "FitError"],
    "experiments.demonstration": ["demonstration"],
    "experiments.monte_carlo": ["monte_carlo"],
    "experiments.plan": ["plan"],
    "experiments.scenario": ["Scenario"],
    "fit": ["Fit"],
    "measures": [
        "availability",
        "conditional_reliability",
        "constant_rate_limit",
        "equivalent_times",
        "expected_failures",
        "failure_rate",
        "generalized_inverse_weibull",
        "mean_residual_life",
        "quantile_table",
        "spares",
        "system_reliability",
    ],
    "model": ["Model", "load"],
    "reporting.export": ["export"],
    "reporting.report": ["report"],
    "study.run": ["run_study"],
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}
_MODULES = {"censoring": "life.censoring", "plot": "plot"}
__all__ = [*_HOME, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesalt.{_MODULES[name]}")
    if name in _HOME:
        return getattr(import_module(f"bayesalt.{_HOME[name]}"), name)
    raise AttributeError(f"module 'bayesalt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
