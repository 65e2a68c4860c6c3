"""Accelerated life testing by maximum likelihood and Bayesian inference, side by side.

Names are imported on first use, so that `import bayesalt` loads neither pandas, PyMC nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesalt.errors import BayesaltError, DataError, FitError

__version__ = "0.1.0"

_NAMES = {
    "model": "Model load",
    "fit": "Fit",
    "experiments.demonstration": "demonstration",
    "experiments.plan": "plan",
    "measures": "availability conditional_reliability constant_rate_limit equivalent_times expected_failures failure_rate "
    "generalized_inverse_weibull mean_residual_life quantile_table spares system_reliability",
    "reporting.export": "export",
    "reporting.report": "report",
    "study.run": "run_study",
    "checks.curves": "kaplan_meier nelson_aalen",
    "checks.edf": "edf_tests",
    "checks.nested": "law_test likelihood_ratio shape_test",
    "checks.nrr": "habib_thomas nrr",
    "checks.predictive": "predictive_check",
    "checks.ranking": "compare rank",
    "checks.residuals": "residuals unusual_residuals",
    "checks.sensitivity": "extrapolation prior_sensitivity",
    "checks.verdict": "dominant_modes verdict",
    "experiments.monte_carlo": "monte_carlo",
    "experiments.scenario": "Scenario",
    "data.files": "read",
    "data.formula": "formula",
    "data.profiles": "repeat",
    "bayes.priors": "Prior between fixed b_life",
}
_HOME = {name: module for module, names in _NAMES.items() for name in names.split()}
_MODULES = {"censoring": "life.censoring", "plot": "plot"}
__all__ = ["BayesaltError", "DataError", "FitError", *_HOME, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesalt.{_MODULES[name]}")
    if name in _HOME:
        return getattr(import_module(f"bayesalt.{_HOME[name]}"), name)
    raise AttributeError(f"module 'bayesalt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
